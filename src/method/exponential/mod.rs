//! Explicit exponential Runge-Kutta methods (Hochbruck and Ostermann, Acta Numerica 19, 2010).
//!
//! They write `F0 + F1 = L u + N(t, u)`, with `L` the matrix of `F1`. From `U_1 = u`, each row gives
//! the next `U_i`, and the last one the result, as a sum of terms `sum_k w_k phi_k(at dt L) v`.
//! There `v` is an earlier `U_j`, or `dt N(U_j)`.

mod conditions;
mod coordinates;
mod krylov;
mod products;
mod stepper;

use super::condition::Condition;
use super::family::{Amplification, Aspect, Family, FamilyReader, Growth, Means, Needs};
use super::json::Fields;
use super::trees;
use crate::base::error::{Result, RunFailure, StageError};
use crate::base::limits;
use crate::linear::phi::{PHIS, phis};
use crate::step::{Run, StageTime, StartMode, Started};
use num_complex::Complex64;
use std::sync::Arc;
use stepper::ExponentialStepper;

pub const READER: FamilyReader = FamilyReader {
    family: "exponential",
    keys: &["rows"],
    read: |fields| Ok(Arc::new(Exponential::read(fields)?)),
};

const MAX_STAGES: usize = limits::NODES as usize;

/// The vectors of a step in the order `U_1, N_1, U_2, N_2, ...`; the result comes last.
type VectorIndex = usize;

fn is_slope(source: VectorIndex) -> bool {
    source % 2 == 1
}

#[derive(Debug, Clone, Copy)]
struct PhiTerm {
    source: VectorIndex,
    /// Its place among the method's fractions.
    fraction: usize,
    weights: [f64; PHIS],
}

impl PhiTerm {
    /// With the factor `dt` of a slope.
    fn scaled_weights(&self, dt: f64) -> [f64; PHIS] {
        self.weights.map(|weight| if is_slope(self.source) { dt * weight } else { weight })
    }
}

#[derive(Debug)]
struct Exponential {
    rows: Vec<Vec<PhiTerm>>,
    /// The different values of `at`.
    fractions: Vec<f64>,
}

impl Exponential {
    fn read(fields: &Fields) -> Result<Self> {
        let rows = fields.rows_of_objects("rows")?;
        if !(1..=MAX_STAGES).contains(&rows.len()) {
            return Err(fields.error("rows", format!("expected 1 to {MAX_STAGES} rows")));
        }
        let mut method = Self { rows: Vec::new(), fractions: Vec::new() };
        for row in rows {
            let terms = row.iter().map(|term| method.read_term(term)).collect::<Result<_>>()?;
            method.rows.push(terms);
        }
        Ok(method)
    }

    fn read_term(&mut self, fields: &Fields) -> Result<PhiTerm> {
        fields.allow(&["of", "at", "phi"])?;
        let known = self.rows.len() + 1;
        let name =
            |source: VectorIndex| format!("{}{}", if is_slope(source) { 'N' } else { 'U' }, source / 2 + 1);
        let of = fields.text("of")?.trim();
        let source = (0..2 * known).find(|&source| name(source) == of);
        let source = source
            .ok_or_else(|| fields.error("of", format!("expected U or N with a stage from 1 to {known}")))?;
        let at = fields.number("at")?;
        if !(0.0..=1.0).contains(&at) {
            return Err(fields.error("at", format!("{at} is not between 0 and 1")));
        }
        if !self.fractions.contains(&at) {
            if self.fractions.len() == MAX_STAGES {
                return Err(fields.error("at", format!("a method may have {MAX_STAGES} different values")));
            }
            self.fractions.push(at);
        }
        let given = fields.leading_vector("phi", PHIS as u64)?;
        Ok(PhiTerm {
            source,
            fraction: self.fractions.iter().take_while(|&&fraction| fraction != at).count(),
            weights: std::array::from_fn(|k| given.get(k).copied().unwrap_or(0.0)),
        })
    }

    fn growth_factor(&self, z0: Complex64, z1: Complex64) -> Complex64 {
        let mut functions = [[Complex64::ZERO; PHIS]; MAX_STAGES];
        functions.iter_mut().zip(&self.fractions).for_each(|(values, at)| *values = phis(at * z1));
        let mut stages = [Complex64::ONE; MAX_STAGES + 1];
        for (index, row) in self.rows.iter().enumerate() {
            let value = |term: &PhiTerm| {
                let factor: Complex64 =
                    term.weights.iter().zip(functions[term.fraction]).map(|(w, phi)| w * phi).sum();
                factor * stages[term.source / 2] * if is_slope(term.source) { z0 } else { Complex64::ONE }
            };
            stages[index + 1] = row.iter().map(value).sum();
        }
        stages[self.rows.len()]
    }
}

impl Family for Exponential {
    fn needs(&self) -> Needs {
        // Complex modes of every source, the coefficients, and a Krylov basis.
        Needs::one_step(Means::Exponentials, self.rows.len(), 10 * self.rows.len() + krylov::LONGEST_BASIS)
    }

    fn max_order(&self) -> usize {
        trees::MAX_ORDER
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
