//! A run whose result is far off says so, and a sound one says nothing.

use super::solvers::*;
use crate::method::catalogue::bundled;
use crate::{Problem, RunOptions, solve};

fn warnings(problem: &Problem, method: &str, options: &RunOptions) -> String {
    solve(problem, &bundled(method), options).unwrap().warnings.join("\n")
}

/// Every adaptive method ends within a thousandth of `expected` in the last unknown, or says `phrase`.
fn assert_right_or_warned(problem: &str, expected: f64, phrase: &str) {
    let problem = typed(&format!("name = 'p'\n{problem}"));
    for method in adaptive_methods() {
        let said = match solve(&problem, &method, &RunOptions::tolerances(1e-6, 1e-6)) {
            Ok(solution) if (solution.state[problem.size() - 1] / expected - 1.0).abs() < 1e-3 => continue,
            Ok(solution) => solution.warnings.join("\n"),
            Err(error) => error.to_string(),
        };
        assert!(said.contains(phrase), "{}: {said}", method.name());
    }
}

#[test]
fn growth_from_below_atol_is_reported_in_any_cell() {
    // By Riccati's closed form, and by the matrix exponential of the stencil.
    let faint = "t_end = 46\nspecies.u = { initial = 0, implicit = '1e-20 + u - u^2' }";
    assert_right_or_warned(faint, 0.487077413496322, "below its atol");
    let far = "t_end = 0.57\ndomain = { x = [0, 1], cells = 12 }
               species.u = { initial = 'x < 1/6', diffusion = 1.6e-4, reaction = '145*u*(x > 5/6)', boundary = 'no-flux' }";
    assert_right_or_warned(far, 0.580732132875, "below its atol");
    // Neither species feeds itself: v = 1e-20 (cosh t - 1).
    let pair = "t_end = 46\nspecies.u = { initial = 0, explicit = '1e-20 + v' }\nspecies.v = { initial = 0, explicit = 'u' }";
    assert_right_or_warned(pair, 1e-20 * (46f64.cosh() - 1.0), "its atol");
    let pattern = typed(
        "name = 'p'\nt_end = 18\ndomain = { x = [0, 1], cells = 32 }
         species.u = { initial = '1e-8*sin(4*pi*x)', implicit = '-0.02*dxx(u) - 1e-4*dxxxx(u)', boundary = 'periodic' }",
    );
    assert!(warnings(&pattern, "ark4", &RunOptions::tolerances(1e-6, 1e-6)).contains("below its atol"));
}

#[test]
fn a_split_that_hides_the_error_is_reported() {
    let scalar = "t_end = 4\nspecies.u = { initial = 1, explicit = '500*u + cos(t)', implicit = '-500.6*u' }";
    let exact = (0.6 * 4f64.cos() + 4f64.sin() + 0.76 * (-2.4f64).exp()) / 1.36;
    assert_right_or_warned(scalar, exact, "cancel");
    let few_steps = "t_end = 1\nspecies.u = { initial = 1, explicit = '1e5*u', implicit = '-100001*u' }";
    assert!(
        warnings(&typed(&format!("name = 'p'\n{few_steps}")), "ark4", &RunOptions::tolerances(1e-6, 1e-6))
            .contains("cancel")
    );
    let stabilised = typed(
        "name = 'p'\nt_end = 1\ndomain = { x = [0, 1], cells = 16 }
         species.u = { initial = 'cos(pi*x)', explicit = '-19.9*dxx(u)', implicit = '20*dxx(u)', boundary = 'no-flux' }",
    );
    assert!(warnings(&stabilised, "ark4", &RunOptions::tolerances(1e-6, 1e-6)).contains("cancel"));
}

#[test]
fn values_that_a_source_raises_from_zero_cause_no_warning() {
    let spreading = "domain = { x = [0, 1], cells = 40 }
                     species.u = { initial = 'x < 0.1', diffusion = 0.02, reaction = '-u', boundary = 'no-flux' }";
    let chain = "species.a = { initial = 1, implicit = '-a' }\nspecies.b = { initial = 0, explicit = 'a', implicit = '-1e3*b' }
                 species.c = { initial = 0, explicit = '1e3*b' }";
    let melting = "domain = { x = [0, 1], cells = 20 }
                   species.u = { initial = 0, diffusion = '0.1*(u > 1)', boundary = { left = { value = 1.5 }, right = 'no-flux' } }";
    let dry = "species.a = { initial = 1, implicit = '-(a > 0)' }";
    for problem in [spreading, chain, melting, dry] {
        let problem = typed(&format!("name = 'p'\nt_end = 2\n{problem}"));
        for method in ["ark4", "bdf5", "radau5"] {
            assert_eq!(warnings(&problem, method, &RunOptions::tolerances(1e-6, 1e-6)), "", "{method}");
        }
    }
}

#[test]
fn a_run_that_chatters_ends_and_says_why() {
    let problem = typed("name = 'p'\nt_end = 9\nspecies.u = { initial = 0, explicit = '1 - 2*floor(u)' }");
    let failure = solve(&problem, &bundled("ark4"), &RunOptions::tolerances(1e-10, 1e-10)).unwrap_err();
    assert!(failure.to_string().contains("chatter"), "{failure}");
}
