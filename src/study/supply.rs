//! Finds a reference that is accurate enough: embedded, cached, or newly computed.
//!
//! How small a study's errors get is not known beforehand, so its most accurate runs go first,
//! as pilots. The choice depends on the whole study alone, and so is the same for every shard.

use super::job::{self, Job, Outcome};
use super::reference::Reference;
use super::{Observer, ladder};
use crate::base::error::Result;
use crate::base::{names, sha256};
use crate::integrate::Control;
use crate::problem::Problem;
use crate::store::{atomic, sealed};
use serde::{Deserialize, Serialize};
use std::fs::{self, File, TryLockError};
use std::path::PathBuf;

/// A computed reference aims to be this much better than the best run.
const MARGIN: f64 = 100.0;
/// It settles for this much once it takes eight times the study's steps.
const COSTLY_MARGIN: f64 = 20.0;
/// With no run to go by, it aims for this relative error.
const DEFAULT_ACCURACY: f64 = 1e-8;

/// What a reference has to be good enough for.
pub struct Demand<'a> {
    problem: &'a Problem,
    /// By family, the runs from the most accurate down.
    candidates: Vec<Vec<Job<'a>>>,
    /// States that exist already.
    states: Vec<&'a [f64]>,
    first_steps: usize,
}

/// Pilot runs by their job's key, for the study to use.
type Pilots = Vec<(String, Outcome)>;

impl<'a> Demand<'a> {
    pub(super) fn of_jobs(problem: &'a Problem, mut jobs: Vec<Job<'a>>) -> Self {
        let steps =
            |job: &Job| if let Control::Steps(steps) = job.options.control { Some(steps) } else { None };
        let first_steps =
            jobs.iter().filter_map(steps).max().unwrap_or(Self::of_states(problem, Vec::new()).first_steps);
        let group = |job: &Job<'a>| (job.method.family(), steps(job).is_some());
        jobs.sort_by(|a, b| {
            (group(a), b.method.order())
                .cmp(&(group(b), a.method.order()))
                .then(b.cost().total_cmp(&a.cost()))
        });
        let mut candidates: Vec<Vec<Job>> =
            jobs.chunk_by(|a, b| group(a) == group(b)).map(Vec::from).collect();
        for jobs in &mut candidates {
            // If a method's finest run fails, its coarser ones will too.
            let mut seen = std::collections::HashSet::new();
            jobs.retain(|job| seen.insert(job.method.name()));
        }
        Self { problem, candidates, states: Vec::new(), first_steps }
    }

    pub fn of_states(problem: &'a Problem, states: Vec<&'a [f64]>) -> Self {
        Self {
            problem,
            candidates: Vec::new(),
            states,
            first_steps: problem.study.steps.iter().copied().max().unwrap_or(0),
        }
    }

    pub fn with_states(self, states: Vec<&'a [f64]>) -> Self {
        Self { states, ..self }
    }

    fn key(&self) -> String {
        let states = self.states.iter().map(|state| sha256([bytemuck::cast_slice::<f64, u8>(state)]));
        sha256(self.candidates.iter().flatten().map(Job::key).chain(states))
    }

    /// Runs each family's best candidate that does not fail.
    fn run_pilots(&self, observer: &dyn Observer) -> Result<Pilots> {
        let (mut pilots, mut waiting) =
            (Vec::new(), Vec::from_iter(self.candidates.iter().map(|jobs| &jobs[..])));
        while !waiting.is_empty() {
            let jobs: Vec<Job> = waiting.iter().map(|jobs| jobs[0].clone()).collect();
            observer.begin("the most accurate runs");
            let outcomes = job::run_all(&jobs, observer, |job, outcome| Ok((job.key(), outcome)))?;
            let failed =
                waiting.iter().zip(&outcomes).filter(|(jobs, outcome)| outcome.1.is_err() && jobs.len() > 1);
            waiting = failed.map(|(jobs, _)| &jobs[1..]).collect();
            pilots.extend(outcomes);
        }
        Ok(pilots)
    }

    fn target(&self, pilots: &Pilots, reference: &Reference) -> f64 {
        let solved = pilots.iter().filter_map(|pilot| Some(&pilot.1.as_ref().ok()?.state[..]));
        let distance = |state: &[f64]| self.problem.distance(state, &reference.state);
        // A given state may be the reference itself. A pilot that is calls for a better one.
        let errors = solved
            .map(distance)
            .chain(self.states.iter().copied().map(distance).filter(|&error| error > 0.0));
        let size = self.problem.round_off(&reference.state) / f64::EPSILON;
        let smallest = errors.reduce(f64::min);
        let margin = if reference.info.steps / 8 >= self.first_steps { COSTLY_MARGIN } else { MARGIN };
        smallest.map_or(DEFAULT_ACCURACY * size, |error| error.min(1e-2 * size) / margin)
    }

    fn climb(
        &self,
        from: Option<Reference>,
        cache: Option<&Cache>,
        observer: &dyn Observer,
    ) -> Result<(Reference, Pilots)> {
        let pilots = self.run_pilots(observer)?;
        let target = |reference: &Reference| self.target(&pilots, reference);
        if let Some(cached) =
            from.as_ref().filter(|cached| !cached.at_floor && cached.info.error_estimate > target(cached))
        {
            observer.note(&format!(
                "The cached reference (error {:.1e}) is not accurate enough; computing a better one.",
                cached.info.error_estimate
            ));
        }
        let mut keep = |reference: &Reference| {
            cache.iter().for_each(|cache| cache.keep(self.problem, reference, observer))
        };
        let reference = ladder::climb(self.problem, from, self.first_steps, &target, &mut keep, observer)?;
        if reference.info.error_estimate > 10.0 * target(&reference) {
            observer.note(&format!(
                "The reference stopped improving at an error of {:.1e}; errors near it are flagged.",
                reference.info.error_estimate
            ));
        }
        Ok((reference, pilots))
    }
}

fn cache_folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("IMEXBENCH_CACHE_DIR").filter(|folder| !folder.is_empty());
    chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("imexbench")))
}

/// The demands that the cached reference is known to meet, which spares their pilots.
#[derive(Default, Serialize, Deserialize)]
struct Served {
    reference: String,
    demands: Vec<String>,
}

/// One problem's cache entry, locked so that processes compute it only once between them.
struct Cache {
    path: PathBuf,
    _lock: Option<File>,
}

impl Cache {
    fn open(problem: &Problem, observer: &dyn Observer) -> Option<Self> {
        let (folder, fingerprint) = (cache_folder()?, problem.fingerprint()?);
        let path = folder.join(format!("{}-{}.h5", names::file_stem(&problem.name), &fingerprint[..20]));
        let lock = fs::create_dir_all(&folder).and_then(|()| File::create(path.with_extension("lock"))).ok();
        if let Some(lock) = &lock
            && let Err(TryLockError::WouldBlock) = lock.try_lock()
        {
            observer.note("Waiting for another process that is working on this reference.");
            // Without locks the work is doubled, but every file is still whole.
            lock.lock().ok();
        }
        Some(Self { path, _lock: lock })
    }

    fn load(&self, problem: &Problem, observer: &dyn Observer) -> Option<Reference> {
        let read = self.path.exists().then(|| Reference::read(problem, &self.path, "cache"))?;
        read.inspect_err(|error| observer.note(&format!("Ignoring a damaged cache entry: {error}"))).ok()
    }

    fn keep(&self, problem: &Problem, reference: &Reference, observer: &dyn Observer) {
        if let Err(error) = atomic::check_file(&self.path).and_then(|()| reference.write(problem, &self.path))
        {
            observer.note(&format!("The reference is not cached: {error}"));
        }
    }

    fn served(&self, reference: &Reference) -> Vec<String> {
        let served: Served = sealed::read(&self.path.with_extension("json")).unwrap_or_default();
        if served.reference == reference.info.state_checksum { served.demands } else { Vec::new() }
    }

    fn mark_served(&self, reference: &Reference, demand: String) {
        let mut demands = self.served(reference);
        demands.push(demand);
        // Losing this costs a repeat of the pilots, nothing more.
        sealed::write(
            &self.path.with_extension("json"),
            &Served { reference: reference.info.state_checksum.clone(), demands },
        )
        .ok();
    }
}

pub(super) fn obtain(demand: &Demand, observer: &dyn Observer) -> Result<(Reference, Pilots)> {
    let problem = demand.problem;
    if let Some(embedded) = Reference::embedded(problem, cache_folder().as_deref())? {
        return Ok((embedded, Vec::new()));
    }
    let cache = Cache::open(problem, observer);
    let cached = cache.as_ref().and_then(|cache| cache.load(problem, observer));
    let is_served = cache
        .as_ref()
        .zip(cached.as_ref())
        .is_some_and(|(cache, cached)| cached.at_floor || cache.served(cached).contains(&demand.key()));
    let (reference, pilots) = match cached {
        Some(cached) if is_served => (cached, Vec::new()),
        cached => {
            if cached.is_none() {
                observer.note(&format!(
                    "Computing a reference for {} on {} cells.",
                    problem.name,
                    problem.grid.label()
                ));
            }
            let (reference, pilots) = demand.climb(cached, cache.as_ref(), observer)?;
            cache.iter().for_each(|cache| cache.mark_served(&reference, demand.key()));
            (reference, pilots)
        }
    };
    if let Some(cache) = cache.filter(|cache| cache.path.exists()) {
        let verb = if reference.info.origin == "cache" {
            "Using the cached reference"
        } else {
            "Cached the reference as"
        };
        observer.note(&format!("{verb} {}", cache.path.display()));
    }
    Ok((reference, pilots))
}

impl Demand<'_> {
    /// The embedded or cached reference if it will do, else a new one.
    pub fn obtain(&self, observer: &dyn Observer) -> Result<Reference> {
        Ok(obtain(self, observer)?.0)
    }
}

/// A reference computed from scratch. It replaces a cached one that is worse.
pub fn compute(demand: &Demand, observer: &dyn Observer) -> Result<(Reference, Option<PathBuf>)> {
    let (reference, _) = demand.climb(None, None, observer)?;
    let cache = Cache::open(demand.problem, observer);
    if let Some(cache) = &cache {
        let cached = cache.load(demand.problem, observer);
        if cached.is_none_or(|cached| cached.info.error_estimate >= reference.info.error_estimate) {
            cache.keep(demand.problem, &reference, observer);
            cache.mark_served(&reference, demand.key());
        }
    }
    Ok((reference, cache.map(|cache| cache.path).filter(|path| path.exists())))
}
