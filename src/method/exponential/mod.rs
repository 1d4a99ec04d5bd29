//! Explicit exponential Runge-Kutta methods (Hochbruck and Ostermann, Acta Numerica 19, 2010).
//!
//! They write `F0 + F1 = L u + N(t, u)`, with `L` the matrix of `F1`. From `U_1 = u`, each row gives
//! the next `U_i`, and the last one the result, as a sum of terms `sum_k w_k phi_k(at dt L) v`.
//! There `v` is an earlier `U_j`, or `dt N(U_j)`.

mod coefficients;
mod conditions;
mod coordinates;
mod krylov;
mod products;
mod stepper;

use super::condition::Condition;
use super::family::{Amplification, Aspect, Family, FamilyReader, Growth, MatrixFunctions, Needs, Technique};
use crate::base::error::{Result, RunFailure, StageError};
use crate::step::{Run, StageTime, StartMode, Started};
use coefficients::Exponential;
use std::sync::Arc;
use stepper::ExponentialStepper;

pub const READER: FamilyReader = FamilyReader {
    family: "exponential",
    keys: &["rows"],
    read: |fields| Ok(Arc::new(Exponential::read(fields)?)),
};

impl Family for Exponential {
    fn needs(&self) -> Needs {
        let functions = MatrixFunctions {
            arguments: self.fractions.len(),
            terms: self.rows.iter().map(Vec::len).sum(),
            krylov_vectors: krylov::VECTORS,
        };
        // Two sources for each row, a state and its slope, their spectra, and a forcing.
        Needs {
            functions,
            ..Needs::one_step(Technique::Exponentials, self.rows.len(), 2 * self.rows.len() + 8)
        }
    }

    /// The linear part by itself is exact, and so has no order.
    fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        match aspect {
            Aspect::Whole => Some(self.tree_conditions(order, |_| true)),
            Aspect::Explicit => Some(self.tree_conditions(order, |tree| !tree.is_mixed && tree.colour == 0)),
            Aspect::Coupling => Some(self.tree_conditions(order, |tree| tree.is_mixed)),
            _ => None,
        }
    }

    fn derived_numbers(&self) -> Vec<f64> {
        self.rows.iter().flatten().map(|term| term.source as f64).collect()
    }

    fn growth(&self) -> Growth<'_> {
        let value = Box::new(|z0, z1| self.growth_factor(z0, z1));
        Growth::Factor(Amplification { diagonal: Vec::new(), oscillates: true, value })
    }

    fn start(&self, run: &mut Run, mode: StartMode, u: &[f64]) -> Result<Started<'_>, RunFailure> {
        let stepper = match mode {
            StartMode::Constant(time_grid) => ExponentialStepper::new(self, run, time_grid, u),
            StartMode::Controlled { .. } => Err(StageError::Unsupported),
        };
        let t = mode.time();
        Ok(Started { stepper: Box::new(run.placed(stepper, StageTime { time: t, step: 0, stage: 0 })?), t })
    }
}
