//! Computes a reference solution, and certifies it or says why it cannot.
//!
//! Two methods compute the solution ever more finely, until they agree well enough. When one of them
//! fails or stops converging, the next in a fixed order takes its place: see `refinement.rs`.
//! `sensitivity.rs` adds the error that rounding causes in both, and `ending.rs` says when to give up.

mod certificate;
mod ending;
pub mod measure;
mod refinement;
mod runs;
mod sensitivity;

pub use refinement::FEW_UNKNOWNS;

use super::Observer;

use super::reference::Reference;
use crate::base::error::{Error, Result, RunFailure};

use crate::problem::Problem;
use certificate::{Agreement, CERTIFIABLE, CONTRADICTION};
use ending::SearchEnd;
use measure::{ByNorm, Distance};
use refinement::{Level, ReferenceRun, Refinement, RefinementStatus};
use sensitivity::Sensitivity;

use std::time::Instant;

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
}
