//! What the operating system allows the process, and how much of that it has used.

use super::{MEGABYTE, cgroup};
use crate::base::error::{Error, Result};
use sysinfo::System;

/// Overrides the detected memory, in megabytes: a batch job's share of a node.
const MEMORY_VARIABLE: &str = "IMEXBENCH_MEMORY_MB";
/// A list that grows by doubling reserves address space which it never fills.
const ADDRESS_OVERHEAD: f64 = 1.25;

/// One limit on the process.
pub struct Gauge {
    /// Where the limit comes from, as part of a message.
    pub origin: &'static str,
    pub limit: f64,
    pub used: f64,
    /// What can be had without taking it from other processes.
    pub free: f64,
    /// By how much one byte of data raises `used`.
    pub overhead: f64,
}

/// That of resident memory, and then those of the address space.
pub fn gauges() -> Result<Vec<Gauge>> {
    Ok(std::iter::once(resident_gauge()?).chain(address_gauges()).collect())
}

/// A size from Linux's account of the process. Other systems count as using nothing.
fn status(key: &str) -> Option<f64> {
    let text = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'))?;
    Some(1024.0 * value.trim().strip_suffix("kB")?.trim().parse::<f64>().ok()?)
}

/// The most memory that the process has had resident, where the system tells.
pub fn peak() -> Option<f64> {
    status("VmHWM")
}

fn resident_gauge() -> Result<Gauge> {
    let used = status("VmRSS").unwrap_or(0.0);
    let gauge = |origin, limit, free| Gauge { origin, limit, used, free, overhead: 1.0 };
    if let Some(value) = std::env::var_os(MEMORY_VARIABLE).filter(|value| !value.is_empty()) {
        let megabytes = value.to_str().and_then(|text| text.trim().parse::<u64>().ok());
        let megabytes = megabytes
            .ok_or_else(|| Error::argument(MEMORY_VARIABLE, "expected a whole number of megabytes"))?;
        let limit = megabytes as f64 * MEGABYTE;
        return Ok(gauge("", limit, limit - used));
    }
    let (total, available) = machine().unwrap_or((f64::INFINITY, f64::INFINITY));
    Ok(match cgroup::of_this_process().filter(|group| group.limit < total) {
        Some(group) => gauge(" in this job or container", group.limit, group.free.min(available)),
        None => gauge("", total, available),
    })
}

/// The machine's memory, and the part of it that is available.
fn machine() -> Option<(f64, f64)> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    (system.total_memory() > 0).then(|| (system.total_memory() as f64, system.available_memory() as f64))
}

/// `ulimit -v` and `ulimit -d` where they are set, each with its name and the size that it limits.
#[cfg(unix)]
fn address_limits() -> impl Iterator<Item = (f64, &'static str, &'static str)> {
    use rlimit::Resource;
    let all =
        [(Resource::AS, " under `ulimit -v`", "VmSize"), (Resource::DATA, " under `ulimit -d`", "VmData")];
    all.into_iter().filter_map(|(resource, origin, key)| {
        Some((resource.get_soft().ok().filter(|&limit| limit != rlimit::INFINITY)? as f64, origin, key))
    })
}

#[cfg(not(unix))]
fn address_limits() -> impl Iterator<Item = (f64, &'static str, &'static str)> {
    std::iter::empty()
}

/// Whether address space that is reserved and never used counts against a limit.
pub fn has_address_limit() -> bool {
    address_limits().next().is_some()
}

pub fn address_gauges() -> impl Iterator<Item = Gauge> {
    address_limits().map(|(limit, origin, key)| {
        let used = status(key).unwrap_or(0.0);
        Gauge { origin, limit, used, free: limit - used, overhead: ADDRESS_OVERHEAD }
    })
}

/// Keeps glibc from reserving 64 MB of address space for each new thread's heap.
#[allow(unsafe_code)]
pub fn share_one_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and sets a number under the allocator's lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Has glibc give freed memory back to the system, so that it no longer counts as used.
#[allow(unsafe_code)]
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and is safe to call from any thread.
    unsafe {
        libc::malloc_trim(0);
    }
}
