//! Vector instructions chosen at run time.

use super::error::{Error, Result};
use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f64x4, f64x8, prelude::*};
use std::sync::LazyLock;

pub const LANES: usize = 8;
/// The environment variable that forces an instruction set.
const SETTING: &str = "IMEXBENCH_SIMD";

/// The instruction sets that this processor has, by name, the widest last.
fn available() -> Vec<(&'static str, Level)> {
    let baseline = ("scalar", Level::baseline());
    #[cfg(target_arch = "x86_64")]
    {
        let avx2 = Level::new().as_avx2().map(|token| ("avx2", Level::Avx2(token)));
        let avx512 = Level::new().as_avx512().map(|token| ("avx512", Level::Avx512(token)));
        [baseline].into_iter().chain(avx2).chain(avx512).collect()
    }
    #[cfg(not(target_arch = "x86_64"))]
    vec![baseline]
}

/// `None` if the setting names no set that this processor has.
static CHOICE: LazyLock<Option<(&str, Level)>> = LazyLock::new(|| {
    let wanted = std::env::var_os(SETTING).filter(|name| !name.is_empty());
    available().into_iter().rfind(|(name, _)| wanted.as_ref().is_none_or(|wanted| wanted == name))
});

pub static LEVEL: LazyLock<Level> = LazyLock::new(|| CHOICE.map_or(Level::baseline(), |choice| choice.1));

/// The name of the instruction set in use. A setting that cannot be honoured is an error.
pub fn instruction_set() -> Result<&'static str> {
    CHOICE.map(|choice| choice.0).ok_or_else(|| {
        let names: Vec<&str> = available().iter().map(|entry| entry.0).collect();
        Error::argument(SETTING, format!("on this processor it must be one of {}", names.join(", ")))
    })
}

/// Compiles an expression once per instruction set and runs the chosen one.
/// Whatever it calls must be `#[inline(always)]` to benefit.
///
/// The crate's own `dispatch!` would add a copy for SSE4.2, which gains nothing on `f64`.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        match *$crate::base::simd::LEVEL {
            fearless_simd::Level::Avx512(token) => $crate::base::simd::vectorized!(@on token, $simd => $body),
            fearless_simd::Level::Avx2(token) => $crate::base::simd::vectorized!(@on token, $simd => $body),
            level => {
                let token = level.as_sse2().expect("every x86-64 processor has SSE2");
                $crate::base::simd::vectorized!(@on token, $simd => $body)
            }
        }
    };
    (@on $token:ident, $simd:pat => $body:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}
#[cfg(not(target_arch = "x86_64"))]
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
    /// The first `count` lanes from a function; the others repeat the last of those.
    #[inline(always)]
    pub fn padded(count: usize, mut value: impl FnMut(usize) -> f64) -> Self {
        let mut last = 0.0;
        Self(std::array::from_fn(|lane| {
            if lane < count {
                last = value(lane);
            }
            last
        }))
    }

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

/// Loads a vector of any width, with zeros past the end of `values`.
#[inline(always)]
pub fn load_part<S: Simd, V: SimdBase<S, Element = f64>>(simd: S, values: &[f64], at: usize) -> V {
    let padded;
    let lanes = match values[at..].get(..V::LEN) {
        Some(whole) => whole,
        None => {
            padded = zero_padded(&values[at..]);
            &padded[..V::LEN]
        }
    };
    V::from_slice(simd, lanes)
}

#[cold]
fn zero_padded(values: &[f64]) -> [f64; LANES] {
    std::array::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0))
}

/// Stores one, dropping what lies past the end of `values`.
#[inline(always)]
pub fn store_part<S: Simd, V: SimdBase<S, Element = f64>>(values: &mut [f64], at: usize, vector: V) {
    match values[at..].get_mut(..V::LEN) {
        Some(whole) => vector.store_slice(whole),
        None => {
            let mut lanes = [0.0; LANES];
            vector.store_slice(&mut lanes[..V::LEN]);
            store_first(&lanes, &mut values[at..]);
        }
    }
}

#[cold]
fn store_first(lanes: &[f64; LANES], values: &mut [f64]) {
    values.iter_mut().zip(lanes).for_each(|(to, from)| *to = *from);
}

/// Calls `$function::<S, W>`, with `W` the number of lanes in the processor's own vectors.
macro_rules! at_native_width {
    ($simd:ty, $function:ident $(::<$($more:tt),+>)? ($($argument:expr),*)) => {
        if const { <$simd as fearless_simd::Simd>::f64s::LEN == 8 } {
            $function::<$simd, 8 $($(, $more)+)?>($($argument),*)
        } else if const { <$simd as fearless_simd::Simd>::f64s::LEN == 4 } {
            $function::<$simd, 4 $($(, $more)+)?>($($argument),*)
        } else {
            $function::<$simd, 2 $($(, $more)+)?>($($argument),*)
        }
    };
}
pub(crate) use at_native_width;

/// Transposes a square of `W` native vectors in registers.
#[inline(always)]
pub fn transpose<S: Simd, const W: usize>(simd: S, tile: &mut [S::f64s; W]) {
    if W == 4 {
        // Shuffles within halves and moves of whole halves: on AVX2 all others are slow.
        let mut halves = [f64x4::splat(simd, 0.0).split(); 4];
        for row in 0..4 {
            halves[row] = f64x4::from_slice(simd, tile[row].as_slice()).split();
        }
        let [a, b, c, d] = halves;
        let pairs = [[a.0.combine(c.0), b.0.combine(d.0)], [a.1.combine(c.1), b.1.combine(d.1)]];
        for (column, line) in tile.iter_mut().enumerate() {
            let ([even, odd], k) = (pairs[column / 2], column % 2);
            *line = S::f64s::from_slice(simd, &[even[k], odd[k], even[k + 2], odd[k + 2]]);
        }
        return;
    }
    for _ in 0..W.ilog2() {
        let old = *tile;
        for i in 0..W / 2 {
            (tile[2 * i], tile[2 * i + 1]) = old[i].interleave(old[i + W / 2]);
        }
    }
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

/// Copies the first lanes to `planes`, which holds one after the other.
pub fn to_planes(lines: &[Line], planes: &mut [f64]) {
    // In blocks, so that the lines stay in the first-level cache.
    const BLOCK: usize = 128;
    for (index, block) in lines.chunks(BLOCK).enumerate() {
        for (lane, plane) in planes.chunks_exact_mut(lines.len()).enumerate() {
            plane[index * BLOCK..]
                .iter_mut()
                .zip(block)
                .for_each(|(value, line)| *value = line.0[lane % LANES]);
        }
    }
}

/// The way back. The other lanes repeat the last plane.
pub fn from_planes(planes: &[f64], lines: &mut [Line]) {
    let size = lines.len();
    let planes: [&[f64]; LANES] =
        std::array::from_fn(|lane| &planes[(lane * size).min(planes.len() - size)..][..size]);
    for (i, line) in lines.iter_mut().enumerate() {
        *line = Line(std::array::from_fn(|lane| planes[lane][i]));
    }
}
