//! Measures a problem's unit costs. This is the only part of a ranking that looks at the clock.
//!
//! `F0` and `F1` are timed alone. The other work items cannot be, so their costs are fitted to the times of
//! short runs. Each time is the minimum of several, to filter out other load on the machine.

use super::baseline::RankCase;
use super::prices::{ITEMS, PriceClass, PriceList, UnitCosts, Work, WorkItem};
use super::rules::{obstacle, rounded};
use crate::base::error::FailureCause;
use crate::base::threads;
use crate::integrate::{Control, RunOptions};
use crate::method::{Method, catalogue};
use crate::operator::Part;
use crate::problem::Problem;
use crate::study::job::Job;
use crate::study::{Observer, heed};
use std::collections::BTreeSet;
use std::hint::black_box;
use std::time::Instant;

/// The methods whose runs are timed. They cover each [`PriceClass`], with few and with many stages.
#[rustfmt::skip]
const SAMPLED: [&str; 19] = [
    "ars222", "ark3", "ark5", "imkg343a", "adams2", "bdf2", "bdf5", "peer4sv", "dimsim3", "sdc4",
    "trbdf2", "esdirk4", "radau5", "radau9", "ros2", "rodas5p", "etdrk2", "etdrk4", "rkc2",
];
/// The step counts of the timed runs. At the last, steps are so small that one Jacobian serves many of them.
/// That lets the fit separate the cost of a factorisation from the other costs.
const STEPS: [usize; 4] = [32, 256, 2048, 1 << 17];
const TOLERANCES: [f64; 2] = [1e-3, 1e-7];
/// A timed run is stopped after each of these numbers of steps in turn, until it takes [`LONG`] seconds.
const LENGTHS: [u64; 4] = [4, 16, 64, 256];
const LONG: f64 = 3e-4;
/// The most times that a run is timed, and the total seconds after which it is not repeated.
const ROUNDS: (usize, f64) = (5, 0.03);

/// A run's work and its seconds.
pub type Sample = (Work, f64);

/// Passes on no progress, so that the time to show it is not measured.
struct Unheard<'a>(&'a dyn Observer);

impl Observer for Unheard<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

/// Times one run, or returns `None` if it fails. A short run is made twice, to warm the processor's caches.
fn sample(job: &Job, observer: &dyn Observer) -> Option<Sample> {
    heed(observer).ok()?;
    let once = || match threads::limited_to(1, || job.run(&Unheard(observer), 0.0)) {
        Ok(solution) => Some((solution.steps, solution.counts, solution.seconds)),
        Err(failure) if failure.cause == FailureCause::Interrupted => {
            Some((failure.step.saturating_sub(1), failure.counts, failure.seconds))
        }
        Err(_) => None,
    };
    let (steps, counts, first) = once()?;
    let seconds = if first < LONG { first.min(once()?.2) } else { first };
    let is_controlled = matches!(job.plan.control, Control::Tolerance { .. });
    Some((Work::new(job.method, is_controlled, steps, counts), seconds))
}

/// Repeats the runs and keeps each one's least time. They take turns, so a slow period affects all alike.
fn repeat(samples: &mut [(Job, Sample)], observer: &dyn Observer, mut between_rounds: impl FnMut()) {
    for round in (1..ROUNDS.0).take_while(|_| !observer.is_cancelled()) {
        for (job, (_, least)) in samples.iter_mut() {
            if *least * round as f64 <= ROUNDS.1 {
                *least = sample(job, observer).map_or(*least, |again| least.min(again.1));
            }
        }
        between_rounds();
    }
}

/// The least of several times for each job, or `None` for one that fails.
pub fn times(jobs: &[Job], observer: &dyn Observer) -> Vec<Option<f64>> {
    let first: Vec<Option<Sample>> = jobs.iter().map(|job| sample(job, observer)).collect();
    let mut samples: Vec<_> =
        jobs.iter().zip(&first).filter_map(|(job, sample)| Some((job.clone(), (*sample)?))).collect();
    repeat(&mut samples, observer, || {});
    let mut least = samples.into_iter().map(|(_, sample)| sample.1);
    first.into_iter().map(|sample| sample.and_then(|_| least.next())).collect()
}

fn evaluation_time(problem: &Problem, part: Part, state: &[f64]) -> f64 {
    let (mut operator, mut slope) = (problem.operator(part), state.to_vec());
    let calls = (20_000 / state.len()).clamp(2, 200);
    let batch = |_| {
        let clock = Instant::now();
        for call in 0..calls {
            let t = problem.t_start + problem.span() * (call as f64 + 0.5) / calls as f64;
            black_box(operator.evaluate(t, state, &mut slope).is_ok());
        }
        clock.elapsed().as_secs_f64() / calls as f64
    };
    // A coarse clock may show no time at all.
    (0..ROUNDS.0).map(batch).fold(f64::INFINITY, f64::min).max(1e-9)
}

fn short_runs<'a>(
    case: &RankCase<'a>,
    method: &'a Method,
    observer: &dyn Observer,
) -> Vec<(Job<'a>, Sample)> {
    let tolerances = TOLERANCES.into_iter().filter(|_| method.is_adaptive());
    let controlled = tolerances.map(|rtol| RunOptions::tolerances(rtol, rtol * case.atol_per_rtol));
    let mut runs: Vec<(Job, Sample)> = Vec::new();
    for mut options in STEPS.map(RunOptions::steps).into_iter().chain(controlled) {
        let long = if options.control == Control::Steps(STEPS[STEPS.len() - 1]) { 10.0 * LONG } else { LONG };
        for max_attempts in LENGTHS {
            options.budget.attempts = max_attempts;
            let Ok(job) = Job::new(case.problem, method, &options) else { break };
            let is_new = |new: &Sample| runs.last().is_none_or(|(_, last)| last.0 != new.0);
            let Some(sample) = sample(&job, observer).filter(is_new) else { break };
            runs.push((job, sample));
            // The fit needs at least two lengths to separate the cost of the steps from that of the start.
            if sample.1 > long && max_attempts > LENGTHS[0] {
                break;
            }
        }
    }
    runs
}

/// Fits unit costs of at least `floor`, by least squares of the relative errors in the samples' times.
///
/// Row `i` of `A` is sample `i`'s counts divided by its time, and `b_i` is the share of that time that
/// `floor` leaves unexplained. The iteration `x_j <- x_j (A^T b)_j / (A^T A x)_j` minimises `|A x - b|`
/// subject to `x >= 0`. It starts from equal shares, so items whose counts are always proportional share
/// their cost.
fn fit(samples: &[Sample], floor: UnitCosts) -> UnitCosts {
    const ITERATIONS: usize = 3000;
    let (mut normal, mut right, mut totals) = ([[0.0; ITEMS]; ITEMS], [0.0; ITEMS], [0.0; ITEMS]);
    for (work, seconds) in samples.iter().filter(|sample| sample.1 > 0.0) {
        let row = work.0.map(|count| count as f64 / seconds);
        let unexplained = (1.0 - floor.of(work) / seconds).max(0.01);
        // The evaluations keep the costs that were measured.
        for i in WorkItem::Solve as usize..ITEMS {
            (right[i], totals[i]) = (right[i] + row[i] * unexplained, totals[i] + row[i]);
            (0..ITEMS).for_each(|j| normal[i][j] += row[i] * row[j]);
        }
    }
    let mut x = totals.map(|total| if total > 0.0 { 1.0 / total } else { 0.0 });
    for _ in 0..ITERATIONS {
        let product = normal.map(|row| row.iter().zip(x).map(|(entry, x)| entry * x).sum::<f64>());
        x = std::array::from_fn(|i| if product[i] > 0.0 { x[i] * right[i] / product[i] } else { 0.0 });
    }
    // The iteration only approaches zero, so a cost below a picosecond is taken as zero.
    UnitCosts(std::array::from_fn(|i| rounded(floor.0[i] + if x[i] < 1e-12 { 0.0 } else { x[i] })))
}

pub fn measure(case: &RankCase, observer: &dyn Observer) -> PriceList {
    let methods = SAMPLED.map(catalogue::bundled);
    let applicable = methods.iter().filter(|method| obstacle(case.problem, method).is_none());
    let mut runs: Vec<_> = applicable.flat_map(|method| short_runs(case, method, observer)).collect();
    let mut evaluations = [f64::INFINITY; 2];
    repeat(&mut runs, observer, || {
        for (least, part) in evaluations.iter_mut().zip([Part::Explicit, Part::Implicit]) {
            *least = least.min(evaluation_time(case.problem, part, &case.target.state));
        }
    });
    let floor = |kind| {
        let mut floor = [0.0; ITEMS];
        [floor[WorkItem::ExplicitEvaluation as usize], floor[WorkItem::ImplicitEvaluation as usize]] =
            evaluations;
        // A Newton iteration costs at least one evaluation of F1. Radau gets no such floor, since its
        // iteration evaluates all stages at once.
        floor[WorkItem::NewtonIteration as usize] =
            if kind == PriceClass::Radau { 0.0 } else { evaluations[1] };
        UnitCosts(floor)
    };
    let of_kind = |kind| {
        Vec::from_iter(runs.iter().filter(|run| PriceClass::of(run.0.method) == kind).map(|run| run.1))
    };
    // A price class without any successful run is fitted to the runs of the split methods.
    let prices = |kind| match of_kind(kind) {
        own if own.is_empty() => fit(&of_kind(PriceClass::Split), floor(kind)),
        own => fit(&own, floor(kind)),
    };
    let kinds: BTreeSet<PriceClass> = methods.iter().map(PriceClass::of).collect();
    kinds.into_iter().map(|kind| (kind, prices(kind))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_recovers_known_unit_costs() {
        let truth =
            UnitCosts([2.0, 3.0, 5.0, 1.0, 7.0, 0.0, 40.0, 2.0, 1.0, 0.5, 6.0, 90.0].map(|ns| ns * 1e-9));
        let count =
            |sample: usize, item: usize| (50.0 + 50.0 * ((sample * (item + 2)).pow(2) as f64).sin()) as u64;
        let work = |sample| Work(std::array::from_fn(|item| count(sample, item)));
        let samples: Vec<_> = (1..80).map(work).map(|work| (work, truth.of(&work))).collect();
        let floor = UnitCosts(std::array::from_fn(|item| if item < 2 { truth.0[item] } else { 0.0 }));
        for (fitted, truth) in fit(&samples, floor).0.into_iter().zip(truth.0) {
            assert!((fitted - truth).abs() < 0.1e-9, "{fitted:e} for {truth:e}");
        }
    }

    #[test]
    fn every_bundled_method_has_unit_costs() {
        let kinds = SAMPLED.map(|name| PriceClass::of(&catalogue::bundled(name)));
        assert!(crate::testing::all_methods().iter().all(|method| kinds.contains(&PriceClass::of(method))));
    }
}
