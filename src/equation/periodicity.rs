//! Refuses to differentiate a formula in a periodic direction if it differs at the two ends.
//!
//! On a periodic domain, `-0.5*x` in `dx(h - 0.5*x)` may mean an endless incline or a sawtooth. The
//! stencils would take the sawtooth, and turn its jump into a point source. A coefficient in a flux, as
//! in `dx((1 + x)*u)`, can only be periodic, and its jump is no source, so that is accepted.

use super::sampler::Sampler;
use super::sorted::{SortedEquation, sum_of, varying_parts};
use super::system::{Pde, sees_state};
use crate::formula::{Expr, FIRST_SPECIES, Graph, X};
use crate::linear::combine::{add_scaled, largest};
use crate::space::grid::AXIS_NAMES;

/// The ends may differ by this share of the formula's variation, as the tails of a bump do.
const NEGLIGIBLE_JUMP: f64 = 1e-3;
/// As a share of the formula's size, a smaller difference is round-off.
const ROUND_OFF: f64 = 1e-12;
/// The variation is measured on this many points, so that the verdict is the same on every grid.
const SAMPLES: usize = 64;
/// A value of the species, and an offset of those points, at which common formulas neither vanish nor
/// are singular.
const GENERIC: f64 = 0.618;

pub fn check_periodicity(
    graph: &mut Graph,
    pde: &Pde,
    species: usize,
    equation: &SortedEquation,
    direction: usize,
) -> Result<(), String> {
    let (parts, advective) =
        ([&equation.explicit, &equation.implicit], pde.species[species].advective[direction]);
    let fluxes = [0, 1, 2].map(|k| sum_of(graph, &[&parts[0].fluxes[k][..], &parts[1].fluxes[k]].concat()));
    // What is left of a flux without the species is not a coefficient.
    let mut suspects = vec![(graph.subtract(fluxes[direction], advective), 0.0)];
    for expr in fluxes.into_iter().chain([advective, parts[0].others, parts[1].others]) {
        for part in graph.dependents(expr, |part| graph.as_derivative(part).is_some()) {
            match graph.as_derivative(part) {
                Some((along, inner)) if along == direction && sees_state(graph, inner) => {
                    suspects.push((inner, if graph.has_derivative(inner) { 0.0 } else { GENERIC }));
                }
                _ => {}
            }
        }
    }
    if !suspects.into_iter().any(|(expr, state)| differs_at_the_ends(graph, pde, expr, state, direction)) {
        return Ok(());
    }
    let (x, axis) = (AXIS_NAMES[direction], pde.grid.axis(direction));
    let (start, period) = (axis.start, axis.end - axis.start);
    let sawtooth = match start {
        0.0 => format!("mod({x}, {period})"),
        _ => format!("({start} + mod({x} - ({start}), {period}))"),
    };
    Err(format!(
        "{x} is periodic, but a formula within d{x}(...) or a flux differs at its two ends; for an endless \
         slope write the derivative out, such as d{x}(u) - 0.5 for d{x}(u - 0.5*{x}), and for a sawtooth \
         write {sawtooth} in place of {x}"
    ))
}

/// With all species at one value. Terms that have jumps of their own, or are not finite, are left out.
fn differs_at_the_ends(graph: &mut Graph, pde: &Pde, expr: Expr, state: f64, direction: usize) -> bool {
    let varies = |graph: &Graph, expr: Expr| graph.uses(expr, |variable| variable == X + direction);
    if !varies(graph, expr) {
        return false;
    }
    let (axis, varying) = (pde.grid.axis(direction).evenly(SAMPLES, GENERIC), varying_parts(graph, expr));
    let points =
        pde.grid.centres().with(direction, [vec![axis.start], axis.points(), vec![axis.end]].concat());
    let mut samplers = Vec::new();
    for term in graph.terms(expr, &varying, &varying) {
        let term = graph.multiply(term.factor, term.core);
        let term = graph.rewrite(term, |graph, _, part| match graph.as_variable(part) {
            Some(variable) if variable >= FIRST_SPECIES => graph.number(state),
            _ => part,
        });
        if let Some(term) = graph.with_exact_derivatives(term).filter(|&term| varies(graph, term))
            && !graph.jump_indicators(term).into_iter().any(|jump| varies(graph, jump))
        {
            samplers.push(Sampler::new(graph, term, points.clone()));
        }
    }
    let lines = pde.grid.lines(direction).with_len(axis.cells + 2);
    let differs_at = |t: f64| {
        let (mut sum, mut size) = (vec![0.0; points.size()], 0.0_f64);
        for values in samplers.iter_mut().map(|sampler| sampler.values(t)) {
            if values.iter().all(|value| value.is_finite()) {
                add_scaled(&mut sum, 1.0, &values);
                size = size.max(largest(&values));
            }
        }
        let change = |line: usize, position: usize| {
            (sum[lines.index(line, position)] - sum[lines.index(line, 0)]).abs()
        };
        let largest_change =
            |position: usize| (0..lines.count()).map(|line| change(line, position)).fold(0.0, f64::max);
        let variation = (0..lines.len).map(largest_change).fold(0.0, f64::max);
        largest_change(lines.len - 1) > NEGLIGIBLE_JUMP * variation + ROUND_OFF * size
    };
    pde.sample_times().into_iter().any(differs_at)
}
