//! Follows each species' size and sign along a run, and says what a user should know of them.

use super::{CLEAR_OF_ATOL, limited_to_a_few};
use crate::base::error::RunFailure;
use crate::integrate::monitor::{Monitor, StepView};
use crate::integrate::solution::Solution;
use crate::linear::combine::extremes;
use crate::problem::Problem;
use crate::step::Run;

/// A value counts as negative below this share of its species' peak.
const NEGATIVE: f64 = 1e-6;
/// The times at which a species' kinetics are sampled, from the last look to this one.
const SAMPLES: usize = 8;
/// The share of a run that counts as its last part.
const LATE: f64 = 0.02;

#[derive(Clone, Copy, PartialEq)]
enum SignHistory {
    NotNegative,
    /// It began negative, or its kinetics can take it there.
    Free,
    /// Negative, though it should not be; with its least value when that was last checked.
    Wrong {
        since: f64,
        depth: f64,
    },
}

pub struct SpeciesWatch<'a> {
    problem: &'a Problem,
    /// By species, as the user gave them; empty at constant steps.
    atols: &'a [f64],
    /// By species, the largest magnitude at the last look.
    sizes: Vec<f64>,
    /// The same over all looks.
    peaks: Vec<f64>,
    /// The same over the looks that span the last part of the run.
    late_peaks: Vec<f64>,
    lowest: Vec<f64>,
    signs: Vec<SignHistory>,
    last_time: f64,
    /// Whether the solution then slid along a jump, where a zero is exact.
    was_sliding: bool,
}

impl<'a> SpeciesWatch<'a> {
    pub fn new(problem: &'a Problem, initial: &[f64], atols: &'a [f64]) -> Self {
        let ranges: Vec<[f64; 2]> = initial.chunks(problem.field_len()).map(extremes).collect();
        let sizes: Vec<f64> = ranges.iter().map(|[low, high]| high.max(-low)).collect();
        let sign = |(range, size): (&[f64; 2], &f64)| {
            if range[0] < -NEGATIVE * size { SignHistory::Free } else { SignHistory::NotNegative }
        };
        Self {
            problem,
            atols,
            signs: ranges.iter().zip(&sizes).map(sign).collect(),
            lowest: vec![0.0; sizes.len()],
            peaks: sizes.clone(),
            late_peaks: sizes.clone(),
            sizes,
            last_time: problem.t_start,
            was_sliding: false,
        }
    }

    fn look(&mut self, run: &mut Run, t: f64, u: &[f64]) -> Result<(), RunFailure> {
        let is_late = t > self.problem.t_end - LATE * self.problem.span();
        for (field, values) in u.chunks(self.problem.field_len()).enumerate() {
            let [low, high] = extremes(values);
            self.sizes[field] = high.max(-low);
            self.peaks[field] = self.peaks[field].max(self.sizes[field]);
            self.late_peaks[field] =
                self.sizes[field].max(if is_late { self.late_peaks[field] } else { 0.0 });
            self.lowest[field] = self.lowest[field].min(low);
            // The pull that took a species below zero may be over; it shows when that sinks further.
            let (since, threshold) = match self.signs[field] {
                SignHistory::Free => continue,
                SignHistory::NotNegative => (t, -NEGATIVE * self.peaks[field]),
                SignHistory::Wrong { since, depth } => (since, 2.0 * depth),
            };
            if low < threshold {
                let is_declared = self.problem.stepping.nonnegative.contains(&field);
                let is_free = !is_declared && self.can_turn_negative(run, field, t, u)?;
                self.signs[field] =
                    if is_free { SignHistory::Free } else { SignHistory::Wrong { since, depth: low } };
            }
        }
        (self.last_time, self.was_sliding) = (t, !std::sync::Arc::ptr_eq(&run.model, &self.problem.model));
        Ok(())
    }

    /// Whether the species' slope is negative anywhere when the species itself is zero.
    fn can_turn_negative(&self, run: &mut Run, field: usize, t: f64, u: &[f64]) -> Result<bool, RunFailure> {
        if !self.problem.model.has_minimum_principle(field) {
            return Ok(true);
        }
        let len = self.problem.field_len();
        let (mut state, mut slope) = (u.to_vec(), u.to_vec());
        // The first of two species to turn negative must not excuse the second.
        for (values, _) in state
            .chunks_mut(len)
            .zip(&self.signs)
            .filter(|entry| matches!(entry.1, SignHistory::Wrong { .. }))
        {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        state[field * len..][..len].fill(0.0);
        for sample in 0..=SAMPLES {
            run.slope(t - (t - self.last_time) * sample as f64 / SAMPLES as f64, &state, &mut slope)?;
            if slope[field * len..][..len].iter().any(|&slope| slope < 0.0 || slope.is_nan()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn warnings(&self) -> Vec<String> {
        let atols = self.atols;
        let name = |field: usize| self.problem.field_name(field);
        let negative = self.signs.iter().enumerate().filter_map(|(field, sign)| {
            let SignHistory::Wrong { since: time, .. } = sign else { return None };
            Some(format!(
                "`{}` turned negative by t = {time:.6e}, although its kinetics cannot make it so. \
                 Its least value in the whole run is {:.3e}. \
                 Take smaller steps or a finer grid; under a tolerance, `nonnegative = true` prevents it",
                name(field),
                self.lowest[field]
            ))
        });
        let lost = self.sizes.iter().zip(atols).enumerate().filter(|(field, (size, atol))| {
            let is_lost = size < atol && !(self.was_sliding && **size == 0.0);
            self.peaks[*field] > 0.0 && (is_lost || self.peaks[*field] < CLEAR_OF_ATOL * **atol)
        });
        let lost = lost.map(|(field, (size, atol))| {
            format!(
                "`{}` ends at a size of {size:.3e}, and its atol of {atol:e} is too large to control its digits. \
                 Give it a smaller `atol`",
                name(field)
            )
        });
        [limited_to_a_few(negative.collect()), limited_to_a_few(lost.collect())].concat()
    }
}

impl Monitor<'_> for SpeciesWatch<'_> {
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        if view.is_worth_a_pass(run) { self.look(run, view.step.end, view.end()) } else { Ok(()) }
    }

    fn finish(&mut self, solution: &mut Solution) {
        solution.warnings.extend(self.warnings());
        solution.wrong_sign = self.signs.iter().position(|sign| matches!(sign, SignHistory::Wrong { .. }));
        (solution.peaks, solution.late_peaks) =
            (std::mem::take(&mut self.peaks), std::mem::take(&mut self.late_peaks));
    }
}
