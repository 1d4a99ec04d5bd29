//! The tables of a ranking, and its heading.

use crate::integrate::Control;
use crate::rank::ranking::Ranking;
use crate::rank::standing::{Standing, TaskOutcome};
use crate::report::table::{Cell, Column, Table};
use indexmap::IndexSet;

pub fn classes(ranking: &Ranking) -> IndexSet<&str> {
    let counted = ranking.problems.iter().filter(|problem| problem.left_out.len() < ranking.accuracies.len());
    counted.map(|problem| &problem.class[..]).collect()
}

/// The line that says how many methods were ranked, on which problems and at which accuracies.
pub fn heading(ranking: &Ranking) -> String {
    let league = ranking.league.map_or(String::new(), |version| format!("League {version}: "));
    let (methods, problems) = (ranking.methods.len(), ranking.problems.len());
    let accuracies = ranking.accuracies.map(|accuracy| format!("{accuracy:e}")).join(", ");
    let plural = if problems == 1 { "" } else { "s" };
    format!("{league}{methods} methods on {problems} problem{plural}, at relative errors of {accuracies}")
}

pub const COLUMNS: [Column<Standing>; 7] = [
    ("rank", |method| Cell::count(method.rank)),
    ("method", |method| Cell::text(&method.name)),
    ("family", |method| Cell::text(&method.family)),
    ("order", |method| Cell::count(method.order)),
    ("score", |method| Cell::fixed(method.score, 2)),
    ("solved", |method| Cell::count(method.solved)),
    ("applicable", |method| Cell::count(method.applicable)),
];

/// The methods with their scores, overall and by class.
pub fn table(ranking: &Ranking) -> Table {
    let mut table = Table::of(&ranking.methods, &COLUMNS);
    for class in classes(ranking) {
        let places = ranking.methods.iter().map(|method| method.classes.get(class));
        table.add_column(class, places.map(|place| Cell::fixed(place.map(|place| place.score), 2)));
    }
    table
}

pub fn latex(ranking: &Ranking) -> String {
    // Class names contain nothing that needs escaping in LaTeX.
    format!("% {}\n{}", heading(ranking), table(ranking).latex())
}

/// One row for each method at each task.
pub fn costs(ranking: &Ranking) -> Table {
    let row = |outcome: &TaskOutcome| {
        let (steps, rtol, atol) = match outcome.run.as_ref().map(|run| run.control) {
            Some(Control::Steps(steps)) => (Cell::count(steps), None, None),
            Some(Control::Tolerance { rtol, atol }) => (Cell::Empty, Some(rtol), Some(atol)),
            None => (Cell::Empty, None, None),
        };
        vec![
            Cell::text(&outcome.problem),
            Cell::scientific(outcome.accuracy, 0),
            Cell::text(&outcome.method),
            Cell::text(serde_json::json!(outcome.status).as_str().unwrap_or_default()),
            Cell::scientific(outcome.cost, 3),
            Cell::scientific(outcome.ratio, 3),
            steps,
            Cell::scientific(rtol, 3),
            Cell::scientific(atol, 3),
            Cell::scientific(outcome.run.as_ref().map(|run| run.error), 3),
        ]
    };
    let header =
        ["problem", "accuracy", "method", "status", "cost", "ratio", "steps", "rtol", "atol", "error"];
    Table::new(&header, ranking.results.iter().map(row))
}
