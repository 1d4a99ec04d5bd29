//! Small dense matrices: method coefficients, and the Jacobian of one cell.

use super::band::Scalar;
use crate::base::max_abs;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use ndarray::{Array1, Array2};
use num_complex::Complex64;

pub type Matrix = Array2<f64>;
pub type Vector = Array1<f64>;

pub fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}

/// `(x_i ^ j)`, square.
pub fn vandermonde(nodes: &Vector) -> Matrix {
    Matrix::from_shape_fn((nodes.len(), nodes.len()), |(i, j)| nodes[i].powi(j as i32))
}

/// Solves `a x = b` in place for row-major `a`, without allocating, by Gaussian elimination with
/// partial pivoting. Returns the sign of the determinant of a real `a`, and zero if any `a` is singular.
pub fn solve_in_place<T: Scalar>(a: &mut [T], b: &mut [T]) -> f64 {
    let (n, mut sign) = (b.len(), 1.0);
    for k in 0..n {
        let larger = |p: usize, i: usize| if a[i * n + k].l1_norm() > a[p * n + k].l1_norm() { i } else { p };
        let pivot = (k + 1..n).fold(k, larger);
        if pivot != k {
            (k..n).for_each(|j| a.swap(k * n + j, pivot * n + j));
            b.swap(k, pivot);
            sign = -sign;
        }
        if a[k * n + k].l1_norm() == 0.0 {
            return 0.0;
        }
        sign *= a[k * n + k].re().signum();
        for i in k + 1..n {
            let factor = a[i * n + k] / a[k * n + k];
            (k + 1..n).for_each(|j| a[i * n + j] -= factor * a[k * n + j]);
            b[i] -= factor * b[k];
        }
    }
    for k in (0..n).rev() {
        let known = (k + 1..n).fold(T::zero(), |sum, j| sum + a[k * n + j] * b[j]);
        b[k] = (b[k] - known) / a[k * n + k];
    }
    sign
}

/// `b a^-1`; NaN if `a` is singular. Plain elimination gives methods the same coefficients on every processor.
pub fn right_divide(b: &Matrix, a: &Matrix) -> Matrix {
    let mut quotient = b.to_owned();
    for mut row in quotient.rows_mut() {
        let (mut transposed, mut x) = (Vec::from_iter(a.t().iter().copied()), row.to_vec());
        if solve_in_place(&mut transposed, &mut x) == 0.0 {
            x.fill(f64::NAN);
        }
        row.assign(&Vector::from(x));
    }
    quotient
}

pub fn inverse(a: &Matrix) -> Matrix {
    right_divide(&Matrix::eye(a.nrows()), a)
}

pub fn largest_entry(a: &Matrix) -> f64 {
    max_abs(a.iter().copied())
}

pub fn euclidean_norm(x: &Vector) -> f64 {
    x.dot(x).sqrt()
}

fn to_faer(a: &Matrix) -> Option<Mat<f64>> {
    // The iterations behind eigenvalues overflow on huge entries.
    (largest_entry(a) < 1e100).then(|| Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)]))
}

pub fn eigenvalues(a: &Matrix) -> Option<Vec<Complex64>> {
    to_faer(a)?.eigenvalues().ok()
}

/// Unit vectors `p` with `p^T a = 0`, to within `tolerance`.
pub fn left_null_space(a: &Matrix, tolerance: f64) -> Vec<Vector> {
    let Some(svd) = to_faer(a).and_then(|a| a.svd().ok()) else {
        return Vec::new();
    };
    (0..a.nrows())
        .filter(|&k| svd.S()[k] <= tolerance)
        .map(|k| Vector::from_shape_fn(a.nrows(), |i| svd.U()[(i, k)]))
        .collect()
}

pub fn determinant(size: usize, entry: impl Fn((usize, usize)) -> Complex64) -> Complex64 {
    let determinant = Mat::from_fn(size, size, |i, j| entry((i, j))).determinant();
    // The factorisation divides by the zero pivot of a singular matrix.
    if determinant.is_nan() && (0..size * size).all(|k| entry((k / size, k % size)).is_finite()) {
        Complex64::ZERO
    } else {
        determinant
    }
}

/// The eigenvalues, the right eigenvectors as columns, and the inverse of that matrix.
pub fn eigenvectors(a: &Matrix) -> Option<(Vec<Complex64>, Mat<Complex64>, Mat<Complex64>)> {
    let eigen = to_faer(a)?.eigen().ok()?;
    Some((
        eigen.S().column_vector().iter().copied().collect(),
        eigen.U().to_owned(),
        eigen.U().partial_piv_lu().inverse(),
    ))
}
