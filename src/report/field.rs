//! A picture of a solution: curves over time for ODEs, profiles and a space-time map in 1D, colour
//! maps in 2D, and slices in 3D.

use super::axis::PlotAxis;
use super::chart::{Figure, Panel};
use super::colour_map::{cells_by_pixel, colour_map};
use super::history;
use super::style::{CYCLE, Style};
use crate::integrate::Trace;
use crate::problem::Problem;
use crate::space::grid::AXIS_NAMES;

/// Points beyond which a profile is sampled more coarsely.
const MOST_POINTS: usize = 16_000;
const MOST_SPECIES: usize = 24;
const MOST_PROFILES: usize = 7;

/// A state, or one field of it, and its time.
type Timed<'a> = (f64, &'a [f64]);

/// The values of one species in up to `most` evenly spaced states, always including the last.
fn fields<'a>(problem: &Problem, states: &[Timed<'a>], species: usize, most: usize) -> Vec<Timed<'a>> {
    let cells = problem.grid.cells();
    let shown = states.iter().rev().step_by(states.len().div_ceil(most)).rev();
    shown.map(|&(time, state)| (time, &state[species * cells..][..cells])).collect()
}

/// Draws the solution. The last of `states` must be the final state.
pub fn figure(problem: &Problem, subtitle: &str, states: &[Timed], trace: &Trace) -> Figure {
    let first_scalar = problem.species.len() - problem.scalars;
    let (species, scalars) = (
        0..first_scalar.min(MOST_SPECIES),
        first_scalar..problem.species.len().min(first_scalar + MOST_SPECIES),
    );
    let (panels, columns): (Vec<Panel>, usize) = match problem.grid.dimensions() {
        0 => {
            let columns = if species.len() == 4 { 2 } else { species.len().min(4) };
            (history::curves(problem, trace, species), columns)
        }
        1 => {
            let row = |k: usize| [profiles(problem, k, states), history::space_time(problem, trace, k)];
            (species.flat_map(row).chain(history::curves(problem, trace, scalars.clone())).collect(), 2)
        }
        2 => {
            let times = (MOST_SPECIES / problem.species.len()).clamp(1, 4);
            let maps = |k: usize| {
                fields(problem, states, k, times).into_iter().map(move |field| slice(problem, k, field, 2))
            };
            let panels: Vec<Panel> = species.clone().flat_map(maps).collect();
            let columns = Some(panels.len() / species.len()).filter(|&times| times > 1);
            (panels, columns.unwrap_or(if species.len() > 4 { 3 } else { 2 }))
        }
        _ => {
            let slices = |k: usize| {
                [2, 1, 0].map(|normal| slice(problem, k, fields(problem, states, k, 1)[0], normal))
            };
            (species.flat_map(slices).collect(), 3)
        }
    };
    let title = match problem.grid.dimensions() {
        0 => problem.name.clone(),
        _ => format!("{} on {} cells", problem.name, problem.grid.label()),
    };
    let last = |k: usize| format!("; {} = {:.6e}", problem.species[k], fields(problem, states, k, 1)[0].1[0]);
    Figure::new(title, subtitle.to_string() + &String::from_iter(scalars.map(last)), columns, panels)
}

fn profiles(problem: &Problem, species: usize, states: &[Timed]) -> Panel {
    let (axis, fields) = (problem.grid.axis(0), fields(problem, states, species, MOST_PROFILES));
    let values =
        PlotAxis::linear(&problem.species[species], fields.iter().flat_map(|field| field.1).copied());
    let mut panel = Panel::new(
        &problem.species[species],
        PlotAxis::exact("x", (axis.start, axis.end)),
        values,
        (380.0, 270.0),
    );
    for ((time, field), colour) in fields.iter().zip(CYCLE) {
        let points =
            axis.points().into_iter().zip(field.iter().copied()).step_by(axis.cells.div_ceil(MOST_POINTS));
        panel.add_line(points, Style::line(colour, 1.5));
        panel.legend.push((format!("t = {time}"), Style::line(colour, 1.5)));
    }
    panel
}

/// The middle layer of cells across one direction; in 2D, across z, that is the whole field.
fn slice(problem: &Problem, species: usize, (time, field): Timed, normal: usize) -> Panel {
    let (grid, lines) = (&problem.grid, problem.grid.lines(normal));
    let layer = lines.len / 2;
    let directions = [[1, 2], [0, 2], [0, 1]][normal];
    let [across, up] = directions.map(|k| grid.axis(k));
    let [columns, rows] = [across, up].map(cells_by_pixel);
    let shown = rows.iter().flat_map(|row| columns.iter().map(move |column| row * across.cells + column));
    let values: Vec<f64> = shown.map(|line| field[lines.index(line, layer)]).collect();
    let aspect = ((up.end - up.start) / (across.end - across.start)).clamp(0.25, 2.0);
    let mut title = format!("{} at t = {time}", problem.species[species]);
    if grid.dimensions() == 3 {
        title += &format!(", {} = {:.3}", AXIS_NAMES[normal], grid.axis(normal).points()[layer]);
    }
    let axes = directions.map(|k| PlotAxis::exact(AXIS_NAMES[k], (grid.axis(k).start, grid.axis(k).end)));
    colour_map(title, axes, (290.0, 290.0 * aspect), columns.len(), &values)
}
