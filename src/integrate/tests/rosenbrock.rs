//! Rosenbrock and W-methods, and DIRK methods.

use super::solvers::*;
use super::*;
use crate::Splitting;
use crate::linear::combine::largest;
use crate::method::catalogue::bundled;
use crate::operator::{Part, TimeDependence};
use crate::testing::{final_state, on_grid};

#[test]
fn tabulated_methods_take_the_steps_of_an_independent_code() {
    let problem = typed(
        "name = 'forced'\nt_end = 0.5\nspecies.y = { initial = 2, explicit = 'z' }\n\
         species.z = { initial = -0.6, implicit = '((1 - y^2)*z - y)/0.1 + sin(3*t)' }",
    );
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/method-steps.json");
    let fixture: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let methods = fixture["methods"].as_object().unwrap();
    assert_eq!(methods.len(), 26);
    for ((name, entry), steps) in methods.iter().flat_map(|method| [(method, 20), (method, 40)]) {
        let expected: Vec<f64> = serde_json::from_value(entry[steps.to_string()].clone()).unwrap();
        let difference = largest_difference(&final_state(&problem, name, steps), &expected);
        assert!(difference < 1e-12, "{name} with {steps} steps: {difference:e}");
    }
}

fn on_a_line(scheme: &str, species: &str) -> Problem {
    typed(&format!(
        "name = 'p'\nt_end = 0.2\ndomain = {{ x = [0, 1], cells = 24 }}\nscheme = {{ {scheme} }}\n\
         species.u = {{ initial = '2 + sin(2*pi*x)', {species} }}"
    ))
}

#[test]
fn the_derivative_by_time_agrees_with_differences_wherever_time_enters() {
    let walls = "boundary = { left = { value = '2 + sin(3*t)' }, right = { flux = 't^2*u' } }";
    let problems = [
        on_grid("advection-reaction", &[12]),
        on_grid("adsorption-desorption", &[12]),
        on_grid("driven-boundary", &[12]),
        on_a_line(
            "",
            &format!("diffusion = '1 + x*t', velocity = 'cos(t + x)', reaction = 'u*exp(-t)', {walls}"),
        ),
        on_a_line("advection = 'weno5'", "flux = 'u^2*(1 + t)', boundary = 'periodic'"),
        on_a_line("space = 'central4'", "implicit = 'dxx(u)', boundary = { gradient = 'sin(t)' }"),
        on_a_line(
            "space = 'fourier', dealias = true",
            "explicit = 'dx(u^2*cos(2*pi*x + t))', boundary = 'periodic'",
        ),
        typed(
            "name = 'p'\nt_end = 2\ndomain = { x = [0, 1], y = [0, 1], cells = [7, 9] }\nscheme.advection = 'weno5'\n\
             species.a = { initial = 1, velocity = ['y*t', 'cos(t + x)'], boundary = 'periodic' }\n\
             species.b = { initial = 'x*y', velocity = ['-t - y', 'sin(t + x)'], boundary = { value = 'x + y*t^2' } }",
        ),
    ];
    for (index, problem) in problems.iter().enumerate() {
        let u: Vec<f64> =
            problem.initial_state().iter().zip(0..).map(|(u, i)| u + 0.1 * f64::from(i)).collect();
        for t in [0.11, 1.02] {
            let TimeDependence::Exact(mut derivative) = problem.model.time_dependence(Part::Whole) else {
                panic!("{problem:?} has no derivative");
            };
            let [mut found, mut ahead, mut behind] = [u.clone(), u.clone(), u.clone()];
            derivative.evaluate(t, &u, &mut found).unwrap();
            problem.operator(Part::Whole).evaluate(t + 1e-5, &u, &mut ahead).unwrap();
            problem.operator(Part::Whole).evaluate(t - 1e-5, &u, &mut behind).unwrap();
            let expected: Vec<f64> = ahead.iter().zip(behind).map(|(a, b)| (a - b) / 2e-5).collect();
            assert!(
                largest_difference(&found, &expected) < 1e-5 * largest(&expected),
                "problem {index} at {t}"
            );
        }
    }
}

#[test]
fn a_system_in_rust_keeps_the_order_without_that_derivative() {
    // A Jacobian from differences leaves noise of 1e-10, which rodas4 would reach with 3200 steps.
    let steps = |method: &Method| if method.name() == "rodas4" { 800 } else { 1600 };
    orders::assert_orders_with(&["ros34pw2", "rodas4", "esdirk4"].map(bundled), Splitting::Imex, steps);
}

#[test]
fn a_forcing_without_a_slope_at_the_start_is_integrated() {
    let problem = typed("name = 'root'\nt_end = 1\nspecies.u = { initial = 0, implicit = 'sqrt(t)' }");
    let found = solve(&problem, &bundled("rodas4"), &RunOptions::tolerances(1e-8, 1e-10)).unwrap().state[0];
    assert!(is_near(found, 2.0 / 3.0, 1e-7), "{found}");
}

#[test]
fn only_w_methods_take_the_jacobian_of_the_implicit_part() {
    let problem = coupled();
    for splitting in [Splitting::LinearlyImplicit, Splitting::FrozenJacobian] {
        orders::assert_orders_with(&["ros2", "ros34pw2"].map(bundled), splitting, |_| 6400);
        let refusal = solve(&problem, &bundled("rodas5p"), &RunOptions::steps(9).splitting(splitting));
        assert!(refusal.unwrap_err().to_string().contains("no W-method"));
    }
    for (name, order) in
        [("ros2", 2), ("ros3p", 1), ("ros34pw2", 3), ("rodas3", 1), ("rodas4", 1), ("rodas5p", 2)]
    {
        assert_eq!(bundled(name).verification.order_inexact_jacobian, Some(order), "{name}");
    }
}

#[test]
fn with_nothing_explicit_every_kind_of_linear_solve_gives_the_same_steps() {
    let method = bundled("ros34pw2");
    for (scheme, species) in [
        ("", "implicit = 'dxx(u) + cos(9*t)', boundary = { value = '2 + sin(9*t)' }"),
        ("", "implicit = 'dxx(u) - u^3*(1 + t)', boundary = 'periodic'"),
        ("space = 'fourier'", "implicit = 'dxx(u) + sin(t)', boundary = 'periodic'"),
        ("space = 'fourier'", "implicit = '(1.2 + cos(2*pi*x))*dxx(u) - u^3', boundary = 'periodic'"),
    ] {
        let problem = on_a_line(scheme, species);
        let whole = solve(&problem, &method, &RunOptions::steps(10)).unwrap().state;
        let difference =
            error(&problem, &method, &RunOptions::steps(10).splitting(Splitting::LinearlyImplicit), &whole);
        assert!(difference < 1e-11, "{species}: {difference:e}");
    }
}

#[test]
fn ros3p_takes_no_tolerance_and_says_why() {
    let refusal = solve(&coupled(), &bundled("ros3p"), &RunOptions::tolerances(1e-6, 1e-6)).unwrap_err();
    assert!(refusal.to_string().contains("vanishes on linear problems"), "{refusal}");
}

#[test]
fn the_steps_of_trbdf2_do_not_grow_in_number_with_the_stiffness() {
    let steps = [1e3, 1e12].map(|stiffness| {
        let problem = typed(&format!(
            "name = 'p'\nt_end = 10\nspecies.v = {{ initial = 1, implicit = '-v' }}\n\
             species.u = {{ initial = 1, implicit = '-sin(t) - {stiffness:e}*(u - cos(t))' }}"
        ));
        let solution = solve(&problem, &bundled("trbdf2"), &RunOptions::tolerances(1e-4, 1e-4)).unwrap();
        assert!(is_near(solution.state[1], 10f64.cos(), 1e-4));
        solution.steps
    });
    assert!(steps[1] < 2 * steps[0], "{steps:?}");
}

#[test]
fn work_is_counted_alike_in_every_family() {
    let problem = Problem { t_end: 0.01, ..on_grid("schnakenberg", &[8]) };
    // In 16 steps: F0, Jacobians, factorisations, solves, and transforms of the two species.
    for (name, expected) in [
        ("ars222", [32, 0, 1, 32, 128]),
        ("rodas4", [96, 16, 16, 96, 0]),
        ("rodas3", [48, 16, 16, 64, 0]),
        ("etdrk4", [64, 0, 2, 0, 258]),
    ] {
        let it = solve(&problem, &bundled(name), &RunOptions::steps(16)).unwrap().counts;
        let found =
            [it.explicit_evaluations, it.jacobians, it.factorizations, it.implicit_solves, it.transforms];
        assert_eq!(found, expected, "{name}");
    }
    let dirk = solve(&problem, &bundled("sdirk4"), &RunOptions::steps(16)).unwrap().counts;
    assert!(
        dirk.explicit_evaluations >= dirk.newton_iterations
            && dirk.newton_iterations >= 80
            && dirk.jacobians > 0
    );
}
