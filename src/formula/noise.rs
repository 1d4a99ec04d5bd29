//! Random fields in a formula. Each is a variable, whose values the caller supplies.

use super::graph::{Expr, FIRST_NOISE, Graph, Noise};

/// Whole numbers up to this are exact as doubles.
const LARGEST_SEED: f64 = 9e15;

impl std::fmt::Display for Noise {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.wavelength {
            None => write!(formatter, "noise({})", self.seed),
            Some(wavelength) => write!(formatter, "smooth_noise({}, {wavelength:?})", self.seed),
        }
    }
}

impl Graph {
    pub(super) fn noise(&mut self, seed: Expr, wavelength: Option<Expr>) -> Result<Expr, String> {
        let seed = self.value(seed).filter(|seed| (0.0..=LARGEST_SEED).contains(seed) && seed.fract() == 0.0);
        let seed = seed.ok_or("a seed is a whole number of zero or more")? as u64;
        let positive = |expr: Expr| {
            let length = self.value(expr).filter(|length| length.is_normal() && *length > 0.0);
            length.ok_or("a wavelength is a positive constant")
        };
        let noise = Noise { seed, wavelength: wavelength.map(positive).transpose()? };
        let index = self.noises.iter().position(|known| *known == noise).unwrap_or_else(|| {
            self.noises.push(noise);
            self.noises.len() - 1
        });
        Ok(self.variable(FIRST_NOISE + index))
    }

    /// The random field that a variable stands for, if it does.
    pub fn noise_of(&self, variable: usize) -> Option<Noise> {
        self.noises.get(variable.checked_sub(FIRST_NOISE)?).copied()
    }
}
