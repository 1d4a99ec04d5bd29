//! Fronts, rough coefficients, stiff walls and shocks: the grid keeps the properties of the equation.

use super::library::assert_jacobian_matches_differences;
use super::*;
use crate::operator::Part;
use crate::{Method, RunOptions, solve};

const SPACES: [&str; 2] = ["space = 'central2'", "space = 'central4'"];

/// A problem that varies along one direction, which has `cells` cells; `#` stands for that direction.
/// Earlier directions are periodic. In `boundary.LOW` and `boundary.HIGH` the sides are filled in.
fn along(direction: usize, cells: usize, t_end: f64, scheme: &str, species: &[(&str, &str)]) -> Problem {
    let (axes, [low, high]) = (&["x", "y", "z"][..=direction], crate::formula::SIDES[direction]);
    let periodic =
        String::from_iter(axes[..direction].iter().map(|axis| format!("boundary.{axis} = 'periodic'\n")));
    let tables = species
        .iter()
        .map(|(name, keys)| format!("[species.{name}]\n{periodic}{}\n", keys.replace("; ", "\n")));
    let text = format!(
        "name = 'a'\nt_end = {t_end}\ndomain = {{ {}cells = {:?} }}\nscheme = {{ {scheme} }}\n{}",
        String::from_iter(axes.iter().map(|axis| format!("{axis} = [0, 1], "))),
        [vec![5; direction], vec![cells]].concat(),
        String::from_iter(tables)
    );
    from_text(&text.replace('#', axes[direction]).replace("LOW", low).replace("HIGH", high))
}

fn solved(problem: &Problem, method: &str) -> Vec<f64> {
    solve(problem, &Method::load(method).unwrap(), &RunOptions::tolerances(1e-4, 1e-6)).unwrap().state
}

/// That of the first species.
fn mean(problem: &Problem, method: &str) -> f64 {
    let cells = problem.grid.cells();
    solved(problem, method)[..cells].iter().sum::<f64>() / cells as f64
}

#[test]
fn a_melting_front_moves_as_neumann_found() {
    // The heat taken up is sqrt(t/pi)/erf(l), where l exp(l^2) erf(l) = 1/(2 sqrt(pi)), so l = 0.464786.
    const HEAT: f64 = 0.815_79;
    for (direction, scheme, diffusion) in [
        (0, SPACES[0], "if(H > 1, 1, 0)"),
        (0, SPACES[1], "if(H > 1, 1, 0)"),
        (0, SPACES[0], "heaviside(H^4 - 1)"),
        (0, SPACES[0], "if(-0.5 < H < 1, 0, 1)"),
        (1, SPACES[1], "H >= 1"),
        (2, SPACES[0], "H >= 1"),
    ] {
        let keys = format!(
            "initial = 0; diffusion = '{diffusion}'; boundary.LOW.value = 1.5; boundary.HIGH = 'no-flux'"
        );
        let heat = mean(&along(direction, 16, 0.5, scheme, &[("H", &keys)]), "rkc2");
        assert!((heat - HEAT).abs() < 3e-3, "{direction} {scheme} {diffusion}: {heat}");
    }
}

#[test]
fn a_rough_coefficient_keeps_the_solution_within_its_data() {
    for (scheme, field, terms) in SPACES.into_iter().flat_map(|scheme| {
        [
            (scheme, "initial = 'exp(2*noise(1))'", "diffusion = 'k'"),
            (scheme, "initial = 'exp(2*noise(2))'", "diffusion = 'sqrt(k)*(1 + u^2)'"),
            (scheme, "initial = 'exp(2*noise(3))'; reaction = '-k'", "diffusion = 'k'"),
            (scheme, "initial = '0.999*(noise(4) > 0)'", "diffusion = '1 - k'"),
        ]
    }) {
        let problem = from_text(&format!(
            "name = 'a'\nt_end = 0.5\ndomain = {{ x = [0, 1], y = [0, 1], cells = 10 }}\nscheme = {{ {scheme} }}\n\
             species.u = {{ initial = 0, {terms}, boundary = {{ left.value = 1, right.value = 0, y = 'no-flux' }} }}\n\
             species.k = {{ {} }}",
            field.replace(';', ",")
        ));
        let state = solved(&problem, "radau5");
        assert!(state[..100].iter().all(|u| (0.0..=1.0).contains(u)), "{scheme} {field} {terms}: {state:?}");
    }
}

#[test]
fn a_fast_surface_reaction_empties_the_wall() {
    // With u = 0 on the wall, the first term of the Fourier series is 8/pi^2 sin(0.45 pi) exp(-pi^2/4).
    const MEAN: f64 = 0.067_894;
    for (direction, scheme, condition) in [
        (0, SPACES[0], "flux = '-1e10*u^2'"),
        (0, SPACES[1], "flux = '-1e10*u^2'"),
        (0, SPACES[0], "gradient = '-1e10*u^2'"),
        (0, SPACES[0], "flux = '-1e4*u/(1e-3 + u)'"),
        (0, SPACES[0], "flux = '-1e3*sqrt(u)'"),
        (0, SPACES[1], "flux = '-1e10*u*v'"),
        (1, SPACES[0], "flux = '-1e10*u*v'"),
    ] {
        let keys = |amount: f64| {
            format!(
                "initial = '{amount}*(# < 0.9)'; diffusion = 1; boundary.LOW = 'no-flux'; boundary.HIGH.{condition}"
            )
        };
        let mean =
            mean(&along(direction, 20, 1.0, scheme, &[("u", &keys(1.0)), ("v", &keys(2.0))]), "radau5");
        assert!((mean - MEAN).abs() < 3e-4, "{direction} {scheme} {condition}: {mean}");
    }
}

#[test]
fn what_crosses_a_boundary_is_the_flux_of_its_riemann_problem() {
    // No wave reaches the far end, so the mean changes by the difference of two constant fluxes.
    for (flux, initial, value, rate) in [
        ("u*(1 - u)", 0.0, 1.0, 0.25),
        ("u^2/2", 1.0, -1.0, -0.5),
        ("u^2/2", -1.0, 0.5, 0.0),
        ("u^2/2", -0.8, 1.0, 0.18),
        ("u - u^3", 0.0, 1.0, 2.0 / 27_f64.sqrt()),
    ] {
        for (direction, stencil, sign) in [(0, "upwind3", 1), (0, "weno5", 1), (1, "weno5", -1)] {
            let [near, far] = if sign > 0 { ["LOW", "HIGH"] } else { ["HIGH", "LOW"] };
            let keys = format!(
                "initial = {initial}; flux = [{}'{sign}*({flux})']; boundary.{near}.value = {value}; boundary.{far} = 'outflow'",
                "0, ".repeat(direction)
            );
            let mean = mean(
                &along(direction, 50, 0.6, &format!("advection = '{stencil}'"), &[("u", &keys)]),
                "ark3",
            );
            // The wave may be misplaced by half a cell while it forms.
            let allowed = 0.5 * f64::abs(value - initial) / 50.0;
            assert!(
                (mean - initial - 0.6 * rate).abs() < allowed,
                "{flux} from {initial}, {stencil} {direction}: {mean}"
            );
        }
    }
}

#[test]
fn these_stencils_have_exact_jacobians() {
    for (scheme, direction) in SPACES.into_iter().flat_map(|scheme| [(scheme, 0), (scheme, 1)]) {
        let u = "initial = '2*#^2'; diffusion = 'if(u^2 > 1, v, 0.1) + abs(u - 0.3)'; boundary.LOW.value = 3; \
                 boundary.HIGH.flux = 't - 5*u^2*v'";
        let v = "initial = 'exp(noise(1))'; diffusion = 'v^2'; boundary.LOW.flux = '-v^3'; boundary.HIGH.gradient = '-u*v'";
        let w =
            format!("initial = '0.1'; flux = [{}'w*(1 - w)']; boundary.#.value = 1", "0, ".repeat(direction));
        assert_jacobian_matches_differences(
            &along(direction, 8, 1.0, scheme, &[("u", u), ("v", v), ("w", &w)]),
            Part::Whole,
        );
    }
}

#[test]
fn only_a_problem_with_a_changed_stencil_has_a_new_definition() {
    for (diffusion, version) in [("1 + x", 1), ("1 + u", 2)] {
        let keys = format!("initial = 1; diffusion = '{diffusion}'; boundary = 'no-flux'");
        assert_eq!(along(0, 8, 1.0, "", &[("u", &keys)]).definition.unwrap()["discretisation"], version);
    }
}
