//! Cylindrical, spherical and stretched grids.

use super::library::assert_jacobian_matches_differences;
use super::manufactured::{Case, RAMPS, WAVES, summed};
use super::*;
use crate::operator::Part;
use crate::space::grid::Geometry::{Cartesian, Cylindrical, Spherical};
use crate::testing::final_state;
use std::f64::consts::PI;

const STRETCH: &str = "(exp(s) - 1)/(e - 1)";

fn text(domain: &str, species: &str) -> String {
    format!("name = 'a'\nt_end = 0.1\ndomain = {{ {domain} }}\nspecies.u = {{ {species} }}")
}

fn error_against_exact(problem: &Problem) -> f64 {
    problem.norms(&final_state(problem, "ark4", 50), &problem.model.exact(problem.t_end).unwrap()).max
}

#[test]
fn every_boundary_keeps_order_two() {
    let grids =
        [(1, Cartesian, STRETCH), (1, Cylindrical, ""), (1, Spherical, STRETCH), (2, Cylindrical, STRETCH)];
    for (dimensions, geometry, stretch) in grids {
        let case = Case {
            dimensions,
            geometry,
            stretch,
            start: 0.5,
            exact: RAMPS[dimensions - 1],
            ..Case::default()
        };
        let total_flux = "0.02*(1 + #*u/2)*d#(u) - 0.05*u^2";
        let terms = &summed(&format!("d#({total_flux})"), dimensions).replacen("dx", "divx", 1);
        for boundaries in [["value", "gradient"], ["flux", "value"], ["robin", "radiation"]] {
            let case = Case { terms, total_flux, boundaries, is_implicit: dimensions == 1, ..case };
            case.assert_order(2);
            assert_jacobian_matches_differences(&case.problem(8), Part::Whole);
        }
        // `dx` is the plain derivative.
        let terms = "0.02*(lap(u) + u*dxx(u)) - 0.1*dx(u) + 0.05*dx(u)^2";
        Case { terms, boundaries: ["gradient", "value"], ..case }.assert_order(2);
        for flux in ["0.2*u", "u^2/12"] {
            Case { terms: "0", flux, boundaries: ["value", "outflow"], ..case }.assert_order(2);
        }
    }
}

#[test]
fn a_stretched_direction_may_be_periodic() {
    for dimensions in 1..=3 {
        let (terms, stretch) = ("0.02*lap(u) - 0.1*dx(u)", "s + sin(2*pi*s)/20");
        let case =
            Case { dimensions, exact: WAVES[dimensions - 1], boundaries: ["periodic"; 2], ..Case::default() };
        Case { terms, flux: "0.1*u", stretch, ..case }.assert_order(2);
    }
}

#[test]
fn the_centre_costs_no_order_even_in_the_largest_error() {
    let ball =
        "exact = 'exp(-pi^2*t)*sin(pi*x)/x', diffusion = 1, boundary = { left = 'no-flux', right.value = 0 }";
    // With the velocity x, a density in n dimensions is exp(-n t) f(x exp(-t)).
    let expansion = "exact = 'exp(-2*t)*cos(x*exp(-t))', velocity = 'x', boundary = { left = 'no-flux', right = 'outflow' }";
    for (grid, species) in [
        ("geometry = 'spherical', stretch.x = 'tanh(2*s)/tanh(2)'", ball),
        ("geometry = 'spherical', stretch.x = 's^2'", ball),
        ("geometry = 'cylindrical'", expansion),
    ] {
        let error = |cells| {
            error_against_exact(&from_text(&text(&format!("x = [0, 1], cells = {cells}, {grid}"), species)))
        };
        let order = (error(32) / error(64)).log2();
        assert!(order > 1.85, "{grid}: {order}");
    }
}

#[test]
fn mass_changes_only_by_what_enters() {
    let domain = "x = [0, 2], y = [0, 3], cells = [8, 6], geometry = 'cylindrical', stretch = { x = 'sqrt(s)', y = 's^2' }";
    let species = "initial = '1 + x*y', diffusion = '1 + u', velocity = ['x*y', '-1'], \
                   boundary = { left = 'no-flux', right.flux = 1, bottom.flux = 2, top = 'no-flux' }";
    let problem = from_text(&text(domain, species));
    let mass =
        |state: &[f64]| state.iter().zip(problem.cell_volumes()).map(|(u, volume)| u * volume).sum::<f64>();
    let gain = mass(&final_state(&problem, "ark4", 40)) - mass(&problem.initial_state());
    // The mantle has the area 12 pi, and the base 4 pi.
    assert!((gain - 0.1 * (12.0 + 2.0 * 4.0) * PI).abs() < 1e-11, "{gain}");
}

#[test]
fn a_gas_in_a_ball_stays_at_rest() {
    let problem = from_text(
        "name = 'a'\nt_end = 0.1\ndomain = { x = [0, 1], cells = 8, geometry = 'spherical' }\n\
         species.p = { exact = 1, flux = 'm', boundary = 'no-flux' }\n\
         species.m = { exact = 0, flux = 'm^2/p + p', explicit = 'divx(p) - dx(p)', boundary.value = 0 }",
    );
    assert!(error_against_exact(&problem) < 1e-13);
}

#[test]
fn norms_have_the_true_volumes() {
    let problem =
        from_text(&text("x = [1, 2], cells = 5, geometry = 'spherical', stretch.x = 's^3'", "initial = 0"));
    let (norms, volume) = (problem.norms(&[2.0; 5], &[0.0; 5]), 28.0 * PI / 3.0);
    assert!((norms.l1 - 2.0 * volume).abs() + (norms.l2 - 2.0 * volume.sqrt()).abs() < 1e-13, "{norms:?}");
    assert_eq!(problem.coordinates()[0][0], 1.004);
}

#[test]
fn layers_on_a_stretched_grid_are_exact_at_rest() {
    let species = "exact = 'if(x < 0.3, 10*x, 2.7 + x)', diffusion = 'if(x < 0.3, 1, 10)', \
                   boundary = { left.value = 0, right.value = 3.7 }";
    assert!(
        error_against_exact(&from_text(&text("x = [0, 1], cells = 9, stretch.x = 's^2'", species))) < 1e-12
    );
}

#[test]
fn geometry_and_stretch_belong_to_the_fingerprint() {
    let grids =
        ["", ", geometry = 'cartesian', stretch.x = 's'", ", geometry = 'spherical'", ", stretch.x = 's^2'"];
    let [plain, same, ball, stretched] = grids
        .map(|grid| from_text(&text(&format!("x = [0, 1], cells = 4{grid}"), "initial = 1")).fingerprint());
    assert!(plain == same && plain != ball && plain != stretched);
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let closed = "initial = 1, diffusion = 1, boundary = 'no-flux'";
    for (domain, words) in [
        ("x = [-1, 1], geometry = 'spherical'", "cannot be negative"),
        ("x = [0, 1], y = [0, 1], geometry = 'spherical'", "only its radius"),
        ("x = [0, 1], y = [0, 1], z = [0, 1], geometry = 'cylindrical'", "and its axis"),
        ("x = [0, 1], stretch.y = 's^2'", "unknown key"),
        ("x = [0, 1], stretch.x = 'x^2'", "unknown name `x`"),
        ("x = [0, 1], stretch.x = 'tanh(s)'", "onto itself"),
        ("x = [0, 1], stretch.x = 's + sin(2*pi*s)'", "must rise"),
        ("x = [0, 1], stretch.x = 'log(s)'", "not finite"),
    ] {
        assert!(refusal(&text(&format!("{domain}, cells = 8"), closed)).contains(words), "{domain}");
    }
    let ball = "x = [0, 1], cells = 8, geometry = 'spherical'";
    for (keys, words) in [
        ("diffusion = 1, boundary = 'periodic'", "cannot be periodic"),
        ("diffusion = 1, boundary.flux = 1", "no area"),
        ("diffusion = 1, boundary.value = 1", "no solution depends"),
        ("implicit = 'dxx(u)', boundary = { left = 'no-flux', right.flux = 1 }", "divx(...)"),
    ] {
        assert!(refusal(&text(ball, &format!("initial = 1, {keys}"))).contains(words), "{keys}");
    }
    for space in ["central4", "fourier"] {
        assert!(refusal(&format!("{}\nscheme.space = '{space}'", text(ball, closed))).contains("all alike"));
    }
}
