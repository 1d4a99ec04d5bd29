//! Implicit diffusion on a line of cells, with any conductance per face.

use super::cache::ShiftCache;
use crate::base::error::StageError;

/// Solves `(I - g L) w = b`, where `(L w)_i = k_{i+1} (w_{i+1} - w_i) - k_i (w_i - w_{i-1})`.
pub struct LineSolver {
    /// `k`, one per face. Beyond an outer face the value is zero, or wraps round.
    conductances: Vec<f64>,
    periodic: bool,
    pub factors: ShiftCache<LineFactor>,
}

pub struct LineFactor {
    inverse_pivots: Vec<f64>,
    /// `g k_i` for the inner faces; zero for the two outer ones.
    couplings: Vec<f64>,
    /// The Sherman-Morrison direction that closes a periodic line; else empty.
    wrap: Vec<f64>,
}

impl LineSolver {
    pub fn new(conductances: &[f64], periodic: bool) -> Self {
        Self { conductances: conductances.to_vec(), periodic, factors: ShiftCache::default() }
    }

    pub fn set_conductances(&mut self, conductances: &[f64]) {
        self.conductances.copy_from_slice(conductances);
        self.factors.clear();
    }

    /// `w` holds `b` on entry.
    pub fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        let build = || LineFactor::new(&self.conductances, self.periodic, shift);
        self.factors.get_or_build(shift, build)?.solve(w);
        Ok(())
    }
}

impl LineFactor {
    fn new(conductances: &[f64], periodic: bool, shift: f64) -> Result<Self, StageError> {
        let n = conductances.len() - 1;
        let mut couplings: Vec<f64> = conductances.iter().map(|k| shift * k).collect();
        let outer = couplings[0];
        if periodic {
            (couplings[0], couplings[n]) = (0.0, 0.0);
        }
        // A pivot is its excess over the next coupling: a sum of positive terms.
        let mut excess = 1.0 + couplings[0];
        let mut inverse_pivots = Vec::with_capacity(n);
        for &coupling in &couplings[1..] {
            let pivot = excess + coupling;
            if pivot <= 0.0 || !pivot.is_finite() {
                return Err(StageError::Singular);
            }
            inverse_pivots.push(1.0 / pivot);
            excess = 1.0 + coupling * excess / pivot;
        }
        (couplings[0], couplings[n]) = (0.0, 0.0);
        let mut factor = Self { inverse_pivots, couplings, wrap: Vec::new() };
        if periodic {
            let mut wrap = vec![0.0; n];
            wrap[0] += 1.0;
            wrap[n - 1] -= 1.0;
            factor.solve(&mut wrap);
            let scale = outer / (1.0 + outer * (wrap[0] - wrap[n - 1]));
            factor.wrap = wrap.iter().map(|q| scale * q).collect();
        }
        Ok(factor)
    }

    fn solve(&self, w: &mut [f64]) {
        let mut carry = 0.0;
        for ((w, pivot), coupling) in w.iter_mut().zip(&self.inverse_pivots).zip(&self.couplings) {
            carry = *w * pivot + coupling * pivot * carry;
            *w = carry;
        }
        carry = 0.0;
        let upper = &self.couplings[1..];
        for ((w, pivot), coupling) in w.iter_mut().zip(&self.inverse_pivots).zip(upper).rev() {
            carry = *w + coupling * pivot * carry;
            *w = carry;
        }
        let jump = w[0] - w[w.len() - 1];
        w.iter_mut().zip(&self.wrap).for_each(|(w, q)| *w -= jump * q);
    }
}
