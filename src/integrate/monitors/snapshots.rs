//! States at requested times, each integrated accurately from the end of the step before it.

use crate::base::error::RunFailure;
use crate::integrate::monitor::{Monitor, StepView};
use crate::integrate::solution::Solution;
use crate::step::{Run, RunSetting, Splitting, Step};

/// A time this near the end of a step, relative to it, is that end.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

pub struct Snapshots<'a> {
    waiting: &'a [f64],
    taken: Vec<(f64, Vec<f64>)>,
    /// Operators of their own leave the method's Jacobians and factorisations as they are.
    side_run: Option<Run<'a>>,
}

impl<'a> Snapshots<'a> {
    /// `times` are in ascending order.
    pub fn new(times: &'a [f64]) -> Self {
        Self { waiting: times, taken: Vec::new(), side_run: None }
    }

    /// How many of the waiting times come before `end`.
    fn due_before(&self, end: f64) -> usize {
        self.waiting.partition_point(|&time| time + ROUNDING * time.abs() < end)
    }
}

impl<'a> Monitor<'a> for Snapshots<'a> {
    fn needs_start(&self, step: Step) -> bool {
        self.due_before(step.end) > 0
    }

    fn observe(&mut self, run: &mut Run<'a>, view: &mut StepView) -> Result<(), RunFailure> {
        let (t, u) = (view.step.t, view.start);
        let (due, later) = self.waiting.split_at(self.due_before(view.step.end));
        self.waiting = later;
        let (at_t, beyond) = due.split_at(due.partition_point(|&time| time <= t + ROUNDING * t.abs()));
        self.taken.extend(at_t.iter().map(|&time| (time, u.to_vec())));
        if !beyond.is_empty() {
            let setting = RunSetting { splitting: Splitting::Imex, ..run.setting };
            let side_run = self.side_run.get_or_insert_with(|| Run::new(run.problem, setting));
            (side_run.tolerance, side_run.is_cancelled) = (run.tolerance, run.is_cancelled);
            side_run.window[0] = run.window[0];
            side_run.follow(run.model.clone(), t, u)?;
            self.taken.extend(beyond.iter().copied().zip(side_run.accurate_states(t, u, beyond)?));
        }
        Ok(())
    }

    fn finish(&mut self, solution: &mut Solution) {
        self.taken.extend(self.waiting.iter().map(|&time| (time, solution.state.clone())));
        solution.snapshots = std::mem::take(&mut self.taken);
        solution.counts =
            self.side_run.iter().fold(solution.counts, |counts, run| counts.plus(run.total_counts()));
    }
}
