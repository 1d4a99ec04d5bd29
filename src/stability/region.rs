//! The explicit region and the joint regions, in the left half of the `z0` plane.

use super::contour::{Tracer, area};
use super::response::Response;
use super::scan::first_unstable;
use super::sector::Sector;
use crate::base::{bisect, max_abs};
use num_complex::Complex64;
use serde::Serialize;

/// How finely a region is resolved.
#[derive(Clone, Copy)]
pub struct Resolution {
    cells: i32,
    /// Bisections of each lattice edge that the boundary crosses.
    halvings: usize,
    samples_per_ray: usize,
}

impl Resolution {
    const FINE: Self = Self { cells: 240, halvings: 9, samples_per_ray: 32 };
    /// Compared with `FINE` for the error estimate.
    const CHECK: Self = Self { cells: 100, halvings: 9, samples_per_ray: 23 };
    /// For searches, which need many areas and smooth ones.
    pub const SEARCH: Self = Self { cells: 40, halvings: 10, samples_per_ray: 16 };
}

#[derive(Debug, Clone, Serialize)]
pub struct Region {
    /// The sector's half angle; `None` for the explicit region.
    pub beta_deg: Option<f64>,
    pub area: f64,
    pub area_error: f64,
    /// The left end of the stable interval that starts at the origin.
    pub x_max: f64,
    /// The leftmost stable point of the real axis, which may lie on an island.
    pub x_leftmost: f64,
    /// Closed curves, with the region on their left.
    #[serde(skip)]
    pub boundary: Vec<Vec<Complex64>>,
}

/// A function of `z0` that is positive inside the region. Only the explicit region's varies smoothly.
fn margin(response: &Response, beta_deg: Option<f64>, resolution: Resolution) -> impl Fn(Complex64) -> f64 {
    let sector = beta_deg.map(|beta| Sector::new(response, beta, resolution.samples_per_ray));
    move |z0| match &sector {
        Some(sector) => f64::from(sector.is_stable(&response.section(z0))),
        None => response.section(z0).margin(Complex64::ZERO),
    }
}

/// The width and half height of a box around the points, with a border.
fn extent<'a>(points: impl Iterator<Item = &'a Complex64> + Clone) -> (f64, f64) {
    let size = max_abs(points.clone().map(|z| z.norm()));
    let left = points.filter(|z| z.re < 0.05 * size);
    let (width, height) = (max_abs(left.clone().map(|z| z.re)), max_abs(left.map(|z| z.im)));
    (1.15 * width.max(1e-6), 1.15 * height.max(1e-6))
}

/// The boundary curves, and the box in which they were found.
fn trace(
    response: &Response,
    beta_deg: Option<f64>,
    resolution: Resolution,
) -> (Vec<Vec<Complex64>>, (f64, f64)) {
    let margin = margin(response, beta_deg, resolution);
    let contains = |z0: Complex64| margin(z0) > 0.0;
    let locus = response.explicit_boundary(resolution.cells as usize);
    let within =
        |size: (f64, f64)| Tracer::new(&contains, size, resolution.cells, resolution.halvings).curves(&locus);
    // Every joint region lies in the explicit one. Zoom in on one that is much smaller.
    let outer = extent(locus.iter());
    let curves = within(outer);
    let inner =
        if curves.is_empty() { (outer.0 / 20.0, outer.1 / 20.0) } else { extent(curves.iter().flatten()) };
    if inner.0 * inner.1 > 0.1 * outer.0 * outer.1 {
        return (curves, outer);
    }
    let cell = 2.0 / f64::from(resolution.cells);
    let inner = (inner.0 + cell * outer.0, inner.1 + cell * outer.1);
    (within(inner), inner)
}

pub fn area_only(response: &Response, beta_deg: f64, resolution: Resolution) -> f64 {
    area(&trace(response, Some(beta_deg), resolution).0)
}

/// `(x_leftmost, x_max)` within `width` of the origin.
pub fn real_axis(response: &Response, beta_deg: Option<f64>, width: f64) -> (f64, f64) {
    // A growth factor that is close to `exp(z)` near zero takes more than a unit from one extremum to the next.
    let count = width.ceil().clamp(500.0, 2e4) as usize;
    let margin = margin(response, beta_deg, Resolution::FINE);
    let margin = |x: f64| margin(x.into());
    let edge = |bracket: (f64, f64)| bisect(bracket, 32, |x| margin(x) > 0.0).0;
    let step = width / count as f64;
    let samples: Vec<f64> = (1..=count).map(|k| -step * k as f64).collect();
    let leftmost = samples.iter().copied().rfind(|&x| margin(x) > 0.0).unwrap_or(0.0);
    let leftmost = edge((leftmost, leftmost - step));
    let first_gap =
        first_unstable(&samples, margin).map(|(before, gap)| (if before == gap { 0.0 } else { before }, gap));
    let tidy = |x: f64| if x > -1e-6 * width { 0.0 } else { x };
    // A joint region's samples can miss a narrow gap. Those of the explicit region, which holds it, do not.
    let explicit_end = beta_deg.map_or(f64::NEG_INFINITY, |_| real_axis(response, None, width).1);
    (tidy(leftmost), tidy(first_gap.map_or(leftmost, edge)).max(explicit_end))
}

impl Region {
    pub(super) fn measure(response: &Response, beta_deg: Option<f64>) -> Self {
        let (boundary, (width, height)) = trace(response, beta_deg, Resolution::FINE);
        let (fine, check) = (area(&boundary), area(&trace(response, beta_deg, Resolution::CHECK).0));
        let (x_leftmost, x_max) = real_axis(response, beta_deg, width);
        // Two lattices can agree by chance, so add the area of two cells as the least error.
        let unresolved = 2.0 * width * height / f64::from(Resolution::FINE.cells).powi(2);
        Self {
            beta_deg,
            area: fine,
            area_error: (fine - check).abs() + unresolved,
            x_max,
            x_leftmost,
            boundary,
        }
    }
}
