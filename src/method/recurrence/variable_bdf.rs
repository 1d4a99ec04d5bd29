//! IMEX-BDF under step-size control, in backward differences at a quasi-constant step size.
//!
//! With `D^j` the j-th backward difference and `G_j = 1 + 1/2 + ... + 1/j`, the formula of order `k` is
//!
//! ```text
//! sum_{j=1..k} D^j u_n+1 / j = dt (F1(u_n+1) + sum_{j<k} D^j F0_n)
//! ```
//!
//! (Ascher, Ruuth and Wetton 1995). The exact solution misses it by about
//! `dt D^k F0_n+1 - D^(k+1) u_n+1 / (k + 1)`, which is the error estimate. For a new step size the
//! differences are interpolated (Shampine and Reichelt 1997, Section 2), so the stage matrix
//! changes only once.

use crate::base::aligned::Aligned;
use crate::base::error::RunFailure;
use crate::linear::combine::{add_combination, add_scaled, set_combination, set_from};
use crate::step::{ErrorControl, Run, StageTime, Started, Step, Stepper};
use std::ops::RangeInclusive;

/// The orders that may vary their steps. Beyond 5 the sector of stability is too narrow.
pub const ORDERS: RangeInclusive<usize> = 2..=5;
const MOST_DIFFERENCES: usize = *ORDERS.end() + 1;
/// Interpolating for a longer step than this amplifies the errors of the history too much.
const MAX_GROWTH: f64 = 2.0;

/// An iteration starts from the prediction, as far as that lies within this share of each value.
/// Further out it might find another root.
const SAFE_MOVE: f64 = 0.1;

pub struct VariableBdf {
    order: usize,
    /// The spacing of the differences.
    dt: f64,
    /// Accepted steps since that changed.
    steady_steps: usize,
    /// `D^0 u_n ... D^k u_n`.
    values: Vec<Aligned>,
    /// `D^0 F0_n ... D^(k-1) F0_n`.
    slopes: Vec<Aligned>,
    candidate: Aligned,
    /// `D^(k+1) u_n+1`.
    top_value: Aligned,
    /// `D^k F0_n+1`.
    top_slope: Aligned,
    /// `sum_{j=1..k} D^j u_n`: the predicted change.
    predicted: Aligned,
    is_linearized: bool,
}

fn harmonic(n: usize) -> f64 {
    (1..=n).map(|j| 1.0 / j as f64).sum()
}

/// Turns values, oldest first, into the backward differences at the newest.
fn differences(values: &[Vec<f64>]) -> Vec<Aligned> {
    let mut rows: Vec<Aligned> = values.iter().rev().map(|value| Aligned::copy_of(value)).collect();
    for first in 1..rows.len() {
        for j in (first..rows.len()).rev() {
            let (newer, older) = rows.split_at_mut(j);
            older[0].iter_mut().zip(&*newer[j - 1]).for_each(|(older, newer)| *older = newer - *older);
        }
    }
    rows
}

/// `weights[i][j]` takes `D^j` to `D^i` of the same polynomial at `ratio` times the spacing.
fn respacing(ratio: f64) -> [[f64; MOST_DIFFERENCES]; MOST_DIFFERENCES] {
    // Newton's formula: `m` steps back, `D^j` has the factor (-1)^j binomial(m, j).
    let factor = |m: f64, j: usize| (0..j).map(|l| (l as f64 - m) / (l + 1) as f64).product::<f64>();
    let weight =
        |i: usize, j: usize| (0..=i).map(|m| factor(i as f64, m) * factor(m as f64 * ratio, j)).sum();
    std::array::from_fn(|i| std::array::from_fn(|j| weight(i, j)))
}

impl VariableBdf {
    /// How many steps the starting values span: one more than the formula needs, for an estimate.
    pub fn start_span(order: usize) -> usize {
        order + 1
    }

    pub fn start(
        run: &mut Run,
        order: usize,
        t: f64,
        dt: f64,
        u: &[f64],
    ) -> Result<Started<'static>, RunFailure> {
        let times: Vec<f64> = (0..=Self::start_span(order)).map(|j| t + j as f64 * dt).collect();
        let states = run.accurate_states(t, u, &times)?;
        let mut explicit = states[1..].to_vec();
        for (stage, slope) in explicit.iter_mut().enumerate() {
            run.explicit(StageTime { time: times[stage + 1], step: 0, stage }, &states[stage + 1], slope)?;
        }
        let (mut values, mut slopes) = (differences(&states), differences(&explicit));
        let stepper = Self {
            order,
            dt,
            steady_steps: order,
            top_value: values.remove(order + 1),
            top_slope: slopes.remove(order),
            values,
            slopes,
            candidate: Aligned::zeros(u.len()),
            predicted: Aligned::zeros(u.len()),
            is_linearized: false,
        };
        Ok(Started { stepper: Box::new(stepper), t: times[times.len() - 1] })
    }

    fn respace(&mut self, dt: f64) {
        let weights = respacing(dt / self.dt);
        for rows in [&mut self.values, &mut self.slopes] {
            for i in 1..rows.len() {
                let (own, higher) = rows[i..].split_at_mut(1);
                own[0].iter_mut().for_each(|value| *value *= weights[i][i]);
                add_combination(
                    &mut own[0],
                    weights[i][i + 1..].iter().zip(&*higher).map(|(&weight, row)| (weight, &row[..])),
                );
            }
        }
        self.dt = dt;
        self.steady_steps = 0;
    }

    /// Takes the Jacobian at the current solution, and splits the stored slopes anew.
    fn relinearize(&mut self, run: &mut Run, place: StageTime) -> Result<(), RunFailure> {
        for sign in [1.0, -1.0] {
            if sign < 0.0 {
                run.linearize_at(place, &self.values[0])?;
            }
            for (slope, value) in self.slopes.iter_mut().zip(&self.values) {
                run.implicit_uncounted(place, value, &mut self.candidate)?;
                add_scaled(slope, sign, &self.candidate);
            }
        }
        self.is_linearized = true;
        Ok(())
    }

    fn take_top_value(&mut self) {
        let changes = self.candidate.iter().zip(&*self.values[0]).zip(&*self.predicted);
        for (top, ((new, old), predicted)) in self.top_value.iter_mut().zip(changes) {
            *top = (new - old) - predicted;
        }
    }
}

impl Stepper for VariableBdf {
    fn solution(&self) -> &[f64] {
        &self.values[0]
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let place = StageTime { time: step.end, step: step.number, stage: 0 };
        if step.dt != self.dt {
            self.respace(step.dt);
        }
        if run.relinearizes() && !self.is_linearized {
            self.relinearize(run, StageTime { time: step.t, ..place })?;
        }
        // The formula as `u_n+1 - (dt / G_k) F1 = u_n + sum_j (1 - G_j / G_k) D^j u_n + (dt / G_k) sum_j D^j F0_n`.
        let leading = harmonic(self.order);
        let shift = step.dt / leading;
        let changes = self.values.iter().enumerate().skip(1);
        let history = changes.clone().map(|(j, row)| (1.0 - harmonic(j) / leading, &row[..]));
        self.candidate.copy_from_slice(&self.values[0]);
        add_combination(&mut self.candidate, history.chain(self.slopes.iter().map(|row| (shift, &row[..]))));
        set_combination(&mut self.predicted, changes.map(|(_, row)| (1.0, &row[..])));
        let guess = if run.iterates() {
            // The last top value is no longer needed.
            let moved = |u: f64, change: f64| u + change.min(SAFE_MOVE * u.abs()).max(-SAFE_MOVE * u.abs());
            set_from(&mut self.top_value, [&self.values[0], &self.predicted], moved);
            &self.top_value
        } else {
            &self.values[0]
        };
        run.solve(place, shift, &mut self.candidate, guess)?;
        run.require_bounded(&self.candidate, place)?;
        self.take_top_value();
        run.explicit(place, &self.candidate, &mut self.top_slope)?;
        add_combination(&mut self.top_slope, self.slopes.iter().map(|row| (-1.0, &row[..])));
        Ok(())
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.candidate
    }

    /// The polynomial through the candidate and the last `k` values.
    fn interpolate(
        &mut self,
        _run: &mut Run,
        step: Step,
        _start: &[f64],
        t: f64,
        out: &mut [f64],
    ) -> Result<(), RunFailure> {
        // It is the prediction, plus the multiple of `D^(k+1) u_n+1` that vanishes at those values.
        let steps = (t - step.t) / step.dt;
        let weight = |j: usize| (0..j).map(|l| (steps + l as f64) / (l + 1) as f64).product::<f64>();
        let predicted = self.values.iter().enumerate().map(|(j, row)| (weight(j), &row[..]));
        set_combination(out, predicted.chain([(weight(self.order), &self.top_value[..])]));
        Ok(())
    }

    fn accept(&mut self) {
        self.take_top_value();
        for (rows, top) in [(&mut self.values[1..], &self.top_value), (&mut self.slopes[..], &self.top_slope)]
        {
            let mut higher: &[f64] = top;
            for row in rows.iter_mut().rev() {
                add_scaled(row, 1.0, higher);
                higher = row;
            }
        }
        std::mem::swap(&mut self.values[0], &mut self.candidate);
        self.steady_steps += 1;
        self.is_linearized = false;
    }

    fn control(&mut self) -> Option<&mut dyn ErrorControl> {
        Some(self)
    }
}

impl ErrorControl for VariableBdf {
    fn estimate(&mut self, _dt: f64, error: &mut [f64]) {
        let share = 1.0 / (self.order + 1) as f64;
        for ((error, slope), value) in error.iter_mut().zip(&*self.top_slope).zip(&*self.top_value) {
            *error = self.dt * slope - share * value;
        }
    }

    fn filter(&mut self, run: &mut Run, step: Step, error: &mut [f64]) -> Result<bool, RunFailure> {
        let place = StageTime { time: step.end, step: step.number, stage: 0 };
        run.filter(place, step.dt / harmonic(self.order), error, &self.candidate).map(|()| true)
    }

    fn estimate_start(&mut self, dt: f64, error: &mut [f64]) -> bool {
        self.estimate(dt, error);
        true
    }

    /// A step size is kept until the history consists of its own steps; else errors can grow.
    fn max_growth(&self) -> f64 {
        if self.steady_steps >= self.order { MAX_GROWTH } else { 1.0 }
    }
}
