//! What all parts of a ranking agree on: the accuracies, the penalty, and which methods apply.

use crate::integrate::{Splitting, run_setting};
use crate::method::Method;
use crate::problem::Problem;
use crate::study::applicable::is_too_large;

/// The errors to reach, relative to the solution.
pub const ACCURACIES: [f64; 3] = [1e-3, 1e-6, 1e-9];
/// A failure counts as this many times the best cost, and so does any higher cost.
pub const PENALTY: f64 = 100.0;

pub type ByAccuracy = [Option<f64>; ACCURACIES.len()];

/// Why a method does not apply to a problem, if that is so.
pub fn obstacle(problem: &Problem, method: &Method) -> Option<&'static str> {
    let setting = run_setting(problem, method, Splitting::Imex, false);
    let size = is_too_large(problem, setting).then_some("it would factor the Jacobian of too many unknowns");
    // Drop the advice after the semicolon: it suggests another splitting, which a ranking cannot use.
    setting.err().and_then(|reason| reason.split(';').next()).or(size)
}

/// Rounds to four significant digits, which keeps stored numbers short.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
