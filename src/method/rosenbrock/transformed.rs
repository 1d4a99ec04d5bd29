//! The coefficients for `U_i = sum_j gamma_ij k_j`, which need no product with the Jacobian
//! (Hairer and Wanner, Solving ODEs II, equation IV.7.25):
//!
//! ```text
//! (I - dt gamma_ii J) U_i = gamma_ii (dt F(t + a_i dt, u + sum_j A_ij U_j) + sum_j C_ij U_j + g_i dt^2 F_t)
//! ```

use crate::linear::dense::{Matrix, Vector, inverse};

#[derive(Debug)]
pub struct RosenbrockStage {
    /// `a_i`, `g_i` and `gamma_ii`.
    pub node: f64,
    pub time_weight: f64,
    pub diagonal: f64,
    /// The rows of `A = alpha gamma^-1` and `C = -gamma^-1`, left of the diagonal.
    pub argument: Vec<f64>,
    pub coupling: Vec<f64>,
    /// Whether its `F` is that of the stage before.
    pub repeats_slope: bool,
}

#[derive(Debug)]
pub struct Transformed {
    pub stages: Vec<RosenbrockStage>,
    /// The weights of the `U_i` in the result, and in its error estimate.
    pub result: Vector,
    pub estimate: Vector,
}

impl Transformed {
    pub fn new(alpha: &Matrix, gamma: &Matrix, b: &Vector, b_embedded: &Vector) -> Self {
        let inverse = inverse(gamma);
        let arguments = alpha.dot(&inverse);
        let stage = |i: usize| RosenbrockStage {
            node: alpha.row(i).sum(),
            time_weight: gamma.row(i).sum(),
            diagonal: gamma[(i, i)],
            argument: (0..i).map(|j| arguments[(i, j)]).collect(),
            coupling: (0..i).map(|j| -inverse[(i, j)]).collect(),
            repeats_slope: i == 0 || alpha.row(i) == alpha.row(i - 1),
        };
        Self {
            stages: (0..b.len()).map(stage).collect(),
            result: b.dot(&inverse),
            estimate: (b - b_embedded).dot(&inverse),
        }
    }
}
