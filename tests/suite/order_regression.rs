//! Every method shows its order on a smooth problem with an exact solution, and is run on the paper's
//! problems. `docs/studies.md` says why some methods cannot show their order on some of those.

use crate::sandbox::{Sandbox, in_repository, items, number};
use imexbench::{Method, Problem, RunOptions, solve};
use serde_json::Value;

/// Studies in the asymptotic range of their methods.
#[rustfmt::skip]
const ORDERS: &[(&str, &str)] = &[
    ("advection-reaction --grid 50 --steps 250,500,1000", "peer2 peer3 peer4 peer3-opt peer4-opt peer2s peer3s peer2sve peer3sv peer4sv peer4sve bdf2 bdf3 bdf4 bdf5 dimsim2 dimsim3-e dimsim4-e dimsim3b dimsim4z ars222 ark3 ark4 ark4b adams2 adams3 tvb33 tvb55"),
    ("advection-reaction --grid 50 --steps 1000,2000,4000", "bdf1 dimsim3 dimsim4"),
    ("advection-reaction --grid 50 --steps 125,250,500", "ark5"),
    ("advection-reaction --grid 50 --steps 1000,2000", "peer4s"),
    ("adsorption-desorption --grid 50 --steps 500,1000,2000", "peer2 peer2sve bdf1 bdf2 bdf3 dimsim2 ars222 ark3 adams2 adams3 tvb33"),
    ("adsorption-desorption --grid 50 --steps 250,500,1000", "peer2s peer3sv"),
    ("adsorption-desorption --grid 50 --set t_end=0.8 --steps 500,1000,2000", "peer3 peer3-opt peer3s dimsim3-e dimsim3b"),
    ("adsorption-desorption --grid 50 --set t_end=0.8 --steps 2000,4000,8000", "dimsim4"),
    ("adsorption-desorption --grid 50 --set t_end=0.8 --steps 4000,8000,16000", "dimsim3"),
    ("schnakenberg --grid 16 --steps 3200,6400,12800", "peer2 peer3 peer3-opt peer2s peer2sve bdf2 dimsim2 ars222 ark3 adams2 adams3 tvb33"),
    ("schnakenberg --grid 16 --steps 1600,3200,6400", "peer3sv bdf3 dimsim4-e"),
    ("schnakenberg --grid 16 --steps 6400,12800,25600", "bdf1"),
    ("schnakenberg --grid 16 --set t_end=0.1 --steps 320,640,1280", "peer3s dimsim4 dimsim3-e dimsim4z"),
    ("schnakenberg --grid 16 --set t_end=0.1 --steps 160,320,640", "peer4 peer4-opt bdf4"),
    ("schnakenberg --grid 16 --set t_end=0.1 --steps 20,40,80", "ark4b"),
    ("schnakenberg --grid 16 --steps 1600,3200", "peer4sve ark4"),
    ("schnakenberg --grid 16 --steps 800,1600", "peer4s"),
    ("schnakenberg --grid 16 --set t_end=0.1 --steps 640,1280", "tvb55"),
    ("schnakenberg --grid 16 --set t_end=0.1 --steps 2560,5120", "dimsim3"),
    // The other methods, each on one problem.
    ("advection-reaction --grid 50 --steps 250,500,1000", "ars233 ars343 bpr353 dbm453 ssp222 ssp2-332 ssp433 sdc3 etdrk2 krogstad4 rkc2"),
    ("advection-reaction --grid 50 --steps 125,250,500", "ros3p ros34pw2 rodas3 rodas4 rodas5p trbdf2 sdirk4 esdirk4 esdirk5 radau5"),
    ("advection-reaction --grid 50 --steps 30,45,60", "radau9"),
    ("schnakenberg --grid 8 --set t_end=0.1 --steps 160,320,640", "ars111 ars232 ark2 bhr553 cb4 imkg242a imkg343a ssp3-332 lie strang etdrk4 lawson4 ros2"),
    ("schnakenberg --grid 8 --set t_end=0.1 --steps 60,90,135", "ark5-2003"),
    ("advection-reaction --grid 50 --set k1=10 --set k2=20 --steps 100,150,225", "sdc4 sdc6"),
];

const PROBLEMS: [&str; 3] = ["advection-reaction", "adsorption-desorption", "schnakenberg"];

/// These families, and these further methods, have a case on every problem.
const FAMILIES_ON_EVERY_PROBLEM: &[&str] = &["peer", "bdf", "dimsim", "dimsim-extrapolated", "multistep"];
const METHODS_ON_EVERY_PROBLEM: &[&str] = &["ars222", "ark3", "ark4", "ark4b", "ark5"];

fn order_studies(problem: &str) -> Vec<(&'static str, &'static str)> {
    ORDERS.iter().copied().filter(|(study, _)| study.split(' ').next() == Some(problem)).collect()
}

/// The grid, steps and errors that `scripts/independent_errors.py` gives where no order can be observed.
fn independent_study(problem: &str) -> Value {
    let studies: Value = serde_json::from_str(include_str!("../fixtures/unobservable-orders.json")).unwrap();
    studies[problem].clone()
}

fn methods_of(study: &Value) -> Vec<&str> {
    study["errors"].as_object().unwrap().keys().map(String::as_str).collect()
}

fn has_case(problem: &str, method: &str) -> bool {
    order_studies(problem).iter().any(|(_, methods)| methods.split(' ').any(|name| name == method))
        || methods_of(&independent_study(problem)).contains(&method)
}

fn check(problem: &str) {
    let sandbox = Sandbox::new();
    for (study, methods) in order_studies(problem) {
        sandbox.expect(0, &format!("convergence {study} --check --methods {}", methods.replace(' ', ",")));
    }
    let study = independent_study(problem);
    let methods = methods_of(&study);
    let options = format!("--grid {} --steps {}", study["grid"], study["steps"]);
    let results = sandbox.json(&format!("convergence {problem} {options} --methods {}", methods.join(",")));
    assert_eq!(results["reference"]["certified"], true);
    for method in methods {
        let run = items(&results["runs"]).iter().find(|run| run["method"] == method).expect(method);
        let expected = number(&study["errors"][method]);
        let allowed = 0.01 * expected + number(&results["reference"]["error_estimate"]);
        assert!((number(&run["error"]) - expected).abs() <= allowed, "{run} against {expected:e}");
    }
}

#[test]
fn every_method_has_a_case_on_one_problem_and_the_main_ones_on_all() {
    let listing = Sandbox::new().json("methods");
    for method in items(&listing["methods"]) {
        let [name, family] = ["name", "family"].map(|key| method[key].as_str().unwrap());
        let missing: Vec<&str> = PROBLEMS.into_iter().filter(|problem| !has_case(problem, name)).collect();
        assert!(missing.len() < PROBLEMS.len(), "{name} has no case on any problem");
        if FAMILIES_ON_EVERY_PROBLEM.contains(&family) || METHODS_ON_EVERY_PROBLEM.contains(&name) {
            assert!(missing.is_empty(), "{name} has no case on {missing:?}");
        }
    }
    // A name that matches nothing would ask for nothing.
    for (key, names) in [("family", FAMILIES_ON_EVERY_PROBLEM), ("name", METHODS_ON_EVERY_PROBLEM)] {
        for &name in names {
            assert!(items(&listing["methods"]).iter().any(|method| method[key] == name), "{name} is unknown");
        }
    }
}

/// Three numbers of steps at which a method's error on the smooth problem is asymptotic, and above round-off.
fn smooth_steps(method: &Method) -> [usize; 3] {
    match (method.name(), method.order()) {
        // Their leading error terms are so small that the next ones dominate until here.
        ("dimsim4", _) => [6000, 9000, 13500],
        ("dimsim5z", _) => [1000, 1400, 1900],
        (_, ..=4) => [1280, 2560, 5120],
        (_, 5) => [400, 640, 1000],
        (_, 6) => [120, 200, 320],
        _ => [20, 32, 50],
    }
}

#[test]
fn every_method_shows_its_order_against_an_exact_solution() {
    let problem = Problem::load(in_repository("tests/fixtures/smooth.toml").to_str().unwrap()).unwrap();
    let exact = [0.5 + 30f64.sin(), 20f64.cos() + 0.3 * 30f64.cos()];
    let mut wrong = Vec::new();
    for method in Method::group("all").unwrap() {
        let steps = smooth_steps(&method);
        let errors = steps.map(|steps| {
            let state = solve(&problem, &method, &RunOptions::steps(steps)).unwrap().state;
            (state[0] - exact[0]).hypot(state[1] - exact[1])
        });
        let slopes =
            [0, 1].map(|k| (errors[k] / errors[k + 1]).ln() / (steps[k + 1] as f64 / steps[k] as f64).ln());
        if !slopes.iter().all(|slope| (slope - method.order() as f64).abs() < 0.25) {
            wrong.push(format!("{}: {slopes:.2?} from {errors:?}", method.name()));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn advection_reaction() {
    check("advection-reaction");
}

#[test]
fn adsorption_desorption() {
    check("adsorption-desorption");
}

#[test]
fn schnakenberg() {
    check("schnakenberg");
}

#[test]
fn the_check_fails_on_both_sides_and_without_an_order() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("src/method/bundled/peer3.json", "damaged.json");
    sandbox.write(
        "damaged.json",
        sandbox.read("damaged.json").replace("0.435833864505215", "0.445833864505215"),
    );
    for (options, words) in [
        ("--methods damaged.json --coefficient-tolerance 1 --steps 4000,8000", "observed [2."),
        ("--methods dimsim5z --steps 250,500", "observed [5.9"),
        ("--methods peer3 --steps 10,20", "no order can be measured"),
    ] {
        let output =
            sandbox.expect(1, &format!("convergence advection-reaction --grid 50 --check {options}"));
        assert!(output.stderr.contains(words), "{}", output.stderr);
    }
}
