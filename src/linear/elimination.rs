//! The plan of a Gaussian elimination down the diagonal: its order, and where it fills in.
//!
//! The order is that of approximate minimum degree (Amestoy, Davis and Duff 1996). Row `i` of the
//! factors then holds its own entries and those of each row of `U` that it meets on its way to the
//! diagonal (Davis, Direct Methods for Sparse Linear Systems, 2006, chapter 6).

use super::sparse::{columns, pattern};
use crate::base::error::StageError;
use crate::base::memory;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;
use sprs::CsMat;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Up to this many unknowns no ordering is worth looking for.
const UNORDERED: usize = 4;
/// The mean length of the rows that are subtracted, up to which plain loops beat blocked ones: in a
/// matrix that is nearly full, and in one whose fill would be far greater with row exchanges.
const LONGEST_ROWS: [f64; 2] = [64.0, 400.0];

/// One row's entries: those of `L` from `start`, the diagonal, and those of `U` up to `end`.
#[derive(Clone, Copy, Default)]
pub struct FactorRow {
    pub unknown: u32,
    pub start: u32,
    pub diagonal: u32,
    pub end: u32,
}

pub struct Elimination {
    /// In the order of elimination.
    pub rows: Vec<FactorRow>,
    /// The place of each unknown in that order.
    pub turns: Vec<usize>,
    /// For each entry, its unknown. In a row of `L` or `U`, the one that a solve finds last comes last.
    pub columns: Vec<u32>,
    /// For each entry, its index among the matrix's values; past their end for fill.
    pub sources: Vec<u32>,
}

/// The unknowns in their order, each one's place in it, and a bound on the entries of the factors.
fn order(matrix: &CsMat<f64>) -> Option<(Vec<usize>, Vec<usize>, usize)> {
    let size = matrix.rows();
    let (mut order, mut turns) = (Vec::from_iter(0..size), Vec::from_iter(0..size));
    if size <= UNORDERED {
        return Some((order, turns, size * size));
    }
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(size, matrix.nnz()));
    let stack = MemStack::new(&mut scratch);
    let work = amd::order(&mut order, &mut turns, pattern(matrix), Default::default(), stack).ok()?;
    let entries = 2.0 * work.n_div + size as f64;
    let longest = LONGEST_ROWS[usize::from(entries > 4.0 * matrix.nnz() as f64)];
    let is_suited = work.n_mult_subs_lu <= longest * work.n_div && entries < f64::from(u32::MAX);
    is_suited.then_some((order, turns, entries as usize))
}

impl Elimination {
    /// For a matrix that stores its whole diagonal. `None` if a blocked factorisation is the faster one.
    pub fn plan(matrix: &CsMat<f64>) -> Result<Option<Self>, StageError> {
        let Some((order, turns, entries)) = order(matrix) else { return Ok(None) };
        let _claim = memory::claim(Self::bytes(order.len() as f64, entries as f64))?;
        let (starts, given) = by_rows(matrix);
        let room = || Vec::with_capacity(entries);
        let mut plan =
            Self { rows: Vec::with_capacity(order.len()), turns, columns: room(), sources: room() };
        // By unknown: the last turn whose row held it, and its source there.
        let mut seen = vec![(usize::MAX, 0); order.len()];
        let (mut lower, mut upper) = (BinaryHeap::new(), Vec::new());
        for (turn, &unknown) in order.iter().enumerate() {
            let start = plan.columns.len();
            let mut meet = |column: usize, source: u32, lower: &mut BinaryHeap<Reverse<usize>>| {
                if seen[column].0 != turn {
                    seen[column] = (turn, source);
                    let other = plan.turns[column];
                    if other <= turn { lower.push(Reverse(other)) } else { upper.push(other) }
                }
            };
            for &(column, source) in &given[starts[unknown]..starts[unknown + 1]] {
                meet(column as usize, source, &mut lower);
            }
            while let Some(Reverse(earlier)) = lower.pop() {
                plan.columns.push(order[earlier] as u32);
                if let Some(row) = plan.rows.get(earlier) {
                    for &column in &plan.columns[row.diagonal as usize + 1..row.end as usize] {
                        meet(column as usize, u32::MAX, &mut lower);
                    }
                }
            }
            let diagonal = plan.columns.len() - 1;
            upper.sort_unstable();
            plan.columns.extend(upper.drain(..).rev().map(|later| order[later] as u32));
            plan.sources.extend(plan.columns[start..].iter().map(|&column| seen[column as usize].1));
            let [unknown, start, diagonal, end] =
                [unknown, start, diagonal, plan.columns.len()].map(|i| i as u32);
            plan.rows.push(FactorRow { unknown, start, diagonal, end });
        }
        Ok(Some(plan))
    }

    /// A bound on the entries of the factors, if there would be a plan.
    pub fn entries(matrix: &CsMat<f64>) -> Option<usize> {
        order(matrix).map(|(_, _, entries)| entries)
    }

    /// The memory of a plan.
    pub fn bytes(unknowns: f64, entries: f64) -> f64 {
        (size_of::<FactorRow>() + size_of::<usize>()) as f64 * unknowns
            + size_of::<[u32; 2]>() as f64 * entries
    }
}

/// Where each row starts, and row after row each entry's column and index among the values.
fn by_rows(matrix: &CsMat<f64>) -> (Vec<usize>, Vec<(u32, u32)>) {
    let mut starts = vec![0; matrix.rows() + 1];
    matrix.indices().iter().for_each(|&row| starts[row] += 1);
    (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
    let (mut entries, mut source) = (vec![(0, 0); matrix.nnz()], 0);
    for (column, (rows, _)) in columns(matrix).enumerate() {
        for &row in rows {
            starts[row] -= 1;
            entries[starts[row]] = (column as u32, source);
            source += 1;
        }
    }
    (starts, entries)
}
