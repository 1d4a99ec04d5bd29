//! Studies that mix families, and the analysis on the command line.

use crate::sandbox::{Sandbox, items, number};
use serde_json::Value;

fn names<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    items(list).iter().map(|entry| entry[key].as_str().unwrap()).collect()
}

#[test]
fn a_method_just_short_of_a_stability_is_never_shown_with_90_degrees() {
    // By NumPy, from the sweeps' formula, the angle of `sdc4` is 89.955 degrees.
    let sandbox = Sandbox::new();
    assert!(sandbox.expect(0, "stability --methods sdc4 --angles 0").stdout.contains("89.95"));
    assert!(sandbox.read("results/stability-regions.svg").contains("89.95°"));
    assert!(sandbox.expect(0, "methods --family sdc").stdout.contains("89.95"));
}

#[test]
fn a_method_that_does_not_apply_is_an_error_if_named_and_skipped_if_from_a_group() {
    let sandbox = Sandbox::new();
    let study = "convergence van-der-pol --set eps=1 --steps 20,40 --methods";
    assert!(sandbox.expect(2, &format!("{study} etdrk4,ars222")).stderr.contains("known to be linear"));
    let results = sandbox.json(&format!("{study} exponential,ars222"));
    assert_eq!(names(&results["skipped"], "method"), ["etdrk2", "etdrk4", "krogstad4", "lawson4"]);
    let results = sandbox.json(&format!("{study} rosenbrock --splitting linearly-implicit"));
    assert_eq!(names(&results["methods"], "name"), ["ros2", "ros34pw2"]);
    let results =
        sandbox.json("work-precision van-der-pol --set eps=1 --rtol 1e-4 --repeats 1 --methods rosenbrock");
    assert!(names(&results["skipped"], "reason")[0].contains("vanishes on linear problems"));
}

#[test]
fn a_method_without_solves_is_compared_by_evaluations_and_does_not_win_on_solves() {
    let sandbox = Sandbox::new();
    let results =
        sandbox.json("work-precision brusselator --grid 16 --steps 200 --repeats 1 --methods etdrk2,ark4");
    assert!(items(&results["cheapest"]).iter().all(|entry| entry["by_solves"]["method"] == "ark4"));
    let shows = |cost: &str| {
        sandbox.read(&format!("results/brusselator-work-precision-{cost}.svg")).contains("etdrk2")
    };
    assert_eq!(["time", "evaluations", "solves"].map(shows), [true, true, false]);
}

#[test]
fn stability_gives_each_family_what_it_has() {
    let sandbox = Sandbox::new();
    let found = sandbox.json("stability --methods ars343,rodas4,rkc2 --angles 0");
    let [pair, rosenbrock, explicit] = items(&found["methods"]) else { panic!() };
    assert!((number(&pair["imaginary_limit"]) - 8f64.sqrt()).abs() < 1e-6);
    assert!(pair["stiffly_accurate"] == true && pair["globally_stiffly_accurate"] == false);
    assert!(rosenbrock["stiffly_accurate"] == true && rosenbrock["ssp_coefficient"].is_null());
    assert!(["alpha_deg", "imaginary_limit", "principal_error"].iter().all(|key| explicit[key].is_null()));
    assert!(sandbox.read("results/stability-hevi.svg").contains("ars343"));
    assert!(sandbox.read("results/stability-regions.svg").contains("rkc2 with 5 stages"));
}

#[test]
fn the_check_fails_on_a_typo_in_the_embedded_weights() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("src/method/bundled/rodas3.json", "typo.json");
    sandbox.write(
        "typo.json",
        sandbox.read("typo.json").replace(r#""b_embedded": ["3/4""#, r#""b_embedded": ["3/5""#),
    );
    assert!(sandbox.expect(1, "methods check typo.json").stdout.contains("b_embedded . e = 1"));
}
