//! What a method's coefficients really give: orders, stage order and zero-stability.

use super::condition::{Condition, STRICT_TOLERANCE, highest, worst};
use super::family::{Aspect, Family};
use super::file::Definition;
use crate::base::error::{Error, Result};
use crate::base::max_abs;
use crate::base::spelling;
use serde::Serialize;

/// Residuals up to this are taken for rounded coefficients when no order is declared,
const ROUNDED: f64 = 1e-7;
/// and so are those up to so many units of the last decimal that was typed.
const ROUNDED_UNITS: f64 = 10.0;
/// Fewer decimals than this are taken as exact, like 0.0625.
const FEWEST_ROUNDED_DECIMALS: usize = 5;

#[derive(Debug, Clone, Serialize)]
pub struct Verification {
    pub declared_order: Option<usize>,
    pub order: usize,
    pub stage_order: usize,
    pub implicit_stage_order: usize,
    /// The power of `dt` in the local error estimate, if the method has one.
    pub estimator_order: Option<usize>,
    /// Why embedded weights give no estimate.
    pub estimator_fault: Option<String>,
    /// The order of a Rosenbrock method with any matrix in place of the Jacobian.
    pub order_inexact_jacobian: Option<usize>,
    pub zero_stable: bool,
    /// The conditions for the order that the method should have.
    pub conditions: usize,
    /// The largest of their residuals.
    pub residual: f64,
    /// The decimal digits to which they hold.
    pub digits: usize,
    pub failure: Option<Condition>,
    /// The first condition that the embedded weights should meet and do not. Constant steps still run.
    pub embedded_failure: Option<Condition>,
    /// A condition with a residual up to this holds to the precision of the coefficients.
    #[serde(skip)]
    pub precision: f64,
}

/// The order of one aspect, up to `max`, if the family has that aspect.
pub fn order_of(family: &dyn Family, aspect: Aspect, max: usize, bound: f64) -> Option<usize> {
    family.conditions(aspect, 1)?;
    Some(highest(max, |order| family.conditions(aspect, order).is_some_and(|all| worst(&all) <= bound)))
}

fn first_violated(conditions: &[Condition], allowed: f64) -> Option<Condition> {
    conditions.iter().find(|condition| condition.residual > allowed).cloned()
}

/// The residuals that rounding may have left in the coefficients as they are typed.
fn rounding(definition: &Definition) -> f64 {
    match definition.numbers.decimals {
        ..FEWEST_ROUNDED_DECIMALS => ROUNDED,
        decimals => ROUNDED.max(ROUNDED_UNITS * 0.1f64.powi(decimals as i32)),
    }
}

pub fn verify(definition: &Definition, tolerance: f64) -> Verification {
    let family = &*definition.coefficients;
    // Large coefficients cannot be stored to a fixed absolute precision.
    let scale = (max_abs(definition.numbers.all.iter().copied()) / 50.0).clamp(1.0, 1e3);
    // The other coefficients may have made up for the negligible entries that were taken as zero.
    let strict = (STRICT_TOLERANCE + 100.0 * definition.numbers.dropped) * scale;
    let allowed = tolerance.max(strict);
    let conditions = |aspect: Aspect, order: usize| family.conditions(aspect, order).unwrap_or_default();
    let holds = |order: usize, bound: f64| worst(&conditions(Aspect::Whole, order)) <= bound;
    let order_within = |bound: f64| highest(family.max_order(), |order| holds(order, bound));
    let expected = definition.order.unwrap_or_else(|| order_within(allowed.max(rounding(definition))).max(1));
    let required = conditions(Aspect::Whole, expected);
    let residual = worst(&required);
    let violated = first_violated(&required, allowed);
    let order = match violated {
        Some(_) => order_within(allowed),
        None => expected + highest(family.max_order() - expected, |more| holds(expected + more, strict)),
    };
    let precision = strict.max(allowed.min(100.0 * residual));
    let unstable = family.zero_instability(100.0 * residual);
    let promised = definition.embedded_order.unwrap_or((expected - 1).max(1));
    let embedded_failure = first_violated(&conditions(Aspect::Embedded, promised), allowed);
    let estimate = estimator_order(family, order, allowed);
    Verification {
        declared_order: definition.order,
        order,
        stage_order: highest(order, |degree| max_abs(family.stage_defects(degree)) <= precision),
        implicit_stage_order: highest(order, |degree| family.stage_defects(degree)[0] <= precision),
        estimator_order: estimate.clone().ok().flatten(),
        estimator_fault: estimate.err(),
        order_inexact_jacobian: order_of(family, Aspect::InexactJacobian, order, precision),
        zero_stable: unstable.is_none(),
        conditions: required.len(),
        residual,
        digits: digits(residual),
        failure: violated.or(unstable),
        embedded_failure,
        precision,
    }
}

fn digits(residual: f64) -> usize {
    (-residual.log10()).round().clamp(0.0, 16.0) as usize
}

/// An embedded pair's estimate has the order of its weaker member, plus one.
fn estimator_order(family: &dyn Family, order: usize, allowed: f64) -> Result<Option<usize>, String> {
    let Some(first) = family.conditions(Aspect::Embedded, 1) else {
        return Ok(family.own_estimator_order(order, allowed));
    };
    if let Some(Condition { name, residual, .. }) = first_violated(&first, allowed) {
        return Err(format!("its embedded weights fail {name}, with a residual of {residual:.2e}"));
    }
    if family.has_blind_estimate(allowed) {
        return Err("its error estimate vanishes on linear problems".into());
    }
    Ok(order_of(family, Aspect::Embedded, order, allowed).map(|embedded| embedded + 1))
}

/// What to tell the owner of coefficients that nearly meet their conditions.
fn rounding_advice(residual: f64) -> Option<String> {
    (residual <= 1e-4).then(|| {
        format!(
            "The coefficients hold about {} digits: either one is mistyped, or they are rounded. \
             To run them as they are, pass {}",
            digits(residual),
            spelling::argument("coefficient_tolerance", format!("1e{}", residual.log10().floor() + 1.0))
        )
    })
}

impl Verification {
    /// What a method needs in order to run.
    pub fn require(&self, method: &str) -> Result<()> {
        let Some(Condition { name, residual, .. }) = self.failure.clone() else { return Ok(()) };
        let hint = match rounding_advice(self.residual) {
            _ if name.starts_with("zero-stability") => "It cannot converge".into(),
            Some(advice) if self.zero_stable => advice,
            _ => format!("The coefficients give order {}; look for a typo, or lower `order`", self.order),
        };
        Err(Error::FailedCondition { method: method.into(), condition: name, residual, hint })
    }

    /// The same, and the order of the embedded weights.
    pub fn require_all(&self, method: &str) -> Result<()> {
        self.require(method)?;
        let Some(Condition { name, residual, .. }) = self.embedded_failure.clone() else { return Ok(()) };
        let hint = rounding_advice(residual).unwrap_or_else(|| {
            "Look for a typo in `b_embedded`; if a lower order is meant, declare it as `embedded_order`"
                .into()
        });
        Err(Error::FailedCondition { method: method.into(), condition: name, residual, hint })
    }

    /// What a run under step-size control should say of embedded weights that miss their declared order.
    pub fn embedded_warning(&self) -> Option<String> {
        let name = &self.embedded_failure.as_ref()?.name;
        Some(format!("The embedded weights fail {name}, so the steps may be far too short; look for a typo"))
    }

    /// Whether the method keeps its order with any matrix in place of the Jacobian.
    pub fn is_w_method(&self) -> bool {
        self.order_inexact_jacobian == Some(self.order)
    }
}
