//! Values and slopes on the boundary: given by its conditions, or else extrapolated.

use super::{Location, Lowered, Lowering};
use crate::equation::network::{FieldId, Waves};
use crate::equation::sorted::coefficient_of;
use crate::equation::system::{Boundary, SecondCondition, outwards, species_in};
use crate::formula::{self, Expr, FIRST_SPECIES};
use crate::linear::End;
use crate::space::ghosts::{Datum, Fit};
use crate::space::stencil::LineStencil;

/// How a field of cells continues beyond one end.
#[derive(Debug, Clone, Copy)]
pub(super) struct EndRule {
    pub fit: Fit,
    /// `None` for zero.
    pub datum: Option<FieldId>,
    /// Present if, with a datum of zero, the continuation is a mirror image.
    pub mirror: Option<End>,
}

impl Lowering<'_> {
    pub(super) fn datum(&mut self, formula: Expr, direction: usize, side: usize) -> Option<FieldId> {
        (!self.graph.is_zero(formula)).then(|| self.store(formula, Location::Edge(direction, side)))
    }

    pub(super) fn has_value(&self, species: usize, direction: usize, side: usize) -> bool {
        matches!(self.pde.species[species].side(direction, side), Some(Boundary::Value(_)))
    }

    fn diffuses(&self, species: usize, direction: usize) -> bool {
        let own = &self.pde.species[species];
        [own.explicit, own.implicit]
            .iter()
            .any(|&terms| self.graph.derivative_order(terms, |k| k == direction) > 1)
    }

    /// Whether its flux is a slope of itself, with a coefficient that sees no species. Only then is the
    /// slope between the first cell and a given value of order 2.
    fn diffuses_linearly(&mut self, species: usize, direction: usize) -> bool {
        let (equation, unknown) = (&self.equations[species], self.symbol(species));
        let (slope, mut terms) = (self.graph.along(direction, unknown), Vec::new());
        for &term in equation.explicit.fluxes[direction].iter().chain(&equation.implicit.fluxes[direction]) {
            terms.extend(self.graph.has_derivative(term.core).then(|| coefficient_of(self.graph, term)));
        }
        !terms.is_empty()
            && terms.iter().all(|term| term.core == slope && species_in(self.graph, term.factor).is_empty())
    }

    /// The value or the slope at one end of the polynomial that fits a field there.
    pub(super) fn fitted(
        &mut self,
        field: FieldId,
        [direction, side]: [usize; 2],
        fit: Fit,
        datum: Option<FieldId>,
        wanted: Datum,
    ) -> Expr {
        let stencil = LineStencil::at_end(
            self.pde.grid.lines(direction),
            self.pde.grid.axis(direction),
            side,
            fit,
            wanted,
        );
        let mut data = [None; 2];
        data[side] = datum;
        let field = self.network.stencil(direction, stencil, Waves::None, field, data);
        self.symbol(field)
    }

    pub(super) fn extrapolated(
        &mut self,
        field: FieldId,
        direction: usize,
        side: usize,
        cells: usize,
    ) -> Expr {
        self.fitted(
            field,
            [direction, side],
            Fit { datum: Datum::Nothing, conditions: cells },
            None,
            Datum::Value,
        )
    }

    /// A species' slope along the axis, if its condition gives it.
    fn given_slope(&mut self, species: usize, direction: usize, side: usize) -> Lowered<Option<Expr>> {
        Ok(
            match (
                self.pde.species[species].side(direction, side),
                self.second_condition(species, direction, side),
            ) {
                (Some(Boundary::Gradient(data)), _) | (_, Some(SecondCondition::Gradient(data))) => {
                    let gradient = self.boundary_data(data, direction, side)?;
                    Some(self.graph.scaled(outwards(side), gradient))
                }
                (Some(Boundary::Flux(data)), _)
                    if self.graph.is_zero(data) && self.equations[species].only_diffuses[direction] =>
                {
                    Some(data)
                }
                _ => None,
            },
        )
    }

    pub(super) fn edge_value(&mut self, species: usize, direction: usize, side: usize) -> Lowered<Expr> {
        self.edge_value_from(species, direction, side, self.order)
    }

    /// From a polynomial with so many conditions.
    pub(super) fn edge_value_from(
        &mut self,
        species: usize,
        direction: usize,
        side: usize,
        conditions: usize,
    ) -> Lowered<Expr> {
        if let Some(Boundary::Value(value)) = self.pde.species[species].side(direction, side) {
            return self.at(value, Location::Edge(direction, side));
        }
        let value = match self.given_slope(species, direction, side)? {
            None => self.extrapolated(species, direction, side, conditions),
            Some(slope) => {
                let (fit, datum) =
                    (Fit { datum: Datum::Slope, conditions }, self.datum(slope, direction, side));
                self.fitted(species, [direction, side], fit, datum, Datum::Value)
            }
        };
        Ok(self.with_sign_of(species, value))
    }

    /// A species' slope along the axis. `is_wall` says that a prescribed flux replaces the one it gives.
    fn edge_slope(&mut self, species: usize, direction: usize, side: usize, is_wall: bool) -> Lowered<Expr> {
        if let Some(slope) = self.given_slope(species, direction, side)? {
            return Ok(slope);
        }
        let is_reduced = !self.enclosing.is_empty();
        let is_plain = is_reduced && self.order == 2 && self.diffuses_linearly(species, direction);
        // Outside the species' own equation, an error of this slope shows in the solution.
        let is_sensitive = if is_reduced { !is_plain } else { species != self.own && self.order == 2 };
        let (kind, datum) = match self.pde.species[species].side(direction, side) {
            Some(Boundary::Outflow) => return Ok(self.graph.number(0.0)),
            Some(Boundary::Flux(_)) if species == self.own && !is_wall => {
                return Err(format!(
                    "a prescribed flux does not determine a second derivative with a varying factor in \
                     front; write the term as `{}`, or prescribe the `gradient`",
                    self.pde.conservative_form(direction)
                ));
            }
            // Its own diffusion leaves the cells O(h^2) off the value, which would be O(h) in a slope.
            Some(Boundary::Value(_))
                if (is_sensitive && self.diffuses(species, direction))
                    || self.second_condition(species, direction, side).is_some() =>
            {
                (Datum::Nothing, None)
            }
            Some(Boundary::Value(value)) => {
                let value = self.at(value, Location::Edge(direction, side))?;
                (Datum::Value, self.datum(value, direction, side))
            }
            _ => (Datum::Nothing, None),
        };
        // A reduction gets the slope of the scheme's own flux, so that an exchange with a scalar conserves the sum.
        let conditions = if is_plain && kind == Datum::Value { 2 } else { self.order + 1 };
        let fit = Fit { datum: kind, conditions };
        Ok(self.fitted(species, [direction, side], fit, datum, Datum::Slope))
    }

    /// The slope along the axis of an expression without derivatives, by the chain rule.
    fn edge_slope_of(&mut self, expr: Expr, direction: usize, side: usize, is_wall: bool) -> Lowered<Expr> {
        let place = Location::Edge(direction, side);
        let by_coordinate = self.graph.derivative(expr, formula::X + direction);
        let mut slope = self.at(by_coordinate, place)?;
        for species in species_in(self.graph, expr) {
            let by_species = self.graph.derivative(expr, FIRST_SPECIES + species);
            let factors = [self.at(by_species, place)?, self.edge_slope(species, direction, side, is_wall)?];
            let term = self.graph.multiply(factors[0], factors[1]);
            slope = self.graph.add(slope, term);
        }
        Ok(slope)
    }

    /// A derivative within an expression that is wanted on the boundary.
    pub(super) fn edge_derivative(&mut self, derivative: Expr, across: usize, side: usize) -> Lowered<Expr> {
        self.check_order(derivative, across, 1)?;
        if let Some(determined) = self.derivative_from_conditions(derivative, across, side)? {
            return Ok(determined);
        }
        match self.graph.as_derivative(derivative) {
            Some((along, inner)) if along == across && !self.graph.has_derivative(inner) => {
                self.edge_slope_of(inner, across, side, true)
            }
            _ => {
                let field = self.field(derivative, Location::Cells)?;
                Ok(self.extrapolated(field, across, side, self.order))
            }
        }
    }

    /// The ends for interpolating an expression; `None` if the direction is periodic.
    pub(super) fn value_rules(&mut self, expr: Expr, direction: usize) -> Lowered<Option<[EndRule; 2]>> {
        if self.own().is_periodic(direction) {
            return Ok(None);
        }
        let mut rule = |side: usize| self.value_rule(expr, direction, side);
        Ok(Some([rule(0)?, rule(1)?]))
    }

    fn value_rule(&mut self, expr: Expr, direction: usize, side: usize) -> Lowered<EndRule> {
        let value = self.at(expr, Location::Edge(direction, side))?;
        let fit = Fit { datum: Datum::Value, conditions: self.order };
        Ok(EndRule { fit, datum: self.datum(value, direction, side), mirror: None })
    }

    /// One end for the slope of an expression: its value if that is given, or else its slope.
    pub(super) fn slope_rule(
        &mut self,
        expr: Expr,
        direction: usize,
        side: usize,
        is_wall: bool,
    ) -> Lowered<EndRule> {
        let mirror = |end: End| (self.order == 2).then_some(end);
        let (odd, even) = (mirror(End::Dirichlet), mirror(End::Neumann));
        let differentiated = self.differentiated_species(expr);
        if !differentiated.iter().all(|&one| self.has_value(one, direction, side)) {
            return Err(format!(
                "a third derivative on a wall without a `value` follows only from a prescribed flux; write the term \
                 as `{}` with no varying factor in front, in an equation that has \"no-flux\" or a `flux` there",
                self.pde.conservative_form(direction)
            ));
        }
        // A clamped wall gives the slope as well as the value.
        let has_only_value = |one: usize| {
            self.has_value(one, direction, side)
                && !matches!(self.second_condition(one, direction, side), Some(SecondCondition::Gradient(_)))
        };
        let mut species = species_in(self.graph, expr).into_iter();
        let own_has_only_value = has_only_value(self.own);
        if !differentiated.is_empty()
            || species.all(|one| self.pde.species[one].boundary.is_none() || has_only_value(one))
        {
            return Ok(EndRule { mirror: odd, ..self.value_rule(expr, direction, side)? });
        }
        // The chain rule would lose the value where the derivative by the species vanishes, as in `u^2*v`.
        let by_own = self.graph.derivative(expr, FIRST_SPECIES + self.own);
        if own_has_only_value && species_in(self.graph, by_own).contains(&self.own) {
            return self.value_rule(expr, direction, side);
        }
        let slope = self.edge_slope_of(expr, direction, side, is_wall)?;
        let slope = self.unstretched_slope(slope, direction, side);
        // A given slope gains one order less than a given value does. At order 2, symmetry makes up for it.
        let fit = Fit { datum: Datum::Slope, conditions: if self.order == 2 { 2 } else { 5 } };
        Ok(EndRule { fit, datum: self.datum(slope, direction, side), mirror: even })
    }
}
