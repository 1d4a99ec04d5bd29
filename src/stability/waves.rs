//! Stability for oscillations: on the imaginary axis, and with both parts imaginary.
//!
//! The second is the test for horizontally explicit, vertically implicit (HEVI) schemes of weather
//! and climate codes: `z0 = i x` for the slow waves, and `z1 = i y` for the fast ones.

use super::contour::Tracer;
use super::response::{Response, TOLERANCE};
use super::scan::first_unstable;
use super::sector::Sector;
use crate::base::bisect;
use num_complex::Complex64;

/// The range of `|y|` in a diagram. A logarithmic axis can show only the first periods of `exp(i y)`.
const FAST_RANGE: (f64, f64) = (1e-2, 1e3);
const OSCILLATING_RANGE: (f64, f64) = (1e-2, 20.0);
/// A diagram also shows where the growth per step stays below this.
const MILD_GROWTH: f64 = 1.01;

/// Closed curves in `(x, |y|)`, around the points that are stable for both signs of `y`.
#[derive(Debug, Clone)]
pub struct Diagram {
    pub width: f64,
    pub range: (f64, f64),
    pub stable: Vec<Vec<(f64, f64)>>,
    pub mild: Vec<Vec<(f64, f64)>>,
}

/// The end of the stretch from zero on which `margin` is positive; `None` if it has none.
fn reach(margin: impl Fn(f64) -> f64) -> Option<f64> {
    const RANGE: [f64; 2] = [1e-5, 1e4];
    const RATIO: f64 = 1.02;
    let samples: Vec<f64> =
        std::iter::successors(Some(RANGE[0]), |x| Some(x * RATIO)).take_while(|&x| x < RANGE[1]).collect();
    let (stable, unstable) = first_unstable(&samples, &margin)?;
    Some(if stable == unstable { 0.0 } else { bisect((stable, unstable), 40, |x| margin(x) > 0.0).0 })
}

/// The reach of `margin(x, radius)` for radius 1. If growth sets in at zero, like a power of `x`,
/// any reach that is found is that of the tolerance, and so moves with it.
fn strict_reach(response: &Response, margin: impl Fn(f64, f64) -> f64) -> Option<f64> {
    let tolerance = TOLERANCE.max(100.0 * response.residual);
    let [strict, lenient] = [1.0, 10.0].map(|factor| reach(|x| margin(x, 1.0 + factor * tolerance)));
    let is_gradual = |lenient: f64| strict.is_some_and(|strict| strict < 0.9 * lenient);
    if lenient.is_some_and(is_gradual) { Some(0.0) } else { strict }
}

fn explicit_margin(response: &Response, x: f64, radius: f64) -> f64 {
    response.section_within(Complex64::new(0.0, x), radius).margin(Complex64::ZERO)
}

/// Of the explicit part.
pub fn imaginary_limit(response: &Response) -> Option<f64> {
    strict_reach(response, |x, radius| explicit_margin(response, x, radius))
}

/// Of a method that does not split.
pub fn unsplit_imaginary_limit(response: &Response) -> Option<f64> {
    strict_reach(response, |y, radius| {
        response.section_within(Complex64::ZERO, radius).margin(Complex64::new(0.0, y))
    })
}

fn hevi_margin(response: &Response) -> impl Fn(f64, f64) -> f64 {
    let axis = Sector::imaginary_axis(response);
    move |x, radius| f64::from(axis.is_stable(&response.section_within(Complex64::new(0.0, x), radius)))
}

/// Up to this `x`, every real `y` is stable.
pub fn hevi_limit(response: &Response) -> Option<f64> {
    strict_reach(response, hevi_margin(response))
}

/// The same with mild growth allowed.
pub fn mild_hevi_limit(response: &Response) -> Option<f64> {
    let margin = hevi_margin(response);
    reach(|x| margin(x, MILD_GROWTH))
}

pub fn diagram(response: &Response) -> Diagram {
    const CELLS: i32 = 120;
    let width = (1.5 * reach(|x| explicit_margin(response, x, MILD_GROWTH)).unwrap_or(0.0)).max(0.5);
    let range = if response.oscillates { OSCILLATING_RANGE } else { FAST_RANGE };
    let height = (range.1 / range.0).log10();
    // The tracer's plane is `-x + i log10(y / least y)`; its mirror image falls below the range.
    let point = |z: &Complex64| (-z.re, range.0 * 10f64.powf(z.im.max(-0.1)));
    let trace = |radius: f64| {
        let contains = |z: Complex64| {
            let (x, y) = point(&Complex64::new(z.re, z.im.abs()));
            let section = response.section_within(Complex64::new(0.0, x), radius);
            [y, -y].iter().all(|&y| section.margin(Complex64::new(0.0, y)) > 0.0)
        };
        let curves = Tracer::new(&contains, (width, height), CELLS, 6).curves(&[]);
        curves.iter().map(|curve| curve.iter().map(point).collect()).collect()
    };
    Diagram { width, range, stable: trace(1.0 + TOLERANCE), mild: trace(MILD_GROWTH) }
}
