//! IMEX diagonally implicit multistage integration methods, with `U = I` and `V = e v^T`.
//!
//! The external values are eliminated: `y = V Y + dt (B - V A) F(Y)` in terms of the previous
//! step's stages, and `B - V A` is the one matrix that gives stage order `s`.

use super::form::{Lag, Recurrence};
use super::peer::{derive_q, derive_s1};
use crate::base::error::Result;
use crate::linear::dense::{Matrix, Vector, largest_entry};
use crate::method::json::{Fields, Shape};

/// One implicit DIMSIM, applied to `F1` plus an extrapolation of `F0`.
#[derive(Debug, Clone)]
pub struct Extrapolated {
    pub c: Vector,
    pub a: Matrix,
    pub v: Vector,
    pub beta: Matrix,
}

fn rows_of(v: &Vector) -> Matrix {
    Matrix::from_shape_fn((v.len(), v.len()), |(_, j)| v[j])
}

impl Extrapolated {
    pub fn read(fields: &Fields) -> Result<Self> {
        let c = fields.nodes()?;
        let s = c.len();
        let (a, beta) =
            (fields.matrix("A", s, Shape::Lower)?, fields.matrix("beta", s, Shape::StrictlyLower)?);
        Ok(Self { c, a, beta, v: fields.vector("v", s)? })
    }

    /// A bound on the relative rounding error in the weights of the oldest `F0`. They are a product
    /// of two extrapolations, whose terms cancel more with each stage.
    pub fn product_rounding(&self) -> f64 {
        let carried = derive_q(&self.c, &rows_of(&self.v), &self.a, 1.0);
        let alpha = derive_s1(&self.c, &self.beta, 1.0);
        let terms = largest_entry(&carried.abs().dot(&alpha.abs()));
        self.c.len() as f64 * f64::EPSILON * terms / largest_entry(&carried.dot(&alpha)).max(1.0)
    }

    pub fn recurrence(&self) -> Recurrence {
        let Self { c, a, beta, .. } = self;
        let (values, zeros) = (rows_of(&self.v), Lag::zeros(c.len()));
        let (carried, alpha) = (derive_q(c, &values, a, 1.0), derive_s1(c, beta, 1.0));
        // The starting block has true values of F0 where later steps have extrapolated ones.
        let first_explicit = Some(a.dot(&alpha) + &carried);
        let lags = vec![
            Lag { explicit: a.dot(beta), implicit: a.clone(), ..zeros.clone() },
            Lag { values, explicit: a.dot(&alpha) + carried.dot(beta), implicit: carried.clone() },
            Lag { explicit: carried.dot(&alpha), ..zeros },
        ];
        Recurrence { first_explicit, ..Recurrence::two_step(c, lags) }
    }
}

/// An explicit and an implicit DIMSIM that share their external values.
pub fn read_partitioned(fields: &Fields) -> Result<Recurrence> {
    let c = fields.nodes()?;
    let s = c.len();
    let explicit = fields.matrix("A_explicit", s, Shape::StrictlyLower)?;
    let implicit = fields.matrix("A_implicit", s, Shape::Lower)?;
    let values = rows_of(&fields.vector("v", s)?);
    let carried = |a: &Matrix| derive_q(&c, &values, a, 1.0);
    let previous = Lag { explicit: carried(&explicit), implicit: carried(&implicit), values };
    Ok(Recurrence::two_step(&c, vec![Lag { explicit, implicit, ..Lag::zeros(s) }, previous]))
}
