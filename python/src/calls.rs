//! Calls from Python into the library, and from there back into Python.

use crate::errors::{OrRaise, base};
use imexbench::StageError;
use pyo3::prelude::*;
use rayon::ThreadPoolBuilder;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    /// The exception that a callback has raised, until the call into the library returns.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// Runs Python code from within the library. After one exception no more is run, and [`catching`] raises it.
pub fn calling_python<T>(call: impl FnOnce(Python) -> PyResult<T>) -> Result<T, StageError> {
    if has_raised() {
        return Err(StageError::Aborted);
    }
    Python::attach(|py| py.check_signals().and_then(|()| call(py))).map_err(|exception| {
        RAISED.set(Some(exception));
        StageError::Aborted
    })
}

pub fn has_raised() -> bool {
    RAISED.with_borrow(Option::is_some)
}

/// Calls the library, and turns whatever stops it into an exception.
pub fn catching<T>(call: impl FnOnce() -> imexbench::Result<T>) -> PyResult<T> {
    keep_to_this_thread();
    let outcome = catch_unwind(AssertUnwindSafe(call));
    RAISED.take().map_or_else(|| outcome.map_err(internal_error)?.or_raise(), Err)
}

fn internal_error(panic: Box<dyn Any + Send>) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
    base::Error::new_err(format!("internal error, please report it: {}", text.unwrap_or("a panic")))
}

/// Makes the calling thread a pool of one, unless it is in a pool, so that parallel loops stay on it.
fn keep_to_this_thread() {
    thread_local!(static IS_POOL: Cell<bool> = const { Cell::new(false) });
    if !IS_POOL.replace(true) {
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
}
