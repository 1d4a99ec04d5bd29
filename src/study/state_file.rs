//! The layout that solution, reference and export files share.

use crate::base::VERSION;
use crate::base::error::{Error, Result};
use crate::problem::Problem;
use crate::problem::layout::NamedUnknown;
use crate::space::grid::AXIS_NAMES;
use crate::store::hdf5::{Attribute, Container};
use crate::store::{Array, count, shape_text};
use serde_json::Value;
use std::path::Path;

pub const FORMAT: i64 = 1;

/// The attributes, the coordinates, and `state` at `time` as one dataset per species.
pub fn describe(problem: &Problem, kind: &str, time: f64, state: &[f64]) -> Container {
    let mut file = Container::default();
    file.set("format", Attribute::Integer(FORMAT));
    file.set("time", Attribute::Number(time));
    file.set_text("kind", kind);
    file.set_text("name", &problem.name);
    file.set_text("problem", problem.definition.clone().unwrap_or_default());
    file.set_text("species", Vec::from_iter(problem.unknowns().map(|one| one.name)).join(","));
    file.set_text("version", VERSION);
    for (name, axis) in AXIS_NAMES.into_iter().zip(problem.grid.axes()) {
        file.datasets.insert(name.into(), Array::vector(axis.points()));
        // With a hyphen, these names are no species'.
        file.datasets
            .extend(axis.is_stretched().then(|| (format!("{name}-faces"), Array::vector(axis.faces()))));
    }
    if !problem.grid.is_uniform() {
        file.datasets
            .insert("cell-volumes".into(), Array { shape: problem.shape(), values: problem.grid.volumes() });
    }
    add_states(&mut file, problem, "", None, &[state]);
    file
}

fn stored_shape(problem: &Problem, unknown: &NamedUnknown) -> Vec<usize> {
    if unknown.is_scalar { vec![1] } else { problem.shape() }
}

/// Adds `<prefix><species>`. With `times` the states are stacked, and `<prefix>t` is added.
pub fn add_states(
    file: &mut Container,
    problem: &Problem,
    prefix: &str,
    times: Option<&[f64]>,
    states: &[&[f64]],
) {
    let cells = problem.grid.cells();
    for unknown in problem.unknowns() {
        let (path, own, mut values) =
            (format!("{prefix}{}", unknown.name), stored_shape(problem, &unknown), Vec::new());
        for (state, cell) in states.iter().flat_map(|state| (0..count(&own)).map(move |cell| (state, cell))) {
            values.extend(unknown.fields.clone().map(|field| state[field * cells + cell]));
        }
        let shape = times.map(|times| times.len()).into_iter().chain(own).collect();
        file.complex.extend(unknown.is_complex().then(|| path.clone()));
        file.datasets.insert(path, Array { shape, values });
    }
    file.datasets.extend(times.map(|times| (format!("{prefix}t"), Array::vector(times.to_vec()))));
}

/// The first entry in which a stored definition differs from the problem's, in words.
pub fn difference(file: &Container, problem: &Problem, ignored: &[&str]) -> Option<String> {
    fn compare(path: &str, stored: &Value, wanted: &Value, ignored: &[&str]) -> Option<String> {
        match (stored, wanted) {
            _ if ignored.contains(&path) || stored == wanted => None,
            (Value::Object(a), Value::Object(b)) => {
                a.keys().chain(b.keys()).find_map(|key| compare(key, &stored[key], &wanted[key], ignored))
            }
            _ => Some(format!("`{path}` is {stored} in the file, but {wanted} here")),
        }
    }
    let stored: Value =
        file.text("problem").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    compare("problem", &stored, problem.definition.as_ref().unwrap_or(&Value::Null), ignored)
}

pub fn check_format(file: &Container, path: &Path) -> Result<()> {
    match file.number("format") {
        Some(format) if format == FORMAT as f64 => Ok(()),
        Some(format) => Err(Error::file(
            path.display(),
            format!("format {format}, but this release reads format {FORMAT}; upgrade imexbench"),
        )),
        None => Err(Error::file(path.display(), "it has no `format` attribute")),
    }
}

/// Reads a file that we wrote for exactly this problem, and its state.
pub fn read(path: &Path, problem: &Problem) -> Result<(Container, Vec<f64>)> {
    let file = Container::read(path, problem.size())?;
    let invalid = |reason: String| Error::file(path.display(), reason);
    if !file.verified {
        return Err(invalid("it has no checksum, so imexbench did not write it as it is".into()));
    }
    check_format(&file, path)?;
    if let Some(difference) = difference(&file, problem, &[]) {
        return Err(invalid(format!("it belongs to another problem: {difference}")));
    }
    let mut state = Vec::with_capacity(problem.size());
    for unknown in problem.unknowns() {
        let (species, shape, parts) = (unknown.name, stored_shape(problem, &unknown), unknown.fields.len());
        let field = file
            .datasets
            .get(species)
            .filter(|array| array.shape == shape && array.values.len() == parts * count(&shape));
        let missing = || invalid(format!("no dataset /{species} of shape {}", shape_text(&shape)));
        let values = &field.ok_or_else(missing)?.values;
        (0..parts).for_each(|part| {
            state.extend(values[part..].iter().step_by(parts).cycle().take(problem.grid.cells()))
        });
    }
    Ok((file, state))
}
