//! Upwinded fluxes that may be nonlinear, and may couple species.

use super::edges::EndRule;
use super::{Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::FieldId;
use crate::equation::system::{Boundary, species_in};
use crate::equation::wave_speeds::WaveSpeeds;
use crate::formula::{Binary, Expr, T};
use crate::space::ghosts::{Datum, Fit};
use crate::space::stencil::InteriorWeights;
use crate::space::upwind::Upwind;
use crate::space::weno::GHOSTS;

impl Lowering<'_> {
    /// `-dx(f)` at the cells, for the flux `f` that carries the species along a direction.
    pub fn advection(&mut self, direction: usize, walls: Walls) -> Lowered<Expr> {
        let (flux, own) = (self.own().advective[direction], self.symbol(self.own));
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
        let mut species = species_in(self.graph, self.own().advective[direction]);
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
