//! The terms in which the driver and the steppers talk.

use serde::{Deserialize, Serialize};

/// How the right-hand side `F = F0 + F1` is divided between the two parts of a method.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Splitting {
    /// `F0` explicit and `F1` implicit.
    #[default]
    Imex,
    /// `J u` implicit and the rest explicit, with `J` the Jacobian of `F1` at the start of each step.
    LinearlyImplicit,
    /// The same, with `J` kept from the initial state.
    FrozenJacobian,
}

/// How a run presents the problem to its method.
#[derive(Debug, Clone, Copy)]
pub struct RunSetting {
    pub splitting: Splitting,
    /// The method's order, which sets the accuracy of starting values.
    pub order: usize,
    /// How many different stage matrices a step needs.
    pub shifts: usize,
    pub has_negative_shift: bool,
    /// All of `F0 + F1` is the implicit part.
    pub is_unsplit: bool,
    /// Whether the implicit part is a constant matrix times the state.
    pub is_linear: bool,
    /// Take the first step's stage values equal to the initial state.
    pub constant_start: bool,
}

/// The times of a run of constant steps.
#[derive(Debug, Clone, Copy)]
pub struct TimeGrid {
    pub start: f64,
    pub end: f64,
    pub steps: usize,
}

impl TimeGrid {
    /// The time at a position counted in steps; exactly the final time at the end.
    pub fn time(&self, position: f64) -> f64 {
        let fraction = position / self.steps as f64;
        if fraction == 1.0 { self.end } else { self.start + (self.end - self.start) * fraction }
    }

    pub fn dt(&self) -> f64 {
        (self.end - self.start) * (1.0 / self.steps as f64)
    }
}

/// How a stepper starts.
#[derive(Debug, Clone, Copy)]
pub enum StartMode {
    Constant(TimeGrid),
    /// At the time `t`, with starting values for steps of `dt`.
    Controlled {
        t: f64,
        dt: f64,
    },
}

impl StartMode {
    pub fn time(self) -> f64 {
        match self {
            Self::Constant(time_grid) => time_grid.start,
            Self::Controlled { t, .. } => t,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Step {
    /// Counted from 1, the steps of the start included. The start as a whole has the number 0.
    pub number: usize,
    pub t: f64,
    pub dt: f64,
    /// `t + dt`, but exactly the time that the step is meant to land on.
    pub end: f64,
}

impl Step {
    pub fn is_start(self) -> bool {
        self.number == 0
    }
}

/// A stage's time, its step (from 1; 0 in the start) and its index in the step (from 0).
#[derive(Debug, Clone, Copy)]
pub struct StageTime {
    pub time: f64,
    pub step: usize,
    pub stage: usize,
}
