//! One run of a study, and running many side by side.

use super::record::{RunRecord, Status};
use super::reference::Reference;
use super::{Observer, heed};
use crate::base::error::{FailureCause, Result, RunFailure, StageError};
use crate::base::threads::Running;
use crate::base::{VERSION, memory, sha256};
use crate::integrate::{Control, Progress, RunOptions, RunPlan, Solution, drive};
use crate::method::Method;
use crate::problem::Problem;
use rayon::prelude::*;
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

pub type Outcome = Result<Solution, RunFailure>;

#[derive(Clone)]
pub struct Job<'a> {
    pub problem: &'a Problem,
    pub method: &'a Method,
    pub plan: RunPlan,
}

impl<'a> Job<'a> {
    pub fn new(problem: &'a Problem, method: &'a Method, options: &RunOptions) -> Result<Self> {
        Ok(Self { problem, method, plan: RunPlan::new(problem, method, options)? })
    }

    /// The number of stages; a guess under step-size control.
    pub fn cost(&self) -> f64 {
        let steps = match self.plan.control {
            Control::Steps(steps) => steps as f64,
            Control::Tolerance { rtol, .. } => 100.0 * rtol.powf(-0.25),
        };
        steps * self.method.needs.computed_stages as f64
    }

    /// An upper estimate, in bytes.
    pub fn memory(&self) -> f64 {
        self.plan.memory(self.problem, self.method)
    }

    /// Equal for two jobs exactly if they give the same record.
    pub fn key(&self) -> String {
        let Self { problem, method, plan } = self;
        let study = &problem.study;
        let settings = format!(
            "{plan:?} {:?} {:?} {:?} {}",
            problem.stepping,
            study.divergence_limit,
            problem.linear_solver,
            problem.model.stage_solver()
        );
        sha256([
            VERSION,
            &problem.fingerprint().unwrap_or_default(),
            &method.fingerprint(),
            &settings,
            method.name(),
        ])
    }

    /// Runs, reporting `share` of the observer's task in all.
    pub fn run(&self, observer: &dyn Observer, share: f64) -> Outcome {
        let done = Cell::new(0.0);
        let reached = &|fraction| observer.advance(share * (fraction - done.replace(fraction)));
        let is_cancelled = &|| self.plan.is_overdue() || observer.is_cancelled();
        let outcome = drive(self.problem, self.method, &self.plan, Progress { reached, is_cancelled });
        reached(1.0);
        outcome
    }

    pub fn record(&self, outcome: &Outcome, reference: &Reference) -> RunRecord {
        let steps = match (self.plan.control, outcome) {
            (Control::Steps(steps), _) => steps,
            (_, Ok(solution)) => solution.steps,
            (_, Err(failure)) => failure.step.max(1),
        };
        let dt = self.problem.span() / steps as f64;
        let mut record = RunRecord { method: self.method.name().into(), steps, dt, ..RunRecord::default() };
        record.scaled_dt = dt / self.method.cost_of_step(false) as f64;
        if let Control::Tolerance { rtol, atol } = self.plan.control {
            record.scaled_dt = dt / self.method.cost_of_step(true) as f64;
            (record.rtol, record.atol) = (Some(rtol), Some(atol));
        }
        match outcome {
            Ok(solution) => {
                (record.seconds, record.counts) = (solution.seconds, solution.counts);
                reference.grade(self.problem, &solution.state, &mut record);
            }
            Err(failure) => {
                record.status = Status::of_failure(failure);
                (record.seconds, record.counts, record.failure) =
                    (failure.seconds, failure.counts, Some(failure.to_string()));
            }
        }
        record
    }
}

/// A failed run is a result, unless a function of the problem has given up or the memory has run out.
pub fn unless_aborted(outcome: Outcome) -> Result<Outcome> {
    match outcome {
        Err(
            failure @ RunFailure {
                cause: FailureCause::Stage(StageError::Aborted | StageError::OutOfMemory),
                ..
            },
        ) => Err(failure.into()),
        outcome => Ok(outcome),
    }
}

/// How many of the jobs may run at once, for threads and for memory.
pub fn side_by_side(jobs: &[Job]) -> Result<usize> {
    side_by_side_keeping(jobs, 0)
}

/// The same if so many of their results are kept.
pub fn side_by_side_keeping(jobs: &[Job], kept: usize) -> Result<usize> {
    /// A reference, the results that it is made from, and their differences.
    const SHARED_VECTORS: usize = 6;
    let largest = jobs.iter().map(Job::memory).fold(0.0, f64::max);
    let shared = jobs.iter().map(|job| job.problem.states_bytes(SHARED_VECTORS + kept)).fold(0.0, f64::max);
    Ok(memory::jobs_that_fit(shared, largest)?.min(rayon::current_num_threads()))
}

/// Runs the jobs, longest first, and returns what `finish` makes of each, in their order.
/// After an error no further job is started.
pub fn run_all<T: Send>(
    jobs: &[Job],
    observer: &dyn Observer,
    finish: impl Fn(&Job, Outcome) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let workers = side_by_side(jobs)?;
    if workers < rayon::current_num_threads().min(jobs.len()) {
        observer.note(&format!("Memory is short: running {workers} at a time."));
    }
    let mut queue: Vec<usize> = (0..jobs.len()).collect();
    queue.sort_by(|&a, &b| jobs[b].cost().total_cmp(&jobs[a].cost()));
    let (total, next) = (jobs.iter().map(Job::cost).sum::<f64>(), AtomicUsize::new(0));
    // A worker counts as a run until it starts. A run that waits for its threads might else take it up.
    let waiting = Vec::from_iter((0..workers).map(|_| Running::begin()));
    let work = |waiting: Running| {
        drop(waiting);
        let mut finished = Vec::new();
        while let Some(&index) = queue.get(next.fetch_add(1, Ordering::Relaxed)) {
            let job = &jobs[index];
            let outcome = job.run(observer, job.cost() / total);
            let result = heed(observer).and_then(|()| finish(job, unless_aborted(outcome)?));
            finished.push((index, result.inspect_err(|_| next.store(jobs.len(), Ordering::Relaxed))?));
        }
        Ok(finished)
    };
    let by_worker: Vec<Vec<(usize, T)>> =
        waiting.into_par_iter().with_max_len(1).map(work).collect::<Result<_>>()?;
    let mut finished: Vec<(usize, T)> = by_worker.into_iter().flatten().collect();
    finished.sort_by_key(|entry| entry.0);
    Ok(finished.into_iter().map(|entry| entry.1).collect())
}
