//! Finds the sides at which a diffusion equation admits no boundary data, such as the centre of a sphere.
//!
//! Near a side write the equation as `u_t = a u'' + b u' + ...`, with `r` the distance from the side.
//! If `r b / a` tends to 1 or more, then `exp(-∫ b/a)` is not integrable, and no bounded solution
//! depends on data there (Feller, Ann. of Math. 55, 1952). The limit is 2 for a sphere, 1 for a cylinder.

use super::sampler::Sampler;
use super::sorted::SortedEquation;
use super::system::{Boundary, Pde, outwards, sees_state};
use crate::formula::{Expr, FIRST_SPECIES, Graph, X, placeholder};

/// The limit is judged at these shares of the domain's length: well within any cell, and well above
/// the round-off of a coordinate.
const DISTANCES: [f64; 2] = [1e-6, 1e-8];
/// The share by which the ratios at those distances may miss their limits.
const SLACK: f64 = 1e-2;

pub fn ignores_boundary_data(
    graph: &mut Graph,
    pde: &Pde,
    species: usize,
    equation: &SortedEquation,
    [direction, side]: [usize; 2],
) -> bool {
    let own = &pde.species[species];
    let radial_power = pde.grid.geometry.radial_power(direction);
    let (central, advection) = (
        graph.add(own.explicit, own.implicit),
        graph.divergence(direction, radial_power, own.advective[direction]),
    );
    let rate = graph.subtract(central, advection);
    if graph.derivative_order(rate, |along| along == direction) != 2
        || (radial_power == 0 && !graph.uses(rate, |k| k == X + direction))
    {
        return false;
    }
    let is_conservative = graph.is_zero(equation.explicit.others) && graph.is_zero(equation.implicit.others);
    let axis = pde.grid.axis(direction);
    let distances = DISTANCES.map(|share| share * (axis.end - axis.start));
    let sample = |graph: &Graph, expr: Expr| {
        distances.map(|r| {
            let points = pde.grid.centres().with(direction, vec![[axis.start + r, axis.end - r][side]]);
            let mut sampler = Sampler::new(graph, expr, points);
            Vec::from_iter(pde.sample_times().into_iter().flat_map(|t| sampler.values(t)))
        })
    };
    // A diffusivity may vanish at the given value. The geometry then shows at another one.
    let given = if let Some(Boundary::Value(value)) = own.side(direction, side) { Some(value) } else { None };
    for level in given.filter(|&value| !sees_state(graph, value)).into_iter().chain([graph.number(1.0)]) {
        let [a, b] = coefficients(graph, rate, species, direction, level).map(|expr| sample(graph, expr));
        if a.iter().flatten().all(|&value| value > 0.0) {
            return (0..a[0].len()).all(|k| {
                let [far, near] = [0, 1].map(|at| -outwards(side) * distances[at] * b[at][k] / a[at][k]);
                // With `a = r^2`, as in the equation of Black and Scholes, the side is infinitely far
                // away. It is usual to state the limit of the solution there, unless it is a closed wall.
                let is_far_away = a[1][k] / a[0][k] < (1.0 + SLACK) * (distances[1] / distances[0]).powi(2);
                near >= (1.0 - SLACK) * far.max(1.0) && (is_conservative || !is_far_away)
            });
        }
    }
    false
}

/// `a` and `b`, for the equation linearised about a constant `level`, with all other species at 1.
fn coefficients(graph: &mut Graph, rate: Expr, species: usize, direction: usize, level: Expr) -> [Expr; 2] {
    // The species becomes `value + slope (x - centre) + curvature (x - centre)^2 / 2`.
    let [curvature, slope, value, centre] = [0, 1, 2, 3].map(|k| graph.variable(placeholder(k)));
    let (x, zero) = (graph.variable(X + direction), graph.number(0.0));
    let (offset, half) = (graph.subtract(x, centre), graph.scaled(0.5, curvature));
    let parabola = [slope, value].into_iter().fold(half, |inner, coefficient| {
        let product = graph.multiply(inner, offset);
        graph.add(product, coefficient)
    });
    let local = graph.rewrite(rate, |graph, _, part| match graph.as_variable(part) {
        Some(variable) if variable == FIRST_SPECIES + species => parabola,
        Some(variable) if variable >= FIRST_SPECIES => graph.number(1.0),
        _ => graph.worked_out(part),
    });
    let at_centre = [(curvature, zero), (slope, zero), (value, level), (centre, x)].into();
    [0, 1].map(|k| {
        let coefficient = graph.derivative(local, placeholder(k));
        graph.substitute(coefficient, &at_centre)
    })
}
