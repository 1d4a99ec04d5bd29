//! How complex species and scalars lie in a state, which is a list of real fields of one length.

use super::Problem;
use crate::space::grid::{Axis, Grid};
use crate::store::fields::{COMPLEX_PARTS, whole_species};
use std::ops::Range;

/// A species or a scalar, as its file names it.
pub(crate) struct NamedUnknown<'a> {
    pub name: &'a str,
    /// Its one field, or if it is complex those of its real and its imaginary part.
    pub fields: Range<usize>,
    pub is_scalar: bool,
}

impl NamedUnknown<'_> {
    pub fn is_complex(&self) -> bool {
        self.fields.len() > 1
    }
}

impl Problem {
    pub(crate) fn unknowns(&self) -> impl Iterator<Item = NamedUnknown<'_>> {
        whole_species(&self.species).map(|(name, fields)| NamedUnknown {
            name,
            is_scalar: self.is_scalar(fields.start),
            fields,
        })
    }

    pub(crate) fn is_scalar(&self, field: usize) -> bool {
        field + self.scalars >= self.species.len()
    }

    /// Where a value of the state lies in a vector that has each scalar only once.
    pub(crate) fn compact_index(&self, index: usize) -> usize {
        let (cells, start) = (self.grid.cells(), self.size() - self.scalars * self.grid.cells());
        index.checked_sub(start).map_or(index, |beyond| start + beyond / cells)
    }

    /// Whether a value of the state only repeats a scalar.
    pub(crate) fn is_repeat(&self, index: usize) -> bool {
        index > 0 && self.compact_index(index) == self.compact_index(index - 1)
    }

    /// The length of that vector.
    pub(crate) fn compact_size(&self) -> usize {
        self.compact_index(self.size() - 1) + 1
    }
}

/// A system from Rust whose state holds real parts and then as many imaginary parts, with the norms of complex numbers.
pub fn as_complex(system: Problem) -> Problem {
    let grid = Grid::new(&[Axis::centred(0.0, 1.0, system.size() / 2)]);
    Problem { grid, species: COMPLEX_PARTS.map(|part| format!("u{part}")).into(), ..system }
}
