//! Benchmarks for implicit-explicit (IMEX) time integrators on stiff PDEs.
//!
//! A [`Problem`] is a split system `u' = F0(t, u) + F1(t, u)`: bundled, read from a file of
//! formulas, or your own [`SplitSystem`]. A [`Method`] is a set of verified coefficients.
//! [`solve`] runs one on the other, a [`Study`] measures errors and orders against a reference
//! solution, and [`Stability`] analyses a method on the linear test equation. For a solver of
//! your own, an [`Evaluator`] gives a problem's operators and a [`Grader`] measures the result.
//!
//! ```
//! use imexbench::{Method, Problem, SplitSystem, Study};
//!
//! /// u' = cos(t) u - 50 u^3, with the cubic term implicit.
//! struct Damped;
//!
//! impl SplitSystem for Damped {
//!     fn initial_state(&self) -> Vec<f64> {
//!         vec![0.2]
//!     }
//!     fn end_time(&self) -> f64 {
//!         2.0
//!     }
//!     fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
//!         out[0] = t.cos() * u[0];
//!     }
//!     fn implicit(&self, _t: f64, u: &[f64], out: &mut [f64]) {
//!         out[0] = -50.0 * u[0].powi(3);
//!     }
//! }
//!
//! let problem = Problem::from_system("damped", Damped)?;
//! let results = Study::new(problem).methods([Method::load("peer3")?]).steps(&[800, 1600]).run()?;
//! assert!((results.fitted_order("peer3").unwrap() - 3.0).abs() < 0.1);
//! # Ok::<(), imexbench::Error>(())
//! ```
//!
//! The default features `cli` and `figures` build the command-line program. With
//! `default-features = false` the crate is the numerical library alone, with the same API.

#![deny(unsafe_code)]
#![warn(missing_docs)]
// Shards, scores and the like have no caller but the program; the default build checks their use.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod base;
#[cfg(feature = "cli")]
mod cli;
mod equation;
mod formula;
mod integrate;
mod linear;
mod method;
mod newton;
mod operator;
mod problem;
mod rank;
#[cfg(feature = "figures")]
mod report;
mod space;
mod stability;
mod stage_matrix;
mod step;
mod store;
mod study;
#[cfg(test)]
mod testing;

pub use base::error::{Counts, Error, FailureCause, Result, RunFailure, StageError};
pub use integrate::{RunOptions, Solution, Splitting, solve};
pub use method::Method;
pub use method::check::MethodCheck;
pub use operator::Part;
pub use problem::evaluator::Evaluator;
pub use problem::norm::Norms;
pub use problem::split_system::{SplitSystem, StageSolver};
pub use problem::{Problem, ProblemOptions};
pub use rank::League;
pub use rank::ranking::Ranking;
pub use rank::standing::Standing;
pub use space::diffusion_solver::LinearSolver;
pub use stability::Stability;
pub use study::external::ExternalRun;
pub use study::grader::{Grade, Grader};
pub use study::record::{Results, RunRecord, Status};
pub use study::reference::ReferenceInfo;
pub use study::{Observer, Silent, Study, solve_observed};

/// For this package's own program, benchmarks and Python binding. Not part of the API: it may change at any time.
#[doc(hidden)]
pub mod unstable {
    pub use crate::base::aligned::Aligned;
    #[cfg(feature = "cli")]
    pub use crate::base::log::show_if_asked as show_log_if_asked;
    pub use crate::base::memory::{
        Allocator, exit_for_lack_of_memory, require as require_memory, threads_within_limit,
    };
    pub use crate::base::simd::LEVEL;
    pub use crate::base::spelling::Spelling;
    #[cfg(feature = "cli")]
    pub use crate::cli::{main, run as run_command};
    pub use crate::linear::End;
    pub use crate::method::recurrence::sum_update::{Pass, Stretch, Update};
    pub use crate::problem::built_in::adsorption_desorption::Relaxation;
    pub use crate::problem::catalogue::find as find_problem;
    pub use crate::problem::layout::as_complex;
    pub use crate::problem::parse_at as parse_problem;
    #[cfg(feature = "figures")]
    pub use crate::report::view;
    pub use crate::space::diffusion::Diffusion;
    pub use crate::space::diffusion_solver::{Choice, DiffusionSolver};
    pub use crate::space::grid::{Axis, Grid};
    pub use crate::space::weno::faces as weno_faces;
    pub use crate::stability::Scope;
    pub use crate::stability::optimize::Objective;
    pub use crate::study::foreign::read as read_state;
    pub use crate::study::work_precision::DEFAULT_TOLERANCES;
}
