//! A problem's right-hand sides, Jacobians and stage solver, for solvers of the user's own.

use super::Problem;
use crate::base::error::{Counts, Error, Result};
use crate::base::{limits, max_abs, memory};
use crate::linear::shifted::Jacobian;
use crate::linear::sizes::list_bytes;
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, Part, StageEquation, update_jacobian};

/// The different shifts whose factorisations are kept.
const KEPT_FACTORIZATIONS: usize = 6;
/// The most unknowns of a dense Jacobian.
const LARGEST_DENSE: u64 = 8192;

/// Evaluates a [`Problem`] with the kernels and solvers that the bundled methods use, and counts the work.
///
/// It owns scratch memory and factorisations, so each thread needs its own. Every vector has
/// [`Problem::size`] values; another length is an error.
pub struct Evaluator {
    problem: Problem,
    /// By [`Part`]; each is built at its first use.
    parts: [Option<Prepared>; 3],
    counts: Counts,
}

struct Prepared {
    operator: Box<dyn Operator>,
    jacobian: Option<Jacobian>,
    /// Whether its stage solver is known to fit into memory.
    may_solve: bool,
}

impl Evaluator {
    /// Builds nothing yet.
    pub fn new(problem: Problem) -> Self {
        Self { problem, parts: [None, None, None], counts: Counts::default() }
    }

    fn prepared(&mut self, part: Part) -> Result<&mut Prepared> {
        Ok(match &mut self.parts[part as usize] {
            Some(known) => known,
            unknown => {
                let own = self.problem.model.footprint(part);
                memory::require(own.evaluation + own.unused_solver)?;
                let mut operator = self.problem.operator(part);
                operator.keep_factorizations(KEPT_FACTORIZATIONS);
                unknown.insert(Prepared { operator, jacobian: None, may_solve: false })
            }
        })
    }

    /// Writes `F0(t, u)`, `F1(t, u)` or their sum to `out`.
    pub fn evaluate(&mut self, part: Part, t: f64, u: &[f64], out: &mut [f64]) -> Result<()> {
        self.problem.check_len("u", u)?;
        self.problem.check_len("out", out)?;
        self.counts.explicit_evaluations += u64::from(part != Part::Implicit);
        self.counts.implicit_evaluations += u64::from(part != Part::Explicit);
        self.prepared(part)?.operator.evaluate(t, u, out).map_err(Error::stage)
    }

    /// The Jacobian of a part as entries `(row, column, value)`, column by column, each position once.
    ///
    /// That of a Fourier discretisation or of an integral is dense, and is refused beyond 8192 unknowns.
    pub fn jacobian(&mut self, part: Part, t: f64, u: &[f64]) -> Result<Vec<(usize, usize, f64)>> {
        self.problem.check_len("u", u)?;
        if !self.problem.model.abilities(part).jacobian {
            if self.problem.definition.is_none() {
                return Err(Error::argument(
                    "jacobian",
                    "the system gives none, and is too large for differences",
                ));
            }
            let what = "unknowns with Fourier derivatives or integrals, whose Jacobian is dense (a smaller grid has fewer)";
            limits::check(what, u.len() as u64, LARGEST_DENSE)?;
        }
        let own = self.problem.model.footprint(part);
        let (to_assemble, entries) = (self.problem.assembly_bytes(&own), list_bytes(own.entries));
        // The list that is formed and the one that is handed out, and at first the matrix too.
        let is_first = self.prepared(part)?.jacobian.is_none();
        memory::require(entries + if is_first { to_assemble } else { entries })?;
        self.counts.jacobians += 1;
        let Prepared { operator, jacobian, .. } = self.prepared(part)?;
        let jacobian = jacobian.get_or_insert_with(|| Jacobian::unfactored(u.len()));
        update_jacobian(jacobian, &mut **operator, (t, u), &mut Triplets::new()).map_err(Error::stage)?;
        Ok(jacobian.matrix().iter().map(|(&value, (row, column))| (row, column, value)).collect())
    }

    /// Solves `w - g F1(t, w) = b` to round-off, with `w` holding `b` on entry and `g` at least zero.
    ///
    /// An iteration starts from `guess`, or from `b`. A `b` that is not finite stays as it is, so
    /// that a run which has blown up ends as diverged.
    pub fn solve_stage(&mut self, t: f64, g: f64, w: &mut [f64], guess: Option<&[f64]>) -> Result<()> {
        self.problem.check_len("b", w)?;
        guess.map_or(Ok(()), |guess| self.problem.check_len("guess", guess))?;
        if !(g.is_finite() && g >= 0.0) {
            return Err(Error::argument("g", format!("{g} is negative or not finite")));
        }
        if g == 0.0 {
            return Ok(());
        }
        self.counts.implicit_solves += 1;
        if !self.prepared(Part::Implicit)?.may_solve {
            memory::require(self.problem.stage_solver_bytes(1))?;
        }
        let Prepared { operator, may_solve, .. } = self.prepared(Part::Implicit)?;
        *may_solve = true;
        let guess = if operator.iterates() { guess.unwrap_or(w).to_vec() } else { Vec::new() };
        match operator.solve(StageEquation::new(t, g, &guess), w) {
            Err(_) if !max_abs(w.iter().copied()).is_finite() => Ok(()),
            outcome => outcome.map_err(Error::stage),
        }
    }

    /// The work so far.
    pub fn counts(&self) -> Counts {
        let mut counts = self.counts;
        self.parts.iter().flatten().for_each(|part| part.operator.add_work(&mut counts));
        counts
    }

    /// How far a Jacobian `J` is from the derivative of a part at `(t, u)`: from 0, as far as
    /// differences can tell, to 1. It finds mistakes in a Jacobian that was derived by hand.
    ///
    /// Along one direction `v`, it is the largest `|J v - D| / (|J| |v| + |D|)` of a row, with `D`
    /// a forward difference, and less that difference's own error.
    pub fn jacobian_misfit(
        &mut self,
        part: Part,
        t: f64,
        u: &[f64],
        entries: &[(usize, usize, f64)],
    ) -> Result<f64> {
        /// Long enough for rounding to stay small; truncation is measured by a second, double step.
        const STEP: f64 = 1e-6;
        const MISFIT_VECTORS: usize = 7;
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        if entries.iter().any(|entry| entry.0.max(entry.1) >= u.len()) {
            return Err(Error::argument("entries", "one lies outside the matrix"));
        }
        memory::require(self.problem.states_bytes(MISFIT_VECTORS))?;
        let for_zeros =
            u.iter().map(|value| value.abs()).filter(|&size| size > 0.0).reduce(f64::min).unwrap_or(1.0);
        let move_of = |(index, value): (usize, &f64)| {
            STEP * value.abs().max(for_zeros) * (1.0 + (GOLDEN_RATIO * index as f64).fract())
        };
        let v: Vec<f64> = u.iter().enumerate().map(move_of).collect();
        let mut at = |multiple: f64| {
            let moved: Vec<f64> = u.iter().zip(&v).map(|(u, v)| u + multiple * v).collect();
            let mut out = vec![0.0; u.len()];
            self.evaluate(part, t, &moved, &mut out).map(|()| out)
        };
        let (base, near, far) = (at(0.0)?, at(1.0)?, at(2.0)?);
        let (mut product, mut size) = (vec![0.0; u.len()], vec![0.0; u.len()]);
        for &(row, column, value) in entries {
            product[row] += value * v[column];
            size[row] += value.abs() * v[column];
        }
        let misfit = |row: usize| {
            let difference = near[row] - base[row];
            let truncation = 2.0 * (far[row] - near[row] - difference).abs();
            let rounding = 100.0 * f64::EPSILON * (base[row].abs() + size[row] / STEP);
            ((product[row] - difference).abs() - truncation - rounding) / (size[row] + difference.abs())
        };
        Ok((0..u.len()).map(misfit).fold(0.0, f64::max))
    }
}
