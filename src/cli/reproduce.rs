//! `reproduce`.

use super::console::{Console, Passed};
use crate::base::error::Result;
use crate::report::paper::{Claim, QUICK_NOTICE, Reproduction, claims_table};
use clap::Args;

#[derive(Args)]
pub struct Reproduce {
    /// Use small grids for the three experiments
    #[arg(long)]
    quick: bool,
    /// Recompute the runs that an earlier call finished, and cached references
    #[arg(long)]
    fresh: bool,
}

impl Reproduce {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let report = Reproduction::compute(self.quick, &console.runs_folder()?, self.fresh, console)?;
        let stem = console.out.join("report");
        console.write(stem.with_extension("html"), report.html())?;
        console.write_data(
            &stem,
            &report,
            &claims_table(report.sections.iter().flat_map(|section| &section.claims)),
        )?;
        for (name, _, figure) in report.sections.iter().flat_map(|section| &section.figures) {
            console.write_figure(&console.out.join("report-figures").join(name), figure)?;
        }
        let notice = if self.quick { format!("{QUICK_NOTICE}\n") } else { String::new() };
        let differences: String = report.differences().iter().map(explained).collect();
        console.answer(&report, &format!("{notice}{}\n{differences}", report.tally())).map(|()| true)
    }
}

fn explained(claim: &Claim) -> String {
    let cause = claim.cause.as_deref().unwrap_or_default();
    format!("\n{}\n{}{}", claim.subject, indented(&claim.contrast()), indented(cause))
}

/// Breaks a paragraph into indented lines. A command between backticks stays whole, to be copied.
fn indented(text: &str) -> String {
    const WIDTH: usize = 96;
    let mut in_command = false;
    let words = text.split(|letter| {
        in_command ^= letter == '`';
        letter == ' ' && !in_command
    });
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| format!("    {line}\n")).collect()
}
