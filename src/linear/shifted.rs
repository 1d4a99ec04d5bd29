//! A Jacobian `J`, and LU factors of `I - g J`.
//!
//! The diagonal nearly always serves as the pivots, and the elimination is then planned once for
//! the pattern. Where that proves unstable, rows are exchanged.

use super::band::Scalar;
use super::sizes::assembly_bytes;
use crate::base::memory::{self, Claim};

use super::elimination::Elimination;
use super::pivoted::{Analysis, Pivoted, analyse};
use super::planned::{Arithmetic, Planned, Real};
use super::sparse::{Triplets, assemble, assemble_with_slots};
use crate::base::error::StageError;
use crate::linear::combine::is_bounded;
use sprs::CsMat;
use std::sync::Arc;

/// The growth that real factors may have. Some methods make up for no error of a solve.
const REAL_GROWTH: f64 = 100.0;

/// Units of species are kept within this factor of 1, so that products of three cannot overflow.
pub const UNIT_RANGE: f64 = 1e100;

pub struct Jacobian {
    matrix: CsMat<f64>,
    /// The positions of the last list of entries, each with its index in the matrix.
    listed: Vec<(usize, usize, usize)>,
    /// Whether it is going to be factored, and so needs a plan.
    is_for_solves: bool,
    elimination: Option<Arc<Elimination>>,
    /// Made when rows must first be exchanged.
    analysis: Option<Arc<Analysis>>,
    /// The typical size of each unknown.
    scales: Vec<f64>,
}

impl Jacobian {
    pub fn zero(size: usize) -> Self {
        let matrix = assemble(size, &Vec::new());
        let (listed, scales) = (Vec::new(), vec![1.0; size]);
        Self { matrix, listed, is_for_solves: true, elimination: None, analysis: None, scales }
    }

    /// One whose entries alone are wanted.
    pub fn unfactored(size: usize) -> Self {
        Self { is_for_solves: false, ..Self::zero(size) }
    }

    pub fn matrix(&self) -> &CsMat<f64> {
        &self.matrix
    }

    /// The stored values, column by column.
    pub fn values_mut(&mut self) -> &mut [f64] {
        self.matrix.data_mut()
    }

    /// Replaces the matrix, and keeps the analysis if the pattern is the same.
    pub fn set(&mut self, entries: &Triplets) -> Result<(), StageError> {
        let is_as_listed = entries.len() == self.listed.len()
            && entries.iter().zip(&self.listed).all(|(new, old)| (new.0, new.1) == (old.0, old.1));
        if is_as_listed {
            let values = self.matrix.data_mut();
            values.fill(0.0);
            entries.iter().zip(&self.listed).for_each(|(entry, listed)| values[listed.2] += entry.2);
            return Ok(());
        }
        let claim = memory::claim(assembly_bytes(self.matrix.rows() as f64, entries.len() as f64))?;
        let (matrix, slots) = assemble_with_slots(self.matrix.rows(), entries);
        drop(claim);
        let is_known = matrix.indptr() == self.matrix.indptr() && matrix.indices() == self.matrix.indices();
        if self.is_for_solves && (!is_known || self.listed.is_empty()) {
            (self.elimination, self.analysis) = (Elimination::plan(&matrix)?.map(Arc::new), None);
        }
        self.listed =
            entries.iter().zip(slots).map(|(&(row, column, _), slot)| (row, column, slot)).collect();
        self.matrix = matrix;
        Ok(())
    }

    /// Claims the memory that a factor lacks for [`Self::factor_planned`].
    pub fn claim_for<T: Copy + Default>(&self, factor: &Planned<T>) -> Result<Claim, StageError> {
        memory::claim(self.elimination.as_ref().map_or(0.0, |plan| factor.missing_bytes(plan)))
    }

    /// Tells the typical size of each species, which has `field_len` unknowns; zero where there is none.
    pub fn set_scales(&mut self, field_len: usize, scales: impl Iterator<Item = f64>) {
        // Powers of two, so that weighting a row rounds nothing.
        const EXPONENT_BITS: u64 = 0x7ff << 52;
        for (field, scale) in self.scales.chunks_mut(field_len).zip(scales) {
            let scale = if scale > 0.0 { scale.clamp(1.0 / UNIT_RANGE, UNIT_RANGE) } else { 1.0 };
            field.fill(f64::from_bits(scale.to_bits() & EXPONENT_BITS));
        }
    }

    /// Factors with the diagonal as pivots. Returns false if that takes more than the given growth.
    /// The shift comes with its largest magnitude.
    #[inline(always)]
    pub fn factor_planned<A: Arithmetic>(
        &self,
        arithmetic: A,
        shift: (&A::Stored, f64),
        growth: f64,
        factor: &mut Planned<A::Stored>,
    ) -> bool {
        let Some(plan) = &self.elimination else { return false };
        factor.renew(arithmetic, plan, (self.matrix.data(), &self.scales), shift, growth)
    }

    /// The same for one real shift.
    #[inline(never)]
    pub fn factor_real(&self, shift: f64, growth: f64, factor: &mut Planned<f64>) -> bool {
        self.factor_planned(Real, (&shift, shift.abs()), growth, factor)
    }

    pub fn factor_pivoted<T: Scalar>(&mut self, shift: T) -> Result<Pivoted<T>, StageError> {
        if !is_bounded(self.matrix.data(), f64::MAX) {
            return Err(StageError::NotConverged);
        }
        let analysis = match &self.analysis {
            Some(known) => known.clone(),
            None => self.analysis.insert(Arc::new(analyse(&self.matrix)?)).clone(),
        };
        Pivoted::new(analysis, &self.matrix, &self.scales, shift)
    }

    /// `spare` lends its memory.
    pub fn factor(&mut self, shift: f64, spare: Option<Factor>) -> Result<Factor, StageError> {
        let mut factor = spare.and_then(Factor::planned).unwrap_or_default();
        let claim = self.claim_for(&factor)?;
        if self.factor_real(shift, REAL_GROWTH, &mut factor) {
            return Ok(Factor::Planned(factor));
        }
        drop((factor, claim));
        self.factor_pivoted(shift).map(Factor::Pivoted)
    }
}

pub enum Factor {
    Planned(Planned<f64>),
    Pivoted(Pivoted<f64>),
}

impl Factor {
    fn planned(self) -> Option<Planned<f64>> {
        if let Self::Planned(factor) = self { Some(factor) } else { None }
    }

    /// `w` holds `b` on entry.
    pub fn solve(&mut self, w: &mut [f64]) {
        match self {
            Self::Planned(factor) => factor.solve(Real, w),
            Self::Pivoted(factor) => factor.solve(w),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::max_abs;
    use crate::base::simd::{Line, vectorized};
    use crate::linear::planned::FourComplex;
    use num_complex::Complex64;

    /// Two species on a periodic grid, with entries that call for row exchanges.
    fn entries(nx: usize, ny: usize) -> Triplets {
        let cells = nx * ny;
        let mut entries = Vec::new();
        for index in 0..2 * cells {
            let (first, i, j) = (index / cells * cells, index % nx, index % cells / nx);
            let neighbours = [j * nx + (i + 1) % nx, j * nx + (i + nx - 1) % nx, (j + 1) % ny * nx + i];
            let columns =
                neighbours.map(|cell| first + cell).into_iter().chain([(index + cells) % (2 * cells)]);
            entries.extend(
                columns.map(|column| (index, column, 9.0 * ((index * 7 + column * column) as f64).sin())),
            );
        }
        entries
    }

    /// The largest entry of `b - (I - shift J) w`.
    fn residual(entries: &Triplets, shift: Complex64, w: &[Complex64], b: &[Complex64]) -> f64 {
        let mut product = w.to_vec();
        entries.iter().for_each(|&(row, column, value)| product[row] -= shift * value * w[column]);
        max_abs(product.iter().zip(b).map(|(product, b)| (product - b).norm()))
    }

    const SIZES: [(usize, usize); 4] = [(1, 1), (3, 1), (200, 1), (30, 30)];

    #[test]
    fn dense_band_and_sparse_factors_solve_their_systems() {
        for (nx, ny) in SIZES {
            let (size, shift) = (2 * nx * ny, Complex64::new(0.7, 0.4));
            let mut jacobian = Jacobian::zero(size);
            jacobian.set(&entries(nx, ny)).unwrap();
            jacobian.set_scales(1, (0..size).map(|i| 1.0 + (i % 5) as f64));
            let b: Vec<Complex64> = (0..size).map(|i| Complex64::cis(i as f64)).collect();
            let mut w = b.clone();
            jacobian.factor_pivoted(shift).unwrap().solve(&mut w);
            assert_eq!(matches!(jacobian.analysis.as_deref(), Some(Analysis::Band(..))), ny == 1);
            assert!(residual(&entries(nx, ny), shift, &w, &b) < 1e-10, "{nx} x {ny}");
        }
    }

    #[test]
    fn planned_factors_solve_four_complex_systems_at_once() {
        let shifts = Line([0.02, 0.01, -0.015, 1e-9, 0.0, 0.02, 0.01, -0.02]);
        let lane = |line: &Line, k: usize| Complex64::new(line.0[k], line.0[4 + k]);
        for (nx, ny) in SIZES {
            let mut jacobian = Jacobian::zero(2 * nx * ny);
            jacobian.set(&entries(nx, ny)).unwrap();
            let b = Vec::from_iter((0..2 * nx * ny).map(|i| Line::padded(8, |k| ((i * k) as f64).cos())));
            let (mut factor, mut w) = (Planned::default(), b.clone());
            vectorized!(simd => {
                assert!(jacobian.factor_planned(FourComplex(simd), (&shifts, 0.02), 100.0, &mut factor));
                factor.solve(FourComplex(simd), &mut w);
            });
            for k in 0..4 {
                let [w, b] = [&w, &b].map(|lines| Vec::from_iter(lines.iter().map(|line| lane(line, k))));
                assert!(residual(&entries(nx, ny), lane(&shifts, k), &w, &b) < 1e-14, "{nx} x {ny}");
            }
        }
    }

    #[test]
    fn rows_are_exchanged_where_the_diagonal_is_a_poor_pivot_in_any_units() {
        // With the shift 1, the matrix is [[pivot, 1], [1, pivot]] in the units 1 and `unit`.
        for (pivot, is_planned) in [(3.0, true), (2f64.powi(-40), false), (0.0, false)] {
            for unit in [1.0, 1e-30, 1e30] {
                let mut jacobian = Jacobian::zero(2);
                let entries =
                    vec![(0, 0, 1.0 - pivot), (1, 1, 1.0 - pivot), (0, 1, -1.0 / unit), (1, 0, -unit)];
                jacobian.set(&entries).unwrap();
                jacobian.set_scales(1, [1.0, unit].into_iter());
                let mut w = [0.3 * pivot + 0.7, (0.3 + 0.7 * pivot) * unit];
                jacobian.factor(1.0, None).unwrap().solve(&mut w);
                assert!((w[0] - 0.3).abs() + (w[1] / unit - 0.7).abs() < 1e-15, "{pivot} {unit}");
                assert_eq!(jacobian.analysis.is_none(), is_planned);
            }
        }
    }
}
