//! How far rounding alone can move the solution. All methods share that error, so their agreement does not show it.
//!
//! A run is repeated with its state, the terms of its formulas and its time changed by a few
//! roundings. The two may also come to choose other steps, and then differ by the run's own error.
//! So a difference that matters is measured again on a finer run.

use super::measure::Distance;
use super::refinement::{ReferenceRun, TIGHT_RTOL};
use crate::integrate::Solution;
use crate::problem::Problem;

/// Two measurements within this factor of each other show rounding,
const SAME_SIZE: f64 = 4.0;
/// if a run's own error would have fallen by at least this factor between them.
const LEAST_GAIN: f64 = 50.0;
/// A run that ends further than this from a finer one may have taken another course, and says nothing of that one.
const SAME_COURSE: f64 = 1e-2;
/// A rounding that grows to this has been magnified a million times.
const MAGNIFIED: f64 = 1e-9;
/// A chaotic solution crosses its whole range at least so many times. Growth away from a state of rest does it once.
const SWINGS: f64 = 10.0;

pub struct Sensitivity {
    pub distance: Distance,
    /// Whether a finer run would give the same.
    pub is_confirmed: bool,
    /// The tolerance and the final state of the run that was repeated.
    rtol: f64,
    state: Vec<f64>,
    swings: f64,
}

impl Sensitivity {
    pub fn new(problem: &Problem, run: &ReferenceRun, perturbed: &Solution, earlier: Option<&Self>) -> Self {
        let distance = Distance::between(problem, &run.scales, &run.solution.state, &perturbed.state);
        let rtol = run.level.rtol.unwrap_or(f64::INFINITY);
        let is_alike = |earlier: &Self| {
            let ratio = distance.relative() / earlier.distance.relative();
            earlier.rtol > LEAST_GAIN * rtol && (1.0 / SAME_SIZE..SAME_SIZE).contains(&ratio)
        };
        let is_confirmed = rtol < TIGHT_RTOL || earlier.is_some_and(is_alike);
        Self { distance, is_confirmed, rtol, state: run.solution.state.clone(), swings: perturbed.swings }
    }

    /// Whether the problem magnifies small errors so much that no tolerance can make up for it.
    pub fn is_large(&self) -> bool {
        self.distance.relative() > MAGNIFIED
    }

    pub fn holds_for(&self, problem: &Problem, run: &ReferenceRun) -> bool {
        Distance::between(problem, &run.scales, &self.state, &run.solution.state).relative() <= SAME_COURSE
    }

    /// `change` is the difference between a method's last two runs. Chaos magnifies their errors
    /// as it does a rounding. Terms that cancel, or a late clock, do not.
    pub fn shows_chaos(&self, change: f64) -> bool {
        self.swings > SWINGS && self.is_large() && self.distance.relative() < SAME_SIZE * SAME_SIZE * change
    }
}
