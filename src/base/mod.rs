//! What every other module needs: errors, limits, text input and vector dispatch.

pub mod aligned;
mod counts;
pub mod error;
pub mod inputs;
pub mod limits;
pub mod lines;
#[cfg(feature = "cli")]
pub mod log;
pub mod memory;
pub mod names;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod simd;
pub mod spelling;
pub mod text;
pub mod threads;

use sha2::{Digest, Sha256};

/// The package version and a hash of the sources it was built from.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("IMEXBENCH_SOURCE_HASH"));

/// Below this a rounding error would underflow.
pub const TINY: f64 = f64::MIN_POSITIVE / f64::EPSILON;

/// SHA-256 of the concatenated parts, in hexadecimal.
pub fn sha256<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> String {
    let mut hasher = Sha256::new();
    parts.into_iter().for_each(|part| hasher.update(part));
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The largest magnitude. Unlike `f64::max`, it keeps a NaN.
pub fn max_abs(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(
        0.0,
        |max: f64, value| {
            if value.abs() > max || value.is_nan() { value.abs() } else { max }
        },
    )
}

/// Halves the interval between a point where a test holds and one where it fails; returns both, closer together.
pub fn bisect(
    (mut yes, mut no): (f64, f64),
    halvings: usize,
    mut holds: impl FnMut(f64) -> bool,
) -> (f64, f64) {
    for _ in 0..halvings {
        let middle = 0.5 * (yes + no);
        *(if holds(middle) { &mut yes } else { &mut no }) = middle;
    }
    (yes, no)
}

#[cfg(test)]
mod tests {
    #[test]
    fn max_abs_keeps_nan_wherever_it_stands() {
        assert!(super::max_abs([1.0, f64::NAN, 2.0]).is_nan());
        assert_eq!(super::max_abs([1.0, -3.0, 2.0]), 3.0);
    }
}
