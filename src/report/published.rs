//! Prints the comparison of a reference solution with published values.

use super::escape::plain;
use super::table::{Cell, Table};
use crate::problem::Problem;
use crate::problem::published::{Comparison, Published};
use indexmap::IndexSet;

/// Of a longer list, the terminal shows only the values that differ most, relative to the allowed difference.
const MOST_ROWS: usize = 24;

fn row(comparison: &Comparison) -> Vec<Cell> {
    let verdict = comparison.agrees.map_or("other grid", |agrees| if agrees { "agrees" } else { "DIFFERS" });
    vec![
        Cell::text(&comparison.quantity),
        Cell::text(&comparison.place),
        Cell::text(comparison.time),
        Cell::scientific(comparison.published, 12),
        Cell::scientific(comparison.computed, 12),
        Cell::scientific(comparison.difference, 1),
        Cell::scientific(comparison.allowed, 1),
        Cell::text(verdict),
    ]
}

fn flags(published: &Published) -> String {
    let flags: Vec<String> =
        published.settings.iter().map(|(name, value)| format!("--set {name}={value:?}")).collect();
    if flags.is_empty() { "the file's own parameters".into() } else { flags.join(" ") }
}

/// The table of comparisons, then the `--set` flags for values that were published for other parameters.
pub fn summary(problem: &Problem, comparisons: &[Comparison]) -> String {
    let mut text = String::new();
    if !comparisons.is_empty() {
        let credits = IndexSet::<&str>::from_iter(comparisons.iter().map(|one| one.credit.as_str()));
        text += &format!("\nPublished values ({})\n", plain(&Vec::from_iter(credits).join("; ")));
        let mut shown: Vec<&Comparison> = comparisons.iter().collect();
        if shown.len() > MOST_ROWS {
            let used = |one: &Comparison| one.difference.abs() / one.allowed;
            shown.sort_by(|a, b| used(b).total_cmp(&used(a)));
            shown.truncate(MOST_ROWS / 2);
            text += &format!("The {} of {} that agree least:\n", shown.len(), comparisons.len());
        }
        let header = ["quantity", "at", "t", "published", "computed", "difference", "allowed", "verdict"];
        text += &Table::new(&header, shown.into_iter().map(row)).terminal();
    }
    let others: IndexSet<String> =
        problem.about.published.iter().filter(|one| !one.applies).map(flags).collect();
    text.extend(others.iter().map(|flags| format!("Values are also published for {}\n", plain(flags))));
    text
}
