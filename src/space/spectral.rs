//! Derivatives of the trigonometric interpolant of periodic lines, at any evenly spaced points.
//!
//! The wave `exp(i k x)` is multiplied by `(i k)^p` (Trefethen, Spectral Methods in MATLAB, 2000,
//! chapter 3). On an even number of points the shortest wave is shared equally by `k` and `-k`.

use crate::base::simd::vectorized;
use crate::linear::line_map::LineMap;
use crate::linear::lines::Lines;
use crate::linear::modes::{RealFft, make_own_opposites_real};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

/// What a [`Spectral`] operator does to a line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SpectralRule {
    pub period: f64,
    pub input: Lines,
    /// The points of a line of the result. Waves too short for them are dropped.
    pub outputs: usize,
    /// From the first point of the input to the first point of the result.
    pub shift: f64,
    pub derivatives: u32,
}

impl SpectralRule {
    fn multiplier(&self, wavenumber: f64) -> Complex64 {
        Complex64::new(0.0, wavenumber).powu(self.derivatives) * Complex64::cis(wavenumber * self.shift)
    }

    /// The factor on a wave that advances by `angle` between two of `cells` points.
    pub fn symbol(&self, angle: f64, cells: usize) -> Complex64 {
        let factor = self.multiplier(angle * cells as f64 / self.period);
        let is_shortest = angle.abs() > PI * (1.0 - 0.5 / cells as f64);
        if is_shortest && self.input.len == self.outputs { factor.re.into() } else { factor }
    }
}

#[derive(Clone)]
pub struct Spectral {
    pub rule: SpectralRule,
    steps: Steps,
    /// Its scratch memory is a spectrum, and then that of the FFT.
    lines: LineMap<f64, f64, Complex64>,
    /// The same, and a copy of the input, for a single line that comes or goes as a spectrum.
    /// Both are made on first use.
    scratch: Vec<Complex64>,
    line: Vec<f64>,
    pub transforms: u64,
}

#[derive(Clone)]
struct Steps {
    fft: RealFft,
    /// For each frequency that both lines hold, normalisation included.
    factors: Arc<[Complex64]>,
    /// The room for either spectrum.
    waves: usize,
}

impl Steps {
    fn scratch_len(&self) -> usize {
        self.waves + self.fft.scratch_len()
    }

    fn analyse(&self, line: &mut [f64], scratch: &mut [Complex64]) {
        let (spectrum, scratch) = scratch.split_at_mut(self.waves);
        self.fft.forward(line, &mut spectrum[..line.len() / 2 + 1], scratch);
    }

    fn synthesise(&self, scratch: &mut [Complex64], line: &mut [f64]) {
        let (spectrum, scratch) = scratch.split_at_mut(self.waves);
        vectorized!(_ => for (value, factor) in spectrum.iter_mut().zip(&*self.factors) {
            *value *= factor;
        });
        spectrum[self.factors.len()..].fill(Complex64::ZERO);
        self.fft.inverse(&mut spectrum[..line.len() / 2 + 1], line, scratch);
    }
}

/// A single line.
#[derive(Clone, Copy)]
pub enum LineData<'a> {
    Values(&'a [f64]),
    Spectrum(&'a [Complex64]),
}

impl Spectral {
    pub fn new(rule: SpectralRule) -> Self {
        let (inputs, outputs) = (rule.input.len, rule.outputs);
        let factor = |frequency: usize| {
            let shared_in = if 2 * frequency == inputs { 0.5 } else { 1.0 };
            let joined_out = if 2 * frequency == outputs { 2.0 } else { 1.0 };
            rule.multiplier(TAU * frequency as f64 / rule.period) * (shared_in * joined_out / inputs as f64)
        };
        let factors = (0..=inputs.min(outputs) / 2).map(factor).collect();
        let steps = Steps { fft: RealFft::new(inputs, outputs), factors, waves: inputs.max(outputs) / 2 + 1 };
        let lines = LineMap::new(rule.input, outputs, steps.scratch_len());
        Self { rule, steps, lines, scratch: Vec::new(), line: Vec::new(), transforms: 0 }
    }

    /// What a copy allocates when it is used.
    pub fn scratch_bytes(&self) -> f64 {
        (16 * self.steps.scratch_len() + 8 * self.rule.input.len) as f64
    }

    pub fn apply(&mut self, input: &[f64], out: &mut [f64]) {
        self.transforms += 2;
        self.lines.run(Some(input), out, &|from, to, scratch| {
            self.steps.analyse(from, scratch);
            self.steps.synthesise(scratch, to);
        });
    }

    /// Leaves the line's spectrum at the start of the scratch memory.
    fn take(&mut self, input: LineData) {
        self.scratch.resize(self.steps.scratch_len(), Complex64::ZERO);
        match input {
            LineData::Values(values) => {
                self.transforms += 1;
                values.clone_into(&mut self.line);
                self.steps.analyse(&mut self.line, &mut self.scratch);
            }
            LineData::Spectrum(spectrum) => self.scratch[..spectrum.len()].copy_from_slice(spectrum),
        }
    }

    /// Applies the rule to a single line.
    pub fn apply_to(&mut self, input: LineData, out: &mut [f64]) {
        self.take(input);
        self.transforms += 1;
        self.steps.synthesise(&mut self.scratch, out);
    }

    /// Adds `weight` times the spectrum of that result to `out`.
    pub fn add_spectrum(&mut self, input: LineData, weight: f64, out: &mut [Complex64]) {
        self.take(input);
        let weight = weight * self.rule.outputs as f64;
        vectorized!(_ => for ((out, value), factor) in out.iter_mut().zip(&self.scratch).zip(&*self.steps.factors) {
            *out += value * factor * weight;
        });
        make_own_opposites_real(out, self.rule.outputs);
    }
}
