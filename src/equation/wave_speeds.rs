//! Bounds on the wave speeds of upwinded fluxes.
//!
//! With `A` the Jacobian of the coupled fluxes, the eigenvalues of a hyperbolic system are real, and
//! `trace(A^2)` is the sum of their squares. Its root bounds every wave speed, in any units.

use super::system::{Pde, outwards, species_in};
use crate::formula::{Binary, Expr, FIRST_SPECIES, Graph, Unary};

/// What the Jacobian of the fluxes says about the waves along one direction.
pub struct WaveSpeeds {
    /// The number of coupled species.
    pub count: usize,
    sum: Expr,
    sum_of_squares: Expr,
    pub bound: Expr,
}

impl WaveSpeeds {
    /// Of one species, and those on which its flux depends.
    pub fn new(graph: &mut Graph, pde: &Pde, species: usize, direction: usize) -> Self {
        let slope = |graph: &mut Graph, row: usize, column: usize| {
            graph.derivative(pde.species[row].advective[direction], FIRST_SPECIES + column)
        };
        let (mut coupled, mut visited) = (vec![species], 0);
        let (mut diagonal, mut products) = (Vec::new(), Vec::new());
        while let Some(&row) = coupled.get(visited) {
            for column in species_in(graph, pde.species[row].advective[direction]) {
                let (entry, mirrored) = (slope(graph, row, column), slope(graph, column, row));
                products.push(graph.multiply(entry, mirrored));
                diagonal.extend((row == column).then_some(entry));
                let is_advected = !graph.is_zero(pde.species[column].advective[direction]);
                if is_advected && !graph.is_zero(entry) && !coupled.contains(&column) {
                    coupled.push(column);
                }
            }
            visited += 1;
        }
        let (sum, squares) = (graph.sum(diagonal), graph.sum(products));
        let sum_of_squares = graph.unary(Unary::Abs, squares);
        let bound = match coupled.len() {
            1 => graph.unary(Unary::Abs, sum),
            _ => graph.unary(Unary::Sqrt, sum_of_squares),
        };
        Self { count: coupled.len(), sum, sum_of_squares, bound }
    }

    /// True if all waves leave through a side: their mean speed outwards then exceeds what one of
    /// them can differ from it (Samuelson, J. Amer. Statist. Assoc. 63, 1968).
    pub fn all_leave(&self, graph: &mut Graph, side: usize) -> Expr {
        let spread = graph.scaled(self.count as f64 - 1.0, self.sum_of_squares);
        let (least, outward) = (graph.unary(Unary::Sqrt, spread), graph.scaled(outwards(side), self.sum));
        graph.binary(Binary::Less, least, outward)
    }
}
