//! Why a search for a reference ends, and what the user is told of it.

use super::ReferenceSearch;
use super::certificate::{Agreement, CERTIFIABLE, state_estimate};
use super::refinement::{Refinement, TIGHT_RTOL};
use super::sensitivity::Sensitivity;
use crate::base::error::{Error, FailureCause, Result, RunFailure};
use crate::study::reference::{Reference, budget_advice};

/// A relative error that is left at the tightest tolerance, and that no other method would get rid of.
const UNSETTLED: f64 = 1e-3;
/// Two failures are at the same time if they are within this share of the time since the start.
const SAME_TIME: f64 = 1e-3;
/// Rounding can make a run fail whose tolerance is less than so many times the sensitivity.
const NOISY_TOLERANCE: f64 = 100.0;

pub enum SearchEnd {
    Satisfied,
    /// No refinement can do better.
    Exhausted,
    OutOfTime,
    /// Rounding alone changes the solution too much.
    Sensitive,
    /// It still changes by so much at the tightest tolerance.
    Unsettled(f64),
    /// This species falls below the range of doubles, and grows back.
    Underflow(usize),
    /// The solution itself does not reach the final time.
    Failed(RunFailure),
}

impl ReferenceSearch<'_> {
    /// The end of a search that more work cannot help.
    pub(super) fn hopeless(&self) -> Option<SearchEnd> {
        if let Some(field) = self.underflow() {
            return Some(SearchEnd::Underflow(field));
        }
        if self.sensitivity.as_ref().is_some_and(|it| it.is_confirmed && it.distance.relative() > CERTIFIABLE)
        {
            return Some(SearchEnd::Sensitive);
        }
        let is_hard =
            self.certified.is_none() && self.sensitivity.as_ref().is_some_and(Sensitivity::is_large);
        let tight = self.controlled().filter(|it| is_hard && it.rtol() < TIGHT_RTOL);
        let mut errors = tight.filter_map(|it| Some(it.own_error(self.problem)?.relative()));
        if let Some(error) = errors.find(|&error| error > UNSETTLED) {
            return Some(SearchEnd::Unsettled(error));
        }
        // Two runs that fail at one time, where none has passed it.
        let (last, earlier) = self.failures.split_last().filter(|_| self.leader().is_none())?;
        let confirms = |other: &super::FailedRun| {
            let [a, b] = [&other.failure, &last.failure];
            (a.time - b.time).abs() <= SAME_TIME * (b.time - self.problem.t_start)
                && (other.refinement != last.refinement || [a.cause, b.cause] == [FailureCause::Diverged; 2])
        };
        earlier.iter().any(confirms).then(|| SearchEnd::Failed(last.failure.clone()))
    }

    /// A failure that vetoes the certificate: no run has succeeded as finely, and rounding does not explain it.
    pub(super) fn finer_failure(&self) -> Option<&RunFailure> {
        let least = NOISY_TOLERANCE * self.sensitivity.as_ref()?.distance.relative();
        let tolerances = least.max(TIGHT_RTOL)..self.refinements[self.leader()?].rtol();
        self.failures.iter().find(|it| tolerances.contains(&it.rtol)).map(|it| &it.failure)
    }

    /// The closest agreement among the refinements, or else the best single one.
    pub(super) fn closest(&self) -> Option<Agreement<'_>> {
        let by_error = |a: &Agreement, b: &Agreement| a.estimate.relative().total_cmp(&b.estimate.relative());
        let alone = self.controlled().filter_map(|refinement| Agreement::alone(self.problem, refinement));
        self.pairs()
            .filter_map(|pair| self.agreement(pair))
            .min_by(by_error)
            .or_else(|| alone.min_by(by_error))
    }

    /// The certified reference, or else the best that there is, with the cause in its info.
    pub(super) fn finish(mut self, end: SearchEnd) -> Result<Reference> {
        // A search that memory has cut short says nothing about the problem.
        let end = match (end, self.shortage.take()) {
            (SearchEnd::Exhausted, Some(shortage)) if self.certified.is_none() => return Err(shortage),
            (SearchEnd::Exhausted, Some(_)) => SearchEnd::Satisfied,
            (end, _) => end,
        };
        let sensitivity = self.sensitivity.as_ref().map(|it| it.distance.clone());
        let is_resolved = sensitivity.as_ref().is_some_and(|it| it.relative() <= CERTIFIABLE);
        let end = match end {
            SearchEnd::Satisfied | SearchEnd::Exhausted if sensitivity.is_some() && !is_resolved => {
                SearchEnd::Sensitive
            }
            end => end,
        };
        let holds = is_resolved && self.underflow().is_none() && self.finer_failure().is_none();
        let cause = self.cause(&end);
        let certified = self.certified.take().filter(|_| holds);
        let is_certified = certified.is_some();
        let closest = || {
            let found =
                self.closest().filter(|_| !matches!(end, SearchEnd::Failed(_) | SearchEnd::Underflow(_)))?;
            found.reference(self.problem).zip(Some(found.estimate))
        };
        let is_out_of_time = matches!(end, SearchEnd::OutOfTime);
        let Some((mut reference, estimate)) = certified.or_else(closest) else {
            return Err(Error::NoReference {
                problem: self.problem.name.clone(),
                reason: cause + &budget_advice(is_out_of_time),
            });
        };
        state_estimate(
            self.problem,
            &mut reference.info,
            &sensitivity.iter().fold(estimate, |sum, it| sum.plus(it)),
        );
        reference.info.certified = is_certified;
        reference.info.outside = self.problem.model.unsearched().map(String::from);
        reference.at_floor = is_certified && matches!(end, SearchEnd::Exhausted);
        reference.info.cause = (!is_certified).then_some(cause);
        reference.info.exhausted_budget = (is_out_of_time && !is_certified).then_some(self.goal.budget);
        Ok(reference)
    }

    /// Why there is no certificate, if there is none.
    fn cause(&self, end: &SearchEnd) -> String {
        let name = |field: usize| self.problem.field_name(field);
        let changes = self.controlled().filter_map(|it| Some(it.change(self.problem)?.relative()));
        let is_chaotic =
            self.sensitivity.as_ref().is_some_and(|it| it.shows_chaos(changes.fold(0.0, f64::max)));
        let failure = self.finer_failure().or(self.failures.last().map(|it| &it.failure));
        let wrong_sign = self.refinements.iter().find_map(Refinement::wrong_sign);
        let evidence = match (wrong_sign, failure) {
            (Some(field), _) => {
                format!("; `{}` turns negative, although its kinetics cannot make it so", name(field))
            }
            (None, Some(failure)) => format!("; in one attempt {failure}"),
            (None, None) => String::new(),
        };
        match (end, &self.sensitivity) {
            (SearchEnd::Failed(failure), _) if failure.cause == FailureCause::Diverged => format!("the solution seems to blow up: {failure}"),
            (SearchEnd::Failed(failure), _) => format!("the solution does not reach the final time: {failure}"),
            (SearchEnd::Underflow(field), _) => format!(
                "doubles cannot resolve the solution: `{}` falls below their range and grows back. An equation for its logarithm may help",
                name(*field)
            ),
            (SearchEnd::OutOfTime, _) => format!("the budget of {} s ran out{evidence}", self.goal.budget),
            _ if is_chaotic => "the solution is chaotic: it magnifies the smallest errors until they are large. A shorter `t_end` may help".into(),
            (SearchEnd::Sensitive, Some(sensitivity)) => format!(
                "doubles cannot resolve the solution: a few roundings of the state, the terms and the time change it by {:.0e} of its size. \
                 Look for terms that cancel, a late clock, or growth from near a state of rest",
                sensitivity.distance.relative()
            ),
            (SearchEnd::Unsettled(error), _) => format!("the solution still changes by {error:.0e} of its size at the tightest tolerance"),
            (_, None) if self.leader().is_some() => format!("a run fails once it is changed by a few roundings{evidence}"),
            _ => format!("no two methods come to agree{evidence}"),
        }
    }
}
