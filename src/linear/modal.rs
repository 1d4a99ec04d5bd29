//! Operators that a transform turns into one small matrix for each mode.
//!
//! Any function of such an operator is that function of each mode's matrix, its symbol.

use super::End;
use super::dense::solve_in_place;
use super::modes::{Ends, Modes, transform_bytes};
use crate::base::error::StageError;
use crate::base::simd::vectorized;
use crate::base::threads;
use num_complex::Complex64;

/// Whether its imaginary part is no more than the round-off of a symmetric stencil.
pub fn is_real(symbol: Complex64) -> bool {
    symbol.im.abs() <= 4.0 * f64::EPSILON * symbol.re.abs()
}

/// A real operator `A` on some fields of a state.
pub struct ModalOperator {
    pub modes: Modes,
    /// Mode by mode, each a row-major matrix that couples the fields.
    pub symbols: Vec<Complex64>,
    /// Which fields of the state, in the order of a symbol's rows.
    fields: Vec<usize>,
    cells: usize,
    /// Field by field; the second serves the imaginary part of a complex vector.
    spectra: [Vec<Complex64>; 2],
    matrix: Vec<Complex64>,
    vector: Vec<Complex64>,
}

impl ModalOperator {
    /// The zero operator; the caller fills in `symbols`.
    pub fn new(cells: [usize; 3], ends: Ends, fields: Vec<usize>) -> Self {
        let (modes, size) = (Modes::new(cells, ends), fields.len());
        let zeros = |len: usize| vec![Complex64::ZERO; len];
        Self {
            symbols: zeros(modes.count() * size * size),
            spectra: [zeros(modes.count() * size), Vec::new()],
            matrix: zeros(size * size),
            vector: zeros(size),
            cells: cells.iter().product(),
            modes,
            fields,
        }
    }

    /// The real numbers in one complex amplitude for each mode.
    fn spectrum_len(cells: [usize; 3], ends: Ends) -> f64 {
        let is_halved = (0..3).any(|k| cells[k] > 1 && ends[k][0] == End::Periodic);
        (if is_halved { 1.0 } else { 2.0 }) * cells.iter().product::<usize>() as f64
    }

    /// The memory of one on so many fields.
    pub fn bytes(cells: [usize; 3], ends: Ends, fields: usize) -> f64 {
        8.0 * (fields * (fields + 1)) as f64 * Self::spectrum_len(cells, ends)
            + cells.into_iter().map(transform_bytes).sum::<f64>()
    }

    /// The entries that are not plainly zero when its symbols act on real and imaginary parts.
    pub fn real_entries(&self) -> usize {
        match self.modes.are_real() {
            true => self.symbols.len(),
            false if self.symbols.iter().all(|&symbol| is_real(symbol)) => 2 * self.symbols.len(),
            false => 4 * self.symbols.len(),
        }
    }

    pub fn fields(&self) -> &[usize] {
        &self.fields
    }

    /// Makes room for [`Self::solve_complex`].
    pub fn with_complex_shifts(mut self) -> Self {
        self.spectra[1] = self.spectra[0].clone();
        self
    }

    /// Solves `(I - shift A) w = b`; `w` holds `b` on entry. Other fields stay as they are.
    pub fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        self.forward(w, 0);
        self.divide(shift.into(), 0)?;
        self.inverse(0, w);
        Ok(())
    }

    /// The same for a complex shift, with `w = re + i im`.
    ///
    /// Only half of the modes are kept. Those of `w` at the opposite frequencies are those of its
    /// conjugate, which solves the system with the conjugate shift.
    pub fn solve_complex(
        &mut self,
        shift: Complex64,
        re: &mut [f64],
        im: &mut [f64],
    ) -> Result<(), StageError> {
        self.forward(re, 0);
        self.forward(im, 1);
        self.mix(|re, im| [re + Complex64::I * im, re - Complex64::I * im]);
        self.divide(shift, 0)?;
        self.divide(shift.conj(), 1)?;
        self.mix(|w, conjugate| [0.5 * (w + conjugate), 0.5 * Complex64::I * (conjugate - w)]);
        self.inverse(0, re);
        self.inverse(1, im);
        Ok(())
    }

    fn mix(&mut self, rule: impl Fn(Complex64, Complex64) -> [Complex64; 2]) {
        let [first, second] = &mut self.spectra;
        for (a, b) in first.iter_mut().zip(second) {
            [*a, *b] = rule(*a, *b);
        }
    }

    fn forward(&mut self, state: &mut [f64], which: usize) {
        for (field, modes) in self.fields.iter().zip(self.spectra[which].chunks_mut(self.modes.count())) {
            self.modes.forward(&mut state[field * self.cells..][..self.cells], modes);
        }
    }

    fn inverse(&mut self, which: usize, state: &mut [f64]) {
        for (field, modes) in self.fields.iter().zip(self.spectra[which].chunks_mut(self.modes.count())) {
            self.modes.inverse(modes, &mut state[field * self.cells..][..self.cells]);
        }
    }

    /// Solves with `I - shift * symbol` in every mode.
    fn divide(&mut self, shift: Complex64, which: usize) -> Result<(), StageError> {
        let (size, count, spectra) = (self.fields.len(), self.modes.count(), &mut self.spectra[which]);
        if size == 1 {
            let len = threads::part_len(count, 1, 6 * count);
            let is_regular =
                threads::all(spectra.chunks_mut(len).zip(self.symbols.chunks(len)), &|(values, symbols)| {
                    vectorized!(_ => {
                        let mut is_regular = true;
                        for (value, symbol) in values.iter_mut().zip(symbols) {
                            let diagonal = 1.0 - shift * symbol;
                            is_regular &= (diagonal.re != 0.0) | (diagonal.im != 0.0);
                            *value *= diagonal.conj() * (1.0 / diagonal.norm_sqr());
                        }
                        is_regular
                    })
                });
            return if is_regular { Ok(()) } else { Err(StageError::Singular) };
        }
        for (mode, symbol) in self.symbols.chunks_exact(size * size).enumerate() {
            self.matrix.iter_mut().zip(symbol).for_each(|(entry, symbol)| *entry = -shift * symbol);
            for row in 0..size {
                self.matrix[row * size + row] += 1.0;
                self.vector[row] = spectra[row * count + mode];
            }
            if solve_in_place(&mut self.matrix, &mut self.vector) == 0.0 {
                return Err(StageError::Singular);
            }
            self.vector.iter().enumerate().for_each(|(row, value)| spectra[row * count + mode] = *value);
        }
        Ok(())
    }
}
