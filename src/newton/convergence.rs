//! The one test of whether a Newton iteration has converged.
//!
//! Corrections that shrink at the rate `q` leave the error `q / (1 - q)` times the last of them
//! (Hairer and Wanner, Solving ODEs II, IV.8). Each species is measured on its own scale and has
//! its own rate, so that neither a large nor a quick species can hide another.

use super::sweep::{Allowance, Single, Sweep, Wide};
use crate::base::simd::{LANES, vectorized};
use crate::linear::sparse::columns;
use crate::operator::Tolerance;
use sprs::CsMat;

/// The share of a tolerance that an iteration may use up.
const SHARE_OF_TOLERANCE: f64 = 0.01;
/// A species far below its `atol` is still solved to this share of its own size.
const SHARE_OF_SPECIES: f64 = 1e-3;
/// The roundings that may be left. The error of a slow iteration has one sign, and adds up.
const ROUNDINGS_LEFT: f64 = 0.1;
/// The least rates that are believed, to round-off and under a tolerance. One long first
/// correction would otherwise vouch for any second one.
const BELIEVED_RATES: [f64; 2] = [1e-7, 0.01];
/// Corrections that shrink by less than this have stalled.
const STALL_RATE: f64 = 0.5;
/// Relative to its species, a stalled correction below this is round-off.
pub const NOISE: f64 = 1e-11;
/// So is one that hardly shrinks, or has for long, below this share of the species' largest size so far.
const NOISE_OF_PEAK: f64 = 1e-13;
/// Smaller numbers are about to underflow.
const TINY: f64 = 1e-290;

/// An iterate, with its residual `b - w + g F(w)` and the correction that follows from it.
#[derive(Clone, Copy)]
pub struct Iterate<'a> {
    pub w: &'a [f64],
    pub residual: &'a [f64],
    pub correction: &'a [f64],
}

impl Iterate<'_> {
    #[inline(always)]
    fn field(self, field: usize, len: usize) -> Self {
        let range = field * len..(field + 1) * len;
        Self {
            w: &self.w[range.clone()],
            residual: &self.residual[range.clone()],
            correction: &self.correction[range],
        }
    }
}

/// What the test remembers of one species.
#[derive(Debug, Clone, Copy, Default)]
pub struct SpeciesHistory {
    /// Its largest magnitude in the guess.
    pub start: f64,
    /// The same in all guesses so far.
    pub peak: f64,
    /// The same in the guess and the iterate, before and after its correction.
    pub scale: f64,
    /// How far the rounding of the other species moves it, once a Jacobian of this solve has shown that.
    pub jitter: f64,
    /// The last correction, if that passed for noise in an iteration that has stalled for long.
    loud_noise: f64,
    /// The largest entry of the last correction; zero before the first.
    last: f64,
    /// The least of those in this iteration, forgotten ones too.
    least: f64,
}

impl SpeciesHistory {
    /// Begins an iteration from a guess of this size.
    pub fn begin(&mut self, start: f64) {
        *self =
            Self { start, peak: self.peak.max(start), scale: start, least: f64::INFINITY, ..Self::default() };
    }

    /// Forgets the last correction, which was not taken as it stood.
    pub fn forget(&mut self) {
        self.last = 0.0;
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    /// After this correction the error is small enough, if the Jacobian is any good.
    Converged,
    /// The corrections are tiny, and have stopped shrinking.
    Stalled,
    Unfinished,
}

#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    pub progress: Progress,
    /// The correction over its species' scale, where that is largest; NaN if it is not finite.
    pub length: f64,
    /// The length over that of the last correction, in the species that are unfinished; or zero.
    pub rate: f64,
    /// Whether the residual is so small that it proves convergence with any Jacobian.
    pub residual_is_small: bool,
}

#[derive(Clone, Copy)]
pub struct ConvergenceTest<'a> {
    pub tolerance: Option<Tolerance<'a>>,
    pub field_len: usize,
    /// See [`NOISE`].
    pub noise: f64,
    /// See [`SHARE_OF_SPECIES`].
    pub heeds_traces: bool,
}

impl<'a> ConvergenceTest<'a> {
    pub fn new(tolerance: Option<Tolerance<'a>>, field_len: usize) -> Self {
        Self { tolerance, field_len, noise: NOISE, heeds_traces: true }
    }

    /// Whether an iteration that has settled, but with a large residual, must do so twice.
    pub fn needs_second_look(&self) -> bool {
        self.tolerance.is_some_and(|tolerance| tolerance.has_kinks)
    }

    #[inline(always)]
    fn allowance(&self, field: usize, scale: f64) -> Allowance {
        let rounding = f64::EPSILON * scale + TINY;
        let Some(tolerance) = self.tolerance else { return Allowance { absolute: rounding, relative: 0.0 } };
        let is_by_field = tolerance.field_len == self.field_len;
        let atol =
            if is_by_field { tolerance.atol[field] } else { tolerance.atol_at(field * self.field_len) };
        let atol = if self.heeds_traces { least(atol, SHARE_OF_SPECIES * scale) } else { atol };
        let atol = atol + if tolerance.is_normwise { tolerance.rtol * scale } else { 0.0 };
        Allowance {
            absolute: most(SHARE_OF_TOLERANCE * atol, rounding),
            relative: SHARE_OF_TOLERANCE * tolerance.rtol,
        }
    }

    #[inline]
    pub fn judge(&self, iterate: Iterate, species: &mut [SpeciesHistory]) -> Verdict {
        match self.field_len {
            1 => self.judge_fields(Single, iterate, species, 1),
            _ => self.judge_long_fields(iterate, species),
        }
    }

    fn judge_long_fields(&self, iterate: Iterate, species: &mut [SpeciesHistory]) -> Verdict {
        // With the length known, the loops over a field vanish.
        vectorized!(simd => match self.field_len {
            LANES => self.judge_fields(Wide(simd), iterate, species, LANES),
            field_len => self.judge_fields(Wide(simd), iterate, species, field_len),
        })
    }

    #[inline(always)]
    fn judge_fields(
        &self,
        sweep: impl Sweep,
        iterate: Iterate,
        species: &mut [SpeciesHistory],
        field_len: usize,
    ) -> Verdict {
        let mut verdict =
            Verdict { progress: Progress::Converged, length: 0.0, rate: 0.0, residual_is_small: true };
        // The relative lengths of this correction and the last, over the unfinished species.
        let (mut now, mut before) = (0f64, 0f64);
        for (field, species) in species.iter_mut().enumerate() {
            let values = iterate.field(field, field_len);
            let Some([largest, scale]) = sweep.sizes(values) else {
                return Verdict { progress: Progress::Unfinished, length: f64::NAN, ..verdict };
            };
            let scale = most(scale, species.start);
            species.loud_noise = if self.noise > NOISE { largest } else { 0.0 };
            if largest < species.jitter {
                (species.scale, species.last) = (scale, 0.0);
                continue;
            }
            let (excess, residual_is_small) = sweep.excess(values, self.allowance(field, scale));
            verdict.residual_is_small &= residual_is_small;
            species.scale = scale;
            let progress = self.progress(species, largest, excess);
            let weight = 1.0 / (scale + TINY);
            if progress == Progress::Unfinished {
                now = most(largest * weight, now);
                species.loud_noise = 0.0;
            }
            before = most(species.last * weight, before);
            verdict.progress = verdict.progress.max(progress);
            if progress != Progress::Stalled {
                verdict.length = most(largest * weight, verdict.length);
            }
            (species.last, species.least) = (largest, least(largest, species.least));
        }
        verdict.rate = if before > 0.0 { now / before } else { 0.0 };
        verdict
    }

    /// `excess` is the correction over the allowed error.
    #[inline(always)]
    fn progress(&self, species: &SpeciesHistory, largest: f64, excess: f64) -> Progress {
        if excess <= 1.0 {
            return Progress::Converged;
        }
        let has_stopped_shrinking = largest > 0.9 * species.least || self.noise > NOISE;
        if has_stopped_shrinking && largest <= NOISE_OF_PEAK * species.peak {
            return Progress::Stalled;
        }
        if species.last == 0.0 {
            return Progress::Unfinished;
        }
        let rate = most(largest / species.last, BELIEVED_RATES[usize::from(self.tolerance.is_some())]);
        let may_be_left = if self.tolerance.is_some() { 1.0 } else { ROUNDINGS_LEFT };
        if rate < STALL_RATE {
            let is_done = excess * rate / (1.0 - rate) <= may_be_left;
            return if is_done { Progress::Converged } else { Progress::Unfinished };
        }
        if largest <= self.noise * species.scale { Progress::Stalled } else { Progress::Unfinished }
    }

    /// Whether every residual is within the rounding of its own terms, `|b| + |w| + g |J| |w|`
    /// (Oettli and Prager 1964), or its correction is noise anyway. `terms` holds `|b|` on entry.
    pub fn is_round_off(
        &self,
        iterate: Iterate,
        jacobian: &CsMat<f64>,
        shift: f64,
        terms: &mut [f64],
        species: &[SpeciesHistory],
    ) -> bool {
        let Iterate { w, residual, correction } = iterate;
        jacobian.iter().for_each(|(value, (row, column))| terms[row] += (shift * value * w[column]).abs());
        (0..w.len()).all(|i| {
            residual[i].abs() <= 4.0 * f64::EPSILON * (terms[i] + w[i].abs())
                || correction[i].abs()
                    <= self.allowance(i / self.field_len, species[i / self.field_len].scale).absolute
        })
    }

    /// Whether some residual is too large and was hardly changed by the last correction. A
    /// Jacobian that is far too stiff does that, while its corrections look like round-off.
    pub fn is_stuck(&self, iterate: Iterate, last_residual: &[f64], species: &[SpeciesHistory]) -> bool {
        match self.field_len {
            1 => self.has_stuck_field(Single, iterate, last_residual, species),
            _ => vectorized!(simd => self.has_stuck_field(Wide(simd), iterate, last_residual, species)),
        }
    }

    #[inline(always)]
    fn has_stuck_field(
        &self,
        sweep: impl Sweep,
        iterate: Iterate,
        last_residual: &[f64],
        species: &[SpeciesHistory],
    ) -> bool {
        for (field, species) in species.iter().enumerate() {
            let last = &last_residual[field * self.field_len..][..self.field_len];
            if sweep.is_stuck(
                iterate.field(field, self.field_len),
                last,
                self.allowance(field, species.scale),
            ) {
                return true;
            }
        }
        false
    }
}

/// Like `f64::max` and `f64::min` where `b` is a number, but in one instruction.
#[inline(always)]
fn most(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Sets each species' jitter: `|g J_ij| / |1 - g J_ii|` times the noise in `w_j`, summed over the other species.
/// It exceeds a species' own rounding where that is the small difference of large terms.
pub fn measure_jitter(
    jacobian: &CsMat<f64>,
    shift: f64,
    w: &[f64],
    species: &mut [SpeciesHistory],
    scratch: &mut [f64],
) {
    let field_len = w.len() / species.len();
    scratch.fill(0.0);
    for (column, (rows, values)) in columns(jacobian).enumerate() {
        let field = column / field_len;
        let noise = (f64::EPSILON * w[column].abs()).max(species[field].loud_noise);
        let own = field * field_len..(field + 1) * field_len;
        for (&row, value) in rows.iter().zip(values).filter(|entry| !own.contains(entry.0)) {
            scratch[row] += 4.0 * (shift * value).abs() * noise;
        }
    }
    for (field, species) in species.iter_mut().enumerate() {
        let damped = |i: usize| scratch[i] / (1.0 + (shift * jacobian.get(i, i).unwrap_or(&0.0)).abs());
        let audible =
            (field * field_len..(field + 1) * field_len).filter(|&i| scratch[i] > NOISE * species.scale);
        let jitter = audible.map(damped).fold(0.0, f64::max);
        species.jitter = if jitter > NOISE * species.scale { jitter } else { 0.0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The progress after each correction of two species, of sizes 1e20 and 1.
    fn progress(tolerance: Option<Tolerance>, corrections: &[[f64; 2]]) -> Vec<Progress> {
        let (test, w) = (ConvergenceTest::new(tolerance, 1), [1e20, 1.0]);
        let mut species = [SpeciesHistory::default(); 2];
        species.iter_mut().zip(w).for_each(|(species, start)| species.begin(start));
        let judge = |correction: &[f64; 2]| {
            test.judge(Iterate { w: &w, residual: correction, correction }, &mut species)
        };
        corrections.iter().map(judge).map(|verdict| verdict.progress).collect()
    }

    #[test]
    fn neither_a_large_nor_a_quick_species_hides_another() {
        use Progress::*;
        assert_eq!(
            progress(None, &[[0.0, 1e-3], [0.0, 1e-6], [0.0, 1e-12]]),
            [Unfinished, Unfinished, Converged]
        );
        assert_eq!(progress(None, &[[1e19, 2e-10], [0.0, 1e-10]]), [Unfinished, Unfinished]);
        assert_eq!(progress(None, &[[0.0, 1e-14], [0.0, 1e-14]]), [Unfinished, Stalled]);
    }

    #[test]
    fn a_tolerance_stops_the_iteration_at_a_fraction_of_it() {
        let tolerance = Tolerance {
            rtol: 1e-6,
            atol: &[1e-12; 2],
            field_len: 1,
            is_l1: false,
            is_normwise: false,
            has_kinks: false,
        };
        let found = progress(Some(tolerance), &[[0.0, 1e-2], [0.0, 1e-5], [0.0, 5e-7], [0.0, 2e-8]]);
        assert_eq!(found.iter().position(|&progress| progress == Progress::Converged), Some(3));
    }
}
