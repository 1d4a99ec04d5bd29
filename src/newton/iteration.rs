//! The safeguarded Newton iteration for `r(w) = b - w + g F(t, w) = 0`.
//!
//! A correction is `d = s (I - s g J)^-1 r`. With `s = 1` that is Newton's, and `J` is kept for as
//! long as the corrections shrink fast. Four safeguards lead to the root that continues from the guess:
//!
//! - Where `g J` has an eigenvalue above 1, the shift is reduced by `s < 1`. The step then follows
//!   the flow `w' = r(w)`, which leaves the other roots (Kelley and Keyes 1998, pseudo-transient
//!   continuation).
//! - A step stops short of a pole.
//! - A long step stops soon after the first root on its way.
//! - A step that leaves the domain of `F`, or overshoots into a longer step back, is halved.

use super::convergence::{
    ConvergenceTest, Iterate, NOISE, Progress, SpeciesHistory, Verdict, measure_jitter,
};
use super::jacobian_age::JacobianAge;
use super::orientation::Orientation;
use super::poles::Poles;
use crate::base::error::StageError;
use crate::linear::combine::{add_scaled, field_sizes};
use crate::linear::shifted::ShiftedSolver;
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, StageEquation, update_jacobian};

/// Constant steps have no other way out. Under a tolerance a smaller step is cheaper.
const MAX_ITERATIONS: usize = 300;
const MAX_ITERATIONS_UNDER_TOLERANCE: usize = 40;
/// An iteration that is still stalled after so many may be up against a noisy formula, and
/// settles for this relative size.
const PATIENCE: usize = 20;
const LOUD_NOISE: f64 = 1e-8;
/// A step is long if it changes a species by more than this share.
const LONG_STEP: f64 = 0.2;
/// The search for a root along a long step ends after so many halvings that find none.
const CLEAR_HALVINGS: usize = 3;
/// A reduced shift lets an unstable component grow by this factor in one iteration.
const ESCAPE: f64 = 10.0;
/// The relative size of the move that tests an old Jacobian.
const PROBE: f64 = 1e-7;

pub struct Newton {
    pub solver: ShiftedSolver,
    pub iterations: u64,
    pub age: JacobianAge,
    pub species: Vec<SpeciesHistory>,
    field_len: usize,
    entries: Triplets,
    orientation: Orientation,
    /// Whether the present solve has had to reduce its shift.
    met_growth: bool,
    poles: Poles,
    rhs: Vec<f64>,
    residual: Vec<f64>,
    last_residual: Vec<f64>,
    correction: Vec<f64>,
    last_step: Vec<f64>,
    trial: Vec<f64>,
    trial_correction: Vec<f64>,
}

/// The step that led to the present iterate.
#[derive(Clone, Copy, PartialEq)]
enum LastStep {
    None,
    FromOldJacobian { is_long: bool },
    FromCurrentJacobian,
}

impl Newton {
    pub fn new(size: usize, field_len: usize) -> Self {
        let zeros = || vec![0.0; size];
        Self {
            solver: ShiftedSolver::zero(size),
            iterations: 0,
            age: JacobianAge::Expired,
            species: vec![SpeciesHistory::default(); size / field_len],
            field_len,
            entries: Vec::new(),
            orientation: Orientation::new(size, field_len),
            met_growth: false,
            poles: Poles::default(),
            rhs: zeros(),
            residual: zeros(),
            last_residual: zeros(),
            correction: zeros(),
            last_step: zeros(),
            trial: zeros(),
            trial_correction: zeros(),
        }
    }

    /// `w` holds `b` on entry, and again after a failure.
    pub fn solve(
        &mut self,
        operator: &mut dyn Operator,
        stage: StageEquation,
        w: &mut [f64],
    ) -> Result<(), StageError> {
        self.rhs.copy_from_slice(w);
        self.met_growth = false;
        let mut outcome = self.iterate(operator, stage, w, stage.shift > 0.0);
        // No root continues if, say, the equation is linear and the shift has passed its pole.
        if outcome.is_err() && self.met_growth && stage.tolerance.is_none() {
            self.age = JacobianAge::Expired;
            outcome = self.iterate(operator, stage, w, false);
            self.age = JacobianAge::Expired;
        }
        if outcome.is_err() {
            w.copy_from_slice(&self.rhs);
            self.age = JacobianAge::Expired;
        }
        outcome
    }

    fn iterate(
        &mut self,
        operator: &mut dyn Operator,
        stage: StageEquation,
        w: &mut [f64],
        oriented: bool,
    ) -> Result<(), StageError> {
        w.copy_from_slice(stage.guess);
        self.species
            .iter_mut()
            .zip(field_sizes(w, self.field_len))
            .for_each(|(species, size)| species.begin(size));
        let budget = if stage.tolerance.is_some() { MAX_ITERATIONS_UNDER_TOLERANCE } else { MAX_ITERATIONS };
        let mut last = LastStep::None;
        let mut was_settled = false;
        for iteration in 0..budget {
            self.iterations += 1;
            let noise = if iteration < PATIENCE { NOISE } else { LOUD_NOISE };
            let test = ConvergenceTest { noise, ..ConvergenceTest::new(stage.tolerance, self.field_len) };
            let attempt = self.correct(operator, stage, w, oriented);
            let iterate = Iterate { w, residual: &self.residual, correction: &self.correction };
            let (share, verdict) = match attempt {
                Ok(share) => (share, Some(test.judge(iterate, &mut self.species))),
                Err(StageError::Singular | StageError::NotConverged) => (1.0, None),
                Err(other) => return Err(other),
            };
            let Some(verdict) =
                verdict.filter(|verdict| verdict.length.is_finite() && !self.regrets(last, verdict))
            else {
                if last == LastStep::None && self.age != JacobianAge::Old {
                    return attempt.and(Err(StageError::NotConverged));
                }
                last = self.retreat(w, last);
                continue;
            };
            let is_settled = verdict.progress != Progress::Unfinished
                || (verdict.rate >= 0.5 && self.is_at_round_off(test, stage.shift, w));
            let is_confirmed = last != LastStep::None && (was_settled || !test.needs_second_look());
            was_settled = is_settled;
            if is_settled && share == 1.0 && (verdict.residual_is_small || is_confirmed) {
                let iterate = Iterate { w, residual: &self.residual, correction: &self.correction };
                let is_in_doubt = self.age == JacobianAge::Old
                    && !verdict.residual_is_small
                    && (verdict.progress != Progress::Converged
                        || test.is_stuck(iterate, &self.last_residual, &self.species));
                if !is_in_doubt || self.old_jacobian_holds(operator, stage, w)? {
                    add_scaled(w, 1.0, &self.correction);
                    self.age = JacobianAge::Old;
                    return Ok(());
                }
                self.expire();
                continue;
            }
            let was_shortened = self.shorten(operator, stage, w, share, verdict.length)?;
            if was_shortened && self.age == JacobianAge::Old {
                self.expire();
                continue;
            }
            add_scaled(w, 1.0, &self.correction);
            std::mem::swap(&mut self.last_step, &mut self.correction);
            std::mem::swap(&mut self.last_residual, &mut self.residual);
            last = match self.age {
                JacobianAge::Current => LastStep::FromCurrentJacobian,
                _ => LastStep::FromOldJacobian { is_long: verdict.length > LONG_STEP },
            };
            self.age = self.age.after(verdict.rate);
            if was_shortened || share < 1.0 {
                self.expire();
            }
        }
        Err(StageError::NotConverged)
    }

    /// Computes the residual and the correction at `w`. Returns the share `s` of the shift in it.
    fn correct(
        &mut self,
        operator: &mut dyn Operator,
        stage: StageEquation,
        w: &[f64],
        oriented: bool,
    ) -> Result<f64, StageError> {
        residual(operator, stage, &self.rhs, w, &mut self.residual)?;
        if !self.residual.iter().sum::<f64>().is_finite() {
            return Err(StageError::NotConverged);
        }
        if self.age == JacobianAge::Expired {
            let (jacobian, len) = (self.solver.replace_jacobian(), self.field_len);
            let sizes = field_sizes(w, len).zip(field_sizes(&self.residual, len));
            let scales = sizes.map(|(size, pull)| if size > 0.0 { size } else { pull });
            jacobian.set_scales(len, scales);
            // A little towards the residual: on a kink, that is the side that matters.
            for ((beside, w), residual) in self.trial.iter_mut().zip(w).zip(&self.residual) {
                *beside = w + (f64::EPSILON * w).copysign(*residual);
            }
            match operator.matrix_free() {
                Some(implied) => implied.linearize(stage.t, &self.trial)?,
                None => update_jacobian(jacobian, operator, (stage.t, &self.trial), &mut self.entries)?,
            }
            self.age = JacobianAge::Current;
            measure_jitter(self.solver.matrix(), stage.shift, w, &mut self.species, &mut self.trial);
        }
        let factorizations = self.solver.factors.built();
        self.correction.copy_from_slice(&self.residual);
        let solved = solve_linear(&mut self.solver, operator, stage.shift, &mut self.correction);
        let is_new_matrix = solved.is_err() || self.solver.factors.built() > factorizations;
        let growth = (oriented && is_new_matrix).then(|| self.growth(stage.shift, w)).flatten();
        let Some(growth) = growth else { return solved.map(|()| 1.0) };
        if self.age == JacobianAge::Old {
            return Err(StageError::NotConverged);
        }
        self.met_growth = true;
        let share = (1.0 - (1.0 - 1.0 / growth) / ESCAPE) / growth;
        self.correction.iter_mut().zip(&self.residual).for_each(|(to, residual)| *to = share * residual);
        solve_linear(&mut self.solver, operator, share * stage.shift, &mut self.correction).map(|()| share)
    }

    fn growth(&mut self, shift: f64, w: &[f64]) -> Option<f64> {
        let Self { residual, correction, species, field_len, .. } = self;
        let is_absent = |i: usize| w[i] == 0.0 && residual[i] == 0.0;
        let alignment = |i: usize| {
            let scale = species[i / *field_len].scale.max(f64::MIN_POSITIVE);
            (residual[i] / scale) * (correction[i] / scale)
        };
        self.orientation.growth(self.solver.jacobian(), shift, is_absent, alignment)
    }

    /// The inner product of two changes of the state, with each species on its own scale.
    fn weighted_product(&self, a: &[f64], b: &[f64]) -> f64 {
        let fields = a.chunks(self.field_len).zip(b.chunks(self.field_len)).zip(&self.species);
        let product = |((a, b), species): ((&[f64], &[f64]), &SpeciesHistory)| {
            let weight = 1.0 / species.scale;
            a.iter().zip(b).map(|(a, b)| (a * weight) * (b * weight)).sum::<f64>()
        };
        fields.filter(|entry| entry.1.scale > 1e-290).map(product).sum()
    }

    fn expire(&mut self) {
        self.age = JacobianAge::Expired;
        self.species.iter_mut().for_each(SpeciesHistory::forget);
    }

    /// Whether the last step overshot into a longer correction back. A long step from an old
    /// Jacobian may have left the root's basin, and stands only if the iteration is now quick.
    fn regrets(&self, last: LastStep, verdict: &Verdict) -> bool {
        if last == (LastStep::FromOldJacobian { is_long: true }) {
            return self.age.after(verdict.rate) == JacobianAge::Expired;
        }
        verdict.rate > 1.0
            && verdict.length > LOUD_NOISE
            && self.age == JacobianAge::Old
            && self.weighted_product(&self.correction, &self.last_step) < 0.0
    }

    /// Takes back half of the last step, or all of it if its Jacobian was old.
    fn retreat(&mut self, w: &mut [f64], last: LastStep) -> LastStep {
        self.expire();
        match last {
            LastStep::None => {}
            LastStep::FromOldJacobian { .. } => add_scaled(w, -1.0, &self.last_step),
            LastStep::FromCurrentJacobian => {
                self.last_step.iter_mut().for_each(|step| *step *= 0.5);
                add_scaled(w, -1.0, &self.last_step);
                return last;
            }
        }
        LastStep::None
    }

    fn is_at_round_off(&mut self, test: ConvergenceTest, shift: f64, w: &[f64]) -> bool {
        self.trial.iter_mut().zip(&self.rhs).for_each(|(term, b)| *term = b.abs());
        let iterate = Iterate { w, residual: &self.residual, correction: &self.correction };
        test.is_round_off(iterate, self.solver.matrix(), shift, &mut self.trial, &self.species)
    }

    /// Whether the old Jacobian's correction would undo at least half of a small move, in every unknown.
    fn old_jacobian_holds(
        &mut self,
        operator: &mut dyn Operator,
        stage: StageEquation,
        w: &[f64],
    ) -> Result<bool, StageError> {
        let size = |i: usize| {
            let species = &self.species[i / self.field_len];
            PROBE * species.scale.max(PROBE * species.peak)
        };
        // Where the residual pulls: at a kink, that is the side that matters.
        let sign = |i: usize| self.residual[i].signum();
        self.trial.iter_mut().enumerate().for_each(|(i, trial)| *trial = w[i] + sign(i) * size(i));
        residual(operator, stage, &self.rhs, &self.trial, &mut self.trial_correction)?;
        add_scaled(&mut self.trial_correction, -1.0, &self.residual);
        solve_linear(&mut self.solver, operator, stage.shift, &mut self.trial_correction)?;
        let is_undone = |i: usize| (self.trial_correction[i] + sign(i) * size(i)).abs() <= 0.5 * size(i);
        Ok((0..w.len()).all(|i| size(i) < 1e-290 || is_undone(i)))
    }

    /// Applies the safeguards to the correction. Returns whether it became shorter.
    fn shorten(
        &mut self,
        operator: &mut dyn Operator,
        stage: StageEquation,
        w: &[f64],
        share: f64,
        length: f64,
    ) -> Result<bool, StageError> {
        let met_pole = self.poles.stop_short(operator, (stage.t, w), &mut self.correction, self.field_len)?;
        if length <= LONG_STEP {
            return Ok(met_pole);
        }
        let (mut fraction, mut kept, mut clear) = (1.0, 1.0, 0);
        while clear < CLEAR_HALVINGS && fraction > f64::EPSILON {
            fraction *= 0.5;
            self.trial.copy_from_slice(w);
            add_scaled(&mut self.trial, fraction, &self.correction);
            residual(operator, stage, &self.rhs, &self.trial, &mut self.trial_correction)?;
            solve_linear(&mut self.solver, operator, share * stage.shift, &mut self.trial_correction)?;
            if self.weighted_product(&self.trial_correction, &self.correction) > 0.0 {
                clear += 1;
            } else {
                (kept, clear) = (fraction, 0);
            }
        }
        // Without a clear stretch there is a kink at `w`, and the search says nothing.
        if clear == 0 {
            kept = 1.0;
        }
        self.correction.iter_mut().for_each(|step| *step *= kept);
        Ok(met_pole || kept < 1.0)
    }
}

/// `out = b - w + g F(t, w)`.
fn residual(
    operator: &mut dyn Operator,
    stage: StageEquation,
    b: &[f64],
    w: &[f64],
    out: &mut [f64],
) -> Result<(), StageError> {
    operator.evaluate(stage.t, w, out)?;
    for ((out, b), w) in out.iter_mut().zip(b).zip(w) {
        *out = (b - w) + stage.shift * *out;
    }
    Ok(())
}

/// `w = (I - shift J)^-1 w`, with the Jacobian that was taken last.
pub fn solve_linear(
    solver: &mut ShiftedSolver,
    operator: &mut dyn Operator,
    shift: f64,
    w: &mut [f64],
) -> Result<(), StageError> {
    match operator.matrix_free() {
        Some(implied) => implied.solve(shift, w),
        None => solver.solve(shift, w),
    }
}
