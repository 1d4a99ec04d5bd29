//! The one form of a system: `u_t + div(advective) = explicit + implicit` for each species.

use super::sampler::Sampler;
use crate::formula::{Expr, FIRST_SPECIES, Graph, X, species_of};
use crate::linear::End;
use crate::linear::modes::Ends;
use crate::operator::Part;
use crate::space::advection::{Reconstruction, Stencil};
use crate::space::grid::{AXIS_NAMES, Grid};

/// How derivatives in space are formed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Space {
    Central2,
    Central4,
    /// With `dealias`, nonlinear terms are formed on a grid that is 3/2 times as fine.
    Fourier {
        dealias: bool,
    },
}

impl Space {
    pub fn is_fourier(self) -> bool {
        matches!(self, Space::Fourier { .. })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Boundary {
    Periodic,
    Value(Expr),
    /// Along the outward normal.
    Gradient(Expr),
    /// The total flux into the domain.
    Flux(Expr),
    /// No diffusive flux; the flow leaves freely.
    Outflow,
}

impl Boundary {
    pub fn data(self) -> Option<Expr> {
        match self {
            Boundary::Value(data) | Boundary::Gradient(data) | Boundary::Flux(data) => Some(data),
            Boundary::Periodic | Boundary::Outflow => None,
        }
    }

    /// The homogeneous condition that the diffusion kernel applies.
    fn end(self) -> End {
        match self {
            Boundary::Periodic => End::Periodic,
            Boundary::Value(_) => End::Dirichlet,
            Boundary::Gradient(_) | Boundary::Flux(_) | Boundary::Outflow => End::Neumann,
        }
    }
}

/// What a side prescribes for a fourth-order equation, beside a value or a flux.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SecondCondition {
    /// Along the outward normal.
    Gradient(Expr),
    Laplacian(Expr),
}

impl SecondCondition {
    pub fn data(self) -> Expr {
        let (Self::Gradient(data) | Self::Laplacian(data)) = self;
        data
    }
}

/// By direction and side.
pub type SecondConditions = [[Option<SecondCondition>; 2]; 3];

/// The sign of the outward normal.
pub fn outwards(side: usize) -> f64 {
    [-1.0, 1.0][side]
}

#[derive(Clone)]
pub enum Initial {
    Formula(Expr),
    Stored(Vec<f64>),
}

#[derive(Clone)]
pub struct Species {
    pub name: String,
    pub initial: Initial,
    pub explicit: Expr,
    pub implicit: Expr,
    /// The flux that is upwinded, for each direction.
    pub advective: Vec<Expr>,
    /// The low and the high side of each direction. A species that does not move may have none.
    pub boundary: Option<Vec<[Boundary; 2]>>,
    pub second: SecondConditions,
    /// Whether it is the real or the imaginary part of a complex species.
    pub is_complex: bool,
    pub exact: Option<Expr>,
}

impl Species {
    pub fn side(&self, direction: usize, side: usize) -> Option<Boundary> {
        Some(self.boundary.as_ref()?.get(direction)?[side])
    }

    pub fn is_periodic(&self, direction: usize) -> bool {
        self.side(direction, 0) == Some(Boundary::Periodic)
    }

    /// Every side, as `(direction, side, condition)`.
    pub fn sides(&self) -> impl Iterator<Item = (usize, usize, Boundary)> + '_ {
        self.boundary
            .iter()
            .flatten()
            .flatten()
            .enumerate()
            .map(|(index, side)| (index / 2, index % 2, *side))
    }

    /// The data of all conditions, as `(direction, side, formula)`.
    pub fn boundary_data(&self) -> impl Iterator<Item = (usize, usize, Expr)> + '_ {
        self.sides().flat_map(|(direction, side, first)| {
            let second = self.second[direction][side].map(SecondCondition::data);
            first.data().into_iter().chain(second).map(move |data| (direction, side, data))
        })
    }

    pub fn has_second_conditions(&self) -> bool {
        self.second != SecondConditions::default()
    }

    pub fn ends(&self) -> Ends {
        std::array::from_fn(|k| [0, 1].map(|side| self.side(k, side).map_or(End::Neumann, Boundary::end)))
    }

    /// All formulas of the equation and of its boundary conditions.
    pub fn formulas(&self) -> impl Iterator<Item = Expr> {
        let data = self.boundary_data().map(|side| side.2);
        [self.explicit, self.implicit].into_iter().chain(self.advective.iter().copied()).chain(data)
    }
}

/// The expressions belong to a [`Graph`] that is kept beside it.
#[derive(Clone)]
pub struct Pde {
    pub grid: Grid,
    /// The initial and the final time.
    pub times: [f64; 2],
    pub species: Vec<Species>,
    pub space: Space,
    pub stencil: Stencil,
    /// Whether the advective fluxes are explicit or implicit.
    pub advection_part: Part,
    /// For each species, the size of its advective flux.
    pub flux_units: Vec<f64>,
}

/// Why one species' equation cannot be discretised.
pub struct Refusal {
    pub species: usize,
    pub reason: String,
}

impl Refusal {
    pub(super) fn on_side(species: usize, [direction, side]: [usize; 2], reason: &str) -> Self {
        Self {
            species,
            reason: format!("at the {} end of {}, {reason}", ["low", "high"][side], AXIS_NAMES[direction]),
        }
    }
}

/// Whether an expression depends on any species, scalar or reduction.
pub fn sees_state(graph: &Graph, expr: Expr) -> bool {
    graph.uses(expr, |variable| variable >= FIRST_SPECIES)
}

/// The species that an expression depends on, outside of reductions.
pub fn species_in(graph: &Graph, expr: Expr) -> Vec<usize> {
    graph.variables(expr).into_iter().filter_map(species_of).collect()
}

impl Pde {
    pub fn size(&self) -> usize {
        self.grid.cells() * self.species.len()
    }

    /// How a conservative term along a direction is typed.
    pub fn conservative_form(&self, direction: usize) -> &'static str {
        match self.grid.geometry.radial_power(direction) {
            0 => ["dx(...)", "dy(...)", "dz(...)"][direction],
            _ => "divx(...)",
        }
    }

    pub fn reconstruction(&self, species: usize) -> Reconstruction {
        Reconstruction { stencil: self.stencil, unit: self.flux_units[species] }
    }

    /// The times at which coefficients are looked at before a run.
    pub fn sample_times(&self) -> [f64; 9] {
        let [start, end] = self.times;
        std::array::from_fn(|k| start + (end - start) * k as f64 / 8.0)
    }

    /// The data of all boundary conditions, each with the position of its wall put in.
    pub fn wall_data(&self, graph: &mut Graph) -> Vec<Expr> {
        let on_wall = |(direction, side, data): (usize, usize, Expr)| {
            let axis = self.grid.axis(direction);
            let (coordinate, wall) =
                (graph.variable(X + direction), graph.number([axis.start, axis.end][side]));
            graph.replace(data, coordinate, wall)
        };
        self.species.iter().flat_map(Species::boundary_data).map(on_wall).collect()
    }

    /// An expression at the initial state, if formulas give that.
    pub fn initially(&self, graph: &mut Graph, expr: Expr) -> Option<Expr> {
        let expr = graph.with_scalars_as_species(expr);
        let mut is_known = !graph.has_reduction(expr);
        let known = graph.rewrite(expr, |graph, _, part| {
            let species = graph.as_variable(part).and_then(species_of);
            match species.map(|species| &self.species[species].initial) {
                Some(Initial::Formula(initial)) => return *initial,
                Some(Initial::Stored(_)) => is_known = false,
                None => {}
            }
            part
        });
        is_known.then_some(known)
    }

    pub fn initial_field(&self, graph: &Graph, species: usize) -> Vec<f64> {
        match &self.species[species].initial {
            Initial::Stored(values) => values.clone(),
            Initial::Formula(expr) => Sampler::on_cells(graph, *expr, &self.grid).values(self.times[0]),
        }
    }
}
