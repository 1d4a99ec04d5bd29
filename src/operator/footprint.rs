//! The memory that an operator will hold, in bytes, as far as it is known before it is built.

use crate::linear::modes::Ends;
use crate::space::conserving_solver::ConservingSolver;
use crate::space::diffusion_solver::{Choice, DiffusionSolver};
use crate::space::grid::Grid;

#[derive(Debug, Clone, Default)]
pub struct Footprint {
    /// To evaluate it.
    pub evaluation: f64,
    /// More once it has been linearised.
    pub linearization: f64,
    /// For the operator that is its derivative by time.
    pub time_slope: f64,
    /// The entries that it lists for its Jacobian.
    pub entries: f64,
    pub solver: SolverFootprint,
    /// What that solver holds before its first solve.
    pub unused_solver: f64,
    /// Present if its Jacobian falls into a block for each cell or wave.
    pub blocks: Option<Blocks>,
}

/// How an operator solves with `I - g J`.
#[derive(Debug, Clone, Default)]
pub enum SolverFootprint {
    /// It leaves that to Newton's method, with a stored Jacobian.
    #[default]
    Stored,
    /// By GMRES or a correction of low rank, which hold `per_part` once for real shifts and twice for complex ones.
    Iterative { fixed: f64, per_part: f64 },
    /// By a direct solver of its own, with a sparse Cholesky factor for each species whose ends are listed.
    Direct { fixed: f64, per_shift: f64, cholesky: Vec<Ends> },
}

impl SolverFootprint {
    /// Of a solver that works cell by cell, or holds nothing that we know of.
    pub const NOTHING: Self = Self::Direct { fixed: 0.0, per_shift: 0.0, cholesky: Vec::new() };

    /// Of a solver for each species that diffuses.
    pub fn of_diffusion(grid: &Grid, species: impl Iterator<Item = (Ends, Choice)>) -> Self {
        let (mut fixed, mut per_shift, mut cholesky) = (0.0, 0.0, Vec::new());
        for (ends, choice) in species {
            let [for_all, for_each] = DiffusionSolver::bytes(grid, ends, choice);
            (fixed, per_shift) = (fixed + for_all, per_shift + for_each);
            cholesky.extend((choice == Choice::Sparse).then_some(ends));
        }
        if !cholesky.is_empty() {
            fixed += ConservingSolver::assembly_bytes(grid) - ConservingSolver::bytes(grid);
        }
        Self::Direct { fixed, per_shift, cholesky }
    }
}

/// A block-diagonal form of a Jacobian.
#[derive(Debug, Clone, Copy)]
pub enum Blocks {
    /// One for each cell, with all its species.
    Cells,
    /// One for each wave, by transforms that take so many bytes.
    Waves(f64),
}
