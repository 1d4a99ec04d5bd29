//! A problem, its operators and its reference.

use crate::arrays::{self, Entries};
use crate::calls::catching;
use crate::errors::{OrRaise, choice};
use crate::work::{Work, lock};
use imexbench::{Evaluator, Grader, Observer, Part, ProblemOptions, unstable};
use numpy::PyArray1;
use pyo3::prelude::*;
use serde_json::json;
use std::cell::RefCell;
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

/// Up to so many unknowns an evaluation keeps the GIL, as in NumPy: getting it back can take far longer.
const BRIEF: usize = 256;

type Vector<'py> = Bound<'py, PyArray1<f64>>;
/// An evaluator, and the token of the problem that it serves.
type Kept = (Weak<()>, Box<Evaluator>);

thread_local! {
    /// An evaluator cannot leave its thread, so each thread has one for each problem that it has used.
    static EVALUATORS: RefCell<Vec<Kept>> = const { RefCell::new(Vec::new()) };
}

/// Refuses to form or copy a state of this size without room for it and for what it is made from.
pub fn require_states(size: usize) -> PyResult<()> {
    const COPIES: usize = 4;
    unstable::require_memory((COPIES * size * size_of::<f64>()) as f64).or_raise()
}

#[pyclass(frozen, module = "imexbench._native")]
pub struct Problem {
    pub inner: imexbench::Problem,
    pub calls_python: bool,
    grader: Arc<Mutex<Grader>>,
    token: Arc<()>,
}

impl Problem {
    pub fn wrap(inner: imexbench::Problem, calls_python: bool) -> Self {
        let grader = Arc::new(Mutex::new(Grader::new(inner.clone())));
        Self { inner, calls_python, grader, token: Arc::default() }
    }

    fn take_evaluator(&self) -> Option<Kept> {
        let take = |all: &RefCell<Vec<Kept>>| {
            let mut all = all.borrow_mut();
            let index = all.iter().rposition(|kept| kept.0.as_ptr() == Arc::as_ptr(&self.token))?;
            Some(all.swap_remove(index))
        };
        EVALUATORS.try_with(take).ok()?
    }

    fn new_evaluator(&self) -> Kept {
        // Dropping can run Python code, which must not find the list borrowed.
        let is_orphan = |kept: &mut Kept| kept.0.strong_count() == 0;
        drop(EVALUATORS.with_borrow_mut(|all| Vec::from_iter(all.extract_if(.., is_orphan))));
        (Arc::downgrade(&self.token), Box::new(Evaluator::new(self.inner.clone())))
    }

    /// The evaluator is out of the list while in use: a callback may call back, and an exception discards it.
    fn with_evaluator<T: Send>(
        &self,
        py: Python,
        call: impl FnOnce(&mut Evaluator) -> imexbench::Result<T> + Send,
    ) -> PyResult<T> {
        let run = || {
            catching(|| {
                let mut kept = self.take_evaluator().unwrap_or_else(|| self.new_evaluator());
                let outcome = call(&mut kept.1);
                EVALUATORS.with_borrow_mut(|all| all.push(kept));
                outcome
            })
        };
        if self.inner.size() <= BRIEF { run() } else { py.detach(run) }
    }

    fn evaluate<'py>(
        &self,
        part: Part,
        t: &Bound<'py, PyAny>,
        u: &Bound<'py, PyAny>,
    ) -> PyResult<Vector<'py>> {
        let (py, t, u) = (u.py(), arrays::number(t, "t")?, arrays::state(u, "u", self.inner.size())?);
        let (u, mut out) = (u.as_slice()?, arrays::collect(std::iter::repeat_n(0.0, self.inner.size()))?);
        self.with_evaluator(py, |evaluator| evaluator.evaluate(part, t, u, &mut out))?;
        Ok(PyArray1::from_vec(py, out))
    }

    /// Works on a copy, so that no lock is held while Python runs, or forks.
    fn with_grader<T: Send + 'static>(
        &self,
        py: Python,
        work: &Work,
        budget: Option<f64>,
        call: impl FnOnce(&mut Grader, &dyn Observer) -> imexbench::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let mut grader = budget.into_iter().fold(lock(&self.grader).clone(), Grader::reference_budget);
        let task =
            move |observer: &dyn Observer| call(&mut grader, observer).map(|outcome| (outcome, grader));
        let (outcome, grader) = work.run(py, self.calls_python, task)?;
        *lock(&self.grader) = grader;
        Ok(outcome)
    }
}

impl Drop for Problem {
    fn drop(&mut self) {
        self.take_evaluator();
    }
}

#[pymethods]
impl Problem {
    #[new]
    fn new(
        py: Python,
        origin: String,
        text: String,
        grid: Option<Vec<usize>>,
        parameters: Vec<(String, f64)>,
        linear_solver: &str,
    ) -> PyResult<Self> {
        let options = ProblemOptions::default().linear_solver(choice("linear_solver", linear_solver)?);
        let options = grid.iter().fold(options, |options, cells| options.grid(cells));
        let options = parameters.iter().fold(options, |options, (name, value)| options.set(name, *value));
        let parse = move |_: &dyn Observer| unstable::parse_problem(&origin, &text, &options);
        Ok(Self::wrap(Work::quiet(1).run(py, false, parse)?, false))
    }

    /// The same problem, with no factorisation kept and no work counted.
    fn fresh(&self) -> Self {
        let (inner, grader) = (self.inner.clone(), self.grader.clone());
        Self { inner, calls_python: self.calls_python, grader, token: Arc::default() }
    }

    fn describe(&self) -> String {
        let mut view = unstable::view::of_problem(&self.inner);
        (view["shape"], view["size"]) = (json!(self.inner.shape()), json!(self.inner.size()));
        view["convergence_end_time"] = json!(self.inner.convergence_end_time());
        view.to_string()
    }

    fn initial_state<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        require_states(self.inner.size())?;
        Ok(PyArray1::from_vec(py, py.detach(|| catching(|| Ok(self.inner.initial_state())))?))
    }

    fn coordinates<'py>(&self, py: Python<'py>) -> PyResult<Vec<Vector<'py>>> {
        require_states(self.inner.shape().iter().sum())?;
        Ok(self.inner.coordinates().into_iter().map(|points| PyArray1::from_vec(py, points)).collect())
    }

    fn cell_volumes<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_vec(py, self.inner.cell_volumes())
    }

    fn explicit<'py>(&self, t: &Bound<'py, PyAny>, u: &Bound<'py, PyAny>) -> PyResult<Vector<'py>> {
        self.evaluate(Part::Explicit, t, u)
    }

    fn implicit<'py>(&self, t: &Bound<'py, PyAny>, u: &Bound<'py, PyAny>) -> PyResult<Vector<'py>> {
        self.evaluate(Part::Implicit, t, u)
    }

    fn rhs<'py>(&self, t: &Bound<'py, PyAny>, u: &Bound<'py, PyAny>) -> PyResult<Vector<'py>> {
        self.evaluate(Part::Whole, t, u)
    }

    /// `part` is 0 for the explicit part, 1 for the implicit one, and 2 for their sum.
    fn jacobian<'py>(
        &self,
        part: usize,
        t: &Bound<'py, PyAny>,
        u: &Bound<'py, PyAny>,
    ) -> PyResult<Entries<'py>> {
        let part = [Part::Explicit, Part::Implicit, Part::Whole][part.min(2)];
        let (py, t, u) = (u.py(), arrays::number(t, "t")?, arrays::state(u, "u", self.inner.size())?);
        let u = u.as_slice()?;
        arrays::from_triplets(py, &self.with_evaluator(py, |evaluator| evaluator.jacobian(part, t, u))?)
    }

    fn solve_stage<'py>(
        &self,
        t: &Bound<'py, PyAny>,
        g: &Bound<'py, PyAny>,
        b: &Bound<'py, PyAny>,
        guess: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Vector<'py>> {
        let (py, t, g, size) = (b.py(), arrays::number(t, "t")?, arrays::number(g, "g")?, self.inner.size());
        let mut w = arrays::copy(arrays::state(b, "b", size)?.as_slice()?)?;
        let guess = guess.map(|guess| arrays::state(guess, "guess", size)).transpose()?;
        let guess = guess.as_ref().map(|guess| guess.as_slice()).transpose()?;
        self.with_evaluator(py, |evaluator| evaluator.solve_stage(t, g, &mut w, guess))?;
        Ok(PyArray1::from_vec(py, w))
    }

    /// How far a matrix is from the Jacobian of the implicit part, and from that of the sum.
    fn jacobian_misfits(&self, py: Python, t: f64, u: Vec<f64>, entries: Entries) -> PyResult<(f64, f64)> {
        let entries = arrays::to_triplets(&entries)?;
        self.with_evaluator(py, |evaluator| {
            let mut misfit = |part| evaluator.jacobian_misfit(part, t, &u, &entries);
            Ok((misfit(Part::Implicit)?, misfit(Part::Whole)?))
        })
    }

    fn forget_reference(&self) {
        *lock(&self.grader) = Grader::new(self.inner.clone());
    }

    /// The work that this thread has asked for.
    fn counts(&self, py: Python) -> PyResult<String> {
        self.with_evaluator(py, |evaluator| Ok(json!(evaluator.counts()).to_string()))
    }

    /// The error in the headline norm, and whether it is near the reference's own.
    fn error(&self, u: &Bound<PyAny>, budget: Option<f64>, work: &Work) -> PyResult<(f64, bool)> {
        let state = arrays::copy(arrays::state(u, "u", self.inner.size())?.as_slice()?)?;
        let grade =
            self.with_grader(u.py(), work, budget, move |grader, observer| grader.grade(&state, observer))?;
        Ok((grade.error, grade.near_reference))
    }

    fn reference<'py>(
        &self,
        py: Python<'py>,
        budget: Option<f64>,
        work: &Work,
    ) -> PyResult<(Vector<'py>, String)> {
        let (state, info) = self.with_grader(py, work, budget, Grader::reference)?;
        Ok((PyArray1::from_vec(py, state), json!(info).to_string()))
    }

    /// For the benchmark: the seconds of one evaluation of the sum, within Rust.
    fn time_rhs(&self, py: Python, calls: u32) -> PyResult<f64> {
        self.with_evaluator(py, |evaluator| {
            let (t, u) = (self.inner.start_time(), self.inner.initial_state());
            let (mut out, start) = (u.clone(), Instant::now());
            for _ in 0..calls {
                evaluator.evaluate(Part::Whole, t, std::hint::black_box(&u), &mut out)?;
            }
            Ok(start.elapsed().as_secs_f64() / f64::from(calls))
        })
    }
}

/// Where a problem's file is, and its text.
#[pyfunction]
pub fn find_problem(py: Python, name_or_path: &str) -> PyResult<(String, String)> {
    py.detach(|| unstable::find_problem(name_or_path)).or_raise()
}

#[pyfunction]
pub fn problem_names() -> Vec<&'static str> {
    imexbench::Problem::names()
}
