//! Split systems `u' = F0(t, u) + F1(t, u)`: built in, from formulas, or from Rust.

pub mod about;
pub mod built_in;
pub mod catalogue;
mod custom;
pub mod evaluator;
mod file;
mod formulas;
pub mod headline;
pub mod layout;
pub mod memory;
pub mod model;
pub mod norm;
pub mod published;
pub mod sliding;
pub mod split_system;
#[cfg(test)]
mod tests;

use crate::base::error::{Error, Result};
use crate::base::{limits, sha256};
use crate::operator::{Operator, Part};
use crate::space::diffusion_solver::LinearSolver;
use crate::space::grid::Grid;
use indexmap::IndexMap;
use model::Model;
use norm::{Norm, Norms};
use std::sync::Arc;

/// Changes to a problem as its file defines it.
#[derive(Debug, Clone, Default)]
pub struct ProblemOptions {
    pub(crate) cells: Option<Vec<usize>>,
    pub(crate) parameters: Vec<(String, f64)>,
    pub(crate) linear_solver: LinearSolver,
}

impl ProblemOptions {
    /// The cells along x, or along each direction. Given one number, a grid keeps its proportions.
    pub fn grid(mut self, cells: &[usize]) -> Self {
        self.cells = Some(cells.to_vec());
        self
    }

    /// Sets a parameter, `t_start` or `t_end`.
    pub fn set(mut self, name: &str, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// Chooses the solver for a linear implicit part.
    pub fn linear_solver(mut self, solver: LinearSolver) -> Self {
        self.linear_solver = solver;
        self
    }
}

/// What a problem's file says about studying it.
#[derive(Debug, Clone)]
pub(crate) struct StudyDefaults {
    pub steps: Vec<usize>,
    /// Where a convergence study stops, if the whole interval does not suit constant steps.
    pub t_end: Option<f64>,
    pub norm: Norm,
    /// The fields that the norm covers, by index, unless it covers all.
    pub species: Option<Vec<usize>>,
    /// Take the first step's stage values equal to the initial state.
    pub constant_start: bool,
    pub divergence_limit: Option<f64>,
}

impl Default for StudyDefaults {
    fn default() -> Self {
        let steps = vec![100, 200, 400, 800, 1600];
        Self {
            steps,
            t_end: None,
            norm: Norm::L2,
            species: None,
            constant_start: false,
            divergence_limit: None,
        }
    }
}

/// What a problem's file tells step-size control. The solution does not depend on it.
#[derive(Debug, Clone, Default)]
pub(crate) struct SteppingHints {
    /// Times that the steps must land on.
    pub stops: Vec<f64>,
    /// The species that have an absolute tolerance of their own, by index.
    pub atol: Vec<(usize, f64)>,
    /// The species whose exact solution is not negative.
    pub nonnegative: Vec<usize>,
}

/// An initial value problem, discretised in space and split for an IMEX method.
#[derive(Clone)]
pub struct Problem {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) about: about::About,
    pub(crate) t_start: f64,
    pub(crate) t_end: f64,
    pub(crate) grid: Grid,
    pub(crate) species: Vec<String>,
    /// So many of the species, the last ones, are single numbers. Each fills its field of a state.
    pub(crate) scalars: usize,
    pub(crate) parameters: IndexMap<String, f64>,
    pub(crate) study: StudyDefaults,
    pub(crate) stepping: SteppingHints,
    pub(crate) linear_solver: LinearSolver,
    /// All that determines the solution and its norm. `None` for a system written in Rust.
    pub(crate) definition: Option<serde_json::Value>,
    pub(crate) model: Arc<dyn Model>,
    pub(crate) analyses: Arc<memory::Analyses>,
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Problem({} on {} cells)", self.name, self.grid.label())
    }
}

/// A problem from the text of the file at `origin`, which messages name and relative paths start from.
pub fn parse_at(origin: &str, text: &str, options: &ProblemOptions) -> Result<Problem> {
    limits::check("size of a problem's text in bytes", text.len() as u64, limits::DEFINITION_FILE)?;
    file::parse(origin, text, options)
}

impl Problem {
    /// A bundled problem by name, or a problem file by path.
    pub fn load(name_or_path: &str) -> Result<Self> {
        Self::load_with(name_or_path, &ProblemOptions::default())
    }

    /// Like [`Problem::load`], on another grid or with other parameters.
    pub fn load_with(name_or_path: &str, options: &ProblemOptions) -> Result<Self> {
        let (origin, text) = catalogue::find(name_or_path)?;
        file::parse(&origin, &text, options)
    }

    /// A problem from the text of a problem file. Paths in it start at the working folder.
    pub fn from_toml(text: &str, options: &ProblemOptions) -> Result<Self> {
        parse_at("problem", text, options)
    }

    /// The names of the bundled problems.
    pub fn names() -> Vec<&'static str> {
        catalogue::names()
    }

    /// The name that labels results.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The initial time.
    pub fn start_time(&self) -> f64 {
        self.t_start
    }

    /// The final time.
    pub fn end_time(&self) -> f64 {
        self.t_end
    }

    /// The names of the fields that make up a state, in their order. A complex species `A` has two: `A.real`
    /// and `A.imag`.
    pub fn species(&self) -> &[String] {
        &self.species
    }

    /// The last of the [`Self::species`]: those that are one number each. In a state, that number fills the field.
    pub fn scalars(&self) -> &[String] {
        &self.species[self.species.len() - self.scalars..]
    }

    /// The shape of one field: `[m]`, `[ny, nx]` or `[nz, ny, nx]` with x running fastest; `[1]` for an ODE.
    pub fn shape(&self) -> Vec<usize> {
        self.grid.shape()
    }

    /// The state at the initial time: one field after the other.
    pub fn initial_state(&self) -> Vec<f64> {
        self.model.initial_state()
    }

    /// Where the unknowns lie along x, y and z; no direction for a system of ODEs.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        let axes = self.grid.axes().filter(|_| self.definition.is_some());
        axes.map(|axis| axis.points()).collect()
    }

    /// The volume of each cell, with x running fastest: the weights of the norms `l1` and `l2`.
    pub fn cell_volumes(&self) -> Vec<f64> {
        self.grid.volumes()
    }

    /// The parameters with their values.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.parameters.iter().map(|(name, &value)| (name.as_str(), value))
    }

    /// Where its file has a convergence study stop, if the whole interval does not suit constant steps.
    pub fn convergence_end_time(&self) -> Option<f64> {
        self.study.t_end
    }

    /// Refuses a vector that is no state of this problem.
    pub(crate) fn check_len(&self, argument: &str, values: &[f64]) -> Result<()> {
        if values.len() == self.size() {
            return Ok(());
        }
        Err(Error::argument(argument, format!("expected {} values, found {}", self.size(), values.len())))
    }

    /// The length of the interval of time.
    pub(crate) fn span(&self) -> f64 {
        self.t_end - self.t_start
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.grid.cells() * self.species.len()
    }

    /// How many consecutive unknowns share a scale: a species. In a small system written in Rust,
    /// each unknown has its own.
    pub(crate) fn field_len(&self) -> usize {
        const SMALL_SYSTEM: usize = 64;
        if self.definition.is_none() && self.size() <= SMALL_SYSTEM { 1 } else { self.grid.cells() }
    }

    /// What to call a stretch of [`Self::field_len`] unknowns.
    pub(crate) fn field_name(&self, field: usize) -> String {
        if self.field_len() == self.grid.cells() {
            self.species[field].clone()
        } else {
            format!("u[{field}]")
        }
    }

    /// Whether its formulas jump at some value of a species, or somewhere in space as time passes.
    pub(crate) fn has_state_jumps(&self) -> bool {
        self.model.switches().iter().any(|switch| matches!(switch.kind, crate::formula::SwitchKind::Jump(_)))
    }

    /// A fresh operator for one run.
    pub(crate) fn operator(&self, part: Part) -> Box<dyn Operator> {
        self.model.clone().operator(part)
    }

    /// Equal for two problems exactly if one's reference serves the other.
    pub(crate) fn fingerprint(&self) -> Option<String> {
        self.definition.as_ref().map(|definition| sha256([definition.to_string()]))
    }

    pub(crate) fn norms(&self, a: &[f64], b: &[f64]) -> Norms {
        let [l1, l2, max] =
            [Norm::L1, Norm::L2, Norm::Max].map(|norm| norm.of_fields(&self.grid, &self.species, a, b));
        Norms { l1, l2, max }
    }

    /// The headline distance that rounding each value of `state` once could cause.
    pub(crate) fn round_off(&self, state: &[f64]) -> f64 {
        let errors: Vec<f64> = state.iter().map(|value| f64::EPSILON * value.abs()).collect();
        self.distance(&errors, &vec![0.0; state.len()])
    }
}
