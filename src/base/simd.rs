//! Vector instructions chosen at run time, and memory aligned for them.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f64x8, prelude::*};
use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

pub const LANES: usize = 8;

pub static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

/// Compiles an expression once per instruction set and runs the best one.
/// Whatever it calls must be `#[inline(always)]` to benefit.
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!(*$crate::base::simd::LEVEL, $simd => $body)
    };
}
pub(crate) use vectorized;

/// One vector of values: a cache line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line(pub [f64; LANES]);

impl Line {
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, value: f64x8<S>) {
        value.store_array(&mut self.0);
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64], at: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[at..at + LANES])
}

#[inline(always)]
pub fn store<S: Simd>(values: &mut [f64], at: usize, vector: f64x8<S>) {
    vector.store_slice(&mut values[at..at + LANES]);
}

/// Transposes an 8 x 8 tile in registers.
#[inline(always)]
pub fn transpose<S: Simd>(mut tile: [f64x8<S>; LANES]) -> [f64x8<S>; LANES] {
    for _ in 0..3 {
        let old = tile;
        for i in 0..4 {
            tile[2 * i] = old[i].zip_low(old[i + 4]);
            tile[2 * i + 1] = old[i].zip_high(old[i + 4]);
        }
    }
    tile
}

/// A vector of `f64` that starts on a cache line.
#[derive(Debug, Clone, Default)]
pub struct Aligned {
    lines: Vec<Line>,
    len: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        Self { lines: vec![Line::default(); len.div_ceil(LANES)], len }
    }

    pub fn copy_of(values: &[f64]) -> Self {
        let mut copy = Self::zeros(values.len());
        copy.copy_from_slice(values);
        copy
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}
