//! A problem made of Python functions.

use crate::arrays::{self, Entries};
use crate::calls::{calling_python, catching};
use crate::errors::OrRaise;
use crate::problem::Problem;
use imexbench::unstable::require_memory;
use imexbench::{SplitSystem, StageError, StageSolver};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::sync::Arc;

/// The attributes of `imexbench._functions.System`. A part that is absent is zero.
#[derive(FromPyObject)]
pub struct Functions {
    u0: Vec<f64>,
    t_span: (f64, f64),
    explicit: Option<Py<PyAny>>,
    implicit: Option<Py<PyAny>>,
    implicit_jacobian: Option<Py<PyAny>>,
    rhs_jacobian: Option<Py<PyAny>>,
    solve_stage: Option<Py<PyAny>>,
}

struct System(Arc<Functions>);

type Called<T> = Result<T, StageError>;
type Triplets = Vec<(usize, usize, f64)>;

fn copy_result(result: &Bound<PyAny>, name: &str, out: &mut [f64]) -> PyResult<()> {
    out.copy_from_slice(arrays::state(result, name, out.len())?.as_slice()?);
    Ok(())
}

/// The function gets a copy of the state, which it may keep or change.
fn evaluate(function: &Option<Py<PyAny>>, name: &str, t: f64, u: &[f64], out: &mut [f64]) -> Called<()> {
    let Some(function) = function else { return Ok(()) };
    calling_python(|py| copy_result(&function.bind(py).call1((t, PyArray1::from_slice(py, u)))?, name, out))
}

fn jacobian(function: &Option<Py<PyAny>>, t: f64, u: &[f64]) -> Called<Option<Triplets>> {
    let Some(function) = function else { return Ok(None) };
    calling_python(|py| {
        let entries: Entries = function.bind(py).call1((t, PyArray1::from_slice(py, u)))?.extract()?;
        arrays::to_triplets(&entries).map(Some)
    })
}

impl SplitSystem for System {
    fn initial_state(&self) -> Vec<f64> {
        self.0.u0.clone()
    }

    fn start_time(&self) -> f64 {
        self.0.t_span.0
    }

    fn end_time(&self) -> f64 {
        self.0.t_span.1
    }

    fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
        self.try_explicit(t, u, out).unwrap_or_else(|_| out.fill(f64::NAN));
    }

    fn implicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
        self.try_implicit(t, u, out).unwrap_or_else(|_| out.fill(f64::NAN));
    }

    fn try_explicit(&self, t: f64, u: &[f64], out: &mut [f64]) -> Called<()> {
        evaluate(&self.0.explicit, "the result of `explicit`", t, u, out)
    }

    fn try_implicit(&self, t: f64, u: &[f64], out: &mut [f64]) -> Called<()> {
        evaluate(&self.0.implicit, "the result of `implicit`", t, u, out)
    }

    fn try_implicit_jacobian(&self, t: f64, u: &[f64]) -> Called<Option<Triplets>> {
        if self.0.implicit.is_none() {
            Ok(Some(Vec::new()))
        } else {
            jacobian(&self.0.implicit_jacobian, t, u)
        }
    }

    fn try_whole_jacobian(&self, t: f64, u: &[f64]) -> Called<Option<Triplets>> {
        match jacobian(&self.0.rhs_jacobian, t, u)? {
            None if self.0.explicit.is_none() => self.try_implicit_jacobian(t, u),
            given => Ok(given),
        }
    }

    fn stage_solver(&self) -> Option<Box<dyn StageSolver>> {
        self.0.solve_stage.is_some().then(|| Box::new(System(self.0.clone())) as _)
    }
}

impl StageSolver for System {
    fn solve(&mut self, t: f64, g: f64, w: &mut [f64]) -> Result<(), StageError> {
        let function = self.0.solve_stage.as_ref().ok_or(StageError::Unsupported)?;
        calling_python(|py| {
            let root = function.bind(py).call1((t, g, PyArray1::from_slice(py, w)))?;
            copy_result(&root, "the result of `solve_stage`", w)
        })
    }
}

#[pyfunction]
pub fn problem_from_functions(name: &str, system: &Bound<PyAny>, is_complex: bool) -> PyResult<Problem> {
    /// The initial state is read into a list that grows, and is copied for the problem and for its first calls.
    const COPIES: usize = 6;
    require_memory((COPIES * size_of::<f64>() * system.getattr("u0")?.len()?) as f64).or_raise()?;
    let system: Functions = system.extract()?;
    let problem = catching(|| imexbench::Problem::from_system(name, System(Arc::new(system))))?;
    Ok(Problem::wrap(if is_complex { imexbench::unstable::as_complex(problem) } else { problem }, true))
}
