//! Sliding along a jump in some cells of a grid, as where a species has run dry.
//!
//! The jump must lie in the pointwise terms `R(u)`. With `P = F - R` for all the others, a cell is a
//! system of ODEs `u' = R(u) + P`, and `sliding.rs` gives its equations. They are a pointwise
//! function of `u` and `F`, which is applied to the result of the ordinary operator.

use super::reaction::Reaction;
use super::sliding::slide;
use crate::base::error::StageError;
use crate::formula::{Expr, FIRST_SPECIES, Graph, Surface, Unary, placeholder};
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, Part, Tolerance, jacobian};
use crate::space::grid::Grid;
use std::collections::HashMap;

/// A state within this share of the tolerance of a surface lies on it.
const ON_SURFACE: f64 = 0.05;

/// The equations of a cell that slides along some surfaces. Their variables are the species, and then `F`.
#[derive(Clone)]
pub struct SlidingRule {
    /// By [`Part`].
    rates: [Reaction; 3],
    /// For each surface, the four numbers of a [`Contact`].
    contacts: Reaction,
    /// A change of the state that lowers the last `g` by 1, and keeps to the other surfaces.
    descent: Reaction,
    surfaces: usize,
}

/// How a cell stands to a surface `g = 0`.
#[derive(Clone, Copy)]
pub struct Contact {
    /// `g`, and how much of it the tolerance allows.
    pub gap: f64,
    pub room: f64,
    /// The rates at which the sides `g < 0` and `g > 0` push the solution onto the surface.
    pub pushes: [f64; 2],
}

/// A pointwise function of so many fields.
fn padded(graph: &mut Graph, grid: &Grid, mut outputs: Vec<Expr>, fields: usize) -> Reaction {
    outputs.resize(fields.max(outputs.len()), graph.number(0.0));
    Reaction::new(graph, grid, &outputs)
}

impl SlidingRule {
    /// `reactions` holds the explicit and the implicit pointwise terms of each species.
    pub fn new(
        graph: &mut Graph,
        grid: &Grid,
        reactions: &[[Expr; 2]],
        surfaces: &[Surface],
        tolerance: Tolerance,
    ) -> Self {
        let n = reactions.len();
        let others: Vec<[Expr; 2]> =
            (0..n).map(|k| [0, 1].map(|part| graph.variable(placeholder(2 * k + part)))).collect();
        let mut rates: Vec<[Expr; 2]> =
            (0..n).map(|k| [0, 1].map(|part| graph.add(reactions[k][part], others[k][part]))).collect();
        let mut pushes = Vec::new();
        let mut descent = Vec::new();
        surfaces.iter().for_each(|&surface| descent = slide(graph, &mut rates, surface, &mut pushes));
        // With the other terms of the given parts as `F - R`. Their sum is all that counts.
        let in_terms_of_f = |graph: &mut Graph, parts: &[usize], formulas: &[Expr]| {
            let mut replacements = HashMap::new();
            for k in 0..n {
                let (f, own) = (
                    graph.variable(FIRST_SPECIES + n + k),
                    graph.sum(parts.iter().map(|&part| reactions[k][part])),
                );
                replacements.extend(others[k].map(|other| (other, graph.number(0.0))));
                replacements.insert(others[k][parts[0]], graph.subtract(f, own));
            }
            Vec::from_iter(formulas.iter().map(|&formula| graph.substitute(formula, &replacements)))
        };
        let rates = [&[0][..], &[1], &[0, 1]].map(|parts| {
            let sums: Vec<Expr> =
                rates.iter().map(|rate| graph.sum(parts.iter().map(|&part| rate[part]))).collect();
            let outputs = in_terms_of_f(graph, parts, &sums);
            padded(graph, grid, outputs, 2 * n)
        });
        let mut contacts = Vec::new();
        for (&[a, b], pushes) in surfaces.iter().zip(in_terms_of_f(graph, &[0, 1], &pushes).chunks(2)) {
            let g = graph.subtract(a, b);
            contacts.extend([g, room(graph, g, tolerance), pushes[0], pushes[1]]);
        }
        let [contacts, descent] =
            [contacts, in_terms_of_f(graph, &[0, 1], &descent)].map(|it| padded(graph, grid, it, 2 * n));
        Self { rates, contacts, descent, surfaces: surfaces.len() }
    }

    /// Changes the state `u`, whose slope is `f`, so that the last `g` falls by the given amount in each listed cell.
    pub fn lower(&mut self, t: f64, u: &mut [f64], f: &[f64], falls: &[(usize, f64)]) {
        let mut descent = vec![0.0; 2 * u.len()];
        self.descent.add_to(t, &[u, f].concat(), &mut descent);
        for &(cell, fall) in falls {
            (cell..u.len()).step_by(self.descent.cells).for_each(|i| u[i] += fall * descent[i]);
        }
    }

    /// By cell and then by surface, at the state `u` with the slope `f`.
    pub fn contacts(&mut self, t: f64, u: &[f64], f: &[f64]) -> Vec<Contact> {
        let cells = self.contacts.cells;
        let mut values = vec![0.0; self.contacts.species * cells];
        self.contacts.add_to(t, &[u, f].concat(), &mut values);
        let contact = |index: usize| {
            let [gap, room, below, above] = [0, 1, 2, 3]
                .map(|k| values[(4 * (index % self.surfaces) + k) * cells + index / self.surfaces]);
            Contact { gap, room, pushes: [below, above] }
        };
        (0..cells * self.surfaces).map(contact).collect()
    }
}

/// The sum of `|dg/du| (atol + rtol |u|)` over the species, times [`ON_SURFACE`].
fn room(graph: &mut Graph, g: Expr, tolerance: Tolerance) -> Expr {
    let mut terms = Vec::new();
    for (k, &atol) in tolerance.atol.iter().enumerate() {
        let [slope, size] = [graph.derivative(g, FIRST_SPECIES + k), graph.variable(FIRST_SPECIES + k)]
            .map(|it| graph.unary(Unary::Abs, it));
        let allowed = [graph.number(atol), graph.scaled(tolerance.rtol, size)];
        let allowed = graph.sum(allowed);
        terms.push(graph.multiply(slope, allowed));
    }
    let sum = graph.sum(terms);
    graph.scaled(ON_SURFACE, sum)
}

/// An operator in which some cells slide.
pub struct SlidingCells {
    operator: Box<dyn Operator>,
    rules: Vec<Reaction>,
    /// By cell, the index of its rule if it slides.
    cells: Vec<Option<usize>>,
    /// The state and `F`, and what a rule makes of them.
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl SlidingCells {
    pub fn new(
        operator: Box<dyn Operator>,
        part: Part,
        rules: &[SlidingRule],
        cells: Vec<Option<usize>>,
    ) -> Self {
        let rules = rules.iter().map(|rule| rule.rates[part as usize].clone()).collect();
        Self { operator, rules, cells, inputs: Vec::new(), outputs: Vec::new() }
    }

    fn take_inputs(&mut self, t: f64, u: &[f64]) -> Result<(), StageError> {
        self.inputs.resize(2 * u.len(), 0.0);
        self.inputs[..u.len()].copy_from_slice(u);
        self.operator.evaluate(t, u, &mut self.inputs[u.len()..])
    }
}

impl Operator for SlidingCells {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.take_inputs(t, u)?;
        out.copy_from_slice(&self.inputs[u.len()..]);
        self.outputs.resize(self.inputs.len(), 0.0);
        for (index, rule) in self.rules.iter_mut().enumerate() {
            rule.evaluate(t, &self.inputs, &mut self.outputs)?;
            let unknowns = out.iter_mut().zip(&self.outputs).zip(self.cells.iter().cycle());
            unknowns.filter(|it| *it.1 == Some(index)).for_each(|((out, rate), _)| *out = *rate);
        }
        Ok(())
    }

    /// By the chain rule: a rule's derivative by `u`, and its derivative by `F` times the Jacobian of `F`.
    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        self.take_inputs(t, u)?;
        let rule_of = |row: usize| self.cells[row % self.cells.len()];
        let mut rows: HashMap<usize, Vec<(usize, f64)>> = HashMap::new();
        for (row, column, value) in jacobian(&mut *self.operator, t, u)? {
            match rule_of(row) {
                Some(_) => rows.entry(row).or_default().push((column, value)),
                None => entries.push((row, column, value)),
            }
        }
        for (index, rule) in self.rules.iter_mut().enumerate() {
            for (row, column, slope) in
                jacobian(rule, t, &self.inputs)?.into_iter().filter(|it| rule_of(it.0) == Some(index))
            {
                match column.checked_sub(u.len()) {
                    Some(of_f) => entries
                        .extend(rows.get(&of_f).into_iter().flatten().map(|it| (row, it.0, slope * it.1))),
                    None => entries.push((row, column, slope)),
                }
            }
        }
        Ok(())
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        self.operator.add_denominators(t, u, values);
    }
}
