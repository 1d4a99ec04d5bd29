//! Fills the [`RunTable`]. Each entry comes from the shipped results, from a saved file, or from new runs.

use super::archive::{Record, ShippedLeague, method_key, target_key};
use super::baseline::{self, Baseline, LeagueReference, RankCase};
use super::ladder::LadderRuns;
use super::ranking::Ranking;
use super::rules::obstacle;
use super::run_table::{ProblemRuns, RankedMethod, RunEntry, RunTable};
use super::{League, calibrate, search};
use crate::base::error::Result;
use crate::base::spelling;
use crate::base::{VERSION, names, sha256};
use crate::integrate::RunOptions;
use crate::method::Method;
use crate::problem::{Problem, ProblemOptions};
use crate::store::sealed;
use crate::study::job::{self, Job};
use crate::study::record::{Environment, ProblemInfo, ShardInfo};
use crate::study::{Observer, heed};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// The class of a problem that is not in the league.
const OTHER: &str = "other";

/// A filled [`RunTable`], with the methods, problems and references behind it.
pub struct Filled {
    pub table: RunTable,
    methods: Vec<Method>,
    problems: Vec<Problem>,
    targets: Vec<LeagueReference>,
}

#[derive(Serialize, Deserialize)]
struct SavedTrial {
    key: String,
    trial: LadderRuns,
}

/// One method on one problem.
struct Pairing<'a> {
    case: &'a RankCase<'a>,
    baseline: &'a Baseline,
    method: &'a Method,
    /// Its place in the [`RunTable`].
    entry: &'a mut RunEntry,
}

impl League {
    pub(crate) fn fill(&self, observer: &dyn Observer) -> Result<Filled> {
        let (methods, problems) = (self.field()?, self.distinct_problems()?);
        let workers = workers(&problems, &methods)?;
        let keys: Vec<String> = methods.iter().map(method_key).collect();
        let (mut cases, mut rows) = (Vec::new(), Vec::new());
        for problem in &problems {
            let (case, row) = self.begin_row(problem, &methods, &keys, workers, observer)?;
            cases.push(case);
            rows.push(row);
        }
        let mut pairs: Vec<Pairing> = Vec::new();
        for (case, ProblemRuns { baseline, entries, .. }) in cases.iter().zip(&mut rows) {
            let open = methods.iter().zip(entries).filter(|pair| matches!(pair.1, RunEntry::InAnotherShard));
            pairs.extend(open.map(|(method, entry)| Pairing { case, baseline, method, entry }));
        }
        if let Some(shard) = self.shard {
            // Deal the pairs out in turn. Shards may measure different unit costs, so they could not agree on
            // a division by cost.
            let mut index = 0..;
            pairs.retain(|_| index.next().is_some_and(|index| index % shard.count == shard.index));
        }
        let all = pairs.len();
        pairs.retain_mut(|pair| self.load(pair).map(|trial| *pair.entry = RunEntry::Ran(trial)).is_none());
        let (computed, reused) = (pairs.len(), all - pairs.len());
        if let Some(folder) = self.runs_folder.as_ref().filter(|_| reused > 0) {
            let (folder, fresh) = (folder.display(), spelling::switch("fresh"));
            observer
                .note(&format!("Reused {reused} of {all} results from {folder}; {fresh} recomputes them."));
        }
        if computed > 0 {
            observer.begin(&format!("{computed} searches"));
        }
        let batch = search::batch(computed, workers);
        pairs.into_par_iter().with_min_len(batch).with_max_len(batch).try_for_each(|pair| {
            *pair.entry = RunEntry::Ran(self.compute(&pair, observer)?);
            observer.advance(1.0 / computed as f64);
            Ok::<_, crate::Error>(())
        })?;
        let members = self.archive.problems("league", &ProblemOptions::default())?.len();
        let is_league = rows.len() == members && rows.iter().all(|row| row.class != OTHER);
        let method_keys =
            methods.iter().zip(&keys).map(|(method, key)| format!("{:?}{key}", RankedMethod::of(method)));
        let problem_keys =
            problems.iter().map(|problem| format!("{}{:?}", problem.name, baseline::key(problem)));
        let study = sha256(method_keys.chain(problem_keys).chain([format!("{VERSION} {}", self.fresh)]));
        let table = RunTable {
            league: is_league.then(|| self.archive.version()),
            methods: methods.iter().map(RankedMethod::of).collect(),
            rows,
            computed,
            reused,
            shard: self.shard.map(|shard| ShardInfo { index: shard.index, count: shard.count, study }),
            command: self.shard.map(|_| Environment::current().command).unwrap_or_default(),
        };
        let targets = cases.into_iter().map(|case| case.target).collect();
        Ok(Filled { table, methods, problems, targets })
    }

    /// Starts a problem's row with the entries that need no run. The rest are `InAnotherShard` until filled.
    fn begin_row<'a>(
        &self,
        problem: &'a Problem,
        methods: &[Method],
        keys: &[String],
        workers: usize,
        observer: &dyn Observer,
    ) -> Result<(RankCase<'a>, ProblemRuns)> {
        let target = match target_key(problem).and_then(|key| self.archive.targets.get(&key)) {
            Some(target) => target.clone(),
            None => LeagueReference::compute(problem, self.reference_budget, observer)?,
        };
        let case = RankCase::new(problem, target)?;
        let record = baseline::key(problem).and_then(|key| self.archive.records.get(&key));
        let baseline = match record {
            Some(record) => record.baseline.clone(),
            None => Baseline::obtain(&case, self.fresh && self.shard.is_none(), workers, observer)?,
        };
        let entry = |(method, key): (&Method, &String)| {
            let shipped = record.and_then(|record| record.trials.get(key));
            match (obstacle(problem, method), shipped.filter(|_| !(self.fresh && method.is_named))) {
                (Some(reason), _) => RunEntry::NotApplicable(reason.into()),
                (None, Some(trial)) => RunEntry::Ran(trial.clone()),
                (None, None) => RunEntry::InAnotherShard,
            }
        };
        let row = ProblemRuns {
            problem: ProblemInfo::of(problem),
            class: self.archive.class_of(problem).unwrap_or(OTHER).into(),
            unknowns: problem.size(),
            entries: methods.iter().zip(keys).map(entry).collect(),
            baseline,
        };
        Ok((case, row))
    }

    /// The file for a pair's saved runs, and the key that shows whether its contents are still valid.
    fn locate(&self, pair: &Pairing) -> Option<(PathBuf, String)> {
        let (folder, problem) = (self.runs_folder.as_ref()?, pair.case.problem);
        let baseline = serde_json::json!(pair.baseline).to_string();
        let key = sha256([VERSION, &baseline::key(problem)?, &method_key(pair.method), &baseline]);
        let stem = names::joint_stem(&problem.name, pair.method.name());
        Some((folder.join(format!("rank-{}-{}.json", names::file_stem(&stem), &key[..16])), key))
    }

    /// Reads a pair's saved runs. A missing, damaged or outdated file gives `None`, so they are made again.
    fn load(&self, pair: &Pairing) -> Option<LadderRuns> {
        let (path, key) = self.locate(pair).filter(|_| !self.fresh)?;
        sealed::read::<SavedTrial>(&path).ok().filter(|saved| saved.key == key).map(|saved| saved.trial)
    }

    fn compute(&self, pair: &Pairing, observer: &dyn Observer) -> Result<LadderRuns> {
        let Baseline { prices, limits, .. } = pair.baseline;
        let trial = search::trial(pair.case, pair.method, prices, *limits, observer)?;
        heed(observer)?;
        let Some((path, key)) = self.locate(pair) else { return Ok(trial) };
        let saved = SavedTrial { key, trial };
        sealed::write(&path, &saved).map(|()| saved.trial)
    }
}

/// How many runs fit into memory at once. It is an error if a single run does not fit.
fn workers(problems: &[Problem], methods: &[Method]) -> Result<usize> {
    let jobs = problems.iter().flat_map(|problem| {
        let applicable = methods.iter().filter(|method| obstacle(problem, method).is_none());
        applicable.flat_map(move |method| {
            let options = [RunOptions::steps(method.least_steps()), RunOptions::tolerances(1e-6, 1e-6)];
            options.into_iter().filter_map(move |options| Job::new(problem, method, &options).ok())
        })
    });
    job::side_by_side(&jobs.collect::<Vec<_>>())
}

impl Filled {
    /// Adds the references and the results to an archive.
    pub fn store_in(&self, archive: &mut ShippedLeague) {
        for ((problem, target), row) in self.problems.iter().zip(&self.targets).zip(&self.table.rows) {
            let trials = self.methods.iter().zip(&row.entries).filter_map(|(method, entry)| match entry {
                RunEntry::Ran(trial) => Some((method_key(method), trial.clone())),
                _ => None,
            });
            let record = Record { baseline: row.baseline.clone(), trials: trials.collect() };
            archive.targets.extend(target_key(problem).map(|key| (key, target.clone())));
            archive.records.extend(baseline::key(problem).map(|key| (key, record)));
        }
    }

    /// For `--timed`: repeats the run that solved each task, one at a time, and records its seconds.
    pub fn time(&self, ranking: &mut Ranking, observer: &dyn Observer) {
        observer.begin("timing");
        for problem in &self.problems {
            let (mut jobs, mut runs) = (Vec::new(), Vec::new());
            for outcome in ranking.results.iter_mut().filter(|outcome| outcome.problem == problem.name) {
                let method = self.methods.iter().find(|method| method.name() == outcome.method);
                if let Some((method, run)) = method.zip(outcome.run.as_mut())
                    && let Ok(job) = Job::new(problem, method, &RunOptions::new(run.control))
                {
                    jobs.push(job);
                    runs.push(run);
                }
            }
            runs.into_iter()
                .zip(calibrate::times(&jobs, observer))
                .for_each(|(run, seconds)| run.seconds = seconds);
            observer.advance(1.0 / self.problems.len() as f64);
        }
    }
}
