//! Grades final states that another program computed.

use super::foreign;
use super::mistakes;
use super::order;
use super::record::{RunRecord, Status};
use super::reference::Reference;
use super::reference_request::GivenState;
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::linear::combine::is_bounded;
use crate::problem::Problem;
use crate::problem::layout::NamedUnknown;
use crate::problem::norm::Norms;
use crate::store::fields::{Choices, Found};
use indexmap::IndexMap;
use serde::Serialize;
use std::path::{Path, PathBuf};

/// The states that it takes to read one file, and to look for mistakes in it.
const READING_VECTORS: usize = 8;

#[derive(Serialize)]
pub struct ScoredRun {
    pub file: String,
    /// For each species, its dataset or column.
    pub read_from: IndexMap<String, String>,
    pub steps: Option<usize>,
    pub status: Status,
    pub error: Option<f64>,
    pub norms: Option<Norms>,
    /// The largest error in each species.
    pub species_errors: Option<IndexMap<String, f64>>,
    pub order: Option<f64>,
    pub near_reference: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub norms_near_reference: Vec<String>,
    pub warning: Option<String>,
}

pub struct Submission {
    files: Vec<PathBuf>,
    states: Vec<Found>,
}

pub struct Scores {
    /// In the order of the files.
    pub runs: Vec<ScoredRun>,
    /// The runs whose steps are known, coarsest first.
    pub series: Vec<RunRecord>,
    pub fitted_order: Option<f64>,
}

/// Beyond this size a norm would overflow, and the state counts as diverged.
pub(super) fn is_gradable(state: &[f64]) -> bool {
    is_bounded(state, 1e100)
}

impl Submission {
    /// `steps`, if any are given, override what the files say.
    pub fn read(problem: &Problem, files: &[PathBuf], steps: &[usize], choices: &Choices) -> Result<Self> {
        if !(steps.is_empty() || steps.len() == files.len()) || steps.contains(&0) {
            return Err(Error::argument(
                "--steps",
                format!("expected {} positive numbers, one for each file", files.len()),
            ));
        }
        memory::require(problem.states_bytes(files.len() + READING_VECTORS))?;
        let mut states: Vec<_> =
            files.iter().map(|file| foreign::read(file, problem, choices.clone())).collect::<Result<_>>()?;
        states.iter_mut().zip(steps).for_each(|(state, &steps)| state.steps = Some(steps));
        Ok(Self { files: files.to_vec(), states })
    }

    /// The states that did not diverge.
    pub fn finite_states(&self) -> Vec<GivenState<'_>> {
        let finite = self.states.iter().filter(|found| is_gradable(&found.state));
        finite
            .map(|found| GivenState { values: &found.state, fineness: found.steps.map(|steps| steps as f64) })
            .collect()
    }

    /// The different step counts, if every file has one.
    pub fn steps(&self) -> Vec<usize> {
        let mut steps: Vec<usize> =
            self.states.iter().map(|state| state.steps).collect::<Option<_>>().unwrap_or_default();
        steps.sort_unstable();
        steps.dedup();
        steps
    }

    pub fn grade(
        &self,
        problem: &Problem,
        reference: &Reference,
        label: &str,
        solves_per_step: usize,
    ) -> Scores {
        let mut graded: Vec<(usize, RunRecord)> = Vec::new();
        for (index, Found { state, steps, .. }) in self.states.iter().enumerate() {
            let dt = steps.map_or(0.0, |steps| problem.span() / steps as f64);
            let mut record = RunRecord {
                method: label.into(),
                steps: steps.unwrap_or(0),
                dt,
                scaled_dt: dt / solves_per_step as f64,
                ..RunRecord::default()
            };
            if is_gradable(state) {
                reference.grade(problem, state, &mut record);
            } else {
                record.status = Status::Diverged;
            }
            graded.push((index, record));
        }
        graded.sort_by_key(|entry| entry.1.steps);
        let (indices, mut records): (Vec<usize>, Vec<RunRecord>) = graded.into_iter().unzip();
        let unknown = records.partition_point(|record| record.steps == 0);
        let fitted_order = order::fit_series(&mut records[unknown..], None);
        let mut in_order = Vec::from_iter(indices.into_iter().zip(&records));
        in_order.sort_by_key(|entry| entry.0);
        let run =
            |(i, record): (usize, _)| scored(&self.files[i], &self.states[i], record, problem, reference);
        let runs = in_order.into_iter().map(run).collect();
        Scores { runs, series: records.split_off(unknown), fitted_order }
    }
}

fn scored(
    file: &Path,
    found: &Found,
    record: &RunRecord,
    problem: &Problem,
    reference: &Reference,
) -> ScoredRun {
    let mistake = match is_gradable(&found.state) {
        true => mistakes::likeliest(problem, &reference.state, &found.state),
        false => Some("it holds values that are not finite".into()),
    };
    let warnings: Vec<String> = mistake.into_iter().chain(found.warning.clone()).collect();
    let RunRecord { steps, status, error, norms, order, near_reference, .. } = *record;
    let source = |NamedUnknown { name, fields, .. }| {
        let mut places = found.read_from[fields].to_vec();
        places.dedup();
        (name.to_string(), places.join(" and "))
    };
    ScoredRun {
        file: file.display().to_string(),
        read_from: problem.unknowns().map(source).collect(),
        steps: (steps > 0).then_some(steps),
        status,
        error,
        norms,
        species_errors: record.species_errors.clone(),
        order,
        near_reference,
        norms_near_reference: record.norms_near_reference.clone(),
        warning: (!warnings.is_empty()).then(|| warnings.join("; ")),
    }
}
