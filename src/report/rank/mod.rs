//! A ranking as text, tables, performance profiles and a page.

mod page;
mod profile;
mod summary;

pub use profile::profiles;
pub use summary::summary;

use super::table::{Cell, Table};
use crate::integrate::Control;
use crate::rank::ranking::{Ranking, TaskOutcome, TaskStatus};
use crate::rank::standing::Standing;
use indexmap::IndexSet;

impl Ranking {
    /// What `imexbench rank` prints: the ranks of the methods that you listed, or of all if you listed none.
    pub fn summary(&self) -> String {
        summary(self).text()
    }

    /// A self-contained page, with a sortable table and each problem's work-precision diagram.
    pub fn to_html(&self) -> String {
        page::html(self)
    }

    /// The Dolan-Moré performance profiles, over all problems and for each class.
    pub fn to_svg(&self) -> String {
        profiles(self).svg()
    }
}

impl TaskStatus {
    fn words(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::TooCostly => "too-costly",
            Self::Failed => "failed",
            Self::NotApplicable => "not-applicable",
        }
    }
}

fn classes(ranking: &Ranking) -> IndexSet<&str> {
    let counted = ranking.problems.iter().filter(|problem| problem.left_out.len() < ranking.accuracies.len());
    counted.map(|problem| &problem.class[..]).collect()
}

/// The line that says how many methods were ranked, on which problems and at which accuracies.
fn heading(ranking: &Ranking) -> String {
    let league = ranking.league.map_or(String::new(), |version| format!("League {version}: "));
    let (methods, problems) = (ranking.methods.len(), ranking.problems.len());
    let accuracies = ranking.accuracies.map(|accuracy| format!("{accuracy:e}")).join(", ");
    let plural = if problems == 1 { "" } else { "s" };
    format!("{league}{methods} methods on {problems} problem{plural}, at relative errors of {accuracies}")
}

/// The methods with their scores, overall and by class.
fn table_of<'a>(ranking: &Ranking, methods: impl IntoIterator<Item = &'a Standing>) -> Table {
    let classes = classes(ranking);
    let row = |method: &Standing| {
        let overall = [
            Cell::count(method.rank),
            Cell::text(&method.name),
            Cell::text(&method.family),
            Cell::count(method.order),
            Cell::fixed(method.score, 2),
            Cell::count(method.solved),
            Cell::count(method.applicable),
        ];
        let in_class = |class: &&str| Cell::fixed(method.classes.get(*class).map(|place| place.score), 2);
        overall.into_iter().chain(classes.iter().map(in_class)).collect()
    };
    Table::new(&header(ranking), methods.into_iter().map(row))
}

const COLUMNS: [&str; 7] = ["rank", "method", "family", "order", "score", "solved", "applicable"];

fn header(ranking: &Ranking) -> Vec<&str> {
    COLUMNS.into_iter().chain(classes(ranking)).collect()
}

pub fn table(ranking: &Ranking) -> Table {
    table_of(ranking, &ranking.methods)
}

pub fn latex(ranking: &Ranking) -> String {
    // Class names contain nothing that needs escaping in LaTeX.
    format!("% {}\n{}", heading(ranking), table(ranking).latex(&header(ranking)))
}

/// One row for each method at each task.
pub fn costs(ranking: &Ranking) -> Table {
    let row = |outcome: &TaskOutcome| {
        let (steps, rtol, atol) = match outcome.run.as_ref().map(|run| run.control) {
            Some(Control::Steps(steps)) => (Cell::count(steps), None, None),
            Some(Control::Tolerance { rtol, atol }) => (Cell::Empty, Some(rtol), Some(atol)),
            None => (Cell::Empty, None, None),
        };
        let error = outcome.run.as_ref().map(|run| run.error);
        let [cost, ratio, rtol, atol, error] =
            [outcome.cost, outcome.ratio, rtol, atol, error].map(|value| Cell::scientific(value, 3));
        let [problem, method, status] =
            [&outcome.problem, &outcome.method, outcome.status.words()].map(Cell::text);
        vec![
            problem,
            Cell::scientific(outcome.accuracy, 0),
            method,
            status,
            cost,
            ratio,
            steps,
            rtol,
            atol,
            error,
        ]
    };
    let header =
        ["problem", "accuracy", "method", "status", "cost", "ratio", "steps", "rtol", "atol", "error"];
    Table::new(&header, ranking.results.iter().map(row))
}
