//! Matches the number of conditions on each wall to the order of the derivatives across it.

use super::system::{Boundary, Pde, Refusal, SecondCondition, Space};
use crate::formula::{FIRST_SPECIES, Graph};
use crate::space::grid::AXIS_NAMES;

/// Gives each closed wall of a fourth-order equation its gradient of zero, and refuses too few conditions or too many.
pub fn complete_walls(graph: &mut Graph, pde: &mut Pde) -> Result<(), Refusal> {
    for species in 0..pde.species.len() {
        for (direction, side, first) in Vec::from_iter(pde.species[species].sides()) {
            if first != Boundary::Periodic {
                pde.species[species].second[direction][side] =
                    second_condition(graph, pde, species, [direction, side], first)
                        .map_err(|reason| Refusal::on_side(species, [direction, side], &reason))?;
            }
        }
    }
    Ok(())
}

/// The highest derivative of a species along a direction, in any equation.
fn highest_derivative(graph: &mut Graph, pde: &Pde, species: usize, direction: usize) -> usize {
    let mut highest = 0;
    for equation in &pde.species {
        for terms in
            [equation.explicit, equation.implicit, graph.along(direction, equation.advective[direction])]
        {
            highest = highest.max(graph.derivative_order_of(terms, FIRST_SPECIES + species, direction));
        }
    }
    highest
}

fn second_condition(
    graph: &mut Graph,
    pde: &Pde,
    species: usize,
    [direction, side]: [usize; 2],
    first: Boundary,
) -> Result<Option<SecondCondition>, String> {
    let (given, axis) = (pde.species[species].second[direction][side], AXIS_NAMES[direction]);
    match highest_derivative(graph, pde, species, direction) {
        ..=2 if given.is_none() => return Ok(None),
        ..=2 => return Err(format!("two conditions need a fourth derivative along {axis}; give one")),
        4 => {}
        order => {
            return Err(format!(
                "a wall suits equations of order 1, 2 or 4; those of order {order} need periodic boundaries"
            ));
        }
    }
    if pde.space != Space::Central2 {
        return Err("a fourth-order equation with walls needs `space = \"central2\"`".into());
    }
    let level = SecondCondition::Gradient(graph.number(0.0));
    let is_closed = matches!(first, Boundary::Flux(data) if graph.is_zero(data));
    match given {
        _ if is_closed && given.is_none_or(|given| given == level) => Ok(Some(level)),
        _ if pde.grid.is_origin(direction, side) => Err("the side has no area; write \"no-flux\"".into()),
        Some(_) => Ok(given),
        None => Err("a fourth-order equation needs two conditions: \"no-flux\", { value = 0, gradient = 0 } if it is \
                     clamped, { value = 0, laplacian = 0 } if simply supported, or a `flux` and a `gradient`".into()),
    }
}
