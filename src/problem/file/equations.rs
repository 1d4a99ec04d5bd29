//! Reads a problem given by formulas, and lowers its keys to the one form of the discretiser.

use super::reader::FormulaReader;
use super::scheme::{Scheme, SchemeTerm};
use super::species::SpeciesKeys;
use super::stored::stored_field;
use super::table::TomlValue;
use super::{Equations, about, checks, definition, hints};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::memory;
use crate::equation::{Initial, Pde, Refusal, Species, flux_units};
use crate::formula::{FIRST_SPECIES, Graph, Names};
use crate::operator::Part;
use crate::problem::ProblemOptions;
use crate::problem::formulas::FormulaModel;
use crate::space::grid::{AXIS_NAMES, Grid};
use std::sync::Arc;

pub fn read(
    root: &TomlValue,
    constants: &Names,
    times: [f64; 2],
    options: &ProblemOptions,
) -> Result<Equations> {
    let domain = root.get("domain")?;
    let intervals = domain.as_ref().map_or(Ok(Vec::new()), |domain| intervals(domain, constants))?;
    let table = root.require("species")?;
    let fields = table.entries()?;
    if fields.is_empty() {
        return Err(table.error("expected at least one species, such as [species.u]"));
    }
    limits::check("number of species", fields.len() as u64, limits::SPECIES)?;
    let scheme = Scheme::read(root.get("scheme")?)?;
    let mut reader = FormulaReader::new(root, constants, &fields, intervals.len())?;
    let mut typed: Vec<SpeciesKeys> =
        fields.iter().map(|entry| reader.species(&entry.1, &scheme)).collect::<Result<_>>()?;
    let min_cells = typed.iter().map(|one| one.min_cells(&reader.graph, &scheme)).max().unwrap_or(1);
    let grid = match &domain {
        Some(domain) => super::grid(domain, &intervals, (min_cells, fields.len()), constants, options)?,
        None => super::no_grid(options)?,
    };
    if let Some(domain) =
        domain.as_ref().filter(|_| grid.axes().any(|axis| !axis.width().powi(-2).is_normal()))
    {
        return Err(domain.error("the mesh width is too small or too large to compute with"));
    }
    let mut described = definition::of_equations(&reader, &typed, &fields, &scheme);
    let own_cells =
        domain.map_or(Ok(Vec::new()), |domain| super::own_cells(&domain, intervals.len(), constants))?;
    let is_on_own_grid = grid.counts().starts_with(&own_cells);
    let published =
        about::published(&about::PublishedContext { root, options, grid, is_on_own_grid }, &mut reader)?;
    let mut graph = reader.graph;
    let nonnegative = hints::nonnegative(&fields)?;
    for formula in typed.iter_mut().flat_map(|one| [&mut one.explicit, &mut one.implicit, &mut one.reaction])
    {
        *formula = graph
            .with_roots_of_positive_parts(*formula, |k| nonnegative.contains(&k.wrapping_sub(FIRST_SPECIES)));
    }
    let lower = |index: usize| lower(&mut graph, &typed[index], index, &fields[index], &scheme, &grid);
    let species = (0..typed.len()).map(lower).collect::<Result<_>>()?;
    let mut pde = Pde {
        grid,
        times,
        species,
        space: scheme.space,
        stencil: scheme.stencil.unwrap_or_default(),
        advection_part: scheme.part_of(SchemeTerm::Advection),
        flux_units: Vec::new(),
    };
    checks::before_discretising(&mut graph, &pde, &typed, &fields)?;
    pde.flux_units = flux_units(&mut graph, &pde);
    memory::require(FormulaModel::bytes_to_build(&pde))?;
    let model = FormulaModel::new(graph, pde, options.linear_solver)
        .map_err(|Refusal { species, reason }| fields[species].1.key_error(reason))?;
    memory::require(model.bytes_to_check())?;
    checks::at_the_initial_state(&model, &fields)?;
    definition::add_data_dependent_choices(&mut described, &model);
    let names = fields.iter().map(|entry| entry.0.to_string()).collect();
    Ok(Equations {
        grid,
        species: names,
        definition: described,
        discretisation: model.discretisation_version(),
        model: Arc::new(model),
        published,
    })
}

fn intervals(domain: &TomlValue, scope: &Names) -> Result<Vec<[f64; 2]>> {
    domain.allow(&["x", "y", "z", "cells"])?;
    let dimensions = if domain.get("z")?.is_some() { 3 } else { 1 + usize::from(domain.get("y")?.is_some()) };
    let interval = |name: &&str| {
        let field = domain.require(name)?;
        match field.items().iter().map(|item| item.number(scope)).collect::<Result<Vec<_>>>()?[..] {
            [start, end] if start < end => Ok([start, end]),
            _ => Err(field.error("expected [start, end] with start below end")),
        }
    };
    AXIS_NAMES[..dimensions].iter().map(interval).collect()
}

/// `diffusion`, `reaction`, `velocity` and `flux` become terms of the part that the scheme names.
fn lower(
    graph: &mut Graph,
    typed: &SpeciesKeys,
    index: usize,
    (name, table): &(&str, TomlValue),
    scheme: &Scheme,
    grid: &Grid,
) -> Result<Species> {
    let own = graph.variable(FIRST_SPECIES + index);
    let mut terms = vec![(Part::Explicit, typed.explicit), (Part::Implicit, typed.implicit)];
    let mut advective = Vec::new();
    for direction in 0..grid.dimensions() {
        let slope = graph.along(direction, own);
        let diffusive = graph.multiply(typed.diffusivity(direction), slope);
        terms.push((scheme.part_of(SchemeTerm::Diffusion), graph.along(direction, diffusive)));
        let transported = graph.multiply(typed.velocity[direction], own);
        let flux = graph.add(transported, typed.flux[direction]);
        if scheme.is_upwinded() {
            advective.push(flux);
        } else {
            let divergence = graph.along(direction, flux);
            terms.push((scheme.part_of(SchemeTerm::Advection), graph.scaled(-1.0, divergence)));
            advective.push(graph.number(0.0));
        }
    }
    terms.push((scheme.part_of(SchemeTerm::Reaction), typed.reaction));
    let mut sum = |part: Part| graph.sum(terms.iter().filter(|term| term.0 == part).map(|term| term.1));
    Ok(Species {
        name: name.to_string(),
        initial: match typed.initial {
            Some(formula) => Initial::Formula(formula),
            None => Initial::Stored(stored_field(&table.require("initial")?.require("file")?, name, grid)?),
        },
        explicit: sum(Part::Explicit),
        implicit: sum(Part::Implicit),
        advective,
        boundary: typed.boundary.clone(),
        exact: typed.exact,
    })
}
