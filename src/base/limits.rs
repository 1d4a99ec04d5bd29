//! Limits on the size of a request. `docs/long-studies.md` lists them.

use super::error::{Error, Result};

pub const CELLS: u64 = 100_000_000;
pub const STEPS: u64 = 1_000_000_000;
/// Of a one-step method.
pub const STAGES: u64 = 64;
/// The stages or steps that a method remembers, or interpolates between.
pub const NODES: u64 = 16;
pub const SPECIES: u64 = 256;
pub const PARAMETERS: u64 = 1000;
/// Of one study: its methods times its step counts.
pub const RUNS: u64 = 100_000;
pub const THREADS: u64 = 4096;
pub const SHARDS: u64 = 100_000;
/// Method and problem files, in bytes.
pub const DEFINITION_FILE: u64 = 4 << 20;
/// Results and stored states, in bytes.
pub const DATA_FILE: u64 = 16 << 30;
/// What comes through gzip or a pipe, in bytes, before an allowance for each unknown.
pub const UNPACKED_FILE: u64 = 1 << 30;

/// No run keeps fewer copies of the state.
const FEWEST_VECTORS: f64 = 6.0;

pub fn check(what: impl Into<String>, requested: u64, limit: u64) -> Result<()> {
    if requested <= limit {
        return Ok(());
    }
    Err(Error::LimitExceeded { what: what.into(), requested, limit })
}

/// Refuses a state too large for any run, before anything is allocated for it.
pub fn check_unknowns(unknowns: u64) -> Result<()> {
    super::memory::require(8.0 * FEWEST_VECTORS * unknowns as f64)
}
