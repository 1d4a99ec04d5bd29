//! The steps of a Rosenbrock method: one Jacobian, and one linear solve for each stage.

use super::time_slope::TimeSlope;
use super::transformed::Transformed;
use crate::base::error::{RunFailure, StageError};
use crate::linear::combine::{add_combination, add_scaled, set_combination};
use crate::step::{ErrorControl, JacobianSolver, Run, Splitting, StageTime, Step, Stepper};

const MAX_GROWTH: f64 = 6.0;

/// What stands for `J`.
enum JacobianSource {
    /// The Jacobian of `F0 + F1`, or of a nonlinear `F1`, at each solution.
    Current(Box<JacobianSolver>),
    /// That of `F1` at the initial state, which the run keeps.
    Frozen,
    /// The constant one of `F1 = J u + f(t)`, through the problem's own stage solver; with `F1` at the solution.
    Constant(Vec<f64>),
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Solution,
    Candidate,
}

pub struct RosenbrockStepper<'a> {
    method: &'a Transformed,
    matrix: JacobianSource,
    time_slope: TimeSlope,
    jacobian_at: Option<State>,
    /// Whether `first_slope` belongs to the solution, and whether `time_slope` does.
    has_slope: bool,
    has_time_slope: bool,
    solution: Vec<f64>,
    first_slope: Vec<f64>,
    slope: Vec<f64>,
    /// The argument of each stage in turn, and then the result.
    candidate: Vec<f64>,
    increments: Vec<Vec<f64>>,
    estimate: Vec<f64>,
}

impl<'a> RosenbrockStepper<'a> {
    pub fn new(method: &'a Transformed, run: &mut Run, u: &[f64]) -> Self {
        let matrix = match run.setting.splitting {
            Splitting::FrozenJacobian => JacobianSource::Frozen,
            Splitting::Imex if !run.setting.is_unsplit => JacobianSource::Constant(u.to_vec()),
            _ => JacobianSource::Current(Box::new(JacobianSolver::new(run, run.setting.shifts))),
        };
        Self {
            method,
            matrix,
            time_slope: TimeSlope::new(run),
            jacobian_at: None,
            has_slope: false,
            has_time_slope: false,
            solution: u.to_vec(),
            first_slope: u.to_vec(),
            slope: u.to_vec(),
            candidate: u.to_vec(),
            estimate: u.to_vec(),
            increments: vec![u.to_vec(); method.stages.len()],
        }
    }

    /// Takes all that belongs to the start of the step, unless a rejected attempt has left it.
    fn linearize(&mut self, run: &mut Run, step: Step, start: StageTime) -> Result<(), RunFailure> {
        let (t, u) = (run.time_of(start), &self.solution[..]);
        if !std::mem::replace(&mut self.has_slope, true) {
            run.whole(start, u, &mut self.first_slope)?;
            if let JacobianSource::Constant(implicit) = &mut self.matrix {
                run.implicit(start, u, implicit)?;
            }
        }
        if let JacobianSource::Current(solver) = &mut self.matrix
            && self.jacobian_at.replace(State::Solution) != Some(State::Solution)
        {
            let renewed = solver.renew(run, (t, u), step.dt, &self.first_slope);
            run.placed(renewed, start)?;
        }
        if !self.has_time_slope {
            let renewed = self.time_slope.renew(run, t, step, u);
            self.has_time_slope = run.placed(renewed, start)?;
        }
        Ok(())
    }

    /// A long step can pass the point where a fast reaction runs out, and follow its slow solution on
    /// into negative values. That branch is unstable, but the method damps its growth and the estimate
    /// stays small. The next step's Jacobian shows it, so that is taken before a step is accepted.
    fn require_stable_end(&mut self, run: &mut Run, step: Step, end: StageTime) -> Result<(), RunFailure> {
        let (JacobianSource::Current(solver), Some(tolerance)) = (&mut self.matrix, run.tolerance) else {
            return Ok(());
        };
        if tolerance.norm(&self.estimate, &self.candidate) > 1.0 {
            return Ok(());
        }
        self.jacobian_at = Some(State::Candidate);
        let renewed = solver.renew(run, (run.time_of(end), &self.candidate), step.dt, &self.first_slope);
        run.placed(renewed, end)?;
        let is_outrun = solver.is_outrun(step.dt * self.method.stages[0].diagonal, &self.candidate);
        run.placed(if is_outrun { Err(StageError::Singular) } else { Ok(()) }, end)
    }

    /// `candidate = solution + sum of weight * increment`.
    fn combine(&mut self, weights: impl Iterator<Item = &'a f64> + Clone) {
        self.candidate.copy_from_slice(&self.solution);
        add_combination(&mut self.candidate, weights.copied().zip(self.increments.iter().map(Vec::as_slice)));
    }
}

impl JacobianSource {
    /// `w = (I - shift J)^-1 w`, with `J` taken at the state `u` at the start of the step.
    fn solve(
        &mut self,
        run: &mut Run,
        start: StageTime,
        shift: f64,
        w: &mut [f64],
        u: &[f64],
    ) -> Result<(), RunFailure> {
        match self {
            Self::Current(solver) => {
                let solved = solver.solve(run, shift, w);
                run.placed(solved, start)
            }
            Self::Frozen => run.solve(start, shift, w, u),
            Self::Constant(implicit) => {
                // The stage equation with this right-hand side has the root `u + w`.
                add_combination(w, [(1.0, u), (-shift, &implicit[..])].into_iter());
                run.solve(start, shift, w, u)?;
                add_scaled(w, -1.0, u);
                Ok(())
            }
        }
    }
}

impl Stepper for RosenbrockStepper<'_> {
    fn solution(&self) -> &[f64] {
        &self.solution
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let (method, mut is_first_slope) = (self.method, true);
        let start = StageTime { time: step.t, step: step.number, stage: 0 };
        self.linearize(run, step, start)?;
        for (index, stage) in method.stages.iter().enumerate() {
            if !stage.repeats_slope {
                self.combine(stage.argument.iter());
                let place = StageTime { time: step.t + stage.node * step.dt, stage: index, ..start };
                run.require_bounded(&self.candidate, place)?;
                run.whole(place, &self.candidate, &mut self.slope)?;
                is_first_slope = false;
            }
            let (earlier, rest) = self.increments.split_at_mut(index);
            let (increment, shift) = (&mut rest[0], stage.diagonal * step.dt);
            let slope = if is_first_slope { &self.first_slope } else { &self.slope };
            let coupling = stage.coupling.iter().map(|weight| stage.diagonal * weight);
            let forcing = Some((shift * step.dt * stage.time_weight, &self.time_slope.values[..]));
            let own = [(shift, &slope[..])].into_iter().chain(forcing.filter(|term| !term.1.is_empty()));
            set_combination(increment, own.chain(coupling.zip(earlier.iter().map(Vec::as_slice))));
            self.matrix.solve(run, StageTime { stage: index, ..start }, shift, increment, &self.solution)?;
        }
        self.combine(method.result.iter());
        let end = StageTime { time: step.end, stage: method.stages.len() - 1, ..start };
        run.require_bounded(&self.candidate, end)?;
        if run.tolerance.is_some() {
            let terms = method.estimate.iter().copied().zip(self.increments.iter().map(Vec::as_slice));
            set_combination(&mut self.estimate, terms);
        }
        self.require_stable_end(run, step, end)
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.solution, &mut self.candidate);
        (self.has_slope, self.has_time_slope) = (false, false);
        self.jacobian_at = (self.jacobian_at == Some(State::Candidate)).then_some(State::Solution);
    }

    fn control(&mut self) -> Option<&mut dyn ErrorControl> {
        Some(self)
    }
}

impl ErrorControl for RosenbrockStepper<'_> {
    fn estimate(&mut self, _step: Step, error: &mut [f64]) {
        error.copy_from_slice(&self.estimate);
    }

    /// Every increment has been through a solve already.
    fn filter(&mut self, _run: &mut Run, _step: Step, _error: &mut [f64]) -> Result<bool, RunFailure> {
        Ok(false)
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.candidate
    }

    fn max_growth(&self) -> f64 {
        MAX_GROWTH
    }
}
