//! The path of the solution through one step, as a polynomial that can be bounded and continued.

use crate::base::error::RunFailure;
use crate::formula::Interval;
use crate::integrate::monitor::StepView;
use crate::step::Run;

/// Five is the highest degree of any stepper's interpolant but that of `radau13`, so these are copied exactly.
const DEGREE: usize = 5;
/// The Chebyshev-Lobatto points `(1 - cos(k pi / 5)) / 2`, as shares of the step.
const NODES: [f64; DEGREE + 1] = [
    0.0,
    0.095_491_502_812_526_27,
    0.345_491_502_812_526_3,
    0.654_508_497_187_473_7,
    0.904_508_497_187_473_7,
    1.0,
];

/// The states at the nodes.
#[derive(Default)]
pub struct Samples([Vec<f64>; DEGREE + 1]);

impl Samples {
    pub fn take(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        let step = view.step;
        for (state, node) in self.0.iter_mut().zip(NODES) {
            state.clear();
            state.extend_from_slice(if node == 1.0 { view.end() } else { view.start });
            if node > 0.0 && node < 1.0 {
                view.interpolate(run, step.t + node * (step.end - step.t), state)?;
            }
        }
        Ok(())
    }

    /// The path of one unknown, by Newton's divided differences.
    pub fn path(&self, unknown: usize) -> Path {
        let [start, end] = [self.0[0][unknown], self.0[DEGREE][unknown]];
        let mut changes: [f64; DEGREE + 1] = std::array::from_fn(|k| self.0[k][unknown] - start);
        for level in 1..=DEGREE {
            for k in (level..=DEGREE).rev() {
                changes[k] = (changes[k] - changes[k - 1]) / (NODES[k] - NODES[k - level]);
            }
        }
        for level in (0..DEGREE).rev() {
            for k in level..DEGREE {
                changes[k] -= NODES[level] * changes[k + 1];
            }
        }
        Path { start, end, changes }
    }
}

/// `start + sum of changes[k] x^k`, where `x` is the share of the step.
#[derive(Clone, Copy, Default)]
pub struct Path {
    pub start: f64,
    pub end: f64,
    changes: [f64; DEGREE + 1],
}

impl Path {
    /// The same changes in powers of `x - centre`, by Horner's scheme.
    fn expanded_at(&self, centre: f64) -> [f64; DEGREE + 1] {
        let mut terms = self.changes;
        for level in 0..DEGREE {
            for k in (level..DEGREE).rev() {
                terms[k] += centre * terms[k + 1];
            }
        }
        terms
    }

    /// The sum of `|terms[k]| radius^k` from `k = first` on.
    fn tail(terms: &[f64], first: usize, radius: f64) -> f64 {
        terms[first..].iter().rev().fold(0.0, |sum, term| sum * radius + term.abs())
            * radius.powi(first as i32)
    }

    /// It is exact at both ends of the step.
    pub fn at(&self, x: f64) -> f64 {
        let horner =
            |terms: &[f64], x: f64| x * terms[1..].iter().rev().fold(0.0, |sum, term| sum * x + term);
        if x < 1.0 {
            self.start + horner(&self.changes, x)
        } else {
            self.end + horner(&self.expanded_at(1.0), x - 1.0)
        }
    }

    pub fn range(&self, [low, high]: [f64; 2]) -> Interval {
        let (centre, radius) = (0.5 * (low + high), 0.5 * (high - low));
        let bend = Self::tail(&self.expanded_at(centre), 2, radius);
        let ends = [self.at(low), self.at(high)];
        // The path lies within `bend` of its tangent, and so within twice that of its chord.
        Interval { low: ends[0].min(ends[1]) - 2.0 * bend, high: ends[0].max(ends[1]) + 2.0 * bend }
    }

    /// How far the path has left its final tangent at `x > 1`: a generous estimate of the error in continuing it.
    pub fn continuation_error(&self, x: f64) -> f64 {
        Self::tail(&self.expanded_at(1.0), 2, x - 1.0)
    }
}
