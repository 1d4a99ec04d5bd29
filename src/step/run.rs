//! A stepper's access to the problem: it counts the work and places each failure.

use super::linearized::Linearized;
use super::start::Starter;
use super::terms::{RunSetting, Splitting, StageTime};
use crate::base::error::{Counts, FailureCause, RunFailure, StageError};
use crate::base::simd::Line;
use crate::linear::combine::{add_scaled, is_bounded};
use crate::newton::Iterated;
use crate::operator::{InWaves, Operator, Part, Pointwise, Split, StageEquation, Tolerance, Zero};
use crate::problem::Problem;
use crate::problem::model::Model;
use crate::stage_matrix::StageMatrix;
use std::sync::Arc;
use std::time::Instant;

/// No Newton iteration makes up for an inexact solve, so an iterative one must reach this relative
/// residual, a few hundred roundings. Under step-size control, the second share of `rtol` is enough.
const LINEAR_RESIDUAL: [f64; 2] = [1e-13, 1e-3];

pub struct Run<'a> {
    pub problem: &'a Problem,
    /// The problem's equations, or those of a solution that slides along a jump.
    pub model: Arc<dyn Model>,
    pub setting: RunSetting,
    original: Split,
    linearized: Option<Linearized>,
    /// For a method that solves linear systems itself; built at its first use.
    matrix: Option<StageMatrix>,
    /// No value may exceed this.
    pub limit: f64,
    /// Present under step-size control.
    pub tolerance: Option<Tolerance<'a>>,
    /// The times between two jumps. A stage that lies on a jump sees the formulas of this side.
    pub window: [f64; 2],
    /// The formulas see a time that is earlier by this share of itself. It is zero unless the run is perturbed.
    pub lag: f64,
    scratch: Vec<f64>,
    pub counts: Counts,
    pub clock: Instant,
    /// Long loops ask this between their passes.
    pub is_cancelled: &'a dyn Fn() -> bool,
}

impl<'a> Run<'a> {
    pub fn new(problem: &'a Problem, setting: RunSetting) -> Self {
        Self::with_model(problem, problem.model.clone(), setting)
    }

    /// Goes on from `(t, u)` with these equations.
    pub fn follow(&mut self, model: Arc<dyn Model>, t: f64, u: &[f64]) -> Result<(), RunFailure> {
        if Arc::ptr_eq(&model, &self.model) {
            return Ok(());
        }
        let Self { tolerance, window, lag, clock, is_cancelled, .. } = *self;
        let is_linear = !self.setting.is_unsplit && model.abilities(Part::Implicit).linear;
        let new = Self::with_model(self.problem, model, RunSetting { is_linear, ..self.setting });
        *self = Self { tolerance, window, lag, clock, is_cancelled, counts: self.total_counts(), ..new };
        self.linearize_at(StageTime { time: t, step: 0, stage: 0 }, u)
    }

    fn with_model(problem: &'a Problem, model: Arc<dyn Model>, setting: RunSetting) -> Self {
        let (explicit, mut implicit): (Box<dyn Operator>, _) = match setting.is_unsplit {
            true => (Box::new(Zero), model.clone().operator(Part::Whole)),
            false => (model.clone().operator(Part::Explicit), model.clone().operator(Part::Implicit)),
        };
        // The direct solvers rely on a positive shift.
        if setting.is_unsplit || setting.has_negative_shift {
            implicit = Box::new(Iterated::new(implicit, problem.size(), problem.field_len_for_iterations()));
        }
        tracing::debug!(
            "stage solver: {}",
            if setting.is_unsplit {
                "the Jacobian of the whole right-hand side".into()
            } else {
                model.stage_solver()
            }
        );
        let mut run = Self {
            clock: Instant::now(),
            is_cancelled: &|| false,
            problem,
            model,
            setting,
            original: Split { explicit, implicit },
            linearized: (setting.splitting != Splitting::Imex)
                .then(|| Linearized::new(problem.size(), problem.field_len())),
            matrix: None,
            limit: problem.study.divergence_limit.unwrap_or(f64::MAX),
            tolerance: None,
            window: [f64::NEG_INFINITY, f64::INFINITY],
            lag: 0.0,
            scratch: Vec::new(),
            counts: Counts::default(),
        };
        run.implicit_operator().keep_factorizations(setting.shifts);
        run
    }

    /// The implicit part as the method sees it.
    pub fn implicit_operator(&mut self) -> &mut dyn Operator {
        match &mut self.linearized {
            Some(linearized) => linearized,
            None => &mut *self.original.implicit,
        }
    }

    /// The stage matrix of a method that takes its own Jacobians, with the operator that it belongs to.
    pub fn stage_matrix(&mut self) -> (&mut StageMatrix, &mut dyn Operator) {
        let matrix = self.matrix.get_or_insert_with(|| {
            let mut matrix = StageMatrix::new(self.problem.size(), self.problem.field_len_for_iterations());
            matrix.keep_factorizations(self.setting.shifts);
            matrix
        });
        match &mut self.linearized {
            Some(frozen) if self.setting.splitting == Splitting::FrozenJacobian => (matrix, frozen),
            _ => (matrix, &mut *self.original.implicit),
        }
    }

    /// Prepares the stage matrix for a method that has no iteration around its linear solves.
    pub fn require_accurate_solves(&mut self) {
        let [least, share] = LINEAR_RESIDUAL;
        let residual = self.tolerance.map_or(least, |tolerance| least.max(share * tolerance.rtol));
        self.stage_matrix().1.matrix_free().into_iter().for_each(|iteration| iteration.tighten(residual));
    }

    /// Replaces `v` by `(I - shift J)^-1 v`, with the Jacobian that [`Self::stage_matrix`] took last.
    pub fn solve_linear(&mut self, shift: f64, v: &mut [f64]) -> Result<(), StageError> {
        self.counts.implicit_solves += 1;
        let (matrix, operator) = self.stage_matrix();
        matrix.solve(operator, shift, v)
    }

    /// `F0`, if it couples no cells. Its use is for the stepper to count.
    pub fn pointwise(&mut self) -> Option<&mut dyn Pointwise> {
        self.original.explicit.pointwise().filter(|_| self.linearized.is_none())
    }

    /// `F0`, if spectra save it transforms. Likewise.
    pub fn in_waves(&mut self) -> Option<&mut dyn InWaves> {
        self.original.explicit.in_waves().filter(|_| self.linearized.is_none())
    }

    /// Whether [`Self::solve`] looks at its guess.
    pub fn iterates(&mut self) -> bool {
        self.implicit_operator().iterates()
    }

    /// Whether the splitting changes from step to step.
    pub fn relinearizes(&self) -> bool {
        self.setting.splitting == Splitting::LinearlyImplicit
    }

    /// Takes the Jacobian of a linearly implicit splitting at the state `u`.
    pub fn linearize_at(&mut self, place: StageTime, u: &[f64]) -> Result<(), RunFailure> {
        let time = self.time_of(place);
        let Some(linearized) = &mut self.linearized else { return Ok(()) };
        let outcome = linearized.relinearize(&mut self.original, time, u);
        self.placed(outcome, place)
    }

    /// The time at which the formulas are evaluated.
    pub fn time_of(&self, place: StageTime) -> f64 {
        self.seen(place.time)
    }

    fn seen(&self, t: f64) -> f64 {
        (t - self.lag * t.abs()).clamp(self.window[0], self.window[1])
    }

    pub fn total_counts(&self) -> Counts {
        let mut counts = self.counts;
        self.original.explicit.add_work(&mut counts);
        self.original.implicit.add_work(&mut counts);
        if self.setting.is_unsplit {
            // Each iteration of the stage solver evaluates both parts.
            let iterations = counts.newton_iterations - self.counts.newton_iterations;
            counts.explicit_evaluations += iterations;
            counts.implicit_evaluations += iterations;
        }
        self.linearized.iter().for_each(|linearized| linearized.add_work(&mut counts));
        self.matrix.iter().for_each(|matrix| matrix.add_work(&mut counts));
        counts
    }

    pub fn failure(&self, cause: FailureCause, place: StageTime) -> RunFailure {
        RunFailure {
            cause,
            time: place.time,
            step: place.step,
            stage: place.stage + 1,
            counts: self.total_counts(),
            seconds: self.clock.elapsed().as_secs_f64(),
            detail: None,
            regrown: None,
        }
    }

    pub fn placed<T>(&self, outcome: Result<T, StageError>, place: StageTime) -> Result<T, RunFailure> {
        outcome.map_err(|error| self.failure(error.into(), place))
    }

    pub fn require_bounded(&self, values: &[f64], place: StageTime) -> Result<(), RunFailure> {
        if is_bounded(values, self.limit) { Ok(()) } else { Err(self.failure(FailureCause::Diverged, place)) }
    }

    /// `out = F0(place.time, u)`.
    pub fn explicit(&mut self, place: StageTime, u: &[f64], out: &mut [f64]) -> Result<(), RunFailure> {
        self.counts.explicit_evaluations += u64::from(!self.setting.is_unsplit);
        let time = self.time_of(place);
        let outcome = match &mut self.linearized {
            Some(linearized) => linearized.remainder(&mut self.original, time, u, out),
            None => self.original.explicit.evaluate(time, u, out),
        };
        self.placed(outcome, place)
    }

    /// `out = F1(place.time, u)`.
    pub fn implicit(&mut self, place: StageTime, u: &[f64], out: &mut [f64]) -> Result<(), RunFailure> {
        self.counts.implicit_evaluations += 1;
        self.counts.explicit_evaluations += u64::from(self.setting.is_unsplit);
        self.implicit_uncounted(place, u, out)
    }

    /// The same at several times at once, if the operator has a way: see [`Operator::evaluate_lanes`].
    pub fn implicit_lanes(&mut self, times: &Line, count: usize, u: &[Line], out: &mut [Line]) -> bool {
        let times = Line(times.0.map(|time| self.seen(time)));
        let is_done = self.implicit_operator().evaluate_lanes(&times, count, u, out);
        let evaluations = if is_done { count as u64 } else { 0 };
        self.counts.implicit_evaluations += evaluations;
        self.counts.explicit_evaluations += if self.setting.is_unsplit { evaluations } else { 0 };
        is_done
    }

    /// The same as [`Self::implicit`], for a product with the Jacobian that only splits a known slope anew.
    pub fn implicit_uncounted(
        &mut self,
        place: StageTime,
        u: &[f64],
        out: &mut [f64],
    ) -> Result<(), RunFailure> {
        let time = self.time_of(place);
        let outcome = self.implicit_operator().evaluate(time, u, out);
        self.placed(outcome, place)
    }

    /// `out = F0 + F1` at `(place.time, u)`, however they are split.
    pub fn whole(&mut self, place: StageTime, u: &[f64], out: &mut [f64]) -> Result<(), RunFailure> {
        let time = self.time_of(place);
        let mut outcome = self.original_implicit(time, u, out);
        if !self.setting.is_unsplit {
            self.counts.explicit_evaluations += 1;
            self.scratch.resize(u.len(), 0.0);
            outcome = outcome.and_then(|()| self.original.explicit.evaluate(time, u, &mut self.scratch));
            add_scaled(out, 1.0, &self.scratch);
        }
        self.placed(outcome, place)
    }

    /// The implicit part as it is before any linearisation.
    pub fn original_implicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.counts.implicit_evaluations += 1;
        self.counts.explicit_evaluations += u64::from(self.setting.is_unsplit);
        self.original.implicit.evaluate(t, u, out)
    }

    /// Solves one stage. A solver that fails on data already out of bounds is not to blame.
    pub fn solve(
        &mut self,
        place: StageTime,
        shift: f64,
        w: &mut [f64],
        guess: &[f64],
    ) -> Result<(), RunFailure> {
        self.counts.implicit_solves += 1;
        let stage = StageEquation { t: self.time_of(place), shift, guess, tolerance: self.tolerance };
        match self.implicit_operator().solve(stage, w) {
            Ok(()) => Ok(()),
            Err(error) => self.require_bounded(w, place).and(self.placed(Err(error), place)),
        }
    }

    /// Replaces an error estimate by `(I - shift J)^-1` times itself, with `J` the Jacobian of `F1` at `u`.
    pub fn filter(
        &mut self,
        place: StageTime,
        shift: f64,
        error: &mut [f64],
        u: &[f64],
    ) -> Result<(), RunFailure> {
        if self.linearized.is_some() || self.setting.is_linear {
            return self.solve(place, shift, error, u);
        }
        self.counts.implicit_solves += 1;
        self.scratch.resize(u.len(), 0.0);
        let stage = StageEquation::new(self.time_of(place), shift, u);
        let outcome = self.original.implicit.filter(stage, error, &mut self.scratch);
        self.placed(outcome, place)
    }

    /// `out = F0(t, u) + F1(t, u)`, for the driver's own questions: not counted as the method's work.
    pub fn slope(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), RunFailure> {
        let mut implicit = std::mem::take(&mut self.scratch);
        implicit.resize(u.len(), 0.0);
        self.slope_of(Part::Explicit, t, u, out)?;
        self.slope_of(Part::Implicit, t, u, &mut implicit)?;
        add_scaled(out, 1.0, &implicit);
        self.scratch = implicit;
        Ok(())
    }

    /// The same for the explicit or the implicit part alone.
    pub fn slope_of(&mut self, part: Part, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), RunFailure> {
        let (time, Split { explicit, implicit }) = (self.seen(t), &mut self.original);
        let outcome = if part == Part::Explicit { explicit } else { implicit }.evaluate(time, u, out);
        self.placed(outcome, StageTime { time: t, step: 0, stage: 0 })
    }

    /// Accurate states at the given times, in any order, from the state `u` at `from`.
    pub fn accurate_states(
        &mut self,
        from: f64,
        u: &[f64],
        times: &[f64],
    ) -> Result<Vec<Vec<f64>>, RunFailure> {
        let problem = self.problem;
        let mut starter = Starter::new(
            self.setting.order,
            self.limit,
            problem.field_len(),
            self.tolerance,
            self.is_cancelled,
        );
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let (mut states, mut state, mut t) =
            (vec![Vec::new(); times.len()], u.to_vec(), from.max(self.window[0]));
        for index in order {
            while t < times[index] {
                let jump = problem
                    .model
                    .time_features()
                    .and_then(|table| table.jumps.first(t, times[index], problem.span()));
                let [end, next] = jump.map_or([times[index]; 2], |jump| [jump.before, jump.after]);
                let outcome = starter.advance(&mut self.original, [t, end], &mut state);
                self.counts.starting_solves += std::mem::take(&mut starter.solves);
                outcome.map_err(|(cause, time)| {
                    self.failure(cause, StageTime { time, step: 0, stage: index })
                })?;
                t = next;
            }
            states[index] = state.clone();
        }
        Ok(states)
    }
}
