//! Files: atomic writes, HDF5, checksummed JSON, and states written by other programs.

pub mod atomic;
pub mod fields;
pub mod hdf5;
pub mod sealed;

/// Numbers in row-major order.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    pub fn vector(values: Vec<f64>) -> Self {
        Self { shape: vec![values.len()], values }
    }
}

/// A shape as NumPy prints it.
pub fn shape_text(shape: &[usize]) -> String {
    format!("({})", shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", "))
}

/// The number of values in an array; `usize::MAX` if a damaged file claims more.
pub fn count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &len| count.saturating_mul(len))
}

/// Where it cannot attach attributes to a file, as on a network share or in an archive, macOS keeps
/// them in a second file, whose name is the first one's after `._`.
pub fn is_macos_attribute_file(path: &std::path::Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
}
