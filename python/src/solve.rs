//! One run.

use crate::arrays;
use crate::calls::catching;
use crate::errors::choice;
use crate::method::Method;
use crate::problem::{Problem, require_states};
use crate::work::Work;
use imexbench::RunOptions;
use imexbench::unstable::view;
use numpy::PyArray1;
use pyo3::prelude::*;
use serde_json::json;

#[pyclass(frozen, from_py_object, module = "imexbench._native")]
#[derive(Clone)]
pub struct Options(pub RunOptions);

#[pymethods]
impl Options {
    /// Constant steps, unless there are tolerances.
    #[new]
    fn new(
        steps: usize,
        tolerances: Option<(f64, f64)>,
        max_step: Option<f64>,
        stops: Vec<f64>,
        save_at: Vec<f64>,
        splitting: &str,
    ) -> PyResult<Self> {
        let options =
            tolerances.map_or(RunOptions::steps(steps), |(rtol, atol)| RunOptions::tolerances(rtol, atol));
        let options = max_step.into_iter().fold(options, RunOptions::max_step);
        Ok(Self(options.stops(&stops).save_at(&save_at).splitting(choice("splitting", splitting)?)))
    }
}

#[pyclass(frozen, module = "imexbench._native")]
pub struct Solution {
    problem: imexbench::Problem,
    inner: imexbench::Solution,
}

#[pymethods]
impl Solution {
    fn state<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        arrays::from_slice(py, &self.inner.state)
    }

    fn snapshots<'py>(&self, py: Python<'py>) -> PyResult<Vec<(f64, Bound<'py, PyArray1<f64>>)>> {
        self.inner.snapshots.iter().map(|(t, state)| Ok((*t, arrays::from_slice(py, state)?))).collect()
    }

    fn describe(&self) -> String {
        let imexbench::Solution { steps, counts, seconds, warnings, .. } = &self.inner;
        json!({ "steps": steps, "counts": counts, "seconds": seconds, "warnings": warnings }).to_string()
    }

    fn figures(&self, py: Python, subtitle: &str) -> PyResult<String> {
        require_states(self.problem.size())?;
        py.detach(|| catching(|| Ok(view::of_solution(&self.problem, subtitle, &self.inner).to_string())))
    }
}

#[pyfunction]
pub fn solve(
    py: Python,
    problem: &Problem,
    method: Method,
    options: Options,
    work: &Work,
) -> PyResult<Solution> {
    let (calls_python, problem) = (problem.calls_python, problem.inner.clone());
    work.run(py, calls_python, move |observer| {
        let inner = imexbench::solve_observed(&problem, &method.0, &view::traced(options.0), observer)?;
        Ok(Solution { problem, inner })
    })
}
