//! The stage matrix of one cell, where the operator couples no cells.

use super::growth::block_growth;
use crate::linear::dense::solve_in_place;
use crate::linear::shifted::UNIT_RANGE;

pub struct CellMatrix {
    species: usize,
    /// `g J` by rows, until a solve uses it up.
    block: Vec<f64>,
    scratch: Vec<f64>,
}

impl CellMatrix {
    pub fn new(species: usize) -> Self {
        Self { species, block: vec![0.0; species * species], scratch: vec![0.0; species * (species + 1)] }
    }

    /// Takes the entries `(row, column)` of `J` with their values.
    pub fn set(&mut self, shift: f64, entries: impl Iterator<Item = ((usize, usize), f64)>) {
        self.block.fill(0.0);
        entries.for_each(|((row, column), value)| self.block[row * self.species + column] = shift * value);
    }

    pub fn diagonal(&self, species: usize) -> f64 {
        1.0 - self.block[species * self.species + species]
    }

    /// A real eigenvalue of `g J` above 1.
    pub fn growth(&mut self) -> Option<f64> {
        block_growth(&self.block, self.species, &mut self.scratch)
    }

    /// Replaces `v` by `(I - g J)^-1 v`, and returns false if that fails. Pivots are compared in
    /// each species' own unit, which is its size in the state `w` or in the result.
    pub fn solve(&mut self, w: &[f64], v: &mut [f64]) -> bool {
        let n = self.species;
        self.block.iter_mut().for_each(|entry| *entry = -*entry);
        (0..n).for_each(|k| self.block[k * n + k] += 1.0);
        for (k, row) in self.block.chunks_mut(n).enumerate().filter(|_| n > 1) {
            let size = w[k].abs().max(v[k].abs() / row[k].abs().max(1.0));
            let weight = if size > 0.0 { 1.0 / size.clamp(1.0 / UNIT_RANGE, UNIT_RANGE) } else { 1.0 };
            row.iter_mut().for_each(|entry| *entry *= weight);
            v[k] *= weight;
        }
        self.block.iter().sum::<f64>().is_finite() && solve_in_place(&mut self.block, v) != 0.0
    }
}
