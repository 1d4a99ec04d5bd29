//! The characteristic polynomial `p(w, z0, z1)` of a method.
//!
//! Its coefficients are found once, by interpolating a determinant on three circles. After
//! that a stability test is a few dozen multiplications.

use super::roots::{self, MAX_DEGREE};
use crate::base::max_abs;
use crate::method::family::Characteristic;
use ndarray::{Array3, Axis, s};
use num_complex::Complex64;
use rustfft::FftPlanner;
use std::f64::consts::TAU;

pub struct StabilityPolynomial {
    /// By power of `w`, `z1` and `z0`.
    coefficients: Array3<f64>,
}

/// The polynomial in `w` and `z1` at one `z0`.
pub struct PolynomialAtZ0 {
    coefficients: Vec<Complex64>,
    z1_terms: usize,
}

impl StabilityPolynomial {
    /// `residual` says how well the coefficients are known: smaller terms are taken as zero.
    pub fn new(characteristic: Characteristic, implicit_scale: f64, residual: f64) -> Self {
        let Characteristic { degrees, diagonal, value } = characteristic;
        let shape = degrees.map(|degree| degree + 1);
        let radii = [1.0, implicit_scale, (degrees[2] as f64 / 2.0).max(1.0)];
        let mut values = Array3::from_shape_fn(shape, |(i, j, k)| {
            let point = |axis: usize, n: usize| {
                Complex64::from_polar(radii[axis], TAU * n as f64 / shape[axis] as f64)
            };
            value([point(0, i), point(1, j), point(2, k)])
        });
        let mut planner = FftPlanner::new();
        for (axis, &len) in shape.iter().enumerate() {
            let fft = planner.plan_fft_forward(len);
            for mut lane in values.lanes_mut(Axis(axis)) {
                let mut line = lane.to_vec();
                fft.process(&mut line);
                lane.iter_mut().zip(line).for_each(|(to, from)| *to = from / len as f64);
            }
        }
        let noise = max_abs(values.iter().map(|value| value.re)) * 1e-13;
        // Terms that cancel in exact arithmetic decide what happens as z1 grows.
        let stiff_noise = (100.0 * residual).clamp(1e-11, 1e-6);
        let coefficients = Array3::from_shape_fn(shape, |(i, j, k)| {
            let floor = if j > 0 && j >= diagonal.len() { noise.max(stiff_noise) } else { noise };
            let value = values[(i, j, k)].re;
            if value.abs() < floor {
                0.0
            } else {
                value / (radii[1].powi(j as i32) * radii[2].powi(k as i32))
            }
        });
        let vanishes = |power: &usize| coefficients.index_axis(Axis(0), *power).iter().all(|&c| c == 0.0);
        let zero_roots = (0..shape[0] - 1).take_while(vanishes).count();
        Self { coefficients: coefficients.slice(s![zero_roots.., .., ..]).to_owned() }
    }

    /// With `w` in units of `radius`.
    pub fn section(&self, z0: Complex64, radius: f64) -> PolynomialAtZ0 {
        let z1_terms = self.coefficients.dim().1;
        let value = |(index, by_z0): (usize, ndarray::ArrayView1<f64>)| {
            by_z0.iter().rev().fold(Complex64::ZERO, |sum, c| sum * z0 + c)
                * radius.powi((index / z1_terms) as i32)
        };
        PolynomialAtZ0 {
            coefficients: self.coefficients.rows().into_iter().enumerate().map(value).collect(),
            z1_terms,
        }
    }

    /// The spectral radius as `z1` tends to infinity; `None` if it is unbounded.
    pub fn stiff_limit(&self, z0: Complex64) -> Option<f64> {
        let PolynomialAtZ0 { coefficients, z1_terms } = self.section(z0, 1.0);
        let by_w = |power: usize| Vec::from_iter(coefficients.iter().copied().skip(power).step_by(z1_terms));
        let limit = (0..z1_terms).map(by_w).rfind(|by_w| by_w.iter().any(|&c| c != Complex64::ZERO))?;
        (limit.last() != Some(&Complex64::ZERO))
            .then(|| max_abs(roots::roots(&limit).iter().map(|root| root.norm())))
    }

    /// Points on the boundary of the explicit region, from the boundary locus. Islands that
    /// are tiny beside their distance from the origin are left out.
    pub fn explicit_boundary(&self, angles: usize) -> Vec<Complex64> {
        let explicit = self.coefficients.index_axis(Axis(1), 0).mapv(Complex64::from);
        let mut points = Vec::new();
        for angle in 0..=angles {
            let w = Complex64::cis(0.5 * TAU * angle as f64 / angles as f64);
            let (by_z0, slopes): (Vec<_>, Vec<_>) =
                explicit.columns().into_iter().map(|column| roots::evaluate(&column.to_vec(), w)).unzip();
            for z0 in roots::roots(&by_z0) {
                let speed = (roots::evaluate(&slopes, z0).0 / roots::evaluate(&by_z0, z0).1).norm();
                let shrunk = |(power, row): (usize, ndarray::ArrayView1<Complex64>)| {
                    roots::evaluate(&row.to_vec(), z0).0 * 1.001f64.powi(power as i32)
                };
                let mut by_w: Vec<Complex64> = explicit.rows().into_iter().enumerate().map(shrunk).collect();
                if speed > 1e-3 * z0.norm() && roots::margin(&mut by_w) > 0.0 {
                    points.push(Complex64::new(z0.re, z0.im.abs()));
                }
            }
        }
        points
    }
}

impl PolynomialAtZ0 {
    /// Positive exactly where the method is stable.
    pub fn margin(&self, z1: Complex64) -> f64 {
        let mut by_w = [Complex64::ZERO; MAX_DEGREE + 1];
        let rows = self.coefficients.chunks_exact(self.z1_terms);
        let by_w = &mut by_w[..rows.len()];
        for (value, by_z1) in by_w.iter_mut().zip(rows) {
            *value = by_z1.iter().rev().fold(Complex64::ZERO, |sum, c| sum * z1 + c);
        }
        roots::margin(by_w)
    }
}
