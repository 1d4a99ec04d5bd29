//! Derivatives by central differences, through fluxes on the faces.

use super::edges::EndRule;
use super::{Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::{FieldId, Waves};
use crate::equation::sorted::{coefficient_of, sum_of};
use crate::equation::system::{sees_state, species_in};
use crate::formula::{Expr, Scaled};
use crate::linear::End;
use crate::linear::lines::Lines;
use crate::space::ghosts::{Datum, Fit};
use crate::space::grid::AXIS_NAMES;
use crate::space::staggered::{self, ToFaces};
use crate::space::stencil::{Continuation, InteriorWeights, LineStencil};

/// The terms of a flux along one direction, by the stencil that suits them.
pub(super) struct FluxKinds {
    /// Those without a derivative along it, as one expression.
    pub values: Expr,
    /// Multiples of `dx(core)`.
    pub slopes: Vec<Scaled>,
    /// Those that have to be formed on the faces.
    pub general: Vec<Scaled>,
}

pub(super) struct FaceFlux {
    pub flux: Expr,
    /// The slopes of the equation's own species that the flux is a formula of.
    pub own_slopes: Vec<FieldId>,
}

impl Lowering<'_> {
    pub(super) fn width(&self, direction: usize) -> f64 {
        self.pde.grid.axis(direction).width()
    }

    pub(super) fn flux_kinds(&mut self, direction: usize, terms: &[Scaled]) -> FluxKinds {
        let (mut values, mut slopes, mut general) = (Vec::new(), Vec::new(), Vec::new());
        for &term in terms {
            match self.graph.as_derivative(term.core) {
                _ if !sees_state(self.graph, term.core) => general.push(term),
                Some((along, core)) if along == direction => slopes.push(Scaled { core, ..term }),
                _ if self.graph.derivative_order(term.core, |along| along == direction) > 0 => {
                    general.push(term)
                }
                _ => values.push(term),
            }
        }
        FluxKinds { values: sum_of(self.graph, &values), slopes, general }
    }

    /// `dx(x^k f)/x^k` at the cells, for the sum `f` of the terms and the radial power `k`.
    pub fn divergence(
        &mut self,
        direction: usize,
        radial_power: i32,
        terms: &[Scaled],
        walls: Walls,
    ) -> Lowered<Expr> {
        let kinds = self.flux_kinds(direction, terms);
        if self.pde.space.is_fourier() {
            return self.spectral_divergence(direction, kinds);
        }
        let mut fluxes = Vec::new();
        if !self.graph.is_zero(kinds.values) {
            self.check_differentiable(kinds.values, direction)?;
            let field = self.interpolate(kinds.values, direction, ToFaces::FluxOfValue)?;
            fluxes.push(self.symbol(field));
        }
        for Scaled { factor, core } in kinds.slopes {
            let field = self.slope(core, direction, ToFaces::FluxOfSlope, walls)?;
            let (slope, factor) = (self.symbol(field), self.at(factor, Location::Faces(direction))?);
            fluxes.push(self.graph.multiply(factor, slope));
        }
        if !kinds.general.is_empty() {
            fluxes.push(self.general_flux(direction, &kinds.general, walls)?);
        }
        let flux = self.graph.sum(fluxes);
        self.difference(direction, radial_power, flux, walls)
    }

    /// The same for a numerical flux on the faces.
    pub(super) fn difference(
        &mut self,
        direction: usize,
        radial_power: i32,
        flux: Expr,
        walls: Walls,
    ) -> Lowered<Expr> {
        let flux = self.times_area(flux, Location::Faces(direction), radial_power);
        let flux = self.store(flux, Location::Faces(direction));
        let mut data = [None; 2];
        for (side, inflow) in walls.inflows.into_iter().enumerate() {
            if let Some(inflow) = inflow {
                let formula = self.boundary_data(inflow, direction, side)?;
                let formula = self.times_area(formula, Location::Edge(direction, side), radial_power);
                data[side] = self.datum(formula, direction, side);
            }
        }
        let ends = (!self.own().is_periodic(direction)).then_some(walls.outer_fluxes);
        let stencil = staggered::difference(self.face_lines(direction), self.width(direction), ends);
        let field = self.network.stencil(direction, stencil, Waves::Any, flux, data);
        let difference = self.symbol(field);
        Ok(self.per_volume(difference, direction, radial_power))
    }

    pub(super) fn face_lines(&self, direction: usize) -> Lines {
        let cells = self.pde.grid.lines(direction);
        cells.with_len(cells.len + 1)
    }

    fn general_flux(&mut self, direction: usize, terms: &[Scaled], walls: Walls) -> Lowered<Expr> {
        let (mut diffusive, mut others) = (Vec::new(), Vec::new());
        for &term in terms {
            let term = coefficient_of(self.graph, term);
            if self.is_nonlinear_diffusion(term, direction) {
                diffusive.push(self.diffusive_flux(direction, term, walls)?);
            } else {
                others.push(self.face_flux(direction, term, walls, Substitutions::new())?.flux);
            }
        }
        let others = self.graph.sum(others);
        diffusive.push(self.numerical_flux(direction, others));
        Ok(self.graph.sum(diffusive))
    }

    /// The numerical flux that goes with a flux on the faces. At order 2 they are the same.
    pub(super) fn numerical_flux(&mut self, direction: usize, flux: Expr) -> Expr {
        if self.order == 2 || self.graph.is_zero(flux) {
            return flux;
        }
        let is_periodic = self.own().is_periodic(direction);
        let stencil = staggered::numerical_flux(self.face_lines(direction), is_periodic);
        let flux = self.store(flux, Location::Faces(direction));
        let waves = if is_periodic { Waves::Any } else { Waves::None };
        let field = self.network.stencil(direction, stencil, waves, flux, [None; 2]);
        self.symbol(field)
    }

    /// A coefficient times an expression with derivatives, on the faces. `given` overrides variables.
    pub(super) fn face_flux(
        &mut self,
        direction: usize,
        Scaled { factor, core }: Scaled,
        walls: Walls,
        mut given: Substitutions,
    ) -> Lowered<FaceFlux> {
        let (place, mut has_slopes, mut own_slopes) = (Location::Faces(direction), false, Vec::new());
        for leaf in self.graph.leaves(core) {
            if let Some((along, inner)) = self.graph.as_derivative(leaf)
                && along == direction
                && sees_state(self.graph, inner)
            {
                let field = self.slope(inner, direction, ToFaces::Slope, walls)?;
                given.insert(leaf, self.symbol(field));
                own_slopes.extend(species_in(self.graph, inner).contains(&self.own).then_some(field));
                has_slopes = true;
            }
        }
        let coefficient =
            if has_slopes { self.diffusivity(factor, direction, &given)? } else { self.at(factor, place)? };
        let rest = self.at_given(core, place, &given)?;
        Ok(FaceFlux { flux: self.graph.multiply(coefficient, rest), own_slopes })
    }

    /// A stencil on lines of cells, with `extra` more outputs than cells. No rules mean periodic lines.
    pub(super) fn cell_stencil(
        &self,
        direction: usize,
        weights: InteriorWeights,
        extra: usize,
        rules: &Option<[EndRule; 2]>,
    ) -> LineStencil {
        let lines = self.pde.grid.lines(direction);
        let beyond = match rules {
            None => Continuation::Periodic(lines.len),
            Some(rules) => Continuation::Fitted(rules.map(|rule| rule.fit)),
        };
        LineStencil::new(lines, self.width(direction), lines.len + extra, weights, beyond)
    }

    pub(super) fn apply(
        &mut self,
        direction: usize,
        stencil: LineStencil,
        input: FieldId,
        rules: &Option<[EndRule; 2]>,
    ) -> FieldId {
        let waves = match rules.map(|rules| rules.map(|rule| rule.mirror)) {
            None => Waves::Between([End::Periodic; 2]),
            Some([Some(low), Some(high)]) => Waves::Between([low, high]),
            Some(_) => Waves::None,
        };
        self.network.stencil(
            direction,
            stencil,
            waves,
            input,
            rules.map_or([None; 2], |rules| rules.map(|rule| rule.datum)),
        )
    }

    /// An expression that is formed at the cells, interpolated to the faces.
    pub(super) fn on_faces(&mut self, expr: Expr, direction: usize) -> Lowered<FieldId> {
        self.check_periods(expr, direction)?;
        self.interpolate(expr, direction, ToFaces::Value)
    }

    fn interpolate(&mut self, expr: Expr, direction: usize, kind: ToFaces) -> Lowered<FieldId> {
        self.check_order(expr, direction, 1)?;
        let rules = self.value_rules(expr, direction)?;
        self.move_to_faces(expr, direction, kind, &rules)
    }

    fn move_to_faces(
        &mut self,
        expr: Expr,
        direction: usize,
        kind: ToFaces,
        rules: &Option<[EndRule; 2]>,
    ) -> Lowered<FieldId> {
        let input = self.field(expr, Location::Cells)?;
        let is_stretched = self.pde.grid.axis(direction).is_stretched();
        let mut uniform = |kind: ToFaces| {
            let stencil =
                self.cell_stencil(direction, kind.weights(self.order, self.width(direction)), 1, rules);
            self.apply(direction, stencil, input, rules)
        };
        let field = uniform(kind);
        Ok(match kind {
            _ if !is_stretched => field,
            ToFaces::Slope | ToFaces::FluxOfSlope => self.true_slope(field, direction),
            ToFaces::Value | ToFaces::FluxOfValue => {
                let slope = uniform(ToFaces::Slope);
                self.true_value(field, slope, direction)
            }
        })
    }

    pub(super) fn slope(
        &mut self,
        expr: Expr,
        direction: usize,
        kind: ToFaces,
        walls: Walls,
    ) -> Lowered<FieldId> {
        self.check_differentiable(expr, direction)?;
        self.check_order(expr, direction, 0)?;
        if self.own().is_periodic(direction) {
            return self.move_to_faces(expr, direction, kind, &None);
        }
        let mut rule = |side: usize| match walls.closes(side) {
            // No other face looks beyond the wall.
            true if self.order == 2 => Ok(EndRule {
                fit: Fit { datum: Datum::Slope, conditions: 2 },
                datum: None,
                mirror: Some(End::Neumann),
            }),
            is_wall => self.slope_rule(expr, direction, side, is_wall),
        };
        let rules = Some([rule(0)?, rule(1)?]);
        self.move_to_faces(expr, direction, kind, &rules)
    }

    /// A derivative that appears in a flux which crosses a direction.
    pub(super) fn face_derivative(&mut self, derivative: Expr, across: usize) -> Lowered<Expr> {
        let field = match self.graph.as_derivative(derivative) {
            Some((along, inner)) if along == across => {
                self.slope(inner, across, ToFaces::Slope, Walls::NONE)?
            }
            _ => self.on_faces(derivative, across)?,
        };
        Ok(self.symbol(field))
    }

    /// One condition at each end determines a second derivative, and a higher one needs two.
    pub(super) fn check_order(&self, expr: Expr, direction: usize, highest: usize) -> Lowered<()> {
        let species = self.differentiated_species(expr);
        let has_two = !species.is_empty()
            && species.iter().all(|&one| self.second_condition(one, direction, 0).is_some());
        if has_two
            || self.own().is_periodic(direction)
            || self.graph.derivative_order(expr, |_| true) <= highest
        {
            return Ok(());
        }
        Err(format!(
            "derivatives above the second need periodic boundaries along {}, or a fourth derivative along it",
            AXIS_NAMES[direction]
        ))
    }
}
