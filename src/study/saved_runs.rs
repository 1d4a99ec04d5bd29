//! Finished runs on disk, one small file each, so that a study can be resumed.

use super::job::Job;
use super::record::RunRecord;
use super::reference::Reference;
use crate::base::error::Result;
use crate::base::{names, sha256};
use crate::store::sealed;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Serialize, Deserialize)]
struct SavedRun {
    key: String,
    run: RunRecord,
}

pub struct SavedRuns<'a> {
    folder: Option<&'a Path>,
    reference: &'a str,
}

impl<'a> SavedRuns<'a> {
    /// Without a folder nothing is kept.
    pub fn new(folder: Option<&'a Path>, reference: &'a Reference) -> Self {
        Self { folder, reference: &reference.info.state_checksum }
    }

    fn locate(&self, job: &Job) -> Option<(PathBuf, String)> {
        let key = sha256([&job.key(), self.reference]);
        let stem = names::file_stem(&format!("{}-{}", job.problem.name, job.method.name()));
        Some((self.folder?.join(format!("{stem}-{}.json", &key[..16])), key))
    }

    /// A missing or damaged file is simply a run that remains to be done.
    pub fn load(&self, job: &Job) -> Option<RunRecord> {
        let (path, key) = self.locate(job)?;
        sealed::read::<SavedRun>(&path).ok().filter(|saved| saved.key == key).map(|saved| saved.run)
    }

    pub fn keep(&self, job: &Job, run: RunRecord) -> Result<RunRecord> {
        let Some((path, key)) = self.locate(job) else { return Ok(run) };
        let saved = SavedRun { key, run };
        sealed::write(&path, &saved)?;
        Ok(saved.run)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_saved_run_of_format_1_still_opens() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/saved-run.json");
        let saved: super::SavedRun = crate::store::sealed::read(path.as_ref()).unwrap();
        assert_eq!((saved.run.method.as_str(), saved.run.steps), ("peer3", 400));
    }
}
