//! The steps of a Rosenbrock method: one Jacobian, and one linear solve for each stage.

use super::time_slope::TimeSlope;
use super::transformed::Transformed;
use crate::base::error::{RunFailure, StageError};
use crate::linear::combine::{add_combination, set_combination};
use crate::operator::Part;
use crate::step::{ErrorControl, Run, Splitting, StageTime, Step, Stepper};

const MAX_GROWTH: f64 = 6.0;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Solution,
    Candidate,
}

pub struct RosenbrockStepper<'a> {
    method: &'a Transformed,
    /// Whether the implicit part is `J u + f(t)`: by nature, or with a frozen Jacobian.
    is_affine: bool,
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
        run.require_accurate_solves();
        Self {
            method,
            is_affine: !run.setting.is_unsplit
                && (run.setting.splitting == Splitting::FrozenJacobian
                    || run.model.abilities(Part::Implicit).affine),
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
        }
        if self.jacobian_at.replace(State::Solution) != Some(State::Solution) {
            run.counts.implicit_evaluations += u64::from(self.is_affine);
            let (matrix, operator) = run.stage_matrix();
            let updated = match self.is_affine {
                true => matrix.update_affine(operator, t, u),
                false => matrix.update(operator, (t, u), (step.dt, &self.first_slope)),
            };
            run.placed(updated, start)?;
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
        let Some(tolerance) = run.tolerance.filter(|_| !self.is_affine) else { return Ok(()) };
        if tolerance.norm(&self.estimate, &self.candidate) > 1.0 {
            return Ok(());
        }
        self.jacobian_at = Some(State::Candidate);
        let (t, u) = (run.time_of(end), &self.candidate[..]);
        let (matrix, operator) = run.stage_matrix();
        let outcome = matrix.update(operator, (t, u), (step.dt, &self.first_slope)).and_then(|()| {
            let growth = matrix.growth(step.dt * self.method.stages[0].diagonal, |i| u[i] == 0.0, |_| 0.0);
            growth.map_or(Ok(()), |_| Err(StageError::Singular))
        });
        run.placed(outcome, end)
    }

    /// `candidate = solution + sum of weight * increment`.
    fn combine(&mut self, weights: impl Iterator<Item = &'a f64> + Clone) {
        self.candidate.copy_from_slice(&self.solution);
        add_combination(&mut self.candidate, weights.copied().zip(self.increments.iter().map(Vec::as_slice)));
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
            let solved = run.solve_linear(shift, increment);
            run.placed(solved, StageTime { stage: index, ..start })?;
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

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.candidate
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
    fn estimate(&mut self, _dt: f64, error: &mut [f64]) {
        error.copy_from_slice(&self.estimate);
    }

    fn max_growth(&self) -> f64 {
        MAX_GROWTH
    }
}
