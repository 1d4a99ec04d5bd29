//! Constant steps by running sums: the tuned path. Nothing is allocated inside a step.

use super::contributions::{Contribution, contributions, uses_implicit};
use super::form::Recurrence;
use super::starting_values::StartingValues;
use super::sum_update::{Pass, Stretch, Update};
use crate::base::aligned::Aligned;
use crate::base::error::{FailureCause, RunFailure};
use crate::base::threads::{self, CellRange};
use crate::operator::{BlockWorker, POINTWISE_BLOCK};
use crate::step::{Run, StageTime, Step, Stepper, TimeGrid};

/// Sums beyond this many numbers leave the cache.
const CACHED: usize = 100_000;
/// With fewer cells than this, a pass for each species costs more than it saves.
const FEWEST_CELLS: usize = 64;
/// The longest tile of a state whose `F0` is formed as a whole.
const LONGEST_TILE: usize = 4096;

/// The sums lie tile by tile, so that each thread has its own stretch of them. A tile is a block of
/// one field. Its sums lie `stride` apart, and those of the next field's tile follow.
struct Tiling {
    fields: usize,
    cells: usize,
    block: usize,
    stride: usize,
    /// The room for one tile's sums.
    tile: usize,
}

impl Tiling {
    /// The room for the sums of so many cells.
    fn room(&self, cells: usize) -> usize {
        cells.div_ceil(self.block) * self.fields * self.tile
    }
}

pub struct RunningSums {
    recurrence: Recurrence,
    /// By stage: what it adds to the later ones.
    regular: Vec<Vec<Contribution>>,
    time_grid: TimeGrid,
    dt: f64,
    /// The current stage: its right-hand side, then its value.
    current: Aligned,
    previous: Aligned,
    /// `F0` of the current stage, unless the workers form it block by block; and its `F1`, where that is needed.
    explicit: Aligned,
    implicit: Vec<f64>,
    workers: Vec<BlockWorker>,
    /// The running sums, used in rotation.
    sums: Aligned,
    tiling: Tiling,
    in_use: Vec<bool>,
    /// The current stage's turn in that rotation.
    slot: usize,
    /// By stage: whether its `F1` is recovered from its equation.
    recovers: Vec<bool>,
    pass: Pass,
}

impl Stepper for RunningSums {
    fn solution(&self) -> &[f64] {
        &self.previous
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.previous
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let regular = std::mem::take(&mut self.regular);
        for (stage, contributions) in regular.iter().enumerate() {
            self.stage(run, contributions, step.number - 1, stage)?;
        }
        self.regular = regular;
        Ok(())
    }
}

impl RunningSums {
    pub fn start(
        run: &mut Run,
        given: &Recurrence,
        time_grid: TimeGrid,
        u: &[f64],
    ) -> Result<Self, RunFailure> {
        let recurrence =
            given.unmixed().filter(|_| !given.remembers_implicit()).unwrap_or_else(|| given.clone());
        let first = contributions(&recurrence.first_step());
        let StartingValues { times, values } = StartingValues::compute(run, given, time_grid, u)?;
        let mut stepper = Self::new(run, recurrence, time_grid, &first, u);
        let mut remaining = given.start_stages;
        for (((stage, _), time), value) in given.starting_stages().zip(times).zip(values) {
            stepper.current.copy_from_slice(&value);
            let beyond_start = first[stage].partition_point(|contribution| contribution.distance < remaining);
            let place = StageTime { time, step: 0, stage };
            stepper.distribute(run, &first[stage][beyond_start..], place, time, false)?;
            remaining -= 1;
        }
        Ok(stepper)
    }

    fn new(
        run: &mut Run,
        recurrence: Recurrence,
        time_grid: TimeGrid,
        first: &[Vec<Contribution>],
        u: &[f64],
    ) -> Self {
        let (size, regular) = (u.len(), contributions(&recurrence));
        let plans = [&regular[..], first];
        let every_stage = || plans.iter().flat_map(|plan| plan.iter());
        let reach = every_stage().flatten().map(|contribution| contribution.distance).max().unwrap_or(1);
        // Without F1, a sum is free as soon as it is complete.
        let slots =
            (reach - usize::from(!every_stage().any(|contributions| uses_implicit(contributions)))).max(1);
        let operator = run
            .pointwise()
            .filter(|system| size >= FEWEST_CELLS * system.species())
            .map(|system| system.fork());
        let (fields, block) =
            operator.as_ref().map_or((1, size.min(LONGEST_TILE)), |own| (own.species(), POINTWISE_BLOCK));
        // Sums that lie a whole number of pages apart would compete for the same cache sets.
        let stride = block.next_multiple_of(16) + 8;
        let tiling = Tiling { fields, cells: size / fields, block, stride, tile: slots * stride };
        let sums_ahead =
            (slots * size > CACHED).then_some(if operator.is_some() { tiling.tile } else { POINTWISE_BLOCK });
        let recovers = |(stage, contributions): (usize, &Vec<Contribution>)| {
            recurrence.recovers_implicit(stage) && uses_implicit(contributions)
        };
        let recovers = regular.iter().enumerate().map(recovers).collect();
        Self {
            recurrence,
            regular,
            time_grid,
            dt: time_grid.dt(),
            current: Aligned::zeros(size),
            previous: Aligned::copy_of(u),
            explicit: Aligned::zeros(if operator.is_some() { 0 } else { size }),
            implicit: Vec::new(),
            workers: vec![BlockWorker { results: Aligned::zeros(fields * POINTWISE_BLOCK), operator }],
            sums: Aligned::zeros(tiling.room(tiling.cells)),
            tiling,
            in_use: vec![false; slots],
            slot: 0,
            recovers,
            pass: Pass { later: Vec::with_capacity(reach), limit: run.limit, sums_ahead, ..Pass::default() },
        }
    }

    fn stage(
        &mut self,
        run: &mut Run,
        contributions: &[Contribution],
        step: usize,
        stage: usize,
    ) -> Result<(), RunFailure> {
        let recurrence = &self.recurrence;
        let nodes = [recurrence.implicit_nodes[stage], recurrence.explicit_nodes[stage]];
        let [time, explicit_time] = nodes.map(|node| self.time_grid.time(step as f64 + node));
        let place = StageTime { time, step: step + 1, stage };
        if recurrence.diagonal(stage) != 0.0 {
            run.solve(place, self.dt * recurrence.diagonal(stage), &mut self.current, &self.previous)?;
        }
        if step + 1 == self.time_grid.steps && stage + 1 == recurrence.stages() {
            std::mem::swap(&mut self.current, &mut self.previous);
            return run.require_bounded(&self.previous, place);
        }
        self.distribute(run, contributions, place, explicit_time, self.recovers[stage])
    }

    /// Adds the current stage to the later ones, and moves on to the next.
    fn distribute(
        &mut self,
        run: &mut Run,
        contributions: &[Contribution],
        place: StageTime,
        explicit_time: f64,
        recovers: bool,
    ) -> Result<(), RunFailure> {
        self.plan_pass(contributions, place.stage, recovers);
        let Self { current, previous, explicit, implicit, workers, sums, tiling, pass, .. } = self;
        let own = pass.own.filter(|_| !recovers);
        if own.is_some() {
            implicit.resize(current.len(), 0.0);
            run.implicit(place, current, implicit)?;
        }
        let needs_explicit = contributions.iter().any(|contribution| contribution.explicit != 0.0);
        if needs_explicit && explicit.is_empty() {
            run.counts.explicit_evaluations += 1;
        } else if needs_explicit {
            run.explicit(StageTime { time: explicit_time, ..place }, current, explicit)?;
        }
        let (cells, values, explicit) = (tiling.cells, &current[..], &explicit[..]);
        let len = threads::part_len(cells, tiling.block, 2 * (pass.later.len() + 2) * values.len());
        let parts = CellRange::cut(previous, cells, len).zip(sums.chunks_mut(tiling.room(len)));
        let bounded = threads::all(parts.zip(threads::enough(workers, cells.div_ceil(len))), &|(
            (mut previous, sums),
            worker,
        )| {
            let (mut bounded, mut tile) = (true, 0);
            for block in previous.blocks(tiling.block) {
                let range = |field: usize| field * cells + block.start..field * cells + block.end;
                if let Some(system) = worker.operator.as_mut().filter(|_| needs_explicit) {
                    let field = |field: usize| &values[range(field)];
                    system.evaluate_block(
                        explicit_time,
                        &field,
                        block.clone(),
                        &mut worker.results,
                        POINTWISE_BLOCK,
                    );
                }
                for field in 0..tiling.fields {
                    let (value, sums) = (&values[range(field)], &mut sums[tile..][..tiling.tile]);
                    let explicit = match worker.operator {
                        // With all weights zero, any finite values will do for F0.
                        _ if !needs_explicit => value,
                        Some(_) => &worker.results[field * POINTWISE_BLOCK..],
                        None => &explicit[range(field)],
                    };
                    own.iter()
                        .for_each(|&own| sums[own..][..value.len()].copy_from_slice(&implicit[range(field)]));
                    bounded &= pass.apply(
                        Stretch { value, explicit, previous: previous.get_mut(field, block.clone()) },
                        sums,
                    );
                    tile += tiling.tile;
                }
            }
            bounded
        });
        std::mem::swap(current, previous);
        if bounded { Ok(()) } else { Err(run.failure(FailureCause::Diverged, place)) }
    }

    fn plan_pass(&mut self, contributions: &[Contribution], stage: usize, recovers: bool) {
        // The stage equation gives dt F1 = (increment - own sum) / diagonal. Else `own` holds F1.
        let inverse = 1.0 / self.recurrence.diagonal(stage);
        let (by_increment, by_own) = if recovers { (inverse, -inverse) } else { (0.0, self.dt) };
        let weights = |contribution: &Contribution| {
            [
                contribution.increment + contribution.implicit * by_increment,
                self.dt * contribution.explicit,
                contribution.implicit * by_own,
            ]
        };
        let (slots, own_slot) = (self.in_use.len(), self.slot);
        let mut update = |distance: usize, weights: [f64; 3]| {
            let slot = (own_slot + distance) % slots;
            let continues = std::mem::replace(&mut self.in_use[slot], distance > 1);
            Update { at: slot * self.tiling.stride, continues, weights }
        };
        let (next, later) =
            contributions.split_at(contributions.partition_point(|contribution| contribution.distance == 1));
        self.pass.next = update(1, next.first().map_or([0.0; 3], weights));
        self.pass.later.clear();
        self.pass
            .later
            .extend(later.iter().map(|contribution| update(contribution.distance, weights(contribution))));
        self.pass.own = uses_implicit(contributions).then_some(own_slot * self.tiling.stride);
        self.pass.keeps_next = self.recovers[(stage + 1) % self.recovers.len()];
        self.slot = (own_slot + 1) % slots;
    }
}
