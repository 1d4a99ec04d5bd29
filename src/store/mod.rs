//! Files: atomic writes, HDF5, checksummed JSON, and states written by other programs.

pub mod atomic;
mod csv_state;
pub mod foreign;
pub mod hdf5;
mod npy;
pub mod sealed;
pub mod state_file;
#[cfg(test)]
mod tests;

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
