mod adaptive;
mod dust;
mod events;
mod exponential;
mod growth;
mod invariance;
mod jumps;
mod orders;
mod pitfalls;
mod radau;
mod roots;
mod rosenbrock;
mod solvers;
mod stabilized;
mod warnings;

use crate::linear::combine::largest_difference;
use crate::step::Run;
use crate::testing::ode;
use crate::{Method, Problem, RunOptions, solve};
use serde_json::json;

const T_END: f64 = 10.0;

fn exact(t: f64) -> [f64; 2] {
    [0.5 + (3.0 * t).sin(), (2.0 * t).cos() + 0.3 * (3.0 * t).cos()]
}

/// A non-stiff, nonlinear oscillator, with unequal, time-dependent parts that do not commute.
/// A forcing, shared between the parts, makes [`exact`] the solution.
fn coupled() -> Problem {
    let explicit = |t: f64, u: &[f64]| [2.0 * u[1] + 0.1 * t.cos() * u[0] * u[1], 0.1 * u[0].sin()];
    let implicit = |t: f64, u: &[f64]| [u[1], -3.1 * u[0] - 0.01 * (1.0 + t.sin()) * u[1].powi(3)];
    let forcing = move |t: f64, k: usize| {
        let slope = [3.0 * (3.0 * t).cos(), -2.0 * (2.0 * t).sin() - 0.9 * (3.0 * t).sin()];
        slope[k] - explicit(t, &exact(t))[k] - implicit(t, &exact(t))[k]
    };
    ode(
        &exact(0.0),
        T_END,
        move |t, u, out| (0..2).for_each(|k| out[k] = explicit(t, u)[k] + 0.7 * forcing(t, k)),
        move |t, u, out| (0..2).for_each(|k| out[k] = implicit(t, u)[k] + 0.3 * forcing(t, k)),
    )
}

/// Bundled IMEX methods, and shapes that none of them has.
fn varied_methods() -> Vec<Method> {
    let gamma = "1 - 1/sqrt(2)";
    let own = [
        json!({ "name": "unequal-diagonal", "family": "peer", "c": [-0.4, 0.3, 1], "P": [[0, 0, 1], [0, 0, 1], [0, 0, 1]],
                "Q": "from-order-conditions", "R": [[0.3, 0, 0], [0.1, 0.5, 0], [0.2, 0.1, 0.7]], "S2": [[0, 0, 0], [1, 0, 0], [0, 1, 0]] }),
        json!({ "name": "explicit-stage", "family": "peer", "c": [0.5, 1], "P": [[0, 1], [0, 1]],
                "Q": "from-order-conditions", "R": [[0, 0], [0.1, 0.5]], "S2": [[0, 0], [1, 0]] }),
        json!({ "name": "different-nodes", "family": "ark", "order": 2,
                "explicit": { "A": [[0, 0], [1, 0]], "b": [0.5, 0.5] },
                "implicit": { "A": [[gamma, 0], ["sqrt(2) - 1", gamma]], "b": [0.5, 0.5] } }),
        json!({ "name": "theta", "family": "multistep", "order": 1, "a": [1], "b_explicit": [1], "b_implicit": [0.7, 0.3] }),
        json!({ "name": "one-stage-ark", "family": "ark", "explicit": { "A": [[0]], "b": [1] }, "implicit": { "A": [[1]], "b": [1] } }),
    ];
    // One Runge-Kutta pair of each shape is enough.
    let pairs = ["ars222", "ars343", "ark3", "ark4", "ark4b", "ark5", "ssp433", "imkg242a", "sdc3", "strang"];
    let is_multistep = |method: &Method| !method.coefficients().is_one_step();
    crate::testing::all_methods()
        .into_iter()
        .filter(|method| is_multistep(method) || pairs.contains(&method.name()))
        .chain(own.iter().map(|it| Method::from_json(&it.to_string()).unwrap()))
        .collect()
}

/// What a stepper needs, without the driver.
fn bare_run<'a>(problem: &'a Problem, method: &Method) -> Run<'a> {
    Run::new(problem, super::run_setting(problem, method, Default::default(), false).unwrap())
}

fn error(problem: &Problem, method: &Method, options: &RunOptions, exact: &[f64]) -> f64 {
    largest_difference(&solve(problem, method, options).unwrap().state, exact)
}

/// The largest error at 20 times. At any single time the leading error term may vanish.
fn worst_error(
    problem: &Problem,
    method: &Method,
    options: RunOptions,
    exact: impl Fn(f64) -> Vec<f64>,
) -> f64 {
    let times: Vec<f64> = (1..=20).map(|k| problem.t_end * f64::from(k) / 20.0).collect();
    let snapshots = solve(problem, method, &options.save_at(&times)).unwrap().snapshots;
    crate::base::max_abs(snapshots.iter().map(|(t, state)| largest_difference(state, &exact(*t))))
}

/// Steps at which a method's error is asymptotic and still above round-off.
fn asymptotic_steps(method: &Method) -> usize {
    match (method.name(), method.order()) {
        // Its leading error term is so small that the next one dominates until here.
        ("dimsim5z", _) => 1000,
        (_, ..=3) => 6400,
        (_, 4) => 1600,
        _ => 400,
    }
}

/// Fails with every method whose order, from `steps` to twice as many, is off on either side.
fn assert_orders(
    methods: &[Method],
    steps: impl Fn(&Method) -> usize,
    error: impl Fn(&Method, usize) -> f64,
) {
    let mut wrong = Vec::new();
    for method in methods {
        let (coarse, fine) = (error(method, steps(method)), error(method, 2 * steps(method)));
        let order = (coarse / fine).log2();
        let is_right = (order - method.order() as f64).abs() < 0.25;
        wrong.extend((!is_right).then(|| format!("{} {order:.2} ({fine:.1e})", method.name())));
    }
    assert!(wrong.is_empty(), "{wrong:?}");
}
