//! The seam between problems and methods.

use crate::base::error::{Counts, StageError};
use crate::linear::sparse::Triplets;
use std::ops::Range;
use std::sync::Arc;

/// The unchanging description of a problem, shared by all its runs.
pub trait Model: Send + Sync {
    fn initial_state(&self) -> Vec<f64>;

    fn system(self: Arc<Self>) -> Box<dyn System>;

    /// How the stage equation is solved, in words.
    fn stage_solver(&self) -> String;

    /// An estimate of the memory that one factorisation takes.
    fn factor_bytes(&self) -> u64 {
        0
    }

    /// Whether `F1(t, u) = J u` with one constant matrix `J`.
    fn implicit_is_linear(&self) -> bool {
        false
    }

    /// The solution of the PDE on the grid, where it is known.
    fn exact(&self, _t: f64) -> Option<Vec<f64>> {
        None
    }

    /// Matrices that do not change, by name, for `export`.
    fn operators(&self) -> Vec<(String, Triplets)> {
        Vec::new()
    }
}

/// One run's access to `F0`, `F1` and the stage equation. It owns all scratch memory.
pub trait System {
    fn explicit(&mut self, t: f64, u: &[f64], out: &mut [f64]);

    fn implicit(&mut self, t: f64, u: &[f64], out: &mut [f64]);

    /// Solves `w - shift F1(t, w) = b`. `w` holds `b` on entry; `guess` is a nearby state.
    fn solve(&mut self, t: f64, shift: f64, w: &mut [f64], guess: &[f64]) -> Result<(), StageError>;

    fn implicit_jacobian(&mut self, t: f64, u: &[f64]) -> Triplets;

    /// Present if `F0` couples no cells, so that it can be formed and used block by block.
    fn pointwise(&mut self) -> Option<&mut dyn Pointwise> {
        None
    }

    /// Whether [`System::solve`] looks at its guess.
    fn iterates(&self) -> bool {
        true
    }

    /// Announces how many different shifts take turns.
    fn keep_factorizations(&mut self, _count: usize) {}

    /// Adds the solver's own work to `counts`.
    fn add_work(&self, _counts: &mut Counts) {}
}

/// The most cells in one call of [`Pointwise::explicit_block`].
pub const POINTWISE_BLOCK: usize = crate::formula::BLOCK;

pub trait Pointwise {
    fn species(&self) -> usize;

    /// Writes `F0` in some cells of the whole state `u`; the species lie `stride` apart in `out`.
    fn explicit_block(&mut self, t: f64, u: &[f64], cells: Range<usize>, out: &mut [f64], stride: usize);
}

/// `0..cells` in blocks of at most [`POINTWISE_BLOCK`].
pub fn blocks(cells: usize) -> impl Iterator<Item = Range<usize>> {
    (0..cells).step_by(POINTWISE_BLOCK).map(move |start| start..cells.min(start + POINTWISE_BLOCK))
}

/// A generous size for the sparse factor of a grid operator with `fields` coupled fields.
pub fn sparse_factor_bytes(grid: &crate::space::grid::Grid, fields: usize, width: usize) -> u64 {
    let cells = grid.cells() as f64;
    let fill = if grid.y.is_some() { 3.0 * width as f64 * cells.log2() + 30.0 } else { 30.0 };
    (8.0 * fill * cells * (fields * fields * width) as f64) as u64
}

/// The Jacobian of an exchange `(-r, r)` between two fields, given `(dr/du, dr/dv)` per cell.
pub fn exchange_jacobian(cells: usize, slopes: impl Fn(usize) -> (f64, f64)) -> Triplets {
    let cell = |u: usize| {
        let (v, (by_u, by_v)) = (cells + u, slopes(u));
        [(u, u, -by_u), (u, v, -by_v), (v, u, by_u), (v, v, by_v)]
    };
    (0..cells).flat_map(cell).collect()
}
