//! The coefficients of Radau IIA, computed from its nodes.

use super::mixing::Mixing;
use crate::base::bisect;
use crate::base::simd::{LANES, Line, vectorized};

use crate::linear::dense::{Matrix, Vector, eigenvectors, inverse};
use crate::stage_matrix::IMAGINARY;
use ndarray::s;
use num_complex::Complex64;

/// One eigenvalue of `A`, which stands for its conjugate too.
struct Mode {
    eigenvalue: Complex64,
    /// The mode's amplitude is `sum_i left_i Z_i`,
    left: Vec<Complex64>,
    /// and its part of `Z_i` the real part of `right_i` times that.
    right: Vec<Complex64>,
}

#[derive(Debug)]
pub struct RadauTableau {
    pub c: Vector,
    /// The same in the lanes of the stages.
    pub nodes: Line,
    pub a: Matrix,
    /// `A^-1`, which takes the increments `Z` to `dt` times the collocation polynomial's slopes.
    pub differentiation: Mixing,
    /// The same for the slope at the start of the step.
    pub initial_slope: Vector,
    /// Those of `A`: the real one, then one of each conjugate pair.
    pub eigenvalues: Vec<Complex64>,
    /// The same in their lanes.
    pub shifts: Line,
    /// From residuals to the modes' right-hand sides.
    pub to_modes: Mixing,
    /// From the modes' amplitudes to stages.
    pub from_modes: Mixing,
    /// The leading coefficients of the Lagrange polynomials on the nodes and zero.
    leading: Vec<f64>,
}

/// The zeros of `P_s(2x - 1) - P_s-1(2x - 1)`, with `P` Legendre's polynomials.
fn nodes(stages: usize) -> Vec<f64> {
    let polynomial = |x: f64| {
        let (mut lower, mut higher) = (1.0, 2.0 * x - 1.0);
        for n in (1..stages).map(|n| n as f64) {
            (lower, higher) = (higher, ((2.0 * n + 1.0) * (2.0 * x - 1.0) * higher - n * lower) / (n + 1.0));
        }
        higher - lower
    };
    // No two zeros lie within one of these intervals, and the last is 1.
    let brackets = (0..99).map(|k| [k, k + 1].map(|k| f64::from(k) / 100.0));
    let zero = |[low, high]: [f64; 2]| bisect((low, high), 64, |x| polynomial(x) * polynomial(low) > 0.0).1;
    brackets.filter(|&[low, high]| polynomial(low) * polynomial(high) < 0.0).map(zero).chain([1.0]).collect()
}

/// `L_j'(x_i)` for the Lagrange polynomials (Berrut and Trefethen 2004, Section 9.3).
fn lagrange_slopes(x: &[f64]) -> Matrix {
    let others = |j: usize| (0..x.len()).filter(move |&k| k != j);
    let product = |j: usize| others(j).map(|k| x[j] - x[k]).product::<f64>();
    Matrix::from_shape_fn((x.len(), x.len()), |(i, j)| match i == j {
        true => others(i).map(|k| 1.0 / (x[i] - x[k])).sum(),
        false => product(i) / (product(j) * (x[i] - x[j])),
    })
}

/// `x` times the product of `x - c_k` over all nodes but the `j`-th.
fn node_product(nodes: &[f64], j: usize, x: f64) -> f64 {
    nodes.iter().enumerate().fold(x, |product, (k, node)| if k == j { product } else { product * (x - node) })
}

impl RadauTableau {
    /// For an odd number of stages.
    pub fn new(stages: usize) -> Option<Self> {
        let c = nodes(stages);
        let slopes = lagrange_slopes(&[&[0.0], &c[..]].concat());
        let differentiation = slopes.slice(s![1.., 1..]).to_owned();
        let a = inverse(&differentiation);
        let (all, right, left) = eigenvectors(&a)?;
        let mode = |(k, &eigenvalue): (usize, &Complex64)| Mode {
            eigenvalue,
            left: left
                .row(k)
                .iter()
                .map(|entry| entry * if eigenvalue.im == 0.0 { 1.0 } else { 2.0 })
                .collect(),
            right: right.col(k).iter().copied().collect(),
        };
        let mut modes: Vec<Mode> =
            all.iter().enumerate().filter(|entry| entry.1.im >= 0.0).map(mode).collect();
        modes.sort_by(|a, b| a.eigenvalue.im.total_cmp(&b.eigenvalue.im));
        let spectrum: Vec<Complex64> = modes.iter().map(|mode| mode.eigenvalue).collect();
        // The real mode has no imaginary part, and lanes without a mode stay zero.
        let take = |lane: usize, z: Complex64| match lane {
            IMAGINARY => 0.0,
            _ if lane < IMAGINARY => z.re,
            _ => z.im,
        };
        let by_mode = |value: &dyn Fn(&Mode) -> Complex64| {
            Line::padded(LANES, |lane| {
                modes.get(lane % IMAGINARY).map_or(0.0, |mode| take(lane, value(mode)))
            })
        };
        let to_modes = |j: usize| (j, by_mode(&|mode| mode.left[j] * mode.eigenvalue / spectrum[0].re));
        let from_modes = |part: usize| {
            let lane = if part < modes.len() { part } else { IMAGINARY + 1 + part - modes.len() };
            (lane, Line::padded(stages, |i| take(lane, modes[lane % IMAGINARY].right[i].conj())))
        };
        Some(Self {
            leading: (0..stages).map(|j| 1.0 / node_product(&c, j, c[j])).collect(),
            nodes: Line::padded(stages, |i| c[i]),
            c: c.into(),
            a,
            differentiation: Mixing::new(stages, |j| (j, Line::padded(stages, |i| differentiation[(i, j)]))),
            initial_slope: slopes.slice(s![0, 1..]).to_owned(),
            shifts: by_mode(&|mode| mode.eigenvalue),
            to_modes: Mixing::new(stages, to_modes),
            from_modes: Mixing::new(stages, from_modes),
            eigenvalues: spectrum,
        })
    }

    /// The real eigenvalue of `A`.
    pub fn real_shift(&self) -> f64 {
        self.eigenvalues[0].re
    }

    /// The weights of the increments in the collocation polynomial, at the share `x` of the step.
    pub fn interpolation(&self, x: f64) -> Vec<f64> {
        let nodes = &self.nodes.0[..self.c.len()];
        self.leading.iter().enumerate().map(|(j, leading)| leading * node_product(nodes, j, x)).collect()
    }

    /// Writes the matrix that continues a step's collocation polynomial: from its increments to
    /// those of the next step, which is `ratio` times as long.
    pub fn continuation(&self, ratio: f64, weights: &mut Mixing) {
        let nodes = &self.nodes.0[..self.c.len()];
        vectorized!(simd => {
            let x = self.nodes.get(simd) * ratio + 1.0;
            for (j, (column, &leading)) in weights.columns.iter_mut().zip(&self.leading).enumerate() {
                let mut product = x * leading;
                for (k, &node) in nodes.iter().enumerate() {
                    product = if k == j { product } else { product * (x - node) };
                }
                column.set(product - f64::from(j + 1 == nodes.len()));
            }
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn three_stages_give_the_printed_tableau() {
        // Hairer and Wanner, Table IV.5.6, and the real eigenvalue of RADAU5.
        let (tableau, root) = (super::RadauTableau::new(3).unwrap(), 6f64.sqrt());
        let first_row =
            [(88.0 - 7.0 * root) / 360.0, (296.0 - 169.0 * root) / 1800.0, (3.0 * root - 2.0) / 225.0];
        let last_row = [(16.0 - root) / 36.0, (16.0 + root) / 36.0, 1.0 / 9.0];
        for (row, printed) in [(0, first_row), (2, last_row)] {
            assert!(
                tableau.a.row(row).iter().zip(printed).all(|(ours, printed)| (ours - printed).abs() < 1e-15)
            );
        }
        assert!((tableau.real_shift() - (6.0 + 81f64.cbrt() - 9f64.cbrt()) / 30.0).abs() < 1e-14);
    }
}
