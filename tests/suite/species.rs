//! Errors by species, the species that the headline norm covers, and relative errors.

use crate::sandbox::{Sandbox, number};

/// Two decays, of sizes 1e12 and 1. Ten steps of backward Euler give `1.1^-10` and `1.2^-10`.
const DECAYS: &str = r#"
name = "decays"
t_end = 1
species.big = { initial = 1e12, implicit = "-big" }
species.small = { initial = 1, implicit = "-2*small" }
"#;
const STUDY: &str = "decays.toml --methods ars111 --steps 10,20";

fn exact_errors() -> [f64; 2] {
    [1e12 * (1.1f64.powi(-10) - (-1f64).exp()), 1.2f64.powi(-10) - (-2f64).exp()]
}

fn sandbox(more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("decays.toml", format!("{DECAYS}{more}"));
    sandbox
}

fn assert_close(found: &serde_json::Value, expected: f64) {
    assert!((number(found) / expected - 1.0).abs() < 1e-8, "{found} against {expected}");
}

#[test]
fn each_choice_of_species_has_its_own_error_and_estimate() {
    let (sandbox, [big, small]) = (sandbox(""), exact_errors());
    for command in ["convergence", "work-precision"] {
        for (flag, error) in [("", big), ("--species small", small), ("--species small,big", big)] {
            let results = sandbox.json(&format!("{command} {STUDY} {flag}"));
            let run = &results["runs"][0];
            assert_close(&run["error"], error);
            assert_close(&run["norms"]["max"], big);
            assert_close(&run["species_errors"]["big"], big);
            assert_close(&run["species_errors"]["small"], small);
            let estimate = number(&results["reference"]["error_estimate"]);
            assert!((1e-17 * error..1e-6 * error).contains(&estimate), "{flag}: {estimate}");
        }
    }
    assert!(sandbox.read("results/decays.csv").contains(",relative_error,error_big,error_small\n"));
}

#[test]
fn the_file_chooses_species_unless_the_flag_does() {
    let ([big, small], chosen) = (exact_errors(), sandbox("study.species = [\"small\"]"));
    assert_close(&chosen.json(&format!("convergence {STUDY}"))["runs"][0]["error"], small);
    assert_close(&chosen.json(&format!("convergence {STUDY} --species big"))["runs"][0]["error"], big);
    assert!(chosen.expect(2, &format!("convergence {STUDY} --species smal")).stderr.contains("`small`"));
    for wrong in ["[]", "[\"tiny\"]", "[1]"] {
        let refusal = sandbox(&format!("study.species = {wrong}")).expect(2, &format!("convergence {STUDY}"));
        assert!(refusal.stderr.contains("study.species"), "{}", refusal.stderr);
    }
}

#[test]
fn the_table_of_a_huge_solution_has_relative_errors() {
    let (sandbox, [big, small]) = (sandbox(""), exact_errors());
    let relative = format!("{:.3e}", big / (1e12 * (-1f64).exp()));
    for command in ["convergence", "work-precision"] {
        let text = sandbox.expect(0, &format!("{command} {STUDY}")).stdout;
        assert!(text.contains("Relative error") && text.contains(&relative), "{text}");
        let text = sandbox.expect(0, &format!("{command} {STUDY} --species small")).stdout;
        assert!(text.contains("l2 norm of small") && text.contains(&format!("{small:.3e}")), "{text}");
    }
}

#[test]
fn shards_for_different_species_do_not_merge() {
    let sandbox = sandbox("");
    sandbox.expect(0, &format!("convergence {STUDY} --shard 0/2"));
    sandbox.expect(0, &format!("convergence {STUDY} --shard 1/2 --species small"));
    assert!(sandbox.expect(2, "merge results").stderr.contains("species"));
    sandbox.expect(0, &format!("convergence {STUDY} --shard 0/2 --species small"));
    assert_close(&sandbox.json("merge results")["runs"][0]["species_errors"]["small"], exact_errors()[1]);
}

#[test]
fn an_embedded_reference_serves_one_species() {
    let results =
        Sandbox::new().json("convergence advection-reaction --methods bdf2 --steps 1000 --species v");
    let (reference, run) = (&results["reference"], &results["runs"][0]);
    // The Euclidean norm over 400 cells is between the largest value and 20 times that.
    let largest = number(&run["species_errors"]["v"]);
    assert!(reference["origin"] == "embedded" && (largest..=20.0 * largest).contains(&number(&run["error"])));
    assert_close(
        &reference["error_estimate"],
        20.0 * number(&reference["species_errors"]["v"]) * number(&reference["species_scales"]["v"]),
    );
}
