//! Checks that the shipped results match new runs, and that the search matches running every rung.

use super::archive::{Record, SHIPPED, method_key, target_key};
use super::baseline::{self, RankCase};
use super::ladder::{Ladder, LadderRuns, RunEnd, Rung};
use super::prices::Work;
use super::rules::{ACCURACIES, obstacle};
use super::{League, search};
use crate::integrate::{RunOptions, solve};
use crate::method::Method;
use crate::problem::Problem;
use crate::study::Silent;
use crate::testing::all_methods;
use rayon::prelude::*;

const REMEDY: &str = "run scripts/rebuild_results.sh league";

fn shipped(problem: &Problem) -> (RankCase<'_>, &'static Record) {
    let target = SHIPPED.targets.get(&target_key(problem).unwrap());
    let found = target.zip(SHIPPED.records.get(&baseline::key(problem).unwrap()));
    let (target, record) = found.unwrap_or_else(|| panic!("{} has changed; {REMEDY}", problem.name));
    (RankCase::new(problem, target.clone()).unwrap(), record)
}

/// The logarithm of each accuracy's cost, capped at its limit.
fn log_costs(trial: &LadderRuns, record: &Record) -> [f64; 3] {
    std::array::from_fn(|k| {
        let limit = record.baseline.limits[k].unwrap();
        let reach = trial.reach(ACCURACIES[k], &record.baseline.prices[&trial.kind]);
        reach.map_or(limit, |reach| reach.cost.min(limit)).ln()
    })
}

#[test]
fn every_task_of_the_league_ships_for_every_method() {
    for problem in League::load_problems("league").unwrap() {
        let (_, record) = shipped(&problem);
        assert!(record.baseline.limits.iter().all(Option::is_some), "{} lacks an accuracy", problem.name);
        for method in all_methods().iter().filter(|method| obstacle(&problem, method).is_none()) {
            assert!(record.trials.contains_key(&method_key(method)), "{} is new; {REMEDY}", method.name());
        }
    }
}

/// Describes a shipped cost that new runs miss by more than 1%, unless rounding explains the difference.
/// Processors round differently, and under step-size control one bit can change the steps. To measure that
/// effect, the final time is moved by a few units in the last place, which changes the rounding of every
/// step.
fn staleness(problem: &Problem, method: &Method) -> Option<String> {
    const NUDGES: u32 = 40;
    let (case, record) = shipped(problem);
    let costs = |nudge: u32| {
        let nudged =
            Problem { t_end: (0..nudge).fold(problem.t_end, |t, _| t.next_down()), ..problem.clone() };
        let case = RankCase::new(&nudged, case.target.clone()).unwrap();
        log_costs(
            &search::trial(&case, method, &record.baseline.prices, record.baseline.limits, &Silent).unwrap(),
            record,
        )
    };
    let (old, new) = (log_costs(&record.trials[&method_key(method)], record), costs(0));
    let mut scatter = [0.0f64; 3];
    for nudge in 1..=NUDGES {
        if (0..3).all(|k| (old[k] - new[k]).abs() <= 0.01 + 2.0 * scatter[k]) {
            return None;
        }
        let nudged = costs(nudge);
        scatter = std::array::from_fn(|k| scatter[k].max((nudged[k] - new[k]).abs()));
    }
    let [old, new] = [old, new].map(|costs| costs.map(|cost| format!("{:.3e}", cost.exp())));
    Some(format!("{} on {} costs {new:?}, not {old:?}", method.name(), problem.name))
}

/// Runs every method on two problems, which covers every problem with at least five methods.
#[test]
fn a_sample_of_the_shipped_results_is_current() {
    let (problems, methods) = (League::load_problems("league").unwrap(), all_methods());
    let sample = methods.iter().enumerate().flat_map(|(index, method)| {
        let applicable: Vec<_> =
            problems.iter().filter(|problem| obstacle(problem, method).is_none()).collect();
        [0, applicable.len() / 2].map(|offset| (applicable[(index + offset) % applicable.len()], method))
    });
    let stale =
        Vec::from_iter(sample).into_par_iter().find_map_any(|(problem, method)| staleness(problem, method));
    assert_eq!(stale, None, "{REMEDY}");
}

#[test]
fn the_search_finds_the_cost_that_running_every_rung_gives() {
    for name in ["van-der-pol", "pareschi-russo", "broadwell"] {
        let problem = &League::load_problems(name).unwrap()[0];
        let (case, record) = shipped(problem);
        for method in ["peer3", "bdf4", "ark4", "ars222", "rodas4"].map(|name| Method::load(name).unwrap()) {
            let found =
                search::trial(&case, &method, &record.baseline.prices, record.baseline.limits, &Silent)
                    .unwrap();
            let every_rung = |ladder: Ladder| {
                let run = |rung| {
                    let options = RunOptions::new(ladder.control(rung, case.atol_per_rtol));
                    let solution = solve(problem, &method, &options).ok()?;
                    let work =
                        Work::new(&method, ladder == Ladder::Tolerances, solution.steps, solution.counts);
                    Some(Rung { rung, end: RunEnd::Error(case.error(&solution.state)), work })
                };
                let is_affordable = |point: &Rung| {
                    record.baseline.prices[&found.kind].of(&point.work)
                        < 4.0 * record.baseline.limits[2].unwrap()
                };
                (0..=ladder.last_rung().min(34)).filter_map(run).take_while(is_affordable).collect()
            };
            let all = LadderRuns {
                steps: every_rung(Ladder::Steps),
                tolerances: every_rung(Ladder::Tolerances),
                ..found
            };
            for (searched, best) in log_costs(&found, record).into_iter().zip(log_costs(&all, record)) {
                assert!(searched - best < 0.05, "{} on {name}: {searched} against {best}", method.name());
            }
        }
    }
}

#[test]
fn a_cancelled_ranking_is_no_result() {
    struct Cancelling;
    impl crate::Observer for Cancelling {
        fn is_cancelled(&self) -> bool {
            true
        }
    }
    let league = League { fresh: true, ..League::new().methods([Method::load("ark4").unwrap()]) };
    assert!(matches!(league.run_observed(&Cancelling), Err(crate::Error::Cancelled)));
}
