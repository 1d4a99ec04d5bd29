//! What every stepper shares: the system, the counts, failures, snapshots and the start.

use super::linearized::Linearized;
use super::start::Starter;
use super::{RunOptions, Splitting};
use crate::base::error::{Counts, FailureCause, RunFailure};
use crate::linear::combine::is_bounded;
use crate::method::Method;
use crate::problem::Problem;
use crate::problem::system::System;
use std::time::Instant;

/// A stage's time, its step (from 1; 0 in the start) and its index in the step (from 0).
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub time: f64,
    pub step: usize,
    pub stage: usize,
}

pub struct Run<'a> {
    pub problem: &'a Problem,
    pub method: &'a Method,
    options: &'a RunOptions,
    original: Box<dyn System>,
    pub linearized: Option<Linearized>,
    pub initial: Vec<f64>,
    pub limit: f64,
    pub counts: Counts,
    pub snapshots: Vec<(f64, Vec<f64>)>,
    progress: &'a mut dyn FnMut(f64),
    reported: f64,
    pub clock: Instant,
    pub start_seconds: f64,
}

impl<'a> Run<'a> {
    pub fn new(
        problem: &'a Problem,
        method: &'a Method,
        options: &'a RunOptions,
        progress: &'a mut dyn FnMut(f64),
    ) -> Self {
        let clock = Instant::now();
        let initial = problem.initial_state();
        let linearized = (options.effective_splitting(problem) != Splitting::Imex)
            .then(|| Linearized::new(problem.system(), &initial));
        let mut run = Self {
            problem,
            method,
            options,
            original: problem.system(),
            linearized,
            limit: problem.divergence_limit(&initial),
            initial,
            counts: Counts::default(),
            snapshots: Vec::new(),
            progress,
            reported: 0.0,
            start_seconds: 0.0,
            clock,
        };
        run.system().keep_factorizations(method.recurrence.distinct_shifts());
        run
    }

    /// The system as the method sees it.
    pub fn system(&mut self) -> &mut dyn System {
        match &mut self.linearized {
            Some(linearized) => linearized,
            None => &mut *self.original,
        }
    }

    /// Whether the splitting changes from step to step.
    pub fn relinearizes(&self) -> bool {
        self.options.effective_splitting(self.problem) == Splitting::LinearlyImplicit
    }

    pub fn total_counts(&self) -> Counts {
        let mut counts = self.counts;
        self.original.add_work(&mut counts);
        self.linearized.iter().for_each(|system| system.add_work(&mut counts));
        counts
    }

    pub fn failure(&self, cause: FailureCause, place: Place) -> RunFailure {
        RunFailure {
            cause,
            time: place.time,
            step: place.step,
            stage: place.stage + 1,
            counts: self.total_counts(),
            seconds: self.clock.elapsed().as_secs_f64(),
        }
    }

    pub fn require_bounded(&self, values: &[f64], place: Place) -> Result<(), RunFailure> {
        if is_bounded(values, self.limit) { Ok(()) } else { Err(self.failure(FailureCause::Diverged, place)) }
    }

    pub fn explicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.counts.explicit_evaluations += 1;
        self.system().explicit(t, u, out);
    }

    pub fn implicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.counts.implicit_evaluations += 1;
        self.system().implicit(t, u, out);
    }

    /// Solves one stage. A solver that fails on data already out of bounds is not to blame.
    pub fn solve(
        &mut self,
        place: Place,
        shift: f64,
        w: &mut [f64],
        guess: &[f64],
    ) -> Result<(), RunFailure> {
        self.counts.implicit_solves += 1;
        match self.system().solve(place.time, shift, w, guess) {
            Ok(()) => Ok(()),
            Err(error) => self.require_bounded(w, place).and(Err(self.failure(error.into(), place))),
        }
    }

    /// Accurate states at the given times, in any order, from the state `u` at `from`.
    pub fn accurate_states(
        &mut self,
        from: f64,
        u: &[f64],
        times: &[f64],
    ) -> Result<Vec<Vec<f64>>, RunFailure> {
        let mut starter = Starter::new(self.method.order(), self.limit);
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let (mut states, mut state, mut t) = (vec![Vec::new(); times.len()], u.to_vec(), from);
        for index in order {
            let outcome = starter.advance(&mut *self.original, t, times[index], &mut state);
            self.counts.starting_solves += std::mem::take(&mut starter.solves);
            outcome.map_err(|(cause, time)| self.failure(cause, Place { time, step: 0, stage: index }))?;
            (t, states[index]) = (times[index], state.clone());
        }
        Ok(states)
    }

    /// The stage values from which a run of constant steps sets out.
    pub fn starting_values(&mut self, steps: usize) -> Result<Vec<Vec<f64>>, RunFailure> {
        let recurrence = &self.method.recurrence;
        let times: Vec<f64> =
            recurrence.starting_stages().map(|(_, position)| self.time(position, steps)).collect();
        let initial = self.initial.clone();
        self.reached(0.0, self.time(recurrence.start_steps as f64, steps), &initial)?;
        if self.problem.study.constant_start && !self.options.accurate_start && recurrence.start_steps <= 1 {
            return Ok(vec![initial; times.len()]);
        }
        self.accurate_states(0.0, &initial, &times)
    }

    /// The time at a position counted in steps; exactly the final time at the end.
    pub fn time(&self, position: f64, steps: usize) -> f64 {
        self.problem.t_end * (position / steps as f64)
    }

    /// Notes that the solution at `t` is `u`, and takes the snapshots that fall before `next`.
    pub fn reached(&mut self, t: f64, next: f64, u: &[f64]) -> Result<(), RunFailure> {
        if self.counts.implicit_solves == 0 {
            self.start_seconds = self.clock.elapsed().as_secs_f64();
        }
        let fraction = t / self.problem.t_end;
        if fraction >= self.reported + 0.004 {
            (self.progress)(fraction);
            self.reported = fraction;
        }
        // A time within rounding of the next step's end belongs to that step.
        let slack = 1e-14 * self.problem.t_end;
        let waiting = &self.options.save_at[self.snapshots.len()..];
        let due = &waiting[..waiting.partition_point(|&time| time < next - slack)];
        if !due.is_empty() {
            let times: Vec<f64> = due.iter().map(|&time| if time <= t + slack { t } else { time }).collect();
            let states = self.accurate_states(t, u, &times)?;
            self.snapshots.extend(due.iter().copied().zip(states));
        }
        Ok(())
    }
}
