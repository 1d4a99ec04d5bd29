//! Norms of the difference between two states.

use crate::linear::combine::largest_difference;
use crate::space::grid::Grid;
use crate::store::fields::whole_species;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A problem's headline norm.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Norm {
    L1,
    L2,
    Max,
    /// The unweighted Euclidean norm of the sum of the species.
    TotalEuclidean,
    /// The weighted l1 norm of the sum of the species.
    TotalL1,
    /// `sqrt(h sum e^2)` with the mesh width `h`, even in 2D.
    MeshL2,
}

impl Norm {
    pub const ALL: [(&str, Norm); 6] = [
        ("l1", Norm::L1),
        ("l2", Norm::L2),
        ("max", Norm::Max),
        ("total-euclidean", Norm::TotalEuclidean),
        ("total-l1", Norm::TotalL1),
        ("mesh-l2", Norm::MeshL2),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The distance between the fields with these names. Of a complex species, the modulus of the difference counts.
    pub fn of_fields(self, grid: &Grid, names: &[String], a: &[f64], b: &[f64]) -> f64 {
        if whole_species(names).count() == names.len() {
            return self.distance(grid, a, b);
        }
        let cells = grid.cells();
        let moduli = |(_, fields): (_, Range<usize>)| {
            (0..cells).map(move |cell| {
                fields.clone().map(|k| a[k * cells + cell] - b[k * cells + cell]).fold(0.0, f64::hypot)
            })
        };
        let sizes = Vec::from_iter(whole_species(names).flat_map(moduli));
        self.distance(grid, &sizes, &vec![0.0; sizes.len()])
    }

    pub fn distance(self, grid: &Grid, a: &[f64], b: &[f64]) -> f64 {
        let cells = grid.cells();
        let each = a.iter().zip(b).map(|(a, b)| a - b);
        let totals = (0..cells).map(|cell| (cell..a.len()).step_by(cells).map(|i| a[i] - b[i]).sum::<f64>());
        match self {
            Norm::L1 => integral_of_magnitudes(grid, each),
            Norm::L2 => match grid.cell_volume() {
                Some(volume) => root_of_squares(volume, each),
                None => {
                    let roots = Vec::from_iter(grid.volumes().into_iter().map(f64::sqrt));
                    root_of_squares(1.0, each.zip(roots.iter().cycle()).map(|(error, root)| error * root))
                }
            },
            Norm::Max => largest_difference(a, b),
            Norm::TotalEuclidean => root_of_squares(1.0, totals),
            Norm::TotalL1 => integral_of_magnitudes(grid, totals),
            Norm::MeshL2 => root_of_squares(grid.axis(0).width(), each),
        }
    }
}

/// Over one field or several.
fn integral_of_magnitudes(grid: &Grid, values: impl Iterator<Item = f64>) -> f64 {
    match grid.cell_volume() {
        Some(volume) => volume * values.map(f64::abs).sum::<f64>(),
        None => values.zip(grid.volumes().iter().cycle()).map(|(value, volume)| value.abs() * volume).sum(),
    }
}

/// `sqrt(weight sum e^2)`, also where the squares would overflow or underflow.
fn root_of_squares(weight: f64, values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = crate::base::max_abs(values.clone());
    let unit = if largest.is_normal() && !(1e-100..1e100).contains(&largest) { largest } else { 1.0 };
    unit * (weight * values.map(|e| (e / unit).powi(2)).sum::<f64>()).sqrt()
}

/// An error in three norms, over all species; `l1` and `l2` are weighted by cell volume.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Norms {
    /// The sum of magnitudes.
    pub l1: f64,
    /// The root of the sum of squares.
    pub l2: f64,
    /// The largest magnitude.
    pub max: f64,
}
