//! IMEX diagonally implicit multistage integration methods, with `U = I` and `V = e v^T`.
//!
//! The external values are eliminated: `y = V Y + dt (B - V A) F(Y)` in terms of the previous
//! step's stages, and `B - V A` is the one matrix that gives stage order `s`.

use super::peer::{derive_q, derive_s1};
use super::recurrence::{Lag, Recurrence};
use crate::linear::dense::{Matrix, Vector};

/// One implicit DIMSIM, applied to `F1` plus an extrapolation of `F0`.
#[derive(Debug, Clone)]
pub struct Extrapolated {
    pub c: Vector,
    pub a: Matrix,
    pub v: Vector,
    pub beta: Matrix,
}

/// An explicit and an implicit DIMSIM that share their external values.
#[derive(Debug, Clone)]
pub struct Partitioned {
    pub c: Vector,
    pub a_explicit: Matrix,
    pub a_implicit: Matrix,
    pub v: Vector,
}

fn rows_of(v: &Vector) -> Matrix {
    Matrix::from_shape_fn((v.len(), v.len()), |(_, j)| v[j])
}

impl Extrapolated {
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

impl Partitioned {
    pub fn recurrence(&self) -> Recurrence {
        let values = rows_of(&self.v);
        let [explicit, implicit] =
            [&self.a_explicit, &self.a_implicit].map(|a| derive_q(&self.c, &values, a, 1.0));
        let current = Lag {
            explicit: self.a_explicit.clone(),
            implicit: self.a_implicit.clone(),
            ..Lag::zeros(self.c.len())
        };
        Recurrence::two_step(&self.c, vec![current, Lag { values, explicit, implicit }])
    }
}
