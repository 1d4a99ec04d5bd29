//! Step-size control: steps that meet a tolerance, land on every stop, and start anew at jumps.

use super::controller::Controller;
use super::first_step::first_step;
use super::options::RunOptions;
use super::positivity;
use super::step_policy::StepPolicy;
use super::stops::{Stop, Stops};
use crate::base::error::{FailureCause, RunFailure, StageError};
use crate::base::limits;
use crate::linear::combine::add_scaled;
use crate::method::Method;
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::step::{ErrorControl, Run, StageTime, StartMode, Started, Step, Stepper};

/// The least step, relative to the time.
const LEAST_STEP: f64 = 2.0 * f64::EPSILON;
/// At time zero there is no such limit, and so many rejections in a row end the run.
const MAX_REJECTIONS: usize = 100;
/// After so many rejections in a row, a multistep history is to blame, and is made anew.
const REJECTIONS_TO_RESTART: usize = 3;
/// Starting values choose their own steps, so a shorter span helps only where it avoids trouble.
const FAILED_STARTS: usize = 8;
/// The most of the way to the next stop that a start may cover: with a guessed step, and with a tried one.
const FIRST_SHARES: [f64; 2] = [0.01, 0.25];
/// A stiff error acts on the explicit part, and on snapshots, before it is damped. This share of it always counts.
const FILTER_FLOOR: f64 = 0.1;
/// A filter that leaves more than this share of an estimate is not worth its solve,
const IDLE_FILTER: f64 = 0.5;
/// and rests for so many steps, unless one would be rejected.
const FILTER_REST: usize = 10;

pub struct Controlled<'a> {
    tolerance: Tolerance<'a>,
    /// The power of `dt` in the estimate.
    order: usize,
    max_step: f64,
    stops: Stops<'a>,
    controller: Controller,
    /// The stop ahead.
    stop: Stop,
    /// The step that the controller wants; zero before the first.
    dt: f64,
    /// What rounding has taken from the sum of the steps.
    lost_time: f64,
    steps: usize,
    rejections_in_a_row: usize,
    /// In steps; zero for a one-step method.
    start_span: f64,
    /// Why the last attempt could not be computed.
    last_failure: Option<FailureCause>,
    /// No later step damps the stiff error of a result, so a step that nears one is not filtered.
    nears_result: bool,
    filter_rests: usize,
    /// The share of its `atol` by which a nonnegative species may still undershoot.
    leeway: f64,
    estimate: Vec<f64>,
}

impl<'a> Controlled<'a> {
    pub fn new(
        problem: &'a Problem,
        method: &Method,
        options: &RunOptions,
        tolerance: Tolerance<'a>,
    ) -> Self {
        let order = method.verification.estimator_order.unwrap_or(1);
        Self {
            tolerance,
            order,
            max_step: options.max_step.unwrap_or(f64::INFINITY),
            stops: Stops::new(problem, &options.stops),
            controller: Controller::new(order),
            stop: Stop { time: problem.t_start, jump: None, is_result: false },
            dt: 0.0,
            lost_time: 0.0,
            steps: 0,
            rejections_in_a_row: 0,
            start_span: method.needs.start_span,
            last_failure: None,
            nears_result: false,
            filter_rests: 0,
            leeway: 1.0,
            estimate: vec![0.0; problem.size()],
        }
    }

    fn head_for_next_stop(&mut self, run: &mut Run, t: f64) {
        self.stop = self.stops.next(t);
        run.window[1] = self.stop.jump.map_or(f64::INFINITY, |jump| jump.before.max(run.window[0]));
        self.nears_result = false;
        self.lost_time = 0.0;
    }

    /// Sets out from a jump at `t`, or from the initial time.
    fn pass_stop(&mut self, run: &mut Run, t: f64, u: &[f64]) -> Result<(), RunFailure> {
        let clear = self.stops.clear_of_jumps(self.stop.jump.map_or(t, |jump| jump.after.max(t)));
        let starts_afresh = self.slope_jumps(run, clear, u)?;
        run.window[0] = clear;
        self.head_for_next_stop(run, clear);
        if starts_afresh {
            let longest = FIRST_SHARES[0] * (self.stop.time - t) / self.start_span.max(1.0);
            let first = first_step(run, self.tolerance, self.order, (clear, u), longest)?;
            self.dt = first.max(8.0 * LEAST_STEP * t.abs());
        }
        Ok(())
    }

    /// Whether the slope changes so much across the stop just reached that the last step size says nothing.
    fn slope_jumps(&mut self, run: &mut Run, after: f64, u: &[f64]) -> Result<bool, RunFailure> {
        let Some(jump) = self.stop.jump else { return Ok(true) };
        let mut before = u.to_vec();
        run.slope(jump.before, u, &mut before)?;
        run.slope(after, u, &mut self.estimate)?;
        add_scaled(&mut self.estimate, -1.0, &before);
        let effect = self.dt * self.tolerance.norm(&self.estimate, u);
        Ok(effect > 1.0 || effect.is_nan())
    }

    /// The attempted step's error in units of the tolerance.
    fn error(&mut self, run: &mut Run, control: &mut dyn ErrorControl, step: Step) -> f64 {
        control.estimate(step, &mut self.estimate);
        let error = self.tolerance.norm(&self.estimate, control.candidate());
        self.nears_result |= self.stop.is_result && step.end == self.stop.time;
        self.filter_rests = self.filter_rests.saturating_sub(1);
        if self.nears_result || !error.is_finite() || (self.filter_rests > 0 && error <= 1.0) {
            return error;
        }
        if !control.filter(run, step, &mut self.estimate).unwrap_or(false) {
            return error;
        }
        let filtered = self.tolerance.norm(&self.estimate, control.candidate()).min(error);
        // A layer that no smaller step resolves must be crossed, so the floor yields to repeated rejections.
        let floor = if self.rejections_in_a_row < 2 { FILTER_FLOOR * error } else { 0.0 };
        self.filter_rests = if filtered >= IDLE_FILTER * error { FILTER_REST } else { 0 };
        filtered.max(floor)
    }

    fn collapse(&self, run: &Run, t: f64) -> RunFailure {
        let place = StageTime { time: t, step: self.steps + 1, stage: 0 };
        run.failure(self.last_failure.unwrap_or(FailureCause::StepTooSmall), place)
    }
}

/// Whether a smaller step could cure a failure.
fn is_curable(failure: &RunFailure) -> bool {
    !matches!(
        failure.cause,
        FailureCause::Interrupted | FailureCause::TooStiff | FailureCause::Stage(StageError::Unsupported)
    )
}

impl StepPolicy for Controlled<'_> {
    fn start<'m>(
        &mut self,
        run: &mut Run,
        method: &'m Method,
        t: f64,
        u: &[f64],
    ) -> Result<Started<'m>, RunFailure> {
        if t >= self.stop.time {
            self.pass_stop(run, t, u)?;
        }
        let room = self.stop.time - t;
        self.rejections_in_a_row = 0;
        let lost_time = self.lost_time;
        let mut failures = 0;
        self.dt = self.dt.min(self.max_step).min(FIRST_SHARES[1] * room / self.start_span.max(1.0));
        self.controller.reset();
        for _ in 0..MAX_REJECTIONS {
            let error = match method.coefficients().start(run, StartMode::Controlled { t, dt: self.dt }, u) {
                Ok(mut started) => {
                    let control = started.stepper.control();
                    if !control.is_some_and(|control| control.estimate_start(self.dt, &mut self.estimate)) {
                        return Ok(started);
                    }
                    let reached = started.stepper.solution();
                    let mut error = self.tolerance.norm(&self.estimate, reached);
                    if positivity::undershoot(run.problem, self.tolerance, reached) > self.leeway {
                        error = f64::INFINITY;
                    }
                    if error <= 1.0 || self.dt <= 100.0 * LEAST_STEP * t.abs() {
                        self.steps += 1;
                        self.lost_time = lost_time + (t - started.t) + self.start_span * self.dt;
                        return Ok(started);
                    }
                    Some(error).filter(|error| error.is_finite())
                }
                Err(failure) if is_curable(&failure) && failures < FAILED_STARTS => {
                    failures += 1;
                    None
                }
                Err(failure) => return Err(failure),
            };
            self.dt *= self.controller.after_rejection(error);
        }
        Err(self.collapse(run, t))
    }

    fn next_step(&mut self, run: &mut Run, t: f64) -> Result<Option<Step>, RunFailure> {
        if t >= self.stop.time {
            if self.stop.jump.is_some() || t >= run.problem.t_end {
                return Ok(None);
            }
            self.head_for_next_stop(run, t);
        }
        let number = self.steps + 1;
        if self.steps as u64 >= limits::STEPS {
            return Err(self
                .collapse(run, t)
                .because(format!("it has taken the limit of {} steps", limits::STEPS)));
        }
        if self.dt <= LEAST_STEP * t.abs() || self.rejections_in_a_row >= MAX_REJECTIONS {
            return Err(self.collapse(run, t));
        }
        if self.start_span > 0.0 && self.rejections_in_a_row >= REJECTIONS_TO_RESTART {
            return Ok(None);
        }
        // The last two steps before a stop are made equal, so that neither is tiny.
        let remaining = (self.stop.time - t) - self.lost_time;
        let left = (remaining / self.dt * (1.0 - 1e-9)).ceil().max(1.0);
        if left <= 2.0 && (remaining / (left * self.dt) - 1.0).abs() > 1e-13 && remaining > 0.0 {
            self.dt = remaining / left;
        }
        let end =
            if left <= 1.0 { self.stop.time } else { self.stop.time.min(t + (self.dt + self.lost_time)) };
        Ok(Some(Step { number, t, dt: self.dt, end }))
    }

    fn accepts(
        &mut self,
        run: &mut Run,
        stepper: &mut dyn Stepper,
        step: Step,
        attempt: Result<(), RunFailure>,
    ) -> Result<bool, RunFailure> {
        let Some(control) = stepper.control() else { return attempt.map(|()| true) };
        self.last_failure = attempt.as_ref().err().map(|failure| failure.cause);
        let error = match attempt {
            Ok(()) => Some(self.error(run, control, step)).filter(|error| error.is_finite()),
            Err(failure) if is_curable(&failure) => None,
            Err(failure) => return Err(failure),
        };
        let undershoot = error
            .map(|_| positivity::undershoot(run.problem, self.tolerance, control.candidate()) / self.leeway);
        let (Some(error @ ..=1.0), Some(used @ ..=1.0)) = (error, undershoot) else {
            let mut factor = self.controller.after_rejection(error.map(|error| error.max(1.0)));
            if undershoot > Some(1.0) {
                let candidate = control.candidate().to_vec();
                positivity::check_declaration(
                    run,
                    self.tolerance,
                    step,
                    stepper.solution(),
                    &candidate,
                    self.leeway,
                )?;
                factor = factor.min(0.5);
            }
            run.counts.rejected_steps += 1;
            self.rejections_in_a_row += 1;
            self.dt *= factor;
            return Ok(false);
        };
        self.leeway *= (-used * self.leeway).exp();
        positivity::clip(run.problem, control.candidate());
        self.lost_time += step.dt - (step.end - step.t);
        self.steps += 1;
        self.rejections_in_a_row = 0;
        let factor = self.controller.after_acceptance(error, step.dt, control.max_growth());
        self.dt = (self.dt * factor).min(self.max_step);
        Ok(true)
    }

    fn steps(&self) -> usize {
        self.steps
    }
}
