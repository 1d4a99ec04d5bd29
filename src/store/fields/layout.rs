//! What the dimensions of an array mean: time, species, and the axes of the grid.

use super::archive::{Notation, squeezed};
use super::metadata::is_time_name;
use super::request::Request;
use super::view::View;

const OTHER_GRID: &str = "if it was computed on another grid, pass --grid";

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
    let names = view.dimension_names();
    let axes = request.named_axes(&names);
    let long = (0..shape.len()).filter(|&dimension| shape[dimension] > 1);
    let named_time = long.clone().find(|&dimension| is_time_name(&names[dimension]));
    let orders = orders(view, &axes, request);
    let with_time = |time: Option<usize>, order: &Vec<usize>| {
        let mut field = shape.clone();
        time.inspect(|&time| field[time] = 1);
        let species = match content {
            Content::AllSpecies if request.species.len() > 1 => {
                Some(species_dimension(&field, order, request)?)
            }
            _ if is_field(&field, order, request) => None,
            _ => return None,
        };
        species.inspect(|&species| field[species] /= request.species.len());
        agrees_with_names(&field, &axes, order, request).then(|| Layout {
            time,
            species,
            order: order.clone(),
        })
    };
    if let Some(layout) = orders.iter().find_map(|order| with_time(named_time, order)) {
        return vec![layout];
    }
    let times = long.filter(|&dimension| named_time.is_none() && axes[dimension].is_none());
    times.filter_map(|time| orders.iter().find_map(|order| with_time(Some(time), order))).collect()
}

/// The orders of the axes that may be meant, the usual one first.
fn orders(view: &View, named: &[Option<usize>], request: &Request) -> Vec<Vec<usize>> {
    let usual = request.axis_order();
    let reversed = Vec::from_iter(usual.iter().rev().copied());
    if named.iter().any(Option::is_some) {
        // The names choose. Every order of up to three axes is a rotation of one of these two.
        let rotated = |by: usize| [&usual, &reversed].map(|order| [&order[by..], &order[..by]].concat());
        return (0..usual.len()).flat_map(rotated).collect();
    }
    // `ndgrid` gives one order, and `meshgrid` and SciPy's `savemat` the other.
    if view.archive.notation() == Notation::Matlab && !request.is_transposed() {
        return vec![usual, reversed];
    }
    vec![usual]
}

/// Whether each named dimension of a field is the axis that `order` makes it. A flat field has no axes.
fn agrees_with_names(field: &[usize], named: &[Option<usize>], order: &[usize], request: &Request) -> bool {
    let named = Vec::from_iter(field.iter().zip(named).filter(|(len, _)| **len > 1).map(|(_, axis)| axis));
    let order = Vec::from_iter(order.iter().filter(|&&axis| request.axes[axis].cells > 1));
    named.len() != order.len()
        || named.iter().zip(order).all(|(named, axis)| named.is_none_or(|own| own == *axis))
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
        false => OTHER_GRID,
    });
    let species = if content == Content::AllSpecies { request.species.len() } else { 1 };
    let mut expected = squeezed(&[&[species], &field[..]].concat());
    expected.resize(expected.len().max(1), 1);
    let [found, expected] = [found, expected].map(|shape| view.shape_text(&shape));
    let names = view.dimension_names();
    if request.named_axes(&names).iter().any(Option::is_some) {
        let cells = request.coordinates().iter().zip(request.axes);
        let cells = Vec::from_iter(cells.map(|(name, axis)| format!("{} in {name}", axis.cells))).join(", ");
        let (subject, names, advice) = (view.subject(), names.join(", "), request.advice(OTHER_GRID));
        return format!(
            "{subject} has shape {found} along ({names}), expected {expected}, with {cells}{advice}"
        );
    }
    format!("{} has shape {found}, expected {expected}{advice}", view.subject())
}
