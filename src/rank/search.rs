//! Chooses the runs of one method on one problem.
//!
//! For each accuracy it climbs a ladder two rungs at a time, and fills in the rungs around the first
//! run that is good enough. Work counts end the climb, never the clock.

use super::baseline::ReferencedProblem;
use super::ladder::{CONFIRMATIONS, Ladder, LadderRuns, RunEnd, Rung};
use super::prices::{PriceClass, UnitCosts, Work};
use super::{ACCURACIES, ByAccuracy, rounded};
use crate::base::error::{Error, FailureCause};
use crate::integrate::{Control, RunOptions};
use crate::method::Method;
use crate::study::Observer;
use crate::study::job::Job;
use std::collections::BTreeMap;

const STRIDE: u32 = 2;
/// In units of the limit, the work that a run may take: on the way up, and to confirm another.
const TO_PROBE: f64 = 3.0;
const TO_CONFIRM: f64 = 8.0;
/// Constant steps are given up at this many times the cost of step-size control.
const BEHIND_CONTROL: f64 = 3.0;
/// From this share of the limit on, the last two errors may show that the limit will not do.
const FORESIGHT: f64 = 0.05;
/// A slope this near to the order has settled.
const SETTLED: f64 = 0.2;

#[derive(Clone, Copy)]
struct Probe {
    point: Rung,
    /// The work that it was allowed.
    allowed: f64,
    cost: f64,
    /// What it would have cost to the final time.
    whole_cost: f64,
}

struct LadderSearch<'a> {
    referenced: &'a ReferencedProblem<'a>,
    method: &'a Method,
    prices: &'a UnitCosts,
    observer: &'a dyn Observer,
    ladder: Ladder,
    probes: BTreeMap<u32, Probe>,
    /// Coarser rungs are known not to reach the present accuracy.
    floor: u32,
}

/// The runs that tell a method's cost for each accuracy, as far as that is within its limit.
pub fn trial(
    referenced: &ReferencedProblem,
    method: &Method,
    prices: &UnitCosts,
    limits: ByAccuracy,
    observer: &dyn Observer,
) -> LadderRuns {
    let climb = |ladder: Ladder, limits: ByAccuracy| {
        let mut climb =
            LadderSearch { referenced, method, prices, observer, ladder, probes: BTreeMap::new(), floor: 0 };
        while climb.steps(climb.floor).is_some_and(|steps| steps < method.least_steps()) {
            climb.floor += 1;
        }
        for (accuracy, limit) in ACCURACIES.into_iter().zip(limits) {
            limit.into_iter().for_each(|limit| climb.seek(accuracy, limit));
        }
        climb.probes.into_values().map(|probe| probe.point).collect()
    };
    let tolerances = if method.is_adaptive() { climb(Ladder::Tolerances, limits) } else { Vec::new() };
    let mut trial =
        LadderRuns { kind: PriceClass::of(method), order: method.order(), steps: Vec::new(), tolerances };
    let limits = std::array::from_fn(|k| {
        let controlled = trial.reach(ACCURACIES[k], prices).map_or(f64::INFINITY, |reach| reach.cost);
        limits[k].map(|limit| limit.min(BEHIND_CONTROL * controlled))
    });
    trial.steps = climb(Ladder::Steps, limits);
    trial
}

impl LadderSearch<'_> {
    fn steps(&self, rung: u32) -> Option<usize> {
        if let Control::Steps(steps) = self.ladder.control(rung, 1.0) { Some(steps) } else { None }
    }

    fn least_cost(&self, steps: usize) -> f64 {
        let of = |steps| self.prices.of(&Work::least(self.method, self.ladder == Ladder::Tolerances, steps));
        of(steps) - of(0)
    }

    /// A run is made again only if it was cut short with less work.
    fn probe(&mut self, rung: u32, allowed: f64) -> Probe {
        let is_final = |probe: &&Probe| probe.point.end != RunEnd::CutShort || probe.allowed >= allowed;
        if let Some(&probe) = self.probes.get(&rung).filter(is_final) {
            return probe;
        }
        let problem = self.referenced.problem;
        let mut options = RunOptions::new(self.ladder.control(rung, self.referenced.atol_per_rtol));
        options.budget.cost = Some((self.prices.for_driver(PriceClass::of(self.method)), allowed));
        options.budget.attempts = (allowed / self.least_cost(1)) as u64;
        let outcome =
            Job::new(problem, self.method, &options).and_then(|job| Ok(job.run(self.observer, 0.0)?));
        let (end, steps, counts, done) = match outcome {
            Ok(solution) => {
                let error = rounded(self.referenced.error(&solution.state));
                let end = if error.is_finite() { RunEnd::Error(error) } else { RunEnd::Failed };
                (end, solution.steps, solution.counts, 1.0)
            }
            Err(Error::Run(failure)) => {
                let end = if failure.cause == FailureCause::Interrupted {
                    RunEnd::CutShort
                } else {
                    RunEnd::Failed
                };
                let done = (failure.time - problem.t_start) / problem.span();
                (end, failure.step.saturating_sub(1), failure.counts, done)
            }
            Err(_) => (RunEnd::Failed, 0, Default::default(), 1.0),
        };
        let work = Work::new(self.method, self.ladder == Ladder::Tolerances, steps, counts);
        let cost = self.prices.of(&work);
        let probe = Probe { point: Rung { rung, end, work }, allowed, cost, whole_cost: cost / done };
        self.probes.insert(rung, probe);
        probe
    }

    fn seek(&mut self, accuracy: f64, limit: f64) {
        let (mut rung, mut previous) = (self.floor, None);
        while rung + CONFIRMATIONS <= self.ladder.last_rung()
            && self.steps(rung).is_none_or(|steps| self.least_cost(steps) <= TO_PROBE * limit)
        {
            let mut probe = self.probe(rung, TO_PROBE * limit);
            if probe.point.error() <= accuracy {
                match self.surround(rung, accuracy, limit) {
                    Some(miss) => probe = miss,
                    None => return,
                }
            }
            if probe.point.end != RunEnd::CutShort {
                self.floor = probe.point.rung + 1;
            }
            if previous.is_some_and(|previous| self.is_hopeless([previous, probe], accuracy, limit)) {
                return;
            }
            (rung, previous) = (probe.point.rung + STRIDE, Some(probe));
        }
    }

    /// Finds the coarsest of the good runs around `rung`, and confirms it. Returns a finer run that misses.
    fn surround(&mut self, mut rung: u32, accuracy: f64, limit: f64) -> Option<Probe> {
        while rung > self.floor && self.probe(rung - 1, TO_PROBE * limit).point.error() <= accuracy {
            rung -= 1;
        }
        self.floor = rung;
        // What is past the limit already needs no confirmation.
        let (good, coarser) =
            (self.probes[&rung], rung.checked_sub(1).and_then(|rung| self.probes.get(&rung)));
        if coarser.is_some_and(|coarser| limit < coarser.cost && coarser.cost < good.cost)
            && !good.point.work.is_mostly_start()
        {
            return None;
        }
        loop {
            let finer = self.confirm(rung, accuracy, TO_CONFIRM * limit);
            let miss = finer.last().copied().filter(|probe| probe.point.error() > accuracy);
            // Shorter steps can be cheaper, through an easier start or fewer iterations.
            let is_cheaper = |finer: &Probe| finer.cost < self.probes[&rung].cost;
            if miss.is_some()
                || rung + CONFIRMATIONS >= self.ladder.last_rung()
                || !finer.iter().any(is_cheaper)
            {
                return miss.filter(|_| rung == self.floor);
            }
            rung += 1;
        }
    }

    /// The runs after `rung` that confirm it, or those up to the first that misses.
    fn confirm(&mut self, rung: u32, accuracy: f64, allowed: f64) -> Vec<Probe> {
        let (mut finer, mut news) = (Vec::new(), 0);
        for rung in rung + 1..=self.ladder.last_rung() {
            let probe = self.probe(rung, allowed);
            news += u32::from(probe.point.is_news_after(&self.probes[&(rung - 1)].point, self.ladder));
            finer.push(probe);
            if news == CONFIRMATIONS || probe.point.error() > accuracy {
                break;
            }
        }
        finer
    }

    /// Whether two runs that miss the accuracy show that finer ones would cost more than the limit.
    fn is_hopeless(&self, [coarse, fine]: [Probe; 2], accuracy: f64, limit: f64) -> bool {
        let may_get_cheaper = fine.whole_cost < 0.8 * coarse.whole_cost
            || (self.ladder == Ladder::Steps && fine.point.work.is_mostly_start());
        if fine.point.end == RunEnd::Failed || may_get_cheaper {
            return false;
        }
        if fine.cost > limit {
            return true;
        }
        let (fall, rise) = (coarse.point.error() / fine.point.error(), fine.cost / coarse.cost);
        let converges = fall.is_finite() && fall > 1.2 && rise > 1.3 && fine.point.error() < 0.1;
        // Even if the error fell faster than it does and than it should: by an order, unless its slope has settled.
        let (observed, order) = (fall.ln() / rise.ln(), self.method.order() as f64);
        let is_settled = self.ladder == Ladder::Steps && (observed - order).abs() < SETTLED;
        let slope = observed.max(order) + if is_settled { SETTLED } else { 1.0 };
        let least = fine.cost * (fine.point.error() / accuracy).powf(1.0 / slope);
        converges && fine.cost > FORESIGHT * limit && least > 1.5 * limit
    }
}
