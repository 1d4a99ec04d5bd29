//! The pointwise terms of all species as one program, and their symbolic Jacobian.

use super::sampler::Sampler;
use crate::base::error::StageError;
use crate::base::simd::Line;
use crate::formula::{self, Expr, FIRST_SPECIES, Graph, Program};
use crate::linear::combine::set_zero;
use crate::linear::sparse::Triplets;
use crate::newton::CellKinetics;
use crate::operator::{Operator, Pointwise, blocks};
use crate::space::grid::Grid;
use std::{collections::HashMap, ops::Range, sync::Arc};

#[derive(Clone)]
pub struct Reaction {
    pub species: usize,
    pub cells: usize,
    /// One for each species.
    pub formulas: Arc<[Expr]>,
    rates: Program,
    /// The rates, then one slope per entry of `pattern`, then the denominators.
    linearised: Program,
    /// The denominators alone.
    divisors: Program,
    /// The entries `(row, column)` of a cell's Jacobian that are not identically zero.
    pattern: Arc<[(usize, usize)]>,
    denominators: usize,
    given: Arc<ConstantInputs>,
}

/// Storing more fields than this would cost too much memory.
const MOST_STORED: usize = 16;

/// The inputs that never change, in every cell.
struct ConstantInputs {
    /// Empty if no program uses it.
    coordinates: [Vec<f64>; 3],
    /// The parts of the formulas that depend on position alone. Their variables follow the species.
    stored: Vec<Vec<f64>>,
    species: usize,
}

impl ConstantInputs {
    /// Replaces the stored parts in `outputs`.
    fn new(graph: &mut Graph, grid: &Grid, species: usize, outputs: &mut [Expr]) -> Self {
        let (mut stored, mut replacements) = (Vec::new(), HashMap::new());
        // A limit at 0 / 0 needs to see how its parts depend on position.
        let may_store = grid.cells() > 1 && graph.removable_quotients(outputs).is_empty();
        let is_coordinate = |variable: usize| (formula::X..FIRST_SPECIES).contains(&variable);
        let in_space =
            graph.dependents_among(outputs, |part| graph.as_variable(part).is_some_and(is_coordinate));
        for output in outputs.iter_mut().filter(|output| may_store && in_space.contains(output)) {
            let changes = |variable: usize| variable == formula::T || variable >= FIRST_SPECIES;
            let moving = graph.dependents(*output, |part| graph.as_variable(part).is_some_and(changes));
            for part in graph.outermost(*output, |part| !moving.contains(&part)) {
                let is_computed = graph.value(part).is_none() && graph.as_variable(part).is_none();
                if is_computed && stored.len() < MOST_STORED && !replacements.contains_key(&part) {
                    replacements.insert(part, graph.variable(FIRST_SPECIES + species + stored.len()));
                    stored.push(Sampler::new(graph, part, grid.centres()).values(0.0));
                }
            }
            *output = graph.substitute(*output, &replacements);
        }
        let coordinates = [0, 1, 2].map(|direction| {
            let users = graph
                .dependents_among(outputs, |part| graph.as_variable(part) == Some(formula::X + direction));
            if users.is_empty() { Vec::new() } else { grid.centres().coordinates(direction) }
        });
        Self { coordinates, stored, species }
    }

    /// Each variable's values from the cell `first` on; `field` gives those of a species.
    fn inputs<'a>(&'a self, first: usize, field: impl Fn(usize) -> &'a [f64]) -> impl Fn(usize) -> &'a [f64] {
        move |variable| match variable.checked_sub(FIRST_SPECIES) {
            Some(species) if species < self.species => field(species),
            Some(beyond) => &self.stored[beyond - self.species][first..],
            None => &self.coordinates[variable - formula::X][first..],
        }
    }
}

impl Reaction {
    pub fn new(graph: &mut Graph, grid: &Grid, rates: &[Expr]) -> Self {
        let (mut outputs, mut pattern) = (rates.to_vec(), Vec::new());
        for (row, gradient) in graph.gradients(rates, |k| k >= FIRST_SPECIES).into_iter().enumerate() {
            outputs.extend(gradient.values());
            pattern.extend(gradient.keys().map(|variable| (row, variable - FIRST_SPECIES)));
        }
        let mut denominators = graph.denominators(rates);
        denominators.retain(|&expr| graph.uses(expr, |variable| variable >= FIRST_SPECIES));
        outputs.extend(&denominators);
        let given = Arc::new(ConstantInputs::new(graph, grid, rates.len(), &mut outputs));
        Self {
            species: rates.len(),
            cells: grid.cells(),
            formulas: rates.into(),
            rates: Program::new(graph, &outputs[..rates.len()]),
            linearised: Program::new(graph, &outputs),
            divisors: Program::new(graph, &outputs[rates.len() + pattern.len()..]),
            pattern: pattern.into(),
            denominators: denominators.len(),
            given,
        }
    }

    /// How many entries it lists for its Jacobian.
    pub fn entry_count(&self) -> f64 {
        self.pattern.len() as f64 * self.cells as f64
    }

    /// Whether it sees no species.
    pub fn is_given(&self) -> bool {
        self.pattern.is_empty()
    }

    /// `out += scale * reaction`, for one that sees no species.
    pub fn add_given(&mut self, t: f64, scale: f64, out: &mut [f64]) {
        self.add_multiple(t, &[], scale, out);
    }

    /// `out += reaction`.
    pub fn add_to(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.add_multiple(t, u, 1.0, out);
    }

    fn add_multiple(&mut self, t: f64, u: &[f64], scale: f64, out: &mut [f64]) {
        let cells = self.cells;
        let inputs = self.given.inputs(0, |species| &u[species * cells..]);
        match cells {
            1 => self.rates.add_single(t, inputs, scale, out),
            _ => self.rates.run_grid(t, cells, &inputs, Some(scale), out),
        }
    }
}

impl Operator for Reaction {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        set_zero(out);
        self.add_to(t, u, out);
        Ok(())
    }

    fn evaluate_lanes(&mut self, times: &Line, count: usize, u: &[Line], out: &mut [Line]) -> bool {
        let is_ode = self.cells == 1 && self.given.coordinates.iter().all(Vec::is_empty);
        is_ode && self.rates.run_lanes(times, count, (FIRST_SPECIES, u), out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        let cells = self.cells;
        if cells == 1 {
            self.linearise(t, 0..1, u, 1);
            let slopes = (self.species..).map(|index| self.linearised.output(index)[0]);
            entries
                .extend(self.pattern.iter().zip(slopes).map(|(&(row, column), slope)| (row, column, slope)));
            return Ok(());
        }
        for range in blocks(cells) {
            self.linearise(t, range.clone(), &u[range.start..], cells);
            for (k, &(row, column)) in self.pattern.iter().enumerate() {
                let slopes = range.clone().zip(self.linearised.output(self.species + k));
                entries
                    .extend(slopes.map(|(cell, &slope)| (row * cells + cell, column * cells + cell, slope)));
            }
        }
        Ok(())
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        if self.denominators == 0 {
            return;
        }
        let (cells, first) = (self.cells, values.len());
        values.resize(first + self.denominators * cells, 0.0);
        let inputs = self.given.inputs(0, |species| &u[species * cells..]);
        self.divisors.run_grid(t, cells, &inputs, None, &mut values[first..]);
    }
}

impl CellKinetics for Reaction {
    fn pattern(&self) -> &[(usize, usize)] {
        &self.pattern
    }

    fn denominators(&self) -> usize {
        self.denominators
    }

    fn linearise(&mut self, t: f64, cells: Range<usize>, fields: &[f64], stride: usize) {
        self.linearised.run(
            t,
            cells.len(),
            self.given.inputs(cells.start, |species| &fields[species * stride..]),
        );
    }

    fn output(&self, index: usize) -> &[f64] {
        self.linearised.output(index)
    }
}

impl Pointwise for Reaction {
    fn species(&self) -> usize {
        self.species
    }

    fn fork(&self) -> Box<dyn Pointwise> {
        Box::new(self.clone())
    }

    fn evaluate_block<'a>(
        &mut self,
        t: f64,
        field: &dyn Fn(usize) -> &'a [f64],
        cells: Range<usize>,
        out: &mut [f64],
        stride: usize,
    ) {
        self.rates.run(t, cells.len(), self.given.inputs(cells.start, |species| field(species)));
        for (species, out) in out.chunks_mut(stride).enumerate() {
            out[..cells.len()].copy_from_slice(&self.rates.output(species)[..cells.len()]);
        }
    }
}
