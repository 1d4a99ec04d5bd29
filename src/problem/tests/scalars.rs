//! Scalars and reductions.

use super::library::assert_jacobian_matches_differences;
use super::*;
use crate::linear::combine::largest_difference;
use crate::operator::{Part, jacobian};
use crate::testing::{all_methods, final_state, on_grid};
use crate::{Evaluator, Method, RunOptions, solve};
use std::f64::consts::PI;

fn text(domain: &str, rest: &str) -> String {
    format!("name = 'a'\nt_end = 0.5\ndomain = {{ x = [0, 1], {domain} }}\n{rest}")
}

fn error(problem: &Problem, method: &str, steps: usize) -> f64 {
    largest_difference(&final_state(problem, method, steps), &problem.model.exact(problem.t_end).unwrap())
}

#[test]
fn the_tank_converges_and_keeps_its_heat() {
    let [coarse, fine] = [32, 64].map(|cells| on_grid("tank", &[cells]));
    assert!((error(&coarse, "radau5", 20) / error(&fine, "radau5", 20) - 4.0).abs() < 0.1);
    let heat = |state: &[f64]| state[..32].iter().sum::<f64>() / 32.0 + state[32];
    assert!((heat(&final_state(&coarse, "ark3", 10)) - heat(&coarse.initial_state())).abs() < 1e-14);
}

#[test]
fn every_method_solves_the_tank() {
    let problem = on_grid("tank", &[6]);
    let right = final_state(&problem, "radau9", 20);
    for method in all_methods() {
        let state = solve(&problem, &method, &RunOptions::steps(200)).unwrap().state;
        let allowed = if method.order() > 2 { 1e-5 } else { 2e-3 };
        assert!(largest_difference(&state, &right) < allowed, "{}", method.name());
    }
}

#[test]
fn a_nonlinear_adsorption_conserves_the_sum() {
    let rest = "species.u = { initial = 1, diffusion = 1, boundary = { left = 'no-flux', right.flux = '-rate' } }\n\
                scalars.b = { initial = 0, implicit = 'at(rate, right)' }\ndefinitions.rate = '20*u^2*(1 - b) - b'";
    let last = final_state(&from_text(&text("cells = 8", rest)), "radau5", 100);
    assert!((last[..8].iter().sum::<f64>() / 8.0 + last[8] - 1.0).abs() < 1e-12 && last[8] > 0.3, "{last:?}");
}

#[test]
fn a_nonlinear_diffusion_gives_its_flux_to_order_two() {
    // u = x + t + 1, and b gathers the flux u u_x at the right end.
    let rest = "species.u = { exact = 'x + t + 1', diffusion = 'u', boundary.value = 'x + t + 1' }\n\
                scalars.b = { exact = '2*t + t^2/2', explicit = 'at(u*dx(u), right)' }";
    let [coarse, fine] =
        ["cells = 16", "cells = 32"].map(|cells| error(&from_text(&text(cells, rest)), "radau5", 50));
    assert!(coarse / fine > 3.5, "{coarse} {fine}");
}

#[test]
fn reductions_follow_the_geometry() {
    let domain =
        "y = [0, 2], cells = 64, geometry = 'cylindrical', stretch = { x = 's^2', y = 'sin(pi*s/2)' }";
    for (formula, right) in [
        ("integral(u)", 3.0 * PI),
        ("mean(u)", 1.5),
        ("at(u, top)", 2.5),
        ("at(u*y, right)", 7.0 / 3.0),
        ("at(dx(u), right)", 2.0),
        ("at(u, left)", 1.0),
        ("mean((u - mean(u))^2)", 5.0 / 12.0),
        ("integral(dy(u)^2*t)", 2.0 * PI),
    ] {
        let rest = format!(
            "species.u = {{ initial = 'x^2 + y', boundary.gradient = 'if(y == 0, -1, if(y == 2, 1, 2*x))' }}\n\
                            scalars.b = {{ initial = 0, explicit = '{formula}' }}"
        );
        let problem = from_text(&text(domain, &rest));
        let mut rates = vec![0.0; problem.size()];
        problem.operator(Part::Whole).evaluate(1.0, &problem.initial_state(), &mut rates).unwrap();
        assert!((rates[64 * 64] / right - 1.0).abs() < 1e-3, "{formula}: {}", rates[64 * 64]);
    }
}

/// With the mean m, `m' = m (1 - m)`, and the wave decays by `exp(-0.4 pi^2 t) m/m(0)`.
#[test]
fn a_nonlocal_growth_has_its_exact_solution_in_any_space_and_either_part() {
    for (space, allowed) in [("central2", 1e-3), ("central4", 1e-5), ("fourier", 1e-7)] {
        for key in ["explicit", "implicit"] {
            let rest = format!(
                "scheme.space = '{space}'\nspecies.u = {{ exact = '(1 + exp(-0.4*pi^2*t)*cos(2*pi*x))/(1 + exp(-t))', \
                 diffusion = 0.1, {key} = 'u*(1 - integral(u))', boundary = 'periodic' }}"
            );
            let problem = from_text(&text("cells = 32", &rest));
            for method in ["ark5", "radau5", "rodas5p"] {
                assert!(error(&problem, method, 40) < allowed, "{space} {key} {method}");
            }
        }
    }
}

const TANGLED: &str = "[species.u]\ninitial = '1 + x*y'\nimplicit = '(1 + mean(dx(u)^2))*lap(u) - a*u'\nvelocity = ['b', 0]\n\
    boundary = { left.value = 'a*b + t', right.flux = 'b - u^2', bottom.gradient = 'mean(u)', top = 'no-flux' }\n\
    [scalars]\na = { initial = 1, implicit = 'sin(t)*integral(u*b) - a^2' }\nb = { initial = 2, implicit = 'at(u*a, right) - b' }";

#[test]
fn jacobians_are_exact_and_stages_are_solved_through_nested_reductions() {
    let problem = from_text(&text("y = [0, 1], cells = [6, 5]", TANGLED));
    [Part::Explicit, Part::Implicit, Part::Whole]
        .into_iter()
        .for_each(|part| assert_jacobian_matches_differences(&problem, part));
    let (mut operator, u) = (problem.operator(Part::Whole), problem.initial_state());
    let (mut w, solver) = (u.clone(), operator.matrix_free().unwrap());
    solver.linearize(0.3, &u).and_then(|()| solver.solve(0.2, &mut w)).unwrap();
    let mut product = w.clone();
    jacobian(&mut *operator, 0.3, &u)
        .unwrap()
        .into_iter()
        .for_each(|(i, j, slope)| product[i] -= 0.2 * slope * w[j]);
    assert!(largest_difference(&product, &u) < 1e-11);
}

#[test]
fn time_within_a_reduction_reaches_a_rosenbrock_method() {
    let rest = "species.u = { exact = 'x + sin(t)/2', implicit = 'mean(x*cos(t)) + 9*(mean(x + sin(t)/2) - mean(u))' }";
    let problem = from_text(&text("cells = 4", rest));
    assert!(error(&problem, "rodas4", 20) < 1e-8 && error(&problem, "etdrk4", 20) < 1e-6);
}

/// The dense Jacobian would take 80 GB.
#[test]
fn an_integral_over_many_cells_is_solved_sparsely() {
    let rest =
        "species.u = { initial = 1, diffusion = 1e-6, implicit = '-integral(u)', boundary = 'no-flux' }";
    let mut w = vec![1.0; 100_000];
    Evaluator::new(from_text(&text("cells = 100000", rest))).solve_stage(0.0, 1.0, &mut w, None).unwrap();
    assert!(w.iter().all(|value| (value - 0.5).abs() < 1e-10));
}

#[test]
fn a_narrow_window_of_a_scalar_is_not_stepped_over() {
    let rest = "species.u = { initial = 0, explicit = 'if(0.3 < b < 0.301, 1000, 0)' }\nscalars.b = { initial = 0, explicit = 1 }";
    let options = RunOptions::tolerances(1e-6, 1e-6);
    let solution =
        solve(&from_text(&text("cells = 4", rest)), &Method::load("radau5").unwrap(), &options).unwrap();
    assert!((solution.state[0] - 1.0).abs() < 1e-4, "{:?}", solution.state);
}

#[test]
fn what_is_no_number_or_has_no_value_is_refused() {
    let closed = "boundary = 'no-flux'";
    for (field, scalar, words) in [
        (closed, "initial = 0, explicit = 'u'", "varies in space"),
        (closed, "initial = 'x'", "varies in space"),
        (closed, "initial = 'mean(x)'", "only in equations"),
        (closed, "initial = 0, diffusion = 1", "unknown key"),
        (closed, "initial = 0, explicit = 'at(u, top)'", "a side: left, right"),
        (closed, "initial = 0, explicit = 'at(u)'", "a side"),
        (closed, "initial = 0, explicit = 'at(dxx(u), left)'", "no higher"),
        (closed, "initial = 0, explicit = 'mean(noise(1))'", "noise"),
        ("boundary = 'periodic'", "initial = 0, explicit = 'at(u, left)'", "periodic"),
        ("boundary.value = 'at(u, left)'", "initial = 0", "this very condition"),
        ("boundary.value = 'u'", "initial = 0", "cannot see the species"),
    ] {
        let rest =
            format!("species.u = {{ initial = 1, diffusion = 1, {field} }}\nscalars.b = {{ {scalar} }}");
        let message = refusal(&text("cells = 8", &rest));
        assert!(message.contains(words), "{message}");
    }
    assert!(
        refusal("name = 'a'\nt_end = 1\nspecies.u = { initial = 1, explicit = 'mean(u)' }")
            .contains("no domain")
    );
}
