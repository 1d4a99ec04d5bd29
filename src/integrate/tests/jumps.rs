//! Jumps and pulses in time, stops, the largest step, and the initial time.

use super::solvers::*;
use crate::method::catalogue::bundled;
use crate::testing::ode;
use crate::{Method, Problem, RunOptions, solve};

/// `u' = rate` from zero, with the rate implicit or explicit.
fn integral(rate: &str, interval: &str, implicit: &str) -> Problem {
    typed(&format!(
        "name = 'integral'\n{interval}\ndomain = {{ x = [0, 1], cells = 2 }}\nscheme.implicit = [{implicit}]\n\
         species.u = {{ initial = 0, reaction = '{rate}' }}"
    ))
}

fn with_rkc() -> Vec<Method> {
    [adaptive_methods(), vec![bundled("rkc2")]].concat()
}

#[test]
fn no_pulse_is_stepped_over() {
    for (rate, interval, expected) in [
        ("4 < t < 5", "t_end = 10", 1.0),
        ("1e6*(abs(t - 3) <= 5e-7)", "t_end = 1e6", 1.0),
        ("heaviside(t) + (t >= 2) + heaviside(t - 1)", "t_end = 2", 3.0),
        ("100*(mod(t, 0.1) < 1e-3) + floor(10*t)", "t_end = 1", 5.5),
        ("if(t > 0, 1, 1e30)", "t_end = 1", 1.0),
        ("max(0, 1 - 1e3*abs(t + 7))", "t_start = -20\nt_end = -1", 1e-3),
        ("(1e3*(t - 3))^2*exp(-(1e3*(t - 3))^2)", "t_end = 10", 5e-4 * std::f64::consts::PI.sqrt()),
        ("if(t > 30, 100*(t - 30)*exp(-100*(t - 30)), 0)", "t_end = 100", 0.01),
        ("exp(-((t - 5)/1e-3)^2)", "t_end = 10", 1e-3 * std::f64::consts::PI.sqrt()),
    ] {
        for problem in ["", "'reaction'"].map(|implicit| integral(rate, interval, implicit)) {
            for method in with_rkc() {
                let outcome = solve(&problem, &method, &RunOptions::tolerances(1e-7, 1e-11));
                let found =
                    outcome.unwrap_or_else(|error| panic!("{rate}, {}: {error}", method.name())).state[0];
                assert!(is_near(found, expected, 1e-5), "{rate}, {}: {found}", method.name());
            }
        }
    }
}

#[test]
fn jumps_in_boundary_data_and_beside_a_decay_are_found() {
    let pulse = (-2f64).exp() + 20.0 * ((-0.95f64).exp() - (-1f64).exp());
    for method in with_rkc() {
        let run =
            |name: &str| solve(&case(name, &[]), &method, &RunOptions::tolerances(1e-7, 1e-7)).unwrap().state;
        assert!(is_near(run("pulse-rest").iter().sum::<f64>() / 20.0, 1.0, 1e-10), "{}", method.name());
        assert!(is_near(run("pulse")[0], pulse, 1e-5), "{}", method.name());
    }
}

#[test]
fn stops_and_the_largest_step_serve_a_system_whose_jumps_cannot_be_seen() {
    let problem = ode(&[0.0], 10.0, |t, _, out| out[0] = f64::from((4.0..=4.01).contains(&t)), |_, _, _| {});
    for method in with_rkc() {
        let options = RunOptions::tolerances(1e-8, 1e-10);
        let stopped = solve(&problem, &method, &options.clone().stops(&[4.01, 0.0, 4.0, 10.0, 4.0])).unwrap();
        assert!(
            is_near(stopped.state[0], 0.01, 1e-10) && stopped.counts.rejected_steps == 0,
            "{}: {stopped:?}",
            method.name()
        );
        // That only keeps the pulse from being missed: an estimate can be blind to a jump inside its step.
        // That of ark4b gives no weight to the first 7.5% of it.
        let limited = solve(&problem, &method, &options.max_step(0.004)).unwrap();
        assert!(
            (limited.state[0] - 0.01).abs() < 2.0 * 0.075 * 0.004 && limited.steps >= 2490,
            "{}",
            method.name()
        );
    }
    let refusal =
        solve(&problem, &bundled("ark4"), &RunOptions::steps(10).max_step(0.1)).unwrap_err().to_string();
    assert!(refusal.starts_with("max_step: it needs a tolerance"), "{refusal}");
}

#[test]
fn every_family_sets_out_from_the_initial_time() {
    let problem = typed(
        "name = 'late'\nt_start = 1000\nt_end = 1001\nstops = [1000.5, 7]\ndomain = { x = [0, 1], cells = 2 }\n\
         species.u = { initial = 'sin(t)', reaction = 'cos(t) + sin(t) - u' }",
    );

    let constant = one_of_each_family().into_iter().map(|method| (method, RunOptions::steps(500)));
    let controlled = with_rkc().into_iter().map(|method| (method, RunOptions::tolerances(1e-7, 1e-7)));
    for (method, options) in constant.chain(controlled) {
        let solution = solve(&problem, &method, &options.save_at(&[1000.0, 1000.3])).unwrap();
        for (time, state) in solution.snapshots.iter().chain([&(1001.0, solution.state.clone())]) {
            assert!((state[0] - time.sin()).abs() < 1e-5, "{} at {time}", method.name());
        }
    }
}

#[test]
fn constant_steps_warn_of_a_jump_wherever_it_lies() {
    let warnings =
        |steps| solve(&case("pulse", &[]), &bundled("ark4"), &RunOptions::steps(steps)).unwrap().warnings;
    assert!(
        warnings(10)[0].contains("jump or bend at t = 1.05") && warnings(40)[0].contains("between two steps")
    );
}

#[test]
fn a_rosenbrock_step_takes_the_slope_in_time_that_lies_ahead() {
    for (rate, expected) in [("if(t > 0, t, 0)", 0.5), ("abs(t - 0.5)", 0.25), ("min(0.5, t)", 0.375)] {
        let state = solve(&integral(rate, "t_end = 1", ""), &bundled("rodas4"), &RunOptions::steps(10))
            .unwrap()
            .state;
        assert!(is_near(state[0], expected, 1e-10), "{rate}: {state:?}");
    }
}
