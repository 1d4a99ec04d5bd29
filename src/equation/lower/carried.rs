//! Upwinded fluxes that may be nonlinear, and may couple species.
//!
//! With `A` the Jacobian of the coupled fluxes, the eigenvalues of a hyperbolic system are real, and
//! `trace(A^2)` is the sum of their squares. Its root bounds every wave speed, in any units.

use super::edges::{EndRule, outwards};
use super::{Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::FieldId;
use crate::equation::system::{Boundary, Pde, species_in};
use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, T, Unary};
use crate::space::ghosts::{Datum, Fit};
use crate::space::stencil::InteriorWeights;
use crate::space::upwind::Upwind;
use crate::space::weno::GHOSTS;

/// What the Jacobian of the fluxes says about the waves along one direction.
pub struct WaveSpeeds {
    count: usize,
    sum: Expr,
    sum_of_squares: Expr,
    pub bound: Expr,
}

impl WaveSpeeds {
    /// Of one species, and those on which its flux depends.
    pub fn new(graph: &mut Graph, pde: &Pde, species: usize, direction: usize) -> Self {
        let slope = |graph: &mut Graph, row: usize, column: usize| {
            graph.derivative(pde.species[row].carried[direction], FIRST_SPECIES + column)
        };
        let (mut coupled, mut visited) = (vec![species], 0);
        let (mut diagonal, mut products) = (Vec::new(), Vec::new());
        while let Some(&row) = coupled.get(visited) {
            for column in species_in(graph, pde.species[row].carried[direction]) {
                let (entry, mirrored) = (slope(graph, row, column), slope(graph, column, row));
                products.push(graph.multiply(entry, mirrored));
                diagonal.extend((row == column).then_some(entry));
                let is_carried = !graph.is_zero(pde.species[column].carried[direction]);
                if is_carried && !graph.is_zero(entry) && !coupled.contains(&column) {
                    coupled.push(column);
                }
            }
            visited += 1;
        }
        let (sum, squares) = (graph.sum(diagonal), graph.sum(products));
        let sum_of_squares = graph.unary(Unary::Abs, squares);
        let bound = match coupled.len() {
            1 => graph.unary(Unary::Abs, sum),
            _ => graph.unary(Unary::Sqrt, sum_of_squares),
        };
        Self { count: coupled.len(), sum, sum_of_squares, bound }
    }

    /// True if all waves leave through a side: their mean speed outwards then exceeds what one of
    /// them can differ from it (Samuelson, J. Amer. Statist. Assoc. 63, 1968).
    fn all_leave(&self, graph: &mut Graph, side: usize) -> Expr {
        let spread = graph.scaled(self.count as f64 - 1.0, self.sum_of_squares);
        let (least, outward) = (graph.unary(Unary::Sqrt, spread), graph.scaled(outwards(side), self.sum));
        graph.binary(Binary::Less, least, outward)
    }
}

impl Lowering<'_> {
    /// `-dx(f)` at the cells, for the flux `f` that carries the species along a direction.
    pub fn carried(&mut self, direction: usize, walls: Walls) -> Lowered<Expr> {
        let (flux, own) = (self.own().carried[direction], self.symbol(self.own));
        self.check_periods(flux, direction)?;
        self.check_order(flux, direction, 1)?;
        let speeds = WaveSpeeds::new(self.graph, self.pde, self.own, direction);
        let states = match self.own().is_periodic(direction) {
            true => None,
            false => {
                Some([self.outer_state(&speeds, direction, 0)?, self.outer_state(&speeds, direction, 1)?])
            }
        };
        let inputs = [
            self.padded(flux, direction, &states)?,
            self.padded(own, direction, &states)?,
            self.face_speed(speeds.bound, direction)?,
        ];
        let cells = self.pde.grid.lines(direction);
        let scheme = Upwind {
            reconstruction: self.pde.reconstruction(self.own),
            padded: cells.with_len(cells.len + 2 * GHOSTS),
        };
        let field = self.network.upwind(direction, scheme, inputs);
        let numerical_flux = self.symbol(field);
        let reversed = self.graph.scaled(-1.0, numerical_flux);
        self.difference(direction, reversed, walls)
    }

    /// The species on one side, as the ghost cells should continue them. A value holds unless all
    /// waves leave. Through an outflow, waves that enter bring the last cell's value.
    fn outer_state(&mut self, speeds: &WaveSpeeds, direction: usize, side: usize) -> Lowered<Substitutions> {
        let (place, conditions) = (Location::Edge(direction, side), self.pde.stencil.order());
        let leave = speeds.all_leave(self.graph, side);
        let mut species = species_in(self.graph, self.own().carried[direction]);
        species.extend(species_in(self.graph, leave).into_iter().chain([self.own]));
        let (mut inside, mut given) = (Substitutions::new(), Substitutions::new());
        for &one in &species {
            inside.insert(self.symbol(one), self.extrapolated(one, direction, side, conditions));
            given.insert(self.symbol(one), self.edge_value_from(one, direction, side, conditions)?);
        }
        let (leave_inside, leave_given) =
            (self.at_given(leave, place, &inside)?, self.at_given(leave, place, &given)?);
        let leave_both = self.graph.binary(Binary::And, leave_inside, leave_given);
        let mut state = Substitutions::new();
        for one in species {
            let symbol = self.symbol(one);
            let value = match self.pde.species[one].side(direction, side) {
                Some(Boundary::Value(_)) => self.graph.select(leave_both, inside[&symbol], given[&symbol]),
                Some(Boundary::Outflow) => {
                    let last = self.extrapolated(one, direction, side, 1);
                    self.graph.select(leave_inside, inside[&symbol], last)
                }
                _ => given[&symbol],
            };
            state.insert(symbol, value);
        }
        Ok(state)
    }

    /// An expression at the cells and in the ghost cells.
    fn padded(
        &mut self,
        expr: Expr,
        direction: usize,
        states: &Option<[Substitutions; 2]>,
    ) -> Lowered<FieldId> {
        let mut rules = None;
        if let Some(states) = states {
            let mut rule = |side: usize| -> Lowered<EndRule> {
                let value = self.at_given(expr, Location::Edge(direction, side), &states[side])?;
                let fit = Fit { datum: Datum::Value, conditions: self.pde.stencil.order() };
                Ok(EndRule { fit, datum: self.datum(value, direction, side), mirror: None })
            };
            rules = Some([rule(0)?, rule(1)?]);
        }
        self.shifted(expr, direction, GHOSTS, 2 * GHOSTS, &rules)
    }

    /// An expression at the cells, moved up by `by` positions in lines that are `extra` longer.
    fn shifted(
        &mut self,
        expr: Expr,
        direction: usize,
        by: usize,
        extra: usize,
        rules: &Option<[EndRule; 2]>,
    ) -> Lowered<FieldId> {
        let input = self.field(expr, Location::Cells)?;
        let stencil =
            self.cell_stencil(direction, InteriorWeights::new(-(by as isize), &[1.0], 1.0), extra, rules);
        Ok(self.apply(direction, stencil, input, rules))
    }

    /// The largest bound in the two cells and on the face, where a flux that is not convex may have it.
    fn face_speed(&mut self, bound: Expr, direction: usize) -> Lowered<FieldId> {
        let place = Location::Faces(direction);
        let mut largest = self.at(bound, place)?;
        if self.graph.uses(bound, |variable| variable != T) {
            let constant =
                EndRule { fit: Fit { datum: Datum::Nothing, conditions: 1 }, datum: None, mirror: None };
            let rules = (!self.own().is_periodic(direction)).then_some([constant; 2]);
            for by in [0, 1] {
                let field = self.shifted(bound, direction, by, 1, &rules)?;
                let in_cell = self.symbol(field);
                largest = self.graph.binary(Binary::Max, largest, in_cell);
            }
        }
        Ok(self.store(largest, place))
    }
}
