//! The headline norm, and the species that it covers.

use super::Problem;
use super::layout::NamedUnknown;
use super::norm::Norm;
use crate::base::error::{Error, Result};
use crate::base::names;
use crate::store::fields::whole_species;
use indexmap::IndexMap;

/// Such as "l2 norm", or "l2 norm of u, v" if it covers only these species.
pub fn norm_label(norm: &str, species: &[String]) -> String {
    match species {
        [] => format!("{norm} norm"),
        _ => format!("{norm} norm of {}", names::listed(species, 6)),
    }
}

impl Problem {
    /// The same problem with a headline norm that covers only these species, as by `study.species` in a file.
    pub fn with_headline_species(mut self, species: &[impl AsRef<str>]) -> Result<Self> {
        let known = Vec::from_iter(self.unknowns().map(|unknown| unknown.name));
        let wanted = Vec::from_iter(species.iter().map(|name| name.as_ref().trim()));
        if let Some(unknown) = wanted.iter().find(|name| !known.contains(name)) {
            return Err(names::unknown("species", unknown, &known));
        }
        if wanted.is_empty() {
            return Err(Error::argument("species", "expected at least one name"));
        }
        let covered = self.unknowns().filter(|unknown| wanted.contains(&unknown.name));
        let chosen = Vec::from_iter(covered.flat_map(|unknown| unknown.fields));
        self.study.species = (chosen.len() < self.species.len()).then_some(chosen);
        // A reference's estimate and a run's error hold for one norm, so each choice has its own fingerprint.
        let (norm, species) = (self.study.norm.name(), self.headline_species().join(","));
        if let Some(definition) = &mut self.definition {
            definition["norm"] =
                if species.is_empty() { norm.into() } else { format!("{norm} of {species}").into() };
        }
        Ok(self)
    }

    /// The species that the headline norm covers; empty if it covers all.
    pub(crate) fn headline_species(&self) -> Vec<String> {
        let fields =
            Vec::from_iter(self.study.species.iter().flatten().map(|&index| self.species[index].clone()));
        whole_species(&fields).map(|(name, _)| name.into()).collect()
    }

    pub(crate) fn norm_label(&self) -> String {
        norm_label(self.study.norm.name(), &self.headline_species())
    }

    /// The distance between two states in the headline norm.
    pub(crate) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let Some(chosen) = &self.study.species else {
            return self.study.norm.of_fields(&self.grid, &self.species, a, b);
        };
        let cells = self.grid.cells();
        let covered = |state: &[f64]| {
            Vec::from_iter(chosen.iter().flat_map(|index| &state[index * cells..][..cells]).copied())
        };
        let names = Vec::from_iter(chosen.iter().map(|&index| self.species[index].clone()));
        self.study.norm.of_fields(&self.grid, &names, &covered(a), &covered(b))
    }

    /// The headline norm of a state's magnitudes.
    pub(crate) fn magnitude(&self, state: &[f64]) -> f64 {
        self.distance(&Vec::from_iter(state.iter().map(|value| value.abs())), &vec![0.0; state.len()])
    }

    /// The largest difference in each species, whether or not the headline norm covers it.
    pub(crate) fn species_errors(&self, a: &[f64], b: &[f64]) -> IndexMap<String, f64> {
        let cells = self.grid.cells();
        let largest = |NamedUnknown { name, fields, .. }| {
            let values = fields.start * cells..fields.end * cells;
            (
                name.into(),
                Norm::Max.of_fields(&self.grid, &self.species[fields], &a[values.clone()], &b[values]),
            )
        };
        self.unknowns().map(largest).collect()
    }
}
