//! What changed between two result files.

use super::record::{Results, RunRecord};
use serde::Serialize;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Tolerances {
    /// Of an error, relative to the old one.
    pub relative: f64,
    /// Added to that, for errors at round-off.
    pub absolute: f64,
    pub order: f64,
}

#[derive(Debug, Serialize)]
pub struct Change {
    pub method: String,
    pub steps: Option<usize>,
    /// `problem`, `missing`, `added`, `status`, `error` or `order`.
    pub what: &'static str,
    pub old: String,
    pub new: String,
    /// Whether it lies past the tolerance.
    pub fails: bool,
}

/// Adaptive runs are the same run if their tolerances are, whatever steps they took.
fn same_run(a: &RunRecord, b: &RunRecord) -> bool {
    a.method == b.method && (a.rtol, a.atol) == (b.rtol, b.atol) && (a.rtol.is_some() || a.steps == b.steps)
}

pub fn compare(old: &Results, new: &Results, tolerances: Tolerances) -> Vec<Change> {
    let mut changes = Vec::new();
    let mut report = |run: Option<&RunRecord>, what, old: String, new: String, fails| {
        let (method, steps) = (run.map_or(String::new(), |run| run.method.clone()), run.map(|run| run.steps));
        changes.push(Change { method, steps, what, old, new, fails });
    };
    if old.problem.definition != new.problem.definition {
        let [old, new] = [old, new].map(|results| {
            let problem = &results.problem;
            format!(
                "{} on {}, {:?}, {}",
                problem.name,
                problem.grid,
                problem.parameters,
                problem.norm_label()
            )
        });
        report(None, "problem", old, new, true);
    }
    let same_steps =
        |method: &str| old.runs_of(method).map(|run| run.steps).eq(new.runs_of(method).map(|run| run.steps));
    for before in &old.runs {
        let Some(after) = new.runs.iter().find(|after| same_run(before, after)) else {
            report(Some(before), "missing", before.status.to_string(), "-".into(), true);
            continue;
        };
        if before.status != after.status {
            report(Some(before), "status", before.status.to_string(), after.status.to_string(), true);
            continue;
        }
        let exceeds = |a: Option<f64>, b: Option<f64>, allowed: f64| {
            a.zip(b).is_none_or(|(a, b)| (a - b).abs() > allowed)
        };
        if before.error != after.error {
            let [old, new] =
                [before, after].map(|run| run.error.map_or("-".into(), |error| format!("{error:.6e}")));
            let allowed = tolerances.absolute + tolerances.relative * before.error.unwrap_or(0.0);
            report(Some(before), "error", old, new, exceeds(before.error, after.error, allowed));
        }
        // An order depends on the run before it, so other steps give other orders.
        if before.order != after.order && same_steps(&before.method) {
            let [old, new] =
                [before, after].map(|run| run.order.map_or("-".into(), |order| format!("{order:.3}")));
            report(Some(before), "order", old, new, exceeds(before.order, after.order, tolerances.order));
        }
    }
    for added in new.runs.iter().filter(|after| !old.runs.iter().any(|before| same_run(before, after))) {
        report(Some(added), "added", "-".into(), added.status.to_string(), false);
    }
    changes
}
