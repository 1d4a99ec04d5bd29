//! Finds a reference that is accurate enough: embedded, cached, or newly computed.
//!
//! How small a study's errors get is not known beforehand, so its most accurate runs go first,
//! as pilots. The choice depends on the whole study alone, and so is the same for every shard.

use super::Observer;
use super::cache::{self, Cache};
use super::certify::measure::{self, ByNorm};
use super::certify::{self, Goal};
use super::job::{self, Job, Outcome};
use super::order::{CLEAR_REFINEMENT, LEVEL};
use super::reference::Reference;
use crate::base::error::Result;
use crate::base::sha256;
use crate::integrate::Control;
use crate::problem::Problem;
use std::path::PathBuf;

/// A computed reference aims to be this much better than the best run.
const MARGIN: f64 = 100.0;
/// With no run to go by, it aims for this relative error; and for at least the second.
const ACCURACIES: [f64; 2] = [1e-8, 1e-4];
/// A second measurement of a reference's error may exceed the first by this factor.
const SCATTER: f64 = 3.0;

/// A final state that exists already.
#[derive(Clone, Copy)]
pub struct GivenState<'a> {
    pub values: &'a [f64],
    /// The steps of its run, or one over its tolerance, if that is known.
    pub fineness: Option<f64>,
}

/// What a reference has to be good enough for.
pub struct ReferenceRequest<'a> {
    problem: &'a Problem,
    /// By family, the runs from the most accurate down.
    candidates: Vec<Vec<Job<'a>>>,
    /// States that exist already.
    states: Vec<GivenState<'a>>,
    first_steps: usize,
    /// The seconds that a search may take.
    budget: f64,
    /// The relative error to aim for with no run to go by.
    accuracy: f64,
    /// Replace a cached reference.
    pub(super) fresh: bool,
}

/// Pilot runs by their job's key, for the study to use.
pub type Pilots = Vec<(String, Outcome)>;

/// A reference held against a new one from other steps and tolerances.
pub struct SecondOpinion {
    pub other: Reference,
    /// In the headline norm.
    pub distance: f64,
    /// Whether the new one is certified, and the old one as accurate as it says in every norm.
    pub confirms: bool,
}

impl<'a> ReferenceRequest<'a> {
    pub(super) fn of_jobs(problem: &'a Problem, mut jobs: Vec<Job<'a>>) -> Self {
        let steps = |job: &Job| if let Control::Steps(steps) = job.plan.control { Some(steps) } else { None };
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
        Self { candidates, first_steps, ..Self::of_states(problem, Vec::new()) }
    }

    pub fn of_states(problem: &'a Problem, states: Vec<&'a [f64]>) -> Self {
        let first_steps = problem.study.steps.iter().copied().max().unwrap_or(0);
        Self {
            problem,
            candidates: Vec::new(),
            states: states.into_iter().map(|values| GivenState { values, fineness: None }).collect(),
            first_steps,
            budget: certify::default_budget(problem),
            accuracy: ACCURACIES[0],
            fresh: false,
        }
    }

    pub fn with_budget(self, seconds: Option<f64>) -> Self {
        Self { budget: seconds.unwrap_or(self.budget), ..self }
    }

    pub fn with_accuracy(self, accuracy: f64) -> Self {
        Self { accuracy, ..self }
    }

    pub fn with_states(self, states: Vec<GivenState<'a>>) -> Self {
        Self { states, ..self }
    }

    fn key(&self) -> String {
        let states = self.states.iter().map(|state| sha256([bytemuck::cast_slice::<f64, u8>(state.values)]));
        sha256(
            self.candidates.iter().flatten().map(Job::key).chain(states).chain([self.accuracy.to_string()]),
        )
    }

    /// Runs each family's best candidate that does not fail.
    fn run_pilots(&self, observer: &dyn Observer) -> Result<Pilots> {
        let (mut pilots, mut waiting) =
            (Vec::new(), Vec::from_iter(self.candidates.iter().map(|jobs| &jobs[..])));
        while !waiting.is_empty() {
            let jobs: Vec<Job> = waiting.iter().map(|jobs| jobs[0].clone()).collect();
            job::side_by_side_keeping(&jobs, jobs.len())?;
            observer.begin("the most accurate runs");
            let outcomes = job::run_all(&jobs, observer, |job, outcome| Ok((job.key(), outcome)))?;
            let failed =
                waiting.iter().zip(&outcomes).filter(|(jobs, outcome)| outcome.1.is_err() && jobs.len() > 1);
            waiting = failed.map(|(jobs, _)| &jobs[1..]).collect();
            pilots.extend(outcomes);
        }
        Ok(pilots)
    }

    /// The errors that a reference near `state` should have.
    fn target(&self, pilots: &Pilots, state: &[f64]) -> ByNorm {
        let solved = pilots.iter().filter_map(|pilot| Some(&pilot.1.as_ref().ok()?.state[..]));
        // A given state may be the reference itself. A pilot that is calls for a better one.
        let given = self.states.iter().map(|given| given.values).filter(|&given| given != state);
        let errors: Vec<ByNorm> =
            solved.chain(given).map(|other| measure::by_norm(self.problem, other, state)).collect();
        let sizes = measure::sizes(self.problem, state);
        std::array::from_fn(|k| {
            let smallest = errors.iter().map(|errors| errors[k]).reduce(f64::min);
            smallest.map_or(self.accuracy * sizes[k], |error| (error / MARGIN).min(ACCURACIES[1] * sizes[k]))
        })
    }

    /// By what factor a reference misses its target, in the norm where it does most.
    fn shortfall(&self, reference: &Reference, pilots: &Pilots) -> f64 {
        let pairs = estimates(reference).into_iter().zip(self.target(pilots, &reference.state));
        pairs.map(|(error, target)| error / target).fold(0.0, f64::max)
    }

    /// Whether a reference is accurate enough for the given states.
    pub(super) fn is_met_by(&self, reference: &Reference) -> bool {
        self.shortfall(reference, &Vec::new()) <= 1.0
    }

    /// A search for what the pilots and the given states need.
    fn search(&self, pilots: &Pilots, seeks_round_off: bool, observer: &dyn Observer) -> Result<Reference> {
        let goal = Goal {
            target: &|state| self.target(pilots, state),
            seeks_round_off: seeks_round_off || self.problem.size() <= certify::FEW_UNKNOWNS,
            rough_state: pilots.iter().find_map(|pilot| Some(&pilot.1.as_ref().ok()?.state[..])),
            first_steps: self.first_steps,
            is_second_opinion: false,
            budget: self.budget,
        };
        certify::search(self.problem, &goal, observer)
    }

    /// A reference computed from scratch. If it is certified, it replaces the cached one, whose path is returned.
    pub fn compute(&self, observer: &dyn Observer) -> Result<(Reference, Option<PathBuf>)> {
        // The pilots are constant steps, which say nothing of a solution with jumps and may take long to fail.
        let pilots = if self.problem.has_state_jumps() { Vec::new() } else { self.run_pilots(observer)? };
        let mut reference = self.search(&pilots, true, observer)?;
        let Some(cache) = reference.info.certified.then(|| Cache::open(self.problem, observer)).flatten()
        else {
            return Ok((reference, None));
        };
        self.replace(&cache, cache.load(self.problem, observer).as_ref(), &mut reference, observer);
        Ok((reference, Some(cache.path).filter(|path| path.exists())))
    }

    /// Caches a new reference, which takes note of an old one that it contradicts.
    fn replace(&self, cache: &Cache, old: Option<&Reference>, new: &mut Reference, observer: &dyn Observer) {
        if let Some(old) = old {
            new.info.refutes = old.info.refutes.clone();
            if new.info.certified && !self.is_as_stated(old, new) {
                new.info.refutes.push(old.info.state_checksum.clone());
            }
        }
        cache.keep(self.problem, new, observer);
        cache.mark_served(new, self.key());
    }

    /// Whether a reference is as accurate as it says, judged by another.
    fn is_as_stated(&self, reference: &Reference, other: &Reference) -> bool {
        let distances = measure::by_norm(self.problem, &reference.state, &other.state);
        let [stated, uncertain] = [reference, other].map(estimates);
        (0..distances.len()).all(|k| distances[k] <= SCATTER * stated[k] + uncertain[k])
    }

    pub fn second_opinion(&self, reference: &Reference, observer: &dyn Observer) -> Result<SecondOpinion> {
        let (stated, sizes) = (estimates(reference), measure::sizes(self.problem, &reference.state));
        let target = |_: &[f64]| std::array::from_fn(|k| stated[k].min(ACCURACIES[1] * sizes[k]));
        let goal = Goal {
            target: &target,
            seeks_round_off: self.problem.size() <= certify::FEW_UNKNOWNS,
            rough_state: Some(&reference.state),
            first_steps: self.first_steps,
            is_second_opinion: true,
            budget: self.budget,
        };
        let other = certify::search(self.problem, &goal, observer)?;
        let distance = self.problem.distance(&reference.state, &other.state);
        Ok(SecondOpinion {
            confirms: other.info.certified && self.is_as_stated(reference, &other),
            distance,
            other,
        })
    }

    /// Checks a cached reference again, since runs agree better with each other than with it. Returns its
    /// replacement if it was wrong. One request causes one check.
    pub(super) fn recheck(&self, suspect: &Reference, observer: &dyn Observer) -> Result<Option<Reference>> {
        let is_cached = suspect.info.origin == "cache" && suspect.info.certified;
        let Some(cache) = is_cached.then(|| Cache::open(self.problem, observer)).flatten() else {
            return Ok(None);
        };
        let mark = self.key() + " checked";
        if cache.served(suspect).contains(&mark) {
            return Ok(None);
        }
        observer.note(
            "Some results agree better with each other than with the cached reference; checking it again.",
        );
        let SecondOpinion { mut other, distance, confirms } = self.second_opinion(suspect, observer)?;
        if confirms {
            observer.note("The cached reference holds.");
            cache.mark_served(suspect, mark);
            return Ok(None);
        }
        observer
            .note(&format!("The cached reference is {distance:.1e} from the new one, which replaces it."));
        self.replace(&cache, Some(suspect), &mut other, observer);
        Ok(Some(other))
    }

    /// Whether two of the given states are much nearer to each other than to the reference. That says
    /// nothing of two runs that are known to be about as fine: those are near whatever the reference is.
    fn states_contradict(&self, reference: &Reference) -> bool {
        let contradict = |(index, a): (usize, &GivenState)| {
            let error = self.problem.distance(a.values, &reference.state);
            let is_alike = |b: &GivenState| {
                a.fineness.zip(b.fineness).is_some_and(|(a, b)| a.max(b) < CLEAR_REFINEMENT * a.min(b))
            };
            let is_near = |b: &GivenState| {
                a.values != b.values && self.problem.distance(a.values, b.values) < LEVEL * error
            };
            error > reference.info.reach(reference.info.error_estimate)
                && self.states[..index].iter().any(|b| !is_alike(b) && is_near(b))
        };
        self.states.iter().enumerate().any(contradict)
    }

    /// The embedded or cached reference if it will do, else a new one.
    pub fn obtain(&self, observer: &dyn Observer) -> Result<Reference> {
        let (reference, _) = self.obtain_with_pilots(observer)?;
        let replacement =
            if self.states_contradict(&reference) { self.recheck(&reference, observer)? } else { None };
        Ok(replacement.unwrap_or(reference))
    }

    pub(super) fn obtain_with_pilots(&self, observer: &dyn Observer) -> Result<(Reference, Pilots)> {
        let problem = self.problem;
        if let Some(embedded) = Reference::embedded(problem, cache::folder().as_deref())? {
            return Ok((embedded, Vec::new()));
        }
        let cache = Cache::open(problem, observer);
        let cached = cache.as_ref().and_then(|cache| cache.load(problem, observer));
        let usable = cached.as_ref().filter(|cached| {
            !self.fresh && cached.info.exhausted_budget.is_none_or(|spent| spent >= self.budget)
        });
        let is_served = usable.zip(cache.as_ref()).is_some_and(|(cached, cache)| {
            cached.at_floor || !cached.info.certified || cache.served(cached).contains(&self.key())
        });
        if usable.is_none() {
            observer.note(&format!("Computing a reference for {}, within {} s.", problem.name, self.budget));
        }
        let pilots = if is_served { Vec::new() } else { self.run_pilots(observer)? };
        let reference = match usable {
            Some(cached) if is_served => cached.clone(),
            _ => {
                let mut reference = self.improve(usable, &pilots, observer)?;
                match &cache {
                    Some(cache) if reference.info.origin == "cache" => {
                        cache.mark_served(&reference, self.key())
                    }
                    Some(cache) => self.replace(cache, cached.as_ref(), &mut reference, observer),
                    None => {}
                }
                reference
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

    /// The cached reference if it meets the target or cannot be beaten, else a new one.
    fn improve(
        &self,
        cached: Option<&Reference>,
        pilots: &Pilots,
        observer: &dyn Observer,
    ) -> Result<Reference> {
        let target = |state: &[f64]| self.target(pilots, state);
        if let Some(cached) = cached {
            if self.shortfall(cached, pilots) <= 1.0 {
                return Ok(cached.clone());
            }
            let error = cached.info.error_estimate;
            observer.note(&format!(
                "The cached reference (error {error:.1e}) is not accurate enough; computing a better one."
            ));
        }
        let new = self.search(pilots, false, observer)?;
        let is_no_better = |cached: &&Reference| {
            !new.info.certified
                || (estimates(&new)[3] >= estimates(cached)[3] && self.is_as_stated(cached, &new))
        };
        let best = cached.filter(is_no_better).cloned().unwrap_or(new);
        if best.info.certified && best.info.error_estimate > 10.0 * target(&best.state)[0] {
            let error = best.info.error_estimate;
            observer.note(&format!(
                "The reference stopped improving at an error of {error:.1e}; errors near it are flagged."
            ));
        }
        Ok(best)
    }
}

/// A reference's estimates; infinite in a norm for which it states none.
fn estimates(reference: &Reference) -> ByNorm {
    let of = |norm: &str| reference.info.error_estimates.get(norm).copied().unwrap_or(f64::INFINITY);
    [reference.info.error_estimate, of("l1"), of("l2"), of("max")]
}
