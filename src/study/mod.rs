//! Studies: references, sweeps over methods and steps, order fits, and grading.

pub mod applicable;
pub mod cache;
mod certify;
pub mod compare;
pub mod export;
pub mod external;
#[cfg(test)]
mod file_tests;
pub mod foreign;
pub mod grader;
pub mod job;
pub mod merge;
pub mod missing_shards;
mod mistakes;
mod observer;
pub mod order;
pub mod record;
pub mod reference;
mod reference_request;
mod saved_runs;
pub mod score;
pub mod shard;
pub mod spatial;
pub mod state_file;
pub mod work_precision;

pub use observer::{Observer, Silent, heed, solve_observed};
pub use reference_request::ReferenceRequest;

use crate::base::error::{Error, Result};
use crate::base::spelling;
use crate::base::{limits, sha256};
use crate::integrate::{RunOptions, Splitting};
use crate::method::{Method, catalogue};
use crate::problem::Problem;
use external::ExternalRun;
use job::Job;
use record::{Results, RunRecord};
use reference::Reference;
use reference_request::Pilots;
use saved_runs::SavedRuns;
use shard::Shard;
use std::path::PathBuf;
use std::sync::Arc;

/// A convergence study: some methods at some step counts, against a reference solution.
///
/// Runs share the current rayon thread pool; the results do not depend on its size.
#[derive(Debug, Clone)]
pub struct Study {
    pub(crate) problem: Problem,
    pub(crate) methods: Vec<Method>,
    pub(crate) steps: Vec<usize>,
    pub(crate) splitting: Splitting,
    pub(crate) external: Vec<Arc<ExternalRun>>,
    /// Where finished runs are kept.
    pub(crate) runs_folder: Option<PathBuf>,
    /// Recompute runs that are already there.
    pub(crate) fresh: bool,
    pub(crate) shard: Option<Shard>,
    /// The seconds that the search for a reference may take, if not the default.
    pub(crate) reference_budget: Option<f64>,
}

impl Study {
    /// The paper's nine methods at the problem's own step counts.
    pub fn new(problem: Problem) -> Self {
        let (methods, steps) = (catalogue::PAPER.map(catalogue::bundled).into(), problem.study.steps.clone());
        let study = Self {
            problem,
            methods,
            steps: Vec::new(),
            splitting: Splitting::Imex,
            external: Vec::new(),
            runs_folder: None,
            fresh: false,
            shard: None,
            reference_budget: None,
        };
        study.steps(&steps)
    }

    /// Replaces the methods.
    pub fn methods(mut self, methods: impl IntoIterator<Item = Method>) -> Self {
        self.methods = methods.into_iter().collect();
        self
    }

    /// Adds runs of other solvers, which get the same errors and orders as the methods.
    pub fn external(mut self, runs: impl IntoIterator<Item = ExternalRun>) -> Self {
        self.external.extend(runs.into_iter().map(Arc::new));
        self
    }

    /// Replaces the step counts.
    pub fn steps(mut self, steps: &[usize]) -> Self {
        self.steps = steps.to_vec();
        self.steps.sort_unstable();
        self.steps.dedup();
        self
    }

    /// Chooses the splitting.
    pub fn splitting(mut self, splitting: Splitting) -> Self {
        self.splitting = splitting;
        self
    }

    /// Sets the seconds that the search for a reference may take. By default it has two minutes,
    /// and a second for every hundred unknowns.
    pub fn reference_budget(mut self, seconds: f64) -> Self {
        self.reference_budget = Some(seconds);
        self
    }

    /// Runs the study. A diverged run is a result, not an error. So is a reference that could not
    /// be certified: see [`ReferenceInfo::certified`](crate::ReferenceInfo::certified).
    ///
    /// The reference of a bundled or file problem is cached; that of a system written in Rust
    /// is computed each time.
    pub fn run(&self) -> Result<Results> {
        self.run_observed(&Silent)
    }

    /// Like [`Study::run`], with progress and cancellation.
    pub fn run_observed(&self, observer: &dyn Observer) -> Result<Results> {
        let study = self.checked()?;
        let request = study.request()?;
        let (reference, pilots) = request.obtain_with_pilots(observer)?;
        let results = study.run_against(&reference, pilots, observer)?;
        match if order::levels_off(&results) { request.recheck(&reference, observer)? } else { None } {
            Some(replacement) => study.run_against(&replacement, Vec::new(), observer),
            None => Ok(results),
        }
    }

    /// The study with each method once, and no name used twice.
    fn checked(&self) -> Result<Self> {
        let is_external_only = self.methods.is_empty() && !self.external.is_empty();
        let methods = if is_external_only { Vec::new() } else { catalogue::distinct(self.methods.clone())? };
        self.external.iter().try_for_each(|run| run.check(self))?;
        Ok(Self { methods, ..self.clone() })
    }

    /// Every run of the whole study, checked.
    fn jobs(&self) -> Result<Vec<Job<'_>>> {
        if self.steps.is_empty() {
            return Err(Error::argument("steps", "expected at least one number of steps"));
        }
        self.jobs_with(&[])
    }

    /// The same with runs under `tolerances` too. Refuses more runs than a study may have.
    fn jobs_with(&self, tolerances: &[RunOptions]) -> Result<Vec<Job<'_>>> {
        let runs = self.methods.len().saturating_mul(self.steps.len() + tolerances.len());
        limits::check("number of runs (methods times step counts)", runs as u64, limits::RUNS)?;
        let mut jobs = Vec::new();
        for method in self.applicable_methods()? {
            // With tolerances alone, a constant-step method is asked too, and says why it cannot.
            let tolerances = tolerances.iter().filter(|_| method.is_adaptive() || self.steps.is_empty());
            for options in self.steps.iter().copied().map(RunOptions::steps).chain(tolerances.cloned()) {
                jobs.push(Job::new(&self.problem, method, &options.splitting(self.splitting))?);
            }
        }
        job::side_by_side(&jobs).map(|_| jobs)
    }

    /// What this study asks of a reference.
    pub(crate) fn request(&self) -> Result<ReferenceRequest<'_>> {
        Ok(self.request_for(self.jobs()?))
    }

    fn request_for<'a>(&'a self, jobs: Vec<Job<'a>>) -> ReferenceRequest<'a> {
        let states = self.external.iter().filter_map(|run| run.given_state()).collect();
        let mut request = ReferenceRequest::of_jobs(&self.problem, jobs)
            .with_states(states)
            .with_budget(self.reference_budget);
        request.fresh = self.fresh;
        request
    }

    /// `pilots` are runs that are done already.
    pub(crate) fn run_against(
        &self,
        reference: &Reference,
        pilots: Pilots,
        observer: &dyn Observer,
    ) -> Result<Results> {
        let all = self.jobs()?;
        let costs: Vec<f64> = all.iter().map(Job::cost).collect();
        let selected = self.shard.unwrap_or(Shard { index: 0, count: 1 }).select(&costs);
        let mine: Vec<&Job> = selected.into_iter().map(|index| &all[index]).collect();
        let saved = SavedRuns { folder: self.runs_folder.as_deref(), reference };
        let mut records: Vec<Option<RunRecord>> =
            mine.iter().map(|job| saved.load(job).filter(|_| !self.fresh)).collect();
        let reused = records.iter().flatten().count();
        if let Some(folder) = self.runs_folder.as_ref().filter(|_| reused > 0) {
            let fresh = spelling::switch("fresh");
            observer.note(&format!(
                "Reused {reused} of {} runs from {}; {fresh} recomputes them.",
                mine.len(),
                folder.display()
            ));
        }
        let mut pending: Vec<Job> = Vec::new();
        for (&job, record) in mine.iter().zip(&mut records).filter(|entry| entry.1.is_none()) {
            match pilots.iter().find(|pilot| pilot.0 == job.key()) {
                Some((_, outcome)) => *record = Some(saved.keep(job, outcome)?),
                None => pending.push(job.clone()),
            }
        }
        drop(pilots);
        observer.begin(&format!("{} runs", pending.len()));
        let mut finished =
            job::run_all(&pending, observer, |job, outcome| saved.keep(job, &outcome))?.into_iter();
        let runs = records.into_iter().filter_map(|record| record.or_else(|| finished.next())).collect();
        let mut results = self.results(reference, runs)?;
        results.reused_runs = reused;
        results.shard = self.shard.map(|shard| record::ShardInfo {
            index: shard.index,
            count: shard.count,
            study: sha256(all.iter().map(Job::key)),
        });
        order::fit(&mut results);
        Ok(results)
    }
}
