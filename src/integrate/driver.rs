//! The loop that takes every method from the initial to the final time.

use super::controlled::Controlled;
use super::divergence::{self, DivergenceLimits};
use super::options::{Control, Prices, RunOptions};
use super::snapshots::Snapshots;
use super::step_policy::{Constant, StepPolicy};
use super::trace::Trace;
use super::watch::{self, Watch};
use crate::base::error::{Counts, FailureCause, RunFailure};
use crate::base::threads::Running;
use crate::linear::combine::field_sizes;
use crate::method::{Method, catalogue};
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::problem::norm::Norm;
use crate::step::{Run, StageTime, Started, Step, TimeGrid};
use std::ops::ControlFlow;

/// The observer hears of a run after each such portion of it,
const PORTION: f64 = 0.004;
/// and whenever the attempts since then have covered so many unknowns.
const UNKNOWNS_BETWEEN_REPORTS: usize = 100_000;
/// Constant steps on more unknowns than this are looked at only every few steps after the first few, for speed.
const SMALL_STATE: usize = 256;
const STEPS_BETWEEN_LOOKS: usize = 16;
/// The rough run that tells growth from divergence: its method, tolerance and most steps.
const ROUGH_RUN: (&str, f64, u64) = ("ark3", 1e-2, 5000);

/// Hears the fraction of a run that is done, and may stop it.
pub type Progress<'a> = &'a mut dyn FnMut(f64) -> ControlFlow<()>;

/// The outcome of a run that reached the final time.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The state at the final time.
    pub state: Vec<f64>,
    /// The requested times in ascending order, each with its state.
    pub snapshots: Vec<(f64, Vec<f64>)>,
    /// The accepted steps, those of the start included.
    pub steps: usize,
    /// The work done.
    pub counts: Counts,
    /// The wall time, set-up and start included.
    pub seconds: f64,
    /// The part of it that passed before the method's first step.
    pub start_seconds: f64,
    /// Reasons to doubt the result, in words.
    pub warnings: Vec<String>,
    pub(crate) trace: Trace,
    /// By species, the largest magnitude during the run, and that near its end.
    pub(crate) peaks: Vec<f64>,
    pub(crate) late_peaks: Vec<f64>,
}

/// Integrates with options that have passed their check.
pub fn drive(
    problem: &Problem,
    method: &Method,
    options: &RunOptions,
    progress: Progress,
) -> Result<Solution, RunFailure> {
    let _running = Running::begin();
    drive_watched(problem, method, options, progress)
        .0
        .map_err(|failure| divergence::explain(problem, failure))
}

/// Also returns the largest size that each species reached.
fn drive_watched(
    problem: &Problem,
    method: &Method,
    options: &RunOptions,
    progress: Progress,
) -> (Result<Solution, RunFailure>, Vec<f64>) {
    let atol = options.absolute_tolerances(problem);
    let strictness = options.strictness(method);
    let local_atol: Vec<f64> = atol.iter().map(|atol| atol / strictness).collect();
    let mut run = Run::new(problem, options.setting(problem, method));
    let mut time_grid = None;
    let policy: Box<dyn StepPolicy> = match options.control {
        Control::Steps(steps) => Box::new(Constant::new(*time_grid.insert(TimeGrid {
            start: problem.t_start,
            end: problem.t_end,
            steps,
        }))),
        Control::Tolerance { rtol, .. } => {
            let is_l1 = matches!(problem.study.norm, Norm::L1 | Norm::TotalL1);
            let tolerance = Tolerance {
                rtol: rtol / strictness,
                atol: &local_atol,
                field_len: problem.field_len(),
                is_l1,
                is_normwise: options.for_reference,
                has_kinks: problem.model.has_kinks(),
            };
            run.tolerance = Some(tolerance);
            Box::new(Controlled::new(problem, method, options, tolerance))
        }
    };
    let state = problem.initial_state();
    let watch = Watch::new(problem, &state);
    let mut driver = Driver {
        limits: DivergenceLimits::new(problem, &watch.sizes),
        snapshots: Snapshots::new(&options.save_at),
        trace: if options.traced { Trace::new(problem) } else { Trace::default() },
        attempts_left: options.max_attempts,
        max_cost: options.max_cost,
        reported: 0.0,
        unreported_unknowns: 0,
        progress,
        run,
        policy,
        watch,
    };
    let mut outcome = driver.march(method, state);
    if let Ok(solution) = &mut outcome {
        solution.warnings = driver.watch.warnings(&atol);
        let typo = method.verification.embedded_failure.as_ref().filter(|_| time_grid.is_none());
        solution.warnings.extend(typo.map(|condition| {
            format!(
                "The embedded weights fail {}, so the steps may be far too short; look for a typo",
                condition.name
            )
        }));
        solution
            .warnings
            .extend(time_grid.and_then(|time_grid| watch::jump_inside_a_step(problem, time_grid)));
    }
    (outcome, driver.watch.peaks)
}

struct Driver<'a, 'p> {
    run: Run<'a>,
    policy: Box<dyn StepPolicy + 'a>,
    snapshots: Snapshots<'a>,
    watch: Watch<'a>,
    trace: Trace,
    limits: DivergenceLimits,
    attempts_left: u64,
    max_cost: Option<(Prices, f64)>,
    progress: Progress<'p>,
    /// The fraction that the observer last heard.
    reported: f64,
    unreported_unknowns: usize,
}

impl Driver<'_, '_> {
    fn march(&mut self, method: &Method, mut state: Vec<f64>) -> Result<Solution, RunFailure> {
        let problem = self.run.problem;
        let (mut t, mut start_seconds) = (problem.t_start, None);
        self.run.linearize_at(StageTime { time: t, step: 0, stage: 0 }, &state)?;
        self.trace.record(t, &state);
        while t < problem.t_end {
            let Started { mut stepper, t: reached } = self.policy.start(&mut self.run, method, t, &state)?;
            self.snapshots.take(&self.run, t, reached, &state)?;
            t = reached;
            start_seconds.get_or_insert_with(|| self.run.clock.elapsed().as_secs_f64());
            loop {
                let next = self.policy.next_step(&mut self.run, t);
                let Some(step) = next.map_err(|failure| self.diagnose(failure, stepper.solution()))? else {
                    break;
                };
                self.report(step)?;
                if self.snapshots.due_before(step.end) > 0 {
                    state.copy_from_slice(stepper.solution());
                }
                let attempt = stepper.attempt(&mut self.run, step);
                let verdict = self.policy.accepts(&mut self.run, &mut *stepper, step, attempt);
                if verdict.map_err(|failure| self.diagnose(failure, stepper.solution()))? {
                    stepper.accept();
                    self.look(method, step, stepper.solution())?;
                    self.snapshots.take(&self.run, t, step.end, &state)?;
                    t = step.end;
                    self.trace.record(t, stepper.solution());
                }
            }
            state.copy_from_slice(stepper.solution());
        }
        self.snapshots.take(&self.run, t, f64::INFINITY, &state)?;
        let trace = std::mem::take(&mut self.trace).ending_with(t, &state);
        Ok(Solution {
            state,
            counts: self.run.total_counts().plus(self.snapshots.counts()),
            snapshots: std::mem::take(&mut self.snapshots.taken),
            start_seconds: start_seconds.unwrap_or(0.0),
            steps: self.policy.steps(),
            seconds: self.run.clock.elapsed().as_secs_f64(),
            warnings: Vec::new(),
            trace,
            peaks: self.watch.peaks.clone(),
            late_peaks: self.watch.late_peaks.clone(),
        })
    }

    /// Tells the observer how far the run is before an attempt, and stops it if need be.
    fn report(&mut self, step: Step) -> Result<(), RunFailure> {
        let problem = self.run.problem;
        let fraction = (step.t - problem.t_start) / problem.span();
        self.unreported_unknowns += problem.size().max(SMALL_STATE);
        let mut must_stop = self.attempts_left == 0;
        self.attempts_left = self.attempts_left.saturating_sub(1);
        if fraction >= self.reported + PORTION || self.unreported_unknowns >= UNKNOWNS_BETWEEN_REPORTS {
            (self.reported, self.unreported_unknowns) = (fraction, 0);
            must_stop |= (self.progress)(fraction).is_break();
            must_stop |=
                self.max_cost.is_some_and(|(prices, most)| prices.of(self.run.total_counts()) > most);
        }
        let place = StageTime { time: step.t, step: step.number, stage: 0 };
        if must_stop { Err(self.run.failure(FailureCause::Interrupted, place)) } else { Ok(()) }
    }

    /// Watches the state `u` at the end of an accepted step.
    fn look(&mut self, method: &Method, step: Step, u: &[f64]) -> Result<(), RunFailure> {
        let (problem, is_controlled) = (self.run.problem, self.run.tolerance.is_some());
        let is_due = step.number < STEPS_BETWEEN_LOOKS
            || step.number.is_multiple_of(STEPS_BETWEEN_LOOKS)
            || step.end == problem.t_end;
        if !(is_due || is_controlled || u.len() <= SMALL_STATE) {
            return Ok(());
        }
        self.watch.look(&mut self.run, step.end, u)?;
        if is_controlled || self.limits.suspect(&self.watch.sizes).is_none() {
            return Ok(());
        }
        self.learn_true_growth(step.end);
        let Some(field) = self.limits.suspect(&self.watch.sizes) else { return Ok(()) };
        let place = StageTime { time: step.end, step: step.number, stage: method.needs.computed_stages - 1 };
        Err(self.limits.blame(
            problem,
            self.run.failure(FailureCause::Diverged, place),
            field,
            self.watch.sizes[field],
        ))
    }

    fn learn_true_growth(&mut self, until: f64) {
        let (method, rtol, max_attempts) = ROUGH_RUN;
        let mut problem = Problem { t_end: until, ..self.run.problem.clone() };
        problem.stepping.atol = self.limits.rough_tolerances();
        let options = RunOptions { max_attempts, ..RunOptions::tolerances(rtol, rtol) };
        let (progress, reported) = (&mut *self.progress, self.reported);
        self.limits.raise(
            &drive_watched(&problem, &catalogue::bundled(method), &options, &mut |_| progress(reported)).1,
        );
    }

    /// A solver that fails on a solution that has blown up is not to blame. `u` is the last good stage.
    fn diagnose(&mut self, failure: RunFailure, u: &[f64]) -> RunFailure {
        let problem = self.run.problem;
        let sizes: Vec<f64> = field_sizes(u, problem.field_len()).collect();
        let is_of_solver = matches!(failure.cause, FailureCause::Stage(_) | FailureCause::StepTooSmall);
        if !is_of_solver || failure.detail.is_some() || self.limits.suspect(&sizes).is_none() {
            return failure;
        }
        if self.run.tolerance.is_none() {
            self.learn_true_growth(failure.time.min(problem.t_end));
        }
        match self.limits.suspect(&sizes) {
            Some(field) if self.run.tolerance.is_none() || self.is_running_away(failure.time, u, field) => {
                self.limits.blame(problem, failure, field, sizes[field])
            }
            _ => failure,
        }
    }

    /// Whether a species would double in a billionth of the time so far.
    fn is_running_away(&mut self, t: f64, u: &[f64], field: usize) -> bool {
        let (problem, mut slope) = (self.run.problem, u.to_vec());
        let (len, moment) = (problem.field_len(), 1e-9 * (t - problem.t_start).max(t.abs()));
        self.run.slope(t, u, &mut slope).is_ok()
            && (field * len..(field + 1) * len)
                .any(|i| slope[i] * moment / u[i] > 1.0 || slope[i].is_infinite())
    }
}
