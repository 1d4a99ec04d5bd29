//! Fields on a grid, from files that other programs wrote.
//!
//! [`source`] tells the format. Text with labelled columns is read by [`text`]. All else is an
//! [`archive`] of arrays, in which [`search`] finds the species, [`layout`] explains their
//! dimensions, and [`arrays`] reads the final time alone. Where two readings are possible, neither is taken.

mod archive;
mod arrays;
mod columns;
mod complex;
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
pub use complex::{COMPLEX_PARTS, whole_species};
pub use request::{Choices, EndTime, Found, Request};

use crate::base::error::{Error, Result};
use crate::base::inputs;
use crate::space::grid::Axis;
use archive::Archive;
use formats::{hdf5::Hdf5, mat::Mat, npy::Npy, npy::Npz, octave::OctaveText};
use request::Reading;
use source::{Format, Source};
use std::path::Path;

pub fn read(path: &Path, request: &Request) -> Result<Found> {
    inputs::protect(path);
    let source = Source::open(path, request)?;
    read_source(&source, request).map_err(|reason| Error::file(path.display(), reason))
}

/// One species, or one part of a complex one, on the grid with these axes, x first. Of a history it is the last time.
pub fn read_field(path: &Path, field: &str, axes: &[Axis]) -> Result<Vec<f64>> {
    let species = match COMPLEX_PARTS.iter().find_map(|part| field.strip_suffix(part)) {
        Some(whole) => COMPLEX_PARTS.map(|part| format!("{whole}{part}")).into(),
        None => vec![field.to_string()],
    };
    let request = Request { species: &species, scalars: 0, axes, end: None, choices: None };
    let first = if species[0] == field { 0 } else { request.cells() };
    read(path, &request).map(|found| found.state[first..][..request.cells()].to_vec())
}

fn read_source(source: &Source, request: &Request) -> Reading<Found> {
    let (path, takes_complex) = (source.path(), request.takes_complex());
    match source.format {
        Format::Hdf5 => {
            let file = Hdf5::open(path, takes_complex)?;
            Ok(Found { own_header: file.own_header(), ..read_archive(&file, request)? })
        }
        Format::Mat => read_archive(&Mat::open(path, takes_complex)?, request),
        Format::Npy => read_archive(&Npy::open(path, takes_complex)?, request),
        Format::Npz => read_archive(&Npz::open(path, takes_complex)?, request),
        Format::OctaveText => read_archive(&OctaveText::open(path, request.longest_line())?, request),
        Format::Table => complex::read_real(request, |request| text::read(path, request)),
    }
}

fn read_archive(archive: &dyn Archive, request: &Request) -> Reading<Found> {
    let read = |request: &Request| arrays::read(archive, request);
    match archive.entries().iter().any(|entry| entry.is_complex) {
        true => complex::read_whole(request, read),
        false => complex::read_real(request, read),
    }
}
