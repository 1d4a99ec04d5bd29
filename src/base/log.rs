//! `IMEXBENCH_LOG=debug` explains the solvers' decisions on standard error.
//!
//! The library only emits `tracing` events. A program that uses it can show them with any subscriber.

use super::error::{Error, Result};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

const VARIABLE: &str = "IMEXBENCH_LOG";

/// Takes a level, or a list such as `imexbench::newton=debug`. A subscriber that is there already stays.
pub fn show_if_asked() -> Result<()> {
    let Some(filter) = std::env::var(VARIABLE).ok().filter(|filter| !filter.is_empty()) else {
        return Ok(());
    };
    // Any other word would be taken for the name of a module, and show nothing.
    let is_meant = filter.parse::<LevelFilter>().is_ok() || filter.starts_with("imexbench");
    let Some(targets) = filter.parse::<Targets>().ok().filter(|_| is_meant) else {
        let reason =
            format!("expected `debug`, `off` or a list such as `imexbench::newton=debug`, not `{filter}`");
        return Err(Error::argument(VARIABLE, reason));
    };
    let lines =
        tracing_subscriber::fmt::layer().without_time().with_level(false).with_writer(std::io::stderr);
    tracing_subscriber::registry().with(lines).with(targets).try_init().ok();
    Ok(())
}
