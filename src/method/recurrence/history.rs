//! A stepper that keeps stage values and slopes, so that a step can be repeated with another
//! size or another splitting. It serves step-size control and the linearly implicit variant.

use super::form::{Recurrence, SlopeWeights};
use super::peer::Peer;
use super::starting_values::StartingValues;
use crate::base::aligned::Aligned;
use crate::base::error::RunFailure;
use crate::linear::combine::{add_scaled, set_combination, set_from};
use crate::step::{ErrorControl, Run, StageTime, Started, Step, Stepper, hermite_weights};

/// A one-step method's estimate says little about a step that is longer than this many times its own.
const ONE_STEP_GROWTH: f64 = 5.0;
/// The range for a Peer method's largest step ratio; beyond it, it would extrapolate too far.
const PEER_GROWTH: [f64; 2] = [1.2, 1.5];

/// What a method needs to vary its steps.
#[derive(Default)]
pub struct VariableSteps<'a> {
    pub estimator: Vec<SlopeWeights>,
    /// The estimate grows with the stiffness, so it is filtered before anyone sees it (Hosea and
    /// Shampine, Appl. Numer. Math. 20, 1996).
    pub is_unbounded: bool,
    /// Present if the coefficients follow the step ratio.
    pub peer: Option<&'a Peer>,
}

#[derive(Clone)]
struct StoredStage {
    value: Aligned,
    /// The value minus that of the stage before.
    increment: Aligned,
    explicit: Aligned,
    implicit: Aligned,
}

pub struct History<'a> {
    /// For the next step.
    recurrence: Recurrence,
    /// What replaces it after the first step.
    regular: Option<&'a Recurrence>,
    variation: VariableSteps<'a>,
    /// The step ratio that `recurrence` is made for.
    ratio: f64,
    accepted_dt: f64,
    attempted_dt: f64,
    /// Whether a linearly implicit splitting has the Jacobian of the current solution.
    is_linearized: bool,
    /// By lag and stage. Lag 0 is the step being attempted.
    steps: Vec<Vec<StoredStage>>,
    /// The stage being computed, less the stage before it and its own implicit term. After an
    /// attempt, the filtered form of an unbounded estimate.
    offset: Aligned,
    /// The weight of each earlier increment in that offset.
    weights: Vec<f64>,
}

impl<'a> History<'a> {
    /// Starts steps of `dt` with the earliest starting stage at `t`.
    pub fn controlled(
        run: &mut Run,
        recurrence: &'a Recurrence,
        variation: VariableSteps<'a>,
        t: f64,
        dt: f64,
        u: &[f64],
    ) -> Result<Started<'a>, RunFailure> {
        let earliest = recurrence.starting_stages().map(|stage| stage.1).fold(f64::INFINITY, f64::min);
        let times: Vec<f64> =
            recurrence.starting_stages().map(|(_, position)| t + (position - earliest) * dt).collect();
        let start = StartingValues { values: run.accurate_states(t, u, &times)?, times };
        let history = Self { variation, ..Self::new(run, recurrence, &start, dt)? };
        Ok(Started { stepper: Box::new(history), t: start.times[start.times.len() - 1] })
    }

    /// Starts constant steps of `dt`.
    pub fn new(
        run: &mut Run,
        recurrence: &'a Recurrence,
        start: &StartingValues,
        dt: f64,
    ) -> Result<Self, RunFailure> {
        let StartingValues { times, values } = start;
        let (stages, zeros) = (recurrence.stages(), Aligned::zeros(values[0].len()));
        let empty = StoredStage {
            value: zeros.clone(),
            increment: zeros.clone(),
            explicit: zeros.clone(),
            implicit: zeros.clone(),
        };
        let mut steps = vec![vec![empty; stages]; recurrence.lags.len()];
        for (index, (&time, value)) in times.iter().zip(values).enumerate() {
            let back = times.len() - 1 - index;
            let stage = &mut steps[1 + back / stages][stages - 1 - back % stages];
            stage.value.copy_from_slice(value);
            stage.increment.copy_from_slice(value);
            add_scaled(&mut stage.increment, -1.0, &values[index.saturating_sub(1)]);
            let place = StageTime { time, step: 0, stage: index };
            run.explicit(place, value, &mut stage.explicit)?;
            run.implicit(place, value, &mut stage.implicit)?;
        }
        Ok(Self {
            recurrence: recurrence.first_step(),
            regular: recurrence.first_explicit.is_some().then_some(recurrence),
            variation: VariableSteps::default(),
            ratio: 1.0,
            accepted_dt: dt,
            attempted_dt: dt,
            is_linearized: false,
            steps,
            offset: zeros,
            weights: Vec::new(),
        })
    }

    /// Takes the Jacobian at the current solution, and splits the stored slopes anew.
    fn relinearize(&mut self, run: &mut Run, place: StageTime) -> Result<(), RunFailure> {
        run.linearize_at(place, self.solution())?;
        for stage in self.steps[1..].iter_mut().flatten() {
            add_scaled(&mut stage.explicit, 1.0, &stage.implicit);
            run.implicit_uncounted(place, &stage.value, &mut stage.implicit)?;
            add_scaled(&mut stage.explicit, -1.0, &stage.implicit);
        }
        self.is_linearized = true;
        Ok(())
    }

    fn compute_stage(&mut self, run: &mut Run, step: Step, index: usize) -> Result<(), RunFailure> {
        self.gather(index, step.dt);
        let recurrence = &self.recurrence;
        let at = |node: f64| StageTime { time: step.t + step.dt * node, step: step.number, stage: index };
        let (current, earlier) = self.steps.split_at_mut(1);
        let (finished, rest) = current[0].split_at_mut(index);
        let before = &finished.last().unwrap_or(&earlier[0][recurrence.stages() - 1]).value;
        let (stage, shift) = (&mut rest[0], step.dt * recurrence.diagonal(index));
        let implicit_place = at(recurrence.implicit_nodes[index]);
        set_from(&mut stage.value, [before, &self.offset], |before, offset| before + offset);
        if shift != 0.0 {
            run.solve(implicit_place, shift, &mut stage.value, before)?;
        }
        run.require_bounded(&stage.value, implicit_place)?;
        set_from(&mut stage.increment, [&stage.value, before], |value, before| value - before);
        if recurrence.recovers_implicit(index) {
            let inverse = 1.0 / shift;
            set_from(&mut stage.implicit, [&stage.increment, &self.offset], |increment, offset| {
                (increment - offset) * inverse
            });
        } else {
            run.implicit(implicit_place, &stage.value, &mut stage.implicit)?;
        }
        run.explicit(at(recurrence.explicit_nodes[index]), &stage.value, &mut stage.explicit)
    }

    /// The estimator, applied to the step at `lag`.
    fn combine_slopes(&self, lag: usize, dt: f64, error: &mut [f64]) {
        let terms = self.variation.estimator.iter().flat_map(|weights| {
            let stage = &self.steps[lag + weights.lag][weights.stage];
            [(dt * weights.explicit, &stage.explicit[..]), (dt * weights.implicit, &stage.implicit[..])]
        });
        set_combination(error, terms);
    }

    fn gather(&mut self, target: usize, dt: f64) {
        let recurrence = &self.recurrence;
        let sources = recurrence.sources(target);
        self.weights.clear();
        self.weights
            .extend(sources.clone().map(|(lag, stage, _)| recurrence.lags[lag].values[(target, stage)]));
        let mut older = 0.0;
        for weight in self.weights.iter_mut().rev() {
            older += std::mem::replace(weight, -older);
        }
        let terms = sources.zip(&self.weights).flat_map(|((lag, index, _), &weight)| {
            let (stage, lag) = (&self.steps[lag][index], &recurrence.lags[lag]);
            [
                (weight, &stage.increment[..]),
                (dt * lag.explicit[(target, index)], &stage.explicit[..]),
                (dt * lag.implicit[(target, index)], &stage.implicit[..]),
            ]
        });
        set_combination(&mut self.offset, terms);
    }
}

impl Stepper for History<'_> {
    fn solution(&self) -> &[f64] {
        &self.steps[1][self.recurrence.stages() - 1].value
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        self.attempted_dt = step.dt;
        if let Some(peer) = self.variation.peer
            && step.dt / self.accepted_dt != self.ratio
        {
            self.ratio = step.dt / self.accepted_dt;
            self.recurrence = peer.recurrence(self.ratio);
        }
        if run.relinearizes() && !self.is_linearized {
            self.relinearize(run, StageTime { time: step.t, step: step.number, stage: 0 })?;
        }
        (0..self.recurrence.stages()).try_for_each(|index| self.compute_stage(run, step, index))?;
        if !self.variation.is_unbounded {
            return Ok(());
        }
        let mut estimate = std::mem::take(&mut self.offset);
        self.combine_slopes(0, step.dt, &mut estimate);
        let filtered = self.filter(run, step, &mut estimate);
        self.offset = estimate;
        filtered.map(drop)
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.steps[0][self.recurrence.stages() - 1].value
    }

    /// Hermite's cubic, with the stored slopes. Those of `F1` come from the stage equations, so
    /// stiffness does not magnify their errors.
    fn interpolate(
        &mut self,
        _run: &mut Run,
        step: Step,
        start: &[f64],
        t: f64,
        out: &mut [f64],
    ) -> Result<(), RunFailure> {
        let [of_start, of_end, of_first, of_last] = hermite_weights(step, t);
        let [last, first] = [0, 1].map(|lag| &self.steps[lag][self.recurrence.stages() - 1]);
        let slopes = [(of_first, first), (of_last, last)]
            .into_iter()
            .flat_map(|(weight, stage)| [(weight, &stage.explicit[..]), (weight, &stage.implicit[..])]);
        set_combination(out, slopes.chain([(of_start, start), (of_end, &last.value[..])]));
        Ok(())
    }

    fn accept(&mut self) {
        self.steps.rotate_right(1);
        self.accepted_dt = self.attempted_dt;
        self.is_linearized = false;
        if let Some(regular) = self.regular.take() {
            self.recurrence = regular.clone();
        }
    }

    fn control(&mut self) -> Option<&mut dyn ErrorControl> {
        Some(self)
    }
}

impl ErrorControl for History<'_> {
    fn estimate(&mut self, dt: f64, error: &mut [f64]) {
        if self.variation.is_unbounded {
            error.copy_from_slice(&self.offset);
        } else {
            self.combine_slopes(0, dt, error);
        }
    }

    fn filter(&mut self, run: &mut Run, step: Step, error: &mut [f64]) -> Result<bool, RunFailure> {
        // A shift whose factorisation is at hand.
        let last = self.recurrence.stages() - 1;
        let diagonal = (0..=last).map(|stage| self.recurrence.diagonal(stage)).fold(0.0, f64::max);
        if diagonal <= 0.0 {
            return Ok(false);
        }
        let place = StageTime { time: step.end, step: step.number, stage: last };
        run.filter(place, step.dt * diagonal, error, &self.steps[0][last].value).map(|()| true)
    }

    fn estimate_start(&mut self, dt: f64, error: &mut [f64]) -> bool {
        self.variation.peer.inspect(|_| self.combine_slopes(1, dt, error)).is_some()
    }

    fn max_growth(&self) -> f64 {
        let Some(peer) = self.variation.peer else { return ONE_STEP_GROWTH };
        // Faster growth would push negative nodes before the start.
        let reach_back = peer.c.iter().fold(0.0, |most: f64, node| most.max(-node));
        (1.0 + 1.0 / reach_back.abs()).clamp(PEER_GROWTH[0], PEER_GROWTH[1])
    }
}
