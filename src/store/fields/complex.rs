//! Complex species: from complex arrays, from their two parts, or from real arrays.

use super::request::{Choices, Found, Reading, Request};
use std::ops::Range;

/// A complex species is two fields, whose names end in these.
pub const COMPLEX_PARTS: [&str; 2] = [".real", ".imag"];

/// Each species by its own name, with the one or two fields that it has among these.
pub fn whole_species(fields: &[String]) -> impl Iterator<Item = (&str, Range<usize>)> {
    let firsts = fields.iter().enumerate().filter(|field| !field.1.ends_with(COMPLEX_PARTS[1]));
    firsts.map(|(index, name)| match name.strip_suffix(COMPLEX_PARTS[0]) {
        Some(whole) => (whole, index..index + 2),
        None => (name.as_str(), index..index + 1),
    })
}

impl Request<'_> {
    /// Whether complex arrays are wanted: some species is complex, and the user has not chosen its parts one by one.
    pub fn takes_complex(&self) -> bool {
        let complex = Vec::from_iter(whole_species(self.species).filter(|species| species.1.len() > 1));
        !complex.is_empty()
            && complex.iter().all(|(_, parts)| self.dataset(parts.start) == self.dataset(parts.start + 1))
    }
}

/// Reads a file of real numbers. A complex species without its two parts is real, as MATLAB saves one whose
/// imaginary part is zero.
pub fn read_real(request: &Request, read: impl Fn(&Request) -> Reading<Found>) -> Reading<Found> {
    match read(request) {
        Err(reason) if request.takes_complex() => read_whole(request, read).map_err(|_| reason),
        by_parts => by_parts,
    }
}

/// Looks for each species under its own name, and takes it apart.
pub fn read_whole(request: &Request, read: impl Fn(&Request) -> Reading<Found>) -> Reading<Found> {
    let (species, fields): (Vec<String>, Vec<_>) =
        whole_species(request.species).map(|(name, fields)| (name.to_string(), fields)).unzip();
    let datasets = Vec::from_iter(fields.iter().map(|parts| request.dataset(parts.start).map(String::from)));
    let choices = request.choices.map(|choices| Choices { datasets, ..choices.clone() });
    let scalars =
        fields.iter().filter(|parts| parts.start + request.scalars >= request.species.len()).count();
    let found = read(&Request { species: &species, scalars, choices: choices.as_ref(), ..*request })?;
    let (mut state, mut read_from) = (Vec::new(), Vec::new());
    for (index, real) in found.state.chunks(request.cells()).enumerate() {
        let imaginary = found.imaginary.get(index).map_or(&[][..], Vec::as_slice);
        if fields[index].len() == 1 && imaginary.iter().any(|&part| part != 0.0) {
            return Err(format!("`{}` is real, but {} is not", species[index], found.read_from[index]));
        }
        state.extend(real.iter().chain(imaginary));
        state.resize(fields[index].end * request.cells(), 0.0);
        read_from.resize(fields[index].end, found.read_from[index].clone());
    }
    Ok(Found { state, read_from, imaginary: Vec::new(), ..found })
}
