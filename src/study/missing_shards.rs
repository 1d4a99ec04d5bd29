//! Tells which shards of a study are missing, and what to run for them.

use super::record::ShardInfo;
use crate::base::names::listed;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// What `scripts/slurm_study.sh` leaves beside the shards.
const SLURM_SCRIPT: &str = "shard.sbatch";
const MOST_LISTED: usize = 8;

/// A shard that is there.
pub struct Present<'a> {
    pub file: &'a Path,
    pub info: &'a ShardInfo,
    /// The program and its arguments.
    pub command: &'a [String],
}

/// Why the shards are not one whole set, with the remedy.
pub fn complaint(shards: &[Present]) -> Option<String> {
    let mut by_count: BTreeMap<usize, Vec<&Present>> = BTreeMap::new();
    for shard in shards {
        let (index, count) = (shard.info.index, shard.info.count);
        let set = by_count.entry(count).or_default();
        if let Some(twin) = set.iter().find(|other| other.info.index == index) {
            let (twin, file) = (twin.file.display(), shard.file.display());
            return Some(format!("duplicate shard {index}/{count}: {twin} and {file}; leave one out"));
        }
        set.push(shard);
    }
    let mut sets: Vec<Vec<&Present>> = by_count.into_values().collect();
    sets.sort_by_key(|set| Reverse((set.len(), set[0].info.count)));
    let (main, others) = sets.split_first()?;
    let Some(stray) = others.first() else { return missing(main) };
    let strays: Vec<String> = others.concat().iter().map(|shard| shard.file.display().to_string()).collect();
    let mut text = format!(
        "mismatched shards: {} and {} differ in the number of shards, as when `--shard auto` meets a resubmitted \
         part of a job array. Move away {}",
        main[0].file.display(),
        stray[0].file.display(),
        listed(&strays, MOST_LISTED)
    );
    text.extend(missing(main).map(|remedy| format!(". That leaves {remedy}")));
    if let Some(whole) = others.iter().find(|set| set.len() == set[0].info.count && set.len() <= MOST_LISTED)
    {
        let files: Vec<String> = whole.iter().map(|shard| quoted(&shard.file.to_string_lossy())).collect();
        text += &format!(". Or use the set that is already whole: `imexbench merge {}`", files.join(" "));
    }
    Some(text)
}

/// For shards that agree in their count.
fn missing(set: &[&Present]) -> Option<String> {
    let Present { file, info, command } = set[0];
    let present: BTreeSet<usize> = set.iter().map(|shard| shard.info.index).collect();
    let absent: Vec<usize> = (0..info.count).filter(|index| !present.contains(index)).collect();
    let parts: Vec<String> = absent.iter().map(|index| format!("{index}/{}", info.count)).collect();
    let first = with_shard(command, parts.first()?);
    let likewise = if parts.len() > 1 { " and likewise the others" } else { "" };
    let script = file.with_file_name(SLURM_SCRIPT);
    let slurm = match script.is_file() {
        true => format!(", or `sbatch --array={} {}`", ranges(&absent), quoted(&script.to_string_lossy())),
        false => String::new(),
    };
    Some(format!(
        "missing shards: {}. Run `{first}`{likewise}{slurm}; then merge again",
        listed(&parts, MOST_LISTED)
    ))
}

/// The command of one shard, changed to do another.
fn with_shard(command: &[String], part: &str) -> String {
    let mut words = Vec::new();
    let mut given = command.iter();
    while let Some(word) = given.next() {
        if word == "--shard" {
            given.next();
        } else if !word.starts_with("--shard=") {
            words.push(quoted(word));
        }
    }
    format!("{} --shard {part}", words.join(" "))
}

/// For a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./,=+:@".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// Ascending numbers as Slurm takes them: `1,4-7`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
