//! Exponential methods, by transforms, by dense matrices and by Krylov iterations.

use super::solvers::*;
use super::*;
use crate::method::catalogue::bundled;
use crate::testing::final_state;
use crate::{LinearSolver, ProblemOptions, Splitting};
use std::f64::consts::TAU;

const METHODS: [&str; 4] = ["etdrk2", "etdrk4", "krogstad4", "lawson4"];

#[test]
fn waves_are_carried_exactly_in_one_step() {
    let wave = |x: f64, t: f64| (-0.09 * t).exp() * (3.0 * x + 27.0 * t).sin();
    let head = "name = 'p'\nt_end = 7\ndomain = { x = [0, '2*pi'], cells = 32 }\nscheme.space = 'fourier'\n";
    for species in [
        "species.u = { initial = 'sin(3*x)', implicit = '0.01*dxx(u) - dxxx(u)', boundary = 'periodic' }",
        "species.u = { initial = 'sin(3*x)', implicit = '-0.09*u - 3*dxx(v)', boundary = 'periodic' }\n\
         species.v = { initial = 'cos(3*x)', implicit = '-0.09*v + 3*dxx(u)', boundary = 'periodic' }",
    ] {
        let problem = typed(&format!("{head}{species}"));
        let expected: Vec<f64> = (0..32).map(|i| wave((f64::from(i) + 0.5) * TAU / 32.0, 7.0)).collect();
        for name in METHODS {
            assert!(largest_difference(&final_state(&problem, name, 1), &expected) < 1e-12, "{name}");
        }
    }
}

#[test]
fn a_stiff_exchange_with_a_quadratic_source_is_exact() {
    // The sum is t^3 / 3, and the difference d solves d' = -k d + t^2.
    let (k, t) = (2e7, 3f64);
    let difference = t * t / k - 2.0 * t / (k * k) + 2.0 / (k * k * k);
    for domain in ["", "domain = { x = [0, 1], cells = 200 }\n"] {
        let problem = typed(&format!(
            "name = 'p'\nt_end = 3\n{domain}species.a = {{ initial = 0, explicit = 't^2', implicit = '1e7*(b - a)' }}\n\
             species.b = {{ initial = 0, implicit = '1e7*(a - b)' }}"
        ));
        for name in ["etdrk4", "krogstad4"] {
            let state = final_state(&problem, name, 2);
            let [a, b] = [state[0], state[state.len() - 1]];
            assert!(is_near(a + b, 9.0, 1e-14) && (a - b - difference).abs() < 1e-13, "{name}: {a} {b}");
        }
    }
}

#[test]
fn dense_matrices_and_krylov_iterations_agree_with_the_transform_in_any_units() {
    for (cells, unit, transport) in [
        (40, 1e15, "dxx(u)', boundary = { left = { value = '1 + t' }, right = { flux = 0 } }"),
        (150, 1e-15, "dxx(u)', boundary = { left = { value = '1 + t' }, right = { flux = 0 } }"),
        (100, 1.0, "1e-3*dxxx(u) + 1e-3*dxx(u)', boundary = 'periodic'"),
    ] {
        let text = format!(
            "name = 'p'\nt_end = 0.3\ndomain = {{ x = [0, 1], cells = {cells} }}\n\
             species.u = {{ initial = '1 + sin(2*pi*x)', explicit = '-u^2*v/{unit:e}', implicit = '{transport} }}\n\
             species.v = {{ initial = 0, explicit = '{unit:e}*cos(t)', implicit = '{unit:e}*u - 40*v' }}"
        );
        for name in ["etdrk4", "lawson4"] {
            let [by_waves, general] = [LinearSolver::Auto, LinearSolver::Sparse].map(|solver| {
                let problem =
                    Problem::from_toml(&text, &ProblemOptions::default().linear_solver(solver)).unwrap();
                let mut solution = solve(&problem, &bundled(name), &RunOptions::steps(6)).unwrap();
                solution.state[cells..].iter_mut().for_each(|v| *v /= unit);
                solution
            });
            assert!(by_waves.counts.transforms > 0 && general.counts.transforms == 0);
            assert_eq!(general.counts.implicit_solves > 0, cells > 64);
            let difference = largest_difference(&by_waves.state, &general.state);
            let size = crate::linear::combine::largest(&general.state);
            assert!(difference < 1e-10 * size, "{name} on {cells} cells: {difference:e} of {size:e}");
        }
    }
}

#[test]
fn a_varying_coefficient_among_fourier_modes_needs_no_stored_matrix() {
    // The operator takes `sin(x)` to zero.
    let problem = typed(
        "name = 'p'\nt_end = 1\ndomain = { x = [0, '2*pi'], cells = 160 }\nscheme.space = 'fourier'\n\
         species.u = { initial = 0, explicit = '2*t*sin(x)', implicit = '(2 + cos(x))*(dxx(u) + u)', \
         boundary = 'periodic', exact = 't^2*sin(x)' }",
    );
    let exact = problem.model.exact(1.0).unwrap();
    assert!(error(&problem, &bundled("etdrk2"), &RunOptions::steps(2), &exact) < 1e-10);
}

#[test]
fn round_off_does_not_grow_in_modes_that_the_grid_cannot_see() {
    // The linear part alone would multiply the longest waves by exp(150).
    let problem = typed(
        "name = 'p'\nt_end = 150\ndomain = { x = [0, 40], y = [0, 40], cells = 12 }\nscheme.space = 'fourier'\n\
         species.u = { initial = '1 + 0.1*sin(pi*y/20)', explicit = '-u^3', implicit = 'lap(u) + u', boundary = 'periodic' }",
    );
    assert!(final_state(&problem, "etdrk4", 600).iter().all(|u| (u - 1.0).abs() < 1e-12));
}

#[test]
fn an_implicit_part_that_is_not_linear_is_refused_unless_its_jacobian_is_frozen() {
    let head = "name = 'p'\nt_end = 1\ndomain = { x = [0, 1], cells = 8 }\nspecies.u = { initial = 1, boundary = 'periodic', ";
    let terms = [
        "implicit = '-u^2' }",
        "implicit = '-t*u' }",
        "diffusion = '1 + x*t' }",
        "implicit = 'sin(x + t)*u' }",
    ];
    for problem in terms.map(|terms| typed(&format!("{head}{terms}"))) {
        let refusal = solve(&problem, &bundled("etdrk4"), &RunOptions::steps(9)).unwrap_err().to_string();
        assert!(refusal.contains("known to be linear"), "{refusal}");
    }
    orders::assert_orders_with(&METHODS.map(bundled), Splitting::FrozenJacobian, asymptotic_steps);
}
