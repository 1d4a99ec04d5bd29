//! The three studies at full size, against an independent implementation.

use crate::sandbox::{Sandbox, items, number};
use serde_json::Value;

fn assert_agrees(problem: &str, reference_margin: f64) {
    let independent: Value =
        serde_json::from_str(include_str!("../fixtures/independent-errors.json")).unwrap();
    let (expected, sandbox) = (&independent[problem], Sandbox::new());
    let results = sandbox.json(&format!("convergence {problem}"));
    assert_eq!(
        (&results["reference"]["origin"], &results["steps"]),
        (&"embedded".into(), &expected["steps"])
    );
    assert_eq!(items(&results["runs"]).len(), 9 * items(&expected["steps"]).len());
    for run in items(&results["runs"]) {
        let column = items(&expected["steps"]).iter().position(|steps| *steps == run["steps"]).unwrap();
        match &expected["errors"][run["method"].as_str().unwrap()][column] {
            Value::Null => assert!(run["status"] == "diverged" && run["error"].is_null(), "{run}"),
            Value::String(_) => {}
            error => assert!(
                (number(&run["error"]) - number(error)).abs() <= 0.02 * number(error) + 2e-10,
                "{run} against {error}"
            ),
        }
        let floor = reference_margin * number(&results["reference"]["error_estimate"]);
        assert!(run["error"].as_f64().is_none_or(|error| error >= floor), "{run}");
    }
    assert_eq!(serde_json::from_str::<Value>(&sandbox.read("results/results.json")).unwrap(), results);
    for extension in ["csv", "svg", "png"] {
        assert!(sandbox.path(&format!("results/{problem}.{extension}")).is_file());
    }
}

#[test]
fn advection_reaction() {
    assert_agrees("advection-reaction", 10.0);
}

#[test]
fn adsorption_desorption() {
    assert_agrees("adsorption-desorption", 10.0);
}

#[test]
fn schnakenberg() {
    assert_agrees("schnakenberg", 100.0);
}
