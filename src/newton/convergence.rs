//! When a Newton iteration stops. Every iteration in this crate asks [`Convergence::judge`].
//!
//! Corrections `d` that shrink at the rate `q` leave the error `q / (1 - q) |d|` (Hairer and Wanner,
//! Solving ODEs II, IV.8). The iteration stops when, in every species,
//!
//! 1. that error, or `|d|` itself, is within what is allowed: a share of the tolerance, or at
//!    constant steps one rounding of the species' size for `|d|`, and a tenth of that for the error; or
//! 2. the corrections have stopped shrinking, and are rounding noise.
//!
//! Each species has its own scale and rate, so that a large or a quick one cannot hide another.
//! Small corrections prove nothing if the Jacobian is far too stiff. So the residual must be small
//! too, or have changed with the last correction, or else the Jacobian must pass [`Convergence::jacobian_holds`].

use super::tuning::*;
use crate::base::TINY;
use crate::base::error::StageError;
use crate::base::simd::{LANES, vectorized};
use crate::linear::combine::largest_of;
use crate::operator::Tolerance;

/// An iterate `w`, its residual, the correction that follows from it, and the residual before.
#[derive(Clone, Copy)]
pub struct Iterate<'a> {
    pub w: &'a [f64],
    pub residual: &'a [f64],
    pub correction: &'a [f64],
    pub last_residual: &'a [f64],
}

impl Iterate<'_> {
    #[inline(always)]
    fn field(self, field: usize, len: usize) -> Self {
        Self {
            w: &self.w[field * len..][..len],
            residual: &self.residual[field * len..][..len],
            correction: &self.correction[field * len..][..len],
            last_residual: &self.last_residual[field * len..][..len],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    /// Add this correction and stop.
    Converged,
    /// The same, unless the Jacobian is wrong: some residual is large and has barely changed.
    ConvergedIfJacobianHolds,
    /// `length` is the correction relative to its species, in the unfinished species where that is
    /// largest. `rate` is its ratio to the last one, or zero without one.
    Unfinished {
        length: f64,
        rate: f64,
    },
    NotFinite,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Progress {
    Finished,
    Stalled,
    #[default]
    Shrinking,
}

/// What is known of one species. Sizes are largest magnitudes.
#[derive(Clone, Copy, Default)]
struct SpeciesHistory {
    /// Its size in the guess, and in all guesses so far.
    start: f64,
    peak: f64,
    /// Its size in the guess and the iterate, before and after the correction.
    scale: f64,
    /// The iteration's share of its `atol`, and the whole error that is allowed in a value that is zero.
    atol: f64,
    allowed: f64,
    /// The size of this correction, of the one before (zero without one), and of the smallest so far.
    now: f64,
    before: f64,
    least: f64,
    progress: Progress,
}

#[derive(Clone)]
pub struct Convergence {
    species: Vec<SpeciesHistory>,
    field_len: usize,
    /// The error that is allowed in a value `w` grows by `rtol |w|`, or by `normwise_rtol` times its species' size.
    rtol: f64,
    normwise_rtol: f64,
    least_rate: f64,
    /// The share of what is allowed that an estimated error may take.
    share_left: f64,
    corrections_seen: usize,
}

impl Convergence {
    /// For so many species of `field_len` values each.
    pub fn new(species: usize, field_len: usize) -> Self {
        let species = vec![SpeciesHistory::default(); species];
        Self {
            species,
            field_len,
            rtol: 0.0,
            normwise_rtol: 0.0,
            least_rate: 0.0,
            share_left: 1.0,
            corrections_seen: 0,
        }
    }

    /// Begins an iteration from a guess whose species have these sizes.
    #[inline]
    pub fn begin(&mut self, tolerance: Option<Tolerance>, sizes: impl Iterator<Item = f64>) {
        self.rtol = tolerance.map_or(0.0, |tolerance| SHARE_OF_TOLERANCE * tolerance.rtol);
        self.normwise_rtol =
            if tolerance.is_some_and(|tolerance| tolerance.is_normwise) { self.rtol } else { 0.0 };
        (self.least_rate, self.share_left) = tolerance.map_or((0.0, ROUNDINGS_LEFT), |_| (LEAST_RATE, 1.0));
        self.corrections_seen = 0;
        let atols = tolerance.map_or(&[0.0][..], |tolerance| tolerance.atol);
        for (field, (species, start)) in self.species.iter_mut().zip(sizes).enumerate() {
            // The unknowns of a system in Rust each count as a species, and share one `atol`.
            species.atol = SHARE_OF_TOLERANCE * atols[field.min(atols.len() - 1)];
            (species.start, species.scale, species.peak) = (start, start, species.peak.max(start));
            (species.now, species.least) = (0.0, f64::INFINITY);
        }
    }

    /// Takes in sizes that the species have had elsewhere.
    pub fn set_peaks(&mut self, peaks: &[f64]) {
        self.species.iter_mut().zip(peaks).for_each(|(species, &peak)| species.peak = peak);
    }

    /// Forgets the last correction, which says nothing about the rate: it was not taken as it stood.
    pub fn forget_rate(&mut self) {
        self.species.iter_mut().for_each(|species| species.now = 0.0);
    }

    /// The size of the species that an unknown belongs to.
    pub fn scale(&self, index: usize) -> f64 {
        self.species[index / self.field_len].scale + TINY
    }

    /// The inner product of two changes of the state, with each species on its own scale.
    pub fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        let fields = a.chunks(self.field_len).zip(b.chunks(self.field_len)).zip(&self.species);
        let product = |((a, b), species): ((&[f64], &[f64]), &SpeciesHistory)| {
            let weight = 1.0 / species.scale;
            a.iter().zip(b).map(|(a, b)| (a * weight) * (b * weight)).sum::<f64>()
        };
        fields.filter(|entry| entry.1.scale > TINY).map(product).sum()
    }

    /// `term_sizes` gives, for each equation, the sum of the magnitudes of its terms.
    #[inline]
    pub fn judge(&mut self, iterate: Iterate, term_sizes: &dyn Fn() -> Vec<f64>) -> Verdict {
        // Where the length of a field is a constant, the loops over it vanish.
        match self.field_len {
            1 => self.judge_fields(iterate, term_sizes, 1),
            LANES => vectorized!(_ => self.judge_fields(iterate, term_sizes, LANES)),
            len => vectorized!(_ => self.judge_fields(iterate, term_sizes, len)),
        }
    }

    #[inline(always)]
    fn judge_fields(&mut self, iterate: Iterate, term_sizes: &dyn Fn() -> Vec<f64>, len: usize) -> Verdict {
        self.corrections_seen += 1;
        let mut residual_is_small = true;
        for field in 0..self.species.len() {
            let Some(is_small) = self.measure(field, iterate.field(field, len)) else {
                return Verdict::NotFinite;
            };
            residual_is_small &= is_small;
        }
        if self.species.iter().any(|species| species.progress == Progress::Stalled) {
            self.finish_noisy_species(iterate, term_sizes);
        }
        let (mut length, mut last_length) = (0f64, 0f64);
        for species in &self.species {
            let weight = 1.0 / (species.scale + TINY);
            length =
                length.max(if species.progress == Progress::Finished { 0.0 } else { species.now * weight });
            last_length = last_length.max(species.before * weight);
        }

        if length > 0.0 {
            return Verdict::Unfinished {
                length,
                rate: if last_length > 0.0 { length / last_length } else { 0.0 },
            };
        }
        if residual_is_small {
            return Verdict::Converged;
        }
        // A large residual must be seen to change, which takes a second iterate.
        if self.corrections_seen == 1 {
            return Verdict::Unfinished { length, rate: 0.0 };
        }
        let mut is_any_stuck = false;
        for (field, species) in self.species.iter().enumerate() {
            let values = iterate.field(field, len);
            for i in 0..len {
                is_any_stuck |= self.is_stuck(species, values, i);
            }
        }
        if is_any_stuck { Verdict::ConvergedIfJacobianHolds } else { Verdict::Converged }
    }

    /// Applies rule 1 to one species. Returns whether its residual is within the allowed error, or
    /// `None` if the correction is not finite.
    #[inline(always)]
    fn measure(&mut self, field: usize, Iterate { w, residual, correction, .. }: Iterate) -> Option<bool> {
        let species = &mut self.species[field];
        let now = largest_of(correction.iter().copied());
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let sizes = w.iter().zip(correction).map(|(w, correction)| larger(w.abs(), (w + correction).abs()));
        let scale = larger(species.start, largest_of(sizes));
        species.allowed = (species.atol + self.normwise_rtol * scale).max(f64::EPSILON * scale + TINY);
        // At the rate 1/2 the error is `|d|` itself. That also serves where there is no earlier correction.
        let rate = larger(0.5f64.min(now / species.now), self.least_rate);
        let room = larger(rate, (1.0 - rate) * self.share_left);
        let (mut error_is_small, mut residual_is_small) = (true, true);
        for ((w, correction), residual) in w.iter().zip(correction).zip(residual) {
            let allowed = species.allowed + self.rtol * w.abs();
            error_is_small &= rate * correction.abs() <= room * allowed;
            residual_is_small &= residual.abs() <= allowed;
        }
        species.progress = if error_is_small {
            Progress::Finished
        } else if now >= STALL_RATE * species.least {
            Progress::Stalled
        } else {
            Progress::Shrinking
        };
        (species.before, species.now, species.least) = (species.now, now, species.least.min(now));
        species.scale = scale;
        now.is_finite().then_some(residual_is_small)
    }

    /// Rule 2. In each equation of a stalled species, the correction must be negligible, or else the
    /// residual within the rounding of its terms (Oettli and Prager, Numer. Math. 6, 1964).
    #[cold]
    fn finish_noisy_species(&mut self, iterate: Iterate, term_sizes: &dyn Fn() -> Vec<f64>) {
        let terms = std::cell::LazyCell::new(term_sizes);
        let noise = if self.corrections_seen > ITERATIONS_BEFORE_NOISE { FORMULA_NOISE } else { 0.0 };
        for (field, species) in self.species.iter_mut().enumerate() {
            let negligible = (noise * species.scale).max(NOISE_OF_PEAK * species.peak);
            let is_noise = |i: usize| {
                iterate.correction[i].abs() <= negligible
                    || iterate.residual[i].abs() <= ROUNDINGS * f64::EPSILON * terms[i]
            };
            let mut equations = field * self.field_len..(field + 1) * self.field_len;
            if species.progress == Progress::Stalled && equations.all(is_noise) {
                species.progress = Progress::Finished;
            }
        }
    }

    /// Whether a residual is too large, and barely changed with the last correction.
    #[inline(always)]
    fn is_stuck(&self, species: &SpeciesHistory, field: Iterate, i: usize) -> bool {
        let residual = field.residual[i].abs();
        (residual > CLEAR_OF_NOISE * (species.allowed + self.rtol * field.w[i].abs()))
            & ((field.residual[i] - field.last_residual[i]).abs() < STUCK_RESIDUAL * residual)
    }

    /// Moves each unknown whose residual is stuck a little, and sees whether the iteration would take
    /// it back. `correct` replaces such a move by the correction at the moved iterate.
    pub fn jacobian_holds(
        &self,
        iterate: Iterate,
        correct: impl FnOnce(&mut [f64]) -> Result<(), StageError>,
    ) -> Result<bool, StageError> {
        let movement = |i: usize| {
            let species = &self.species[i / self.field_len];
            // Along the residual: on a kink, that is the side that matters.
            let size = CLEAR_OF_NOISE * (FORMULA_NOISE * species.scale).max(NOISE_OF_PEAK * species.peak);
            if self.is_stuck(species, iterate, i) { size.copysign(iterate.residual[i]) } else { 0.0 }
        };
        let moves: Vec<f64> = (0..iterate.w.len()).map(movement).collect();
        let mut corrections = moves.clone();
        correct(&mut corrections)?;
        let share_left = |i: usize| (moves[i] + corrections[i] - iterate.correction[i]) / moves[i];
        Ok((0..moves.len()).all(|i| moves[i].abs() < TINY || share_left(i) <= STALL_RATE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After which correction two species of sizes 1e20 and 1 have converged.
    fn converges_at(tolerance: Option<Tolerance>, corrections: &[[f64; 2]]) -> Option<usize> {
        let (mut convergence, w) = (Convergence::new(2, 1), [1e20, 1.0]);
        convergence.begin(tolerance, w.into_iter());
        corrections.iter().position(|correction| {
            let iterate = Iterate { w: &w, residual: correction, correction, last_residual: &[0.0; 2] };
            convergence.judge(iterate, &|| w.to_vec()) == Verdict::Converged
        })
    }

    #[test]
    fn neither_a_large_nor_a_quick_species_hides_another() {
        assert_eq!(converges_at(None, &[[0.0, 1e-3], [0.0, 1e-6], [0.0, 1e-12]]), Some(2));
        assert_eq!(converges_at(None, &[[1e19, 2e-10], [0.0, 1e-10]]), None);
    }

    #[test]
    fn a_stall_ends_the_iteration_only_at_the_level_of_noise() {
        assert_eq!(converges_at(None, &[[0.0, 1e-14], [0.0, 1e-14]]), Some(1));
        assert_eq!(converges_at(None, &[[0.0, 1e-6]; 5]), None);
    }

    #[test]
    fn a_tolerance_stops_the_iteration_at_a_fraction_of_it() {
        let tolerance =
            Tolerance { rtol: 1e-6, atol: &[1e-12; 2], field_len: 1, is_l1: false, is_normwise: false };
        assert_eq!(
            converges_at(Some(tolerance), &[[0.0, 1e-2], [0.0, 1e-5], [0.0, 5e-7], [0.0, 2e-8]]),
            Some(3)
        );
    }
}
