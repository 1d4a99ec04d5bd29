//! Tolerances by species, and the norm that they define.

use crate::base::max_abs;

#[derive(Debug, Clone, Copy)]
pub struct Tolerance<'a> {
    pub rtol: f64,
    /// One for each field of a state.
    pub atol: &'a [f64],
    pub field_len: usize,
    /// Take the mean magnitude, not the root mean square. A shock then weighs as it does in the l1 norm.
    pub is_l1: bool,
    /// `rtol` refers to the largest value of a species, not to each value itself.
    pub is_normwise: bool,
}

impl Tolerance<'_> {
    /// The root mean square of `values / (atol + rtol |u|)` in the species where it is largest.
    /// A species that does nothing thus cannot dilute the others.
    pub fn norm(&self, values: &[f64], u: &[f64]) -> f64 {
        if self.field_len == 1 {
            let unknowns = values.iter().zip(u).zip(self.atol);
            return max_abs(unknowns.map(|((value, u), atol)| value / (atol + self.rtol * u.abs())));
        }
        let fields = values.chunks(self.field_len).zip(u.chunks(self.field_len)).zip(self.atol);
        let sum = |((values, u), atol): ((&[f64], &[f64]), &f64)| {
            let least = if self.is_normwise { max_abs(u.iter().copied()) } else { 0.0 };
            let scaled =
                values.iter().zip(u).map(|(value, u)| value / (atol + self.rtol * u.abs().max(least)));
            if self.is_l1 {
                scaled.map(f64::abs).sum::<f64>()
            } else {
                scaled.map(|value| value * value).sum()
            }
        };
        let mean = max_abs(fields.map(sum)) / self.field_len as f64;
        if self.is_l1 { mean } else { mean.sqrt() }
    }
}
