//! Constant steps for every family: the tuned path. Nothing is allocated inside a step.

use super::run::{Place, Run};
use super::scatter::{Pass, Stretch, Update};
use super::shares::{Share, shares, uses_implicit};
use crate::base::aligned::Aligned;
use crate::base::error::{FailureCause, RunFailure};
use crate::method::recurrence::Recurrence;
use crate::problem::system::{POINTWISE_BLOCK, blocks};

struct Stepper<'a> {
    recurrence: &'a Recurrence,
    steps: usize,
    dt: f64,
    /// The current stage: its right-hand side, then its value.
    current: Aligned,
    previous: Aligned,
    /// `F0` of the current stage, or of one block of it.
    explicit: Aligned,
    /// The running sums, `stride` apart, used in rotation.
    sums: Aligned,
    stride: usize,
    in_use: Vec<bool>,
    /// The current stage's turn in that rotation.
    slot: usize,
    /// By stage: whether its `F1` is recovered from its equation.
    recovers: Vec<bool>,
    pass: Pass,
}

/// Runs `steps` steps and returns the final state.
pub fn integrate(run: &mut Run, steps: usize) -> Result<Vec<f64>, RunFailure> {
    let given = &run.method.recurrence;
    let recurrence =
        &given.unmixed().filter(|_| !given.remembers_implicit()).unwrap_or_else(|| given.clone());
    let regular = shares(recurrence);
    let first = shares(&recurrence.first_step());
    let starting_values = run.starting_values(steps)?;
    let mut stepper = Stepper::new(run, recurrence, steps, [&regular, &first]);
    let mut remaining = recurrence.start_stages;
    for ((stage, position), value) in recurrence.starting_stages().zip(starting_values) {
        stepper.current.copy_from_slice(&value);
        let time = run.time(position, steps);
        let beyond_start = first[stage].partition_point(|share| share.distance < remaining);
        stepper.distribute(
            run,
            &first[stage][beyond_start..],
            Place { time, step: 0, stage },
            time,
            false,
        )?;
        remaining -= 1;
    }
    for step in recurrence.start_steps..steps {
        let [start, end] = [step, step + 1].map(|position| run.time(position as f64, steps));
        run.reached(start, end, &stepper.previous)?;
        for (stage, shares) in regular.iter().enumerate() {
            stepper.stage(run, shares, step, stage)?;
        }
    }
    Ok(stepper.current.to_vec())
}

impl<'a> Stepper<'a> {
    fn new(run: &mut Run, recurrence: &'a Recurrence, steps: usize, plans: [&[Vec<Share>]; 2]) -> Self {
        let size = run.initial.len();
        let every_stage = || plans.iter().flat_map(|plan| plan.iter());
        let reach = every_stage().flatten().map(|share| share.distance).max().unwrap_or(1);
        // Without F1, a sum is free as soon as it is complete.
        let slots = (reach - usize::from(!every_stage().any(|shares| uses_implicit(shares)))).max(1);
        // Sums that lie a whole number of pages apart would compete for the same cache sets.
        let stride = size.next_multiple_of(512) + 40;
        let recovers = |(stage, shares): (usize, &Vec<Share>)| {
            recurrence.diagonal(stage) != 0.0 && uses_implicit(shares)
        };
        Self {
            recurrence,
            steps,
            dt: run.time(1.0, steps),
            current: Aligned::zeros(size),
            previous: Aligned::copy_of(&run.initial),
            explicit: Aligned::zeros(
                run.system().pointwise().map_or(size, |system| system.species() * POINTWISE_BLOCK),
            ),
            sums: Aligned::zeros(slots * stride),
            stride,
            in_use: vec![false; slots],
            slot: 0,
            recovers: plans[0].iter().enumerate().map(recovers).collect(),
            pass: Pass { later: Vec::with_capacity(reach), limit: run.limit, ..Pass::default() },
        }
    }

    fn stage(
        &mut self,
        run: &mut Run,
        shares: &[Share],
        step: usize,
        stage: usize,
    ) -> Result<(), RunFailure> {
        let recurrence = self.recurrence;
        let nodes = [recurrence.implicit_nodes[stage], recurrence.explicit_nodes[stage]];
        let [time, explicit_time] = nodes.map(|node| run.time(step as f64 + node, self.steps));
        let place = Place { time, step: step + 1, stage };
        if recurrence.diagonal(stage) != 0.0 {
            run.solve(place, self.dt * recurrence.diagonal(stage), &mut self.current, &self.previous)?;
        }
        if step + 1 == self.steps && stage + 1 == recurrence.stages() {
            return run.require_bounded(&self.current, place);
        }
        self.distribute(run, shares, place, explicit_time, self.recovers[stage])
    }

    /// Adds the current stage to the later ones, and moves on to the next.
    fn distribute(
        &mut self,
        run: &mut Run,
        shares: &[Share],
        place: Place,
        explicit_time: f64,
        recovers: bool,
    ) -> Result<(), RunFailure> {
        self.plan_pass(shares, place.stage, recovers);
        let Self { current, previous, explicit, sums, pass, .. } = self;
        if let Some(own) = pass.own.filter(|_| !recovers) {
            run.implicit(place.time, current, &mut sums[own..][..current.len()]);
        }
        let needs_explicit = shares.iter().any(|share| share.explicit != 0.0);
        run.counts.explicit_evaluations += u64::from(needs_explicit);
        let mut bounded = true;
        if needs_explicit && let Some(system) = run.system().pointwise() {
            let cells = current.len() / system.species();
            for block in blocks(cells) {
                system.explicit_block(explicit_time, current, block.clone(), explicit, POINTWISE_BLOCK);
                for (species, explicit) in explicit.chunks(POINTWISE_BLOCK).enumerate() {
                    let range = species * cells + block.start..species * cells + block.end;
                    let (offset, value) = (range.start, &current[range.clone()]);
                    bounded &=
                        pass.apply(Stretch { offset, value, explicit, previous: &mut previous[range] }, sums);
                }
            }
        } else {
            if needs_explicit {
                run.system().explicit(explicit_time, current, explicit);
            }
            // With all weights zero, any finite values will do for F0.
            let explicit = if needs_explicit { &*explicit } else { &*current };
            bounded = pass.apply(Stretch { offset: 0, value: current, explicit, previous }, sums);
        }
        std::mem::swap(current, previous);
        if bounded { Ok(()) } else { Err(run.failure(FailureCause::Diverged, place)) }
    }

    fn plan_pass(&mut self, shares: &[Share], stage: usize, recovers: bool) {
        // The stage equation gives dt F1 = (increment - own sum) / diagonal. Else `own` holds F1.
        let inverse = 1.0 / self.recurrence.diagonal(stage);
        let (by_increment, by_own) = if recovers { (inverse, -inverse) } else { (0.0, self.dt) };
        let weights = |share: &Share| {
            [
                share.increment + share.implicit * by_increment,
                self.dt * share.explicit,
                share.implicit * by_own,
            ]
        };
        let (slots, own_slot) = (self.in_use.len(), self.slot);
        let mut update = |distance: usize, weights: [f64; 3]| {
            let slot = (own_slot + distance) % slots;
            let continues = std::mem::replace(&mut self.in_use[slot], distance > 1);
            Update { at: slot * self.stride, continues, weights }
        };
        let (next, later) = shares.split_at(shares.partition_point(|share| share.distance == 1));
        self.pass.next = update(1, next.first().map_or([0.0; 3], weights));
        self.pass.later.clear();
        self.pass.later.extend(later.iter().map(|share| update(share.distance, weights(share))));
        self.pass.own = uses_implicit(shares).then_some(own_slot * self.stride);
        self.pass.keeps_next = self.recovers[(stage + 1) % self.recovers.len()];
        self.slot = (own_slot + 1) % slots;
    }
}
