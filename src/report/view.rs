//! Converts results to JSON for the Python package, with their data, tables and figures.

use super::chart::Figure;
use super::summary::Summary;
use super::{canvas, convergence, escape, field, rank, stability, work_precision};
use crate::base::error::Result;
use crate::integrate::{RunOptions, Solution};
use crate::method::Method;
use crate::method::check::MethodCheck;
use crate::problem::Problem;
use crate::problem::layout::NamedUnknown;
use crate::rank::ranking::Ranking;
use crate::store::atomic;
use crate::study::record::{ProblemInfo, Results};
use crate::study::work_precision::cheapest;
use serde_json::{Value, json};
use std::path::Path;

/// Maps the name of each non-empty figure to its SVG, and to its lines and shapes for a plotting library.
fn drawings<'a>(figures: impl IntoIterator<Item = (&'a str, Figure)>) -> Value {
    let shown = figures.into_iter().filter(|entry| !entry.1.panels.is_empty());
    shown.map(|(name, figure)| (name, json!({ "svg": figure.svg(), "scene": figure }))).collect()
}

fn with_figures(summary: &Summary, figures: Value) -> Value {
    json!({ "text": summary.text(), "html": summary.html(), "figures": figures })
}

fn with_runs(mut view: Value, results: &Results) -> Value {
    view["json"] = results.to_json().into();
    view["csv"] = String::from_utf8_lossy(&convergence::full_table(results).csv()).into();
    view
}

/// A convergence study.
pub fn of_convergence(results: &Results) -> Value {
    let figures = drawings([("convergence", convergence::figure(results))]);
    with_runs(with_figures(&convergence::summary(results), figures), results)
}

/// A work-precision study.
pub fn of_work_precision(results: &Results) -> Value {
    let mut view =
        with_figures(&work_precision::summary(results), drawings(work_precision::figures(results)));
    view["cheapest"] = json!(cheapest(results));
    with_runs(view, results)
}

/// The tables and figures of a stability analysis, with the paper's angles unless others are given.
pub fn of_stability(methods: &[Method], angles: &[f64]) -> Value {
    let analyses = stability::analyse(methods, angles);
    with_figures(&stability::summary(&analyses, angles), drawings(stability::figures(&analyses)))
}

/// A ranking, with the contents of its output files keyed by extension.
pub fn of_ranking(ranking: &Ranking) -> Value {
    let mut view = with_figures(&rank::summary(ranking), drawings([("profiles", rank::profiles(ranking))]));
    view["files"] = json!({
        ".html": ranking.to_html(),
        ".json": ranking.to_json(),
        ".csv": String::from_utf8_lossy(&rank::table(ranking).csv()),
        ".tex": rank::latex(ranking),
    });
    view
}

/// The findings of a method check, as data and as text.
pub fn of_check(check: &MethodCheck) -> Value {
    json!({ "findings": check.document(), "text": escape::plain_lines(check.lines()) })
}

/// A problem's fields in `results.json`, with its description and the other metadata of its file.
pub fn of_problem(problem: &Problem) -> Value {
    let mut view = json!(ProblemInfo::of(problem));
    (view["description"], view["steps"]) = (json!(problem.description), json!(problem.study.steps));
    let names = |is_wanted: fn(&NamedUnknown) -> bool| {
        json!(Vec::from_iter(problem.unknowns().filter(is_wanted).map(|one| one.name)))
    };
    (view["species"], view["scalars"], view["complex"]) =
        (names(|_| true), names(|one| one.is_scalar), names(|one| one.is_complex()));
    for (key, value) in json!(problem.about).as_object().into_iter().flatten() {
        view[key] = value.clone();
    }
    view
}

/// The value of a coefficient that is written as a formula.
pub fn constant(text: &str) -> Option<f64> {
    crate::formula::constant(text, &Default::default()).ok()
}

/// Makes a run record its steps, which [`of_solution`] needs for its picture.
pub fn traced(options: RunOptions) -> RunOptions {
    RunOptions { traced: true, ..options }
}

pub(crate) fn solution_figure(problem: &Problem, subtitle: &str, solution: &Solution) -> Figure {
    let earlier = solution.snapshots.iter().filter(|snapshot| snapshot.0 < problem.t_end);
    let earlier = earlier.map(|(time, state)| (*time, &state[..]));
    let states: Vec<_> = earlier.chain([(problem.t_end, &solution.state[..])]).collect();
    field::figure(problem, subtitle, &states, &solution.trace)
}

/// The picture of one run.
pub fn of_solution(problem: &Problem, subtitle: &str, solution: &Solution) -> Value {
    drawings([("solution", solution_figure(problem, subtitle, solution))])
}

/// Writes a text file atomically. If the path ends in `.png`, the text is an SVG and is rasterised.
pub fn save(path: &Path, text: &str) -> Result<()> {
    if path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("png")) {
        return atomic::write(path, text);
    }
    let png = canvas::rasterize(text, path)?;
    atomic::write(path, png)
}
