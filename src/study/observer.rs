//! Progress and cancellation.

use super::job::Job;
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::integrate::{RunOptions, Solution};
use crate::method::Method;
use crate::problem::Problem;

/// Hears what a long computation is doing, from any thread, and may stop it.
pub trait Observer: Sync {
    /// Something that a user may want to know, in words.
    fn note(&self, _message: &str) {}

    /// Starts a task, whose parts then add up to 1.
    fn begin(&self, _task: &str) {}

    /// One more part of the task is done.
    fn advance(&self, _fraction: f64) {}

    /// Asked between steps. Once it is true it must stay so; the work then ends with
    /// [`Error::Cancelled`], and nothing unfinished is cached.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// An observer that does nothing.
#[derive(Debug, Clone, Copy)]
pub struct Silent;

impl Observer for Silent {}

/// Call this after a run, whose failure means nothing if it was cancelled.
pub fn heed(observer: &dyn Observer) -> Result<()> {
    if observer.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
}

/// Like [`solve`](crate::solve), with progress and cancellation.
pub fn solve_observed(
    problem: &Problem,
    method: &Method,
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<Solution> {
    let job = Job::new(problem, method, options)?;
    memory::require(job.memory())?;
    observer.begin(&format!("{} with {}", method.name(), options.control));
    let outcome = job.run(observer, 1.0);
    heed(observer)?;
    Ok(outcome?)
}
