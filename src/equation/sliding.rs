//! The equations of a solution that slides along a jump of a system of ODEs.
//!
//! Let `F-` and `F+` be the right-hand side where `g < 0` and where `g > 0`, and `r- = dg/dt` and
//! `r+` the rates at which they change `g`. While `r- >= 0 >= r+` and they differ, both push the solution onto the
//! surface `g = 0`. It then follows the mean of the two that keeps it there (Filippov, Differential
//! Equations with Discontinuous Righthand Sides, 1988, Section 4):
//!
//! ```text
//! F = F- + a (F+ - F-),    a = r- / (r- - r+)
//! ```
//!
//! `a` is shared out between the explicit and the implicit part so that each alone keeps to the surface.

use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, Surface, T};

/// Rewrites the explicit and the implicit rate of each species. `conditions` are expressions that must not turn negative while the solution
/// slides along other surfaces; they are rewritten too, and `r-` and `-r+` are appended.
///
/// Returns a change of the species that lowers `g` by 1. It lies along `F+ - F-`, and so keeps every linear invariant.
pub fn slide(
    graph: &mut Graph,
    rates: &mut [[Expr; 2]],
    surface: Surface,
    conditions: &mut Vec<Expr>,
) -> Vec<Expr> {
    let g = graph.subtract(surface[0], surface[1]);
    let slopes: Vec<Expr> = (0..rates.len()).map(|k| graph.derivative(g, FIRST_SPECIES + k)).collect();
    let rate_of_g = |graph: &mut Graph, rates: &[Expr]| {
        let terms: Vec<Expr> =
            slopes.iter().zip(rates).map(|(&slope, &rate)| graph.multiply(slope, rate)).collect();
        graph.sum(terms)
    };
    // The value below the surface, and what crossing it adds.
    let sides = |graph: &mut Graph, expr: Expr| {
        let [below, above] = [-1.0, 1.0].map(|sign| graph.beside(expr, surface, sign));
        (below, if above == below { graph.number(0.0) } else { graph.subtract(above, below) })
    };
    let (explicit, explicit_jumps): (Vec<_>, Vec<_>) = rates.iter().map(|rate| sides(graph, rate[0])).unzip();
    let (implicit, implicit_jumps): (Vec<_>, Vec<_>) = rates.iter().map(|rate| sides(graph, rate[1])).unzip();
    let jumps: Vec<Expr> = explicit_jumps.iter().zip(implicit_jumps).map(|(&a, b)| graph.add(a, b)).collect();
    let (by_time, by_explicit) = (graph.derivative(g, T), rate_of_g(graph, &explicit));
    let below = [graph.add(by_time, by_explicit), rate_of_g(graph, &implicit)];
    let rise = rate_of_g(graph, &jumps);
    let fall = graph.scaled(-1.0, rise);
    // A step may reach beyond the end of the sliding, to where the jump has vanished.
    let zero = graph.number(0.0);
    let shares = below.map(|rate| {
        let share = graph.binary(Binary::Divide, rate, fall);
        graph.select(fall, share, zero)
    });
    let mix = |graph: &mut Graph, below: Expr, share: Expr, jump: Expr| {
        let added = graph.multiply(share, jump);
        graph.add(below, added)
    };
    for (k, rate) in rates.iter_mut().enumerate() {
        *rate = [mix(graph, explicit[k], shares[0], jumps[k]), mix(graph, implicit[k], shares[1], jumps[k])];
    }
    let (share, from_below) = (graph.sum(shares), graph.sum(below));
    for condition in conditions.iter_mut() {
        let (below, jump) = sides(graph, *condition);
        *condition = mix(graph, below, share, jump);
    }
    conditions.extend([from_below, graph.subtract(fall, from_below)]);
    jumps.into_iter().map(|jump| graph.binary(Binary::Divide, jump, fall)).collect()
}
