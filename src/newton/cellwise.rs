//! Newton's method for an operator that couples no cells.
//!
//! A block of cells iterates side by side, with a new Jacobian each time, since that costs no
//! more than keeping one. There are no safeguards here: a cell whose equation is not nearly
//! linear leaves the block, and goes through the iteration of `iteration.rs` on its own.

use super::convergence::{Convergence, Iterate, Verdict};
use super::iteration::Newton;
use super::jacobian_age::JacobianAge;
use super::poles::differ_in_sign;
use super::tuning::*;
use crate::base::error::{Counts, StageError};
use crate::linear::combine::field_sizes;
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, POINTWISE_BLOCK as BLOCK, StageEquation, blocks};
use crate::stage_matrix::CellMatrix;
use std::ops::Range;

/// A pointwise operator that gives its values and derivatives for a block of cells at once.
pub trait CellKinetics: Operator {
    /// The entries `(row, column)` of a cell's Jacobian that are not identically zero.
    fn pattern(&self) -> &[(usize, usize)];

    /// How many denominators depend on the species.
    fn denominators(&self) -> usize;

    /// Computes the outputs in some cells, whose species lie `stride` apart in `fields`.
    fn linearise(&mut self, t: f64, cells: Range<usize>, fields: &[f64], stride: usize);

    /// The rates, then one slope per entry of the pattern, then the denominators.
    fn output(&self, index: usize) -> &[f64];
}

/// The entries of the Jacobian in one cell of the block that was last linearised.
fn slopes(
    kinetics: &impl CellKinetics,
    species: usize,
    cell: usize,
) -> impl Iterator<Item = ((usize, usize), f64)> {
    kinetics.pattern().iter().zip(species..).map(move |(&entry, index)| (entry, kinetics.output(index)[cell]))
}

/// Its denominators.
fn denominators(kinetics: &impl CellKinetics, species: usize, cell: usize) -> impl Iterator<Item = f64> {
    let first = species + kinetics.pattern().len();
    (first..first + kinetics.denominators()).map(move |index| kinetics.output(index)[cell])
}

#[derive(Clone, Copy, PartialEq)]
enum CellStatus {
    Iterating,
    Done,
    NeedsSafeguards,
}

/// What the iteration remembers of one cell.
#[derive(Clone)]
struct CellHistory {
    convergence: Convergence,
    /// At the guess: the diagonal of the stage matrix, and the denominators.
    diagonal: Vec<f64>,
    denominators: Vec<f64>,
}

pub struct Cellwise<K> {
    kinetics: K,
    cells: usize,
    /// The cells of a full block.
    stride: usize,
    /// The iterate of a block, species by species.
    iterate: Vec<f64>,
    histories: Vec<CellHistory>,
    /// By species: the largest size that it has had anywhere.
    peaks: Vec<f64>,
    /// These belong to the cell in hand.
    w: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
    matrix: CellMatrix,
    safeguarded: Newton,
    /// Summed over cells.
    plain_iterations: u64,
}

impl<K: CellKinetics> Cellwise<K> {
    pub fn new(kinetics: K, species: usize, cells: usize) -> Self {
        let (zeros, stride) = (|| vec![0.0; species], cells.min(BLOCK));
        let history = CellHistory {
            convergence: Convergence::new(species, 1),
            diagonal: zeros(),
            denominators: vec![0.0; kinetics.denominators()],
        };
        Self {
            kinetics,
            cells,
            stride,
            iterate: vec![0.0; species * stride],
            histories: vec![history; stride],
            peaks: zeros(),
            w: zeros(),
            residual: zeros(),
            correction: zeros(),
            matrix: CellMatrix::new(species),
            safeguarded: Newton::new(species, 1),
            plain_iterations: 0,
        }
    }

    fn solve_block(
        &mut self,
        stage: StageEquation,
        b: &[f64],
        range: Range<usize>,
    ) -> Result<(), StageError> {
        let len = range.len();
        for (iterate, guess) in self.iterate.chunks_mut(self.stride).zip(stage.guess.chunks(self.cells)) {
            iterate[..len].copy_from_slice(&guess[range.clone()]);
        }
        for (cell, history) in self.histories[..len].iter_mut().enumerate() {
            let sizes = (0..self.peaks.len()).map(|species| self.iterate[species * self.stride + cell].abs());
            history.convergence.set_peaks(&self.peaks);
            history.convergence.begin(stage.tolerance, sizes);
        }
        let states = &mut [CellStatus::Iterating; BLOCK][..len];
        for iteration in 0..PLAIN_ITERATIONS {
            self.kinetics.linearise(stage.t, range.clone(), &self.iterate, self.stride);
            for (cell, state) in
                states.iter_mut().enumerate().filter(|entry| *entry.1 == CellStatus::Iterating)
            {
                self.plain_iterations += 1;
                *state = self.advance(stage.shift, &b[range.start + cell..], cell, iteration == 0);
            }
            if !states.contains(&CellStatus::Iterating) {
                break;
            }
        }
        for cell in (0..len).filter(|&cell| states[cell] != CellStatus::Done) {
            self.solve_safeguarded(stage, b, range.start + cell)?;
            self.iterate[cell..]
                .iter_mut()
                .step_by(self.stride)
                .zip(&self.w)
                .for_each(|(to, from)| *to = *from);
        }
        Ok(())
    }

    /// One plain Newton step in one cell of the block. `b` starts at that cell.
    fn advance(&mut self, shift: f64, b: &[f64], cell: usize, is_first: bool) -> CellStatus {
        let Self { kinetics, w, residual, correction, matrix, .. } = self;
        let history = &mut self.histories[cell];
        for species in 0..w.len() {
            w[species] = self.iterate[species * self.stride + cell];
            residual[species] =
                (b[species * self.cells] - w[species]) + shift * kinetics.output(species)[cell];
        }
        if residual.iter().all(|&residual| residual == 0.0) {
            return CellStatus::Done;
        }
        matrix.set(shift, slopes(kinetics, w.len(), cell));
        // Nearly linear: no denominator changes its sign, the diagonal changes little, and nothing outgrows the step.
        let mut is_nearly_linear = shift < 0.0 || matrix.growth().is_none();
        for (first, denominator) in history.denominators.iter_mut().zip(denominators(kinetics, w.len(), cell))
        {
            *first = if is_first { denominator } else { *first };
            is_nearly_linear &= !differ_in_sign(*first, denominator);
        }
        for (species, first) in history.diagonal.iter_mut().enumerate() {
            *first = if is_first { matrix.diagonal(species) } else { *first };
            is_nearly_linear &=
                (matrix.diagonal(species) - *first).abs() <= STEADY_DIAGONAL * first.abs().max(1.0);
        }
        correction.copy_from_slice(residual);
        if !(is_nearly_linear && matrix.solve(w, correction)) {
            return CellStatus::NeedsSafeguards;
        }
        for (species, step) in correction.iter().enumerate() {
            self.iterate[species * self.stride + cell] += step;
        }
        // The Jacobian is always current, so the last residual is of no interest.
        let iterate = Iterate { w, residual, correction, last_residual: residual };
        match history.convergence.judge(iterate, &|| vec![0.0; w.len()]) {
            Verdict::Converged | Verdict::ConvergedIfJacobianHolds => CellStatus::Done,
            Verdict::Unfinished { .. } => CellStatus::Iterating,
            Verdict::NotFinite => CellStatus::NeedsSafeguards,
        }
    }

    /// Leaves the root of one cell of the grid in `self.w`.
    fn solve_safeguarded(&mut self, stage: StageEquation, b: &[f64], cell: usize) -> Result<(), StageError> {
        let Self { w, residual: guess, .. } = self;
        for species in 0..w.len() {
            (w[species], guess[species]) =
                (b[species * self.cells + cell], stage.guess[species * self.cells + cell]);
        }
        self.safeguarded.iteration.convergence.set_peaks(&self.peaks);
        self.safeguarded.iteration.age = JacobianAge::Expired;
        let one_cell = &mut OneCell { kinetics: &mut self.kinetics, cell };
        self.safeguarded.solve(one_cell, StageEquation { guess, ..stage }, w)
    }
}

impl<K: CellKinetics> Operator for Cellwise<K> {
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
        for (peak, size) in self.peaks.iter_mut().zip(field_sizes(stage.guess, self.cells)) {
            *peak = peak.max(size);
        }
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
        let Self { kinetics, w, correction, matrix, cells, .. } = self;
        for range in blocks(*cells) {
            kinetics.linearise(stage.t, range.clone(), &stage.guess[range.start..], *cells);
            for (in_block, cell) in range.enumerate() {
                let indices = (cell..v.len()).step_by(*cells).enumerate();
                for (species, index) in indices.clone() {
                    (w[species], correction[species]) = (stage.guess[index], v[index]);
                }
                matrix.set(stage.shift, slopes(kinetics, w.len(), in_block));
                if matrix.solve(w, correction) {
                    indices.for_each(|(species, index)| v[index] = correction[species]);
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
        let mut safeguarded = Counts::default();
        self.safeguarded.add_work(&mut safeguarded);
        counts.jacobians += (self.plain_iterations + safeguarded.jacobians) / self.cells as u64;
        counts.newton_iterations +=
            (self.plain_iterations + safeguarded.newton_iterations) / self.cells as u64;
    }
}

/// One cell of the grid as a system of its own.
struct OneCell<'a, K> {
    kinetics: &'a mut K,
    cell: usize,
}

impl<K: CellKinetics> OneCell<'_, K> {
    fn at(&mut self, t: f64, u: &[f64]) -> &K {
        self.kinetics.linearise(t, self.cell..self.cell + 1, u, 1);
        self.kinetics
    }
}

impl<K: CellKinetics> Operator for OneCell<'_, K> {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let kinetics = self.at(t, u);
        out.iter_mut().enumerate().for_each(|(species, out)| *out = kinetics.output(species)[0]);
        Ok(())
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        entries.extend(slopes(self.at(t, u), u.len(), 0).map(|((row, column), value)| (row, column, value)));
        Ok(())
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        if self.kinetics.denominators() > 0 {
            values.extend(denominators(self.at(t, u), u.len(), 0));
        }
    }
}
