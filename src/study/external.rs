//! Runs of other solvers within a study.

use super::Study;
use super::record::{MethodInfo, Results, RunRecord, Status};
use super::reference::Reference;
use super::reference_request::GivenState;
use super::score::is_gradable;
use crate::base::error::{Counts, Error, Result};
use crate::base::names;
use indexmap::IndexMap;

/// What results give as the family of another solver.
pub const FAMILY: &str = "external";

/// One run of a solver of your own, for [`Study::external`].
#[derive(Debug, Clone)]
pub struct ExternalRun {
    /// The final state, or why there is none.
    outcome: Result<Vec<f64>, String>,
    record: RunRecord,
    solves_per_step: Option<usize>,
}

impl ExternalRun {
    /// A run that reached the final time. A state that is not finite counts as diverged.
    pub fn new(solver: &str, state: Vec<f64>) -> Self {
        let record = RunRecord { method: solver.into(), ..RunRecord::default() };
        Self { outcome: Ok(state), record, solves_per_step: None }
    }

    /// A run that gave up.
    pub fn failed(solver: &str, reason: &str) -> Self {
        Self { outcome: Err(reason.into()), ..Self::new(solver, Vec::new()) }
    }

    /// Its number of steps, which only a run under tolerances may lack.
    pub fn steps(mut self, steps: usize) -> Self {
        self.record.steps = steps;
        self
    }

    /// Its tolerances, if it chose its own steps.
    pub fn tolerances(mut self, rtol: f64, atol: f64) -> Self {
        (self.record.rtol, self.record.atol) = (Some(rtol), Some(atol));
        self
    }

    /// Its wall time and its work.
    pub fn cost(mut self, seconds: f64, counts: Counts) -> Self {
        (self.record.seconds, self.record.counts) = (seconds, counts);
        self
    }

    /// What its step size is divided by in figures. By default, the counted solves per step, or 1.
    pub fn solves_per_step(mut self, solves: usize) -> Self {
        self.solves_per_step = Some(solves);
        self
    }

    pub(super) fn check(&self, study: &Study) -> Result<()> {
        let name = &self.record.method;
        let refuse = |reason: &str| Error::argument(format!("solver `{name}`"), reason);
        names::check_label(name).map_err(refuse)?;
        if study.methods.iter().any(|method| method.name() == name) {
            return Err(refuse("a method of the study has this name; choose another"));
        }
        if self.record.steps == 0 && self.record.rtol.is_none() {
            return Err(refuse("a run needs a number of steps, or tolerances"));
        }
        self.outcome.iter().try_for_each(|state| study.problem.check_len(&format!("solver `{name}`"), state))
    }

    pub(super) fn given_state(&self) -> Option<GivenState<'_>> {
        let fineness = Some(self.record.rtol.map_or(self.record.steps as f64, f64::recip));
        Some(GivenState { values: self.gradable_state()?, fineness })
    }

    fn gradable_state(&self) -> Option<&[f64]> {
        self.outcome.as_deref().ok().filter(|state| is_gradable(state))
    }

    fn graded(&self, study: &Study, reference: &Reference, solves_per_step: usize) -> RunRecord {
        let mut record = self.record.clone();
        if record.steps > 0 {
            record.dt = study.problem.span() / record.steps as f64;
            record.scaled_dt = record.dt / solves_per_step as f64;
        }
        match (self.gradable_state(), &self.outcome) {
            (Some(state), _) => reference.grade(&study.problem, state, &mut record),
            (_, Err(reason)) => {
                (record.status, record.failure) = (Status::SolverFailed, Some(reason.clone()))
            }
            _ => (record.status, record.failure) = (Status::Diverged, Some("the solution diverged".into())),
        }
        record
    }
}

/// As stated, or else as counted in the longest whole run, where a start weighs least.
fn solves_per_step(runs: &[&ExternalRun]) -> usize {
    let whole = runs.iter().filter(|run| run.gradable_state().is_some() && run.record.steps > 0);
    let counted = whole.map(|run| &run.record).max_by_key(|record| record.steps);
    let counted = counted.map(|record| (record.counts.implicit_solves as f64 / record.steps as f64).round());
    runs.iter().find_map(|run| run.solves_per_step).unwrap_or(counted.unwrap_or(1.0) as usize).max(1)
}

impl Study {
    /// Appends each solver's runs: constant steps from few to many, then tolerances from loose to tight.
    pub(super) fn add_external(&self, reference: &Reference, results: &mut Results) {
        let mut by_solver: IndexMap<&str, Vec<&ExternalRun>> = IndexMap::new();
        self.external.iter().for_each(|run| by_solver.entry(&run.record.method).or_default().push(run));
        for (name, mut runs) in by_solver {
            runs.sort_by(|ExternalRun { record: a, .. }, ExternalRun { record: b, .. }| {
                let looseness = |record: &RunRecord| record.rtol.unwrap_or(f64::INFINITY);
                looseness(b).total_cmp(&looseness(a)).then(a.steps.cmp(&b.steps))
            });
            let solves_per_step = solves_per_step(&runs);
            let (name, family) = (name.into(), FAMILY.into());
            results.methods.push(MethodInfo { name, family, solves_per_step, ..MethodInfo::default() });
            results.runs.extend(runs.iter().map(|run| run.graded(self, reference, solves_per_step)));
            results
                .steps
                .extend(runs.iter().filter(|run| run.record.rtol.is_none()).map(|run| run.record.steps));
        }
        results.steps.sort_unstable();
        results.steps.dedup();
    }
}
