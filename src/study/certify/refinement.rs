//! One way of computing the solution, refined again and again.

use super::cost::CostModel;
use super::measure::{self, Distance};
use crate::base::error::{FailureCause, RunFailure};
use crate::base::limits;
use crate::integrate::{RunOptions, RunPlan, Solution};
use crate::method::{Method, catalogue};
use crate::problem::Problem;
use crate::study::job::Outcome;

const FIRST_RTOL: f64 = 1e-6;
/// Below this the error estimates are round-off.
const LEAST_RTOL: f64 = 1e-13;
/// The least number of steps of a refinement that is not meant to sample finely.
const COARSE_STEPS: f64 = 23.0;
/// Each refinement also shortens the longest step by this, so that no two runs are alike.
const SHORTENING: f64 = 1.37;
/// A run is cut short once it costs this many times what was foreseen, and more than so many seconds.
const OVERRUN: f64 = 6.0;
const LEAST_CAP: f64 = 0.3;
/// The order to expect of a Runge-Kutta pair and its estimate, which lose some on stiff problems.
const STIFF_ORDER: f64 = 3.0;
/// Failures under step-size control after which a refinement is given up.
const MAX_FAILURES: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stepping {
    /// Step-size control, with steps as long as it likes.
    Controlled,
    /// Step-size control, with steps short enough to sample time finely.
    Sampling,
    Constant,
}

/// Every refinement in order of preference: its method, its kind, and whether it takes all of `F` implicitly.
const ALL: [(&str, Stepping, bool); 7] = [
    ("radau9", Stepping::Controlled, true),
    ("bdf5", Stepping::Sampling, true),
    ("bdf5", Stepping::Constant, false),
    ("ark5", Stepping::Sampling, false),
    ("peer4sv", Stepping::Sampling, false),
    ("ark5", Stepping::Constant, false),
    ("ark4", Stepping::Sampling, true),
];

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
    pub solution: Solution,
    pub scales: Vec<f64>,
    /// In modelled seconds.
    cost: f64,
}

pub struct Refinement {
    pub method: Method,
    kind: Stepping,
    model: CostModel,
    first: Level,
    /// The last level that was tried, if it failed.
    failed: Option<Level>,
    failures: usize,
    pub previous: Option<ReferenceRun>,
    pub latest: Option<ReferenceRun>,
    /// What the next run will cost at least, as one that was cut short has shown.
    cost_floor: f64,
    /// The order that constant steps have shown, or are expected to.
    order: f64,
    /// No run is cut short before it has cost this much.
    least_cap: f64,
    /// Whether refining it further is of no use.
    pub is_spent: bool,
}

/// The stage times that make a fine sampling of the interval. Small problems can afford more.
pub fn fine_samples(problem: &Problem) -> f64 {
    (2e6 / problem.size() as f64).clamp(2000.0, 10_000.0)
}

impl Refinement {
    /// Those that apply. Constant steps begin at `first_steps` or more. `variant` scales every level.
    pub fn all(problem: &Problem, first_steps: usize, variant: f64) -> Vec<Self> {
        let time_features = problem.model.time_features();
        let has_jumps = !problem.stepping.stops.is_empty()
            || time_features.is_some_and(|table| {
                let margin = 1e-9 * problem.span();
                table.jumps.first(problem.t_start + margin, problem.t_end - margin, problem.span()).is_some()
            });
        // What the study's finest run would cost is affordable.
        let study_step = CostModel::new(problem, &catalogue::bundled("bdf5"), false, false).typical_step();
        let least_cap = LEAST_CAP.max(first_steps as f64 * study_step);
        let refinement = |(index, (name, kind, unsplit)): (usize, (&str, Stepping, bool))| {
            let method = catalogue::bundled(name);
            // Each has a number of steps of its own, and is fine from its second run on.
            let half_fine =
                (0.75 + 0.01 * index as f64) * fine_samples(problem) / samples_per_step(&method, kind);
            let steps = match kind {
                Stepping::Controlled => COARSE_STEPS,
                Stepping::Sampling => half_fine,
                Stepping::Constant => half_fine
                    .max(first_steps as f64 * if method.coefficients().is_one_step() { 0.37 } else { 1.0 }),
            };
            let first = Level {
                rtol: (kind != Stepping::Constant).then_some(FIRST_RTOL / variant),
                steps: steps * variant,
            };
            let model = CostModel::new(problem, &method, unsplit, kind != Stepping::Constant);
            Self {
                order: stiff_order(&method, method.order()),
                method,
                kind,
                model,
                first,
                failed: None,
                failures: 0,
                previous: None,
                latest: None,
                cost_floor: 0.0,
                least_cap,
                is_spent: false,
            }
        };
        let applies = |refinement: &Self| {
            let options = refinement.options(problem, refinement.first);
            RunPlan::new(problem, &refinement.method, &options)
                .is_ok_and(|plan| limits::jobs_that_fit(problem.memory(24, 0), plan.memory).is_ok())
                && !(has_jumps && refinement.kind == Stepping::Constant)
        };
        ALL.into_iter().enumerate().map(refinement).filter(applies).collect()
    }

    pub fn is_controlled(&self) -> bool {
        self.kind != Stepping::Constant
    }

    /// Whether the two share no family and no starting procedure, and one controls its error.
    pub fn can_vouch_with(&self, other: &Self) -> bool {
        self.method.family() != other.method.family()
            && (self.method.needs.start_span == 0.0 || other.method.needs.start_span == 0.0)
            && (self.is_controlled() || other.is_controlled())
    }

    pub fn samples_finely(&self, problem: &Problem) -> bool {
        let samples = |trial: &ReferenceRun| trial.level.steps * samples_per_step(&self.method, self.kind);
        self.latest.as_ref().is_some_and(|trial| samples(trial) >= fine_samples(problem))
    }

    /// The distance between the last two runs.
    pub fn change(&self, problem: &Problem) -> Option<Distance> {
        let (previous, latest) = self.previous.as_ref().zip(self.latest.as_ref())?;
        Some(Distance::between(problem, &latest.scales, &previous.solution.state, &latest.solution.state))
    }

    /// The latest run's error as that change suggests it, granting a good part of the expected gain only.
    pub fn own_error(&self, problem: &Problem) -> Option<Distance> {
        let (previous, latest) = (self.previous.as_ref()?.level, self.latest.as_ref()?.level);
        let gain = previous
            .rtol
            .zip(latest.rtol)
            .map_or((latest.steps / previous.steps).powi(5), |(old, new)| old / new);
        Some(self.change(problem)?.times(1.0 / gain.powf(0.6).clamp(1.0, 30.0)))
    }

    /// The tolerance of the latest run; infinite without one.
    pub fn rtol(&self) -> f64 {
        self.latest.as_ref().and_then(|trial| trial.level.rtol).unwrap_or(f64::INFINITY)
    }

    /// The size of a fast mode that the latest run may have damped away, since it lay below the tolerance.
    pub fn unseen(&self, problem: &Problem) -> Option<Distance> {
        let trial = self.latest.as_ref()?;
        Some(Distance::whole(problem, &trial.solution.state).times(0.5 * trial.level.rtol?))
    }

    /// The next level, for an error that is `shortfall` times too large. In a conflict, a pulse
    /// may have been missed.
    pub fn next_level(&self, problem: &Problem, shortfall: f64, is_in_conflict: bool) -> Level {
        let Some(last) = self.failed.or(self.latest.as_ref().map(|trial| trial.level)) else {
            return self.first;
        };
        let Some(rtol) = last.rtol else {
            let growth = if shortfall > 300.0 || self.failed.is_some() { 4.0 } else { 2.0 };
            return Level { rtol: None, steps: growth * last.steps };
        };
        let gain = 10f64.powf((2.0 * shortfall).log10().ceil().clamp(1.0, 3.0));
        let fine = if is_in_conflict {
            fine_samples(problem) / samples_per_step(&self.method, self.kind)
        } else {
            0.0
        };
        Level { rtol: Some((rtol / gain).max(LEAST_RTOL)), steps: (SHORTENING * last.steps).max(fine) }
    }

    pub fn options(&self, problem: &Problem, level: Level) -> RunOptions {
        let mut options = match level.rtol {
            None => RunOptions::steps(level.steps as usize),
            Some(rtol) => RunOptions::tolerances(rtol, rtol).max_step(problem.span() / level.steps),
        };
        options.budget.cost =
            level.rtol.map(|_| (self.model.prices, (OVERRUN * self.cost_at(level)).max(self.least_cap)));
        RunOptions { unsplit: self.model.is_unsplit, for_reference: true, ..options }
    }

    fn cost_per_step(&self) -> f64 {
        let measured = |trial: &ReferenceRun| {
            trial.cost / (trial.solution.steps as u64 + trial.solution.counts.rejected_steps) as f64
        };
        self.latest.as_ref().map_or(self.model.typical_step(), measured)
    }

    /// The foreseen cost of a run, in modelled seconds.
    pub fn cost_at(&self, level: Level) -> f64 {
        let order = stiff_order(
            &self.method,
            self.method.verification.estimator_order.unwrap_or(self.method.order()),
        );
        let steps = match (&self.latest, level.rtol) {
            (_, None) => level.steps,
            (None, Some(_)) => level.steps.max(200.0),
            (Some(trial), Some(rtol)) => {
                let growth = (trial.level.rtol.unwrap_or(rtol) / rtol).powf(1.0 / order);
                level.steps.max(trial.solution.steps as f64 * growth)
            }
        };
        self.cost_floor.max(steps * self.cost_per_step())
    }

    /// The foreseen cost of making the error `shortfall` times smaller. No other refinement
    /// has done with less than `fewest_steps`.
    pub fn cost_to_gain(&self, problem: &Problem, shortfall: f64, fewest_steps: f64) -> f64 {
        if self.is_spent {
            return f64::INFINITY;
        }
        let next = self.cost_at(self.next_level(problem, 1.0, false));
        // An untried refinement needs two runs at the least, and usually more.
        let runs = if self.kind == Stepping::Sampling { 8.0 } else { 4.0 };
        let Some(trial) = &self.latest else { return runs * next.max(fewest_steps * self.cost_per_step()) };
        let level = Level {
            rtol: trial.level.rtol.map(|rtol| rtol / shortfall.min(1e9)),
            steps: trial.level.steps
                * if self.is_controlled() { 1.0 } else { shortfall.min(1e9).powf(1.0 / self.order) },
        };
        next.max(self.cost_at(level))
    }

    /// The level and the foreseen cost of a first run, unless one was tried.
    pub fn first_run(&self, fewest_steps: f64) -> Option<(Level, f64)> {
        let is_untried = self.latest.is_none() && self.failed.is_none() && self.cost_floor == 0.0;
        is_untried.then(|| (self.first, self.cost_at(self.first).max(fewest_steps * self.cost_per_step())))
    }

    /// Takes in a run at that level. A failure is handed back, unless the run was only cut short.
    pub fn record(&mut self, problem: &Problem, level: Level, outcome: Outcome) -> Option<RunFailure> {
        match outcome {
            Ok(solution) => {
                let old_change = self.change(problem).map_or(f64::INFINITY, |change| change.relative());
                let old_growth = self
                    .previous
                    .as_ref()
                    .zip(self.latest.as_ref())
                    .map(|(a, b)| b.level.steps / a.level.steps);
                let (scales, cost) =
                    (measure::scales(problem, &solution), self.model.prices.of(solution.counts));
                self.previous = self.latest.replace(ReferenceRun { level, solution, scales, cost });
                (self.failed, self.cost_floor) = (None, 0.0);
                let change = self.change(problem).map_or(f64::INFINITY, |change| change.relative());
                if let Some(growth) = old_growth {
                    self.order = (old_change / change).log(growth).max(1.0).min(self.method.order() as f64);
                }
                let has_stalled = change < 1e-9 && change >= old_change / 1.5;
                self.is_spent = level.rtol.map_or(has_stalled, |rtol| rtol < 2.0 * LEAST_RTOL);
            }
            Err(failure) if failure.cause == FailureCause::Interrupted => {
                let done = (failure.time - problem.t_start) / problem.span();
                self.cost_floor = self.model.prices.of(failure.counts).max(2.0 * self.cost_at(level))
                    / done.clamp(0.05, 0.7);
            }
            Err(failure) => {
                self.failures += usize::from(self.is_controlled());
                self.failed = Some(level);
                self.is_spent =
                    self.failures == MAX_FAILURES || level.rtol.is_some_and(|rtol| rtol < 2.0 * LEAST_RTOL);
                self.is_spent |= 4.0 * level.steps > limits::STEPS as f64;
                return Some(failure);
            }
        }
        self.is_spent |= 4.0 * level.steps > limits::STEPS as f64;
        None
    }
}

/// At how many times, about evenly spread, a step looks at the equations.
fn samples_per_step(method: &Method, kind: Stepping) -> f64 {
    match (method.coefficients().is_one_step(), kind) {
        (true, _) => 3.0,
        (false, Stepping::Constant) => method.needs.solves as f64,
        (false, _) => 1.0,
    }
}

/// What is left of an order on stiff problems, where a low stage order reduces it.
fn stiff_order(method: &Method, order: usize) -> f64 {
    if method.verification.stage_order <= 2 { STIFF_ORDER.min(order as f64) } else { order as f64 }
}
