//! A problem as a file, for an integrator written in another language.

use super::state_file;
use crate::base::error::{Error, Result, StageError};
use crate::linear::combine::largest;
use crate::operator::Part;
use crate::problem::Problem;
use crate::store::Array;
use crate::store::hdf5::{Attribute, Container};
use std::path::Path;

/// As fractions of the final time; the last falls after the flow reversal of the adsorption problem.
const SAMPLE_TIMES: [f64; 3] = [0.0, 0.37, 0.93];

/// The initial state, then smooth changes of it that leave no term of the equations idle.
fn sample_state(problem: &Problem, initial: &[f64], sample: usize) -> Vec<f64> {
    let cells = problem.grid.cells();
    let size = Some(largest(initial)).filter(|&size| size > 0.0).unwrap_or(1.0);
    let changed = |(index, value): (usize, &f64)| {
        let index = if problem.is_scalar(index / cells) { index - index % cells } else { index };
        let [x, y, z] = [0, 1, 2]
            .map(|k| problem.grid.lines(k))
            .map(|lines| lines.position(index) as f64 / lines.len as f64);
        let wave = (7.0 * x + 4.0 * y + 5.0 * z + (index / cells + sample) as f64).sin();
        value + 0.02 * sample as f64 * size * (1.5 + wave)
    };
    initial.iter().enumerate().map(changed).collect()
}

pub fn export(problem: &Problem, path: &Path) -> Result<()> {
    crate::base::limits::jobs_that_fit(0, problem.memory(80, 0))?;
    let initial = problem.initial_state();
    let mut file = state_file::describe(problem, "export", problem.t_start, &initial);
    if problem.t_start != 0.0 {
        file.set("t_start", Attribute::Number(problem.t_start));
    }
    file.set("t_end", Attribute::Number(problem.t_end));
    file.set_text("norm", problem.study.norm.name());
    file.set_text("parameters", serde_json::json!(problem.parameters));
    add_samples(&mut file, problem, &initial)
        .map_err(|error| Error::argument(format!("problem {}", problem.name), error.to_string()))?;
    for (name, entries) in problem.model.constant_matrices() {
        let kept = entries.into_iter().filter(|entry| !problem.is_repeat(entry.0));
        let entries = kept
            .map(|(row, column, value)| (problem.compact_index(row), problem.compact_index(column), value));
        let matrix = crate::linear::sparse::assemble(problem.compact_size(), &entries.collect());
        let entries: Vec<_> = matrix.iter().filter(|entry| *entry.0 != 0.0).collect();
        if entries.is_empty() {
            continue;
        }
        let path = |part: &str| format!("operators/{name}/{part}");
        file.datasets.insert(path("data"), Array::vector(entries.iter().map(|entry| *entry.0).collect()));
        file.datasets
            .insert(path("row"), Array::vector(entries.iter().map(|entry| entry.1.0 as f64).collect()));
        file.datasets
            .insert(path("col"), Array::vector(entries.iter().map(|entry| entry.1.1 as f64).collect()));
        file.integers.extend([path("row"), path("col")]);
    }
    file.write(path)
}

fn add_samples(file: &mut Container, problem: &Problem, initial: &[f64]) -> Result<(), StageError> {
    let mut parts = [Part::Explicit, Part::Implicit].map(|part| problem.operator(part));
    let times = SAMPLE_TIMES.map(|fraction| problem.t_start + fraction * problem.span());
    let mut columns = [Vec::new(), Vec::new(), Vec::new()];
    for (sample, &t) in times.iter().enumerate() {
        let state = sample_state(problem, initial, sample);
        let (mut explicit, mut implicit) = (state.clone(), state.clone());
        parts[0].evaluate(t, &state, &mut explicit)?;
        parts[1].evaluate(t, &state, &mut implicit)?;
        for (column, values) in columns.iter_mut().zip([state, explicit, implicit]) {
            column.extend(
                (0..values.len()).filter(|&index| !problem.is_repeat(index)).map(|index| values[index]),
            );
        }
    }
    for (name, values) in ["state", "F0", "F1"].into_iter().zip(columns) {
        file.datasets.insert(
            format!("samples/{name}"),
            Array { shape: vec![times.len(), problem.compact_size()], values },
        );
    }
    file.datasets.insert("samples/t".into(), Array::vector(times.to_vec()));
    Ok(())
}
