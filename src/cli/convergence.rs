//! `convergence`, `merge` and `compare`.

use super::budget::Budget;
use super::console::{Console, Passed};
use super::options::{StudyArguments, number};
use super::{rank, vary};
use crate::base::error::{Error, Result};
use crate::rank::{ranking::Ranking, run_table::RunTable};
use crate::report::convergence as report;
use crate::report::table::{Cell, Table};
use crate::store::{atomic, sealed};
use crate::study::compare::{self, Change, Tolerances};
use crate::study::order::{self, OrderVerdict};
use crate::study::record::Results;
use crate::study::shard::Shard;
use crate::study::{Observer, merge};
use clap::Args;
use serde::Serialize;
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Convergence {
    #[command(flatten)]
    study: StudyArguments,
    /// Exit with 1 unless every method shows its order on the finest steps
    #[arg(long, conflicts_with = "shard")]
    check: bool,
    /// Recompute the runs that an earlier call finished, and a cached reference
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    budget: Budget,
    /// Do part I (from 0) of N; `auto` asks mpirun, srun or a Slurm job array
    #[arg(long, value_name = "I/N")]
    shard: Option<String>,
    /// Repeat the study for each value of a parameter, and plot error and order against it
    #[arg(long, value_name = "NAME=V1,V2", value_parser = vary::varied, conflicts_with_all = ["shard", "check"])]
    vary: Option<vary::Varied>,
}

impl Convergence {
    pub fn run(self, console: &Console) -> Result<Passed> {
        if let Some(varied) = self.vary {
            return vary::run(&self.study, varied, self.fresh, self.budget, console);
        }
        let mut study = self.study.for_convergence(None)?;
        self.study.note_shortening(&study.problem, console);
        study.shard =
            self.shard.map(|text| Shard::parse(&text, |name| std::env::var(name).ok())).transpose()?;
        study.reference_budget = self.budget.seconds;
        study.request()?;
        (study.runs_folder, study.fresh) = (Some(console.runs_folder()?), self.fresh);
        console.check_outputs(&console.stem(&study.problem.name, ""))?;
        atomic::check_file(&console.out.join("results.json"))?;
        let results = study.run_observed(console)?;
        let Some(shard) = &results.shard else { return publish(&results, self.check, console) };
        console.write(console.out.join(merge::file_name(&results.problem.name, shard)), results.to_json())?;
        let text = format!(
            "Shard {}/{}: {} runs done. `imexbench merge` joins the shards.\n",
            shard.index,
            shard.count,
            results.runs.len()
        );
        console.answer(&results, &text).map(|()| true)
    }
}

#[derive(Serialize)]
struct CheckedStudy<'a> {
    #[serde(flatten)]
    results: &'a Results,
    #[serde(skip_serializing_if = "Option::is_none")]
    check: Option<Vec<OrderVerdict>>,
}

/// Writes and prints a whole study.
fn publish(results: &Results, check: bool, console: &Console) -> Result<Passed> {
    let checked = CheckedStudy { results, check: check.then(|| order::check(results)) };
    let (stem, latest) = (console.stem(&results.problem.name, ""), console.out.join("results.json"));
    sealed::write(&latest, &checked).map(|()| console.wrote(latest))?;
    console.write_data(&stem, &checked, &report::full_table(results))?;
    console.write_figure(&stem, &report::figure(results))?;
    let failed: Vec<&OrderVerdict> =
        checked.check.iter().flatten().filter(|verdict| !verdict.passed).collect();
    let conclusion = if check && failed.is_empty() {
        format!("Order check passed: every slope is within {} of its order.\n", order::BAND)
    } else {
        String::new()
    };
    console.answer(&checked, &(report::summary(results).text() + &conclusion))?;
    if check && !results.reference.certified {
        console.note("Order check failed: the reference is uncertified.");
        return Ok(false);
    }
    for OrderVerdict { method, band: [low, high], observed, .. } in &failed {
        console.note(&match observed[..] {
            [] => format!("Order check failed for {method}: no order can be measured; it needs two falling errors above the reference's"),
            _ => format!("Order check failed for {method}: observed {observed:.2?}, outside the band from {low:.2} to {high:.2}"),
        });
    }
    Ok(failed.is_empty())
}

#[derive(Args)]
pub struct Merge {
    /// Output folders of the shards, or shard files
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// Exit with 1 unless every method shows its order on the finest steps
    #[arg(long)]
    check: bool,
}

impl Merge {
    pub fn run(self, console: &Console) -> Result<Passed> {
        if let Some(table) = RunTable::merge(&self.shards)? {
            if self.check {
                return Err(Error::argument("--check", "these are shards of a ranking, which has no orders"));
            }
            rank::check_outputs(console)?;
            return rank::publish(&Ranking::new(&table)?, console);
        }
        let results = merge::merge(&self.shards)?;
        console.check_out()?;
        publish(&results, self.check, console)
    }
}

#[derive(Args)]
pub struct Compare {
    /// A result file, or a folder with results.json
    old: PathBuf,
    /// The same, from the later run
    new: PathBuf,
    /// The change allowed in an error, relative to the old one
    #[arg(long, value_name = "X", value_parser = number, default_value = "0.01")]
    tolerance: f64,
    /// A change in an error that is always allowed [default: the two references' errors]
    #[arg(long, value_name = "X", value_parser = number)]
    absolute_tolerance: Option<f64>,
    /// The change allowed in an observed order
    #[arg(long, value_name = "X", value_parser = number, default_value = "0.05")]
    order_tolerance: f64,
}

fn read_results(path: &Path, console: &Console) -> Result<Results> {
    let path = if path.is_dir() { path.join("results.json") } else { path.into() };
    let (results, intact) = sealed::read_unchecked(&path)?;
    if !intact {
        console.note(&format!("warning: {} fails its checksum: it was edited or damaged", path.display()));
    }
    Ok(results)
}

impl Compare {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let (old, new) = (read_results(&self.old, console)?, read_results(&self.new, console)?);
        let absolute =
            self.absolute_tolerance.unwrap_or(old.reference.error_estimate + new.reference.error_estimate);
        let tolerances = Tolerances { relative: self.tolerance, absolute, order: self.order_tolerance };
        if ![tolerances.relative, absolute, tolerances.order]
            .iter()
            .all(|value| value.is_finite() && *value >= 0.0)
        {
            return Err(Error::argument("tolerance", "expected a finite number of zero or more"));
        }
        let changes = compare::compare(&old, &new, tolerances);
        let failures = changes.iter().filter(|change| change.fails).count();
        let row = |change: &Change| {
            let texts =
                [change.what, &change.old, &change.new, if change.fails { "past tolerance" } else { "ok" }]
                    .map(Cell::text);
            [&[Cell::text(&change.method), change.steps.map_or(Cell::Empty, Cell::count)], &texts[..]]
                .concat()
        };
        let table =
            Table::new(&["method", "steps", "what", "old", "new", "verdict"], changes.iter().map(row));
        let listing = if changes.is_empty() { String::new() } else { table.terminal() + "\n" };
        let text = format!(
            "{listing}{} runs compared: {} changes, {failures} past the tolerance.\n",
            old.runs.len(),
            changes.len()
        );
        console.answer(
            &json!({ "passed": failures == 0, "tolerances": tolerances, "changes": changes }),
            &text,
        )?;
        Ok(failures == 0)
    }
}
