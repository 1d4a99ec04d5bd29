//! The runs of all methods on all problems, before they are scored; and a shard's part of them.

use super::baseline::Baseline;
use super::ladder::LadderRuns;
use crate::base::error::{Error, Result};
use crate::base::{inputs, limits};
use crate::method::Method;
use crate::store::{atomic, sealed};
use crate::study::merge::shard_files;
use crate::study::missing_shards::{self, Present};
use crate::study::record::{ProblemInfo, ShardInfo};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// No study's shard is named so, since a problem's stem has no dot.
const SHARD_STEM: &str = "rank.league";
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
        let refuse = |reason: String| Err(Error::argument("merge", reason));
        let files = paths.iter().map(|path| shard_files(path)).collect::<Result<Vec<_>>>()?.concat();
        let is_ours = |file: &PathBuf| {
            file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(SHARD_STEM))
        };
        let (files, others): (Vec<PathBuf>, _) = files.into_iter().partition(is_ours);
        let Some(first) = files.first() else { return Ok(None) };
        let mismatch = |other: &Path, what: &str| {
            let (first, other) = (first.display(), other.display());
            refuse(format!("mismatched shards: {first} and {other} {what}; keep each in a folder of its own"))
        };
        if let Some(other) = others.first() {
            return mismatch(other, "belong to a ranking and to a study");
        }
        let mut shards: Vec<(&PathBuf, ShardInfo, Self)> = Vec::new();
        for file in &files {
            inputs::protect(file);
            let mut table: Self = sealed::read(file)?;
            let info = table.shard.take().ok_or_else(|| Error::file(file.display(), "it is not a shard"))?;
            limits::check("number of shards", info.count as u64, limits::SHARDS)?;
            if shards.first().is_some_and(|shard| shard.1.study != info.study) {
                return mismatch(file, "differ in their methods, their problems or the program's version");
            }
            let ShardInfo { index, count, .. } = info;
            if let Some(twin) = shards.iter().find(|shard| (shard.1.index, shard.1.count) == (index, count)) {
                let (twin, file) = (twin.0.display(), file.display());
                return refuse(format!("duplicate shard {index}/{count}: {twin} and {file}; leave one out"));
            }
            shards.push((file, info, table));
        }
        let present =
            shards.iter().map(|(file, info, table)| Present { file, info, command: &table.command });
        if let Some(complaint) = missing_shards::complaint(&present.collect::<Vec<_>>()) {
            return refuse(complaint);
        }
        shards.sort_by_key(|shard| shard.1.index);
        shards.into_iter().map(|shard| Ok(shard.2)).reduce(|all, shard| all?.joined(shard?)).transpose()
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
