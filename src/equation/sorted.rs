//! The terms of an expression, sorted by how they are discretised.

use super::system::{Boundary, Pde, Refusal, sees_state, species_in};
use crate::formula::{Expr, FIRST_SPECIES, Graph, Scaled, T};
use crate::operator::Part;
use crate::space::grid::Geometry;
use std::collections::HashSet;

pub struct SortedTerms {
    /// The terms without a derivative or a reduction.
    pub pointwise: Expr,
    /// For each direction, the terms of `f` in the conservative term `dx(f)`, or along a radius `divx(f)`.
    pub fluxes: [Vec<Scaled>; 3],
    /// The terms in which a derivative is multiplied by something that varies in space, `dx(f)` along a
    /// radius, and terms with a reduction.
    pub others: Expr,
}

/// The parts of an expression that differ from point to point.
pub fn varying_parts(graph: &Graph, expr: Expr) -> HashSet<Expr> {
    graph.dependents(expr, |part| {
        graph.as_variable(part).is_some_and(|k| k != T && graph.reduction_of(k).is_none())
            || graph.radial_power(part) > 0
    })
}

fn differentiated_parts(graph: &Graph, expr: Expr) -> HashSet<Expr> {
    graph.dependents(expr, |part| graph.as_derivative(part).is_some())
}

/// Splits a sum as far as it holds derivatives. Factors are the same at all points.
pub fn terms_of(graph: &mut Graph, expr: Expr) -> Vec<Scaled> {
    graph.terms(expr, &differentiated_parts(graph, expr), &varying_parts(graph, expr))
}

/// The same for a flux. It is formed on the faces, where a radial divergence has no conservative form.
pub fn terms_of_flux(graph: &mut Graph, flux: Expr) -> Vec<Scaled> {
    let plain = graph.with_plain_derivatives(flux);
    terms_of(graph, plain)
}

pub fn sum_of(graph: &mut Graph, terms: &[Scaled]) -> Expr {
    let products: Vec<Expr> = terms.iter().map(|term| graph.multiply(term.factor, term.core)).collect();
    graph.sum(products)
}

/// A term as a coefficient without derivatives, times the rest.
pub fn coefficient_of(graph: &mut Graph, term: Scaled) -> Scaled {
    let differentiated = differentiated_parts(graph, term.core);
    let Scaled { factor, core } = graph.peel(term.core, |part| !differentiated.contains(&part));
    Scaled { factor: graph.multiply(term.factor, factor), core }
}

/// `D`, if the terms add up to `D * unknown` and `D` sees no species.
pub fn given_multiple(graph: &mut Graph, terms: &[Scaled], unknown: Expr) -> Option<Expr> {
    let mut factors = Vec::new();
    for term in terms {
        let parts = graph.dependents(term.core, |part| {
            graph.as_variable(part).is_some_and(|k| k >= FIRST_SPECIES) || graph.as_derivative(part).is_some()
        });
        for inner in graph.terms(term.core, &parts, &parts) {
            if inner.core != unknown || sees_state(graph, term.factor) {
                return None;
            }
            factors.push(graph.multiply(term.factor, inner.factor));
        }
    }
    Some(graph.sum(factors))
}

impl SortedTerms {
    pub fn new(graph: &mut Graph, expr: Expr, geometry: Geometry) -> Self {
        let (mut pointwise, mut others) = (Vec::new(), Vec::new());
        let mut fluxes: [Vec<Scaled>; 3] = Default::default();
        for term in terms_of(graph, expr) {
            match graph.as_derivative(term.core) {
                Some((direction, flux))
                    if graph.radial_power(term.core) == geometry.radial_power(direction) =>
                {
                    for Scaled { factor, core } in terms_of_flux(graph, flux) {
                        fluxes[direction].push(Scaled { factor: graph.multiply(term.factor, factor), core });
                    }
                }
                _ if graph.has_derivative(term.core)
                    || graph.has_reduction(term.core)
                    || graph.has_reduction(term.factor) =>
                {
                    others.push(term)
                }
                _ => pointwise.push(term),
            }
        }
        Self { pointwise: sum_of(graph, &pointwise), fluxes, others: sum_of(graph, &others) }
    }
}

/// One species' equation, sorted.
pub struct SortedEquation {
    pub explicit: SortedTerms,
    pub implicit: SortedTerms,
    /// For each direction, the part that a prescribed flux is added to.
    pub inflow_part: [Part; 3],
    /// For each direction, whether a wall without flux means a gradient of zero.
    pub only_diffuses: [bool; 3],
}

impl SortedEquation {
    pub fn all(graph: &mut Graph, pde: &Pde) -> Result<Vec<Self>, Refusal> {
        let sort = |species| Self::new(graph, pde, species).map_err(|reason| Refusal { species, reason });
        (0..pde.species.len()).map(sort).collect()
    }

    fn new(graph: &mut Graph, pde: &Pde, species: usize) -> Result<Self, String> {
        let own = &pde.species[species];
        let [explicit, implicit] =
            [own.explicit, own.implicit].map(|expr| SortedTerms::new(graph, expr, pde.grid.geometry));
        let mut equation =
            Self { explicit, implicit, inflow_part: [pde.advection_part; 3], only_diffuses: [true; 3] };
        for direction in 0..pde.grid.dimensions() {
            let is_advected = !graph.is_zero(own.advective[direction]);
            equation.only_diffuses[direction] =
                !is_advected && equation.fluxes_are_diffusive(graph, species, direction);
            // A prescribed flux belongs to diffusion, or else to whatever flux there is.
            let parts = [Part::Implicit, Part::Explicit];
            let fluxes = |part: Part| &equation.part(part).fluxes[direction];
            let diffusive = parts
                .into_iter()
                .find(|&part| fluxes(part).iter().any(|term| graph.has_derivative(term.core)));
            let any = parts.into_iter().find(|&part| !is_advected && !fluxes(part).is_empty());
            let has_inflow = own.sides().any(|(along, _, side)| {
                along == direction && matches!(side, Boundary::Flux(data) if !graph.is_zero(data))
            });
            let moves = |expr: Expr| graph.derivative_order(expr, |along| along == direction) > 0;
            if has_inflow && !is_advected && any.is_none() && (moves(own.explicit) || moves(own.implicit)) {
                return Err(format!(
                    "a prescribed flux needs a term of the form `{}` with no varying factor in front; \
                     write the equation so, or prescribe the `gradient`",
                    pde.conservative_form(direction)
                ));
            }
            equation.inflow_part[direction] = diffusive.or(any).unwrap_or(pde.advection_part);
        }
        Ok(equation)
    }

    pub fn part(&self, part: Part) -> &SortedTerms {
        if part == Part::Implicit { &self.implicit } else { &self.explicit }
    }

    /// Whether every flux is a multiple of the slope of a function of this species alone.
    fn fluxes_are_diffusive(&self, graph: &mut Graph, species: usize, direction: usize) -> bool {
        self.explicit.fluxes[direction].iter().chain(&self.implicit.fluxes[direction]).all(|&term| {
            let core = coefficient_of(graph, term).core;
            graph.as_derivative(core).is_some_and(|(along, inner)| {
                let is_own = |variable: usize| variable == T || variable == FIRST_SPECIES + species;
                along == direction
                    && species_in(graph, inner) == [species]
                    && !graph.uses(inner, |k| !is_own(k))
            })
        })
    }
}

/// Whether boundary data depend on the solution, as those of a Robin condition do.
pub fn boundary_sees_state(graph: &Graph, pde: &Pde, species: usize) -> bool {
    pde.species[species].boundary_data().any(|side| sees_state(graph, side.2))
}
