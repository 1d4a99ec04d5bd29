//! Timing on a noisy machine.

use std::time::Instant;

/// The least time per call of each candidate. They take turns, so noise hits them alike.
pub fn least_seconds<const N: usize>(rounds: usize, mut candidates: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut least = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (least, candidate) in least.iter_mut().zip(&mut candidates) {
            let (start, mut calls) = (Instant::now(), 0);
            while start.elapsed().as_secs_f64() < 0.01 {
                let batch = calls.max(1);
                (0..batch).for_each(|_| candidate());
                calls += batch;
            }
            *least = least.min(start.elapsed().as_secs_f64() / f64::from(calls));
        }
    }
    least
}

/// Runs the named parts that the command line asks for, or all of them.
pub fn run_parts(parts: &[(&str, fn())]) {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    parts
        .iter()
        .filter(|part| wanted.is_empty() || wanted.iter().any(|word| word == part.0))
        .for_each(|part| part.1());
}
