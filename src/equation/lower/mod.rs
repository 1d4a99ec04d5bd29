//! Lowers expressions with derivatives to the steps of a network.
//!
//! An expression can be evaluated at several places of the grid. There it is a pointwise formula of
//! fields, which stand for its species, its coordinates and its derivatives. `dx(f)` at the cells
//! is the difference of `f` on the faces, where a derivative within `f` is again a difference of
//! cells. So every `dx(...)` conserves mass, and `dx(D*dx(u))` has the narrowest stencil.

mod advection;
mod boundary_data;
mod differences;
mod diffusion;
mod edges;
mod fourier;
mod metric;
mod reductions;
mod second_conditions;

use super::layers::{Layers, PIECES};
use super::network::{FieldId, Network};
use super::sorted::{SortedEquation, terms_of_flux};
use super::system::{Pde, Space, Species, species_in};
use crate::formula::{self, Binary, Expr, FIRST_SPECIES, Graph, Unary};
use crate::space::grid::{AXIS_NAMES, Points};
use crate::space::staggered::OuterFlux;
use std::collections::HashMap;

/// The present version of the discretisation. When a stencil changes, raise this, give the stencils of
/// earlier versions their own number, and let the changed one call [`Lowering::changed_in`].
const DISCRETISATION: u32 = 2;

/// The error says why the expression cannot be discretised.
pub type Lowered<T> = Result<T, String>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Location {
    Cells,
    /// The faces that are normal to a direction.
    Faces(usize),
    /// The outer faces of a direction, at its low (0) or high (1) side.
    Edge(usize, usize),
    /// The finer grid of the 3/2 rule.
    Fine,
}

/// The outer faces at which a boundary condition takes the place of the computed flux.
#[derive(Debug, Clone, Copy)]
pub struct Walls {
    pub outer_fluxes: [OuterFlux; 2],
    /// The flux into the domain that is added here.
    pub inflows: [Option<Expr>; 2],
}

impl Walls {
    pub const NONE: Self = Self { outer_fluxes: [OuterFlux::Computed; 2], inflows: [None; 2] };

    fn closes(&self, side: usize) -> bool {
        self.outer_fluxes[side] != OuterFlux::Computed
    }
}

pub struct Lowering<'a> {
    graph: &'a mut Graph,
    pde: &'a Pde,
    equations: &'a [SortedEquation],
    network: &'a mut Network,
    /// The species whose equation is being lowered. It decides which directions are periodic.
    own: usize,
    /// The order of the central differences that are being formed.
    order: usize,
    /// The variables of the reductions within which this expression lies.
    enclosing: Vec<usize>,
}

/// Formulas of fields that stand in for some variables.
pub type Substitutions = HashMap<Expr, Expr>;

impl<'a> Lowering<'a> {
    pub fn new(
        graph: &'a mut Graph,
        pde: &'a Pde,
        equations: &'a [SortedEquation],
        network: &'a mut Network,
        own: usize,
    ) -> Self {
        Self {
            graph,
            pde,
            equations,
            network,
            own,
            order: if pde.space == Space::Central4 { 4 } else { 2 },
            enclosing: Vec::new(),
        }
    }

    /// Records that the network uses a stencil which last changed in this version.
    fn changed_in(&mut self, version: u32) {
        self.network.version = self.network.version.max(version);
    }

    fn own(&self) -> &'a Species {
        &self.pde.species[self.own]
    }

    fn points(&self, place: Location) -> Points {
        let grid = &self.pde.grid;
        match place {
            Location::Cells => grid.centres(),
            Location::Edge(direction, side) => grid.edge(direction, side),
            Location::Faces(direction) if !self.pde.space.is_fourier() => grid.faces(direction),
            Location::Faces(_) | Location::Fine => self.periodic_points(place),
        }
    }

    /// A field as it appears in formulas. A species is its own field.
    fn symbol(&mut self, field: FieldId) -> Expr {
        self.graph.variable(FIRST_SPECIES + field)
    }

    /// The field of a formula of fields.
    pub fn store(&mut self, formula: Expr, place: Location) -> FieldId {
        let counts = self.points(place).counts();
        self.network.formula(self.graph, formula, counts)
    }

    /// The symbol of that field, so that the formula is computed once for all that use it.
    fn stored(&mut self, formula: Expr, place: Location) -> Expr {
        let field = self.store(formula, place);
        self.symbol(field)
    }

    /// The field of an expression.
    fn field(&mut self, expr: Expr, place: Location) -> Lowered<FieldId> {
        let formula = self.at(expr, place)?;
        Ok(self.store(formula, place))
    }

    /// An expression as a formula of the fields of one place.
    pub fn at(&mut self, expr: Expr, place: Location) -> Lowered<Expr> {
        match place {
            Location::Cells if self.is_dealiased() => self.dealiased(expr),
            _ => self.at_given(expr, place, &Substitutions::new()),
        }
    }

    fn at_given(&mut self, expr: Expr, place: Location, given: &Substitutions) -> Lowered<Expr> {
        let mut replacements = Substitutions::new();
        for leaf in self.graph.leaves(expr) {
            let formula = match (given.get(&leaf), self.graph.as_derivative(leaf)) {
                (Some(&formula), _) => formula,
                (None, Some(parts)) => self.derivative_at(leaf, parts, place)?,
                (None, None) => self.variable_at(leaf, place)?,
            };
            replacements.insert(leaf, formula);
        }
        Ok(self.graph.substitute(expr, &replacements))
    }

    fn variable_at(&mut self, leaf: Expr, place: Location) -> Lowered<Expr> {
        let variable = self.graph.as_variable(leaf).unwrap_or(formula::T);
        if let Some(reduction) = self.graph.reduction_of(variable) {
            return self.reduction_at(variable, reduction, place);
        }
        let field = match (variable.checked_sub(FIRST_SPECIES), place) {
            _ if variable == formula::T => return Ok(leaf),
            (None, _) => self.network.coordinate(self.points(place), variable - formula::X),
            (Some(species), Location::Cells) => species,
            (Some(species), Location::Edge(direction, side)) => {
                return self.edge_value(species, direction, side);
            }
            (Some(_), Location::Faces(direction)) if !self.pde.space.is_fourier() => {
                self.on_faces(leaf, direction)?
            }
            (Some(species), _) => self.resample(species, [Location::Cells, place], None),
        };
        let value = self.symbol(field);
        // A mean of two cells keeps their sign by itself.
        let may_overshoot = place != Location::Cells && (self.order > 2 || self.pde.space.is_fourier());
        Ok(match variable.checked_sub(FIRST_SPECIES) {
            Some(species) if may_overshoot => self.with_sign_of(species, value),
            _ => value,
        })
    }

    /// An interpolated or extrapolated value of a species. If that is a fixed coefficient which has one
    /// sign in all cells, a value of the other sign is mirrored at zero. This adds no error, since the
    /// true value has the sign of the cells.
    fn with_sign_of(&mut self, species: usize, value: Expr) -> Expr {
        let (graph, field) = (&*self.graph, &self.pde.species[species]);
        let is_coefficient = |formula: Expr| {
            species_in(graph, formula).contains(&species) && !graph.is_affine(formula, |k| k >= FIRST_SPECIES)
        };
        let is_fixed = field.formulas().all(|formula| graph.is_zero(formula));
        if !is_fixed || !self.own().formulas().any(is_coefficient) {
            return value;
        }
        let cells = self.pde.initial_field(graph, species);
        let Some(sign) = [1.0, -1.0].into_iter().find(|sign| cells.iter().all(|cell| sign * cell >= 0.0))
        else {
            return value;
        };
        self.changed_in(DISCRETISATION);
        let size = self.graph.unary(Unary::Abs, value);
        self.graph.scaled(sign, size)
    }

    fn derivative_at(
        &mut self,
        whole: Expr,
        (direction, inner): (usize, Expr),
        place: Location,
    ) -> Lowered<Expr> {
        if species_in(self.graph, inner).is_empty() {
            match self.graph.with_exact_derivatives(whole) {
                Some(exact) => return self.at_given(exact, place, &Substitutions::new()),
                None if place == Location::Cells => {}
                None => {
                    return Err("a formula that jumps in space cannot be differentiated within another \
                                    derivative; write its derivative out"
                        .into());
                }
            }
        }
        let radial_power = self.graph.radial_power(whole);
        match place {
            Location::Cells => {
                let terms = terms_of_flux(self.graph, inner);
                self.divergence(direction, radial_power, &terms, Walls::NONE)
            }
            _ if radial_power > 0 => {
                let plain = self.graph.with_plain_derivatives(whole);
                self.at(plain, place)
            }
            Location::Edge(across, side) if !self.own().is_periodic(across) => {
                self.edge_derivative(whole, across, side)
            }
            Location::Faces(across) if !self.pde.space.is_fourier() => self.face_derivative(whole, across),
            _ => self.spectral_derivative(direction, inner, place),
        }
    }

    /// Refuses to differentiate what has no boundary condition.
    fn check_differentiable(&self, expr: Expr, direction: usize) -> Lowered<()> {
        let species = species_in(self.graph, expr);
        match species.first() {
            Some(&first) if species.iter().all(|&one| self.pde.species[one].boundary.is_none()) => {
                Err(format!("`{}` is differentiated, so it needs a `boundary`", self.pde.species[first].name))
            }
            _ => self.check_periods(expr, direction),
        }
    }

    fn check_periods(&self, expr: Expr, direction: usize) -> Lowered<()> {
        let differs = |other: &&Species| {
            other.boundary.is_some() && other.is_periodic(direction) != self.own().is_periodic(direction)
        };
        match species_in(self.graph, expr).into_iter().map(|one| &self.pde.species[one]).find(differs) {
            None => Ok(()),
            Some(other) => Err(format!(
                "`{}` and `{}` meet in a derivative along {}, so both must be periodic there, or neither",
                self.own().name,
                other.name,
                AXIS_NAMES[direction]
            )),
        }
    }

    /// A diffusivity on the faces that cross a direction; where it jumps, the mean of its layers.
    pub fn diffusivity(&mut self, coefficient: Expr, across: usize, given: &Substitutions) -> Lowered<Expr> {
        let mut directions: Vec<usize> = (0..self.pde.grid.dimensions()).filter(|&k| k != across).collect();
        directions.push(across);
        self.layered(coefficient, across, &directions, given)
    }

    fn layered(
        &mut self,
        coefficient: Expr,
        across: usize,
        directions: &[usize],
        given: &Substitutions,
    ) -> Lowered<Expr> {
        let Some((&direction, inner)) = directions.split_first() else {
            return self.at_given(coefficient, Location::Faces(across), given);
        };
        let wraps = self.own().is_periodic(direction);
        let Some(layers) = Layers::new(self.graph, coefficient, &self.pde.grid, [across, direction], wraps)
        else {
            return self.layered(coefficient, across, inner, given);
        };
        let fields: Vec<Expr> =
            self.network.layers(layers).into_iter().map(|field| self.symbol(field)).collect();
        let (shares, positions) = fields.split_at(PIECES);
        let (mut given, mut values) = (given.clone(), Vec::new());
        for &position in positions {
            given.insert(self.graph.variable(formula::X + direction), position);
            values.push(self.layered(coefficient, across, inner, &given)?);
        }
        let graph = &mut *self.graph;
        let [zero, one] = [0.0, 1.0].map(|value| graph.number(value));
        let weigh = if direction == across { Binary::Divide } else { Binary::Multiply };
        let mut sum = zero;
        for (&share, &value) in shares.iter().zip(&values) {
            let weighted = graph.binary(weigh, share, value);
            let if_present = graph.select(share, weighted, zero);
            sum = graph.add(sum, if_present);
        }
        let mean = if direction == across { graph.binary(Binary::Divide, one, sum) } else { sum };
        let is_split = graph.binary(Binary::Less, shares[0], one);
        Ok(graph.select(is_split, mean, values[0]))
    }
}
