//! What a family's stepper works with, and what it owes the driver.

mod interpolation;
mod linearized;
mod run;
mod start;
mod terms;

pub use interpolation::{hermite, hermite_weights};
pub use run::Run;
pub use start::VECTORS as STARTER_VECTORS;
pub use terms::{RunSetting, Splitting, StageTime, StartMode, Step, TimeGrid};

use crate::base::error::RunFailure;

/// One run of one method, from a start to the final time or the next jump.
pub trait Stepper {
    /// The state at the end of the last accepted step.
    fn solution(&self) -> &[f64];

    /// Computes a step. A stepper that was started for constant steps need not be able to repeat it.
    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure>;

    /// The state at the end of the step just attempted. Under step-size control, a change to it is
    /// taken into the next steps.
    fn candidate(&mut self) -> &mut [f64];

    /// Writes the state at the time `t` within that step, which began with the state `start`.
    /// A method with a polynomial of its own, or with stored slopes, should use those.
    fn interpolate(
        &mut self,
        run: &mut Run,
        step: Step,
        start: &[f64],
        t: f64,
        out: &mut [f64],
    ) -> Result<(), RunFailure> {
        hermite(run, step, [start, self.candidate()], t, out)
    }

    fn accept(&mut self) {}

    /// Present if the stepper was started for step-size control.
    fn control(&mut self) -> Option<&mut dyn ErrorControl> {
        None
    }
}

/// What step-size control needs from a stepper.
pub trait ErrorControl: Stepper {
    /// Writes the local error estimate of the attempted step.
    fn estimate(&mut self, dt: f64, error: &mut [f64]);

    /// Damps the stiff components of that estimate, as the next step will damp their errors
    /// (Hairer and Wanner, Solving ODEs II, IV.8). Returns false if the method has no way to.
    fn filter(&mut self, _run: &mut Run, _step: Step, _error: &mut [f64]) -> Result<bool, RunFailure> {
        Ok(false)
    }

    /// Writes an estimate for a step like those of the start, if the start spans a step.
    fn estimate_start(&mut self, _dt: f64, _error: &mut [f64]) -> bool {
        false
    }

    /// The most by which one step may exceed the one before.
    fn max_growth(&self) -> f64;
}

/// A stepper whose solution belongs to the time `t`.
pub struct Started<'a> {
    pub stepper: Box<dyn Stepper + 'a>,
    pub t: f64,
}
