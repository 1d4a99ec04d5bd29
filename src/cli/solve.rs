//! `solve`.

use super::console::{Console, Passed};
use super::options::{CoefficientTolerance, ProblemArguments, count, number, steps_of};
use super::step_limits::StepLimits;
use crate::base::error::{Error, Result};
use crate::base::{memory, names};
use crate::integrate::{Control, RunOptions, Solution, Splitting};
use crate::linear::combine::extremes;
use crate::report::{escape, view};
use crate::store::atomic;
use crate::store::hdf5::Attribute;
use crate::study::Observer;
use crate::study::job::{self, Job};
use crate::study::record::{Environment, ProblemInfo, Status};
use crate::study::reference::Reference;
use crate::study::state_file;
use clap::{ArgGroup, Args};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(Args)]
#[command(group(ArgGroup::new("control").required(true).args(["steps", "dt", "rtol"])))]
pub struct Solve {
    #[command(flatten)]
    problem: ProblemArguments,
    /// A bundled method (see `imexbench methods`) or a method file
    #[arg(long)]
    method: String,
    #[command(flatten)]
    tolerance: CoefficientTolerance,
    /// The number of constant steps
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    steps: Option<usize>,
    /// A constant step size, which must divide the final time
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true)]
    dt: Option<f64>,
    /// Choose the steps from this relative tolerance
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true)]
    rtol: Option<f64>,
    /// The absolute tolerance of each species that has none of its own [default: the relative one]
    #[arg(long, value_name = "X", value_parser = number, conflicts_with_all = ["steps", "dt"], allow_hyphen_values = true)]
    atol: Option<f64>,
    #[command(flatten)]
    limits: StepLimits,
    /// Also keep the state at these times
    #[arg(long, value_name = "T,T", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    save_at: Vec<f64>,
    /// What the implicit part of the method is given
    #[arg(long, value_enum, default_value_t)]
    splitting: Splitting,
    /// The HDF5 file; the picture goes beside it [default: in the --out folder]
    #[arg(long, value_name = "F.h5")]
    output: Option<PathBuf>,
}

impl Solve {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let (problem, method) = (self.problem.load()?, self.tolerance.load(&self.method)?);
        let control = match (self.rtol, self.dt) {
            (Some(rtol), _) => Control::Tolerance { rtol, atol: self.atol.unwrap_or(rtol) },
            (_, Some(dt)) => Control::Steps(steps_of(&problem, dt)?),
            _ => Control::Steps(self.steps.unwrap_or(0)),
        };
        let options =
            self.limits.apply(RunOptions::new(control)).save_at(&self.save_at).splitting(self.splitting);
        let job = Job::new(&problem, &method, &view::traced(options))?;
        // The states that are saved, their copies in the file, and those made to write it.
        let saving = problem.states_bytes(4 * (self.save_at.len() + 1));
        memory::jobs_that_fit(0.0, job.memory().max(saving))?;
        let output = self
            .output
            .unwrap_or_else(|| console.out.join(names::joint_stem(&problem.name, method.name()) + ".h5"));
        atomic::check_file(&output)?;
        let label = format!("{} with {control}", method.name());
        console.begin(&label);

        // Within the pool, sharing a pass among threads costs least.
        let outcome = rayon::scope(|_| job.run(console, 1.0));
        let mut answer = json!({ "problem": ProblemInfo::of(&problem), "method": method.name(), "environment": Environment::current() });
        let solution = match job::unless_aborted(outcome)? {
            Ok(solution) => solution,
            Err(failure) => {
                answer["warnings"] = json!([]);
                answer["status"] = json!(Status::of_failure(&failure));
                (answer["failure"], answer["time"], answer["counts"]) =
                    (json!(failure.to_string()), json!(failure.time), json!(failure.counts));
                return console.answer(&answer, "").and(Err(failure.into()));
            }
        };
        save(&job, self.splitting, &solution, &output).map(|()| console.wrote(&output))?;
        let is_picture = output.extension().is_some_and(|extension| extension == "png" || extension == "svg");
        let drawn = console.write_figure(
            &if is_picture { output.clone() } else { output.with_extension("") },
            &view::solution_figure(&problem, &label, &solution),
        );
        match drawn {
            Err(error @ (Error::LimitExceeded { .. } | Error::OutOfMemory)) => {
                console.note(&format!("warning: there is no picture: {error}"))
            }
            other => other?,
        }
        let counts = solution.counts;
        let mut text = format!(
            "{}: {} steps ({} rejected), {} evaluations of F0, {} implicit solves, {} factorisations, {:.3} s\n",
            escape::plain(&format!("{}, {label}", problem.name)),
            solution.steps,
            counts.rejected_steps,
            counts.explicit_evaluations,
            counts.implicit_solves,
            counts.factorizations,
            solution.seconds
        );
        for (name, field) in problem.species.iter().zip(solution.state.chunks(problem.grid.cells())) {
            let [low, high] = extremes(field);
            answer["ranges"][name] = json!([low, high]);
            text += &if low == high {
                format!("{name} = {low:.9e}\n")
            } else {
                format!("{name}: from {low:.6e} to {high:.6e}\n")
            };
        }
        answer["warnings"] = json!(solution.warnings);
        solution.warnings.iter().for_each(|warning| console.note(&format!("warning: {warning}")));
        let embedded = Reference::embedded(&problem, output.parent())?.map(|reference| reference.state);
        for (key, words, truth) in [
            ("error", "the reference", embedded),
            ("error_against_exact", "the exact solution", problem.model.exact(problem.t_end)),
        ] {
            let error = truth.map(|truth| problem.distance(&solution.state, &truth));
            text.extend(error.map(|error| format!("Error against {words}: {error:.3e}\n")));
            answer[key] = json!(error);
        }
        answer["start_seconds"] = json!(solution.start_seconds);
        (answer["status"], answer["steps"], answer["counts"]) =
            (json!(Status::Ok), json!(solution.steps), json!(counts));
        (answer["time"], answer["seconds"], answer["output"]) =
            (json!(problem.t_end), json!(solution.seconds), json!(output.display().to_string()));
        console.answer(&answer, &text).map(|()| true)
    }
}

fn save(
    Job { problem, method, plan }: &Job,
    splitting: Splitting,
    solution: &Solution,
    path: &Path,
) -> Result<()> {
    let mut file = state_file::describe(problem, "solution", problem.t_end, &solution.state);
    file.set_text("method", method.name());
    file.set_text("method_definition", &method.definition.document);
    file.set_text("splitting", json!(splitting).as_str().unwrap_or_default());
    file.set("steps", Attribute::Integer(solution.steps as i64));
    if let Control::Tolerance { rtol, atol } = plan.control {
        file.set("rtol", Attribute::Number(rtol));
        file.set("atol", Attribute::Number(atol));
    }
    if !solution.snapshots.is_empty() {
        let (times, states): (Vec<f64>, Vec<&[f64]>) =
            solution.snapshots.iter().map(|(time, state)| (*time, &state[..])).unzip();
        state_file::add_states(&mut file, problem, "snapshots/", Some(&times), &states);
    }
    file.write(path)
}
