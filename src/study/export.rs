//! A problem as a file, for an integrator written in another language.

use super::state_file;
use crate::base::error::{Error, Result, StageError};
use crate::base::memory;
use crate::linear::combine::largest;
use crate::linear::sizes::{assembly_bytes, list_bytes};
use crate::linear::sparse::assemble;
use crate::operator::Part;
use crate::problem::Problem;
use crate::problem::model::ConstantMatrix;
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

/// An upper estimate of the memory for an export.
fn bytes(problem: &Problem, matrices: &[ConstantMatrix]) -> f64 {
    /// The initial state, the coordinates and three samples of three, and the copies made to write them.
    const VECTORS: usize = 18;
    let operators = [Part::Explicit, Part::Implicit].map(|part| problem.model.footprint(part));
    let sampling = operators.iter().map(|own| own.evaluation + own.unused_solver).sum();
    // One matrix after the other is assembled, and each leaves its list.
    let (mut kept, mut most) = (0.0, sampling);
    for &ConstantMatrix { entries, scratch, .. } in matrices {
        kept += list_bytes(entries);
        most = f64::max(most, kept + scratch.max(assembly_bytes(problem.size() as f64, entries)));
    }
    problem.states_bytes(VECTORS) + most
}

pub fn export(problem: &Problem, path: &Path) -> Result<()> {
    let matrices = problem.model.constant_matrices();
    memory::require(bytes(problem, &matrices))?;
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
    for ConstantMatrix { name, list, .. } in matrices {
        let Some(mut listed) = list() else { continue };
        listed.retain_mut(|(row, column, _)| {
            let is_kept = !problem.is_repeat(*row);
            (*row, *column) = (problem.compact_index(*row), problem.compact_index(*column));
            is_kept
        });
        let matrix = assemble(problem.compact_size(), &listed);
        drop(listed);
        let entries = || matrix.iter().filter(|entry| *entry.0 != 0.0);
        let count = entries().count();
        if count == 0 {
            continue;
        }
        let mut columns = [0; 3].map(|_| Vec::with_capacity(count));
        for (&value, (row, column)) in entries() {
            columns
                .iter_mut()
                .zip([value, row as f64, column as f64])
                .for_each(|(list, value)| list.push(value));
        }
        let path = |part: &str| format!("operators/{name}/{part}");
        file.datasets.extend(["data", "row", "col"].map(path).into_iter().zip(columns.map(Array::vector)));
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
