//! The time, the steps and the coordinates that an archive keeps beside an array.

use super::archive::{Archive, Entry, Notation, count, squeezed};
use super::columns::is_index;
use super::request::{Reading, Request, TIME_NAMES};
use super::view::View;
use crate::space::grid::Axis;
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
/// The share of a cell by which stored coordinates may miss the grid: more than printing rounds
/// them, and less than the half cell between centres and edges.
const POSITION_TOLERANCE: f64 = 0.1;

pub fn is_time_name(name: &str) -> bool {
    TIME_LISTS.contains(&name) || TIME_NAMES.contains(&name)
}

pub struct Metadata<'a> {
    archive: &'a dyn Archive,
    request: &'a Request<'a>,
    by_path: HashMap<&'a str, usize>,
    /// The paths of each array that has an address.
    by_address: HashMap<u64, Vec<&'a str>>,
}

fn is_vector(view: &View) -> bool {
    squeezed(&view.shape()).len() <= 1
}

fn is_off(axis: &Axis, (found, expected): (f64, f64)) -> bool {
    (axis.unstretched(found) - axis.unstretched(expected)).abs() > POSITION_TOLERANCE * axis.width()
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
        let (mut by_path, mut by_address) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for (index, entry) in archive.entries().iter().enumerate() {
            // A time that is lost is an error, since the state may be at another.
            if entry.defect.is_none() || entry.is_lost {
                by_path.insert(entry.path.as_str(), index);
            }
            entry
                .address
                .inspect(|&address| by_address.entry(address).or_default().push(entry.path.as_str()));
        }
        Self { archive, request, by_path, by_address }
    }

    /// The array itself, each group around it, those around its other names, and the root.
    fn scopes(&self, view: &View<'a>) -> impl Iterator<Item = &'a str> {
        let Entry { path, address, .. } = view.entry();
        let others = address.and_then(|address| self.by_address.get(&address)).into_iter().flatten().copied();
        let paths = std::iter::once(path.as_str()).chain(others.filter(move |other| other != path));
        let groups = paths.flat_map(|path| path.rmatch_indices('/').map(move |(end, _)| &path[..end]));
        std::iter::once(path.as_str()).chain(groups).chain([""])
    }

    /// Whether an array describes the state, and so is no part of it.
    pub fn is_descriptive(&self, entry: &Entry) -> bool {
        let name = entry.name();
        entry.is_scale || is_time_name(name) || name == STEPS || self.request.coordinates().contains(&name)
    }

    /// The array `name` in a group, unless that is a species or `about` itself.
    fn member(&self, scope: &str, name: &str, about: &View<'a>) -> Option<View<'a>> {
        let path = if scope.is_empty() { name.to_string() } else { format!("{scope}/{name}") };
        let index = *self.by_path.get(path.as_str())?;
        (index != about.index && !self.request.is_species(name)).then(|| View::whole(self.archive, index))
    }

    /// The nearest number under one of the names. Of an array, `choose` takes the state's.
    fn number(
        &self,
        about: &View<'a>,
        names: &[&str],
        choose: impl Fn(&View) -> Reading<Option<f64>>,
    ) -> Reading<Option<f64>> {
        let cells = self.request.cells();
        for scope in self.scopes(about) {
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

    pub fn time(&self, about: &View<'a>) -> Reading<Option<f64>> {
        let attached = (0..about.ranges.len()).find_map(|dimension| self.attached_times(about, dimension));
        if let Some(times) = attached {
            return last_value(&times).map(Some);
        }
        self.number(about, &TIME_NAMES, |times| last_value(times).map(Some))
    }

    pub fn steps(&self, about: &View<'a>) -> Reading<Option<usize>> {
        let steps = self.number(about, &[STEPS], |list| value_for(about, list))?;
        Ok(steps.filter(|steps| *steps >= 1.0 && steps.fract() == 0.0).map(|steps| steps as usize))
    }

    /// The lists that could be the times of a history, the nearest first.
    pub fn time_lists(&self, about: &View<'a>) -> Vec<View<'a>> {
        // MATLAB's solvers return a struct with the times in `x` and the states in `y`.
        let is_solution = self.archive.notation() == Notation::Matlab && about.entry().path.ends_with("/y");
        let names = TIME_LISTS.into_iter().chain(is_solution.then_some("x"));
        let members = self
            .scopes(about)
            .flat_map(|scope| names.clone().filter_map(move |name| self.member(scope, name, about)));
        members.filter(|list| is_vector(list) && (2..=MOST_TIMES).contains(&count(&list.shape()))).collect()
    }

    fn attached_times(&self, about: &View<'a>, dimension: usize) -> Option<View<'a>> {
        about.attached_list(dimension).filter(|_| is_time_name(&about.dimension_names()[dimension]))
    }

    /// The list that has a time for each index of a dimension.
    pub fn times_along(&self, about: &View<'a>, dimension: usize) -> Option<View<'a>> {
        let fits = |list: &View| count(&list.shape()) == about.entry().shape[dimension];
        let attached =
            self.attached_times(about, dimension).filter(|list| count(&list.shape()) <= MOST_TIMES);
        attached.or_else(|| self.time_lists(about).into_iter().find(fits))
    }

    /// For each axis, the nearest list of positions that has its name.
    pub fn coordinates(&self, about: &View<'a>) -> Vec<Option<View<'a>>> {
        let nearest = |name: &&str| self.scopes(about).find_map(|scope| self.member(scope, name, about));
        self.request.coordinates().iter().map(|name| nearest(name).filter(is_vector)).collect()
    }

    /// The positions that the file attaches to the dimension of an axis.
    fn attached_coordinates(&self, about: &View<'a>, axis: usize) -> Option<View<'a>> {
        let axes = self.request.named_axes(&about.dimension_names());
        let dimension = axes.iter().position(|&named| named == Some(axis))?;
        Some(about.attached_list(dimension)?.narrowed(0, about.ranges[dimension].clone()))
    }

    /// Refuses an array whose own position for each cell is not the grid's. `arranged` puts a field in the grid's order.
    pub fn check_cell_positions(
        &self,
        about: &View<'a>,
        arranged: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Reading<()> {
        let axes = self.request.axes;
        for (name, index) in self.archive.positions(about.index) {
            let stored = View::whole(self.archive, index);
            let Some(direction) = self.request.coordinates().iter().position(|known| *known == name) else {
                continue;
            };
            if count(&stored.shape()) != self.request.cells() || axes[direction].cells == self.request.cells()
            {
                continue;
            }
            let (axis, stride) =
                (&axes[direction], axes[..direction].iter().map(|axis| axis.cells).product::<usize>());
            let expected =
                axis.points().into_iter().flat_map(|point| std::iter::repeat_n(point, stride)).cycle();
            if let Some((found, expected)) =
                arranged(&stored.read()?).into_iter().zip(expected).find(|it| is_off(axis, *it))
            {
                let advice = self.request.advice("if y runs fastest, pass --transpose");
                return Err(format!(
                    "{} has {found} where the grid, with x running fastest, has {expected}{advice}",
                    stored.label()
                ));
            }
        }
        Ok(())
    }

    /// Checks the stored positions against the grid, and returns the axes along which they descend.
    pub fn descending_axes(&self, about: &View<'a>) -> Reading<Vec<usize>> {
        let (times, mut descending) = (self.time_lists(about), Vec::new());
        for (index, (nearby, axis)) in self.coordinates(about).into_iter().zip(self.request.axes).enumerate()
        {
            let attached = self.attached_coordinates(about, index);
            let is_attached = attached.is_some();
            let is_comparable = |stored: &View| {
                count(&stored.shape()) == axis.cells && times.iter().all(|list| list.index != stored.index)
            };
            let Some(stored) = attached.or(nearby).filter(is_comparable) else { continue };
            let mut positions = stored.read()?;
            // A list such as `nx` may only count the cells.
            if stored.entry().name() != self.request.coordinates()[index] && is_index(&positions) {
                continue;
            }
            // Only a list that is attached to the array surely runs the way the array does.
            if is_attached && positions.first() > positions.last() {
                positions.reverse();
                descending.push(index);
            }
            if let Some((found, expected)) =
                positions.into_iter().zip(axis.points()).find(|it| is_off(axis, *it))
            {
                return Err(format!("{} has {found} where the grid has {expected}", stored.label()));
            }
        }
        Ok(descending)
    }
}
