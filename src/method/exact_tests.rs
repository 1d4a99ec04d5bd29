//! Exact methods whose conditions have very large terms, or very small ones.

use super::check::MethodCheck;
use super::{Method, STRICT_TOLERANCE};
use serde_json::{Value, json};

fn check(mut document: Value, tolerance: f64) -> MethodCheck {
    document["name"] = json!("exact");
    MethodCheck::from_json(&document.to_string(), tolerance).unwrap()
}

fn assert_order(document: Value, order: usize) {
    let found = check(document.clone(), STRICT_TOLERANCE);
    assert!(found.outcome().is_ok() && found.order() == order, "{document}: {:?}", found.lines());
    assert_eq!(found.document()["lower_bounds"], json!([]), "{document}");
}

fn fixture(name: &str) -> Value {
    let path = format!("{}/tests/fixtures/methods/{name}.json", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn even_nodes(count: usize) -> Value {
    (1..=count).map(|node| format!("{node}/{count}")).collect()
}

fn matrix(size: usize, entry: impl Fn(usize, usize) -> f64) -> Value {
    (0..size).map(|i| Value::from_iter((0..size).map(|j| entry(i, j)))).collect()
}

#[test]
fn a_tiny_error_term_is_not_taken_for_rounding() {
    let radau = json!({ "family": "radau", "stages": 7 });
    assert_order(radau.clone(), 13);
    assert_eq!(check(radau, 1e-6).order(), 13);
    assert_order(json!({ "family": "sdc", "c": even_nodes(15), "sweeps": 4 }), 4);
    assert_order(json!({ "family": "bdf", "a": ["49/20", -6, "15/2", "-20/3", "15/4", "-6/5", "1/6"] }), 6);
}

#[test]
fn too_high_a_declared_order_is_not_blamed_on_rounding() {
    let refusal = Method::from_json(r#"{"name": "r", "family": "radau", "stages": 7, "order": 14}"#);
    assert!(refusal.unwrap_err().to_string().contains("give order 13"));
}

#[test]
fn large_terms_may_leave_large_residuals_but_hide_no_typo() {
    let mut document = fixture("multistep7");
    assert_order(document.clone(), 7);
    document["b_explicit"][11] = json!(document["b_explicit"][11].as_f64().unwrap() + 1e-9);
    for order in [json!(7), Value::Null] {
        document["order"] = order;
        assert!(check(document.clone(), STRICT_TOLERANCE).outcome().is_err());
    }
}

#[test]
fn huge_terms_that_cancel_prove_no_order() {
    // Here `b . c` is 0.4.
    let a = [[0.0; 3], [0.0; 3], [1e12, 0.8 - 1e12, 0.0]];
    let document = json!({ "family": "dirk", "order": 2, "A": a, "b": [0.25, 0.25, 0.5] });
    assert!(check(document, STRICT_TOLERANCE).outcome().is_err());
}

#[test]
fn methods_built_for_stage_order_s_have_order_s() {
    for stages in [6, 10] {
        let (c, last) = (even_nodes(stages), |_, j: usize| f64::from(j + 1 == stages));
        let diagonal = matrix(stages, |i, j| 0.3 * f64::from(i == j));
        let lower = matrix(stages, |i, j| f64::from(j < i) / stages as f64);
        let (p, v) = (matrix(stages, last), matrix(stages, last)[0].clone());
        for document in [
            json!({ "family": "peer", "c": c, "P": p, "Q": "from-order-conditions", "R": diagonal, "S2": lower }),
            json!({ "family": "dimsim", "c": c, "A_explicit": lower, "A_implicit": diagonal, "v": v }),
            json!({ "family": "dimsim-extrapolated", "c": c, "A": diagonal, "beta": lower, "v": v }),
        ] {
            assert_order(document, stages);
        }
    }
}

#[test]
fn an_order_beyond_the_trees_is_a_lower_bound() {
    // Nine sweeps on five Radau nodes have order 9.
    let c = [0.05710419611451767, 0.27684301363812347, 0.583590432368917, 0.8602401356562194, 1.0];
    let found = check(json!({ "family": "sdc", "c": c, "sweeps": 9, "order": 9 }), STRICT_TOLERANCE);
    assert_eq!(found.lines()[1..3], ["order: at least 8 (declared 9)", "order of the explicit part: 9"]);
    let document = found.document();
    assert!(document["passed"] == true && document["principal_error"].is_null());
    assert_eq!(document["lower_bounds"], json!(["order", "order_coupling"]));
}

#[test]
fn only_coarse_coefficients_get_a_word_on_rounding() {
    let warns = |document| check(document, STRICT_TOLERANCE).lines().concat().contains("rounding");
    assert!(!warns(fixture("dp5-dirk")));
    // The L-stable SDIRK method of order 2, with 1 - 1/sqrt(2) to three decimals.
    assert!(warns(json!({ "family": "dirk", "A": [[0.293, 0], [0.707, 0.293]], "b": [0.707, 0.293] })));
}
