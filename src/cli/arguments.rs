//! The commands, with their examples.

use super::{
    catalogues, convergence, exchange, problems, rank, reference, reproduce, solve, stability, work_precision,
};
use clap::{Parser, Subcommand};
use std::path::PathBuf;

macro_rules! examples {
    ($($line:literal),+) => { concat!("Examples:", $("\n  imexbench ", $line),+) };
}

/// Benchmarks for implicit-explicit time integrators on stiff PDEs
#[derive(Parser)]
#[command(name = "imexbench", version = crate::base::VERSION, max_term_width = 110)]
#[command(after_help = examples!("convergence schnakenberg", "stability --methods peer3,my-method.json", "reproduce --quick"))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON document and nothing else on standard output
    #[arg(long, global = true, help_heading = "Common options")]
    pub json: bool,
    /// The folder for tables, figures and finished runs
    #[arg(
        long,
        global = true,
        value_name = "DIR",
        default_value = "results",
        help_heading = "Common options"
    )]
    pub out: PathBuf,
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", help_heading = "Common options")]
    pub threads: Option<usize>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Measure error against step size
    #[command(after_help = examples!(
        "convergence schnakenberg",
        "convergence advection-reaction --methods peer3,bdf3 --dt 1e-3,5e-4 --check",
        "convergence my-problem.toml --methods all --shard 0/4"
    ))]
    Convergence(convergence::Convergence),
    /// Integrate once, and save the solution and a picture of it
    #[command(after_help = examples!(
        "solve schnakenberg --method peer4 --steps 400 --output run.h5",
        "solve brusselator --method peer3sv --rtol 1e-6 --save-at 2.5,5"
    ))]
    Solve(solve::Solve),
    /// Compute a reference solution, or verify one
    #[command(after_help = examples!("reference schnakenberg --grid 100 --output ref.h5", "reference advection-reaction --verify"))]
    Reference(reference::ReferenceCommand),
    /// Measure the spatial error on finer and finer grids, against an exact solution
    #[command(after_help = examples!("refine travelling-wave --grids 100,200,400"))]
    Refine(reference::Refine),
    /// Measure error against time and implicit solves, and name the cheapest method
    #[command(after_help = examples!("work-precision advection-reaction --methods all", "work-precision brusselator --rtol 1e-4,1e-6,1e-8"))]
    WorkPrecision(work_precision::WorkPrecisionCommand),
    /// Place a method among all bundled ones, by its cost on a league of problems
    #[command(after_help = examples!("rank", "rank my-method.json", "rank my-method.json --problems dispersive,my-problem.toml"))]
    Rank(rank::Rank),
    /// Compute stability angles, regions and error constants
    #[command(after_help = examples!("stability", "stability --methods ark,my-method.json --angles 30,60"))]
    Stability(stability::StabilityCommand),
    /// Search for the extrapolation with the largest joint stability region
    #[command(after_help = examples!("optimize peer4 --output mine.json", "optimize dimsim3 --angle 45 --penalty 0 --starts 8 --output mine.json"))]
    Optimize(stability::Optimize),
    /// Recompute every table and figure of the paper as one HTML report
    #[command(after_help = examples!("reproduce", "reproduce --quick --out quick"))]
    Reproduce(reproduce::Reproduce),
    /// List the bundled methods, or check the order of one
    #[command(after_help = examples!("methods --family peer --order 4", "methods check my-method.json"))]
    Methods(catalogues::Methods),
    /// List the bundled problems, or print one
    #[command(after_help = examples!("problems --tag order-reduction,1d", "problems kdv", "problems --json"))]
    Problems(problems::Problems),
    /// Write a problem for an integrator in another language
    #[command(after_help = examples!("export schnakenberg --grid 64 --output problem.h5"))]
    Export(exchange::Export),
    /// Grade final states that another integrator computed
    #[command(after_help = examples!("score schnakenberg mine.h5", "score brusselator n100.csv n200.csv --steps 100,200"))]
    Score(exchange::ScoreCommand),
    /// Join the shards of a study or a ranking
    #[command(after_help = examples!("merge results", "merge node0 node1 --out study"))]
    Merge(convergence::Merge),
    /// Report what changed between two result files
    #[command(after_help = examples!("compare old/results.json results/results.json --tolerance 0.05"))]
    Compare(convergence::Compare),
    /// Print a shell completion script
    #[command(after_help = examples!("completions bash > ~/.local/share/bash-completion/completions/imexbench"))]
    Completions { shell: clap_complete::Shell },
}
