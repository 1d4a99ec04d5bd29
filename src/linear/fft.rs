//! As many complex FFTs at once as the processor's vectors have lanes.
//!
//! Lengths made of 2, 3, 5 and 7 are transformed in place with no shuffle at all; the
//! spectrum is left in digit-reversed order. Other lengths go through rustfft, lane by lane.

use crate::base::simd::{at_native_width, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::{f64::consts::TAU, sync::Arc};

/// The sequences in one [`Packet`].
pub fn width() -> usize {
    vectorized!(simd => width_of(simd))
}

#[inline(always)]
fn width_of<S: Simd>(_simd: S) -> usize {
    S::f64s::LEN
}

/// One entry of `W` sequences in memory: the real parts, then the imaginary ones.
pub type FftEntry<const W: usize> = [[f64; W]; 2];

#[inline(always)]
pub fn entries<const W: usize>(data: &mut [f64]) -> &mut [FftEntry<W>] {
    data.as_chunks_mut().0.as_chunks_mut().0
}

/// An empty slice, to initialise an array of slices with.
pub const fn nothing<'a, T>() -> &'a mut [T] {
    &mut []
}

/// An [`FftEntry`] in registers.
#[derive(Clone, Copy)]
pub struct Packet<S: Simd> {
    pub re: S::f64s,
    pub im: S::f64s,
}

impl<S: Simd> Packet<S> {
    #[inline(always)]
    pub fn load<const W: usize>(simd: S, [re, im]: &FftEntry<W>) -> Self {
        Self { re: S::f64s::from_slice(simd, re), im: S::f64s::from_slice(simd, im) }
    }

    #[inline(always)]
    pub fn store<const W: usize>(self, [re, im]: &mut FftEntry<W>) {
        self.re.store_slice(re);
        self.im.store_slice(im);
    }

    #[inline(always)]
    pub fn times(self, z: Complex64) -> Self {
        Self { re: self.re.mul_sub(z.re, self.im * z.im), im: self.im.mul_add(z.re, self.re * z.im) }
    }

    /// `factor x + offset` of every number in it.
    #[inline(always)]
    pub fn scaled(self, factor: f64, offset: f64) -> Self {
        Self { re: self.re.mul_add(factor, offset), im: self.im.mul_add(factor, offset) }
    }

    #[inline(always)]
    fn plus_scaled(self, other: Self, factor: f64) -> Self {
        Self { re: other.re.mul_add(factor, self.re), im: other.im.mul_add(factor, self.im) }
    }

    /// `(self + other, self - other)`.
    #[inline(always)]
    pub fn butterfly(self, other: Self) -> (Self, Self) {
        (
            Self { re: self.re + other.re, im: self.im + other.im },
            Self { re: self.re - other.re, im: self.im - other.im },
        )
    }

    /// `(self - i other, self + i other)`.
    #[inline(always)]
    pub fn rotated_butterfly(self, other: Self) -> (Self, Self) {
        (
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        )
    }

    /// Exchanging the parts before and after a forward transform inverts it.
    #[inline(always)]
    fn exchanged_if(self, exchange: bool) -> Self {
        if exchange { Self { re: self.im, im: self.re } } else { self }
    }
}

#[derive(Clone)]
struct FftPass {
    radix: usize,
    stride: usize,
    /// `radix` factors for each position within a stride.
    twiddles: Vec<Complex64>,
    /// `exp(2 pi i k / radix)`.
    roots: [Complex64; 7],
}

#[derive(Clone)]
enum Algorithm {
    InPlace(Vec<FftPass>),
    General { plans: [Arc<dyn Fft<f64>>; 2], lanes: Vec<Complex64>, scratch: Vec<Complex64> },
}

#[derive(Clone)]
pub struct LaneFft {
    len: usize,
    algorithm: Algorithm,
}

impl LaneFft {
    pub fn new(len: usize) -> Self {
        let (mut passes, mut rest) = (Vec::new(), len);
        for radix in [4, 2, 3, 5, 7] {
            while rest.is_multiple_of(radix) {
                let turn = |k: usize, n: usize| Complex64::cis(TAU * k as f64 / n as f64);
                let twiddles = (0..rest).map(|i| turn(i / radix * (i % radix), rest).conj()).collect();
                rest /= radix;
                let roots = std::array::from_fn(|k| turn(k, radix));
                passes.push(FftPass { radix, stride: rest, twiddles, roots });
            }
        }
        if rest == 1 {
            return Self { len, algorithm: Algorithm::InPlace(passes) };
        }
        let mut planner = FftPlanner::new();
        let plans = [planner.plan_fft_forward(len), planner.plan_fft_inverse(len)];
        let scratch_len = plans[0].get_inplace_scratch_len().max(plans[1].get_inplace_scratch_len());
        let zeros = |n| vec![Complex64::ZERO; n];
        let algorithm =
            Algorithm::General { plans, lanes: zeros(width() * len), scratch: zeros(scratch_len) };
        Self { len, algorithm }
    }

    /// Where `forward` leaves frequency `k`, and where `inverse` expects it.
    pub fn position(&self, mut k: usize) -> usize {
        let Algorithm::InPlace(passes) = &self.algorithm else { return k };
        let mut position = 0;
        for pass in passes {
            position += k % pass.radix * pass.stride;
            k /= pass.radix;
        }
        position
    }

    pub fn forward(&mut self, data: &mut [f64]) {
        self.transform::<false>(data);
    }

    /// Not normalised: after `forward` it gives the data times the length.
    pub fn inverse(&mut self, data: &mut [f64]) {
        self.transform::<true>(data);
    }

    fn transform<const INVERSE: bool>(&mut self, data: &mut [f64]) {
        let width = width();
        let data = &mut data[..2 * width * self.len];
        match &mut self.algorithm {
            Algorithm::InPlace(passes) => run_passes::<INVERSE>(passes, data),
            Algorithm::General { plans, lanes, scratch } => {
                for (lane, sequence) in lanes.chunks_exact_mut(self.len).enumerate() {
                    for (z, packet) in sequence.iter_mut().zip(data.chunks_exact(2 * width)) {
                        *z = Complex64::new(packet[lane], packet[width + lane]);
                    }
                }
                plans[usize::from(INVERSE)].process_with_scratch(lanes, scratch);
                for (lane, sequence) in lanes.chunks_exact(self.len).enumerate() {
                    for (z, packet) in sequence.iter().zip(data.chunks_exact_mut(2 * width)) {
                        (packet[lane], packet[width + lane]) = (z.re, z.im);
                    }
                }
            }
        }
    }
}

/// Values that fit the first-level cache with room to spare.
const CACHED: usize = 3200;

/// Depth first while the data exceed the cache, then pass by pass.
fn run_passes<const INVERSE: bool>(passes: &[FftPass], data: &mut [f64]) {
    let Some((outer, inner)) = passes.split_first() else { return };
    let part = if data.len() > CACHED { data.len() / outer.radix } else { data.len() };
    if !INVERSE {
        outer.apply::<false>(data);
    }
    data.chunks_exact_mut(part).for_each(|part| run_passes::<INVERSE>(inner, part));
    if INVERSE {
        outer.apply::<true>(data);
    }
}

impl FftPass {
    fn apply<const INVERSE: bool>(&self, data: &mut [f64]) {
        vectorized!(simd => self.apply_with::<_, INVERSE>(simd, data))
    }

    #[inline(always)]
    fn apply_with<S: Simd, const INVERSE: bool>(&self, simd: S, data: &mut [f64]) {
        match self.radix {
            2 => at_native_width!(S, sweep::<2, INVERSE>(self, simd, data)),
            3 => at_native_width!(S, sweep::<3, INVERSE>(self, simd, data)),
            4 => at_native_width!(S, sweep::<4, INVERSE>(self, simd, data)),
            5 => at_native_width!(S, sweep::<5, INVERSE>(self, simd, data)),
            _ => at_native_width!(S, sweep::<7, INVERSE>(self, simd, data)),
        }
    }
}

#[inline(always)]
fn sweep<S: Simd, const W: usize, const RADIX: usize, const INVERSE: bool>(
    pass: &FftPass,
    simd: S,
    data: &mut [f64],
) {
    let (stride, roots, data) = (pass.stride, pass.roots, entries::<W>(data));
    let zero = Packet::load(simd, &[[0.0; W]; 2]);
    if stride == 1 {
        for block in data.as_chunks_mut::<RADIX>().0 {
            let mut x = [zero; RADIX];
            for k in 0..RADIX {
                x[k] = Packet::load(simd, &block[k]).exchanged_if(INVERSE);
            }
            small_dft(&mut x, &roots);
            for k in 0..RADIX {
                x[k].exchanged_if(INVERSE).store(&mut block[k]);
            }
        }
        return;
    }
    let twiddles = &pass.twiddles.as_chunks::<RADIX>().0[..stride];
    for mut block in data.chunks_exact_mut(RADIX * stride) {
        // Runs of one known length need no bounds checks.
        let mut runs = [const { nothing::<FftEntry<W>>() }; RADIX];
        for run in &mut runs {
            (*run, block) = block.split_at_mut(stride);
        }
        for j in 0..stride {
            let mut x = [zero; RADIX];
            for k in 0..RADIX {
                x[k] = Packet::load(simd, &runs[k][j]).exchanged_if(INVERSE);
            }
            if !INVERSE {
                small_dft(&mut x, &roots);
            }
            for k in 1..RADIX {
                x[k] = x[k].times(twiddles[j][k]);
            }
            if INVERSE {
                small_dft(&mut x, &roots);
            }
            for k in 0..RADIX {
                x[k].exchanged_if(INVERSE).store(&mut runs[k][j]);
            }
        }
    }
}

#[inline(always)]
fn small_dft<S: Simd, const RADIX: usize>(x: &mut [Packet<S>; RADIX], roots: &[Complex64; 7]) {
    if RADIX == 2 {
        (x[0], x[1]) = x[0].butterfly(x[1]);
    } else if RADIX == 4 {
        let (even_sum, even_difference) = x[0].butterfly(x[2]);
        let (odd_sum, odd_difference) = x[1].butterfly(x[3]);
        (x[0], x[2]) = even_sum.butterfly(odd_sum);
        (x[1], x[3]) = even_difference.rotated_butterfly(odd_difference);
    } else {
        // An odd length: sums of mirrored entries meet cosines, differences meet sines.
        let mut folded = *x;
        for j in 1..=RADIX / 2 {
            (folded[j], folded[RADIX - j]) = x[j].butterfly(x[RADIX - j]);
            x[0] = x[0].butterfly(folded[j]).0;
        }
        for k in 1..=RADIX / 2 {
            let first = folded[RADIX - 1];
            let mut cosines = folded[0].plus_scaled(folded[1], roots[k].re);
            let mut sines = Packet { re: first.re * roots[k].im, im: first.im * roots[k].im };
            for j in 2..RADIX / 2 + 1 {
                let root = roots[j * k % RADIX];
                cosines = cosines.plus_scaled(folded[j], root.re);
                sines = sines.plus_scaled(folded[RADIX - j], root.im);
            }
            (x[k], x[RADIX - k]) = cosines.rotated_butterfly(sines);
        }
    }
}
