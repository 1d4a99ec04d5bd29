//! What a built-in problem tells the file reader, and what it shares with the others.

use crate::base::memory::doubles;
use crate::linear::sparse::Triplets;
use crate::operator::{Abilities, Blocks, Footprint, Operator, Part, SolverFootprint, Sum};
use crate::problem::model::Model;
use crate::space::diffusion_solver::LinearSolver;
use crate::space::grid::Grid;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub enum Sign {
    Any,
    NonNegative,
    Positive,
}

/// Equations written in Rust, on the unit interval or square, with species `u` and `v`.
pub struct BuiltIn {
    pub name: &'static str,
    pub dimensions: usize,
    /// See [`Axis::offset`].
    pub offset: f64,
    pub min_cells: usize,
    pub parameters: &'static [(&'static str, Sign)],
    pub build: fn(&Setup) -> Arc<dyn Model>,
}

pub struct Setup {
    pub grid: Grid,
    /// In the order of [`BuiltIn::parameters`].
    pub values: Vec<f64>,
    pub linear_solver: LinearSolver,
    pub newton: bool,
}

/// Every part has a Jacobian, and the implicit one a solver.
pub fn abilities(part: Part, implicit_is_linear: bool) -> Abilities {
    let linear = part == Part::Implicit && implicit_is_linear;
    Abilities { jacobian: true, matrix_free: false, linear, affine: linear }
}

/// `F0 + F1`, as the sum of a model's two operators.
pub fn whole(model: Arc<dyn Model>) -> Box<dyn Operator> {
    Box::new(Sum::new([Part::Explicit, Part::Implicit].map(|part| model.clone().operator(part))))
}

/// Of explicit transport that holds so many fields and lists so many entries for each cell, and an
/// implicit exchange between two fields.
pub fn exchange_footprint(part: Part, cells: usize, fields: usize, transport: usize) -> Footprint {
    let entries = |per_cell: usize| (per_cell * cells) as f64;
    let transport = Footprint {
        evaluation: doubles((fields + 2) * cells),
        time_slope: doubles((fields + 2) * cells),
        entries: entries(transport),
        ..Footprint::default()
    };
    match part {
        Part::Explicit => transport,
        Part::Implicit => Footprint {
            entries: entries(4),
            solver: SolverFootprint::NOTHING,
            blocks: Some(Blocks::Cells),
            ..Footprint::default()
        },
        Part::Whole => Footprint { entries: transport.entries + entries(4), ..transport },
    }
}

/// The Jacobian of an exchange `(-r, r)` between two fields, given `(dr/du, dr/dv)` per cell.
pub fn add_exchange_jacobian(cells: usize, slopes: impl Fn(usize) -> (f64, f64), entries: &mut Triplets) {
    for u in 0..cells {
        let (v, (by_u, by_v)) = (cells + u, slopes(u));
        entries.extend([(u, u, -by_u), (u, v, -by_v), (v, u, by_u), (v, v, by_v)]);
    }
}
