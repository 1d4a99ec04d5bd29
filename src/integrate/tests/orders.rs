use super::*;
use crate::Splitting;
use crate::method::catalogue::bundled;
use crate::method::recurrence::in_place::InPlace;
use crate::method::recurrence::in_place_plan::Plan;
use crate::step::{Step, Stepper, TimeGrid};
use crate::testing::{final_state, on_grid};

pub fn assert_orders_with(methods: &[Method], splitting: Splitting, steps: impl Fn(&Method) -> usize) {
    let problem = coupled();
    let run = |method: &Method, steps| {
        worst_error(&problem, method, RunOptions::steps(steps).splitting(splitting), |t| exact(t).into())
    };
    assert_orders(methods, steps, run);
}

#[test]
fn every_method_shows_its_order() {
    assert_orders_with(&varied_methods(), Splitting::Imex, asymptotic_steps);
}

#[test]
fn the_linearly_implicit_variants_keep_the_order() {
    let methods =
        ["peer2", "peer3", "peer4", "peer4s", "bdf3", "dimsim2", "dimsim4z", "ark4", "tvb33"].map(bundled);
    assert_orders_with(&methods, Splitting::LinearlyImplicit, asymptotic_steps);
    assert_orders_with(&methods, Splitting::FrozenJacobian, asymptotic_steps);
}

#[test]
fn both_steppers_agree() {
    // With a linear F1 the linearly implicit variant is the method itself.
    let problem = ode(
        &[1.0, 0.5],
        1.0,
        |t, u, out| out[0] = t.cos() * u[1] * u[0],
        |_, u, out| out[1] = 2.0 * u[0] - 4.0 * u[1],
    );
    for method in varied_methods() {
        let plain = solve(&problem, &method, &RunOptions::steps(100)).unwrap().state;
        let difference =
            error(&problem, &method, &RunOptions::steps(100).splitting(Splitting::LinearlyImplicit), &plain);
        assert!(difference < 1e-10, "{}: {difference:e}", method.name());
    }
}

#[test]
fn stepping_in_place_agrees_with_the_running_sums() {
    let formulas = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/schnakenberg-formulas.toml");
    let options = RunOptions::steps(40);
    let time_grid = TimeGrid { start: 0.0, end: 0.01, steps: 40 };
    for name in ["schnakenberg", formulas, "travelling-wave"] {
        let problem = Problem { t_end: 0.01, ..on_grid(name, &[19]) };
        for method in varied_methods() {
            let Some(recurrence) = method.definition.block().map(|block| &block.recurrence) else { continue };
            let Some(plan) = Plan::new(recurrence, time_grid.dt()) else {
                assert!(
                    method.solves_per_step() < 2 || method.coefficients().is_one_step(),
                    "{}",
                    method.name()
                );
                continue;
            };
            let expected = solve(&problem, &method, &options).unwrap();
            let mut run = bare_run(&problem, &method);
            let mut stepper =
                InPlace::start(&mut run, recurrence, plan, time_grid, &problem.initial_state()).unwrap();
            for number in method.least_steps()..=40 {
                let [t, end] = [number - 1, number].map(|position| time_grid.time(position as f64));
                stepper.attempt(&mut run, Step { number, t, dt: time_grid.dt(), end }).unwrap();
            }
            assert!(largest_difference(stepper.solution(), &expected.state) < 1e-11, "{}", method.name());
            assert_eq!(run.total_counts(), expected.counts, "{}", method.name());
        }
    }
}

#[test]
fn the_linearly_implicit_variant_needs_no_newton_iteration() {
    let options = RunOptions::steps(200).splitting(Splitting::LinearlyImplicit);
    let [linear, full] = [options, RunOptions::steps(200)]
        .map(|options| solve(&coupled(), &bundled("peer3"), &options).unwrap().counts);
    assert!(linear.newton_iterations < 20 * linear.starting_solves && linear.factorizations >= 199);
    assert!(full.newton_iterations > linear.newton_iterations + 2 * full.implicit_solves);
}

/// Checks the order on Prothero and Robinson's `u' = phi' + lambda (u - phi)`, all of it implicit.
fn assert_stiff_order(name: &str, expected: f64) {
    let problem = ode(
        &[1.0],
        1.0,
        |_, _, _| {},
        |t, u, out| out[0] = 2.0 * (2.0 * t).exp() - 1e6 * (u[0] - (2.0 * t).exp()),
    );
    let [coarse, fine] = [20, 40].map(|steps| (final_state(&problem, name, steps)[0] - 2f64.exp()).abs());
    let order = (coarse / fine).log2();
    assert!((order - expected).abs() < 0.35, "{name}: {order}");
}

#[test]
fn stiff_problems_reduce_the_order_to_the_stage_order() {
    // The error is dt^q / lambda for a stiffly accurate method whose last stage feels stage order q.
    for (name, expected) in
        [("ark3", 2.0), ("ark4", 2.0), ("ark5", 2.0), ("ars222", 1.0), ("peer3", 2.0), ("peer4", 3.0)]
    {
        assert_stiff_order(name, expected);
    }
}

#[test]
fn full_stage_order_prevents_order_reduction() {
    for name in ["peer2", "bdf2", "bdf3", "bdf4", "dimsim2", "dimsim3", "dimsim4z", "adams3", "tvb33"] {
        assert_stiff_order(name, bundled(name).order() as f64);
    }
}

#[test]
fn work_counts_are_predicted_exactly() {
    let problem = on_grid("advection-reaction", &[20]);
    // Solves, F0 and F1 in 1000 steps. The last stage needs no F0; a start may need F1.
    for (name, expected) in [
        ("peer4", [3996, 3999, 0]),
        ("bdf2", [1998, 1999, 0]),
        ("dimsim3", [2997, 2999, 3]),
        ("peer4sv", [3988, 3991, 4]),
        ("tvb33", [998, 1000, 3]),
        ("ark4", [5000, 6000, 1000]),
        ("ars222", [2000, 2000, 0]),
    ] {
        let counts = solve(&problem, &bundled(name), &RunOptions::steps(1000)).unwrap().counts;
        assert_eq!(
            [counts.implicit_solves, counts.explicit_evaluations, counts.implicit_evaluations],
            expected,
            "{name}"
        );
    }
}

#[test]
fn a_constant_step_is_factored_once_per_diagonal_entry() {
    let problem = on_grid("schnakenberg", &[8]);
    for method in varied_methods() {
        let [short, long] = [1.0, 2.0].map(|length| {
            let problem = Problem { t_end: 0.01 * length, ..problem.clone() };
            solve(&problem, &method, &RunOptions::steps(50 * length as usize)).unwrap().counts
        });
        assert_eq!(short.factorizations, long.factorizations, "{}", method.name());
    }
}
