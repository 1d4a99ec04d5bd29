//! Distances between two solutions: in every reported norm, and for each species on its own scale.

use crate::base::max_abs;
use crate::integrate::Solution;
use crate::linear::combine::{field_sizes, largest_difference};
use crate::operator::Part;
use crate::problem::Problem;

/// A species that has fallen below this share of its peak is measured against that share.
const DECAYED: f64 = 1e-8;
/// A species is measured against at least this many times the rounding that the others cause in it.
const ABOVE_NOISE: f64 = 1e8;
/// The relative change of the state that shows that rounding.
const NUDGE: f64 = 1e-9;

/// A number for the headline norm, then for l1, l2 and max.
pub type ByNorm = [f64; 4];

pub fn by_norm(problem: &Problem, a: &[f64], b: &[f64]) -> ByNorm {
    let norms = problem.norms(a, b);
    [problem.distance(a, b), norms.l1, norms.l2, norms.max]
}

/// The norms of a state's magnitudes.
pub fn sizes(problem: &Problem, state: &[f64]) -> ByNorm {
    by_norm(problem, &Vec::from_iter(state.iter().map(|value| value.abs())), &vec![0.0; state.len()])
}

#[derive(Debug, Clone)]
pub struct Distance {
    pub norms: ByNorm,
    /// The largest difference in each species, over its scale.
    pub species: Vec<f64>,
}

impl Distance {
    pub fn between(problem: &Problem, scales: &[f64], a: &[f64], b: &[f64]) -> Self {
        let fields = a.chunks(problem.field_len()).zip(b.chunks(problem.field_len())).zip(scales);
        let species = fields.map(|((a, b), scale)| largest_difference(a, b) / scale.max(f64::MIN_POSITIVE));
        Self { norms: by_norm(problem, a, b), species: species.collect() }
    }

    /// That of a state from zero.
    pub fn whole(problem: &Problem, state: &[f64]) -> Self {
        Self { norms: sizes(problem, state), species: vec![1.0; state.len() / problem.field_len()] }
    }

    /// That of the species that differs most.
    pub fn relative(&self) -> f64 {
        max_abs(self.species.iter().copied())
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.norms.iter_mut().chain(&mut self.species).for_each(|value| *value *= factor);
        self
    }

    /// The larger of the two, entry by entry.
    pub fn at_least(self, other: &Self) -> Self {
        self.combined(other, f64::max)
    }

    pub fn plus(self, other: &Self) -> Self {
        self.combined(other, |own, other| own + other)
    }

    /// The largest ratio of an entry to that of a target.
    pub fn over(&self, target: &Self) -> f64 {
        max_abs(self.clone().combined(target, |own, target| own / target.max(f64::MIN_POSITIVE)).entries())
    }

    fn entries(self) -> impl Iterator<Item = f64> {
        self.norms.into_iter().chain(self.species)
    }

    fn combined(mut self, other: &Self, combine: fn(f64, f64) -> f64) -> Self {
        let entries = self.norms.iter_mut().chain(&mut self.species);
        entries
            .zip(other.norms.iter().chain(&other.species))
            .for_each(|(own, other)| *own = combine(*own, *other));
        self
    }
}

/// Scales to go by before anything has been computed. Too small a one only costs steps.
pub fn guessed_scales(problem: &Problem, rough_state: Option<&[f64]>) -> Vec<f64> {
    let mut sizes: Vec<f64> = field_sizes(&problem.initial_state(), problem.field_len()).collect();
    for (size, rough) in
        sizes.iter_mut().zip(field_sizes(rough_state.unwrap_or_default(), problem.field_len()))
    {
        *size = if *size > 0.0 { *size } else { rough };
    }
    let smallest = sizes.iter().copied().filter(|&size| size > 1e-200).reduce(f64::min).unwrap_or(1.0);
    sizes.iter().map(|&size| if size > 1e-200 { 1e-3 * size } else { 1e-6 * smallest }).collect()
}

/// Each species' size near the final time, so that one which ends on a zero crossing keeps its scale.
pub fn scales(problem: &Problem, solution: &Solution) -> Vec<f64> {
    let at_start = noise(problem, problem.t_start, &problem.initial_state(), &solution.peaks);
    let at_end = noise(problem, problem.t_end, &solution.state, &solution.peaks);
    let scale = |(field, &peak): (usize, &f64)| {
        // The early rounding matters only in a species that never rises above it.
        let noise = at_end[field].max(if peak < 1e4 * at_start[field] { at_start[field] } else { 0.0 });
        solution.late_peaks[field].max(DECAYED * peak).max(ABOVE_NOISE * noise)
    };
    solution.peaks.iter().enumerate().map(scale).collect()
}

/// How far rounding the state `u` can move each species: the change of its slope, times the time
/// that it takes to relax. That matters where a species is the small difference of large terms.
fn noise(problem: &Problem, t: f64, u: &[f64], peaks: &[f64]) -> Vec<f64> {
    let (mut whole, len) = (problem.operator(Part::Whole), problem.field_len());
    let mut slope = |state: &[f64]| {
        let mut slope = vec![0.0; state.len()];
        whole.evaluate(t, state, &mut slope).map_or_else(|_| vec![0.0; state.len()], |()| slope)
    };
    let pattern = |index: usize| ((index * index) as f64 + 0.5).sin();
    let plain = slope(u);
    let nudged =
        slope(&Vec::from_iter(u.iter().enumerate().map(|(i, value)| value * (1.0 + NUDGE * pattern(i)))));
    let of_species = |(field, &peak): (usize, &f64)| {
        let range = field * len..(field + 1) * len;
        // Both ways, since the state may lie on a kink.
        let [up, down] = [1e-3, -1e-3].map(|share| {
            let mut moved = u.to_vec();
            range.clone().for_each(|i| moved[i] += share * peak * pattern(i).abs());
            largest_difference(&slope(&moved)[range.clone()], &plain[range.clone()])
        });
        let response = up.max(down);
        let rate = response / (1e-3 * peak).max(f64::MIN_POSITIVE) + 1.0 / problem.span();
        let noise = largest_difference(&nudged[range.clone()], &plain[range]) * (f64::EPSILON / NUDGE) / rate;
        if noise.is_finite() { noise } else { 0.0 }
    };
    peaks.iter().enumerate().map(of_species).collect()
}
