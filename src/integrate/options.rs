//! The settings of one run, and their check.

use crate::base::error::{Counts, Error, Result};
use crate::base::{limits, simd};
use crate::method::family::Means;
use crate::method::{Method, catalogue};
use crate::operator::Part;
use crate::problem::Problem;
use crate::step::{RunSetting, STARTER_VECTORS, Splitting};
use std::time::Instant;

/// How the step sizes of a run are chosen.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Control {
    Steps(usize),
    Tolerance { rtol: f64, atol: f64 },
}

impl std::fmt::Display for Control {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Control::Steps(steps) => write!(formatter, "{steps} steps"),
            Control::Tolerance { rtol, atol } => write!(formatter, "rtol {rtol:e}, atol {atol:e}"),
        }
    }
}

/// What each kind of work costs, in any one unit.
#[derive(Debug, Clone, Copy)]
pub struct Prices {
    pub evaluation: f64,
    pub solve: f64,
    pub iteration: f64,
    pub factorization: f64,
    pub transform: f64,
}

impl Prices {
    pub fn of(&self, counts: Counts) -> f64 {
        (counts.explicit_evaluations + counts.implicit_evaluations) as f64 * self.evaluation
            + (counts.implicit_solves + counts.starting_solves) as f64 * self.solve
            + counts.newton_iterations as f64 * self.iteration
            + counts.factorizations as f64 * self.factorization
            + counts.transforms as f64 * self.transform
    }
}

/// The settings of one run.
#[derive(Debug, Clone)]
pub struct RunOptions {
    pub(crate) control: Control,
    pub(crate) save_at: Vec<f64>,
    pub(crate) splitting: Splitting,
    pub(crate) stops: Vec<f64>,
    pub(crate) max_step: Option<f64>,
    /// The run is cut short after so many attempted steps.
    pub(crate) max_attempts: u64,
    /// Or once its work has cost this much.
    pub(crate) max_cost: Option<(Prices, f64)>,
    /// Or at this moment.
    pub(crate) deadline: Option<Instant>,
    /// Gives even an IMEX method all of `F0 + F1` as its implicit part.
    pub(crate) unsplit: bool,
    /// The start is accurate whatever the problem says, and a tolerance is local and normwise.
    pub(crate) for_reference: bool,
    /// Keeps a thinned record of the steps, for a picture.
    pub(crate) traced: bool,
}

impl RunOptions {
    pub(crate) fn new(control: Control) -> Self {
        Self {
            control,
            save_at: Vec::new(),
            splitting: Splitting::Imex,
            stops: Vec::new(),
            max_step: None,
            max_attempts: u64::MAX,
            max_cost: None,
            deadline: None,
            unsplit: false,
            for_reference: false,
            traced: false,
        }
    }

    /// Constant steps, so many from the initial to the final time. The starting values count as the steps that they cover.
    pub fn steps(steps: usize) -> Self {
        Self::new(Control::Steps(steps))
    }

    /// Steps chosen to keep each local error estimate below `atol + rtol |u|`.
    pub fn tolerances(rtol: f64, atol: f64) -> Self {
        Self::new(Control::Tolerance { rtol, atol })
    }

    /// Keeps the state at these times, at the method's full order and without changing its steps.
    pub fn save_at(mut self, times: &[f64]) -> Self {
        self.save_at = times.to_vec();
        self.save_at.sort_by(f64::total_cmp);
        self.save_at.dedup();
        self
    }

    /// Makes step-size control land on these times, beside the problem's own, and start anew there.
    ///
    /// The jumps in a problem file's formulas need no listing; those of a [`SplitSystem`](crate::SplitSystem) do.
    pub fn stops(mut self, times: &[f64]) -> Self {
        self.stops = times.to_vec();
        self
    }

    /// Keeps step-size control from taking a longer step than this.
    pub fn max_step(mut self, max_step: f64) -> Self {
        self.max_step = Some(max_step);
        self
    }

    /// Chooses the splitting.
    pub fn splitting(mut self, splitting: Splitting) -> Self {
        self.splitting = splitting;
        self
    }

    /// Refuses settings that the problem or the method cannot honour.
    pub(crate) fn check(&self, problem: &Problem, method: &Method) -> Result<()> {
        simd::instruction_set()?;
        let Problem { t_start, t_end, .. } = *problem;
        for (setting, times) in [("save_at", &self.save_at), ("stops", &self.stops)] {
            if let Some(time) = times.iter().find(|time| !(t_start..=t_end).contains(time)) {
                return Err(Error::argument(
                    setting,
                    format!("{time} lies outside the run, from {t_start} to {t_end}"),
                ));
            }
        }
        if let Some(max_step) = self.max_step {
            if max_step.is_nan() || max_step <= 0.0 {
                return Err(Error::argument("max_step", format!("{max_step:?} is not positive")));
            }
            limits::check("number of steps", (problem.span() / max_step) as u64, limits::STEPS)?;
        }
        if let Some(reason) = self.obstacle(problem, method) {
            return Err(Error::argument(format!("method {}", method.name()), reason));
        }
        match self.control {
            Control::Steps(_) if !self.stops.is_empty() || self.max_step.is_some() => {
                let setting = if self.stops.is_empty() { "max_step" } else { "stops" };
                return Err(Error::argument(
                    setting,
                    "it needs a tolerance; constant steps cannot follow it",
                ));
            }
            Control::Steps(steps) => {
                limits::check("number of steps", steps as u64, limits::STEPS)?;
                let least = method.least_steps();
                if steps < least {
                    let reason = format!(
                        "{} needs at least {least} to take one step beyond its start, not {steps}",
                        method.name()
                    );
                    return Err(Error::argument("steps", reason));
                }
            }
            Control::Tolerance { .. } if !method.is_adaptive() => {
                let able: Vec<_> =
                    catalogue::group("adaptive").iter().flatten().map(|m| m.name().to_string()).collect();
                let reason = format!(
                    "{} {}; give a number of steps, or use one of {}",
                    method.name(),
                    method.lack_of_control(),
                    able.join(", ")
                );
                return Err(Error::argument("rtol", reason));
            }
            Control::Tolerance { rtol, .. } if !(1e-14..1.0).contains(&rtol) => {
                return Err(Error::argument("rtol", format!("{rtol:?} is not between 1e-14 and 1")));
            }
            Control::Tolerance { atol, .. } if !(atol.is_finite() && atol > 0.0) => {
                return Err(Error::argument("atol", format!("{atol:?} is not positive and finite")));
            }
            Control::Tolerance { .. } => {}
        }
        Ok(())
    }

    /// A linearly implicit splitting gives a W-method the Jacobian of `F1` alone.
    pub(crate) fn is_unsplit(&self, method: &Method) -> bool {
        let takes_part = self.splitting != Splitting::Imex && method.verification.is_w_method();
        self.unsplit || (method.needs.is_unsplit && !takes_part)
    }

    /// Why the method cannot run on this problem at all, if that is so.
    pub(crate) fn obstacle(&self, problem: &Problem, method: &Method) -> Option<&'static str> {
        let [implicit, whole] = [Part::Implicit, Part::Whole].map(|part| problem.model.abilities(part));
        let is_linearized = self.splitting != Splitting::Imex;
        let means = method.needs.means;
        if means == Means::Evaluations {
            return is_linearized.then_some("it is explicit, so it has no linearly implicit variant");
        }
        if means == Means::Exponentials && !implicit.affine && self.splitting != Splitting::FrozenJacobian {
            return Some(
                "it needs an implicit part that is known to be linear, with coefficients that do not change \
                 in time; the frozen-jacobian splitting makes one",
            );
        }
        if self.is_unsplit(method) {
            return match () {
                _ if is_linearized && means == Means::Jacobian => Some(
                    "it is no W-method: it would lose order with the Jacobian of the implicit part alone",
                ),
                _ if !whole.can_iterate() => {
                    Some("it needs the Jacobian of the whole right-hand side, which this problem lacks")
                }
                _ if is_linearized => {
                    Some("it does not split the right-hand side, so it has no linearly implicit variant")
                }
                _ => None,
            };
        }
        if method.needs.has_negative_shift && !implicit.can_iterate() {
            return Some("its negative diagonal entry needs the Jacobian of the implicit part");
        }
        let lacks_matrix = !implicit.jacobian && (implicit.matrix_free || means != Means::StageEquations);
        let is_linearized = self.splitting_for(problem, method) != Splitting::Imex;
        (is_linearized && lacks_matrix)
            .then_some("a linearly implicit splitting needs a stored Jacobian, which this problem lacks")
    }

    /// A linear `F1` is its own linearisation. A method that needs only its matrix lets a forcing stay too.
    fn splitting_for(&self, problem: &Problem, method: &Method) -> Splitting {
        let implicit = problem.model.abilities(Part::Implicit);
        let stays =
            if method.needs.means == Means::StageEquations { implicit.linear } else { implicit.affine };
        if stays || self.is_unsplit(method) { Splitting::Imex } else { self.splitting }
    }

    /// By how much the local errors must stay below the tolerance.
    ///
    /// A method that estimates its own error, of order `p + 1`, would have a global error like
    /// `rtol^(p / (p + 1))`. The factor `rtol^(-1 / p)` makes that proportional to `rtol`, as it is
    /// for the methods that go on with a better result than the one they estimate.
    pub(super) fn strictness(&self, method: &Method) -> f64 {
        /// Looser tolerances are left as they are, and none is made tighter than the second.
        const RANGE: [f64; 2] = [1e-2, 1e-13];
        match self.control {
            _ if self.for_reference => 1.0,
            Control::Tolerance { rtol, .. } if method.verification.estimator_order > Some(method.order()) => {
                (RANGE[0] / rtol).powf(1.0 / method.order() as f64).min(rtol / RANGE[1]).max(1.0)
            }
            _ => 1.0,
        }
    }

    /// One for each species; none for constant steps.
    pub(super) fn absolute_tolerances(&self, problem: &Problem) -> Vec<f64> {
        let Control::Tolerance { atol, .. } = self.control else { return Vec::new() };
        let mut by_species = vec![atol; problem.size() / problem.field_len()];
        problem.stepping.atol.iter().for_each(|&(field, own)| by_species[field] = own);
        by_species
    }

    pub(super) fn setting(&self, problem: &Problem, method: &Method) -> RunSetting {
        let is_unsplit = self.is_unsplit(method);
        let is_linear = !is_unsplit && problem.model.abilities(Part::Implicit).linear;
        RunSetting {
            splitting: self.splitting_for(problem, method),
            order: method.order(),
            shifts: method.needs.shifts,
            has_negative_shift: method.needs.has_negative_shift,
            is_unsplit,
            is_linear,
            constant_start: problem.study.constant_start && !self.for_reference,
        }
    }

    /// An upper estimate of a run's memory in bytes.
    pub(crate) fn memory(&self, problem: &Problem, method: &Method) -> u64 {
        let may_repeat = self.splitting != Splitting::Imex || !matches!(self.control, Control::Steps(_));
        let stepping = if may_repeat { method.needs.vectors_to_repeat } else { method.needs.vectors };
        let vectors = 8 + STARTER_VECTORS + stepping + self.save_at.len();
        if !self.is_unsplit(method) {
            return problem.memory(vectors, method.needs.shifts + 1);
        }
        // A complex factor counts twice, and so each stage of Radau IIA once.
        let factors = if method.family() == "radau" { method.needs.solves } else { method.needs.shifts };
        problem.memory(vectors, 0) + (factors as u64 + 1) * 8 * unsplit_factor_len(problem) as u64
    }
}

/// Roughly the numbers in the LU factors of the whole Jacobian, whose fill grows with the dimension.
pub fn unsplit_factor_len(problem: &Problem) -> f64 {
    let (size, cells) = (problem.size() as f64, problem.grid.cells() as f64);
    let row = match problem.grid.axes().count() {
        _ if !problem.model.abilities(Part::Whole).jacobian => 30.0,
        0 | 1 => 9.0,
        2 => 10.0 * cells.log2(),
        _ => 3.0 * cells.powf(2.0 / 3.0),
    };
    size * size.min(row * size / cells)
}
