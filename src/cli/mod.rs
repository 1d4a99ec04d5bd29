//! The command line: arguments in, library calls out.

mod arguments;
mod budget;
mod catalogues;
mod console;
mod convergence;
mod exchange;
mod flags;
mod options;
mod problems;
mod rank;
mod reference;
mod reproduce;
mod solve;
mod stability;
mod step_limits;
mod vary;
mod work_precision;

use crate::base::error::{Error, Result};
use crate::base::spelling::Spelling;
use crate::base::{inputs, limits, log, memory};
use arguments::{Cli, Command};
use clap::{CommandFactory, Parser};
use console::{Console, Passed};
use std::ffi::OsString;
use std::process::ExitCode;

/// Runs the program.
pub fn main() -> ExitCode {
    run(std::env::args_os().collect()).into()
}

/// Runs a command line, whose first word names the program. Exit status: 0 done; 1 a check or a
/// single run failed; 2 bad input.
pub fn run(arguments: Vec<OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    let console = Console::new(cli.json, cli.out);
    let caller = Spelling::Flag.choose();
    let prepared = log::show_if_asked().and_then(|()| set_threads(cli.threads));
    let outcome = prepared.and_then(|()| inputs::protected_during(|| dispatch(cli.command, &console)));
    caller.choose();
    if let Some(bytes) = memory::peak() {
        tracing::debug!(target: "imexbench::base::memory", "peak memory: {:.1} MB", bytes / memory::MEGABYTE);
    }
    match outcome {
        Ok(passed) => u8::from(!passed),
        Err(error) => {
            console.fail(&error);
            if matches!(error, Error::Run(_) | Error::NoReference { .. }) { 1 } else { 2 }
        }
    }
}

fn set_threads(asked: Option<usize>) -> Result<()> {
    /// Rust's default.
    const STACK_BYTES: usize = 2 << 20;
    limits::check("number of threads", asked.unwrap_or(0) as u64, limits::THREADS)?;
    if asked == Some(0) {
        return Err(Error::argument("--threads", "expected at least 1"));
    }
    let Some(threads) = memory::threads_within_limit(asked, STACK_BYTES)?.or(asked) else { return Ok(()) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    pool.build_global().map_err(|error| Error::argument("--threads", error.to_string()))
}

fn dispatch(command: Command, console: &Console) -> Result<Passed> {
    match command {
        Command::Convergence(command) => command.run(console),
        Command::Solve(command) => command.run(console),
        Command::Reference(command) => command.run(console),
        Command::Refine(command) => command.run(console),
        Command::WorkPrecision(command) => command.run(console),
        Command::Rank(command) => command.run(console),
        Command::Stability(command) => command.run(console),
        Command::Optimize(command) => command.run(console),
        Command::Reproduce(command) => command.run(console),
        Command::Methods(command) => command.run(console),
        Command::Problems(command) => command.run(console),
        Command::Export(command) => command.run(console),
        Command::Score(command) => command.run(console),
        Command::Merge(command) => command.run(console),
        Command::Compare(command) => command.run(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "imexbench", &mut script);
            let script = String::from_utf8_lossy(&script);
            console.answer(&serde_json::json!({ "script": script }), &script).map(|()| true)
        }
    }
}
