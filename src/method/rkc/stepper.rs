//! The steps of RKC, each with as many stages as its size needs, and their error estimate
//! `0.8 (u - u_new) + 0.4 dt (F(u) + F(u_new))`.

use super::chebyshev::Chebyshev;
use super::radius::Radius;
use crate::base::error::{FailureCause, RunFailure};
use crate::base::simd::vectorized;
use crate::linear::combine::set_combination;
use crate::step::{ErrorControl, Run, StageTime, Step, Stepper};

const MAX_GROWTH: f64 = 10.0;
/// Round-off in a step grows like the square of its stages.
const MAX_STAGES: f64 = 1e4;
/// A run whose remaining steps would take more evaluations than this, even with the most stages, is given up.
const HOPELESS: f64 = 1e8;
/// Under step-size control a rejection tells when the radius has grown, so it may be this many steps old.
const STEPS_PER_RADIUS: usize = 25;

pub struct RkcStepper {
    chebyshev: Chebyshev,
    radius: Radius,
    /// The bound on the spectral radius, and the steps that it may still serve.
    bound: f64,
    steps_to_renewal: usize,
    is_pending: bool,
    solution: Vec<f64>,
    /// `F` at the solution, once `has_slope`.
    first_slope: Vec<f64>,
    has_slope: bool,
    /// Each stage in turn, and then the result; and `F` there.
    candidate: Vec<f64>,
    slope: Vec<f64>,
    /// `D_j-2` and `D_j-1`.
    increments: [Vec<f64>; 2],
    keeps_last_slope: bool,
}

impl RkcStepper {
    pub fn new(chebyshev: Chebyshev, run: &Run, u: &[f64]) -> Self {
        Self {
            chebyshev,
            radius: Radius::new(u.len(), run.problem.field_len()),
            bound: 0.0,
            steps_to_renewal: 0,
            is_pending: false,
            solution: u.to_vec(),
            first_slope: u.to_vec(),
            has_slope: false,
            candidate: u.to_vec(),
            slope: u.to_vec(),
            increments: [u.to_vec(), u.to_vec()],
            // Values that are clipped at zero afterwards have another slope.
            keeps_last_slope: run.tolerance.is_some() && run.problem.stepping.nonnegative.is_empty(),
        }
    }

    fn choose_stages(&mut self, run: &mut Run, step: Step, start: StageTime) -> Result<usize, RunFailure> {
        let was_rejected = std::mem::replace(&mut self.is_pending, true);
        if was_rejected || self.steps_to_renewal == 0 {
            self.bound = self.radius.bound(run, start, step.dt, [&self.solution, &self.first_slope])?;
            self.steps_to_renewal = if run.tolerance.is_some() { STEPS_PER_RADIUS } else { 1 };
        }
        self.steps_to_renewal -= 1;
        let stages = self.chebyshev.stages_for(step.dt * self.bound);
        if stages <= MAX_STAGES {
            return Ok(stages as usize);
        }
        let longest_step = step.dt * (MAX_STAGES / stages).powi(2);
        let evaluations = MAX_STAGES * (run.problem.t_end - step.t) / longest_step;
        let is_hopeless = run.tolerance.is_none() || evaluations > HOPELESS;
        let cause = if is_hopeless { FailureCause::TooStiff } else { FailureCause::StepTooSmall };
        Err(run.failure(cause, start).because(format!(
            "a spectral radius of {:.1e} needs steps below {longest_step:.1e}, and {evaluations:.0e} more evaluations",
            self.bound
        )))
    }
}

impl Stepper for RkcStepper {
    fn solution(&self) -> &[f64] {
        &self.solution
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let start = StageTime { time: step.t, step: step.number, stage: 0 };
        if !std::mem::replace(&mut self.has_slope, true) {
            run.whole(start, &self.solution, &mut self.first_slope)?;
        }
        let count = self.choose_stages(run, step, start)?;
        self.increments.iter_mut().for_each(|increment| increment.fill(0.0));
        self.slope.copy_from_slice(&self.first_slope);
        let mut nodes = [0.0; 2];
        for (index, stage) in self.chebyshev.stages(count).enumerate() {
            if index > 0 {
                let place = StageTime { time: step.t + nodes[1] * step.dt, stage: index, ..start };
                run.whole(place, &self.candidate, &mut self.slope)?;
            }
            let [older, old] = &mut self.increments;
            let (last_slope, first_slope) = (step.dt * stage.last_slope, step.dt * stage.first_slope);
            let states = self.candidate.iter_mut().zip(&self.solution);
            let slopes = self.slope.iter().zip(&self.first_slope);
            vectorized!(_ => for (((older, old), (value, u)), (last, first)) in older.iter_mut().zip(&*old).zip(states).zip(slopes) {
                *older = stage.last * old + stage.before_last * *older + last_slope * last + first_slope * first;
                *value = u + *older;
            });
            self.increments.swap(0, 1);
            let node =
                stage.last * nodes[1] + stage.before_last * nodes[0] + stage.last_slope + stage.first_slope;
            nodes = [nodes[1], node];
        }
        let end = StageTime { time: step.end, stage: count - 1, ..start };
        run.require_bounded(&self.candidate, end)?;
        if run.tolerance.is_some() { run.whole(end, &self.candidate, &mut self.slope) } else { Ok(()) }
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.candidate
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.solution, &mut self.candidate);
        std::mem::swap(&mut self.first_slope, &mut self.slope);
        (self.has_slope, self.is_pending) = (self.keeps_last_slope, false);
    }

    fn control(&mut self) -> Option<&mut dyn ErrorControl> {
        Some(self)
    }
}

impl ErrorControl for RkcStepper {
    fn estimate(&mut self, dt: f64, error: &mut [f64]) {
        let terms = [(-0.8, &self.increments[1]), (0.4 * dt, &self.first_slope), (0.4 * dt, &self.slope)];
        set_combination(error, terms.into_iter().map(|(weight, vector)| (weight, &vector[..])));
    }

    fn max_growth(&self) -> f64 {
        MAX_GROWTH
    }
}
