//! Observed orders, and the check that they stay in their band.

use super::external;
use super::record::{MethodInfo, Results, RunRecord};
use serde::Serialize;

/// An observed order may differ from the method's by this much, either way.
pub const BAND: f64 = 0.35;
/// The fit and the check use at most this many of the finest usable runs.
const WINDOW: usize = 3;

/// Two slopes that differ by no more than this have settled, even away from the method's order.
const STEADY: f64 = 0.1;
/// The order to assume where that of a method is not known.
const HIGHEST_USUAL_ORDER: usize = 6;
/// Refining by this factor changes the error of even a first-order method by half of it.
pub(super) const CLEAR_REFINEMENT: f64 = 1.5;
/// An error that changes by less than this share of it is level. Over `CLEAR_REFINEMENT` that is an
/// order below 0.45, less than any method has.
pub(super) const LEVEL: f64 = 0.2;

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
///
/// A fall far steeper than the method's `order` is a jump from one regime to another, such as out
/// of an instability or off a wrong root, and has no order.
pub fn fit_series(runs: &mut [RunRecord], order: Option<usize>) -> Option<f64> {
    let order = order.unwrap_or(HIGHEST_USUAL_ORDER) as f64;
    let steepest = (2.0 * order).max(order + 3.0);
    for index in 1..runs.len() {
        let pair = usable(&runs[index - 1]).zip(usable(&runs[index]));
        let falling = pair.filter(|(coarse, fine)| fine.0 < coarse.0 && fine.1 < coarse.1);
        runs[index].order =
            falling.map(|pair| slope(&<[_; 2]>::from(pair))).filter(|&slope| slope <= steepest);
    }
    let points: Vec<_> = window(&Vec::from_iter(&*runs)).into_iter().filter_map(usable).collect();
    (!points.is_empty()).then(|| slope(&points))
}

/// The slopes behind a method's fitted order.
fn slopes(results: &Results, method: &str) -> Vec<f64> {
    window(&Vec::from_iter(results.runs_of(method))).iter().skip(1).filter_map(|run| run.order).collect()
}

fn have_settled(slopes: &[f64], order: usize) -> bool {
    slopes.iter().all(|slope| (slope - order as f64).abs() <= BAND)
        || matches!(slopes, [.., coarser, finer] if (finer - coarser).abs() <= STEADY && *finer > BAND)
}

pub fn fit(results: &mut Results) {
    for runs in results.runs.chunk_by_mut(|a, b| a.method == b.method) {
        if let Some(info) = results.methods.iter_mut().find(|info| info.name == runs[0].method) {
            let is_external = info.family == external::FAMILY;
            let by_steps = runs.partition_point(|run| run.rtol.is_none());
            info.fitted_order = fit_series(&mut runs[..by_steps], (!is_external).then_some(info.order));
            if is_external {
                info.order = info.fitted_order.map_or(0, |order| order.round() as usize);
            }
        }
    }
    settle(results);
}

/// Marks the fitted orders whose slopes have settled.
pub fn settle(results: &mut Results) {
    for index in 0..results.methods.len() {
        let info = &results.methods[index];
        let settled = info.fitted_order.map(|_| have_settled(&slopes(results, &info.name), info.order));
        results.methods[index].order_settled = settled;
    }
}

/// Three step counts at which a method's slopes should settle, if smaller steps can still be measured.
///
/// In the approach to the asymptotic range, a slope's distance from the order halves with the step.
pub fn settling_steps(results: &Results, info: &MethodInfo) -> Option<[usize; 3]> {
    let finest = results.runs_of(&info.name).last().filter(|run| !run.near_reference)?;
    let distance = (slopes(results, &info.name).last()? - info.order as f64).abs();
    let doublings = (distance / (0.7 * BAND)).log2().ceil().clamp(1.0, 4.0) as usize;
    Some([0, 1, 2].map(|more| finest.steps << (doublings + more - 1)))
}

/// Whether some method's error stays well above the reference's although its runs are refined: they
/// converge, but not to the reference.
pub fn levels_off(results: &Results) -> bool {
    results.runs.chunk_by(|a, b| a.method == b.method && a.rtol.is_some() == b.rtol.is_some()).any(is_level)
}

/// Runs with close steps or tolerances have close errors whatever the reference is. So the finest
/// run is compared with the nearest one that is clearly coarser.
fn is_level(runs: &[RunRecord]) -> bool {
    let Some(finest) = runs.last() else { return false };
    let refinement = |run: &RunRecord| match run.rtol.zip(finest.rtol) {
        Some((own, tightest)) => own / tightest,
        None => finest.steps as f64 / run.steps as f64,
    };
    let coarser = runs.iter().rfind(|run| refinement(run) >= CLEAR_REFINEMENT);
    let errors = coarser.and_then(usable).zip(usable(finest));
    errors.is_some_and(|((_, coarser), (_, finest))| (coarser - finest).abs() < LEVEL * finest)
}

#[derive(Serialize)]
pub struct OrderVerdict {
    pub method: String,
    pub band: [f64; 2],
    /// The slopes between the finest usable runs; all must lie in the band.
    pub observed: Vec<f64>,
    pub passed: bool,
}

pub fn check(results: &Results) -> Vec<OrderVerdict> {
    let verdict = |info: &MethodInfo| {
        let observed = slopes(results, &info.name);
        let band = [info.order as f64 - BAND, info.order as f64 + BAND];
        let passed = results.reference.certified
            && !observed.is_empty()
            && observed.iter().all(|order| (band[0]..=band[1]).contains(order));
        OrderVerdict { method: info.name.clone(), band, observed, passed }
    };
    results.methods.iter().map(verdict).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(steps: &[usize], error: impl Fn(f64) -> f64) -> Vec<RunRecord> {
        let run = |&steps: &usize| {
            let dt = 1.0 / steps as f64;
            RunRecord {
                steps,
                dt,
                error: Some(error(dt)),
                near_reference: error(dt) <= 1e-12,
                ..RunRecord::default()
            }
        };
        steps.iter().map(run).collect()
    }

    #[test]
    fn the_floor_does_not_bend_the_order() {
        let mut runs = series(&[10, 35, 100, 700, 1500, 5000, 9000], |h| h.powi(4).max(1e-13));
        assert!((fit_series(&mut runs, Some(4)).unwrap() - 4.0).abs() < 1e-12);
        let flagged: Vec<usize> = runs
            .iter()
            .filter(|run| run.near_reference && run.order.is_none())
            .map(|run| run.steps)
            .collect();
        assert_eq!(flagged, [1500, 5000, 9000]);
    }

    #[test]
    fn only_a_clear_refinement_shows_a_level_error() {
        let (right, wrong) = (|h: f64| h, |h: f64| 1e-2 + h * h);
        assert!(!is_level(&series(&[100, 101, 102, 103], right)));
        assert!(!is_level(&series(&[50, 100, 101], right)));
        assert!(is_level(&series(&[50, 100, 101], wrong)) && is_level(&series(&[100, 200], wrong)));
        let at_tolerances = |tolerances: [f64; 2]| {
            let mut runs = series(&[40, 41], wrong);
            runs.iter_mut().zip(tolerances).for_each(|(run, rtol)| run.rtol = Some(rtol));
            is_level(&runs)
        };
        assert!(at_tolerances([1e-5, 1e-6]) && !at_tolerances([1.1e-6, 1e-6]));
    }

    #[test]
    fn a_jump_has_no_order() {
        let mut runs = series(&[10, 20, 40], |h| if h > 0.03 { 1e4 * h } else { 1e-7 });
        assert_eq!((fit_series(&mut runs, Some(3)), runs[2].order), (None, None));
    }

    #[test]
    fn slopes_have_settled_near_the_order_or_near_each_other() {
        let settled = [&[2.8, 3.1][..], &[2.0, 1.95], &[2.9], &[1.2, 1.9], &[0.0, 0.01]]
            .map(|slopes| have_settled(slopes, 3));
        assert_eq!(settled, [true, true, true, false, false]);
    }

    #[test]
    fn growing_errors_have_no_order() {
        let mut runs = series(&[10, 20, 40], |h| 1e-3 / h);
        assert_eq!(fit_series(&mut runs, Some(4)), None);
        assert!(runs.iter().all(|run| run.order.is_none()));
    }

    #[test]
    fn a_failed_finest_run_leaves_no_order() {
        let mut runs = series(&[10, 20, 40], |h| h * h);
        runs[2].error = None;
        assert_eq!(fit_series(&mut runs, Some(4)), None);
    }
}
