//! The equations of a solution that slides along a jump of a system of ODEs.
//!
//! Let `F-` and `F+` be the right-hand side where `g < 0` and where `g > 0`, and `r- = dg/dt` and
//! `r+` the rates at which they change `g`. While `r- > 0 > r+`, both push the solution onto the
//! surface `g = 0`. It then follows the mean of the two that keeps it there (Filippov, Differential
//! Equations with Discontinuous Righthand Sides, 1988, Section 4):
//!
//! ```text
//! F = F- + a (F+ - F-),    a = r- / (r- - r+)
//! ```
//!
//! `a` is shared out between the explicit and the implicit part so that each alone keeps to the surface.

use super::system::Pde;
use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, Surface, T};

/// Rewrites the equations. `conditions` are expressions that stay positive while the solution
/// slides along other surfaces; they are rewritten too, and `r-` and `-r+` are appended.
pub fn slide(graph: &mut Graph, pde: &mut Pde, surface: Surface, conditions: &mut Vec<Expr>) {
    let g = graph.subtract(surface[0], surface[1]);
    let slopes: Vec<Expr> = (0..pde.species.len()).map(|k| graph.derivative(g, FIRST_SPECIES + k)).collect();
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
    let (explicit, explicit_jumps): (Vec<_>, Vec<_>) =
        pde.species.iter().map(|one| sides(graph, one.explicit)).unzip();
    let (implicit, implicit_jumps): (Vec<_>, Vec<_>) =
        pde.species.iter().map(|one| sides(graph, one.implicit)).unzip();
    let jumps: Vec<Expr> = explicit_jumps.iter().zip(implicit_jumps).map(|(&a, b)| graph.add(a, b)).collect();
    let (by_time, by_explicit) = (graph.derivative(g, T), rate_of_g(graph, &explicit));
    let below = [graph.add(by_time, by_explicit), rate_of_g(graph, &implicit)];
    let rise = rate_of_g(graph, &jumps);
    let fall = graph.scaled(-1.0, rise);
    let shares = below.map(|rate| graph.binary(Binary::Divide, rate, fall));
    let mix = |graph: &mut Graph, below: Expr, share: Expr, jump: Expr| {
        let added = graph.multiply(share, jump);
        graph.add(below, added)
    };
    for (k, species) in pde.species.iter_mut().enumerate() {
        species.explicit = mix(graph, explicit[k], shares[0], jumps[k]);
        species.implicit = mix(graph, implicit[k], shares[1], jumps[k]);
    }
    let (share, from_below) = (graph.sum(shares), graph.sum(below));
    for condition in conditions.iter_mut() {
        let (below, jump) = sides(graph, *condition);
        *condition = mix(graph, below, share, jump);
    }
    conditions.extend([from_below, graph.subtract(fall, from_below)]);
}
