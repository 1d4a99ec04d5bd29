//! Warns of a jump in time that constant steps do not land on.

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
        solution.warnings.extend(times.take(MOST_JUMPS).find(is_inside).map(|time| {
            format!(
                "The formulas jump or bend at t = {time:.6e}, inside a step. Constant steps lose their order there, \
                 and can miss a short pulse; a tolerance lands on every jump"
            )
        }));
    }
}
