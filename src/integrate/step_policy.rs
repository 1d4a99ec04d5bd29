//! How the driver gets its steps, and the simplest way: all of one size.

use crate::base::error::RunFailure;
use crate::method::Method;
use crate::step::{Run, StartMode, Started, Step, Stepper, TimeGrid};

pub trait StepPolicy {
    /// Starts the method from the state `u` at `t`, covering no more than the time `longest`.
    /// `None` if that must be tried again, with shorter steps.
    fn start<'m>(
        &mut self,
        run: &mut Run,
        method: &'m Method,
        t: f64,
        u: &[f64],
        longest: f64,
    ) -> Result<Option<Started<'m>>, RunFailure>;

    /// The step to attempt from `t`; `None` where the method must start anew, or at the end.
    fn next_step(&mut self, run: &mut Run, t: f64) -> Result<Option<Step>, RunFailure>;

    /// Whether an attempt passes the error test. If not, it is rejected. An error ends the run.
    fn passes(
        &mut self,
        run: &mut Run,
        stepper: &mut dyn Stepper,
        step: Step,
        attempt: Result<(), RunFailure>,
    ) -> Result<bool, RunFailure>;

    /// Rejects a step that has passed. The next attempt is at most `share` times as long.
    fn reject(&mut self, _run: &mut Run, _step: Step, _share: f64, _reason: &str) {}

    /// Accepts a step that has passed, or the start.
    fn accept(&mut self, _stepper: &mut dyn Stepper, _step: Step) {}

    /// Keeps the next step from being longer than this.
    fn limit(&mut self, _longest: f64) {}

    /// Makes the method start anew at `t`, with a new first step.
    fn restart(&mut self, _t: f64) {}

    /// The next time that no step may pass.
    fn horizon(&self) -> f64 {
        f64::INFINITY
    }

    /// The accepted steps, those of the starts included.
    fn steps(&self) -> usize;
}

pub struct Constant {
    pub time_grid: TimeGrid,
    pub done: usize,
}

impl StepPolicy for Constant {
    fn start<'m>(
        &mut self,
        run: &mut Run,
        method: &'m Method,
        _t: f64,
        u: &[f64],
        _longest: f64,
    ) -> Result<Option<Started<'m>>, RunFailure> {
        self.done = method.needs.start_steps;
        method.coefficients().start(run, StartMode::Constant(self.time_grid), u).map(Some)
    }

    fn next_step(&mut self, _run: &mut Run, t: f64) -> Result<Option<Step>, RunFailure> {
        let number = self.done + 1;
        let step = Step { number, t, dt: self.time_grid.dt(), end: self.time_grid.time(number as f64) };
        Ok((number <= self.time_grid.steps).then_some(step))
    }

    fn passes(
        &mut self,
        _: &mut Run,
        _: &mut dyn Stepper,
        _: Step,
        attempt: Result<(), RunFailure>,
    ) -> Result<bool, RunFailure> {
        self.done += 1;
        attempt.map(|()| true)
    }

    fn steps(&self) -> usize {
        self.done
    }
}
