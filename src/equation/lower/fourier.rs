//! Derivatives by Fourier series, and the 3/2 rule (Orszag, J. Atmos. Sci. 28, 1971).
//!
//! A flux that holds a derivative is formed half a cell from the unknowns, or on the finer grid.
//! On the cells themselves the slope of the shortest wave is zero, and nothing would damp it.

use super::differences::FluxKinds;
use super::{Location, Lowered, Lowering, Substitutions};
use crate::equation::network::FieldId;
use crate::equation::sampler::Sampler;
use crate::equation::sorted::{coefficient_of, sum_of, varying_parts};
use crate::equation::system::{Space, sees_state, species_in};
use crate::formula::{Expr, Scaled};
use crate::linear::lines::Lines;
use crate::space::grid::{Axis, Points};
use crate::space::spectral::SpectralRule;

/// So many derivatives along one direction.
#[derive(Clone, Copy)]
pub(super) struct Derivatives {
    direction: usize,
    count: u32,
}

impl Lowering<'_> {
    pub(super) fn is_dealiased(&self) -> bool {
        self.pde.space == Space::Fourier { dealias: true }
    }

    /// The faces or the finer grid, with each point once.
    pub(super) fn periodic_points(&self, place: Location) -> Points {
        let mut points = self.pde.grid.centres();
        for (direction, axis) in self.pde.grid.axes().enumerate() {
            match place {
                Location::Faces(across) if across == direction => {
                    points = points.with(direction, axis.evenly(axis.cells, 0.0).points());
                }
                Location::Fine => {
                    points = points
                        .with(direction, axis.evenly((3 * axis.cells).div_ceil(2), axis.offset).points())
                }
                _ => {}
            }
        }
        points
    }

    /// A field, or a derivative of it, taken from one place to another.
    pub(super) fn resample(
        &mut self,
        mut field: FieldId,
        places: [Location; 2],
        derivatives: Option<Derivatives>,
    ) -> FieldId {
        let [from, to] = places.map(|place| self.points(place).per_axis);
        for (direction, axis) in self.pde.grid.axes().enumerate() {
            let count =
                derivatives.filter(|wanted| wanted.direction == direction).map_or(0, |wanted| wanted.count);
            if count > 0 || from[direction] != to[direction] {
                let rule = SpectralRule {
                    period: axis.end - axis.start,
                    input: Lines::along(direction, self.network.counts(field)),
                    outputs: to[direction].len(),
                    shift: first_point(&axis, &to[direction]) - first_point(&axis, &from[direction]),
                    derivatives: count,
                };
                field = self.network.spectral(direction, rule, field);
            }
        }
        field
    }

    pub(super) fn spectral_derivative(
        &mut self,
        direction: usize,
        inner: Expr,
        place: Location,
    ) -> Lowered<Expr> {
        self.check_differentiable(inner, direction)?;
        self.differentiate(inner, [Location::Cells, place], Derivatives { direction, count: 1 })
    }

    /// Forms an expression at the first place, and its derivative at the second.
    fn differentiate(
        &mut self,
        expr: Expr,
        places: [Location; 2],
        derivatives: Derivatives,
    ) -> Lowered<Expr> {
        if self.graph.is_zero(expr) {
            return Ok(expr);
        }
        let field = self.field(expr, places[0])?;
        let field = self.resample(field, places, Some(derivatives));
        Ok(self.symbol(field))
    }

    pub(super) fn spectral_divergence(&mut self, direction: usize, kinds: FluxKinds) -> Lowered<Expr> {
        let (twice, general) = (sum_of(self.graph, &kinds.slopes), sum_of(self.graph, &kinds.general));
        self.check_differentiable(kinds.values, direction)?;
        self.check_differentiable(twice, direction)?;
        kinds.general.iter().try_for_each(|&term| self.check_no_front(term, direction))?;
        let between = if self.is_dealiased() { Location::Fine } else { Location::Faces(direction) };
        let mut terms = Vec::new();
        for (expr, place, count) in
            [(kinds.values, Location::Cells, 1), (twice, Location::Cells, 2), (general, between, 1)]
        {
            terms.push(self.differentiate(
                expr,
                [place, Location::Cells],
                Derivatives { direction, count },
            )?);
        }
        Ok(self.graph.sum(terms))
    }

    /// Refuses a diffusivity that jumps with the species and starts at zero somewhere. The front at
    /// which it sets in would stall or move at a wrong speed.
    fn check_no_front(&mut self, term: Scaled, direction: usize) -> Lowered<()> {
        let term = coefficient_of(self.graph, term);
        let indicators = self.graph.jump_indicators(term.factor);
        let jumps = indicators.iter().any(|&indicator| species_in(self.graph, indicator).contains(&self.own));
        if jumps
            && self.is_nonlinear_diffusion(term, direction)
            && let Some(initial) = self.pde.initially(self.graph, term.factor)
            && Sampler::on_cells(self.graph, initial, &self.pde.grid).values(self.pde.times[0]).contains(&0.0)
        {
            return Err(
                "`fourier` cannot follow the front of a diffusivity that is zero up to a threshold; \
                        use `space = \"central2\"`"
                    .into(),
            );
        }
        Ok(())
    }

    /// An expression at the cells, with its products formed on the finer grid.
    pub(super) fn dealiased(&mut self, expr: Expr) -> Lowered<Expr> {
        let varying = varying_parts(self.graph, expr);
        let (plain, products): (Vec<_>, Vec<_>) =
            self.graph.terms(expr, &varying, &varying).into_iter().partition(|term| {
                self.graph.leaves(term.core) == [term.core] || !sees_state(self.graph, term.core)
            });
        let plain = sum_of(self.graph, &plain);
        let plain = self.at_given(plain, Location::Cells, &Substitutions::new())?;
        if products.is_empty() {
            return Ok(plain);
        }
        let products = sum_of(self.graph, &products);
        let fine = self.field(products, Location::Fine)?;
        let truncated = self.resample(fine, [Location::Fine, Location::Cells], None);
        let truncated = self.symbol(truncated);
        Ok(self.graph.add(plain, truncated))
    }
}

/// The distance of the first point from the start: half a spacing or none, free of the round-off
/// that a domain far from the origin puts into the points.
fn first_point(axis: &Axis, points: &[f64]) -> f64 {
    if points[0] == axis.start { 0.0 } else { 0.5 * (axis.end - axis.start) / points.len() as f64 }
}
