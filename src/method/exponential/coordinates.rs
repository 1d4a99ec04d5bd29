//! The amplitudes of a state's waves, as real numbers: the coordinates in which `L` is block diagonal.

use super::products::Blocks;
use crate::linear::modal::{ModalOperator, is_real};
use crate::linear::modes::make_own_opposites_real;
use num_complex::Complex64;

/// Coupled species. Each has a lane of real parts and, unless its waves are real, one of imaginary parts.
struct ModalGroup {
    operator: ModalOperator,
    /// Where its first lane starts.
    first: usize,
    lanes_per_field: usize,
}

pub struct Coordinates {
    groups: Vec<ModalGroup>,
    /// The fields on which `L` is zero. They come first, as they are.
    untransformed: Vec<usize>,
    cells: usize,
    spectrum: Vec<Complex64>,
    pub len: usize,
}

impl Coordinates {
    /// Without operators, the coordinates are the state itself.
    pub fn new(operators: Vec<ModalOperator>, cells: usize, fields: usize) -> Self {
        let is_untransformed =
            |field: &usize| !operators.iter().any(|operator| operator.fields().contains(field));
        let untransformed: Vec<usize> = (0..fields).filter(is_untransformed).collect();
        let (mut len, mut groups) = (untransformed.len() * cells, Vec::new());
        let most_modes = operators.iter().map(|operator| operator.modes.count()).max().unwrap_or(0);
        for operator in operators {
            let (first, lanes_per_field) = (len, if operator.modes.are_real() { 1 } else { 2 });
            len += operator.fields().len() * lanes_per_field * operator.modes.count();
            groups.push(ModalGroup { operator, first, lanes_per_field });
        }
        Self { groups, untransformed, cells, spectrum: vec![Complex64::ZERO; most_modes], len }
    }

    /// `state` is used up.
    pub fn forward(&mut self, state: &mut [f64], out: &mut [f64]) {
        let cells = self.cells;
        for (field, out) in self.untransformed.iter().zip(out.chunks_mut(cells)) {
            out.copy_from_slice(&state[field * cells..][..cells]);
        }
        for ModalGroup { operator, first, lanes_per_field } in &mut self.groups {
            let (count, fields) = (operator.modes.count(), operator.fields().len());
            let spectrum = &mut self.spectrum[..count];
            for (index, lanes) in out[*first..].chunks_mut(*lanes_per_field * count).take(fields).enumerate()
            {
                let field = operator.fields()[index];
                operator.modes.forward(&mut state[field * cells..][..cells], spectrum);
                let (re, im) = lanes.split_at_mut(count);
                re.iter_mut().zip(&*spectrum).for_each(|(re, mode)| *re = mode.re);
                im.iter_mut().zip(&*spectrum).for_each(|(im, mode)| *im = mode.im);
            }
        }
    }

    pub fn inverse(&mut self, coordinates: &[f64], state: &mut [f64]) {
        let cells = self.cells;
        for (field, values) in self.untransformed.iter().zip(coordinates.chunks(cells)) {
            state[field * cells..][..cells].copy_from_slice(values);
        }
        for ModalGroup { operator, first, lanes_per_field } in &mut self.groups {
            let (count, fields) = (operator.modes.count(), operator.fields().len());
            let spectrum = &mut self.spectrum[..count];
            for (index, lanes) in
                coordinates[*first..].chunks(*lanes_per_field * count).take(fields).enumerate()
            {
                let (re, im) = lanes.split_at(count);
                match im {
                    [] => spectrum.iter_mut().zip(re).for_each(|(mode, &re)| *mode = re.into()),
                    _ => spectrum
                        .iter_mut()
                        .zip(re)
                        .zip(im)
                        .for_each(|((mode, &re), &im)| *mode = Complex64::new(re, im)),
                }
                let field = operator.fields()[index];
                operator.modes.inverse(spectrum, &mut state[field * cells..][..cells]);
            }
        }
    }

    /// The number of waves in the spectrum of a periodic line, if every field has those as its coordinates.
    pub fn waves(&self) -> Option<usize> {
        let count = self.cells / 2 + 1;
        let is_line =
            |group: &ModalGroup| group.lanes_per_field == 2 && group.operator.modes.count() == count;
        (self.untransformed.is_empty() && self.groups.iter().all(is_line)).then_some(count)
    }

    /// Each field, with where its lanes start.
    fn lanes(&self, count: usize) -> impl Iterator<Item = (usize, usize)> {
        self.groups.iter().flat_map(move |group| {
            group.operator.fields().iter().copied().zip((group.first..).step_by(2 * count))
        })
    }

    /// Such coordinates as spectra, field after field.
    pub fn write_spectra(&self, coordinates: &[f64], spectra: &mut [Complex64]) {
        let count = self.cells / 2 + 1;
        for (field, first) in self.lanes(count) {
            let (spectrum, (re, im)) =
                (&mut spectra[field * count..][..count], coordinates[first..].split_at(count));
            spectrum.iter_mut().zip(re).zip(im).for_each(|((wave, &re), &im)| *wave = Complex64::new(re, im));
            // As the inverse transform sees them.
            make_own_opposites_real(spectrum, self.cells);
        }
    }

    pub fn add_spectra(&self, spectra: &[Complex64], coordinates: &mut [f64]) {
        let count = self.cells / 2 + 1;
        for (field, first) in self.lanes(count) {
            let (re, im) = coordinates[first..].split_at_mut(count);
            for ((re, im), wave) in re.iter_mut().zip(im).zip(&spectra[field * count..]) {
                (*re, *im) = (*re + wave.re, *im + wave.im);
            }
        }
    }

    /// The fields that one call of either direction transforms.
    pub fn transforms(&self) -> u64 {
        self.groups.iter().map(|group| group.operator.fields().len() as u64).sum()
    }

    /// `L` in these coordinates.
    pub fn blocks(&self) -> Vec<Blocks> {
        let count = self.untransformed.len() * self.cells;
        let untransformed =
            Blocks { first: 0, count, size: 1, is_complex: false, entries: vec![Complex64::ZERO; count] };
        let blocks = |group: &ModalGroup| {
            let is_complex = group.lanes_per_field == 2;
            let cleaned = |&symbol: &Complex64| {
                if is_complex && !is_real(symbol) { symbol } else { symbol.re.into() }
            };
            Blocks {
                first: group.first,
                count: group.operator.modes.count(),
                size: group.operator.fields().len(),
                is_complex,
                entries: group.operator.symbols.iter().map(cleaned).collect(),
            }
        };
        self.groups.iter().map(blocks).chain((count > 0).then_some(untransformed)).collect()
    }
}
