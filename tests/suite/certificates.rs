//! A reference is right and certified, or everything that uses it says that it is not.

use crate::sandbox::{Sandbox, items, number, untimed_runs};
use serde_json::Value;

const LORENZ: &str = "name = 'lorenz'\nt_end = 100
species.a = { initial = 1, explicit = '10*(b - a)' }
species.b = { initial = 1, explicit = 'a*(28 - c) - b' }
species.c = { initial = 1, explicit = 'a*b', implicit = '-8/3*c' }";

fn with_case(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&format!("tests/fixtures/cases/{name}.toml"), "p.toml");
    sandbox
}

/// The values of one species in an HDF5 file.
fn stored(sandbox: &Sandbox, file: &str, species: &str) -> Vec<f64> {
    let file = rust_hdf5::H5File::open(sandbox.path(file)).unwrap();
    file.dataset(species).unwrap().read_raw().unwrap()
}

/// The reference of `p.toml`, with the first value of each species held against an outside one.
fn assert_reference(sandbox: &Sandbox, expected: &[(&str, f64)], allowed: f64) {
    assert_eq!(sandbox.json("reference p.toml --output r.h5")["reference"]["certified"], true);
    for (species, value) in expected {
        let found = stored(sandbox, "r.h5", species)[0];
        assert!((found - value).abs() <= allowed, "{species}: {found} for {value}");
    }
}

fn errors(results: &Value) -> Vec<f64> {
    items(&results["runs"]).iter().map(|run| number(&run["error"])).collect()
}

#[test]
fn an_oscillation_that_long_steps_damp_away_is_resolved() {
    let sandbox = with_case("wave");
    let results = sandbox.json("convergence p.toml --methods bdf2,peer3,ark4 --steps 100,200,400");
    // Every run ends at the centre of the unit circle on which the solution moves.
    let errors = errors(&results);
    assert_eq!(errors.len(), 9);
    assert!(errors.iter().all(|error| (error - 1.0).abs() < 1e-4), "{errors:?}");
    assert_reference(&sandbox, &[("u", 1.0 + 1e4f64.cos()), ("v", -1e4f64.sin())], 1e-5);
}

#[test]
fn a_stiff_term_that_is_typed_as_explicit_does_not_mislead() {
    let sandbox = with_case("monod-diffusion");
    let results = sandbox.json("convergence p.toml --methods bdf2,ark4,peer3");
    assert!(items(&results["runs"]).iter().any(|run| run["norms"]["max"].as_f64() > Some(0.15)));
    sandbox.expect(0, "reference p.toml --output r.h5");
    let least = stored(&sandbox, "r.h5", "u").into_iter().fold(f64::INFINITY, f64::min);
    assert!((least - 3.09434e-4).abs() < 1e-9, "{least}");
}

#[test]
fn a_kink_a_second_root_and_a_stiff_oscillator_get_their_right_values() {
    assert_reference(&with_case("obstacle"), &[("u", 1.5)], 1e-7);
    assert_reference(&with_case("neutral"), &[("a", 1.0), ("b", 0.0)], 1e-9);
    assert_reference(&with_case("vdp1000"), &[("u", -1.748769)], 1e-6);
    assert_reference(&with_case("robertson"), &[("a", 2.083340149701255e-8)], 2e-17);
}

#[test]
fn a_narrow_pulse_is_not_stepped_over() {
    // It depends on a species, so that no look at the formulas can place it.
    let sandbox = Sandbox::new();
    let species = "species.s = { initial = 0, explicit = '1' }
                   species.u = { initial = 0, explicit = 'exp(-((s - 0.6180)/2e-4)^2)/2e-4' }";
    sandbox.write("p.toml", format!("name = 'p'\nt_end = 1\n{species}"));
    assert_reference(&sandbox, &[("u", std::f64::consts::PI.sqrt())], 1e-8);
}

#[test]
fn every_norm_has_its_estimate() {
    let sandbox = with_case("total");
    sandbox.json("convergence p.toml");
    let results = sandbox.json("convergence p.toml --methods ark5 --steps 4000");
    assert!(number(&results["runs"][0]["norms"]["max"]) < 1e-12);
    let estimates = &results["reference"]["error_estimates"];
    assert!(["total-l1", "l1", "l2", "max"].iter().all(|norm| number(&estimates[norm]) < 1e-11));
}

#[test]
fn no_order_is_fitted_across_a_jump() {
    // Euler's method leaves u undamped with 50 steps. With more, only the first-order error of v remains.
    let sandbox = Sandbox::new();
    let species = "species.u = { initial = 1, explicit = '-100*u' }
                   species.v = { initial = 1, explicit = '-v' }";
    sandbox.write("p.toml", format!("name = 'p'\nt_end = 1\n{species}"));
    let results = sandbox.json("convergence p.toml --methods ars111 --steps 50,100,200");
    let errors = errors(&results);
    let [jump, slope] = [0, 1].map(|k| (errors[k] / errors[k + 1]).log2());
    assert!(jump > 8.0 && (slope - 1.0).abs() < 0.01, "{errors:?}");
    assert_eq!(results["runs"][1].get("order"), Some(&Value::Null));
    for order in [&results["runs"][2]["order"], &results["methods"][0]["fitted_order"]] {
        assert!((number(order) - slope).abs() < 1e-9, "{order} for {slope}");
    }
}

#[test]
fn an_order_that_has_not_settled_is_marked_and_explained() {
    let (sandbox, study) = (Sandbox::new(), "convergence schnakenberg --grid 16 --methods bdf2 --steps");
    let text = sandbox.expect(0, &format!("{study} 100,200,400")).stdout;
    let advice = text.split("try --steps ").nth(1).unwrap().lines().next().unwrap();
    assert!(text.contains("(~)"));
    assert_eq!(sandbox.json(&format!("{study} {advice}"))["methods"][0]["order_settled"], true);
}

#[test]
fn chaos_is_refused_and_every_output_of_a_study_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", LORENZ);
    let refusal = sandbox.expect(1, "reference p.toml --output r.h5").stderr;
    assert!(refusal.contains("chaotic") && !sandbox.path("r.h5").exists(), "{refusal}");
    assert!(sandbox.files("cache", "h5").is_empty());
    let table = sandbox.expect(1, "convergence p.toml --methods ark4 --steps 8000,16000 --check").stdout;
    let files = ["csv", "svg"].map(|extension| sandbox.read(&format!("results/lorenz.{extension}")));
    assert!(files.iter().chain([&table]).all(|text| text.contains("uncertified")));
    let results: Value = serde_json::from_str(&sandbox.read("results/results.json")).unwrap();
    assert_eq!(results["reference"]["certified"], false);
    assert_eq!(items(&results["runs"]).len(), 2);
    assert!(items(&results["runs"]).iter().all(|run| run["near_reference"] == true));
    sandbox.expect(0, "solve p.toml --method ark4 --steps 8000 --output s.h5");
    assert!(sandbox.expect(0, "score p.toml s.h5").stdout.contains("uncertified"));
}

#[test]
fn a_spent_budget_is_named_with_its_flag() {
    let refusal = with_case("wave").expect(1, "reference p.toml --reference-budget 1e-9").stderr;
    assert!(refusal.contains("ran out") && refusal.contains("--reference-budget"), "{refusal}");
}

#[test]
fn a_better_reference_keeps_finished_runs_and_joins_shards() {
    let (sandbox, problem) = (Sandbox::new(), "convergence schnakenberg --grid 12");
    let study = format!("{problem} --methods bdf2,peer2 --steps 200,400");
    let first = sandbox.json(&format!("{study} --shard 0/2"));
    sandbox.json(&format!("{problem} --methods bdf4 --steps 3200 --out finer"));
    let second = sandbox.json(&format!("{study} --shard 1/2"));
    let checksums = [&first, &second].map(|shard| shard["reference"]["state_checksum"].as_str().unwrap());
    assert_ne!(checksums[0], checksums[1]);
    assert_eq!(untimed_runs(&sandbox.json("merge results")).len(), 4);
    assert_eq!(sandbox.json(&study)["reused_runs"], 4);
}

#[test]
fn the_classic_stiff_problems_match_their_published_values_to_nine_digits() {
    for name in ["rober", "hires", "orego", "vdpol", "pollu"] {
        let sandbox = Sandbox::new();
        sandbox.expect(0, &format!("reference {name} --output r.h5"));
        let values = crate::classic_problems::published(name);
        assert!(!values.is_empty(), "{name} has no published values");
        for (species, published) in values {
            let found = stored(&sandbox, "r.h5", &species)[0];
            assert!((found / published - 1.0).abs() < 1e-9, "{name}, {species}: {found} for {published}");
        }
    }
}

#[test]
fn a_faint_fast_mode_and_steep_growth_are_resolved() {
    let sandbox = Sandbox::new();
    let species = "species.u = { initial = '1 + 1e-7', implicit = '300*v' }
                   species.v = { initial = 0, implicit = '-300*(u - 1)' }
                   species.w = { initial = 1e-100, explicit = '100*log(10)*w' }";
    sandbox.write("p.toml", format!("name = 'p'\nt_end = 1\n{species}"));
    assert_reference(&sandbox, &[("u", 1.0 + 1e-7 * 300f64.cos())], 1e-9);
    assert_reference(&sandbox, &[("w", 1.0)], 1e-6);
}

#[test]
fn a_species_that_dips_low_and_grows_back_is_not_chaos() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", "name = 'p'\nt_end = 2\nspecies.u = { initial = 1, implicit = '60*(t - 1)*u' }");
    assert_reference(&sandbox, &[("u", 1.0)], 1e-9);
}

#[test]
fn listed_stops_get_a_reference_of_their_own() {
    let sandbox = Sandbox::new();
    let species = "species.c = { initial = 0, explicit = '1' }
                   species.u = { initial = 1, explicit = '1e5*(3.3137 < c < 3.31371)' }";
    for stops in ["", "stops = [3.3137, 3.31371]"] {
        sandbox.write("p.toml", format!("name = 'p'\nt_end = 10\n{stops}\n{species}"));
        assert_eq!(
            sandbox.json("convergence p.toml --methods ark4 --steps 10")["reference"]["origin"],
            "computed"
        );
    }
}

/// What `reference` says of a problem that it refuses.
fn refusal(problem: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", format!("name = 'p'\n{problem}"));
    sandbox.expect(1, "reference p.toml").stderr
}

#[test]
fn what_doubles_cannot_resolve_is_refused_and_is_not_called_chaos() {
    for (t_end, species, cause) in [
        (2.5, "initial = 0.5, implicit = '1e6*u*(t - 1 - u)'", "falls below their range"),
        (5.0, "initial = 1.00000000000001, implicit = '6*(u - 1) - (u - 1)^2'", "a few roundings"),
        (2.0, "initial = 1, explicit = '1e13 + 0.3', implicit = '-1e13 - u'", "a few roundings"),
    ] {
        let said = refusal(&format!("t_end = {t_end}\nspecies.u = {{ {species} }}"));
        assert!(
            said.contains("doubles cannot resolve") && said.contains(cause) && !said.contains("chao"),
            "{said}"
        );
    }
}

#[test]
fn the_estimate_covers_rounding_that_all_methods_share() {
    let late = "t_start = 2460000.5\nt_end = 2460000.50839
                species.u = { initial = 2, implicit = '566*(cos(395*(t - 2460000.5)) - u)' }";
    let cancelling = "t_end = 2\nspecies.u = { initial = 1, explicit = '1e9 + 0.3', implicit = '-1e9 - u' }";
    let twice =
        "t_end = 2\nspecies.u = { initial = 1, explicit = '1e9*cos(t) + 0.3', implicit = '-u - 1e9*cos(t)' }";
    let short = "t_end = 1\nspecies.u = { initial = 1, explicit = '(abs(t - 0.7) < 5e-11)/1e-10' }";
    let inside = "t_end = 1\nspecies.v = { initial = 0.3, explicit = 0 }
                  species.u = { initial = 0, explicit = '1e8*log(1 + 1e-8*v)' }";
    // The first is the linear closed form, over the span that the two doubles give.
    for (problem, exact) in [
        (late, -0.731538478752397),
        (cancelling, 0.3 + 0.7 * (-2f64).exp()),
        (twice, 0.3 + 0.7 * (-2f64).exp()),
        (short, 2.0),
        (inside, 1e8 * 3e-9f64.ln_1p()),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("p.toml", format!("name = 'p'\n{problem}"));
        let estimate = number(&sandbox.json("reference p.toml --output r.h5")["error_estimate"]);
        let error = (stored(&sandbox, "r.h5", "u")[0] - exact).abs();
        assert!(error <= estimate && estimate < 1e-4, "{problem}: {error} for {estimate}");
    }
}

#[test]
fn switches_in_the_state_get_their_closed_forms() {
    let melting = "implicit = '-(u - 300)/(1 + 400/0.02*(abs(u - 933) < 0.01))', initial = 1100";
    for (species, exact, allowed) in [
        (melting, 300.0 + 800.0 * (2e4 * (633.01f64 / 632.99).ln() - 2.0).exp(), 1e-6),
        ("initial = 1, implicit = '-u^2/(1e-18 + u^2)'", 1e-18, 1e-28),
        ("initial = 0.4, implicit = '-3*u^0.5', nonnegative = true", 0.0, 0.0),
        ("initial = 0.4, implicit = '-0.3*(u > 0)'", 0.0, 0.0),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("p.toml", format!("name = 'p'\nt_end = 2\nspecies.u = {{ {species} }}\nspecies.zero = {{ initial = 0, explicit = '50*zero*u' }}"));
        assert_reference(&sandbox, &[("u", exact), ("zero", 0.0)], allowed);
    }
}

#[test]
fn a_switch_that_is_not_searched_is_named_beside_the_certificate() {
    let sandbox = Sandbox::new();
    let species = "species.u = { initial = 0, diffusion = 1, boundary = { left = { flux = '1 + (u > 9)' }, right = 'no-flux' } }";
    sandbox
        .write("p.toml", format!("name = 'p'\nt_end = 1\ndomain = {{ x = [0, 1], cells = 4 }}\n{species}"));
    assert!(
        sandbox
            .expect(0, "reference p.toml")
            .stdout
            .contains("Outside the certificate: a pulse in a boundary condition")
    );
}
