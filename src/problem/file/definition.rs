//! The equations in a form that spacing and spelling do not affect, for a problem's fingerprint.
//!
//! Stored files hold it, so what a file does not use is left out, and the rest keeps its layout.

use super::reader::FormulaReader;
use super::scheme::{Scheme, TERMS};
use super::species::SpeciesKeys;
use super::table::TomlValue;
use crate::base::sha256;
use crate::equation::{Boundary, Initial, SecondCondition, Space};
use crate::formula::{Expr, SIDES};
use crate::operator::Part;
use crate::problem::formulas::FormulaModel;
use serde_json::{Map, Value, json};

pub fn of_equations(
    reader: &FormulaReader,
    species: &[SpeciesKeys],
    fields: &[(&str, TomlValue)],
    scheme: &Scheme,
) -> Value {
    let is_general = species.iter().any(|one| one.has_general_transport(&reader.graph));
    let mut described = Map::new();
    for (one, (name, _)) in species.iter().zip(fields) {
        described.insert(name.to_string(), of_species(reader, one, is_general));
    }
    let implicit = TERMS.iter().filter(|term| scheme.part_of(term.1) == Part::Implicit).map(|term| term.0);
    let advection =
        if scheme.is_upwinded() { json!(scheme.stencil.unwrap_or_default()) } else { json!("fourier") };
    let mut definition =
        json!({ "species": described, "implicit": Vec::from_iter(implicit), "advection": advection });
    if reader.scalars > 0 {
        definition["scalars"] =
            json!(Vec::from_iter(fields[fields.len() - reader.scalars..].iter().map(|entry| entry.0)));
    }
    match scheme.space {
        Space::Central2 => {}
        Space::Central4 => definition["space"] = json!("central4"),
        Space::Fourier { dealias } => {
            (definition["space"], definition["dealias"]) = (json!("fourier"), json!(dealias))
        }
    }
    definition
}

fn of_species(reader: &FormulaReader, species: &SpeciesKeys, is_general: bool) -> Value {
    let print = |expr: Expr| reader.graph.print(expr, &reader.everything);
    let print_all = |all: &[Expr]| all.iter().map(|&expr| print(expr)).collect::<Vec<_>>();
    let mut boundary = Map::new();
    for (index, name) in SIDES[..reader.dimensions].as_flattened().iter().enumerate() {
        let mut described = match species.boundary.as_ref().map(|sides| sides.as_flattened()[index]) {
            Some(Boundary::Periodic) => json!("periodic"),
            Some(Boundary::Outflow) => json!("outflow"),
            Some(Boundary::Value(value)) => json!({ "value": print(value) }),
            Some(Boundary::Flux(flux)) => json!({ "flux": print(flux) }),
            Some(Boundary::Gradient(gradient)) => json!({ "gradient": print(gradient) }),
            None if is_general => continue,
            None => json!({ "flux": "0" }),
        };
        match species.second.as_flattened()[index] {
            Some(SecondCondition::Gradient(data)) => described["gradient"] = json!(print(data)),
            Some(SecondCondition::Laplacian(data)) => described["laplacian"] = json!(print(data)),
            None => {}
        }
        boundary.insert(name.to_string(), described);
    }
    let mut described = json!({
        "initial": species.initial.map_or(String::new(), print),
        "diffusion": if let [only] = species.diffusion[..] { json!(print(only)) } else { json!(print_all(&species.diffusion)) },
        "velocity": print_all(&species.velocity),
        "reaction": print(species.reaction),
        "boundary": boundary,
    });
    for (key, expr) in [("explicit", species.explicit), ("implicit", species.implicit)] {
        if !reader.graph.is_zero(expr) {
            described[key] = json!(print(expr));
        }
    }
    if species.flux.iter().any(|&flux| !reader.graph.is_zero(flux)) {
        described["flux"] = json!(print_all(&species.flux));
    }
    described
}

/// Stored initial data, and those choices of the discretiser that only some data call for.
pub fn add_data_dependent_choices(definition: &mut Value, model: &FormulaModel) {
    for (species, &unit) in model.pde.species.iter().zip(&model.pde.flux_units) {
        let described = &mut definition["species"][&species.name];
        if let Initial::Stored(values) = &species.initial {
            described["initial"] =
                json!({ "sha256": sha256(values.iter().map(|value| value.to_le_bytes())) });
        }
        if unit != 1.0 {
            // The unit itself may differ in its last digit from one machine to the next.
            described["weno_unit"] = json!("size of the data");
        }
    }
    if model.is_layered() {
        definition["jumps_in_diffusivity"] = json!("mean of the layers");
    }
    if model.needs_conserving_solver() {
        definition["mean_in_long_steps"] = json!("kept");
    }
}
