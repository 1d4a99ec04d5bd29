//! Refuses boundary conditions that the discretisation would drop, or read in another sense.

use super::degenerate::ignores_boundary_data;
use super::periodicity::check_periodicity;
use super::sampler::Sampler;
use super::sorted::{SortedEquation, coefficient_of, sum_of, terms_of};
use super::system::{Boundary, Pde, Refusal, sees_state, species_in};
use crate::formula::{Expr, FIRST_SPECIES, Graph, Scaled, T};
use crate::linear::combine::largest;
use crate::space::grid::AXIS_NAMES;
use std::collections::HashMap;

/// As a share of the largest speed, a smaller one on the boundary is the round-off of zero.
const LEAST_SPEED: f64 = 1e-9;

/// The error says what is wrong, and what to type instead.
type Checked = Result<(), String>;

/// One side of the domain.
struct Side<'a> {
    graph: &'a mut Graph,
    pde: &'a Pde,
    equations: &'a [SortedEquation],
    direction: usize,
    side: usize,
}

pub fn check_conditions(graph: &mut Graph, pde: &Pde) -> Result<(), Refusal> {
    let equations = SortedEquation::all(graph, pde)?;
    for (species, own) in pde.species.iter().enumerate() {
        for direction in (0..pde.grid.dimensions()).filter(|&direction| own.is_periodic(direction)) {
            check_periodicity(graph, pde, species, &equations[species], direction)
                .map_err(|reason| Refusal { species, reason })?;
        }
        for (direction, side, condition) in own.sides() {
            Side { graph, pde, equations: &equations, direction, side }
                .check(species, condition)
                .map_err(|reason| Refusal::on_side(species, [direction, side], &reason))?;
        }
    }
    Ok(())
}

impl Side<'_> {
    fn check(&mut self, species: usize, condition: Boundary) -> Checked {
        let grid = &self.pde.grid;
        match condition {
            Boundary::Periodic if grid.geometry.radial_power(self.direction) > 0 => {
                Err("a radius cannot be periodic".into())
            }
            Boundary::Flux(_) if grid.is_origin(self.direction, self.side) && !self.is_closed(species) => {
                Err("no flux can enter, because the side has no area; write \"no-flux\"".into())
            }
            Boundary::Periodic => Ok(()),
            Boundary::Gradient(data) if self.graph.is_zero(data) => Ok(()),
            Boundary::Value(_) | Boundary::Gradient(_) => {
                self.datum_is_used(species)?;
                self.side_admits_data(species)
            }
            Boundary::Flux(_) => {
                self.flux_has_a_term(species)?;
                self.no_drift_crosses_the_wall(species)?;
                self.mixed_terms_state_their_flux(species)?;
                self.wall_keeps_its_pressure(species)
            }
            Boundary::Outflow => {
                self.no_mixed_flux(species)?;
                self.mixed_terms_state_their_flux(species)?;
                self.no_wave_enters(species)
            }
        }
    }

    fn condition(&self, species: usize) -> Option<Boundary> {
        self.pde.species[species].side(self.direction, self.side)
    }

    fn is_closed(&self, species: usize) -> bool {
        matches!(self.condition(species), Some(Boundary::Flux(data)) if self.graph.is_zero(data))
    }

    fn name(&self, species: usize) -> &str {
        &self.pde.species[species].name
    }

    fn holds(&self, expr: Expr, species: usize) -> bool {
        self.graph.uses(expr, |variable| variable == FIRST_SPECIES + species)
    }

    /// All terms but the upwinded ones.
    fn rate(&mut self, species: usize) -> Expr {
        let own = &self.pde.species[species];
        self.graph.add(own.explicit, own.implicit)
    }

    fn advective(&self, species: usize) -> Expr {
        self.pde.species[species].advective[self.direction]
    }

    /// The terms of `f` in the conservative terms `dx(f)` across this side.
    fn fluxes(&self, species: usize) -> Vec<Scaled> {
        let SortedEquation { explicit, implicit, .. } = &self.equations[species];
        [&explicit.fluxes[self.direction][..], &implicit.fluxes[self.direction]].concat()
    }

    /// The outermost derivatives across this side, each with its argument.
    fn derivatives(&self, expr: Expr) -> Vec<(Expr, Expr)> {
        let across = |leaf: Expr| match self.graph.as_derivative(leaf) {
            Some((along, inner)) if along == self.direction => Some((leaf, inner)),
            _ => None,
        };
        self.graph.leaves(expr).into_iter().filter_map(across).collect()
    }

    fn differentiates(&self, expr: Expr, species: usize) -> bool {
        self.derivatives(expr).iter().any(|&(_, inner)| self.holds(inner, species))
    }

    /// The equations that differentiate a species which does not itself move across this side.
    fn equations_that_differentiate(&mut self, species: usize) -> Vec<usize> {
        let rates: Vec<Expr> = (0..self.equations.len()).map(|one| self.rate(one)).collect();
        if !self.derivatives(rates[species]).is_empty() || !self.graph.is_zero(self.advective(species)) {
            return Vec::new();
        }
        (0..rates.len()).filter(|&one| self.differentiates(rates[one], species)).collect()
    }

    /// In `u_t = v, v_t = dxx(u)`, a flux that is prescribed for `v` replaces the condition on `u`.
    fn datum_is_used(&mut self, species: usize) -> Checked {
        let users = self.equations_that_differentiate(species);
        let replaces = |&user: &usize| matches!(self.condition(user), Some(Boundary::Flux(data)) if !self.holds(data, species));
        match users.first() {
            Some(&user) if users.iter().all(replaces) => Err(format!(
                "its condition would have no effect: only `{0}` differentiates it, and the flux of `{0}` is \
                 prescribed there; give `{0}` \"outflow\" to use the condition, or `{1}` \"outflow\" to drop it",
                self.name(user),
                self.name(species)
            )),
            _ => Ok(()),
        }
    }

    fn side_admits_data(&mut self, species: usize) -> Checked {
        let side = [self.direction, self.side];
        if ignores_boundary_data(self.graph, self.pde, species, &self.equations[species], side) {
            return Err(
                "no solution depends on a `value` or a `gradient`: the diffusion degenerates there, as at \
                        the centre of a sphere or a cylinder; write { gradient = 0 }"
                    .into(),
            );
        }
        Ok(())
    }

    fn flux_has_a_term(&mut self, species: usize) -> Checked {
        match self.equations_that_differentiate(species).first() {
            Some(&user) if !self.is_closed(species) => Err(format!(
                "a flux is prescribed, but its equation has none; prescribe its `gradient`, or the `flux` of `{}`",
                self.name(user)
            )),
            _ => Ok(()),
        }
    }

    /// A wall does not close `dx(f)` with a varying factor in front, so `f` must vanish there by itself.
    fn no_drift_crosses_the_wall(&mut self, species: usize) -> Checked {
        let SortedEquation { explicit, implicit, .. } = &self.equations[species];
        let others = self.graph.add(explicit.others, implicit.others);
        for (_, flux) in self.derivatives(others) {
            if self.graph.as_variable(flux).is_some() || !sees_state(self.graph, flux) {
                continue;
            }
            let slopes = self.derivatives(flux).into_iter();
            let level: Vec<Expr> = slopes
                .filter(|&(_, inner)| self.has_zero_slope(inner, species))
                .map(|(slope, _)| slope)
                .collect();
            let rest = self.without(flux, &level);
            if !self.graph.is_zero(rest) {
                return Err(format!(
                    "\"no-flux\" and `flux` do not hold back a drift within a derivative that has a \
                            varying factor in front; write the term as `{}`, or prescribe the `gradient` \
                            that gives the flux, such as {{ gradient = \"u\" }} where dx(u) - u vanishes at a high end",
                    self.pde.conservative_form(self.direction)
                ));
            }
        }
        Ok(())
    }

    /// Whether the slope of an expression vanishes here when that of `own` does.
    fn has_zero_slope(&self, expr: Expr, own: usize) -> bool {
        let has_no_slope = |one: usize| match self.condition(one) {
            Some(Boundary::Outflow) => true,
            Some(Boundary::Gradient(data)) => self.graph.is_zero(data),
            _ => one == own || (self.is_closed(one) && self.equations[one].only_diffuses[self.direction]),
        };
        !self.graph.uses(expr, |variable| variable != T && variable < FIRST_SPECIES)
            && species_in(self.graph, expr).into_iter().all(has_no_slope)
    }

    /// What is left of the flux without derivatives where the species itself is zero, such as a pressure.
    fn flux_at_zero(&mut self, species: usize) -> Expr {
        let mut terms = self.fluxes(species);
        terms.retain(|term| !self.graph.has_derivative(term.core));
        let (central, advective) = (sum_of(self.graph, &terms), self.advective(species));
        let flux = self.graph.add(central, advective);
        let own = self.graph.variable(FIRST_SPECIES + species);
        self.without(flux, &[own])
    }

    /// An expression with zero for some of its parts.
    fn without(&mut self, expr: Expr, parts: &[Expr]) -> Expr {
        let zero = self.graph.number(0.0);
        self.graph.substitute(expr, &parts.iter().map(|&part| (part, zero)).collect())
    }

    /// Two species that are each other's flux carry waves both ways, so a wall takes one condition.
    fn wall_keeps_its_pressure(&mut self, species: usize) -> Checked {
        let diffuses = self.fluxes(species).iter().any(|term| self.graph.has_derivative(term.core));
        if diffuses || !self.is_closed(species) {
            return Ok(());
        }
        let flux = self.flux_at_zero(species);
        for other in species_in(self.graph, flux) {
            let returned = self.flux_at_zero(other);
            if self.is_closed(other) && self.holds(returned, species) {
                return Err(format!(
                    "\"no-flux\" for both `{}` and `{}` would take away the pressure on the wall; a reflecting \
                     wall has {{ value = 0 }} for the momentum or velocity across it",
                    self.name(species),
                    self.name(other)
                ));
            }
        }
        Ok(())
    }

    /// An outflow sets the slope across the side to zero, which leaves the flux of a slope along it.
    fn no_mixed_flux(&mut self, species: usize) -> Checked {
        let terms = self.fluxes(species);
        let flux = sum_of(self.graph, &terms);
        let slopes: Vec<Expr> = self.derivatives(flux).into_iter().map(|(slope, _)| slope).collect();
        let rest = self.without(flux, &slopes);
        let is_slope = |leaf: Expr| self.graph.as_derivative(leaf).is_some() && self.holds(leaf, species);
        if self.graph.leaves(rest).into_iter().any(is_slope) {
            return Err(
                "\"outflow\" does not stop the diffusive flux of a mixed derivative; use \"no-flux\" for a \
                        closed side, or { gradient = 0 }"
                    .into(),
            );
        }
        Ok(())
    }

    /// `dxy(u)` is the divergence of the flux `(dy(u), 0)`, of `(0, dx(u))`, and of any mean of the two.
    /// A condition on the flux has a meaning only if the equation says which it is.
    fn mixed_terms_state_their_flux(&mut self, species: usize) -> Checked {
        let (rate, normal) = (self.rate(species), self.direction);
        // Each slope in a flux, as the direction of the flux, that of the slope, and the species.
        let (mut stated, mut bare) = (Vec::new(), Vec::new());
        for term in terms_of(self.graph, rate) {
            let core = coefficient_of(self.graph, term).core;
            let Some((across, flux)) = self.graph.as_derivative(core) else { continue };
            for leaf in self.graph.leaves(flux) {
                let slope =
                    self.graph.as_derivative(leaf).filter(|slope| !self.graph.has_derivative(slope.1));
                let Some((along, inner)) = slope.filter(|slope| slope.0 != across) else { continue };
                let found =
                    Vec::from_iter(species_in(self.graph, inner).into_iter().map(|one| (across, along, one)));
                stated.extend(found.iter().copied().filter(|_| core == term.core));
                bare.extend(found.into_iter().filter(|_| leaf == flux));
            }
        }
        // A flux that is written out may be one-sided. If it leaves the diffusion through this side without
        // a cross term, though, that is more likely an oversight.
        let diffuses = self.fluxes(species).iter().any(|term| self.graph.has_derivative(term.core));
        let written = stated.iter().filter(|&&(_, along, one)| diffuses && along == normal && one == species);
        let is_ambiguous = |&&(across, along, one): &&(usize, usize, usize)| {
            [across, along].contains(&normal) && !stated.contains(&(along, across, one))
        };
        let Some(&(across, along, one)) = bare.iter().chain(written).find(is_ambiguous) else {
            return Ok(());
        };
        let (x, y, u) = (AXIS_NAMES[across], AXIS_NAMES[along], self.name(one));
        Err(format!(
            "the flux is ambiguous, because the mixed derivative d{x}(d{y}({u})) may belong to the flux along \
             {x} or along {y}; for an insulating wall write both fluxes out, as in d{x}(a*d{x}({u}) + b*d{y}({u})) + \
             d{y}(b*d{x}({u}) + c*d{y}({u})), and for a normal derivative of zero write {{ gradient = 0 }}"
        ))
    }

    /// `A` in `u_t + A dx(v) = ...`, for an equation of first order across this side.
    fn speed(&mut self, row: usize, column: usize) -> Option<Expr> {
        let (rate, unknown) = (self.rate(row), FIRST_SPECIES + column);
        if self.graph.derivative_order(rate, |along| along == self.direction) > 1
            || !self.differentiates(rate, column)
        {
            return None;
        }
        let mut speed = self.graph.derivative(self.advective(row), unknown);
        let spare = FIRST_SPECIES + self.equations.len();
        let placeholder = self.graph.variable(spare);
        for (leaf, inner) in self.derivatives(rate) {
            if self.graph.has_derivative(inner) {
                return None;
            }
            let opened = self.graph.substitute(rate, &HashMap::from([(leaf, placeholder)]));
            let by_placeholder = self.graph.derivative(opened, spare);
            let by_leaf = self.graph.substitute(by_placeholder, &HashMap::from([(placeholder, leaf)]));
            let by_species = self.graph.derivative(inner, unknown);
            let product = self.graph.multiply(by_leaf, by_species);
            let term = self.graph.scaled(-1.0, product);
            speed = self.graph.add(speed, term);
        }
        Some(speed)
    }

    /// Whether a speed points inwards somewhere at the initial state; `None` if no formula gives that.
    fn enters(&mut self, speed: Expr) -> Option<bool> {
        let initial = self.pde.initially(self.graph, speed)?;
        let speed = self.graph.with_exact_derivatives(initial)?;
        if self.graph.variables(speed).into_iter().any(|variable| self.graph.noise_of(variable).is_some()) {
            return None;
        }
        let (grid, inwards) = (&self.pde.grid, [1.0, -1.0][self.side]);
        let mut inside = Sampler::new(self.graph, speed, grid.centres());
        let mut on_side = Sampler::new(self.graph, speed, grid.edge(self.direction, self.side));
        Some(self.pde.sample_times().into_iter().any(|t| {
            let least = LEAST_SPEED * largest(&inside.values(t));
            on_side.values(t).into_iter().any(|value| inwards * value > least)
        }))
    }

    /// Central differences extrapolate at an outflow, so a wave that enters there would have no data.
    fn no_wave_enters(&mut self, species: usize) -> Checked {
        let mut partners: Vec<usize> = (0..self.equations.len()).filter(|&one| one != species).collect();
        partners.retain(|&one| self.speed(species, one).is_some() && self.speed(one, species).is_some());
        let lacks_data = if partners.is_empty() {
            let far_side = self.pde.species[species].side(self.direction, 1 - self.side);
            let speed = self.speed(species, species);
            speed.is_some_and(|speed| self.enters(speed).unwrap_or(far_side == Some(Boundary::Outflow)))
        } else {
            partners.iter().all(|&one| self.condition(one) == Some(Boundary::Outflow))
        };
        if lacks_data {
            return Err(
                "waves can enter, and \"outflow\" gives a first derivative no condition for them; prescribe \
                        a `value` or a `gradient`, or state the term by the key `velocity` or `flux`"
                    .into(),
            );
        }
        Ok(())
    }
}
