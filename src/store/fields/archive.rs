//! A file of named arrays, whatever its format.

use super::request::Reading;
pub use crate::store::count;
use indexmap::IndexMap;
use ndarray::ArrayView;
use std::ops::Range;

/// As in HDF5.
const MOST_DIMENSIONS: usize = 32;
pub const MOST_ENTRIES: usize = 200_000;

#[derive(Clone)]
pub struct Entry {
    /// With `/` between groups, and none in front.
    pub path: String,
    /// The slowest dimension first. For MATLAB and Octave that is their last.
    pub shape: Vec<usize>,
    /// Why its values cannot be read.
    pub defect: Option<String>,
    /// Whether the defect hides what it holds, so that it may be the state.
    pub is_lost: bool,
    /// Whether the file marks it as the coordinates or the labels of a dimension.
    pub is_scale: bool,
    /// Whether it has an imaginary part, and was opened for a reader that takes one.
    pub is_complex: bool,
    /// Entries with the same address are names of one array.
    pub address: Option<u64>,
}

/// What a file says about one dimension of an array.
#[derive(Clone, Default)]
pub struct Dimension {
    /// Empty if it has none.
    pub name: String,
    /// The entry that has a position, a time or a label for each index.
    pub coordinates: Option<usize>,
}

impl Entry {
    pub fn new(path: String, shape: Vec<usize>) -> Self {
        match shape.len() {
            _ if shape.contains(&0) => Self::unreadable(path, "it is empty"),
            0..=MOST_DIMENSIONS => Self {
                path,
                shape,
                defect: None,
                is_lost: false,
                is_scale: false,
                is_complex: false,
                address: None,
            },
            _ => Self::unreadable(path, "it has too many dimensions"),
        }
    }

    pub fn complex(path: String, shape: Vec<usize>, takes_complex: bool) -> Self {
        match takes_complex {
            true => Self { is_complex: true, ..Self::new(path, shape) },
            false => Self::unreadable(path, "it is complex; save its real part"),
        }
    }

    /// What is no array of real numbers.
    pub fn unreadable(path: String, defect: impl ToString) -> Self {
        Self { defect: Some(defect.to_string()), ..Self::new(path, Vec::new()) }
    }

    /// A name whose array is damaged, or is not in the file.
    pub fn lost(path: String, defect: impl ToString) -> Self {
        Self { is_lost: true, ..Self::unreadable(path, defect) }
    }

    /// The last part of the path.
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or("")
    }
}

/// How the users of a format write a part of an array.
#[derive(Clone, Copy, PartialEq)]
pub enum Notation {
    /// `/group/u[2, :]`
    Hdf5,
    /// `u[2, :]`
    NumPy,
    /// `sol.u(:, 3)`
    Matlab,
    /// `row 3`, in a table whose array starts at this column, counted from 0.
    Text { first_column: usize },
}

pub trait Archive {
    fn entries(&self) -> &[Entry];

    fn notation(&self) -> Notation;

    /// The values within one range for each dimension, the last running fastest.
    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>>;

    /// The same for the imaginary part of a complex entry, of which [`Self::read`] gives the real part.
    fn read_imaginary(&self, _entry: usize, _ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        Err("it is not complex".into())
    }

    /// A number that is attached to an array or a group; the root is `""`.
    fn attribute(&self, _owner: &str, _name: &str) -> Option<f64> {
        None
    }

    /// One for each dimension, or none.
    fn dimensions(&self, _entry: usize) -> Vec<Dimension> {
        Vec::new()
    }

    /// The arrays that an entry names as its positions, each with `x`, `y` or `z`.
    fn positions(&self, _entry: usize) -> Vec<(String, usize)> {
        Vec::new()
    }

    /// The values of an entry, if they are `len` texts.
    fn texts(&self, _entry: usize, _len: usize) -> Vec<String> {
        Vec::new()
    }
}

/// Of variables that share a name, keeps the last, as `load` does after `save -append`.
pub fn last_of_each_name<T>(variables: Vec<T>, name: impl Fn(&T) -> &str) -> Vec<T> {
    let by_name: IndexMap<String, T> =
        variables.into_iter().map(|variable| (name(&variable).into(), variable)).collect();
    by_name.into_values().collect()
}

pub fn lengths(ranges: &[Range<usize>]) -> Vec<usize> {
    ranges.iter().map(Range::len).collect()
}

/// A shape without its dimensions of length 1.
pub fn squeezed(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&len| len != 1).collect()
}

/// Each of the arrays of `shape` in `values`, with the order of its dimensions reversed.
pub fn transposed(values: &[f64], shape: &[usize]) -> Vec<f64> {
    let arrays = values.chunks(shape.iter().product()).flat_map(|array| ArrayView::from_shape(shape, array));
    arrays.flat_map(|array| array.reversed_axes()).copied().collect()
}
