//! Finished runs on disk, so that a study can be resumed.
//!
//! Beside each record lies the run's final state, so that a better reference can grade it anew.
//! An embedded reference never changes, and needs none.

use super::job::{Job, Outcome};
use super::record::RunRecord;
use super::reference::Reference;
use crate::base::error::Result;
use crate::base::{names, sha256};
use crate::store::{atomic, sealed};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Serialize, Deserialize)]
struct SavedRun {
    key: String,
    run: RunRecord,
    /// Of the file of little-endian float64 values beside this one.
    #[serde(default)]
    state_checksum: Option<String>,
}

pub struct SavedRuns<'a> {
    /// Without a folder nothing is kept.
    pub folder: Option<&'a Path>,
    pub reference: &'a Reference,
}

impl SavedRuns<'_> {
    fn keeps_states(&self) -> bool {
        self.reference.info.origin != "embedded"
    }

    fn locate(&self, job: &Job) -> Option<(PathBuf, String)> {
        let key = sha256([
            job.key().as_str(),
            if self.keeps_states() { "" } else { &self.reference.info.state_checksum },
        ]);
        let stem = names::file_stem(&format!("{}-{}", job.problem.name, job.method.name()));
        Some((self.folder?.join(format!("{stem}-{}.json", &key[..16])), key))
    }

    /// A missing or damaged file is simply a run that remains to be done.
    pub fn load(&self, job: &Job) -> Option<RunRecord> {
        let (path, key) = self.locate(job)?;
        let mut saved = sealed::read::<SavedRun>(&path).ok().filter(|saved| saved.key == key)?;
        if let Some(checksum) = saved.state_checksum {
            let bytes = std::fs::read(path.with_extension("state"))
                .ok()
                .filter(|bytes| sha256([bytes]) == checksum)?;
            let state: Vec<f64> =
                bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
            self.reference.grade(job.problem, &state, &mut saved.run);
        }
        // A record of an earlier release that has no state cannot get its errors by species.
        Some(saved.run).filter(|run| run.error.is_some() == run.species_errors.is_some())
    }

    pub fn keep(&self, job: &Job, outcome: &Outcome) -> Result<RunRecord> {
        let run = job.record(outcome, self.reference);
        let Some((path, key)) = self.locate(job) else { return Ok(run) };
        let mut saved = SavedRun { key, run, state_checksum: None };
        if let Ok(solution) = outcome
            && self.keeps_states()
        {
            let bytes: Vec<u8> = solution.state.iter().flat_map(|value| value.to_le_bytes()).collect();
            atomic::write(&path.with_extension("state"), &bytes)?;
            saved.state_checksum = Some(sha256([bytes]));
        }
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
