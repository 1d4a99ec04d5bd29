//! The tuned kernel for one species' `-div(velocity u)`, with a velocity that sees no species.

use super::sampler::Sampler;
use super::system::{Boundary, Pde};
use crate::base::error::StageError;
use crate::formula::{Expr, Graph, T};
use crate::linear::lines::Lines;
use crate::linear::sparse::Triplets;
use crate::operator::Operator;
use crate::space::advection::{Advection, Closure, FlowChange, LineFlow};

/// `-div(velocity u)` with a velocity that sees no species.
pub struct PlainAdvection {
    pub species: usize,
    pub velocity: Vec<Expr>,
}

/// Advection along one direction, line by line.
struct DirectionSweep {
    cells: Lines,
    stencil: Advection,
    at_cells: Sampler,
    at_faces: Sampler,
    /// Each end's closure, and its data if it is a value.
    ends: [(Closure, Option<Sampler>); 2],
    /// One line's velocities at cells and faces, values and result.
    lines: [Vec<f64>; 4],
}

impl DirectionSweep {
    fn new(graph: &Graph, pde: &Pde, plain: &PlainAdvection, direction: usize) -> Self {
        let (grid, velocity) = (&pde.grid, plain.velocity[direction]);
        let axis = grid.axis(direction);
        let end = |side: usize| match pde.species[plain.species].side(direction, side) {
            Some(Boundary::Periodic) => (Closure::Periodic, None),
            Some(Boundary::Outflow) => (Closure::Open, None),
            Some(Boundary::Value(data)) => {
                (Closure::Value(0.0), Some(Sampler::new(graph, data, grid.edge(direction, side))))
            }
            _ => (Closure::Wall, None),
        };
        Self {
            cells: grid.lines(direction),
            stencil: Advection::new(pde.reconstruction(plain.species), axis.cells, axis.width()),
            at_cells: Sampler::new(graph, velocity, grid.centres()),
            at_faces: Sampler::new(graph, velocity, grid.faces(direction)),
            ends: [end(0), end(1)],
            lines: [0, 1, 0, 0].map(|extra| vec![0.0; axis.cells + extra]),
        }
    }

    /// Calls `visit(stencil, flow, values, scratch, first cell)` for every line.
    fn each_line(
        &mut self,
        t: f64,
        u: &[f64],
        mut visit: impl FnMut(&mut Advection, &LineFlow, &[f64], &mut [f64], usize),
    ) {
        let (cells, faces) = (self.cells, self.cells.with_len(self.cells.len + 1));
        let [at_cells, at_faces, values, scratch] = &mut self.lines;
        let gather = |to: &mut [f64], from: &[f64]| {
            to.iter_mut().zip(from.iter().step_by(cells.stride)).for_each(|(to, from)| *to = *from)
        };
        for line in 0..cells.count() {
            let first = cells.index(line, 0);
            gather(at_cells, &self.at_cells.at(t)[first..]);
            gather(at_faces, &self.at_faces.at(t)[faces.index(line, 0)..]);
            gather(values, &u[first..]);
            let ends = self.ends.each_mut().map(|(closure, data)| {
                data.as_mut().map_or(*closure, |data| Closure::Value(data.at(t)[line]))
            });
            visit(&mut self.stencil, &LineFlow { at_cells, at_faces, ends }, values, scratch, first);
        }
    }
}

pub struct AdvectionTerm {
    sweeps: Vec<DirectionSweep>,
}

impl AdvectionTerm {
    pub fn new(graph: &Graph, pde: &Pde, plain: &PlainAdvection) -> Self {
        let moving = (0..plain.velocity.len()).filter(|&direction| !graph.is_zero(plain.velocity[direction]));
        Self { sweeps: moving.map(|direction| DirectionSweep::new(graph, pde, plain, direction)).collect() }
    }

    pub fn add_to(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        for sweep in &mut self.sweeps {
            let stride = sweep.cells.stride;
            sweep.each_line(t, u, |stencil, flow, values, rates, first| {
                rates.fill(0.0);
                stencil.add_to(flow, values, rates);
                out[first..].iter_mut().step_by(stride).zip(rates).for_each(|(out, rate)| *out += *rate);
            });
        }
    }

    pub fn add_jacobian(&mut self, t: f64, u: &[f64], offset: usize, entries: &mut Triplets) {
        for sweep in &mut self.sweeps {
            let stride = sweep.cells.stride;
            sweep.each_line(t, u, |stencil, flow, values, _, first| {
                let index = |cell: usize| offset + first + cell * stride;
                stencil.jacobian(flow, values, |row, column, value| {
                    entries.push((index(row), index(column), value))
                });
            });
        }
    }
}

/// The derivative by time of the advection of one species along one direction.
pub struct AdvectionChange {
    sweep: DirectionSweep,
    /// Where the species lies in a state.
    first: usize,
    /// The derivatives of the velocity at cells and faces, and of each end's value.
    at_cells: Sampler,
    at_faces: Sampler,
    data: [Option<Sampler>; 2],
    line: Vec<f64>,
}

impl AdvectionChange {
    /// One for each direction along which anything changes.
    pub fn all(graph: &mut Graph, pde: &Pde, plain: &PlainAdvection) -> Vec<Self> {
        let (grid, mut changes) = (&pde.grid, Vec::new());
        for (direction, &velocity) in plain.velocity.iter().enumerate() {
            let acceleration = graph.derivative(velocity, T);
            let rates = [0, 1].map(|side| match pde.species[plain.species].side(direction, side) {
                Some(Boundary::Value(data)) => Some(graph.derivative(data, T)),
                _ => None,
            });
            let is_steady = rates.iter().flatten().chain([&acceleration]).all(|&rate| graph.is_zero(rate));
            if is_steady || graph.is_zero(velocity) {
                continue;
            }
            let on_edge = |side: usize, rate: Expr| Sampler::new(graph, rate, grid.edge(direction, side));
            changes.push(Self {
                sweep: DirectionSweep::new(graph, pde, plain, direction),
                first: plain.species * grid.cells(),
                at_cells: Sampler::new(graph, acceleration, grid.centres()),
                at_faces: Sampler::new(graph, acceleration, grid.faces(direction)),
                data: [0, 1].map(|side| rates[side].map(|rate| on_edge(side, rate))),
                line: vec![0.0; grid.axis(direction).cells],
            });
        }
        changes
    }
}

impl Operator for AdvectionChange {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let cells = self.sweep.cells;
        out.fill(0.0);
        self.sweep.each_line(t, &u[self.first..], |stencil, flow, values, rates, first| {
            let (line, faces) = (cells.line(first), cells.with_len(cells.len + 1));
            let accelerations = self.at_cells.at(t)[first..].iter().step_by(cells.stride);
            self.line.iter_mut().zip(accelerations).for_each(|(to, from)| *to = *from);
            let inflows = [0, 1].map(|side| match (flow.ends[side], &mut self.data[side]) {
                (Closure::Value(value), Some(rate)) => {
                    let face = side * cells.len;
                    self.at_faces.at(t)[faces.index(line, face)] * value
                        + flow.at_faces[face] * rate.at(t)[line]
                }
                _ => 0.0,
            });
            rates.fill(0.0);
            stencil.add_time_slope(flow, &FlowChange { at_cells: &self.line, inflows }, values, rates);
            let places = out[self.first + first..].iter_mut().step_by(cells.stride);
            places.zip(rates).for_each(|(out, rate)| *out = *rate);
        });
        Ok(())
    }
}
