//! Error against cost, timed one run at a time.

use super::job::{self, Job};
use super::record::{Results, RunRecord};
use super::reference::Reference;
use super::{Observer, Study, heed, order};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::threads;
use crate::integrate::RunOptions;
use serde::Serialize;

/// The tolerances of a study that names neither steps nor tolerances.
pub const DEFAULT_TOLERANCES: [f64; 6] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8];
const MOST_REPEATS: u64 = 1000;

/// The cheapest runs that reach one accuracy.
#[derive(Serialize)]
pub struct Cheapest {
    pub accuracy: f64,
    pub by_time: RunRecord,
    pub by_solves: RunRecord,
}

/// All stage equations that a run solved, those of its start included.
pub fn total_solves(run: &RunRecord) -> u64 {
    run.counts.implicit_solves + run.counts.starting_solves
}

/// All evaluations of `F0`; the start has one for each of its solves.
pub fn total_evaluations(run: &RunRecord) -> u64 {
    run.counts.explicit_evaluations + run.counts.starting_solves
}

impl Study {
    /// Measures error against cost, one run at a time. Every method runs at the study's step counts,
    /// which may be none, and the adaptive ones also with each of `tolerances`. Each run is timed
    /// `repeats` times, and the least time counts.
    pub fn work_precision(
        &self,
        tolerances: &[RunOptions],
        repeats: usize,
        observer: &dyn Observer,
    ) -> Result<Results> {
        limits::check("number of repeats", repeats as u64, MOST_REPEATS)?;
        if self.steps.is_empty() && tolerances.is_empty() {
            return Err(Error::argument("steps", "expected at least one number of steps, or one tolerance"));
        }
        let study = self.checked()?;
        let jobs = study.jobs_with(tolerances)?;
        let request = study.request_for(jobs.clone());
        let reference = request.obtain(observer)?;
        let results = study.measure(&jobs, repeats.max(1), &reference, observer)?;
        match if order::levels_off(&results) { request.recheck(&reference, observer)? } else { None } {
            Some(replacement) => study.measure(&jobs, repeats.max(1), &replacement, observer),
            None => Ok(results),
        }
    }

    /// Each time is the least of its repeats, which are spread over the whole measurement.
    fn measure(
        &self,
        jobs: &[Job],
        repeats: usize,
        reference: &Reference,
        observer: &dyn Observer,
    ) -> Result<Results> {
        let total = jobs.iter().map(Job::cost).sum::<f64>() * repeats as f64;
        observer.begin(&format!("{} runs, {repeats} times each", jobs.len()));
        let measure = |job: &Job| {
            // On one thread, since only some families can use more.
            let outcome =
                job::unless_aborted(threads::limited_to(1, || job.run(observer, job.cost() / total)))?;
            heed(observer).map(|()| job.record(&outcome, reference))
        };
        let mut runs: Vec<RunRecord> = jobs.iter().map(measure).collect::<Result<_>>()?;
        for _ in 1..repeats {
            for (job, run) in jobs.iter().zip(&mut runs) {
                match run.error {
                    Some(_) => run.seconds = run.seconds.min(measure(job)?.seconds),
                    None => observer.advance(job.cost() / total),
                }
            }
        }
        self.results(reference, runs)
    }
}

/// For each power of ten that the runs span and the reference can resolve. Where tables show
/// relative errors, the powers of ten are relative too.
pub fn cheapest(results: &Results) -> Vec<Cheapest> {
    let floor = results.reference.reach(results.reference.error_estimate).max(1e-300);
    let unit = results.error_unit().unwrap_or(1.0);
    let errors = results.runs.iter().filter_map(|run| run.error).map(|error| error.max(floor) / unit);
    let Some(smallest) = errors.clone().reduce(f64::min) else { return Vec::new() };
    let last = smallest.log10().ceil() as i32;
    let first = (errors.fold(smallest, f64::max).log10().ceil() as i32).min(-1).clamp(last, last + 15);
    let winners = |exponent: i32| {
        let accuracy = unit * format!("1e{exponent}").parse::<f64>().ok()?;
        let reaching = results.runs.iter().filter(|run| run.error.is_some_and(|error| error <= accuracy));
        let by_time = reaching.clone().min_by(|a, b| a.seconds.total_cmp(&b.seconds))?.clone();
        // A method that solves nothing has other costs, so it wins only if no other reaches the accuracy.
        let by_solves =
            reaching.min_by_key(|run| (run.counts.implicit_solves == 0, total_solves(run)))?.clone();
        Some(Cheapest { accuracy, by_time, by_solves })
    };
    (last..=first).rev().filter_map(winners).collect()
}
