//! Helpers shared by the unit tests.

use crate::{Method, Problem, ProblemOptions, RunOptions, SplitSystem};
use proptest::test_runner::{Config, RngSeed};

/// Property tests draw the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2017), failure_persistence: None, ..Config::default() }
}

pub fn all_methods() -> Vec<Method> {
    Method::group("all").unwrap()
}

type PartFunction = Box<dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync>;

struct Closures {
    initial: Vec<f64>,
    t_end: f64,
    parts: [PartFunction; 2],
}

impl SplitSystem for Closures {
    fn initial_state(&self) -> Vec<f64> {
        self.initial.clone()
    }

    fn end_time(&self) -> f64 {
        self.t_end
    }

    fn explicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
        self.parts[0](t, u, out);
    }

    fn implicit(&self, t: f64, u: &[f64], out: &mut [f64]) {
        self.parts[1](t, u, out);
    }
}

/// A small system from its two parts.
pub fn ode(
    initial: &[f64],
    t_end: f64,
    explicit: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    implicit: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
) -> Problem {
    let parts: [PartFunction; 2] = [Box::new(explicit), Box::new(implicit)];
    Problem::from_system("test", Closures { initial: initial.to_vec(), t_end, parts }).unwrap()
}

pub fn on_grid(name: &str, cells: &[usize]) -> Problem {
    Problem::load_with(name, &ProblemOptions::default().grid(cells)).unwrap()
}

pub fn final_state(problem: &Problem, method: &str, steps: usize) -> Vec<f64> {
    crate::solve(problem, &Method::load(method).unwrap(), &RunOptions::steps(steps)).unwrap().state
}

/// Up to three changes to a file: a byte set, a stretch dropped or repeated, or the end cut off.
pub fn damaged(original: Vec<u8>) -> impl proptest::strategy::Strategy<Value = Vec<u8>> {
    use proptest::prelude::*;
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"0123456789e-.,[]{}\"= \n"[..])];
    prop::collection::vec((0..8u8, 0.0..1.0, byte), 1..4).prop_map(move |changes| {
        let mut bytes = original.clone();
        for (kind, place, byte) in changes {
            let at = (place * bytes.len() as f64) as usize;
            let stretch = at..bytes.len().min(at + 1 + usize::from(byte % 16));
            match kind {
                0 => bytes.truncate(at),
                1 => drop(bytes.drain(stretch)),
                2 => drop(bytes.splice(at..at, bytes[stretch].to_vec())),
                _ => bytes.iter_mut().skip(at).take(1).for_each(|old| *old = byte),
            }
        }
        bytes
    })
}
