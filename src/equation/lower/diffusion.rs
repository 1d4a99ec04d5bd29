//! The flux `D du/dx` with a diffusivity `D` that depends on the species.
//!
//! At order 2, the diffusivity on a face is the mean of `D` over the states between its two cells:
//!
//! ```text
//! D_face = integral of D((1 - s) u_left + s u_right) over s from 0 to 1
//! ```
//!
//! For `D(u)` the flux is then the difference of the Kirchhoff transform, the integral of `D` by `u`.
//! It is continuous in the state and lets a front advance even if `D` has a threshold. With a latent
//! heat this is the enthalpy method (Alexiades and Solomon, Mathematical Modeling of Melting and
//! Freezing Processes, 1993, chapter 4). No state is extrapolated to a wall with a given value.
//!
//! The flux of order 4 is used where the grid resolves `D`, and gives way to that of order 2 elsewhere.

use super::differences::FaceFlux;
use super::{DISCRETISATION, Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::Waves;
use crate::equation::system::{sees_state, species_in};
use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, Scaled, Unary, placeholder, species_of};
use crate::space::staggered;
use crate::space::stencil::{InteriorWeights, StencilRow};

/// The grid resolves a diffusivity whose ratio from one face to the next is at least this. The
/// interpolant `(9 (b + c) - (a + d))/16` of four cells is then at least 5/8 of the mean of `b` and `c`.
/// The share of the fourth order falls to zero at half this ratio, near where that can turn negative.
const RESOLVED_RATIO: f64 = 0.5;

/// The variable that runs from the left cell to the right one.
const ALONG: usize = placeholder(0);

impl Lowering<'_> {
    /// Whether a term of a flux holds a slope of the equation's own species, and some species outside
    /// of slopes. In an equation of higher order such a term need not be a diffusion.
    pub(super) fn is_nonlinear_diffusion(&self, term: Scaled, direction: usize) -> bool {
        let graph = &*self.graph;
        let leaves = [graph.leaves(term.factor), graph.leaves(term.core)].concat();
        let is_own_slope = |&leaf: &Expr| {
            graph.as_derivative(leaf).is_some_and(|(along, inner)| {
                along == direction && species_in(graph, inner).contains(&self.own)
            })
        };
        let order = |terms: Expr| graph.derivative_order(terms, |along| along == direction);
        leaves.iter().any(is_own_slope)
            && leaves.iter().any(|&leaf| graph.as_variable(leaf).and_then(species_of).is_some())
            && order(self.own().explicit).max(order(self.own().implicit)) <= 2
    }

    /// The numerical flux of such a term.
    pub(super) fn diffusive_flux(&mut self, direction: usize, term: Scaled, walls: Walls) -> Lowered<Expr> {
        self.changed_in(DISCRETISATION);
        let order = std::mem::replace(&mut self.order, 2);
        let (low, diffusivity) = self.second_order_flux(direction, term, walls)?;
        self.order = order;
        if order == 2 {
            return Ok(low.flux);
        }
        let high = self.face_flux(direction, term, walls, Substitutions::new())?;
        let share = self.share_of_fourth_order(direction, diffusivity, [&low, &high]);
        let low = self.stored(low.flux, Location::Faces(direction));
        let flux = blend(self.graph, [low, high.flux], share);
        let numerical = self.numerical_flux(direction, flux);
        Ok(blend(self.graph, [low, numerical], share))
    }

    /// Returns the flux, and the factor of its diffusivity that depends on the species.
    fn second_order_flux(
        &mut self,
        direction: usize,
        term: Scaled,
        walls: Walls,
    ) -> Lowered<(FaceFlux, Expr)> {
        let state = self.graph.dependents(term.factor, |part| {
            self.graph.as_variable(part).is_some_and(|variable| variable >= FIRST_SPECIES)
        });
        let Scaled { factor, core: mut mean } = self.graph.peel(term.factor, |part| !state.contains(&part));
        let (mut given, mut path) = (Substitutions::new(), Substitutions::new());
        let (whole, along) = (self.graph.multiply(term.factor, term.core), self.graph.variable(ALONG));
        for leaf in self.graph.leaves(whole) {
            let Some(species) = self.graph.as_variable(leaf).and_then(species_of) else {
                continue;
            };
            let ends = [1, 2].map(|end| self.graph.variable(placeholder(2 * species + end)));
            for (variable, position) in [(ends[0], 0.0), (leaf, 0.5), (ends[1], 1.0)] {
                given.insert(variable, self.between_cells(species, direction, position)?);
            }
            let gap = self.graph.subtract(ends[1], ends[0]);
            let step = self.graph.multiply(along, gap);
            path.insert(leaf, self.graph.add(ends[0], step));
        }
        // The mean of an affine function is its value in the middle.
        if !self.graph.is_affine(mean, |variable| variable >= FIRST_SPECIES) {
            let on_path = self.graph.substitute(mean, &path);
            mean = self.graph.mean(on_path, ALONG);
        }
        let diffusivity = match sees_state(self.graph, mean) {
            true => self.diffusivity(mean, direction, &given)?,
            false => self.graph.number(1.0),
        };
        let term = Scaled { factor: self.graph.multiply(factor, mean), ..term };
        Ok((self.face_flux(direction, term, walls, given)?, diffusivity))
    }

    /// A species on each face, at a position from 0 in the left cell to 1 in the right one.
    ///
    /// Where the equation's own species has a given value, the slope spans the half cell between the
    /// wall and the first centre, and so does this. A species without a given value is constant there.
    /// On any other wall the slope is that on the wall itself, and so is this value.
    fn between_cells(&mut self, species: usize, direction: usize, position: f64) -> Lowered<Expr> {
        let leaf = self.symbol(species);
        self.check_periods(leaf, direction)?;
        let rules = self.value_rules(leaf, direction)?;
        let weights = [1.0 - position, position];
        let mut stencil = self.cell_stencil(direction, InteriorWeights::new(-1, &weights, 1.0), 1, &rules);
        for side in (0..2).filter(|_| rules.is_some()) {
            let of_wall = match [self.own, species].map(|one| self.has_value(one, direction, side)) {
                [true, true] => weights[side],
                [true, false] => 0.0,
                [false, _] => 1.0,
            };
            let first_cell = side * (self.pde.grid.axis(direction).cells - 1);
            let mut row = StencilRow { terms: vec![(first_cell, 1.0 - of_wall)], data: [0.0; 2] };
            row.data[side] = of_wall;
            stencil.replace_end(side, row);
        }
        let field = self.apply(direction, stencil, species, &rules);
        Ok(self.symbol(field))
    }

    /// One where the grid resolves the diffusivity, and zero where it does not. The diffusivity on each
    /// face is compared with that on its two neighbours, and between the fluxes of the two orders.
    fn share_of_fourth_order(&mut self, direction: usize, diffusivity: Expr, fluxes: [&FaceFlux; 2]) -> Expr {
        let [low, high] = fluxes.map(|FaceFlux { flux, own_slopes }| {
            let by_slope = |&slope: &usize| self.graph.derivative(*flux, FIRST_SPECIES + slope);
            let parts: Vec<Expr> = own_slopes.iter().map(by_slope).collect();
            self.graph.sum(parts)
        });
        let (own, beside) = self.with_neighbours(diffusivity, direction);
        let [before, after] = beside.map(|neighbour| share_for(self.graph, [own, neighbour]));
        let (near, same) =
            (self.graph.binary(Binary::Min, before, after), share_for(self.graph, [low, high]));
        let least = self.graph.binary(Binary::Min, near, same);
        // Where `near` is zero, the diffusivity of order 4 may be undefined.
        let share = self.graph.select(near, least, near);
        // The numerical flux of order 4 draws on both neighbours, so they must be resolved too.
        let (own, beside) = self.with_neighbours(share, direction);
        let share = beside.into_iter().fold(own, |a, b| self.graph.binary(Binary::Min, a, b));
        self.stored(share, Location::Faces(direction))
    }

    /// A formula on each face, and on the faces before and after it.
    fn with_neighbours(&mut self, formula: Expr, direction: usize) -> (Expr, [Expr; 2]) {
        let (field, is_periodic) =
            (self.store(formula, Location::Faces(direction)), self.own().is_periodic(direction));
        let beside = [-1, 1].map(|offset| {
            let stencil = staggered::neighbour(self.face_lines(direction), offset, is_periodic);
            let neighbour = self.network.stencil(direction, stencil, Waves::None, field, [None; 2]);
            self.symbol(neighbour)
        });
        (self.symbol(field), beside)
    }
}

/// `2 r / RESOLVED_RATIO - 1` within 0 and 1, where `r` is the smaller of two values over the larger.
fn share_for(graph: &mut Graph, [a, b]: [Expr; 2]) -> Expr {
    let [zero, one] = [0.0, 1.0].map(|value| graph.number(value));
    let [size_a, size_b] = [a, b].map(|value| graph.unary(Unary::Abs, value));
    let (is_smaller, is_equal) = (graph.less(size_a, size_b), graph.binary(Binary::Equal, a, b));
    let (smaller, larger) = (graph.select(is_smaller, a, b), graph.select(is_smaller, b, a));
    let ratio = graph.binary(Binary::Divide, smaller, larger);
    let scaled = graph.scaled(2.0 / RESOLVED_RATIO, ratio);
    let line = graph.subtract(scaled, one);
    let raised = graph.binary(Binary::Max, line, zero);
    let share = graph.binary(Binary::Min, raised, one);
    graph.select(is_equal, one, share)
}

/// `(1 - share) low + share high`, in which `high` may be undefined where it has no share.
fn blend(graph: &mut Graph, [low, high]: [Expr; 2], share: Expr) -> Expr {
    let mixed = graph.between([low, high], share);
    graph.select(share, mixed, low)
}
