//! Computes a reference solution, and certifies it or says why it cannot.
//!
//! Two methods compute the solution ever more finely, until they agree well enough. When one of them
//! fails or stops converging, the next in a fixed order takes its place: see `refinement.rs`.

mod certificate;
pub mod measure;
mod refinement;

pub use refinement::FEW_UNKNOWNS;

use super::Observer;
use super::job::{self, Job};
use super::reference::{Reference, budget_advice, computation};
use crate::base::error::{Error, FailureCause, Result, RunFailure};
use crate::base::max_abs;
use crate::linear::combine::field_sizes;
use crate::problem::Problem;
use certificate::{Agreement, CERTIFIABLE};
use measure::{ByNorm, Distance};
use refinement::{Level, Prospect, ReferenceRun, Refinement};

use std::time::{Duration, Instant};

/// The relative error aimed for in each species: at the least, and where more comes cheap.
const SPECIES_TARGETS: [f64; 2] = [0.1 * CERTIFIABLE, 1e-12];
/// No target is set below this share of the solution.
const LEAST_TARGET: f64 = 6e-14;
/// Below this relative error, two methods at their tightest tolerance have met round-off.
const NEAR_ROUND_OFF: f64 = 1e-10;
/// A target that is missed by no more than this factor is near enough.
const NEAR_ENOUGH: f64 = 5.0;
/// Digits that are not needed are sought until a round has taken this much work, about half a second.
const CHEAP_WORK: f64 = 5e7;
/// The overhead of a solve or an evaluation, in unknowns.
const OVERHEAD: usize = 20;
/// A finer run contradicts a certificate if it lies this many times further from it than the run before, and than its estimate.
const CONTRADICTION: f64 = 10.0;
/// A relative error that is left at the tightest tolerance, and shows chaos.
const CHAOS: f64 = 1e-3;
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

/// The errors to reach.
struct AccuracyTarget {
    norms: ByNorm,
    species: f64,
}

impl AccuracyTarget {
    /// By what factor a distance misses the target, where it does most.
    fn shortfall(&self, distance: &Distance) -> f64 {
        let norms = distance
            .norms
            .iter()
            .zip(self.norms)
            .map(|(error, target)| error / target.max(f64::MIN_POSITIVE));
        max_abs(norms.chain([distance.relative() / self.species]))
    }
}

/// How far a search goes: to what its goal needs, or beyond for as long as that is cheap.
#[derive(Clone, Copy, PartialEq)]
enum Digits {
    Needed,
    ToRoundOff,
}

/// Why a search ends.
enum SearchEnd {
    Satisfied,
    /// No refinement can do better.
    Spent,
    Chaos,
    OutOfTime,
    /// The solution itself does not reach the final time.
    Failed(RunFailure),
}

struct ReferenceSearch<'a> {
    problem: &'a Problem,
    goal: &'a Goal<'a>,
    observer: &'a dyn Observer,
    refinements: Vec<Refinement>,
    /// The best certified reference so far.
    certified: Option<(Reference, Distance)>,
    /// Each failure under step-size control, with its refinement.
    failures: Vec<(usize, RunFailure)>,
    /// Whether a species that does not start at zero is held to the relative tolerance, however small it gets.
    follows_dips: bool,
    /// The solves and evaluations of the last round, times the unknowns.
    work: f64,
    began: Instant,
    /// Why a refinement did not fit into memory, if one did not.
    shortage: Option<Error>,
}

/// A certified reference, or else the best that there is, with the cause in its info.
pub fn search(problem: &Problem, goal: &Goal, observer: &dyn Observer) -> Result<Reference> {
    let refinements =
        || Refinement::all(problem, goal.first_steps, if goal.is_second_opinion { 1.13 } else { 1.0 });
    let mut search = ReferenceSearch {
        problem,
        goal,
        observer,
        refinements: refinements(),
        certified: None,
        failures: Vec::new(),
        follows_dips: false,
        work: 0.0,
        began: Instant::now(),
        shortage: None,
    };
    let mut end = search.run(Digits::Needed)?;
    if matches!(end, SearchEnd::Chaos) {
        tracing::debug!("a species may have dipped below its atol: the search begins anew without one");
        let first = std::mem::replace(&mut search.refinements, refinements());
        search.follows_dips = true;
        match search.run(Digits::Needed)? {
            second if search.certified.is_some() => end = second,
            _ => search.refinements = first,
        }
    }
    if goal.seeks_round_off && matches!(end, SearchEnd::Satisfied) {
        end = search.run(Digits::ToRoundOff)?;
    }
    // A search that memory has cut short says nothing about the problem.
    let is_spent = matches!(end, SearchEnd::Spent);
    match (search.certified.take(), search.shortage.take()) {
        (Some((reference, _)), shortage) => {
            Ok(Reference { at_floor: is_spent && shortage.is_none(), ..reference })
        }
        (None, Some(shortage)) if is_spent => Err(shortage),
        (None, _) => search.uncertified(end),
    }
}

impl ReferenceSearch<'_> {
    fn run(&mut self, digits: Digits) -> Result<SearchEnd> {
        loop {
            self.keep_best(&self.target(digits));
            // The target follows the best state, against which the study's errors are measured.
            let target = self.target(digits);
            let [shortfall, error] = self
                .certified
                .as_ref()
                .map_or([f64::INFINITY; 2], |best| [target.shortfall(&best.1), best.1.relative()]);
            let is_optional =
                shortfall <= NEAR_ENOUGH || (digits == Digits::ToRoundOff && shortfall.is_finite());
            if shortfall <= 1.0 || (is_optional && self.work > CHEAP_WORK) {
                return Ok(SearchEnd::Satisfied);
            }
            if let Some(end) = self.hopeless().filter(|_| self.certified.is_none()) {
                return Ok(end);
            }
            let at_finest = self.refinements.iter().filter(|it| it.prospect == Prospect::AtFinest).count();
            if error < NEAR_ROUND_OFF && at_finest >= 2 {
                return Ok(SearchEnd::Spent);
            }

            if self.began.elapsed().as_secs_f64() >= self.goal.budget {
                return Ok(SearchEnd::OutOfTime);
            }
            let Some(runs) =
                self.pairs().map(|pair| self.next_runs(pair, &target)).find(|runs| !runs.is_empty())
            else {
                return Ok(SearchEnd::Spent);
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
        refinement.prospect = Prospect::GivenUp;
        self.shortage.get_or_insert(shortage);
        false
    }

    /// The result that is likely the most accurate.
    fn finest(&self) -> Option<&ReferenceRun> {
        let trials = self.refinements.iter().filter_map(|refinement| refinement.latest.as_ref());
        trials.min_by(|a, b| a.level.rtol.unwrap_or(1.0).total_cmp(&b.level.rtol.unwrap_or(1.0)))
    }

    fn target(&self, digits: Digits) -> AccuracyTarget {
        let species = SPECIES_TARGETS[digits as usize];
        let Some(finest) = self.finest() else {
            return AccuracyTarget { norms: [f64::INFINITY; 4], species };
        };
        let state = self.certified.as_ref().map_or(&finest.solution.state, |best| &best.0.state);
        let scales =
            finest.scales.iter().flat_map(|&scale| std::iter::repeat_n(scale, self.problem.field_len()));
        let (wanted, sizes) =
            ((self.goal.target)(state), measure::sizes(self.problem, &Vec::from_iter(scales)));
        AccuracyTarget { norms: std::array::from_fn(|k| wanted[k].max(LEAST_TARGET * sizes[k])), species }
    }

    /// Every two refinements that could vouch for a reference together, in the order of escalation.
    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let all =
            (0..self.refinements.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        all.filter(|&[first, second]| self.refinements[first].can_vouch_with(&self.refinements[second]))
    }

    fn agreement(&self, pair: [usize; 2]) -> Option<Agreement<'_>> {
        Agreement::of(self.problem, pair.map(|index| &self.refinements[index]), &self.refinements)
    }

    fn keep_best(&mut self, target: &AccuracyTarget) {
        let certified =
            self.pairs().filter_map(|pair| self.agreement(pair)).filter(|found| found.is_certified);
        let best =
            certified.min_by(|a, b| target.shortfall(&a.estimate).total_cmp(&target.shortfall(&b.estimate)));
        let is_better = |found: &Agreement| {
            self.certified
                .as_ref()
                .is_none_or(|kept| target.shortfall(&found.estimate) < target.shortfall(&kept.1))
        };
        if let Some(found) = best.filter(is_better) {
            self.certified = found.reference(self.problem).zip(Some(found.estimate));
        }
    }

    fn controlled(&self) -> impl Iterator<Item = &Refinement> {
        self.refinements.iter().filter(|refinement| refinement.is_controlled())
    }

    fn hopeless(&self) -> Option<SearchEnd> {
        let is_lost = |refinement: &Refinement| {
            let is_tightest = refinement.latest.as_ref().is_some_and(|run| run.level.rtol < Some(1e-12));
            is_tightest && refinement.own_error(self.problem).is_some_and(|error| error.relative() > CHAOS)
        };
        if self.controlled().any(is_lost) {
            return Some(SearchEnd::Chaos);
        }
        // Two runs that fail at one time, where none has passed it.
        let ((index, last), earlier) = self
            .failures
            .split_last()
            .filter(|_| self.controlled().all(|refinement| refinement.latest.is_none()))?;
        let confirms = |(other, failure): &(usize, RunFailure)| {
            (failure.time - last.time).abs() <= 1e-3 * (last.time - self.problem.t_start)
                && (other != index || [failure.cause, last.cause] == [FailureCause::Diverged; 2])
        };
        earlier.iter().any(confirms).then(|| SearchEnd::Failed(last.clone()))
    }

    /// The runs that a pair needs next; none if it can do no better. A method is refined if its own
    /// error is unknown or too large. If that holds for neither, they disagree, and both are refined.
    fn next_runs(&self, pair: [usize; 2], target: &AccuracyTarget) -> Vec<(usize, Level)> {
        if pair.iter().any(|&index| self.refinements[index].prospect == Prospect::GivenUp) {
            return Vec::new();
        }
        let gap = self.agreement(pair).map_or(1.0, |found| target.shortfall(&found.estimate));
        let own = |index: usize| {
            self.refinements[index].own_error(self.problem).map(|error| target.shortfall(&error))
        };
        let able = pair.into_iter().filter(|&index| self.refinements[index].prospect == Prospect::CanImprove);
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
            let least = if self.follows_dips { VANISHED } else { initial };
            if initial > VANISHED { scale.min(least) } else { scale }
        };
        let initial_sizes = field_sizes(&initial, self.problem.field_len());
        let scales: Vec<f64> = known.iter().zip(&guessed).zip(initial_sizes).map(scale).collect();
        let with_tolerances = |&(_, level): &(usize, Level)| {
            let mut problem = self.problem.clone();
            problem.stepping.atol =
                scales.iter().map(|scale| scale * level.rtol.unwrap_or(1.0)).enumerate().collect();
            problem
        };
        let problems: Vec<Problem> = runs.iter().map(with_tolerances).collect();
        let deadline = Duration::try_from_secs_f64(self.goal.budget)
            .ok()
            .and_then(|budget| self.began.checked_add(budget));
        let (mut jobs, pass) = (Vec::new(), (self.problem.size() + OVERHEAD) as f64);
        for (&(index, level), problem) in runs.iter().zip(&problems) {
            let refinement = &self.refinements[index];
            let mut options = refinement.options(problem, level);
            options.budget.deadline = deadline;
            if is_optional {
                options.budget.attempts = options.budget.attempts.min((CHEAP_WORK / pass / 2.0) as u64);
            }
            jobs.push(Job::new(problem, &refinement.method, &options)?);
        }
        self.announce(runs);
        let outcomes = job::run_all(&jobs, self.observer, |_, outcome| Ok(outcome))?;
        let counts = outcomes.iter().flatten().map(|solution| solution.counts);
        let passes: u64 =
            counts.map(|it| it.implicit_solves + it.newton_iterations + it.explicit_evaluations).sum();
        let is_cut_short =
            |outcome: &job::Outcome| outcome.as_ref().is_err_and(|it| it.cause == FailureCause::Interrupted);
        self.work = if outcomes.iter().any(is_cut_short) { f64::INFINITY } else { passes as f64 * pass };
        for (&(index, level), outcome) in runs.iter().zip(outcomes) {
            let refinement = &mut self.refinements[index];
            let failure =
                refinement.record(self.problem, level, outcome).filter(|_| refinement.is_controlled());
            self.failures.extend(failure.map(|failure| (index, failure)));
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

    /// The closest agreement among the refinements, or else the best single one.
    fn closest(&self) -> Option<Agreement<'_>> {
        let by_error = |a: &Agreement, b: &Agreement| a.estimate.relative().total_cmp(&b.estimate.relative());
        let alone = self.controlled().filter_map(|refinement| Agreement::alone(self.problem, refinement));
        self.pairs()
            .filter_map(|pair| self.agreement(pair))
            .min_by(by_error)
            .or_else(|| alone.min_by(by_error))
    }

    fn uncertified(&self, end: SearchEnd) -> Result<Reference> {
        let last_failure = self
            .failures
            .last()
            .map(|entry| format!("; in the last attempt {}", entry.1))
            .unwrap_or_default();
        let cause = match &end {
            SearchEnd::Failed(failure) if failure.cause == FailureCause::Diverged => format!("the solution seems to blow up: {failure}"),
            SearchEnd::Failed(failure) => format!("the solution does not reach the final time: {failure}"),
            SearchEnd::Chaos => "the solution is chaotic, or as sensitive: it still changes at the tightest tolerance. A shorter `t_end` may help".into(),
            SearchEnd::OutOfTime => format!("the budget of {} s ran out{last_failure}", self.goal.budget),
            SearchEnd::Spent | SearchEnd::Satisfied => format!("no two methods come to agree{last_failure}"),
        };
        let best = self
            .closest()
            .filter(|_| !matches!(end, SearchEnd::Failed(_)))
            .and_then(|found| found.reference(self.problem));
        let mut reference = best.ok_or_else(|| Error::NoReference {
            problem: self.problem.name.clone(),
            reason: cause.clone() + &budget_advice(matches!(end, SearchEnd::OutOfTime)),
        })?;
        reference.info.cause = Some(cause);
        reference.info.exhausted_budget = matches!(end, SearchEnd::OutOfTime).then_some(self.goal.budget);
        Ok(reference)
    }
}
