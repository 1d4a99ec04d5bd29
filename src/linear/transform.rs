//! Implicit constant-coefficient diffusion on a rectangle, by a fast transform.
//!
//! A cosine transform along x (sine for value boundaries, Hartley for periodic ones) leaves
//! one tridiagonal system along y per mode. Each half of the rows is swept twice, in place and a few
//! rows at a time: inwards with the transform and the elimination, and outwards with the back
//! substitution and the inverse transform. Two threads take a half each. Further ones share a
//! half's rows for the transforms, and its modes for the rest.

use super::End;
use super::cache::ShiftCache;
use super::fft::width;
use super::pivots::{Carry, Pivots, join};
use super::strips::Strips;
use crate::base::simd::{LANES, load, load_part, prefetch, store_part, vectorized};
use crate::base::threads;
use fearless_simd::prelude::*;
use std::{convert::Infallible, f64::consts::PI};

/// The rows of a sweep's step: whole strips for every instruction set.
const ROWS: usize = 2 * LANES;
/// A solve costs as much as moving each value so many times.
pub const PASSES: usize = 20;

/// One direction of the rectangle.
#[derive(Debug, Clone, Copy)]
pub struct Direction {
    pub cells: usize,
    /// Diffusivity over the squared mesh width.
    pub conductance: f64,
    pub ends: [End; 2],
}

/// Solves `(I - g L) w = b` for the five-point Laplacian `L`, at any grid size.
pub struct TransformSolver {
    /// One for each thread.
    strips: Vec<Strips>,
    /// Of `-L` along x, by tile of modes.
    eigenvalues: Vec<[f64; LANES]>,
    /// By half, and tile of modes, as are the factors.
    carries: [Vec<Carry>; 2],
    columns: usize,
    y: Direction,
    /// Whether constants solve the homogeneous problem.
    keeps_constants: bool,
    pub factors: ShiftCache<(Vec<Pivots>, Vec<Pivots>), [f64; 2]>,
    /// Two for each solve so far.
    pub transforms: u64,
}

impl TransformSolver {
    /// Whether a transform exists along a direction with these ends.
    pub fn applies(x_ends: [End; 2]) -> bool {
        x_ends[0] == x_ends[1]
    }

    pub fn new(x: Direction, y: Direction) -> Self {
        let (n, tiles) = (x.cells, x.cells.div_ceil(LANES));
        let angle = |k: usize| PI * k as f64 / (2 * n) as f64;
        let eigenvalue = |k: usize| {
            let root = match x.ends[0] {
                _ if k >= n => 0.0,
                End::Neumann => angle(k).sin(),
                End::Dirichlet => angle(n - k).sin(),
                End::Periodic => angle(2 * k.min(n - k)).sin(),
            };
            4.0 * x.conductance * root * root
        };
        Self {
            strips: vec![Strips::new(n, x.ends[0])],
            eigenvalues: (0..tiles)
                .map(|tile| std::array::from_fn(|k| eigenvalue(tile * LANES + k)))
                .collect(),
            carries: [(); 2].map(|()| vec![Carry::default(); tiles]),
            columns: n,
            y,
            keeps_constants: !x.ends.contains(&End::Dirichlet) && !y.ends.contains(&End::Dirichlet),
            factors: ShiftCache::default(),
            transforms: 0,
        }
    }

    /// Solves with one shift for each direction. `w`, row-major, holds `b` on entry.
    pub fn solve(&mut self, shifts: [f64; 2], w: &mut [f64]) {
        let (y, shift, coupling) = (self.y, shifts[0], shifts[1] * self.y.conductance);
        let middle = y.cells.div_ceil(2).next_multiple_of(2 * width()).min(y.cells);
        let rows = [middle, y.cells - middle];
        let factor = |tile: &[f64; LANES]| {
            Pivots::halves(tile.map(|eigenvalue| 1.0 + shift * eigenvalue), coupling, rows, y.ends).into()
        };
        let build = || Ok::<_, Infallible>(self.eigenvalues.iter().map(factor).unzip());
        let Ok((lower, upper)) = self.factors.get_or_build(shifts, build);
        // Round-off then scales with the variation of the field, not with its size.
        let offset = if self.keeps_constants { w[0] } else { 0.0 };
        let team = threads::team(PASSES * w.len()).min(y.cells.div_ceil(ROWS));
        let workers = &mut threads::enough(&mut self.strips, team)[..team];
        let (columns, [below, above]) = (self.columns, &mut self.carries);
        let (bottom, top) = w.split_at_mut(middle * columns);
        let mut halves = [(0, &lower[..], below, bottom), (1, &upper[..], above, top)].map(
            |(half, pivots, carries, values)| {
                carries.fill(Carry::default());
                let sweep = TileSweep { pivots, carries, rows: rows[half], columns, is_upper: half == 1 };
                Half { sweep, values, offset }
            },
        );
        sweep_both::<true>(&mut halves, workers);
        let [below, above] = halves.each_mut().map(|half| &mut *half.sweep.carries);
        for (pivots, carries) in lower.iter().zip(&*upper).zip(below.iter_mut().zip(above)) {
            join(pivots.into(), carries.into());
        }
        sweep_both::<false>(&mut halves, workers);
        self.transforms += 2;
    }
}

fn sweep_both<const IN: bool>(halves: &mut [Half; 2], workers: &mut [Strips]) {
    if let [strips] = workers {
        // The way out starts in the half that is still in the cache.
        return ordered(halves.iter_mut(), IN).for_each(|half| half.run::<IN>(strips));
    }
    let teams = workers.chunks_exact_mut(workers.len() / 2);
    threads::each(halves.iter_mut().zip(teams), |(half, team)| match team {
        [strips] => half.run::<IN>(strips),
        team => half.share::<IN>(team),
    });
}

fn ordered<T>(mut items: impl DoubleEndedIterator<Item = T>, ascending: bool) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || if ascending { items.next() } else { items.next_back() })
}

struct Half<'a> {
    sweep: TileSweep<'a>,
    values: &'a mut [f64],
    offset: f64,
}

impl Half<'_> {
    fn run<const IN: bool>(&mut self, strips: &mut Strips) {
        let (columns, ascending) = (self.sweep.columns, IN != self.sweep.is_upper);
        for (index, block) in ordered(self.values.chunks_mut(ROWS * columns).enumerate(), ascending) {
            if IN {
                strips.forward(block, self.offset);
            }
            for (row, values) in ordered(block.chunks_mut(columns).enumerate(), ascending) {
                self.sweep.pass::<IN>(index * ROWS + row, values);
            }
            if !IN {
                strips.inverse(block, self.offset);
            }
        }
    }

    fn share<const IN: bool>(&mut self, team: &mut [Strips]) {
        let Self { sweep: TileSweep { pivots, rows, columns, is_upper, .. }, offset, .. } = *self;
        let (len, tiles) =
            (rows.div_ceil(team.len()).next_multiple_of(ROWS) * columns, pivots.len().div_ceil(team.len()));
        if IN {
            threads::each(self.values.chunks_mut(len).zip(&mut *team), |(rows, strips)| {
                strips.forward(rows, offset)
            });
        }
        let lists = pivots.chunks(tiles).zip(self.sweep.carries.chunks_mut(tiles));
        let sweeps = lists.map(|(pivots, carries)| TileSweep { pivots, carries, rows, columns, is_upper });
        let groups = threads::split_columns(self.values, columns, tiles * LANES);
        threads::each(sweeps.zip(groups), |(mut sweep, stretches)| {
            ordered(stretches.into_iter().enumerate(), IN != is_upper)
                .for_each(|(row, values)| sweep.pass::<IN>(row, values));
        });
        if !IN {
            threads::each(self.values.chunks_mut(len).zip(team), |(rows, strips)| {
                strips.inverse(rows, offset)
            });
        }
    }
}

/// Some tiles of modes in one half.
struct TileSweep<'a> {
    pivots: &'a [Pivots],
    carries: &'a mut [Carry],
    rows: usize,
    columns: usize,
    is_upper: bool,
}

impl TileSweep<'_> {
    /// The elimination or the back substitution in one row of the half.
    fn pass<const IN: bool>(&mut self, row: usize, values: &mut [f64]) {
        let depth = if self.is_upper { self.rows - 1 - row } else { row };
        let block = ROWS * self.columns;
        let ahead = match () {
            // The other half may be another thread's.
            () if IN && depth + ROWS >= self.rows => 0,
            () if IN == self.is_upper => block.wrapping_neg(),
            () => block,
        };
        let (tiles, rest) = values.as_chunks_mut::<LANES>();
        let whole = tiles.len();
        vectorized!(simd => {
            for ((tile, pivots), carry) in tiles.iter_mut().zip(self.pivots).zip(&mut *self.carries) {
                prefetch(tile, ahead);
                pivots.step::<_, IN>(carry, depth, load(simd, tile, 0)).store_array(tile);
            }
            if !rest.is_empty() {
                let values = load_part(simd, rest, 0);
                store_part(rest, 0, self.pivots[whole].step::<_, IN>(&mut self.carries[whole], depth, values));
            }
        })
    }
}
