//! Sparse factorisations of `I - g A`: assembled with sprs, factored by faer.

use super::cache::ShiftCache;
use crate::base::error::StageError;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::{cholesky, lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use sprs::{CsMat, TriMat};

/// Entries `(row, column, value)` of a square matrix; repeated positions add up.
pub type Triplets = Vec<(usize, usize, f64)>;

/// Compressed columns with every diagonal entry present.
pub fn assemble(size: usize, entries: &Triplets) -> CsMat<f64> {
    let mut matrix = TriMat::with_capacity((size, size), entries.len() + size);
    (0..size).for_each(|i| matrix.add_triplet(i, i, 0.0));
    entries.iter().for_each(|&(row, column, value)| matrix.add_triplet(row, column, value));
    matrix.to_csc()
}

/// `out += a x`.
pub fn add_product(a: &CsMat<f64>, x: &[f64], out: &mut [f64]) {
    sprs::prod::mul_acc_mat_vec_csc(a.view(), x, out);
}

enum Analysis {
    Cholesky(cholesky::SymbolicCholesky<usize>),
    Lu(lu::SymbolicLu<usize>),
}

enum Factor {
    Cholesky(Vec<f64>),
    Lu(Box<lu::NumericLu<usize, f64>>),
}

/// Solves `(I - g A) w = b`, factoring once per shift and analysing once per pattern.
pub struct SparseSolver {
    matrix: CsMat<f64>,
    symmetric: bool,
    analysis: Option<(Analysis, MemBuffer)>,
    pub factors: ShiftCache<Factored>,
}

pub struct Factored(Factor);

impl SparseSolver {
    /// For a symmetric, negative semi-definite `A`: Cholesky.
    pub fn symmetric(matrix: CsMat<f64>) -> Self {
        Self { matrix, symmetric: true, analysis: None, factors: ShiftCache::default() }
    }

    /// For any `A`: LU with partial pivoting.
    pub fn general(matrix: CsMat<f64>) -> Self {
        Self { symmetric: false, ..Self::symmetric(matrix) }
    }

    pub fn matrix(&self) -> &CsMat<f64> {
        &self.matrix
    }

    /// The numbers in a Cholesky factor, once the matrix has been analysed.
    pub fn cholesky_len(&self) -> Option<usize> {
        match &self.analysis {
            Some((Analysis::Cholesky(symbolic), _)) => Some(symbolic.len_val()),
            _ => None,
        }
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
        let (analysis, scratch) = match &mut self.analysis {
            Some(known) => known,
            unknown => unknown.insert(analyse(matrix, self.symmetric)?),
        };
        let factor = self.factors.get_or_build(shift, || factor(matrix, analysis, shift))?;
        let rhs = MatMut::from_column_major_slice_mut(w, size, 1);
        let stack = MemStack::new(scratch);
        match (&*analysis, &factor.0) {
            (Analysis::Cholesky(symbolic), Factor::Cholesky(values)) => {
                cholesky::LltRef::new(symbolic, values).solve_in_place_with_conj(
                    Conj::No,
                    rhs,
                    Par::Seq,
                    stack,
                );
            }
            (Analysis::Lu(symbolic), Factor::Lu(numeric)) => {
                lu::LuRef::new_unchecked(symbolic, numeric).solve_in_place_with_conj(
                    Conj::No,
                    rhs,
                    Par::Seq,
                    stack,
                );
            }
            _ => unreachable!("a factor has the kind of its analysis"),
        }
        Ok(())
    }
}

fn pattern(matrix: &CsMat<f64>) -> SymbolicSparseColMatRef<'_, usize> {
    let (size, columns) = (matrix.rows(), matrix.indptr().into_raw_storage());
    SymbolicSparseColMatRef::new_checked(size, size, columns, None, matrix.indices())
}

fn analyse(matrix: &CsMat<f64>, symmetric: bool) -> Result<(Analysis, MemBuffer), StageError> {
    let pattern = pattern(matrix);
    if symmetric {
        let ordering = cholesky::SymmetricOrdering::Amd;
        let symbolic =
            cholesky::factorize_symbolic_cholesky(pattern, Side::Lower, ordering, Default::default())
                .map_err(|_| StageError::Singular)?;
        let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        return Ok((Analysis::Cholesky(symbolic), scratch));
    }
    let symbolic =
        lu::factorize_symbolic_lu(pattern, Default::default()).map_err(|_| StageError::Singular)?;
    let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
    Ok((Analysis::Lu(symbolic), scratch))
}

fn factor(matrix: &CsMat<f64>, analysis: &Analysis, shift: f64) -> Result<Factored, StageError> {
    let values: Vec<f64> =
        matrix.iter().map(|(value, (row, column))| f64::from(row == column) - shift * value).collect();
    if !values.iter().all(|value| value.is_finite()) {
        return Err(StageError::NotConverged);
    }
    let shifted = SparseColMatRef::new(pattern(matrix), &values);
    match analysis {
        Analysis::Cholesky(symbolic) => {
            let need = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
            let mut factor = vec![0.0; symbolic.len_val()];
            symbolic
                .factorize_numeric_llt(
                    &mut factor,
                    shifted,
                    Side::Lower,
                    Default::default(),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(need)),
                    Default::default(),
                )
                .map_err(|_| StageError::Singular)?;
            Ok(Factored(Factor::Cholesky(factor)))
        }
        Analysis::Lu(symbolic) => factor_lu(symbolic, shifted),
    }
}

fn factor_lu(
    symbolic: &lu::SymbolicLu<usize>,
    shifted: SparseColMatRef<'_, usize, f64>,
) -> Result<Factored, StageError> {
    let need = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(need.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
    let stack = MemStack::new(&mut scratch);
    let mut numeric = Box::new(lu::NumericLu::new());
    let factor = symbolic
        .factorize_numeric_lu(&mut numeric, shifted, Par::Seq, stack, Default::default())
        .map_err(|_| StageError::Singular)?;
    // A zero pivot is not always reported, but it shows in any solve.
    let mut probe = vec![1.0; shifted.nrows()];
    let rhs = MatMut::from_column_major_slice_mut(&mut probe, shifted.nrows(), 1);
    factor.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, stack);
    if !probe.iter().all(|value| value.is_finite()) {
        return Err(StageError::Singular);
    }
    Ok(Factored(Factor::Lu(numeric)))
}
