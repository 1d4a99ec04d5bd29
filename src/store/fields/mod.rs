//! Fields on a grid, from files that other programs wrote.
//!
//! [`source`] tells the format. Text with labelled columns is read by [`text`]. All else is an
//! [`archive`] of arrays, in which [`search`] finds the species, [`layout`] explains their
//! dimensions, and [`arrays`] reads the final time alone. Where two readings are possible, neither is taken.

mod archive;
mod arrays;
mod columns;
mod formats;
mod layout;
mod metadata;
mod naming;
mod request;
mod search;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod view;

pub use archive::transposed;
pub use request::{Choices, EndTime, Found, Request};

use crate::base::error::{Error, Result};
use crate::base::inputs;
use crate::space::grid::Axis;
use formats::{hdf5::Hdf5, mat::Mat, npy::Npy, npy::Npz, octave::OctaveText};
use request::Reading;
use source::{Format, Source};
use std::path::Path;

pub fn read(path: &Path, request: &Request) -> Result<Found> {
    inputs::protect(path);
    let source = Source::open(path, request)?;
    read_source(&source, request).map_err(|reason| Error::file(path.display(), reason))
}

/// One species on the grid with these axes, x first. Of a history it is the last time.
pub fn read_field(path: &Path, species: &str, axes: &[Axis]) -> Result<Vec<f64>> {
    let request = Request { species: &[species.into()], scalars: 0, axes, end: None, choices: None };
    read(path, &request).map(|found| found.state)
}

fn read_source(source: &Source, request: &Request) -> Reading<Found> {
    let path = source.path();
    match source.format {
        Format::Hdf5 => {
            let file = Hdf5::open(path)?;
            Ok(Found { own_header: file.own_header(), ..arrays::read(&file, request)? })
        }
        Format::Mat => arrays::read(&Mat::open(path)?, request),
        Format::Npy => arrays::read(&Npy::open(path)?, request),
        Format::Npz => arrays::read(&Npz::open(path)?, request),
        Format::OctaveText => arrays::read(&OctaveText::open(path, request.longest_line())?, request),
        Format::Table => text::read(path, request),
    }
}
