//! Whether a method is stable at `(z0, z1)`: from its characteristic polynomial, or its growth factor.

use super::polynomial::{self, StabilityPolynomial};
use crate::base::{bisect, max_abs};
use crate::method::family::{Amplification, Characteristic, Growth};
use num_complex::Complex64;
use std::f64::consts::PI;

/// Roots up to this far outside the unit circle count as stable; some lie exactly on it.
pub const TOLERANCE: f64 = 1e-9;

enum Form<'a> {
    Polynomial(StabilityPolynomial),
    Factor(Amplification<'a>),
}

pub struct Response<'a> {
    form: Form<'a>,
    /// How well the coefficients are known.
    pub residual: f64,
    /// The size of `z1` at which the implicit part responds.
    pub implicit_scale: f64,
    /// Whether a negative diagonal entry puts a pole on the negative axis, and so into every sector.
    pub has_pole_on_axis: bool,
    pub oscillates: bool,
    /// The stages that it stands for, if the method chooses them anew in each step.
    pub example_stages: Option<usize>,
}

/// The response at one `z0`.
pub enum ResponseAtZ0<'a> {
    Polynomial(polynomial::PolynomialAtZ0),
    Factor { amplification: &'a Amplification<'a>, z0: Complex64, radius: f64 },
}

/// A typical diagonal entry: the scale on which the implicit part responds.
fn typical(diagonal: &[f64]) -> f64 {
    // Entries that are small beside the others respond only far out.
    let least = 1e-3 * max_abs(diagonal.iter().copied());
    let logs: Vec<f64> =
        diagonal.iter().map(|entry| entry.abs()).filter(|&size| size >= least).map(f64::ln).collect();
    if logs.is_empty() { 1.0 } else { (logs.iter().sum::<f64>() / logs.len() as f64).exp() }
}

impl<'a> Response<'a> {
    pub fn new(growth: Growth<'a>, residual: f64) -> Self {
        let (factor, example_stages) = match growth {
            Growth::Roots(characteristic) => return Self::of_roots(characteristic, residual),
            Growth::RootsOrFactor(characteristic, factor) => {
                let stages = characteristic.degrees[2];
                let roots = Self::of_roots(characteristic, residual);
                let factor = Self::new(Growth::Factor(factor), residual);
                return if roots.agrees_with(&factor, stages) { roots } else { factor };
            }
            Growth::Factor(factor) => (factor, None),
            Growth::Example(factor, stages) => (factor, Some(stages)),
        };
        Self {
            residual,
            implicit_scale: 1.0 / typical(&factor.diagonal),
            has_pole_on_axis: factor.diagonal.iter().any(|&entry| entry < 0.0),
            oscillates: factor.oscillates,
            example_stages,
            form: Form::Factor(factor),
        }
    }

    pub fn of_roots(characteristic: Characteristic, residual: f64) -> Self {
        let implicit_scale = 1.0 / typical(&characteristic.diagonal);
        Self {
            residual,
            implicit_scale,
            has_pole_on_axis: characteristic.diagonal.iter().any(|&entry| entry < 0.0),
            oscillates: false,
            example_stages: None,
            form: Form::Polynomial(StabilityPolynomial::new(characteristic, implicit_scale, residual)),
        }
    }

    /// Whether both have the same margins on the negative axes of `z0` and `z1`. A polynomial is interpolated
    /// near the origin, but `s` explicit stages can be stable out to `2 s^2`.
    fn agrees_with(&self, other: &Self, stages: usize) -> bool {
        let allowed = (0.1 * TOLERANCE).max(1e3 * self.residual);
        let axis = (1..=2 * stages * stages).map(|x| Complex64::from(-(x as f64)));
        axis.flat_map(|z| [(z, Complex64::ZERO), (Complex64::ZERO, z)]).all(|(z0, z1)| {
            let [ours, theirs] = [self, other].map(|response| response.section(z0).margin(z1).max(0.0));
            (ours - theirs).abs() <= allowed
        })
    }

    pub fn section(&self, z0: Complex64) -> ResponseAtZ0<'_> {
        self.section_within(z0, 1.0 + TOLERANCE)
    }

    /// With growth up to `radius` counted as stable.
    pub fn section_within(&self, z0: Complex64, radius: f64) -> ResponseAtZ0<'_> {
        match &self.form {
            Form::Polynomial(polynomial) => ResponseAtZ0::Polynomial(polynomial.section(z0, radius)),
            Form::Factor(amplification) => ResponseAtZ0::Factor { amplification, z0, radius },
        }
    }

    /// The spectral radius as `z1` tends to minus infinity; `None` if it is unbounded.
    pub fn stiff_limit(&self, z0: Complex64) -> Option<f64> {
        /// Far enough for an extrapolation in `1 / z1`, and near enough to keep the digits.
        const FAR: f64 = 1e4;
        let factor = match &self.form {
            Form::Polynomial(polynomial) => return polynomial.stiff_limit(z0),
            Form::Factor(factor) => factor,
        };
        let [near, middle, far] =
            [1.0, 2.0, 4.0].map(|k| (factor.value)(z0, (-k * FAR * self.implicit_scale).into()));
        let noise = (100.0 * FAR * self.residual).clamp(1e-7, 1e-2);
        let limit = ((8.0 * far - 6.0 * middle + near) / 3.0).norm();
        ((far - middle).norm() <= (middle - near).norm().max(noise)).then_some(if limit < noise {
            0.0
        } else {
            limit
        })
    }

    /// Points on the upper half of the explicit region's boundary.
    pub fn explicit_boundary(&self, count: usize) -> Vec<Complex64> {
        match &self.form {
            Form::Polynomial(polynomial) => polynomial.explicit_boundary(count),
            Form::Factor(_) => {
                let angles = (0..=count).map(|k| 0.5 * PI * (1.0 + k as f64 / count as f64));
                boundary_on_rays(angles, |z0| self.section(z0).margin(Complex64::ZERO) > 0.0)
            }
        }
    }
}

/// Where rays from the origin enter or leave a set.
pub fn boundary_on_rays(
    angles: impl Iterator<Item = f64>,
    contains: impl Fn(Complex64) -> bool,
) -> Vec<Complex64> {
    /// No method within the limit of stages reaches further.
    const RADII: [f64; 2] = [1e-3, 1e4];
    const RATIO: f64 = 1.03;
    let mut points = Vec::new();
    for direction in angles.map(Complex64::cis) {
        let (mut radius, mut is_inside) = (RADII[0], contains(RADII[0] * direction));
        while radius < RADII[1] {
            let is_as_before = |radius: f64| contains(radius * direction) == is_inside;
            if !is_as_before(RATIO * radius) {
                points.push(bisect((radius, RATIO * radius), 10, is_as_before).0 * direction);
                is_inside = !is_inside;
            }
            radius *= RATIO;
        }
    }
    points
}

impl ResponseAtZ0<'_> {
    /// Positive exactly where the method is stable.
    pub fn margin(&self, z1: Complex64) -> f64 {
        match self {
            Self::Polynomial(section) => section.margin(z1),
            Self::Factor { amplification, z0, radius } => {
                (1.0 - (amplification.value)(*z0, z1).norm_sqr() / (radius * radius)).max(-1.0)
            }
        }
    }
}
