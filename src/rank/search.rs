//! Chooses the runs of one method on one problem.
//!
//! For each accuracy, the search runs every second rung of a ladder until a run is accurate enough, and then
//! runs the rungs around that one. It gives up on modelled cost, never on elapsed time, so it is repeatable.

use super::baseline::RankCase;
use super::ladder::{CONFIRMATIONS, Ladder, LadderRuns, RunEnd, Rung};
use super::prices::{PriceClass, PriceList, UnitCosts, Work};
use super::rules::{ACCURACIES, ByAccuracy, rounded};
use crate::base::error::{Error, FailureCause, Result};
use crate::integrate::{Control, RunOptions};
use crate::method::Method;
use crate::study::job::Job;
use crate::study::{Observer, heed};
use std::collections::BTreeMap;

const STRIDE: u32 = 2;
/// The most that one run may cost, in multiples of the cost limit: while searching, and to confirm another.
const TO_PROBE: f64 = 3.0;
const TO_CONFIRM: f64 = 8.0;
/// The search with constant steps gives up at this multiple of the method's cost under step-size control.
const BEHIND_CONTROL: f64 = 3.0;
/// Once a run costs this share of the limit, the search may give up by extrapolating the last two errors.
const TO_EXTRAPOLATE: f64 = 0.05;
/// An observed order within this distance of the method's order counts as asymptotic.
const SETTLED: f64 = 0.2;

#[derive(Clone, Copy)]
struct Probe {
    point: Rung,
    /// The cost at which the run was to be stopped.
    allowed: f64,
    cost: f64,
    /// The run's cost, extrapolated to the final time if it stopped early.
    whole_cost: f64,
}

struct LadderSearch<'a> {
    case: &'a RankCase<'a>,
    method: &'a Method,
    prices: &'a UnitCosts,
    observer: &'a dyn Observer,
    ladder: Ladder,
    probes: BTreeMap<u32, Probe>,
    /// The lowest rung still worth running. Coarser ones are known to miss the current accuracy.
    floor: u32,
    /// What has ended the search from outside. No more runs are made then.
    stopped: Option<Error>,
}

/// Makes the runs that determine a method's cost for each accuracy, unless it exceeds that accuracy's limit.
pub fn trial(
    case: &RankCase,
    method: &Method,
    prices: &PriceList,
    limits: ByAccuracy,
    observer: &dyn Observer,
) -> Result<LadderRuns> {
    let prices = &prices[&PriceClass::of(method)];
    let search_ladder = |ladder: Ladder, limits: ByAccuracy| {
        let mut search = LadderSearch {
            case,
            method,
            prices,
            observer,
            ladder,
            probes: BTreeMap::new(),
            floor: 0,
            stopped: None,
        };
        while search.steps(search.floor).is_some_and(|steps| steps < method.least_steps()) {
            search.floor += 1;
        }
        for (accuracy, limit) in ACCURACIES.into_iter().zip(limits) {
            limit.into_iter().for_each(|limit| search.seek(accuracy, limit));
        }
        search.stopped.map_or_else(|| Ok(search.probes.into_values().map(|probe| probe.point).collect()), Err)
    };
    let tolerances =
        if method.is_adaptive() { search_ladder(Ladder::Tolerances, limits)? } else { Vec::new() };
    let mut trial =
        LadderRuns { kind: PriceClass::of(method), order: method.order(), steps: Vec::new(), tolerances };
    let limits = std::array::from_fn(|k| {
        let controlled = trial.reach(ACCURACIES[k], prices).map_or(f64::INFINITY, |reach| reach.cost);
        limits[k].map(|limit| limit.min(BEHIND_CONTROL * controlled))
    });
    trial.steps = search_ladder(Ladder::Steps, limits)?;
    Ok(trial)
}

/// How many of so many searches one thread must take in a row, if only `workers` may run at once.
pub fn batch(searches: usize, workers: usize) -> usize {
    if workers < rayon::current_num_threads() { searches.div_ceil(workers).max(1) } else { 1 }
}

impl LadderSearch<'_> {
    fn steps(&self, rung: u32) -> Option<usize> {
        if let Control::Steps(steps) = self.ladder.control(rung, 1.0) { Some(steps) } else { None }
    }

    fn least_cost(&self, steps: usize) -> f64 {
        let of = |steps| self.prices.of(&Work::least(self.method, self.ladder == Ladder::Tolerances, steps));
        of(steps) - of(0)
    }

    /// Runs a rung at a cost of up to `allowed`. An earlier run is reused, unless a lower allowance stopped
    /// it.
    fn probe(&mut self, rung: u32, allowed: f64) -> Probe {
        let is_final = |probe: &&Probe| probe.point.end != RunEnd::CutShort || probe.allowed >= allowed;
        if let Some(&probe) = self.probes.get(&rung).filter(is_final) {
            return probe;
        }
        let problem = self.case.problem;
        let mut options = RunOptions::new(self.ladder.control(rung, self.case.atol_per_rtol));
        options.budget.cost = Some((self.prices.for_driver(PriceClass::of(self.method)), allowed));
        options.budget.attempts = (allowed / self.least_cost(1)) as u64;
        let run = |()| Ok(Job::new(problem, self.method, &options)?.run(self.observer, 0.0)?);
        let outcome = self.stopped.take().map_or_else(|| heed(self.observer), Err).and_then(run);
        let (end, steps, counts, done) = match outcome {
            Ok(solution) => {
                let error = rounded(self.case.error(&solution.state));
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
            Err(error) => {
                self.stopped = matches!(error, Error::Cancelled | Error::OutOfMemory).then_some(error);
                (RunEnd::Failed, 0, Default::default(), 1.0)
            }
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

    /// Finds the coarsest accurate run at or just below `rung`, and makes the runs that confirm it. If one of
    /// those misses the accuracy, it is returned so that the search goes on from there.
    fn surround(&mut self, mut rung: u32, accuracy: f64, limit: f64) -> Option<Probe> {
        while rung > self.floor && self.probe(rung - 1, TO_PROBE * limit).point.error() <= accuracy {
            rung -= 1;
        }
        self.floor = rung;
        // If even the coarser run costs more than the limit, this one will too, so skip its confirmation.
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
            // A finer run can be cheaper, through an easier start or fewer iterations. If so, confirm it too.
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

    /// Runs the rungs after `rung` until they confirm it or one misses the accuracy, and returns those runs.
    fn confirm(&mut self, rung: u32, accuracy: f64, allowed: f64) -> Vec<Probe> {
        let (mut finer, mut distinct) = (Vec::new(), 0);
        for rung in rung + 1..=self.ladder.last_rung() {
            let probe = self.probe(rung, allowed);
            distinct += u32::from(probe.point.is_distinct_from(&self.probes[&(rung - 1)].point, self.ladder));
            finer.push(probe);
            if distinct == CONFIRMATIONS || probe.point.error() > accuracy {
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
        // Extrapolate the cost optimistically. Take the higher of the observed and the nominal order, and add
        // a margin: one whole order, or only `SETTLED` if the two agree.
        let (observed, order) = (fall.ln() / rise.ln(), self.method.order() as f64);
        let is_settled = self.ladder == Ladder::Steps && (observed - order).abs() < SETTLED;
        let slope = observed.max(order) + if is_settled { SETTLED } else { 1.0 };
        let least = fine.cost * (fine.point.error() / accuracy).powf(1.0 / slope);
        converges && fine.cost > TO_EXTRAPOLATE * limit && least > 1.5 * limit
    }
}
