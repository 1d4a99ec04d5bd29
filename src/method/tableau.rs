//! A Butcher tableau.

use super::condition::{Condition, error_scale};
use super::json::{Fields, Shape};
use crate::base::error::Result;
use crate::base::limits;
use crate::linear::dense::{Matrix, Vector};
use ndarray::Axis;

#[derive(Debug, Clone)]
pub struct Tableau {
    pub a: Matrix,
    pub b: Vector,
    pub b_embedded: Option<Vector>,
    pub c: Vector,
}

impl Tableau {
    pub const KEYS: [&str; 4] = ["A", "b", "b_embedded", "c"];

    pub fn new(a: Matrix, b: Vector) -> Self {
        Self { c: a.sum_axis(Axis(1)), a, b, b_embedded: None }
    }

    pub fn read(fields: &Fields, shape: Shape) -> Result<Self> {
        let b = fields.leading_vector("b", limits::STAGES)?;
        let a = fields.matrix("A", b.len(), shape)?;
        let mut c = fields.optional_vector("c", b.len())?.unwrap_or_else(|| a.sum_axis(Axis(1)));
        c[0] = fields.zero_if_negligible(c[0]);
        Ok(Self { b_embedded: fields.optional_vector("b_embedded", b.len())?, a, b, c })
    }

    pub fn embedded(&self) -> &Vector {
        self.b_embedded.as_ref().unwrap_or(&self.b)
    }

    /// `c = A e`.
    pub fn node_condition(&self, name: &str) -> Condition {
        let sensitivities = self.a.mapv(error_scale).sum_axis(Axis(1)) + self.c.mapv(error_scale);
        Condition::by_stage(name, &(self.a.sum_axis(Axis(1)) - &self.c), &sensitivities)
    }

    /// Whether the last stage is the result.
    pub fn is_stiffly_accurate(&self, allowed: f64) -> bool {
        self.a.row(self.b.len() - 1).iter().zip(&self.b).all(|(a, b)| (a - b).abs() <= allowed)
    }

    /// Whether the embedded difference on `u' = lambda u` grows without bound as `lambda` falls.
    pub fn has_unbounded_estimate(&self) -> bool {
        const STIFF: f64 = -1e6;
        let mut stages = Vector::zeros(self.b.len());
        for (i, row) in self.a.rows().into_iter().enumerate() {
            stages[i] = (1.0 + STIFF * row.dot(&stages)) / (1.0 - STIFF * row[i]);
        }
        (STIFF * (&self.b - self.embedded()).dot(&stages)).abs() > STIFF.abs().sqrt()
    }
}
