//! The spectral radius of the Jacobian, by the power method on differences of `F`.

use crate::base::error::RunFailure;
use crate::linear::combine::field_sizes;
use crate::linear::gmres::dot;
use crate::step::{Run, StageTime};

/// The power method approaches the radius from below.
const SAFETY: f64 = 1.2;
/// It ends when the estimate changes by less than this share.
const SETTLED: f64 = 0.01;
const MAX_ITERATIONS: usize = 50;
/// From a random direction, an estimate may rest for a while before the stiffest mode comes through.
const FIRST_ITERATIONS: usize = 10;
/// The relative size of a move: the square root of the precision.
const MOVE: f64 = 1.5e-8;
/// Each estimate mixes this much of a random direction in, so that a mode that was once mild is not lost.
const ADMIXTURE: f64 = 1e-3;

pub struct Radius {
    field_len: usize,
    /// The size of each species; `direction` is measured in these.
    units: Vec<f64>,
    direction: Vec<f64>,
    moved: Vec<f64>,
    /// By how much the last product grew, and the mean over the last two.
    last_gain: f64,
    estimate: Option<f64>,
}

/// Between -1 and 1, without a pattern.
fn scattered(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) as i64 as f64 / i64::MAX as f64
}

impl Radius {
    pub fn new(size: usize, field_len: usize) -> Self {
        let (units, zeros) = (vec![0.0; size / field_len], vec![0.0; size]);
        Self { field_len, units, direction: zeros.clone(), moved: zeros, last_gain: 0.0, estimate: None }
    }

    /// A bound at the state `u`, where `F` is `slope`.
    pub fn bound(
        &mut self,
        run: &mut Run,
        place: StageTime,
        dt: f64,
        [u, slope]: [&[f64]; 2],
    ) -> Result<f64, RunFailure> {
        let sizes = field_sizes(u, self.field_len).zip(field_sizes(slope, self.field_len));
        self.units
            .iter_mut()
            .zip(sizes)
            .for_each(|(unit, (size, speed))| *unit = if size > 0.0 { size } else { dt * speed });
        let least =
            self.units.iter().copied().filter(|unit| unit.is_normal()).reduce(f64::min).unwrap_or(1.0);
        self.units.iter_mut().for_each(|unit| *unit = unit.max(least));
        self.direction.iter_mut().enumerate().for_each(|(i, entry)| *entry += ADMIXTURE * scattered(i));
        self.normalize();
        let fewest = if self.estimate.is_some() { 1 } else { FIRST_ITERATIONS };
        for iteration in 1..=MAX_ITERATIONS {
            let gain = self.multiply(run, place, u, slope)?;
            // A pair of eigenvalues of equal size makes single gains alternate.
            let mean = if self.last_gain > 0.0 { (gain * self.last_gain).sqrt() } else { gain };
            self.last_gain = gain;
            let change = self.estimate.replace(mean).map_or(f64::INFINITY, |last| (mean - last).abs());
            if gain == 0.0 || (iteration >= fewest && change <= SETTLED * mean.max(1.0 / dt)) {
                break;
            }
        }
        Ok(SAFETY * self.estimate.unwrap_or(0.0))
    }

    /// Replaces the direction by that of its product with the Jacobian, and returns the gain.
    fn multiply(
        &mut self,
        run: &mut Run,
        place: StageTime,
        u: &[f64],
        slope: &[f64],
    ) -> Result<f64, RunFailure> {
        let len = self.field_len;
        for (field, unit) in self.units.iter().enumerate() {
            let range = field * len..(field + 1) * len;
            let entries =
                self.moved[range.clone()].iter_mut().zip(&u[range.clone()]).zip(&self.direction[range]);
            entries.for_each(|((moved, u), direction)| *moved = u + MOVE * unit * direction);
        }
        run.whole(place, &self.moved, &mut self.direction)?;
        for ((field, slope), unit) in self.direction.chunks_mut(len).zip(slope.chunks(len)).zip(&self.units) {
            for (entry, slope) in field.iter_mut().zip(slope) {
                // A move may leave the domain of a root or a logarithm.
                *entry =
                    Some((*entry - slope) / (MOVE * unit)).filter(|entry| entry.is_finite()).unwrap_or(0.0);
            }
        }
        Ok(self.normalize())
    }

    /// To a root mean square of 1; returns the one that it had.
    fn normalize(&mut self) -> f64 {
        let size = (dot(&self.direction, &self.direction) / self.direction.len() as f64).sqrt();
        let factor = if size.is_normal() { 1.0 / size } else { 0.0 };
        self.direction.iter_mut().for_each(|entry| *entry *= factor);
        size
    }
}
