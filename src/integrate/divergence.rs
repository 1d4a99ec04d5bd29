//! Tells a run that blows up from a solution that grows.
//!
//! A species is suspect once it is a million times its initial size. At constant steps a rough
//! run under step-size control then shows how large it truly gets by that time, and the limit
//! becomes a million times that. Step-size control vouches for its own growth; there a blow-up
//! shows as a collapse of the step size.

use crate::base::error::{FailureCause, RunFailure};
use crate::problem::Problem;

const FACTOR: f64 = 1e6;
const REMEDY: &str = "if such growth is real, raise `study.divergence_limit` in the problem's file";

pub struct DivergenceLimits {
    by_species: Vec<f64>,
    /// What those were before any was raised.
    initial: Vec<f64>,
}

impl DivergenceLimits {
    /// A limit in the problem's file replaces these, and the steppers check it.
    pub fn new(problem: &Problem, initial_sizes: &[f64]) -> Self {
        let for_zeros = initial_sizes.iter().copied().filter(|&size| size > 0.0).fold(1.0, f64::min);
        let limit = |&size: &f64| match problem.study.divergence_limit {
            Some(_) => f64::INFINITY,
            None => FACTOR * if size > 0.0 { size } else { for_zeros },
        };
        let initial: Vec<f64> = initial_sizes.iter().map(limit).collect();
        Self { by_species: initial.clone(), initial }
    }

    /// The first species whose size is past its limit.
    pub fn suspect(&self, sizes: &[f64]) -> Option<usize> {
        sizes.iter().zip(&self.by_species).position(|(size, limit)| size > limit)
    }

    /// Absolute tolerances for the rough run.
    pub fn rough_tolerances(&self) -> Vec<(usize, f64)> {
        self.initial.iter().map(|limit| 1e-3 * limit / FACTOR).enumerate().collect()
    }

    /// Takes in the largest sizes that the species truly reach.
    pub fn raise(&mut self, true_peaks: &[f64]) {
        self.by_species
            .iter_mut()
            .zip(true_peaks)
            .for_each(|(limit, peak)| *limit = limit.max(FACTOR * peak));
    }

    /// Makes a failure a divergence of one species.
    pub fn blame(&self, problem: &Problem, failure: RunFailure, field: usize, size: f64) -> RunFailure {
        let (name, limit) = (problem.field_name(field), self.by_species[field]);
        let detail = match failure.cause {
            FailureCause::StepTooSmall => {
                format!("`{name}` blows up: the step size collapsed when it reached {size:.1e}")
            }
            _ => format!("`{name}` reached {size:.1e}, past the divergence limit of {limit:.1e}; {REMEDY}"),
        };
        RunFailure { cause: FailureCause::Diverged, ..failure }.because(detail)
    }
}

/// Explains a divergence that a stepper found itself.
pub fn explain(problem: &Problem, failure: RunFailure) -> RunFailure {
    match problem.study.divergence_limit {
        _ if failure.cause != FailureCause::Diverged || failure.detail.is_some() => failure,
        Some(limit) => failure
            .because(format!("a value is not finite, or past the divergence limit of {limit:e}; {REMEDY}")),
        None => failure.because("a value is not finite".into()),
    }
}
