//! Stage equations on which a plain Newton iteration stops early, fails, or finds the wrong root.

use super::solvers::*;
use crate::method::catalogue::bundled;
use crate::testing::ode;
use crate::{RunOptions, Splitting, solve};

#[test]
fn a_jacobian_from_a_stiffer_time_does_not_freeze_the_solution() {
    // A penalty holds u at 1 until the force lifts it off at t = 1.
    for rate in
        ["t - 1 + 1e8*max(1 - u, 0)", "t - 1 + 1e12*max(1 - u, 0)", "max(t - 1, 0) + 1e18*(t < 1)*(1 - u)"]
    {
        let obstacle = Kinetics { t_end: 2.0, species: &[("u", 1.0, rate), ("v", 1.0, "-u*v + 5*cos(9*t)")] };
        let methods = ["ark4", "peer3sv", "bdf4", "radau5"].map(bundled);
        obstacle.assert_all(&methods, &RunOptions::tolerances(1e-7, 1e-7), |end| is_near(end[0], 1.5, 1e-5));
        obstacle.assert_all(&one_of_each_iterating_family(), &RunOptions::steps(200), |end| {
            is_near(end[0], 1.5, 1e-2)
        });
    }
    let state =
        solve(&case("obstacle", &[]), &bundled("ark4"), &RunOptions::tolerances(1e-8, 1e-8)).unwrap().state;
    // As above, a hundred tolerances: an estimate sees only a part of the error at a kink inside its step.
    assert!(is_near(state[0], 1.5, 1e-6));
}

#[test]
fn a_large_species_does_not_loosen_the_iteration_of_a_small_one() {
    let kinetics = Kinetics { t_end: 1.0, species: &[("air", 2.5e19, "0"), ("u", 1.0, "-50*u^2")] };
    kinetics.assert_all(&one_of_each_iterating_family(), &RunOptions::steps(400), |end| {
        is_near(end[1], 1.0 / 51.0, 2e-3)
    });
    let methods = ["ark4", "peer4sv", "bdf5", "radau5"].map(bundled);
    kinetics
        .assert_all(&methods, &RunOptions::tolerances(1e-9, 1e-11), |end| is_near(end[1], 1.0 / 51.0, 1e-7));
    let scale =
        solve(&case("scale", &[("M", 1e12)]), &bundled("ark4"), &RunOptions::tolerances(1e-10, 1e-10));
    assert!(is_near(scale.unwrap().state[2], 201f64.powf(-0.5), 1e-8));
    let [large, plain] = [2.5e19, 1.0].map(|air| {
        solve(&case("inert-species", &[("M", air)]), &bundled("bdf4"), &RunOptions::steps(100)).unwrap().state
            [4]
    });
    assert!(is_near(large, plain, 1e-14) && is_near(large, 1.0 / 51.0, 1e-4));
}

#[test]
fn a_fast_reaction_keeps_to_its_positive_root() {
    // a - b = 2t - 1 throughout, and the smaller of the two is used up.
    let neutral = Kinetics { t_end: 1.0, species: &[("a", 0.0, "2 - 1e10*a*b"), ("b", 1.0, "-1e10*a*b")] };
    let holds = |end: &[f64]| (end[0] - 1.0).abs() < 1e-6 && end[1].abs() < 1e-6;
    neutral.assert_all(
        &["bdf1", "bdf3", "peer3", "ark4", "dimsim2", "radau5"].map(bundled),
        &RunOptions::steps(51),
        holds,
    );
    neutral.assert_all(&adaptive_methods(), &RunOptions::tolerances(1e-7, 1e-7), holds);
    for method in ["bdf1", "bdf2", "peer3", "radau5"] {
        let state = solve(&case("fast-ab", &[]), &bundled(method), &RunOptions::steps(200)).unwrap().state;
        let b = &state[40..];
        assert!(b.iter().all(|b| (-1e-9..0.11).contains(b)) && b[39] > 0.1, "{method}: {b:?}");
    }
}

#[test]
fn an_invading_species_grows_and_an_absent_one_stays_absent() {
    let logistic = |initial| [("u", initial, "1e5*u*(3 - u)"), ("v", 1.0, "-v")];
    let methods = ["bdf1", "bdf2", "peer3", "radau5"].map(bundled);
    for (initial, expected) in [(1e-12, 3.0), (0.0, 0.0)] {
        let kinetics = Kinetics { t_end: 1.0, species: &logistic(initial) };
        kinetics.assert_all(&methods, &RunOptions::steps(20), |end| is_near(end[0], expected, 1e-6));
    }
    // SUNDIALS prints 34903 at the corner of its grid of nodes; the first cell here lies 1/12 inside.
    for method in methods {
        let state = solve(&case("foodweb", &[]), &method, &RunOptions::steps(100)).unwrap().state;
        assert!(is_near(state[3 * 36], 34903.0, 0.01), "{}", method.name());
    }
}

#[test]
fn a_long_step_ends_at_the_nearest_root() {
    for (initial, rate, expected) in [
        (1.5, "-1e4*sin(u)", 0.0),
        (0.55, "1e4*(u - u^3)", 1.0),
        (0.0, "1e6*(1 - 1e-9*exp(40*u))", 1e9f64.ln() / 40.0),
        (30.0, "-1e6*atan(u)", 0.0),
        (0.0, "1e6*(0.5 - sqrt(u))", 0.25),
    ] {
        let kinetics = Kinetics { t_end: 1.0, species: &[("u", initial, rate)] };
        let euler =
            r#"{"name": "euler", "family": "multistep", "a": [1], "b_explicit": [1], "b_implicit": [1, 0]}"#;
        let euler = [crate::Method::from_json(euler).unwrap()];
        kinetics.assert_all(&euler, &RunOptions::steps(5), |end| (end[0] - expected).abs() < 1e-9);
    }
}

#[test]
fn radau_keeps_to_its_root_and_to_its_side_of_a_pole() {
    let radau = [bundled("radau5")];
    let pendulum = Kinetics { t_end: 1.0, species: &[("u", 3.0, "-1e3*sin(u)")] };
    pendulum.assert_on(&[pendulum.per_cell()], &radau, &RunOptions::steps(20), |end| end[0].abs() < 1e-6);
    let uptake = Kinetics { t_end: 2.0, species: &[("u", 1.0, "-u/(1e-4 + u)"), ("p", 0.0, "u/(1e-4 + u)")] };
    let options = RunOptions::tolerances(1e-4, 1e-4);
    uptake.assert_on(&[uptake.per_cell()], &radau, &options, |end| is_near(end[1], 1.0, 1e-3));
}

#[test]
fn a_linear_equation_past_its_pole_still_has_its_one_root() {
    let problem = ode(&[1.0], 1.0, |_, _, _| {}, |_, u, out| out[0] = 12.0 * u[0]);
    let tableau = r#"{"name": "e", "family": "ark", "explicit": {"A": [[0]], "b": [1]}, "implicit": {"A": [[1]], "b": [1]}}"#;
    let state =
        solve(&problem, &crate::Method::from_json(tableau).unwrap(), &RunOptions::steps(4)).unwrap().state;
    assert!(is_near(state[0], (1.0f64 - 3.0).powi(-4), 1e-12));
}

#[test]
fn a_removable_singularity_is_passed_and_a_pole_is_not() {
    // The value is that of SciPy's Radau.
    let passing = Kinetics { t_end: 1.0, species: &[("v", -0.5, "v/(exp(v) - 1) + 0.5")] };
    passing.assert_all(&one_of_each_iterating_family(), &RunOptions::steps(100), |end| {
        is_near(end[0], 0.89340802, 1e-4)
    });
    let starting_on_it = Kinetics { t_end: 1.0, species: &[("v", 0.0, "(v + v^2)/v")] };
    starting_on_it.assert_all(&one_of_each_iterating_family(), &RunOptions::steps(100), |end| {
        is_near(end[0], 1f64.exp_m1(), 1e-4)
    });
    let monod = Kinetics { t_end: 1.0, species: &[("u", 1.0, "1 - 1e4*u/(u + 1e-4)")] };
    for problem in [monod.per_cell(), monod.banded()] {
        let state = solve(&problem, &bundled("bdf1"), &RunOptions::steps(10)).unwrap().state;
        assert!(is_near(state[0], 1e-4 / 9999.0, 1e-9));
    }
    let state = solve(&case("hh", &[]), &bundled("ark4"), &RunOptions::steps(1000)).unwrap().state;
    assert!((state[0] + 66.75144).abs() < 1e-5);
}

#[test]
fn overflow_inside_a_derivative_is_no_obstacle() {
    let sigmoid = Kinetics { t_end: 1.0, species: &[("u", 2.0, "-1e4*(u - 1) + 1/(1 + exp(1000*u))")] };
    let methods = ["bdf2", "peer3", "ark4"].map(bundled);
    for splitting in [Splitting::Imex, Splitting::LinearlyImplicit, Splitting::FrozenJacobian] {
        sigmoid.assert_all(&methods, &RunOptions::steps(100).splitting(splitting), |end| {
            is_near(end[0], 1.0, 1e-9)
        });
    }
}

#[test]
fn noise_in_a_species_or_a_formula_does_not_stop_the_iteration() {
    let species = [
        ("a", 1.0, "-a*sin(t)*3"),
        ("b", 1.0, "-3*b*sin(t)"),
        ("gap", 0.0, "a - b - gap"),
        ("z", 1.0, "1e3*(1 - exp(z))"),
    ];
    let holds = |end: &[f64]| {
        is_near(end[0], (3.0 * (1f64.cos() - 1.0)).exp(), 1e-3) && end[2].abs() + end[3].abs() < 1e-11
    };
    let kinetics = Kinetics { t_end: 1.0, species: &species };
    kinetics.assert_on(
        &[kinetics.per_cell(), kinetics.banded()],
        &["bdf4", "peer3", "ark4", "radau5"].map(bundled),
        &RunOptions::steps(60),
        holds,
    );
}

#[test]
fn a_formula_whose_terms_cancel_is_solved_to_its_noise() {
    let kinetics = Kinetics { t_end: 40.0, species: &[("u", 1.0, "1e7*(1 + u) - 1e7 - 1e7*u + 0.3 - u")] };
    let (problems, methods) = ([kinetics.per_cell(), kinetics.banded()], ["ark4", "radau5"].map(bundled));
    kinetics.assert_on(&problems, &methods, &RunOptions::steps(80), |end| is_near(end[0], 0.3, 1e-7));
}

#[test]
fn noise_that_passes_along_a_chain_of_species_does_not_stop_the_iteration() {
    // At first the circuit is symmetric, and y2, y9 and y15 hold nothing but the diodes' rounding.
    let options = crate::ProblemOptions::default().set("t_end", 5.2e-7);
    let problem = crate::Problem::load_with("ring-modulator", &options).unwrap();
    let expected =
        solve(&problem, &bundled("radau9"), &RunOptions::tolerances(1e-9, 1e-12)).unwrap().state[2];
    for method in ["bdf2", "peer3", "dimsim3"] {
        let state = solve(&problem, &bundled(method), &RunOptions::steps(320)).unwrap().state;
        assert!(is_near(state[2], expected, 1e-2), "{method}");
    }
}

#[test]
fn a_large_system_in_rust_is_solved_with_its_tails_and_its_mixed_scales() {
    const N: usize = 150;
    // A point source spreads with decay; the last unknown is inert, and the one before decays alone.
    let implicit = |_: f64, u: &[f64], out: &mut [f64]| {
        (1..N - 3).for_each(|i| out[i] = 10.0 * (u[i - 1] - 2.0 * u[i] + u[i + 1]) - u[i].powi(3));
        out[N - 2] = -50.0 * u[N - 2].powi(2);
    };
    let mut initial = [0.0; N];
    (initial[20], initial[N - 2], initial[N - 1]) = (1.0, 1.0, 2.5e19);
    let state = solve(&ode(&initial, 1.0, |_, _, _| {}, implicit), &bundled("ark4"), &RunOptions::steps(200))
        .unwrap()
        .state;
    assert!(is_near(state[N - 2], 1.0 / 51.0, 1e-5) && is_near(state[17], state[23], 1e-6));
}
