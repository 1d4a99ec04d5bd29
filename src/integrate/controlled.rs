//! Step-size control: steps that meet a tolerance, land on every stop, and start anew at jumps.

use super::controller::Controller;
use super::first_step::first_step;
use super::plan::ControlPlan;
use super::tuning::*;

use super::step_policy::StepPolicy;
use super::stops::{Stop, Stops};
use crate::base::error::{FailureCause, RunFailure};
use crate::base::limits;

use crate::method::Method;
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::step::{ErrorControl, Run, StageTime, StartMode, Started, Step, Stepper};
use tracing::debug;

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
    /// What rounding has taken from the sum of the steps. It matters where the clock starts late.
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
    /// That of the step that has just passed, in units of the tolerance.
    error: f64,
    failed_starts: usize,
    /// Whether a monitor has asked for a new start.
    must_restart: bool,
    estimate: Vec<f64>,
}

impl<'a> Controlled<'a> {
    pub fn new(problem: &'a Problem, method: &Method, plan: &'a ControlPlan) -> Self {
        let order = method.verification.estimator_order.unwrap_or(1);
        Self {
            tolerance: plan.tolerance(problem),
            order,
            max_step: plan.max_step,
            stops: Stops::new(problem, &plan.stops),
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
            error: 0.0,
            failed_starts: 0,
            must_restart: false,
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
        run.window[0] = clear;
        self.head_for_next_stop(run, clear);
        let longest = GUESSED_START * (self.stop.time - t) / self.start_span.max(1.0);
        let first = first_step(run, self.tolerance, self.order, (clear, u), longest)?;
        self.dt = first.max(LEAST_START * LEAST_STEP * t.abs());
        Ok(())
    }

    /// The attempted step's error in units of the tolerance.
    fn error(
        &mut self,
        run: &mut Run,
        control: &mut dyn ErrorControl,
        step: Step,
    ) -> Result<f64, RunFailure> {
        control.estimate(step.dt, &mut self.estimate);
        let error = self.tolerance.norm(&self.estimate, control.candidate());
        self.nears_result |= self.stop.is_result && step.end == self.stop.time;
        self.filter_rests = self.filter_rests.saturating_sub(1);
        if self.nears_result || !error.is_finite() || (self.filter_rests > 0 && error <= 1.0) {
            return Ok(error);
        }
        match control.filter(run, step, &mut self.estimate) {
            Ok(true) => {}
            Err(failure) if failure.cause.is_final() => return Err(failure),
            Ok(false) | Err(_) => return Ok(error),
        }
        let filtered = self.tolerance.norm(&self.estimate, control.candidate()).min(error);
        self.filter_rests = if filtered >= IDLE_FILTER * error { FILTER_REST } else { 0 };
        Ok(filtered.max(FILTER_FLOOR * error))
    }

    /// Shortens the step after a rejection. Without an error, the step could not be computed.
    fn shorten(&mut self, t: f64, error: Option<f64>, reason: std::fmt::Arguments) {
        debug!(t, dt = self.dt, "the step is rejected: {reason}");
        self.dt *= self.controller.after_rejection(error.filter(|error| error.is_finite()));
        self.rejections_in_a_row += 1;
    }

    fn collapse(&self, run: &Run, t: f64) -> RunFailure {
        let place = StageTime { time: t, step: self.steps + 1, stage: 0 };
        run.failure(self.last_failure.unwrap_or(FailureCause::StepTooSmall), place)
    }
}

impl StepPolicy for Controlled<'_> {
    fn start<'m>(
        &mut self,
        run: &mut Run,
        method: &'m Method,
        t: f64,
        u: &[f64],
        longest: f64,
    ) -> Result<Option<Started<'m>>, RunFailure> {
        if t >= self.stop.time {
            self.pass_stop(run, t, u)?;
        }
        if self.rejections_in_a_row >= MAX_REJECTIONS {
            return Err(self.collapse(run, t));
        }
        let longest = longest.min(LONGEST_START * (self.stop.time - t));
        self.dt = self.dt.min(self.max_step).min(longest / self.start_span.max(1.0));
        self.controller.reset();
        let mut started = match method.coefficients().start(run, StartMode::Controlled { t, dt: self.dt }, u)
        {
            Ok(started) => started,
            Err(failure) if failure.cause.is_final() || self.failed_starts >= FAILED_STARTS => {
                return Err(failure);
            }
            Err(failure) => {
                self.failed_starts += 1;
                self.shorten(t, None, format_args!("in the start, {}", failure.cause));
                return Ok(None);
            }
        };
        let control = started.stepper.control();
        if control.is_some_and(|control| control.estimate_start(self.dt, &mut self.estimate)) {
            let error = self.tolerance.norm(&self.estimate, started.stepper.solution());
            if (error > 1.0 || error.is_nan()) && self.dt > LEAST_START * LEAST_STEP * t.abs() {
                self.shorten(
                    t,
                    Some(error),
                    format_args!("the start's error is {error:.2} times the tolerance"),
                );
                return Ok(None);
            }
        }
        Ok(Some(started))
    }

    fn next_step(&mut self, run: &mut Run, t: f64) -> Result<Option<Step>, RunFailure> {
        if t >= self.stop.time {
            if std::mem::take(&mut self.must_restart) || self.stop.jump.is_some() || t >= run.problem.t_end {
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
            debug!(t, "the method starts anew: its history is blamed for the rejections");
            return Ok(None);
        }
        // The last two steps before a stop are made equal, so that neither is tiny.
        let remaining = (self.stop.time - t) - self.lost_time;
        let left = (remaining / self.dt * (1.0 - LANDING_SLACK)).ceil().max(1.0);
        // A step size that differs only by rounding would cost a factorisation.
        let is_other = (remaining - left * self.dt).abs() > LANDING_ROUNDING * self.dt;
        if left <= 2.0 && remaining > 0.0 && is_other {
            self.dt = remaining / left;
        }
        let end =
            if left <= 1.0 { self.stop.time } else { self.stop.time.min(t + (self.dt + self.lost_time)) };
        Ok(Some(Step { number, t, dt: self.dt, end }))
    }

    fn passes(
        &mut self,
        run: &mut Run,
        stepper: &mut dyn Stepper,
        step: Step,
        attempt: Result<(), RunFailure>,
    ) -> Result<bool, RunFailure> {
        let control =
            stepper.control().expect("a family with an error estimate implements `Stepper::control`");
        self.last_failure = attempt.as_ref().err().map(|failure| failure.cause);
        match attempt.and_then(|()| self.error(run, control, step)) {
            Ok(error @ ..=1.0) => {
                self.error = error;
                return Ok(true);
            }
            Ok(error) => {
                self.shorten(step.t, Some(error), format_args!("its error is {error:.2} times the tolerance"))
            }
            Err(failure) if failure.cause.is_final() => return Err(failure),
            Err(failure) => self.shorten(step.t, None, format_args!("{}", failure.cause)),
        }
        run.counts.rejected_steps += 1;
        Ok(false)
    }

    fn reject(&mut self, run: &mut Run, step: Step, share: f64, reason: &str) {
        let longest = share * self.dt;
        self.shorten(step.t, Some(1.0), format_args!("{reason}"));
        self.dt = self.dt.min(longest);
        run.counts.rejected_steps += 1;
    }

    fn accept(&mut self, stepper: &mut dyn Stepper, step: Step) {
        let span = if step.is_start() { self.start_span } else { 1.0 };
        self.lost_time += span * self.dt - (step.end - step.t);
        (self.steps, self.rejections_in_a_row, self.failed_starts) = (self.steps + 1, 0, 0);
        if let Some(control) = stepper.control().filter(|_| !step.is_start()) {
            let factor = self.controller.after_acceptance(self.error, step.dt, control.max_growth());
            self.dt = (self.dt * factor).min(self.max_step);
        }
    }

    fn limit(&mut self, longest: f64) {
        self.dt = self.dt.min(longest);
    }

    fn restart(&mut self, t: f64) {
        self.must_restart = true;
        if t < self.stop.time {
            self.stop = Stop { time: t, jump: None, is_result: false };
        }
    }

    fn horizon(&self) -> f64 {
        self.stop.time
    }

    fn steps(&self) -> usize {
        self.steps
    }
}
