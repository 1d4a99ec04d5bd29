//! A field between its points.

use super::grid::{Axis, Grid};

/// Enough for the interpolation to be more accurate than any of the central differences.
const POINTS: usize = 6;

/// The nearest cells, each with its Lagrange weight.
fn weights(axis: &Axis, coordinate: f64) -> Vec<(usize, f64)> {
    let position = (axis.unstretched(coordinate) - axis.start) / axis.width() - axis.offset;
    let count = POINTS.min(axis.cells);
    let first = ((position + 1.0 - 0.5 * count as f64).max(0.0) as usize).min(axis.cells - count);
    let cells = first..first + count;
    let node = |cell: usize| if axis.is_stretched() { axis.point(cell) } else { cell as f64 };
    let wanted = if axis.is_stretched() { coordinate } else { position };
    let weight = |cell: usize| {
        let others = cells.clone().filter(|&other| other != cell).map(node);
        others.map(|other| (wanted - other) / (node(cell) - other)).product()
    };
    cells.clone().map(|cell| (cell, weight(cell))).collect()
}

/// The value at a point of the domain, its boundary included.
pub fn interpolate(grid: &Grid, field: &[f64], point: [f64; 3]) -> f64 {
    let [along_x, along_y, along_z] = [0, 1, 2].map(|k| weights(grid.axis(k), point[k]));
    let [nx, ny, _] = grid.counts();
    let row = |first: usize| along_x.iter().map(|(i, weight)| weight * field[first + i]).sum::<f64>();
    let plane = |k: usize| along_y.iter().map(|(j, weight)| weight * row((k * ny + j) * nx)).sum::<f64>();
    along_z.iter().map(|&(k, weight)| weight * plane(k)).sum()
}
