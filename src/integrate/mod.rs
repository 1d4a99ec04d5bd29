//! The one driver for every family: step sizes, snapshots, failure and progress.

mod controlled;
mod controller;
mod divergence;
mod driver;
mod first_step;
mod options;
mod positivity;
mod snapshots;
mod step_policy;
mod stops;
#[cfg(test)]
mod tests;
mod trace;
mod watch;

pub use crate::step::Splitting;
pub use driver::{Solution, drive};
pub use options::{Control, Prices, RunOptions, unsplit_factor_len};
pub use trace::Trace;

use crate::base::error::Result;
use crate::base::limits;
use crate::method::Method;
use crate::problem::Problem;
use std::ops::ControlFlow;

/// Integrates a problem from its initial to its final time.
///
/// A run that diverges or cannot solve a stage gives [`Error::Run`](crate::Error::Run).
pub fn solve(problem: &Problem, method: &Method, options: &RunOptions) -> Result<Solution> {
    options.check(problem, method)?;
    limits::check_memory(options.memory(problem, method))?;
    Ok(drive(problem, method, options, &mut |_| ControlFlow::Continue(()))?)
}
