//! What the discretiser promises beyond its order.

use super::*;
use crate::linear::combine::{largest, largest_difference};
use crate::operator::Part;
use crate::testing::final_state;
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

const SPACES: [&str; 4] =
    ["space = 'central2'", "space = 'central4'", "space = 'fourier'", "space = 'fourier', dealias = true"];

fn line(cells: usize, scheme: &str, species: &str) -> Problem {
    from_text(&format!(
        "name = 'line'\nt_end = 1\ndomain = {{ x = [0, 1], cells = {cells} }}\nscheme = {{ {scheme} }}\n{species}"
    ))
}

fn rates(problem: &Problem) -> Vec<f64> {
    let state = problem.initial_state();
    let mut rates = state.clone();
    problem.operator(Part::Whole).evaluate(0.3, &state, &mut rates).unwrap();
    rates
}

#[test]
fn whatever_is_a_derivative_conserves_mass() {
    for (scheme, boundary) in
        SPACES.map(|scheme| (scheme, "periodic")).into_iter().chain([0, 1].map(|k| (SPACES[k], "no-flux")))
    {
        let problem = from_text(&format!(
            "name = 'box'\nt_end = 1\ndomain = {{ x = [0, 1], y = [0, 2], cells = [12, 9] }}\nscheme = {{ {scheme} }}\n\
             species.u = {{ initial = '3 + noise(1)/2', flux = ['u^2*v', 'sin(u)'], boundary = '{boundary}', \
             explicit = 't*dx(u*dy(v) + exp(sin(2*pi*x))) - dy(u*dy(v))/3', implicit = 'lap(u^3) + dx(sqrt(1 + dx(u)^2))' }}\n\
             species.v = {{ initial = 'noise(2)', diffusion = ['u^2', 'if(x < 0.4, 1, 3)'], boundary = '{boundary}' }}"
        ));
        for field in rates(&problem).chunks(108) {
            assert!(field.iter().sum::<f64>().abs() < 1e-13 * largest(field), "{scheme} {boundary}");
        }
    }
}

#[test]
fn diffusion_damps_the_shortest_wave_whatever_it_depends_on() {
    // The second derivative of that wave, in units of 1/h^2.
    for (scheme, damping) in SPACES.into_iter().zip([4.0, 49.0 / 9.0, PI * PI, PI * PI]) {
        let species = "species.u = { initial = '1 + 1e-7*sin(16*pi*x)', implicit = 'dx(u^2*dx(u))', boundary = 'periodic' }";
        let rate = rates(&line(16, scheme, species))[0];
        assert!((rate / (-1e-7 * 256.0 * damping) - 1.0).abs() < 1e-5, "{scheme}: {rate}");
    }
}

#[test]
fn the_three_halves_rule_removes_the_alias_of_a_product() {
    // cos(6 k x)^2 has the frequency 12, which 16 points take for 4.
    let species = "species.u = { initial = 'cos(12*pi*x)', explicit = 'u^2', boundary = 'periodic' }";
    assert!(largest_difference(&rates(&line(16, SPACES[3], species)), &[0.5; 16]) < 1e-14);
    assert!(largest_difference(&rates(&line(16, SPACES[2], species)), &[0.5; 16]) > 0.3);
}

#[test]
fn shorthand_and_its_expression_are_one_discretisation() {
    let boundary = "boundary = { left = { value = 't' }, right = { flux = '1 + t' } }";
    let [short, long] =
        ["diffusion = '1 + x', reaction = '-u^2'", "implicit = 'dx((1 + x)*dx(u))', explicit = '-u^2'"]
            .map(|terms| line(20, "", &format!("species.u = {{ initial = 'x', {terms}, {boundary} }}")));
    assert_eq!(long.model.stage_solver(), "tridiagonal");
    assert_eq!(final_state(&short, "ark3", 10), final_state(&long, "ark3", 10));
}

#[test]
fn layers_cost_no_accuracy_wherever_they_meet() {
    // The steady flux through layers in series is one over the sum of their resistances.
    for (diffusion, resistance) in [
        ("if(x < 0.5, 1, 0.001)", "if(x < 0.5, x, 0.5 + 1000*(x - 0.5))"),
        ("if(x <= 0.5, 1, 0.001)", "if(x < 0.5, x, 0.5 + 1000*(x - 0.5))"),
        ("1 - 0.999*heaviside(x - 0.437)", "if(x < 0.437, x, 0.437 + 1000*(x - 0.437))"),
        ("if(0.41 < x < 0.411, 1e-3, 1)*(1 + 1e-30*u)", "x + 999*clip(x - 0.41, 0, 0.001)"),
        ("if(x > 0, 2, 0)", "x/2"),
    ] {
        for cells in [20, 25] {
            let problem = line(
                cells,
                "",
                &format!(
                    "species.u = {{ initial = '{resistance}', diffusion = '{diffusion}', boundary = {{ value = '{resistance}' }} }}"
                ),
            );
            assert!(largest(&rates(&problem)) < 1e-8, "{diffusion} {cells}");
        }
    }
}

#[test]
fn layers_along_the_flux_add_their_conductances() {
    let problem = from_text(
        "name = 'strata'\nt_end = 1\ndomain = { x = [0, 1], y = [0, 1], cells = 5 }\n\
         species.u = { initial = 'x^2/2', diffusion = 'if(y < 0.45, 1, 3)', boundary = { x = { gradient = 'x' }, y = 'no-flux' } }",
    );
    let middle_column: Vec<f64> = rates(&problem).into_iter().skip(2).step_by(5).collect();
    assert!(largest_difference(&middle_column, &[1.0, 1.0, 2.5, 3.0, 3.0]) < 1e-12);
}

#[test]
fn weno_gives_the_same_in_any_unit() {
    let periodic = "initial = 'A*(0.2 < x < 0.5)', boundary = 'periodic'";
    for terms in [
        format!("velocity = 'c', {periodic}"),
        format!("flux = 'c*u^2/(2*A)', {periodic}"),
        "velocity = 'c', initial = 0, boundary = { left = { value = 'A' }, right = 'outflow' }".into(),
        "velocity = 'c', initial = 0, reaction = 'c*A*(0.2 < x < 0.5)', boundary = 'periodic'".into(),
    ] {
        let solved = |amount: f64, speed: f64| {
            let text = format!(
                "name = 'units'\nt_end = '0.5/c'\ndomain = {{ x = [0, 1], cells = 50 }}\n\
                 parameters = {{ A = {amount:e}, c = {speed:e} }}\nspecies.u = {{ {terms} }}"
            );
            Vec::from_iter(final_state(&from_text(&text), "ark3", 100).iter().map(|value| value / amount))
        };
        for (amount, speed) in [(1e-6, 1.0), (3e40, 1.0), (1.0, 2e-7)] {
            assert!(
                largest_difference(&solved(amount, speed), &solved(1.0, 1.0)) < 1e-6,
                "{terms} {amount} {speed}"
            );
        }
    }
}

#[test]
fn one_long_step_keeps_the_mean() {
    let problem = from_text(
        "name = 'long'\nt_end = 1e11\ndomain = { x = [0, 1], y = [0, 1], cells = 20 }\n\
         species.u = { initial = 'x', diffusion = '1 + x', boundary = 'no-flux' }",
    );
    assert!(largest_difference(&final_state(&problem, "bdf2", 10), &[0.5; 400]) < 1e-12);
}

#[test]
fn a_dam_break_has_the_exact_middle_state() {
    // Stoker's solution for depths 2 and 1 with g = 1, found with SciPy's brentq.
    const MIDDLE_DEPTH: f64 = 1.453_840_892;
    let problem = from_text(
        "name = 'dam'\nt_end = 0.5\ndomain = { x = [-1, 1], cells = 200 }\n\
         species.h = { initial = 'if(x < 0, 2, 1)', flux = 'm', boundary = 'outflow' }\n\
         species.m = { initial = 0, flux = 'm^2/h + h^2/2', boundary = 'outflow' }",
    );
    // That state fills -0.39 < x < 0.67. The solution is for an endless channel, so no wave may reach an end.
    let state = final_state(&problem, "ark3", 400);
    assert!(largest_difference(&state[80..150], &[MIDDLE_DEPTH; 70]) < 1e-3, "{:?}", &state[..200]);
}

#[test]
fn a_diffusivity_that_vanishes_on_the_wall_lets_mass_out() {
    // With D = u the steady profile is sqrt(x).
    let problem = line(
        40,
        "",
        "species.u = { initial = 'sqrt(x)', diffusion = 'u', boundary = { value = 'sqrt(x)' } }",
    );
    assert!(largest(&rates(&problem)) < 1e-10);
}

#[test]
fn noise_is_standard_normal_and_smooth_noise_has_no_short_waves() {
    let state =
        line(40_000, "", "species.u.initial = 'noise(7)'\nspecies.v.initial = 'noise(8)'").initial_state();
    let (u, v) = state.split_at(40_000);
    let mean = |value: &dyn Fn(usize) -> f64| (0..40_000).map(value).sum::<f64>() / 4e4;
    let moments =
        [mean(&|i| u[i]), mean(&|i| u[i] * u[i]), mean(&|i| u[i].powi(4)) / 3.0, mean(&|i| u[i] * v[i])];
    assert!(largest_difference(&moments, &[0.0, 1.0, 1.0, 0.0]) < 0.04, "{moments:?}");
    let smooth = line(32, "", "species.u.initial = 'smooth_noise(1, 0.2)'").initial_state();
    let amplitude = |k: f64| {
        (0..32).map(|i| smooth[i] * Complex64::cis(TAU * k * i as f64 / 32.0)).sum::<Complex64>().norm()
    };
    assert!(
        largest(&smooth) == 1.0 && amplitude(5.0) > 0.01 && (6..=16).all(|k| amplitude(k.into()) < 1e-13)
    );
}

#[test]
fn names_hide_only_what_the_file_could_not_mean() {
    let species = "parameters = { dx = 2, exp = 3 }\ndefinitions = { twice = 'dx*rate', rate = 'y.*exp' }\n\
                   species.y = { initial = 1, explicit = 'twice + dx(z)', boundary = 'outflow' }\n\
                   species.z = { initial = 'x', boundary = { value = 'x' } }";
    let problem = line(8, "", species);
    assert!(largest_difference(&rates(&problem)[..8], &[7.0; 8]) < 1e-13);
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    for (scheme, species, words) in [
        ("", "u = { initial = 0, implicit = 'dxx(u)' }", "`boundary` is missing"),
        ("", "u = { initial = 0, implicit = 'dxxx(u)', boundary = 'no-flux' }", "order 3 need periodic"),
        (
            "",
            "u = { initial = 0, implicit = 'dxx(u*dxx(u))', boundary = { value = 0 } }",
            "needs two conditions",
        ),
        ("", "u = { initial = 0, implicit = 'dy(u)', boundary = 'periodic' }", "the domain has only x"),
        (SPACES[2], "u = { initial = 0, diffusion = 1, boundary = 'no-flux' }", "`fourier` needs periodic"),
        (
            SPACES[2],
            "u = { initial = 'x', diffusion = 'u > 0.5', boundary = 'periodic' }",
            "cannot follow the front",
        ),
        ("dealias = true", "u.initial = 0", "needs `space = \"fourier\"`"),
        (
            "",
            "u = { initial = 0, explicit = 'dx(v)', boundary = 'periodic' }\nv.initial = 0",
            "`v` is differentiated",
        ),
        (
            "",
            "u = { initial = 0, diffusion = 'v', boundary = 'periodic' }\nv = { initial = 1, boundary = 'outflow' }",
            "both must be periodic",
        ),
        (
            "",
            "u = { initial = 0, implicit = 'x*dxx(u)', boundary = { flux = 1 } }",
            "prescribe the `gradient`",
        ),
        (
            "",
            "u = { initial = 0, implicit = 'x*dxx(u) - dx(u)', boundary = 'no-flux' }",
            "prescribe the `gradient`",
        ),
        ("", "u = { initial = 0, diffusion = 1, boundary = { value = 'u' } }", "cannot see the species"),
        (
            "",
            "u = { initial = 0, diffusion = 1, boundary = { flux = 'dx(u)' } }",
            "can be differentiated here",
        ),
        ("", "u = { initial = -1, diffusion = 'u', boundary = 'no-flux' }", "it is negative"),
        ("", "u = { initial = 0, explicit = 'noise(1)' }", "only `initial`"),
        (
            "",
            "u = { initial = 0, explicit = 'dx(log(u))', boundary = 'periodic' }",
            "not finite at the initial",
        ),
        ("", "u = { initial = { file = 'absent.csv' } }", "absent.csv"),
        ("", "x.initial = 0", "a meaning of its own"),
        ("", "u.initial = 0\n[definitions]\na = 'b'\nb = 'a'", "depend on each other"),
    ] {
        let text = format!(
            "name = 'a'\nt_end = 1\ndomain = {{ x = [0, 1], cells = 8 }}\nscheme = {{ {scheme} }}\n[species]\n{species}"
        );
        let message = file::parse("a.toml", &text, &ProblemOptions::default()).unwrap_err().to_string();
        assert!(message.contains(words), "{species}: {message}");
    }
}
