//! Each command does its job.

use crate::sandbox::{Sandbox, items, number, untimed_runs};
use serde_json::{Value, json};

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let [one, three] = [1, 3].map(|threads| {
        Sandbox::new().json(&format!("convergence gray-scott --grid 20 --steps 250,500 --threads {threads}"))
    });
    assert_eq!(untimed_runs(&one), untimed_runs(&three));
    let environment = &three["environment"];
    assert!(
        environment["threads"] == 3
            && environment["command"][1] == "convergence"
            && environment["version"].is_string()
    );
}

#[test]
fn piped_output_is_plain() {
    let output =
        Sandbox::new().expect(0, "convergence advection-reaction --methods dimsim4 --dt 1e-3,1/2000");
    assert!(output.stdout.contains("diverged") && output.stdout.contains("6.237e-6"));
    assert!(!(output.stdout + &output.stderr).contains(['\u{1b}', '\r']));
}

#[test]
fn score_grades_what_solve_wrote() {
    let sandbox = Sandbox::new();
    for steps in [100, 200] {
        sandbox.expect(0, &format!("solve allen-cahn --grid 24x16 --method peer3 --steps {steps} --save-at 0.37 --output n{steps}.h5"));
    }
    assert!(sandbox.path("n100.png").is_file() && sandbox.path("n100.svg").is_file());
    let scores = sandbox.json("score allen-cahn --grid 24x16 n200.h5 n100.h5 --methods peer3");
    assert_eq!(
        (&scores["runs"][1]["error"], &scores["runs"][0]["norms"]),
        (&scores["rivals"][0]["error"], &scores["rivals"][1]["norms"])
    );
    assert!((number(&scores["fitted_order"]) - 3.0).abs() < 0.35);
    assert!(sandbox.read("results/allen-cahn-score.svg").contains("yours"));
    assert!(
        sandbox
            .expect(2, "score allen-cahn --grid 24x16 --set epsilon=0.1 n100.h5")
            .stderr
            .contains("`epsilon`")
    );
    assert!(
        sandbox
            .expect(2, "score allen-cahn --grid 24x16 --set t_end=5 n100.h5")
            .stderr
            .contains("at time 10")
    );
}

#[test]
fn an_exact_solution_gives_the_spatial_error_and_its_order() {
    let sandbox = Sandbox::new();
    for problem in ["travelling-wave", "driven-boundary"] {
        let refined = sandbox.json(&format!("refine {problem} --grids 100,200"));
        assert!((number(&refined["grids"][1]["order"]) - 2.0).abs() < 0.1, "{problem}");
        let study = sandbox.json(&format!("convergence {problem} --grid 200 --methods bdf2"));
        assert!((number(&study["spatial_error"]) / number(&refined["grids"][1]["error"]) - 1.0).abs() < 0.02);
    }
}

#[test]
fn moving_boundary_values_reduce_the_order_of_runge_kutta_methods_only() {
    let results = Sandbox::new().json("convergence driven-boundary --methods ark4,bdf4 --steps 100,200,400");
    let [ark, bdf] = [0, 1].map(|index| number(&results["methods"][index]["fitted_order"]));
    assert!((1.8..2.6).contains(&ark) && (3.8..4.2).contains(&bdf), "{ark} {bdf}");
}

#[test]
fn an_optimized_method_works_wherever_a_name_does() {
    let sandbox = Sandbox::new();
    for method in ["bdf2", "dimsim2"] {
        let search = sandbox
            .json(&format!("optimize {method} --penalty 0 --angle 45 --starts 2 --seed 7 --output new.json"));
        assert!(number(&search["after"]["area"]) > number(&search["start"]["area"]) + 0.5);
        assert_eq!(
            sandbox
                .json(&format!("optimize {method} --penalty 0 --angle 45 --starts 2 --seed 7 --threads 1"))["after"],
            search["after"]
        );
        assert_eq!(sandbox.json("methods check new.json")["order"], 2);
        let joint = &sandbox.json("stability --methods new.json --angles 45")["methods"][0]["joint"][0];
        assert!((number(&joint["area"]) - number(&search["after"]["area"])).abs() < 1e-3);
        sandbox.expect(0, "convergence advection-reaction --methods new.json --check");
    }
}

#[test]
fn methods_check_exits_with_1_on_a_typo() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("src/method/bundled/peer3.json", "typo.json");
    sandbox.write("typo.json", sandbox.read("typo.json").replace("0.435833864505215", "0.435833874505215"));
    let report = sandbox.expect(1, "methods check typo.json").stdout;
    assert!(report.contains("superconvergence") && report.contains("residual"), "{report}");
    sandbox.expect(2, "convergence advection-reaction --methods typo.json");
    sandbox.expect(0, "convergence advection-reaction --methods typo.json --coefficient-tolerance 1e-7");
}

#[test]
fn listings_can_be_filtered() {
    let sandbox = Sandbox::new();
    let names = |arguments: &str, list: &str| {
        Vec::from_iter(items(&sandbox.json(arguments)[list]).iter().map(|entry| entry["name"].clone()))
    };
    assert_eq!(names("methods --family ark --order 4", "methods"), ["ark4", "ark4b", "cb4"]);
    assert_eq!(names("methods --family bdf --min-angle 80", "methods"), ["bdf1", "bdf2", "bdf3"]);
    assert_eq!(names("problems", "problems").len(), 53);
    assert!(sandbox.expect(0, "completions bash").stdout.contains("work-precision"));
}

#[test]
fn work_precision_names_the_cheapest_run_and_reuses_no_timing() {
    let sandbox = Sandbox::new();
    let arguments = "work-precision brusselator --grid 40 --methods bdf2,peer4,ark4 --steps 100,800 --rtol 1e-4,1e-7 --repeats 2";
    let [first, second] = [0; 2].map(|_| sandbox.json(arguments));
    assert_eq!((items(&first["runs"]).len(), untimed_runs(&first)), (10, untimed_runs(&second)));
    assert_ne!(first["runs"], second["runs"]);
    assert!(items(&first["cheapest"]).len() > 3);
    for row in items(&first["cheapest"]) {
        let reaching =
            items(&first["runs"]).iter().filter(|run| number(&run["error"]) <= number(&row["accuracy"]));
        assert_eq!(
            reaching.min_by(|a, b| number(&a["seconds"]).total_cmp(&number(&b["seconds"]))),
            Some(&row["by_time"])
        );
    }
}

#[test]
fn the_quick_report_is_whole_and_shows_the_known_differences() {
    let sandbox = Sandbox::new();
    let report = sandbox.json("reproduce --quick");
    let claims: Vec<&Value> =
        items(&report["sections"]).iter().flat_map(|section| items(&section["claims"])).collect();
    let verdict =
        |subject: &str| claims.iter().find(|claim| claim["subject"] == subject).unwrap()["agrees"].clone();
    assert_eq!(
        ["peer4: |S_alpha|", "s = 3: c0", "peer3: stage order", "peer3: |S_alpha|"].map(verdict),
        [false, false, false, true].map(|it| json!(it))
    );
    let html = sandbox.read("results/report.html");
    let csv = sandbox.read("results/report.csv");
    for section in items(&report["sections"]) {
        let is_experiment =
            items(&report["spatial_errors"]).iter().any(|it| it["problem"] == section["title"]);
        for claim in items(&section["claims"]) {
            assert_eq!(claim["cause"].is_null(), claim["agrees"] == true, "{claim}");
            let Some(cause) = claim["cause"].as_str() else { continue };
            assert_eq!(cause.contains("grid is not the paper's"), is_experiment, "{claim}");
            assert!(csv.contains(cause), "{claim}");
        }
    }
    assert_eq!(html.matches("<h3>").count(), claims.iter().filter(|claim| claim["agrees"] == false).count());
    assert_eq!((html.matches("<figure>").count(), items(&report["spatial_errors"]).len()), (6, 3));
    assert!(html.contains("small grids") && !html.contains("src=") && !html.contains("<link"));
}
