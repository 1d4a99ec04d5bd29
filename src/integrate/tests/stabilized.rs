//! RKC: its stages follow the spectral radius.

use super::solvers::*;
use super::*;
use crate::FailureCause;
use crate::method::catalogue::bundled;

fn heat(cells: usize, diffusivity: &str) -> Problem {
    typed(&format!(
        "name = 'heat'\nt_end = 0.1\ndomain = {{ x = [0, 1], cells = {cells} }}\n\
         species.air = {{ initial = 2.5e19 }}\n\
         species.u = {{ initial = 'cos(pi*x)', diffusion = '{diffusivity}', boundary = {{ flux = 0 }} }}"
    ))
}

#[test]
fn the_stages_grow_like_the_root_of_the_stiffness() {
    for cells in [50, 800] {
        let solution = solve(&heat(cells, "1"), &bundled("rkc2"), &RunOptions::steps(20)).unwrap();
        let decay = (-0.1 * std::f64::consts::PI.powi(2)).exp();
        assert!(is_near(solution.state[cells], decay, 2e-3), "{}", solution.state[cells]);
        // The radius is 4 / dx^2, and s stages reach 0.653 s^2.
        let needed = 20.0 * (0.005 * 4.0 * (cells * cells) as f64 / 0.653).sqrt();
        let ratio = solution.counts.explicit_evaluations as f64 / needed;
        assert!((1.0..1.4).contains(&ratio), "{ratio}");
    }
}

#[test]
fn a_radius_that_rises_is_followed() {
    // The diffusivity's integral is 0.1 again.
    let problem = heat(100, "300*t^2");
    for options in [RunOptions::steps(400), RunOptions::tolerances(1e-4, 1e-4)] {
        let outcome = solve(&problem, &bundled("rkc2"), &options).unwrap().state[100];
        assert!(is_near(outcome, (-0.1 * std::f64::consts::PI.powi(2)).exp(), 2e-3), "{outcome}");
    }
}

#[test]
fn a_hopeless_stiffness_ends_the_run_at_once() {
    let problem = typed("name = 'p'\nt_end = 1e9\nspecies.u = { initial = 0, implicit = '1e9*(1 - u)' }");
    for options in [RunOptions::steps(10), RunOptions::tolerances(1e-3, 1e-3)] {
        let failure = failure(&problem, &bundled("rkc2"), &options);
        assert!(
            failure.cause == FailureCause::TooStiff && failure.counts.explicit_evaluations < 100_000,
            "{failure}"
        );
    }
}
