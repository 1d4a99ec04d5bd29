//! Finds values that grow by themselves from below `atol`, in any cell.
//!
//! Below `atol` the relative error of a value is not controlled. If a source then raises it, that
//! error stays small. If it raises itself, the error grows with it. So when a value emerges, the
//! small species of its cell are all scaled up a little, by `d`, and each gets the rate of growth
//!
//! ```text
//! r = (F(u + d) - F(u)) / d.
//! ```
//!
//! Those that do not grow are left out of `d`, until the rest feed each other or none is left. Their
//! least rate is then a lower bound on the growth of an error.
//!
//! Every cell is given that cell's state for this, so that transport drops out. A species that is small
//! everywhere can also grow through its derivatives. Its rate is then
//! `d . (F(u + d) - F(u)) / d . d`, with `d` a multiple of itself.

use super::{CLEAR_OF_ATOL, limited_to_a_few};
use crate::base::error::{FailureCause, RunFailure};
use crate::base::simd::vectorized;
use crate::integrate::monitor::{Monitor, SMALL_STATE, StepView};
use crate::integrate::solution::Solution;
use crate::linear::combine::add_scaled;
use crate::problem::Problem;
use crate::step::{Run, StageTime};

/// The least size of `d`, as a share of the value: far above rounding, and still linear.
const NUDGE: f64 = 1e-3;
/// At the edge of a front some value emerges at every step. A large state is tested at only one of so many.
const STEPS_BETWEEN_TESTS: usize = 8;

pub struct Seeds<'a> {
    problem: &'a Problem,
    /// By species, as the user gave them.
    atols: &'a [f64],
    /// Whether a value that has fallen below `atol` and grows back ends the run.
    stops_at_regrowth: bool,
    /// By unknown, the last time at which it lay below `atol`; infinite once it has emerged.
    last_below: Vec<f64>,
    /// By unknown; empty unless regrowth ends the run.
    has_been_above: Vec<bool>,
    next_test: usize,
    /// By species, when a value was seen to grow by itself.
    found: Vec<Option<f64>>,
}

impl<'a> Seeds<'a> {
    pub fn new(problem: &'a Problem, initial: &[f64], atols: &'a [f64], stops_at_regrowth: bool) -> Self {
        let mut seeds = Self {
            problem,
            atols,
            stops_at_regrowth,
            last_below: vec![f64::INFINITY; initial.len()],
            has_been_above: vec![false; if stops_at_regrowth { initial.len() } else { 0 }],
            next_test: 0,
            found: vec![None; atols.len()],
        };
        seeds.look(problem.t_start, initial);
        seeds
    }

    /// Notes the values that lie below `atol`. Returns whether any has emerged.
    #[inline]
    fn look(&mut self, t: f64, u: &[f64]) -> bool {
        let (len, mut has_emerged) = (self.problem.field_len(), false);
        vectorized!(_ => for ((times, values), &atol) in self.last_below.chunks_mut(len).zip(u.chunks(len)).zip(self.atols) {
            for (time, value) in times.iter_mut().zip(values) {
                has_emerged |= (*time < t) & (value.abs() > CLEAR_OF_ATOL * atol);
                *time = if value.abs() < atol { t } else { *time };
            }
        });
        for ((flags, values), &atol) in self.has_been_above.chunks_mut(len).zip(u.chunks(len)).zip(self.atols)
        {
            flags
                .iter_mut()
                .zip(values)
                .for_each(|(flag, value)| *flag |= value.abs() > CLEAR_OF_ATOL * atol);
        }
        has_emerged
    }

    /// In units of its `atol`.
    fn size(&self, u: &[f64], unknown: usize) -> f64 {
        u[unknown].abs() / self.atols[unknown / self.problem.field_len()]
    }

    fn warnings(&self) -> impl Iterator<Item = String> {
        self.found.iter().zip(self.atols).enumerate().filter_map(|(field, (time, atol))| {
            Some(format!(
                "`{}` has grown from below its atol of {atol:e} by t = {:.6e}. It grew by itself, so its error grew with it; give it a smaller `atol`",
                self.problem.field_name(field),
                (*time)?
            ))
        })
    }

    /// `F(u + d) - F(u)`.
    fn response(run: &mut Run, t: f64, u: &[f64], d: &[f64]) -> Result<Vec<f64>, RunFailure> {
        let [mut moved, mut slope, mut response] = [0; 3].map(|_| u.to_vec());
        add_scaled(&mut moved, 1.0, d);
        run.slope(t, u, &mut slope)?;
        run.slope(t, &moved, &mut response)?;
        add_scaled(&mut response, -1.0, &slope);
        Ok(response)
    }

    /// Whether one of some unknowns of a species has grown by a factor of e on its own. Each comes
    /// with the time for which it has been growing.
    fn grows_by_itself(
        &self,
        run: &mut Run,
        t: f64,
        u: &[f64],
        suspects: &[(usize, f64)],
    ) -> Result<bool, RunFailure> {
        let (len, (first, duration)) = (self.problem.field_len(), suspects[0]);
        let factor = NUDGE.max(1.0 / self.size(u, first));
        let nudge = |i: usize| if self.last_below[i] <= t { factor * u[i] } else { 0.0 };
        let like_first = || (0..u.len()).map(|i| i - i % len + first % len);
        let (uniform, mut d) =
            (Vec::from_iter(like_first().map(|i| u[i])), Vec::from_iter(like_first().map(nudge)));
        while d[first] != 0.0 {
            let (response, mut is_closed) = (Self::response(run, t, &uniform, &d)?, true);
            for (d, response) in d.chunks_mut(len).zip(response.chunks(len)).filter(|it| it.0[0] != 0.0) {
                if !suspects
                    .iter()
                    .any(|&(unknown, duration)| response[unknown % len] / d[0] * duration > 1.0)
                {
                    d.fill(0.0);
                    is_closed = false;
                }
            }
            if is_closed {
                return Ok(true);
            }
        }
        let field = first - first % len..first - first % len + len;
        if len == 1 || field.clone().any(|i| self.last_below[i] > t) {
            return Ok(false);
        }
        let d = Vec::from_iter((0..u.len()).map(|i| if field.contains(&i) { nudge(i) } else { 0.0 }));
        let response = Self::response(run, t, u, &d)?;
        Ok(field.map(|i| d[i] * (response[i] * duration - d[i])).sum::<f64>() > 0.0)
    }

    fn test(
        &mut self,
        run: &mut Run,
        t: f64,
        u: &[f64],
        mut suspects: Vec<(usize, f64)>,
    ) -> Result<(), RunFailure> {
        let len = self.problem.field_len();
        suspects.sort_by_key(|suspect| suspect.0 / len);
        for suspects in suspects.chunk_by(|a, b| a.0 / len == b.0 / len) {
            let field = suspects[0].0 / len;
            if self.grows_by_itself(run, t, u, suspects)? {
                self.found[field] = Some(t);
                if self.stops_at_regrowth {
                    let failure =
                        run.failure(FailureCause::Interrupted, StageTime { time: t, step: 0, stage: 0 });
                    return Err(RunFailure { regrown: Some(field as u16), ..failure });
                }
            }
        }
        Ok(())
    }
}

impl Monitor<'_> for Seeds<'_> {
    fn observe(&mut self, run: &mut Run, view: &mut StepView) -> Result<(), RunFailure> {
        let (step, u) = (view.step, view.end());
        let (t, is_last) = (step.end, step.end == self.problem.t_end);
        if !(self.look(t, u) || is_last) {
            return Ok(());
        }
        let len = self.problem.field_len();
        let small: Vec<usize> = (0..u.len()).filter(|&i| self.last_below[i] <= t).collect();
        let (emerged, hidden): (Vec<usize>, Vec<usize>) =
            small.iter().partition(|&&i| self.size(u, i) > CLEAR_OF_ATOL);
        if is_last || step.number >= self.next_test || u.len() <= SMALL_STATE {
            // At the end, a value may still be small only because long steps have not followed its growth.
            let hidden = hidden.iter().filter(|&&i| is_last && u[i] != 0.0).map(|&i| (i, step.dt));
            let mut suspects: Vec<_> =
                emerged.iter().map(|&i| (i, t - self.last_below[i])).chain(hidden).collect();
            suspects.retain(|&(i, _)| {
                self.has_been_above.get(i).copied().unwrap_or(self.found[i / len].is_none())
            });
            self.test(run, t, u, suspects)?;
            self.next_test = step.number + STEPS_BETWEEN_TESTS;
        }
        emerged.iter().for_each(|&i| self.last_below[i] = f64::INFINITY);
        Ok(())
    }

    fn explain(&mut self, _run: &mut Run, failure: RunFailure, _u: &[f64]) -> RunFailure {
        let Some(warning) = self.warnings().next().filter(|_| failure.cause != FailureCause::Interrupted)
        else {
            return failure;
        };
        let detail = failure.detail.iter().map(|detail| format!("{detail}. ")).collect::<String>() + &warning;
        failure.because(detail)
    }

    fn finish(&mut self, solution: &mut Solution) {
        solution.warnings.extend(limited_to_a_few(self.warnings().collect()));
    }
}
