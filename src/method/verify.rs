//! What a method's coefficients really give: orders, stage order and zero-stability.

use super::condition::{Condition, STRICT_TOLERANCE, highest, worst};
use super::family::{Aspect, Family};
use super::file::Definition;
use super::order::{Order, OrderErrors};
use crate::base::error::{Error, Result};
use crate::base::max_abs;
use crate::base::spelling;
use serde::Serialize;

/// With no order declared, errors up to this are taken for rounded or mistyped coefficients,
const ROUNDED: f64 = 1e-7;
/// and so are those up to so many units of the last digit that was typed.
const ROUNDED_UNITS: f64 = 10.0;
/// Fewer digits than this are taken as exact, like 0.0625.
const FEWEST_ROUNDED_DIGITS: usize = 5;
/// No message suggests that a larger error than this is rounding: nobody prints fewer than three digits.
const COARSEST_ROUNDING: f64 = 5e-4;
/// Derived coefficients that have lost more than this would spoil a run, though the file's are exact.
const LARGEST_DERIVATION_ERROR: f64 = 1e-10;

#[derive(Debug, Clone, Serialize)]
pub struct Verification {
    pub declared_order: Option<usize>,
    pub order: Order,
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
    /// The largest of their backward errors.
    pub backward_error: f64,
    /// The decimal digits to which the coefficients meet them.
    pub digits: usize,
    pub failure: Option<Condition>,
    /// The first condition that the embedded weights should meet and do not. Constant steps still run.
    pub embedded_failure: Option<Condition>,
    /// A condition with a backward error up to this holds to the precision of the coefficients.
    #[serde(skip)]
    pub precision: f64,
    /// Whether a failed condition may be the work of rounding, and no true error term.
    #[serde(skip)]
    looks_rounded: bool,
}

fn first_violated(conditions: &[Condition], allowed: f64) -> Option<Condition> {
    conditions.iter().find(|condition| condition.backward_error > allowed).cloned()
}

/// The errors that rounding may have left in the coefficients as they are typed.
fn typed_rounding(definition: &Definition) -> f64 {
    match definition.numbers.digits() {
        ..FEWEST_ROUNDED_DIGITS => 0.0,
        digits => ROUNDED_UNITS * 0.1f64.powi(digits as i32),
    }
}

/// Whether the coefficients may be a higher order's, but for coarse rounding or a small typo.
pub fn may_exceed(definition: &Definition, order: usize) -> bool {
    let mut errors = OrderErrors::new(&*definition.coefficients, Aspect::Whole);
    errors.order(1, COARSEST_ROUNDING).value > order
        || errors.highest_within(typed_rounding(definition) / ROUNDED_UNITS) > order
}

pub fn verify(definition: &Definition, tolerance: f64) -> Verification {
    let family = &*definition.coefficients;
    // The other coefficients may have made up for the negligible entries that were taken as zero.
    let strict = STRICT_TOLERANCE + 100.0 * definition.numbers.dropped;
    let strict = strict + family.derivation_error().min(LARGEST_DERIVATION_ERROR);
    let (allowed, rounding) = (tolerance.max(strict), typed_rounding(definition));
    let conditions = |aspect: Aspect, order: usize| {
        family.conditions(aspect, order.min(family.max_order(aspect))).unwrap_or_default()
    };
    let mut errors = OrderErrors::new(family, Aspect::Whole);
    let expected = match definition.order {
        Some(declared) => declared.min(family.max_order(Aspect::Whole)),
        None => errors.order(1, allowed.max(rounding).max(ROUNDED)).value.max(1),
    };
    let required = conditions(Aspect::Whole, expected);
    let residual = max_abs(required.iter().map(|condition| condition.residual));
    let (backward_error, violated) = (worst(&required), first_violated(&required, allowed));
    let precision = strict.max(allowed.min(100.0 * backward_error));
    let order = match violated {
        Some(_) => errors.order(1, allowed),
        // A generous tolerance does not make good coefficients too coarse to refute the next order.
        None => errors.order(expected, precision.max(allowed.min(rounding))),
    };
    let unstable = family.zero_instability(100.0 * residual);
    let promised = definition.embedded_order.unwrap_or((expected - 1).max(1));
    let embedded_failure = first_violated(&conditions(Aspect::Embedded, promised), allowed);
    let estimate = estimator_order(family, order.value, promised, allowed);
    let inexact = OrderErrors::of(family, Aspect::InexactJacobian).map(|errors| errors.up_to(order.value));
    Verification {
        declared_order: definition.order,
        order,
        stage_order: highest(order.value, |degree| max_abs(family.stage_defects(degree)) <= precision),
        implicit_stage_order: highest(order.value, |degree| family.stage_defects(degree)[0] <= precision),
        estimator_order: estimate.clone().ok().flatten(),
        estimator_fault: estimate.err(),
        order_inexact_jacobian: inexact.map(|mut errors| errors.order(order.value, precision).value),
        zero_stable: unstable.is_none(),
        conditions: required.len(),
        residual,
        backward_error,
        digits: digits(backward_error),
        looks_rounded: violated.is_some()
            && (backward_error <= rounding || errors.order(1, COARSEST_ROUNDING).value >= expected),
        failure: violated.or(unstable),
        embedded_failure,
        precision,
    }
}

fn digits(backward_error: f64) -> usize {
    (-backward_error.log10()).floor().clamp(0.0, 16.0) as usize
}

/// An embedded pair's estimate has the order of its weaker member, plus one.
fn estimator_order(
    family: &dyn Family,
    order: usize,
    promised: usize,
    allowed: f64,
) -> Result<Option<usize>, String> {
    let Some(first) = family.conditions(Aspect::Embedded, 1) else {
        return Ok(family.own_estimator_order(order, allowed));
    };
    if let Some(Condition { name, residual, .. }) = first_violated(&first, allowed) {
        return Err(format!("its embedded weights fail {name}, with a residual of {residual:.2e}"));
    }
    if family.has_blind_estimate(allowed) {
        return Err("its error estimate vanishes on linear problems".into());
    }
    Ok(Some(OrderErrors::new(family, Aspect::Embedded).up_to(order).order(promised, allowed).value + 1))
}

/// What to tell the owner of coefficients that nearly meet their conditions.
fn rounding_advice(backward_error: f64) -> Option<String> {
    (backward_error <= COARSEST_ROUNDING).then(|| {
        format!(
            "The coefficients hold about {} digits: either one is mistyped, or they are rounded. \
             To run them as they are, pass {}",
            digits(backward_error),
            spelling::argument("coefficient_tolerance", format!("1e-{}", digits(backward_error)))
        )
    })
}

impl Verification {
    /// What a method needs in order to run.
    pub fn require(&self, method: &str) -> Result<()> {
        let Some(Condition { name, residual, .. }) = self.failure.clone() else { return Ok(()) };
        let hint = match rounding_advice(self.backward_error) {
            _ if name.starts_with("zero-stability") => "It cannot converge".into(),
            Some(advice) if self.zero_stable && self.looks_rounded => advice,
            _ => {
                format!("The coefficients give order {}; look for a typo, or lower `order`", self.order.value)
            }
        };
        Err(Error::FailedCondition { method: method.into(), condition: name, residual, hint })
    }

    /// The same, and the order of the embedded weights.
    pub fn require_all(&self, method: &str) -> Result<()> {
        self.require(method)?;
        let Some(Condition { name, residual, backward_error, .. }) = self.embedded_failure.clone() else {
            return Ok(());
        };
        let hint = rounding_advice(backward_error).unwrap_or_else(|| {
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
        self.order_inexact_jacobian == Some(self.order.value)
    }
}
