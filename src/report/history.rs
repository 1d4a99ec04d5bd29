//! Pictures over time: curves for a system of ODEs, and space-time maps on a line.

use super::axis::PlotAxis;
use super::chart::Panel;
use super::colour_map::{cells_by_pixel, colour_map};
use super::style::{BLUE, Style};
use crate::integrate::Trace;
use crate::problem::Problem;
use std::ops::Range;

/// Values that span this factor get a logarithmic axis.
const WIDE_RANGE: f64 = 1e3;
/// A logarithmic axis shows no more than this factor; below lie round-off and underflow.
const DEEPEST_RANGE: f64 = 1e18;
/// The time axis is logarithmic if over half of a species' total variation lies in this first share of it.
const EARLY_SHARE: f64 = 1e-3;
/// The pixels of a space-time map along t.
const ROWS: usize = 300;

fn history(trace: &Trace, species: usize) -> Vec<f64> {
    (0..trace.times.len()).map(|time| trace.field(time, species)[0]).collect()
}

/// Whether an early transient would be invisible on a linear axis.
fn needs_log_time(problem: &Problem, trace: &Trace) -> bool {
    let early = trace.times.partition_point(|t| t - problem.t_start <= EARLY_SHARE * problem.span());
    let path = |values: &[f64]| values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>();
    let is_early = |values: Vec<f64>| path(&values[..early]) > 0.5 * path(&values);
    early > 10 && (0..problem.species.len()).any(|species| is_early(history(trace, species)))
}

/// The axis is logarithmic if the values are positive up to round-off, and over a quarter of them would look
/// like zero on a linear axis.
fn value_axis(name: &str, values: &[f64]) -> PlotAxis {
    let highest = values.iter().copied().fold(0.0, f64::max);
    let is_positive = values.iter().all(|&value| value >= -1e-6 * highest);
    let shown = values.iter().copied().filter(|&value| value > highest / DEEPEST_RANGE);
    let small = shown.clone().filter(|&value| value < highest / WIDE_RANGE).count();
    if is_positive && 4 * small > values.len() {
        PlotAxis::log(name, shown)
    } else {
        PlotAxis::linear(name, values.iter().copied())
    }
}

/// One panel for each of these species.
pub fn curves(problem: &Problem, trace: &Trace, species: Range<usize>) -> Vec<Panel> {
    let is_log = needs_log_time(problem, trace);
    let origin = if is_log { problem.t_start } else { 0.0 };
    let times: Vec<f64> = trace.times.iter().map(|t| t - origin).collect();
    let time_axis = match is_log {
        true => {
            PlotAxis::log(if origin == 0.0 { "t" } else { "time since the start" }, times.iter().copied())
        }
        false => PlotAxis::exact("t", (problem.t_start, problem.t_end)),
    };
    let size = if problem.species.len() > 4 { (270.0, 150.0) } else { (380.0, 230.0) };
    let panel = |species: usize| {
        let (name, values) = (&problem.species[species], history(trace, species));
        let mut panel = Panel::new("", time_axis.clone(), value_axis(name, &values), size);
        panel.add_line(times.iter().copied().zip(values), Style::line(BLUE, 1.5));
        panel
    };
    species.map(panel).collect()
}

/// A colour map of one species over x and t, interpolated linearly between the recorded steps.
pub fn space_time(problem: &Problem, trace: &Trace, species: usize) -> Panel {
    let x = problem.grid.axis(0);
    let kept_for = |cell: usize| trace.cells.partition_point(|&kept| kept < cell).min(trace.cells.len() - 1);
    let columns: Vec<usize> = match x.is_stretched() {
        true => cells_by_pixel(x).into_iter().map(kept_for).collect(),
        false => (0..trace.cells.len()).collect(),
    };
    let mut values = Vec::with_capacity(ROWS * columns.len());
    for row in 0..ROWS {
        let t = problem.t_start + problem.span() * (row as f64 + 0.5) / ROWS as f64;
        let later = trace.times.partition_point(|&time| time < t).clamp(1, trace.times.len() - 1);
        let share = (t - trace.times[later - 1]) / (trace.times[later] - trace.times[later - 1]);
        let [before, after] = [later - 1, later].map(|time| trace.field(time, species));
        values.extend(columns.iter().map(|&k| before[k] + share * (after[k] - before[k])));
    }
    let axes =
        [PlotAxis::exact("x", (x.start, x.end)), PlotAxis::exact("t", (problem.t_start, problem.t_end))];
    colour_map(problem.species[species].clone(), axes, (340.0, 270.0), columns.len(), &values)
}
