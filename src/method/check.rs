//! What a method's coefficients give, whether or not they meet their conditions.

use super::accuracy::Accuracy;
use super::catalogue;
use super::file::{self, Definition};
use super::order::Order;
use super::verify::{self, Verification};
use crate::base::error::Result;
use serde_json::{Value, json};

/// The orders of a set of coefficients, as `imexbench methods check` reports them.
///
/// Unlike a [`Method`](crate::Method), it exists for coefficients that fail their conditions.
#[derive(Debug, Clone)]
pub struct MethodCheck {
    definition: Definition,
    found: Verification,
    accuracy: Accuracy,
}

impl MethodCheck {
    /// Checks a bundled method or a method file. Its coefficients may be wrong by `tolerance`, or by round-off.
    pub fn load(name_or_path: &str, tolerance: f64) -> Result<Self> {
        Ok(Self::new(catalogue::find(name_or_path)?, tolerance))
    }

    /// The same for the text of a method file.
    pub fn from_json(text: &str, tolerance: f64) -> Result<Self> {
        Ok(Self::new(file::parse("method", text)?, tolerance))
    }

    fn new(definition: Definition, tolerance: f64) -> Self {
        let found = verify::verify(&definition, tolerance);
        Self { accuracy: Accuracy::of(&*definition.coefficients, &found), definition, found }
    }

    /// The order that the coefficients have. If the check cannot refute a higher one, the list
    /// `lower_bounds` in [`MethodCheck::to_json`] holds `"order"`.
    pub fn order(&self) -> usize {
        self.found.order.value
    }

    /// Each order that the family has, with its JSON field and its words.
    fn orders(&self) -> impl Iterator<Item = (&'static str, &'static str, Order)> {
        let all = [
            ("order", "order", Some(self.found.order)),
            ("order_explicit", "order of the explicit part", self.accuracy.order_explicit),
            ("order_implicit", "order of the implicit part", self.accuracy.order_implicit),
            ("order_coupling", "order of the coupling", self.accuracy.order_coupling),
            ("order_embedded", "order of the embedded weights", self.accuracy.order_embedded),
        ];
        all.into_iter().filter_map(|(field, words, order)| Some((field, words, order?)))
    }

    /// The first condition that fails, if one does.
    pub fn outcome(&self) -> Result<()> {
        self.found.require_all(&self.definition.name)
    }

    /// Every finding, with the fields of `imexbench methods check --json`.
    pub fn to_json(&self) -> String {
        self.document().to_string()
    }

    pub(crate) fn document(&self) -> Value {
        let mut document = json!(self.found);
        for (key, value) in json!(self.accuracy).as_object().into_iter().flatten() {
            document[key] = value.clone();
        }
        let bounds = self.orders().filter(|entry| entry.2.is_lower_bound);
        document["lower_bounds"] = bounds.map(|entry| entry.0).collect();
        (document["name"], document["family"], document["passed"]) =
            (json!(self.definition.name), json!(self.definition.family), json!(self.outcome().is_ok()));
        document
    }

    /// The findings in words.
    pub(crate) fn lines(&self) -> Vec<String> {
        let Self { definition, found, accuracy } = self;
        let mut lines = vec![format!("{} ({})", definition.name, definition.family)];
        lines.extend(self.orders().map(|(_, words, order)| format!("{words}: {order}")));
        lines[1].extend(found.declared_order.map(|order| format!(" (declared {order})")));
        lines.extend(
            found.order_inexact_jacobian.map(|order| format!("order with an inexact Jacobian: {order}")),
        );
        lines.extend(accuracy.principal_error.map(|norm| format!("principal error norm: {norm:.3e}")));
        let is_open = found.declared_order.is_none() && found.failure.is_none();
        if is_open && verify::may_exceed(definition, self.order()) {
            lines.push("rounding or a typo may hide a higher order; if one is meant, declare `order`".into());
        }
        let no_control =
            found.estimator_fault.as_ref().map_or("no".into(), |fault| format!("no, since {fault}"));
        lines.extend([
            format!("stage order: {} (implicit part: {})", found.stage_order, found.implicit_stage_order),
            format!("zero-stable: {}", if found.zero_stable { "yes" } else { "no" }),
            format!(
                "conditions: {}, largest residual {:.1e} (about {} digits)",
                found.conditions, found.residual, found.digits
            ),
            format!(
                "step-size control: {}",
                found
                    .estimator_order
                    .map_or(no_control, |order| format!("yes, by an estimate of order {order}"))
            ),
        ]);
        let notes = [("source", &definition.source), ("provenance", &definition.provenance)];
        lines.extend(
            notes.iter().filter(|note| !note.1.is_empty()).map(|(label, note)| format!("{label}: {note}")),
        );
        lines.push(self.outcome().map_or_else(|error| format!("FAILED: {error}"), |()| "passed".into()));
        lines
    }
}
