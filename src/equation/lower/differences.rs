//! Derivatives by central differences, through fluxes on the faces.

use super::edges::EndRule;
use super::{Location, Lowered, Lowering, Substitutions, Walls};
use crate::equation::network::{FieldId, Waves};
use crate::equation::sorted::{coefficient_of, sum_of};
use crate::equation::system::{Space, sees_state, species_in};
use crate::formula::{Binary, Expr, FIRST_SPECIES, Scaled, Unary};
use crate::linear::End;
use crate::linear::lines::Lines;
use crate::space::ghosts::{Datum, Fit};
use crate::space::grid::AXIS_NAMES;
use crate::space::staggered::{self, ToFaces};
use crate::space::stencil::{Continuation, InteriorWeights, LineStencil, StencilRow};

/// The terms of a flux along one direction, by the stencil that suits them.
pub(super) struct FluxKinds {
    /// Those without a derivative along it, as one expression.
    pub values: Expr,
    /// Multiples of `dx(core)`.
    pub slopes: Vec<Scaled>,
    /// Those that have to be formed on the faces.
    pub general: Vec<Scaled>,
}

impl Lowering<'_> {
    pub(super) fn order(&self) -> usize {
        if self.pde.space == Space::Central4 { 4 } else { 2 }
    }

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

    /// `dx` of the sum of the terms, at the cells.
    pub fn divergence(&mut self, direction: usize, terms: &[Scaled], walls: Walls) -> Lowered<Expr> {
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
            let slope = self.symbol(field);
            fluxes.push(self.graph.multiply(factor, slope));
        }
        if !kinds.general.is_empty() {
            fluxes.push(self.general_flux(direction, &kinds.general, walls)?);
        }
        let flux = self.graph.sum(fluxes);
        self.difference(direction, flux, walls)
    }

    /// The derivative at the cells of a numerical flux on the faces.
    pub(super) fn difference(&mut self, direction: usize, flux: Expr, walls: Walls) -> Lowered<Expr> {
        let flux = self.store(flux, Location::Faces(direction));
        let mut data = [None; 2];
        for (side, inflow) in walls.inflows.into_iter().enumerate() {
            if let Some(inflow) = inflow {
                let formula = self.boundary_data(inflow, direction, side)?;
                data[side] = self.datum(formula, direction, side);
            }
        }
        let ends = (!self.own().is_periodic(direction)).then_some(walls.outer_fluxes);
        let stencil = staggered::difference(self.face_lines(direction), self.width(direction), ends);
        let field = self.network.stencil(direction, stencil, Waves::Any, flux, data);
        Ok(self.symbol(field))
    }

    fn face_lines(&self, direction: usize) -> Lines {
        let cells = self.pde.grid.lines(direction);
        cells.with_len(cells.len + 1)
    }

    fn general_flux(&mut self, direction: usize, terms: &[Scaled], walls: Walls) -> Lowered<Expr> {
        let mut formulas = Vec::new();
        for &term in terms {
            formulas.push(self.general_term(direction, term, walls)?);
        }
        let flux = self.graph.sum(formulas);
        if self.order() == 2 {
            return Ok(flux);
        }
        let is_periodic = self.own().is_periodic(direction);
        let stencil = staggered::numerical_flux(self.face_lines(direction), is_periodic);
        let flux = self.store(flux, Location::Faces(direction));
        let waves = if is_periodic { Waves::Any } else { Waves::None };
        let field = self.network.stencil(direction, stencil, waves, flux, [None; 2]);
        Ok(self.symbol(field))
    }

    fn general_term(&mut self, direction: usize, term: Scaled, walls: Walls) -> Lowered<Expr> {
        let place = Location::Faces(direction);
        let Scaled { factor, core } = coefficient_of(self.graph, term);
        let (mut slopes, mut own_slopes) = (Substitutions::new(), Vec::new());
        for leaf in self.graph.leaves(core) {
            if let Some((along, inner)) = self.graph.as_derivative(leaf)
                && along == direction
                && sees_state(self.graph, inner)
            {
                let field = self.slope(inner, direction, ToFaces::Slope, walls)?;
                slopes.insert(leaf, self.symbol(field));
                own_slopes.extend(species_in(self.graph, inner).contains(&self.own).then_some(field));
            }
        }
        let coefficient =
            if slopes.is_empty() { self.at(factor, place)? } else { self.diffusivity(factor, direction)? };
        let rest = self.at_given(core, place, &slopes)?;
        let flux = self.graph.multiply(coefficient, rest);
        if own_slopes.is_empty() {
            return Ok(flux);
        }
        let values = self.half_way_values(term.core, direction)?;
        let half_way = self.graph.substitute(flux, &values);
        if self.order() == 2 || half_way == flux {
            return Ok(half_way);
        }
        Ok(self.blended([flux, half_way], &own_slopes))
    }

    /// Replacements for the species in `D` of `D*dx(u)`. Where `u` has a given value, `D` is taken half
    /// way to the first cell, as the slope is; on the wall itself, a `D` that vanishes would let nothing out.
    fn half_way_values(&mut self, term: Expr, direction: usize) -> Lowered<Substitutions> {
        let mut replacements = Substitutions::new();
        for leaf in self.graph.leaves(term) {
            let Some(species) = self.graph.as_variable(leaf).and_then(|k| k.checked_sub(FIRST_SPECIES))
            else {
                continue;
            };
            let is_given =
                |side: &usize| [self.own, species].iter().all(|&one| self.has_value(one, direction, *side));
            let sides: Vec<usize> = (0..2).filter(is_given).collect();
            if sides.is_empty() {
                continue;
            }
            let rules = self.value_rules(leaf, direction)?;
            let mut stencil =
                self.cell_stencil(direction, ToFaces::Value.weights(self.order(), 1.0), 1, &rules);
            for side in sides {
                let first_cell = side * (self.pde.grid.axis(direction).cells - 1);
                let mut row = StencilRow { terms: vec![(first_cell, 0.5)], data: [0.0; 2] };
                row.data[side] = 0.5;
                stencil.replace_end(side, row);
            }
            let usual = self.on_faces(leaf, direction)?;
            let half_way = self.apply(direction, stencil, species, &rules);
            replacements.insert(self.symbol(usual), self.symbol(half_way));
        }
        Ok(replacements)
    }

    /// The flux of fourth order, moved towards the half-way one by the share `max(0, 1 - 2 D/D_half)`.
    /// That share is zero where the grid resolves the diffusivity `D`, and one where `D` vanishes.
    fn blended(&mut self, [flux, half_way]: [Expr; 2], slopes: &[FieldId]) -> Expr {
        let graph = &mut *self.graph;
        let [on_wall, inside] = [flux, half_way].map(|flux| {
            let parts: Vec<Expr> =
                slopes.iter().map(|&slope| graph.derivative(flux, FIRST_SPECIES + slope)).collect();
            let diffusivity = graph.sum(parts);
            graph.unary(Unary::Abs, diffusivity)
        });
        let doubled = graph.scaled(2.0, on_wall);
        let is_unresolved = graph.binary(Binary::Less, doubled, inside);
        let ratio = graph.binary(Binary::Divide, doubled, inside);
        let gap = graph.binary(Binary::Subtract, flux, half_way);
        let kept = graph.multiply(ratio, gap);
        let moved = graph.add(half_way, kept);
        graph.select(is_unresolved, moved, flux)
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
        let stencil =
            self.cell_stencil(direction, kind.weights(self.order(), self.width(direction)), 1, rules);
        Ok(self.apply(direction, stencil, input, rules))
    }

    fn slope(&mut self, expr: Expr, direction: usize, kind: ToFaces, walls: Walls) -> Lowered<FieldId> {
        self.check_differentiable(expr, direction)?;
        self.check_order(expr, direction, 0)?;
        if self.own().is_periodic(direction) {
            return self.move_to_faces(expr, direction, kind, &None);
        }
        let mut rule = |side: usize| match walls.closes(side) {
            // No other face looks beyond the wall.
            true if self.order() == 2 => Ok(EndRule {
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

    /// One condition at each end determines a second derivative, and no higher one.
    pub(super) fn check_order(&self, expr: Expr, direction: usize, highest: usize) -> Lowered<()> {
        if self.own().is_periodic(direction) || self.graph.derivative_order(expr, |_| true) <= highest {
            return Ok(());
        }
        Err(format!(
            "derivatives above the second need periodic boundaries, but {} has others",
            AXIS_NAMES[direction]
        ))
    }
}
