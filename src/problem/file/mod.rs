//! Reads problem files: the parts common to built-in models and formulas.

mod about;
mod checks;
mod definition;
mod domain;
mod equations;
mod hints;
mod parameters;
mod pasted;
mod reader;
mod scheme;
mod species;
mod stored;
mod table;
mod unknowns;

use super::about::About;
use super::built_in::{self, Setup, Sign, adsorption_desorption};
use super::model::Model;
use super::norm::Norm;
use super::published::Published;
use super::{Problem, ProblemOptions, StudyDefaults};
use crate::base::error::{Error, Result};
use crate::base::{limits, max_abs, names};
use crate::equation::FIRST_DISCRETISATION;
use crate::formula::{self, Names};
use crate::space::diffusion_solver::LinearSolver;
use crate::space::grid::{Axis, Grid};
use crate::store::fields::COMPLEX_PARTS;
use indexmap::IndexMap;
use serde_json::{Map, Value, json};
use std::sync::Arc;
use table::{Document, TomlValue};

const FORMAT: usize = 1;

/// The part of a problem that depends on its kind.
struct Equations {
    grid: Grid,
    species: Vec<String>,
    scalars: usize,
    definition: Value,
    /// The entries of the definition that tell a curved or stretched grid.
    shape: Map<String, Value>,
    /// The latest version that changed one of its stencils. It is part of the problem's definition, so
    /// a stored reference stops matching only if its own problem's discretisation has changed.
    discretisation: u32,
    model: Arc<dyn Model>,
    published: Vec<Published>,
}

pub fn parse(origin: &str, text: &str, options: &ProblemOptions) -> Result<Problem> {
    let text = pasted::cleaned(text);
    let document = Document::parse(origin, &text)?;
    let root = document.root();
    if let Some(format) = root.get("format")?
        && format.count(&Names::default())? != FORMAT
    {
        return Err(format.error(format!("this release reads format {FORMAT}; upgrade imexbench")));
    }
    let keys = [
        "format",
        "name",
        "description",
        "model",
        "t_start",
        "t_end",
        "stops",
        "domain",
        "parameters",
        "definitions",
        "species",
        "scalars",
        "scheme",
        "study",
        "about",
        "published",
        "added_parameters",
    ];
    root.allow(&keys)?;
    let name = root.require("name")?;
    names::check_label(name.string()?.trim()).map_err(|reason| name.error(reason))?;
    let (parameters, [t_start, t_end]) = parameters::read(&root, options)?;
    let scope = Names { constants: parameters.clone().into_iter().collect(), ..Names::default() };
    let study = study(root.get("study")?, &scope)?;
    let equations = match root.get("model")? {
        Some(model) if t_start != 0.0 => {
            return Err(model.error("a built-in problem starts at time zero; drop `t_start`"));
        }
        Some(model) => built_in(&root, &model, &parameters, &scope, options)?,
        None => equations::read(&root, &scope, [t_start, t_end], options)?,
    };
    let is_total = matches!(study.norm, Norm::TotalEuclidean | Norm::TotalL1);
    if is_total && equations.species.iter().any(|name| name.ends_with(COMPLEX_PARTS[0])) {
        return Err(root
            .require("study")?
            .require("norm")?
            .error("a norm of the sum of the species needs real ones"));
    }
    let solver = equations.model.stage_solver();
    if options.linear_solver == LinearSolver::Transform && !solver.contains("transform") {
        let reason = match equations.grid.is_uniform() {
            true => {
                "the transform needs implicit terms that are linear and constant in space, and between \
                      walls only even derivatives by `central2` and no clamped side; use `auto`"
            }
            false => "no transform applies along a radius or a stretched direction; use `auto`",
        };
        return Err(Error::argument("linear_solver", reason));
    }
    let mut sorted = parameters.clone();
    sorted.sort_keys();
    // The definition holds each formula with its parameters filled in, so it loses nothing by this.
    for added in root.get("added_parameters")?.map_or(Vec::new(), |field| field.items()) {
        sorted.shift_remove(added.string()?).ok_or_else(|| added.error("there is no such parameter"))?;
    }
    let mut definition = json!({
        "discretisation": equations.discretisation,
        "equations": equations.definition,
        "parameters": sorted,
        "domain": equations.grid.axes().map(|axis| [axis.start, axis.end]).collect::<Vec<_>>(),
        "cells": equations.grid.axes().map(|axis| axis.cells).collect::<Vec<_>>(),
        "t_end": t_end,
        "norm": study.norm.name(),
    });
    if t_start != 0.0 {
        definition["t_start"] = json!(t_start);
    }
    equations.shape.into_iter().for_each(|(key, value)| definition[key] = value);
    let stepping = hints::read(&root, &scope, &*equations.model)?;
    let problem = Problem {
        about: About { published: equations.published, ..about::words(&root)? },
        t_start,
        stepping,
        name: name.string()?.trim().into(),
        description: root.get("description")?.map_or(Ok(""), |field| field.string())?.into(),
        t_end,
        grid: equations.grid,
        species: equations.species,
        scalars: equations.scalars,
        parameters,
        study,
        linear_solver: options.linear_solver,
        definition: Some(definition),
        model: equations.model,
        analyses: Default::default(),
    };
    about::with_headline_species(&root, problem)
}

/// The entries of a table that a file may leave out.
fn entries<'a>(root: &TomlValue<'a>, key: &str) -> Result<Vec<(&'a str, TomlValue<'a>)>> {
    root.get(key)?.map_or(Ok(Vec::new()), |table| table.entries())
}

fn check_name(name: &str, field: &TomlValue) -> Result<()> {
    if !formula::is_valid_name(name) || name.len() > 64 {
        return Err(field.key_error("a name is a letter followed by up to 63 letters, digits or `_`"));
    }
    if formula::is_reserved(name) || name == "t_end" {
        return Err(field.key_error(format!("`{name}` has a meaning of its own; choose another name")));
    }
    Ok(())
}

fn study(table: Option<TomlValue>, scope: &Names) -> Result<StudyDefaults> {
    let mut study = StudyDefaults::default();
    let Some(table) = table else { return Ok(study) };
    table.allow(&["steps", "t_end", "norm", "species", "start", "divergence_limit"])?;
    if let Some(steps) = table.get("steps")? {
        study.steps = steps.items().iter().map(|item| item.count(scope)).collect::<Result<_>>()?;
        if study.steps.is_empty() {
            return Err(steps.error("expected at least one number of steps"));
        }
    }
    study.t_end = table.get("t_end")?.map(|field| field.number(scope)).transpose()?;
    if let Some(norm) = table.get("norm")? {
        study.norm = norm.choice(&Norm::ALL)?;
    }
    if let Some(start) = table.get("start")? {
        study.constant_start = start.choice(&[("accurate", false), ("constant", true)])?;
    }
    if let Some(limit) = table.get("divergence_limit")? {
        let value = Some(limit.number(scope)?).filter(|&value| value > 0.0);
        study.divergence_limit = Some(value.ok_or_else(|| limit.error("expected a positive number"))?);
    }
    Ok(study)
}

fn mismatch(count: usize, dimensions: usize) -> String {
    format!("{count} numbers of cells for a domain in {dimensions}D")
}

/// The cells along each direction that the file asks for.
fn own_cells(domain: &TomlValue, dimensions: usize, scope: &Names) -> Result<Vec<usize>> {
    let field = domain.require("cells")?;
    let mut cells: Vec<usize> = field.items().iter().map(|item| item.count(scope)).collect::<Result<_>>()?;
    if cells.len() != 1 && cells.len() != dimensions {
        return Err(field.error(mismatch(cells.len(), dimensions)));
    }
    cells.resize(dimensions, cells[0]);
    Ok(cells)
}

/// The grid over the given intervals, with the options' cells applied and its size checked.
fn grid(
    domain: &TomlValue,
    intervals: &[[f64; 2]],
    (min_cells, species): (usize, usize),
    scope: &Names,
    options: &ProblemOptions,
) -> Result<Grid> {
    let (field, dimensions) = (domain.require("cells")?, intervals.len());
    let mut cells = own_cells(domain, dimensions, scope)?;
    match options.cells.as_deref() {
        None => {}
        Some(&[m]) => {
            cells = cells.iter().map(|&n| (n as f64 / cells[0] as f64 * m as f64).round() as usize).collect()
        }
        Some(given) if given.len() == dimensions => cells = given.to_vec(),
        Some(given) => return Err(Error::argument("grid", mismatch(given.len(), dimensions))),
    }
    if let Some(few) = cells.iter().find(|&&n| n < min_cells) {
        let reason = format!("a grid of {few} cells is too small for the stencil; use at least {min_cells}");
        return Err(if options.cells.is_some() {
            Error::argument("grid", reason)
        } else {
            field.error(reason)
        });
    }
    let total = cells.iter().fold(1u64, |total, &n| total.saturating_mul(n as u64));
    limits::check("number of grid cells", total, limits::CELLS)?;
    limits::check_unknowns(total * species as u64)?;
    let axis = |k: usize| Axis::centred(intervals[k][0], intervals[k][1], cells[k]);
    Ok(Grid::new(&Vec::from_iter((0..dimensions).map(axis))))
}

fn no_grid(options: &ProblemOptions) -> Result<Grid> {
    match options.cells {
        Some(_) => Err(Error::argument("grid", "the problem has no domain: it is a system of ODEs")),
        None => Ok(Grid::new(&[])),
    }
}

fn built_in(
    root: &TomlValue,
    model: &TomlValue,
    parameters: &IndexMap<String, f64>,
    scope: &Names,
    options: &ProblemOptions,
) -> Result<Equations> {
    let kind = model.choice(&built_in::ALL.map(|kind| (kind.name, kind)))?;
    if let Some(species) = root.get("species")? {
        return Err(species.key_error("a file gives either `model` or `species`, not both"));
    }
    for key in ["scalars", "definitions", "published", "added_parameters"] {
        root.get(key)?
            .map_or(Ok(()), |field| Err(field.key_error("it belongs to `species`, not to a `model`")))?;
    }
    let domain = root.require("domain")?;
    domain.allow(&["cells"])?;
    let intervals = &[[0.0, 1.0]; 2][..kind.dimensions];
    let grid_for = |options: &ProblemOptions| -> Result<Grid> {
        let mut axes: Vec<Axis> =
            grid(&domain, intervals, (kind.min_cells, 2), scope, options)?.axes().collect();
        axes[0].offset = kind.offset;
        Ok(Grid::new(&axes))
    };
    let grid = grid_for(options)?;
    let coarsest = grid_for(&ProblemOptions::default().grid(&vec![kind.min_cells; kind.dimensions]))?;
    let table = root.require("parameters")?;
    table.allow(&kind.parameters.iter().map(|entry| entry.0).collect::<Vec<_>>())?;
    let mut values = Vec::new();
    for &(name, sign) in kind.parameters {
        table.require(name)?;
        let value = parameters[name];
        let wanted = match sign {
            Sign::NonNegative if value < 0.0 => "zero or more",
            Sign::Positive if value <= 0.0 => "more than zero",
            _ => {
                values.push(value);
                continue;
            }
        };
        return Err(Error::argument(
            format!("parameter {name}"),
            format!("{value} is out of range; it must be {wanted}"),
        ));
    }
    let mut newton = false;
    if let Some(scheme) = root.get("scheme")? {
        scheme.allow(if kind.name == adsorption_desorption::BUILT_IN.name {
            &["relaxation"]
        } else {
            &[]
        })?;
        if let Some(relaxation) = scheme.get("relaxation")? {
            newton = relaxation.choice(&[("closed-form", false), ("newton", true)])?;
        }
    }
    let build = |grid| {
        (kind.build)(&Setup { grid, values: values.clone(), linear_solver: options.linear_solver, newton })
    };
    // Any grid shows this, and the real one may yet be refused for its size.
    if !max_abs(build(coarsest).initial_state()).is_finite() {
        return Err(Error::argument("parameters", "they make the initial state infinite or undefined"));
    }
    Ok(Equations {
        grid: grid.clone(),
        shape: Map::new(),
        species: vec!["u".into(), "v".into()],
        scalars: 0,
        definition: kind.name.into(),
        discretisation: FIRST_DISCRETISATION,
        model: build(grid),
        published: Vec::new(),
    })
}
