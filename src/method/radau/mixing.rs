//! The stages of a step lie side by side, in the lanes of one [`Line`] for each unknown. The lanes
//! beyond the last stage repeat it. Here are small matrices that act across those lanes.

use crate::base::simd::{LANES, Line, vectorized};
use fearless_simd::prelude::*;

/// The most stages.
const MOST: usize = LANES - 1;

/// `to = sum_j from[lanes_j] columns_j`, with one term for each stage.
#[derive(Debug, Clone, Default)]
pub struct Mixing {
    pub terms: usize,
    pub lanes: [usize; MOST],
    pub columns: [Line; MOST],
}

impl Mixing {
    /// `term(j)` gives a lane and its column.
    pub fn new(terms: usize, term: impl Fn(usize) -> (usize, Line)) -> Self {
        let mut mixing = Self { terms, ..Self::default() };
        (0..terms).for_each(|j| (mixing.lanes[j], mixing.columns[j]) = term(j));
        mixing
    }

    pub fn apply(&self, from: &[Line], to: &mut [Line]) {
        vectorized!(simd => self.apply_with(simd, from, to))
    }

    #[inline(always)]
    pub fn apply_with<S: Simd>(&self, simd: S, from: &[Line], to: &mut [Line]) {
        match self.terms {
            3 => self.apply_terms::<S, 3>(simd, from, to),
            5 => self.apply_terms::<S, 5>(simd, from, to),
            _ => self.apply_terms::<S, MOST>(simd, from, to),
        }
    }

    #[inline(always)]
    fn apply_terms<S: Simd, const TERMS: usize>(&self, simd: S, from: &[Line], to: &mut [Line]) {
        for (from, to) in from.iter().zip(to) {
            let mut sum = self.columns[0].get(simd) * from.0[self.lanes[0] % LANES];
            for j in 1..TERMS {
                sum = self.columns[j].get(simd).mul_add(from.0[self.lanes[j] % LANES], sum);
            }
            to.set(sum);
        }
    }
}
