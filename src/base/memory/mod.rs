//! Holds what a piece of work will need against the memory that the process has left.
//!
//! Work is refused before it starts, from an estimate. What only shows during a run, such as the fill
//! of row exchanges, is claimed then. Sizes are in bytes, as `f64` so that no product overflows.

mod allocator;
mod cgroup;
mod system;

pub use allocator::{Allocator, exit_for_lack_of_memory};
pub use system::{has_address_limit, peak, release_freed};

use super::error::{Error, Result, StageError};
use super::limits;
use std::sync::atomic::{AtomicU64, Ordering};
use system::Gauge;

pub const MEGABYTE: f64 = (1 << 20) as f64;
/// What no estimate counts: code that has yet to be loaded, stacks, tables and the like.
const UNCOUNTED: f64 = 12.0 * MEGABYTE;
/// Asking the system would take longer than the work on so little memory does.
const NEGLIGIBLE: f64 = MEGABYTE;
/// A sum of claims of this size cannot overflow.
const MORE_THAN_ANY_MEMORY: f64 = 1e15;
/// Stacks may take this share of the address space that is left.
const STACK_SHARE: f64 = 0.25;

/// What is claimed, and may not yet show in the process's size.
static CLAIMED: AtomicU64 = AtomicU64::new(0);

/// The bytes of so many doubles.
pub fn doubles(count: usize) -> f64 {
    8.0 * count as f64
}

/// Refuses work that needs so many bytes more than the process holds now.
pub fn require(bytes: f64) -> Result<()> {
    if bytes < NEGLIGIBLE { Ok(()) } else { jobs_that_fit(0.0, bytes).map(drop) }
}

/// How many jobs of `per_job` bytes fit beside `shared` bytes. An error if not even one does.
pub fn jobs_that_fit(shared: f64, per_job: f64) -> Result<usize> {
    assess("estimated", shared, per_job)
}

fn assess(kind: &str, shared: f64, per_job: f64) -> Result<usize> {
    let shared = shared + UNCOUNTED + CLAIMED.load(Ordering::Relaxed) as f64;
    let mut gauges = system::gauges()?;
    if gauges.iter().any(|gauge| gauge.with(shared + per_job) > gauge.limit) {
        release_freed();
        gauges = system::gauges()?;
    }
    tracing::debug!("{kind} memory: {:.1} MB", gauges[0].with(shared + per_job) / MEGABYTE);
    gauges.iter().try_for_each(|gauge| gauge.admit(shared + per_job))?;
    let room = gauges.iter().map(|gauge| gauge.free / gauge.overhead).fold(f64::INFINITY, f64::min);
    Ok((((room - shared) / per_job.max(1.0)) as usize).clamp(1, limits::THREADS as usize))
}

impl Gauge {
    /// Its reading with so many bytes more in use.
    fn with(&self, bytes: f64) -> f64 {
        self.used + self.overhead * bytes
    }

    fn admit(&self, bytes: f64) -> Result<()> {
        let what = format!("estimated memory in MB{} (a smaller grid needs less)", self.origin);
        limits::check(what, (self.with(bytes) / MEGABYTE).ceil() as u64, (self.limit / MEGABYTE) as u64)
    }
}

/// Keeps other threads from counting on some memory, for as long as it lives.
#[must_use]
pub struct Claim(u64);

/// Claims the memory for an allocation within a run. Keep the claim until that memory is filled.
pub fn claim(bytes: f64) -> Result<Claim, StageError> {
    // A run may claim in every step, so it does not ask for what every estimate allows for.
    if bytes < UNCOUNTED {
        return Ok(Claim(0));
    }
    // It is entered first, so that of two at once, at least one sees the other.
    let claim = Claim(bytes.min(MORE_THAN_ANY_MEMORY) as u64);
    CLAIMED.fetch_add(claim.0, Ordering::Relaxed);
    assess("claimed", 0.0, 0.0).map(|_| claim).map_err(|_| StageError::OutOfMemory)
}

impl Drop for Claim {
    fn drop(&mut self) {
        CLAIMED.fetch_sub(self.0, Ordering::Relaxed);
    }
}

/// How many threads with such stacks to start, if `ulimit -v` or `ulimit -d` is set: those `asked` for, or
/// one for each core, but no more than leave room for data. From then on all threads share one heap.
pub fn threads_within_limit(asked: Option<usize>, stack_bytes: usize) -> Result<Option<usize>> {
    let Some(room) = system::address_gauges().map(|gauge| gauge.free).reduce(f64::min) else {
        return Ok(None);
    };
    system::share_one_heap();
    if room < stack_bytes as f64 + UNCOUNTED {
        return Err(Error::OutOfMemory);
    }
    let of_rayon = || std::env::var("RAYON_NUM_THREADS").ok()?.parse().ok().filter(|&count| count > 0);
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let most = (STACK_SHARE * room / stack_bytes as f64) as usize;
    Ok(Some(asked.or_else(of_rayon).unwrap_or_else(cores).min(most).max(1)))
}
