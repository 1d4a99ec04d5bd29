//! The formats that hold named arrays.

mod binary;
pub mod hdf5;
pub mod mat;
mod netcdf;
pub mod npy;
mod npy_header;
pub mod octave;
