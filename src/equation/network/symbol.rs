//! The Fourier symbol of a network: the factor by which it multiplies a single wave.
//!
//! Each step multiplies a wave by a number, if its coefficients are the same everywhere. Where
//! they are not, their means give the nearest such operator, which serves as a preconditioner.

use super::slopes::UPWIND_SLOPES;
use super::{Changes, CoupledSpecies, Field, FieldId, Network, Rule, Waves};
use crate::linear::End;
use crate::linear::modal::ModalOperator;
use crate::linear::modes::Ends;
use crate::space::advection::Stencil;
use crate::space::upwind::WINDOW;
use num_complex::Complex64;

/// One field's share in the amplitude of another.
struct Link {
    from: FieldId,
    to: FieldId,
    direction: usize,
    /// For each wave along `direction`, or one for all.
    factors: Vec<Complex64>,
}

impl Network {
    fn changing_sources(&self, species: &[usize]) -> Vec<FieldId> {
        let outputs = self.outputs.iter().filter(|output| species.contains(&output.species));
        let is_used = self.sources(outputs.map(|output| output.field));
        (0..is_used.len()).filter(|&k| is_used[k] && self.fields[k].changes == Changes::WithState).collect()
    }

    /// Whether the rates are linear in the state, but for a term without it.
    pub fn is_affine(&self) -> bool {
        self.fields.iter().all(|field| match &field.step {
            Rule::Formula(formula) => formula.is_affine,
            Rule::Upwind { scheme, .. } => {
                let speed = field.inputs[2].map(|speed| self.fields[speed].changes);
                scheme.reconstruction.stencil != Stencil::Weno5 && speed != Some(Changes::WithState)
            }
            _ => true,
        })
    }

    /// Whether no slope differs from one point to the next.
    pub fn has_uniform_slopes(&self) -> bool {
        self.fields.iter().all(|field| match &field.step {
            Rule::Formula(formula) => formula.has_uniform_slopes,
            Rule::Upwind { .. } => field.inputs[2].is_some_and(|speed| self.fields[speed].inputs.is_empty()),
            Rule::Reduce { .. } => field.changes != Changes::WithState,
            _ => true,
        })
    }

    /// The species that have a rate, in groups; `None` if some group's boundaries suit no waves.
    pub fn groups(&self) -> Option<Vec<CoupledSpecies>> {
        let mut labels: Vec<usize> = (0..self.species).collect();
        for species in 0..self.species {
            for &other in self.changing_sources(&[species]).iter().filter(|&&field| field < self.species) {
                let (old, new) = (labels[other], labels[species]);
                labels.iter_mut().filter(|label| **label == old).for_each(|label| *label = new);
            }
        }
        let members = |label: usize| Vec::from_iter((0..self.species).filter(|&k| labels[k] == label));
        let groups =
            (0..self.species).map(members).filter(|species| !self.changing_sources(species).is_empty());
        groups.map(|species| Some(CoupledSpecies { ends: self.common_ends(&species)?, species })).collect()
    }

    fn common_ends(&self, species: &[usize]) -> Option<Ends> {
        let mut found: [Option<[End; 2]>; 3] = [None; 3];
        for Field { step, inputs, .. } in self.changing_sources(species).iter().map(|&k| &self.fields[k]) {
            let has_changing_data =
                || inputs[1..].iter().flatten().any(|&data| self.fields[data].changes == Changes::WithState);
            let (direction, ends) = match *step {
                Rule::Stencil { waves, .. } if waves == Waves::None || has_changing_data() => {
                    return None;
                }
                Rule::Stencil { direction, waves: Waves::Between(ends), .. } => (direction, ends),
                Rule::Spectral { direction, .. } => (direction, [End::Periodic; 2]),
                _ => continue,
            };
            if *found[direction].get_or_insert(ends) != ends {
                return None;
            }
        }
        // Along a direction without derivatives any waves will do.
        Some(found.map(|ends| ends.unwrap_or([End::Periodic; 2])))
    }

    fn links(&self, to: FieldId, angles: &[Vec<f64>; 3], links: &mut Vec<Link>) {
        let (field, slopes) = (&self.fields[to], &self.linearization.slopes[to]);
        let means: Vec<f64> = slopes.chunks(field.size()).map(mean).collect();
        let mut link = |from: Option<FieldId>, direction: usize, factor: &dyn Fn(f64) -> Complex64| {
            let factors = angles[direction].iter().map(|&angle| factor(angle)).collect();
            links.extend(from.map(|from| Link { from, to, direction, factors }));
        };
        match &field.step {
            Rule::Formula(formula) => {
                formula
                    .unknowns
                    .iter()
                    .zip(means)
                    .for_each(|(&from, mean)| link(Some(from), 0, &|_| mean.into()));
            }
            Rule::Stencil { direction, stencil, .. } => {
                link(field.inputs[0], *direction, &|angle| stencil.symbol(angle));
            }
            Rule::Spectral { direction, operator } => {
                let cells = self.grid.axis(*direction).cells;
                link(field.inputs[0], *direction, &|angle| operator.rule.symbol(angle, cells));
            }
            Rule::Upwind { direction, .. } => {
                for (&from, weights) in field.inputs.iter().zip(means[..UPWIND_SLOPES].chunks(WINDOW)) {
                    let term = |angle: f64, k: usize| weights[k] * Complex64::cis(angle * k as f64);
                    link(from, *direction, &|angle| (0..weights.len()).map(|k| term(angle, k)).sum());
                }
            }
            _ => {}
        }
    }

    /// Fills in the symbols of one group, for the Jacobian of the last [`Self::linearize`].
    pub fn set_symbols(&self, modal: &mut ModalOperator) {
        let (species, mut links) = (modal.fields().to_vec(), Vec::new());
        self.changing_sources(&species)
            .into_iter()
            .for_each(|to| self.links(to, &modal.modes.angles, &mut links));
        let row = |index: usize| species.iter().position(|&member| member == index);
        let outputs: Vec<(usize, FieldId)> =
            self.outputs.iter().filter_map(|output| Some((row(output.species)?, output.field))).collect();
        let mut amplitudes = vec![Complex64::ZERO; self.fields.len()];
        let size = species.len();
        for (symbol, waves) in modal.symbols.chunks_exact_mut(size * size).zip(modal.modes.waves()) {
            symbol.fill(Complex64::ZERO);
            for (column, &excited) in species.iter().enumerate() {
                amplitudes.fill(Complex64::ZERO);
                amplitudes[excited] = Complex64::ONE;
                for Link { from, to, direction, factors } in &links {
                    let share = factors[waves[*direction]] * amplitudes[*from];
                    amplitudes[*to] += share;
                }
                outputs.iter().for_each(|&(row, field)| symbol[row * size + column] += amplitudes[field]);
            }
        }
    }

    /// Whether the slopes of an affine network change with time.
    pub fn slopes_vary_in_time(&self) -> bool {
        self.fields.iter().any(|field| match &field.step {
            Rule::Formula(formula) => !formula.has_steady_slopes,
            Rule::Upwind { .. } => {
                field.inputs[2].is_some_and(|speed| self.fields[speed].changes != Changes::Never)
            }
            _ => false,
        })
    }
}

/// Exact if all values are equal.
fn mean(values: &[f64]) -> f64 {
    values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64
}
