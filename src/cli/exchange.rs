//! `export` and `score`.

use super::Passed;
use super::budget::Budget;
use super::console::Console;
use super::options::{MethodList, ProblemArguments, count};
use crate::base::error::{Error, Result};
use crate::base::names;
use crate::report::convergence as report;
use crate::report::escape;
use crate::report::table::{Cell, Table};
use crate::store::atomic;
use crate::store::fields::{Choices, whole_species};
use crate::study::record::{MethodInfo, ProblemInfo};
use crate::study::reference::ReferenceInfo;
use crate::study::score::{ScoredRun, Submission};
use crate::study::{Observer, ReferenceRequest, Study, export};
use clap::Args;
use indexmap::IndexMap;
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    problem: ProblemArguments,
    /// The HDF5 file [default: in the --out folder]
    #[arg(long, value_name = "F.h5")]
    output: Option<PathBuf>,
}

impl Export {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let problem = self.problem.load()?;
        let output = self.output.unwrap_or_else(|| console.stem(&problem.name, "-export.h5"));
        atomic::check_file(&output)?;
        export::export(&problem, &output).map(|()| console.wrote(&output))?;
        console
            .answer(
                &json!({ "problem": ProblemInfo::of(&problem), "output": output.display().to_string() }),
                "",
            )
            .map(|()| true)
    }
}

#[derive(Args)]
pub struct ScoreCommand {
    #[command(flatten)]
    problem: ProblemArguments,
    /// Final states: HDF5, netCDF-4, MAT, .npy, .npz or a text table, each also in gzip
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The steps behind each file [default: the files' own `steps`]
    #[arg(long, value_name = "N,N", value_delimiter = ',', value_parser = count)]
    steps: Vec<usize>,
    /// Your method's implicit solves per step, for the figure's scaled step size
    #[arg(long, value_name = "N", value_parser = count, default_value = "1")]
    solves_per_step: usize,
    /// Your method's name in the figure
    #[arg(long, default_value = "yours")]
    label: String,
    #[command(flatten)]
    layout: LayoutArguments,
    /// Do not run other methods for the figure
    #[arg(long, conflicts_with = "methods")]
    alone: bool,
    #[command(flatten)]
    methods: MethodList,
    #[command(flatten)]
    budget: Budget,
}

#[derive(Args)]
struct LayoutArguments {
    /// The dataset that holds a species, such as u=/final/u or 'u=U[-1,:]'; a PATH alone holds all. May be repeated
    #[arg(long, value_name = "SPECIES=PATH")]
    dataset: Vec<String>,
    /// The names of all columns of a table, such as x,u,v; or the label or number of each species' column
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    columns: Vec<String>,
    /// The fields are stored with x running slowest, as (nx, ny)
    #[arg(long)]
    transpose: bool,
}

impl LayoutArguments {
    fn choices(&self, species: &[String]) -> Result<Choices> {
        // A complex species may be chosen as a whole, or part by part.
        let mut fields: IndexMap<&str, _> = whole_species(species).collect();
        fields.extend(species.iter().enumerate().map(|(index, name)| (name.as_str(), index..index + 1)));
        let known: Vec<&str> = fields.keys().copied().collect();
        let mut datasets = vec![None; species.len()];
        for given in self.dataset.iter().flat_map(|given| assignments(given, &known)) {
            let (chosen, path) = match given.split_once('=').filter(|(name, _)| !name.contains('/')) {
                Some((name, path)) => (
                    fields.get(name.trim()).ok_or_else(|| names::unknown("species", name, &known))?.clone(),
                    path,
                ),
                None => (0..species.len(), given),
            };
            for index in chosen {
                if datasets[index].replace(path.trim().to_string()).is_some() {
                    return Err(Error::argument("--dataset", format!("`{}` is given twice", species[index])));
                }
            }
        }
        let columns = self.columns.iter().map(|name| name.trim().into()).collect();
        Ok(Choices { transposed: self.transpose, datasets, columns })
    }
}

/// Splits `u=a[0,:],v=b` at the commas that a species and `=` follow.
fn assignments<'a>(text: &'a str, species: &[&str]) -> Vec<&'a str> {
    let starts_one =
        |rest: &str| rest.split_once('=').is_some_and(|(name, _)| species.contains(&name.trim()));
    let commas = text.match_indices(',').map(|(at, _)| at).filter(|&at| starts_one(&text[at + 1..]));
    let mut start = 0;
    commas.chain([text.len()]).map(|end| &text[std::mem::replace(&mut start, end + 1)..end]).collect()
}

impl ScoreCommand {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let (problem, mut rivals) = (self.problem.load()?, self.methods.load_or("paper")?);
        names::check_label(&self.label).map_err(|reason| Error::argument("--label", reason))?;
        let choices = self.layout.choices(&problem.species)?;
        let submission = Submission::read(&problem, &self.files, &self.steps, &choices)?;
        let steps = submission.steps();
        let stem = console.stem(&problem.name, "-score");
        if steps.len() > 1 {
            console.check_outputs(&stem)?;
        }
        rivals.retain(|method| !self.alone && steps.len() > 1 && steps[0] >= method.least_steps());
        if rivals.iter().any(|method| method.name() == self.label) {
            return Err(Error::argument("--label", "a method in the figure has this name; choose another"));
        }
        let runs_folder = if rivals.is_empty() { None } else { Some(console.runs_folder()?) };
        let study = Study { runs_folder, ..Study::new(problem.clone()).methods(rivals).steps(&steps) };
        let request = if study.methods.is_empty() {
            ReferenceRequest::of_states(&problem, Vec::new())
        } else {
            study.request()?
        };
        let reference = request
            .with_states(submission.finite_states())
            .with_budget(self.budget.seconds)
            .obtain(console)?;
        let scores = submission.grade(&problem, &reference, &self.label, self.solves_per_step);
        let table = table(&scores.runs, &reference.info);
        let mut answer = json!({ "problem": ProblemInfo::of(&problem), "reference": reference.info, "runs": scores.runs, "fitted_order": scores.fitted_order });
        let mut text = format!(
            "{}\n{}Errors in the {}.\n{}",
            table.terminal(),
            String::from_iter(scores.runs.iter().map(sources)),
            problem.norm_label(),
            report::reference_lines(&reference.info)
        );
        if steps.len() > 1 {
            let mut results = study.run_against(&reference, Vec::new(), console)?;
            answer["rivals"] = json!(results.runs);
            let order = scores.fitted_order.map_or(0, |order| order.round() as usize);
            results.methods.push(MethodInfo {
                name: self.label,
                order,
                fitted_order: scores.fitted_order,
                ..MethodInfo::default()
            });
            results.runs.extend(scores.series);
            crate::study::order::settle(&mut results);
            text += &format!("\n{}", report::summary_table(&results).terminal());
            console.write_data(&stem, &answer, &table)?;
            console.write_figure(&stem, &report::figure(&results))?;
        }
        for run in &scores.runs {
            run.warning.iter().for_each(|warning| console.note(&format!("warning: {}: {warning}", run.file)));
        }
        console.answer(&answer, &text).map(|()| true)
    }
}

/// A line that says what was read from a file.
fn sources(run: &ScoredRun) -> String {
    let parts: Vec<String> =
        run.read_from.iter().map(|(species, source)| format!("{species} from {source}")).collect();
    escape::plain(&format!("{}: {}", run.file, parts.join("; "))) + "\n"
}

fn table(runs: &[ScoredRun], reference: &ReferenceInfo) -> Table {
    let row = |run: &ScoredRun| {
        let norms = report::norm_cells(run.norms, 3);
        let first = [
            Cell::text(&run.file),
            run.steps.map_or(Cell::Empty, Cell::count),
            Cell::text(run.status),
            Cell::scientific(run.error, 3),
        ];
        let caveats = report::caveats(reference, run.near_reference, &run.norms_near_reference);
        // The table is also read without standard error. A warning's first clause names the mistake.
        let mistake = run.warning.iter().flat_map(|warning| warning.split([':', ';', ',']).next());
        let note = Vec::from_iter(mistake.chain([&caveats[..]]).filter(|part| !part.is_empty())).join("; ");
        [&first[..], &norms, &[Cell::fixed(run.order, 2), Cell::text(note)]].concat()
    };
    Table::new(
        &["file", "steps", "status", "error", "l1", "l2", "max", "order", "note"],
        runs.iter().map(row),
    )
}
