//! Every bundled problem.

use super::*;
use crate::linear::combine::{largest, largest_difference};
use crate::operator::{Part, jacobian};
use crate::problem::catalogue;
use crate::{Method, RunOptions, solve};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

fn controlled(problem: &Problem, method: &str, rtol: f64, atol: f64) -> Vec<f64> {
    let solution = solve(problem, &Method::load(method).unwrap(), &RunOptions::tolerances(rtol, atol));
    solution.unwrap_or_else(|error| panic!("{} with {method}: {error}", problem.name)).state
}

/// On a coarse grid, and for the first half of a percent of the interval that studies use.
fn shortened(name: &str) -> Problem {
    let whole = Problem::load(name).unwrap();
    let options = ProblemOptions::default().set("t_end", 0.005 * whole.study.t_end.unwrap_or(whole.t_end));
    let cells = [None, Some(32), Some(8), Some(5)][whole.grid.dimensions()];
    Problem::load_with(name, &cells.map_or(options.clone(), |cells| options.grid(&[cells]))).unwrap()
}

/// Row by row, so that a stiff species cannot hide a fault in a slow one.
pub fn assert_jacobian_matches_differences(problem: &Problem, part: Part) {
    const STEP: f64 = 1e-6;
    let mut random = ChaCha8Rng::seed_from_u64(12);
    let mut disturb = |value: f64| value * random.random_range(0.9..1.1) + random.random_range(0.01..0.02);
    let u: Vec<f64> = problem.initial_state().into_iter().map(&mut disturb).collect();
    let direction: Vec<f64> = u.iter().map(|value| value * random.random_range(-1.0..1.0)).collect();
    let (mut operator, t) = (problem.operator(part), 0.37 * problem.t_end);
    let [ahead, behind] = [STEP, -STEP].map(|step| {
        let moved: Vec<f64> = u.iter().zip(&direction).map(|(u, v)| u + step * v).collect();
        let mut rates = moved.clone();
        operator.evaluate(t, &moved, &mut rates).unwrap();
        rates
    });
    let (mut product, mut size) =
        (vec![0.0; u.len()], ahead.iter().map(|rate| 1e-3 * rate.abs()).collect::<Vec<_>>());
    for (row, column, slope) in jacobian(&mut *operator, t, &u).unwrap() {
        product[row] += slope * direction[column];
        size[row] += (slope * u[column]).abs();
    }
    for row in 0..u.len() {
        let difference = (ahead[row] - behind[row]) / (2.0 * STEP);
        assert!((difference - product[row]).abs() <= 1e-6 * size[row], "{} {part:?} row {row}", problem.name);
    }
}

#[test]
fn every_problem_is_described_has_exact_jacobians_and_runs_alike_split_and_unsplit() {
    catalogue::names().into_par_iter().for_each(|name| {
        let problem = shortened(name);
        let about = &problem.about;
        let words = [&problem.description, &about.split, &about.stiffness, &about.purpose, &about.source];
        assert!(problem.name == name && !about.tags.is_empty() && !words.contains(&&String::new()), "{name}");
        for part in [Part::Explicit, Part::Implicit, Part::Whole] {
            assert_jacobian_matches_differences(&problem, part);
        }
        let [split, unsplit] = ["ark4", "radau5"].map(|method| controlled(&problem, method, 1e-9, 1e-11));
        let moved = largest_difference(&unsplit, &problem.initial_state());
        let allowed = (1e-6 * largest(&unsplit) + 1e-9).min(1e-3 * moved);
        assert!(
            largest_difference(&split, &unsplit) < allowed,
            "{name}: {:e}",
            largest_difference(&split, &unsplit)
        );
    });
}

#[test]
fn every_published_value_is_matched() {
    let mut cases = Vec::new();
    for name in catalogue::names() {
        cases.extend(
            Problem::load(name).unwrap().about.published.into_iter().map(|entry| (name, entry.settings)),
        );
    }
    cases.dedup();
    let compare = |(name, parameters): (&str, Vec<(String, f64)>)| {
        let problem =
            Problem::load_with(name, &ProblemOptions { parameters, ..ProblemOptions::default() }).unwrap();
        // A thousandth of the least relative allowance, as far as double precision goes.
        let trusts = problem.about.published.iter().filter(|entry| !entry.is_initial);
        let trust =
            trusts.map(|entry| entry.rtol + entry.grid_error + entry.atol.min(1e-4)).fold(1.0, f64::min);
        let rtol = (1e-3 * trust).clamp(1e-13, 1e-8);
        let comparisons = problem.compare_with_published(&controlled(&problem, "radau5", rtol, 1e-4 * rtol));
        assert!(!comparisons.is_empty(), "{name}");
        let misses = comparisons.into_iter().filter(|comparison| comparison.agrees != Some(true));
        Vec::from_iter(misses.take(3).map(|miss| format!("{name}: {miss:?}\n")))
    };
    let misses: Vec<String> = cases.into_par_iter().flat_map(compare).collect();
    assert!(misses.is_empty(), "{}", misses.concat());
}

/// Two sources mirror their nodes at the walls of a coarse grid, which leaves large errors in space.
/// With cells centred on those nodes, and factors that give the same boundary rows, none is left.
#[test]
fn the_coarse_grids_of_two_sources_give_their_values_to_every_digit() {
    let diurnal = [
        ("x = [0, 20]", "x = ['-10/9', '20 + 10/9']"),
        ("y = [30, 50]", "y = ['30 - 10/9', '50 + 10/9']"),
        ("cells = 18", "cells = 10"),
        ("dxx(", "if(0.1 < x < 19.9, 1, 2)*dxx("),
        ("1e-3*dx(", "1e-3*(0.1 < x < 19.9)*dx("),
        ("dy(K", "(1 + (y < 30.1)*exp(-4/9) + (y > 49.9)*exp(4/9))*dy(K"),
    ];
    let laplacians: Vec<[String; 2]> = (1..=6)
        .map(|k| {
            let mirrored = format!("(if(0.1 < x < 0.9, 1, 2)*dxx(c{k}) + if(0.1 < y < 0.9, 1, 2)*dyy(c{k}))");
            [format!("lap(c{k})"), mirrored]
        })
        .collect();
    let mut food_web = vec![("= [0, 1]\n", "= [-0.1, 1.1]\n"), ("cells = 10", "cells = 6")];
    food_web.extend(laplacians.iter().map(|[ours, theirs]| (ours.as_str(), theirs.as_str())));
    for (name, changes) in [("diurnal", &diurnal[..]), ("food-web", &food_web)] {
        let file = catalogue::find(name).unwrap().1.replace("grid_error", "# grid_error");
        let problem =
            from_text(&changes.iter().fold(file, |file, (ours, theirs)| file.replace(ours, theirs)));
        let comparisons = problem.compare_with_published(&controlled(&problem, "radau5", 1e-6, 1e-6));
        assert!(comparisons.len() >= 3, "{name}");
        assert!(comparisons.iter().all(|comparison| comparison.agrees == Some(true)), "{comparisons:?}");
    }
}

#[test]
fn van_der_pol_has_its_true_split() {
    // The errors are from an independent implementation, and z(0.5) is Carpenter's.
    let problem = Problem::load_with("van-der-pol", &ProblemOptions::default().set("prepared", 0.0)).unwrap();
    for (steps, expected) in [(20, 3.43e-4), (40, 8.82e-5), (80, 2.24e-5), (160, 5.63e-6)] {
        let error = (crate::testing::final_state(&problem, "ark3", steps)[1] + 1.030_391_695_531_7).abs();
        assert!((error / expected - 1.0).abs() < 3e-3, "{steps}: {error:e}");
    }
}

#[test]
fn a_parameter_that_was_added_later_keeps_the_fingerprint() {
    let text = catalogue::find("brusselator").unwrap().1;
    let earlier =
        text[..text.find("[[published]]").unwrap()].replace("amplitude*", "").replace("amplitude = 1.0", "");
    let earlier = from_text(&earlier.replace("added_parameters = [\"amplitude\"]", "")).fingerprint();
    let with = |amplitude: f64| {
        Problem::load_with("brusselator", &ProblemOptions::default().set("amplitude", amplitude))
    };
    assert_eq!(with(1.0).unwrap().fingerprint(), earlier);
    assert_ne!(with(0.5).unwrap().fingerprint(), earlier);
}
