//! Upwinded fluxes that may be nonlinear, and may couple species.

use super::edges::EndRule;
use super::{DISCRETISATION, Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::FieldId;
use crate::equation::system::{Boundary, outwards, species_in};
use crate::equation::wave_speeds::WaveSpeeds;
use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, T, placeholder};
use crate::space::ghosts::{Datum, Fit};
use crate::space::stencil::InteriorWeights;
use crate::space::upwind::Upwind;
use crate::space::weno::GHOSTS;

/// The variable that runs from the first cell (0) to the boundary's value (1).
const ALONG: usize = placeholder(0);
/// A flux is sampled on so many intervals between two states, to find the largest of several maxima.
/// That is enough for a flux with a few inflections, such as that of Buckley and Leverett with gravity.
const INTERVALS: usize = 8;

/// Where `f` is largest as [`ALONG`] runs from 0 to 1. `slope` has the sign of its derivative.
///
/// Godunov's flux is the largest flux between two states if the outer one is the larger, and else the
/// least (Osher, SIAM J. Numer. Anal. 21, 1984). Its state thus maximises `(b - u) * inflow`.
fn position_of_maximum(graph: &mut Graph, f: Expr, slope: Expr) -> Expr {
    let along = graph.variable(ALONG);
    let [zero, one, spacing] = [0.0, 1.0, 1.0 / INTERVALS as f64].map(|value| graph.number(value));
    let (mut best, mut largest) = (zero, graph.replace(f, along, zero));
    let mut slopes = [graph.replace(slope, along, zero); 2];
    for k in 1..=INTERVALS {
        let position = graph.number(k as f64 / INTERVALS as f64);
        let [value, slope] = [f, slope].map(|formula| graph.replace(formula, along, position));
        let is_better = graph.less(largest, value);
        (best, largest) =
            (graph.select(is_better, position, best), graph.binary(Binary::Max, largest, value));
        slopes = [graph.binary(Binary::Min, slopes[0], slope), graph.binary(Binary::Max, slopes[1], slope)];
    }
    let at_best = graph.replace(slope, along, best);
    let rises = graph.less(zero, at_best);
    let (before, after) = (graph.subtract(best, spacing), graph.add(best, spacing));
    let (before, after) = (graph.binary(Binary::Max, before, zero), graph.binary(Binary::Min, after, one));
    let bracket = [graph.select(rises, best, before), graph.select(rises, after, best)];
    let refined = graph.sign_change(slope, ALONG, bracket);
    // Where `f` is monotone the slopes decide, since its values may differ by round-off only.
    let (ever_falls, ever_rises) = (graph.less(slopes[0], zero), graph.less(zero, slopes[1]));
    let unless_rising = graph.select(ever_rises, refined, zero);
    graph.select(ever_falls, unless_rising, one)
}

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

    /// The species on one side, as the ghost cells should continue them. In a system, a value holds
    /// unless all waves leave. Through an outflow, waves that enter bring the last cell's value.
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
                Some(Boundary::Value(_)) if self.has_nonlinear_scalar_flux(one, direction) => {
                    self.riemann_state(one, [direction, side], &given, inside[&symbol])?
                }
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

    fn has_nonlinear_scalar_flux(&mut self, species: usize, direction: usize) -> bool {
        let flux = self.pde.species[species].advective[direction];
        !self.graph.is_affine(flux, |variable| variable == FIRST_SPECIES + species)
            && WaveSpeeds::new(self.graph, self.pde, species, direction).count == 1
    }

    /// The state on the boundary in the Riemann problem between a given value `b` and the first cell `u`,
    /// which is the sense in which a conservation law meets its boundary data (Bardos, le Roux and
    /// Nédélec, Comm. Partial Differential Equations 4, 1979). It is `b` if all waves enter, `u` if all
    /// leave, and the sonic state if a fan opens across the boundary. In place of `u`, the more accurate
    /// `extrapolated` is used as long as its waves leave too.
    fn riemann_state(
        &mut self,
        species: usize,
        [direction, side]: [usize; 2],
        given: &Substitutions,
        extrapolated: Expr,
    ) -> Lowered<Expr> {
        self.changed_in(DISCRETISATION);
        let (place, symbol, mut state) =
            (Location::Edge(direction, side), self.symbol(species), given.clone());
        let inflow = self.graph.scaled(-outwards(side), self.pde.species[species].advective[direction]);
        let speed = self.graph.derivative(inflow, FIRST_SPECIES + species);
        let ends = [self.extrapolated(species, direction, side, 1), given[&symbol]];
        state.insert(symbol, extrapolated);
        let (speed_inside, zero) = (self.at_given(speed, place, &state)?, self.graph.number(0.0));
        let along = self.graph.variable(ALONG);
        state.insert(symbol, self.graph.between(ends, along));
        let (inflow, speed) = (self.at_given(inflow, place, &state)?, self.at_given(speed, place, &state)?);
        let graph = &mut *self.graph;
        let jump = graph.subtract(ends[1], ends[0]);
        let gain = graph.multiply(jump, inflow);
        let position = position_of_maximum(graph, gain, speed);
        let (leaves, is_off_the_cell) = (graph.less(speed_inside, zero), graph.less(zero, position));
        let (inside, outside) = (graph.select(leaves, extrapolated, ends[0]), graph.between(ends, position));
        let value = graph.select(is_off_the_cell, outside, inside);
        Ok(self.stored(value, place))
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
