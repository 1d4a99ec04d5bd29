//! `rank`.

use super::budget::Budget;
use super::console::{Console, Passed};
use super::options::{Cells, CoefficientTolerance, assignment, cells};
use crate::base::error::Result;
use crate::method::catalogue;
use crate::problem::ProblemOptions;
use crate::rank::League;
use crate::rank::archive::ShippedLeague;
use crate::rank::ranking::Ranking;
use crate::report::rank as report;
use crate::store::atomic;
use crate::study::shard::Shard;
use clap::Args;
use std::path::PathBuf;
use std::sync::Arc;

const OUTPUTS: [&str; 7] =
    ["rank.html", "rank.json", "rank.csv", "rank.tex", "rank.svg", "rank.png", "rank-costs.csv"];

#[derive(Args)]
pub struct Rank {
    /// Method files, names or groups, to be placed among all bundled methods [default: show the field]
    #[arg(value_name = "METHOD")]
    methods: Vec<String>,
    /// league, its classes, bundled problems or problem files; the league's own are taken at its sizes
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = "league")]
    problems: Vec<String>,
    /// Cells per direction for each PDE among them: M, NXxNY or NXxNYxNZ
    #[arg(long, value_name = "M", value_parser = cells, allow_negative_numbers = true)]
    grid: Option<Cells>,
    /// Change a parameter, or t_end, in each of them; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
    #[command(flatten)]
    tolerance: CoefficientTolerance,
    /// Recompute what an earlier call finished, cached unit costs (not in a shard), and the named methods' shipped results
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    budget: Budget,
    /// Do part I (from 0) of N; `auto` asks mpirun, srun or a Slurm job array
    #[arg(long, value_name = "I/N")]
    shard: Option<String>,
    /// Also time the run behind each cost on this machine, for rank.json; the ranking stays the same
    #[arg(long, conflicts_with = "shard")]
    timed: bool,
    /// Use the league in this folder, and add what is missing to it; with --fresh, all but the references anew
    #[arg(long, value_name = "DIR", hide = true, conflicts_with = "shard")]
    archive: Option<PathBuf>,
}

impl Rank {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let mut league = League::new();
        if let Some(folder) = &self.archive {
            let mut archive = ShippedLeague::read(folder)?;
            archive.records.retain(|_, _| !self.fresh);
            league.archive = Arc::new(archive);
        }
        if !self.methods.is_empty() {
            league = league.methods(catalogue::resolve(&words(&self.methods), self.tolerance.value)?);
        }
        let options = ProblemOptions {
            cells: self.grid.map(|cells| cells.0),
            parameters: self.set,
            ..Default::default()
        };
        let problems = self.problems.iter().map(|word| league.archive.problems(word.trim(), &options));
        let problems = problems.collect::<Result<Vec<_>>>()?.concat();
        league = league.problems(problems);
        league.shard =
            self.shard.map(|text| Shard::parse(&text, |name| std::env::var(name).ok())).transpose()?;
        (league.fresh, league.reference_budget) = (self.fresh, self.budget.seconds);
        check_outputs(console)?;
        league.runs_folder = self.archive.is_none().then(|| console.runs_folder()).transpose()?;

        let filled = league.fill(console)?;
        if let Some(shard) = &filled.table.shard {
            console.wrote(filled.table.write_shard(shard, &console.out)?);
            let (index, count, done) =
                (shard.index, shard.count, filled.table.computed + filled.table.reused);
            let text =
                format!("Shard {index}/{count}: {done} searches done. `imexbench merge` joins the shards.\n");
            return console
                .answer(&serde_json::json!({ "shard": shard, "searches": done }), &text)
                .map(|()| true);
        }
        if let Some(folder) = &self.archive {
            let mut archive = ShippedLeague::read(folder)?;
            filled.store_in(&mut archive);
            archive.write(folder)?;
        }
        let mut ranking = Ranking::new(&filled.table)?;
        if self.timed {
            filled.time(&mut ranking, console);
        }
        publish(&ranking, console)
    }
}

/// Commas part names, as in `--methods`, unless the whole word is a file.
fn words(arguments: &[String]) -> Vec<String> {
    let parts = |word: &String| match std::path::Path::new(word).exists() {
        true => vec![word.clone()],
        false => word.split(',').map(String::from).collect(),
    };
    arguments.iter().flat_map(parts).collect()
}

pub fn check_outputs(console: &Console) -> Result<()> {
    console.check_out()?;
    OUTPUTS.iter().try_for_each(|name| atomic::check_file(&console.out.join(name)))
}

pub fn publish(ranking: &Ranking, console: &Console) -> Result<Passed> {
    let stem = console.out.join("rank");
    console.write(stem.with_extension("html"), ranking.to_html())?;
    console.write_data(&stem, ranking, &report::table(ranking))?;
    console.write(stem.with_extension("tex"), report::latex(ranking))?;
    console.write_figure(&stem, &report::profiles(ranking))?;
    console.write(console.out.join("rank-costs.csv"), report::costs(ranking).csv())?;
    console.answer(ranking, &ranking.summary()).map(|()| true)
}
