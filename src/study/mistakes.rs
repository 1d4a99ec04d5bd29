//! Likely mistakes in a state that has the right shape.

use crate::linear::combine::{largest, largest_difference};
use crate::problem::Problem;
use crate::store::fields::transposed;

/// A rearranged state is the likelier one if its error is below this share of the given one's.
const MUCH_BETTER: f64 = 0.5;
/// A state this near the initial one, as a share of its error, has not been integrated.
const UNMOVED: f64 = 1e-3;
/// Of a field's size: the unevenness that printing leaves in evenly spaced values.
const ROUNDING: f64 = 1e-4;
/// Of a field's size: an error that no working solver makes on an evenly spaced solution.
const FAR_OFF: f64 = 0.1;

pub fn likeliest(problem: &Problem, reference: &[f64], state: &[f64]) -> Option<String> {
    let error = problem.distance(state, reference);
    if problem.distance(state, &problem.initial_state()) < UNMOVED * error {
        return Some("it looks like the initial state".into());
    }
    let (cells, shape) = (problem.grid.cells(), problem.shape());
    let reversed: Vec<usize> = shape.iter().rev().copied().collect();
    let rearranged = [
        (
            transposed(state, &reversed),
            "it looks transposed: with x and y exchanged",
            "Fields are (ny, nx); --transpose reads (nx, ny)",
        ),
        (
            transposed(state, &[cells, problem.species.len()]),
            "it looks interleaved: taken cell by cell",
            "Save one species after the other",
        ),
        (
            with_nearest_species(state, reference, cells),
            "its species look exchanged: in another order",
            "Name them in the file, or with --columns or --dataset",
        ),
    ];
    let mirrors = (0..shape.len()).map(|dimension| {
        (
            mirrored(state, &shape[dimension..]),
            "it looks mirrored: with an axis reversed",
            "Coordinates must ascend",
        )
    });
    let mut best = (MUCH_BETTER * error, None);
    for (other, mistake, remedy) in rearranged.into_iter().chain(mirrors) {
        let error = problem.distance(&other, reference);
        if error < best.0 {
            best = (error, Some(format!("{mistake} its error is {error:.3e}. {remedy}")));
        }
    }
    best.1.or_else(|| {
        let mut fields = state.chunks(cells).zip(reference.chunks(cells));
        let species = &problem.species[fields.position(|(field, right)| is_placeholder(field, right))?];
        Some(format!(
            "`{species}` is constant or evenly spaced, like a coordinate or an array that was never filled"
        ))
    })
}

/// Each array of `shape` in `values`, with its slowest dimension running backwards.
fn mirrored(values: &[f64], shape: &[usize]) -> Vec<f64> {
    let slice: usize = shape[1..].iter().product();
    values.chunks(shape[0] * slice).flat_map(|array| array.rchunks(slice)).flatten().copied().collect()
}

/// For each species of the reference, the nearest field of `state` that is still free.
fn with_nearest_species(state: &[f64], reference: &[f64], cells: usize) -> Vec<f64> {
    let mut free: Vec<&[f64]> = state.chunks(cells).collect();
    let mut ordered = Vec::with_capacity(state.len());
    for right in reference.chunks(cells) {
        let distances = free.iter().map(|field| largest_difference(field, right)).enumerate();
        let nearest = distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index);
        ordered.extend(free.remove(nearest));
    }
    ordered
}

fn is_placeholder(field: &[f64], right: &[f64]) -> bool {
    let is_even = |field: &[f64]| {
        let tolerance = ROUNDING * largest(field);
        let spacing = (field[field.len() - 1] - field[0]) / (field.len() - 1) as f64;
        field
            .iter()
            .zip(0..)
            .all(|(value, index)| (value - field[0] - spacing * f64::from(index)).abs() <= tolerance)
    };
    field.len() > 2
        && is_even(field)
        && !is_even(right)
        && largest_difference(field, right) > FAR_OFF * largest(right)
}
