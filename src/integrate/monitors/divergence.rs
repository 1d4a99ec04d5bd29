//! Tells a run that blows up from a solution that grows.
//!
//! A species is suspect once it is a million times its initial size. At constant steps a rough
//! run under step-size control then shows how large it truly gets by that time, and the limit
//! becomes a million times that. Step-size control checks its own growth; there a blow-up
//! shows as a collapse of the step size.

use crate::base::error::{FailureCause, RunFailure, StageError};
use crate::base::memory;
use crate::integrate::driver::{self, Progress};
use crate::integrate::monitor::{Monitor, StepView};
use crate::integrate::options::RunOptions;
use crate::integrate::plan::RunPlan;
use crate::linear::combine::field_sizes;
use crate::method::{Method, catalogue};
use crate::problem::Problem;
use crate::step::{Run, StageTime};

/// No useful result is wrong by this factor.
const FACTOR: f64 = 1e6;
/// The rough run need only find an order of magnitude: its method, its `rtol`, its `atol` as a
/// share of the initial size, and its most steps.
const ROUGH_RUN: (&str, f64, f64, u64) = ("ark3", 1e-2, 1e-3, 5000);
/// A species runs away if it would double in this share of the time so far.
const RUNAWAY: f64 = 1e-9;
const REMEDY: &str = "if such growth is real, raise `study.divergence_limit` in the problem's file";

pub struct Divergence<'a> {
    problem: &'a Problem,
    last_stage: usize,
    /// By species: the size that counts as its own, and the limit.
    initial: Vec<f64>,
    limits: Vec<f64>,
}

impl<'a> Divergence<'a> {
    /// A limit in the problem's file replaces these, and the steppers check it.
    pub fn new(problem: &'a Problem, method: &Method, u: &[f64]) -> Self {
        let sizes = || field_sizes(u, problem.field_len());
        let for_zeros = sizes().filter(|&size| size > 0.0).fold(1.0, f64::min);
        let initial: Vec<f64> = sizes().map(|size| if size > 0.0 { size } else { for_zeros }).collect();
        let factor = problem.study.divergence_limit.map_or(FACTOR, |_| f64::INFINITY);
        let limits = initial.iter().map(|size| factor * size).collect();
        Self { problem, last_stage: method.needs.computed_stages - 1, initial, limits }
    }

    /// The first species that is past its limit, with its size.
    fn suspect(&self, u: &[f64]) -> Option<(usize, f64)> {
        field_sizes(u, self.problem.field_len()).enumerate().find(|&(field, size)| size > self.limits[field])
    }

    /// Raises the limits to what the solution truly reaches by the time `until`. It fails only for lack of memory.
    fn learn_true_growth(&mut self, run: &Run, until: f64) -> Result<(), StageError> {
        let (method, rtol, atol_share, attempts) = ROUGH_RUN;
        let (mut problem, method) =
            (Problem { t_end: until, ..self.problem.clone() }, catalogue::bundled(method));
        problem.stepping.atol = self.initial.iter().map(|size| atol_share * size).enumerate().collect();
        let mut options = RunOptions::tolerances(rtol, rtol);
        options.budget.attempts = attempts;
        let Ok(plan) = RunPlan::new(&problem, &method, &options) else { return Ok(()) };
        memory::require(plan.memory(&problem, &method)).map_err(|_| StageError::OutOfMemory)?;
        let progress = Progress { reached: &|_| {}, is_cancelled: run.is_cancelled };
        let monitor = Box::new(RaiseLimits(&mut self.limits));
        match driver::run(&problem, &method, &plan, problem.initial_state(), &mut [monitor], progress) {
            Err(failure) if failure.cause == StageError::OutOfMemory.into() => Err(StageError::OutOfMemory),
            // A run that fails has still shown some growth.
            _ => Ok(()),
        }
    }

    /// Makes a failure a divergence of one species.
    fn blame(&self, failure: RunFailure, (field, size): (usize, f64)) -> RunFailure {
        let (name, limit) = (self.problem.field_name(field), self.limits[field]);
        let detail = match failure.cause {
            FailureCause::StepTooSmall => {
                format!("`{name}` blows up: the step size collapsed when it reached {size:.1e}")
            }
            _ => format!("`{name}` reached {size:.1e}, past the divergence limit of {limit:.1e}; {REMEDY}"),
        };
        RunFailure { cause: FailureCause::Diverged, ..failure }.because(detail)
    }

    fn is_running_away(&self, run: &mut Run, t: f64, u: &[f64], field: usize) -> bool {
        let (mut slope, len) = (u.to_vec(), self.problem.field_len());
        let moment = RUNAWAY * (t - self.problem.t_start).max(t.abs());
        run.slope(t, u, &mut slope).is_ok()
            && (field * len..(field + 1) * len)
                .any(|i| slope[i] * moment / u[i] > 1.0 || slope[i].is_infinite())
    }
}

impl Monitor<'_> for Divergence<'_> {
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        if run.tolerance.is_some() || !view.is_worth_a_pass(run) || self.suspect(view.end()).is_none() {
            return Ok(());
        }
        let place = StageTime { time: view.step.end, step: view.step.number, stage: self.last_stage };
        run.placed(self.learn_true_growth(run, view.step.end), place)?;
        self.suspect(view.end())
            .map_or(Ok(()), |suspect| Err(self.blame(run.failure(FailureCause::Diverged, place), suspect)))
    }

    /// A solver that fails on a solution that has blown up is not to blame.
    fn explain(&mut self, run: &mut Run, failure: RunFailure, u: &[f64]) -> RunFailure {
        match (failure.cause, self.problem.study.divergence_limit) {
            _ if failure.detail.is_some() || failure.cause.is_final() => failure,
            (FailureCause::Diverged, None) => failure.because("a value is not finite".into()),
            (FailureCause::Diverged, Some(limit)) => failure.because(format!(
                "a value is not finite, or past the divergence limit of {limit:e}; {REMEDY}"
            )),
            _ => {
                if run.tolerance.is_none()
                    && self.suspect(u).is_some()
                    && let Err(error) = self.learn_true_growth(run, failure.time.min(self.problem.t_end))
                {
                    return RunFailure { cause: error.into(), ..failure };
                }
                match self.suspect(u) {
                    Some(suspect)
                        if run.tolerance.is_none()
                            || self.is_running_away(run, failure.time, u, suspect.0) =>
                    {
                        self.blame(failure, suspect)
                    }
                    _ => failure,
                }
            }
        }
    }
}

struct RaiseLimits<'a>(&'a mut [f64]);

impl Monitor<'_> for RaiseLimits<'_> {
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        let sizes = field_sizes(view.end(), run.problem.field_len());
        self.0.iter_mut().zip(sizes).for_each(|(limit, size)| *limit = limit.max(FACTOR * size));
        Ok(())
    }
}
