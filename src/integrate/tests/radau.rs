//! Radau IIA on the whole right-hand side.

use super::orders::assert_orders_with;
use super::*;
use crate::Splitting;
use crate::method::catalogue::bundled;
use crate::testing::{final_state, on_grid};

#[test]
fn it_shows_its_order() {
    assert_orders_with(&[bundled("radau5")], Splitting::Imex, |_| 200);
    assert_orders_with(&[bundled("radau9")], Splitting::Imex, |_| 20);
}

#[test]
fn a_step_is_the_pade_approximation() {
    // Of degrees (2, 3) at z = -3, split unevenly between the parts.
    let problem = ode(&[1.0], 1.0, |_, u, out| out[0] = u[0], |_, u, out| out[0] = -4.0 * u[0]);
    let pade = (1.0 - 6.0 / 5.0 + 9.0 / 20.0) / (1.0 + 9.0 / 5.0 + 27.0 / 20.0 + 27.0 / 60.0);
    assert!((final_state(&problem, "radau5", 1)[0] - pade).abs() < 1e-15);
}

#[test]
fn it_agrees_with_an_imex_method_on_the_built_in_problems() {
    for (name, cells) in [("advection-reaction", 40), ("adsorption-desorption", 20), ("schnakenberg", 8)] {
        let problem = Problem { t_end: 0.2, ..on_grid(name, &[cells]) };
        let expected = final_state(&problem, "ark5", 20_000);
        for method in ["radau5", "radau9"].map(bundled) {
            let error = error(&problem, &method, &RunOptions::tolerances(1e-9, 1e-9), &expected);
            assert!(error < 1e-7, "{name} {}: {error:e}", method.name());
        }
    }
}
