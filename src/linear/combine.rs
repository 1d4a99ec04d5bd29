//! Linear combinations of long vectors in one pass over memory.

use crate::base::simd::{LANES, load, store, vectorized};
use crate::base::threads::{self, each_stretch};
use fearless_simd::{f64x8, prelude::*};

/// Up to this length, choosing vector instructions costs more than they save.
const SHORT: usize = 24;
/// The terms that one pass adds up.
const GROUP: usize = 16;

type Term<'a> = (f64, &'a [f64]);

/// `out += sum of weight * vector`. Zero weights cost nothing.
#[inline]
pub fn add_combination<'a>(out: &mut [f64], mut terms: impl Iterator<Item = Term<'a>>) {
    combine(out, &mut terms, true);
}

/// `out = sum of weight * vector`.
#[inline]
pub fn set_combination<'a>(out: &mut [f64], mut terms: impl Iterator<Item = Term<'a>>) {
    combine(out, &mut terms, false);
}

#[inline]
fn combine<'a>(out: &mut [f64], terms: &mut impl Iterator<Item = Term<'a>>, mut adds: bool) {
    let (mut group, mut count) = ([(0.0, &[][..]); GROUP], 0);
    terms.filter(|term| term.0 != 0.0).for_each(|term| {
        if count == GROUP {
            combine_group(out, &group, std::mem::replace(&mut adds, true));
            count = 0;
        }
        group[count] = term;
        count += 1;
    });
    combine_group(out, &group[..count], adds);
}

fn combine_group(out: &mut [f64], terms: &[Term], adds: bool) {
    if out.len() < LANES {
        return combine_singly(out, 0, terms, adds);
    }
    each_stretch(out, terms.len() + 1, &|first, out| {
        let done = vectorized!(simd => {
            let done = combine_vectors::<_, 4>(simd, out, first, terms, adds);
            done + combine_vectors::<_, 1>(simd, &mut out[done..], first + done, terms, adds)
        });
        combine_singly(&mut out[done..], first + done, terms, adds);
    });
}

/// `out` belongs to the terms' values from `first` on.
fn combine_singly(out: &mut [f64], first: usize, terms: &[Term], adds: bool) {
    for (index, out) in (first..).zip(out) {
        let sum = terms.iter().fold(0.0, |sum, (weight, vector)| sum + weight * vector[index]);
        *out = if adds { *out + sum } else { sum };
    }
}

/// The same, `N` vectors at a time. Returns how many values that covers.
#[inline(always)]
fn combine_vectors<S: Simd, const N: usize>(
    simd: S,
    out: &mut [f64],
    first: usize,
    terms: &[Term],
    adds: bool,
) -> usize {
    for (index, out) in out.chunks_exact_mut(N * LANES).enumerate() {
        let mut sums = [f64x8::splat(simd, 0.0); N];
        for &(weight, vector) in terms {
            let values = &vector[first + index * N * LANES..][..N * LANES];
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum += load(simd, values, k * LANES) * weight;
            }
        }
        for (k, &sum) in sums.iter().enumerate() {
            store(out, k * LANES, if adds { load(simd, out, k * LANES) + sum } else { sum });
        }
    }
    out.len() - out.len() % (N * LANES)
}

/// `out += weight * vector`.
#[inline]
pub fn add_scaled(out: &mut [f64], weight: f64, vector: &[f64]) {
    if out.len().min(vector.len()) <= SHORT {
        return out.iter_mut().zip(vector).for_each(|(out, value)| *out += weight * value);
    }
    add_long_scaled(out, weight, vector);
}

fn add_long_scaled(out: &mut [f64], weight: f64, vector: &[f64]) {
    each_stretch(out, 2, &|first, out| {
        vectorized!(_ => for (out, value) in out.iter_mut().zip(vector.get(first..).unwrap_or_default()) {
            *out += weight * value;
        })
    });
}

/// `out = rule(a, b)`, value by value.
#[inline]
pub fn set_from(out: &mut [f64], [a, b]: [&[f64]; 2], rule: impl Fn(f64, f64) -> f64 + Sync) {
    each_stretch(out, 3, &|first, out| {
        out.iter_mut().zip(&a[first..]).zip(&b[first..]).for_each(|((out, &a), &b)| *out = rule(a, b));
    });
}

#[inline]
pub fn set_zero(out: &mut [f64]) {
    each_stretch(out, 1, &|_, out| out.fill(0.0));
}

/// Whether every value is finite and at most `limit` in size.
#[inline]
pub fn is_bounded(values: &[f64], limit: f64) -> bool {
    if values.len() <= SHORT {
        return values.iter().all(|value| value.abs() <= limit);
    }
    is_long_bounded(values, limit)
}

fn is_long_bounded(values: &[f64], limit: f64) -> bool {
    threads::all(values.chunks(threads::part_len(values.len(), LANES, values.len())), &|values| {
        vectorized!(_ => {
            let mut bounded = true;
            for value in values {
                bounded &= value.abs() <= limit;
            }
            bounded
        })
    })
}

/// The largest magnitude, or NaN. Magnitudes order as their bits do, and those vectorise.
pub fn largest(values: &[f64]) -> f64 {
    vectorized!(_ => largest_of(values.iter().copied()))
}

/// The same of any values. Magnitudes order as their bits do, and those vectorise.
#[inline(always)]
pub fn largest_of(values: impl Iterator<Item = f64>) -> f64 {
    let mut bits = 0;
    for value in values {
        bits = value.abs().to_bits().max(bits);
    }
    f64::from_bits(bits)
}

/// The least and the greatest value.
pub fn extremes(values: &[f64]) -> [f64; 2] {
    if let [only] = *values {
        return [only; 2];
    }
    // With the other bits of negative numbers flipped, numbers order as integers, and those vectorise.
    let flipped = |bits: i64| bits ^ (((bits >> 63) as u64) >> 1) as i64;
    let keys = vectorized!(_ => {
        let (mut low, mut high) = (i64::MAX, i64::MIN);
        for value in values {
            let key = flipped(value.to_bits() as i64);
            (low, high) = (low.min(key), high.max(key));
        }
        [low, high]
    });
    keys.map(|key| f64::from_bits(flipped(key) as u64))
}

/// The largest magnitude in each stretch of `field_len` values: in each species.
pub fn field_sizes(values: &[f64], field_len: usize) -> impl Iterator<Item = f64> {
    values.chunks(field_len).map(|field| if let [only] = field { only.abs() } else { largest(field) })
}

/// The largest difference between two vectors, or NaN.
pub fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    vectorized!(_ => largest_of(a.iter().zip(b).map(|(a, b)| a - b)))
}
