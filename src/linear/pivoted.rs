//! LU factors of `I - g J` with row exchanges, for real or complex shifts `g`.
//!
//! The pattern decides: a small matrix is dense, one that reverse Cuthill-McKee ordering makes
//! narrow is a band (so are cyclic ones, and several species on a line), and the rest is sparse.

use super::band::{BandLu, Bandwidths, Scalar, real};
use super::sparse::{assemble, pattern};
use crate::base::error::StageError;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::lu;
use faer::{Conj, MatMut, Par};
use sprs::CsMat;
use std::sync::Arc;

/// Up to this many unknowns no ordering is worth looking for.
const DENSE: usize = 8;
/// Beyond this many diagonals on one side, the sparse factorisation is the faster one.
const WIDEST_BAND: usize = 48;

pub enum Analysis {
    /// With each unknown's place in the band.
    Band(Bandwidths, Vec<usize>),
    Sparse(lu::SymbolicLu<usize>),
}

pub fn analyse(matrix: &CsMat<f64>) -> Result<Analysis, StageError> {
    let size = matrix.rows();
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
    let symbolic = lu::factorize_symbolic_lu(pattern(matrix), Default::default());
    symbolic.map(Analysis::Sparse).map_err(|_| StageError::Singular)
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
        .map_err(|_| StageError::Singular)?;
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
            Analysis::Sparse(symbolic) => {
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
            (Analysis::Sparse(symbolic), PivotedFactors::Sparse(numeric, scratch)) => {
                let size = w.len();
                let rhs = MatMut::from_column_major_slice_mut(w, size, 1);
                let factor = lu::LuRef::new_unchecked(symbolic, numeric);
                factor.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, MemStack::new(scratch));
            }
            _ => unreachable!("a factor has the kind of its analysis"),
        }
    }
}
