//! Ranks methods by the work that they need for given accuracies, over many problems.
//!
//! For each problem, `baseline` fixes the reference and the cost limits, with unit costs from `calibrate`.
//! `search` then runs each method at the step counts and tolerances of `ladder`, and `fill` collects the runs
//! in a table. `ranking` and `standing` turn that into scores. `docs/ranking.md` defines them.

pub mod archive;
mod baseline;
mod calibrate;
mod fill;
mod ladder;
mod prices;
pub mod ranking;
mod rules;
pub mod run_table;
mod search;
pub mod standing;
#[cfg(test)]
mod tests;

use crate::base::error::{Error, Result};
use crate::method::{Method, catalogue};
use crate::problem::{Problem, ProblemOptions};
use crate::study::shard::Shard;
use crate::study::{Observer, Silent};
use archive::ShippedLeague;
use ranking::Ranking;
use std::path::PathBuf;
use std::sync::Arc;

/// A ranking to be made: your methods among all bundled ones, on a list of problems.
///
/// The results of the bundled methods on the league's problems ship with the crate. Other runs share the
/// current rayon thread pool; the ranking does not depend on its size.
///
/// ```
/// use imexbench::{League, Method};
///
/// let ranking = League::new().methods([Method::load("ark4")?]).run()?;
/// assert!(ranking.standing("ark4").unwrap().rank < ranking.standing("bdf1").unwrap().rank);
/// # Ok::<(), imexbench::Error>(())
/// ```
#[derive(Clone)]
pub struct League {
    methods: Vec<Method>,
    /// `None` stands for the league's problems.
    problems: Option<Vec<Problem>>,
    pub(crate) archive: Arc<ShippedLeague>,
    pub(crate) reference_budget: Option<f64>,
    /// Where finished runs are kept.
    pub(crate) runs_folder: Option<PathBuf>,
    /// Recompute saved runs, cached unit costs, and the shipped results of the named methods.
    pub(crate) fresh: bool,
    pub(crate) shard: Option<Shard>,
}

impl std::fmt::Debug for League {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let methods: Vec<&str> = self.methods.iter().map(Method::name).collect();
        formatter.debug_struct("League").field("methods", &methods).field("problems", &self.problems).finish()
    }
}

impl Default for League {
    fn default() -> Self {
        Self::new()
    }
}

impl League {
    /// The bundled methods on the league's problems.
    pub fn new() -> Self {
        Self {
            methods: Vec::new(),
            problems: None,
            archive: archive::SHIPPED.clone(),
            reference_budget: None,
            runs_folder: None,
            fresh: false,
            shard: None,
        }
    }

    /// Loads the problems that `word` names. It may be `"league"`, one of the league's classes, one of its
    /// problems (at the league's size), another bundled problem, or a file.
    pub fn load_problems(word: &str) -> Result<Vec<Problem>> {
        archive::SHIPPED.problems(word, &ProblemOptions::default())
    }

    /// Sets the methods to rank among the bundled ones. The summary shows them in detail.
    pub fn methods(mut self, methods: impl IntoIterator<Item = Method>) -> Self {
        self.methods = methods.into_iter().collect();
        self
    }

    /// Replaces the problems. For a problem outside the league, no results ship with the crate, so its unit
    /// costs are measured and all methods are run.
    pub fn problems(mut self, problems: impl IntoIterator<Item = Problem>) -> Self {
        self.problems = Some(problems.into_iter().collect());
        self
    }

    /// Sets the seconds that the search for each missing reference may take.
    pub fn reference_budget(mut self, seconds: f64) -> Self {
        self.reference_budget = Some(seconds);
        self
    }

    /// Makes the ranking. A method's failure is a result; a reference that cannot be certified is an error.
    pub fn run(&self) -> Result<Ranking> {
        self.run_observed(&Silent)
    }

    /// Like [`League::run`], with progress and cancellation.
    pub fn run_observed(&self, observer: &dyn Observer) -> Result<Ranking> {
        Ranking::new(&self.fill(observer)?.table)
    }

    /// All methods to rank: the bundled ones, then the user's. Those that the user listed have `is_named`.
    fn field(&self) -> Result<Vec<Method>> {
        let named = self.methods.iter().map(|method| Method { is_named: true, ..method.clone() });
        let all = Method::group("all")?.into_iter().chain(named);
        catalogue::distinct(all.collect()).map_err(|error| match error {
            Error::InvalidArgument { reason, .. } => Error::argument("rank", reason),
            other => other,
        })
    }

    /// Drops repeats, and refuses two different problems of one name.
    fn distinct_problems(&self) -> Result<Vec<Problem>> {
        let Some(problems) = &self.problems else {
            return self.archive.problems("league", &ProblemOptions::default());
        };
        let mut kept: Vec<Problem> = Vec::new();
        for problem in problems {
            match kept.iter().find(|other| other.name == problem.name) {
                None => kept.push(problem.clone()),
                Some(other)
                    if baseline::key(other).is_some_and(|key| Some(key) == baseline::key(problem)) => {}
                Some(_) => {
                    let reason = format!(
                        "two different problems are named `{}`; change `name` in the file",
                        problem.name
                    );
                    return Err(Error::argument("problems", reason));
                }
            }
        }
        if kept.is_empty() {
            Err(Error::argument("problems", "expected at least one problem"))
        } else {
            Ok(kept)
        }
    }
}
