//! LU factors of `I - g J` with row exchanges, for real or complex shifts `g`.
//!
//! The pattern decides: a small matrix is dense, one that reverse Cuthill-McKee ordering makes
//! narrow is a band (so are cyclic ones, and several species on a line), and the rest is sparse.

use super::band::{BandLu, Bandwidths, Scalar, real};
use super::sizes::{FactorBytes, assembly_bytes, list_bytes};
use super::sparse::{assemble, failure, pattern};
use crate::base::error::StageError;
use crate::base::memory;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::{LuError, lu, qr};
use faer::{Conj, MatMut, Par};
use sprs::CsMat;
use std::sync::Arc;

/// Up to this many unknowns no ordering is worth looking for.
const DENSE: usize = 8;
/// Beyond this many diagonals on one side, the sparse factorisation is the faster one.
const WIDEST_BAND: usize = 48;
/// The dense updates that wait during a sparse factorisation, as a share of the bound on its entries.
const UPDATES: f64 = 0.5;

pub enum Analysis {
    /// With each unknown's place in the band.
    Band(Bandwidths, Vec<usize>),
    /// With a bound on the entries of `L` and `U`.
    Sparse(lu::SymbolicLu<usize>, f64),
}

impl Analysis {
    /// For one factor of this matrix, with entries of type `T`.
    pub fn factor_bytes<T: Scalar>(&self, matrix: &CsMat<f64>) -> FactorBytes {
        /// Per unknown: permutations, weights and the scratch memory of a solve.
        const VECTORS: f64 = 8.0;
        let (size, number) = (matrix.rows() as f64, size_of::<T>() as f64);
        match self {
            Self::Band(Bandwidths { lower, upper }, _) => {
                FactorBytes { kept: number * size * ((2 * lower + upper) as f64 + VECTORS), passing: 0.0 }
            }
            Self::Sparse(symbolic, entries) => {
                let scratch = symbolic.factorize_numeric_lu_scratch::<T>(Par::Seq, Default::default());
                FactorBytes {
                    kept: number * (entries + VECTORS * size),
                    passing: scratch.size_bytes() as f64 + number * (matrix.nnz() as f64 + UPDATES * entries),
                }
            }
        }
    }
}

/// Whichever rows are exchanged, `U` lies within the `R` of a QR factorisation with the same order
/// of columns, and `L` within its Householder vectors. This counts the entries of both.
fn entries_bound(matrix: &CsMat<f64>, symbolic: &lu::SymbolicLu<usize>) -> f64 {
    let (size, order) = (matrix.rows(), Some(symbolic.col_perm()));
    let scratch = qr::col_etree_scratch::<usize>(size, size)
        .or(qr::postorder_scratch::<usize>(size))
        .or(qr::column_counts_aat_scratch::<usize>(size, size));
    let mut scratch = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut scratch);
    let [mut parents, mut postorder, mut in_r, mut first_columns] = [0; 4].map(|_| vec![0; size]);
    let tree = qr::col_etree(pattern(matrix), order, &mut parents, stack);
    qr::postorder(&mut postorder, tree, stack);
    let transposed = matrix.transpose_view().to_csc();
    qr::column_counts_ata(
        &mut in_r,
        &mut first_columns,
        pattern(&transposed),
        order,
        tree,
        &postorder,
        stack,
    );
    // A Householder vector has the rows that begin in its column, and all but one of each child's.
    let mut in_h = vec![0usize; size];
    first_columns.iter().for_each(|&column| in_h[column] += 1);
    for (column, &parent) in parents.iter().enumerate().filter(|entry| *entry.1 < size) {
        in_h[parent] += in_h[column].saturating_sub(1);
    }
    in_r.iter().chain(&in_h).sum::<usize>() as f64
}

pub fn analyse(matrix: &CsMat<f64>) -> Result<Analysis, StageError> {
    let size = matrix.rows();
    let links = 2.0 * matrix.nnz() as f64;
    let _claim = memory::claim(list_bytes(links) + assembly_bytes(size as f64, links))?;
    let mut places: Vec<usize> = (0..size).collect();
    if size > DENSE {
        let links = matrix.iter().flat_map(|(_, (row, column))| [(row, column, 1.0), (column, row, 1.0)]);
        let ordering = sprs::linalg::reverse_cuthill_mckee(assemble(size, &links.collect()).view());
        places = ordering.perm.inv_vec();
    }
    let mut widths = Bandwidths { lower: 0, upper: 0 };
    for (_, (row, column)) in matrix.iter() {
        widths.lower = widths.lower.max(places[row].saturating_sub(places[column]));
        widths.upper = widths.upper.max(places[column].saturating_sub(places[row]));
    }
    if widths.lower.max(widths.upper) <= WIDEST_BAND {
        return Ok(Analysis::Band(widths, places));
    }
    let symbolic = lu::factorize_symbolic_lu(pattern(matrix), Default::default()).map_err(failure)?;
    let entries = entries_bound(matrix, &symbolic);
    Ok(Analysis::Sparse(symbolic, entries))
}

/// A factorisation with the scratch memory for its solves.
enum PivotedFactors<T> {
    Band(BandLu<T>, Vec<T>),
    Sparse(Box<lu::NumericLu<usize, T>>, MemBuffer),
}

fn factor_sparse<T: Scalar>(
    symbolic: &lu::SymbolicLu<usize>,
    shifted: SparseColMatRef<'_, usize, T>,
) -> Result<PivotedFactors<T>, StageError> {
    let mut scratch =
        MemBuffer::new(symbolic.factorize_numeric_lu_scratch::<T>(Par::Seq, Default::default()));
    let mut numeric = Box::new(lu::NumericLu::new());
    let factor = symbolic
        .factorize_numeric_lu(
            &mut numeric,
            shifted,
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        )
        .map_err(
            |error| if let LuError::Generic(error) = error { failure(error) } else { StageError::Singular },
        )?;
    // A zero pivot is not always reported, but it shows in any solve.
    let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<T>(1, Par::Seq));
    let mut probe = vec![real::<T>(1.0); shifted.nrows()];
    let rhs = MatMut::from_column_major_slice_mut(&mut probe, shifted.nrows(), 1);
    factor.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, MemStack::new(&mut scratch));
    if !probe.iter().all(|value| value.l1_norm().is_finite()) {
        return Err(StageError::Singular);
    }
    Ok(PivotedFactors::Sparse(numeric, scratch))
}

pub struct Pivoted<T> {
    analysis: Arc<Analysis>,
    numbers: PivotedFactors<T>,
    row_weights: Vec<f64>,
}

impl<T: Scalar> Pivoted<T> {
    /// Pivots are chosen in the units `scales`, so that a species' unit does not matter.
    pub fn new(
        analysis: Arc<Analysis>,
        matrix: &CsMat<f64>,
        scales: &[f64],
        shift: T,
    ) -> Result<Self, StageError> {
        let _claim = memory::claim(analysis.factor_bytes::<T>(matrix).times(1))?;
        let row_weights: Vec<f64> = scales.iter().map(|scale| 1.0 / scale).collect();
        let size = matrix.rows();
        let entries = matrix.iter().map(|(&value, (row, column))| {
            let shifted = real::<T>(f64::from(row == column)) - shift * value;
            (row, column, shifted * row_weights[row])
        });
        let numbers = match &*analysis {
            Analysis::Band(widths, places) => {
                let placed = entries.map(|(row, column, value)| (places[row], places[column], value));
                PivotedFactors::Band(BandLu::new(size, *widths, placed)?, vec![real(0.0); size])
            }
            Analysis::Sparse(symbolic, _) => {
                let values: Vec<T> = entries.map(|entry| entry.2).collect();
                factor_sparse(symbolic, SparseColMatRef::new(pattern(matrix), &values))?
            }
        };
        Ok(Self { analysis, numbers, row_weights })
    }

    /// Solves `(I - g J) w = b`; `w` holds `b` on entry.
    pub fn solve(&mut self, w: &mut [T]) {
        w.iter_mut().zip(&self.row_weights).for_each(|(w, &weight)| *w = *w * weight);
        match (&*self.analysis, &mut self.numbers) {
            (_, PivotedFactors::Band(lu, _)) if w.len() <= DENSE => lu.solve(w),
            (Analysis::Band(_, places), PivotedFactors::Band(lu, ordered)) => {
                places.iter().zip(&*w).for_each(|(&place, &value)| ordered[place] = value);
                lu.solve(ordered);
                places.iter().zip(w).for_each(|(&place, value)| *value = ordered[place]);
            }
            (Analysis::Sparse(symbolic, _), PivotedFactors::Sparse(numeric, scratch)) => {
                let size = w.len();
                let rhs = MatMut::from_column_major_slice_mut(w, size, 1);
                let factor = lu::LuRef::new_unchecked(symbolic, numeric);
                factor.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, MemStack::new(scratch));
            }
            _ => unreachable!("a factor has the kind of its analysis"),
        }
    }
}
