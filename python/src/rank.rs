//! A ranking among the bundled methods.

use crate::calls::catching;
use crate::method::Method;
use crate::problem::Problem;
use crate::work::Work;
use imexbench::League;
use imexbench::unstable::view;
use pyo3::prelude::*;

/// The problems that a word stands for in a ranking.
#[pyfunction]
pub fn league_problems(py: Python, word: &str) -> PyResult<Vec<Problem>> {
    let problems = py.detach(|| catching(|| League::load_problems(word)))?;
    Ok(problems.into_iter().map(|problem| Problem::wrap(problem, false)).collect())
}

#[pyfunction]
pub fn rank(
    py: Python,
    methods: Vec<Method>,
    problems: Vec<PyRef<Problem>>,
    budget: Option<f64>,
    work: &Work,
) -> PyResult<String> {
    let calls_python = problems.iter().any(|problem| problem.calls_python);
    let problems: Vec<_> = problems.iter().map(|problem| problem.inner.clone()).collect();
    work.run(py, calls_python, move |observer| {
        let league = League::new().methods(methods.into_iter().map(|method| method.0)).problems(problems);
        let ranking = budget.into_iter().fold(league, League::reference_budget).run_observed(observer)?;
        Ok(view::of_ranking(&ranking).to_string())
    })
}
