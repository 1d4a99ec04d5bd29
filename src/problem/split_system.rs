//! What a user implements to bring a system that is written in Rust.

use crate::base::error::StageError;
use crate::linear::sparse::Triplets;

/// A system `u' = F0(t, u) + F1(t, u)`, with `F1` the stiff part.
///
/// The stage equation `w - g F1(t, w) = b` is solved by the first of these that exists:
/// your [`stage_solver`](Self::stage_solver); Newton's method with your
/// [`implicit_jacobian`](Self::implicit_jacobian); or, for at most 2000 unknowns, Newton's
/// method with finite differences.
pub trait SplitSystem: Send + Sync + 'static {
    /// The state at the initial time.
    fn initial_state(&self) -> Vec<f64>;

    /// The initial time.
    fn start_time(&self) -> f64 {
        0.0
    }

    /// The final time.
    fn end_time(&self) -> f64;

    /// Writes `F0(t, u)` to `out`, which is zero on entry.
    fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]);

    /// Writes `F1(t, u)` to `out`, which is zero on entry.
    fn implicit(&self, t: f64, u: &[f64], out: &mut [f64]);

    /// The Jacobian of `F1` as entries `(row, column, value)`; repeated positions add up.
    fn implicit_jacobian(&self, _t: f64, _u: &[f64]) -> Option<Vec<(usize, usize, f64)>> {
        None
    }

    /// The Jacobian of `F0 + F1`, likewise. Methods that do not split need it beyond 2000 unknowns.
    /// There, Newton's method for a stage also makes do with it, if it has nothing better.
    fn whole_jacobian(&self, _t: f64, _u: &[f64]) -> Option<Vec<(usize, usize, f64)>> {
        None
    }

    /// A new solver for the stage equation. Each run asks for its own.
    fn stage_solver(&self) -> Option<Box<dyn StageSolver>> {
        None
    }

    /// [`explicit`](Self::explicit) for a function that can fail. The library calls only this.
    ///
    /// After [`StageError::NotConverged`], step-size control tries a smaller step.
    /// [`StageError::Aborted`] ends the run, and the study that it belongs to.
    fn try_explicit(&self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.explicit(t, u, out);
        Ok(())
    }

    /// The same for [`implicit`](Self::implicit).
    fn try_implicit(&self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.implicit(t, u, out);
        Ok(())
    }

    /// The same for [`implicit_jacobian`](Self::implicit_jacobian).
    fn try_implicit_jacobian(&self, t: f64, u: &[f64]) -> Result<Option<Triplets>, StageError> {
        Ok(self.implicit_jacobian(t, u))
    }

    /// The same for [`whole_jacobian`](Self::whole_jacobian).
    fn try_whole_jacobian(&self, t: f64, u: &[f64]) -> Result<Option<Triplets>, StageError> {
        Ok(self.whole_jacobian(t, u))
    }
}

/// Solves the stage equation of a [`SplitSystem`].
pub trait StageSolver {
    /// Solves `w - g F1(t, w) = b` to round-off, with `w` holding `b` on entry.
    ///
    /// `g` is positive and may differ from call to call.
    fn solve(&mut self, t: f64, g: f64, w: &mut [f64]) -> Result<(), StageError>;
}
