//! Equations of fourth order between walls.

use super::library::assert_jacobian_matches_differences;
use super::manufactured::{Case, summed};
use super::*;
use crate::operator::{Part, jacobian};
use crate::space::grid::Geometry::{Cartesian, Cylindrical, Spherical};
use crate::testing::final_state;
use std::f64::consts::PI;

const RAMPS: [&str; 2] = ["1 + sin(2*x + t + 0.3)/2", "1 + sin(2*x - y + t + 1.3)/2"];

fn text(domain: &str, species: &str) -> String {
    format!("name = 'a'\nt_end = 0.01\ndomain = {{ x = [0, 1], {domain} }}\n[species]\n{species}")
}

#[test]
fn every_wall_shows_order_two() {
    let stretched = "(exp(s) - 1)/(e - 1)";
    for (dimensions, geometry, stretch) in
        [(1, Cartesian, ""), (1, Spherical, stretched), (2, Cylindrical, "")]
    {
        let case = Case {
            dimensions,
            geometry,
            stretch,
            start: 0.5,
            exact: RAMPS[dimensions - 1],
            is_implicit: true,
            ..Case::default()
        };
        let fluxes = ["-0.01*d#(lap(u))", "0.01*u*d#(u - lap(u))", "-0.01*d#(lap(u^2)/u + dx(u)^2)"];
        for total_flux in &fluxes[..if dimensions == 1 { 3 } else { 1 }] {
            let terms = &summed(&format!("d#({total_flux})"), dimensions).replacen("dx", "divx", 1);
            for boundaries in [["clamped", "supported"], ["wetting", "clamped"]] {
                let case = Case { terms, total_flux, boundaries, ..case };
                case.assert_order(2);
                assert_jacobian_matches_differences(&case.problem(8), Part::Whole);
            }
        }
    }
}

#[test]
fn other_forms_show_order_two_where_values_are_given() {
    let plates = ["-0.01*(dxxxx(u) + 2*dxxyy(u) + dyyyy(u))", "-0.01*(dxxxx(u) + 2*dxy(dxy(u)) + dyyyy(u))"];
    for (dimensions, terms) in
        [(1, "-0.01*(1 + x)*dxxxx(u) + 0.02*dxxx(u) - u*dx(u)"), (2, plates[0]), (2, plates[1])]
    {
        let case = Case { dimensions, exact: RAMPS[dimensions - 1], is_implicit: true, ..Case::default() };
        Case { terms, boundaries: ["clamped", "supported"], ..case }.assert_order(2);
    }
}

/// `cos k cosh k = 1` for a clamped beam, `k = pi` for a simply supported one, and `tan k = tanh k` for one of each.
#[test]
fn a_beam_has_its_lowest_eigenvalue_and_no_growing_mode() {
    let (clamped, supported) = ("{ value = 0, gradient = 0 }", "{ value = 0, laplacian = 0 }");
    for (left, right, k) in
        [(clamped, clamped, 4.730_040_744_9), (supported, supported, PI), (clamped, supported, 3.926_602_312)]
    {
        let species = format!(
            "u = {{ initial = 1, implicit = '-dxxxx(u)', boundary = {{ left = {left}, right = {right} }} }}"
        );
        let errors = [20, 40].map(|cells| {
            let (problem, mut matrix) = (
                from_text(&text(&format!("cells = {cells}"), &species)),
                ndarray::Array2::zeros((cells, cells)),
            );
            let entries =
                jacobian(&mut *problem.operator(Part::Whole), 0.0, &problem.initial_state()).unwrap();
            entries.into_iter().for_each(|(row, column, value)| matrix[(row, column)] += value);
            let rates = crate::linear::dense::eigenvalues(&matrix).unwrap();
            (rates.iter().map(|rate| -rate.re).fold(f64::MAX, f64::min) / f64::powi(k, 4) - 1.0).abs()
        });
        assert!(errors[1] < 1e-2 && errors[0] > 3.5 * errors[1], "{left} {right}: {errors:?}");
    }
}

#[test]
fn a_vibrating_beam_takes_its_conditions_from_the_displacement() {
    let species = "u = { exact = 'sin(pi*x)*cos(pi^2*t)', implicit = 'v', boundary = { value = 0, laplacian = 0 } }\n\
                   v = { exact = '-pi^2*sin(pi*x)*sin(pi^2*t)', implicit = '-dxxxx(u)', boundary.value = 0 }";
    let [coarse, fine] = [16, 32].map(|cells| {
        let problem = from_text(&text(&format!("cells = {cells}"), species));
        problem.distance(&final_state(&problem, "ark4", 20), &problem.model.exact(0.01).unwrap())
    });
    assert!((coarse / fine - 4.0).abs() < 0.1, "{coarse} {fine}");
}

#[test]
fn closed_and_simply_supported_walls_keep_the_transform() {
    for boundary in ["'no-flux'", "{ value = 't*x*y', laplacian = 'x' }"] {
        let species =
            format!("u = {{ initial = 'x^2*y', implicit = 'lap(u) - lap(lap(u))', boundary = {boundary} }}");
        let file = text("y = [0, 2], cells = [8, 6]", &species);
        let options = ProblemOptions::default().linear_solver(crate::LinearSolver::Sparse);
        let (fast, sparse) = (from_text(&file), Problem::from_toml(&file, &options).unwrap());
        assert_eq!(fast.model.stage_solver(), "transform");
        assert!(fast.distance(&final_state(&fast, "ark3", 5), &final_state(&sparse, "ark3", 5)) < 1e-10);
    }
}

#[test]
fn phases_separate_in_a_ball_without_losing_mass() {
    let species =
        "c = { initial = '0.3*cos(5*x)', implicit = 'lap(c^3 - c - 0.002*lap(c))', boundary = 'no-flux' }";
    let problem = from_text(&text("cells = 24, geometry = 'spherical'", species));
    let (first, last) = (problem.initial_state(), final_state(&problem, "ark3", 40));
    let change: f64 =
        problem.cell_volumes().iter().zip(&first).zip(&last).map(|((volume, a), b)| volume * (b - a)).sum();
    assert!(change.abs() < 1e-13 && problem.distance(&first, &last) > 1e-2, "{change}");
}

#[test]
fn too_few_conditions_or_too_many_are_refused() {
    for (domain, keys, words) in [
        ("", "implicit = '-dxxxx(u)', boundary.value = 0", "needs two conditions"),
        ("", "implicit = '-dxxxx(u)', boundary.flux = 1", "needs two conditions"),
        ("", "implicit = '-dxxxx(u)', boundary = 'outflow'", "needs two conditions"),
        ("", "implicit = '-dxxxx(u)', boundary = { value = 0, flux = 0 }", "expected one of"),
        ("", "implicit = '-x*dxxxx(u)', boundary = 'no-flux'", "varying factor in front"),
        ("", "implicit = 'dxx(u)', boundary = { value = 0, gradient = 0 }", "give one"),
        ("", "implicit = 'dxxx(u)', boundary = { value = 0, gradient = 0 }", "order 3 need periodic"),
        ("", "implicit = 'dxx(dxxxx(u))', boundary = 'no-flux'", "order 6 need periodic"),
        (
            ", geometry = 'spherical'",
            "implicit = '-lap(lap(u))', boundary = { value = 0, gradient = 0 }",
            "no area",
        ),
        (
            ", y = [0, 1]",
            "implicit = '-lap(lap(u))', boundary = { value = 'x < 0.4', gradient = 0 }",
            "jumps along",
        ),
    ] {
        let message =
            refusal(&text(&format!("cells = 8{domain}"), &format!("u = {{ initial = 1, {keys} }}")));
        assert!(message.contains(words), "{message}");
    }
    let file = text("cells = 8", "u = { initial = 1, implicit = '-dxxxx(u)', boundary = 'no-flux' }");
    assert!(refusal(&format!("scheme.space = 'central4'\n{file}")).contains("central2"));
}
