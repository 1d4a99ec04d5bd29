//! Newton's method for the stage equation `w - g F(t, w) = b`.
//!
//! Start with `iteration.rs`, which has the loop. [`Iterated`] runs it on a whole state, and
//! [`Cellwise`] on each cell of a pointwise operator. Radau IIA solves for all its stages at once,
//! with a loop of its own and the same rules for stopping and for renewing the Jacobian.

mod cellwise;
pub mod convergence;
mod equation;
mod iteration;
pub mod jacobian_age;
pub mod poles;
mod safeguards;
pub mod tuning;

pub use cellwise::{CellKinetics, Cellwise};

use crate::base::error::{Counts, StageError};
use crate::base::simd::Line;
use crate::linear::sparse::Triplets;
use crate::operator::{MatrixFree, Operator, StageEquation};
pub use iteration::Newton;

/// An operator with a Jacobian, made to solve its stage equation by Newton's method.
pub struct Iterated {
    operator: Box<dyn Operator>,
    newton: Newton,
}

impl Iterated {
    /// A state has `size` values, in fields of `field_len`: one field for each species.
    pub fn new(operator: Box<dyn Operator>, size: usize, field_len: usize) -> Self {
        Self { operator, newton: Newton::new(size, field_len) }
    }
}

impl Operator for Iterated {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.operator.evaluate(t, u, out)
    }

    fn evaluate_lanes(&mut self, times: &Line, count: usize, u: &[Line], out: &mut [Line]) -> bool {
        self.operator.evaluate_lanes(times, count, u, out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        self.operator.add_jacobian(t, u, entries)
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        self.operator.add_denominators(t, u, values);
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        self.newton.solve(&mut *self.operator, stage, w)
    }

    /// The Jacobian of the last solve stands in for the one at the guess.
    fn filter(
        &mut self,
        stage: StageEquation,
        v: &mut [f64],
        _scratch: &mut [f64],
    ) -> Result<(), StageError> {
        self.newton.matrix.solve(&mut *self.operator, stage.shift, v)
    }

    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree> {
        self.operator.matrix_free()
    }

    fn iterates(&self) -> bool {
        true
    }

    fn keep_factorizations(&mut self, count: usize) {
        self.newton.matrix.keep_factorizations(count);
    }

    fn add_work(&self, counts: &mut Counts) {
        self.operator.add_work(counts);
        self.newton.add_work(counts);
    }
}
