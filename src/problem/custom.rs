//! Systems that a user writes in Rust.

use super::newton::{Differentiable, SparseNewton};
use super::system::{Model, System};
use super::{Problem, StudyDefaults};
use crate::base::error::{Counts, Error, Result, StageError};
use crate::base::{limits, max_abs, names};
use crate::linear::sparse::Triplets;
use crate::space::grid::{Axis, Grid};
use std::sync::Arc;

/// The most unknowns for which a Jacobian is formed by finite differences.
const DIFFERENCE_LIMIT: u64 = 2000;

/// A system `u' = F0(t, u) + F1(t, u)` from time zero, with `F1` the stiff part.
///
/// The stage equation `w - g F1(t, w) = b` is solved by the first of these that exists:
/// your [`stage_solver`](Self::stage_solver); Newton's method with your
/// [`implicit_jacobian`](Self::implicit_jacobian); or, for at most 2000 unknowns, Newton's
/// method with finite differences.
pub trait SplitSystem: Send + Sync + 'static {
    /// The state at time zero.
    fn initial_state(&self) -> Vec<f64>;

    /// The final time.
    fn end_time(&self) -> f64;

    /// Writes `F0(t, u)` to `out`, which is zero on entry.
    fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]);

    /// Writes `F1(t, u)` to `out`, which is zero on entry.
    fn implicit(&self, t: f64, u: &[f64], out: &mut [f64]);

    /// The Jacobian of `F1` as entries `(row, column, value)`; repeated positions add up.
    fn implicit_jacobian(&self, _t: f64, _u: &[f64]) -> Option<Vec<(usize, usize, f64)>> {
        None
    }

    /// A new solver for the stage equation. Each run asks for its own.
    fn stage_solver(&self) -> Option<Box<dyn StageSolver>> {
        None
    }
}

/// Solves the stage equation of a [`SplitSystem`].
pub trait StageSolver {
    /// Solves `w - g F1(t, w) = b` to round-off, with `w` holding `b` on entry.
    ///
    /// `g` is positive and may differ from call to call.
    fn solve(&mut self, t: f64, g: f64, w: &mut [f64]) -> Result<(), StageError>;
}

impl Problem {
    /// Wraps a system of your own. Its error norm is the root mean square.
    pub fn from_system(name: &str, system: impl SplitSystem) -> Result<Self> {
        names::check_label(name).map_err(|reason| Error::argument("name", reason))?;
        let (initial, t_end) = (system.initial_state(), system.end_time());
        let size = initial.len();
        if size == 0 || !max_abs(initial.iter().copied()).is_finite() {
            return Err(Error::argument("initial_state", "expected at least one value, all finite"));
        }
        if !(t_end.is_finite() && t_end > 0.0) {
            return Err(Error::argument("end_time", format!("{t_end} is not positive and finite")));
        }
        let jacobian = system.implicit_jacobian(0.0, &initial);
        if let Some((row, column, _)) = jacobian.iter().flatten().find(|entry| entry.0.max(entry.1) >= size) {
            let reason = format!("entry ({row}, {column}) lies outside a system of {size} unknowns");
            return Err(Error::argument("implicit_jacobian", reason));
        }
        let solver = match (system.stage_solver(), jacobian) {
            (Some(_), _) => "supplied by the system",
            (_, Some(_)) => "sparse Newton",
            _ => {
                let what = "unknowns of a system with neither a Jacobian nor a stage solver";
                limits::check(what, size as u64, DIFFERENCE_LIMIT)?;
                "Newton with finite differences"
            }
        };
        Ok(Self {
            name: name.into(),
            description: String::new(),
            t_end,
            grid: Grid { x: Axis::centred(0.0, 1.0, size), y: None },
            species: vec!["u".into()],
            parameters: Default::default(),
            study: StudyDefaults::default(),
            linear_solver: Default::default(),
            definition: None,
            model: Arc::new(Custom { system: Arc::new(system), initial, solver }),
        })
    }
}

struct Custom {
    system: Arc<dyn SplitSystem>,
    initial: Vec<f64>,
    solver: &'static str,
}

impl Model for Custom {
    fn initial_state(&self) -> Vec<f64> {
        self.initial.clone()
    }

    fn system(self: Arc<Self>) -> Box<dyn System> {
        let size = self.initial.len();
        let solver = match self.system.stage_solver() {
            Some(own) => Solver::Own(own),
            None => Solver::Newton(Box::new(SparseNewton::new(size, size))),
        };
        Box::new(Workspace { part: ImplicitPart(self.system.clone()), solver })
    }

    fn stage_solver(&self) -> String {
        self.solver.into()
    }
}

struct ImplicitPart(Arc<dyn SplitSystem>);

impl Differentiable for ImplicitPart {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.0.implicit(t, u, out);
    }

    fn jacobian(&mut self, t: f64, u: &[f64]) -> Triplets {
        if let Some(entries) = self.0.implicit_jacobian(t, u) {
            let inside = entries.iter().all(|entry| entry.0.max(entry.1) < u.len());
            // An entry outside the matrix fails the stage, not the program.
            return if inside { entries } else { vec![(0, 0, f64::NAN)] };
        }
        let (mut base, mut moved, mut probe) = (u.to_vec(), u.to_vec(), u.to_vec());
        self.evaluate(t, u, &mut base);
        let largest = max_abs(u.iter().copied());
        let typical = if largest > 0.0 { 1e-3 * largest } else { 1.0 };
        let mut entries = Vec::new();
        for (column, &value) in u.iter().enumerate() {
            probe[column] += f64::EPSILON.sqrt() * value.abs().max(typical);
            let step = probe[column] - value;
            self.evaluate(t, &probe, &mut moved);
            probe[column] = value;
            let slopes = moved.iter().zip(&base).map(|(moved, base)| (moved - base) / step);
            entries.extend(
                slopes.enumerate().filter(|entry| entry.1 != 0.0).map(|(row, slope)| (row, column, slope)),
            );
        }
        entries
    }
}

enum Solver {
    Own(Box<dyn StageSolver>),
    Newton(Box<SparseNewton>),
}

struct Workspace {
    part: ImplicitPart,
    solver: Solver,
}

impl System for Workspace {
    fn explicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.part.0.explicit(t, u, out);
    }

    fn implicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.part.evaluate(t, u, out);
    }

    fn solve(&mut self, t: f64, shift: f64, w: &mut [f64], guess: &[f64]) -> Result<(), StageError> {
        match &mut self.solver {
            Solver::Own(solver) => solver.solve(t, shift, w),
            Solver::Newton(newton) => newton.solve(&mut self.part, (t, shift), w, guess),
        }
    }

    fn implicit_jacobian(&mut self, t: f64, u: &[f64]) -> Triplets {
        self.part.jacobian(t, u)
    }

    fn keep_factorizations(&mut self, count: usize) {
        if let Solver::Newton(newton) = &mut self.solver {
            newton.keep_factorizations(count);
        }
    }

    fn add_work(&self, counts: &mut Counts) {
        if let Solver::Newton(newton) = &self.solver {
            newton.add_work(counts);
        }
    }
}
