//! The names of a problem file, and which of its formulas may use them.

use super::parameters::evaluation_order;
use super::table::TomlValue;
use super::unknowns::{Component, StateField};
use super::{check_name, entries};
use crate::base::error::Result;
use crate::base::limits;
use crate::equation::species_in;
use crate::formula::{self, Expr, FIRST_SPECIES, Graph, Names, Reduction};
use crate::space::grid::AXIS_NAMES;

/// Names that stored files use beside those of the species.
const STORED_NAMES: [&str; 4] = ["snapshots", "operators", "samples", "initial"];
/// Beyond this the stencils grow wide, and round-off swamps the result on any useful grid.
const HIGHEST_DERIVATIVE: usize = 8;

pub struct FormulaReader {
    pub graph: Graph,
    pub dimensions: usize,
    /// So many of the species, the last ones, are scalars.
    pub scalars: usize,
    /// For formulas of space and time.
    given: Names,
    /// The same, and the species.
    pub everything: Names,
    /// What is taken of each formula that is read.
    component: Component,
}

impl FormulaReader {
    /// `given` holds the parameters, and describes the domain.
    pub fn new(root: &TomlValue, mut given: Names, state: &[StateField]) -> Result<Self> {
        let species = Vec::from_iter(
            state.iter().filter(|one| one.component != Component::Imaginary).map(|one| &one.entry),
        );
        let dimensions = given.dimensions;
        let (parameters, definitions) = (entries(root, "parameters")?, entries(root, "definitions")?);
        limits::check("number of definitions", definitions.len() as u64, limits::PARAMETERS)?;
        let (coordinates, absent) = AXIS_NAMES.split_at(dimensions);
        let mut taken: Vec<&str> = Vec::new();
        for (name, field) in parameters.iter().chain(species.iter().copied()).chain(&definitions) {
            check_name(name, field)?;
            if coordinates.contains(name) {
                return Err(
                    field.key_error(format!("`{name}` has a meaning of its own; choose another name"))
                );
            }
            let is_stored = STORED_NAMES.contains(name) && species.iter().any(|entry| entry.0 == *name);
            if is_stored || taken.contains(name) {
                return Err(field.key_error(format!("the name `{name}` is taken; choose another")));
            }
            taken.push(name);
        }
        given.variables.push(("t".into(), formula::T));
        given.variables.extend(coordinates.iter().map(|name| name.to_string()).zip(formula::X..));
        let reasons = ["the problem has no domain", "the domain has no y", "the domain has no z"];
        let free = absent.iter().zip(&reasons[dimensions..]).filter(|entry| !taken.contains(entry.0));
        given.barred.extend(free.map(|(name, reason)| (name.to_string(), *reason)));
        let mut everything = given.clone();
        let mut graph = Graph::default();
        for (index, StateField { entry: (name, _), component, is_scalar }) in state.iter().enumerate() {
            let variable =
                if *is_scalar { graph.reduction(Reduction::Scalar(index)) } else { FIRST_SPECIES + index };
            let printed = match component {
                Component::Whole => name.to_string(),
                Component::Real => format!("real({name})"),
                Component::Imaginary => {
                    let parts = [variable - 1, variable].map(|part| graph.variable(part));
                    everything.definitions.push((name.to_string(), graph.complex(parts)));
                    format!("imag({name})")
                }
            };
            everything.variables.push((printed, variable));
        }
        given
            .barred
            .extend(species.iter().map(|entry| (entry.0.to_string(), "this formula cannot see the species")));
        let scalars = state.iter().filter(|one| one.is_scalar).count();
        let mut reader = Self { graph, dimensions, scalars, given, everything, component: Component::Whole };
        reader.define(&definitions)?;
        Ok(reader)
    }

    /// Definitions may use each other, in any order.
    fn define(&mut self, definitions: &[(&str, TomlValue)]) -> Result<()> {
        let fields = definitions.iter().map(|(name, field)| (*name, field)).collect();
        let order = evaluation_order(&fields);
        let waiting = "it has no formula yet; do two definitions depend on each other?";
        self.everything.barred.extend(order.iter().rev().map(|name| (name.to_string(), waiting)));
        for name in order {
            let expr = fields[name].formula(&mut self.graph, &self.everything)?;
            self.everything.barred.pop();
            self.everything.definitions.push((name.into(), expr));
            if !species_in(&self.graph, expr).is_empty() || self.graph.has_reduction(expr) {
                self.given
                    .barred
                    .push((name.into(), "it depends on the species, which this formula cannot see"));
            } else {
                self.given.definitions.push((name.into(), expr));
            }
        }
        Ok(())
    }

    /// Reads with this component taken of every formula.
    pub fn taking<T>(&mut self, component: Component, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.component, component);
        let found = read(self);
        self.component = outer;
        found
    }

    fn component_of(&mut self, expr: Expr, field: &TomlValue) -> Result<Expr> {
        let [real, imaginary] = self.graph.parts(expr).map_err(|reason| field.error(reason))?;
        match self.component {
            Component::Whole if !self.graph.is_zero(imaginary) => Err(field.error(
                "it is complex, but must be real; take its `real(...)`, `imag(...)` or `abs(...)`, or if it is a \
                 term or a value of a complex species, give that `complex = true`",
            )),
            Component::Whole | Component::Real => Ok(real),
            Component::Imaginary => Ok(imaginary),
        }
    }

    fn without_noise(&self, expr: Expr, field: &TomlValue) -> Result<Expr> {
        let is_noisy = |part: Expr| self.graph.uses(part, |variable| self.graph.noise_of(variable).is_some());
        if self.graph.with_arguments(vec![expr]).into_iter().any(is_noisy) {
            return Err(field.error("only `initial` may hold noise"));
        }
        Ok(expr)
    }

    /// Works out the derivatives of a formula that is not discretised.
    fn worked_out(&mut self, expr: Expr, field: &TomlValue) -> Result<Expr> {
        let is_given = |inner: Expr| !self.graph.uses(inner, |variable| variable >= FIRST_SPECIES);
        let derivatives =
            self.graph.leaves(expr).into_iter().filter_map(|leaf| self.graph.as_derivative(leaf));
        if !derivatives.into_iter().all(|derivative| is_given(derivative.1)) {
            return Err(field.error("neither a species nor noise can be differentiated here"));
        }
        let exact = self.graph.with_exact_derivatives(expr);
        exact.ok_or_else(|| field.error("a formula that jumps in space cannot be differentiated here"))
    }

    /// A formula of space and time, which may hold noise.
    pub fn initial(&mut self, field: &TomlValue) -> Result<Expr> {
        let expr = field.formula(&mut self.graph, &self.given)?;
        let expr = self.component_of(expr, field)?;
        if self.graph.has_reduction(expr) {
            return Err(field
                .error("`integral`, `mean` and `at` cannot be used here, only in equations and boundaries"));
        }
        self.worked_out(expr, field)
    }

    /// A formula of space, time, scalars and reductions.
    pub fn prescribed(&mut self, field: &TomlValue) -> Result<Expr> {
        let expr = self.term(field)?;
        match species_in(&self.graph, expr).is_empty() {
            true => self.worked_out(expr, field),
            // Its error points at the species.
            false => self.given(field),
        }
    }

    /// A formula of space and time.
    pub fn given(&mut self, field: &TomlValue) -> Result<Expr> {
        let expr = self.initial(field)?;
        self.without_noise(expr, field)
    }

    /// A formula of space, time and the values of the species.
    pub fn local(&mut self, field: &TomlValue) -> Result<Expr> {
        let expr = self.term(field)?;
        self.worked_out(expr, field)
    }

    /// The species or the definition of this name, which is the key of `field`.
    pub fn named(&mut self, name: &str, field: &TomlValue) -> Result<Expr> {
        let expr =
            self.graph.parse(name, &self.everything).map_err(|error| field.key_error(error.message))?;
        let expr = self.component_of(expr, field)?;
        let expr = self.graph.with_scalars_as_species(self.without_noise(expr, field)?);
        if self.graph.has_reduction(expr) {
            return Err(field.key_error("a published value cannot hold `integral`, `mean` or `at`"));
        }
        self.worked_out(expr, field)
    }

    /// A formula that may also hold derivatives of the species.
    pub fn term(&mut self, field: &TomlValue) -> Result<Expr> {
        let expr = field.formula(&mut self.graph, &self.everything)?;
        let expr = self.component_of(expr, field)?;
        let parts = self.graph.with_arguments(vec![expr]);
        if parts.into_iter().any(|part| self.graph.derivative_order(part, |_| true) > HIGHEST_DERIVATIVE) {
            return Err(
                field.error(format!("derivatives are nested deeper than the limit of {HIGHEST_DERIVATIVE}"))
            );
        }
        self.without_noise(expr, field)
    }
}
