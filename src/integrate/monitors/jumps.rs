//! Warns of a jump in time at constant steps.

use crate::integrate::monitor::Monitor;
use crate::integrate::solution::Solution;
use crate::problem::Problem;
use crate::step::TimeGrid;

/// A jump within this share of a step from its end counts as lying on it.
const ON_THE_GRID: f64 = 1e-6;
/// If so many jumps in a row lie on the grid, the rest are taken to do so too.
const MOST_JUMPS: usize = 1000;

pub struct JumpWarning<'a> {
    pub problem: &'a Problem,
    pub time_grid: TimeGrid,
}

impl Monitor<'_> for JumpWarning<'_> {
    fn finish(&mut self, solution: &mut Solution) {
        let Self { problem, time_grid } = *self;
        let next =
            |from: f64| problem.model.time_features()?.jumps.first(from, problem.t_end, problem.span());
        let is_inside = |time: &f64| {
            let position = (time - time_grid.start) / time_grid.dt();
            (position - position.round()).abs() > ON_THE_GRID
        };
        let times =
            std::iter::successors(next(problem.t_start), |jump| next(jump.after)).map(|jump| jump.after);
        let is_interior =
            |time: &f64| (time - problem.t_start).min(problem.t_end - time) > ON_THE_GRID * time_grid.dt();
        let times: Vec<f64> = times.take(MOST_JUMPS).filter(is_interior).collect();
        let inside = times.iter().copied().find(is_inside).map(|time| {
            format!("t = {time:.6e}, inside a step. Constant steps lose their order there, and can miss a short pulse")
        });
        let between = times.first().map(|time| {
            format!("t = {time:.6e}, between two steps. A stage can see the wrong side, and a method's history spans it; either costs the order")
        });
        let warning =
            |place| format!("The formulas jump or bend at {place}. A tolerance lands on every jump");
        solution.warnings.extend(inside.or(between).map(warning));
    }
}
