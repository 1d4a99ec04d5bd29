//! The stage matrix `M - g J`, where `J` is an operator's Jacobian and `g` the shift of a stage.
//!
//! Newton's method, Radau IIA, Rosenbrock and exponential methods all solve with it through
//! [`StageMatrix`], and none of them knows how. The mass matrix `M` is the identity in every problem.

mod cell;
mod complex;
mod growth;

pub use cell::CellMatrix;
pub use complex::{IMAGINARY, Shifts};

use crate::base::error::{Counts, StageError};
use crate::base::simd::Line;
use crate::linear::cache::ShiftCache;
use crate::linear::combine::{add_combination, add_scaled, field_sizes};
use crate::linear::shifted::{Factor, Jacobian};
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, StageEquation, update_jacobian};
use complex::ComplexFactors;
use growth::GrowthTest;
use sprs::CsMat;

enum Solver {
    /// LU factors of the stored Jacobian.
    Direct,
    /// The operator's own [`MatrixFree`](crate::operator::MatrixFree) iteration.
    Iterative,
    /// The stage solver of an operator `J u + f(t)`, such as a transform; with a state and its slope at `t`.
    Affine { t: f64, u: Vec<f64>, slope: Vec<f64> },
}

/// Every call takes the same operator.
pub struct StageMatrix {
    solver: Solver,
    /// Makes the solver direct even if the operator could do without a stored Jacobian.
    pub stores_jacobian: bool,
    /// It stays zero unless the solver is direct.
    jacobian: Jacobian,
    entries: Triplets,
    field_len: usize,
    real: ShiftCache<Factor>,
    complex: ComplexFactors,
    growth: GrowthTest,
    jacobians: u64,
}

impl StageMatrix {
    /// For states of `size` values, of which each `field_len` in a row share a unit.
    pub fn new(size: usize, field_len: usize) -> Self {
        Self {
            solver: Solver::Direct,
            stores_jacobian: false,
            jacobian: Jacobian::zero(size),
            entries: Vec::new(),
            field_len,
            real: ShiftCache::default(),
            complex: ComplexFactors::default(),
            growth: GrowthTest::new(size, field_len),
            jacobians: 0,
        }
    }

    /// The most memory that [`Self::growth`] takes, beside a factor.
    pub fn growth_bytes(size: usize, field_len: usize) -> f64 {
        GrowthTest::bytes(size, field_len)
    }

    /// Announces how many different real shifts take turns.
    pub fn keep_factorizations(&mut self, count: usize) {
        self.real.set_capacity(count);
    }

    /// Takes `J` at `(t, u)`. Pivots are compared in each species' own unit, which is its size in
    /// `u`, or where that is zero, in `dt * slope`.
    pub fn update(
        &mut self,
        operator: &mut dyn Operator,
        (t, u): (f64, &[f64]),
        (dt, slope): (f64, &[f64]),
    ) -> Result<(), StageError> {
        self.jacobians += 1;
        if let Some(iteration) = operator.matrix_free().filter(|_| !self.stores_jacobian) {
            self.solver = Solver::Iterative;
            return iteration.linearize(t, u);
        }
        self.real.clear();
        self.complex.clear();
        let sizes = field_sizes(u, self.field_len).zip(field_sizes(slope, self.field_len));
        let units = sizes.map(|(size, speed)| if size > 0.0 { size } else { dt * speed });
        self.jacobian.set_scales(self.field_len, units);
        update_jacobian(&mut self.jacobian, operator, (t, u), &mut self.entries)
    }

    /// The same for an operator `J u + f(t)` with a stage solver of its own, which needs no Jacobian.
    pub fn update_affine(
        &mut self,
        operator: &mut dyn Operator,
        t: f64,
        u: &[f64],
    ) -> Result<(), StageError> {
        let mut slope = u.to_vec();
        operator.evaluate(t, u, &mut slope)?;
        self.solver = Solver::Affine { t, u: u.to_vec(), slope };
        Ok(())
    }

    /// The stored `J`.
    pub fn jacobian(&self) -> &CsMat<f64> {
        self.jacobian.matrix()
    }

    /// Whether solving with this shift needs no new factorisation.
    pub fn is_factored(&self, shift: f64) -> bool {
        matches!(self.solver, Solver::Direct) && self.real.contains(&shift)
    }

    /// Replaces `v` by `(M - shift J)^-1 v`.
    pub fn solve(
        &mut self,
        operator: &mut dyn Operator,
        shift: f64,
        v: &mut [f64],
    ) -> Result<(), StageError> {
        match &self.solver {
            Solver::Direct => self.solve_direct(shift, v),
            Solver::Iterative => operator.matrix_free().ok_or(StageError::Unsupported)?.solve(shift, v),
            Solver::Affine { t, u, slope } => {
                // The stage equation with the right-hand side `v + u - shift F(u)` has the root `u + solution`.
                add_combination(v, [(1.0, &u[..]), (-shift, &slope[..])].into_iter());
                operator.solve(StageEquation::new(*t, shift, u), v)?;
                add_scaled(v, -1.0, u);
                Ok(())
            }
        }
    }

    /// The same with the stored `J`.
    pub fn solve_direct(&mut self, shift: f64, v: &mut [f64]) -> Result<(), StageError> {
        self.real.get_or_rebuild(shift, |spare| self.jacobian.factor(shift, spare))?.solve(v);
        Ok(())
    }

    /// Whether [`Self::solve_complex`] needs no new factorisation.
    pub fn is_factored_complex(&self, shifts: &Shifts) -> bool {
        self.complex.fit(shifts)
    }

    /// Solves with several complex shifts at once. `v` has the layout of [`Shifts`], and only its
    /// first `wanted` systems are sure to be solved.
    pub fn solve_complex(
        &mut self,
        operator: &mut dyn Operator,
        shifts: &Shifts,
        wanted: usize,
        v: &mut [Line],
    ) -> Result<(), StageError> {
        match self.solver {
            Solver::Direct => self.complex.solve(&mut self.jacobian, shifts, wanted, v),
            _ => self.complex.iterate(
                operator.matrix_free().ok_or(StageError::Unsupported)?,
                shifts,
                wanted,
                v,
            ),
        }
    }

    /// A real eigenvalue of `shift J` above 1, if the stored `J` shows one: see [`GrowthTest::growth`].
    pub fn growth(
        &mut self,
        shift: f64,
        is_absent: impl Fn(usize) -> bool,
        alignment: impl Fn(usize) -> f64,
    ) -> Option<f64> {
        matches!(self.solver, Solver::Direct)
            .then(|| self.growth.growth(&self.jacobian, shift, is_absent, alignment))?
    }

    /// Adds its Jacobians and factorisations to `counts`.
    pub fn add_work(&self, counts: &mut Counts) {
        counts.jacobians += self.jacobians;
        counts.factorizations += self.real.built() + self.complex.built;
    }
}
