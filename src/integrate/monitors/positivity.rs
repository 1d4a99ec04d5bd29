//! Keeps the species that are declared nonnegative so, under step-size control.
//!
//! A step that takes one below `-atol` is rejected, and what is left is set to zero (Shampine,
//! Thompson, Kierzenka and Byrne, Non-negative solutions of ODEs, 2005). That creates mass, so
//! after `m` times `atol` has been added only `exp(-m) atol` is let pass: `m` stays below about 20.

use crate::base::error::{FailureCause, RunFailure};
use crate::integrate::monitor::{Decision, Monitor, StepView};
use crate::linear::combine::field_sizes;
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::step::{Run, StageTime, Step};

/// A fall of less than so many `atol` shows a step that has shrunk to the size of the tolerance.
const SMALL_FALL: f64 = 4.0;
/// The equation drives a fall if its slope at zero explains this share of it.
const DRIVEN: f64 = 0.9;

/// The positions of those species in a state.
fn guarded(problem: &Problem) -> impl Iterator<Item = usize> {
    let len = problem.field_len();
    problem.stepping.nonnegative.iter().flat_map(move |&field| field * len..(field + 1) * len)
}

pub struct Positivity<'a> {
    tolerance: Tolerance<'a>,
    /// By species, the error that the tolerance allows in a value near zero: as a rule, its `atol`.
    allowed: Vec<f64>,
    /// The share of that by which a species may still undershoot.
    margin: f64,
}

impl Monitor<'_> for Positivity<'_> {
    fn needs_start(&self, _step: Step) -> bool {
        true
    }

    fn check(&mut self, run: &mut Run, view: &mut StepView) -> Result<Decision, RunFailure> {
        let (step, start, end) = (view.step, view.start, view.end());
        if self.tolerance.is_normwise {
            let sizes = field_sizes(end, self.tolerance.field_len).zip(self.tolerance.atol);
            self.allowed = sizes.map(|(size, atol)| atol + self.tolerance.rtol * size).collect();
        }
        let undershoots = guarded(run.problem).map(|i| -end[i] / self.allowed_at(i));
        let undershoot = undershoots.fold(0.0, f64::max);
        if undershoot > self.margin {
            self.check_declaration(run, step, start, end)?;
            return Ok(Decision::Reject { share: 0.5, reason: "a nonnegative species fell below zero" });
        }
        if let Some(end) = view.end_mut() {
            self.margin *= (-undershoot).exp();
            guarded(run.problem).for_each(|i| end[i] = end[i].max(0.0));
            if run.model.has_kinks() {
                self.use_up_traces(run, step, end)?;
            }
        }
        Ok(Decision::Accept)
    }
}

impl<'a> Positivity<'a> {
    pub fn new(tolerance: Tolerance<'a>) -> Self {
        Self { tolerance, allowed: tolerance.atol.into(), margin: 1.0 }
    }

    fn allowed_at(&self, index: usize) -> f64 {
        self.allowed[index / self.tolerance.field_len]
    }

    /// Sets a value below `atol` to zero if its slope would use it up within a step. Under a root, as
    /// in `-a^0.5`, such a trace has no bounded derivative, and every later stage would struggle with it.
    fn use_up_traces(&mut self, run: &mut Run, step: Step, u: &mut [f64]) -> Result<(), RunFailure> {
        let traces = Vec::from_iter(
            guarded(run.problem).filter(|&i| u[i] > 0.0 && u[i] < self.margin * self.allowed_at(i)),
        );
        if traces.is_empty() {
            return Ok(());
        }
        let (mut slope, mut largest) = (u.to_vec(), 0f64);
        run.slope(step.end, u, &mut slope)?;
        for i in traces {
            if u[i] + step.dt * slope[i] < 0.0 {
                largest = largest.max(std::mem::take(&mut u[i]) / self.allowed_at(i));
            }
        }
        self.margin *= (-largest).exp();
        Ok(())
    }

    /// Fails if the equations themselves, not the step from `u`, take the candidate below zero.
    /// Clipping would then give a wrong answer, and in endless tiny steps.
    fn check_declaration(
        &self,
        run: &mut Run,
        step: Step,
        u: &[f64],
        candidate: &[f64],
    ) -> Result<(), RunFailure> {
        let (margin, problem) = (self.margin, run.problem);
        let at_zero: Vec<usize> = guarded(problem)
            .filter(|&i| candidate[i] < -margin * self.allowed_at(i) && u[i] <= self.allowed_at(i))
            .collect();
        if at_zero.is_empty() {
            return Ok(());
        }
        let (mut state, mut slope) = (u.to_vec(), u.to_vec());
        at_zero.iter().for_each(|&i| state[i] = 0.0);
        run.slope(step.t, &state, &mut slope)?;

        let is_driven = |&&i: &&usize| {
            let fall = u[i].min(0.0) - candidate[i];
            (0.0..SMALL_FALL * self.allowed_at(i)).contains(&fall) && -step.dt * slope[i] > DRIVEN * fall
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
}
