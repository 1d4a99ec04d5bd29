//! The memory that the operator of a discretisation will hold.

use super::advection_term::PlainAdvection;
use super::discretisation::Discretisation;
use super::system::Pde;
use crate::base::memory::doubles;
use crate::formula::Graph;
use crate::linear::sizes::list_bytes;
use crate::operator::Footprint;
use crate::space::diffusion::Diffusion;
use crate::space::upwind::WINDOW;

/// A sweep along one direction holds its velocity at the cells and at the faces,
const SWEEP_FIELDS: usize = 2;
/// and so many single lines, with the coordinates of both.
const SWEEP_LINES: usize = 8;

impl Discretisation {
    /// The direction of each sweep of plain advection.
    fn sweeps(&self, graph: &Graph) -> Vec<usize> {
        let moving = |plain: &PlainAdvection| {
            Vec::from_iter((0..plain.velocity.len()).filter(|&k| !graph.is_zero(plain.velocity[k])))
        };
        self.advection.iter().flat_map(moving).collect()
    }

    /// The entries that plain advection lists for the Jacobian: each face's window, for two cells.
    pub fn advection_entries(&self, graph: &Graph, pde: &Pde) -> f64 {
        (self.sweeps(graph).len() * 2 * WINDOW) as f64 * pde.grid.cells() as f64
    }

    /// The same for plain diffusion.
    pub fn diffusion_entries(&self, pde: &Pde) -> f64 {
        self.diffusion.len() as f64 * Diffusion::entry_count(&pde.grid)
    }

    /// Without a solver, a derivative by time, or blocks.
    pub fn footprint(&self, graph: &Graph, pde: &Pde) -> Footprint {
        let (grid, network) = (&pde.grid, &self.network);
        let sweep = |&k: &usize| doubles(SWEEP_FIELDS * grid.cells() + SWEEP_LINES * grid.axis(k).cells);
        let faces = self.diffusion.iter().map(|term| Diffusion::bytes(grid, term.is_uniform));
        // The network for a diffusivity is kept only if that changes.
        let (changing, steady): (Vec<_>, Vec<_>) =
            self.diffusion.iter().partition(|term| term.varies_in_time());
        let coefficients = changing.iter().map(|term| term.network.evaluation_bytes()).sum::<f64>()
            + steady.iter().map(|term| term.network.evaluation_bytes()).fold(0.0, f64::max);
        let reaction = self.reaction.as_ref().map_or(0.0, |reaction| reaction.entry_count());
        let transport = self.diffusion_entries(pde) + network.entry_count();
        let kept_entries = if self.has_steady_transport() { list_bytes(transport) } else { 0.0 };
        Footprint {
            evaluation: self.sweeps(graph).iter().map(sweep).chain(faces).sum::<f64>()
                + coefficients
                + network.evaluation_bytes(),
            linearization: network.slope_bytes() + network.listing_bytes() + kept_entries,
            entries: self.advection_entries(graph, pde) + reaction + transport,
            ..Footprint::default()
        }
    }
}
