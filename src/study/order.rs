//! Observed orders, and the check that they stay in their band.

use super::record::{Results, RunRecord};
use serde::Serialize;

/// An observed order may differ from the method's by this much, either way.
pub const BAND: f64 = 0.35;
/// The fit and the check use at most this many of the finest usable runs.
const WINDOW: usize = 3;

/// The least-squares slope of `log y` against `log x`.
pub fn slope(points: &[(f64, f64)]) -> f64 {
    let logs: Vec<(f64, f64)> = points.iter().map(|(x, y)| (x.ln(), y.ln())).collect();
    let centre = logs.iter().map(|point| point.0).sum::<f64>() / logs.len() as f64;
    logs.iter().map(|(x, y)| (x - centre) * y).sum::<f64>()
        / logs.iter().map(|(x, _)| (x - centre).powi(2)).sum::<f64>()
}

fn usable(run: &RunRecord) -> Option<(f64, f64)> {
    Some((run.dt, run.error.filter(|&error| error > 0.0 && !run.near_reference)?))
}

/// The finest runs of one method over which the error falls, floor points aside.
fn window<'a>(runs: &[&'a RunRecord]) -> Vec<&'a RunRecord> {
    let end = runs.iter().rposition(|run| !run.near_reference).map_or(0, |last| last + 1);
    let slopes = runs[..end].iter().rev().take(WINDOW - 1).take_while(|run| run.order.is_some()).count();
    if slopes == 0 { Vec::new() } else { runs[end - slopes - 1..end].to_vec() }
}

/// Sets the order of each of one method's runs, coarsest first, and returns the fitted order.
pub fn fit_series(runs: &mut [RunRecord]) -> Option<f64> {
    for index in 1..runs.len() {
        let pair = usable(&runs[index - 1]).zip(usable(&runs[index]));
        let falling = pair.filter(|(coarse, fine)| fine.0 < coarse.0 && fine.1 < coarse.1);
        runs[index].order = falling.map(|pair| slope(&<[_; 2]>::from(pair)));
    }
    let points: Vec<_> = window(&Vec::from_iter(&*runs)).into_iter().filter_map(usable).collect();
    (!points.is_empty()).then(|| slope(&points))
}

pub fn fit(results: &mut Results) {
    for runs in results.runs.chunk_by_mut(|a, b| a.method == b.method) {
        let fitted = fit_series(runs);
        results
            .methods
            .iter_mut()
            .filter(|info| info.name == runs[0].method)
            .for_each(|info| info.fitted_order = fitted);
    }
}

#[derive(Serialize)]
pub struct Verdict {
    pub method: String,
    pub band: [f64; 2],
    /// The slopes between the finest usable runs; all must lie in the band.
    pub observed: Vec<f64>,
    pub passed: bool,
}

pub fn check(results: &Results) -> Vec<Verdict> {
    let verdict = |info: &super::record::MethodInfo| {
        let runs: Vec<&RunRecord> = results.runs_of(&info.name).collect();
        let observed: Vec<f64> = window(&runs).iter().skip(1).filter_map(|run| run.order).collect();
        let band = [info.order as f64 - BAND, info.order as f64 + BAND];
        let passed = !observed.is_empty() && observed.iter().all(|order| (band[0]..=band[1]).contains(order));
        Verdict { method: info.name.clone(), band, observed, passed }
    };
    results.methods.iter().map(verdict).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::reference::is_near;

    fn series(steps: &[usize], error: impl Fn(f64) -> f64) -> Vec<RunRecord> {
        let run = |&steps: &usize| {
            let dt = 1.0 / steps as f64;
            RunRecord {
                steps,
                dt,
                error: Some(error(dt)),
                near_reference: is_near(error(dt), 1e-13),
                ..RunRecord::default()
            }
        };
        steps.iter().map(run).collect()
    }

    #[test]
    fn the_floor_does_not_bend_the_order() {
        let mut runs = series(&[10, 35, 100, 700, 1500, 5000, 9000], |h| h.powi(4).max(1e-13));
        assert!((fit_series(&mut runs).unwrap() - 4.0).abs() < 1e-12);
        let flagged: Vec<usize> = runs
            .iter()
            .filter(|run| run.near_reference && run.order.is_none())
            .map(|run| run.steps)
            .collect();
        assert_eq!(flagged, [1500, 5000, 9000]);
    }

    #[test]
    fn growing_errors_have_no_order() {
        let mut runs = series(&[10, 20, 40], |h| 1e-3 / h);
        assert_eq!(fit_series(&mut runs), None);
        assert!(runs.iter().all(|run| run.order.is_none()));
    }

    #[test]
    fn a_failed_finest_run_leaves_no_order() {
        let mut runs = series(&[10, 20, 40], |h| h * h);
        runs[2].error = None;
        assert_eq!(fit_series(&mut runs), None);
    }
}
