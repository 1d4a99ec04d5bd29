//! Failures that users of other solvers have met, ruled out for every family.

use super::solvers::failure;
use super::*;
use crate::method::catalogue::bundled;
use crate::{FailureCause, StageError};

#[test]
fn forcing_is_taken_at_the_stage_times() {
    for method in varied_methods() {
        // Runge-Kutta weights integrate up to the order, whatever the stage order.
        let degree =
            if method.family() == "ark" { method.order() } else { method.verification.stage_order } as i32;
        let slope =
            move |t: f64, _: &[f64], out: &mut [f64]| out[0] = f64::from(degree) * (t + 0.3).powi(degree - 1);
        let initial = [0.3f64.powi(degree)];
        for problem in [ode(&initial, 1.0, slope, |_, _, _| {}), ode(&initial, 1.0, |_, _, _| {}, slope)] {
            let error = error(&problem, &method, &RunOptions::steps(10), &[1.3f64.powi(degree)]);
            assert!(error < 1e-12, "{}: {error:e}", method.name());
        }
    }
}

#[test]
fn constant_steps_end_at_the_final_time_at_any_scale() {
    for scale in [1.0, 1e-9] {
        let clock = ode(&[0.0], scale, move |_, _, out| out[0] = 1.0 / scale, |_, _, _| {});
        for method in varied_methods() {
            let solution = solve(&clock, &method, &RunOptions::steps(10)).unwrap();
            assert!(solution.steps == 10 && (solution.state[0] - 1.0).abs() < 1e-12, "{}", method.name());
        }
    }
}

#[test]
fn the_start_does_not_cap_the_order() {
    let run = |method: &Method, steps| {
        // With u' = -u - 2u the leading error of BDF2 vanishes, and it shows order 3.
        let rate = if method.name() == "bdf2" { 2.0 } else { 1.0 };
        let problem = ode(
            &[1.0],
            1.0,
            move |_, u, out| out[0] = -rate * u[0],
            move |_, u, out| out[0] = (rate - 3.0) * u[0],
        );
        error(&problem, method, &RunOptions::steps(steps), &[(-3f64).exp()])
    };
    let steps = |method: &Method| match (method.family(), method.order()) {
        (_, ..=3) => 800,
        ("multistep", _) => 200,
        ("bdf" | "ark", 5) => 30,
        (_, 4) => 150,
        _ => 75,
    };
    assert_orders(&varied_methods(), steps, run);
}

#[test]
fn the_inner_solver_does_not_hide_the_order() {
    let phi = |t: f64| 2.0 + (6.0 * t).sin();
    let implicit = move |t: f64, u: &[f64], out: &mut [f64]| {
        out[0] = -1e6 * (u[0].powi(3) - phi(t).powi(3)) + 6.0 * (6.0 * t).cos();
    };
    // The second component integrates the first, and with it any error of the iteration.
    let problem = ode(&[2.0, 0.0], 1.0, |_, u, out| out[1] = u[0], implicit);
    let methods =
        ["peer2", "peer3", "peer4", "bdf4", "bdf5", "dimsim3", "dimsim4z", "tvb33", "ark3"].map(bundled);
    let exact = |t: f64| vec![phi(t), 2.0 * t + (1.0 - (6.0 * t).cos()) / 6.0];
    let steps = |method: &Method| if method.order() > 3 { 160 } else { 800 };
    assert_orders(&methods, steps, |method, steps| {
        worst_error(&problem, method, RunOptions::steps(steps), exact)
    });
}

#[test]
fn a_late_nan_fails_the_run_with_its_time_and_stage() {
    let poisoned = |t: f64, _: &[f64], out: &mut [f64]| out[37] = if t > 0.965 { f64::NAN } else { 1.0 };
    for problem in
        [ode(&[1.0; 43], 1.0, poisoned, |_, _, _| {}), ode(&[1.0; 43], 1.0, |_, _, _| {}, poisoned)]
    {
        for method in varied_methods() {
            let failure = failure(&problem, &method, &RunOptions::steps(100));
            assert!(
                (0.93..=1.0).contains(&failure.time) && failure.step >= 97,
                "{}: {failure}",
                method.name()
            );
            assert!(failure.to_string().contains("stage"));
            if method.is_adaptive() {
                assert!(self::failure(&problem, &method, &RunOptions::tolerances(1e-6, 1e-6)).time > 0.9);
            }
        }
    }
}

#[test]
fn a_singular_stage_matrix_fails_the_run() {
    for name in ["bdf1", "ark4"] {
        // dt times the diagonal is a power of two, so the matrix vanishes exactly.
        let rate = 8.0 / bundled(name).definition.block().unwrap().recurrence.diagonal(0);
        let problem =
            ode(&[1.0], 1.0, |_, _, _| {}, move |t, u, out| out[0] = if t > 0.5 { rate * u[0] } else { 0.0 });
        let failure = failure(&problem, &bundled(name), &RunOptions::steps(8));
        assert_eq!(
            (failure.cause, failure.step, failure.stage),
            (FailureCause::Stage(StageError::Singular), 5, 1),
            "{name}"
        );
    }
}

#[test]
fn a_diverging_run_stops_early() {
    let problem = ode(&[1.0], 1.0, |_, u, out| out[0] = -2e4 * u[0], |_, _, _| {});
    let failure = failure(&problem, &bundled("ark3"), &RunOptions::steps(1000));
    assert!(failure.cause == FailureCause::Diverged && failure.counts.implicit_solves < 30);
}

#[test]
fn snapshots_have_the_full_order_and_change_nothing() {
    let problem = coupled();
    let snapshot_error = |method: &Method, steps: usize| {
        // None of these is the end of a step.
        let times = (0..20).map(|k| 0.37001 + 0.5 * f64::from(k));
        let options = RunOptions::steps(steps).save_at(&Vec::from_iter(times.chain([T_END, 0.0])));
        let solution = solve(&problem, method, &options).unwrap();
        assert_eq!(
            (&solution.snapshots[0].1[..], &solution.snapshots[21].1),
            (&exact(0.0)[..], &solution.state)
        );
        assert!(error(&problem, method, &RunOptions::steps(steps), &solution.state) < 1e-11);
        crate::base::max_abs(
            solution.snapshots.iter().map(|(t, state)| largest_difference(state, &exact(*t))),
        )
    };
    assert_orders(&varied_methods(), asymptotic_steps, snapshot_error);
}
