//! Stability for every `z1` in a sector around the negative real axis.
//!
//! By the maximum principle the sector's two rays decide, unless it holds a pole.

use super::response::{Response, ResponseAtZ0};
use super::scan;
use num_complex::Complex64;
use std::{cell::Cell, f64::consts::FRAC_PI_2};

/// Beyond this angle `exp(z1)` dies out slowly, and its first periods are sampled evenly.
const DAMPED_ANGLE: f64 = 75.0;
const WAVE_SAMPLES: usize = 100;
const WAVE_SPACING: f64 = 0.4;

pub struct Sector {
    /// The upper ray's direction.
    direction: Complex64,
    /// Signed distances from the origin: negative on the lower ray.
    samples: Vec<f64>,
    /// Where the last instability was found; a neighbouring `z0` usually fails there too.
    last_unstable: Cell<f64>,
    holds_pole: bool,
}

impl Sector {
    pub fn new(response: &Response, degrees: f64, samples_per_ray: usize) -> Self {
        let near = (1..samples_per_ray).map(|k| 0.7 * (FRAC_PI_2 * k as f64 / samples_per_ray as f64).tan());
        let far = [2.0, 8.0, 60.0, 1e3, 1e5].map(|factor| factor * samples_per_ray as f64);
        let mut distances: Vec<f64> = near.chain(far).collect();
        if response.oscillates && degrees > DAMPED_ANGLE {
            distances.extend((1..=WAVE_SAMPLES).map(|k| WAVE_SPACING * k as f64));
            distances.sort_by(f64::total_cmp);
        }
        let ray = distances.iter().map(|distance| distance * response.implicit_scale);
        let lower = ray.clone().rev().map(|distance| -distance).filter(|_| degrees > 0.0);
        let direction = Complex64::new(-(90.0 - degrees).to_radians().sin(), degrees.to_radians().sin());
        // At angle zero the rays coincide; one mirrored sample still brackets a dip at the origin.
        let mirrored = ray.clone().take(usize::from(degrees == 0.0)).map(|distance| -distance);
        Self {
            direction,
            samples: lower.chain(mirrored).chain([0.0]).chain(ray).collect(),
            last_unstable: Cell::new(0.0),
            holds_pole: response.has_pole_on_axis,
        }
    }

    /// The two rays alone, whatever lies between them.
    pub fn imaginary_axis(response: &Response) -> Self {
        Self { holds_pole: false, ..Self::new(response, 90.0, 100) }
    }

    pub fn is_stable(&self, section: &ResponseAtZ0) -> bool {
        let margin =
            |at: f64| section.margin(Complex64::new(self.direction.re * at.abs(), self.direction.im * at));
        if self.holds_pole || margin(self.last_unstable.get()) <= 0.0 {
            return false;
        }
        scan::first_unstable(&self.samples, margin).inspect(|found| self.last_unstable.set(found.1)).is_none()
    }
}

/// The widest sector, in degrees, in which the implicit part is stable.
pub fn alpha(response: &Response) -> Option<f64> {
    if response.example_stages.is_some() {
        return None;
    }
    let implicit = response.section(Complex64::ZERO);
    let is_stable = |degrees: f64| Sector::new(response, degrees, 400).is_stable(&implicit);
    if is_stable(90.0) {
        return Some(90.0);
    }
    is_stable(0.0).then(|| crate::base::bisect((0.0, 90.0), 30, is_stable).0)
}
