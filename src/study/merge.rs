//! Joins the shards of a study, and reads those of a ranking by the same rules.

use super::missing_shards::{self, Present};
use super::order;
use super::record::{Results, ShardInfo};
use super::reference::ReferenceInfo;
use crate::base::error::{Error, Result};
use crate::base::{inputs, limits, names};
use crate::store::{is_macos_attribute_file, sealed};
use serde::de::DeserializeOwned;
use std::path::{Path, PathBuf};

const MARK: &str = ".shard-";

pub fn file_name(problem: &str, shard: &ShardInfo) -> String {
    format!("{}{MARK}{}-of-{}.json", names::file_stem(problem), shard.index, shard.count)
}

/// The given files, and the shard files in the given folders.
pub fn shard_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let files = paths.iter().map(|path| files_at(path)).collect::<Result<Vec<_>>>()?.concat();
    Ok(files.into_iter().filter(|file| !is_macos_attribute_file(file)).collect())
}

fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    if path.is_file() {
        return Ok(vec![path.into()]);
    }
    let entries = std::fs::read_dir(path)
        .map_err(Error::io("read the folder", path))?
        .flatten()
        .map(|entry| entry.path());
    let is_shard = |path: &PathBuf| {
        path.file_name()
            .map(|name| name.to_string_lossy())
            .is_some_and(|name| name.contains(MARK) && name.ends_with(".json"))
    };
    let mut files: Vec<PathBuf> = entries.filter(is_shard).collect();
    files.sort();
    Ok(files)
}

pub fn mismatched(first: &Path, other: &Path, reason: &str) -> Error {
    let (first, other) = (first.display(), other.display());
    Error::argument("merge", format!("mismatched shards: {first} and {other} {reason}"))
}

/// The shards in the order of their numbers, if they belong together and each is there once.
///
/// `origin` gives a file's shard and the command that wrote it, or why it is no shard. `mismatch`
/// tells why two do not belong together, in words that follow the names of their files.
pub fn read_shards<T: DeserializeOwned>(
    files: &[PathBuf],
    origin: impl Fn(&T) -> Result<(&ShardInfo, &[String]), &str>,
    mismatch: impl Fn(&T, &T) -> Option<String>,
) -> Result<Vec<T>> {
    files.iter().for_each(|file| inputs::protect(file));
    let mut shards: Vec<T> = files.iter().map(|file| sealed::read(file)).collect::<Result<_>>()?;
    let mut present = Vec::new();
    for (file, shard) in files.iter().zip(&shards) {
        let (info, command) = origin(shard).map_err(|reason| Error::file(file.display(), reason))?;
        limits::check("number of shards", info.count as u64, limits::SHARDS)?;
        if let Some(reason) = mismatch(&shards[0], shard) {
            return Err(mismatched(&files[0], file, &reason));
        }
        present.push(Present { file, info, command });
    }
    if let Some(complaint) = missing_shards::complaint(&present) {
        return Err(Error::argument("merge", complaint));
    }
    shards.sort_by_key(|shard| origin(shard).ok().map(|(info, _)| info.index));
    Ok(shards)
}

/// A certified reference may have been improved between two shards. Each run is then within the
/// estimate of its own.
fn are_compatible(a: &ReferenceInfo, b: &ReferenceInfo) -> bool {
    let both_stand = !a.refutes.contains(&b.state_checksum) && !b.refutes.contains(&a.state_checksum);
    a.state_checksum == b.state_checksum || (a.certified && b.certified && both_stand)
}

fn origin(results: &Results) -> Result<(&ShardInfo, &[String]), &str> {
    Ok((results.shard.as_ref().ok_or("it is a whole study, not a shard")?, &results.environment.command))
}

fn mismatch(a: &Results, b: &Results) -> Option<String> {
    let methods = |of: &Results| Vec::from_iter(of.methods.iter().map(|info| info.definition.clone()));
    let differences = [
        (a.problem.headline_species != b.problem.headline_species, "the species that the norm covers"),
        (a.problem.definition != b.problem.definition, "the problem, its grid or its parameters"),
        (methods(a) != methods(b), "the methods"),
        (a.steps != b.steps, "the steps"),
        (a.environment.version != b.environment.version, "the program's version"),
        (a.shard.as_ref()?.study != b.shard.as_ref()?.study, "the settings"),
        (
            !are_compatible(&a.reference, &b.reference),
            "the reference (let the shards share IMEXBENCH_CACHE_DIR, and run them again)",
        ),
    ];
    let (_, what) = differences.into_iter().find(|(differs, _)| *differs)?;
    Some(format!("differ in {what}; keep each study in a folder of its own"))
}

pub fn merge(paths: &[PathBuf]) -> Result<Results> {
    let mut shards = read_shards(&shard_files(paths)?, origin, mismatch)?.into_iter();
    let none = || Error::argument("merge", "no shard files found; `convergence --shard` writes them");
    let mut merged = Results { shard: None, ..shards.next().ok_or_else(none)? };
    for shard in shards {
        if shard.reference.error_estimate > merged.reference.error_estimate {
            merged.reference = shard.reference;
        }
        merged.reused_runs += shard.reused_runs;
        merged.runs.extend(shard.runs);
    }
    merged
        .runs
        .sort_by_key(|run| (merged.methods.iter().position(|info| info.name == run.method), run.steps));
    merged.runs.iter_mut().for_each(|run| run.order = None);
    order::fit(&mut merged);
    Ok(merged)
}
