//! Computes a reference solution, and certifies it or says why it cannot.
//!
//! Two methods compute the solution ever more finely, until they agree well enough. When one of them
//! fails or stops converging, the next in a fixed order takes its place: see `refinement.rs`.
//! `sensitivity.rs` adds the error that rounding causes in both, and `ending.rs` says when to give up.

mod certificate;
mod ending;
pub mod measure;
mod refinement;
mod sensitivity;

pub use refinement::FEW_UNKNOWNS;

use super::Observer;
use super::job::{self, Job};
use super::reference::{Reference, computation};
use crate::base::error::{Error, FailureCause, Result, RunFailure};

use crate::integrate::RunOptions;
use crate::linear::combine::field_sizes;
use crate::problem::Problem;
use certificate::{Agreement, CERTIFIABLE, CONTRADICTION};
use ending::SearchEnd;
use measure::{ByNorm, Distance};
use refinement::{Level, ReferenceRun, Refinement, RefinementStatus};
use sensitivity::Sensitivity;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

/// The relative error aimed for in each species,
const SPECIES_TARGET: f64 = 0.1 * CERTIFIABLE;
/// and where more comes cheap.
const CHEAP_SPECIES_TARGET: f64 = 1e-12;
/// No target is set below this share of the solution.
const LEAST_TARGET: f64 = 6e-14;
/// Below this relative error, two methods at their tightest tolerance have met round-off.
const NEAR_ROUND_OFF: f64 = 1e-10;
/// A target that is missed by no more than this factor is near enough.
const NEAR_ENOUGH: f64 = 5.0;
/// Digits that are not needed are sought until a round has taken this much work, about half a second.
const CHEAP_WORK: f64 = 5e7;
/// They are not sought at so many times the steps of the run before, as no smooth solution needs them.
const CHEAP_GROWTH: f64 = 30.0;
/// The overhead of a solve or an evaluation, in unknowns.
const OVERHEAD: usize = 20;
/// A perturbed run may attempt so many times the steps of the run that it repeats, and of one that samples time finely.
const PERTURBED_STEPS: u64 = 10;
/// A tolerance for a smaller species than this would underflow.
const VANISHED: f64 = 1e-280;
/// A search that has run for so many seconds tells of each round.
const QUIET_SECONDS: f64 = 3.0;

/// The default budget in seconds: two minutes, and a second for every hundred unknowns.
pub fn default_budget(problem: &Problem) -> f64 {
    120.0 + (problem.size() / 100) as f64
}

pub struct Goal<'a> {
    /// The errors to reach, given about the right final state.
    pub target: &'a dyn Fn(&[f64]) -> ByNorm,
    /// Go on towards round-off for as long as that is cheap.
    pub seeks_round_off: bool,
    /// A rough final state, if there is one, from which to guess each species' size.
    pub rough_state: Option<&'a [f64]>,
    /// Constant steps begin at this many or more.
    pub first_steps: usize,
    /// Use other steps and tolerances than usual, for a second opinion.
    pub is_second_opinion: bool,
    /// In seconds.
    pub budget: f64,
}

/// How far a search goes: to what its goal needs, or beyond for as long as that is cheap.
#[derive(Clone, Copy, PartialEq)]
enum Digits {
    Needed,
    ToRoundOff,
}

/// A run under step-size control that did not reach the final time.
struct FailedRun {
    refinement: usize,
    rtol: f64,
    failure: RunFailure,
}

struct ReferenceSearch<'a> {
    problem: &'a Problem,
    goal: &'a Goal<'a>,
    observer: &'a dyn Observer,
    refinements: Vec<Refinement>,
    /// The best certified reference so far.
    certified: Option<(Reference, Distance)>,
    failures: Vec<FailedRun>,
    sensitivity: Option<Sensitivity>,
    /// The tolerance of the last run that was perturbed.
    perturbed_rtol: f64,
    /// By species, how often it has fallen below its `atol` and grown back.
    regrowths: Vec<usize>,
    /// The solves and evaluations of the last round, times the unknowns.
    work: f64,
    began: Instant,
    /// Why a refinement did not fit into memory, if one did not.
    shortage: Option<Error>,
}

/// A certified reference, or else the best that there is, with the cause in its info.
pub fn search(problem: &Problem, goal: &Goal, observer: &dyn Observer) -> Result<Reference> {
    let mut search = ReferenceSearch {
        problem,
        goal,
        observer,
        refinements: Refinement::all(
            problem,
            goal.first_steps,
            if goal.is_second_opinion { 1.13 } else { 1.0 },
        ),
        certified: None,
        failures: Vec::new(),
        sensitivity: None,
        perturbed_rtol: f64::INFINITY,
        regrowths: vec![0; problem.size() / problem.field_len()],
        work: 0.0,
        began: Instant::now(),
        shortage: None,
    };
    let mut end = search.run(Digits::Needed)?;
    if goal.seeks_round_off && matches!(end, SearchEnd::Satisfied) {
        end = search.run(Digits::ToRoundOff)?;
    }
    search.finish(end)
}

impl ReferenceSearch<'_> {
    fn run(&mut self, digits: Digits) -> Result<SearchEnd> {
        loop {
            self.measure_sensitivity(&self.target(digits))?;
            if let Some(end) = self.hopeless() {
                return Ok(end);
            }
            self.keep_best(&self.target(digits));
            // The target follows the best state, against which the study's errors are measured.
            let target = self.target(digits);
            let [shortfall, error] = self
                .certified
                .as_ref()
                .filter(|_| self.sensitivity.is_some() && self.finer_failure().is_none())
                .map_or([f64::INFINITY; 2], |best| [best.1.over(&target), best.1.relative()]);
            let is_optional =
                shortfall <= NEAR_ENOUGH || (digits == Digits::ToRoundOff && shortfall.is_finite());
            if shortfall <= 1.0 || (is_optional && self.work > CHEAP_WORK) {
                return Ok(SearchEnd::Satisfied);
            }

            let at_finest =
                self.refinements.iter().filter(|it| it.status == RefinementStatus::AtFinest).count();
            if error < NEAR_ROUND_OFF && at_finest >= 2 {
                return Ok(SearchEnd::Exhausted);
            }

            if self.began.elapsed().as_secs_f64() >= self.goal.budget {
                return Ok(SearchEnd::OutOfTime);
            }
            let Some(runs) =
                self.pairs().map(|pair| self.next_runs(pair, &target)).find(|runs| !runs.is_empty())
            else {
                return Ok(SearchEnd::Exhausted);
            };
            if runs.iter().all(|&(index, level)| self.fits(index, level)) {
                self.carry_out(&runs, is_optional)?;
            }
        }
    }

    /// Gives up a refinement that does not fit into memory. Only now is its Jacobian worth analysing.
    fn fits(&mut self, index: usize, level: Level) -> bool {
        let refinement = &mut self.refinements[index];
        let job = Job::new(self.problem, &refinement.method, &refinement.options(self.problem, level));
        let Ok(Err(shortage)) = job.map(|job| job::side_by_side(&[job])) else { return true };
        refinement.status = RefinementStatus::GivenUp;
        self.shortage.get_or_insert(shortage);
        false
    }

    /// The result that is likely the most accurate.
    fn finest(&self) -> Option<&ReferenceRun> {
        let trials = self.refinements.iter().filter_map(|refinement| refinement.latest.as_ref());
        trials.min_by(|a, b| a.level.rtol.unwrap_or(1.0).total_cmp(&b.level.rtol.unwrap_or(1.0)))
    }

    /// The errors to reach.
    fn target(&self, digits: Digits) -> Distance {
        let species = if digits == Digits::Needed { SPECIES_TARGET } else { CHEAP_SPECIES_TARGET };
        let species = vec![species; self.problem.size() / self.problem.field_len()];
        let Some(finest) = self.finest() else { return Distance { norms: [f64::INFINITY; 4], species } };
        let state = self.certified.as_ref().map_or(&finest.solution.state, |best| &best.0.state);
        let scales =
            finest.scales.iter().flat_map(|&scale| std::iter::repeat_n(scale, self.problem.field_len()));
        let (wanted, sizes) =
            ((self.goal.target)(state), measure::sizes(self.problem, &Vec::from_iter(scales)));
        let target =
            Distance { norms: std::array::from_fn(|k| wanted[k].max(LEAST_TARGET * sizes[k])), species };
        // Nothing is gained below the error that rounding causes.
        self.sensitivity
            .iter()
            .filter(|it| it.is_confirmed)
            .fold(target, |target, it| target.at_least(&it.distance))
    }

    /// Every two refinements that could certify a reference together, in the order of escalation.
    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let all =
            (0..self.refinements.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        all.filter(|&[first, second]| self.refinements[first].is_independent_of(&self.refinements[second]))
    }

    fn agreement(&self, pair: [usize; 2]) -> Option<Agreement<'_>> {
        Agreement::of(self.problem, pair.map(|index| &self.refinements[index]), &self.refinements)
    }

    fn keep_best(&mut self, target: &Distance) {
        let certified =
            self.pairs().filter_map(|pair| self.agreement(pair)).filter(|found| found.is_certified);
        let best = certified.min_by(|a, b| a.estimate.over(target).total_cmp(&b.estimate.over(target)));
        let is_better = |found: &Agreement| {
            self.certified.as_ref().is_none_or(|kept| found.estimate.over(target) < kept.1.over(target))
        };
        if let Some(found) = best.filter(is_better) {
            self.certified = found.reference(self.problem).zip(Some(found.estimate));
        }
    }

    fn controlled(&self) -> impl Iterator<Item = &Refinement> {
        self.refinements.iter().filter(|refinement| refinement.is_controlled())
    }

    /// The first of the refinements that have run at the tightest tolerance so far.
    fn leader(&self) -> Option<usize> {
        let with_result =
            (0..self.refinements.len()).filter(|&index| self.refinements[index].rtol().is_finite());
        with_result.min_by(|&a, &b| self.refinements[a].rtol().total_cmp(&self.refinements[b].rtol()))
    }

    /// Repeats the leader's run with perturbations, unless the last measurement will do.
    fn measure_sensitivity(&mut self, target: &Distance) -> Result<()> {
        while let Some(refinement) = self.leader().map(|index| &self.refinements[index])
            && let Some(run) = refinement.latest.as_ref().filter(|_| refinement.rtol() < self.perturbed_rtol)
            && self.underflow().is_none()
            && !self.sensitivity.as_ref().is_some_and(|it| {
                it.holds_for(self.problem, run) && (it.is_confirmed || it.distance.over(target) <= 1.0)
            })
        {
            let mut problem = self.with_atol(run.atol.clone(), refinement.rtol());
            problem.model = problem.model.with_rounded_terms().unwrap_or(problem.model);
            let mut options = RunOptions { perturbed: true, ..self.options(refinement, run.level) };
            options.budget.attempts =
                PERTURBED_STEPS * (run.solution.steps as u64 + refinement::MOST_SAMPLES as u64);
            let job = Job::new(&problem, &refinement.method, &options)?;
            self.observer.begin("reference: sensitivity to rounding");
            let rtol = refinement.rtol();
            match job::run_all(&[job], self.observer, |_, outcome| Ok(outcome))?.remove(0) {
                Ok(solution) => {
                    let new = Sensitivity::new(self.problem, run, &solution, self.sensitivity.as_ref());
                    tracing::debug!(
                        rtol,
                        "a few roundings change the solution by {:.1e}",
                        new.distance.relative()
                    );
                    self.sensitivity = Some(new);
                }
                Err(RunFailure { regrown: Some(field), .. }) => {
                    self.follow_regrowth(field as usize);
                    continue;
                }
                Err(failure) => tracing::debug!(rtol, "in a perturbed run {failure}"),
            }
            self.perturbed_rtol = rtol;
        }
        Ok(())
    }

    fn follow_regrowth(&mut self, field: usize) {
        tracing::debug!("`{}` has fallen below its atol and grown back", self.problem.field_name(field));
        self.regrowths[field] += 1;
    }

    /// A species that grows back from below the least `atol` that there is.
    fn underflow(&self) -> Option<usize> {
        self.regrowths.iter().position(|&count| count > 2)
    }

    /// The problem with these absolute tolerances. A species that has grown back once gets that of
    /// the tightest run, which rounding still allows. After that it goes without.
    fn with_atol(&self, atol: Vec<(usize, f64)>, rtol: f64) -> Problem {
        let lowered = |(field, atol): (usize, f64)| {
            (field, [atol, atol * refinement::LEAST_RTOL / rtol, VANISHED][self.regrowths[field].min(2)])
        };
        let mut problem = self.problem.clone();
        problem.stepping.atol = atol.into_iter().map(lowered).collect();
        problem
    }

    fn options(&self, refinement: &Refinement, level: Level) -> RunOptions {
        let mut options = refinement.options(self.problem, level);
        options.normwise = self.regrowths.iter().all(|&count| count == 0);
        let budget = Duration::try_from_secs_f64(self.goal.budget).ok();
        options.budget.deadline = budget.and_then(|budget| self.began.checked_add(budget));
        options
    }

    /// The runs that a pair needs next; none if it can do no better. A method is refined if its own
    /// error is unknown or too large. If that holds for neither, they disagree, and both are refined.
    fn next_runs(&self, pair: [usize; 2], target: &Distance) -> Vec<(usize, Level)> {
        if pair.iter().any(|&index| self.refinements[index].status == RefinementStatus::GivenUp) {
            return Vec::new();
        }
        let gap = self.agreement(pair).map_or(1.0, |found| found.estimate.over(target));
        let own =
            |index: usize| self.refinements[index].own_error(self.problem).map(|error| error.over(target));
        let able =
            pair.into_iter().filter(|&index| self.refinements[index].status == RefinementStatus::CanImprove);
        let wanting: Vec<usize> =
            able.clone().filter(|&index| own(index).is_none_or(|own| own > 1.0)).collect();
        let chosen = if wanting.is_empty() { able.collect() } else { wanting };
        chosen.into_iter().map(|index| (index, self.refinements[index].next_level(gap))).collect()
    }

    /// Whether a method's last refinement has led it away from the certified state.
    fn contradicts(&self, refinement: &Refinement) -> Option<bool> {
        let ((reference, estimate), latest) = self.certified.as_ref().zip(refinement.latest.as_ref())?;
        let distance = |run: &ReferenceRun| {
            Distance::between(self.problem, &latest.scales, &run.solution.state, &reference.state).relative()
        };
        Some(
            distance(latest)
                > CONTRADICTION * distance(refinement.previous.as_ref()?).max(estimate.relative()),
        )
    }

    fn carry_out(&mut self, runs: &[(usize, Level)], is_optional: bool) -> Result<()> {
        let guessed = measure::guessed_scales(self.problem, self.goal.rough_state);
        let known = self.finest().map_or(&guessed, |run| &run.scales);
        let initial = self.problem.initial_state();
        let scale = |((&known, &guessed), initial): ((&f64, &f64), f64)| {
            let scale = if known > VANISHED { known } else { guessed };
            // A species that grows must be followed while it is still small.
            if initial > VANISHED { scale.min(initial) } else { scale }
        };
        let initial_sizes = field_sizes(&initial, self.problem.field_len());
        let scales: Vec<f64> = known.iter().zip(&guessed).zip(initial_sizes).map(scale).collect();
        let with_tolerances = |&(_, level): &(usize, Level)| {
            let rtol = level.rtol.unwrap_or(1.0);
            self.with_atol(scales.iter().map(|scale| scale * rtol).enumerate().collect(), rtol)
        };
        let problems: Vec<Problem> = runs.iter().map(with_tolerances).collect();
        let (mut jobs, pass) = (Vec::new(), (self.problem.size() + OVERHEAD) as f64);
        for (&(index, level), problem) in runs.iter().zip(&problems) {
            let refinement = &self.refinements[index];
            let mut options = self.options(refinement, level);
            if is_optional {
                let steps = refinement.latest.as_ref().map_or(level.steps, |run| run.solution.steps as f64);
                let cheap =
                    (CHEAP_WORK / pass / 2.0).min(CHEAP_GROWTH * steps.max(refinement::LEAST_SAMPLES));
                options.budget.attempts = options.budget.attempts.min(cheap as u64);
            }
            jobs.push(Job::new(problem, &refinement.method, &options)?);
        }
        self.announce(runs);
        let outcomes = job::run_all(&jobs, self.observer, |_, outcome| Ok(outcome))?;
        let counts = outcomes.iter().flatten().map(|solution| solution.counts);
        let passes: u64 =
            counts.map(|it| it.implicit_solves + it.newton_iterations + it.explicit_evaluations).sum();
        let is_cut_short = |it: &RunFailure| it.cause == FailureCause::Interrupted && it.regrown.is_none();
        let failures = || outcomes.iter().filter_map(|outcome| outcome.as_ref().err());
        self.work = if failures().any(is_cut_short) { f64::INFINITY } else { passes as f64 * pass };
        // Such a run is made again in the next round.
        let regrown: BTreeSet<u16> = failures().filter_map(|failure| failure.regrown).collect();
        regrown.into_iter().for_each(|field| self.follow_regrowth(field as usize));
        for ((&(index, level), problem), outcome) in runs.iter().zip(&problems).zip(outcomes) {
            if outcome.as_ref().is_err_and(|failure| failure.regrown.is_some()) {
                continue;
            }
            let failure = self.refinements[index].record(problem, level, outcome).zip(level.rtol);
            self.failures.extend(failure.map(|(failure, rtol)| FailedRun {
                refinement: index,
                rtol,
                failure,
            }));
            if self.contradicts(&self.refinements[index]) == Some(true) {
                tracing::debug!("a finer run contradicts the certificate, which is withdrawn");
                self.certified = None;
            }
        }
        Ok(())
    }

    fn announce(&self, runs: &[(usize, Level)]) {
        let label = |&(index, level): &(usize, Level)| {
            computation(self.refinements[index].method.name(), level.steps as usize, level.rtol)
        };
        let labels: Vec<String> = runs.iter().map(label).collect();
        let (task, seconds) = (labels.join(" and "), self.began.elapsed().as_secs_f64());
        let error = self.certified.as_ref().map(|best| best.1.relative());
        tracing::debug!(certified_error = error, "the reference is not yet good enough: adding {task}");
        if seconds > QUIET_SECONDS {
            let so_far = self
                .closest()
                .map_or("no result yet".into(), |found| format!("error {:.1e}", found.estimate.norms[0]));
            self.observer.note(&format!(
                "Reference after {seconds:.0} of {} s: {so_far}; now {task}.",
                self.goal.budget
            ));
        }
        self.observer.begin(&format!("reference: {task}"));
    }
}
