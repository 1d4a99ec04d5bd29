//! The table and the figure of a convergence study, and of a grid refinement.

use super::axis::PlotAxis;
use super::canvas::Anchor;
use super::chart::{ChartItem, Figure, Panel};
use super::escape::{plain, plain_lines};
use super::style::{self, BLUE, FAINT, GREY, Style};
use super::summary::Summary;
use super::table::{Cell, Column, Table};
use crate::base::error::Counts;
use crate::base::spelling;
use crate::integrate::Splitting;
use crate::problem::norm::Norms;
use crate::space::grid::NO_GRID;
use crate::study::order;
use crate::study::record::{MethodInfo, ProblemInfo, Results, RunRecord, Skipped, Status};
use crate::study::reference::ReferenceInfo;
use crate::study::spatial::GridRecord;
use indexmap::IndexMap;

const GUIDE: Style = Style { dashes: "4 4", ..Style::line(GREY, 1.0) };

/// The l1, l2 and max columns.
pub fn norm_cells(norms: Option<Norms>, decimals: usize) -> [Cell; 3] {
    let values = norms.map_or([None; 3], |norms| [norms.l1, norms.l2, norms.max].map(Some));
    values.map(|value| Cell::scientific(value, decimals))
}

/// The warnings for one error: that the reference is uncertified, or that the error is near the reference's.
pub fn caveats(reference: &ReferenceInfo, is_near: bool, near_norms: &[String]) -> String {
    let uncertified = (!reference.certified).then(|| "uncertified reference".to_string());
    let near = match near_norms {
        _ if is_near => Some("near the reference's error".into()),
        [] => None,
        norms => Some(format!("{} near the reference's error", norms.join(" and "))),
    };
    Vec::from_iter(uncertified.into_iter().chain(near)).join("; ")
}

/// Where the reference comes from, and how far to trust it.
pub fn reference_lines(reference: &ReferenceInfo) -> String {
    let [taken, check] = reference.computations();
    let status = if reference.certified { "certified" } else { "uncertified" };
    let mut text = format!(
        "Reference: {taken}, against {check} ({}); {status}, error estimate {:.1e}\n",
        reference.origin, reference.error_estimate
    );
    if let Some(place) = reference.outside.as_ref().filter(|_| reference.certified) {
        text += &format!(
            "Outside the certificate: a pulse in {} that is shorter than 1/2000 of the run. List its times in `stops`\n",
            plain(place)
        );
    }
    if let Some(doubt) = reference.doubt_and_advice() {
        text += &format!("The errors may be wrong, as the reference is uncertified: {}\n", plain(&doubt));
    }
    text
}

/// The methods that were left out, each with its reason.
pub fn skipped_lines(results: &Results) -> String {
    let line = |group: &[Skipped]| {
        let names: Vec<&str> = group.iter().map(|skipped| skipped.method.as_str()).collect();
        format!("Skipped {}: {}\n", names.join(", "), group[0].reason)
    };
    results.skipped.chunk_by(|a, b| a.reason == b.reason).map(line).collect()
}

/// Explains the `(~)` mark of a fitted order that has not settled, and suggests finer steps.
fn unsettled_lines(results: &Results) -> String {
    let unsettled: Vec<_> = results.methods.iter().filter(|info| info.order_settled == Some(false)).collect();
    if unsettled.is_empty() {
        return String::new();
    }
    let mut text = "(~) not the method's order: the slopes are still changing, so these steps are not in the asymptotic range\n".to_string();
    let mut advice: IndexMap<Option<[usize; 3]>, Vec<&str>> = Default::default();
    for info in unsettled {
        advice.entry(order::settling_steps(results, info)).or_default().push(&info.name);
    }
    advice.sort_keys();
    for (steps, names) in advice {
        let remedy = match steps {
            Some([a, b, c]) => format!("try {}", spelling::argument("steps", format!("{a},{b},{c}"))),
            None => "smaller steps reach the reference's error first; try steps in between".into(),
        };
        text += &format!("    {}: {remedy}\n", names.join(", "));
    }
    plain_lines(text.lines())
}

/// Adds a column `error_NAME` for each species, from each row's errors.
pub fn add_species_columns<'a>(
    table: &mut Table,
    rows: impl Iterator<Item = Option<&'a IndexMap<String, f64>>> + Clone,
) {
    for name in rows.clone().flatten().next().into_iter().flat_map(IndexMap::keys) {
        let cells =
            rows.clone().map(|errors| Cell::scientific(errors.and_then(|all| all.get(name).copied()), 2));
        table.add_column(&format!("error_{name}"), cells);
    }
}

/// What to say below a table of relative errors.
pub fn unit_line(results: &Results) -> String {
    let line = |unit| {
        format!(
            "Relative errors are divided by the solution's norm, {unit:.3e}; all other errors are absolute\n"
        )
    };
    results.error_unit().map_or(String::new(), line)
}

/// Every field of every run.
pub fn full_table(results: &Results) -> Table {
    let Results { runs, reference, .. } = results;
    let columns: [Column<RunRecord>; _] = [
        ("method", |run| Cell::text(&run.method)),
        // A user's adaptive solver may not report its number of steps, which is then 0.
        ("steps", |run| if run.steps > 0 { Cell::count(run.steps) } else { Cell::Empty }),
        ("dt", |run| Cell::scientific((run.steps > 0).then_some(run.dt), 2)),
        ("scaled_dt", |run| Cell::scientific((run.steps > 0).then_some(run.scaled_dt), 2)),
        ("rtol", |run| Cell::scientific(run.rtol, 0)),
        ("status", |run| Cell::text(run.status)),
        ("error", |run| Cell::scientific(run.error, 3)),
        ("l1", |run| Cell::scientific(run.norms.map(|norms| norms.l1), 2)),
        ("l2", |run| Cell::scientific(run.norms.map(|norms| norms.l2), 2)),
        ("max", |run| Cell::scientific(run.norms.map(|norms| norms.max), 2)),
        ("order", |run| Cell::fixed(run.order, 2)),
        ("near_reference", |run| Cell::text(run.near_reference)),
        ("seconds", |run| Cell::fixed(run.seconds, 3)),
    ];
    let mut table = Table::of(runs, &columns);
    for (index, name) in Counts::NAMES.iter().enumerate() {
        table.add_column(name, runs.iter().flat_map(|run| run.counts.values().nth(index)).map(Cell::count));
    }
    let warnings = |run: &RunRecord| caveats(reference, run.near_reference, &run.norms_near_reference);
    let notes = runs.iter().map(|run| run.failure.clone().unwrap_or_else(|| warnings(run)));
    table.add_column("note", notes.map(Cell::Text));
    table.add_column(
        "relative_error",
        runs.iter().map(|run| Cell::scientific(results.relative_error(run), 3)),
    );
    add_species_columns(&mut table, runs.iter().map(|run| run.species_errors.as_ref()));
    table
}

/// A row for each method and a column for each step count. A cell holds the error and the observed order.
pub fn summary_table(results: &Results) -> Table {
    table_in_units(results, 1.0)
}

fn table_in_units(results: &Results, unit: f64) -> Table {
    let entry = |run: &RunRecord| match (run.error.map(|error| error / unit), run.order) {
        (None, _) => run.status.to_string(),
        (Some(error), _) if run.near_reference => format!("{error:.3e} (*)"),
        (Some(error), _) if !results.reference.certified => format!("{error:.3e} (uncertified)"),
        (Some(error), Some(order)) => format!("{error:.3e} ({order:.2})"),
        (Some(error), None) => format!("{error:.3e}"),
    };
    let methods = &results.methods;
    let mut table = Table::of(methods, &[("method", |info| Cell::text(&info.name))]);
    for &steps in &results.steps {
        let runs = methods.iter().map(|info| results.runs_of(&info.name).find(|run| run.steps == steps));
        table.add_column(
            &format!("N = {steps}"),
            runs.map(|run| run.map(entry).map_or(Cell::Empty, Cell::Text)),
        );
    }
    let orders = methods.iter().map(|info| match (info.fitted_order, info.order_settled) {
        (Some(order), Some(false)) => Cell::Text(format!("{order:.2} (~)")),
        (order, _) => Cell::fixed(order, 2),
    });
    table.add_column("fitted order", orders);
    let seconds = methods.iter().map(|info| results.runs_of(&info.name).map(|run| run.seconds).sum::<f64>());
    table.add_column("seconds", seconds.map(|total| Cell::fixed(total.abs(), 2)));
    table
}

pub fn problem_line(problem: &ProblemInfo) -> String {
    match problem.grid.as_str() {
        NO_GRID => format!("{}, T = {}", problem.name, problem.t_end),
        grid => format!("{} on {grid} cells, T = {}", problem.name, problem.t_end),
    }
}

/// The errors and orders of a study, and how far to trust them.
pub fn summary(results: &Results) -> Summary {
    let (reference, unit) = (&results.reference, results.error_unit());
    let heading = format!(
        "{}; stage solver: {}\n{} in the {}, with the observed order in brackets\n",
        plain(&problem_line(&results.problem)),
        results.problem.stage_solver,
        if unit.is_some() { "Relative error" } else { "Error" },
        results.problem.norm_label(),
    );
    let mut text = unit_line(results) + &reference_lines(reference);
    if results.runs.iter().any(|run| run.near_reference) {
        text +=
            &format!("(*) within {} times that estimate, so left out of the orders\n", reference.reach(1.0));
    }
    text += &(unsettled_lines(results) + &skipped_lines(results));
    if let Some(error) = results.spatial_error {
        text += &format!("Spatial error against the exact solution: {error:.3e}\n");
    }
    Summary::default().lines(heading).table(table_in_units(results, unit.unwrap_or(1.0))).lines(text)
}

/// A legend's label, with the number of failed runs if there are any.
pub fn label_with_failures(label: &str, statuses: impl Iterator<Item = Status>) -> String {
    match statuses.filter(|&status| status != Status::Ok).count() {
        0 => label.into(),
        failed => format!("{label} ({failed} failed)"),
    }
}

/// Error against a quantity of each run: one panel, or one per family with the others in grey. A method has
/// one line for its constant steps, and one for its tolerances.
pub fn error_figure(results: &Results, x_label: &str, x_of: fn(&RunRecord) -> f64) -> Figure {
    let mut curves: Vec<(String, &MethodInfo, Vec<&RunRecord>)> = Vec::new();
    for info in &results.methods {
        for (adaptive, suffix) in [(false, ""), (true, " adaptive")] {
            let runs =
                Vec::from_iter(results.runs_of(&info.name).filter(|run| run.rtol.is_some() == adaptive));
            // Leave out a method whose x values are all zero, which a logarithmic axis cannot show.
            if runs.iter().any(|run| x_of(run) > 0.0 || run.error.is_none()) {
                curves.push((format!("{}{suffix}", info.name), info, runs));
            }
        }
    }
    let error = |run: &RunRecord| run.error.filter(|&error| error > 0.0);
    let points = curves.iter().flat_map(|curve| &curve.2).filter_map(|run| Some((x_of(run), error(run)?)));
    let x = PlotAxis::log(x_label, points.clone().map(|point| point.0));
    let y = PlotAxis::log(format!("error ({})", results.problem.norm_label()), points.map(|point| point.1));
    let looks = style::for_methods(curves.iter().map(|(_, info, _)| (&info.family[..], info.order)));
    let panel = |title: &str| {
        let size = if title.is_empty() { (500.0, 430.0) } else { (400.0, 340.0) };
        let mut panel = Panel::new(title, x.clone(), y.clone(), size);
        for ((_, _, runs), _) in curves.iter().zip(&looks).filter(|entry| entry.1.heading != title) {
            panel.add_curve(runs.iter().map(|run| (x_of(run), error(run), false)), Style::line(FAINT, 0.9));
        }
        let floor = [x.range.0, x.range.1].map(|x| (x, results.reference.error_estimate));
        panel.add_line(floor, Style { dashes: "1 3", ..Style::line(GREY, 1.0) });
        for ((label, _, runs), look) in curves.iter().zip(&looks).filter(|entry| entry.1.heading == title) {
            panel.add_curve(runs.iter().map(|run| (x_of(run), error(run), run.near_reference)), look.style);
            panel.legend.push((label_with_failures(label, runs.iter().map(|run| run.status)), look.style));
        }
        panel
    };
    let panels: Vec<Panel> = style::headings(&looks).into_iter().map(panel).collect();
    let columns = if panels.len() > 6 { 3 } else { 2 };
    Figure::new(problem_line(&results.problem), subtitle(results), columns, panels)
}

pub fn subtitle(results: &Results) -> String {
    let splitting = match results.splitting {
        Splitting::Imex => "",
        Splitting::LinearlyImplicit => "; linearly implicit",
        Splitting::FrozenJacobian => "; frozen Jacobian",
    };
    let flagged =
        if results.runs.iter().any(|run| run.near_reference) { "; hollow markers are near it" } else { "" };
    let status = if results.reference.certified { "" } else { "uncertified " };
    format!("{status}reference error {:.1e}{flagged}{splitting}", results.reference.error_estimate)
}

/// A fan of lines with the given slopes, in the lower right corner.
fn add_slope_guides(panel: &mut Panel, orders: impl IntoIterator<Item = usize>) {
    let orders: std::collections::BTreeSet<usize> = orders.into_iter().filter(|&order| order > 0).collect();
    let Some(&steepest) = orders.last() else { return };
    let decades = |axis: &PlotAxis| (axis.range.1 / axis.range.0).log10();
    let (wide, tall) = (decades(&panel.x), decades(&panel.y));
    let run = (0.2 * wide).min(0.24 * tall / steepest as f64);
    let start = (panel.x.range.1 / 10f64.powf(run + 0.06 * wide), panel.y.range.0 * 10f64.powf(0.04 * tall));
    for order in orders {
        let end = (start.0 * 10f64.powf(run), start.1 * 10f64.powf(run * order as f64));
        panel.add_line([start, end], GUIDE);
        panel.items.push(ChartItem::Label(
            (end.0 * 10f64.powf(0.012 * wide), end.1),
            order.to_string(),
            Anchor::Start,
        ));
    }
    panel.legend.push(("slopes".into(), GUIDE));
}

pub fn figure(results: &Results) -> Figure {
    let mut figure = error_figure(results, "scaled step size (Δt per implicit solve)", |run| run.scaled_dt);
    for panel in &mut figure.panels {
        let orders: Vec<usize> = panel.legend.iter().filter_map(|entry| entry.1.marker).collect();
        add_slope_guides(panel, orders);
    }
    figure
}

pub fn refinement_table(records: &[GridRecord]) -> Table {
    let columns: [Column<GridRecord>; _] = [
        ("grid", |record| Cell::text(&record.grid)),
        ("h", |record| Cell::scientific(record.h, 3)),
        ("error", |record| Cell::scientific(record.error, 3)),
        ("l1", |record| Cell::scientific(record.norms.l1, 3)),
        ("l2", |record| Cell::scientific(record.norms.l2, 3)),
        ("max", |record| Cell::scientific(record.norms.max, 3)),
        ("order", |record| Cell::fixed(record.order, 2)),
        ("time_error", |record| Cell::scientific(record.time_error, 1)),
        ("reference", |record| Cell::text(if record.certified { "certified" } else { "uncertified" })),
    ];
    let mut table = Table::of(records, &columns);
    // With one species, that would repeat the column `max`.
    let by_species = records.iter().map(|record| Some(&record.species_errors).filter(|all| all.len() > 1));
    add_species_columns(&mut table, by_species);
    table
}

pub fn refinement_figure(problem: &ProblemInfo, records: &[GridRecord]) -> Figure {
    let x = PlotAxis::log("mesh width h", records.iter().map(|record| record.h));
    let y =
        PlotAxis::log(format!("error ({})", problem.norm_label()), records.iter().map(|record| record.error));
    let mut panel = Panel::new("", x, y, (420.0, 340.0));
    let points = records.iter().map(|record| (record.h, record.error));
    panel.add_line(points, Style { marker: Some(2), ..Style::line(BLUE, 1.5) });
    let order = records.iter().rev().find_map(|record| record.order);
    add_slope_guides(&mut panel, order.map(|order| order.round() as usize));
    let caveat = if records.iter().all(|record| record.certified) { "" } else { "; uncertified in time" };
    Figure::new(
        format!("{}: spatial error", problem.name),
        format!("against the exact solution{caveat}"),
        1,
        vec![panel],
    )
}
