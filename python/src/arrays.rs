//! Arguments of the calls that a solver makes in its inner loop. Only the usual kind is taken here;
//! `imexbench._arguments` converts or refuses the rest.

use crate::errors::OrRaise;
use numpy::prelude::*;
use numpy::{PyArray1, PyReadonlyArray1, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::PyFloat;

const CONVERTERS: &str = "imexbench._arguments";

/// A sparse matrix as its rows, its columns and its values.
pub type Entries<'py> = (Bound<'py, PyArray1<usize>>, Bound<'py, PyArray1<usize>>, Bound<'py, PyArray1<f64>>);

pub fn number(value: &Bound<PyAny>, name: &str) -> PyResult<f64> {
    match value.cast::<PyFloat>() {
        Ok(float) => Ok(float.value()),
        Err(_) => value.py().import(CONVERTERS)?.call_method1("number", (value, name))?.extract(),
    }
}

/// `len` contiguous, aligned doubles.
pub fn state<'py>(value: &Bound<'py, PyAny>, name: &str, len: usize) -> PyResult<PyReadonlyArray1<'py, f64>> {
    // A subclass, such as a masked array, may mean something else than its memory.
    if value.get_type().is(value.py().get_type::<PyUntypedArray>())
        && let Ok(array) = value.cast::<PyArray1<f64>>()
        && let Ok(array) = array.try_readonly()
        && array.as_slice().is_ok_and(|values| values.len() == len)
    {
        return Ok(array);
    }
    let converted = value.py().import(CONVERTERS)?.call_method1("state", (value, name, len))?;
    Ok(converted.cast_into::<PyArray1<f64>>()?.try_readonly()?)
}

/// A list of the items, or an error if there is no memory for it.
pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> PyResult<Vec<T>> {
    let mut list = Vec::new();
    list.try_reserve_exact(items.len()).map_err(|_| imexbench::Error::OutOfMemory).or_raise()?;
    list.extend(items);
    Ok(list)
}

pub fn copy(values: &[f64]) -> PyResult<Vec<f64>> {
    collect(values.iter().copied())
}

pub fn from_slice<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyArray1<f64>>> {
    Ok(PyArray1::from_vec(py, copy(values)?))
}

pub fn to_triplets((rows, columns, values): &Entries) -> PyResult<Vec<(usize, usize, f64)>> {
    let (rows, columns, values) = (rows.try_readonly()?, columns.try_readonly()?, values.try_readonly()?);
    let entries = rows.as_slice()?.iter().zip(columns.as_slice()?).zip(values.as_slice()?);
    collect(entries.map(|((&row, &column), &value)| (row, column, value)))
}

pub fn from_triplets<'py>(py: Python<'py>, triplets: &[(usize, usize, f64)]) -> PyResult<Entries<'py>> {
    Ok((
        PyArray1::from_vec(py, collect(triplets.iter().map(|entry| entry.0))?),
        PyArray1::from_vec(py, collect(triplets.iter().map(|entry| entry.1))?),
        PyArray1::from_vec(py, collect(triplets.iter().map(|entry| entry.2))?),
    ))
}
