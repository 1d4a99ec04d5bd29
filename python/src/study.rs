//! Studies, and the runs of users' solvers in them.

use crate::arrays;
use crate::errors::{InputError, OrRaise, choice};
use crate::method::Method;
use crate::problem::Problem;
use crate::solve::Options;
use crate::work::Work;
use imexbench::unstable::view;
use pyo3::prelude::*;

/// The attributes of `imexbench._solvers.Run`.
#[derive(FromPyObject)]
pub struct ExternalRun<'py> {
    solver: String,
    state: Bound<'py, PyAny>,
    failure: Option<String>,
    steps: usize,
    tolerances: Option<(f64, f64)>,
    seconds: f64,
    /// In JSON.
    counts: String,
    solves_per_step: Option<usize>,
}

impl ExternalRun<'_> {
    fn convert(&self, size: usize) -> PyResult<imexbench::ExternalRun> {
        let run = match &self.failure {
            Some(reason) => imexbench::ExternalRun::failed(&self.solver, reason),
            None => imexbench::ExternalRun::new(
                &self.solver,
                arrays::copy(arrays::state(&self.state, "u", size)?.as_slice()?)?,
            ),
        };
        let counts = serde_json::from_str(&self.counts)
            .map_err(|error| InputError::new_err(format!("counts: {error}")))?;
        let run = self.tolerances.into_iter().fold(run, |run, (rtol, atol)| run.tolerances(rtol, atol));
        let run = self.solves_per_step.into_iter().fold(run, imexbench::ExternalRun::solves_per_step);
        Ok(run.steps(self.steps).cost(self.seconds, counts))
    }
}

#[pyclass(frozen, module = "imexbench._native")]
pub struct Study {
    inner: imexbench::Study,
    size: usize,
    calls_python: bool,
}

impl Study {
    fn with(&self, runs: &[ExternalRun]) -> PyResult<imexbench::Study> {
        let runs: Vec<_> = runs.iter().map(|run| run.convert(self.size)).collect::<PyResult<_>>()?;
        Ok(self.inner.clone().external(runs))
    }
}

#[pymethods]
impl Study {
    #[new]
    fn new(
        problem: &Problem,
        methods: Vec<Method>,
        steps: Vec<usize>,
        splitting: &str,
        budget: Option<f64>,
        species: Option<Vec<String>>,
    ) -> PyResult<Self> {
        let graded = match species {
            Some(species) => problem.inner.clone().with_headline_species(&species).or_raise()?,
            None => problem.inner.clone(),
        };
        let study = imexbench::Study::new(graded)
            .methods(methods.into_iter().map(|method| method.0))
            .steps(&steps)
            .splitting(choice("splitting", splitting)?);
        let inner = budget.into_iter().fold(study, imexbench::Study::reference_budget);
        Ok(Self { inner, size: problem.inner.size(), calls_python: problem.calls_python })
    }

    fn convergence(&self, py: Python, runs: Vec<ExternalRun>, work: &Work) -> PyResult<String> {
        let study = self.with(&runs)?;
        work.run(py, self.calls_python, move |observer| {
            Ok(view::of_convergence(&study.run_observed(observer)?).to_string())
        })
    }

    fn work_precision(
        &self,
        py: Python,
        runs: Vec<ExternalRun>,
        tolerances: Vec<Options>,
        repeats: usize,
        work: &Work,
    ) -> PyResult<String> {
        let (study, tolerances) =
            (self.with(&runs)?, Vec::from_iter(tolerances.into_iter().map(|options| options.0)));
        work.run(py, self.calls_python, move |observer| {
            Ok(view::of_work_precision(&study.work_precision(&tolerances, repeats, observer)?).to_string())
        })
    }
}
