//! The data `g` of a `flux` or `gradient` condition, which may depend on the species on the wall.
//!
//! For linear data those wall values are extrapolated, which keeps the problem linear. Nonlinear data
//! such as `-K u^2` turn an extrapolation beyond the range of the solution into a source. There the wall
//! value `w` solves the condition itself. At order 2, with `u` in the first cell of width `h`,
//!
//! ```text
//! D (w - u)/(h/2) = g(w)
//! ```
//!
//! so `w` lies between `u` and the value at which `g` vanishes. At order 4 the slope is that of the cubic
//! through `w` and three cells. Species that meet in their conditions are solved for together.

use super::{DISCRETISATION, Location, Lowered, Lowering, Substitutions};
use crate::equation::sorted::sum_of;
use crate::equation::system::{Boundary, outwards, sees_state, species_in};
use crate::formula::{Expr, FIRST_SPECIES, X, placeholder};
use crate::space::ghosts::{Datum, Fit};
use indexmap::IndexMap;

/// A direction, and its low (0) or high (1) side.
type Wall = [usize; 2];

/// A condition as `supplied = data`, in formulas of the species and of their [`Lowering::slope_symbol`].
#[derive(Clone, Copy)]
struct Balance {
    /// The outward slope, or the flux into the domain.
    supplied: Expr,
    data: Expr,
}

impl Lowering<'_> {
    /// The data of a condition, as a formula of fields on the wall.
    pub(super) fn boundary_data(&mut self, data: Expr, direction: usize, side: usize) -> Lowered<Expr> {
        self.check_periods(data, direction)?;
        let values = self.wall_values(data, [direction, side])?;
        self.at_given(data, Location::Edge(direction, side), &values)
    }

    /// The species in a formula, as the conditions on a wall see them.
    pub(super) fn wall_values(&mut self, formula: Expr, wall: Wall) -> Lowered<Substitutions> {
        let species = species_in(self.graph, formula);
        let mut values = self.solved_wall_values(&species, wall)?;
        self.add_fitted_values(&mut values, &species, wall)?;
        Ok(values)
    }

    /// Gives those species that `values` lacks their prescribed value, or else an extrapolated one.
    fn add_fitted_values(
        &mut self,
        values: &mut Substitutions,
        species: &[usize],
        [direction, side]: Wall,
    ) -> Lowered<()> {
        for &one in species {
            let value = match self.pde.species[one].side(direction, side) {
                Some(Boundary::Value(value)) => self.at(value, Location::Edge(direction, side))?,
                _ => {
                    let value = self.extrapolated(one, direction, side, self.order);
                    self.with_sign_of(one, value)
                }
            };
            values.entry(self.symbol(one)).or_insert(value);
        }
        Ok(())
    }

    /// The wall values that solve their conditions, for these species and all that they depend on.
    /// One nonlinear condition decides for the whole wall, so that all conditions see the same values
    /// and an exchange between two species conserves their sum.
    fn solved_wall_values(&mut self, species: &[usize], wall: Wall) -> Lowered<Substitutions> {
        let all_data = self.pde.species.iter().filter_map(|one| one.side(wall[0], wall[1])?.data());
        if species.is_empty()
            || all_data.into_iter().all(|data| self.graph.is_affine(data, |k| k >= FIRST_SPECIES))
        {
            return Ok(Substitutions::new());
        }
        let (mut involved, mut balances, mut visited) = (species.to_vec(), IndexMap::new(), 0);
        while let Some(&one) = involved.get(visited) {
            visited += 1;
            let Some(balance) = self.balance(one, wall) else { continue };
            balances.insert(one, balance);
            let both = self.graph.subtract(balance.supplied, balance.data);
            for other in species_in(self.graph, both) {
                // A slope symbol stands for the species whose number it carries.
                let other = other.min(placeholder(0) - FIRST_SPECIES - other);
                involved.extend((!involved.contains(&other)).then_some(other));
            }
        }
        if balances.is_empty() {
            return Ok(Substitutions::new());
        }
        self.changed_in(DISCRETISATION);
        balances.sort_keys();
        // Rough data can leave the condition of order 4 without a solution, and a runaway both conditions.
        let mut values =
            Vec::from_iter(balances.keys().map(|&one| self.extrapolated(one, wall[0], wall[1], 1)));
        for order in (2..=self.order).step_by(2) {
            values = self.solve_balances(&balances, &involved, wall, order, &values)?;
        }
        Ok(balances.keys().map(|&one| self.symbol(one)).zip(values).collect())
    }

    /// The variable that stands for the slope of a species along the axis.
    fn slope_symbol(&mut self, species: usize) -> Expr {
        self.graph.variable(placeholder(species))
    }

    /// A species' condition, if it determines the wall value. Data that jump may leave it no solution.
    fn balance(&mut self, species: usize, [direction, side]: Wall) -> Option<Balance> {
        let (condition, slope) =
            (self.pde.species[species].side(direction, side)?, self.slope_symbol(species));
        let (along_axis, data) = match condition {
            Boundary::Gradient(data) => (slope, data),
            Boundary::Flux(data) => (self.total_flux(species, direction)?, data),
            _ => return None,
        };
        let jumps = self.graph.jump_indicators(data).into_iter().any(|jump| sees_state(self.graph, jump));
        let diffuses = self.graph.uses(along_axis, |variable| variable == placeholder(species));
        (diffuses && !jumps)
            .then(|| Balance { supplied: self.graph.scaled(outwards(side), along_axis), data })
    }

    /// `f` of `u_t = dx(f) + ...`; `None` if it holds other derivatives than first ones along the axis.
    fn total_flux(&mut self, species: usize, direction: usize) -> Option<Expr> {
        let equation = &self.equations[species];
        let terms = [&equation.explicit.fluxes[direction][..], &equation.implicit.fluxes[direction]].concat();
        let central = sum_of(self.graph, &terms);
        let flux = self.graph.subtract(central, self.pde.species[species].advective[direction]);
        let mut by_chain_rule = Substitutions::new();
        for leaf in self.graph.leaves(flux) {
            let Some((along, inner)) =
                self.graph.as_derivative(leaf).filter(|_| sees_state(self.graph, leaf))
            else {
                continue;
            };
            if along != direction || self.graph.has_derivative(inner) {
                return None;
            }
            let mut terms = vec![self.graph.derivative(inner, X + direction)];
            for one in species_in(self.graph, inner) {
                let (factor, slope) =
                    (self.graph.derivative(inner, FIRST_SPECIES + one), self.slope_symbol(one));
                terms.push(self.graph.multiply(factor, slope));
            }
            by_chain_rule.insert(leaf, self.graph.sum(terms));
        }
        Some(self.graph.substitute(flux, &by_chain_rule))
    }

    /// The wall values from conditions of one order. Where these have no solution, they stay at `starts`.
    fn solve_balances(
        &mut self,
        balances: &IndexMap<usize, Balance>,
        involved: &[usize],
        wall @ [direction, side]: Wall,
        order: usize,
        starts: &[Expr],
    ) -> Lowered<Vec<Expr>> {
        let (place, mut given) = (Location::Edge(direction, side), Substitutions::new());
        for &one in involved {
            let slope = match balances.get_index_of(&one) {
                Some(index) => {
                    let unknown = self.graph.variable(placeholder(index));
                    given.insert(self.symbol(one), unknown);
                    self.slope_through(one, unknown, wall, order)
                }
                None => self.fitted(
                    one,
                    wall,
                    Fit { datum: Datum::Nothing, conditions: order },
                    None,
                    Datum::Slope,
                ),
            };
            given.insert(self.slope_symbol(one), slope);
        }
        self.add_fitted_values(&mut given, involved, wall)?;
        let mut residuals = Vec::new();
        for (&species, balance) in balances {
            let supplied = self.upwinded(species, balance.supplied, wall, order, &given)?;
            let data = self.at_given(balance.data, place, &given)?;
            residuals.push(self.graph.subtract(supplied, data));
        }
        let counts = self.points(place).counts();
        Ok(self.network.roots(self.graph, &residuals, starts, counts))
    }

    /// The slope along the axis of the polynomial through a wall value and the nearest cells.
    fn slope_through(&mut self, species: usize, value: Expr, wall: Wall, conditions: usize) -> Expr {
        let fit = Fit { datum: Datum::Value, conditions };
        let of_cells = self.fitted(species, wall, fit, None, Datum::Slope);
        let (axis, side) = (self.pde.grid.axis(wall[0]), wall[1]);
        let weight = -outwards(side) * fit.at_end(&axis.depths(side, conditions), Datum::Slope).datum
            / axis.width_at(side);
        let of_value = self.graph.scaled(weight, value);
        self.graph.add(of_cells, of_value)
    }

    /// The flux into the domain, in which a drift towards the wall brings the value from inside. With the
    /// wall value instead, a boundary layer that is thinner than a cell would leave no sound solution.
    fn upwinded(
        &mut self,
        species: usize,
        flux: Expr,
        [direction, side]: Wall,
        order: usize,
        given: &Substitutions,
    ) -> Lowered<Expr> {
        let (place, slope, zero) =
            (Location::Edge(direction, side), self.slope_symbol(species), self.graph.number(0.0));
        let drift = self.graph.replace(flux, slope, zero);
        let speed = self.graph.derivative(drift, FIRST_SPECIES + species);
        let mut inside = given.clone();
        inside.insert(self.symbol(species), self.extrapolated(species, direction, side, order - 1));
        let (speed, flux) = (self.at_given(speed, place, &inside)?, self.at_given(flux, place, given)?);
        let (from_inside, on_wall) =
            (self.at_given(drift, place, &inside)?, self.at_given(drift, place, given)?);
        let (is_towards_wall, change) =
            (self.graph.less(speed, zero), self.graph.subtract(from_inside, on_wall));
        let change = self.graph.select(is_towards_wall, change, zero);
        Ok(self.graph.add(flux, change))
    }
}
