//! A statement of the paper beside what we compute.

use super::causes;
use crate::report::table::{Cell, Column, Table};
use serde::Serialize;

#[derive(Debug, Clone, Serialize)]
pub struct Claim {
    pub subject: String,
    /// The paper's value or statement, as printed or paraphrased.
    pub paper: String,
    pub computed: String,
    /// The rule by which the verdict is reached.
    pub criterion: String,
    pub agrees: bool,
    /// For a claim that differs: the likely reason with its evidence, or what was ruled out.
    pub cause: Option<String>,
}

impl Claim {
    pub fn new(subject: &str, paper: &str, computed: String, criterion: &str, agrees: bool) -> Self {
        let cause = (!agrees).then(|| causes::UNKNOWN.into());
        Self {
            subject: subject.into(),
            paper: paper.into(),
            computed,
            criterion: criterion.into(),
            agrees,
            cause,
        }
    }

    /// Sets the cause of a disagreement. A claim that agrees ignores it.
    pub fn because(self, cause: impl Into<String>) -> Self {
        Self { cause: (!self.agrees).then(|| cause.into()), ..self }
    }

    /// The paper's value and the computed one, in one line.
    pub fn contrast(&self) -> String {
        format!("Paper: {}. Computed: {}.", self.paper, self.computed)
    }

    fn value(subject: &str, printed: &str, computed: f64, criterion: String, agrees: bool) -> Self {
        let decimals = printed_decimals(printed) + 1;
        let shown = if printed.contains('e') {
            format!("{computed:.decimals$e}")
        } else {
            format!("{computed:.decimals$}")
        };
        Self::new(subject, printed, shown, &criterion, agrees)
    }

    /// A claim that agrees if the computed number rounds to the printed one.
    pub fn digits(subject: &str, printed: &str, computed: f64) -> Self {
        let exponent = printed.split_once('e').and_then(|parts| parts.1.parse().ok()).unwrap_or(0);
        let half_unit = 0.5 * 10f64.powi(exponent - printed_decimals(printed) as i32);
        let agrees = printed.parse::<f64>().is_ok_and(|paper| (computed - paper).abs() <= half_unit);
        Self::value(subject, printed, computed, "all printed digits".into(), agrees)
    }

    /// A claim that agrees within `percent`, for a printed number that is itself an approximation.
    pub fn within(subject: &str, printed: &str, computed: f64, percent: f64) -> Self {
        let agrees = printed
            .parse::<f64>()
            .is_ok_and(|paper| (computed - paper).abs() <= 0.01 * percent * paper.abs());
        Self::value(subject, printed, computed, format!("within {percent}%"), agrees)
    }
}

fn printed_decimals(printed: &str) -> usize {
    printed.split_once('.').map_or(0, |parts| parts.1.chars().take_while(char::is_ascii_digit).count())
}

const COLUMNS: [Column<Claim>; 6] = [
    ("Subject", |claim| Cell::text(&claim.subject)),
    ("Paper", |claim| Cell::text(&claim.paper)),
    ("Computed", |claim| Cell::text(&claim.computed)),
    ("Criterion", |claim| Cell::text(&claim.criterion)),
    ("Verdict", |claim| Cell::text(if claim.agrees { "agrees" } else { "differs" })),
    ("Cause", |claim| Cell::text(claim.cause.as_deref().unwrap_or(""))),
];

pub fn table<'a>(claims: impl IntoIterator<Item = &'a Claim>) -> Table {
    Table::of(claims, &COLUMNS)
}

/// The table without the causes, which are too long for a column of a page.
pub fn verdicts(claims: &[Claim]) -> Table {
    Table::of(claims, &COLUMNS[..5])
}
