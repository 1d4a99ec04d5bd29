//! The size of each advective flux. WENO tells smooth from rough against a constant, so it has to
//! work in this unit, or its results would depend on those that the file uses.

use super::sampler::Sampler;
use super::sorted::SortedTerms;
use super::system::{Boundary, Pde, sees_state};
use super::wave_speeds::WaveSpeeds;
use crate::base::max_abs;
use crate::formula::{Expr, FIRST_SPECIES, Graph, species_of};
use crate::space::advection::Stencil;
use crate::space::grid::Points;
use std::ops::RangeInclusive;

/// Sizes that count as one. The constant was chosen for such data.
const ABOUT_ONE: RangeInclusive<f64> = 0.1..=10.0;

fn unit_for(size: f64) -> f64 {
    if ABOUT_ONE.contains(&size) || !size.is_normal() { 1.0 } else { size }
}

struct Sizes<'a> {
    graph: &'a mut Graph,
    pde: &'a Pde,
    /// For each species; zero while it is unknown.
    of_species: Vec<f64>,
}

impl Sizes<'_> {
    /// The largest magnitude of an expression, with each species at its size and each reduction at 1.
    fn of(&mut self, expr: Expr, points: Points) -> f64 {
        let expr = self.graph.with_scalars_as_species(expr);
        let known = self.graph.rewrite(expr, |graph, _, part| match graph.as_variable(part) {
            Some(variable) if variable >= FIRST_SPECIES => {
                graph.number(species_of(variable).map_or(1.0, |species| self.of_species[species]))
            }
            _ if graph.as_derivative(part).is_some() => graph.number(0.0),
            _ => part,
        });
        let times = self.pde.sample_times();
        let history = Sampler::new(self.graph, known, points).history(&times);
        max_abs(history.flat_map(|sample| sample.1).filter(|value| value.is_finite()))
    }

    fn on_cells(&mut self, expressions: &[Expr]) -> f64 {
        max_abs(expressions.iter().map(|&expr| self.of(expr, self.pde.grid.centres())))
    }

    fn on_sides(&mut self, species: usize, data: impl Fn(Boundary) -> Option<Expr>) -> f64 {
        let sides = self.pde.species[species].sides();
        max_abs(
            sides.filter_map(|(k, side, condition)| {
                Some(self.of(data(condition)?, self.pde.grid.edge(k, side)))
            }),
        )
    }

    /// What its sources can make of a species that starts at zero, against its own decay.
    fn produced(&mut self, species: usize) -> f64 {
        let own = &self.pde.species[species];
        let terms = [own.explicit, own.implicit]
            .map(|expr| SortedTerms::new(self.graph, expr, self.pde.grid.geometry).pointwise);
        let rate = self.graph.sum(terms);
        let decay = self.graph.derivative(rate, FIRST_SPECIES + species);
        let [start, end] = self.pde.times;
        self.on_cells(&[rate]) / (1.0 / (end - start) + self.on_cells(&[decay]))
    }

    fn flux_unit(&mut self, species: usize) -> f64 {
        let advective = &self.pde.species[species].advective;
        let speeds: Vec<Expr> = (0..advective.len())
            .map(|direction| WaveSpeeds::new(self.graph, self.pde, species, direction).bound)
            .collect();
        let speed = self.on_cells(&speeds);
        if self.of_species[species] > 0.0 {
            return unit_for(self.of_species[species]) * unit_for(speed);
        }
        let inflow =
            self.on_sides(species, |side| if let Boundary::Flux(data) = side { Some(data) } else { None });
        let is_nonlinear = speeds.iter().any(|&speed| sees_state(self.graph, speed));
        unit_for(if inflow > 0.0 || !is_nonlinear { inflow } else { self.on_cells(advective) })
    }
}

/// One for each species; 1 where WENO is not used.
pub fn flux_units(graph: &mut Graph, pde: &Pde) -> Vec<f64> {
    let count = pde.species.len();
    let uses_weno: Vec<bool> = (pde.species.iter())
        .map(|one| pde.stencil == Stencil::Weno5 && one.advective.iter().any(|&flux| !graph.is_zero(flux)))
        .collect();
    if !uses_weno.contains(&true) {
        return vec![1.0; count];
    }
    let of_species = (0..count).map(|species| max_abs(pde.initial_field(graph, species))).collect();
    let mut sizes = Sizes { graph, pde, of_species };
    for species in 0..count {
        let given =
            sizes.on_sides(species, |side| if let Boundary::Value(data) = side { Some(data) } else { None });
        sizes.of_species[species] = sizes.of_species[species].max(given);
    }
    // One product may be made from another.
    while let Some((species, size)) = (0..count).find_map(|k| {
        (sizes.of_species[k] == 0.0).then(|| (k, sizes.produced(k))).filter(|found| found.1 > 0.0)
    }) {
        sizes.of_species[species] = size;
    }
    (0..count).map(|species| if uses_weno[species] { sizes.flux_unit(species) } else { 1.0 }).collect()
}
