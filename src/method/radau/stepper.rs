//! The steps of Radau IIA, and their error estimate.
//!
//! With `p` the collocation polynomial and `g` the real eigenvalue of `A`, the estimate is
//! `(I - g dt J)^-1 g dt (F(t, u) - p'(t))` (Hairer and Wanner, Solving ODEs II, equation IV.8.19).

use super::collocation::Collocation;
use super::iteration::StageIteration;
use super::mixing::Mixing;
use super::tableau::RadauTableau;
use crate::base::error::{Counts, RunFailure, StageError};
use crate::base::simd::{Line, from_planes};
use crate::linear::combine::{add_scaled, largest, largest_difference};
use crate::newton::Newton;
use crate::newton::jacobian_age::JacobianAge;
use crate::newton::poles::differ_in_sign;
use crate::operator::StageEquation;
use crate::step::{ErrorControl, Run, StageTime, Step, Stepper};

/// The collocation polynomial predicts a longer step badly. RADAU5 allows 8.
const MAX_GROWTH: f64 = 6.0;
/// A constant step that changes a species by more than this share of its peak may have reached another root.
const LONG_STEP: f64 = 0.3;
/// A constant step follows its root through so many shorter ones, each four times the last.
const SHORTER_STEPS: i32 = 6;
/// With more unknowns, factoring all stages at once is kept for steps that fail otherwise.
const MOST_SAFEGUARDED: usize = 2000;

pub struct RadauStepper<'a> {
    tableau: &'a RadauTableau,
    iteration: StageIteration<'a>,
    /// Built when a step first needs it.
    safeguarded: Option<Newton>,
    solution: Vec<f64>,
    /// `F` at the solution, once `has_slope`.
    slope: Vec<f64>,
    has_slope: bool,
    candidate: Vec<f64>,
    estimate: Vec<f64>,
    attempted_dt: f64,
    /// The size and the increments of the last accepted step.
    last_dt: Option<f64>,
    last_increments: Vec<Line>,
    /// The matrix that predicts the next ones, and the ratio of steps that it was made for.
    continuation: Mixing,
    ratio: f64,
    denominators: [Vec<f64>; 2],
    peaks: Vec<f64>,
}

impl<'a> RadauStepper<'a> {
    pub fn new(tableau: &'a RadauTableau, run: &Run, u: &[f64]) -> Self {
        let iteration = StageIteration::new(tableau, u.len(), run.problem.field_len_for_iterations());
        Self {
            tableau,
            last_increments: iteration.increments.clone(),
            iteration,
            safeguarded: None,
            solution: u.to_vec(),
            slope: u.to_vec(),
            has_slope: false,
            candidate: u.to_vec(),
            estimate: u.to_vec(),
            attempted_dt: 0.0,
            last_dt: None,
            continuation: Mixing::new(tableau.c.len(), |stage| (stage, Line::default())),
            ratio: f64::NAN,
            denominators: Default::default(),
            peaks: Vec::new(),
        }
    }

    /// Continues the last step's collocation polynomial, or else keeps the state.
    fn predict(&mut self, dt: f64, extrapolates: bool) {
        let Some(last_dt) = self.last_dt.filter(|_| extrapolates) else {
            return self.iteration.increments.fill(Line::default());
        };
        if dt / last_dt != self.ratio {
            self.ratio = dt / last_dt;
            self.tableau.continuation(self.ratio, &mut self.continuation);
        }
        self.continuation.apply(&self.last_increments, &mut self.iteration.increments);
    }

    /// The simplified iteration: from a prediction, and if that fails, from the state with a new Jacobian.
    fn iterate(&mut self, run: &mut Run, step: Step) -> Result<bool, RunFailure> {
        for is_retry in [false, true] {
            let prepared = self.iteration.prepare(run, step, &self.solution, &self.slope);
            let was_old = matches!(self.iteration.age, JacobianAge::Old { .. });
            self.predict(step.dt, !is_retry);
            match prepared.and_then(|()| self.iteration.converge(run, step, &self.solution)) {
                Ok(()) => return Ok(true),
                Err(StageError::Singular | StageError::NotConverged) => {}
                Err(error) => return run.placed(Err(error), self.iteration.place(step, 0)),
            }
            self.iteration.age.expire("the iteration failed");
            if !was_old && self.last_dt.is_none() {
                break;
            }
        }
        Ok(false)
    }

    fn take_candidate(&mut self) {
        let last = self.tableau.c.len() - 1;
        for ((candidate, u), increments) in
            self.candidate.iter_mut().zip(&self.solution).zip(&self.iteration.increments)
        {
            *candidate = u + increments.0[last];
        }
    }

    /// Whether a denominator has changed its sign during the step, so that a pole may lie in it.
    fn may_have_crossed_a_pole(&mut self, run: &mut Run, step: Step) -> bool {
        for (values, state) in self.denominators.iter_mut().zip([&self.solution, &self.candidate]) {
            values.clear();
            run.implicit_operator().add_denominators(step.t, state, values);
        }
        self.denominators[0]
            .iter()
            .zip(&self.denominators[1])
            .any(|(before, after)| differ_in_sign(*before, *after))
    }

    /// Whether the step moves a species so far that it may have reached another root, where the
    /// safeguarded iteration could tell.
    fn is_long(&mut self, run: &mut Run) -> bool {
        let field_len = run.problem.field_len();
        let fields = self.solution.chunks(field_len).zip(self.candidate.chunks(field_len));
        self.peaks.resize(self.solution.len() / field_len, 0.0);
        let mut is_long = false;
        for ((before, after), peak) in fields.zip(&mut self.peaks) {
            *peak = peak.max(largest(before));
            is_long |= *peak > 0.0 && largest_difference(before, after) > LONG_STEP * *peak;
        }
        is_long && self.solution.len() <= MOST_SAFEGUARDED && run.implicit_operator().matrix_free().is_none()
    }

    fn solve_safeguarded(&mut self, run: &mut Run, step: Step) -> Result<(), StageError> {
        let stages = self.tableau.c.len();
        let times = (0..stages).map(|stage| self.iteration.place(step, stage).time).collect();
        let guess = self.solution.repeat(stages);
        let field_len = run.problem.field_len_for_iterations();
        let newton = self.safeguarded.get_or_insert_with(|| Newton::new(guess.len(), field_len));
        let (mut before, mut after) = (Counts::default(), Counts::default());
        newton.add_work(&mut before);
        let values = &mut guess.clone()[..];
        let shorter_steps = if run.tolerance.is_some() { 0 } else { SHORTER_STEPS };
        let mut equations = Collocation { whole: run.implicit_operator(), a: &self.tableau.a, times };
        let (mut root, mut outcome) = (guess.clone(), Ok(()));
        for dt in (0..=shorter_steps).rev().map(|k| step.dt * 0.25f64.powi(k)) {
            values.copy_from_slice(&guess);
            outcome = newton.solve(&mut equations, StageEquation::new(step.t, dt, &root), values);
            if outcome.is_ok() {
                root.copy_from_slice(values);
            }
        }
        add_scaled(values, -1.0, &guess);
        from_planes(values, &mut self.iteration.increments);
        newton.add_work(&mut after);
        run.counts.newton_iterations += stages as u64 * (after.newton_iterations - before.newton_iterations);
        run.counts.factorizations += after.factorizations - before.factorizations;
        run.counts.jacobians += stages as u64 * (after.jacobians - before.jacobians);
        // Without a stored Jacobian there is no such fall-back.
        outcome
            .map_err(|error| if error == StageError::Unsupported { StageError::NotConverged } else { error })
    }

    /// At a kink or a pole one Jacobian cannot serve all stages, however small the step. The estimate is
    /// filtered with that of the step's end, which is what will damp the error.
    fn solve_across_kink(&mut self, run: &mut Run, step: Step) -> Result<(), StageError> {
        self.solve_safeguarded(run, step)?;
        self.take_candidate();
        self.iteration.prepare(run, Step { t: step.end, ..step }, &self.candidate, &self.slope)?;
        self.iteration.age = JacobianAge::Old { rate: 0.0 };
        self.take_estimate(run, step)
    }

    fn take_estimate(&mut self, run: &mut Run, step: Step) -> Result<(), StageError> {
        let shift = self.tableau.real_shift();
        let weights = self.tableau.initial_slope.as_slice().unwrap_or_default();
        for ((estimate, slope), increments) in
            self.estimate.iter_mut().zip(&self.slope).zip(&self.iteration.increments)
        {
            let polynomial: f64 = weights.iter().zip(increments.0).map(|(weight, z)| weight * z).sum();
            *estimate = shift * (step.dt * slope - polynomial);
        }
        self.iteration.solve_real(run, step.dt, &mut self.estimate)
    }
}

impl Stepper for RadauStepper<'_> {
    fn solution(&self) -> &[f64] {
        &self.solution
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let place = self.iteration.place(step, self.tableau.c.len() - 1);
        if !std::mem::replace(&mut self.has_slope, true) {
            run.implicit(StageTime { time: step.t, ..place }, &self.solution, &mut self.slope)?;
        }
        run.counts.implicit_solves += self.tableau.c.len() as u64;
        self.attempted_dt = step.dt;
        let has_converged = self.iterate(run, step)?;
        self.take_candidate();
        let is_sound = has_converged && !self.may_have_crossed_a_pole(run, step);
        let is_long = is_sound && run.tolerance.is_none() && self.is_long(run);
        let outcome = match run.tolerance {
            Some(_) if is_sound => self.take_estimate(run, step),
            Some(_) if run.problem.model.has_kinks() || has_converged => self.solve_across_kink(run, step),
            Some(_) => Err(StageError::NotConverged),
            None if is_sound && !is_long => Ok(()),
            None => self.solve_safeguarded(run, step).map(|()| self.take_candidate()),
        };
        run.placed(outcome, place)?;
        run.require_bounded(&self.candidate, place)
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.candidate
    }

    /// The collocation polynomial.
    fn interpolate(
        &mut self,
        _run: &mut Run,
        step: Step,
        start: &[f64],
        t: f64,
        out: &mut [f64],
    ) -> Result<(), RunFailure> {
        let weights = self.tableau.interpolation((t - step.t) / step.dt);
        for ((out, u), increments) in out.iter_mut().zip(start).zip(&self.iteration.increments) {
            *out = u + weights.iter().zip(increments.0).map(|(weight, z)| weight * z).sum::<f64>();
        }
        Ok(())
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.solution, &mut self.candidate);
        std::mem::swap(&mut self.last_increments, &mut self.iteration.increments);
        self.last_dt = Some(self.attempted_dt);
        self.has_slope = false;
    }

    fn control(&mut self) -> Option<&mut dyn ErrorControl> {
        Some(self)
    }
}

impl ErrorControl for RadauStepper<'_> {
    fn estimate(&mut self, _dt: f64, error: &mut [f64]) {
        error.copy_from_slice(&self.estimate);
    }

    /// The estimate is filtered as it is. A second pass would only serve to cross an initial
    /// layer (ibid., equation IV.8.20), so only the first step gets one.
    fn filter(&mut self, run: &mut Run, step: Step, error: &mut [f64]) -> Result<bool, RunFailure> {
        if self.last_dt.is_some() {
            return Ok(false);
        }
        let solved = self.iteration.solve_real(run, step.dt, error);
        run.placed(solved, self.iteration.place(step, 0)).map(|()| true)
    }

    fn max_growth(&self) -> f64 {
        MAX_GROWTH
    }
}
