//! Keeps the species that are declared nonnegative so, under step-size control.
//!
//! A step that takes one below `-atol` is rejected, and what is left is set to zero (Shampine,
//! Thompson, Kierzenka and Byrne, Non-negative solutions of ODEs, 2005). That creates mass, so
//! after `m` times `atol` has been added only `exp(-m) atol` is let pass: `m` stays below about 20.

use crate::base::error::{FailureCause, RunFailure};
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::step::{Run, StageTime, Step};

/// The positions of those species in a state.
fn guarded(problem: &Problem) -> impl Iterator<Item = usize> {
    let len = problem.field_len();
    problem.stepping.nonnegative.iter().flat_map(move |&field| field * len..(field + 1) * len)
}

/// The furthest that a value lies below zero, in units of its `atol`.
pub fn undershoot(problem: &Problem, tolerance: Tolerance, u: &[f64]) -> f64 {
    guarded(problem).filter(|&i| u[i] < 0.0).map(|i| -u[i] / tolerance.atol_at(i)).fold(0.0, f64::max)
}

pub fn clip(problem: &Problem, u: &mut [f64]) {
    guarded(problem).for_each(|i| u[i] = u[i].max(0.0));
}

/// Fails if the equations themselves, not the step from `u`, take the candidate below zero.
/// Clipping would then give a wrong answer, and in endless tiny steps. `leeway` is in units of `atol`.
pub fn check_declaration(
    run: &mut Run,
    tolerance: Tolerance,
    step: Step,
    u: &[f64],
    candidate: &[f64],
    leeway: f64,
) -> Result<(), RunFailure> {
    let problem = run.problem;
    let at_zero: Vec<usize> = guarded(problem)
        .filter(|&i| candidate[i] < -leeway * tolerance.atol_at(i) && u[i] <= tolerance.atol_at(i))
        .collect();
    if at_zero.is_empty() {
        return Ok(());
    }
    let (mut state, mut slope) = (u.to_vec(), u.to_vec());
    at_zero.iter().for_each(|&i| state[i] = 0.0);
    run.slope(step.t.max(run.window[0]), &state, &mut slope)?;
    // Only a step that has shrunk to the size of the tolerance shows that it will not recover.
    let is_driven = |&&i: &&usize| {
        let fall = u[i].min(0.0) - candidate[i];
        (0.0..4.0 * tolerance.atol_at(i)).contains(&fall) && -step.dt * slope[i] > 0.9 * fall
    };
    let Some(&index) = at_zero.iter().find(is_driven) else { return Ok(()) };
    let name = problem.field_name(index / problem.field_len());
    let detail = format!(
        "at zero, the equation of `{name}` has the slope {:.3e}; correct it, or drop `nonnegative`",
        slope[index]
    );
    Err(run
        .failure(FailureCause::TurnedNegative, StageTime { time: step.t, step: step.number, stage: 0 })
        .because(detail))
}
