//! Linear stability on `u' = lambda0 u + lambda1 u`, with `z0 = dt lambda0` treated explicitly
//! and `z1 = dt lambda1` implicitly.

mod contour;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod optimize;
pub mod peer2;
mod polynomial;
pub mod region;
mod response;
mod roots;
mod scan;
mod sector;
#[cfg(test)]
mod tests;
pub mod unsplit;
pub mod waves;

use crate::base::error::{Error, Result};
use crate::linear::dense::euclidean_norm;
use crate::method::Method;
use crate::method::accuracy::Accuracy;
use crate::method::recurrence::BlockMethod;
use crate::method::recurrence::defects::{DefectPart, defect};
use crate::method::recurrence::peer::extrapolation_error;
use num_complex::Complex64;
use rayon::prelude::*;
use region::Region;
use response::Response;
use serde::Serialize;
use unsplit::UnsplitRegion;

/// The angles, in degrees, of the joint regions that the paper draws beside `S_alpha`.
pub const PAPER_ANGLES: [f64; 6] = [75.0, 60.0, 45.0, 30.0, 15.0, 0.0];

/// The linear stability of one method. Areas and lengths are those in the left half plane.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Stability {
    /// The method's name.
    pub name: String,
    /// The implicit part's angle in degrees; `None` if it is not stable on the negative axis.
    pub alpha_deg: Option<f64>,
    /// The implicit part's spectral radius at infinity; `None` if that is unbounded.
    pub damping_at_infinity: Option<f64>,
    /// The area of `S_alpha`, the `z0` that are stable for every `z1` within that angle.
    pub area_alpha: Option<f64>,
    /// An estimate of that area's error.
    pub area_alpha_error: Option<f64>,
    /// The left end of the real interval from the origin that lies in `S_alpha`.
    pub x_max_alpha: Option<f64>,
    /// The area of the explicit region `S_E`; NaN, like the next two, for a method that does not split.
    pub area_explicit: f64,
    /// An estimate of that area's error.
    pub area_explicit_error: f64,
    /// The left end of the real interval from the origin that lies in `S_E`.
    pub x_max_explicit: f64,
    /// The error constant of the implicit part, for Peer and BDF methods.
    pub c_im: Option<f64>,
    /// The error constant of the extrapolation, for the families that have one.
    pub c_ex: Option<f64>,
    /// The explicit part is stable from 0 to `i` times this; so is a method that does not split.
    /// `None` if there is no limit, or if it depends on the number of stages.
    pub imaginary_limit: Option<f64>,
    /// The same while `z1` takes every imaginary value.
    pub hevi_limit: Option<f64>,
    /// The same if a step may amplify by 1%.
    pub hevi_limit_mild: Option<f64>,
    /// The largest spectral radius as `z1` tends to minus infinity, over `|z0| <= 1`. `None` if it is
    /// unbounded, or if the method does not split.
    pub stiff_limit: Option<f64>,
    /// Whether the result of a step is the last stage of the implicit part.
    pub stiffly_accurate: Option<bool>,
    /// Whether it is also that of the explicit part, in a Runge-Kutta pair.
    pub globally_stiffly_accurate: Option<bool>,
    /// The SSP coefficient of the explicit part, or of a method that does not split.
    pub ssp_coefficient: Option<f64>,
    /// That of the implicit part; infinite for backward Euler.
    pub ssp_coefficient_implicit: Option<f64>,
    /// The norm of the leading error terms.
    pub principal_error: Option<f64>,
    /// That of the explicit part by itself, at its own order.
    pub principal_error_explicit: Option<f64>,
    /// That of the implicit part by itself, at its own order.
    pub principal_error_implicit: Option<f64>,
    #[serde(skip)]
    pub(crate) hevi: Option<waves::Diagram>,
    #[serde(skip)]
    pub(crate) unsplit: Option<UnsplitRegion>,
    /// `None` for a method that does not split.
    pub(crate) explicit: Option<Region>,
    pub(crate) alpha: Option<Region>,
    /// The joint regions at the requested angles.
    pub(crate) joint: Vec<Region>,
    #[serde(skip)]
    pub(crate) family: String,
    #[serde(skip)]
    pub(crate) order: usize,
}

/// Which of the costly parts of an analysis to do. The fields of the others stay empty.
#[derive(Clone, Copy)]
pub struct Scope {
    /// The explicit region.
    pub explicit: bool,
    /// The joint region at the method's own angle.
    pub alpha: bool,
    /// The HEVI limits.
    pub waves: bool,
    /// What only figures show.
    pub pictures: bool,
}

impl Scope {
    pub(crate) const ALL: Self = Self { explicit: true, alpha: true, waves: true, pictures: true };

    /// Like [`Stability::at_angles`], for the chosen parts only.
    pub fn analyse(self, method: &Method, angles: &[f64]) -> Result<Stability> {
        angles.iter().try_for_each(|&angle| check_angle(angle))?;
        Ok(Stability::within(self, method, angles))
    }
}

impl Stability {
    /// Computes the explicit region and the joint region at the method's own angle.
    pub fn of(method: &Method) -> Self {
        Self::within(Scope::ALL, method, &[])
    }

    /// The area of the joint region `S_beta` for an angle in degrees, and its estimated error.
    pub fn joint_area(method: &Method, beta_deg: f64) -> Result<(f64, f64)> {
        check_angle(beta_deg)?;
        if !method.needs.splits() {
            return Err(Error::argument(
                format!("method {}", method.name()),
                "it does not split, so it has no joint region",
            ));
        }
        let region = Region::measure(&response_of(method), Some(beta_deg));
        Ok((region.area, region.area_error))
    }

    /// Like [`Stability::of`], with the joint regions at further angles in degrees, which it serialises as `joint`.
    pub fn at_angles(method: &Method, angles: &[f64]) -> Result<Self> {
        Scope::ALL.analyse(method, angles)
    }

    pub(crate) fn within(scope: Scope, method: &Method, angles: &[f64]) -> Self {
        let (response, splits) = (response_of(method), method.needs.splits());
        let has_waves = splits && scope.waves;
        let alpha_deg = sector::alpha(&response);
        let accuracy = Accuracy::of(method.coefficients(), &method.verification);
        let structure = method.coefficients().structure(method.verification.precision);
        let measure = |angle: Option<f64>| splits.then(|| Region::measure(&response, angle));
        let (explicit, alpha) = rayon::join(
            || scope.explicit.then(|| measure(None))?,
            || alpha_deg.filter(|_| scope.alpha).and_then(|alpha| measure(Some(alpha))),
        );
        let block = method.definition.block();
        let extrapolation = block.and_then(|block| block.coefficients.extrapolation());
        let leading_defect = |block: &BlockMethod| {
            defect(&block.recurrence, DefectPart::Implicit, method.needs.stages + 1, 1.0)
        };
        Self {
            name: method.name().into(),
            alpha_deg,
            damping_at_infinity: response.stiff_limit(Complex64::ZERO),
            area_alpha: alpha.as_ref().map(|region| region.area),
            area_alpha_error: alpha.as_ref().map(|region| region.area_error),
            x_max_alpha: alpha.as_ref().map(|region| region.x_max),
            area_explicit: explicit.as_ref().map_or(f64::NAN, |region| region.area),
            area_explicit_error: explicit.as_ref().map_or(f64::NAN, |region| region.area_error),
            x_max_explicit: explicit.as_ref().map_or(f64::NAN, |region| region.x_max),
            c_im: block
                .filter(|block| block.coefficients.as_peer().is_some())
                .map(|block| euclidean_norm(&leading_defect(block))),
            c_ex: extrapolation.map(|(c, r, s2)| euclidean_norm(&extrapolation_error(c, r, s2))),
            imaginary_limit: match response.example_stages {
                Some(_) => None,
                None if splits => waves::imaginary_limit(&response),
                None => waves::unsplit_imaginary_limit(&response),
            },
            hevi_limit: has_waves.then(|| waves::hevi_limit(&response)).flatten(),
            hevi_limit_mild: has_waves.then(|| waves::mild_hevi_limit(&response)).flatten(),
            stiff_limit: splits.then(|| coupled_stiff_limit(&response)).flatten(),
            stiffly_accurate: structure.stiffly_accurate,
            globally_stiffly_accurate: structure.globally_stiffly_accurate,
            ssp_coefficient: if splits { structure.ssp_explicit } else { structure.ssp_implicit },
            ssp_coefficient_implicit: structure.ssp_implicit,
            principal_error: accuracy.principal_error,
            principal_error_explicit: accuracy.principal_error_explicit,
            principal_error_implicit: accuracy.principal_error_implicit,
            hevi: (splits && scope.pictures).then(|| waves::diagram(&response)),
            unsplit: (!splits && scope.pictures).then(|| UnsplitRegion::trace(&response)),
            explicit,
            alpha,
            joint: angles.par_iter().filter_map(|&angle| measure(Some(angle))).collect(),
            family: method.family().into(),
            order: method.order(),
        }
    }
}

pub fn check_angle(degrees: f64) -> Result<()> {
    if (0.0..=90.0).contains(&degrees) {
        return Ok(());
    }
    Err(Error::argument("angle", format!("{degrees} is not between 0 and 90 degrees")))
}

fn response_of(method: &Method) -> Response<'_> {
    Response::new(method.coefficients().growth(), method.verification.residual)
}

/// By the maximum principle, and by symmetry, the upper half of the unit circle decides.
fn coupled_stiff_limit(response: &Response) -> Option<f64> {
    const POINTS: usize = 180;
    let mut circle = (0..=POINTS).map(|k| Complex64::cis(std::f64::consts::PI * k as f64 / POINTS as f64));
    circle.try_fold(0.0, |largest: f64, z0| Some(largest.max(response.stiff_limit(z0)?)))
}

/// The angle of the implicit part alone, in degrees.
pub fn alpha_of(method: &Method) -> Option<f64> {
    sector::alpha(&response_of(method))
}
