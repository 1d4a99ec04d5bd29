//! The figures and the summary of a work-precision study.

use super::chart::Figure;
use super::convergence::{error_figure, full_table, reference_lines, skipped_lines, unit_line};
use super::summary::Summary;
use super::table::{Cell, Table};
use crate::study::record::{Results, RunRecord};
use crate::study::work_precision::{Cheapest, cheapest, total_evaluations, total_solves};

/// The figures of error against time, implicit solves and evaluations, each with its file name's suffix.
pub fn figures(results: &Results) -> [(&'static str, Figure); 3] {
    let solves = |run: &RunRecord| total_solves(run) as f64;
    let evaluations = |run: &RunRecord| total_evaluations(run) as f64;
    [
        ("time", error_figure(results, "seconds", |run| run.seconds)),
        ("solves", error_figure(results, "implicit solves, the start included", solves)),
        ("evaluations", error_figure(results, "evaluations of F0, the start included", evaluations)),
    ]
}

/// Every run, and the cheapest for each accuracy.
pub fn summary(results: &Results) -> Summary {
    let unit = results.error_unit();
    let columns = [
        ("method", "method"),
        ("steps", "steps"),
        ("rtol", "rtol"),
        ("status", "status"),
        if unit.is_some() { ("relative_error", "relative error") } else { ("error", "error") },
        ("seconds", "seconds"),
        ("implicit_solves", "solves"),
        ("starting_solves", "at start"),
        ("explicit_evaluations", "F0"),
        ("jacobians", "Jacobians"),
        ("factorizations", "factored"),
        ("transforms", "transforms"),
        ("rejected_steps", "rejected"),
        ("note", "note"),
    ];
    let problem = &results.problem;
    let covered =
        (!problem.headline_species.is_empty()).then(|| format!("Errors in the {}\n", problem.norm_label()));
    let summary = Summary::default()
        .table(full_table(results).select(&columns))
        .lines(
            covered.unwrap_or_default()
                + &unit_line(results)
                + &reference_lines(&results.reference)
                + &skipped_lines(results),
        )
        .lines("The cheapest method for each accuracy:\n");
    match &cheapest(results)[..] {
        [] => {
            summary.lines("No run reached the final time, or an accuracy that the reference can resolve.\n")
        }
        winners => summary.table(cheapest_table(winners, unit)),
    }
}

fn cheapest_table(cheapest: &[Cheapest], unit: Option<f64>) -> Table {
    let setting = |run: &RunRecord| match run.rtol {
        Some(rtol) => Cell::Text(format!("{}, rtol {rtol:e}", run.method)),
        None => Cell::Text(format!("{}, {} steps", run.method, run.steps)),
    };
    let row = |Cheapest { accuracy, by_time, by_solves }: &Cheapest| {
        vec![
            Cell::scientific(accuracy / unit.unwrap_or(1.0), 0),
            setting(by_time),
            Cell::fixed(by_time.seconds, 4),
            setting(by_solves),
            Cell::count(total_solves(by_solves)),
        ]
    };
    let error = if unit.is_some() { "relative error at most" } else { "error at most" };
    Table::new(&[error, "fastest", "seconds", "fewest solves", "solves"], cheapest.iter().map(row))
}
