//! The library's errors as Python's exceptions.

use imexbench::{Error, FailureCause};
use pyo3::import_exception;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

pub mod base {
    pyo3::import_exception!(imexbench.errors, Error);
}
import_exception!(imexbench.errors, ConditionError);
import_exception!(imexbench.errors, FileError);
import_exception!(imexbench.errors, InputError);
import_exception!(imexbench.errors, NoReferenceError);
import_exception!(imexbench.errors, RunError);

fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::UnknownName { .. }
        | Error::InvalidArgument { .. }
        | Error::InvalidFile { .. }
        | Error::LimitExceeded { .. }
        | Error::OutOfMemory => InputError::new_err(message),
        Error::FailedCondition { .. } => ConditionError::new_err(message),
        Error::Io { .. } => FileError::new_err(message),
        Error::NoReference { .. } => NoReferenceError::new_err(message),
        Error::Run(run) => RunError::new_err((message, run.cause == FailureCause::Diverged, run.time)),
        Error::Stage(_) => RunError::new_err(message),
        _ => base::Error::new_err(message),
    }
}

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for imexbench::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

/// One of the library's named settings.
pub fn choice<T: DeserializeOwned>(argument: &str, word: &str) -> PyResult<T> {
    let refuse = |error: serde_json::Error| InputError::new_err(format!("{argument}: {error}"));
    serde_json::from_value(word.into()).map_err(refuse)
}
