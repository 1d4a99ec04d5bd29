//! Ends a run that chatters: a jump holds the solution, which cannot slide along it, and the steps stay tiny.

use crate::base::error::{FailureCause, RunFailure};
use crate::integrate::monitor::{Monitor, StepView};
use crate::operator::Tolerance;
use crate::step::{Run, StageTime};

/// The pace is judged over so many steps,
const WINDOW: usize = 10_000;
/// and is hopeless if the rest of the run would take so many more: minutes, even on a small grid.
pub const HOPELESS_STEPS: f64 = 1e7;
/// Steps that are short for the sake of accuracy move the solution by far more than this share of the tolerance.
const LEAST_MOVE: f64 = 0.1;

pub struct Chatter<'a> {
    tolerance: Tolerance<'a>,
    steps: usize,
    /// The time and the state at the beginning of the window.
    earlier: Option<(f64, Vec<f64>)>,
}

impl<'a> Chatter<'a> {
    pub fn new(tolerance: Tolerance<'a>) -> Self {
        Self { tolerance, steps: 0, earlier: None }
    }
}

impl Monitor<'_> for Chatter<'_> {
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        self.steps += 1;
        if !self.steps.is_multiple_of(WINDOW) {
            return Ok(());
        }
        let (step, u) = (view.step, view.end());
        let Some((t, mut change)) = self.earlier.replace((step.end, u.to_vec())) else { return Ok(()) };
        change.iter_mut().zip(u).for_each(|(change, u)| *change -= u);
        let dt = (step.end - t) / WINDOW as f64;
        if run.problem.t_end - step.end < HOPELESS_STEPS * dt
            || self.tolerance.norm(&change, u) > LEAST_MOVE * WINDOW as f64
        {
            return Ok(());
        }
        let detail = format!(
            "the solution seems to chatter at a jump in the formulas, in steps of {dt:.0e}. Smooth the jump, as with `u/(u + 1e-6)` for `u > 0`"
        );
        Err(run
            .failure(FailureCause::StepTooSmall, StageTime { time: step.end, step: step.number, stage: 0 })
            .because(detail))
    }
}
