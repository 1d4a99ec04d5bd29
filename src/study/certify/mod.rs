//! Computes a reference solution, and certifies it or says why it cannot.
//!
//! Several refinements can each compute the solution ever more finely. In every round, the two that
//! promise a certificate at the least cost are refined. On a small problem those are Radau IIA and
//! BDF on the whole right-hand side; on a large one, IMEX methods with its fast solver.

mod certificate;
mod cost;
pub mod measure;
mod refinement;
mod spending;

use super::Observer;
use super::job::{self, Job};
use super::reference::{Reference, budget_advice, computation};
use crate::base::error::{Error, FailureCause, Result, RunFailure};
use crate::base::max_abs;
use crate::linear::combine::field_sizes;
use crate::problem::Problem;
use certificate::{Agreement, CERTIFIABLE};
use measure::{ByNorm, Distance};
use refinement::{Level, Refinement};
use spending::Spending;
use std::time::{Duration, Instant};

/// The relative error aimed for in each species: at the least, and where more comes cheap.
const SPECIES_TARGETS: [f64; 2] = [0.1 * CERTIFIABLE, 1e-12];
/// No target is set below this share of the solution.
const LEAST_TARGET: f64 = 6e-14;
/// Modelled seconds that are not worth saving.
const NEGLIGIBLE_COST: f64 = 0.3;
/// The share of a plan's cost that may go into trying another refinement first.
const FIRST_RUN_SHARE: f64 = 0.15;
/// Relative errors from which on more digits may be out of reach, and most likely are.
const NEAR_ROUND_OFF: f64 = 1e-10;
const ROUND_OFF: f64 = 1e-13;
/// A target that is missed by no more than this factor is not needed either.
const NEAR_ENOUGH: f64 = 5.0;
/// A relative error that is left at the tightest tolerance, and shows chaos.
const CHAOS: f64 = 1e-3;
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

/// The runs of one round, and what it will cost to finish with their refinements.
struct Round {
    runs: Vec<(usize, Level)>,
    cost: f64,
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
    spending: Spending,
    began: Instant,
}

/// A certified reference, or else the best that there is, with the cause in its info.
pub fn search(problem: &Problem, goal: &Goal, observer: &dyn Observer) -> Result<Reference> {
    let refinements =
        Refinement::all(problem, goal.first_steps, if goal.is_second_opinion { 1.13 } else { 1.0 });
    let mut search = ReferenceSearch {
        problem,
        goal,
        observer,
        refinements,
        certified: None,
        failures: Vec::new(),
        spending: Spending::default(),
        began: Instant::now(),
    };
    let end = search.run(false)?;
    let mut is_at_floor = matches!(end, SearchEnd::Spent);
    if goal.seeks_round_off && matches!(end, SearchEnd::Satisfied) {
        is_at_floor = matches!(search.run(true)?, SearchEnd::Spent);
    }
    match search.certified.take() {
        Some((reference, _)) => Ok(Reference { at_floor: is_at_floor, ..reference }),
        None => search.uncertified(end),
    }
}

impl ReferenceSearch<'_> {
    fn run(&mut self, seeks_round_off: bool) -> Result<SearchEnd> {
        loop {
            self.keep_best(&self.target(seeks_round_off));
            // The target follows the best state, against which the study's errors are measured.
            let target = self.target(seeks_round_off);
            let shortfall = self.certified.as_ref().map_or(f64::INFINITY, |best| target.shortfall(&best.1));
            if shortfall <= 1.0 {
                return Ok(SearchEnd::Satisfied);
            }
            if let Some(end) = self.hopeless().filter(|_| self.certified.is_none()) {
                return Ok(end);
            }
            let error = self.certified.as_ref().map_or(f64::INFINITY, |best| best.1.relative());
            // Stop: two methods agree at their tightest tolerance, so the error is at round-off.
            if error < NEAR_ROUND_OFF
                && self.refinements.iter().filter(|refinement| refinement.is_spent).count() >= 2
            {
                return Ok(SearchEnd::Spent);
            }
            // More digits would be welcome, but are not needed.
            let is_optional = error < ROUND_OFF || seeks_round_off || shortfall <= NEAR_ENOUGH;
            let end = if is_optional && error > ROUND_OFF { SearchEnd::Satisfied } else { SearchEnd::Spent };
            let Some(mut plan) = self.cheapest_plan(&target, !is_optional) else {
                return Ok(end);
            };
            if !is_optional && plan.cost > NEGLIGIBLE_COST {
                plan = self.first_run(FIRST_RUN_SHARE * plan.cost).unwrap_or(plan);
            }
            let cost = plan.runs.iter().map(|&(index, level)| self.refinements[index].cost_at(level)).sum();
            self.spending.note(shortfall, cost, is_optional);
            let has_little_to_gain = error < ROUND_OFF || (seeks_round_off && error < NEAR_ROUND_OFF);
            if self.spending.is_excessive(has_little_to_gain, error < NEAR_ROUND_OFF) {
                return Ok(end);
            }
            if self.began.elapsed().as_secs_f64() >= self.goal.budget {
                return Ok(SearchEnd::OutOfTime);
            }
            self.carry_out(&plan)?;
        }
    }

    /// A first run of the cheapest untried refinement, if it costs less than `most`. Forecasts are
    /// rough, so a costly plan is worth holding against what another refinement really does.
    fn first_run(&self, most: f64) -> Option<Round> {
        let first_runs = self.refinements.iter().enumerate().filter_map(|(index, refinement)| {
            let (level, cost) = refinement.first_run(self.fewest_steps())?;
            Some(Round { runs: vec![(index, level)], cost })
        });
        let has_begun = self.finest().is_some();
        first_runs.filter(|plan| has_begun && plan.cost < most).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// The result that is likely the most accurate.
    fn finest(&self) -> Option<&refinement::ReferenceRun> {
        let trials = self.refinements.iter().filter_map(|refinement| refinement.latest.as_ref());
        trials.min_by(|a, b| a.level.rtol.unwrap_or(1.0).total_cmp(&b.level.rtol.unwrap_or(1.0)))
    }

    fn target(&self, seeks_round_off: bool) -> AccuracyTarget {
        let species = SPECIES_TARGETS[usize::from(seeks_round_off)];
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

    /// Every two refinements that could vouch for a reference together.
    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let all =
            (0..self.refinements.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        all.filter(|&[first, second]| self.refinements[first].can_vouch_with(&self.refinements[second]))
    }

    fn agreement(&self, pair: [usize; 2]) -> Option<Agreement<'_>> {
        Agreement::of(self.problem, pair.map(|index| &self.refinements[index]))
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
            let is_tightest = refinement.latest.as_ref().is_some_and(|trial| trial.level.rtol < Some(1e-12));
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

    /// A refinement that has not run yet joins only if the search `may_add_method`.
    fn cheapest_plan(&self, target: &AccuracyTarget, may_add_method: bool) -> Option<Round> {
        let has_run = |index: &usize| self.refinements[*index].latest.is_some();
        let pairs = self.pairs().filter(|pair| may_add_method || pair.iter().all(has_run));
        let plans = pairs.map(|pair| self.plan(pair, target)).filter(|plan| plan.cost.is_finite());
        plans.min_by(|a, b| a.cost.max(NEGLIGIBLE_COST).total_cmp(&b.cost.max(NEGLIGIBLE_COST)))
    }

    /// The fewest steps with which a refinement under error control has got through.
    fn fewest_steps(&self) -> f64 {
        self.controlled()
            .filter_map(|refinement| Some(refinement.latest.as_ref()?.solution.steps))
            .min()
            .unwrap_or(0) as f64
    }

    /// Refines those of the two whose errors are too large.
    fn plan(&self, pair: [usize; 2], target: &AccuracyTarget) -> Round {
        let (problem, refinements) = (self.problem, pair.map(|index| &self.refinements[index]));
        let own =
            refinements.map(|refinement| refinement.own_error(problem).map(|error| target.shortfall(&error)));
        let gap = self.agreement(pair).map_or(10.0, |found| target.shortfall(&found.estimate));
        // Each has settled, but on something else.
        let is_in_conflict = own.iter().all(|own| own.is_some_and(|own| gap > 10.0 * own));
        let worse = usize::from(own[1].unwrap_or(f64::INFINITY) > own[0].unwrap_or(f64::INFINITY));
        let mut needs = [0, 1].map(|k| match own[k] {
            None => Some(gap.min(10.0)),
            Some(_) if is_in_conflict => (!refinements[k].is_spent).then_some(gap),
            Some(own) if k == worse && own > 0.3 * gap => Some(gap),
            Some(own) => (own > 1.0).then_some(own.min(gap)),
        });
        let tightest = usize::from(refinements[1].rtol() < refinements[0].rtol());
        if let Some(unseen) = refinements[tightest].unseen(problem).map(|error| target.shortfall(&error))
            && unseen > 1.0
            && refinements[tightest].is_controlled()
        {
            needs[tightest] = Some(needs[tightest].unwrap_or(1.0).max(0.5 * unseen));
        }
        if needs == [None; 2] {
            needs[worse] = Some(gap);
        }
        let mut plan = Round { runs: Vec::new(), cost: 0.0 };
        for (k, shortfall) in needs.into_iter().enumerate().filter_map(|(k, need)| Some((k, need?.max(1.0))))
        {
            plan.cost += refinements[k].cost_to_gain(problem, shortfall, self.fewest_steps());
            plan.runs.push((pair[k], refinements[k].next_level(problem, shortfall, is_in_conflict)));
        }
        plan
    }

    fn carry_out(&mut self, plan: &Round) -> Result<()> {
        let guessed = measure::guessed_scales(self.problem, self.goal.rough_state);
        let known = self.finest().map_or(&guessed, |trial| &trial.scales);
        let mut scales: Vec<f64> = known
            .iter()
            .zip(&guessed)
            .map(|(&known, &guessed)| if known > 1e-250 { known } else { guessed })
            .collect();
        // A species that grows must be followed while it is still small.
        let initial = self.problem.initial_state();
        for (scale, size) in scales.iter_mut().zip(field_sizes(&initial, self.problem.field_len())) {
            *scale = if size > 1e-250 { scale.min(size) } else { *scale };
        }
        let with_tolerances = |&(_, level): &(usize, Level)| {
            let mut problem = self.problem.clone();
            problem.stepping.atol =
                scales.iter().map(|scale| scale * level.rtol.unwrap_or(1.0)).enumerate().collect();
            problem
        };
        let problems: Vec<Problem> = plan.runs.iter().map(with_tolerances).collect();
        let deadline = Duration::try_from_secs_f64(self.goal.budget)
            .ok()
            .and_then(|budget| self.began.checked_add(budget));
        let mut jobs = Vec::new();
        for (&(index, level), problem) in plan.runs.iter().zip(&problems) {
            let refinement = &self.refinements[index];
            let mut options = refinement.options(problem, level);
            options.budget.deadline = deadline;
            jobs.push(Job::new(problem, &refinement.method, &options)?);
        }
        self.announce(plan);
        let outcomes = job::run_all(&jobs, self.observer, |_, outcome| Ok(outcome))?;
        for (&(index, level), outcome) in plan.runs.iter().zip(outcomes) {
            let refinement = &mut self.refinements[index];
            let failure =
                refinement.record(self.problem, level, outcome).filter(|_| refinement.is_controlled());
            self.failures.extend(failure.map(|failure| (index, failure)));
        }
        Ok(())
    }

    fn announce(&self, plan: &Round) {
        let label = |&(index, level): &(usize, Level)| {
            computation(self.refinements[index].method.name(), level.steps as usize, level.rtol)
        };
        let labels: Vec<String> = plan.runs.iter().map(label).collect();
        let (task, seconds) = (labels.join(" and "), self.began.elapsed().as_secs_f64());
        tracing::debug!(
            "the reference gets more runs, since {}: {task}",
            self.certified.as_ref().map_or("no two agree yet".into(), |best| format!(
                "its relative error is still {:.1e}",
                best.1.relative()
            ))
        );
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
