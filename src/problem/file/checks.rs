//! Samples a problem's formulas, to refuse what would otherwise show as a diverged run.

use super::species::SpeciesKeys;
use super::table::TomlValue;
use crate::base::error::Result;
use crate::base::limits;
use crate::equation::{Pde, Sampler, count_waves, sees_state};
use crate::formula::{Expr, Graph};
use crate::operator::Part;
use crate::problem::formulas::FormulaModel;
use crate::space::grid::Points;

/// Keeps the making of a smooth random field to seconds.
const MOST_WAVES: u64 = 4_000_000;

/// The values that one key of a species takes at some time.
fn check(table: &TomlValue, key: &str, points: &Points, t: f64, values: &[f64]) -> Result<()> {
    let is_bad = |value: &f64| !value.is_finite() || (key == "diffusion" && *value < 0.0);
    let Some(bad) = values.iter().position(is_bad) else { return Ok(()) };
    let fault = if values[bad].is_finite() { "negative" } else { "not finite" };
    let reason = format!("it is {fault} ({}) at {}", values[bad], points.describe(bad, t));
    Err(table.get(key)?.unwrap_or(table.clone()).error(reason))
}

pub fn before_discretising(
    graph: &mut Graph,
    pde: &Pde,
    typed: &[SpeciesKeys],
    fields: &[(&str, TomlValue)],
) -> Result<()> {
    let (grid, times, [start, end]) = (&pde.grid, pde.sample_times(), pde.times);
    for (index, (species, (_, table))) in typed.iter().zip(fields).enumerate() {
        if species.exact.is_none() && typed.iter().any(|other| other.exact.is_some()) {
            return Err(table.error("`exact` is given for another species; give it for all or for none"));
        }
        let variables = species.initial.map_or(Vec::new(), |initial| graph.variables(initial));
        for noise in variables.into_iter().filter_map(|variable| graph.noise_of(variable)) {
            let what = "number of waves in `smooth_noise` (a longer wavelength needs fewer)";
            limits::check(what, count_waves(noise, grid) as u64, MOST_WAVES)?;
        }
        check(table, "initial", &grid.centres(), start, &pde.initial_field(graph, index))?;
    }
    for (index, (species, (_, table))) in typed.iter().zip(fields).enumerate() {
        let mut sample = |key: &str, expr: Expr, points: Points, times: &[f64]| {
            if let Some(value) = graph.value(expr) {
                return check(table, key, &points, start, &[value]);
            }
            if !(sees_state(graph, expr) || graph.has_derivative(expr)) {
                let mut history = Sampler::new(graph, expr, points.clone()).history(times);
                return history.try_for_each(|(t, values)| check(table, key, &points, t, &values));
            }
            let is_checked = key == "diffusion" && !graph.has_derivative(expr);
            let Some(known) = pde.initially(graph, expr).filter(|_| is_checked) else {
                return Ok(());
            };
            check(table, key, &grid.centres(), start, &Sampler::on_cells(graph, known, grid).values(start))
        };
        species.exact.map_or(Ok(()), |exact| sample("exact", exact, grid.centres(), &[end]))?;
        for direction in 0..grid.dimensions() {
            sample("diffusion", species.diffusivity(direction), grid.faces(direction), &times)?;
            sample("velocity", species.velocity[direction], grid.faces(direction), &times)?;
        }
        for (direction, side, data) in pde.species[index].boundary_data() {
            sample("boundary", data, grid.edge(direction, side), &times)?;
        }
    }
    Ok(())
}

pub fn at_the_initial_state(model: &FormulaModel, fields: &[(&str, TomlValue)]) -> Result<()> {
    for (part, key) in [(Part::Explicit, "explicit"), (Part::Implicit, "implicit")] {
        let Some(species) = model.undefined_rate(part) else { continue };
        let table = &fields[species].1;
        let entries = table.entries()?;
        let mut suspects = entries.iter().filter(|entry| [key, "reaction", "flux"].contains(&entry.0));
        return Err(match (suspects.next(), suspects.next()) {
            (Some((_, only)), None) => only.error("it is not finite at the initial state"),
            _ => table.key_error(format!("its {key} terms are not finite at the initial state")),
        });
    }
    Ok(())
}
