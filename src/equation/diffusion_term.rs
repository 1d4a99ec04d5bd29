//! The tuned kernel for one species' `div(D grad u)`, with a `D` that sees no species.

use super::network::{FieldId, Network};
use super::sampler::Sampler;
use super::system::{Boundary, Pde};
use crate::base::error::StageError;
use crate::formula::{Expr, Graph};
use crate::linear::sparse::Triplets;
use crate::space::diffusion::Diffusion;
use crate::space::diffusion_solver::{Choice, DiffusionSolver};

pub struct PlainDiffusion {
    pub species: usize,
    /// For each direction.
    pub diffusivity: Vec<Expr>,
    pub is_uniform: bool,
    /// Its `fields` are the diffusivities on the faces; if uniform, one value each.
    pub(super) network: Network,
    pub(super) fields: Vec<FieldId>,
    /// For each direction, whether a prescribed flux belongs to this term.
    pub(super) has_inflow: [bool; 3],
}

impl PlainDiffusion {
    pub fn varies_in_time(&self) -> bool {
        self.network.varies_in_time()
    }

    /// Whether the diffusivity on some face is a mean of layers, or taken beside a jump.
    pub fn is_layered(&self, times: &[f64]) -> bool {
        self.network.has_layers(times)
    }
}

/// Boundary data that enter the cells along one edge as a source.
struct EdgeSource {
    direction: usize,
    side: usize,
    is_value: bool,
    data: Sampler,
    /// What turns a gradient into a flux.
    diffusivity: Option<Sampler>,
}

impl EdgeSource {
    fn all(graph: &Graph, pde: &Pde, plain: &PlainDiffusion) -> Vec<Self> {
        let source = |(direction, side, boundary): (usize, usize, Boundary)| {
            let data = boundary.data().filter(|&data| !graph.is_zero(data))?;
            let sampled = |expr: Expr| Sampler::new(graph, expr, pde.grid.edge(direction, side));
            (plain.has_inflow[direction] || !matches!(boundary, Boundary::Flux(_))).then(|| Self {
                direction,
                side,
                is_value: matches!(boundary, Boundary::Value(_)),
                data: sampled(data),
                diffusivity: matches!(boundary, Boundary::Gradient(_))
                    .then(|| sampled(plain.diffusivity[direction])),
            })
        };
        pde.species[plain.species].sides().filter_map(source).collect()
    }

    /// `out += scale * source`.
    fn add_to(&mut self, operator: &Diffusion, t: f64, scale: f64, out: &mut [f64]) {
        let (lines, width) =
            (operator.grid.lines(self.direction), operator.grid.axis(self.direction).width());
        let diffusivity = self.diffusivity.as_mut().map(|sampled| sampled.at(t));
        for (line, value) in self.data.at(t).iter().enumerate() {
            let cell = lines.index(line, self.side * (lines.len - 1));
            let weight = match self.is_value {
                true => operator.faces_from(cell, self.direction, self.side)[0],
                false => diffusivity.map_or(1.0, |values| values[line]) / width,
            };
            out[cell] += scale * weight * value;
        }
    }
}

pub struct DiffusionTerm {
    operator: Diffusion,
    /// The diffusivity and its time, for as long as it can change.
    coefficients: Option<(Network, f64)>,
    fields: Vec<FieldId>,
    sources: Vec<EdgeSource>,
    pub solver: Option<DiffusionSolver>,
    solver_is_stale: bool,
}

impl DiffusionTerm {
    pub fn new(graph: &Graph, pde: &Pde, plain: &PlainDiffusion) -> Self {
        let mut term = Self {
            operator: Diffusion::new(pde.grid.clone(), pde.species[plain.species].ends(), plain.is_uniform),
            coefficients: Some((plain.network.clone(), f64::NAN)),
            fields: plain.fields.clone(),
            sources: EdgeSource::all(graph, pde, plain),
            solver: None,
            solver_is_stale: false,
        };
        term.move_to(pde.times[0]);
        term.coefficients.take_if(|_| !plain.varies_in_time());
        term
    }

    pub fn attach_solver(&mut self, choice: Choice) {
        self.solver = Some(DiffusionSolver::new(&self.operator, choice));
        self.solver_is_stale = false;
    }

    fn move_to(&mut self, t: f64) {
        let Some((network, time)) = self.coefficients.as_mut().filter(|known| known.1 != t) else { return };
        network.compute(t, &[]);
        self.operator.set_diffusivity(|direction, faces| match network.values(self.fields[direction]) {
            &[uniform] => faces.fill(uniform),
            values => faces.copy_from_slice(values),
        });
        (*time, self.solver_is_stale) = (t, true);
    }

    fn add_sources(&mut self, t: f64, scale: f64, out: &mut [f64]) {
        self.sources.iter_mut().for_each(|source| source.add_to(&self.operator, t, scale, out));
    }

    pub fn add_to(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.move_to(t);
        self.operator.add_to(u, out);
        self.add_sources(t, 1.0, out);
    }

    pub fn add_jacobian(&mut self, t: f64, first: usize, entries: &mut Triplets) {
        self.move_to(t);
        self.operator.entries(|row, column, value| entries.push((first + row, first + column, value)));
    }

    /// The stage equation with this term alone; `w` holds `b` on entry.
    pub fn solve(&mut self, t: f64, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        self.move_to(t);
        self.add_sources(t, shift, w);
        let Some(solver) = &mut self.solver else { return Ok(()) };
        if std::mem::take(&mut self.solver_is_stale) {
            solver.update(&self.operator);
        }
        solver.solve(shift, w)
    }
}
