//! What the fuzzing targets share.

use imexbench::Problem;
use std::sync::LazyLock;

/// Hands the bytes over as a file, which is how every reader meets them.
pub fn with_file<T>(bytes: &[u8], read: impl FnOnce(&str) -> T) -> T {
    // One name for all, since the library remembers the name of each input.
    let path = std::env::temp_dir().join(format!("imexbench-fuzz-{}.in", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    let outcome = read(path.to_str().unwrap());
    std::fs::remove_file(path).unwrap();
    outcome
}

pub fn load_problem(text: &[u8]) -> Option<Problem> {
    with_file(text, Problem::load).ok()
}

/// The problems that the seed files solve, and two that take complex arrays and scalars.
static PROBLEMS: LazyLock<[Problem; 5]> = LazyLock::new(|| {
    let fixture =
        |name| format!("{}/../tests/fixtures/foreign/cases/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let plane = imexbench::ProblemOptions::default().grid(&[3, 4]);
    let line = imexbench::ProblemOptions::default().grid(&[4]);
    [
        Problem::load(&fixture("one")),
        Problem::load(&fixture("two")),
        Problem::load_with("schnakenberg", &plane),
        Problem::load_with("ginzburg-landau", &line),
        Problem::load_with("tank", &line),
    ]
    .map(Result::unwrap)
});

/// A file gives an error or a whole state.
pub fn read_state(bytes: &[u8]) {
    with_file(bytes, |path| {
        for problem in &*PROBLEMS {
            if let Ok(found) = imexbench::unstable::read_state(path.as_ref(), problem, false) {
                assert_eq!(found.state.len(), problem.initial_state().len());
            }
        }
    });
}
