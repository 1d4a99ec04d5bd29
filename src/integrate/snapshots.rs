//! States at requested times, each integrated accurately from the end of the step before it.

use crate::base::error::{Counts, RunFailure};
use crate::step::{Run, RunSetting, Splitting};

/// A time this near the end of a step, relative to it, is that end.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

pub struct Snapshots<'a> {
    waiting: &'a [f64],
    pub taken: Vec<(f64, Vec<f64>)>,
    /// Operators of their own leave the method's Jacobians and factorisations as they are.
    side_run: Option<Run<'a>>,
}

impl<'a> Snapshots<'a> {
    /// `times` are in ascending order.
    pub fn new(times: &'a [f64]) -> Self {
        Self { waiting: times, taken: Vec::new(), side_run: None }
    }

    /// How many of the waiting times come before `end`.
    pub fn due_before(&self, end: f64) -> usize {
        self.waiting.partition_point(|&time| time + ROUNDING * time.abs() < end)
    }

    /// Takes those before `end`, from the state `u` at `t`.
    pub fn take(&mut self, run: &Run<'a>, t: f64, end: f64, u: &[f64]) -> Result<(), RunFailure> {
        let (due, later) = self.waiting.split_at(self.due_before(end));
        self.waiting = later;
        let (at_t, beyond) = due.split_at(due.partition_point(|&time| time <= t + ROUNDING * t.abs()));
        self.taken.extend(at_t.iter().map(|&time| (time, u.to_vec())));
        if !beyond.is_empty() {
            let setting = RunSetting { splitting: Splitting::Imex, ..run.setting };
            let side_run = self.side_run.get_or_insert_with(|| Run::new(run.problem, setting));
            side_run.tolerance = run.tolerance;
            side_run.window[0] = run.window[0];
            self.taken.extend(beyond.iter().copied().zip(side_run.accurate_states(t, u, beyond)?));
        }
        Ok(())
    }

    pub fn counts(&self) -> Counts {
        self.side_run.as_ref().map(Run::total_counts).unwrap_or_default()
    }
}
