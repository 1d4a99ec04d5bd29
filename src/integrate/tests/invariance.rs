//! Units and inert species do not matter.

use super::solvers::*;
use crate::method::catalogue::bundled;
use crate::testing::seeded;
use crate::{Problem, RunOptions, solve};
use proptest::prelude::*;
use proptest::sample::select;

#[derive(Debug, Clone, Copy)]
struct Units {
    /// Of the species `b`.
    amount: f64,
    time: f64,
    inert: Option<f64>,
}

/// Stiff kinetics with a feed that is switched off, for one of the three solvers.
fn problem(Units { amount, time, inert }: Units, stiffness: f64, solver: usize) -> Problem {
    let b = format!("(b/{amount:e})");
    let rates = [
        format!("(2*(t < {:e}) - {stiffness:e}*a*{b} + c^2)/{time:e}", 0.3 * time),
        format!("(1 + sin(5*t/{time:e}) - {stiffness:e}*a*{b} - {b})*{:e}", amount / time),
        format!("({stiffness:e}*a*{b} - 3*c/(1 + c))/{time:e}"),
    ];
    let mut species =
        vec![("a", 1.0, &rates[0][..]), ("b", amount / (1.0 + stiffness), &rates[1]), ("c", 0.0, &rates[2])];
    species.extend(inert.map(|size| ("air", size, "0")));
    let kinetics = Kinetics { t_end: time, species: &species };
    let mut problem = [Kinetics::per_cell, Kinetics::banded, Kinetics::in_rust][solver](&kinetics);
    problem.stepping.atol = vec![(1, 1e-9 * amount)];
    problem.stepping.stops = vec![0.3 * time];
    problem
}

fn units() -> impl Strategy<Value = Units> {
    let plain = Units { amount: 1.0, time: 1.0, inert: None };
    prop_oneof![
        select(&[1e-15, 1e15][..]).prop_map(move |amount| Units { amount, ..plain }),
        select(&[1e-9, 1e9][..]).prop_map(move |time| Units { time, ..plain }),
        select(&[0.0, 1e-15, 2.5e19][..]).prop_map(move |size| Units { inert: Some(size), ..plain }),
    ]
}

/// The largest relative change in `a`, `b` and `c`, and the two numbers of steps.
fn change(
    units: Units,
    stiffness: f64,
    solver: usize,
    method: &str,
    options: &RunOptions,
) -> (f64, [usize; 2]) {
    let [plain, changed] = [Units { amount: 1.0, time: 1.0, inert: None }, units].map(|units| {
        let solution = solve(&problem(units, stiffness, solver), &bundled(method), options).unwrap();
        let cells = solution.state.len() / (3 + usize::from(units.inert.is_some()));
        ([solution.state[0], solution.state[cells] / units.amount, solution.state[2 * cells]], solution.steps)
    });
    (
        crate::base::max_abs(plain.0.iter().zip(changed.0).map(|(plain, changed)| changed / plain - 1.0)),
        [plain.1, changed.1],
    )
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn constant_steps_agree_to_round_off(
        units in units(),
        exponent in 0.0..6.0f64,
        solver in 0..3usize,
        method in select(&["peer3", "bdf4", "dimsim2", "dimsim3b", "ark4", "tvb33", "radau5", "sdc3", "strang", "sdirk4"][..]),
    ) {
        // The feed ends inside a step, away from every stage.
        let (change, _) = change(units, 10f64.powf(exponent), solver, method, &RunOptions::steps(101));
        prop_assert!(change < 1e-10, "{change:e}");
    }

    #[test]
    fn controlled_steps_agree_to_the_tolerance(
        units in units(),
        exponent in 0.0..6.0f64,
        solver in 0..3usize,
        method in select(&["peer3sv", "peer4sv", "bdf3", "bdf5", "ark3", "ark4", "ark5", "radau5", "trbdf2", "esdirk4", "rodas4", "ros34pw2"][..]),
    ) {
        let (change, [plain, changed]) = change(units, 10f64.powf(exponent), solver, method, &RunOptions::tolerances(1e-6, 1e-9));
        prop_assert!(change < 1e-5 && plain.abs_diff(changed) <= plain / 10, "{change:e}, {plain} and {changed} steps");
    }
}
