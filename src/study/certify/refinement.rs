//! One way of computing the solution, refined again and again; and the order in which they are tried.

use super::measure::{self, Distance};
use crate::base::error::{FailureCause, RunFailure};
use crate::base::limits;

use crate::integrate::{RunOptions, RunPlan, Solution, unsplit_factor_len};
use crate::method::{Method, catalogue};
use crate::operator::Part;
use crate::problem::Problem;
use crate::study::applicable::LARGEST_FACTOR;
use crate::study::job::Outcome;

/// A cheap first run, yet a hundred times below the coarsest agreement that is certified.
const FIRST_RTOL: f64 = 1e-6;
/// Below this the error estimates are round-off.
pub const LEAST_RTOL: f64 = 1e-13;
/// Below this they are near it.
pub const TIGHT_RTOL: f64 = 1e-12;
/// The least number of steps of a method that is not meant to sample time finely.
const COARSE_STEPS: f64 = 23.0;
/// A fine sampling looks at the equations at so many times, by the size of the problem.
pub const LEAST_SAMPLES: f64 = 2000.0;
pub const MOST_SAMPLES: f64 = 10_000.0;
/// Each refinement also shortens the longest step by this, so that no two runs are alike.
const SHORTENING: f64 = 1.37;
/// A method is given up after so many failed runs.
const MAX_FAILURES: usize = 3;
/// An IMEX method whose first run takes so many times its least steps is held back by a stiff explicit part.
const STIFF_EXPLICIT_PART: f64 = 30.0;
/// Constant steps that show less than this order have met a rough solution, or round-off.
const LEAST_ORDER: f64 = 2.0;
/// A refinement is credited with this share of the gain that it should bring,
const CREDITED_SHARE: f64 = 1.0 / 3.0;
/// and at most with this gain.
const MOST_CREDIT: f64 = 30.0;
/// Up to this many unknowns a fully implicit step is cheap, and so is going on to round-off.
pub const FEW_UNKNOWNS: usize = 64;
/// With up to so many numbers in its factors, Radau IIA makes up for their cost by its long steps.
const CHEAP_FACTOR: f64 = 1e5;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Stepping {
    /// Step-size control, with steps as long as it likes.
    Controlled,
    /// Step-size control, with steps short enough to sample time finely.
    Sampling,
    Constant,
}

/// A method, its steps, and whether it takes all of `F0 + F1` implicitly.
type Computation = (&'static str, Stepping, bool);
const RADAU: Computation = ("radau9", Stepping::Controlled, true);
const IMPLICIT_BDF: Computation = ("bdf5", Stepping::Sampling, true);
const IMPLICIT_ARK: Computation = ("ark4", Stepping::Sampling, true);
const CONSTANT_BDF: Computation = ("bdf5", Stepping::Constant, false);
const IMEX_ARK: Computation = ("ark5", Stepping::Sampling, false);
const IMEX_PEER: Computation = ("peer4sv", Stepping::Sampling, false);

/// The order of escalation. `docs/references.md` has it as a table.
fn escalation(problem: &Problem) -> &'static [Computation] {
    if problem.size() <= FEW_UNKNOWNS {
        &[RADAU, IMPLICIT_BDF, IMPLICIT_ARK, IMEX_ARK, IMEX_PEER]
    } else if unsplit_factor_len(problem) <= CHEAP_FACTOR && !problem.model.abilities(Part::Whole).matrix_free
    {
        &[RADAU, CONSTANT_BDF, IMEX_ARK, IMPLICIT_BDF, IMPLICIT_ARK, IMEX_PEER]
    } else {
        &[IMEX_ARK, CONSTANT_BDF, IMEX_PEER, RADAU, IMPLICIT_BDF, IMPLICIT_ARK]
    }
}

/// How fine one run is.
#[derive(Debug, Clone, Copy)]
pub struct Level {
    /// Under step-size control.
    pub rtol: Option<f64>,
    /// The number of constant steps, or the least number of controlled ones.
    pub steps: f64,
}

pub struct ReferenceRun {
    pub level: Level,
    pub atol: Vec<(usize, f64)>,
    pub solution: Solution,
    pub scales: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum RefinementStatus {
    CanImprove,
    /// It has run at its tightest tolerance. Another method may still be held against it.
    AtFinest,
    /// The next method takes its place.
    GivenUp,
}

pub struct Refinement {
    pub method: Method,
    stepping: Stepping,
    is_unsplit: bool,
    first: Level,
    /// The last level that was tried, whether or not it failed.
    tried: Option<Level>,
    failures: usize,
    pub previous: Option<ReferenceRun>,
    pub latest: Option<ReferenceRun>,
    pub status: RefinementStatus,
}

/// The steps that make a fine sampling of the interval. Small problems can afford more.
fn fine_steps(problem: &Problem, method: &Method, stepping: Stepping) -> f64 {
    // At how many times, about evenly spread, a step looks at the equations.
    let samples = match stepping {
        _ if method.coefficients().is_one_step() => 3.0,
        Stepping::Constant => method.needs.solves as f64,
        _ => 1.0,
    };
    (2e6 / problem.size() as f64).clamp(LEAST_SAMPLES, MOST_SAMPLES) / samples
}

impl Refinement {
    /// Those that apply, in order. Constant steps begin at `first_steps` or more. `variant` scales every level.
    pub fn all(problem: &Problem, first_steps: usize, variant: f64) -> Vec<Self> {
        let margin = 1e-9 * problem.span();
        let jumps = problem.model.time_features().map(|features| &features.jumps);
        let has_jumps = !problem.stepping.stops.is_empty()
            || problem.has_state_jumps()
            || jumps.is_some_and(|it| {
                it.first(problem.t_start + margin, problem.t_end - margin, problem.span()).is_some()
            });
        let new = |(index, &(name, stepping, is_unsplit)): (usize, &Computation)| {
            let method = catalogue::bundled(name);
            // Each has a number of steps of its own, and is fine from its second run on.
            let nearly_fine = (0.75 + 0.01 * index as f64) * fine_steps(problem, &method, stepping);
            let steps = match stepping {
                Stepping::Controlled => COARSE_STEPS,
                Stepping::Sampling => nearly_fine,
                Stepping::Constant => nearly_fine.max(first_steps as f64),
            };
            let rtol = (stepping != Stepping::Constant).then_some(FIRST_RTOL / variant);
            let (first, status) = (Level { rtol, steps: steps * variant }, RefinementStatus::CanImprove);
            Self {
                method,
                stepping,
                is_unsplit,
                first,
                tried: None,
                failures: 0,
                previous: None,
                latest: None,
                status,
            }
        };
        let applies = |it: &Self| {
            RunPlan::new(problem, &it.method, &it.options(problem, it.first)).is_ok()
                && (it.is_controlled() || !has_jumps)
        };
        escalation(problem).iter().enumerate().map(new).filter(applies).collect()
    }

    pub fn is_controlled(&self) -> bool {
        self.stepping != Stepping::Constant
    }

    /// Whether the two share no family and no starting procedure, and one controls its error.
    pub fn is_independent_of(&self, other: &Self) -> bool {
        self.method.family() != other.method.family()
            && (self.method.needs.start_span == 0.0 || other.method.needs.start_span == 0.0)
            && (self.is_controlled() || other.is_controlled())
    }

    pub fn samples_finely(&self, problem: &Problem) -> bool {
        self.latest
            .as_ref()
            .is_some_and(|run| run.level.steps >= fine_steps(problem, &self.method, self.stepping))
    }

    /// The distance between the last two runs.
    pub fn change(&self, problem: &Problem) -> Option<Distance> {
        let (previous, latest) = self.previous.as_ref().zip(self.latest.as_ref())?;
        Some(Distance::between(problem, &latest.scales, &previous.solution.state, &latest.solution.state))
    }

    /// The latest run's error, as that change suggests it.
    pub fn own_error(&self, problem: &Problem) -> Option<Distance> {
        let (previous, latest) = (self.previous.as_ref()?.level, self.latest.as_ref()?.level);
        let by_order = (latest.steps / previous.steps).powi(self.method.order() as i32);
        let gain = previous.rtol.zip(latest.rtol).map_or(by_order, |(old, new)| old / new);
        Some(self.change(problem)?.times(1.0 / (CREDITED_SHARE * gain).clamp(1.0, MOST_CREDIT)))
    }

    /// The tolerance of the latest run; infinite without one.
    pub fn rtol(&self) -> f64 {
        self.latest.as_ref().and_then(|run| run.level.rtol).unwrap_or(f64::INFINITY)
    }

    /// A species that the latest run has taken below zero, where it cannot go.
    pub fn wrong_sign(&self) -> Option<usize> {
        self.latest.as_ref()?.solution.wrong_sign
    }

    /// The size of a fast mode that the latest run may have damped away, since it lay below the tolerance.
    pub fn damped_mode(&self, problem: &Problem) -> Option<Distance> {
        let run = self.latest.as_ref()?;
        Some(Distance::whole(problem, &run.solution.state).times(0.5 * run.level.rtol?))
    }

    /// For an error that is `shortfall` times too large: twice the steps, or a tolerance one to three digits tighter.
    pub fn next_level(&self, shortfall: f64) -> Level {
        let Some(last) = self.tried else { return self.first };
        let Some(rtol) = last.rtol else { return Level { rtol: None, steps: 2.0 * last.steps } };
        let gain = 10f64.powf((2.0 * shortfall).log10().ceil().clamp(1.0, 3.0));
        Level { rtol: Some((rtol / gain).max(LEAST_RTOL)), steps: SHORTENING * last.steps }
    }

    pub fn options(&self, problem: &Problem, level: Level) -> RunOptions {
        let mut options = match level.rtol {
            None => RunOptions::steps(level.steps as usize),
            Some(rtol) => RunOptions::tolerances(rtol, rtol).max_step(problem.span() / level.steps),
        };
        let has_alternative = problem.model.abilities(Part::Whole).can_iterate()
            && unsplit_factor_len(problem) <= LARGEST_FACTOR;
        if !self.is_unsplit && self.latest.is_none() && has_alternative {
            options.budget.attempts = (STIFF_EXPLICIT_PART * level.steps) as u64;
        }
        RunOptions { unsplit: self.is_unsplit, for_reference: true, ..options }
    }

    /// Takes in a run at that level, with the `atol` of `problem`. A failure is handed back, unless the run was only cut short.
    pub fn record(&mut self, problem: &Problem, level: Level, outcome: Outcome) -> Option<RunFailure> {
        let is_finest = level.rtol.is_some_and(|rtol| rtol < 2.0 * LEAST_RTOL)
            || 2.0 * level.steps > limits::STEPS as f64;
        self.tried = Some(level);
        let solution = match outcome {
            // On a grid, the stencil may be the cause of a wrong sign.
            Ok(solution) => Solution {
                wrong_sign: solution.wrong_sign.filter(|_| problem.grid.dimensions() == 0),
                ..solution
            },
            Err(failure) => {
                let is_cut_short = failure.cause == FailureCause::Interrupted;
                self.failures += 1;
                if is_finest || is_cut_short || self.failures == MAX_FAILURES {
                    self.status = RefinementStatus::GivenUp;
                }
                return (!is_cut_short).then_some(failure);
            }
        };
        let old_change = self.change(problem).map_or(f64::INFINITY, |change| change.relative());
        let scales = measure::scales(problem, &solution);
        self.previous = self.latest.replace(ReferenceRun {
            level,
            atol: problem.stepping.atol.clone(),
            solution,
            scales,
        });
        let change = self.change(problem).map_or(0.0, |change| change.relative());
        if !self.is_controlled() && old_change <= LEAST_ORDER.exp2() * change {
            self.status = RefinementStatus::GivenUp;
        } else if is_finest {
            self.status = RefinementStatus::AtFinest;
        }
        None
    }
}
