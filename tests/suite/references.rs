//! A reference is computed once, is accurate enough, and never serves another problem.

use crate::sandbox::{Sandbox, finish, items, number, untimed_runs};
use serde_json::Value;

const STUDY: &str = "convergence schnakenberg --grid 12 --methods bdf2 --steps 200,400";

fn origin(results: &Value) -> &str {
    results["reference"]["origin"].as_str().unwrap()
}

#[test]
fn other_grids_and_parameters_get_their_own_reference() {
    let sandbox = Sandbox::new();
    for change in ["--grid 100", "--set s2=2", "--set t_end=0.5"] {
        let study =
            format!("convergence advection-reaction --methods peer3 --steps 1000,2000 --check {change}");
        let first = sandbox.expect(0, &format!("{study} --json"));
        assert!(origin(&first.json()) == "computed" && first.stderr.contains("Computing a reference"));
        assert_eq!(origin(&sandbox.json(&study)), "cache");
    }
    assert_eq!(
        origin(&sandbox.json("convergence advection-reaction --methods bdf2 --grid 400 --set k1=1e6")),
        "embedded"
    );
}

#[test]
fn a_finer_study_improves_the_cached_reference() {
    let sandbox = Sandbox::new();
    let coarse = sandbox.json(STUDY);
    let fine = sandbox.json("convergence schnakenberg --grid 12 --methods bdf4,peer2 --steps 1600");
    let estimate = number(&fine["reference"]["error_estimate"]);
    assert!(estimate < number(&coarse["reference"]["error_estimate"]));
    assert!(items(&fine["runs"]).iter().all(|run| number(&run["error"]) > 100.0 * estimate));
}

#[test]
fn a_study_of_the_reference_method_is_not_measured_against_itself() {
    let results = Sandbox::new().json("convergence brusselator --grid 20 --methods bdf5 --steps 100");
    assert!(number(&results["runs"][0]["error"]) > 10.0 * number(&results["reference"]["error_estimate"]));
}

#[test]
fn a_damaged_cache_entry_is_recomputed() {
    let sandbox = Sandbox::new();
    let expected = untimed_runs(&sandbox.json(STUDY));
    let entry = sandbox.files("cache", "h5").remove(0);
    let whole = std::fs::read(&entry).unwrap();
    let inverted: Vec<u8> = whole
        .iter()
        .enumerate()
        .map(|(index, byte)| if index % 500 == 499 { !byte } else { *byte })
        .collect();
    for damaged in [&whole[..whole.len() - 8], &inverted, &[]] {
        std::fs::write(&entry, damaged).unwrap();
        let output = sandbox.expect(0, &format!("{STUDY} --fresh --json"));
        assert!(output.stderr.contains("damaged cache entry"));
        assert_eq!(untimed_runs(&output.json()), expected);
    }
}

#[test]
fn two_writers_and_a_reader_all_see_a_whole_file() {
    let (sandbox, write) = (Sandbox::new(), "reference brusselator --grid 30 --output ref.h5");
    sandbox.expect(0, write);
    for _ in 0..4 {
        let mut writers = [write; 2].map(|arguments| sandbox.command(arguments).spawn().unwrap());
        while writers.iter_mut().any(|writer| writer.try_wait().unwrap().is_none()) {
            assert_eq!(sandbox.json(&format!("{write} --verify"))["verification"]["passed"], true);
        }
        assert_eq!(writers.map(|writer| finish(writer).code), [Some(0); 2]);
    }
}

#[test]
fn verify_measures_the_embedded_reference_again_and_refuses_a_foreign_one() {
    let sandbox = Sandbox::new();
    let verified = sandbox.json("reference advection-reaction --verify --output ref.h5");
    assert!(origin(&verified) == "embedded" && number(&verified["verification"]["distance"]) < 6e-12);
    assert!(
        sandbox
            .expect(2, "reference advection-reaction --set s1=1 --verify --output ref.h5")
            .stderr
            .contains("`s1`")
    );
}

#[test]
fn a_solution_that_blows_up_has_no_reference() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", "name = 'p'\nt_end = 2\ndomain = { x = [0, 1], cells = 2 }\nspecies.u = { initial = 1, reaction = 'u^2' }");
    assert!(sandbox.expect(1, "convergence p.toml --methods bdf2 --steps 10").stderr.contains("blow up"));
}

#[test]
fn only_runs_of_clearly_different_steps_cast_doubt_on_a_reference() {
    let sandbox = Sandbox::new();
    let text = |rate| format!("name = 'p'\nt_end = 1\nspecies.u = {{ initial = 1, explicit = '-{rate}*u' }}");
    sandbox.write("p.toml", text(1.0));
    sandbox.expect(0, "reference p.toml");
    // Euler's method for u' = -rate u.
    let is_checked_again = |rate: f64, steps: [i32; 2]| {
        for (name, count) in ["a.txt", "b.txt"].into_iter().zip(steps) {
            sandbox.write(name, format!("{:e}\n", (1.0 - rate / f64::from(count)).powi(count)));
        }
        let score = format!("score p.toml a.txt b.txt --alone --steps {},{}", steps[0], steps[1]);
        sandbox.expect(0, &score).stderr.contains("checking it again")
    };
    assert!(!is_checked_again(1.0, [100, 101]) && !is_checked_again(1.0, [100, 200]));
    assert!(is_checked_again(1.5, [100, 200]));
}
