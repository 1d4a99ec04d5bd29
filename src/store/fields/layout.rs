//! What the dimensions of an array mean: time, species, and the axes of the grid.

use super::archive::{Notation, squeezed};
use super::metadata::is_time_name;
use super::request::Request;
use super::view::View;

/// What an array is expected to hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    OneSpecies,
    AllSpecies,
}

#[derive(Clone)]
pub struct Layout {
    /// The dimension along which a history runs.
    pub time: Option<usize>,
    /// The dimension whose equal parts are the species.
    pub species: Option<usize>,
    /// The grid's axes in what remains, the slowest first.
    pub order: Vec<usize>,
}

/// The layout of a single state if one fits; otherwise every layout of a history that does.
pub fn fitting(view: &View, content: Content, request: &Request) -> Vec<Layout> {
    if view.entry().defect.is_some() {
        return Vec::new();
    }
    let shape = view.shape();
    let names = view.archive.dimension_names(view.index);
    let is_axis =
        |dimension: &usize| names.get(*dimension).is_some_and(|name| axis_named(name, request).is_some());
    let long = (0..shape.len()).filter(|&dimension| shape[dimension] > 1);
    let named_time =
        long.clone().find(|&dimension| names.get(dimension).is_some_and(|name| is_time_name(name)));
    let orders = orders(view, &names, request);
    let with_time = |time: Option<usize>, order: &Vec<usize>| {
        let mut rest = shape.clone();
        time.inspect(|&time| rest[time] = 1);
        let species = match content {
            Content::AllSpecies if request.species.len() > 1 => {
                Some(species_dimension(&rest, order, request)?)
            }
            _ if is_field(&rest, order, request) => None,
            _ => return None,
        };
        Some(Layout { time, species, order: order.clone() })
    };
    if let Some(layout) = orders.iter().find_map(|order| with_time(named_time, order)) {
        return vec![layout];
    }
    let times = long.filter(|dimension| named_time.is_none() && !is_axis(dimension));
    times.filter_map(|time| orders.iter().find_map(|order| with_time(Some(time), order))).collect()
}

fn axis_named(name: &str, request: &Request) -> Option<usize> {
    // Dimensions are often called after their lengths.
    let name = name.strip_prefix('n').unwrap_or(name);
    request.coordinates().iter().position(|coordinate| coordinate.eq_ignore_ascii_case(name))
}

/// The orders of the axes that may be meant, the usual one first.
fn orders(view: &View, names: &[String], request: &Request) -> Vec<Vec<usize>> {
    let named: Vec<usize> = names.iter().filter_map(|name| axis_named(name, request)).collect();
    if named.len() == request.axes.len() && (0..named.len()).all(|axis| named.contains(&axis)) {
        return vec![named];
    }
    let usual = request.axis_order();
    // `ndgrid` gives one order, and `meshgrid` and SciPy's `savemat` the other.
    if view.archive.notation() == Notation::Matlab && !request.is_transposed() {
        return vec![usual.clone(), usual.into_iter().rev().collect()];
    }
    vec![usual]
}

/// Whether `shape` is that of the grid, or flat.
fn is_field(shape: &[usize], order: &[usize], request: &Request) -> bool {
    [squeezed(&request.shape_in(order)), squeezed(&[request.cells()])].contains(&squeezed(shape))
}

/// The species come first, alone or as blocks of the first dimension, or they come last.
fn species_dimension(shape: &[usize], order: &[usize], request: &Request) -> Option<usize> {
    let species = request.species.len();
    let first = shape.iter().position(|&len| len > 1).filter(|&first| shape[first].is_multiple_of(species));
    let last = shape.iter().rposition(|&len| len > 1).filter(|&last| shape[last] == species);
    first.into_iter().chain(last).find(|&dimension| {
        let mut field = shape.to_vec();
        field[dimension] /= species;
        is_field(&field, order, request)
    })
}

/// Why no layout fits.
pub fn wrong_shape(view: &View, content: Content, request: &Request) -> String {
    let found = view.shape();
    let field = request.shape_in(&request.axis_order());
    let flipped: Vec<usize> = field.iter().rev().copied().collect();
    let looks_flipped =
        flipped != field && squeezed(&found).windows(flipped.len()).any(|part| part == flipped);
    let advice = request.advice(match looks_flipped {
        true if request.is_transposed() => "it is not transposed, so drop --transpose",
        true => "it looks transposed: x runs fastest, as in (ny, nx), or pass --transpose",
        false => "if it was computed on another grid, pass --grid",
    });
    let species = if content == Content::AllSpecies { request.species.len() } else { 1 };
    let mut expected = squeezed(&[&[species], &field[..]].concat());
    expected.resize(expected.len().max(1), 1);
    let [found, expected] = [found, expected].map(|shape| view.shape_text(&shape));
    format!("{} has shape {found}, expected {expected}{advice}", view.subject())
}
