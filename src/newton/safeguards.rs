//! Safeguards that lead Newton's method to the root that continues from the start of the step.
//!
//! Each names an equation `u' = F(u)` that needs it. One more is in `poles.rs`.

use super::convergence::Convergence;
use super::equation::Equation;
use super::tuning::*;
use crate::base::error::StageError;
use crate::linear::combine::add_scaled;

/// The shift that a correction is computed with.
#[derive(Clone, Copy, PartialEq)]
pub enum Shift {
    Full,
    /// This share of it.
    Reduced(f64),
}

impl Shift {
    pub fn share(self) -> f64 {
        if let Self::Reduced(share) = self { share } else { 1.0 }
    }
}

/// Whether a safeguard has changed a correction.
#[derive(Clone, Copy, PartialEq)]
pub enum Damping {
    None,
    Shortened,
}

/// The step that led to the present iterate.
#[derive(Clone, Copy, PartialEq)]
pub enum LastStep {
    None,
    FromCurrentJacobian,
    /// With its length, relative to its species.
    FromOldJacobian(f64),
}

/// What becomes of the last step.
#[derive(Clone, Copy, PartialEq)]
pub enum Backtrack {
    Keep,
    Halve,
    Undo,
}

/// Where `g J` has an eigenvalue `e > 1`, Newton's method heads for an unstable root, such as `u = 0`
/// for `F = 1e5 u (3 - u)`. With a reduced shift the step follows the flow `w' = r(w)`, which leaves
/// that root (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998: pseudo-transient continuation).
pub fn reduce_shift(
    equation: &mut Equation,
    convergence: &Convergence,
    [w, residual, correction]: [&[f64]; 3],
) -> Shift {
    let is_absent = |i: usize| w[i] == 0.0 && residual[i] == 0.0;
    let alignment = |i: usize| (residual[i] / convergence.scale(i)) * (correction[i] / convergence.scale(i));
    match equation.matrix.growth(equation.shift, is_absent, alignment) {
        Some(eigenvalue) => Shift::Reduced((1.0 - (1.0 - 1.0 / eigenvalue) / UNSTABLE_GROWTH) / eigenvalue),
        None => Shift::Full,
    }
}

/// A long step can pass several roots, as from `u = 1.5` for `F = -1e4 sin(u)`. Beyond a root the
/// correction points backwards, so the step is cut to the shortest of 1/2, 1/4, ... where it does.
pub fn stop_at_first_root(
    equation: &mut Equation,
    convergence: &Convergence,
    shift: Shift,
    w: &[f64],
    step: &mut [f64],
) -> Result<Damping, StageError> {
    let (mut trial, mut correction) = (w.to_vec(), w.to_vec());
    let (mut fraction, mut kept, mut clear) = (1.0, 1.0, 0);
    while clear < CLEAR_HALVINGS && fraction > f64::EPSILON {
        fraction *= 0.5;
        trial.copy_from_slice(w);
        add_scaled(&mut trial, fraction, step);
        equation.residual(&trial, &mut correction)?;
        equation.correct(shift.share(), &mut correction)?;
        if convergence.product(&correction, step) > 0.0 {
            clear += 1;
        } else {
            (kept, clear) = (fraction, 0);
        }
    }
    // If even the shortest step points backwards, `w` lies on a kink, and the search says nothing.
    if clear == 0 || kept == 1.0 {
        return Ok(Damping::None);
    }
    step.iter_mut().for_each(|step| *step *= kept);
    Ok(Damping::Shortened)
}

impl LastStep {
    /// A step has overshot if the next correction is longer, as for `F = -1e6 atan(u)`. That is the
    /// natural monotonicity test (Deuflhard, Newton Methods for Nonlinear Problems, 2004, Section 3.3).
    /// A long step from an old Jacobian may have left the root's basin, and stands only if the
    /// iteration is now quick.
    pub fn review(self, rate: f64) -> Backtrack {
        match self {
            Self::FromOldJacobian(length) if length > LONG_STEP && rate > SLOW_RATE => Backtrack::Undo,
            _ if rate > 1.0 => self.failed(),
            _ => Backtrack::Keep,
        }
    }

    /// After a step that overshot, or left the domain of `F` as for `F = -1e6 sqrt(u)`.
    pub fn failed(self) -> Backtrack {
        match self {
            Self::None => Backtrack::Keep,
            Self::FromCurrentJacobian => Backtrack::Halve,
            Self::FromOldJacobian(_) => Backtrack::Undo,
        }
    }
}
