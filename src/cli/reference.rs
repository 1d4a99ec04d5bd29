//! `reference` and `refine`.

use super::Passed;
use super::console::Console;
use super::options::{Cells, ProblemArguments, cells};
use crate::base::error::Result;
use crate::problem::Problem;
use crate::report::convergence as report;
use crate::store::atomic;
use crate::study::record::ProblemInfo;
use crate::study::reference::Reference as Solution;
use crate::study::{Study, compute_reference, ladder, spatial};
use clap::Args;
use serde_json::json;
use std::path::PathBuf;

/// A second measurement of a reference's error may exceed the first by this factor.
const SCATTER: f64 = 3.0;

#[derive(Args)]
pub struct Reference {
    #[command(flatten)]
    problem: ProblemArguments,
    /// Also write the reference here; with --verify, the file to check if it exists
    #[arg(long, value_name = "F.h5")]
    output: Option<PathBuf>,
    /// Measure the error of the reference in use again, and exit with 1 if it is worse than stated
    #[arg(long)]
    verify: bool,
}

impl Reference {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let study = Study::new(self.problem.load()?);
        let problem = &study.problem;
        let existing = self.output.as_ref().filter(|path| self.verify && path.exists());
        let output = self.output.as_ref().filter(|_| existing.is_none());
        output.map_or(Ok(()), |path| atomic::check_file(path))?;
        let reference = match existing {
            Some(path) => Solution::read(problem, path, "file")?,
            None if self.verify => study.demand()?.obtain(console)?,
            None => {
                let (reference, cached) = compute_reference(&study.demand()?, console)?;
                cached.into_iter().for_each(|path| console.wrote(path));
                reference
            }
        };
        output.map_or(Ok(()), |path| reference.write(problem, path).map(|()| console.wrote(path)))?;
        let info = &reference.info;
        let mut text = format!(
            "Reference: {} with {} steps ({})\nError estimate: {:.2e} in the {} norm, against {} with {} steps\n",
            info.method,
            info.steps,
            info.origin,
            info.error_estimate,
            problem.study.norm.name(),
            info.check_method,
            info.check_steps
        );
        let mut answer = json!({ "problem": ProblemInfo::of(problem), "reference": info, "error_estimate": info.error_estimate });
        if let Some(exact) = problem.model.exact(problem.t_end) {
            let error = problem.distance(&exact, &reference.state);
            text += &format!("Spatial error against the exact solution: {error:.3e}\n");
            answer["spatial_error"] = json!(error);
        }
        let mut passed = true;
        if self.verify {
            let (steps, distance) = ladder::recheck(problem, &reference, console)?;
            passed = distance <= SCATTER * info.error_estimate.max(problem.round_off(&reference.state));
            let verdict = if passed { "verified" } else { "FAILED: more than three times the estimate" };
            text += &format!("Measured again with {steps} steps: {distance:.2e}, {verdict}\n");
            answer["verification"] = json!({ "steps": steps, "distance": distance, "passed": passed });
        }
        console.answer(&answer, &text).map(|()| passed)
    }
}

#[derive(Args)]
pub struct Refine {
    #[command(flatten)]
    problem: ProblemArguments,
    /// The grids, each M or NXxNY [default: the problem's, and three that are each half as fine]
    #[arg(long, value_name = "M,M", value_delimiter = ',', value_parser = cells, conflicts_with = "grid")]
    grids: Vec<Cells>,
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
        let (info, records) = (ProblemInfo::of(&finest), spatial::refine(&problems, console)?);
        let (stem, table) = (console.stem(&finest.name, "-refinement"), report::refinement_table(&records));
        let answer = json!({ "problem": info, "grids": records });
        console.write_data(&stem, &answer, &table)?;
        console.write_figure(&stem, &report::refinement_figure(&info, &records))?;
        console.answer(&answer, &table.terminal()).map(|()| true)
    }
}
