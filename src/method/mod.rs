//! Methods as data: coefficients, their verified order, and the bundled catalogue.

pub mod accuracy;
pub mod catalogue;
pub mod check;
mod condition;
#[cfg(test)]
mod exact_tests;
mod exponential;
pub mod family;
pub mod file;
mod json;
mod monotonicity;
mod order;
mod radau;
pub mod recurrence;
mod rkc;
mod rosenbrock;
mod tableau;
#[cfg(test)]
mod tests;
mod trees;
pub mod verify;

pub use condition::STRICT_TOLERANCE;

use crate::base::error::Result;
use crate::base::sha256;
use family::{Family, Needs, Technique};
use file::Definition;
use verify::Verification;

/// A time integrator whose order conditions have been verified.
#[derive(Debug, Clone)]
pub struct Method {
    pub(crate) definition: Definition,
    pub(crate) needs: Needs,
    pub(crate) verification: Verification,
    /// False if it came with a group. A study then skips it where it does not apply.
    pub(crate) is_named: bool,
}

impl Method {
    /// A bundled method by name, or a method file by path.
    pub fn load(name_or_path: &str) -> Result<Self> {
        Self::load_with_tolerance(name_or_path, STRICT_TOLERANCE)
    }

    /// Like [`Method::load`], for coefficients that meet their conditions only to `tolerance`.
    pub fn load_with_tolerance(name_or_path: &str, tolerance: f64) -> Result<Self> {
        Self::new(catalogue::find(name_or_path)?, tolerance)
    }

    /// A method from the text of a method file.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::from_json_with_tolerance(text, STRICT_TOLERANCE)
    }

    /// Like [`Method::from_json`], for coefficients that meet their conditions only to `tolerance`.
    pub fn from_json_with_tolerance(text: &str, tolerance: f64) -> Result<Self> {
        Self::new(file::parse("method", text)?, tolerance)
    }

    /// The text of its method file.
    pub fn to_json(&self) -> String {
        self.definition.to_json()
    }

    /// The bundled methods of a group: `"paper"`, `"all"`, `"imex"`, `"adaptive"` or a family.
    pub fn group(name: &str) -> Result<Vec<Self>> {
        catalogue::group(name).ok_or_else(|| crate::base::names::unknown("group", name, &catalogue::groups()))
    }

    pub(crate) fn new(definition: Definition, tolerance: f64) -> Result<Self> {
        let verification = verify::verify(&definition, tolerance);
        verification.require(&definition.name)?;
        Ok(Self { needs: definition.coefficients.needs(), definition, verification, is_named: true })
    }

    /// The name that labels results.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// The family, as in a method file.
    pub fn family(&self) -> &str {
        self.definition.family
    }

    /// The order of convergence at constant steps, computed from the coefficients. It is a lower bound
    /// where [`MethodCheck`](crate::MethodCheck) says so, as for a pair of order above 8.
    pub fn order(&self) -> usize {
        self.verification.order.value
    }

    /// The implicit solves in one step.
    pub fn solves_per_step(&self) -> usize {
        self.needs.solves
    }

    /// Whether the method can choose its steps from a tolerance.
    pub fn is_adaptive(&self) -> bool {
        self.verification.estimator_order.is_some()
    }

    /// Why it takes no tolerance, in words that follow its name.
    pub(crate) fn lack_of_control(&self) -> String {
        let cause = self.verification.estimator_fault.iter().map(|fault| format!(", since {fault}"));
        format!("takes constant steps only{}", String::from_iter(cause))
    }

    /// What a step is divided by to compare its size with other methods': its solves, or else its stages.
    pub(crate) fn cost_of_step(&self, is_controlled: bool) -> usize {
        match self.needs.technique {
            Technique::Exponentials => self.needs.stages,
            _ if is_controlled => self.needs.controlled_solves.max(1),
            _ => self.needs.solves.max(1),
        }
    }

    pub(crate) fn coefficients(&self) -> &dyn Family {
        &*self.definition.coefficients
    }

    /// The fewest constant steps that take the method one step beyond its start.
    pub(crate) fn least_steps(&self) -> usize {
        self.needs.start_steps + 1
    }

    /// Changes with any coefficient, given or derived, and with the order.
    pub(crate) fn fingerprint(&self) -> String {
        // Rounded, since derived coefficients may differ in their last bits between processors.
        let derived =
            self.coefficients().derived_numbers().into_iter().map(|entry| (entry * 1e6).round() + 0.0);
        let numbers = self.definition.numbers.all.iter().copied().chain(derived).chain([self.order() as f64]);
        sha256(numbers.map(|number| number.to_le_bytes().to_vec()).chain([self.family().into()]))
    }
}
