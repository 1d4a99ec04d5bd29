//! `convergence --vary`.

use super::budget::Budget;
use super::console::{Console, Passed};
use super::options::{StudyArguments, number};
use crate::base::error::{Error, Result};
use crate::base::{limits, names};
use crate::report::variation::Variation;
use crate::study::{Observer, Study};

const MOST_VALUES: u64 = 1000;

/// A parameter and the values that it takes in turn.
#[derive(Clone)]
pub struct Varied {
    name: String,
    values: Vec<f64>,
}

pub fn varied(text: &str) -> Result<Varied, String> {
    let (name, list) = text.split_once('=').ok_or("expected NAME=V1,V2, such as eps=1,1e-3,1e-6")?;
    let values: Vec<f64> = list.split(',').map(number).collect::<Result<_, _>>()?;
    if let Some(bad) = values.iter().find(|value| !value.is_finite()) {
        return Err(format!("{bad} is not finite"));
    }
    if let Some(index) = (1..values.len()).find(|&index| values[..index].contains(&values[index])) {
        return Err(format!("{} is given twice", values[index]));
    }
    Ok(Varied { name: name.trim().into(), values })
}

pub fn run(
    arguments: &StudyArguments,
    Varied { name, values }: Varied,
    fresh: bool,
    budget: Budget,
    console: &Console,
) -> Result<Passed> {
    limits::check("number of values to vary over", values.len() as u64, MOST_VALUES)?;
    if arguments.problem.sets(&name) {
        return Err(Error::argument("--vary", format!("`{name}` is also fixed by --set")));
    }
    if !arguments.dt.is_empty() && name.eq_ignore_ascii_case("t_end") {
        return Err(Error::argument(
            "--vary",
            "with another final time --dt means other numbers of steps; give --steps",
        ));
    }
    let study_at = |value: f64| -> Result<Study> {
        let mut study = arguments.for_convergence(Some((name.clone(), value)))?;
        study.reference_budget = budget.seconds;
        study.request()?;
        Ok(study)
    };
    let mut studies: Vec<Study> = values.iter().map(|&value| study_at(value)).collect::<Result<_>>()?;
    arguments.note_shortening(&studies[0].problem, console);
    let stem = console.stem(&studies[0].problem.name, &format!("-vary-{}", names::file_stem(&name)));
    let runs_folder = console.runs_folder()?;
    console.check_outputs(&stem)?;
    let run = |(study, value): (&mut Study, &f64)| {
        (study.runs_folder, study.fresh) = (Some(runs_folder.clone()), fresh);
        study
            .run_observed(console)
            .inspect_err(|_| console.note(&format!("The study with {name} = {value:?} failed.")))
    };
    let results = studies.iter_mut().zip(&values).map(run).collect::<Result<_>>()?;
    let variation = Variation::new(name, values, results);
    console.write_data(&stem, &variation, &variation.full_table())?;
    console.write_figure(&stem, &variation.figure())?;
    console.answer(&variation, &variation.summary()).map(|()| true)
}
