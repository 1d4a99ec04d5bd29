use super::optimize::Objective;
use super::*;
use crate::method::catalogue::bundled;
use crate::testing::{all_methods, ode};
use num_complex::Complex64;
use std::f64::consts::PI;

fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} against {expected}");
}

/// The tests of `report/paper` compare every other cell of Table 2 with the printed one, to 1%.
#[test]
fn the_one_cell_that_differs_from_table_2_agrees_with_numpy() {
    // The paper prints 4.64 for the area; 300 values of z1 per ray in NumPy give 4.508.
    assert_close(Stability::of(&bundled("peer4")).area_alpha.unwrap(), 4.508, 0.01 * 4.508);
}

#[test]
fn error_estimates_cover_areas_that_are_known_exactly() {
    for (name, exact) in [("bdf1", PI), ("bdf2", 2.0 * PI)] {
        let (area, error) = Stability::joint_area(&bundled(name), 90.0).unwrap();
        assert!(error < 1e-3);
        assert_close(area, exact, error);
    }
}

#[test]
fn damping_at_infinity_is_the_largest_root_of_sigma() {
    for (name, expected) in [("peer4", 0.0), ("ark4", 0.0), ("adams2", 1.0 / 3.0)] {
        assert_close(Stability::of(&bundled(name)).damping_at_infinity.unwrap(), expected, 1e-9);
    }
    let theta = |weights: &str| {
        let text = format!(
            r#"{{ "name": "theta", "family": "multistep", "a": [1], "b_explicit": [1], "b_implicit": {weights} }}"#
        );
        let it = Stability::of(&Method::from_json(&text).unwrap());
        (it.alpha_deg, it.damping_at_infinity.map(|damping| (1e6 * damping).round() / 1e6))
    };
    assert_eq!(
        [theta("[0.5, 0.5]"), theta("[0.25, 0.75]"), theta("[0, 1]")],
        [(Some(90.0), Some(1.0)), (None, Some(3.0)), (None, None)]
    );
}

#[test]
fn the_two_stage_optimum_is_recovered() {
    let optimum = peer2::optimum();
    assert_close(optimum.mu, 10.0 - 4.0 * 5f64.sqrt(), 1e-6);
    assert_close(optimum.interval, 5.38, 0.005);
    assert_close(optimum.pinch, -2.54, 0.005);
}

#[test]
fn a_region_is_followed_through_its_pinch_and_into_two_pieces() {
    let pinch = 10.0 - 4.0 * 5f64.sqrt();
    let [split, pinched, whole] = [pinch - 0.01, pinch, pinch + 0.01].map(peer2::explicit_region);
    assert_eq!((split.boundary.len(), whole.boundary.len()), (2, 1));
    assert!(split.x_leftmost < -5.38 && split.x_max > -2.54);
    assert!(split.area < pinched.area && pinched.area < whole.area);
    assert_close(pinched.area, 0.5 * (split.area + whole.area), 0.02);
}

#[test]
fn both_values_of_c0_are_recovered() {
    for (name, c0, half_unit) in [("peer3", 4.1081e-2, 5e-7), ("peer4", 4.2632e-3, 5e-8)] {
        assert_close(Objective::new(&bundled(name), None, None).unwrap().c0, c0, half_unit);
    }
}

/// Whether a run of unit steps on the test equation stays bounded.
fn run_is_stable(method: &Method, z0: Complex64, z1: Complex64) -> bool {
    let part = |z: Complex64| {
        move |_: f64, u: &[f64], out: &mut [f64]| {
            (out[0], out[1]) = (z.re * u[0] - z.im * u[1], z.im * u[0] + z.re * u[1])
        }
    };
    let is_exponential = method.family() == "exponential";
    let splitting = if is_exponential { crate::Splitting::FrozenJacobian } else { crate::Splitting::Imex };
    let options = crate::RunOptions::steps(3000).splitting(splitting);
    crate::solve(&ode(&[1.0, 0.0], 3000.0, part(z0), part(z1)), method, &options).is_ok()
}

#[test]
fn the_analysis_predicts_what_the_stepper_does() {
    for method in all_methods().into_iter().filter(|method| method.needs.splits()) {
        let response = response_of(&method);
        for z1 in [Complex64::ZERO, Complex64::new(-0.3, 0.4)] {
            let direction = Complex64::new(-0.9, 0.3);
            let is_stable = |radius: f64| response.section(radius * direction).margin(z1) > 0.0;
            let outside = (1..).map(|k| 0.02 * f64::from(k)).find(|&radius| !is_stable(radius)).unwrap();
            let edge = crate::base::bisect((outside - 0.02, outside), 20, is_stable).0;
            assert!(run_is_stable(&method, 0.95 * edge * direction, z1), "{}", method.name());
            assert!(!run_is_stable(&method, 1.05 * edge * direction, z1), "{}", method.name());
        }
    }
}

#[test]
fn the_search_does_at_least_as_well_as_the_published_methods() {
    ["peer3", "peer4"].par_iter().for_each(|name| {
        let method = bundled(name);
        let objective = Objective::new(&method, None, None).unwrap();
        let published = objective.score(&objective.given).objective;
        assert!(objective.search(1, 0, &|_| {}).objective <= published, "{name}");
        let bundled = Objective::new(&bundled(&format!("{name}-opt")), None, None).unwrap().given;
        assert!(objective.score(&bundled).objective < published - 0.5, "{name}");
    });
}

#[test]
fn the_search_keeps_superconvergence() {
    let method = bundled("peer3s");
    let objective = Objective::new(&method, Some(0.0), Some(0.0)).unwrap();
    let found = objective.search(1, 0, &|_| {});
    let definition =
        method.definition.with_extrapolation("new", &objective.matrix(&found.parameters), "").unwrap();
    assert_eq!(Method::new(definition, 1e-12).unwrap().order(), 4);
    assert!(found.area > objective.score(&objective.given).area);
}

#[test]
fn chebyshev_methods_are_stable_past_the_points_where_they_touch_one() {
    for stages in [3, 6, 8, 12, 40] {
        // `T_s(1 + z / s^2)`, by the three-term recurrence.
        let square = (stages * stages) as f64;
        let weight = |i: usize, j: usize| if j == 0 { i } else { 2 * i.saturating_sub(j) } as f64 / square;
        let row = |i: usize| Vec::from_iter((0..stages).map(|j| weight(i, j)));
        let table = serde_json::json!({ "A": Vec::from_iter((0..stages).map(row)), "b": row(stages) });
        let pair = serde_json::json!({ "name": "T", "family": "ark", "explicit": table, "implicit": table });
        let method = Method::from_json(&pair.to_string()).unwrap();
        assert_close(region::real_axis(&response_of(&method), None, 2.3 * square).1, -2.0 * square, 1e-6);
    }
}

#[test]
fn radau_is_l_stable_and_has_no_joint_region() {
    for name in ["radau5", "radau9"] {
        let found = Stability::of(&bundled(name));
        assert_eq!(
            (found.alpha_deg, found.damping_at_infinity, found.area_alpha),
            (Some(90.0), Some(0.0), None)
        );
    }
}

#[test]
fn imaginary_limits_are_those_of_the_taylor_polynomials() {
    for (name, expected) in
        [("ars111", 0.0), ("ssp222", 0.0), ("ssp433", 3f64.sqrt()), ("etdrk4", 8f64.sqrt())]
    {
        assert_close(waves::imaginary_limit(&response_of(&bundled(name))).unwrap(), expected, 1e-6);
    }
    let leapfrog = r#"{"name": "cnlf", "family": "multistep", "a": [0, 1], "b_explicit": [2, 0], "b_implicit": [1, 0, 1]}"#;
    assert_close(
        waves::imaginary_limit(&response_of(&Method::from_json(leapfrog).unwrap())).unwrap(),
        1.0,
        1e-6,
    );
    assert_eq!(waves::unsplit_imaginary_limit(&response_of(&bundled("rodas4"))), None);
}

#[test]
fn the_hevi_limit_is_that_of_the_explicit_part_where_the_parts_are_taken_in_turn() {
    for (name, expected) in [("strang", 3f64.sqrt()), ("lawson4", 8f64.sqrt()), ("bdf1", 0.0)] {
        assert_close(waves::hevi_limit(&response_of(&bundled(name))).unwrap(), expected, 1e-3);
    }
}

#[test]
fn a_growth_factor_gives_the_regions_of_its_polynomial() {
    // Stages that nothing uses make the table too large for a polynomial.
    let mut document = bundled("ark4").definition.document;
    for part in ["explicit", "implicit"].iter().flat_map(|part| [part; 20]) {
        let table = document[part].as_object_mut().unwrap();
        table.retain(|key, _| key == "A" || key == "b");
        table["b"].as_array_mut().unwrap().push(0.into());
        let rows = table["A"].as_array_mut().unwrap();
        rows.push(vec![0; rows.len()].into());
        rows.iter_mut().for_each(|row| row.as_array_mut().unwrap().push(0.into()));
    }
    let [padded, plain] =
        [Method::from_json(&document.to_string()).unwrap(), bundled("ark4")].map(|it| Stability::of(&it));
    assert_eq!((padded.alpha_deg, padded.damping_at_infinity), (Some(90.0), Some(0.0)));
    assert_close(padded.area_alpha.unwrap(), plain.area_alpha.unwrap(), 0.01);
    assert_close(padded.area_explicit, plain.area_explicit, 0.01);
    assert_close(padded.stiff_limit.unwrap(), plain.stiff_limit.unwrap(), 1e-6);
}
