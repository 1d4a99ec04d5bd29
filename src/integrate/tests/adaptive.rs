use super::solvers::adaptive_methods;
use super::*;
use crate::method::catalogue::bundled;
use crate::step::{StartMode, Started, Step};
use crate::study::order::slope;
use crate::testing::{final_state, on_grid};

/// The largest error in `steps` steps that are alternately `ratio` times longer and shorter.
fn alternating_error(method: &Method, steps: usize, ratio: f64) -> f64 {
    let problem = coupled();
    let mut run = bare_run(&problem, method);
    let mut dt = T_END / (method.needs.start_span.max(1.0) + (steps / 2) as f64 * (1.0 + ratio));
    let Started { mut stepper, mut t } =
        method.coefficients().start(&mut run, StartMode::Controlled { t: 0.0, dt }, &exact(0.0)).unwrap();
    let mut worst = 0f64;
    for number in 0..steps {
        dt *= if number % 2 == 0 { ratio } else { 1.0 / ratio };
        stepper.attempt(&mut run, Step { number, t, dt, end: t + dt }).unwrap();
        stepper.accept();
        t += dt;
        worst = worst.max(largest_difference(stepper.solution(), &exact(t)));
    }
    worst
}

#[test]
fn variable_step_peer_methods_keep_their_order_under_alternating_steps() {
    assert_orders(&["peer3sv", "peer4sv"].map(bundled), asymptotic_steps, |method, steps| {
        alternating_error(method, steps, 1.3)
    });
}

fn usual_imex() -> Vec<Method> {
    adaptive_methods().into_iter().filter(|method| method.needs.splits()).collect()
}

/// The slope of error against tolerance, for each adaptive method.
fn assert_proportional(methods: &[Method], problem: &Problem, truth: &[f64], tolerances: &[f64]) {
    // At these tolerances the errors of Radau IIA are at round-off.
    for method in methods.iter().filter(|method| method.family() != "radau") {
        let run = |&rtol: &f64| {
            // A Peer method's estimate is of lower order than the method, and so far stricter.
            let rtol = if method.family() == "peer" { 100.0 * rtol } else { rtol };
            (
                rtol,
                problem.distance(
                    &solve(problem, method, &RunOptions::tolerances(rtol, rtol)).unwrap().state,
                    truth,
                ),
            )
        };
        let points: Vec<(f64, f64)> = tolerances.iter().map(run).collect();
        // An estimate of order s controls a Peer method of order s + 1.
        let expected = (method.order() as f64 / method.verification.estimator_order.unwrap() as f64).max(1.0);
        let ratio = slope(&points) / expected;
        // A stiff part lowers the order of a pair's estimate, and the error then falls faster than the tolerance.
        let most = if method.family() == "ark" && problem.grid.dimensions() == 1 { 1.4 } else { 1.2 };
        assert!(
            (0.78..most).contains(&ratio),
            "{} on {}: {ratio:.2} from {points:?}",
            method.name(),
            problem.name
        );
    }
}

#[test]
fn the_error_follows_the_tolerance() {
    let low_orders = ["ark2", "ros2", "ros34pw2", "rodas3", "trbdf2", "rkc2"].map(bundled);
    assert_proportional(&low_orders, &coupled(), &exact(T_END), &[1e-4, 1e-5, 1e-6]);
    let mut methods = usual_imex();
    methods.extend(["cb4", "ark5-2003", "rodas4", "rodas5p", "sdirk4", "esdirk5"].map(bundled));
    assert_proportional(&methods, &coupled(), &exact(T_END), &[1e-6, 1e-7, 1e-8, 1e-9, 1e-10]);
}

#[test]
fn the_error_follows_the_tolerance_on_the_three_problems() {
    for (name, cells, steps, tolerances) in [
        ("advection-reaction", 100, 10_000, [1e-7, 1e-8, 1e-9, 1e-10]),
        ("adsorption-desorption", 50, 400_000, [1e-6, 1e-7, 1e-8, 1e-9]),
        ("schnakenberg", 24, 6400, [1e-8, 1e-9, 1e-10, 1e-11]),
    ] {
        let problem = on_grid(name, &[cells]);
        let truth = final_state(&problem, "bdf5", steps);
        let (pairs, others): (Vec<_>, Vec<_>) =
            usual_imex().into_iter().partition(|method| method.family() == "ark");
        let (bdf, peer): (Vec<_>, Vec<_>) = others.into_iter().partition(|method| method.family() == "bdf");
        assert_proportional(&peer, &problem, &truth, &tolerances);
        // BDF tightens its local tolerance, which from 1e-10 on would meet round-off.
        let looser = if name == "schnakenberg" { 100.0 } else { 1.0 };
        assert_proportional(&bdf, &problem, &truth, &tolerances.map(|rtol| looser * rtol));
        // There a pair's estimate is all stiff, and the filter leaves a tenth: the same steps need a tenth of the tolerance.
        let share = if name == "advection-reaction" { 0.1 } else { 1.0 };
        assert_proportional(&pairs, &problem, &truth, &tolerances.map(|rtol| share * rtol));
    }
}

#[test]
fn runs_land_on_the_final_time_at_any_scale() {
    for method in Method::group("adaptive").unwrap() {
        let steps = [1.0, 1e-9].map(|scale| {
            let problem = ode(
                &[0.0, 1.0],
                scale,
                move |_, _, out| out[0] = 1.0 / scale,
                move |_, u, out| out[1] = -3.0 * u[1] / scale,
            );
            let solution =
                solve(&problem, &method, &RunOptions::tolerances(1e-7, 1e-7).save_at(&[0.37 * scale]))
                    .unwrap();
            assert!((solution.state[0] - 1.0).abs() < 1e-12, "{}", method.name());
            assert!(largest_difference(&solution.snapshots[0].1, &[0.37, (-1.11f64).exp()]) < 1e-6);
            solution.steps
        });
        assert_eq!(steps[0], steps[1], "{}", method.name());
    }
}

#[test]
fn a_sudden_pulse_causes_rejections_not_errors() {
    let problem =
        ode(&[0.0], 1.0, |t, _, out| out[0] = 100.0 / (1.0 + (100.0 * (t - 0.6)).powi(2)), |_, _, _| {});
    for method in Method::group("adaptive").unwrap() {
        let solution = solve(&problem, &method, &RunOptions::tolerances(1e-7, 1e-7)).unwrap();
        assert!((solution.state[0] - 40f64.atan() - 60f64.atan()).abs() < 1e-4, "{}", method.name());
        // The many small steps of BDF see the pulse coming.
        assert!(solution.counts.rejected_steps > 0 || method.family() == "bdf", "{}", method.name());
    }
}

#[test]
fn most_imex_steps_reuse_a_factorisation() {
    for method in usual_imex() {
        let solution =
            solve(&on_grid("schnakenberg", &[16]), &method, &RunOptions::tolerances(1e-8, 1e-8)).unwrap();
        assert!(
            3 * solution.counts.factorizations < solution.steps as u64,
            "{}: {solution:?}",
            method.name()
        );
    }
}

#[test]
fn a_constant_step_method_names_those_that_take_a_tolerance() {
    let refusal =
        solve(&coupled(), &bundled("peer3"), &RunOptions::tolerances(1e-6, 1e-6)).unwrap_err().to_string();
    assert!(
        refusal.contains("constant steps only") && refusal.contains("peer3sv") && refusal.contains("ark4")
    );
}

/// The largest error of the interpolant inside a first step of `dt` after the start.
fn interpolation_error(method: &Method, dt: f64) -> f64 {
    let problem = coupled();
    let mut run = bare_run(&problem, method);
    let Started { mut stepper, t } =
        method.coefficients().start(&mut run, StartMode::Controlled { t: 0.0, dt }, &exact(0.0)).unwrap();
    let (step, start, mut found) =
        (Step { number: 1, t, dt, end: t + dt }, stepper.solution().to_vec(), [0.0; 2]);
    stepper.attempt(&mut run, step).unwrap();
    let errors = [0.0, 0.3, 0.5, 0.8, 1.0].map(|share| {
        stepper.interpolate(&mut run, step, &start, t + share * dt, &mut found).unwrap();
        largest_difference(&found, &exact(t + share * dt))
    });
    assert!(largest_difference(&found, stepper.candidate()) < 1e-14, "{}", method.name());
    crate::base::max_abs(errors)
}

#[test]
fn every_interpolant_has_the_order_of_its_polynomial() {
    // A polynomial of degree k is off by dt^(k + 1).
    for (name, degree) in
        [("ark4", 3), ("peer4sv", 3), ("rodas4", 3), ("rkc2", 2), ("bdf3", 3), ("radau5", 3), ("radau9", 5)]
    {
        let [coarse, fine] = [0.02, 0.01].map(|dt| interpolation_error(&bundled(name), dt));
        assert!((coarse / fine).log2() > f64::from(degree) + 0.7, "{name}: {coarse:e}, {fine:e}");
    }
}
