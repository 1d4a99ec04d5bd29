//! Vector instructions chosen at run time.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f64x8, prelude::*};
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

/// Like [`load`], with zeros past the end of `values`.
#[inline(always)]
pub fn load_part<S: Simd>(simd: S, values: &[f64], at: usize) -> f64x8<S> {
    match values.get(at..at + LANES) {
        Some(whole) => f64x8::from_slice(simd, whole),
        None => f64x8::from_fn(simd, |k| values.get(at + k).copied().unwrap_or(0.0)),
    }
}

/// Like [`store`], dropping what lies past the end of `values`.
#[inline(always)]
pub fn store_part<S: Simd>(values: &mut [f64], at: usize, vector: f64x8<S>) {
    match values.get_mut(at..at + LANES) {
        Some(whole) => vector.store_slice(whole),
        None => values.iter_mut().skip(at).zip(vector.as_slice()).for_each(|(to, from)| *to = *from),
    }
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

/// Asks for the cache line of `values[at]`, which may lie past the end of the slice.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch(values: &[f64], at: usize) {
    let address = values.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch accesses no memory, and every x86-64 processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T1);
    }
    _ = address;
}
