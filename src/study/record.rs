//! The results of a study, as `results.json` holds them.

use super::reference::{Reference, ReferenceInfo};
use crate::base::VERSION;
use crate::base::error::{Counts, FailureCause, RunFailure};
use crate::integrate::Splitting;
use crate::method::Method;
use crate::problem::Problem;
use crate::problem::headline;
use crate::problem::norm::Norms;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Errors are easy to judge beside a solution whose norm is in this range.
const READABLE_SIZES: std::ops::Range<f64> = 1e-3..1e3;

/// How a run ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// It reached the final time.
    #[default]
    Ok,
    /// A value stopped being finite, or passed the divergence limit.
    Diverged,
    /// A stage equation or the step-size control failed.
    SolverFailed,
}

impl Status {
    pub(crate) fn of_failure(failure: &RunFailure) -> Self {
        if failure.cause == FailureCause::Diverged { Self::Diverged } else { Self::SolverFailed }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // A formatter serialises a variant as its name in JSON.
        self.serialize(formatter)
    }
}

/// One method at one step size.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunRecord {
    /// The method's name.
    pub method: String,
    /// The number of steps.
    pub steps: usize,
    /// The step size; the mean one under step-size control.
    #[serde(default)]
    pub dt: f64,
    /// The step size per implicit solve.
    #[serde(default)]
    pub scaled_dt: f64,
    /// The relative tolerance, under step-size control.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rtol: Option<f64>,
    /// The absolute one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub atol: Option<f64>,
    /// How the run ended.
    pub status: Status,
    /// The error at the final time, in the problem's headline norm.
    pub error: Option<f64>,
    /// The same error in three standard norms, over all species.
    pub norms: Option<Norms>,
    /// The largest error in each species.
    pub species_errors: Option<IndexMap<String, f64>>,
    /// The slope from the next coarser run, if both are usable and the error fell.
    pub order: Option<f64>,
    /// Whether the error is within ten times the reference's own, and so left out of orders.
    #[serde(default)]
    pub near_reference: bool,
    /// Those of `norms` that are too near the reference's own error in that norm.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) norms_near_reference: Vec<String>,
    /// The wall time.
    #[serde(default)]
    pub seconds: f64,
    /// The work done.
    #[serde(default)]
    pub counts: Counts,
    /// Why and where the run stopped, if it did.
    pub failure: Option<String>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ProblemInfo {
    pub name: String,
    pub t_start: f64,
    pub t_end: f64,
    pub grid: String,
    pub parameters: IndexMap<String, f64>,
    pub norm: String,
    /// Those that the norm covers, unless it covers all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub headline_species: Vec<String>,
    pub stage_solver: String,
    pub definition: Value,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MethodInfo {
    pub name: String,
    pub family: String,
    pub order: usize,
    pub solves_per_step: usize,
    /// From the finest usable runs.
    pub fitted_order: Option<f64>,
    /// Whether the slopes behind that order have stopped changing; `None` without one.
    pub order_settled: Option<bool>,
    /// The method file, so that the result can be repeated without it.
    pub definition: Value,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Skipped {
    pub method: String,
    pub reason: String,
}

/// What is needed to repeat a computation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Environment {
    pub version: String,
    pub command: Vec<String>,
    pub cpu: String,
    pub threads: usize,
    pub platform: String,
}

impl Environment {
    pub fn current() -> Self {
        let cpus = sysinfo::RefreshKind::nothing().with_cpu(sysinfo::CpuRefreshKind::nothing());
        let system = sysinfo::System::new_with_specifics(cpus).ok();
        let brand = system
            .as_ref()
            .and_then(|system| system.cpus().first())
            .map_or("unknown", |cpu| cpu.brand().trim());
        let arguments = std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
        let program = std::env::current_exe()
            .ok()
            .and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()));
        Self {
            version: VERSION.into(),
            command: program.into_iter().chain(arguments).collect(),
            cpu: brand.into(),
            threads: rayon::current_num_threads(),
            platform: format!("{}-{}", std::env::consts::ARCH, std::env::consts::OS),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ShardInfo {
    pub index: usize,
    pub count: usize,
    /// A hash of every run of the whole study.
    pub study: String,
}

/// The results of a [`Study`](super::Study).
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    #[serde(default)]
    pub(crate) problem: ProblemInfo,
    #[serde(default)]
    pub(crate) splitting: Splitting,
    /// The reference against which the errors were measured.
    #[serde(default)]
    pub reference: ReferenceInfo,
    /// The reference's distance from the PDE's exact solution, where that is known.
    pub spatial_error: Option<f64>,
    /// The reference's size in the headline norm. An error divided by it is relative.
    pub solution_norm: Option<f64>,
    #[serde(default)]
    pub(crate) methods: Vec<MethodInfo>,
    /// The methods of a group that do not apply to the problem.
    #[serde(default)]
    pub(crate) skipped: Vec<Skipped>,
    #[serde(default)]
    pub(crate) steps: Vec<usize>,
    /// Method by method, from few steps to many.
    pub runs: Vec<RunRecord>,
    #[serde(default)]
    pub(crate) reused_runs: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shard: Option<ShardInfo>,
    #[serde(default)]
    pub(crate) environment: Environment,
}

impl Reference {
    /// From a reference for all species, one with a headline estimate for those that `problem` covers:
    /// the norm of an error that has each species' largest in every cell.
    pub(super) fn narrowed_to(mut self, problem: &Problem) -> Self {
        if problem.study.species.is_none() {
            return self;
        }
        let info = &mut self.info;
        let largest = |name| Some(info.species_errors.get(name)? * info.species_scales.get(name)?);
        let field = |name| vec![largest(name).unwrap_or(f64::INFINITY); problem.grid.cells()];
        info.error_estimate = problem.magnitude(&Vec::from_iter(problem.species.iter().flat_map(field)));
        // That norm of all species says nothing of this one, unless it is among those that every run reports.
        info.error_estimates.retain(|norm, _| ["l1", "l2", "max"].contains(&norm.as_str()));
        info.error_estimates.entry(problem.study.norm.name().into()).or_insert(info.error_estimate);
        self
    }

    /// Fills in the errors of a final state.
    pub fn grade(&self, problem: &Problem, state: &[f64], record: &mut RunRecord) {
        let (error, norms) = (problem.distance(state, &self.state), problem.norms(state, &self.state));
        (record.error, record.norms) = (Some(error), Some(norms));
        record.species_errors = Some(problem.species_errors(state, &self.state));
        record.near_reference =
            error <= self.info.reach(self.info.error_estimate.max(problem.round_off(&self.state)));
        let is_near = |&(name, error): &(&str, f64)| {
            self.info.error_estimates.get(name).is_some_and(|&own| error <= self.info.reach(own))
        };
        let by_name = [("l1", norms.l1), ("l2", norms.l2), ("max", norms.max)];
        record.norms_near_reference =
            by_name.into_iter().filter(is_near).map(|entry| entry.0.into()).collect();
    }
}

impl ProblemInfo {
    pub fn norm_label(&self) -> String {
        headline::norm_label(&self.norm, &self.headline_species)
    }

    pub fn of(problem: &Problem) -> Self {
        Self {
            name: problem.name.clone(),
            t_start: problem.t_start,
            t_end: problem.t_end,
            grid: problem.grid.label(),
            parameters: problem.parameters.clone(),
            norm: problem.study.norm.name().into(),
            headline_species: problem.headline_species(),
            stage_solver: problem.model.stage_solver(),
            definition: problem.definition.clone().unwrap_or_default(),
        }
    }
}

impl MethodInfo {
    pub fn of(method: &Method) -> Self {
        Self {
            name: method.name().into(),
            family: method.family().into(),
            order: method.order(),
            solves_per_step: method.solves_per_step(),
            definition: method.definition.document.clone(),
            ..Self::default()
        }
    }
}

impl Results {
    /// A method's order, fitted to its finest runs that are clear of the reference's error.
    pub fn fitted_order(&self, method: &str) -> Option<f64> {
        self.methods.iter().find(|info| info.name == method)?.fitted_order
    }

    /// The text of `results.json`.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", crate::store::sealed::seal(self))
    }

    pub(crate) fn relative_error(&self, run: &RunRecord) -> Option<f64> {
        Some(run.error? / self.solution_norm.filter(|&size| size > 0.0)?)
    }

    /// What tables divide the errors by, if they show relative ones: the norm of a very large or very small
    /// solution. A small one that is below every error is as good as zero, and no measure for them.
    pub(crate) fn error_unit(&self) -> Option<f64> {
        let is_resolved = |size: f64| self.runs.iter().any(|run| run.error.is_some_and(|error| error < size));
        self.solution_norm
            .filter(|&size| size > READABLE_SIZES.end || (size < READABLE_SIZES.start && is_resolved(size)))
    }

    pub(crate) fn runs_of<'a>(&'a self, method: &'a str) -> impl Iterator<Item = &'a RunRecord> + Clone {
        self.runs.iter().filter(move |run| run.method == method)
    }
}
