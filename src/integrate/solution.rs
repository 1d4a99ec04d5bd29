//! What a run gives.

use super::trace::Trace;
use crate::base::error::Counts;

/// The outcome of a run that reached the final time.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The state at the final time.
    pub state: Vec<f64>,
    /// The requested times in ascending order, each with its state.
    pub snapshots: Vec<(f64, Vec<f64>)>,
    /// The accepted steps, those of the start included.
    pub steps: usize,
    /// The work done.
    pub counts: Counts,
    /// The wall time, set-up and start included.
    pub seconds: f64,
    /// The part of it that passed before the method's first step.
    pub start_seconds: f64,
    /// Reasons to doubt the result, in words.
    pub warnings: Vec<String>,
    pub(crate) trace: Trace,
    /// By species, the largest magnitude during the run, and that near its end.
    pub(crate) peaks: Vec<f64>,
    pub(crate) late_peaks: Vec<f64>,
    /// A species that turned negative, although its kinetics cannot make it so.
    pub(crate) wrong_sign: Option<usize>,
    /// Of a perturbed run: how often the solution has crossed its whole range.
    pub(crate) swings: f64,
}
