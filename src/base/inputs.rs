//! The files that one command was given to read, which none of its outputs may replace.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Present during a command. Paths, not inode numbers: those of deleted files are given out again.
static INPUTS: Mutex<Option<BTreeSet<PathBuf>>> = Mutex::new(None);

fn inputs() -> MutexGuard<'static, Option<BTreeSet<PathBuf>>> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn protected_during<T>(command: impl FnOnce() -> T) -> T {
    *inputs() = Some(BTreeSet::new());
    let outcome = command();
    *inputs() = None;
    outcome
}

pub fn protect(path: &Path) {
    inputs().iter_mut().for_each(|inputs| inputs.extend(fs::canonicalize(path)));
}

/// The input that `path` leads to, by whatever links and detours.
pub fn find(path: &Path) -> Option<PathBuf> {
    let wanted = identity(path)?;
    inputs().as_ref()?.iter().find(|input| identity(input).as_ref() == Some(&wanted)).cloned()
}

#[cfg(unix)]
fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(path).ok().map(|meta| (meta.dev(), meta.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> Option<PathBuf> {
    fs::canonicalize(path).ok()
}
