//! How far rounding alone can move the solution. All methods share that error, so their agreement does not show it.
//!
//! A run is repeated with its state, the terms of its formulas and its time changed by a few
//! roundings. The two may also come to choose other steps, and then differ by the run's own error.
//! So a difference that matters is measured again on a finer run.

use super::measure::Distance;
use super::refinement::ReferenceRun;
use crate::integrate::Solution;
use crate::problem::Problem;

/// Two measurements within this factor of each other show rounding: a run's own error would have fallen tenfold.
const SAME_SIZE: f64 = 4.0;
/// A run that ends further than this from a finer one may have taken another course, and says nothing of that one.
const SAME_COURSE: f64 = 1e-2;
/// Chaos magnifies a rounding to at least this,
const MAGNIFIED: f64 = 1e-9;
/// while the solution crosses its whole range so many times. Growth away from a state of rest does it once.
const SWINGS: f64 = 10.0;

pub struct Sensitivity {
    pub distance: Distance,
    /// Whether the measurement before it gave the same.
    pub is_confirmed: bool,
    /// The final state of the run that was repeated.
    state: Vec<f64>,
    swings: f64,
}

impl Sensitivity {
    pub fn new(problem: &Problem, run: &ReferenceRun, perturbed: &Solution, earlier: Option<&Self>) -> Self {
        let distance = Distance::between(problem, &run.scales, &run.solution.state, &perturbed.state);
        let ratio = earlier.map(|earlier| distance.relative() / earlier.distance.relative());
        let is_confirmed = ratio.is_some_and(|ratio| (1.0 / SAME_SIZE..SAME_SIZE).contains(&ratio));
        Self { distance, is_confirmed, state: run.solution.state.clone(), swings: perturbed.swings }
    }

    pub fn holds_for(&self, problem: &Problem, run: &ReferenceRun) -> bool {
        Distance::between(problem, &run.scales, &self.state, &run.solution.state).relative() <= SAME_COURSE
    }

    /// `change` is the difference between a method's last two runs. Chaos magnifies their errors
    /// as it does a rounding. Terms that cancel, or a late clock, do not.
    pub fn shows_chaos(&self, change: f64) -> bool {
        self.swings > SWINGS
            && (MAGNIFIED..SAME_SIZE * SAME_SIZE * change).contains(&self.distance.relative())
    }
}
