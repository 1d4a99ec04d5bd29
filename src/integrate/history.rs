//! A stepper that keeps stage values and slopes, so that a step can be repeated with another
//! size or another splitting. It serves step-size control and the linearly implicit variant.

use super::run::{Place, Run};
use crate::base::aligned::Aligned;
use crate::base::error::RunFailure;
use crate::linear::combine::{add_combination, add_scaled};
use crate::method::recurrence::Recurrence;
use crate::problem::system::System;

#[derive(Clone, Default)]
pub struct Stage {
    pub value: Aligned,
    /// The value minus that of the stage before.
    increment: Aligned,
    pub explicit: Aligned,
    pub implicit: Aligned,
}

pub struct History {
    /// By lag and stage. Lag 0 is the step being attempted.
    pub steps: Vec<Vec<Stage>>,
    /// The stage being computed, less the stage before it and its own implicit term.
    offset: Aligned,
    /// The weight of each earlier increment in that offset.
    weights: Vec<f64>,
}

impl History {
    /// `times` and `values` are those of the recurrence's starting stages.
    pub fn new(run: &mut Run, times: &[f64], values: &[Vec<f64>]) -> Self {
        let recurrence = &run.method.recurrence;
        let (stages, zeros) = (recurrence.stages(), Aligned::zeros(run.initial.len()));
        let empty = Stage {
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
            run.explicit(time, value, &mut stage.explicit);
            run.implicit(time, value, &mut stage.implicit);
        }
        Self { steps, offset: zeros, weights: Vec::new() }
    }

    /// The solution at the end of the attempted step (lag 0) or of the last accepted one.
    pub fn solution(&self, lag: usize) -> &[f64] {
        &self.steps[lag][self.steps[lag].len() - 1].value
    }

    /// Takes the Jacobian at the current solution, and splits the stored slopes anew.
    pub fn relinearize(&mut self, run: &mut Run, t: f64) {
        let Some(system) = &mut run.linearized else { return };
        system.relinearize(t, self.solution(1));
        for stage in self.steps[1..].iter_mut().flatten() {
            add_scaled(&mut stage.explicit, 1.0, &stage.implicit);
            system.implicit(t, &stage.value, &mut stage.implicit);
            add_scaled(&mut stage.explicit, -1.0, &stage.implicit);
        }
    }

    /// Computes step number `step`, from `t` to `t + dt`.
    pub fn attempt(
        &mut self,
        run: &mut Run,
        recurrence: &Recurrence,
        step: usize,
        (t, dt): (f64, f64),
    ) -> Result<(), RunFailure> {
        for index in 0..recurrence.stages() {
            let place = Place { time: t + dt * recurrence.implicit_nodes[index], step, stage: index };
            self.gather(recurrence, index, dt);
            let mut stage = std::mem::take(&mut self.steps[0][index]);
            let before =
                index.checked_sub(1).map_or_else(|| self.solution(1), |before| &self.steps[0][before].value);
            let outcome = stage.compute(run, place, dt * recurrence.diagonal(index), before, &self.offset);
            if outcome.is_ok() {
                run.explicit(t + dt * recurrence.explicit_nodes[index], &stage.value, &mut stage.explicit);
            }
            self.steps[0][index] = stage;
            outcome?;
        }
        Ok(())
    }

    fn gather(&mut self, recurrence: &Recurrence, target: usize, dt: f64) {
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
        self.offset.fill(0.0);
        add_combination(&mut self.offset, terms);
    }

    pub fn accept(&mut self) {
        self.steps.rotate_right(1);
    }
}

impl Stage {
    fn compute(
        &mut self,
        run: &mut Run,
        place: Place,
        shift: f64,
        before: &[f64],
        offset: &[f64],
    ) -> Result<(), RunFailure> {
        self.value
            .iter_mut()
            .zip(before)
            .zip(offset)
            .for_each(|((value, before), offset)| *value = before + offset);
        if shift != 0.0 {
            run.solve(place, shift, &mut self.value, before)?;
        }
        run.require_bounded(&self.value, place)?;
        self.increment
            .iter_mut()
            .zip(&*self.value)
            .zip(before)
            .for_each(|((increment, value), before)| *increment = value - before);
        if shift == 0.0 {
            run.implicit(place.time, &self.value, &mut self.implicit);
        } else {
            let (inverse, slopes) = (1.0 / shift, self.implicit.iter_mut().zip(&*self.increment).zip(offset));
            slopes.for_each(|((slope, increment), offset)| *slope = (increment - offset) * inverse);
        }
        Ok(())
    }
}

/// Runs constant steps with a new Jacobian in each, and returns the final state.
pub fn integrate(run: &mut Run, steps: usize) -> Result<Vec<f64>, RunFailure> {
    let regular = &run.method.recurrence;
    let first = regular.first_step();
    let times: Vec<f64> = regular.starting_stages().map(|(_, position)| run.time(position, steps)).collect();
    let values = run.starting_values(steps)?;
    let mut history = History::new(run, &times, &values);
    for step in regular.start_steps..steps {
        let [t, end, dt] = [step, step + 1, 1].map(|position| run.time(position as f64, steps));
        run.reached(t, end, history.solution(1))?;
        history.relinearize(run, t);
        history.attempt(
            run,
            if step == regular.start_steps { &first } else { regular },
            step + 1,
            (t, dt),
        )?;
        history.accept();
    }
    Ok(history.solution(1).to_vec())
}
