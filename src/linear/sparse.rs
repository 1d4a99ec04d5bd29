//! Sparse matrices, assembled with sprs, and faer's Cholesky factorisation of `I - g A`.

use super::cache::ShiftCache;
use super::sizes::FactorBytes;
use crate::base::error::StageError;
use crate::base::memory::{self, doubles};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky;
use faer::sparse::{FaerError, SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use sprs::CsMat;

/// Entries `(row, column, value)` of a square matrix; repeated positions add up.
pub type Triplets = Vec<(usize, usize, f64)>;

/// Compressed columns with every diagonal entry present.
pub fn assemble(size: usize, entries: &Triplets) -> CsMat<f64> {
    assemble_with_slots(size, entries).0
}

/// Also tells to which stored value each entry was added.
pub fn assemble_with_slots(size: usize, entries: &Triplets) -> (CsMat<f64>, Vec<usize>) {
    // A counting sort by column, of each entry's row and number. The diagonal's zeros are numbered last.
    let positions = || entries.iter().map(|entry| (entry.0, entry.1)).chain((0..size).map(|i| (i, i)));
    let mut starts = vec![0; size + 1];
    positions().for_each(|(_, column)| starts[column] += 1);
    (1..=size).for_each(|column| starts[column] += starts[column - 1]);
    let mut sorted = vec![(0, 0); starts[size]];
    for (number, (row, column)) in positions().enumerate() {
        starts[column] -= 1;
        sorted[starts[column]] = (row, number);
    }
    let mut slots = vec![0; sorted.len()];
    let mut rows = Vec::with_capacity(sorted.len());
    for column in 0..size {
        let own = &mut sorted[starts[column]..starts[column + 1]];
        own.sort_unstable();
        starts[column] = rows.len();
        for same in own.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|&(_, number)| slots[number] = rows.len());
            rows.push(same[0].0);
        }
    }
    starts[size] = rows.len();
    slots.truncate(entries.len());
    let mut values = vec![0.0; rows.len()];
    entries.iter().zip(&slots).for_each(|(entry, &slot)| values[slot] += entry.2);
    (CsMat::new_csc((size, size), starts, rows, values), slots)
}

/// The rows and values of each column in turn.
pub fn columns(matrix: &CsMat<f64>) -> impl Iterator<Item = (&[usize], &[f64])> {
    let ranges = matrix.indptr().into_raw_storage().windows(2).map(|ends| ends[0]..ends[1]);
    ranges.map(|range| (&matrix.indices()[range.clone()], &matrix.data()[range]))
}

/// `out += a x`.
pub fn add_product(a: &CsMat<f64>, x: &[f64], out: &mut [f64]) {
    sprs::prod::mul_acc_mat_vec_csc(a.view(), x, out);
}

/// Solves `(I - g A) w = b` for a symmetric, negative semi-definite `A`, factoring once per shift.
pub struct SparseSolver {
    matrix: CsMat<f64>,
    analysis: Option<(cholesky::SymbolicCholesky<usize>, MemBuffer)>,
    pub factors: ShiftCache<Vec<f64>>,
}

impl SparseSolver {
    pub fn symmetric(matrix: CsMat<f64>) -> Self {
        Self { matrix, analysis: None, factors: ShiftCache::default() }
    }

    /// The numbers in a Cholesky factor, once the matrix has been analysed.
    pub fn cholesky_len(&self) -> Option<usize> {
        self.analysis.as_ref().map(|(symbolic, _)| symbolic.len_val())
    }

    /// The memory of one factor, from a symbolic analysis.
    pub fn factor_bytes(&self) -> Result<FactorBytes, StageError> {
        Ok(factor_bytes(&self.matrix, &analyse(&self.matrix)?.0))
    }

    /// Replaces `A`, keeping whatever is still valid.
    pub fn set_matrix(&mut self, matrix: CsMat<f64>) {
        if matrix.indptr() != self.matrix.indptr() || matrix.indices() != self.matrix.indices() {
            self.analysis = None;
        } else if matrix.data() == self.matrix.data() {
            return;
        }
        self.matrix = matrix;
        self.factors.clear();
    }

    /// `w` holds `b` on entry.
    pub fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        let (matrix, size) = (&self.matrix, w.len());
        let (symbolic, scratch) = match &mut self.analysis {
            Some(known) => known,
            unknown => unknown.insert(analyse(matrix)?),
        };
        let values = self.factors.get_or_build(shift, || factor(matrix, symbolic, shift))?;
        let rhs = MatMut::from_column_major_slice_mut(w, size, 1);
        let factor = cholesky::LltRef::new(symbolic, values);
        factor.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, MemStack::new(scratch));
        Ok(())
    }
}

pub(super) fn pattern(matrix: &CsMat<f64>) -> SymbolicSparseColMatRef<'_, usize> {
    let (size, columns) = (matrix.rows(), matrix.indptr().into_raw_storage());
    SymbolicSparseColMatRef::new_checked(size, size, columns, None, matrix.indices())
}

pub(super) fn failure(error: FaerError) -> StageError {
    if error == FaerError::OutOfMemory { StageError::OutOfMemory } else { StageError::Singular }
}

fn factor_bytes(matrix: &CsMat<f64>, symbolic: &cholesky::SymbolicCholesky<usize>) -> FactorBytes {
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    // A factor that is not stored in blocks has an index for each entry.
    let has_blocks = matches!(symbolic.raw(), cholesky::SymbolicCholeskyRaw::Supernodal(_));
    let indices = if has_blocks { matrix.nnz() } else { symbolic.len_val() };
    FactorBytes {
        kept: doubles(symbolic.len_val()),
        passing: scratch.size_bytes() as f64 + doubles(matrix.nnz() + indices),
    }
}

fn analyse(matrix: &CsMat<f64>) -> Result<(cholesky::SymbolicCholesky<usize>, MemBuffer), StageError> {
    let ordering = cholesky::SymmetricOrdering::Amd;
    let symbolic =
        cholesky::factorize_symbolic_cholesky(pattern(matrix), Side::Lower, ordering, Default::default())
            .map_err(failure)?;
    let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
    Ok((symbolic, scratch))
}

fn factor(
    matrix: &CsMat<f64>,
    symbolic: &cholesky::SymbolicCholesky<usize>,
    shift: f64,
) -> Result<Vec<f64>, StageError> {
    let _claim = memory::claim(factor_bytes(matrix, symbolic).times(1))?;
    let values: Vec<f64> =
        matrix.iter().map(|(value, (row, column))| f64::from(row == column) - shift * value).collect();
    if !values.iter().all(|value| value.is_finite()) {
        return Err(StageError::NotConverged);
    }
    let shifted = SparseColMatRef::new(pattern(matrix), &values);
    let mut scratch =
        MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    let mut factor = vec![0.0; symbolic.len_val()];
    symbolic
        .factorize_numeric_llt(
            &mut factor,
            shifted,
            Side::Lower,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| StageError::Singular)?;
    Ok(factor)
}
