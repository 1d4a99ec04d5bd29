//! Reads one species, with its boundary conditions.

use super::reader::FormulaReader;
use super::scheme::{Scheme, SchemeTerm};
use super::table::TomlValue;
use super::unknowns::{Component, StateField};
use crate::base::error::Result;
use crate::equation::{Boundary, SecondCondition, SecondConditions, Space, sees_state};
use crate::formula::{Expr, FIRST_SPECIES, Graph, SIDES, T};
use crate::operator::Part;
use crate::space::grid::AXIS_NAMES;

const KEYS: [&str; 12] = [
    "complex",
    "initial",
    "explicit",
    "implicit",
    "diffusion",
    "velocity",
    "flux",
    "reaction",
    "boundary",
    "exact",
    "atol",
    "nonnegative",
];
/// The conditions that take a formula.
const CONDITIONS: [&str; 4] = ["value", "flux", "gradient", "laplacian"];

/// The conditions on one side.
type Conditions = (Boundary, Option<SecondCondition>);

/// A species as the file gives it. What it leaves out is zero.
pub struct SpeciesKeys {
    /// `None` if it is in a file.
    pub initial: Option<Expr>,
    pub explicit: Expr,
    pub implicit: Expr,
    /// One for all directions, or one for each.
    pub diffusion: Vec<Expr>,
    pub velocity: Vec<Expr>,
    pub flux: Vec<Expr>,
    pub reaction: Expr,
    pub boundary: Option<Vec<[Boundary; 2]>>,
    pub second: SecondConditions,
    pub is_complex: bool,
    pub exact: Option<Expr>,
}

impl SpeciesKeys {
    pub fn diffusivity(&self, direction: usize) -> Expr {
        *self.diffusion.get(direction).unwrap_or(&self.diffusion[0])
    }

    fn is_advected(&self, graph: &Graph) -> bool {
        self.velocity.iter().chain(&self.flux).any(|&expr| !graph.is_zero(expr))
    }

    fn has_derivatives(&self, graph: &Graph) -> bool {
        [self.explicit, self.implicit, self.reaction].iter().any(|&expr| graph.has_derivative(expr))
    }

    /// Whether it is moved by more than a given diffusivity and velocity, with given boundary data.
    pub fn has_general_transport(&self, graph: &Graph) -> bool {
        let is_general = |side: &Boundary| {
            matches!(side, Boundary::Gradient(_)) || side.data().is_some_and(|data| sees_state(graph, data))
        };
        self.has_derivatives(graph)
            || self.flux.iter().any(|&flux| !graph.is_zero(flux))
            || self.diffusion.iter().chain(&self.velocity).any(|&expr| sees_state(graph, expr))
            || self.boundary.iter().flatten().flatten().any(is_general)
    }

    /// As many as a closure at the boundary looks at.
    pub fn min_cells(&self, graph: &Graph, scheme: &Scheme) -> usize {
        let central = match scheme.space {
            Space::Central4 => 5,
            _ => 2 + usize::from(self.has_general_transport(graph) || graph.count_reductions() > 0),
        };
        let is_upwinded = scheme.is_upwinded() && self.is_advected(graph);
        central.max(if is_upwinded { scheme.stencil.unwrap_or_default().order() } else { 0 })
    }
}

impl FormulaReader {
    /// The keys of the field with this place in the state.
    pub fn state_field(&mut self, index: usize, field: &StateField, scheme: &Scheme) -> Result<SpeciesKeys> {
        self.taking(field.component, |reader| {
            if field.is_scalar {
                reader.check_scalar(&field.entry.1)?;
            }
            reader.species(index, field, scheme)
        })
    }

    fn species(&mut self, index: usize, field: &StateField, scheme: &Scheme) -> Result<SpeciesKeys> {
        let (table, is_complex) = (&field.entry.1, field.component != Component::Whole);
        table.allow(&KEYS)?;
        for key in ["diffusion", "velocity", "flux", "boundary"].into_iter().filter(|_| self.dimensions == 0)
        {
            table.get(key)?.map_or(Ok(()), |field| Err(field.key_error("it needs a `domain`")))?;
        }
        let zero = self.graph.number(0.0);
        let exact = table.get("exact")?.map(|field| self.given(&field)).transpose()?;
        let initial = match table.get("initial")? {
            None if exact.is_some() => exact,
            Some(stored) if stored.is_table() => stored.allow(&["file"]).map(|()| None)?,
            _ => Some(self.initial(&table.require("initial")?)?),
        };
        let mut term = |key: &str| table.get(key)?.map_or(Ok(zero), |field| self.term(&field));
        let (explicit, implicit, reaction) = (term("explicit")?, term("implicit")?, term("reaction")?);
        let real = if is_complex { Component::Real } else { Component::Whole };
        let diffusion = self.taking(real, |reader| reader.diffusivities(table))?;
        let velocity = self.taking(Component::Whole, |reader| reader.components(table.get("velocity")?))?;
        let flux = self.components(table.get("flux")?)?;
        let mut typed = SpeciesKeys {
            initial,
            explicit,
            implicit,
            diffusion,
            velocity,
            flux,
            reaction,
            boundary: None,
            second: SecondConditions::default(),
            is_complex,
            exact,
        };
        if is_complex {
            let is_implicit = scheme.part_of(SchemeTerm::Diffusion) == Part::Implicit;
            let (terms, dispersion) = (
                if is_implicit { &mut typed.implicit } else { &mut typed.explicit },
                self.dispersion(index, field)?,
            );
            *terms = self.graph.add(*terms, dispersion);
        }
        let diffuses = typed.diffusion.iter().any(|&expr| !self.graph.is_zero(expr));
        if diffuses
            || typed.is_advected(&self.graph)
            || typed.has_derivatives(&self.graph)
            || table.get("boundary")?.is_some()
        {
            let field = table.require("boundary")?;
            let conditions = self.boundaries(&field)?;
            let sides = Vec::from_iter(conditions.iter().map(|pair| pair.map(|side| side.0)));
            typed
                .second
                .iter_mut()
                .zip(conditions)
                .for_each(|(second, pair)| *second = pair.map(|side| side.1));
            if scheme.space.is_fourier()
                && sides.as_flattened().iter().any(|side| *side != Boundary::Periodic)
            {
                return Err(field.error("`fourier` needs periodic boundaries; use `central2` or `central4`"));
            }
            typed.boundary = Some(sides);
        }
        Ok(typed)
    }

    fn diffusivities(&mut self, table: &TomlValue) -> Result<Vec<Expr>> {
        match table.get("diffusion")? {
            Some(field) if field.items().len() == 1 => Ok(vec![self.term(&field.items()[0])?]),
            Some(field) => self.components(Some(field)),
            None => Ok(vec![self.graph.number(0.0)]),
        }
    }

    /// What the imaginary part `b` of a diffusivity adds: `-div(b grad im)` to the real part of the
    /// species, and `div(b grad re)` to the imaginary one.
    fn dispersion(&mut self, index: usize, field: &StateField) -> Result<Expr> {
        let imaginary = self.taking(Component::Imaginary, |reader| reader.diffusivities(&field.entry.1))?;
        let (other, sign) =
            if field.component == Component::Real { (index + 1, -1.0) } else { (index - 1, 1.0) };
        let (other, mut terms) = (self.graph.variable(FIRST_SPECIES + other), Vec::new());
        for (direction, &coefficient) in imaginary.iter().cycle().take(self.dimensions).enumerate() {
            let slope = self.graph.along(direction, other);
            let flux = self.graph.multiply(coefficient, slope);
            let radial_power = if direction == 0 { self.everything.radial_power } else { 0 };
            terms.push(self.graph.divergence(direction, radial_power, flux));
        }
        let sum = self.graph.sum(terms);
        Ok(self.graph.scaled(sign, sum))
    }

    fn check_scalar(&mut self, table: &TomlValue) -> Result<()> {
        table.allow(&["initial", "exact", "explicit", "implicit", "atol", "nonnegative", "complex"])?;
        for key in ["initial", "exact", "explicit", "implicit"] {
            let Some(field) = table.get(key)? else { continue };
            let expr = self.term(&field)?;
            let varies = self
                .graph
                .uses(expr, |variable| variable != T && self.graph.reduction_of(variable).is_none());
            if varies || self.graph.has_derivative(expr) {
                return Err(field.error(
                    "a scalar is one number, but this varies in space; use `integral(...)`, `mean(...)` or `at(..., right)`",
                ));
            }
        }
        Ok(())
    }

    /// One formula for each direction.
    fn components(&mut self, field: Option<TomlValue>) -> Result<Vec<Expr>> {
        let zeros = vec![self.graph.number(0.0); self.dimensions];
        let Some(field) = field else { return Ok(zeros) };
        let given: Vec<Expr> = field.items().iter().map(|item| self.term(item)).collect::<Result<_>>()?;
        match given[..] {
            _ if given.len() == self.dimensions => Ok(given),
            [only] if self.graph.is_zero(only) => Ok(zeros),
            _ => {
                let shapes = ["one component in 1D", "components [x, y] in 2D", "components [x, y, z] in 3D"];
                Err(field.error(format!("expected {}", shapes[self.dimensions - 1])))
            }
        }
    }

    /// One condition for all sides, or a table by side or by direction.
    fn boundaries(&mut self, field: &TomlValue) -> Result<Vec<[Conditions; 2]>> {
        if !field.is_table() || field.entries()?.iter().any(|entry| CONDITIONS.contains(&entry.0)) {
            return Ok(vec![[self.boundary(field)?; 2]; self.dimensions]);
        }
        let (sides, directions) = (&SIDES[..self.dimensions], &AXIS_NAMES[..self.dimensions]);
        field.allow(&[sides.as_flattened(), directions, &CONDITIONS].concat())?;
        let mut boundaries = Vec::new();
        for (names, direction) in sides.iter().zip(directions) {
            let mut side = |name: &str| match (field.get(name)?, field.get(direction)?) {
                (Some(own), Some(_)) => Err(own.key_error(format!("`{direction}` already covers this side"))),
                (None, Some(both)) => self.boundary(&both),
                _ => self.boundary(&field.require(name)?),
            };
            let pair = [side(names[0])?, side(names[1])?];
            if (pair[0].0 == Boundary::Periodic) != (pair[1].0 == Boundary::Periodic) {
                return Err(field
                    .error(format!("`{}` and `{}` must both be periodic, or neither", names[0], names[1])));
            }
            boundaries.push(pair);
        }
        Ok(boundaries)
    }

    fn boundary(&mut self, field: &TomlValue) -> Result<Conditions> {
        if !field.is_table() {
            let no_flux = Boundary::Flux(self.graph.number(0.0));
            field.string().map_err(|_| {
                field.error(
                    "expected \"no-flux\", \"periodic\", \"outflow\", { value = ... }, { flux = ... } or \
                     { gradient = ... }",
                )
            })?;
            let first = field.choice(&[
                ("no-flux", no_flux),
                ("periodic", Boundary::Periodic),
                ("outflow", Boundary::Outflow),
            ])?;
            return Ok((first, None));
        }
        field.allow(&CONDITIONS)?;
        let [value, flux, gradient, laplacian] = CONDITIONS.map(|key| field.get(key));
        let mut given = |field: Option<TomlValue>| field.map(|field| self.prescribed(&field)).transpose();
        let (value, laplacian) = (given(value?)?, given(laplacian?)?);
        let mut local = |field: Option<TomlValue>| field.map(|field| self.local(&field)).transpose();
        match (value, local(flux?)?, local(gradient?)?, laplacian) {
            (Some(value), None, gradient, None) => Ok((Boundary::Value(value), gradient.map(SecondCondition::Gradient))),
            (None, Some(flux), gradient, None) => Ok((Boundary::Flux(flux), gradient.map(SecondCondition::Gradient))),
            (Some(value), None, None, Some(data)) => Ok((Boundary::Value(value), Some(SecondCondition::Laplacian(data)))),
            (None, None, Some(gradient), None) => Ok((Boundary::Gradient(gradient), None)),
            _ => Err(field.error(
                "expected one of `value`, `flux` and `gradient`; a fourth-order equation takes a `value` with a \
                 `gradient` or a `laplacian`, or a `flux` with a `gradient`",
            )),
        }
    }
}
