//! The time, the steps and the coordinates that an archive keeps beside an array.

use super::archive::{Archive, Notation, count, squeezed};
use super::request::{Reading, Request, TIME_NAMES};
use super::view::View;
use std::collections::HashMap;

/// What the list of a history's times may be called.
#[rustfmt::skip]
const TIME_LISTS: [&str; 22] = [
    "time", "t", "times", "Time", "T", "tout", "t_out", "ts", "tt", "t_eval", "tspan", "tvec", "t_vec", "tvals",
    "t_vals", "t_values", "t_list", "t_grid", "t_hist", "t_history", "t_save", "time_points",
];
const STEPS: &str = "steps";
/// Of a longer list only the last time is read.
const MOST_TIMES: usize = 1 << 22;

pub fn is_time_name(name: &str) -> bool {
    TIME_LISTS.contains(&name) || TIME_NAMES.contains(&name)
}

pub struct Metadata<'a> {
    archive: &'a dyn Archive,
    request: &'a Request<'a>,
    by_path: HashMap<&'a str, usize>,
}

/// The array itself, then each group around it, and the root.
fn scopes<'a>(view: &View<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    let path = view.entry().path.as_str();
    let groups = path.rmatch_indices('/').map(move |(end, _)| &path[..end]);
    std::iter::once(path).chain(groups).chain([""])
}

fn is_vector(view: &View) -> bool {
    squeezed(&view.shape()).len() <= 1
}

fn last_value(view: &View) -> Reading<f64> {
    let ranges = view.ranges.iter().map(|range| range.end - 1..range.end).collect();
    Ok(View { ranges, ..view.clone() }.read()?[0])
}

/// A list's only value, or that for the slice which `part` is. Any other list, such as the
/// step counts of a whole study, says nothing about `part`.
fn value_for(part: &View, list: &View) -> Reading<Option<f64>> {
    let len = count(&list.shape());
    if len == 1 {
        return last_value(list).map(Some);
    }
    let mut dimensions = part.ranges.iter().zip(&part.entry().shape);
    match dimensions.find(|&(range, &whole)| range.len() == 1 && whole == len && len <= MOST_TIMES) {
        Some((range, _)) => Ok(Some(list.read()?[range.start])),
        None => Ok(None),
    }
}

impl<'a> Metadata<'a> {
    pub fn new(archive: &'a dyn Archive, request: &'a Request<'a>) -> Self {
        let readable = archive.entries().iter().enumerate().filter(|(_, entry)| entry.defect.is_none());
        Self {
            archive,
            request,
            by_path: readable.map(|(index, entry)| (entry.path.as_str(), index)).collect(),
        }
    }

    /// Whether an array of this name describes the state, and so is no part of it.
    pub fn is_descriptive(&self, name: &str) -> bool {
        is_time_name(name) || name == STEPS || self.request.coordinates().contains(&name)
    }

    /// The array `name` in a group, unless that is a species or `about` itself.
    fn member(&self, scope: &str, name: &str, about: &View) -> Option<View<'a>> {
        let path = if scope.is_empty() { name.to_string() } else { format!("{scope}/{name}") };
        let index = *self.by_path.get(path.as_str())?;
        (index != about.index && !self.request.is_species(name)).then(|| View::whole(self.archive, index))
    }

    /// The nearest number under one of the names. Of an array, `choose` takes the state's.
    fn number(
        &self,
        about: &View,
        names: &[&str],
        choose: impl Fn(&View) -> Reading<Option<f64>>,
    ) -> Reading<Option<f64>> {
        let cells = self.request.cells();
        for scope in scopes(about) {
            for &name in names.iter().filter(|name| !self.request.is_species(name)) {
                if let Some(value) = self.archive.attribute(scope, name) {
                    return Ok(Some(value));
                }
                let is_temperature = |view: &View| name == "T" && cells > 1 && count(&view.shape()) == cells;
                if let Some(view) = self.member(scope, name, about).filter(|view| !is_temperature(view)) {
                    return choose(&view);
                }
            }
        }
        Ok(None)
    }

    pub fn time(&self, about: &View) -> Reading<Option<f64>> {
        self.number(about, &TIME_NAMES, |times| last_value(times).map(Some))
    }

    pub fn steps(&self, about: &View) -> Reading<Option<usize>> {
        let steps = self.number(about, &[STEPS], |list| value_for(about, list))?;
        Ok(steps.filter(|steps| *steps >= 1.0 && steps.fract() == 0.0).map(|steps| steps as usize))
    }

    /// The lists that could be the times of a history, the nearest first.
    pub fn time_lists(&self, about: &View<'a>) -> Vec<View<'a>> {
        // MATLAB's solvers return a struct with the times in `x` and the states in `y`.
        let is_solution = self.archive.notation() == Notation::Matlab && about.entry().path.ends_with("/y");
        let names = TIME_LISTS.into_iter().chain(is_solution.then_some("x"));
        let members = scopes(about)
            .flat_map(|scope| names.clone().filter_map(move |name| self.member(scope, name, about)));
        members.filter(|list| is_vector(list) && (2..=MOST_TIMES).contains(&count(&list.shape()))).collect()
    }

    /// The list that has a time for each index of a dimension.
    pub fn times_along(&self, about: &View<'a>, dimension: usize) -> Option<View<'a>> {
        self.time_lists(about).into_iter().find(|list| count(&list.shape()) == about.entry().shape[dimension])
    }

    /// The list of positions along each axis, where there is one.
    pub fn coordinates(&self, about: &View<'a>) -> Vec<Option<View<'a>>> {
        let nearest = |name: &&str| scopes(about).find_map(|scope| self.member(scope, name, about));
        self.request.coordinates().iter().map(|name| nearest(name).filter(is_vector)).collect()
    }

    pub fn check_coordinates(&self, about: &View<'a>) -> Reading<()> {
        let times = self.time_lists(about);
        for (stored, axis) in self.coordinates(about).into_iter().zip(self.request.axes) {
            let is_comparable = |stored: &View| {
                count(&stored.shape()) == axis.cells && times.iter().all(|list| list.index != stored.index)
            };
            let Some(stored) = stored.filter(is_comparable) else { continue };
            let mut pairs = stored.read()?.into_iter().zip(axis.points());
            if let Some((found, expected)) =
                pairs.find(|(found, expected)| (found - expected).abs() > 0.1 * axis.width())
            {
                return Err(format!("{} has {found} where the grid has {expected}", stored.label()));
            }
        }
        Ok(())
    }
}
