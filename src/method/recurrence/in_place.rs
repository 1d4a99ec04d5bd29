//! Constant steps for large states whose `F0` couples no cells: the least memory traffic.
//!
//! Only the `s` stage values are stored, and `F0` is formed again from them wherever it is
//! needed, which costs less than fetching it. One pass at the end of a step overwrites them with
//! what the next step's stages inherit. A method that remembers `F1` needs `s` vectors more.

use super::form::Recurrence;
use super::in_place_plan::Plan;
use super::starting_values::StartingValues;
use crate::base::aligned::Aligned;
use crate::base::error::{FailureCause, RunFailure};
use crate::base::threads::{self, CellRange};
use crate::operator::{BlockWorker, POINTWISE_BLOCK};
use crate::step::{Run, StageTime, Step, Stepper, TimeGrid};

pub struct InPlace<'a> {
    recurrence: &'a Recurrence,
    plan: Plan,
    time_grid: TimeGrid,
    values: Vec<Aligned>,
    times: Vec<f64>,
    memory: Vec<Aligned>,
    species: usize,
    /// Their results are `F0` on one block, by species and stage.
    workers: Vec<BlockWorker>,
    /// The last solution, if the stage solver iterates; the stage before has been overwritten.
    guess: Vec<f64>,
    /// Of the latest stage.
    place: StageTime,
}

impl Stepper for InPlace<'_> {
    fn solution(&self) -> &[f64] {
        &self.values[self.values.len() - 1]
    }

    fn candidate(&mut self) -> &mut [f64] {
        let last = self.values.len() - 1;
        &mut self.values[last]
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let stages = self.values.len();
        self.guess.iter_mut().zip(&*self.values[stages - 1]).for_each(|(guess, value)| *guess = *value);
        for stage in 0..stages {
            run.counts.explicit_evaluations += 1;
            if !self.prepare(run.limit, stage) {
                return Err(run.failure(FailureCause::Diverged, self.place));
            }
            let time = self.time_grid.time((step.number - 1) as f64 + self.recurrence.implicit_nodes[stage]);
            self.times[stage] = time;
            self.place = StageTime { time, step: step.number, stage };
            run.solve(
                self.place,
                step.dt * self.recurrence.diagonal(stage),
                &mut self.values[stage],
                &self.guess,
            )?;
        }
        if step.number == self.time_grid.steps {
            run.require_bounded(self.solution(), self.place)
        } else {
            Ok(())
        }
    }
}

impl<'a> InPlace<'a> {
    pub fn start(
        run: &mut Run,
        recurrence: &'a Recurrence,
        plan: Plan,
        time_grid: TimeGrid,
        u: &[f64],
    ) -> Result<Self, RunFailure> {
        let stages = recurrence.stages();
        let StartingValues { times, values } = StartingValues::compute(run, recurrence, time_grid, u)?;
        let values: Vec<Aligned> = values.into_iter().map(|value| Aligned::copy_of(&value)).collect();
        // The counts are the method's: one F0 for each stage but the very last.
        let evaluations = run.counts.explicit_evaluations + stages as u64 - 1;
        let memory = plan.first_memory(run, &values, &times)?;
        run.counts.explicit_evaluations = evaluations;
        let species = run.pointwise().map_or(1, |system| system.species());
        Ok(Self {
            recurrence,
            plan,
            time_grid,
            values,
            memory,
            species,
            workers: vec![BlockWorker {
                operator: run.pointwise().map(|system| system.fork()),
                results: Aligned::zeros(stages * species * POINTWISE_BLOCK),
            }],
            guess: if run.iterates() { u.to_vec() } else { Vec::new() },
            place: StageTime { time: times[stages - 1], step: 0, stage: stages - 1 },
            times,
        })
    }

    /// Completes the right-hand side of a stage. Returns whether the stage before is bounded.
    fn prepare(&mut self, limit: f64, stage: usize) -> bool {
        let (size, cells) = (self.values[0].len(), self.values[0].len() / self.species);
        let len = threads::part_len(cells, POINTWISE_BLOCK, 2 * self.values.len() * size);
        let mut parts: Vec<Vec<CellRange>> = (0..cells).step_by(len).map(|_| Vec::new()).collect();
        for vector in self.values.iter_mut().chain(&mut self.memory) {
            parts
                .iter_mut()
                .zip(CellRange::cut(vector, cells, len))
                .for_each(|(part, range)| part.push(range));
        }
        let workers = threads::enough(&mut self.workers, parts.len());
        threads::all(parts.into_iter().zip(workers), &|(mut ranges, worker)| {
            self.plan.prepare(stage, &self.times, limit, &mut ranges, worker)
        })
    }
}
