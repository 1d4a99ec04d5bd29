mod boundaries;
mod complex;
mod equations;
mod files;
mod fourth_order;
mod geometry;
mod library;
mod manufactured;
mod rough_data;
mod scalars;
mod spatial_orders;
mod stage_solvers;

use super::{Problem, ProblemOptions, file};

/// The message with which a file is refused.
fn refusal(text: &str) -> String {
    file::parse("test.toml", text, &ProblemOptions::default()).expect_err(text).to_string()
}

fn from_text(text: &str) -> Problem {
    file::parse("test.toml", text, &ProblemOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}
