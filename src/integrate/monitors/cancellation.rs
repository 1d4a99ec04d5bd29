//! Warns where the split hides the error from the estimate.
//!
//! If the explicit part undoes the implicit one, the method follows another equation, smoothly, and
//! an estimate that is made from its own stages does not notice. So a few steps are tested. Where
//! the parts cancel along a step's change `d`, Simpson's rule gives its defect in the whole equation:
//!
//! ```text
//! defect = d - dt (F(start) + 4 F(middle) + F(end)) / 6
//! ```
//!
//! Only its component along `d` counts, since the rest is stiff error, magnified. If that component
//! decays at the rate `l`, the error of the run comes to about `defect / dt / (l + 1 / span)`.

use super::limited_to_a_few;
use crate::base::error::RunFailure;
use crate::integrate::monitor::{Monitor, StepView};
use crate::integrate::solution::Solution;
use crate::linear::combine::{add_scaled, set_combination};
use crate::operator::Part;
use crate::problem::Problem;
use crate::step::{Run, Step};

/// Tests lie at least this share of the run apart, so that they cost next to nothing.
const SHARE_BETWEEN_TESTS: f64 = 0.125;
/// The parts cancel if their sum changes by less than this share of what the explicit part does.
const CANCELLING: f64 = 0.5;
/// An error of fewer tolerances than this is usual for any method.
const TOLERANCES: f64 = 100.0;

/// One test can meet a passing transient. The error must be found for at least this share of the run, or at its end.
const LASTING: f64 = 0.25;

pub struct Cancellation<'a> {
    problem: &'a Problem,
    /// As the user gave them; `atols` by species.
    rtol: f64,
    atols: &'a [f64],
    last_test: f64,
    /// By species, the time since the test before, summed over the tests that found such an error.
    durations: Vec<f64>,
}

impl<'a> Cancellation<'a> {
    pub fn new(problem: &'a Problem, rtol: f64, atols: &'a [f64]) -> Self {
        Self { problem, rtol, atols, last_test: problem.t_start, durations: vec![0.0; atols.len()] }
    }

    /// By species, the mean of `a b`. Weights would spoil the symmetry that keeps stiff errors out of it.
    fn products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let len = self.problem.field_len();
        let mean = |(a, b): (&[f64], &[f64])| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / len as f64;
        a.chunks(len).zip(b.chunks(len)).map(mean).collect()
    }

    fn norms(&self, a: &[f64]) -> Vec<f64> {
        self.products(a, a).into_iter().map(f64::sqrt).collect()
    }

    /// By species, whether the parts cancel between two states.
    fn cancels(&self, run: &mut Run, t: f64, [start, end]: [&[f64]; 2]) -> Result<Vec<bool>, RunFailure> {
        let [mut change, mut slope] = [vec![0.0; end.len()], end.to_vec()];
        let mut sizes = Vec::new();
        for part in [Part::Explicit, Part::Implicit] {
            for (sign, u) in [(1.0, end), (-1.0, start)] {
                run.slope_of(part, t, u, &mut slope)?;
                add_scaled(&mut change, sign, &slope);
            }
            sizes.push(self.norms(&change));
        }
        Ok(sizes[0].iter().zip(&sizes[1]).map(|(explicit, whole)| *whole < CANCELLING * explicit).collect())
    }
}

impl Monitor<'_> for Cancellation<'_> {
    fn needs_start(&self, step: Step) -> bool {
        !step.is_start()
            && step.end >= self.problem.t_end.min(self.last_test + SHARE_BETWEEN_TESTS * self.problem.span())
    }

    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        let (step, start) = (view.step, view.start);
        // Beyond an event, the end of a step has the far side's formulas.
        if !self.needs_start(step) || view.ends_on_event {
            return Ok(());
        }
        let duration = step.end - std::mem::replace(&mut self.last_test, step.end);
        let dt = step.end - step.t;
        let cancels = self.cancels(run, step.t + 0.5 * dt, [start, view.end()])?;
        if !cancels.contains(&true) {
            return Ok(());
        }
        let [mut middle, mut change, mut slope] = [0; 3].map(|_| start.to_vec());
        view.interpolate(run, step.t + 0.5 * dt, &mut middle)?;
        let (end, len) = (view.end(), self.problem.field_len());
        set_combination(&mut change, [(1.0, end), (-1.0, start)].into_iter());
        let mut defect = change.clone();
        for (weight, share, u) in [(4.0, 0.5, &middle[..]), (1.0, 0.0, start), (1.0, 1.0, end)] {
            run.slope(step.t + share * dt, u, &mut slope)?;
            add_scaled(&mut defect, -weight * dt / 6.0, &slope);
        }
        let (along, lengths, sizes) = (self.products(&defect, &change), self.norms(&change), self.norms(end));
        // How fast a change of the cancelling species alone decays.
        let moved = Vec::from_iter((0..end.len()).map(|i| if cancels[i / len] { start[i] } else { end[i] }));
        run.slope(step.end, &moved, &mut defect)?;
        add_scaled(&mut slope, -1.0, &defect);
        for (field, response) in self.norms(&slope).into_iter().enumerate().filter(|it| cancels[it.0]) {
            let rate = response / lengths[field] + 1.0 / self.problem.span();
            let error = (along[field] / lengths[field]).abs() / dt / rate;
            if error > TOLERANCES * (self.atols[field] + self.rtol * sizes[field]) {
                self.durations[field] +=
                    if step.end == self.problem.t_end { f64::INFINITY } else { duration };
            }
        }
        Ok(())
    }

    fn finish(&mut self, solution: &mut Solution) {
        let warnings = (0..self.atols.len()).filter(|&field| self.durations[field] >= LASTING * self.problem.span()).map(|field| {
            format!(
                "The explicit and the implicit part of `{}` cancel, which hides its error from the estimate, and the result may be far off. \
                 Split the equation in another way, or take a method that does not split, such as radau5",
                self.problem.field_name(field)
            )
        });
        solution.warnings.extend(limited_to_a_few(warnings.collect()));
    }
}
