//! The runs of all methods on all problems, before they are scored; and a shard's part of them.

use super::baseline::Baseline;
use super::ladder::LadderRuns;
use crate::base::error::{Error, Result};
use crate::method::Method;
use crate::store::{atomic, sealed};
use crate::study::merge::{mismatched, read_shards, shard_files};
use crate::study::record::{ProblemInfo, ShardInfo};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// No study's shard is named so, since a problem's stem has no dot.
const SHARD_STEM: &str = "rank.league";
const KEEP_APART: &str = "keep each in a folder of its own";
/// Coefficients with so many digits do not limit the finest accuracy.
const AMPLE_DIGITS: usize = 11;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RankedMethod {
    pub name: String,
    pub family: String,
    pub order: usize,
    /// Whether the user asked about it.
    pub named: bool,
    pub adaptive: bool,
    /// What holds it back, in words that follow its name.
    pub remarks: Vec<String>,
}

impl RankedMethod {
    pub fn of(method: &Method) -> Self {
        let digits = method.verification.digits;
        let rounding = (digits < AMPLE_DIGITS).then(|| {
            format!(
                "meets its order conditions to {digits} digits only, which may put small errors out of reach"
            )
        });
        let control = (!method.is_adaptive()).then(|| method.lack_of_control());
        Self {
            name: method.name().into(),
            family: method.family().into(),
            order: method.order(),
            named: method.is_named,
            adaptive: method.is_adaptive(),
            remarks: control.into_iter().chain(rounding).collect(),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunEntry {
    Ran(LadderRuns),
    /// With the reason.
    NotApplicable(String),
    InAnotherShard,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ProblemRuns {
    pub problem: ProblemInfo,
    pub class: String,
    pub unknowns: usize,
    #[serde(rename = "course")]
    pub baseline: Baseline,
    /// By method.
    pub entries: Vec<RunEntry>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RunTable {
    /// The league's version, if the problems are exactly its own.
    pub league: Option<u32>,
    pub methods: Vec<RankedMethod>,
    pub rows: Vec<ProblemRuns>,
    /// The pairs of a method and a problem that were computed now, and those taken from an earlier call.
    pub computed: usize,
    pub reused: usize,
    pub shard: Option<ShardInfo>,
    pub command: Vec<String>,
}

impl RunTable {
    pub fn write_shard(&self, shard: &ShardInfo, folder: &Path) -> Result<PathBuf> {
        let path = folder.join(format!("{SHARD_STEM}.shard-{}-of-{}.json", shard.index, shard.count));
        atomic::write(&path, format!("{}\n", sealed::seal(self))).map(|()| path)
    }

    /// Joins the shards among these files and folders; `None` if they hold no shard of a ranking.
    ///
    /// Shards that measured their own unit costs are all priced with those of shard 0.
    pub fn merge(paths: &[PathBuf]) -> Result<Option<Self>> {
        let is_ours = |file: &PathBuf| {
            file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(SHARD_STEM))
        };
        let (files, others): (Vec<PathBuf>, _) = shard_files(paths)?.into_iter().partition(is_ours);
        if let (Some(first), Some(other)) = (files.first(), others.first()) {
            return Err(mismatched(
                first,
                other,
                &format!("belong to a ranking and to a study; {KEEP_APART}"),
            ));
        }
        let tables = read_shards(&files, Self::origin, Self::mismatch)?.into_iter();
        tables.map(|table| Ok(Self { shard: None, ..table })).reduce(|a, b| a?.joined(b?)).transpose()
    }

    fn origin(&self) -> Result<(&ShardInfo, &[String]), &str> {
        Ok((self.shard.as_ref().ok_or("it is not a shard")?, &self.command))
    }

    fn mismatch(&self, other: &Self) -> Option<String> {
        let what = "their methods, their problems or the program's version";
        let differs = self.shard.as_ref()?.study != other.shard.as_ref()?.study;
        differs.then(|| format!("differ in {what}; {KEEP_APART}"))
    }

    fn joined(mut self, other: Self) -> Result<Self> {
        for (row, other) in self.rows.iter_mut().zip(other.rows) {
            if row.baseline.limits.map(|limit| limit.is_some())
                != other.baseline.limits.map(|limit| limit.is_some())
            {
                let reason = format!(
                    "mismatched shards: they count different accuracies on {}; let them share \
                     IMEXBENCH_CACHE_DIR, and run them again",
                    row.problem.name
                );
                return Err(Error::argument("merge", reason));
            }
            let entries = row.entries.iter_mut().zip(other.entries);
            entries
                .filter(|pair| matches!(pair.0, RunEntry::InAnotherShard))
                .for_each(|(own, other)| *own = other);
        }
        Ok(Self { computed: self.computed + other.computed, reused: self.reused + other.reused, ..self })
    }
}
