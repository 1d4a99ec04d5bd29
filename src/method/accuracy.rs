//! The orders of a method's parts, and the size of its leading error.

use super::family::{Aspect, Family, Growth};
use super::order::{Order, OrderErrors};
use super::verify::Verification;
use num_complex::Complex64;
use serde::Serialize;
use std::f64::consts::TAU;

/// Each is `None` where the family has no such part.
#[derive(Debug, Clone, Serialize)]
pub struct Accuracy {
    pub order_explicit: Option<Order>,
    pub order_implicit: Option<Order>,
    pub order_coupling: Option<Order>,
    pub order_embedded: Option<Order>,
    /// Of the whole method, at its order.
    pub principal_error: Option<f64>,
    /// Of each part by itself, at its own order.
    pub principal_error_explicit: Option<f64>,
    pub principal_error_implicit: Option<f64>,
}

impl Accuracy {
    pub fn of(family: &dyn Family, verification: &Verification) -> Self {
        let order = |aspect: Aspect| {
            let expected = verification.order.value.saturating_sub(usize::from(aspect == Aspect::Embedded));
            Some(OrderErrors::of(family, aspect)?.order(expected, verification.precision))
        };
        let (order_explicit, order_implicit) = (order(Aspect::Explicit), order(Aspect::Implicit));
        // If the conditions fail, or may hold further, the error terms would only measure rounding or a typo.
        let error = |aspect: Aspect, order: Option<Order>| {
            let order = order.filter(|order| verification.failure.is_none() && !order.is_lower_bound)?;
            principal_error(family, aspect, order.value)
        };
        let whole = if family.needs().splits() { Aspect::Whole } else { Aspect::Implicit };
        Self {
            order_explicit,
            order_implicit,
            order_coupling: order(Aspect::Coupling),
            order_embedded: order(Aspect::Embedded),
            principal_error: error(whole, Some(verification.order)),
            principal_error_explicit: error(Aspect::Explicit, order_explicit),
            principal_error_implicit: error(Aspect::Implicit, order_implicit),
        }
    }
}

/// For a one-step method, the 2-norm of `(weight - 1 / density) / symmetry` over the trees of the
/// next order (Kennedy and Carpenter, Appl. Numer. Math. 44, 2003). Else that of the error constants.
fn principal_error(family: &dyn Family, aspect: Aspect, order: usize) -> Option<f64> {
    let terms: Vec<f64> = match family.growth() {
        // The error depends on the number of stages, which changes from step to step.
        Growth::Example(..) => return None,
        Growth::Roots(characteristic) if !family.is_one_step() => {
            let constant = |[z1, z0]: [f64; 2]| {
                error_constant(|w, z| (characteristic.value)([w, z1 * z, z0 * z]), order)
            };
            let parts = [(Aspect::Implicit, [1.0, 0.0]), (Aspect::Explicit, [0.0, 1.0])];
            let wanted = parts.into_iter().filter(|part| aspect == part.0 || aspect == Aspect::Whole);
            wanted.map(|part| constant(part.1)).collect::<Option<_>>()?
        }
        _ => family.conditions(aspect, order + 1)?.iter().map(|tree| tree.residual / tree.symmetry).collect(),
    };
    Some(terms.iter().map(|term| term * term).sum::<f64>().sqrt())
}

/// The `C` of the principal root `exp(z) - C z^(order + 1) + ...` of `polynomial(w, z)`. For a linear
/// multistep method that is `C_p+1 / sigma(1)` (Hairer, Norsett and Wanner, Solving ODEs I, III.2).
fn error_constant(polynomial: impl Fn(Complex64, Complex64) -> Complex64, order: usize) -> Option<f64> {
    /// A slope below this belongs to a multiple root, of which none is the principal one.
    const FLAT: f64 = 1e-9;
    let slope = taylor_coefficient(|z| polynomial(z.exp(), Complex64::ZERO), 1);
    (slope.abs() > FLAT).then(|| taylor_coefficient(|z| polynomial(z.exp(), z), order + 1) / slope)
}

/// By Cauchy's integral, on a circle that is small beside the growth of `exp(32 z)`.
fn taylor_coefficient(function: impl Fn(Complex64) -> Complex64, power: usize) -> f64 {
    const POINTS: usize = 64;
    const RADIUS: f64 = 0.4;
    let points = (0..POINTS).map(|k| Complex64::from_polar(RADIUS, TAU * k as f64 / POINTS as f64));
    points.map(|z| (function(z) / z.powu(power as u32)).re).sum::<f64>() / POINTS as f64
}
