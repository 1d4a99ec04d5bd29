//! Very accurate states over short intervals, for starting values and snapshots.
//!
//! IMEX Euler on `n_j` sub-steps gives `T_j1`, which is extrapolated to step zero:
//!
//! ```text
//! T_j,k+1 = T_jk + (T_jk - T_j-1,k) / (n_j / n_j-k - 1)
//! ```
//!
//! (Hairer, Norsett and Wanner, Solving ODEs I, II.9; for IMEX, Constantinescu and Sandu 2010).
//! Every entry of the table ends with an implicit solve, so stiff components come out relaxed.

use crate::base::error::FailureCause;
use crate::base::threads::each_stretch;
use crate::linear::combine::{add_scaled, field_sizes, is_bounded, largest, largest_difference};
use crate::operator::{Split, StageEquation, Tolerance};

/// Bulirsch's sequence, which amplifies round-off little.
const SUBSTEPS: [usize; 7] = [1, 2, 3, 4, 6, 8, 12];
/// The states that a starter holds.
pub const VECTORS: usize = SUBSTEPS.len() + 3;
/// Round-off in the table, relative to a species.
const NOISE: f64 = 2e-14;
/// How far the start stays below the method's own error in a single step, or below its tolerance.
const MARGIN: f64 = 1e-3;
/// Attempts per interval at the full accuracy. Past them (at a shock, say) it is relaxed.
const PATIENCE: i32 = 40;
const MAX_ATTEMPTS: i32 = 2000;
/// Each stage without a root shortens the step eightfold. So many show a jump that cannot be passed.
const MAX_FAILURES: usize = 100;
/// Step-size control can try again with a shorter start, so it gives up sooner.
const MAX_CONTROLLED_FAILURES: usize = 10;

/// What the starter has learnt about one species.
#[derive(Clone, Copy, Default)]
struct StartAccuracy {
    /// The step over the species' time scale, as the first two Euler results show it.
    resolution: f64,
    /// The largest error that the table had at the method's own order.
    error_at_order: f64,
    /// An error below this is round-off.
    noise: f64,
}

pub struct Starter<'a> {
    /// The order of the method being served.
    order: i32,
    limit: f64,
    field_len: usize,
    tolerance: Option<Tolerance<'a>>,
    species: Vec<StartAccuracy>,
    pub solves: u64,
    /// The latest diagonal of the table, as increments; the best entry first.
    table: Vec<Vec<f64>>,
    slope: Vec<f64>,
    /// Asked before each solve.
    is_cancelled: &'a dyn Fn() -> bool,
}

impl<'a> Starter<'a> {
    pub fn new(
        order: usize,
        limit: f64,
        field_len: usize,
        tolerance: Option<Tolerance<'a>>,
        is_cancelled: &'a dyn Fn() -> bool,
    ) -> Self {
        let (species, table, slope) = Default::default();
        Self {
            order: order as i32,
            limit,
            field_len,
            tolerance,
            species,
            solves: 0,
            table,
            slope,
            is_cancelled,
        }
    }

    /// Advances `u` from `t` to `end`. A failure comes with its time.
    pub fn advance(
        &mut self,
        split: &mut Split,
        [mut t, end]: [f64; 2],
        u: &mut [f64],
    ) -> Result<(), (FailureCause, f64)> {
        self.species.resize(u.len() / self.field_len, StartAccuracy::default());
        let (mut step, mut cause, mut failures) = (end - t, FailureCause::StepTooSmall, 0);
        for attempt in 0..MAX_ATTEMPTS {
            if t >= end {
                return Ok(());
            }
            let to = if t + 1.01 * step >= end { end } else { t + step };
            if to <= t {
                break;
            }
            let leniency = 10f64.powi((attempt - PATIENCE).max(0) / 4).min(1e12);
            match self.extrapolate(split, (t, to), leniency, u) {
                Ok(Some(level)) => {
                    step = (to - t) * if level + 2 < SUBSTEPS.len() { 4.0 } else { 1.5 };
                    t = to;
                }
                Ok(None) => {
                    step = (to - t) / 3.0;
                    self.measure_noise(split, (t, t + step), u);
                }
                Err(failure) if failure.is_final() => return Err((failure, t)),
                Err(failure)
                    if failures == self.tolerance.map_or(MAX_FAILURES, |_| MAX_CONTROLLED_FAILURES) =>
                {
                    return Err((failure, t));
                }
                Err(failure) => (step, cause, failures) = ((to - t) / 8.0, failure, failures + 1),
            }
        }
        Err((cause, t))
    }

    /// Tries one step. If the table converges, `u` is advanced and the level is returned.
    fn extrapolate(
        &mut self,
        split: &mut Split,
        times: (f64, f64),
        leniency: f64,
        u: &mut [f64],
    ) -> Result<Option<usize>, FailureCause> {
        self.table.clear();
        for (level, &substeps) in SUBSTEPS.iter().enumerate() {
            let increment = self.euler(split, times, substeps, u)?;
            self.table.push(increment);
            for k in (0..level).rev() {
                let weight = 1.0 / (substeps as f64 / SUBSTEPS[k] as f64 - 1.0);
                let (older, newer) = self.table.split_at_mut(k + 1);
                older[k].iter_mut().zip(&newer[0]).for_each(|(old, new)| *old = new + weight * (new - *old));
            }
            // Two entries can agree by chance, as when a forcing vanishes at their nodes.
            if level >= 1 && self.has_converged(level, leniency, u) && level >= 2 {
                add_scaled(u, 1.0, &self.table[0]);
                return Ok(Some(level));
            }
        }
        Ok(None)
    }

    /// Compares the two best entries, each species on its own scale.
    fn has_converged(&mut self, level: usize, leniency: f64, u: &[f64]) -> bool {
        let mut converged = true;
        for (field, species) in self.species.iter_mut().enumerate() {
            let range = field * self.field_len..(field + 1) * self.field_len;
            let (best, second_best) = (&self.table[0][range.clone()], &self.table[1][range.clone()]);
            let (size, change, error) =
                (largest(&u[range]), largest(best), largest_difference(best, second_best));
            let noise = species.noise.max(NOISE * size);
            // What is left of a species that has all but vanished may be the rounding of its formula.
            species.noise = species.noise.max(f64::EPSILON * size);
            if level == 1 && change > noise {
                species.resolution = species.resolution.max(error / change);
            }
            if level as i32 == self.order {
                species.error_at_order = species.error_at_order.max(error);
            }
            // The method's own error in a step is about resolution^order times the change. In stiff
            // components it is larger, as the table's is at that order.
            let own_error = MARGIN * species.resolution.powi(self.order);
            let accuracy = own_error.max(0.1 * species.error_at_order / change).clamp(NOISE, 1e-6);
            let allowed = match self.tolerance {
                Some(tolerance) => MARGIN * (tolerance.atol[field] + tolerance.rtol * size),
                None => accuracy * change,
            };
            converged &= error <= leniency * noise.max(allowed);
            // A species that rises from zero like a high power of time looks the same at any step.
            if level + 1 == SUBSTEPS.len() && error < change && size < 1e-3 * change {
                species.noise = species.noise.max(NOISE * change);
            }
        }
        converged
    }

    /// A species that is the small difference of large terms has their round-off, not its own.
    /// It shows as the effect of a change of the state in its last bits.
    fn measure_noise(&mut self, split: &mut Split, times: (f64, f64), u: &[f64]) {
        let nudge =
            |(index, value): (usize, &f64)| value * (1.0 + (1 + index * index % 7) as f64 * f64::EPSILON);
        let nudged: Vec<f64> = u.iter().enumerate().map(nudge).collect();
        let (Ok(mut effect), Ok(plain)) =
            (self.euler(split, times, 1, &nudged), self.euler(split, times, 1, u))
        else {
            return;
        };
        add_scaled(&mut effect, -1.0, &plain);
        for (species, effect) in self.species.iter_mut().zip(field_sizes(&effect, self.field_len)) {
            species.noise = species.noise.max(10.0 * effect);
        }
    }

    /// The change of the state over some steps of IMEX Euler.
    fn euler(
        &mut self,
        split: &mut Split,
        (t, to): (f64, f64),
        substeps: usize,
        u: &[f64],
    ) -> Result<Vec<f64>, FailureCause> {
        let h = (to - t) / substeps as f64;
        let mut state = u.to_vec();
        self.slope.resize(u.len(), 0.0);
        for k in 0..substeps {
            if (self.is_cancelled)() {
                return Err(FailureCause::Interrupted);
            }
            split.explicit.evaluate(t + k as f64 * h, &state, &mut self.slope)?;
            each_stretch(&mut self.slope, 2, &|first, slopes| {
                slopes.iter_mut().zip(&state[first..]).for_each(|(slope, value)| *slope = value + h * *slope);
            });
            self.solves += 1;
            let stage = StageEquation::new(to.min(t + (k + 1) as f64 * h), h, &state);
            let solved = split.implicit.solve(stage, &mut self.slope);
            if !is_bounded(&self.slope, self.limit) {
                return Err(FailureCause::Diverged);
            }
            solved?;
            std::mem::swap(&mut state, &mut self.slope);
        }
        add_scaled(&mut state, -1.0, u);
        Ok(state)
    }
}
