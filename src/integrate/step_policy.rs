//! How the driver gets its steps, and the simplest way: all of one size.

use crate::base::error::RunFailure;
use crate::method::Method;
use crate::step::{Run, StartMode, Started, Step, Stepper, TimeGrid};

pub trait StepPolicy {
    /// Starts the method from the state `u` at `t`.
    fn start<'m>(
        &mut self,
        run: &mut Run,
        method: &'m Method,
        t: f64,
        u: &[f64],
    ) -> Result<Started<'m>, RunFailure>;

    /// The step to attempt from `t`; `None` where the method must start anew, or at the end.
    fn next_step(&mut self, run: &mut Run, t: f64) -> Result<Option<Step>, RunFailure>;

    /// Whether an attempt stands. An error ends the run.
    fn accepts(
        &mut self,
        run: &mut Run,
        stepper: &mut dyn Stepper,
        step: Step,
        attempt: Result<(), RunFailure>,
    ) -> Result<bool, RunFailure>;

    /// The accepted steps, those of the starts included.
    fn steps(&self) -> usize;
}

pub struct Constant {
    time_grid: TimeGrid,
    done: usize,
}

impl Constant {
    pub fn new(time_grid: TimeGrid) -> Self {
        Self { time_grid, done: 0 }
    }
}

impl StepPolicy for Constant {
    fn start<'m>(
        &mut self,
        run: &mut Run,
        method: &'m Method,
        _t: f64,
        u: &[f64],
    ) -> Result<Started<'m>, RunFailure> {
        self.done = method.needs.start_steps;
        method.coefficients().start(run, StartMode::Constant(self.time_grid), u)
    }

    fn next_step(&mut self, _run: &mut Run, t: f64) -> Result<Option<Step>, RunFailure> {
        let number = self.done + 1;
        let step = Step { number, t, dt: self.time_grid.dt(), end: self.time_grid.time(number as f64) };
        Ok((number <= self.time_grid.steps).then_some(step))
    }

    fn accepts(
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
