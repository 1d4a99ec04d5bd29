//! `imexbench._native`: the library's calls, for the Python package that wraps them.
//!
//! The package checks the types of arguments, and the library their values. Results cross as JSON.

#![deny(unsafe_code)]

mod arrays;
mod calls;
mod errors;
mod exhaustion;
mod functions;
mod method;
mod problem;
mod rank;
mod solve;
mod study;
mod work;

use errors::OrRaise;
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

/// Runs the `imexbench` command, and returns its exit status.
#[pyfunction]
fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
    exhaustion::IS_COMMAND.store(true, Ordering::Relaxed);
    let status = py.detach(|| imexbench::unstable::run_command(arguments));
    exhaustion::IS_COMMAND.store(false, Ordering::Relaxed);
    status
}

/// Writes a text whole or not at all; an SVG as a picture if the path ends in `.png`.
#[pyfunction]
fn save(py: Python, path: PathBuf, text: &str) -> PyResult<()> {
    py.detach(|| imexbench::unstable::view::save(&path, text)).or_raise()
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        functions::problem_from_functions,
        method::{Method, check, constant, group, stability, stability_view},
        problem::{Problem, find_problem, problem_names},
        rank::{league_problems, rank},
        run_command, save,
        solve::{Options, Solution, solve},
        study::Study,
        work::Work,
    };

    #[pymodule_init]
    fn init(_module: &pyo3::Bound<pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        imexbench::unstable::Spelling::Python.choose();
        super::OrRaise::or_raise(imexbench::unstable::show_log_if_asked())
    }

    #[pymodule_export]
    const DEFAULT_TOLERANCES: [f64; 6] = imexbench::unstable::DEFAULT_TOLERANCES;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
