//! The loop that takes every method from the initial to the final time.

use super::controlled::Controlled;
use super::monitor::{Decision, Monitors, StepView};
use super::options::Budget;
use super::plan::{RunPlan, StepPlan};
use super::solution::Solution;
use super::step_policy::{Constant, StepPolicy};
use crate::base::error::{FailureCause, RunFailure};
use crate::method::Method;
use crate::problem::Problem;
use crate::step::{Run, StageTime, Started, Step, Stepper};

/// Progress is reported after each such share of a run, about a character of a progress bar,
const SHARE_BETWEEN_REPORTS: f64 = 0.004;
/// and whenever the attempts since then have covered so many unknowns, some milliseconds' work.
const UNKNOWNS_BETWEEN_REPORTS: usize = 100_000;
/// The overhead of a step, in unknowns.
const STEP_OVERHEAD: usize = 256;

#[derive(Clone, Copy)]
pub struct Progress<'a> {
    /// Hears the fraction of the run that is done.
    pub reached: &'a dyn Fn(f64),
    pub is_cancelled: &'a dyn Fn() -> bool,
}

struct Driver<'a, 'm, 'r> {
    run: Run<'a>,
    policy: Box<dyn StepPolicy + 'a>,
    monitors: &'r mut Monitors<'a, 'm>,
    budget: Budget,
    progress: Progress<'a>,
    /// The fraction that was last reported.
    reported: f64,
    unreported_unknowns: usize,
    t: f64,
    /// The state at `t`, whenever the method starts or a monitor needs it.
    state: Vec<f64>,
    start_seconds: Option<f64>,
}

/// Integrates from the initial state `state`.
pub fn run<'a>(
    problem: &'a Problem,
    method: &Method,
    plan: &'a RunPlan,
    state: Vec<f64>,
    monitors: &mut Monitors<'a, '_>,
    progress: Progress<'a>,
) -> Result<Solution, RunFailure> {
    let mut run = Run::new(problem, plan.setting);
    run.is_cancelled = progress.is_cancelled;
    let policy: Box<dyn StepPolicy> = match &plan.steps {
        StepPlan::Constant(time_grid) => Box::new(Constant { time_grid: *time_grid, done: 0 }),
        StepPlan::Controlled(control) => {
            run.tolerance = Some(control.tolerance(problem));
            Box::new(Controlled::new(problem, method, control))
        }
    };
    let (t, budget) = (problem.t_start, plan.budget);
    let (reported, unreported_unknowns, start_seconds) = (0.0, 0, None);
    let mut driver = Driver {
        run,
        policy,
        monitors,
        budget,
        progress,
        reported,
        unreported_unknowns,
        t,
        state,
        start_seconds,
    };
    if let Err(failure) = driver.integrate(method) {
        let Driver { run, monitors, state, .. } = &mut driver;
        return Err(monitors
            .iter_mut()
            .fold(failure, |failure, monitor| monitor.explain(run, failure, state)));
    }
    let mut solution = Solution {
        state: driver.state,
        counts: driver.run.total_counts(),
        steps: driver.policy.steps(),
        seconds: driver.run.clock.elapsed().as_secs_f64(),
        start_seconds: driver.start_seconds.unwrap_or(0.0),
        warnings: Vec::from_iter(driver.run.tolerance.and_then(|_| method.verification.embedded_warning())),
        snapshots: Vec::new(),
        trace: Default::default(),
        peaks: Vec::new(),
        late_peaks: Vec::new(),
        wrong_sign: None,
        swings: 0.0,
    };
    monitors.iter_mut().for_each(|monitor| monitor.finish(&mut solution));
    Ok(solution)
}

impl Driver<'_, '_, '_> {
    /// The method starts at the initial time, and anew whenever the policy says so.
    fn integrate(&mut self, method: &Method) -> Result<(), RunFailure> {
        self.run.linearize_at(StageTime { time: self.t, step: 0, stage: 0 }, &self.state)?;
        while self.t < self.run.problem.t_end {
            self.monitors
                .iter_mut()
                .try_for_each(|monitor| monitor.prepare(&mut self.run, self.t, &mut self.state))?;
            let longest =
                self.monitors.iter().map(|monitor| monitor.longest_start()).fold(f64::INFINITY, f64::min);
            let Some(Started { mut stepper, t: end }) =
                self.policy.start(&mut self.run, method, self.t, &self.state, longest)?
            else {
                continue;
            };
            let start = Step { number: 0, t: self.t, dt: end - self.t, end };
            if end > self.t && !self.submit(&mut *stepper, start)? {
                continue;
            }
            self.start_seconds.get_or_insert_with(|| self.run.clock.elapsed().as_secs_f64());
            let outcome = self.take_steps(&mut *stepper);
            self.state.copy_from_slice(stepper.solution());
            outcome?;
        }
        Ok(())
    }

    fn take_steps(&mut self, stepper: &mut dyn Stepper) -> Result<(), RunFailure> {
        while let Some(step) = self.policy.next_step(&mut self.run, self.t)? {
            self.report(step)?;
            if self.monitors.iter().any(|monitor| monitor.needs_start(step)) {
                self.state.copy_from_slice(stepper.solution());
            }
            let attempt = stepper.attempt(&mut self.run, step);
            // An attempt that fails can take as long as many that succeed.
            self.unreported_unknowns += if attempt.is_err() { UNKNOWNS_BETWEEN_REPORTS } else { 0 };
            if self.policy.passes(&mut self.run, stepper, step, attempt)? && self.submit(stepper, step)? {
                stepper.accept();
            }
        }
        Ok(())
    }

    /// Shows a step that has passed the error test to the monitors. Returns whether it is accepted.
    fn submit(&mut self, stepper: &mut dyn Stepper, step: Step) -> Result<bool, RunFailure> {
        let view = &mut StepView {
            step,
            start: &self.state,
            horizon: self.policy.horizon(),
            ends_on_event: false,
            stepper,
        };
        let mut longest_next = f64::INFINITY;
        let is_controlled = self.run.tolerance.is_some();
        for monitor in self.monitors.iter_mut().filter(|_| is_controlled) {
            match monitor.check(&mut self.run, view)? {
                Decision::Accept => {}
                Decision::Approach { longest } => longest_next = longest_next.min(longest),
                Decision::Restart => view.ends_on_event = true,
                Decision::Reject { share, reason } => {
                    self.policy.reject(&mut self.run, step, share, reason);
                    return Ok(false);
                }
            }
        }
        self.monitors.iter_mut().try_for_each(|monitor| monitor.observe(&mut self.run, view))?;
        self.t = view.step.end;
        let restarts = view.ends_on_event;
        self.policy.accept(stepper, step);
        self.policy.limit(longest_next);
        if restarts {
            self.policy.restart(self.t);
        }
        Ok(true)
    }

    /// Reports how far the run is before an attempt, and stops it if it is cancelled or out of budget.
    fn report(&mut self, step: Step) -> Result<(), RunFailure> {
        let problem = self.run.problem;
        let fraction = (step.t - problem.t_start) / problem.span();
        self.unreported_unknowns += problem.size().max(STEP_OVERHEAD);
        let mut must_stop = self.budget.attempts == 0;
        self.budget.attempts = self.budget.attempts.saturating_sub(1);
        if fraction >= self.reported + SHARE_BETWEEN_REPORTS
            || self.unreported_unknowns >= UNKNOWNS_BETWEEN_REPORTS
        {
            (self.reported, self.unreported_unknowns) = (fraction, 0);
            (self.progress.reached)(fraction);
            must_stop |= (self.progress.is_cancelled)()
                || self.budget.cost.is_some_and(|(prices, most)| prices.of(self.run.total_counts()) > most);
        }
        let place = StageTime { time: step.t, step: step.number, stage: 0 };
        if must_stop { Err(self.run.failure(FailureCause::Interrupted, place)) } else { Ok(()) }
    }
}
