//! A method, its check and its stability.

use crate::calls::catching;
use crate::work::Work;
use imexbench::unstable::{Scope, view};
use imexbench::{Error, MethodCheck, Observer};
use pyo3::prelude::*;
use rayon::prelude::*;
use serde_json::json;

#[pyclass(frozen, from_py_object, module = "imexbench._native")]
#[derive(Clone)]
pub struct Method(pub imexbench::Method);

#[pymethods]
impl Method {
    /// `source` is the text of a method file, or else a name or a path.
    #[new]
    fn new(py: Python, source: &str, is_text: bool, tolerance: f64) -> PyResult<Self> {
        let load = if is_text {
            imexbench::Method::from_json_with_tolerance
        } else {
            imexbench::Method::load_with_tolerance
        };
        py.detach(|| catching(|| load(source, tolerance))).map(Self)
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn family(&self) -> &str {
        self.0.family()
    }

    #[getter]
    fn order(&self) -> usize {
        self.0.order()
    }

    #[getter]
    fn solves_per_step(&self) -> usize {
        self.0.solves_per_step()
    }

    #[getter]
    fn is_adaptive(&self) -> bool {
        self.0.is_adaptive()
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }
}

/// The bundled methods of a group.
#[pyfunction]
pub fn group(py: Python, name: &str) -> PyResult<Vec<Method>> {
    Ok(py.detach(|| catching(|| imexbench::Method::group(name)))?.into_iter().map(Method).collect())
}

/// The value of a coefficient that is written as a formula.
#[pyfunction]
pub fn constant(text: &str) -> Option<f64> {
    view::constant(text)
}

#[pyfunction]
pub fn check(py: Python, source: &str, is_text: bool, tolerance: f64) -> PyResult<String> {
    let load = if is_text { MethodCheck::from_json } else { MethodCheck::load };
    py.detach(|| catching(|| Ok(view::of_check(&load(source, tolerance)?).to_string())))
}

/// For each method its analysis, and the two SSP coefficients, whose infinity JSON would lose.
#[pyfunction]
pub fn stability(
    py: Python,
    methods: Vec<Method>,
    angles: Vec<f64>,
    parts: Vec<String>,
    work: &Work,
) -> PyResult<Vec<(String, [Option<f64>; 2])>> {
    let [explicit, alpha, waves] = ["explicit", "alpha", "waves"].map(|part| parts.contains(&part.into()));
    let scope = Scope { explicit, alpha, waves, pictures: false };
    let analyse = move |method: &Method, observer: &dyn Observer| {
        if observer.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let found = scope.analyse(&method.0, &angles)?;
        Ok((json!(found).to_string(), [found.ssp_coefficient, found.ssp_coefficient_implicit]))
    };
    work.run(py, false, move |observer| methods.par_iter().map(|method| analyse(method, observer)).collect())
}

#[pyfunction]
pub fn stability_view(py: Python, methods: Vec<Method>, angles: Vec<f64>) -> PyResult<String> {
    let methods: Vec<_> = methods.into_iter().map(|method| method.0).collect();
    Work::default().run(py, false, move |_| Ok(view::of_stability(&methods, &angles).to_string()))
}
