//! `I - g J = L D U` along a planned [`Elimination`], for one real shift or four complex ones at once.
//!
//! A solve then has a backward error of a few roundings of `|L| |D U|` (Higham, Accuracy and Stability
//! of Numerical Algorithms, 2002, Theorem 9.4). With `s` the sizes of the unknowns, the growth of a
//! row is its `|L| |D U| s` over its `(I + |g J|) s`, which no choice of units changes.

use super::elimination::{Elimination, FactorRow};
use crate::base::simd::Line;
use fearless_simd::{f64x4, prelude::*};
use std::ops::{Add, Mul};
use std::sync::Arc;

/// The square of a larger pivot could overflow.
const LARGEST_PIVOT: f64 = 1e150;

/// The numbers that factors are made of.
pub trait Arithmetic: Copy {
    type Stored: Copy + Default;
    type Number: Copy;
    /// The magnitudes of a number's parts.
    type Size: Copy + Add<Output = Self::Size> + Mul<Output = Self::Size> + Mul<f64, Output = Self::Size>;

    fn get(self, stored: &Self::Stored) -> Self::Number;
    fn put(self, number: Self::Number, stored: &mut Self::Stored);
    /// `identity - shift * entry`.
    fn shifted(self, identity: f64, shift: Self::Number, entry: f64) -> Self::Number;
    fn product(self, a: Self::Number, b: Self::Number) -> Self::Number;
    /// `from - a b`.
    fn minus_product(self, from: Self::Number, a: Self::Number, b: Self::Number) -> Self::Number;
    fn inverse(self, a: Self::Number) -> Self::Number;
    /// Within a factor of two; not finite if the number is not.
    fn size(self, a: Self::Number) -> Self::Size;
    /// A number of that size.
    fn of_size(self, size: Self::Size) -> Self::Number;
    fn is_within(self, size: Self::Size, limit: f64) -> bool;
}

#[derive(Clone, Copy)]
pub struct Real;

impl Arithmetic for Real {
    type Stored = f64;
    type Number = f64;
    type Size = f64;

    fn get(self, stored: &f64) -> f64 {
        *stored
    }

    fn put(self, number: f64, stored: &mut f64) {
        *stored = number;
    }

    fn shifted(self, identity: f64, shift: f64, entry: f64) -> f64 {
        identity - shift * entry
    }

    fn product(self, a: f64, b: f64) -> f64 {
        a * b
    }

    fn minus_product(self, from: f64, a: f64, b: f64) -> f64 {
        from - a * b
    }

    fn inverse(self, a: f64) -> f64 {
        1.0 / a
    }

    fn size(self, a: f64) -> f64 {
        a.abs()
    }

    fn of_size(self, size: f64) -> f64 {
        size
    }

    fn is_within(self, size: f64, limit: f64) -> bool {
        size <= limit
    }
}

/// Stored as four real parts, and then the four imaginary ones.
#[derive(Clone, Copy)]
pub struct FourComplex<S>(pub S);

impl<S: Simd> Arithmetic for FourComplex<S> {
    type Stored = Line;
    type Number = [f64x4<S>; 2];
    type Size = f64x4<S>;

    #[inline(always)]
    fn get(self, stored: &Line) -> Self::Number {
        [f64x4::from_slice(self.0, &stored.0[..4]), f64x4::from_slice(self.0, &stored.0[4..])]
    }

    #[inline(always)]
    fn put(self, [re, im]: Self::Number, stored: &mut Line) {
        re.store_slice(&mut stored.0[..4]);
        im.store_slice(&mut stored.0[4..]);
    }

    #[inline(always)]
    fn shifted(self, identity: f64, [re, im]: Self::Number, entry: f64) -> Self::Number {
        [re.mul_add(-entry, identity), im * -entry]
    }

    #[inline(always)]
    fn product(self, a: Self::Number, b: Self::Number) -> Self::Number {
        [a[0].mul_sub(b[0], a[1] * b[1]), a[0].mul_add(b[1], a[1] * b[0])]
    }

    #[inline(always)]
    fn minus_product(self, from: Self::Number, a: Self::Number, b: Self::Number) -> Self::Number {
        let [re, im] = self.product(a, b);
        [from[0] - re, from[1] - im]
    }

    #[inline(always)]
    fn inverse(self, [re, im]: Self::Number) -> Self::Number {
        let scale = f64x4::splat(self.0, 1.0) / re.mul_add(re, im * im);
        [re * scale, -im * scale]
    }

    #[inline(always)]
    fn size(self, [re, im]: Self::Number) -> Self::Size {
        re.abs() + im.abs()
    }

    #[inline(always)]
    fn of_size(self, size: Self::Size) -> Self::Number {
        [size, f64x4::splat(self.0, 0.0)]
    }

    #[inline(always)]
    fn is_within(self, size: Self::Size, limit: f64) -> bool {
        size.simd_le(limit).all_true()
    }
}

#[derive(Default)]
pub struct Planned<T> {
    plan: Option<Arc<Elimination>>,
    /// As the plan lists them. `L` and `U` have ones on the diagonal, where `1 / D` is kept.
    entries: Vec<T>,
    /// By unknown: the row that is being eliminated,
    work: Vec<T>,
    /// and each finished row's `|D U| s`.
    reaches: Vec<T>,
}

impl FactorRow {
    #[inline(always)]
    fn lower(self) -> std::ops::Range<usize> {
        self.start as usize..self.diagonal as usize
    }

    #[inline(always)]
    fn upper(self) -> std::ops::Range<usize> {
        self.diagonal as usize + 1..self.end as usize
    }
}

impl<T: Copy + Default> Planned<T> {
    /// Factors anew, from the values of `J` and the sizes `s`. Returns false, and leaves no
    /// usable factor, if a pivot vanishes or a row's growth exceeds `growth`.
    #[inline(always)]
    pub fn renew<A: Arithmetic<Stored = T>>(
        &mut self,
        math: A,
        plan: &Arc<Elimination>,
        (jacobian, scales): (&[f64], &[f64]),
        (shift, largest_shift): (&T, f64),
        growth: f64,
    ) -> bool {
        if !self.plan.as_ref().is_some_and(|own| Arc::ptr_eq(own, plan)) {
            self.adopt(plan);
        }
        let (entries, work, reaches) = (&mut self.entries[..], &mut self.work[..], &mut self.reaches[..]);
        let (columns, shift) = (&plan.columns[..], math.get(shift));
        let (scales, reaches) = (&scales[..work.len()], &mut reaches[..work.len()]);
        let zero = math.size(math.get(&T::default()));
        for &row in &plan.rows {
            let (own, whole) = (row.unknown as usize, row.start as usize..row.end as usize);
            let mut given = 0.0;
            for (&column, &source) in columns[whole.clone()].iter().zip(&plan.sources[whole]) {
                let entry = jacobian.get(source as usize).copied().unwrap_or(0.0);
                let identity = f64::from(column == row.unknown);
                math.put(math.shifted(identity, shift, entry), &mut work[column as usize]);
                given += entry.abs() * scales[column as usize];
            }
            let mut grown = zero;
            for at in row.lower() {
                let earlier = plan.rows[plan.turns[columns[at] as usize]];
                let multiple = math.get(&work[earlier.unknown as usize]);
                for (&column, entry) in columns[earlier.upper()].iter().zip(&entries[earlier.upper()]) {
                    let target = &mut work[column as usize];
                    math.put(math.minus_product(math.get(target), multiple, math.get(entry)), target);
                }
                let entry = math.product(multiple, math.get(&entries[earlier.diagonal as usize]));
                math.put(entry, &mut entries[at]);
                grown = grown + math.size(entry) * math.size(math.get(&reaches[earlier.unknown as usize]));
            }
            let pivot = math.get(&work[own]);
            let (inverse, mut reach) = (math.inverse(pivot), math.size(pivot) * scales[own]);
            math.put(inverse, &mut entries[row.diagonal as usize]);
            for (&column, entry) in columns[row.upper()].iter().zip(&mut entries[row.upper()]) {
                let value = math.get(&work[column as usize]);
                math.put(math.product(value, inverse), entry);
                reach = reach + math.size(value) * scales[column as usize];
            }
            math.put(math.of_size(reach), &mut reaches[own]);
            let limit = (growth * (scales[own] + largest_shift * given)).min(f64::MAX);
            if !(math.is_within(grown + reach, limit)
                && math.is_within(math.size(pivot) + math.size(inverse), LARGEST_PIVOT))
            {
                return false;
            }
        }
        true
    }

    /// The memory that it lacks for this plan.
    pub fn missing_bytes(&self, plan: &Elimination) -> f64 {
        let lacks = |list: &Vec<T>, len: usize| len.saturating_sub(list.len());
        ((lacks(&self.entries, plan.columns.len()) + 2 * lacks(&self.work, plan.rows.len())) * size_of::<T>())
            as f64
    }

    fn adopt(&mut self, plan: &Arc<Elimination>) {
        self.entries.resize(plan.columns.len(), T::default());
        self.work.resize(plan.rows.len(), T::default());
        self.reaches.resize(plan.rows.len(), T::default());
        self.plan = Some(plan.clone());
    }

    /// Solves `(I - g J) w = b`; `w` holds `b` on entry.
    #[inline(always)]
    pub fn solve<A: Arithmetic<Stored = T>>(&self, math: A, w: &mut [T]) {
        let Some(plan) = self.plan.as_deref() else { return };
        let (columns, entries) = (&plan.columns[..], &self.entries[..plan.columns.len()]);
        for &row in &plan.rows {
            let mut sum = math.get(&w[row.unknown as usize]);
            for (&column, entry) in columns[row.lower()].iter().zip(&entries[row.lower()]) {
                sum = math.minus_product(sum, math.get(entry), math.get(&w[column as usize]));
            }
            math.put(sum, &mut w[row.unknown as usize]);
        }
        for &row in plan.rows.iter().rev() {
            let mut sum =
                math.product(math.get(&w[row.unknown as usize]), math.get(&entries[row.diagonal as usize]));
            for (&column, entry) in columns[row.upper()].iter().zip(&entries[row.upper()]) {
                sum = math.minus_product(sum, math.get(entry), math.get(&w[column as usize]));
            }
            math.put(sum, &mut w[row.unknown as usize]);
        }
    }
}

impl Planned<f64> {
    pub fn has_positive_pivots(&self) -> bool {
        self.plan.iter().flat_map(|plan| &plan.rows).all(|row| self.entries[row.diagonal as usize] > 0.0)
    }
}
