//! The table and the figure of a convergence study, and of a grid refinement.

use super::axis::PlotAxis;
use super::canvas::Anchor;
use super::chart::{ChartItem, Figure, Panel};
use super::style::{self, BLUE, FAINT, GREY, Look, Style};
use super::summary::Summary;
use super::table::{Cell, Table};
use crate::base::error::Counts;
use crate::base::spelling;
use crate::integrate::Splitting;
use crate::problem::norm::Norms;
use crate::space::grid::NO_GRID;
use crate::study::order;
use crate::study::record::{ProblemInfo, Results, RunRecord, Skipped, Status};
use crate::study::reference::ReferenceInfo;
use crate::study::spatial::GridRecord;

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
    let standing = if reference.certified { "certified" } else { "uncertified" };
    let mut text = format!(
        "Reference: {taken}, against {check} ({}); {standing}, error estimate {:.1e}\n",
        reference.origin, reference.error_estimate
    );
    text.extend(reference.doubt_and_advice().map(|doubt| {
        format!(
            "The errors may be wrong, as the reference is uncertified: {}\n",
            super::escape::plain(&doubt)
        )
    }));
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
    let mut advice: indexmap::IndexMap<Option<[usize; 3]>, Vec<&str>> = Default::default();
    unsettled
        .iter()
        .for_each(|info| advice.entry(order::settling_steps(results, info)).or_default().push(&info.name));
    advice.sort_keys();
    for (steps, names) in advice {
        text += &match steps {
            Some([a, b, c]) => format!(
                "    {}: try {}\n",
                names.join(", "),
                spelling::argument("steps", format!("{a},{b},{c}"))
            ),
            None => format!(
                "    {}: smaller steps reach the reference's error first; try steps in between\n",
                names.join(", ")
            ),
        };
    }
    text.lines().map(|line| super::escape::plain(line) + "\n").collect()
}

/// Every field of every run.
pub fn full_table(results: &Results) -> Table {
    let row = |run: &RunRecord| {
        let note = run
            .failure
            .clone()
            .unwrap_or_else(|| caveats(&results.reference, run.near_reference, &run.norms_near_reference));
        // A user's adaptive solver may not report its number of steps, which is then 0.
        let has_steps = run.steps > 0;
        let mut row = vec![
            Cell::text(&run.method),
            if has_steps { Cell::count(run.steps) } else { Cell::Empty },
            Cell::scientific(has_steps.then_some(run.dt), 2),
            Cell::scientific(has_steps.then_some(run.scaled_dt), 2),
        ];
        row.extend([Cell::scientific(run.rtol, 0), Cell::text(run.status), Cell::scientific(run.error, 3)]);
        row.extend(norm_cells(run.norms, 2));
        row.extend([Cell::fixed(run.order, 2), Cell::text(run.near_reference), Cell::fixed(run.seconds, 3)]);
        row.extend(run.counts.values().map(Cell::count));
        row.push(Cell::text(note));
        row
    };
    let header = [
        "method",
        "steps",
        "dt",
        "scaled_dt",
        "rtol",
        "status",
        "error",
        "l1",
        "l2",
        "max",
        "order",
        "near_reference",
        "seconds",
    ];
    Table::new(&[&header, Counts::NAMES, &["note"]].concat(), results.runs.iter().map(row))
}

/// A row for each method and a column for each step count. A cell holds the error and the observed order.
pub fn summary_table(results: &Results) -> Table {
    let titles: Vec<String> = results.steps.iter().map(|steps| format!("N = {steps}")).collect();
    let header: Vec<&str> = ["method"]
        .into_iter()
        .chain(titles.iter().map(String::as_str))
        .chain(["fitted order", "seconds"])
        .collect();
    let entry = |run: &RunRecord| match (run.error, run.order) {
        (None, _) => run.status.to_string(),
        (Some(error), _) if run.near_reference => format!("{error:.3e} (*)"),
        (Some(error), _) if !results.reference.certified => format!("{error:.3e} (uncertified)"),
        (Some(error), Some(order)) => format!("{error:.3e} ({order:.2})"),
        (Some(error), None) => format!("{error:.3e}"),
    };
    let rows = results.methods.iter().map(|info| {
        let runs = results.runs_of(&info.name);
        let cells = results.steps.iter().map(|&steps| {
            runs.clone().find(|run| run.steps == steps).map_or(Cell::Empty, |run| Cell::Text(entry(run)))
        });
        let totals = [
            match (info.fitted_order, info.order_settled) {
                (Some(order), Some(false)) => Cell::Text(format!("{order:.2} (~)")),
                (order, _) => Cell::fixed(order, 2),
            },
            Cell::fixed(runs.clone().map(|run| run.seconds).sum::<f64>().abs(), 2),
        ];
        [Cell::text(&info.name)].into_iter().chain(cells).chain(totals).collect()
    });
    Table::new(&header, rows)
}

pub fn problem_line(problem: &ProblemInfo) -> String {
    match problem.grid.as_str() {
        NO_GRID => format!("{}, T = {}", problem.name, problem.t_end),
        grid => format!("{} on {grid} cells, T = {}", problem.name, problem.t_end),
    }
}

/// The errors and orders of a study, and how far to trust them.
pub fn summary(results: &Results) -> Summary {
    let reference = &results.reference;
    let heading = format!(
        "{}; stage solver: {}\nError in the {} norm, with the observed order in brackets\n",
        super::escape::plain(&problem_line(&results.problem)),
        results.problem.stage_solver,
        results.problem.norm,
    );
    let mut text = reference_lines(reference);
    if results.runs.iter().any(|run| run.near_reference) {
        text +=
            &format!("(*) within {} times that estimate, so left out of the orders\n", reference.reach(1.0));
    }
    text += &(unsettled_lines(results) + &skipped_lines(results));
    if let Some(error) = results.spatial_error {
        text += &format!("Spatial error against the exact solution: {error:.3e}\n");
    }
    Summary::default().lines(heading).table(summary_table(results)).lines(text)
}

/// One line of a figure.
pub struct Curve<'a> {
    pub label: String,
    pub family: &'a str,
    pub order: usize,
    pub runs: Vec<&'a RunRecord>,
}

pub fn curves(results: &Results) -> Vec<Curve<'_>> {
    let mut curves = Vec::new();
    for info in &results.methods {
        for (adaptive, suffix) in [(false, ""), (true, " adaptive")] {
            let runs: Vec<_> =
                results.runs_of(&info.name).filter(|run| run.rtol.is_some() == adaptive).collect();
            let curve = Curve {
                label: format!("{}{suffix}", info.name),
                family: &info.family,
                order: info.order,
                runs,
            };
            curves.extend((!curve.runs.is_empty()).then_some(curve));
        }
    }
    curves
}

/// Error against a quantity of each run: one panel, or one per family with the others in grey.
pub fn error_panels(
    results: &Results,
    curves: &[Curve],
    x_label: &str,
    x_of: fn(&RunRecord) -> f64,
) -> Vec<Panel> {
    let point = |run: &RunRecord| Some((x_of(run), run.error.filter(|&error| error > 0.0)?));
    // Leave out a method whose x values are all zero, which a logarithmic axis cannot show.
    let curves: Vec<&Curve> = curves
        .iter()
        .filter(|curve| curve.runs.iter().any(|run| x_of(run) > 0.0 || run.error.is_none()))
        .collect();
    let points = curves.iter().flat_map(|curve| &curve.runs).filter_map(|run| point(run));
    let x = PlotAxis::log(x_label, points.clone().map(|point| point.0));
    let y = PlotAxis::log(format!("error ({} norm)", results.problem.norm), points.map(|point| point.1));
    let looks = style::for_methods(&Vec::from_iter(curves.iter().map(|curve| (curve.family, curve.order))));
    let lines = |curve: &Curve, style: Style| {
        let unbroken = curve.runs.split(|run| point(run).is_none());
        unbroken
            .map(|runs| ChartItem::Series(runs.iter().filter_map(|run| point(run)).collect(), style))
            .collect::<Vec<_>>()
    };
    let panel = |title: &str| {
        let mut panel = Panel::new(
            title,
            x.clone(),
            y.clone(),
            if title.is_empty() { (500.0, 430.0) } else { (400.0, 340.0) },
        );
        let others = curves.iter().zip(&looks).filter(|entry| entry.1.heading != title);
        panel.items.extend(others.flat_map(|(curve, _)| lines(curve, Style::line(FAINT, 0.9))));
        let floor = results.reference.error_estimate;
        panel.items.push(ChartItem::Series(
            vec![(x.range.0, floor), (x.range.1, floor)],
            Style { dashes: "1 3", ..Style::line(GREY, 1.0) },
        ));
        for (curve, &Look { style, .. }) in curves.iter().zip(&looks).filter(|entry| entry.1.heading == title)
        {
            panel.items.extend(lines(curve, style));
            let flagged = curve.runs.iter().filter(|run| run.near_reference).filter_map(|run| point(run));
            panel
                .items
                .extend(flagged.map(|point| ChartItem::Series(vec![point], Style { hollow: true, ..style })));
            let failed = curve.runs.iter().filter(|run| run.status != Status::Ok).count();
            panel.legend.push((
                curve.label.clone() + &if failed > 0 { format!(" ({failed} failed)") } else { String::new() },
                style,
            ));
        }
        panel
    };
    indexmap::IndexSet::<_>::from_iter(looks.iter().map(|look| &look.heading[..]))
        .into_iter()
        .map(panel)
        .collect()
}

pub fn error_figure(results: &Results, panels: Vec<Panel>) -> Figure {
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
    let standing = if results.reference.certified { "" } else { "uncertified " };
    format!("{standing}reference error {:.1e}{flagged}{splitting}", results.reference.error_estimate)
}

/// A fan of lines with the given slopes, in the lower right corner.
fn add_slope_guides(panel: &mut Panel, orders: impl Iterator<Item = usize>) {
    let orders: std::collections::BTreeSet<usize> = orders.filter(|&order| order > 0).collect();
    let Some(&steepest) = orders.last() else { return };
    let decades = |axis: &PlotAxis| (axis.range.1 / axis.range.0).log10();
    let (wide, tall) = (decades(&panel.x), decades(&panel.y));
    let run = (0.2 * wide).min(0.24 * tall / steepest as f64);
    let start = (panel.x.range.1 / 10f64.powf(run + 0.06 * wide), panel.y.range.0 * 10f64.powf(0.04 * tall));
    for order in orders {
        let end = (start.0 * 10f64.powf(run), start.1 * 10f64.powf(run * order as f64));
        panel.items.push(ChartItem::Series(vec![start, end], Style::line(GREY, 1.0).dashed()));
        panel.items.push(ChartItem::Label(
            (end.0 * 10f64.powf(0.012 * wide), end.1),
            order.to_string(),
            Anchor::Start,
        ));
    }
    panel.legend.push(("slopes".into(), Style::line(GREY, 1.0).dashed()));
}

pub fn figure(results: &Results) -> Figure {
    let curves = curves(results);
    let mut panels =
        error_panels(results, &curves, "scaled step size (Δt per implicit solve)", |run| run.scaled_dt);
    for panel in &mut panels {
        let orders: Vec<usize> = panel.legend.iter().filter_map(|entry| entry.1.marker).collect();
        add_slope_guides(panel, orders.into_iter());
    }
    error_figure(results, panels)
}

pub fn refinement_table(records: &[GridRecord]) -> Table {
    let row = |record: &GridRecord| {
        let errors = [record.h, record.error, record.norms.l1, record.norms.l2, record.norms.max]
            .map(|value| Cell::scientific(value, 3));
        [
            &[Cell::text(&record.grid)],
            &errors[..],
            &[
                Cell::fixed(record.order, 2),
                Cell::scientific(record.time_error, 1),
                Cell::text(if record.certified { "certified" } else { "uncertified" }),
            ],
        ]
        .concat()
    };
    Table::new(
        &["grid", "h", "error", "l1", "l2", "max", "order", "time_error", "reference"],
        records.iter().map(row),
    )
}

pub fn refinement_figure(problem: &ProblemInfo, records: &[GridRecord]) -> Figure {
    let x = PlotAxis::log("mesh width h", records.iter().map(|record| record.h));
    let y =
        PlotAxis::log(format!("error ({} norm)", problem.norm), records.iter().map(|record| record.error));
    let mut panel = Panel::new("", x, y, (420.0, 340.0));
    let points = records.iter().map(|record| (record.h, record.error)).collect();
    panel.items.push(ChartItem::Series(points, Style { marker: Some(2), ..Style::line(BLUE, 1.5) }));
    add_slope_guides(
        &mut panel,
        records.iter().rev().find_map(|record| record.order).map(|order| order.round() as usize).into_iter(),
    );
    let caveat = if records.iter().all(|record| record.certified) { "" } else { "; uncertified in time" };
    Figure::new(
        format!("{}: spatial error", problem.name),
        format!("against the exact solution{caveat}"),
        1,
        vec![panel],
    )
}
