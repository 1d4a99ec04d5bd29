//! Reads the tables `about` and `published`, and `study.species`.

use super::parameters;
use super::reader::FormulaReader;
use super::table::TomlValue;
use crate::base::error::Result;
use crate::base::limits;
use crate::formula::{Names, Program};
use crate::problem::about::About;
use crate::problem::published::{Measure, Published, Quantity, Sampling};
use crate::problem::{Problem, ProblemOptions};
use crate::space::grid::{AXIS_NAMES, Axis, Grid, Points};

/// Each costs an interpolation.
const MOST_NODES: u64 = 2_000_000;

pub fn words(root: &TomlValue) -> Result<About> {
    let Some(table) = root.get("about")? else { return Ok(About::default()) };
    table.allow(&["tags", "equations", "split", "stiffness", "use", "source", "changes"])?;
    let text = |key: &str| table.get(key)?.map_or(Ok(""), |field| field.string()).map(String::from);
    let tags = table.get("tags")?.map_or(Vec::new(), |field| field.items());
    Ok(About {
        tags: tags.iter().map(|tag| tag.string().map(String::from)).collect::<Result<_>>()?,
        equations: text("equations")?,
        split: text("split")?,
        stiffness: text("stiffness")?,
        purpose: text("use")?,
        source: text("source")?,
        changes: text("changes")?,
        published: Vec::new(),
    })
}

pub fn with_headline_species(root: &TomlValue, problem: Problem) -> Result<Problem> {
    let Some(field) = root.get("study")?.map_or(Ok(None), |study| study.get("species"))? else {
        return Ok(problem);
    };
    let names: Vec<&str> = field.items().iter().map(TomlValue::string).collect::<Result<_>>()?;
    problem.with_headline_species(&names).map_err(|error| field.error(error))
}

/// What the entries of `published` are read against.
pub struct PublishedContext<'a> {
    pub root: &'a TomlValue<'a>,
    pub options: &'a ProblemOptions,
    pub grid: Grid,
    pub is_on_own_grid: bool,
}

pub fn published(setting: &PublishedContext, reader: &mut FormulaReader) -> Result<Vec<Published>> {
    let entries = setting.root.get("published")?.map_or(Vec::new(), |field| field.items());
    entries.iter().map(|entry| one_entry(entry, setting, reader)).collect()
}

fn one_entry(entry: &TomlValue, setting: &PublishedContext, reader: &mut FormulaReader) -> Result<Published> {
    entry.allow(&[
        "credit",
        "set",
        "initial",
        "at",
        "measure",
        "nodes",
        "rtol",
        "atol",
        "grid_error",
        "values",
    ])?;
    let numbers = &Names::default();
    let changes = entry.get("set")?.map_or(Ok(Vec::new()), |table| table.entries())?;
    let settings = changes.iter().map(|(name, field)| Ok((name.to_string(), field.number(numbers)?)));
    let own = ProblemOptions { parameters: settings.collect::<Result<_>>()?, ..ProblemOptions::default() };
    let (wanted, wanted_times) = parameters::read(setting.root, &own).map_err(|error| entry.error(error))?;
    let (actual, actual_times) = parameters::read(setting.root, setting.options)?;
    let is_initial = entry.get("initial")?.map_or(Ok(false), |field| field.boolean())?;
    let compared_times = if is_initial { ..1 } else { ..2 };
    let allowance = |key: &str| match entry.get(key)? {
        Some(field) if field.number(numbers)? < 0.0 => Err(field.error("expected zero or more")),
        field => field.map_or(Ok(0.0), |field| field.number(numbers)),
    };
    let sampling = sampling(entry, &setting.grid, &reader.everything)?;
    let count = if let Sampling::Points(points) = &sampling { points.len() } else { 1 };
    let mut quantities = Vec::new();
    for (name, field) in entry.require("values")?.entries()? {
        let values: Vec<f64> =
            field.items().iter().map(|item| item.number(numbers)).collect::<Result<_>>()?;
        if values.len() != count {
            return Err(field.error(format!("expected {count} values, found {}", values.len())));
        }
        let expr = reader.named(name, &field)?;
        quantities.push(Quantity {
            name: name.into(),
            formula: Program::new(&reader.graph, &[expr]),
            values,
        });
    }
    Ok(Published {
        credit: entry.require("credit")?.string()?.into(),
        settings: own.parameters,
        applies: wanted == actual && wanted_times[compared_times] == actual_times[compared_times],
        is_on_own_grid: setting.is_on_own_grid,
        is_initial,
        sampling,
        rtol: allowance("rtol")?,
        atol: allowance("atol")?,
        grid_error: allowance("grid_error")?,
        quantities,
    })
}

fn sampling(entry: &TomlValue, grid: &Grid, scope: &Names) -> Result<Sampling> {
    let scope = &Names { constants: scope.constants.clone(), ..Names::default() };
    if let Some(measure) = entry.get("measure")? {
        let field = entry.require("nodes")?;
        let count = Some(field.count(scope)?).filter(|&count| count > 1);
        let count = count.ok_or_else(|| field.error("expected at least the two ends"))?;
        let all = (count as u64).saturating_pow(grid.dimensions() as u32);
        limits::check("number of nodes of a published value", all, MOST_NODES)?;
        let with_nodes = |points: Points, (direction, axis): (usize, Axis)| {
            points.with(direction, axis.evenly(count - 1, axis.offset).faces())
        };
        let nodes = grid.axes().enumerate().fold(grid.centres(), with_nodes);
        let measures = [("rms", Measure::RootMeanSquare), ("max", Measure::Largest)];
        return Ok(Sampling::Nodes(nodes, measure.choice(&measures)?));
    }
    let mut points = vec![[0.0; 3]];
    for (direction, name) in AXIS_NAMES[..grid.dimensions()].iter().enumerate() {
        let at = entry.require("at")?;
        at.allow(&AXIS_NAMES[..grid.dimensions()])?;
        let field = at.require(name)?;
        let items = field.items();
        if direction > 0 && items.len() != points.len() {
            return Err(field.error(format!("expected {} coordinates, as for x", points.len())));
        }
        points.resize(items.len(), [0.0; 3]);
        let &Axis { start, end, .. } = grid.axis(direction);
        for (point, item) in points.iter_mut().zip(items) {
            let inside = Some(item.number(scope)?).filter(|value| (start..=end).contains(value));
            point[direction] = inside.ok_or_else(|| item.error("the point lies outside the domain"))?;
        }
    }
    Ok(Sampling::Points(points))
}
