//! The only module that touches the HDF5 library.
//!
//! The library can return zeros for a truncated file and can panic on a damaged one, so the
//! length is checked first, shapes are capped, panics are caught, and our files carry a checksum.

mod container;
mod dataset;
mod guard;
mod links;
mod objects;
mod reader;
mod superblock;

pub use container::{Attribute, Container};
pub use dataset::{Dataset, StoredType};
pub use links::DatasetName;
pub use reader::Hdf5Reader;
pub use superblock::{SIGNATURE, is_hdf5};
