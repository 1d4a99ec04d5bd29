//! The linearly implicit splitting of the paper's Remark 2.2: `J u` and `F - J u`.

use crate::base::error::{Counts, StageError};
use crate::linear::combine::add_scaled;
use crate::linear::sparse::{SparseSolver, Triplets, add_product, assemble};
use crate::problem::system::System;

pub struct Linearized {
    original: Box<dyn System>,
    solver: SparseSolver,
    scratch: Vec<f64>,
}

impl Linearized {
    pub fn new(mut original: Box<dyn System>, initial: &[f64]) -> Self {
        let jacobian = assemble(initial.len(), &original.implicit_jacobian(0.0, initial));
        Self { original, solver: SparseSolver::general(jacobian), scratch: initial.to_vec() }
    }

    /// Takes `J` at another state.
    pub fn relinearize(&mut self, t: f64, u: &[f64]) {
        self.solver.set_matrix(assemble(u.len(), &self.original.implicit_jacobian(t, u)));
    }
}

impl System for Linearized {
    fn explicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.implicit(t, u, out);
        self.original.implicit(t, u, &mut self.scratch);
        add_scaled(&mut self.scratch, -1.0, out);
        self.original.explicit(t, u, out);
        add_scaled(out, 1.0, &self.scratch);
    }

    fn implicit(&mut self, _t: f64, u: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        add_product(self.solver.matrix(), u, out);
    }

    fn solve(&mut self, _t: f64, shift: f64, w: &mut [f64], _guess: &[f64]) -> Result<(), StageError> {
        self.solver.solve(shift, w)
    }

    fn implicit_jacobian(&mut self, _t: f64, _u: &[f64]) -> Triplets {
        self.solver.matrix().iter().map(|(&value, (row, column))| (row, column, value)).collect()
    }

    fn keep_factorizations(&mut self, count: usize) {
        self.solver.factors.set_capacity(count);
    }

    fn add_work(&self, counts: &mut Counts) {
        counts.factorizations += self.solver.factors.built();
    }
}
