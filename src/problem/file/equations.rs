//! Reads a problem given by formulas, and lowers its keys to the one form of the discretiser.

use super::domain::Domain;
use super::reader::FormulaReader;
use super::scheme::{Scheme, SchemeTerm};
use super::species::SpeciesKeys;
use super::stored::stored_field;
use super::table::TomlValue;
use super::unknowns::{StateField, state_fields};
use super::{Equations, about, checks, definition, hints};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::memory;
use crate::equation::{Initial, Pde, Refusal, Species, complete_walls, flux_units};
use crate::formula::{FIRST_SPECIES, Graph, Names};
use crate::operator::Part;
use crate::problem::ProblemOptions;
use crate::problem::formulas::FormulaModel;
use crate::space::grid::Grid;
use std::sync::Arc;

pub fn read(
    root: &TomlValue,
    constants: &Names,
    times: [f64; 2],
    options: &ProblemOptions,
) -> Result<Equations> {
    let domain = root.get("domain")?;
    let scheme = Scheme::read(root.get("scheme")?)?;
    let shape =
        domain.as_ref().map_or(Ok(Domain::default()), |table| Domain::read(table, constants, &scheme))?;
    let intervals = &shape.intervals;
    let table = root.require("species")?;
    if table.entries()?.is_empty() {
        return Err(table.error("expected at least one species, such as [species.u]"));
    }
    let state = state_fields(root)?;
    let names = Vec::from_iter(state.iter().map(StateField::name));
    let fields =
        Vec::from_iter(names.iter().zip(&state).map(|(name, one)| (name.as_str(), one.entry.1.clone())));
    limits::check("number of species", fields.len() as u64, limits::SPECIES)?;
    let scope = Names {
        dimensions: intervals.len(),
        radial_power: shape.geometry.radial_power(0),
        ..constants.clone()
    };
    let mut reader = FormulaReader::new(root, scope, &state)?;
    let scalars = reader.scalars;
    let read = |(index, field): (usize, &StateField)| reader.state_field(index, field, &scheme);
    let mut typed: Vec<SpeciesKeys> = state.iter().enumerate().map(read).collect::<Result<_>>()?;
    let min_cells = typed.iter().map(|one| one.min_cells(&reader.graph, &scheme)).max().unwrap_or(1);
    let grid = match &domain {
        Some(domain) => shape
            .shape(&super::grid(domain, intervals, (min_cells, fields.len()), constants, options)?, domain)?,
        None => super::no_grid(options)?,
    };
    let mut described = definition::of_equations(&reader, &typed, &fields, &scheme);
    let own_cells =
        domain.map_or(Ok(Vec::new()), |domain| super::own_cells(&domain, intervals.len(), constants))?;
    let is_on_own_grid = grid.counts().starts_with(&own_cells);
    let published = about::published(
        &about::PublishedContext { root, options, grid: grid.clone(), is_on_own_grid },
        &mut reader,
    )?;
    let mut graph = reader.graph;
    let nonnegative = hints::nonnegative(&state)?;
    for formula in typed.iter_mut().flat_map(|one| [&mut one.explicit, &mut one.implicit, &mut one.reaction])
    {
        *formula = graph
            .with_roots_of_positive_parts(*formula, |k| nonnegative.contains(&k.wrapping_sub(FIRST_SPECIES)));
    }
    let lower = |index: usize| lower(&mut graph, &typed[index], index, &fields[index], &scheme, &grid);
    let species = (0..typed.len()).map(lower).collect::<Result<_>>()?;
    let mut pde = Pde {
        grid: grid.clone(),
        times,
        species,
        space: scheme.space,
        stencil: scheme.stencil.unwrap_or_default(),
        advection_part: scheme.part_of(SchemeTerm::Advection),
        flux_units: Vec::new(),
    };
    let refused = |Refusal { species, reason }| fields[species].1.key_error(reason);
    complete_walls(&mut graph, &mut pde).map_err(refused)?;
    checks::before_discretising(&mut graph, &pde, &typed, &fields)?;
    pde.flux_units = flux_units(&mut graph, &pde);
    memory::require(FormulaModel::bytes_to_build(&pde))?;
    let model = FormulaModel::new(graph, pde, options.linear_solver).map_err(refused)?;
    memory::require(model.bytes_to_check())?;
    checks::at_the_initial_state(&model, &fields)?;
    definition::add_data_dependent_choices(&mut described, &model);
    Ok(Equations {
        grid,
        species: names,
        scalars,
        definition: described,
        shape: shape.definition(),
        discretisation: model.discretisation_version(),
        model: Arc::new(model),
        published,
    })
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
        terms.push((
            scheme.part_of(SchemeTerm::Diffusion),
            graph.divergence(direction, grid.geometry.radial_power(direction), diffusive),
        ));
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
        second: typed.second,
        is_complex: typed.is_complex,
        exact: typed.exact,
    })
}
