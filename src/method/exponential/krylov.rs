//! `sum_k phi_k(tau L) v_k` for a large `L`, by the shift-and-invert Arnoldi method.
//!
//! The sum is `y(1)` for `y' = tau L y + sum_{k>=1} z_k v_k` from `y = v_0`, with the powers
//! `z_k = s^(k-1) / (k-1)!` as further unknowns (Al-Mohy and Higham, SIAM J. Sci. Comput. 33, 2011).
//! That is `x' = A x`. With `V` and `H` from Arnoldi's process for `(I - g A)^-1`,
//!
//! ```text
//! exp(A) x = |x| V exp((I - H^-1) / g) e_1
//! ```
//!
//! converges at a rate that no stiffness of a diffusion slows (van den Eshof and Hochbruck, ibid. 27, 2006).

use super::coefficients::{Exponential, PhiTerm};
use crate::base::error::StageError;
use crate::linear::combine::{add_combination, add_scaled, field_sizes, set_combination};
use crate::linear::dense::factorial;
use crate::linear::gmres::dot;
use crate::linear::phi::{PHIS, matrix_phis, one_norm};
use crate::step::Run;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Scale};

const LONGEST_BASIS: usize = 48;
/// The states that it holds.
pub const VECTORS: usize = LONGEST_BASIS + PHIS + 2;
/// `g`, as a share of the interval.
const SHIFT: f64 = 0.1;
/// The iteration ends when two more vectors change the result by less than this share,
const TOLERANCE: f64 = 1e-13;
/// or by the round-off in a stiff exponential, up to this.
const LARGEST_ROUND_OFF: f64 = 1e-10;
/// An interval that needs too long a basis, as one with many oscillations does, is cut into at most so many pieces.
const MOST_PIECES: usize = 1 << 14;
/// The unknowns `z_k`.
const POWERS: usize = PHIS - 1;

pub struct RationalKrylov {
    field_len: usize,
    /// `v_0` to `v_3`.
    inputs: [Vec<f64>; PHIS],
    /// For each field, the size in which `x` is measured, so that its unit does not matter.
    units: Vec<f64>,
    /// `x`, in units.
    state: Vec<f64>,
    basis: Vec<Vec<f64>>,
    hessenberg: Mat<f64>,
    /// For each of the method's fractions.
    pieces: Vec<usize>,
    /// The basis that was long enough last time.
    last_length: usize,
}

impl RationalKrylov {
    pub fn new(method: &Exponential, run: &mut Run, (t, u): (f64, &[f64])) -> Result<Self, StageError> {
        run.require_accurate_solves();
        let (matrix, operator) = run.stage_matrix();
        matrix.keep_factorizations(method.fractions.len());
        matrix.update(operator, (t, u), (0.0, u))?;
        let field_len = run.problem.field_len();
        Ok(Self {
            field_len,
            inputs: std::array::from_fn(|_| u.to_vec()),
            units: vec![1.0; u.len() / field_len],
            state: vec![0.0; u.len() + POWERS],
            basis: vec![vec![0.0; u.len() + POWERS]; LONGEST_BASIS + 1],
            hessenberg: Mat::zeros(LONGEST_BASIS + 1, LONGEST_BASIS),
            pieces: vec![1; method.fractions.len()],
            last_length: 0,
        })
    }

    /// Writes one row of the method: its terms with the same `at` share an iteration.
    pub fn apply(
        &mut self,
        run: &mut Run,
        (method, row): (&Exponential, usize),
        dt: f64,
        sources: &[Vec<f64>],
        out: &mut [f64],
    ) -> Result<(), StageError> {
        out.fill(0.0);
        for (fraction, &at) in method.fractions.iter().enumerate() {
            let terms = method.rows[row].iter().filter(|term| term.fraction == fraction);
            if terms.clone().next().is_none() {
                continue;
            }
            for (k, input) in self.inputs.iter_mut().enumerate() {
                set_combination(
                    input,
                    terms
                        .clone()
                        .map(|term: &PhiTerm| (term.scaled_weights(dt)[k], &sources[term.source][..])),
                );
            }
            if at == 0.0 {
                add_combination(
                    out,
                    self.inputs.iter().enumerate().map(|(k, input)| (1.0 / factorial(k), &input[..])),
                );
                continue;
            }
            while !self.integrate(run, at * dt, self.pieces[fraction])? {
                self.pieces[fraction] *= 2;
                if self.pieces[fraction] > MOST_PIECES {
                    return Err(StageError::NotConverged);
                }
            }
            for ((out, field), &unit) in
                out.chunks_mut(self.field_len).zip(self.state.chunks(self.field_len)).zip(&self.units)
            {
                add_scaled(out, unit, field);
            }
        }
        Ok(())
    }

    /// The powers are measured in this, so that they weigh as much as the whole state.
    fn power_unit(&self) -> f64 {
        (self.inputs[0].len() as f64).sqrt().recip()
    }

    /// Leaves `x(1)` in `state`. Returns false if the pieces are too long.
    fn integrate(&mut self, run: &mut Run, tau: f64, pieces: usize) -> Result<bool, StageError> {
        let (size, shift) = (self.inputs[0].len(), SHIFT / pieces as f64);
        // A stiff `L` makes a source far smaller, and may feed one species from another.
        let smoothed = &mut self.state[..size];
        smoothed.copy_from_slice(&self.inputs[0]);
        self.inputs[1..].iter().for_each(|input| add_scaled(smoothed, SHIFT, input));
        run.solve_linear(shift * tau, smoothed)?;
        let sizes = field_sizes(smoothed, self.field_len).zip(field_sizes(&self.inputs[0], self.field_len));
        self.units.iter_mut().zip(sizes).for_each(|(unit, (smoothed, own))| *unit = smoothed.max(own));
        let least =
            self.units.iter().copied().filter(|unit| unit.is_normal()).reduce(f64::min).unwrap_or(1.0);
        self.units.iter_mut().for_each(|unit| *unit = unit.max(least));
        self.state.fill(0.0);
        self.state[..size].copy_from_slice(&self.inputs[0]);
        rescale(&mut self.state, &self.units, self.field_len, -1);
        self.state[size] = 1.0 / self.power_unit();
        for _ in 0..pieces {
            if !self.advance(run, tau, shift)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Takes `state` over one piece.
    fn advance(&mut self, run: &mut Run, tau: f64, shift: f64) -> Result<bool, StageError> {
        let norm = dot(&self.state, &self.state).sqrt();
        // A state that has overflowed is left as it is, so that the stepper reports the divergence.
        if !norm.is_finite() {
            return Ok(true);
        }
        self.basis[0].iter_mut().zip(&self.state).for_each(|(first, value)| *first = value / norm);
        // The small exponential costs more than an iteration, so it is first formed near the length that
        // sufficed last time.
        let first_check = self.last_length.saturating_sub(4).max(2);
        let mut earlier: Option<Vec<f64>> = None;
        for length in 1..=LONGEST_BASIS {
            let is_invariant = self.extend_basis(run, tau, shift, length)?;
            if !is_invariant && (length < first_check || length % 2 == 1) {
                continue;
            }
            let inverse = self.hessenberg.submatrix(0, 0, length, length).partial_piv_lu().inverse();
            let projected = (Mat::<f64>::identity(length, length) - inverse) * Scale(1.0 / SHIFT);
            let amplitudes = matrix_phis(&projected, 1)[0].col_as_slice(0).to_vec();
            let allowed = TOLERANCE + (f64::EPSILON * one_norm(&projected)).min(LARGEST_ROUND_OFF);
            let is_settled = |mut change: Vec<f64>| {
                change.resize(length, 0.0);
                add_scaled(&mut change, -1.0, &amplitudes);
                dot(&change, &change).sqrt() <= allowed
            };
            if is_invariant || earlier.take().is_some_and(is_settled) {
                let terms = amplitudes.iter().map(|amplitude| norm * amplitude);
                set_combination(&mut self.state, terms.zip(self.basis.iter().map(Vec::as_slice)));
                self.last_length = length;
                return Ok(true);
            }
            earlier = Some(amplitudes);
        }
        Ok(false)
    }

    /// One step of Arnoldi's process. Returns whether the basis spans an invariant subspace, and so is exact.
    fn extend_basis(
        &mut self,
        run: &mut Run,
        tau: f64,
        shift: f64,
        length: usize,
    ) -> Result<bool, StageError> {
        // A new vector that orthogonalising leaves at a few roundings of its length is noise.
        const BREAKDOWN: f64 = 1e-15;
        let (size, power_unit) = (self.inputs[0].len(), self.power_unit());
        let (known, rest) = self.basis.split_at_mut(length);
        let next = &mut rest[0];
        next.copy_from_slice(&known[length - 1]);
        let (y, powers) = next.split_at_mut(size);
        (1..POWERS).for_each(|k| powers[k] += shift * powers[k - 1]);
        rescale(y, &self.units, self.field_len, 1);
        let weights = powers.iter().map(|power| shift * power_unit * power);
        add_combination(y, weights.zip(self.inputs[1..].iter().map(Vec::as_slice)));
        run.solve_linear(shift * tau, y)?;
        rescale(y, &self.units, self.field_len, -1);
        let column = self.hessenberg.col_as_slice_mut(length - 1);
        column.fill(0.0);
        // Twice, since the first pass cancels most of the vector.
        for (index, vector) in known.iter().enumerate().chain(known.iter().enumerate()) {
            let share = dot(vector, next);
            add_scaled(next, -share, vector);
            column[index] += share;
        }
        let left = dot(next, next).sqrt();
        next.iter_mut().for_each(|value| *value /= left);
        column[length] = left;
        Ok(left <= BREAKDOWN * dot(column, column).sqrt() || length == size + POWERS)
    }
}

/// Multiplies each field by a power of its unit.
fn rescale(values: &mut [f64], units: &[f64], field_len: usize, power: i32) {
    for (field, unit) in values.chunks_mut(field_len).zip(units) {
        let factor = unit.powi(power);
        field.iter_mut().for_each(|value| *value *= factor);
    }
}
