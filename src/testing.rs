//! Helpers shared by the unit tests.

use proptest::test_runner::{Config, RngSeed};

/// Property tests draw the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2017), failure_persistence: None, ..Config::default() }
}
