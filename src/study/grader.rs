//! The errors of final states that are held in memory.

use super::record::RunRecord;
use super::reference::{Reference, ReferenceInfo};
use super::score::is_gradable;
use super::{Observer, ReferenceRequest};
use crate::base::error::{Error, Result};
use crate::problem::Problem;
use crate::problem::norm::Norms;
use serde::Serialize;
use std::sync::Arc;

/// Measures final states against a problem's certified reference, as `imexbench score` does.
///
/// It keeps the reference, and looks for a better one when a state comes too near it.
#[derive(Debug, Clone)]
pub struct Grader {
    problem: Problem,
    budget: Option<f64>,
    reference: Option<Arc<Reference>>,
    /// The smallest error for which a reference has been sought.
    smallest_error: f64,
}

/// The error of one final state; infinite if the state has diverged.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Grade {
    /// In the problem's headline norm.
    pub error: f64,
    /// In three standard norms.
    pub norms: Norms,
    /// Whether the error is within ten times the reference's own, and so means little.
    pub near_reference: bool,
}

impl Grader {
    /// Computes nothing yet.
    pub fn new(problem: Problem) -> Self {
        Self { problem, budget: None, reference: None, smallest_error: f64::INFINITY }
    }

    /// See [`Study::reference_budget`](crate::Study::reference_budget).
    pub fn reference_budget(mut self, seconds: f64) -> Self {
        self.budget = Some(seconds);
        self
    }

    /// Grades a state at the final time. Without a certified reference, this is [`Error::NoReference`].
    pub fn grade(&mut self, state: &[f64], observer: &dyn Observer) -> Result<Grade> {
        self.problem.check_len("state", state)?;
        let mut record = RunRecord::default();
        if is_gradable(state) {
            let reference = match self.reference.clone().filter(|kept| self.serves(kept, state)) {
                Some(kept) => kept,
                None => {
                    let found = self.obtain(vec![state], observer)?;
                    self.smallest_error = self.smallest_error.min(self.problem.distance(state, &found.state));
                    found
                }
            };
            reference.grade(&self.problem, state, &mut record);
        }
        let diverged = Norms { l1: f64::INFINITY, l2: f64::INFINITY, max: f64::INFINITY };
        let (error, norms) = record.error.zip(record.norms).unwrap_or((f64::INFINITY, diverged));
        Ok(Grade { error, norms, near_reference: record.near_reference })
    }

    /// The certified state at the final time, and how accurate it is.
    pub fn reference(&mut self, observer: &dyn Observer) -> Result<(Vec<f64>, ReferenceInfo)> {
        let reference = self.reference.clone().map_or_else(|| self.obtain(Vec::new(), observer), Ok)?;
        Ok((reference.state.clone(), reference.info.clone()))
    }

    /// Whether the reference is good enough for a state, or another search would be no better.
    fn serves(&self, reference: &Reference, state: &[f64]) -> bool {
        reference.at_floor
            || reference.state == state
            || self.problem.distance(state, &reference.state) >= 0.5 * self.smallest_error
            || ReferenceRequest::of_states(&self.problem, vec![state]).is_met_by(reference)
    }

    fn obtain(&mut self, states: Vec<&[f64]>, observer: &dyn Observer) -> Result<Arc<Reference>> {
        let found =
            ReferenceRequest::of_states(&self.problem, states).with_budget(self.budget).obtain(observer)?;
        match (found.info.doubt(), &self.reference) {
            (None, _) => Ok(self.reference.insert(Arc::new(found)).clone()),
            (Some(_), Some(kept)) => Ok(kept.clone()),
            (Some(doubt), None) => Err(Error::NoReference {
                problem: self.problem.name.clone(),
                reason: format!("none is certified: {doubt}"),
            }),
        }
    }
}
