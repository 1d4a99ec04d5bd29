//! Newton's method for `r(w) = b - w + g F(t, w) = 0`: repeat `w += (I - g J)^-1 r(w)`.
//!
//! `convergence.rs` says when it stops, `jacobian_age.rs` when `J` is renewed, and `safeguards.rs`
//! how it keeps to the right root.

use super::convergence::{Convergence, Iterate, Verdict};
use super::equation::Equation;
use super::jacobian_age::JacobianAge;
use super::poles::Poles;
use super::safeguards::{Backtrack, Damping, LastStep, Shift, reduce_shift, stop_at_first_root};
use super::tuning::*;
use crate::base::error::{Counts, StageError};
use crate::linear::combine::{add_scaled, field_sizes, is_bounded};
use crate::operator::{Operator, StageEquation};
use crate::stage_matrix::StageMatrix;

/// What lasts from one stage equation to the next.
pub struct Newton {
    pub matrix: StageMatrix,
    pub iteration: Iteration,
    b: Vec<f64>,
}

impl Newton {
    /// For states of `size` values, of which each `field_len` in a row are one species.
    pub fn new(size: usize, field_len: usize) -> Self {
        let zeros = || vec![0.0; size];
        let iteration = Iteration {
            convergence: Convergence::new(size / field_len, field_len),
            age: JacobianAge::Expired,
            count: 0,
            field_len,
            roots: Roots::Stable,
            poles: Poles::default(),
            residual: zeros(),
            last_residual: zeros(),
            correction: zeros(),
            last_step: zeros(),
            last: LastStep::None,
        };
        Self { matrix: StageMatrix::new(size, field_len), iteration, b: zeros() }
    }

    /// `w` holds `b` on entry, and again after a failure.
    pub fn solve(
        &mut self,
        operator: &mut dyn Operator,
        stage: StageEquation,
        w: &mut [f64],
    ) -> Result<(), StageError> {
        let Self { matrix, iteration, b } = self;
        b.copy_from_slice(w);
        let equation = &mut Equation { operator, matrix, t: stage.t, shift: stage.shift, b };
        iteration.roots = if stage.shift > 0.0 { Roots::Stable } else { Roots::Any };
        let mut outcome = iteration.run(equation, stage, w);
        // A constant step cannot shrink. If no stable root exists, as for a linear equation whose
        // shift has passed its pole, the method's result is the unstable one.
        if outcome.is_err() && iteration.roots == Roots::StableAfterGrowth && stage.tolerance.is_none() {
            iteration.roots = Roots::Any;
            iteration.age.expire("no stable root was found");
            outcome = iteration.run(equation, stage, w);
            iteration.age = JacobianAge::Expired;
        }
        if outcome.is_err() {
            w.copy_from_slice(b);
            iteration.age.expire("the iteration failed");
        }
        outcome
    }

    pub fn add_work(&self, counts: &mut Counts) {
        self.matrix.add_work(counts);
        counts.newton_iterations += self.iteration.count;
    }
}

/// Which roots are sought: only those where `g J` has no real eigenvalue above 1, or any.
#[derive(Clone, Copy, PartialEq)]
enum Roots {
    Stable,
    /// The same, and the iteration has met such an eigenvalue.
    StableAfterGrowth,
    Any,
}

pub struct Iteration {
    pub convergence: Convergence,
    pub age: JacobianAge,
    count: u64,
    field_len: usize,
    roots: Roots,
    poles: Poles,
    residual: Vec<f64>,
    last_residual: Vec<f64>,
    correction: Vec<f64>,
    last_step: Vec<f64>,
    last: LastStep,
}

impl Iteration {
    fn run(
        &mut self,
        equation: &mut Equation,
        stage: StageEquation,
        w: &mut [f64],
    ) -> Result<(), StageError> {
        w.copy_from_slice(stage.guess);
        self.convergence.begin(stage.tolerance, field_sizes(w, self.field_len));
        self.age.before_solve(equation.matrix.is_factored(stage.shift));
        self.last = LastStep::None;
        for _ in 0..stage.tolerance.map_or(MAX_ITERATIONS, |_| MAX_CONTROLLED_ITERATIONS) {
            self.count += 1;
            let shift = match self.compute_correction(equation, w) {
                Ok(shift) => shift,
                Err(error) => {
                    self.recover(error, w)?;
                    continue;
                }
            };
            match self.judge(equation, w, shift) {
                Verdict::Unfinished { length, rate } => self.take_step(equation, w, shift, length, rate)?,
                Verdict::NotFinite => self.recover(StageError::NotConverged, w)?,
                Verdict::ConvergedIfJacobianHolds if !self.jacobian_holds(equation, w)? => {
                    self.renew_jacobian("it is too stiff for the present iterate");
                }
                Verdict::Converged | Verdict::ConvergedIfJacobianHolds => {
                    add_scaled(w, 1.0, &self.correction);
                    self.age.after_correction(0.0);
                    return Ok(());
                }
            }
        }
        Err(StageError::NotConverged)
    }

    /// Sets the residual and the correction at `w`, with a new Jacobian if the old one has expired.
    fn compute_correction(&mut self, equation: &mut Equation, w: &[f64]) -> Result<Shift, StageError> {
        equation.residual(w, &mut self.residual)?;
        if !is_bounded(&self.residual, f64::MAX) {
            return Err(StageError::NotConverged);
        }
        if self.age == JacobianAge::Expired {
            // One rounding along the residual: on a kink, that is the side that matters.
            for ((beside, w), residual) in self.correction.iter_mut().zip(w).zip(&self.residual) {
                *beside = w + (f64::EPSILON * w).copysign(*residual);
            }
            equation.matrix.update(
                equation.operator,
                (equation.t, &self.correction),
                (1.0, &self.residual),
            )?;
            self.age = JacobianAge::Current;
        }
        let is_new_matrix = !equation.matrix.is_factored(equation.shift);
        self.correction.copy_from_slice(&self.residual);
        let solved = equation.correct(1.0, &mut self.correction);
        if is_new_matrix
            && self.roots != Roots::Any
            && let Shift::Reduced(share) =
                reduce_shift(equation, &self.convergence, [w, &self.residual, &self.correction])
        {
            // An old Jacobian cannot tell by how much. `recover` answers this error with a new one.
            if self.age != JacobianAge::Current {
                return Err(StageError::NotConverged);
            }
            self.roots = Roots::StableAfterGrowth;
            self.correction.copy_from_slice(&self.residual);
            return equation.correct(share, &mut self.correction).map(|()| Shift::Reduced(share));
        }
        solved.map(|()| Shift::Full)
    }

    fn judge(&mut self, equation: &Equation, w: &[f64], shift: Shift) -> Verdict {
        let Self { residual, correction, last_residual, .. } = self;
        match self
            .convergence
            .judge(Iterate { w, residual, correction, last_residual }, &|| equation.term_sizes(w))
        {
            // A reduced shift is on its way out of an unstable state, however small its steps still are.
            Verdict::Converged | Verdict::ConvergedIfJacobianHolds if shift != Shift::Full => {
                Verdict::Unfinished { length: 0.0, rate: 0.0 }
            }
            verdict => verdict,
        }
    }

    fn jacobian_holds(&self, equation: &mut Equation, w: &[f64]) -> Result<bool, StageError> {
        if self.age == JacobianAge::Current {
            return Ok(true);
        }
        let Self { residual, correction, last_residual, .. } = self;
        self.convergence.jacobian_holds(Iterate { w, residual, correction, last_residual }, |movement| {
            let moved: Vec<f64> = w.iter().zip(&*movement).map(|(w, movement)| w + movement).collect();
            equation.residual(&moved, movement)?;
            equation.correct(1.0, movement)
        })
    }

    /// Adds the correction to `w`, as far as the safeguards allow.
    fn take_step(
        &mut self,
        equation: &mut Equation,
        w: &mut [f64],
        shift: Shift,
        length: f64,
        rate: f64,
    ) -> Result<(), StageError> {
        let backtrack = self.last.review(rate);
        if backtrack != Backtrack::Keep {
            self.step_back(backtrack, w, "the last step overshot");
            return Ok(());
        }
        let mut damping = self.poles.stop_short(
            equation.operator,
            (equation.t, w),
            &mut self.correction,
            self.field_len,
        )?;
        if length > LONG_STEP
            && stop_at_first_root(equation, &self.convergence, shift, w, &mut self.correction)?
                == Damping::Shortened
        {
            damping = Damping::Shortened;
        }
        // A step that needs shortening is worth computing from the right Jacobian.
        if damping == Damping::None || self.age == JacobianAge::Current {
            add_scaled(w, 1.0, &self.correction);
            std::mem::swap(&mut self.last_step, &mut self.correction);
            std::mem::swap(&mut self.last_residual, &mut self.residual);
            let is_current = self.age == JacobianAge::Current;
            self.last =
                if is_current { LastStep::FromCurrentJacobian } else { LastStep::FromOldJacobian(length) };
        }
        if damping == Damping::None && shift == Shift::Full {
            self.age.after_correction(rate);
        } else {
            self.renew_jacobian("a safeguard changed the step");
        }
        Ok(())
    }

    /// After an iterate that has no correction. Fails if neither a shorter step nor a new Jacobian is left to try.
    fn recover(&mut self, error: StageError, w: &mut [f64]) -> Result<(), StageError> {
        let is_numerical = matches!(error, StageError::Singular | StageError::NotConverged);
        if !is_numerical || (self.last == LastStep::None && !matches!(self.age, JacobianAge::Old { .. })) {
            return Err(error);
        }
        self.step_back(self.last.failed(), w, "no correction could be computed");
        Ok(())
    }

    fn step_back(&mut self, backtrack: Backtrack, w: &mut [f64], reason: &str) {
        match backtrack {
            Backtrack::Keep => {}
            Backtrack::Halve => {
                self.last_step.iter_mut().for_each(|step| *step *= 0.5);
                add_scaled(w, -1.0, &self.last_step);
            }
            Backtrack::Undo => {
                add_scaled(w, -1.0, &self.last_step);
                self.last = LastStep::None;
            }
        }
        self.renew_jacobian(reason);
    }

    fn renew_jacobian(&mut self, reason: &str) {
        self.age.expire(reason);
        self.convergence.forget_rate();
    }
}
