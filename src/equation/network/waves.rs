//! A network on a periodic line, for a method that holds its stages as spectra.
//!
//! A Fourier derivative of a species then needs no forward transform, and one that ends the
//! network needs no inverse one (Kassam and Trefethen, SIAM J. Sci. Comput. 26, 2005).

use super::{Changes, FieldId, FieldValues, Network, Output, Rule, WavePlan};
use crate::linear::combine::add_scaled;
use crate::space::spectral::LineData;
use num_complex::Complex64;

impl Network {
    pub fn takes_waves(&self) -> bool {
        self.grid.dimensions() == 1 && self.is_dense()
    }

    /// A field as a weighted sum of spectral steps, if it is one.
    fn spectral_terms(&self, field: FieldId) -> Option<Vec<(FieldId, f64)>> {
        let terms: Vec<_> = match &self.fields[field].step {
            Rule::Formula(formula) => {
                formula.unknowns.iter().copied().zip(formula.weights.clone()?).collect()
            }
            _ => vec![(field, 1.0)],
        };
        let is_spectral = |field: &super::Field| {
            matches!(field.step, Rule::Spectral { .. }) && field.changes == Changes::WithState
        };
        terms.iter().all(|term| is_spectral(&self.fields[term.0])).then_some(terms)
    }

    fn plan_waves(&self) -> WavePlan {
        let (mut spectra, mut values) = (Vec::new(), Vec::new());
        for &output in &self.outputs {
            match self.spectral_terms(output.field) {
                Some(terms) => {
                    spectra.extend(terms.iter().map(|&(field, weight)| (Output { field, ..output }, weight)))
                }
                None => values.push(output),
            }
        }
        let inputs = spectra.iter().filter_map(|(output, _)| self.fields[output.field].inputs[0]);
        let is_formed = self.sources(inputs.chain(values.iter().map(|output| output.field)));
        WavePlan { spectra, values, is_formed }
    }

    /// Adds `F(t, u)`, partly to `out_waves` as spectra and partly to `out`. `waves` are the spectra
    /// of `u`. Returns whether `out` got anything.
    pub fn add_in_waves(
        &mut self,
        t: f64,
        u: &[f64],
        waves: &[Complex64],
        out: &mut [f64],
        out_waves: &mut [Complex64],
    ) -> bool {
        let plan = self.wave_plan.take().unwrap_or_else(|| self.plan_waves());
        let (cells, species, count) = (self.grid.cells(), self.species, waves.len() / self.species);
        let spectrum = |field: Option<FieldId>| Some(LineData::Spectrum(waves.chunks(count).nth(field?)?));
        self.compute_by(t, u, |index, field, earlier, out| match (&mut field.step, field.inputs.first()) {
            _ if field.changes == Changes::WithState && !plan.is_formed[index] => {}
            (Rule::Spectral { operator, .. }, Some(&input)) if let Some(known) = spectrum(input) => {
                operator.apply_to(known, out)
            }
            _ => field.compute(t, earlier, out),
        });
        let computed = FieldValues { state: u, cells, species, values: &self.values };
        for &(output, weight) in &plan.spectra {
            let field = &mut self.fields[output.field];
            let input = spectrum(field.inputs[0]).unwrap_or(LineData::Values(computed.get(field.inputs[0])));
            if let Rule::Spectral { operator, .. } = &mut field.step {
                operator.add_spectrum(input, weight, &mut out_waves[output.species * count..][..count]);
            }
        }
        for output in &plan.values {
            add_scaled(&mut out[output.species * cells..][..cells], 1.0, computed.get(Some(output.field)));
        }
        !self.wave_plan.insert(plan).values.is_empty()
    }
}
