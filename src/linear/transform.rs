//! Implicit constant-coefficient diffusion on a rectangle, by a fast transform.
//!
//! A cosine transform along x (sine for value boundaries, Hartley for periodic ones) leaves
//! one tridiagonal system along y per mode. The grid is swept twice, in place and in strips
//! of 16 rows: up with the transform and the elimination, down with the back substitution
//! and the inverse transform. A strip is one [`LaneFft`]: eight rows are its real parts and
//! eight its imaginary parts.

use super::End;
use super::cache::ShiftCache;
use super::fft::{Entry, LaneFft, Packet};
use super::pivots::Pivots;
use crate::base::simd::{LANES, Line, load, store, transpose, vectorized};
use fearless_simd::{f64x8, prelude::*};
use num_complex::Complex64;
use std::{convert::Infallible, f64::consts::PI};

const STRIP: usize = 2 * LANES;

/// One direction of the rectangle.
#[derive(Debug, Clone, Copy)]
pub struct Direction {
    pub cells: usize,
    /// Diffusivity over the squared mesh width.
    pub conductance: f64,
    pub ends: [End; 2],
}

/// An entry of one sequence as a combination of two entries of another.
#[derive(Clone, Copy, Default)]
struct Mix {
    from: [usize; 2],
    weights: [Complex64; 2],
}

impl Mix {
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, source: &[Entry]) -> Packet<S> {
        let first = Packet::load(simd, &source[self.from[0]]).times(self.weights[0]);
        first.plus_times(Packet::load(simd, &source[self.from[1]]), self.weights[1])
    }
}

/// Solves `(I - g L) w = b` for the five-point Laplacian `L`, at any grid size.
pub struct TransformSolver {
    sweeps: Sweeps,
    /// Of `-L` along x, by tile of modes.
    eigenvalues: Vec<[f64; LANES]>,
    y: Direction,
    pub factors: ShiftCache<Vec<Pivots>>,
}

struct Sweeps {
    columns: usize,
    fft: LaneFft,
    /// Where each column goes in the FFT's input.
    slots: Vec<[usize; LANES]>,
    /// Alternating signs turn the sine transform into the cosine transform.
    signs: Line,
    /// Whether constants solve the homogeneous problem.
    keeps_constants: bool,
    /// Modes from the spectrum.
    to_modes: Vec<[Mix; LANES]>,
    /// The spectrum from the modes, in place: for each pair of entries, how both are formed.
    to_spectrum: Vec<[Mix; 2]>,
    /// Where each mode waits for `to_spectrum`.
    mode_slots: Vec<[usize; LANES]>,
    buffer: Vec<Entry>,
    /// The latest row of the elimination, and the periodic correction, by tile.
    carries: Vec<[Line; 2]>,
}

/// Values for `0..len` in groups of eight, padded with `filler`.
fn tiled<T: Copy>(len: usize, filler: T, value: impl Fn(usize) -> T) -> Vec<[T; LANES]> {
    let entry = |index: usize| if index < len { value(index) } else { filler };
    (0..len.div_ceil(LANES)).map(|tile| std::array::from_fn(|k| entry(tile * LANES + k))).collect()
}

impl TransformSolver {
    /// Whether a transform exists along a direction with these ends.
    pub fn applies(x_ends: [End; 2]) -> bool {
        x_ends[0] == x_ends[1]
    }

    pub fn new(x: Direction, y: Direction) -> Self {
        let (n, end) = (x.cells, x.ends[0]);
        let fft = LaneFft::new(n);
        let angle = |k: usize| PI * k as f64 / (2 * n) as f64;
        let eigenvalues = tiled(n, 0.0, |k| {
            let root = match end {
                End::Neumann => angle(k).sin(),
                End::Dirichlet => angle(n - k).sin(),
                End::Periodic => angle(2 * k.min(n - k)).sin(),
            };
            4.0 * x.conductance * root * root
        });
        let periodic = end == End::Periodic;
        let pair = |k: usize| [fft.position(k), fft.position((n - k) % n)];
        let to_mode = |k: usize| {
            let turn = if periodic { Complex64::new(1.0, 1.0) } else { Complex64::cis(-angle(k)) };
            let weight = turn / (2 * n) as f64;
            Mix { from: pair(k), weights: [weight, weight.conj()] }
        };
        let to_frequency = |k: usize| {
            let turn = Complex64::cis(angle(k));
            let weights = match k {
                0 => [Complex64::ONE, Complex64::ZERO],
                _ if periodic => [Complex64::new(0.5, -0.5), Complex64::new(0.5, 0.5)],
                _ => [turn, -Complex64::I * turn],
            };
            Mix { from: pair(k), weights }
        };
        // Makhoul's order: even cells forwards, then odd cells backwards. Slot n is a dump.
        let slot = |i: usize| match i {
            _ if periodic => i,
            _ if i.is_multiple_of(2) => i / 2,
            _ => n - 1 - i / 2,
        };
        let sign = |k: usize| if end == End::Dirichlet && k % 2 == 1 { -1.0 } else { 1.0 };
        let sweeps = Sweeps {
            columns: n,
            slots: tiled(n, n, slot),
            signs: Line(std::array::from_fn(sign)),
            keeps_constants: !x.ends.contains(&End::Dirichlet) && !y.ends.contains(&End::Dirichlet),
            to_modes: tiled(n, Mix::default(), to_mode),
            to_spectrum: (0..=n / 2).map(|k| [to_frequency(k), to_frequency((n - k) % n)]).collect(),
            mode_slots: tiled(n, n, |k| fft.position(k)),
            buffer: vec![Entry::default(); n + 1],
            carries: vec![Default::default(); n.div_ceil(LANES)],
            fft,
        };
        Self { sweeps, eigenvalues, y, factors: ShiftCache::default() }
    }

    /// `w`, row-major, holds `b` on entry.
    pub fn solve(&mut self, shift: f64, w: &mut [f64]) {
        let (y, coupling) = (self.y, shift * self.y.conductance);
        let factor = |tile: &[f64; LANES]| {
            Pivots::new(tile.map(|eigenvalue| 1.0 + shift * eigenvalue), coupling, y.cells, y.ends)
        };
        let build = || Ok::<_, Infallible>(self.eigenvalues.iter().map(factor).collect());
        let Ok(pivots) = self.factors.get_or_build(shift, build);
        self.sweeps.run(pivots, coupling, w);
    }
}

/// The part of the grid that one FFT handles.
struct Strip<'a> {
    values: &'a mut [f64],
    first_row: usize,
    rows: usize,
    columns: usize,
}

impl Strip<'_> {
    fn all(field: &mut [f64], columns: usize) -> impl DoubleEndedIterator<Item = Strip<'_>> {
        let strips = field.chunks_mut(STRIP * columns).enumerate();
        strips.map(move |(index, values)| Strip {
            first_row: index * STRIP,
            rows: values.len() / columns,
            values,
            columns,
        })
    }

    /// Eight rows from `row` by eight columns from `column`; zero outside the strip.
    #[inline(always)]
    fn tile<S: Simd>(&self, simd: S, row: usize, column: usize) -> [f64x8<S>; LANES] {
        let mut tile = [f64x8::splat(simd, 0.0); LANES];
        let mut padded = [0.0; LANES * LANES];
        let (values, pitch) = if row + LANES <= self.rows && column + LANES <= self.columns {
            (&self.values[row * self.columns + column..], self.columns)
        } else {
            self.read_edge(row, column, &mut padded);
            (&padded[..], LANES)
        };
        for (j, line) in tile.iter_mut().enumerate() {
            *line = load(simd, values, j * pitch);
        }
        tile
    }

    #[inline(always)]
    fn set_tile<S: Simd>(&mut self, row: usize, column: usize, tile: [f64x8<S>; LANES]) {
        if row + LANES <= self.rows && column + LANES <= self.columns {
            for (j, &line) in tile.iter().enumerate() {
                store(self.values, (row + j) * self.columns + column, line);
            }
        } else {
            let mut padded = [0.0; LANES * LANES];
            for (j, &line) in tile.iter().enumerate() {
                store(&mut padded, j * LANES, line);
            }
            self.write_edge(row, column, &padded);
        }
    }

    #[cold]
    fn read_edge(&self, row: usize, column: usize, padded: &mut [f64]) {
        let lines = self.values.chunks(self.columns).skip(row);
        for (to, from) in padded.chunks_mut(LANES).zip(lines) {
            to.iter_mut().zip(&from[column..]).for_each(|(to, from)| *to = *from);
        }
    }

    #[cold]
    fn write_edge(&mut self, row: usize, column: usize, padded: &[f64]) {
        let lines = self.values.chunks_mut(self.columns).skip(row);
        for (from, to) in padded.chunks(LANES).zip(lines) {
            to[column..].iter_mut().zip(from).for_each(|(to, from)| *to = *from);
        }
    }
}

impl Sweeps {
    fn run(&mut self, pivots: &[Pivots], coupling: f64, w: &mut [f64]) {
        // Round-off then scales with the variation of the field, not with its size.
        let offset = if self.keeps_constants { w[0] } else { 0.0 };
        let columns = self.columns;
        self.carries.fill(Default::default());
        for mut strip in Strip::all(w, columns) {
            vectorized!(simd => self.read_rows(simd, &strip, offset));
            self.fft.forward(&mut self.buffer);
            vectorized!(simd => self.eliminate(simd, &mut strip, pivots, coupling));
        }
        self.carries.iter_mut().for_each(|carry| carry[0] = Line::default());
        for mut strip in Strip::all(w, columns).rev() {
            vectorized!(simd => self.substitute(simd, &strip, pivots, coupling));
            self.fft.inverse(&mut self.buffer);
            vectorized!(simd => self.write_rows(simd, &mut strip, offset));
        }
    }

    #[inline(always)]
    fn read_rows<S: Simd>(&mut self, simd: S, strip: &Strip, offset: f64) {
        let signs = self.signs.get(simd);
        for half in 0..2 {
            for (index, slots) in self.slots.iter().enumerate() {
                let mut tile = strip.tile(simd, half * LANES, index * LANES);
                for line in &mut tile {
                    *line = line.mul_sub(signs, offset);
                }
                for (&slot, &line) in slots.iter().zip(&transpose(tile)) {
                    self.buffer[slot][half].set(line);
                }
            }
        }
    }

    #[inline(always)]
    fn write_rows<S: Simd>(&self, simd: S, strip: &mut Strip, offset: f64) {
        let signs = self.signs.get(simd);
        for half in 0..2 {
            for (index, slots) in self.slots.iter().enumerate() {
                let mut tile = [signs; LANES];
                for (line, &slot) in tile.iter_mut().zip(slots) {
                    *line = self.buffer[slot][half].get(simd);
                }
                tile = transpose(tile);
                for line in &mut tile {
                    *line = line.mul_add(signs, offset);
                }
                strip.set_tile(half * LANES, index * LANES, tile);
            }
        }
    }

    /// Forms the strip's modes and eliminates forwards through its rows.
    #[inline(always)]
    fn eliminate<S: Simd>(&mut self, simd: S, strip: &mut Strip, pivots: &[Pivots], coupling: f64) {
        let tiles = self.to_modes.iter().zip(pivots).zip(&mut self.carries);
        for (index, ((mixes, pivots), [carried, wrapped])) in tiles.enumerate() {
            let mut carry = carried.get(simd);
            let mut halves = [[carry; LANES]; 2];
            for (k, mix) in mixes.iter().enumerate() {
                Packet { re: halves[0][k], im: halves[1][k] } = mix.apply(simd, &self.buffer);
            }
            for (half, &modes) in halves.iter().enumerate() {
                let first = strip.first_row + half * LANES;
                let mut tile = transpose(modes);
                for (line, q) in tile.iter().zip(pivots.wrap.get(first..).unwrap_or(&[])) {
                    wrapped.set(line.mul_add(q.get(simd), wrapped.get(simd)));
                }
                let settled = pivots.settled(first..first + LANES);
                for (j, line) in tile.iter_mut().enumerate() {
                    let pivot = settled.unwrap_or_else(|| pivots.row(first + j)).get(simd);
                    carry = carry.mul_add(pivot * coupling, *line * pivot);
                    *line = carry;
                }
                strip.set_tile(half * LANES, index * LANES, tile);
            }
            carried.set(carry);
        }
    }

    /// Substitutes backwards through the strip's rows and forms their spectrum.
    #[inline(always)]
    fn substitute<S: Simd>(&mut self, simd: S, strip: &Strip, pivots: &[Pivots], coupling: f64) {
        for half in (0..2).rev() {
            let first = strip.first_row + half * LANES;
            let tiles = self.mode_slots.iter().zip(pivots).zip(&mut self.carries);
            for (index, ((slots, pivots), [carried, wrapped])) in tiles.enumerate() {
                let mut carry = carried.get(simd);
                let mut tile = strip.tile(simd, half * LANES, index * LANES);
                let settled = pivots.settled(first..first + LANES);
                for (j, line) in tile.iter_mut().enumerate().rev() {
                    let pivot = settled.unwrap_or_else(|| pivots.row(first + j)).get(simd);
                    carry = carry.mul_add(pivot * coupling, *line);
                    *line = carry;
                }
                carried.set(carry);
                let correction = -wrapped.get(simd) * pivots.wrap_scale.get(simd);
                for (j, line) in tile.iter_mut().enumerate() {
                    if let Some(q) = pivots.wrap.get(first + j) {
                        *line = correction.mul_add(q.get(simd), *line);
                    }
                }
                for (&slot, &line) in slots.iter().zip(&transpose(tile)) {
                    self.buffer[slot][half].set(line);
                }
            }
        }
        for [first, second] in &self.to_spectrum {
            let pair = (first.apply(simd, &self.buffer), second.apply(simd, &self.buffer));
            pair.0.store(&mut self.buffer[first.from[0]]);
            pair.1.store(&mut self.buffer[second.from[0]]);
        }
    }
}
