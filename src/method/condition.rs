//! An order condition, and how well a method meets it.
//!
//! A residual means nothing by itself: the terms of one condition are 1e5, and those of another 1e-12.
//! So it is divided by its sensitivity, `sum_a |d residual / d a| max(1, |a|)` over the coefficients
//! `a` that are not zero. To first order, the quotient is the least error in the coefficients that
//! explains the residual: its backward error.

use crate::base::max_abs;
use crate::linear::dense::Vector;
use serde::Serialize;

/// The largest error that an order condition may show in the coefficients, unless the user allows more.
pub const STRICT_TOLERANCE: f64 = 1e-12;

/// A larger sensitivity excuses no more. A condition that holds to under three digits has not been shown to hold.
pub const LARGEST_SENSITIVITY: f64 = 1e-3 / STRICT_TOLERANCE;

#[derive(Debug, Clone, Serialize)]
pub struct Condition {
    pub name: String,
    pub residual: f64,
    #[serde(skip)]
    pub backward_error: f64,
    /// That of its tree, if it has one.
    #[serde(skip)]
    pub symmetry: f64,
}

impl Condition {
    /// A residual that is not a number counts as the largest.
    pub fn new(name: impl Into<String>, residual: f64, sensitivity: f64) -> Self {
        Self {
            name: name.into(),
            residual: residual.abs().min(f64::MAX),
            backward_error: backward_error(residual, sensitivity),
            symmetry: 1.0,
        }
    }

    /// The worst entry of a vector that should vanish.
    pub fn by_stage(name: &str, residuals: &Vector, sensitivities: &Vector) -> Self {
        let error = |stage: usize| backward_error(residuals[stage], sensitivities[stage]);
        let stage = (0..residuals.len()).rev().max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0);
        let name = if residuals.len() > 1 { format!("{name} in stage {}", stage + 1) } else { name.into() };
        Self::new(name, residuals[stage], sensitivities[stage])
    }
}

fn backward_error(residual: f64, sensitivity: f64) -> f64 {
    if residual == 0.0 { 0.0 } else { (residual / sensitivity.min(LARGEST_SENSITIVITY)).abs().min(f64::MAX) }
}

/// What a coefficient's error is relative to. Small ones are printed to fixed decimals, and zeros are exact.
pub fn error_scale(coefficient: f64) -> f64 {
    if coefficient == 0.0 { 0.0 } else { coefficient.abs().max(1.0) }
}

/// The largest backward error.
pub fn worst(conditions: &[Condition]) -> f64 {
    max_abs(conditions.iter().map(|condition| condition.backward_error))
}

/// The highest order up to `max` for which `holds`, and for every order below.
pub fn highest(max: usize, mut holds: impl FnMut(usize) -> bool) -> usize {
    (1..=max).take_while(|&order| holds(order)).count()
}
