//! The cosine, sine or Hartley transform of the rows of a grid, in place and a strip at a time.
//!
//! A strip is one [`LaneFft`]: half of its rows are the real parts, and half the imaginary parts.
//! The cosine transform is an FFT of the reordered row (Makhoul, IEEE Trans. ASSP 28, 1980).

use super::End;
use super::fft::{FftEntry, LaneFft, Packet, entries, nothing, width};
use crate::base::aligned::Aligned;
use crate::base::simd::{at_native_width, transpose, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex64;
use std::f64::consts::PI;

/// Where the FFT keeps frequencies `k` and `-k`, and the factor that relates them to the modes.
#[derive(Clone, Copy)]
struct FrequencyPair {
    at: [u32; 2],
    turn: Complex64,
}

impl FrequencyPair {
    #[inline(always)]
    fn load<S: Simd, const W: usize>(&self, simd: S, buffer: &[FftEntry<W>]) -> (Packet<S>, Packet<S>) {
        (Packet::load(simd, &buffer[self.at[0] as usize]), Packet::load(simd, &buffer[self.at[1] as usize]))
    }

    /// Mode `k`: `turn Z_k + conj(turn) Z_-k`.
    #[inline(always)]
    fn mode<S: Simd, const W: usize>(&self, simd: S, buffer: &[FftEntry<W>]) -> Packet<S> {
        let (positive, negative) = self.load(simd, buffer);
        let ((sum, difference), Complex64 { re, im }) = (positive.butterfly(negative), self.turn);
        Packet { re: sum.re.mul_sub(re, difference.im * im), im: sum.im.mul_add(re, difference.re * im) }
    }

    /// Replaces modes `k` and `-k` by the two frequencies.
    #[inline(always)]
    fn restore<S: Simd, const W: usize>(&self, simd: S, buffer: &mut [FftEntry<W>]) {
        let (own, partner) = self.load(simd, buffer);
        let (positive, negative) = own.rotated_butterfly(partner);
        positive.times(self.turn).store(&mut buffer[self.at[0] as usize]);
        negative.times(self.turn.conj()).store(&mut buffer[self.at[1] as usize]);
    }
}

#[derive(Clone)]
pub struct Strips {
    fft: LaneFft,
    /// Where each column goes in the FFT's input.
    slots: Vec<u32>,
    /// Those of even and odd columns. Alternating signs turn the sine transform into the cosine transform.
    signs: [f64; 2],
    /// Modes from the spectrum.
    to_modes: Vec<FrequencyPair>,
    /// The spectrum from the modes, in place.
    to_spectrum: Vec<FrequencyPair>,
    /// Where each mode waits for `to_spectrum`.
    mode_slots: Vec<u32>,
    buffer: Aligned,
    /// Fills up a last strip that has too few rows.
    padded: Vec<f64>,
}

impl Strips {
    /// For rows of `n` cells with this kind of end on both sides.
    pub fn new(n: usize, end: End) -> Self {
        let (fft, is_periodic) = (LaneFft::new(n), end == End::Periodic);
        let pair = |k: usize, turn: Complex64| FrequencyPair {
            at: [k, (n - k) % n].map(|k| fft.position(k) as u32),
            turn,
        };
        let turn = |k: usize, hartley: f64| match is_periodic {
            true => Complex64::new(hartley, hartley),
            false => Complex64::cis(PI * k as f64 / (2 * n) as f64),
        };
        // Even cells forwards, then odd cells backwards.
        let slot = |i: usize| match i {
            _ if is_periodic => i,
            _ if i.is_multiple_of(2) => i / 2,
            _ => n - 1 - i / 2,
        };
        Self {
            slots: (0..n).map(|i| slot(i) as u32).collect(),
            signs: [1.0, if end == End::Dirichlet { -1.0 } else { 1.0 }],
            to_modes: (0..n).map(|k| pair(k, turn(k, 1.0).conj() / (2 * n) as f64)).collect(),
            to_spectrum: (1..=n / 2).map(|k| pair(k, turn(k, 0.5))).collect(),
            mode_slots: (0..n).map(|k| fft.position(k) as u32).collect(),
            buffer: Aligned::zeros(2 * width() * n),
            padded: Vec::new(),
            fft,
        }
    }

    /// Replaces whole rows, less `offset`, by their modes.
    pub fn forward(&mut self, rows: &mut [f64], offset: f64) {
        self.each_strip(rows, &|this, strip| {
            this.exchange(StripCopy::ReadValues(offset), strip);
            this.fft.forward(&mut this.buffer);
            this.exchange(StripCopy::WriteModes, strip);
        });
    }

    /// Undoes [`Self::forward`].
    pub fn inverse(&mut self, rows: &mut [f64], offset: f64) {
        self.each_strip(rows, &|this, strip| {
            this.exchange(StripCopy::ReadModes, strip);
            this.fft.inverse(&mut this.buffer);
            this.exchange(StripCopy::WriteValues(offset), strip);
        });
    }

    fn exchange(&mut self, exchange: StripCopy, strip: &mut [f64]) {
        #[inline(always)]
        fn with<S: Simd>(simd: S, strips: &mut Strips, exchange: StripCopy, strip: &mut [f64]) {
            at_native_width!(S, exchange_columns(simd, strips, exchange, strip))
        }
        vectorized!(simd => with(simd, self, exchange, strip))
    }

    fn each_strip(&mut self, rows: &mut [f64], transform: &dyn Fn(&mut Self, &mut [f64])) {
        let full = self.buffer.len();
        for strip in rows.chunks_mut(full) {
            if strip.len() == full {
                transform(self, strip);
                continue;
            }
            let mut padded = std::mem::take(&mut self.padded);
            padded.clear();
            padded.extend_from_slice(strip);
            padded.resize(full, 0.0);
            transform(self, &mut padded);
            strip.copy_from_slice(&padded[..strip.len()]);
            self.padded = padded;
        }
    }
}

/// A copy between a strip and the FFT's buffer. Values come with their offset.
#[derive(Clone, Copy)]
enum StripCopy {
    ReadValues(f64),
    WriteModes,
    ReadModes,
    WriteValues(f64),
}

#[inline(always)]
fn exchange_columns<S: Simd, const W: usize>(
    simd: S,
    strips: &mut Strips,
    exchange: StripCopy,
    strip: &mut [f64],
) {
    let (buffer, signs) = (entries::<W>(&mut strips.buffer), strips.signs);
    match exchange {
        StripCopy::ReadValues(offset) => {
            read_columns::<S, W>(
                simd,
                strip,
                &strips.slots,
                buffer,
                #[inline(always)]
                |values, k| values.scaled(signs[k % 2], -offset),
            );
        }
        StripCopy::WriteModes => {
            write_columns::<S, W, _>(
                simd,
                strip,
                &strips.to_modes,
                #[inline(always)]
                |pair, _| pair.mode(simd, buffer),
            );
        }
        StripCopy::ReadModes => {
            read_columns::<S, W>(simd, strip, &strips.mode_slots, buffer, |mode, _| mode);
            for pair in &strips.to_spectrum {
                pair.restore(simd, buffer);
            }
        }
        StripCopy::WriteValues(offset) => write_columns::<S, W, _>(
            simd,
            strip,
            &strips.slots,
            #[inline(always)]
            |&slot, k| Packet::load(simd, &buffer[slot as usize]).scaled(signs[k % 2], offset),
        ),
    }
}

/// The rows of each half of a strip, as far as they fill whole tiles.
#[inline(always)]
fn tiled<const W: usize>(mut strip: &mut [f64], columns: usize) -> [[&mut [[f64; W]]; W]; 2] {
    let mut halves = [const { [const { nothing() }; W] }; 2];
    for half in &mut halves {
        for row in half {
            let (values, rest) = strip.split_at_mut(columns);
            (*row, strip) = (&mut values.as_chunks_mut().0[..columns / W], rest);
        }
    }
    halves
}

/// Puts each column of a strip into its slot. `change` also gets a number of the column's parity.
#[inline(always)]
fn read_columns<S: Simd, const W: usize>(
    simd: S,
    strip: &mut [f64],
    slots: &[u32],
    buffer: &mut [FftEntry<W>],
    change: impl Fn(Packet<S>, usize) -> Packet<S>,
) {
    let (halves, (tiles, rest)) = (tiled::<W>(strip, slots.len()), slots.as_chunks::<W>());
    for (index, slots) in tiles.iter().enumerate() {
        let mut parts = [[S::f64s::splat(simd, 0.0); W]; 2];
        for half in 0..2 {
            for row in 0..W {
                parts[half][row] = S::f64s::from_slice(simd, &halves[half][row][index]);
            }
            transpose(simd, &mut parts[half]);
        }
        for k in 0..W {
            change(Packet { re: parts[0][k], im: parts[1][k] }, k).store(&mut buffer[slots[k] as usize]);
        }
    }
    for (column, &slot) in (W * tiles.len()..).zip(rest) {
        let (mut entry, values) = ([[0.0; W]; 2], strip[column..].iter().step_by(slots.len()));
        entry.as_flattened_mut().iter_mut().zip(values).for_each(|(to, from)| *to = *from);
        change(Packet::load(simd, &entry), column).store(&mut buffer[slot as usize]);
    }
}

/// Fills each column of a strip from its item of `table`, and a number of its parity.
#[inline(always)]
fn write_columns<S: Simd, const W: usize, T>(
    simd: S,
    strip: &mut [f64],
    table: &[T],
    give: impl Fn(&T, usize) -> Packet<S>,
) {
    let (halves, (tiles, rest)) = (tiled::<W>(strip, table.len()), table.as_chunks::<W>());
    for (index, items) in tiles.iter().enumerate() {
        let mut parts = [[S::f64s::splat(simd, 0.0); W]; 2];
        for k in 0..W {
            Packet { re: parts[0][k], im: parts[1][k] } = give(&items[k], k);
        }
        for half in 0..2 {
            transpose(simd, &mut parts[half]);
            for row in 0..W {
                parts[half][row].store_slice(&mut halves[half][row][index]);
            }
        }
    }
    for (column, item) in (W * tiles.len()..).zip(rest) {
        let mut entry = [[0.0; W]; 2];
        give(item, column).store(&mut entry);
        strip[column..]
            .iter_mut()
            .step_by(table.len())
            .zip(entry.as_flattened())
            .for_each(|(to, from)| *to = *from);
    }
}
