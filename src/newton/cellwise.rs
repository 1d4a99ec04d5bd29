//! Newton's method for an operator that couples no cells.
//!
//! A block of cells iterates side by side, with a new Jacobian each time, since that costs no
//! more than keeping one. A cell whose equation proves to be anything but nearly linear leaves
//! the block, and goes through the safeguarded iteration on its own.

use super::convergence::{ConvergenceTest, Iterate, Progress, SpeciesHistory};
use super::iteration::Newton;
use super::jacobian_age::JacobianAge;
use super::orientation::block_growth;
use super::poles::differ_in_sign;
use crate::base::error::{Counts, StageError};
use crate::linear::combine::field_sizes;
use crate::linear::dense::solve_in_place;
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, POINTWISE_BLOCK as BLOCK, StageEquation, Tolerance, blocks};
use std::ops::Range;

/// A nearly linear equation needs no more iterations than this.
const QUICK_ITERATIONS: usize = 8;
/// Its corrections shrink at least by this,
const QUICK_RATE: f64 = 0.2;
/// and no diagonal entry of its Newton matrix changes by more than this share.
const STEADY_DIAGONAL: f64 = 0.5;

/// A pointwise operator that gives its values and derivatives for a block of cells at once.
pub trait Kinetics: Operator {
    /// The entries `(row, column)` of a cell's Jacobian that are not identically zero.
    fn pattern(&self) -> &[(usize, usize)];

    /// How many denominators depend on the species.
    fn denominators(&self) -> usize;

    /// Computes the outputs in some cells, whose species lie `stride` apart in `fields`.
    fn linearise(&mut self, t: f64, cells: Range<usize>, fields: &[f64], stride: usize);

    /// The rates, then one slope per entry of the pattern, then the denominators.
    fn output(&self, index: usize) -> &[f64];
}

#[derive(Clone, Copy, PartialEq)]
enum CellStatus {
    Iterating,
    Done,
    NeedsSafeguards,
}

pub struct Cellwise<K> {
    kinetics: K,
    cells: usize,
    /// The cells of a full block.
    stride: usize,
    /// The iterate of a block, species by species.
    iterate: Vec<f64>,
    /// The denominators at the guess, one after the other.
    first_denominators: Vec<f64>,
    /// The diagonal of each cell's first Newton matrix.
    first_diagonals: Vec<f64>,
    /// By cell and species.
    records: Vec<SpeciesHistory>,
    /// By species: the largest size that it has had anywhere.
    peaks: Vec<f64>,
    one: CellEquation,
    safeguarded: Newton,
    /// Summed over cells.
    quick_iterations: u64,
}

/// The numbers of one cell.
struct CellEquation {
    w: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
    /// `g J`, then `I - g J`, by rows.
    matrix: Vec<f64>,
    scratch: Vec<f64>,
}

impl CellEquation {
    /// Sets the matrix to `g J`.
    fn gather(&mut self, kinetics: &impl Kinetics, cell: usize, shift: f64) {
        let n = self.w.len();
        self.matrix.fill(0.0);
        for (k, &(row, column)) in kinetics.pattern().iter().enumerate() {
            self.matrix[row * n + column] = shift * kinetics.output(n + k)[cell];
        }
    }

    /// Replaces the correction by `(I - g J)^-1` times itself. False if that fails.
    fn solve(&mut self) -> bool {
        let n = self.w.len();
        self.matrix.iter_mut().for_each(|entry| *entry = -*entry);
        (0..n).for_each(|k| self.matrix[k * n + k] += 1.0);
        // Pivots are chosen in each species' own unit.
        for (k, row) in self.matrix.chunks_mut(n).enumerate().filter(|_| n > 1) {
            let size = self.w[k].abs().max(self.correction[k].abs() / row[k].abs().max(1.0));
            let weight = if size > 0.0 { 1.0 / size.clamp(1e-100, 1e100) } else { 1.0 };
            row.iter_mut().for_each(|entry| *entry *= weight);
            self.correction[k] *= weight;
        }
        self.matrix.iter().sum::<f64>().is_finite()
            && solve_in_place(&mut self.matrix, &mut self.correction) != 0.0
    }
}

impl<K: Kinetics> Cellwise<K> {
    pub fn new(kinetics: K, species: usize, cells: usize) -> Self {
        let zeros = |len: usize| vec![0.0; len];
        let stride = cells.min(BLOCK);
        Self {
            cells,
            stride,
            iterate: zeros(species * stride),
            first_denominators: zeros(kinetics.denominators() * stride),
            first_diagonals: zeros(species * stride),
            records: vec![SpeciesHistory::default(); species * stride],
            peaks: zeros(species),
            one: CellEquation {
                w: zeros(species),
                residual: zeros(species),
                correction: zeros(species),
                matrix: zeros(species * species),
                scratch: zeros(species * (species + 1)),
            },
            safeguarded: Newton::new(species, 1),
            quick_iterations: 0,
            kinetics,
        }
    }

    fn solve_block(
        &mut self,
        stage: StageEquation,
        b: &[f64],
        range: Range<usize>,
    ) -> Result<(), StageError> {
        let (n, len) = (self.peaks.len(), range.len());
        for (species, guess) in stage.guess.chunks(self.cells).enumerate() {
            self.iterate[species * self.stride..][..len].copy_from_slice(&guess[range.clone()]);
            for (cell, value) in guess[range.clone()].iter().enumerate() {
                self.records[cell * n + species].peak = self.peaks[species];
                self.records[cell * n + species].begin(value.abs());
            }
        }
        let mut states = [CellStatus::Iterating; BLOCK];
        let states = &mut states[..len];
        for iteration in 0..QUICK_ITERATIONS {
            self.kinetics.linearise(stage.t, range.clone(), &self.iterate, self.stride);
            for (cell, state) in
                states.iter_mut().enumerate().filter(|entry| *entry.1 == CellStatus::Iterating)
            {
                self.quick_iterations += 1;
                *state = self.advance(stage, &b[range.start + cell..], cell, iteration == 0);
            }
            if !states.contains(&CellStatus::Iterating) {
                break;
            }
        }
        for cell in (0..len).filter(|&cell| states[cell] != CellStatus::Done) {
            self.solve_safeguarded(stage, b, range.start + cell)?;
            self.one
                .w
                .iter()
                .enumerate()
                .for_each(|(species, &w)| self.iterate[species * self.stride + cell] = w);
        }
        Ok(())
    }

    /// One plain Newton step in one cell of the block. `b` starts at that cell.
    fn advance(&mut self, stage: StageEquation, b: &[f64], cell: usize, is_first: bool) -> CellStatus {
        let Self { kinetics, one, .. } = self;
        let n = one.w.len();
        for species in 0..n {
            one.w[species] = self.iterate[species * self.stride + cell];
            let rate = kinetics.output(species)[cell];
            one.residual[species] = (b[species * self.cells] - one.w[species]) + stage.shift * rate;
        }
        if one.residual.iter().all(|&residual| residual == 0.0) {
            return CellStatus::Done;
        }
        one.gather(kinetics, cell, stage.shift);
        let mut is_nearly_linear = true;
        for (k, first) in self.first_denominators.chunks_mut(self.stride).enumerate() {
            let denominator = kinetics.output(n + kinetics.pattern().len() + k)[cell];
            if is_first {
                first[cell] = denominator;
            }
            is_nearly_linear &= !differ_in_sign(first[cell], denominator);
        }
        for (k, first) in self.first_diagonals[cell * n..][..n].iter_mut().enumerate() {
            let diagonal = 1.0 - one.matrix[k * n + k];
            if is_first {
                *first = diagonal;
            }
            is_nearly_linear &= (diagonal - *first).abs() <= STEADY_DIAGONAL * first.abs().max(1.0);
        }
        one.correction.copy_from_slice(&one.residual);
        let is_oriented = stage.shift < 0.0 || block_growth(&one.matrix, n, &mut one.scratch).is_none();
        if !(is_nearly_linear && is_oriented && one.solve()) {
            return CellStatus::NeedsSafeguards;
        }
        let test = ConvergenceTest::new(of_one_cell(stage.tolerance), 1);
        let iterate = Iterate { w: &one.w, residual: &one.residual, correction: &one.correction };
        let verdict = test.judge(iterate, &mut self.records[cell * n..][..n]);
        one.correction
            .iter()
            .enumerate()
            .for_each(|(species, step)| self.iterate[species * self.stride + cell] += step);
        match verdict.progress {
            Progress::Unfinished if verdict.length.is_nan() || verdict.rate > QUICK_RATE => {
                CellStatus::NeedsSafeguards
            }
            Progress::Unfinished => CellStatus::Iterating,
            _ if is_first && !verdict.residual_is_small => CellStatus::Iterating,
            _ => CellStatus::Done,
        }
    }

    /// Leaves the root of one cell of the grid in `self.one.w`.
    fn solve_safeguarded(&mut self, stage: StageEquation, b: &[f64], cell: usize) -> Result<(), StageError> {
        let CellEquation { w, residual: guess, .. } = &mut self.one;
        for (species, record) in self.safeguarded.species.iter_mut().enumerate() {
            w[species] = b[species * self.cells + cell];
            guess[species] = stage.guess[species * self.cells + cell];
            record.peak = self.peaks[species];
        }
        self.safeguarded.age = JacobianAge::Expired;
        let stage = StageEquation { guess, tolerance: of_one_cell(stage.tolerance), ..stage };
        self.safeguarded.solve(&mut OneCell { kinetics: &mut self.kinetics, cell }, stage, w)
    }
}

fn of_one_cell(tolerance: Option<Tolerance>) -> Option<Tolerance> {
    tolerance.map(|tolerance| Tolerance { field_len: 1, ..tolerance })
}

impl<K: Kinetics> Operator for Cellwise<K> {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.kinetics.evaluate(t, u, out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        self.kinetics.add_jacobian(t, u, entries)
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        self.kinetics.add_denominators(t, u, values);
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        self.peaks
            .iter_mut()
            .zip(field_sizes(stage.guess, self.cells))
            .for_each(|(peak, size)| *peak = peak.max(size));
        for range in blocks(self.cells) {
            self.solve_block(stage, w, range.clone())?;
            for (iterate, field) in self.iterate.chunks(self.stride).zip(w.chunks_mut(self.cells)) {
                field[range.clone()].copy_from_slice(&iterate[..range.len()]);
            }
        }
        Ok(())
    }

    /// A cell whose Jacobian is not finite is left as it is.
    fn filter(
        &mut self,
        stage: StageEquation,
        v: &mut [f64],
        _scratch: &mut [f64],
    ) -> Result<(), StageError> {
        let Self { kinetics, one, cells, .. } = self;
        for range in blocks(*cells) {
            kinetics.linearise(stage.t, range.clone(), &stage.guess[range.start..], *cells);
            for (in_block, cell) in range.enumerate() {
                let indices = (cell..v.len()).step_by(*cells).enumerate();
                for (species, index) in indices.clone() {
                    one.w[species] = stage.guess[index];
                    one.correction[species] = v[index];
                }
                one.gather(kinetics, in_block, stage.shift);
                if one.solve() {
                    indices.for_each(|(species, index)| v[index] = one.correction[species]);
                }
            }
        }
        Ok(())
    }

    fn iterates(&self) -> bool {
        true
    }

    /// The iterations are a mean over the grid.
    fn add_work(&self, counts: &mut Counts) {
        counts.jacobians += (self.quick_iterations + self.safeguarded.solver.jacobians) / self.cells as u64;
        counts.newton_iterations += (self.quick_iterations + self.safeguarded.iterations) / self.cells as u64;
    }
}

/// One cell of the grid as a system of its own.
struct OneCell<'a, K> {
    kinetics: &'a mut K,
    cell: usize,
}

impl<K: Kinetics> OneCell<'_, K> {
    fn outputs(&mut self, t: f64, u: &[f64], indices: Range<usize>) -> impl Iterator<Item = f64> {
        self.kinetics.linearise(t, self.cell..self.cell + 1, u, 1);
        indices.map(|index| self.kinetics.output(index)[0])
    }
}

impl<K: Kinetics> Operator for OneCell<'_, K> {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        out.iter_mut().zip(self.outputs(t, u, 0..u.len())).for_each(|(out, rate)| *out = rate);
        Ok(())
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        self.kinetics.linearise(t, self.cell..self.cell + 1, u, 1);
        let pattern = self.kinetics.pattern().iter().zip(u.len()..);
        entries.extend(pattern.map(|(&(row, column), index)| (row, column, self.kinetics.output(index)[0])));
        Ok(())
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        let (first, count) = (u.len() + self.kinetics.pattern().len(), self.kinetics.denominators());
        if count > 0 {
            values.extend(self.outputs(t, u, first..first + count));
        }
    }
}
