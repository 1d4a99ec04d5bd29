//! References kept between calls.

use super::Observer;
use super::reference::Reference;
use crate::base::{names, sha256};
use crate::problem::Problem;
use crate::store::{atomic, sealed};
use serde::{Deserialize, Serialize};
use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::time::Duration;

/// Raise this when a fault in certification is mended, and no cached reference is trusted any longer.
const CACHE_VERSION: u32 = 3;

pub fn folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("IMEXBENCH_CACHE_DIR").filter(|folder| !folder.is_empty());
    chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("imexbench")))
}

/// The requests that the cached reference is known to meet, which spares their pilots.
#[derive(Default, Serialize, Deserialize)]
struct Served {
    reference: String,
    #[serde(rename = "demands")]
    requests: Vec<String>,
}

/// One problem's cache entry, locked so that processes compute it only once between them.
pub struct Cache {
    pub path: PathBuf,
    _lock: Option<File>,
}

impl Cache {
    pub fn open(problem: &Problem, observer: &dyn Observer) -> Option<Self> {
        let (folder, fingerprint) = (folder()?, problem.fingerprint()?);
        let key = sha256([fingerprint, format!("procedure {CACHE_VERSION} {:?}", problem.stepping)]);
        let path = folder.join(format!("{}-{}.h5", names::file_stem(&problem.name), &key[..20]));
        let lock = fs::create_dir_all(&folder).and_then(|()| File::create(path.with_extension("lock"))).ok();
        if let Some(lock) = &lock
            && let Err(TryLockError::WouldBlock) = lock.try_lock()
        {
            observer.note("Waiting for another process that is working on this reference.");
            // Without locks the work is doubled, but every file is still whole.
            while matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
                if observer.is_cancelled() {
                    return None;
                }
                std::thread::sleep(Duration::from_millis(50));
            }
        }
        Some(Self { path, _lock: lock })
    }

    pub fn load(&self, problem: &Problem, observer: &dyn Observer) -> Option<Reference> {
        let read = self.path.exists().then(|| Reference::read(problem, &self.path, "cache"))?;
        read.inspect_err(|error| observer.note(&format!("Ignoring a damaged cache entry: {error}"))).ok()
    }

    pub fn keep(&self, problem: &Problem, reference: &Reference, observer: &dyn Observer) {
        if let Err(error) = atomic::check_file(&self.path).and_then(|()| reference.write(problem, &self.path))
        {
            observer.note(&format!("The reference is not cached: {error}"));
        }
    }

    pub fn served(&self, reference: &Reference) -> Vec<String> {
        let served: Served = sealed::read(&self.path.with_extension("json")).unwrap_or_default();
        if served.reference == reference.info.state_checksum { served.requests } else { Vec::new() }
    }

    pub fn mark_served(&self, reference: &Reference, request: String) {
        let mut requests = self.served(reference);
        requests.push(request);
        // Losing this costs a repeat of the pilots, nothing more.
        sealed::write(
            &self.path.with_extension("json"),
            &Served { reference: reference.info.state_checksum.clone(), requests },
        )
        .ok();
    }
}
