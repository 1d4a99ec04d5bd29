//! The linearly implicit splitting `J u` and `F - J u` (Lang and Hundsdorfer 2017, Remark 2.2).

use crate::base::error::{Counts, StageError};
use crate::linear::combine::add_scaled;
use crate::linear::sparse::{Triplets, add_product};
use crate::operator::{Operator, Split, StageEquation};
use crate::stage_matrix::StageMatrix;

/// As an operator it is `J u`, with `J` the Jacobian of the original `F1` at some state.
pub struct Linearized {
    matrix: StageMatrix,
    scratch: Vec<f64>,
}

impl Linearized {
    pub fn new(size: usize, field_len: usize) -> Self {
        let mut matrix = StageMatrix::new(size, field_len);
        matrix.stores_jacobian = true;
        Self { matrix, scratch: vec![0.0; size] }
    }

    /// Takes `J` at another state.
    pub fn relinearize(&mut self, original: &mut Split, t: f64, u: &[f64]) -> Result<(), StageError> {
        self.matrix.update(&mut *original.implicit, (t, u), (0.0, u))
    }

    /// `out = F0 + (F1 - J u)`.
    pub fn remainder(
        &mut self,
        original: &mut Split,
        t: f64,
        u: &[f64],
        out: &mut [f64],
    ) -> Result<(), StageError> {
        self.evaluate(t, u, out)?;
        original.implicit.evaluate(t, u, &mut self.scratch)?;
        add_scaled(&mut self.scratch, -1.0, out);
        original.explicit.evaluate(t, u, out)?;
        add_scaled(out, 1.0, &self.scratch);
        Ok(())
    }
}

impl Operator for Linearized {
    fn evaluate(&mut self, _t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        out.fill(0.0);
        add_product(self.matrix.jacobian(), u, out);
        Ok(())
    }

    fn add_jacobian(&mut self, _t: f64, _u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        entries.extend(self.matrix.jacobian().iter().map(|(&value, (row, column))| (row, column, value)));
        Ok(())
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        self.matrix.solve_direct(stage.shift, w)
    }

    fn keep_factorizations(&mut self, count: usize) {
        self.matrix.keep_factorizations(count);
    }

    fn add_work(&self, counts: &mut Counts) {
        self.matrix.add_work(counts);
    }
}
