//! Divergence against honest growth, and the warnings about small and negative species.

use super::solvers::*;
use crate::method::catalogue::bundled;
use crate::{FailureCause, Problem, RunOptions, solve};

fn explicit(species: &str) -> Problem {
    typed(&format!("name = 'p'\nt_end = 1\ndomain = {{ x = [0, 1], cells = 2 }}\n{species}"))
}

#[test]
fn large_units_and_honest_growth_are_no_divergence() {
    let growing = explicit("species.u = { initial = 1, reaction = '50*u' }");
    let constant = one_of_each_family().into_iter().map(|method| (method, RunOptions::steps(4000)));
    let controlled =
        adaptive_methods().into_iter().map(|method| (method, RunOptions::tolerances(1e-6, 1e-6)));
    for (method, options) in constant.chain(controlled) {
        assert!(
            is_near(solve(&growing, &method, &options).unwrap().state[0], 50f64.exp(), 1e-2),
            "{}",
            method.name()
        );
        let state = solve(&case("large-boundary", &[]), &method, &options).unwrap().state;
        assert!(
            is_near(state[20], 1.22e23 * libm::erfc(20.5 * 5e-6 / 2e-8f64.sqrt()), 1e-3),
            "{}",
            method.name()
        );
    }
    for method in adaptive_methods() {
        let state = solve(&case("vdp", &[]), &method, &RunOptions::tolerances(1e-6, 1e-6)).unwrap().state;
        assert!(is_near(state[0], 1.706168, 5e-5), "{}: {}", method.name(), state[0]);
    }
}

#[test]
fn an_unstable_run_diverges_in_any_unit_and_beside_any_species() {
    for initial in ["1e-15", "1", "1e15"] {
        let problem = explicit(&format!(
            "species.air.initial = 1e30\nspecies.u = {{ initial = {initial}, reaction = '-150*u' }}"
        ));
        let failure = failure(&problem, &bundled("bdf1"), &RunOptions::steps(50));
        let message = failure.to_string();
        assert!(failure.cause == FailureCause::Diverged && failure.step < 30, "{message}");
        assert!(
            message.contains("`u` reached") && message.contains("raise `study.divergence_limit`"),
            "{message}"
        );
    }
}

#[test]
fn a_blow_up_and_a_limit_of_the_file_are_named() {
    for implicit in ["[]", "['reaction']"] {
        let problem = explicit(&format!(
            "scheme.implicit = {implicit}\nspecies.u = {{ initial = 2, reaction = 'u^2' }}"
        ));
        for method in adaptive_methods() {
            let failure = failure(&problem, &method, &RunOptions::tolerances(1e-6, 1e-6));
            assert!(
                failure.cause == FailureCause::Diverged && is_near(failure.time, 0.5, 1e-3),
                "{}: {failure}",
                method.name()
            );
        }
    }
    let limited = explicit("study.divergence_limit = 20\nspecies.u = { initial = 1, reaction = '5*u' }");
    for options in [RunOptions::steps(100), RunOptions::tolerances(1e-6, 1e-6)] {
        assert!(failure(&limited, &bundled("ark4"), &options).to_string().contains("limit of 2e1; if"));
    }
}

#[test]
fn a_species_below_its_atol_is_warned_of_unless_it_has_its_own() {
    let trace = |atol: &str| {
        explicit(&format!(
            "species.u = {{ initial = 1e-12, reaction = '-100*u + 1e-10*(1 + sin(40*t))'{atol} }}"
        ))
    };
    let exact = 1e-12 + 1e-10 * (100.0 * 40f64.sin() - 40.0 * 40f64.cos()) / 11600.0;
    for method in adaptive_methods() {
        let run = |atol| solve(&trace(atol), &method, &RunOptions::tolerances(1e-8, 1e-8)).unwrap();
        assert!(run("").warnings.iter().any(|warning| warning.contains("atol of 1e-8")), "{}", method.name());
        let own = run(", atol = 1e-19");
        assert!(own.warnings.is_empty() && is_near(own.state[0], exact, 1e-5), "{}", method.name());
    }
}

#[test]
fn a_negative_species_is_warned_of_unless_its_kinetics_allow_it() {
    let warnings =
        |species: &str| solve(&explicit(species), &bundled("bdf1"), &RunOptions::steps(10)).unwrap().warnings;
    let overshooting = warnings(
        "species.u = { initial = 1, reaction = '-15*u' }\nspecies.v = { initial = 0, reaction = '9*u - 10*v' }",
    );
    assert!(
        overshooting[0].contains("`u` turned negative") && overshooting[1].contains("`v`"),
        "{overshooting:?}"
    );
    assert!(
        warnings(
            "species.u = { initial = 1, reaction = '3*v' }\nspecies.v = { initial = 0, reaction = '-3*u' }"
        )
        .is_empty()
    );
    assert!(warnings("species.u = { initial = 0, reaction = 'cos(5*t)' }").is_empty());
}

#[test]
fn keeping_a_species_nonnegative_creates_little_mass() {
    let uptake = explicit(
        "species.u = { initial = 0.5, nonnegative = true, reaction = '-u/(1e-4 + u)' }
         species.p = { initial = 0, reaction = 'u/(1e-4 + u)' }",
    );
    for method in ["ark4", "peer3sv", "bdf4", "radau5"].map(bundled) {
        let state = solve(&uptake, &method, &RunOptions::tolerances(1e-3, 1e-3)).unwrap().state;
        assert!((state[2] - 0.5).abs() < 20.0 * 1e-3, "{}: {state:?}", method.name());
    }
}

#[test]
fn a_species_that_grows_from_below_its_atol_is_warned_of() {
    let dip = explicit("species.u = { initial = 1, reaction = '400*(t - 0.5)*u' }");
    let warnings = solve(&dip, &bundled("ark4"), &RunOptions::tolerances(1e-6, 1e-6)).unwrap().warnings;
    assert!(warnings.iter().any(|warning| warning.contains("grown from below")), "{warnings:?}");
}

#[test]
fn nonnegative_holds_where_it_is_true_and_fails_where_it_is_not() {
    // Explicit, this steps into the negative and is lost there.
    let draining = explicit("species.u = { initial = 1, nonnegative = true, reaction = '-40*abs(u)' }");
    let false_claim = explicit("species.u = { initial = 0.5, nonnegative = true, reaction = '-1' }");
    for method in adaptive_methods() {
        let options = RunOptions::tolerances(1e-4, 1e-6);
        let state = solve(&draining, &method, &options).unwrap().state;
        assert!((0.0..1e-5).contains(&state[0]), "{}: {state:?}", method.name());
        let failure = failure(&false_claim, &method, &options);
        assert!(
            failure.cause == FailureCause::TurnedNegative && is_near(failure.time, 0.5, 1e-3),
            "{}: {failure}",
            method.name()
        );
    }
}
