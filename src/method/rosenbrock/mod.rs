//! Rosenbrock methods (Hairer and Wanner, Solving ODEs II, IV.7). With `J` the Jacobian of
//! `F = F0 + F1`, and the row sums `a_i` of `alpha` and `g_i` of `gamma`,
//!
//! ```text
//! k_i = dt F(t + a_i dt, u + sum_j alpha_ij k_j) + dt J sum_{j<=i} gamma_ij k_j + g_i dt^2 F_t
//! ```
//!
//! and the result is `u + sum_i b_i k_i`. A W-method keeps its order with any matrix for `J`.

mod stepper;
mod time_slope;
mod transformed;

use super::condition::Condition;
use super::family::{Amplification, Aspect, Family, FamilyReader, Growth, Needs, Structure, Technique};
use super::json::{Fields, Shape};
use super::trees::{self, StageWeights, TreeEdge};
use crate::base::error::{Result, RunFailure};
use crate::base::limits;
use crate::linear::dense::{Matrix, Vector};
use crate::step::{Run, StartMode, Started};
use num_complex::Complex64;
use std::sync::Arc;
use stepper::RosenbrockStepper;
use transformed::Transformed;

pub const READER: FamilyReader = FamilyReader {
    family: "rosenbrock",
    keys: &["alpha", "gamma", "b", "b_embedded", "embedded_order"],
    read: |fields| Ok(Arc::new(Rosenbrock::read(fields)?)),
};

/// The colour of a node that stands for the matrix of a W-method; it has one child.
const MATRIX_NODE: usize = 1;

#[derive(Debug)]
struct Rosenbrock {
    alpha: Matrix,
    gamma: Matrix,
    /// `alpha + gamma`: on a linear problem the method is the DIRK with this matrix.
    beta: Matrix,
    b: Vector,
    b_embedded: Option<Vector>,
    transformed: Transformed,
}

impl Rosenbrock {
    fn read(fields: &Fields) -> Result<Self> {
        let b = fields.leading_vector("b", limits::STAGES)?;
        let alpha = fields.matrix("alpha", b.len(), Shape::StrictlyLower)?;
        let gamma = fields.matrix("gamma", b.len(), Shape::Lower)?;
        if let Some(row) = gamma.diag().iter().position(|&entry| entry == 0.0) {
            let reason = format!("row {} has a zero on the diagonal; give gamma with its diagonal", row + 1);
            return Err(fields.error("gamma", reason));
        }
        let b_embedded = fields.optional_vector("b_embedded", b.len())?.filter(|embedded| *embedded != b);
        let transformed = Transformed::new(&alpha, &gamma, &b, b_embedded.as_ref().unwrap_or(&b));
        Ok(Self { beta: &alpha + &gamma, alpha, gamma, b, b_embedded, transformed })
    }

    fn alpha_edge(&self) -> TreeEdge<'_> {
        TreeEdge { matrix: &self.alpha, names: ["alpha", "a"] }
    }

    /// A node with one child takes `beta`, and one with several `alpha` (ibid., Theorem IV.7.4).
    fn exact_conditions(&self, name: &str, b: &Vector, order: usize) -> Vec<Condition> {
        let forest = trees::forest(1, order);
        let beta = TreeEdge { matrix: &self.beta, names: ["(alpha + gamma)", "(a + g)"] };
        let edges = [self.alpha_edge(), beta];
        let weights = StageWeights::new(&forest, &edges, |parent, _| usize::from(parent.children.len() == 1));
        forest.iter().map(|tree| tree.condition(&weights.elementary_weight(tree, name, b))).collect()
    }

    /// `alpha` alone meets the Runge-Kutta conditions, and every term with the matrix vanishes
    /// (ibid., Theorem IV.7.7).
    fn inexact_conditions(&self, order: usize) -> Vec<Condition> {
        let forest = trees::forest(2, order);
        let gamma = TreeEdge { matrix: &self.gamma, names: ["gamma", "g"] };
        let weights = StageWeights::new(&forest, &[self.alpha_edge(), gamma], |parent, _| parent.colour);
        let (mut occurs, mut conditions) = (Vec::new(), Vec::new());
        for tree in &forest {
            let has_proper_root = tree.colour != MATRIX_NODE || tree.children.len() == 1;
            occurs.push(has_proper_root && tree.children.iter().all(|&child| occurs[child]));
            let weight = weights.elementary_weight(tree, "b", &self.b);
            match (occurs[occurs.len() - 1], tree.is_mixed) {
                (true, true) => {
                    conditions.push(Condition::new(weight.text + " = 0", weight.value, weight.sensitivity))
                }
                (true, false) => conditions.push(tree.condition(&weight)),
                (false, _) => {}
            }
        }
        conditions
    }
}

impl Family for Rosenbrock {
    fn needs(&self) -> Needs {
        let stages = self.b.len();
        let needs = Needs::one_step(Technique::Jacobian, stages, stages + 10);
        Needs { is_unsplit: true, ..needs.with_solves(self.gamma.diag().to_vec()) }
    }

    fn max_order(&self, aspect: Aspect) -> usize {
        trees::max_order(if aspect == Aspect::InexactJacobian { 2 } else { 1 })
    }

    fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        match aspect {
            Aspect::Whole | Aspect::Implicit => Some(self.exact_conditions("b", &self.b, order)),
            Aspect::Embedded => Some(self.exact_conditions("b_embedded", self.b_embedded.as_ref()?, order)),
            Aspect::InexactJacobian => Some(self.inexact_conditions(order)),
            Aspect::Explicit | Aspect::Coupling => None,
        }
    }

    fn has_blind_estimate(&self, allowed: f64) -> bool {
        let is_blind =
            |embedded| trees::is_blind_to_linear_problems(&self.beta, &(&self.b - embedded), allowed);
        self.b_embedded.as_ref().is_some_and(is_blind)
    }

    /// `beta_sj = b_j` and `a_s = 1` (ibid., VI.4).
    fn structure(&self, noise: f64) -> Structure {
        let last = self.b.len() - 1;
        let mut defects = (&self.beta.row(last) - &self.b).to_vec();
        defects.push(self.alpha.row(last).sum() - 1.0);
        let is_accurate = defects.iter().all(|defect| defect.abs() <= noise);
        Structure { stiffly_accurate: Some(is_accurate), ..Structure::default() }
    }

    fn growth(&self) -> Growth<'_> {
        let value = |_: Complex64, z: Complex64| {
            let mut k = [Complex64::ZERO; limits::STAGES as usize];
            for (i, row) in self.beta.rows().into_iter().enumerate() {
                let earlier: Complex64 = (0..i).map(|j| row[j] * k[j]).sum();
                k[i] = z * (1.0 + earlier) / (1.0 - z * row[i]);
            }
            1.0 + self.b.iter().zip(k).map(|(b, k)| b * k).sum::<Complex64>()
        };
        let diagonal = self.gamma.diag().to_vec();
        Growth::Factor(Amplification { diagonal, oscillates: false, value: Box::new(value) })
    }

    fn start(&self, run: &mut Run, mode: StartMode, u: &[f64]) -> Result<Started<'_>, RunFailure> {
        Ok(Started { stepper: Box::new(RosenbrockStepper::new(&self.transformed, run, u)), t: mode.time() })
    }
}
