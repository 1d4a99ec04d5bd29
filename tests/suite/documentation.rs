//! The examples in the manual run as they are printed.

use crate::sandbox::{Sandbox, in_repository};

/// The fenced blocks of a page that are marked with a language.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(in_repository(page)).unwrap();
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .map(String::from)
        .collect()
}

/// Saves the page's first file under `name`, and runs all its commands.
fn follow(page: &str, language: &str, name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(name, &blocks(page, language)[0]);
    let commands = blocks(page, "sh").concat();
    assert!(commands.lines().count() >= 3);
    commands.lines().for_each(|line| drop(sandbox.expect(0, line.strip_prefix("imexbench ").unwrap())));
    sandbox
}

#[test]
fn the_tutorial_leads_to_a_convergence_plot() {
    let sandbox = follow("docs/tutorial.md", "toml", "solitons.toml");
    for figure in ["results/solitons.svg", "results/solitons-vary-height.svg"] {
        assert!(sandbox.read(figure).contains("ark4"));
    }
    // By inverse scattering, the taller soliton has the height 8.
    let solved = sandbox.json("solve solitons.toml --method ark4 --steps 2000");
    assert_eq!(solved["warnings"], serde_json::json!([]), "dispersion may make u negative");
    assert!((crate::sandbox::number(&solved["ranges"]["u"][1]) - 8.0).abs() < 0.2);
}

#[test]
fn the_method_file_example_runs() {
    assert!(
        follow("docs/method-files.md", "json", "mine.json")
            .read("results/brusselator.svg")
            .contains("my-peer")
    );
}

#[test]
fn the_problem_file_example_runs() {
    assert!(follow("docs/problem-files.md", "toml", "plume.toml").path("plume.png").is_file());
}

#[test]
fn the_rivals_example_runs() {
    let sandbox = Sandbox::new();
    for line in blocks("docs/rivals.md", "sh").concat().lines() {
        sandbox.expect(0, line.strip_prefix("imexbench ").unwrap());
    }
}

#[test]
fn the_catalogue_page_shows_every_method() {
    let page = std::fs::read_to_string(in_repository("docs/catalogue.md")).unwrap();
    for method in crate::sandbox::items(&Sandbox::new().json("methods")["methods"]) {
        let [name, provenance] = ["name", "provenance"].map(|key| method[key].as_str().unwrap());
        assert!(
            page.contains(provenance) && in_repository(&format!("docs/figures/methods/{name}.svg")).is_file(),
            "{name}"
        );
    }
}

#[test]
fn the_gallery_shows_every_problem() {
    let page = std::fs::read_to_string(in_repository("docs/gallery.md")).unwrap();
    for problem in crate::sandbox::items(&Sandbox::new().json("problems")["problems"]) {
        let [name, purpose, changes] = ["name", "use", "changes"].map(|key| problem[key].as_str().unwrap());
        let has_picture = in_repository(&format!("docs/figures/problems/{name}.png")).is_file();
        assert!(page.contains(purpose) && page.contains(changes) && has_picture, "{name}");
    }
}
