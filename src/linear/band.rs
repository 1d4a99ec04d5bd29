//! LU factorisation of a band matrix with partial pivoting (Golub and Van Loan, Matrix
//! Computations, Section 4.3). A small dense matrix is a band of full width.

use crate::base::error::StageError;
use num_complex::{Complex64, ComplexFloat};
use std::ops::{Mul, MulAssign, SubAssign};

/// The entries of a stage matrix: real, or complex for a fully implicit method.
pub trait Scalar:
    ComplexFloat<Real = f64>
    + From<f64>
    + SubAssign
    + MulAssign
    + Mul<f64, Output = Self>
    + faer::traits::ComplexField<Real = f64>
{
}

impl Scalar for f64 {}
impl Scalar for Complex64 {}

/// How many diagonals lie below and above the main one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bandwidths {
    pub lower: usize,
    pub upper: usize,
}

pub struct BandLu<T> {
    size: usize,
    lower: usize,
    /// The upper bandwidth of `U`, which row exchanges widen.
    upper: usize,
    /// Column by column; the diagonal holds the inverse pivots.
    entries: Vec<T>,
    pivot_rows: Vec<usize>,
}

impl<T: Scalar> BandLu<T> {
    /// Factors the matrix with the given `(row, column, value)`, each position at most once.
    pub fn new(
        size: usize,
        widths: Bandwidths,
        matrix: impl Iterator<Item = (usize, usize, T)>,
    ) -> Result<Self, StageError> {
        let upper = (widths.lower + widths.upper).min(size - 1);
        let entries = vec![real(0.0); size * (widths.lower + upper + 1)];
        let mut lu = Self { size, lower: widths.lower, upper, entries, pivot_rows: Vec::with_capacity(size) };
        for (row, column, value) in matrix {
            let at = lu.index(row, column);
            lu.entries[at] = value;
        }
        // The last column that the rows of U reach so far.
        let mut reach = 0;
        for k in 0..size {
            let pivot_row = lu.choose_pivot(k)?;
            reach = (pivot_row + widths.upper).clamp(reach, size - 1);
            lu.eliminate(k, pivot_row, reach);
        }
        Ok(lu)
    }

    #[inline(always)]
    fn index(&self, row: usize, column: usize) -> usize {
        column * (self.lower + self.upper) + self.upper + row
    }

    /// The entries of a column below the diagonal.
    #[inline(always)]
    fn below(&self, column: usize) -> usize {
        self.lower.min(self.size - 1 - column)
    }

    fn choose_pivot(&mut self, k: usize) -> Result<usize, StageError> {
        let candidates = &self.entries[self.index(k, k)..][..=self.below(k)];
        let (mut best, mut largest) = (0, 0.0);
        for (offset, entry) in candidates.iter().enumerate() {
            if entry.l1_norm() > largest {
                (best, largest) = (offset, entry.l1_norm());
            }
        }
        self.pivot_rows.push(k + best);
        if largest.is_normal() { Ok(k + best) } else { Err(StageError::Singular) }
    }

    fn eliminate(&mut self, k: usize, pivot_row: usize, reach: usize) {
        let (diagonal, below) = (self.index(k, k), self.below(k));
        let stride = self.lower + self.upper;
        let (own, later) = self.entries[diagonal..].split_at_mut(below + 1);
        own.swap(0, pivot_row - k);
        let inverse = inverse(own[0]);
        own[0] = inverse;
        own[1..].iter_mut().for_each(|multiplier| *multiplier *= inverse);
        for offset in 1..=reach - k {
            let column = &mut later[offset * stride - below - 1..][..=below];
            column.swap(0, pivot_row - k);
            let factor = column[0];
            column[1..]
                .iter_mut()
                .zip(&own[1..])
                .for_each(|(entry, &multiplier)| *entry -= multiplier * factor);
        }
    }

    /// `x` holds the right-hand side on entry.
    pub fn solve(&self, x: &mut [T]) {
        for (k, &pivot_row) in self.pivot_rows.iter().enumerate() {
            x.swap(k, pivot_row);
            let (known, multipliers) = (x[k], &self.entries[self.index(k, k) + 1..][..self.below(k)]);
            x[k + 1..].iter_mut().zip(multipliers).for_each(|(x, &multiplier)| *x -= multiplier * known);
        }
        for k in (0..self.size).rev() {
            let (diagonal, above) = (self.index(k, k), self.upper.min(k));
            x[k] *= self.entries[diagonal];
            let (known, column) = (x[k], &self.entries[diagonal - above..diagonal]);
            x[k - above..k].iter_mut().zip(column).for_each(|(x, &entry)| *x -= entry * known);
        }
    }
}

#[inline(always)]
pub fn real<T: Scalar>(value: f64) -> T {
    <T as From<f64>>::from(value)
}

/// `1 / z`, without the overflow of `|z|^2`.
fn inverse<T: Scalar>(z: T) -> T {
    let scale = real::<T>(1.0 / z.l1_norm());
    scale / (z * scale)
}
