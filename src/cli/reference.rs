//! `reference` and `refine`.

use super::Passed;
use super::budget::Budget;
use super::console::Console;
use super::options::{Cells, ProblemArguments, cells};
use crate::base::error::{Error, Result};
use crate::problem::Problem;
use crate::report::convergence as report;
use crate::store::atomic;
use crate::study::record::ProblemInfo;
use crate::study::reference::{Reference as Solution, ReferenceInfo};
use crate::study::{Study, spatial};
use clap::Args;
use indexmap::IndexMap;
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
pub struct ReferenceCommand {
    #[command(flatten)]
    problem: ProblemArguments,
    /// Also write the reference here; with --verify, the file to check if it exists
    #[arg(long, value_name = "F.h5")]
    output: Option<PathBuf>,
    /// Compute the reference in use again in another way, and exit with 1 if it is worse than stated
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    budget: Budget,
}

impl ReferenceCommand {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let study = Study { reference_budget: self.budget.seconds, ..Study::new(self.problem.load()?) };
        let request = study.request()?;
        let problem = &study.problem;
        let existing = self.output.as_ref().filter(|path| self.verify && path.exists());
        let output = self.output.as_ref().filter(|_| existing.is_none());
        output.map_or(Ok(()), |path| atomic::check_file(path))?;
        let reference = match existing {
            Some(path) => Solution::read(problem, path, "file")?,
            None if self.verify => request.obtain(console)?,
            None => {
                let (reference, cached) = request.compute(console)?;
                cached.into_iter().for_each(|path| console.wrote(path));
                reference
            }
        };
        let info = &reference.info;
        let mut answer = json!({ "problem": ProblemInfo::of(problem), "reference": info, "error_estimate": info.error_estimate });
        if let Some(doubt) = info.doubt_and_advice().filter(|_| existing.is_none()) {
            let worst = info.species_errors.values().copied().fold(0.0, f64::max);
            let reason = format!(
                "{doubt}. The best result is uncertified, with an error of about {:.1e} in the {}, and of {worst:.1e} relative to a species",
                info.error_estimate,
                problem.norm_label()
            );
            return console
                .answer(&answer, "")
                .and(Err(Error::NoReference { problem: problem.name.clone(), reason }));
        }
        let mut text = report::reference_lines(info) + &estimate_lines(info);
        if let Some(exact) = problem.model.exact(problem.t_end) {
            let error = problem.distance(&exact, &reference.state);
            text += &format!("Spatial error against the exact solution: {error:.3e}\n");
            answer["spatial_error"] = json!(error);
        }
        let published = problem.compare_with_published(&reference.state);
        answer["published"] = json!(published);
        let mut passed = true;
        if self.verify {
            let opinion = request.second_opinion(&reference, console)?;
            let (other, distance) = (&opinion.other.info, opinion.distance);
            passed = opinion.confirms;
            let verdict = match other.doubt_and_advice() {
                Some(doubt) => format!("FAILED: that result is uncertified, as {doubt}"),
                None if passed => "verified".into(),
                None => "FAILED: in some norm it is more than three times the estimate".into(),
            };
            text += &format!("Distance from {}: {distance:.2e}, {verdict}\n", other.computations()[0]);
            answer["verification"] =
                json!({ "steps": other.steps, "distance": distance, "passed": passed, "reference": other });
        }
        if let Some(path) = output.filter(|_| passed) {
            reference.write(problem, path).map(|()| console.wrote(path))?;
        }
        text += &crate::report::published::summary(problem, &published);
        console.answer(&answer, &text).map(|()| passed)
    }
}

fn estimate_lines(info: &ReferenceInfo) -> String {
    let line = |(title, errors): (&str, &IndexMap<String, f64>)| {
        let entries: Vec<String> = errors.iter().map(|(name, error)| format!("{name} {error:.1e}")).collect();
        if entries.is_empty() { String::new() } else { format!("{title}: {}\n", entries.join(", ")) }
    };
    [("By norm", &info.error_estimates), ("Relative to each species", &info.species_errors)]
        .map(line)
        .concat()
}

#[derive(Args)]
pub struct Refine {
    #[command(flatten)]
    problem: ProblemArguments,
    /// The grids, each M or NXxNY [default: the problem's, and three that are each half as fine]
    #[arg(long, value_name = "M,M", value_delimiter = ',', value_parser = cells, conflicts_with = "grid")]
    grids: Vec<Cells>,
    #[command(flatten)]
    budget: Budget,
}

impl Refine {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let finest = self.problem.load()?;
        let mut problems: Vec<Problem> =
            self.grids.iter().map(|grid| self.problem.load_on(Some(grid))).collect::<Result<_>>()?;
        if problems.is_empty() {
            problems.extend((0..4).map_while(|halvings| {
                self.problem
                    .load_on(Some(&Cells(finest.grid.axes().map(|axis| axis.cells >> halvings).collect())))
                    .ok()
            }));
        }
        problems.sort_by_key(|problem| problem.grid.cells());
        console.check_out()?;
        let (info, records) =
            (ProblemInfo::of(&finest), spatial::refine(&problems, self.budget.seconds, console)?);
        let (stem, table) = (console.stem(&finest.name, "-refinement"), report::refinement_table(&records));
        let answer = json!({ "problem": info, "grids": records });
        console.write_data(&stem, &answer, &table)?;
        console.write_figure(&stem, &report::refinement_figure(&info, &records))?;
        console.answer(&answer, &table.terminal()).map(|()| true)
    }
}
