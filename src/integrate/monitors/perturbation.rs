//! Changes a run by a few roundings, so that a reference can measure its sensitivity to them.

use crate::base::TINY;
use crate::base::error::RunFailure;
use crate::integrate::monitor::{Monitor, StepView};
use crate::integrate::solution::Solution;
use crate::linear::combine::is_bounded;
use crate::problem::Problem;
use crate::step::{Run, Step};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A value that varies by less than this share of its size shows noise, and no swings.
const LEAST_SWING: f64 = 1e-3;

/// The way that one unknown has gone.
#[derive(Clone, Copy)]
struct Travel {
    unknown: usize,
    length: f64,
    low: f64,
    high: f64,
}

pub struct Perturbation {
    random: ChaCha8Rng,
    /// Over the last step; zero after a start.
    slopes: Vec<f64>,
    /// Of one cell of each species.
    travels: Vec<Travel>,
}

impl Perturbation {
    pub fn new(problem: &Problem, initial: &[f64]) -> Self {
        let unknowns = (problem.field_len() / 3..initial.len()).step_by(problem.field_len());
        let travel =
            |unknown: usize| Travel { unknown, length: 0.0, low: initial[unknown], high: initial[unknown] };
        let (random, slopes) = (ChaCha8Rng::seed_from_u64(0), vec![0.0; initial.len()]);
        Self { random, slopes, travels: unknowns.map(travel).collect() }
    }

    /// The value, changed by one to three roundings.
    fn rounded(&mut self, value: f64) -> f64 {
        let roundings: f64 = self.random.random_range(-2.0..2.0);
        value + value * f64::EPSILON * (roundings + roundings.signum())
    }
}

/// Replaces `u` by `moved`, unless the equations are not defined there.
fn move_to(run: &mut Run, t: f64, moved: &[f64], u: &mut [f64]) -> Result<(), RunFailure> {
    let mut slope = moved.to_vec();
    run.slope(t, moved, &mut slope)?;
    if is_bounded(&slope, f64::MAX) {
        u.copy_from_slice(moved);
    }
    Ok(())
}

impl Monitor<'_> for Perturbation {
    /// The jump behind which the method starts is placed only to a rounding of `t`. Here it comes that much later.
    fn prepare(&mut self, run: &mut Run, t: f64, u: &mut [f64]) -> Result<(), RunFailure> {
        run.lag = f64::EPSILON;
        let moved: Vec<f64> = match t == run.problem.t_start {
            true => u.iter().map(|&value| self.rounded(value)).collect(),
            false => u
                .iter()
                .zip(&mut self.slopes)
                .map(|(u, slope)| u + f64::EPSILON * t.abs() * std::mem::take(slope))
                .collect(),
        };
        move_to(run, t, &moved, u)
    }

    fn needs_start(&self, _step: Step) -> bool {
        true
    }

    /// A value that has been other than zero does not vanish, since its exact value may only be too small for a double.
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        let (step, start, ends_on_event) = (view.step, view.start, view.ends_on_event);
        let Some(end) = view.end_mut() else { return Ok(()) };
        for ((slope, start), end) in self.slopes.iter_mut().zip(start).zip(&*end) {
            *slope = (end - start) / (step.end - step.t);
        }
        for travel in &mut self.travels {
            let value = end[travel.unknown];
            travel.length += (value - start[travel.unknown]).abs();
            (travel.low, travel.high) = (travel.low.min(value), travel.high.max(value));
        }
        let kept = |(&start, &end): (&f64, &f64)| {
            if end.abs() < TINY && start != 0.0 { TINY.copysign(start) } else { end }
        };
        let moved: Vec<f64> = start.iter().zip(&*end).map(kept).map(|value| self.rounded(value)).collect();
        // A state just beyond a switch must stay on its side.
        if ends_on_event { Ok(()) } else { move_to(run, step.end, &moved, end) }
    }

    fn finish(&mut self, solution: &mut Solution) {
        let moving = self.travels.iter().filter(|it| it.high - it.low > LEAST_SWING * it.high.max(-it.low));
        solution.swings = moving.map(|it| it.length / (it.high - it.low)).fold(0.0, f64::max);
    }
}
