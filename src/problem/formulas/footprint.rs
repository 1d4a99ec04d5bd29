//! The memory that a system of formulas takes, in bytes.

use super::{FormulaModel, Strategy};
use crate::base::memory::doubles;
use crate::equation::{CoupledSpecies, KrylovJacobian, ModalStage, NonlocalJacobian, Pde};
use crate::linear::modal::ModalOperator;
use crate::linear::modes::transform_bytes;
use crate::operator::{Blocks, Footprint, Part, SolverFootprint};

/// The states that Newton's method or a transform allocates before its first solve.
const UNUSED_VECTORS: usize = 9;

fn transforms_bytes(pde: &Pde) -> f64 {
    pde.grid.counts().into_iter().map(transform_bytes).sum()
}

impl FormulaModel {
    /// To discretise: a few sampled fields, and the plans of a Fourier discretisation.
    pub fn bytes_to_build(pde: &Pde) -> f64 {
        doubles(8 * pde.grid.cells()) + if pde.space.is_fourier() { transforms_bytes(pde) } else { 0.0 }
    }

    /// For [`Self::undefined_rate`].
    pub fn bytes_to_check(&self) -> f64 {
        let networks = [&self.explicit, &self.implicit].map(|part| part.network.evaluation_bytes());
        doubles(3 * self.pde.size()) + networks[0].max(networks[1])
    }

    pub(super) fn measure(&self, part: Part) -> Footprint {
        let terms = self.discretisation(part).footprint(&self.graph, &self.pde);
        // The derivative by time holds each field twice.
        let network = &self.discretisation(part).network;
        let linearized = if network.has_long_rows() { network.slope_bytes() } else { terms.linearization };
        let time_slope = if self.uses_time { 2.0 * terms.evaluation + linearized } else { 0.0 };
        let (solver, blocks) = match (part, &self.dense_whole) {
            (Part::Implicit, _) => (self.solver_footprint(&terms), self.blocks(&terms)),
            (Part::Whole, Some(network)) => (KrylovJacobian::footprint(network, &self.pde.grid), None),
            (Part::Whole, None) if network.is_nonlocal() => {
                (NonlocalJacobian::footprint(&terms, network), None)
            }
            _ => (SolverFootprint::Stored, None),
        };
        let unused_solver = match (&solver, &self.strategy) {
            (_, Strategy::Identity | Strategy::CellNewton) if part == Part::Implicit => 0.0,
            (&SolverFootprint::Direct { fixed, .. }, Strategy::Diffusion(_)) => fixed,
            (SolverFootprint::Stored, _) if part != Part::Implicit => 0.0,
            (SolverFootprint::Stored, _) => doubles(UNUSED_VECTORS * self.pde.size()),
            // Of a transform, the plans are made at once and the scratch memory later.
            _ => doubles(UNUSED_VECTORS * self.pde.size()) + 0.5 * transforms_bytes(&self.pde),
        };
        Footprint { time_slope, unused_solver, solver, blocks, ..terms }
    }

    fn solver_footprint(&self, terms: &Footprint) -> SolverFootprint {
        let grid = &self.pde.grid;
        match &self.strategy {
            Strategy::Identity | Strategy::CellNewton => SolverFootprint::NOTHING,
            Strategy::Diffusion(choices) => {
                let ends = self.implicit.diffusion.iter().map(|term| self.pde.species[term.species].ends());
                SolverFootprint::of_diffusion(grid, ends.zip(choices.iter().copied()))
            }
            Strategy::Transform(network, groups) => ModalStage::footprint(network, groups, grid),
            Strategy::KrylovNewton(network) => KrylovJacobian::footprint(network, grid),
            Strategy::MatrixNewton if self.implicit.network.is_nonlocal() => {
                NonlocalJacobian::footprint(terms, &self.implicit.network)
            }
            Strategy::MatrixNewton => SolverFootprint::Stored,
        }
    }

    fn blocks(&self, terms: &Footprint) -> Option<Blocks> {
        /// The fields of the network that gives the symbols, for each species.
        const SYMBOL_VECTORS: usize = 6;
        if self.implicit.is_pointwise() {
            return Some(Blocks::Cells);
        }
        let bytes = |group: &CoupledSpecies| {
            ModalOperator::bytes(self.pde.grid.counts(), group.ends, group.species.len())
        };
        let symbols = terms.evaluation + doubles(SYMBOL_VECTORS * self.pde.size());
        Some(Blocks::Waves(self.groups.as_ref()?.iter().map(bytes).sum::<f64>() + symbols))
    }
}
