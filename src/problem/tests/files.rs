use super::*;
use crate::linear::combine::largest_difference;
use crate::problem::catalogue;
use crate::testing::{damaged, final_state, on_grid, seeded};
use proptest::prelude::*;

const EXAMPLE: &str = r#"name = "example"
t_end = 1.0
[domain]
x = [0.0, 1.0]
cells = 20
[parameters]
b = "3*alpha"
alpha = 1.0
[species.u]
initial = "1 + sin(2*pi*x)"
diffusion = 0.02
reaction = "alpha - b*u"
boundary = { left = { value = "1" }, right = "no-flux" }
[scheme]
implicit = ["diffusion"]
"#;

#[test]
fn errors_give_file_line_column_and_the_nearest_name() {
    for (from, to, expected) in [
        (
            "alpha - b*u",
            "b*u - alpa",
            "test.toml:12:19: species.u.reaction: unknown name `alpa`; did you mean `alpha`?",
        ),
        (
            "\"alpha - b*u\"",
            "'''\n  alpha\n  - b*w'''",
            "test.toml:14:7: species.u.reaction: unknown name `w`",
        ),
        (
            "diffusion = 0.02",
            "difusion = 0.02",
            "test.toml:11:1: species.u.difusion: unknown key; did you mean `diffusion`?",
        ),
        ("1 + sin(2*pi*x)", "u", "this formula cannot see the species"),
        ("diffusion = 0.02", "diffusion = \"0.5 - t\"", "it is negative"),
        ("1 + sin(2*pi*x)", "log(x - 1)", "species.u.initial: it is not finite"),
        ("1 + sin(2*pi*x)", "y", "the domain has no y"),
        ("\"no-flux\"", "\"periodic\"", "must both be periodic"),
        (", right = \"no-flux\"", "", "the key `right` is missing"),
        ("alpha = 1.0", "alpha = \"b\"", "depend on each other"),
        ("alpha = 1.0", "alpha = nan", "test.toml:8:9: parameters.alpha: the number is not finite"),
        ("[\"diffusion\"]", "[\"difusion\"]", "did you mean `diffusion`?"),
        ("cells = 20", "cells = 1", "too small for the stencil"),
        ("cells = 20", "cells = 1e15", "exceeds the limit"),
        ("t_end = 1.0", "t_end = .5", "write `0.5` for `.5`"),
        ("t_end = 1.0", "t_end = 5. # seconds", "write `5.0` for `5.`"),
        ("t_end = 1.0", "t_end = 1d-3", "write `0.001` for `1d-3`"),
        ("[0.0, 1.0]", "[-.5, 1.0]", "write `-0.5` for `-.5`"),
        ("[0.0, 1.0]", "[0.0, 2*pi]", "write \"2*pi\" in quotes"),
        ("[domain]", "```\n[domain]", "between the two Markdown fences"),
        ("t_end = 1.0", "t_end = 1,0", "test.toml:2:"),
        ("t_end = 1.0", "t_end = 1.0\nformat = 2", "upgrade"),
    ] {
        let message = file::parse("test.toml", &EXAMPLE.replace(from, to), &ProblemOptions::default())
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_file_that_was_copied_from_a_page_is_read() {
    for copied in [EXAMPLE.replace(' ', "\u{a0}"), format!("\n```toml\n{EXAMPLE}```\n")] {
        assert_eq!(from_text(&copied).fingerprint(), from_text(EXAMPLE).fingerprint());
    }
}

#[test]
fn set_reaches_the_parameters_that_depend_on_it() {
    let problem =
        file::parse("test.toml", EXAMPLE, &ProblemOptions::default().set("alpha", 2.0).set("t_end", 3.0))
            .unwrap();
    assert_eq!((problem.parameters["b"], problem.t_end), (6.0, 3.0));
}

#[test]
fn the_fingerprint_follows_the_meaning_not_the_spelling() {
    let fingerprint = |from: &str, to: &str| from_text(&EXAMPLE.replace(from, to)).fingerprint();
    let original = from_text(EXAMPLE).fingerprint();
    assert_eq!(fingerprint("alpha - b*u", "(alpha)-b * u"), original);
    assert_eq!(fingerprint("example", "renamed"), original);
    for (from, to) in [
        ("- b*u", "+ b*u"),
        ("0.02", "0.03"),
        ("20", "21"),
        ("\"1\"", "\"t\""),
        ("[0.0,", "[0.5,"),
        ("t_end = 1", "t_end = 2"),
    ] {
        assert_ne!(fingerprint(from, to), original, "{to}");
    }
}

#[test]
fn definitions_may_each_use_the_last_one_twice() {
    let with = |first: &str| {
        let chain = String::from_iter((1..=60).map(|k| format!("d{k} = 'd{0}/4 + 3*d{0}/4'\n", k - 1)));
        from_text(&format!("{}[definitions]\nd0 = '{first}'\n{chain}", EXAMPLE.replace("alpha - b*u", "d60")))
    };
    let term = "0.01*dxx(u) - u";
    let plain = from_text(&EXAMPLE.replace("alpha - b*u", term));
    assert!(
        largest_difference(&final_state(&with(term), "ark3", 50), &final_state(&plain, "ark3", 50)) < 1e-13
    );
    assert_eq!(with(term).fingerprint(), with(&term.replace(' ', "")).fingerprint());
    assert_ne!(with(term).fingerprint(), with("0.01*dxx(u) + u").fingerprint());
}

#[test]
fn schnakenberg_as_formulas_equals_the_built_in_one() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/schnakenberg-formulas.toml");
    let [typed, built_in] =
        [path, "schnakenberg"].map(|name| final_state(&on_grid(name, &[50]), "peer4", 200));
    assert!(largest_difference(&typed, &built_in) < 1e-8);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn damaged_files_are_refused_or_sound(
        bytes in prop::sample::select(catalogue::names()).prop_flat_map(|name| damaged(catalogue::find(name).unwrap().1.into_bytes()))
    ) {
        let text = String::from_utf8_lossy(&bytes);
        let options = if text.contains("[domain]") { ProblemOptions::default().grid(&[8]) } else { ProblemOptions::default() };
        match file::parse("test.toml", &text, &options) {
            Ok(problem) => {
                let initial = problem.initial_state();
                prop_assert!(initial.len() == problem.size() && initial.iter().all(|value| value.is_finite()));
                problem.operator(crate::operator::Part::Explicit).evaluate(0.0, &initial, &mut initial.clone()).unwrap();
            }
            Err(error) => prop_assert!(!error.to_string().is_empty()),
        }
    }
}
