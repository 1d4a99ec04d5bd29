//! The weights of the stepper in `in_place.rs`, and its passes over a block of cells.

use super::form::Recurrence;
use crate::base::aligned::Aligned;
use crate::base::error::RunFailure;
use crate::base::simd::{LANES, load, load_part, prefetch, store_part, vectorized};
use crate::base::threads::CellRange;
use crate::linear::combine::{add_combination, is_bounded};
use crate::linear::dense::{Matrix, Vector, largest_entry};
use crate::operator::{BlockWorker, POINTWISE_BLOCK};
use crate::step::{Run, StageTime, TimeGrid};
use fearless_simd::{f64x8, prelude::*};
use std::ops::Range;

/// Smaller states stay in the cache, where running sums are as fast.
const SMALLEST_STATE: usize = 20_000;
const MAX_STAGES: usize = 5;

type Weights = [[f64; MAX_STAGES]; MAX_STAGES];

fn fixed(matrix: &Matrix) -> Weights {
    std::array::from_fn(|i| std::array::from_fn(|j| matrix.get((i, j)).copied().unwrap_or(0.0)))
}

/// With `b = w_s`, the last stage of the step before, and the memory `x`:
///
/// ```text
/// offset = old_values (w - b) + old_explicit F0(w) + (x - memory_share b)
/// z      = share b + offset
/// x      = memory_share b + memory_offsets offset + memory_explicit F0(w)
/// w_i - g_i F1(w_i) = z_i + sum_{j<i} new_values_ij w_j + new_explicit_ij F0(w_j)
/// ```
pub struct Plan {
    new_values: Weights,
    new_explicit: Weights,
    old_values: Weights,
    old_explicit: Weights,
    share: Vector,
    memory_share: Vector,
    memory_offsets: Weights,
    memory_explicit: Weights,
    /// The first memory, from the starting values, their `F0` and their `F1`; if there is one.
    first_memory: Option<[Matrix; 3]>,
}

impl Plan {
    /// `None` if the other stepper is the one to use.
    pub fn choose(run: &mut Run, recurrence: &Recurrence, time_grid: TimeGrid) -> Option<Self> {
        let is_suited = run.problem.size() >= SMALLEST_STATE && run.pointwise().is_some();
        is_suited.then(|| Self::new(recurrence, time_grid.dt()))?
    }

    pub fn new(recurrence: &Recurrence, dt: f64) -> Option<Self> {
        let s = recurrence.stages();
        let is_two_step = recurrence.start_stages == s && recurrence.start_steps > 0;
        let unmixed = recurrence.unmixed().filter(|_| is_two_step && (2..=MAX_STAGES).contains(&s))?;
        let (new, old) = (&unmixed.lags[0], &unmixed.lags[1]);
        let older = unmixed.lags.get(2).map_or(Matrix::zeros((s, s)), |lag| lag.explicit.clone());
        // On a grid of 2^-46 the weights of constants add up to exactly 1.
        let new_values = new.values.mapv(|weight| (weight * 2f64.powi(46)).round() / 2f64.powi(46));
        let own = Matrix::eye(s) - &new_values;
        let offsets = -(&old.implicit / &new.implicit.diag());
        let old_explicit = &old.explicit + offsets.dot(&new.explicit);
        let share = own.sum_axis(ndarray::Axis(1));
        let remembers = largest_entry(&offsets) + largest_entry(&older) > 0.0;
        let first_explicit = &unmixed.first_step().lags[1].explicit - &old_explicit;
        Some(Self {
            new_values: fixed(&new_values),
            new_explicit: fixed(&(dt * &new.explicit)),
            old_values: fixed(&(&old.values - offsets.dot(&own))),
            old_explicit: fixed(&(dt * old_explicit)),
            memory_share: offsets.dot(&share),
            share,
            memory_offsets: fixed(&offsets),
            memory_explicit: fixed(&(dt * older)),
            first_memory: remembers.then(|| [offsets.dot(&own), dt * first_explicit, dt * &old.implicit]),
        })
    }

    pub fn first_memory(
        &self,
        run: &mut Run,
        values: &[Aligned],
        times: &[f64],
    ) -> Result<Vec<Aligned>, RunFailure> {
        let Some(weights) = &self.first_memory else { return Ok(Vec::new()) };
        let mut memory = vec![Aligned::zeros(values[0].len()); values.len()];
        let (mut explicit, mut implicit) = (values[0].to_vec(), values[0].to_vec());
        for (stage, (value, &time)) in values.iter().zip(times).enumerate() {
            let place = StageTime { time, step: 0, stage };
            run.explicit(place, value, &mut explicit)?;
            run.implicit(place, value, &mut implicit)?;
            for (i, memory) in memory.iter_mut().enumerate() {
                let factors = weights.iter().map(|matrix| matrix[(i, stage)]);
                add_combination(memory, factors.zip([&value[..], &explicit, &implicit]));
            }
        }
        Ok(memory)
    }

    /// Completes the right-hand side of a stage in some cells. `vectors` are the stage values, and then
    /// the memory. Returns whether the stage before is bounded.
    pub fn prepare(
        &self,
        stage: usize,
        times: &[f64],
        limit: f64,
        vectors: &mut [CellRange],
        worker: &mut BlockWorker,
    ) -> bool {
        let (stages, mut bounded) = (times.len(), true);
        let sources = if stage == 0 { stages } else { stage };
        let (values, memory) = vectors.split_at_mut(stages);
        let Some(system) = &mut worker.operator else { return false };
        for block in values[0].blocks(POINTWISE_BLOCK) {
            for (source, (value, &time)) in values.iter().zip(times).enumerate().take(sources) {
                let (field, out) = (
                    |species| value.get(species, block.clone()),
                    &mut worker.results[source * POINTWISE_BLOCK..],
                );
                system.evaluate_block(time, &field, block.clone(), out, stages * POINTWISE_BLOCK);
            }
            for (species, explicit) in worker.results.chunks_exact(stages * POINTWISE_BLOCK).enumerate() {
                bounded &= is_bounded(values[sources - 1].get(species, block.clone()), limit);
                let (values, memory) =
                    (stretches(values, species, &block), stretches(memory, species, &block));
                vectorized!(simd => match (stage, stages) {
                    (0, 2) => turn_over::<_, 2>(simd, self, values, memory, explicit),
                    (0, 3) => turn_over::<_, 3>(simd, self, values, memory, explicit),
                    (0, 4) => turn_over::<_, 4>(simd, self, values, memory, explicit),
                    (0, _) => turn_over::<_, 5>(simd, self, values, memory, explicit),
                    (1, _) => complete::<_, 2>(simd, self, values, explicit),
                    (2, _) => complete::<_, 3>(simd, self, values, explicit),
                    (3, _) => complete::<_, 4>(simd, self, values, explicit),
                    _ => complete::<_, 5>(simd, self, values, explicit),
                });
            }
        }
        bounded
    }
}

/// One block of one species in each vector; empty where there is no such vector.
type Stretches<'a> = [&'a mut [f64]; MAX_STAGES];

fn stretches<'a>(vectors: &'a mut [CellRange], species: usize, block: &Range<usize>) -> Stretches<'a> {
    let mut vectors = vectors.iter_mut();
    std::array::from_fn(|_| {
        vectors.next().map_or(&mut [][..], |vector| vector.get_mut(species, block.clone()))
    })
}

/// Cuts the first `N` to one length, which spares the loops over them their bounds checks.
#[inline(always)]
fn trim<const N: usize>(stretches: &mut Stretches, len: usize) {
    for stretch in &mut stretches[..N] {
        *stretch = &mut std::mem::take(stretch)[..len];
    }
}

/// Adds the earlier stages of this step to stage number `N`, counted from 1.
#[inline(always)]
fn complete<S: Simd, const N: usize>(simd: S, plan: &Plan, mut values: Stretches, explicit: &[f64]) {
    let (by_value, by_explicit) = (plan.new_values[N - 1], plan.new_explicit[N - 1]);
    let (len, explicit) = (values[0].len().min(POINTWISE_BLOCK), &explicit[..N * POINTWISE_BLOCK]);
    trim::<N>(&mut values, len);
    for at in (0..len).step_by(LANES) {
        let mut sum = f64x8::splat(simd, 0.0);
        for (j, &weight) in by_explicit[..N - 1].iter().enumerate() {
            sum = load(simd, explicit, j * POINTWISE_BLOCK + at).mul_add(weight, sum);
        }
        values[..N].iter().for_each(|value| prefetch(value, at + POINTWISE_BLOCK));
        sum += load_part::<S, f64x8<S>>(simd, values[N - 1], at);
        for j in 0..N - 1 {
            sum = load_part::<S, f64x8<S>>(simd, values[j], at).mul_add(by_value[j], sum);
        }
        store_part(values[N - 1], at, sum);
    }
}

/// Replaces the stage values of a finished step by what the next step inherits.
/// It takes vectors of the processor's own width, since wider ones would not fit its registers.
#[inline(always)]
fn turn_over<S: Simd, const N: usize>(
    simd: S,
    plan: &Plan,
    mut values: Stretches,
    memory: Stretches,
    explicit: &[f64],
) {
    let (len, remembers) = (values[0].len().min(POINTWISE_BLOCK), !memory[0].is_empty());
    let (explicit, zero) = (&explicit[..N * POINTWISE_BLOCK], S::f64s::splat(simd, 0.0));
    let [share, memory_share]: [[f64; N]; 2] =
        [&plan.share, &plan.memory_share].map(|list| std::array::from_fn(|i| list[i]));
    trim::<N>(&mut values, len);
    for at in (0..len).step_by(S::f64s::LEN) {
        let base: S::f64s = load_part(simd, values[N - 1], at);
        let (mut differences, mut slopes, mut offsets) = ([base; N], [base; N], [zero; N]);
        for j in 0..N {
            prefetch(values[j], at + POINTWISE_BLOCK);
            differences[j] = load_part::<S, S::f64s>(simd, values[j], at) - base;
            slopes[j] = S::f64s::from_slice(simd, &explicit[j * POINTWISE_BLOCK + at..][..S::f64s::LEN]);
        }
        for i in 0..N {
            if remembers {
                prefetch(memory[i], at + POINTWISE_BLOCK);
                offsets[i] = base.mul_add(-memory_share[i], load_part::<S, S::f64s>(simd, memory[i], at));
            }
            offsets[i] = accumulate::<S>(offsets[i], &differences[..N - 1], &plan.old_values[i]);
            offsets[i] = accumulate::<S>(offsets[i], &slopes, &plan.old_explicit[i]);
            store_part(values[i], at, base.mul_add(share[i], offsets[i]));
        }
        for i in (0..N).filter(|_| remembers) {
            let kept = accumulate::<S>(zero, &slopes, &plan.memory_explicit[i]);
            let kept = accumulate::<S>(kept, &offsets, &plan.memory_offsets[i]);
            store_part(memory[i], at, base.mul_add(memory_share[i], kept));
        }
    }
}

#[inline(always)]
fn accumulate<S: Simd>(mut sum: S::f64s, vectors: &[S::f64s], weights: &[f64]) -> S::f64s {
    for (vector, &weight) in vectors.iter().zip(weights) {
        sum = vector.mul_add(weight, sum);
    }
    sum
}
