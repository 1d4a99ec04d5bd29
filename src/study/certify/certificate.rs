//! What two computations establish together.

use super::measure::Distance;
use super::refinement::Refinement;
use crate::problem::Problem;
use crate::study::reference::{Reference, ReferenceInfo};

/// The most by which any species may differ, on its own scale. Coarser agreement can be chance.
pub const CERTIFIABLE: f64 = 1e-4;
/// A run contradicts a state that lies this many times further from it than its method's run before.
pub const CONTRADICTION: f64 = 10.0;
/// The least factor by which refinement must improve the agreement,
const IMPROVEMENT: f64 = 2.0;
/// unless that is at round-off: this share of each species' peak,
const ROUND_OFF: f64 = 1e-12;
/// or this share of its scale, if the runs before the latest are as near.
const MAGNIFIED_ROUND_OFF: f64 = 1e-9;

pub struct Agreement<'a> {
    /// The refinement whose state is taken, and the other.
    pair: [&'a Refinement; 2],
    pub estimate: Distance,
    pub is_certified: bool,
}

impl<'a> Agreement<'a> {
    /// `None` unless both have a result. Any of `all` that has run at least as finely can veto it.
    pub fn of(problem: &Problem, mut pair: [&'a Refinement; 2], all: &[Refinement]) -> Option<Self> {
        let own_error =
            |one: &Refinement| one.own_error(problem).map_or(f64::INFINITY, |error| error.relative());
        if own_error(pair[1]) < own_error(pair[0]) {
            pair.reverse();
        }
        let [better, other] = pair;
        let (taken, check) = better.latest.as_ref().zip(other.latest.as_ref())?;
        let between = |a: &[f64], b: &[f64]| Distance::between(problem, &taken.scales, a, b);
        let distance = between(&taken.solution.state, &check.solution.state);
        let gap = distance.relative();
        let peaks = Vec::from_iter(taken.solution.peaks.iter().zip(&taken.scales).map(|(a, b)| a.max(*b)));
        let gap_to_peaks = Distance::between(problem, &peaks, &taken.solution.state, &check.solution.state);
        let has_converged = better.previous.as_ref().zip(other.previous.as_ref()).is_some_and(|(a, b)| {
            let is_steady = |one: &&Refinement| {
                one.change(problem).is_some_and(|change| change.relative() <= MAGNIFIED_ROUND_OFF)
            };
            between(&a.solution.state, &b.solution.state).relative() >= IMPROVEMENT * gap
                || gap_to_peaks.relative() <= ROUND_OFF
                || (gap <= MAGNIFIED_ROUND_OFF && pair.iter().all(is_steady))
        });
        // Two errors can be alike by chance, and rounding errors add up like a random walk.
        let roundings = f64::EPSILON * (taken.solution.steps as f64).sqrt();
        let floor = Distance::whole(problem, &taken.solution.state).times(roundings);
        let tightest = if better.rtol() < other.rtol() { better } else { other };
        let doubts = [better.own_error(problem), tightest.damped_mode(problem), Some(floor)];
        let veto = |one: &Refinement| {
            let apart = between(&one.latest.as_ref()?.solution.state, &taken.solution.state);
            let change = one.change(problem).map(|change| change.relative());
            let explained =
                change.map_or(CERTIFIABLE, |change| (CONTRADICTION * change).min(CERTIFIABLE).max(change));
            (one.rtol() <= tightest.rtol() && apart.relative() > explained).then_some(apart)
        };
        let doubts = doubts.into_iter().chain(all.iter().map(veto)).flatten();
        let estimate = doubts.fold(distance, |estimate, doubt| estimate.at_least(&doubt));
        let is_certified = better.is_independent_of(other)
            && pair.iter().any(|one| one.samples_finely(problem))
            && pair.iter().all(|one| one.wrong_sign().is_none())
            && has_converged
            && estimate.relative() <= CERTIFIABLE;
        Some(Self { pair, estimate, is_certified })
    }

    /// A refinement that no other has joined can only be held against its own earlier run.
    pub fn alone(problem: &Problem, one: &'a Refinement) -> Option<Self> {
        let latest = one.latest.as_ref()?;
        let whole = Distance::whole(problem, &latest.solution.state);
        Some(Self { pair: [one; 2], estimate: one.change(problem).unwrap_or(whole), is_certified: false })
    }

    /// Without its estimate.
    pub fn reference(&self, problem: &Problem) -> Option<Reference> {
        let [better, other] = self.pair;
        let (taken, check) = better.latest.as_ref().zip(other.latest.as_ref())?;
        let info = ReferenceInfo {
            species_scales: taken
                .scales
                .iter()
                .enumerate()
                .map(|(field, &scale)| (problem.field_name(field), scale))
                .collect(),
            method: better.method.name().into(),
            steps: taken.solution.steps,
            rtol: taken.level.rtol,
            check_method: other.method.name().into(),
            check_steps: check.solution.steps,
            check_rtol: check.level.rtol,
            origin: "computed".into(),
            ..ReferenceInfo::default()
        };
        Some(Reference::new(taken.solution.state.clone(), info, false))
    }
}

pub fn state_estimate(problem: &Problem, info: &mut ReferenceInfo, estimate: &Distance) {
    let names = [problem.study.norm.name(), "l1", "l2", "max"].map(String::from);
    info.error_estimate = estimate.norms[0];
    info.error_estimates = names.into_iter().zip(estimate.norms).collect();
    let species = estimate.species.iter().enumerate();
    info.species_errors =
        species.map(|(field, &error)| (problem.field_name(field), error.min(f64::MAX))).collect();
}
