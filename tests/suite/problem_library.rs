//! The commands that go with the library of problems.

use crate::sandbox::{Sandbox, items, number};
use std::f64::consts::PI;

#[test]
fn vary_shows_the_fall_of_an_order() {
    let sandbox = Sandbox::new();
    let answer = sandbox.json("convergence van-der-pol --methods ark3,bdf3 --vary eps=1,1e-6");
    let orders: Vec<f64> =
        items(&answer["points"]).iter().map(|point| number(&point["fitted_order"])).collect();
    for (order, expected) in orders.iter().zip([3.0, 3.0, 2.0, 3.0]) {
        assert!((order - expected).abs() < 0.15, "{orders:?}");
    }
    assert_eq!(answer["studies"][1]["problem"]["parameters"]["eps"], 1e-6);
    assert!(sandbox.read("results/van-der-pol-vary-eps.svg").contains("observed order"));
    for (flags, words) in [
        ("--vary esp=1,2", "did you mean `eps`"),
        ("--vary eps=1,1", "twice"),
        ("--vary eps", "NAME=V1,V2"),
        ("--vary eps=1,2 --set eps=3", "also fixed"),
        ("--grid 10", "no domain"),
    ] {
        assert!(
            sandbox.expect(2, &format!("convergence van-der-pol {flags}")).stderr.contains(words),
            "{flags}"
        );
    }
}

#[test]
fn prepared_data_cost_no_order() {
    for problem in ["van-der-pol", "broadwell"] {
        let answer =
            Sandbox::new().json(&format!("convergence {problem} --methods bdf3 --vary eps=1e-2,1e-6"));
        for point in items(&answer["points"]) {
            assert!((number(&point["fitted_order"]) - 3.0).abs() < 0.15, "{problem}: {point}");
        }
    }
}

#[test]
fn tags_filter_the_list() {
    let sandbox = Sandbox::new();
    let answer = sandbox.json("problems --tag dispersive,exact");
    assert_eq!(
        Vec::from_iter(items(&answer["problems"]).iter().map(|one| &one["name"])),
        ["nonlinear-schrodinger", "ginzburg-landau"]
    );
    assert!(sandbox.expect(2, "problems --tag shock").stderr.contains("did you mean `shocks`"));
    sandbox.write("copy.toml", sandbox.expect(0, "problems kaps").stdout);
    assert_eq!(sandbox.json("problems copy.toml")["problems"], sandbox.json("problems kaps")["problems"]);
}

#[test]
fn a_reference_is_shown_beside_the_values_for_its_parameters() {
    let sandbox = Sandbox::new();
    let answer = sandbox.json("reference van-der-pol --set eps=1 --set prepared=0");
    let z = &answer["published"][1];
    assert!(number(&z["published"]) == -0.761_359_926_561_67 && z["agrees"] == true, "{z}");
    let elsewhere = sandbox.expect(0, "reference van-der-pol --set eps=0.5").stdout;
    assert!(!elsewhere.contains("agrees") && elsewhere.contains("--set eps=0.001"), "{elsewhere}");
    let text = sandbox.expect(0, "problems van-der-pol").stdout;
    sandbox.write("wrong.toml", text.replace("explicit = \"z\"", "explicit = \"1.001*z\""));
    assert!(sandbox.expect(0, "reference wrong.toml --set prepared=0").stdout.contains("DIFFERS"));
}

#[test]
fn only_convergence_stops_early_and_says_so() {
    let sandbox = Sandbox::new();
    let study = sandbox.expect(0, "convergence vdpol --methods bdf2 --json");
    assert!(study.json()["problem"]["t_end"] == 800.0 && study.stderr.contains("--set t_end"));
    assert_eq!(sandbox.json("convergence vdpol --methods bdf2 --set t_end=5")["problem"]["t_end"], 5.0);
    assert_eq!(sandbox.json("solve vdpol --method radau5 --rtol 1e-4")["time"], 2000.0);
}

#[test]
fn a_solution_in_any_dimension_is_drawn_and_can_start_another_run() {
    for (domain, initial, label) in [
        ("", "1", ">t<"),
        ("domain = { x = [0, 1], cells = 5 }", "x", "<image"),
        ("domain = { x = [0, 1], y = [0, 1], cells = [5, 4] }", "x + 2*y", "u at t = 1<"),
        ("domain = { x = [0, 1], y = [0, 1], z = [0, 1], cells = [5, 4, 3] }", "x + 2*y + 5*z", "z = 0.500"),
    ] {
        let sandbox = Sandbox::new();
        let file = |times: &str, initial: &str| {
            format!("name = 'growth'\n{times}\n{domain}\nspecies.u = {{ explicit = 'u', {initial} }}")
        };
        let exact = format!("exact = '({initial})*exp(t)'");
        std::fs::create_dir(sandbox.path("runs")).unwrap();
        sandbox.write("first.toml", file("t_end = 1", &exact));
        sandbox.write(
            "runs/next.toml",
            file("t_start = 1\nt_end = 2", &format!("{exact}, initial.file = 'first.h5'")),
        );
        sandbox.expect(0, "solve first.toml --method ark5 --steps 50 --output runs/first.h5");
        assert!(sandbox.read("runs/first.svg").contains(label), "{domain}");
        let next = sandbox.json("solve runs/next.toml --method ark5 --steps 50");
        assert!(number(&next["error_against_exact"]) < 1e-8, "{domain}");
    }
}

#[test]
fn a_stretched_sphere_is_refined_stored_and_scored_in_its_true_coordinates() {
    let sandbox = Sandbox::new();
    sandbox.write("ball.toml", &crate::documentation::blocks("docs/grids.md", "toml")[0]);
    let refined = sandbox.json("refine ball.toml --grids 16,32,64");
    assert!((number(&refined["grids"][2]["order"]) - 2.0).abs() < 0.05, "{refined}");
    sandbox.expect(0, "solve ball.toml --method ark4 --steps 40 --output ball.h5");
    assert!(number(&sandbox.json("score ball.toml ball.h5")["runs"][0]["error"]) < 1e-6);
    let table = |face: fn(f64) -> f64| {
        let centres =
            (0..32).rev().map(|k| (face(f64::from(k) / 32.0) + face(f64::from(k + 1) / 32.0)) / 2.0);
        let row = |x: f64| format!("{x},{}\n", (-0.1 * PI * PI).exp() * (PI * x).sin() / x);
        format!("x,u\n{}", String::from_iter(centres.map(row)))
    };
    sandbox.write("exact.csv", table(|s| (2.0 * s).tanh() / 2f64.tanh()));
    let error = number(&sandbox.json("score ball.toml exact.csv")["runs"][0]["error"]);
    assert!((error / number(&refined["grids"][1]["error"]) - 1.0).abs() < 0.02, "{error}");
    sandbox.write("even.csv", table(|s| s));
    assert!(sandbox.expect(2, "score ball.toml even.csv").stderr.contains("grid point"));
}

#[test]
fn a_scalar_is_stored_and_scored_as_one_number() {
    let sandbox = Sandbox::new();
    sandbox.write("tank.toml", &crate::documentation::blocks("docs/scalars.md", "toml")[0]);
    sandbox.expect(0, "solve tank.toml --method ark4 --steps 40 --save-at 0.1,0.2 --output tank.h5");
    for _cached in [false, true] {
        assert!(number(&sandbox.json("score tank.toml tank.h5")["runs"][0]["error"]) < 1e-6);
    }
    let message = sandbox.expect(2, "score tank.toml tank.h5 --dataset u=b --dataset b=u").stderr;
    assert!(message.contains("/b has shape (1)"), "{message}");
}

/// The dense Jacobian would take 80 GB, and so would be refused.
#[test]
fn an_integral_over_many_cells_needs_little_memory() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "wide.toml",
        "name = 'wide'\nt_end = 0.01\ndomain = { x = [0, 1], cells = 100000 }\n\
         species.u = { exact = 't', diffusion = 1e-6, implicit = '1 + t - integral(u)', boundary = 'no-flux' }",
    );
    for method in ["ars222", "rodas3", "radau5"] {
        let solved = sandbox.json(&format!("solve wide.toml --method {method} --steps 1"));
        assert!(number(&solved["error_against_exact"]) < 1e-10, "{method}");
    }
}
