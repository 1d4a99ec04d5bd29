//! The settings of one run, as the user gives them.

use crate::base::error::Counts;
use crate::step::Splitting;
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

/// A run is cut short after so many attempted steps, at this cost, or at this moment.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    pub attempts: u64,
    pub cost: Option<(Prices, f64)>,
    pub deadline: Option<Instant>,
}

/// The settings of one run.
#[derive(Debug, Clone)]
pub struct RunOptions {
    pub(crate) control: Control,
    pub(crate) save_at: Vec<f64>,
    pub(crate) splitting: Splitting,
    pub(crate) stops: Vec<f64>,
    pub(crate) max_step: Option<f64>,
    pub(crate) budget: Budget,
    /// Gives even an IMEX method all of `F0 + F1` as its implicit part.
    pub(crate) unsplit: bool,
    /// The start is accurate whatever the problem says, a tolerance is not tightened, and a value
    /// that falls below its `atol` and grows back ends the run.
    pub(crate) for_reference: bool,
    /// `rtol` refers to the largest value of a species.
    pub(crate) normwise: bool,
    /// The state and the time are changed by a few roundings in each controlled step.
    pub(crate) perturbed: bool,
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
            budget: Budget { attempts: u64::MAX, cost: None, deadline: None },
            unsplit: false,
            for_reference: false,
            normwise: false,
            perturbed: false,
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
}
