//! The step counts and tolerances at which a method is run, and the cost of an accuracy from those runs.
//!
//! A ladder is a fixed sequence of step counts or tolerances, from coarse to fine. A rung indexes it.

use super::prices::{PriceClass, UnitCosts, Work};
use crate::integrate::Control;
use serde::{Deserialize, Serialize};

/// A run reaches an accuracy only if this many finer runs confirm it by reaching it too. That excludes an
/// error that is small because its terms cancel, since it is large again within a doubling of the steps.
pub const CONFIRMATIONS: u32 = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ladder {
    /// 2, 3, 4, 6, 8, 11, 16, ... constant steps. The count doubles every two rungs.
    Steps,
    /// Tolerances 1e-1, 3e-2, 1e-2, ... 1e-14. The tolerance falls tenfold every two rungs.
    Tolerances,
}

impl Ladder {
    pub fn last_rung(self) -> u32 {
        match self {
            Self::Steps => 56,
            Self::Tolerances => 26,
        }
    }

    /// The step count or tolerance of a rung. It uses integer powers, so it is the same on every machine.
    pub fn control(self, rung: u32, atol_per_rtol: f64) -> Control {
        let is_odd = rung % 2 == 1;
        match self {
            Self::Steps => {
                let steps = (2u64 << (rung / 2)) as f64 * if is_odd { std::f64::consts::SQRT_2 } else { 1.0 };
                Control::Steps(steps.round() as usize)
            }
            Self::Tolerances => {
                let rtol = if is_odd { 3.0 } else { 10.0 } / 10u64.pow(rung / 2 + 2) as f64;
                Control::Tolerance { rtol, atol: rtol * atol_per_rtol }
            }
        }
    }

    /// The logarithm of the largest fall in error between adjacent rungs that counts as smooth convergence:
    /// that of order `order + 1` for steps, and a factor of 10 for tolerances.
    fn steepest_fall(self, order: usize) -> f64 {
        match self {
            Self::Steps => 0.5 * std::f64::consts::LN_2 * (order + 1) as f64,
            Self::Tolerances => std::f64::consts::LN_10,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunEnd {
    /// The run reached the final time, with this relative error.
    Error(f64),
    Failed,
    /// The run was stopped because it had used up the work that it was allowed.
    CutShort,
}

/// The outcome and the work of the run at one rung.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Rung {
    pub rung: u32,
    pub end: RunEnd,
    pub work: Work,
}

impl Rung {
    /// Whether this run counts as distinct from the next coarser one. Several loose tolerances may give the
    /// same steps, and must not confirm each other. The last rungs always count, as none follow them.
    pub fn is_distinct_from(&self, coarser: &Self, ladder: Ladder) -> bool {
        self.work.stages() != coarser.work.stages() || self.rung + CONFIRMATIONS > ladder.last_rung()
    }

    /// The relative error, or infinity if the run did not reach the final time.
    pub fn error(&self) -> f64 {
        if let RunEnd::Error(error) = self.end { error } else { f64::INFINITY }
    }
}

/// The first run and the finer runs that are needed to confirm it, or `None` if some have not been made.
fn window(points: &[Rung], ladder: Ladder) -> Option<&[Rung]> {
    let pairs = points.array_windows().take_while(|[coarser, finer]| coarser.rung + 1 == finer.rung);
    let mut distinct =
        pairs.enumerate().filter(|(_, [coarser, finer])| finer.is_distinct_from(coarser, ladder));
    distinct.nth(CONFIRMATIONS as usize - 1).map(|(index, _)| &points[..index + 2])
}

/// The least cost at which a method reaches an accuracy.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub cost: f64,
    pub ladder: Ladder,
    /// The run that reaches the accuracy. `cost` is interpolated, so it may be below this run's own cost.
    pub run: Rung,
}

/// The runs of one method on one problem. Each list is sorted by rung, and may have gaps.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LadderRuns {
    pub kind: PriceClass,
    pub order: usize,
    pub steps: Vec<Rung>,
    pub tolerances: Vec<Rung>,
}

impl LadderRuns {
    pub fn ladders(&self) -> [(Ladder, &[Rung]); 2] {
        [(Ladder::Steps, &self.steps), (Ladder::Tolerances, &self.tolerances)]
    }

    /// The least cost of an accuracy, over all confirmed runs.
    ///
    /// If the next coarser run misses the accuracy, log cost is interpolated linearly in log error between
    /// the two. A small change in an error then changes the cost only a little. The fall in error is capped
    /// by [`Ladder::steepest_fall`], so a sudden drop, as at the edge of stability, earns no discount.
    pub fn reach(&self, accuracy: f64, prices: &UnitCosts) -> Option<Reach> {
        let of_run = |ladder: Ladder, points: &[Rung], index: usize| {
            let (run, window) = (points[index], window(&points[index..], ladder)?);
            let error = window.iter().map(Rung::error).fold(0.0, f64::max);
            if error > accuracy {
                return None;
            }
            let mut cost = prices.of(&run.work);
            let coarser = points[..index].last().filter(|coarser| coarser.rung + 1 == run.rung);
            if let Some(coarser) =
                coarser.filter(|point| point.error().is_finite() && point.error() > accuracy)
            {
                let fall = (coarser.error() / error).ln().min(ladder.steepest_fall(self.order));
                let share = ((coarser.error() / accuracy).ln() / fall).min(1.0);
                cost *= (prices.of(&coarser.work) / cost).min(1.0).powf(1.0 - share);
            }
            Some(Reach { cost, ladder, run })
        };
        let reaches = self.ladders().into_iter().flat_map(|(ladder, points)| {
            (0..points.len()).filter_map(move |index| of_run(ladder, points, index))
        });
        reaches.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// Whether the finest run of every ladder broke down, or ended with no correct digit.
    pub fn has_broken_down(&self) -> bool {
        let finest =
            |points: &[Rung]| points.iter().rfind(|point| point.end != RunEnd::CutShort).map(Rung::error);
        let errors = self.ladders().into_iter().filter_map(|(_, points)| finest(points));
        errors.reduce(f64::min).is_some_and(|error| error > 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::super::prices::ITEMS;
    use super::*;

    fn runs_of(steps: Vec<Rung>, tolerances: Vec<Rung>) -> LadderRuns {
        LadderRuns { kind: PriceClass::Split, order: 2, steps, tolerances }
    }

    /// The cost of 1e-6 for a method of order 2 whose cost is its number of steps.
    fn cost(error: impl Fn(f64) -> f64) -> Option<f64> {
        let point = |rung| {
            let Control::Steps(steps) = Ladder::Steps.control(rung, 1.0) else { unreachable!() };
            Rung { rung, end: RunEnd::Error(error(steps as f64)), work: Work([steps as u64; ITEMS]) }
        };
        let trial = runs_of((0..28).map(point).collect(), vec![]);
        trial.reach(1e-6, &UnitCosts([1.0 / ITEMS as f64; ITEMS])).map(|reach| reach.cost)
    }

    #[test]
    fn a_power_law_is_met_exactly_between_the_rungs() {
        assert!((cost(|n| 0.09 / (n * n)).unwrap() - 300.0).abs() < 1e-9);
        assert_eq!(cost(|n| 1.0 / n), None);
    }

    #[test]
    fn an_error_that_changes_its_sign_gains_nothing() {
        // The error vanishes at 64 steps, but stays below 1e-6 only from 966 steps on.
        let cost = cost(|n| (1.0 - 64.0 / n).abs() / (n * n)).unwrap();
        assert!((cost - 966.0).abs() < 2.0, "{cost}");
    }

    #[test]
    fn a_run_does_not_confirm_itself() {
        let runs =
            [(45, 1e-9), (45, 1e-9), (45, 1e-9), (50, 1.0), (70, 1e-12), (70, 1e-12), (90, 0.0), (99, 0.0)];
        let point =
            |(rung, (steps, error))| Rung { rung, end: RunEnd::Error(error), work: Work([steps; ITEMS]) };
        let trial = runs_of(vec![], (0..).zip(runs).map(point).collect());
        assert_eq!(trial.reach(1e-6, &UnitCosts([1.0; ITEMS])).unwrap().run.rung, 4);
    }

    #[test]
    fn nothing_is_interpolated_across_the_edge_of_stability() {
        assert!((cost(|n| if n < 120.0 { 1e-2 } else { 1e-14 }).unwrap() - 128.0).abs() < 1e-9);
    }
}
