//! A safeguard that keeps a step from jumping over a pole, beyond which other roots lie. It is
//! needed for `F = -1e4 u / (u + 1e-4)`.
//!
//! Where a denominator changes sign, bisection closes in on its zero. At a pole the jump of `F`
//! across the bracket grows as the bracket shrinks. At a removable singularity, such as that of
//! `v / (1 - exp(-v))`, it does not, and the step may pass.

use super::safeguards::Damping;
use crate::base::error::StageError;
use crate::operator::Operator;

/// Halvings of the bracket before each of the two looks at the jump.
const HALVINGS: usize = 12;
/// At a pole those make the jump 4096 times larger, and elsewhere not at all. This lies between.
const POLE_GROWTH: f64 = 30.0;
/// Round-off grows near a removable singularity too, but stays below this share of the value.
const ROUND_OFF_JUMP: f64 = 1e-2;
/// The share of the way to a pole that a step may go. Any share below 1 would do.
const APPROACH: f64 = 0.75;

#[derive(Default)]
pub struct Poles {
    before: Vec<f64>,
    after: Vec<f64>,
    trial: Vec<f64>,
}

impl Poles {
    /// Shortens `step` from `w` in each cell where it would cross a pole.
    pub fn stop_short(
        &mut self,
        operator: &mut dyn Operator,
        (t, w): (f64, &[f64]),
        step: &mut [f64],
        cells: usize,
    ) -> Result<Damping, StageError> {
        self.before.clear();
        operator.add_denominators(t, w, &mut self.before);
        if self.before.is_empty() {
            return Ok(Damping::None);
        }
        self.look(operator, (t, w), step, |_| 1.0);
        if self.before.iter().zip(&self.after).all(|(before, after)| !differ_in_sign(*before, *after)) {
            return Ok(Damping::None);
        }
        let crosses: Vec<bool> = (0..cells).map(|cell| self.has_crossed(cell, cells)).collect();
        let mut brackets = vec![[0.0, 1.0]; cells];
        let mut jumps = Vec::new();
        for _ in 0..2 {
            for _ in 0..HALVINGS {
                let middle = |[low, high]: [f64; 2]| 0.5 * (low + high);
                self.look(operator, (t, w), step, |index| middle(brackets[index % cells]));
                for (cell, bracket) in brackets.iter_mut().enumerate() {
                    bracket[usize::from(self.has_crossed(cell, cells))] = middle(*bracket);
                }
            }
            let mut sides = [w.to_vec(), w.to_vec()];
            for (side, values) in sides.iter_mut().enumerate() {
                // A bracket's width further out, since an end may lie on the singularity.
                let outside = |bracket: [f64; 2]| 2.0 * bracket[side] - bracket[1 - side];
                self.look(operator, (t, w), step, |index| outside(brackets[index % cells]));
                operator.evaluate(t, &self.trial, values)?;
            }
            jumps.push(sides);
        }
        let jump = |look: usize, index: usize| (jumps[look][1][index] - jumps[look][0][index]).abs();

        let is_pole = |index: usize| {
            jump(1, index) > (POLE_GROWTH * jump(0, index)).max(ROUND_OFF_JUMP * jumps[0][0][index].abs())
        };
        let mut damping = Damping::None;
        for cell in (0..cells).filter(|&cell| crosses[cell] && (cell..w.len()).step_by(cells).any(is_pole)) {
            let share = APPROACH * brackets[cell][0].max(0.5 * brackets[cell][1]);
            step[cell..].iter_mut().step_by(cells).for_each(|step| *step *= share);
            damping = Damping::Shortened;
        }
        Ok(damping)
    }

    /// Takes the denominators at `w + fraction(index) step`.
    fn look(
        &mut self,
        operator: &mut dyn Operator,
        (t, w): (f64, &[f64]),
        step: &[f64],
        fraction: impl Fn(usize) -> f64,
    ) {
        self.trial.clear();
        self.trial
            .extend(w.iter().zip(step).enumerate().map(|(index, (w, step))| w + fraction(index) * step));
        self.after.clear();
        operator.add_denominators(t, &self.trial, &mut self.after);
    }

    fn has_crossed(&self, cell: usize, cells: usize) -> bool {
        (cell..self.before.len())
            .step_by(cells)
            .any(|index| differ_in_sign(self.before[index], self.after[index]))
    }
}

pub fn differ_in_sign(a: f64, b: f64) -> bool {
    (a < 0.0 && b > 0.0) || (a > 0.0 && b < 0.0)
}
