//! Reads the keys that guide step-size control: `stops`, and each species' `atol` and `nonnegative`.

use super::table::TomlValue;
use super::unknowns::{Component, StateField, state_fields};
use crate::base::error::Result;
use crate::formula::Names;
use crate::problem::SteppingHints;
use crate::problem::model::Model;

pub fn read(root: &TomlValue, scope: &Names, model: &dyn Model) -> Result<SteppingHints> {
    let mut hints = SteppingHints::default();
    if let Some(stops) = root.get("stops")? {
        hints.stops = stops.items().iter().map(|item| item.number(scope)).collect::<Result<_>>()?;
    }
    let species = state_fields(root)?;
    let mut initial = None;
    for (index, StateField { entry: (_, table), component, .. }) in species.iter().enumerate() {
        if let Some(field) = table.get("atol")? {
            let atol = Some(field.number(scope)?).filter(|&atol| atol > 0.0);
            hints.atol.push((index, atol.ok_or_else(|| field.error("expected a positive number"))?));
        }
        if let Some(field) = table.get("nonnegative")?
            && field.boolean()?
        {
            if *component != Component::Whole {
                return Err(field.error("a complex species has no sign"));
            }
            let initial = initial.get_or_insert_with(|| model.initial_state());
            let values = initial.chunks(initial.len() / species.len()).nth(index).unwrap_or_default();
            let rounding = 1e-14 * crate::linear::combine::largest(values);
            if let Some(value) = values.iter().find(|&&value| value < -rounding) {
                return Err(field.error(format!("the initial state has the negative value {value:e}")));
            }
            hints.nonnegative.push(index);
        }
    }
    Ok(hints)
}
