//! The cost of a run: its work counts, weighted by a problem's unit costs.

use crate::base::error::Counts;
use crate::integrate::Prices;
use crate::method::Method;
use crate::method::family::Technique;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Methods whose counts mean the same. A solve with `F1` alone costs less than one with `F0 + F1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PriceClass {
    Split,
    Dirk,
    Radau,
    Rosenbrock,
    Exponential,
    Explicit,
}

impl PriceClass {
    pub fn of(method: &Method) -> Self {
        match method.needs.technique {
            Technique::StageEquations if method.needs.couples_stages => Self::Radau,
            Technique::StageEquations if method.needs.is_unsplit => Self::Dirk,
            Technique::StageEquations => Self::Split,
            Technique::Jacobian => Self::Rosenbrock,
            Technique::Exponentials => Self::Exponential,
            Technique::Evaluations => Self::Explicit,
        }
    }
}

/// What is counted and priced, as an index into [`Work`] and [`UnitCosts`].
#[derive(Clone, Copy)]
pub enum WorkItem {
    ExplicitEvaluation,
    ImplicitEvaluation,
    Solve,
    StartingSolve,
    NewtonIteration,
    Jacobian,
    Factorization,
    Transform,
    /// The sums that form the stages grow with the stages, and with their square.
    Stage,
    PairOfStages,
    ErrorEstimate,
    SetUp,
}

pub const ITEMS: usize = WorkItem::SetUp as usize + 1;

/// How often a run did each [`WorkItem`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Work(pub [u64; ITEMS]);

impl Work {
    /// `steps` are the accepted ones.
    pub fn new(method: &Method, is_controlled: bool, steps: usize, counts: Counts) -> Self {
        let needs = &method.needs;
        let attempts = steps as u64 + counts.rejected_steps;
        let takes_single_steps = is_controlled && needs.controlled_solves < needs.solves;
        let per_step =
            if takes_single_steps { needs.controlled_solves } else { needs.computed_stages } as u64;
        // A stabilised method chooses its number of stages.
        let stages = if needs.technique == Technique::Evaluations {
            counts.implicit_evaluations
        } else {
            attempts * per_step
        };
        let mut work = [0; ITEMS];
        for (item, count) in [
            (WorkItem::ExplicitEvaluation, counts.explicit_evaluations + counts.starting_solves),
            (WorkItem::ImplicitEvaluation, counts.implicit_evaluations),
            (WorkItem::Solve, counts.implicit_solves + counts.starting_solves),
            (WorkItem::StartingSolve, counts.starting_solves),
            (WorkItem::NewtonIteration, counts.newton_iterations),
            (WorkItem::Jacobian, counts.jacobians),
            (WorkItem::Factorization, counts.factorizations),
            (WorkItem::Transform, counts.transforms),
            (WorkItem::Stage, stages),
            (WorkItem::PairOfStages, stages * needs.computed_stages.max(needs.start_steps + 1) as u64),
            (WorkItem::ErrorEstimate, if is_controlled { attempts } else { 0 }),
            (WorkItem::SetUp, 1),
        ] {
            work[item as usize] = count;
        }
        Self(work)
    }

    /// The least that so many steps can take.
    pub fn least(method: &Method, is_controlled: bool, steps: usize) -> Self {
        let solves = if is_controlled { method.needs.controlled_solves } else { method.needs.solves };
        let counts = Counts {
            implicit_solves: (steps * solves) as u64,
            explicit_evaluations: (steps * solves.max(1)) as u64,
            ..Counts::default()
        };
        Self::new(method, is_controlled, steps, counts)
    }

    pub fn stages(&self) -> u64 {
        self.0[WorkItem::Stage as usize]
    }

    pub fn is_mostly_start(&self) -> bool {
        2 * self.0[WorkItem::StartingSolve as usize] > self.0[WorkItem::Solve as usize]
    }
}

/// The seconds that each [`WorkItem`] took on one problem.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct UnitCosts(pub [f64; ITEMS]);

pub type PriceList = BTreeMap<PriceClass, UnitCosts>;

impl UnitCosts {
    pub fn of(&self, work: &Work) -> f64 {
        self.0.iter().zip(work.0).map(|(price, count)| price * count as f64).sum()
    }

    fn sum(&self, items: &[WorkItem]) -> f64 {
        items.iter().map(|&item| self.0[item as usize]).sum()
    }

    /// A stage with one of everything but a factorisation.
    pub fn typical_stage(&self) -> f64 {
        use WorkItem::*;
        self.sum(&[ExplicitEvaluation, ImplicitEvaluation, Solve, NewtonIteration, Transform, Stage])
    }

    /// Prices for the driver's own counts, by which it can cut a run short. They never give more than [`Self::of`].
    pub fn for_driver(&self, kind: PriceClass) -> Prices {
        use WorkItem::*;
        let both = self.sum(&[ExplicitEvaluation, ImplicitEvaluation]);
        Prices {
            evaluation: match kind {
                PriceClass::Explicit => 0.5 * (both + self.sum(&[Stage, PairOfStages])),
                PriceClass::Dirk | PriceClass::Radau | PriceClass::Rosenbrock => 0.5 * both,
                _ => self.sum(&[ExplicitEvaluation]).min(self.sum(&[ImplicitEvaluation])),
            },
            solve: self.sum(&[Solve]),
            iteration: self.sum(&[NewtonIteration]),
            factorization: self.sum(&[Factorization]),
            transform: self.sum(&[Transform]),
        }
    }
}
