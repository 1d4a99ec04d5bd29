//! One stage equation, as the iteration and its safeguards see it.

use crate::base::error::StageError;
use crate::operator::Operator;
use crate::stage_matrix::StageMatrix;

/// `r(w) = b - w + shift F(t, w) = 0`.
pub struct Equation<'a> {
    pub operator: &'a mut dyn Operator,
    pub matrix: &'a mut StageMatrix,
    pub t: f64,
    pub shift: f64,
    pub b: &'a [f64],
}

impl Equation<'_> {
    /// Writes `r(w)`.
    pub fn residual(&mut self, w: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.operator.evaluate(self.t, w, out)?;
        for ((out, b), w) in out.iter_mut().zip(self.b).zip(w) {
            *out = (b - w) + self.shift * *out;
        }
        Ok(())
    }

    /// Turns a residual into the correction `s (I - s g J)^-1 r`. With the share `s = 1` that is Newton's.
    pub fn correct(&mut self, share: f64, residual: &mut [f64]) -> Result<(), StageError> {
        if share != 1.0 {
            residual.iter_mut().for_each(|residual| *residual *= share);
        }
        self.matrix.solve(self.operator, share * self.shift, residual)
    }

    /// `|b| + |w| + g |J| |w|`, which bounds the rounding of the residual.
    pub fn term_sizes(&self, w: &[f64]) -> Vec<f64> {
        let mut terms: Vec<f64> = self.b.iter().zip(w).map(|(b, w)| b.abs() + w.abs()).collect();
        for (value, (row, column)) in self.matrix.jacobian() {
            terms[row] += (self.shift * value * w[column]).abs();
        }
        terms
    }
}
