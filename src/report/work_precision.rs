//! The figures and the plain answer of a work-precision study.

use super::chart::Figure;
use super::convergence::{curves, error_panels, problem_line, subtitle};
use super::table::{Cell, Table};
use crate::study::record::{Results, RunRecord};
use crate::study::work_precision::{Cheapest, total_solves};

/// Error against time, and against implicit solves.
pub fn figures(results: &Results) -> [Figure; 2] {
    let by_time: fn(&RunRecord) -> f64 = |run| run.seconds;
    [("seconds", by_time), ("implicit solves, the start included", |run| total_solves(run) as f64)].map(
        |(label, cost)| {
            Figure::new(
                problem_line(&results.problem),
                subtitle(results),
                2,
                error_panels(results, &curves(results), label, cost, (500.0, 430.0)),
            )
        },
    )
}

pub fn answer(cheapest: &[Cheapest]) -> Table {
    let setting = |run: &RunRecord| match run.rtol {
        Some(rtol) => Cell::Text(format!("{}, rtol {rtol:e}", run.method)),
        None => Cell::Text(format!("{}, {} steps", run.method, run.steps)),
    };
    let row = |Cheapest { accuracy, by_time, by_solves }: &Cheapest| {
        vec![
            Cell::scientific(*accuracy, 0),
            setting(by_time),
            Cell::fixed(by_time.seconds, 4),
            setting(by_solves),
            Cell::count(total_solves(by_solves)),
        ]
    };
    Table::new(&["error at most", "fastest", "seconds", "fewest solves", "solves"], cheapest.iter().map(row))
}
