//! The monitors, and which of them a run gets.

mod cancellation;
mod chatter;
mod divergence;
mod jumps;
mod perturbation;
mod positivity;
mod seeds;
mod snapshots;
mod species;

use super::events::Events;
use super::monitor::{Monitor, StepView};
use super::plan::{RunPlan, StepPlan};
use super::solution::Solution;
use super::trace::Trace;
use crate::base::error::RunFailure;
use crate::method::Method;
use crate::problem::Problem;
use crate::step::Run;
use cancellation::Cancellation;
use chatter::{Chatter, HOPELESS_STEPS};
use divergence::Divergence;
use jumps::JumpWarning;
use perturbation::Perturbation;
use positivity::Positivity;
use seeds::Seeds;
use snapshots::Snapshots;
use species::SpeciesWatch;

/// A value that has not risen this far above its `atol` may be nothing but error.
const CLEAR_OF_ATOL: f64 = 100.0;
/// Warnings of one kind name at most so many species.
const MOST_NAMES: usize = 5;

fn limited_to_a_few(mut warnings: Vec<String>) -> Vec<String> {
    if warnings.len() > MOST_NAMES + 1 {
        let others = warnings.split_off(MOST_NAMES).len();
        warnings.push(format!("The same holds for {others} more species"));
    }
    warnings
}

/// They are called in this order. `u` is the initial state.
pub fn for_plan<'a>(
    problem: &'a Problem,
    method: &Method,
    plan: &'a RunPlan,
    u: &[f64],
) -> Vec<Box<dyn Monitor<'a> + 'a>> {
    let mut monitors: Vec<Box<dyn Monitor>> = vec![Box::new(Divergence::new(problem, method, u))];
    match &plan.steps {
        StepPlan::Constant(time_grid) => {
            monitors.push(Box::new(SpeciesWatch::new(problem, u, &[])));
            monitors.push(Box::new(JumpWarning { problem, time_grid: *time_grid }));
        }
        StepPlan::Controlled(control) => {
            if !problem.model.switches().is_empty() {
                monitors.push(Box::new(Events::new(problem, control.tolerance(problem))));
            }
            let may_chatter = problem.has_state_jumps()
                || (problem.definition.is_some() && problem.model.unsearched().is_some());
            if may_chatter && problem.span() < HOPELESS_STEPS * control.max_step {
                monitors.push(Box::new(Chatter::new(control.tolerance(problem))));
            }
            if !problem.stepping.nonnegative.is_empty() {
                monitors.push(Box::new(Positivity::new(control.tolerance(problem))));
            }
            monitors.push(Box::new(SpeciesWatch::new(problem, u, &control.given_atol)));
            monitors.push(Box::new(Seeds::new(problem, u, &control.given_atol, control.for_reference)));
            if !plan.setting.is_unsplit {
                monitors.push(Box::new(Cancellation::new(problem, control.given_rtol, &control.given_atol)));
            }
            if control.is_perturbed {
                monitors.push(Box::new(Perturbation::new(problem, u)));
            }
        }
    }

    if !plan.save_at.is_empty() {
        monitors.push(Box::new(Snapshots::new(&plan.save_at)));
    }
    if plan.traced {
        let mut trace = Trace::new(problem);
        trace.record(problem.t_start, u, false);
        monitors.push(Box::new(trace));
    }
    monitors
}

impl Monitor<'_> for Trace {
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        let t = view.step.end;
        self.record(t, view.end(), t == run.problem.t_end);
        Ok(())
    }

    fn finish(&mut self, solution: &mut Solution) {
        solution.trace = std::mem::take(self);
    }
}
