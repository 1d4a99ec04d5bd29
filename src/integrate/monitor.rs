//! What follows a run from step to step: snapshots, warnings, limits, pictures.

use super::solution::Solution;
use crate::base::error::RunFailure;
use crate::step::{Run, Step, Stepper};

/// A pass over a large state costs a good part of a constant step, so only every so many get one.
const STEPS_BETWEEN_PASSES: usize = 16;
/// Up to this many unknowns, a pass costs next to nothing.
pub const SMALL_STATE: usize = 256;

/// A step that has been computed, and not yet been accepted. The start of a multistep method is
/// shown as one step, with the number 0.
pub struct StepView<'a> {
    pub step: Step,
    /// The state at `step.t`, if a monitor [needs it](Monitor::needs_start).
    pub start: &'a [f64],
    /// The next time that no step may pass.
    pub horizon: f64,
    /// Whether a monitor has found an event at its end, so that the method will start anew.
    pub ends_on_event: bool,
    pub(super) stepper: &'a mut dyn Stepper,
}

impl StepView<'_> {
    /// The state at `step.end`.
    pub fn end(&mut self) -> &[f64] {
        if self.step.is_start() { self.stepper.solution() } else { self.stepper.candidate() }
    }

    /// The same, to be changed for the steps that follow. Starting values cannot be.
    pub fn end_mut(&mut self) -> Option<&mut [f64]> {
        (!self.step.is_start()).then(|| self.stepper.candidate())
    }

    /// Whether a monitor that can do with some of the steps should look at this one.
    pub fn is_worth_a_pass(&self, run: &Run) -> bool {
        let Step { number, end, .. } = self.step;
        let is_due = number < STEPS_BETWEEN_PASSES || number.is_multiple_of(STEPS_BETWEEN_PASSES);
        is_due || end == run.problem.t_end || run.tolerance.is_some() || self.start.len() <= SMALL_STATE
    }

    /// Writes the state at a time within the step. It needs `start`.
    pub fn interpolate(&mut self, run: &mut Run, t: f64, out: &mut [f64]) -> Result<(), RunFailure> {
        if self.step.is_start() {
            return crate::step::hermite(run, self.step, [self.start, self.stepper.solution()], t, out);
        }
        self.stepper.interpolate(run, self.step, self.start, t, out)
    }
}

pub enum Decision {
    Accept,
    /// Accept it, and let the next step be no longer than this.
    Approach {
        longest: f64,
    },
    /// Accept it, and start the method anew from its end.
    Restart,
    /// Repeat the step, at most this share as long.
    Reject {
        share: f64,
        reason: &'static str,
    },
}

impl Decision {
    pub fn or_stricter(self, other: Self) -> Self {
        match (self, other) {
            (Self::Approach { longest: a }, Self::Approach { longest: b }) => {
                Self::Approach { longest: a.min(b) }
            }
            (strict @ Self::Reject { .. }, _) | (_, strict @ Self::Reject { .. }) => strict,
            (Self::Restart, _) | (_, Self::Restart) => Self::Restart,
            (Self::Accept, decision) | (decision, Self::Accept) => decision,
        }
    }
}

pub trait Monitor<'a> {
    /// Is called before the method starts from the state `u`, at first and anew.
    fn prepare(&mut self, _run: &mut Run<'a>, _t: f64, _u: &mut [f64]) -> Result<(), RunFailure> {
        Ok(())
    }

    /// The time that the start after that may cover, or else its first step.
    fn longest_start(&self) -> f64 {
        f64::INFINITY
    }

    /// Whether [`StepView::start`] must be filled in for this step. That costs a copy of the state.
    fn needs_start(&self, _step: Step) -> bool {
        false
    }

    /// Under step-size control, sees each step that has passed the error test. An error ends the run.
    fn check(&mut self, _run: &mut Run<'a>, _view: &mut StepView) -> Result<Decision, RunFailure> {
        Ok(Decision::Accept)
    }

    /// Sees each accepted step.
    fn observe(&mut self, _run: &mut Run<'a>, _view: &mut StepView) -> Result<(), RunFailure> {
        Ok(())
    }

    /// May give a failure its true cause. `u` is the last good state.
    fn explain(&mut self, _run: &mut Run<'a>, failure: RunFailure, _u: &[f64]) -> RunFailure {
        failure
    }

    /// Adds what it has found to the result.
    fn finish(&mut self, _solution: &mut Solution) {}
}

pub type Monitors<'a, 'm> = [Box<dyn Monitor<'a> + 'm>];
