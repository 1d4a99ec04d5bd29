//! Every method on each of the paper's problems: its order, or else its error.
//! `docs/studies.md` says why some methods cannot show their order on some problems.

use crate::sandbox::{Sandbox, items, number};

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
];

/// Errors that this program gave, to catch a change.
#[rustfmt::skip]
const PINNED: &[(&str, &[(&str, f64)])] = &[
    ("advection-reaction --grid 50 --steps 500", &[("dimsim5z", 7.660e-08)]),
    ("adsorption-desorption --grid 50 --steps 1000", &[("peer4", 7.001e-07), ("peer4-opt", 5.580e-06), ("peer4s", 2.107e-06), ("peer4sv", 9.565e-08), ("peer4sve", 3.572e-06), ("bdf4", 5.598e-07), ("bdf5", 4.835e-07), ("dimsim4-e", 1.202e-04), ("dimsim4z", 3.484e-05), ("dimsim5z", 2.326e-05), ("ark4", 1.300e-08), ("ark4b", 9.940e-09), ("ark5", 3.695e-09), ("tvb55", 1.656e-05)]),
    ("schnakenberg --grid 16 --steps 1600", &[("peer4sv", 1.868e-07), ("bdf5", 6.532e-09), ("dimsim3b", 3.592e-06), ("dimsim5z", 6.505e-08), ("ark5", 2.201e-08)]),
];

fn check(problem: &str) {
    let sandbox = Sandbox::new();
    let mut covered: Vec<&str> = Vec::new();
    for (study, methods) in ORDERS.iter().filter(|entry| entry.0.starts_with(problem)) {
        sandbox.expect(0, &format!("convergence {study} --check --methods {}", methods.replace(' ', ",")));
        covered.extend(methods.split(' '));
    }
    for (study, pinned) in PINNED.iter().filter(|entry| entry.0.starts_with(problem)) {
        let methods: Vec<&str> = pinned.iter().map(|entry| entry.0).collect();
        let results = sandbox.json(&format!("convergence {study} --methods {}", methods.join(",")));
        for (run, (_, error)) in items(&results["runs"]).iter().zip(*pinned) {
            let allowed = 0.01 * error + number(&results["reference"]["error_estimate"]);
            assert!((number(&run["error"]) - error).abs() <= allowed, "{run} against {error:e}");
        }
        covered.extend(methods);
    }
    for method in items(&sandbox.json("methods")["methods"]) {
        assert!(covered.contains(&method["name"].as_str().unwrap()), "{} has no case", method["name"]);
    }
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
