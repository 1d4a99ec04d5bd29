//! A boundary condition takes effect, or is refused.

use super::*;
use crate::testing::final_state;

const LINE: &str = "x = [1, 2], cells = 8";
const BALL: &str = "x = [0, 1], cells = 8";
const SQUARE: &str = "x = [1, 2], y = [0, 1], cells = 8";

fn text(domain: &str, species: &str) -> String {
    format!("name = 'a'\nt_end = 0.2\ndomain = {{ {domain} }}\n[species]\n{species}")
}

/// `u` and `v`, each from its keys.
fn system(domain: &str, keys: &[&str]) -> String {
    let species =
        keys.iter().zip(["u", "v"]).map(|(keys, name)| format!("{name} = {{ initial = 'x', {keys} }}\n"));
    text(domain, &String::from_iter(species))
}

#[test]
fn a_condition_that_would_be_lost_is_refused() {
    let cases: [(&str, &[&str], &str); 29] = [
        (LINE, &["implicit = 'dx(x*(dx(u) - u))/x', boundary = 'no-flux'"], "hold back a drift"),
        (LINE, &["implicit = 'dxx(x*u)/x', boundary = 'no-flux'"], "hold back a drift"),
        (LINE, &["implicit = 'dxx(u) - dx(x*u)/x', boundary = 'no-flux'"], "hold back a drift"),
        (
            LINE,
            &[
                "implicit = 'dx(x*(dx(u) - u*dx(v)))/x', boundary = 'no-flux'",
                "diffusion = 1, boundary.value = 1",
            ],
            "hold back a drift",
        ),
        (
            LINE,
            &["implicit = 'v', boundary.value = 0", "implicit = 'dxx(u)', boundary = 'no-flux'"],
            "no effect",
        ),
        (LINE, &["implicit = 'v', boundary.flux = 1", "implicit = 'dxx(u)', boundary.value = 0"], "has none"),
        (LINE, &["implicit = '-dx(u)', boundary = 'outflow'"], "low end of x, waves can enter"),
        (
            LINE,
            &["explicit = 'u*dx(u)', boundary = { left.value = 1, right = 'outflow' }"],
            "high end of x, waves",
        ),
        (LINE, &["explicit = '-dx(u)^2', boundary = 'outflow'"], "low end of x, waves can enter"),
        (
            LINE,
            &["explicit = 'dx(v)', boundary = 'outflow'", "explicit = 'dx(u)', boundary = 'outflow'"],
            "waves can enter",
        ),
        (
            LINE,
            &["flux = 'v', boundary = 'no-flux'", "flux = 'v^2/u + u^2/2', boundary = 'no-flux'"],
            "pressure",
        ),
        (
            LINE,
            &["explicit = 'dx(v)', boundary = 'no-flux'", "explicit = 'dx(u)', boundary = 'no-flux'"],
            "pressure",
        ),
        (SQUARE, &["implicit = 'lap(u) + dx(dy(u))', boundary = 'outflow'"], "mixed derivative"),
        (SQUARE, &["implicit = 'dx(x*(dx(u) + dy(u)))/x', boundary = 'no-flux'"], "hold back a drift"),
        (SQUARE, &["implicit = 'lap(u) + dxy(u)', boundary = { x.value = 0, y = 'no-flux' }"], "ambiguous"),
        (SQUARE, &["implicit = 'lap(u) + dxy(u)', boundary = { x.flux = 1, y.value = 0 }"], "ambiguous"),
        (SQUARE, &["implicit = 'lap(u) + x*dxy(u)', boundary = { x.value = 0, y = 'no-flux' }"], "ambiguous"),
        (SQUARE, &["implicit = 'dx(dx(u) + dy(u)) + dyy(u)', boundary = 'no-flux'"], "end of y, the flux is"),
        (LINE, &["implicit = 'dx(u*dx(u - x/2))', boundary = 'periodic'"], "differs at its two ends"),
        (LINE, &["explicit = 'u*dx(u + t*x)', boundary = 'periodic'"], "differs at its two ends"),
        (LINE, &["explicit = 'dx(x)', boundary = 'periodic'"], "differs at its two ends"),
        (LINE, &["flux = '(u + x)^2', boundary = 'periodic'"], "differs at its two ends"),
        (SQUARE, &["implicit = 'lap(u + x*y)', boundary = { x.value = 0, y = 'periodic' }"], "mod(y, 1)"),
        (BALL, &["implicit = 'dx(x^2*dx(u))/x^2', boundary.value = 0"], "low end of x, no solution"),
        (BALL, &["implicit = 'dx(x^2*u*dx(u))/x^2', boundary.value = 0"], "low end of x, no solution"),
        (BALL, &["implicit = 'dxx(u) + dx(u)/x', boundary.gradient = 1"], "low end of x, no solution"),
        (BALL, &["diffusion = '1 - x^2', boundary.value = 1"], "high end of x, no solution"),
        (BALL, &["diffusion = 'x^2', boundary.value = 1"], "low end of x, no solution"),
        (SQUARE, &["implicit = 'dxx(u) + dy(y*dy(u))/y', boundary.value = 0"], "low end of y, no solution"),
    ];
    for (domain, keys, words) in cases {
        let outcome = file::parse("a.toml", &system(domain, keys), &ProblemOptions::default());
        let message = outcome.map_or_else(|error| error.to_string(), |_| "accepted".into());
        assert!(message.contains(words), "{keys:?}: {message}");
    }
}

#[test]
fn the_sound_neighbours_of_those_conditions_are_accepted() {
    let cases: [(&str, &[&str]); 19] = [
        (LINE, &["implicit = 'dx(x*dx(u))/x + dx(u)/x', boundary = 'no-flux'"]),
        (
            LINE,
            &["implicit = 'dx(x*(dx(u) - u))/x', boundary = { left.gradient = '-u', right.gradient = 'u' }"],
        ),
        (
            LINE,
            &[
                "implicit = 'dx(x*(dx(u) - u*dx(v)))/x', boundary = 'no-flux'",
                "diffusion = 1, boundary = 'no-flux'",
            ],
        ),
        (LINE, &["implicit = 'v', boundary.value = 0", "implicit = 'dxx(u)', boundary = 'outflow'"]),
        (LINE, &["explicit = 'sin(pi*x)*dx(u)', boundary = 'outflow'"]),
        (LINE, &["flux = 'v', boundary = 'no-flux'", "flux = 'v^2/u + u^2/2', boundary.value = 0"]),
        (
            LINE,
            &["flux = 'u/(1 + u + v)', boundary = 'no-flux'", "flux = 'v/(1 + u + v)', boundary = 'no-flux'"],
        ),
        (LINE, &["reaction = '-u', boundary.flux = 1", "reaction = 'u', boundary.value = 1"]),
        (SQUARE, &["implicit = 'dx(dx(u)/sqrt(1 + dx(u)^2 + dy(u)^2))', boundary = 'outflow'"]),
        (SQUARE, &["implicit = 'dx(dx(u) + dy(u)/2) + dy(dx(u)/2 + dy(u))', boundary = 'no-flux'"]),
        (SQUARE, &["implicit = 'lap(u) + dxy(u)', boundary.gradient = 0"]),
        (LINE, &["implicit = 'dx(u*(dx(u) + dx(x/2)))', boundary = 'periodic'"]),
        (LINE, &["implicit = 'dxx(u + mod(x, 1) + sin(16*pi*x))', boundary = 'periodic'"]),
        (LINE, &["diffusion = 'x', velocity = 'x', boundary = 'periodic'"]),
        (LINE, &["implicit = 'dx(x^2*dx(u))/x^2', boundary.value = 0"]),
        (BALL, &["implicit = 'dx(x^2*dx(u))/x^2', boundary = { left.gradient = 0, right.value = 0 }"]),
        (BALL, &["diffusion = 'sqrt(x)', boundary.value = 1"]),
        (BALL, &["diffusion = '1e-12*(1 + x)', velocity = 1, boundary.value = 1"]),
        (BALL, &["implicit = '0.02*x^2*dxx(u) + 0.05*x*dx(u) - 0.05*u', boundary.value = 'x'"]),
    ];
    for (domain, keys) in cases {
        let outcome = file::parse("a.toml", &system(domain, keys), &ProblemOptions::default());
        assert_eq!(outcome.err().map(|error| error.to_string()), None, "{keys:?}");
    }
}

#[test]
fn a_porous_medium_drains_in_every_spelling() {
    // The similarity solution of u_t = dx(2 u dx(u)) loses 2 c sqrt(2 t), with Blasius's constant c.
    let lost = 2.0 * 0.332_057 * 0.4_f64.sqrt();
    for space in ["central2", "central4"] {
        for terms in [
            "dx(2*u*dx(u))",
            "dx(u*dx(2*u))",
            "dx(2*u*(dx(u) + 1e-6))",
            "dx((2*u + 1e-4)*dx(u))",
            "dxx(u^2*v)",
        ] {
            let species = format!(
                "u = {{ initial = 1, implicit = '{terms}', boundary = {{ left.value = 0, right = 'no-flux' }} }}\n\
                 v = {{ initial = 1, boundary = 'no-flux' }}\n[scheme]\nspace = '{space}'"
            );
            let state = final_state(&from_text(&text("x = [0, 2], cells = 64", &species)), "ark3", 400);
            let mass = state[..64].iter().sum::<f64>() / 32.0;
            assert!((2.0 - mass - lost).abs() < 0.02 * lost, "{space} {terms}: {mass}");
        }
    }
}

#[test]
fn cross_diffusion_keeps_its_order_between_a_gradient_and_a_value() {
    // The source is u_t - dxx(u v) for the exact solutions.
    let species = "u = { exact = 'exp(x - t)', implicit = 'dxx(u*v)', reaction = '-exp(x - t) - 4*exp(2*x)', \
                   boundary = { left.gradient = '-exp(x - t)', right.gradient = 'exp(x - t)' } }\n\
                   v = { exact = 'exp(x + t)', implicit = 'dxx(v)', boundary.value = 'exp(x + t)' }";
    let [coarse, fine] = [32, 64].map(|cells| {
        let problem = from_text(&text(&format!("x = [0, 1], cells = {cells}"), species));
        problem.norms(&final_state(&problem, "ark4", 200), &problem.model.exact(0.2).unwrap()).l2
    });
    assert!((coarse / fine).log2() > 1.8, "{coarse:e} {fine:e}");
}
