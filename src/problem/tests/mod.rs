mod boundaries;
mod equations;
mod files;
mod library;
mod manufactured;
mod rough_data;
mod spatial_orders;
mod stage_solvers;

use super::{Problem, ProblemOptions, file};

fn from_text(text: &str) -> Problem {
    file::parse("test.toml", text, &ProblemOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}
