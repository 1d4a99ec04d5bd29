//! `problems`.

use super::console::{Console, Passed};
use crate::base::error::Result;
use crate::base::names;
use crate::problem::{Problem, catalogue};
use crate::report::escape::plain_lines;
use crate::report::table::{Cell, Table};
use crate::report::view::of_problem;
use clap::Args;
use serde_json::json;
use std::collections::BTreeSet;

#[derive(Args)]
pub struct Problems {
    /// Print the file of this problem, to read or to copy
    name: Option<String>,
    /// Only problems that have all of these tags, such as order-reduction, oscillatory or 2d
    #[arg(long, visible_alias = "tags", value_name = "A,B", value_delimiter = ',', conflicts_with = "name")]
    tag: Vec<String>,
}

fn row(problem: &Problem) -> Vec<Cell> {
    let species = match &Vec::from_iter(problem.unknowns().map(|one| one.name.to_string()))[..] {
        [first, _, _, .., last] => format!("{first} to {last}"),
        few => few.join(", "),
    };
    let t_end = format!("{:?}", problem.t_end);
    [&problem.name, &problem.grid.label(), t_end.trim_end_matches(".0"), &species, &problem.description]
        .map(Cell::text)
        .into()
}

impl Problems {
    pub fn run(self, console: &Console) -> Result<Passed> {
        if let Some(name) = &self.name {
            let (problem, text) = (Problem::load(name)?, catalogue::find(name)?.1);
            let answer = json!({ "problems": [of_problem(&problem)] });
            return console.answer(&answer, &plain_lines(text.lines())).map(|()| true);
        }
        let all: Vec<Problem> = catalogue::names().into_iter().map(Problem::load).collect::<Result<_>>()?;
        let known = Vec::from_iter(BTreeSet::from_iter(
            all.iter().flat_map(|one| &one.about.tags).map(String::as_str),
        ));
        let wanted: Vec<String> =
            self.tag.iter().map(|tag| tag.trim().to_lowercase().replace([' ', '_'], "-")).collect();
        if let Some(unknown) = wanted.iter().find(|tag| !known.contains(&tag.as_str())) {
            return Err(names::unknown("tag", unknown, &known));
        }
        let listed =
            || all.iter().filter(|problem| wanted.iter().all(|tag| problem.about.tags.contains(tag)));
        let table = Table::new(&["name", "grid", "T", "species", "description"], listed().map(row));
        let text = format!("{}\nTags for --tag: {}\n", table.terminal(), known.join(", "));
        console.answer(&json!({ "problems": Vec::from_iter(listed().map(of_problem)) }), &text).map(|()| true)
    }
}
