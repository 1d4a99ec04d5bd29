//! Reads the keys that guide step-size control: `stops`, and each species' `atol` and `nonnegative`.

use super::table::TomlValue;
use super::unknowns::{Component, StateField, state_fields};
use crate::base::error::Result;
use crate::formula::Names;
use crate::problem::SteppingHints;
use crate::problem::model::Model;

/// The species that are declared so.
pub fn nonnegative(species: &[StateField]) -> Result<Vec<usize>> {
    let mut declared = Vec::new();
    for (index, StateField { entry: (_, table), component, .. }) in species.iter().enumerate() {
        if let Some(field) = table.get("nonnegative")?
            && field.boolean()?
        {
            if *component != Component::Whole {
                return Err(field.error("a complex species has no sign"));
            }
            declared.push(index);
        }
    }
    Ok(declared)
}

pub fn read(root: &TomlValue, scope: &Names, model: &dyn Model) -> Result<SteppingHints> {
    let mut hints = SteppingHints::default();
    if let Some(stops) = root.get("stops")? {
        hints.stops = stops.items().iter().map(|item| item.number(scope)).collect::<Result<_>>()?;
    }
    let species = state_fields(root)?;
    hints.nonnegative = nonnegative(&species)?;
    let mut initial = None;
    for (index, StateField { entry: (_, table), .. }) in species.iter().enumerate() {
        if let Some(field) = table.get("atol")? {
            let atol = Some(field.number(scope)?).filter(|&atol| atol > 0.0);
            hints.atol.push((index, atol.ok_or_else(|| field.error("expected a positive number"))?));
        }
        if hints.nonnegative.contains(&index) {
            let initial = initial.get_or_insert_with(|| model.initial_state());
            let values = initial.chunks(initial.len() / species.len()).nth(index).unwrap_or_default();
            let rounding = 1e-14 * crate::linear::combine::largest(values);
            if let Some(value) = values.iter().find(|&&value| value < -rounding) {
                return Err(table
                    .require("nonnegative")?
                    .error(format!("the initial state has the negative value {value:e}")));
            }
        }
    }
    Ok(hints)
}
