//! Extrapolation-based IMEX-Peer methods, and IMEX-BDF in their form.
//!
//! J. Lang and W. Hundsdorfer, Extrapolation-based implicit-explicit Peer methods with optimised
//! stability regions (2017), Sections 2 and 3. Each derived matrix makes a formula exact on the
//! powers of `t`, and so is a quotient of Vandermonde matrices.

use super::defects;
use super::form::{DefectPart, Lag, Recurrence, SlopeWeights};
use crate::base::error::Result;
use crate::base::limits;
use crate::linear::dense::{Matrix, Vector, factorial, inverse, right_divide, vandermonde};
use crate::method::condition::worst;
use crate::method::json::{Fields, Shape};
use serde_json::Value;

const DERIVED_Q: &str = "from-order-conditions";

/// `w_n = P w_{n-1} + dt [(Q + R S1) F0(w_{n-1}) + R S2 F0(w_n) + Q F1(w_{n-1}) + R F1(w_n)]`.
#[derive(Debug, Clone)]
pub struct Peer {
    pub c: Vector,
    pub p: Matrix,
    /// `None`: from the conditions for stage order `s`, at whatever step ratio.
    pub q: Option<Matrix>,
    pub r: Matrix,
    pub s2: Matrix,
}

/// The previous step's nodes in units of the current step, which is `ratio` times as long.
fn previous_nodes(c: &Vector, ratio: f64) -> Vector {
    (c - 1.0) / ratio
}

/// The derivatives of `1, x, x^2, ...` at the nodes.
fn vandermonde_slopes(nodes: &Vector) -> Matrix {
    let n = nodes.len();
    Matrix::from_shape_fn((n, n), |(i, j)| j as f64 * nodes[i].powi((j as i32 - 1).max(0)))
}

/// The `P` that gives stage order `s - 1`.
fn derive_p(c: &Vector, q: &Matrix, r: &Matrix) -> Matrix {
    let old = previous_nodes(c, 1.0);
    let known = vandermonde(c) - r.dot(&vandermonde_slopes(c)) - q.dot(&vandermonde_slopes(&old));
    right_divide(&known, &vandermonde(&old))
}

/// The `Q` that gives stage order `s`.
pub fn derive_q(c: &Vector, p: &Matrix, r: &Matrix, ratio: f64) -> Matrix {
    let old = previous_nodes(c, ratio);
    let integrals = |nodes: &Vector| {
        Matrix::from_shape_fn((c.len(), c.len()), |(i, j)| nodes[i].powi(j as i32 + 1) / (j + 1) as f64)
    };
    right_divide(&(integrals(c) - p.dot(&integrals(&old)) - r.dot(&vandermonde(c))), &vandermonde(&old))
}

/// The `S1` that makes the extrapolation with a given `S2` exact for degree `s - 1`.
pub fn derive_s1(c: &Vector, s2: &Matrix, ratio: f64) -> Matrix {
    let new = (Matrix::eye(c.len()) - s2).dot(&vandermonde(c));
    right_divide(&new, &vandermonde(&previous_nodes(c, ratio)))
}

/// The leading extrapolation error of each stage; its norm is the paper's `c_ex`.
pub fn extrapolation_error(c: &Vector, r: &Matrix, s2: &Matrix) -> Vector {
    let s = c.len();
    let power = |nodes: &Vector| nodes.mapv(|node| node.powi(s as i32));
    let new = (Matrix::eye(s) - s2).dot(&power(c));
    r.dot(&(new - derive_s1(c, s2, 1.0).dot(&power(&previous_nodes(c, 1.0))))) / factorial(s)
}

/// The `S2` that extrapolates each stage from the `s` most recently computed stage values.
/// A time that two of them share counts once.
pub fn most_recent_extrapolation(c: &Vector) -> Matrix {
    let s = c.len();
    let mut s2 = Matrix::zeros((s, s));
    for i in 1..s {
        let new = (0..i).rev().map(|j| (c[j], Some(j)));
        let mut points: Vec<(f64, Option<usize>)> = Vec::new();
        for point in new.chain((0..s).rev().map(|j| (c[j] - 1.0, None))) {
            if points.len() < s && points.iter().all(|other| (other.0 - point.0).abs() > 1e-9) {
                points.push(point);
            }
        }
        for &(node, stage) in &points {
            let others = points.iter().filter(|other| other.0 != node);
            if let Some(j) = stage {
                s2[(i, j)] = others.map(|other| (c[i] - other.0) / (node - other.0)).product();
            }
        }
    }
    s2
}

impl Peer {
    pub fn read(fields: &Fields) -> Result<Self> {
        let c = fields.nodes()?;
        let s = c.len();
        let (r, s2) = (fields.matrix("R", s, Shape::Lower)?, fields.matrix("S2", s, Shape::StrictlyLower)?);
        let q = match fields.get("Q") {
            None => Some(Matrix::zeros((s, s))),
            Some(Value::String(word)) if word.trim() == DERIVED_Q => None,
            Some(Value::String(_)) => {
                return Err(fields.error("Q", format!("expected a matrix or \"{DERIVED_Q}\"")));
            }
            Some(_) => Some(fields.matrix("Q", s, Shape::Full)?),
        };
        let p = match (fields.get("P"), &q) {
            (Some(_), _) => fields.matrix("P", s, Shape::Full)?,
            (None, Some(q)) => derive_p(&c, q, &r),
            (None, None) => {
                return Err(fields.error("P", "it is missing, and cannot be derived together with `Q`"));
            }
        };
        Ok(Self { c, p, q, r, s2 })
    }

    pub fn read_bdf(fields: &Fields) -> Result<Self> {
        let a = fields.leading_vector("a", limits::NODES)?.to_vec();
        if a.len() < 2 || a[0] < 1e-6 {
            return Err(fields.error("a", "expected a_0, ..., a_s with s at least 1 and a_0 positive"));
        }
        Ok(Self::from_bdf(&a))
    }

    /// `s` steps of length `dt / s` of the BDF formula `sum a_i u_{n-i} = dt F` (Lemma 3.1).
    pub fn from_bdf(a: &[f64]) -> Self {
        let s = a.len() - 1;
        let old = Matrix::from_shape_fn((s, s), |(i, j)| if j >= i { a[s + i - j] } else { 0.0 });
        let new = inverse(&Matrix::from_shape_fn((s, s), |(i, j)| if j <= i { a[i - j] } else { 0.0 }));
        let c = Vector::from_shape_fn(s, |i| (i + 1) as f64 / s as f64);
        let r = Matrix::from_shape_fn((s, s), |(i, j)| if j <= i { new[(i - j, 0)] / s as f64 } else { 0.0 });
        Self { s2: most_recent_extrapolation(&c), c, p: -new.dot(&old), q: Some(Matrix::zeros((s, s))), r }
    }

    /// One step that is `ratio` times as long as the step before.
    pub fn recurrence(&self, ratio: f64) -> Recurrence {
        let Self { c, p, r, s2, .. } = self;
        let q = self.q.clone().unwrap_or_else(|| derive_q(c, p, r, ratio));
        let current = Lag { values: Matrix::zeros(p.dim()), explicit: r.dot(s2), implicit: r.clone() };
        let previous = Lag { values: p.clone(), explicit: &q + r.dot(&derive_s1(c, s2, ratio)), implicit: q };
        Recurrence::two_step(c, vec![current, previous])
    }

    /// The steps may vary if `Q` follows the step ratio and the order survives.
    pub fn estimator_order(&self, order: usize, allowed: f64) -> Option<usize> {
        let survives = |ratio: f64| {
            worst(&defects::for_order(&self.recurrence(ratio), &DefectPart::BOTH, order, ratio))
                <= 100.0 * allowed
        };
        (self.q.is_none() && self.c.len() > 1 && survives(0.8) && survives(1.25)).then_some(self.c.len())
    }

    /// Weights on `dt F` at the stages that give `dt^s u^(s)`, the local error estimate.
    pub fn estimator(&self) -> Vec<SlopeWeights> {
        let s = self.c.len();
        let weights = inverse(&vandermonde(&self.c)).row(s - 1).to_owned() * factorial(s - 1);
        let on_both = |(stage, &weight)| SlopeWeights { lag: 0, stage, explicit: weight, implicit: weight };
        weights.iter().enumerate().map(on_both).collect()
    }
}
