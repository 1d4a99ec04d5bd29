//! Tables with a row for each cell: which column is what, and which row is which cell.

use super::naming::seems_no_result;
use super::request::{Reading, Request, TIME_NAMES};
use crate::base::names::listed;
use crate::space::grid::Axis;

pub const MOST_LISTED: usize = 20;
/// Of an axis without a labelled column, only so many columns are tried.
const MOST_TRIED: usize = 8;
pub const HOW_TO_CHOOSE: &str =
    "name all columns in order with --columns, or give the number of each species' column";

/// Columns count from 0.
pub struct Roles {
    pub species: Vec<usize>,
    /// For each axis, the column that is surely its coordinate.
    coordinates: Vec<Option<usize>>,
    /// For each axis, the columns that are its coordinate if their values say so.
    possible: Vec<Vec<usize>>,
    pub time: Option<usize>,
}

/// Whether the values visit each point of the axis equally often. The points may also be its
/// nodes or edges, so that a solver's other grid is not taken for a species.
pub fn is_coordinate(values: &[f64], axis: &Axis) -> bool {
    let (cells, width, length) = (axis.cells as f64, axis.width(), axis.end - axis.start);
    let lies_on = |&(first, spacing): &(f64, f64)| {
        let mut visits = vec![0; axis.cells];
        let visit = |&value: &f64| {
            nearest_point((axis.unstretched(value) - axis.start - first) / spacing, axis, 0.05)
                .map(|point| visits[point] += 1)
        };
        values.iter().map(visit).all(|visited| visited.is_some())
            && visits.iter().all(|&count| count == visits[0])
    };
    let interior = length / (cells + 1.0);
    let grids = [
        (0.5 * width, width),
        (0.0, width),
        (width, width),
        (0.0, length / (cells - 1.0)),
        (interior, interior),
    ];
    values.len() > 1 && grids.iter().any(lies_on)
}

fn nearest_point(position: f64, axis: &Axis, tolerance: f64) -> Option<usize> {
    let point = position.round();
    ((position - point).abs() < tolerance && (0.0..axis.cells as f64).contains(&point))
        .then_some(point as usize)
}

pub fn is_grid(values: &[f64], request: &Request) -> bool {
    request.axes.iter().any(|axis| is_coordinate(values, axis))
}

/// Whether the values count the rows, from 0 or from 1.
pub fn is_index(values: &[f64]) -> bool {
    let counts_from =
        |first: u32| values.iter().zip(first..).all(|(&value, number)| value == f64::from(number));
    values.len() > 2 && (counts_from(0) || counts_from(1))
}

/// The columns labelled `name`. Case and a trailing unit such as `(mol/l)` matter only in a tie.
pub fn labelled(labels: &[String], name: &str, request: &Request) -> Vec<usize> {
    fn bare(label: &str) -> &str {
        label.split(['(', '[']).next().unwrap_or("").trim()
    }
    let tests: [&dyn Fn(&str) -> bool; 3] =
        [&|label| label == name, &|label| bare(label) == name, &|label| {
            request.is_other_case(bare(label), name)
        }];
    let matching =
        tests.iter().map(|test| Vec::from_iter((0..labels.len()).filter(|&index| test(&labels[index]))));
    matching.into_iter().find(|columns| !columns.is_empty()).unwrap_or_default()
}

/// The labels of `width` columns after the user's choices. `labels` are the file's, and may be none.
pub fn chosen_labels(labels: &[String], width: usize, request: &Request) -> Reading<Vec<String>> {
    let (given, species) = (request.columns(), request.species);
    let find = |name: &str| match labelled(labels, name, request)[..] {
        [column] => Some(column),
        _ => {
            name.parse::<usize>().ok().filter(|number| (1..=width).contains(number)).map(|number| number - 1)
        }
    };
    let with_species_at = |columns: Vec<Option<usize>>| {
        let mut renamed = labels.to_vec();
        renamed.resize(width.max(labels.len()), String::new());
        for (name, _) in species.iter().zip(&columns).filter(|(_, column)| column.is_some()) {
            labelled(labels, name, request).into_iter().for_each(|column| renamed[column].clear());
        }
        species
            .iter()
            .zip(columns)
            .for_each(|(name, column)| column.into_iter().for_each(|column| renamed[column] = name.clone()));
        renamed
    };
    if given.is_empty() {
        let absent =
            |name: &str| format!("no column `{name}`; the header has: {}", listed(labels, MOST_LISTED));
        let column = |index: usize| {
            request.dataset(index).map(|name| find(name).ok_or_else(|| absent(name))).transpose()
        };
        return (0..species.len()).map(column).collect::<Reading<_>>().map(with_species_at);
    }
    let names_all =
        given.len() == width && species.iter().all(|name| !labelled(given, name, request).is_empty());
    let picked = given
        .iter()
        .map(|name| find(name))
        .collect::<Option<Vec<usize>>>()
        .filter(|_| given.len() == species.len());
    let agrees = |picked: &[usize]| {
        species.iter().zip(picked).all(|(name, &column)| labelled(given, name, request) == [column])
    };
    match picked {
        Some(picked) if names_all && !agrees(&picked) => {
            Err("--columns could rename the columns or pick them; give the number of each species' column"
                .into())
        }
        _ if names_all => Ok(given.to_vec()),
        Some(picked) => Ok(with_species_at(picked.into_iter().map(Some).collect())),
        None => Err(format!(
            "--columns {} neither names all {width} columns, the species among them, nor picks one by its label or number for each of {}",
            given.join(","),
            listed(species, MOST_LISTED)
        )),
    }
}

impl Roles {
    pub fn from_labels(labels: &[String], request: &Request) -> Reading<Self> {
        let column = |name: &str, taken: &[usize]| {
            let mut columns = labelled(labels, name, request);
            columns.retain(|column| !taken.contains(column));
            match columns[..] {
                [] => Ok(None),
                [column] => Ok(Some(column)),
                _ => Err(format!(
                    "the header has more than one column `{name}`{}",
                    request.advice(HOW_TO_CHOOSE)
                )),
            }
        };
        let mut species = Vec::new();
        for name in request.species {
            species.push(column(name, &species)?.ok_or_else(|| {
                let header = listed(labels, MOST_LISTED);
                format!("no column `{name}`; the header has: {header}{}", request.advice(HOW_TO_CHOOSE))
            })?);
        }
        let coordinates =
            request.coordinates().iter().map(|name| column(name, &species)).collect::<Reading<_>>()?;
        let time = TIME_NAMES.iter().find_map(|name| column(name, &species).transpose()).transpose()?;
        let possible = |name: &&str| {
            let is_possible = |column: &usize| {
                let label = labels[*column].to_lowercase();
                !species.contains(column) && (label.is_empty() || label.starts_with(name))
            };
            // With one axis there is no doubt which a leading column, such as `position`, stands for.
            let leading = species.iter().copied().min().filter(|_| request.axes.len() == 1).unwrap_or(0);
            let others =
                (0..leading).filter(|column| !is_possible(column) && !seems_no_result(&labels[*column]));
            (0..labels.len()).filter(is_possible).chain(others).take(MOST_TRIED).collect()
        };
        let possible = request.coordinates().iter().map(possible).collect();
        Ok(Self { species, coordinates, possible, time })
    }

    /// For columns without labels: what is left beside an index and the coordinates are the species,
    /// in their order. `None` if nothing marks it as such a table.
    pub fn from_values(
        table: &[Vec<f64>],
        is_text: bool,
        label: impl Fn(usize) -> String,
        request: &Request,
    ) -> Reading<Option<Self>> {
        let (axes, wanted) = (request.axes.len(), request.species.len());
        let all = vec![Vec::from_iter(0..table.len()); axes];
        let mut roles =
            Self { species: Vec::new(), coordinates: vec![None; axes], possible: all, time: None };
        let mut coordinates = roles.found_coordinates(table, request);
        // With few digits, leading coordinates are too coarse to be told by their values alone.
        if table.len() == axes + wanted
            && cells_of(&Vec::from_iter(&table[..axes]), |_| String::new(), request).is_ok()
        {
            coordinates = (0..axes).map(Some).collect();
        }
        let is_rest =
            |column: &usize| !coordinates.contains(&Some(*column)) && (*column > 0 || !is_index(&table[0]));
        roles.species = (0..table.len()).filter(is_rest).collect();
        if roles.species.len() == table.len() && (!is_text || table.len() == wanted) {
            return Ok(None);
        }
        let starts_with_time =
            coordinates.contains(&Some(1)) && table[0].iter().all(|&value| request.is_end(value));
        if starts_with_time && roles.species.len() > wanted {
            roles.species.remove(0);
        }
        if roles.species.len() != wanted {
            let left: Vec<String> = roles.species.iter().map(|&column| label(column)).collect();
            let left = if left.is_empty() { "nothing".into() } else { listed(&left, MOST_LISTED) };
            let species = listed(request.species, MOST_LISTED);
            let advice = request.advice(HOW_TO_CHOOSE);
            return Err(format!(
                "no header names the species ({species}), and beside the grid there is {left}{advice}"
            ));
        }
        Ok(Some(Self { coordinates, possible: vec![Vec::new(); axes], ..roles }))
    }

    /// The columns whose values are needed, then those that may be.
    pub fn columns(&self) -> (Vec<usize>, Vec<usize>) {
        let needed: Vec<usize> =
            self.species.iter().chain(self.coordinates.iter().flatten()).copied().collect();
        let mut possible = self.possible.concat();
        possible.sort_unstable();
        possible.dedup();
        possible.retain(|column| !needed.contains(column));
        (needed, possible)
    }

    pub fn has_coordinates(&self) -> bool {
        !self.coordinates.is_empty() && self.coordinates.iter().all(Option::is_some)
    }

    fn found_coordinates(&self, table: &[Vec<f64>], request: &Request) -> Vec<Option<usize>> {
        let mut found = self.coordinates.clone();
        for (index, axis) in request.axes.iter().enumerate() {
            let is_free = |column: &usize| !found.contains(&Some(*column));
            let mut free = self.possible[index].iter().copied().filter(is_free);
            found[index] = found[index].or_else(|| free.find(|&column| is_coordinate(&table[column], axis)));
        }
        found
    }

    /// `table` has a value for each cell in the columns that are used. `row_name` is for errors.
    pub fn state(
        &self,
        table: &[Vec<f64>],
        row_name: impl Fn(usize) -> String,
        request: &Request,
    ) -> Reading<Vec<f64>> {
        let fields = self.species.iter().map(|&column| &table[column]);
        let found = self.found_coordinates(table, request);
        let coordinates: Option<Vec<&Vec<f64>>> =
            found.iter().map(|column| Some(&table[(*column)?])).collect();
        let counts_rows = |values: &&Vec<f64>| values.iter().all(|value| value.fract() == 0.0);
        let may_be_indices = !self.has_coordinates() && coordinates.iter().flatten().any(counts_rows);
        let cells = match coordinates.map(|coordinates| cells_of(&coordinates, row_name, request)) {
            Some(Ok(cells)) => cells,
            Some(Err(reason)) if !may_be_indices => return Err(reason),
            _ => {
                return Ok(fields.flat_map(|field| request.oriented(field, &request.axis_order())).collect());
            }
        };
        let mut state = vec![0.0; request.unknowns()];
        for (values, field) in fields.zip(state.chunks_mut(request.cells())) {
            values.iter().zip(&cells).for_each(|(&value, &cell)| field[cell] = value);
        }
        Ok(state)
    }
}

/// The cell of each row, from its coordinates.
fn cells_of(
    coordinates: &[&Vec<f64>],
    row_name: impl Fn(usize) -> String,
    request: &Request,
) -> Reading<Vec<usize>> {
    let (mut cells, mut stride) = (vec![0; request.cells()], 1);
    for ((axis, values), name) in request.axes.iter().zip(coordinates).zip(request.coordinates()) {
        for (row, &value) in values.iter().enumerate() {
            let point = nearest_point(
                (axis.unstretched(value) - axis.start) / axis.width() - axis.offset,
                axis,
                0.25,
            )
            .ok_or_else(|| {
                format!(
                    "{}: {name} = {value} is not a grid point{}",
                    row_name(row),
                    request.advice("`export` gives the grid")
                )
            })?;
            cells[row] += stride * point;
        }
        stride *= axis.cells;
    }
    let mut taken = vec![false; cells.len()];
    match cells.iter().position(|&cell| std::mem::replace(&mut taken[cell], true)) {
        Some(row) => Err(format!("{} repeats an earlier grid point", row_name(row))),
        None => Ok(cells),
    }
}
