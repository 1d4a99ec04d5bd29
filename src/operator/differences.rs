//! Jacobians by finite differences: whole ones, and single entries that a formula cannot give.

use super::Operator;
use crate::base::error::StageError;
use crate::linear::combine::is_bounded;
use crate::linear::shifted::Jacobian;
use crate::linear::sparse::Triplets;

/// The square root of the precision balances truncation against round-off.
const RELATIVE_STEP: f64 = 1.5e-8;
/// An unknown that passes through zero is still moved as if it had this share of its peak.
const SHARE_OF_PEAK: f64 = 1e-3;

/// The size to assume for an unknown that is zero: that of the smallest other one.
fn size_for_zeros(u: &[f64]) -> f64 {
    let sizes = u.iter().map(|value| value.abs()).filter(|&size| size > 1e-100);
    sizes.reduce(f64::min).unwrap_or(1.0)
}

/// Forward differences `(F(u + d e_j) - F(u)) / d`, with each `d` on its own unknown's scale.
#[derive(Default)]
pub struct Differences {
    /// The largest magnitude that each unknown has had.
    peaks: Vec<f64>,
    /// The state of the last call.
    last: Vec<f64>,
}

impl Differences {
    pub fn add_jacobian(
        &mut self,
        evaluate: impl Fn(&[f64], &mut [f64]) -> Result<(), StageError>,
        u: &[f64],
        entries: &mut Triplets,
    ) -> Result<(), StageError> {
        let mut outcome = Ok(());
        let mut evaluate = |u: &[f64], out: &mut [f64]| outcome = outcome.and_then(|()| evaluate(u, out));
        let (mut base, mut moved, mut probe) = (u.to_vec(), u.to_vec(), u.to_vec());
        evaluate(u, &mut base);
        self.peaks.resize(u.len(), 0.0);
        self.last.resize(u.len(), f64::NAN);
        let for_zeros = size_for_zeros(u);
        for (column, (&value, peak)) in u.iter().zip(&mut self.peaks).enumerate() {
            // An iterate that went astray must not set the scale for ever.
            *peak = value.abs().max(0.9 * *peak);
            let size = value.abs().max(SHARE_OF_PEAK * *peak);
            let mut step = RELATIVE_STEP * if size > 1e-290 { size } else { for_zeros };
            // Leaves the column in `moved`, and returns its diagonal entry.
            let mut differentiate = |step: f64| {
                probe[column] += step;
                let step = probe[column] - value;
                evaluate(&probe, &mut moved);
                probe[column] = value;
                moved.iter_mut().zip(&base).for_each(|(moved, base)| *moved = (*moved - base) / step);
                moved[column]
            };
            // An iteration that asks again at almost the same place may be caught at a kink.
            if (value - self.last[column]).abs() < 100.0 * step {
                let shorter = std::iter::successors(Some(step), |step| Some(step / 30.0));
                let mut tries = shorter.take_while(|&step| step > 4.0 * f64::EPSILON * size).take(6);
                let is_smooth = |&step: &f64| {
                    let (ahead, behind) = (differentiate(step), differentiate(-step));
                    (ahead - behind).abs() <= 0.1 * ahead.abs()
                };
                step = tries.find(is_smooth).unwrap_or(step);
            }
            differentiate(step);
            // How many entries there are shows only here.
            entries.try_reserve(u.len()).map_err(|_| StageError::OutOfMemory)?;
            let present = moved.iter().enumerate().filter(|entry| *entry.1 != 0.0);
            entries.extend(present.map(|(row, &slope)| (row, column, slope)));
        }
        self.last.copy_from_slice(u);
        outcome
    }
}

/// Sets `jacobian` to the operator's at `u`. `entries` is scratch memory.
///
/// A derivative's formula can fail where the function is harmless: `0 * inf` in a steep sigmoid,
/// or `sqrt(u)` at zero. Such entries are taken from differences.
pub fn update_jacobian(
    jacobian: &mut Jacobian,
    operator: &mut dyn Operator,
    (t, u): (f64, &[f64]),
    entries: &mut Triplets,
) -> Result<(), StageError> {
    entries.clear();
    operator.add_jacobian(t, u, entries)?;
    jacobian.set(entries)?;
    for direction in [1.0, -1.0] {
        if is_bounded(jacobian.matrix().data(), f64::MAX) {
            break;
        }
        replace_undefined(jacobian, operator, (t, u), direction)?;
    }
    Ok(())
}

/// Columns that share no row are moved together (Curtis, Powell and Reid 1974).
fn replace_undefined(
    jacobian: &mut Jacobian,
    operator: &mut dyn Operator,
    (t, u): (f64, &[f64]),
    direction: f64,
) -> Result<(), StageError> {
    let matrix = jacobian.matrix().clone();
    let slots = |column: usize| matrix.indptr().outer_inds_sz(column);
    let is_undefined = |slot: &usize| !matrix.data()[*slot].is_finite();
    let mut waiting: Vec<usize> =
        (0..u.len()).filter(|&column| slots(column).any(|slot| is_undefined(&slot))).collect();
    let (mut base, mut moved) = (u.to_vec(), u.to_vec());
    operator.evaluate(t, u, &mut base)?;
    let for_zeros = size_for_zeros(u);
    while !waiting.is_empty() {
        let (mut claimed, mut probe, mut group) = (vec![false; u.len()], u.to_vec(), Vec::new());
        waiting.retain(|&column| {
            let rows = &matrix.indices()[slots(column)];
            let must_wait = rows.iter().any(|&row| claimed[row]);
            if !must_wait {
                rows.iter().for_each(|&row| claimed[row] = true);
                let size = if u[column].abs() > 1e-290 { u[column].abs() } else { for_zeros };
                probe[column] += direction * RELATIVE_STEP * size;
                group.push(column);
            }
            must_wait
        });
        operator.evaluate(t, &probe, &mut moved)?;
        for column in group {
            for slot in slots(column).filter(is_undefined) {
                let row = matrix.indices()[slot];
                jacobian.values_mut()[slot] = (moved[row] - base[row]) / (probe[column] - u[column]);
            }
        }
    }
    Ok(())
}
