//! The one driver for every family.
//!
//! [`RunOptions`] are checked once and resolved into a [`RunPlan`]. The loop in `driver.rs` then
//! gets its step sizes from a `StepPolicy`, and shows each step to the monitors.

mod controlled;
mod controller;
mod driver;
mod events;
mod first_step;
mod memory;
mod monitor;
mod monitors;
mod options;
mod plan;
mod setting;
mod solution;
mod step_policy;
mod stops;
#[cfg(test)]
mod tests;
mod trace;
mod tuning;

pub use crate::step::Splitting;
pub use driver::Progress;
pub use memory::unsplit_factor_len;
pub use options::{Control, Prices, RunOptions};
pub use plan::RunPlan;
pub use setting::run_setting;
pub use solution::Solution;
pub use trace::Trace;

use crate::base::error::{Result, RunFailure};
use crate::base::threads::Running;
use crate::method::Method;
use crate::problem::Problem;

/// Integrates a problem from its initial to its final time.
///
/// A run that diverges or cannot solve a stage gives [`Error::Run`](crate::Error::Run).
pub fn solve(problem: &Problem, method: &Method, options: &RunOptions) -> Result<Solution> {
    let plan = RunPlan::new(problem, method, options)?;
    crate::base::memory::require(plan.memory(problem, method))?;
    Ok(drive(problem, method, &plan, Progress { reached: &|_| {}, is_cancelled: &|| false })?)
}

/// Carries out a plan that was made for this problem and method.
pub fn drive(
    problem: &Problem,
    method: &Method,
    plan: &RunPlan,
    progress: Progress,
) -> Result<Solution, RunFailure> {
    let _running = Running::begin();
    let state = problem.initial_state();
    let mut monitors = monitors::for_plan(problem, method, plan, &state);
    driver::run(problem, method, plan, state, &mut monitors, progress)
}
