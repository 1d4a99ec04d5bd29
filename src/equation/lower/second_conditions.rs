//! Second derivatives on a wall that has two conditions, for equations of fourth order.
//!
//! A fourth derivative is the second difference of `m`, a formula of second derivatives at the cells. A wall
//! with a prescribed flux needs no more. On one with a given value, `m` gets a value too, as the species does
//! in an equation of second order. There the derivatives along the wall are those of the data, and
//!
//! ```text
//! simply supported:  u_nn = laplacian - the Laplacian's other terms
//! clamped:           u_nn = 2 a, from u = value + slope d + a d^2 + b d^3 in the two nearest cells
//! ```
//!
//! with `d` the distance from the wall. The error is of order 2.

use super::{Location, Lowered, Lowering, Substitutions};
use crate::equation::network::Waves;
use crate::equation::system::{Boundary, SecondCondition, species_in};
use crate::formula::{Expr, FIRST_SPECIES, Graph, X, placeholder};
use crate::space::stencil::{LineStencil, StencilRow};

impl Lowering<'_> {
    /// The species that an expression differentiates.
    pub(super) fn differentiated_species(&self, expr: Expr) -> Vec<usize> {
        let derivatives =
            self.graph.leaves(expr).into_iter().filter(|&leaf| self.graph.as_derivative(leaf).is_some());
        derivatives.flat_map(|leaf| species_in(self.graph, leaf)).collect()
    }

    pub(super) fn second_condition(
        &self,
        species: usize,
        direction: usize,
        side: usize,
    ) -> Option<SecondCondition> {
        self.pde.species[species].second[direction][side]
    }

    /// A derivative on a wall, if pairs of conditions determine it.
    pub(super) fn derivative_from_conditions(
        &mut self,
        derivative: Expr,
        across: usize,
        side: usize,
    ) -> Lowered<Option<Expr>> {
        let place = Location::Edge(across, side);
        match self.graph.as_derivative(derivative) {
            Some((along, inner)) if along == across && self.graph.has_derivative(inner) => {
                let expanded = by_chain_rule(self.graph, inner, across);
                if expanded != derivative {
                    return self.at(expanded, place).map(Some);
                }
                let normal = self.graph.as_derivative(inner).filter(|slope| slope.0 == across);
                let variable = normal.and_then(|slope| self.graph.as_variable(slope.1));
                variable.map_or(Ok(None), |variable| self.curvature(variable - FIRST_SPECIES, across, side))
            }
            _ if self.graph.derivative_order(derivative, |along| along == across) > 0 => Ok(None),
            _ => {
                let mut values = Substitutions::new();
                for species in species_in(self.graph, derivative) {
                    match (
                        self.pde.species[species].side(across, side),
                        self.second_condition(species, across, side),
                    ) {
                        (Some(Boundary::Value(value)), Some(_)) => values.insert(self.symbol(species), value),
                        _ => return Ok(None),
                    };
                }
                let of_data = self.graph.substitute(derivative, &values);
                let exact = self.graph.with_exact_derivatives(of_data);
                self.at(
                    exact.ok_or("a fourth-order equation cannot take a `value` that jumps along its side")?,
                    place,
                )
                .map(Some)
            }
        }
    }

    /// A species' second derivative across a wall on which it has a given value.
    fn curvature(&mut self, species: usize, across: usize, side: usize) -> Lowered<Option<Expr>> {
        match self.second_condition(species, across, side).filter(|_| self.has_value(species, across, side)) {
            None => Ok(None),
            Some(SecondCondition::Gradient(data)) => {
                self.clamped_curvature(species, data, [across, side]).map(Some)
            }
            Some(SecondCondition::Laplacian(mut rest)) => {
                let (grid, unknown) = (&self.pde.grid, self.symbol(species));
                for direction in 0..grid.dimensions() {
                    let slope = self.graph.along(direction, unknown);
                    let term = self.graph.divergence(direction, grid.geometry.radial_power(direction), slope);
                    let other = if direction == across { self.graph.curvature_term(term) } else { term };
                    rest = self.graph.subtract(rest, other);
                }
                self.at(rest, Location::Edge(across, side)).map(Some)
            }
        }
    }

    fn clamped_curvature(
        &mut self,
        species: usize,
        gradient: Expr,
        [across, side]: [usize; 2],
    ) -> Lowered<Expr> {
        let (axis, lines) = (self.pde.grid.axis(across), self.pde.grid.lines(across));
        let depths = axis.depths(side, 2);
        let [near, far] = [0, 1].map(|cell| depths[cell] * axis.width_at(side));
        // `(u - value - slope d)/d^2` is the line `a + b d`, which is extrapolated from the two cells to the wall.
        let weights = [2.0 * far / (near * near * (far - near)), -2.0 * near / (far * far * (far - near))];
        let cells = [[0, 1], [lines.len - 1, lines.len - 2]][side];
        let row = StencilRow { terms: cells.into_iter().zip(weights).collect(), data: [0.0; 2] };
        let of_cells =
            self.network.stencil(across, LineStencil::of_row(lines, row), Waves::None, species, [None; 2]);
        let (value, gradient) =
            (self.edge_value(species, across, side)?, self.boundary_data(gradient, across, side)?);
        let terms = [
            self.symbol(of_cells),
            self.graph.scaled(-(weights[0] + weights[1]), value),
            self.graph.scaled(weights[0] * near + weights[1] * far, gradient),
        ];
        Ok(self.graph.sum(terms))
    }
}

/// `dx(expr)`, in which `dx` is left only on species and on derivatives.
fn by_chain_rule(graph: &mut Graph, expr: Expr, direction: usize) -> Expr {
    let (plain, mut opened) = (graph.with_plain_derivatives(expr), Substitutions::new());
    for leaf in graph.leaves(plain) {
        if let Some((_, inner)) = graph.as_derivative(leaf).filter(|slope| slope.0 == direction) {
            opened.insert(leaf, by_chain_rule(graph, inner, direction));
        }
    }
    let expr = graph.substitute(plain, &opened);
    let mut unknowns = graph.leaves(expr);
    unknowns.retain(|&leaf| graph.as_derivative(leaf).is_some() || !species_in(graph, leaf).is_empty());
    let symbols = Vec::from_iter((0..unknowns.len()).map(|k| graph.variable(placeholder(k))));
    let formula = graph.substitute(expr, &unknowns.iter().copied().zip(symbols.iter().copied()).collect());
    let mut sum = graph.derivative(formula, X + direction);
    for (k, &unknown) in unknowns.iter().enumerate() {
        let (factor, slope) = (graph.derivative(formula, placeholder(k)), graph.along(direction, unknown));
        let term = graph.multiply(factor, slope);
        sum = graph.add(sum, term);
    }
    graph.substitute(sum, &symbols.into_iter().zip(unknowns).collect())
}
