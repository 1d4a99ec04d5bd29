//! Sparse solves for diffusion that keep the mass of a closed region at any step size.
//!
//! In a region that nothing leaves, `L` is singular, and only the identity in `I - g L` fixes the
//! mean. A large `g L` rounds it away. So one cell `e` of each such region is tied to zero with a
//! conductance `k`, which makes `M = I - g L + g k e e^T` well conditioned, and the tie is undone by
//! the Sherman-Morrison formula: `w = y + g k y_e z / (1 - g k z_e)`, with `M y = b` and `M z = e`.
//! The rows of `M z = e` add up to `1 - g k z_e = sum of z`, which needs no subtraction.
//! What round-off still takes from the mass is given back in proportion to each cell's magnitude.

use super::diffusion::Diffusion;
use super::grid::Grid;
use crate::base::error::StageError;
use crate::linear::cache::ShiftCache;
use crate::linear::sizes::{self, FactorBytes};
use crate::linear::sparse::{SparseSolver, assemble};
use sprs::CsMat;

/// Cells that exchange with each other, and with nothing else.
struct ClosedRegion {
    /// The first is the one that is tied.
    cells: Vec<usize>,
    conductance: f64,
    /// The sum of the right-hand side that is being solved for.
    mass: f64,
}

impl ClosedRegion {
    fn sum(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.cells.iter().map(|&cell| value(cell)).sum()
    }
}

fn closed_regions(operator: &Diffusion) -> Vec<ClosedRegion> {
    let (mut seen, mut regions) = (vec![false; operator.grid.cells()], Vec::new());
    for first in 0..seen.len() {
        if std::mem::replace(&mut seen[first], true) {
            continue;
        }
        let (mut cells, mut visited, mut leaks) = (vec![first], 0, false);
        let (mut tied, mut conductance) = (0, 0.0);
        while let Some(&cell) = cells.get(visited) {
            for (direction, side) in operator.sides() {
                let k = operator.faces_from(cell, direction, side)[0];
                if k > conductance {
                    (tied, conductance) = (visited, k);
                }
                match operator.neighbour(cell, direction, side) {
                    _ if k == 0.0 => {}
                    None => leaks = true,
                    Some(other) if !std::mem::replace(&mut seen[other], true) => cells.push(other),
                    Some(_) => {}
                }
            }
            visited += 1;
        }
        cells.swap(0, tied);
        regions.extend((!leaks && cells.len() > 1).then_some(ClosedRegion { cells, conductance, mass: 0.0 }));
    }
    regions
}

fn tied_matrix(operator: &Diffusion, regions: &[ClosedRegion]) -> CsMat<f64> {
    let mut entries = Vec::new();
    operator.entries(|row, column, value| entries.push((row, column, value)));
    entries.extend(regions.iter().map(|region| (region.cells[0], region.cells[0], -region.conductance)));
    assemble(operator.grid.cells(), &entries)
}

pub struct ConservingSolver {
    pub sparse: SparseSolver,
    regions: Vec<ClosedRegion>,
    /// `z` over its sum, in each region.
    responses: ShiftCache<Vec<f64>>,
}

impl ConservingSolver {
    pub fn new(operator: &Diffusion) -> Self {
        let regions = closed_regions(operator);
        let sparse = SparseSolver::symmetric(tied_matrix(operator, &regions));
        Self { sparse, regions, responses: ShiftCache::default() }
    }

    /// The most memory that it takes to build one and to order its matrix.
    pub fn assembly_bytes(grid: &Grid) -> f64 {
        let entries = Diffusion::entry_count(grid);
        sizes::list_bytes(entries) + sizes::assembly_bytes(grid.cells() as f64, entries)
    }

    /// What it keeps for all shifts: the matrix, its order, and the regions.
    pub fn bytes(grid: &Grid) -> f64 {
        16.0 * Diffusion::entry_count(grid) + 56.0 * grid.cells() as f64
    }

    /// For each shift, from a symbolic analysis.
    pub fn factor_bytes(&self) -> Result<FactorBytes, StageError> {
        self.sparse.factor_bytes()
    }

    /// Follows a change of the diffusivity.
    pub fn update(&mut self, operator: &Diffusion) {
        self.regions = closed_regions(operator);
        self.sparse.set_matrix(tied_matrix(operator, &self.regions));
        self.responses.clear();
    }

    pub fn keep_factorizations(&mut self, count: usize) {
        self.sparse.factors.set_capacity(count);
        self.responses.set_capacity(count);
    }

    /// Solves `(I - shift L) w = b`; `w` holds `b` on entry.
    pub fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        self.regions.iter_mut().for_each(|region| region.mass = region.sum(|cell| w[cell]));
        self.sparse.solve(shift, w)?;
        if self.regions.is_empty() {
            return Ok(());
        }
        let response = self.responses.get_or_build(shift, || {
            let mut z = vec![0.0; w.len()];
            self.regions.iter().for_each(|region| z[region.cells[0]] = 1.0);
            self.sparse.solve(shift, &mut z)?;
            for region in &self.regions {
                let sum = region.sum(|cell| z[cell]);
                region.cells.iter().for_each(|&cell| z[cell] /= sum);
            }
            Ok::<_, StageError>(z)
        })?;
        for region @ ClosedRegion { cells, conductance, mass } in &self.regions {
            let drained = shift * conductance * w[cells[0]];
            cells.iter().for_each(|&cell| w[cell] += drained * response[cell]);
            let share = (mass - region.sum(|cell| w[cell])) / region.sum(|cell| w[cell].abs());
            if share.is_finite() {
                cells.iter().for_each(|&cell| w[cell] += share * w[cell].abs());
            }
        }
        Ok(())
    }
}
