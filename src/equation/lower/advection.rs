//! Upwinded fluxes that may be nonlinear, and may couple species.

use super::edges::EndRule;
use super::{DISCRETISATION, Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::{FieldId, Waves};
use crate::equation::system::{Boundary, outwards, species_in};
use crate::equation::wave_speeds::WaveSpeeds;
use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, T, placeholder};
use crate::linear::lines::Lines;
use crate::space::advection::Stencil;
use crate::space::ghosts::{Datum, Fit};
use crate::space::staggered;
use crate::space::stencil::{InteriorWeights, LineStencil, StencilRow};
use crate::space::upwind::Upwind;
use crate::space::weno::GHOSTS;

/// The variable that runs from the first cell (0) to the boundary's value (1).
const ALONG: usize = placeholder(0);
/// A flux is sampled on so many intervals between two states, to find the largest of several maxima.
/// That is enough for a flux with a few inflections, such as that of Buckley and Leverett with gravity.
const INTERVALS: usize = 8;
/// The cell, counted from 0 at the wall, that a shock must reach before WENO can be left to itself.
/// The ghost cells are extrapolated from the four cells before it.
const BEYOND_STENCIL: usize = 4;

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
        let mut field = self.network.upwind(direction, scheme, inputs);
        for (side, state) in states.iter().flatten().enumerate() {
            if self.pde.stencil == Stencil::Weno5
                && self.has_value(self.own, direction, side)
                && self.has_nonlinear_scalar_flux(self.own, direction)
            {
                field = self.with_godunov_flux(field, [direction, side], state)?;
            }
        }
        let numerical_flux = self.symbol(field);
        let reversed = self.graph.scaled(-1.0, numerical_flux);
        self.difference(direction, self.pde.grid.geometry.radial_power(direction), reversed, walls)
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

    /// The fluxes on the faces, with Godunov's on an outer face while a slow shock enters through it.
    /// WENO would reconstruct from the smooth cells ahead of the shock, and so never let it in.
    ///
    /// At such a shock, waves enter at a speed `a > 0` and meet waves that come from inside at a speed
    /// `b > 0`. Godunov's flux gets the share `min(1, 4 min(a, b)/(a + b))`. That is zero for a smooth
    /// flow, and one if the shock's speed `(a - b)/2` is less than the lesser of `a` and `b`.
    fn with_godunov_flux(
        &mut self,
        fluxes: FieldId,
        [direction, side]: [usize; 2],
        state: &Substitutions,
    ) -> Lowered<FieldId> {
        let (cells, faces) = (self.pde.grid.lines(direction), self.face_lines(direction));
        let mut near_wall = |field: FieldId, lines: Lines, depth: usize| {
            let row = StencilRow { terms: vec![([depth, lines.len - 1 - depth][side], 1.0)], data: [0.0; 2] };
            let field = self.network.stencil(
                direction,
                LineStencil::of_row(lines, row),
                Waves::None,
                field,
                [None; 2],
            );
            self.graph.variable(FIRST_SPECIES + field)
        };
        let (weno, inner_value) = (near_wall(fluxes, faces, 0), near_wall(self.own, cells, BEYOND_STENCIL));
        let (place, flux) = (Location::Edge(direction, side), self.own().advective[direction]);
        let (speed, mut inner) = (self.graph.derivative(flux, FIRST_SPECIES + self.own), state.clone());
        inner.insert(self.symbol(self.own), inner_value);
        let godunov = self.at_given(flux, place, state)?;
        let speeds = [self.at_given(speed, place, state)?, self.at_given(speed, place, &inner)?];
        let graph = &mut *self.graph;
        let (a, b) = (graph.scaled(-outwards(side), speeds[0]), graph.scaled(outwards(side), speeds[1]));
        let (lesser, sum) = (graph.binary(Binary::Min, a, b), graph.add(a, b));
        let ([zero, one], ratio) =
            ([0.0, 1.0].map(|value| graph.number(value)), graph.binary(Binary::Divide, lesser, sum));
        let scaled = graph.scaled(4.0, ratio);
        let (is_shock, share) = (graph.less(zero, lesser), graph.binary(Binary::Min, scaled, one));
        let mixed = graph.between([weno, godunov], share);
        let flux = graph.select(is_shock, mixed, weno);
        let (mut data, mut row) = ([None; 2], StencilRow::default());
        (data[side], row.data[side]) = (self.datum(flux, direction, side), 1.0);
        let mut stencil = staggered::neighbour(faces, 0, false);
        stencil.replace_end(side, row);
        Ok(self.network.stencil(direction, stencil, Waves::None, fluxes, data))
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
