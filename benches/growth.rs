//! Sizes at which the cost must not jump, each timed beside a neighbouring size.

mod common;

use common::{least_seconds, run_parts};
use imexbench::{Method, Problem, ProblemOptions, RunOptions, solve};

/// 1,000,001 is 101 times the prime 9901, so its transforms need large plans.
fn lengths() {
    let method = Method::load("ars222").unwrap();
    let run = |cells: usize| {
        let options = ProblemOptions::default().grid(&[cells]).set("t_end", 0.1);
        solve(
            &Problem::load_with("kuramoto-sivashinsky", &options).unwrap(),
            &method,
            &RunOptions::steps(10),
        )
        .unwrap();
    };
    let [smooth, awkward] = least_seconds(2, [&mut || run(1_000_000), &mut || run(1_000_001)]);
    println!("Kuramoto-Sivashinsky, 10 steps: {smooth:.2} s on 1,000,000 cells, {awkward:.2} s on 1,000,001");
}

/// Lotka-Volterra competition, in which each species meets every other.
fn competition(count: usize) -> String {
    let species = (0..count).map(|i| {
        let rivals = Vec::from_iter((0..count).map(|j| format!("{}*u{j}", 1 + i * count + j))).join(" + ");
        format!("u{i} = {{ initial = 1, implicit = 'u{i}*(1 - 1e-7*({rivals}))' }}\n")
    });
    format!("name = 'competition'\nt_end = 1\n[species]\n{}", String::from_iter(species))
}

/// Twice the species have four times the terms, so the ratio should be near 4.
fn species() {
    let folder = tempfile::tempdir().unwrap();
    let [few, many] = [125, 250].map(|count| {
        let path = folder.path().join(format!("{count}.toml"));
        std::fs::write(&path, competition(count)).unwrap();
        least_seconds(3, [&mut || drop(Problem::load(path.to_str().unwrap()).unwrap())])[0]
    });
    println!(
        "Setting up densely coupled species: {few:.2} s for 125, {many:.2} s for 250, ratio {:.1}",
        many / few
    );
}

fn main() {
    run_parts(&[("lengths", lengths), ("species", species)]);
}
