//! Initial data from a file.

use super::table::TomlValue;
use crate::base::error::Result;
use crate::space::grid::Grid;

/// One species on the grid. A relative path starts at the problem file's folder.
pub fn stored_field(path: &TomlValue, species: &str, grid: &Grid) -> Result<Vec<f64>> {
    let axes: Vec<_> = grid.axes().collect();
    let values = crate::store::fields::read_field(&path.path_beside_document()?, species, &axes);
    values.map_err(|error| path.error(error))
}
