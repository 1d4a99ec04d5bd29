//! `work-precision`.

use super::budget::Budget;
use super::console::{Console, Passed};
use super::options::{StudyArguments, count, number};
use super::step_limits::StepLimits;
use crate::base::error::{Error, Result};
use crate::integrate::RunOptions;
use crate::report::convergence::full_table;
use crate::report::work_precision as report;
use crate::study::work_precision::{DEFAULT_TOLERANCES, cheapest};
use clap::Args;

#[derive(Args)]
pub struct WorkPrecisionCommand {
    #[command(flatten)]
    study: StudyArguments,
    /// Tolerances for the adaptive methods [default: 1e-3 to 1e-8, unless steps are given]
    #[arg(long, value_name = "X,X", value_delimiter = ',', value_parser = number)]
    rtol: Vec<f64>,
    /// The absolute tolerance [default: each relative one]
    #[arg(long, value_name = "X", value_parser = number)]
    atol: Option<f64>,
    #[command(flatten)]
    limits: StepLimits,
    #[command(flatten)]
    budget: Budget,
    /// How often each run is timed; the least time counts
    #[arg(long, value_name = "N", value_parser = count, default_value = "3")]
    repeats: usize,
}

impl WorkPrecisionCommand {
    pub fn run(self, console: &Console) -> Result<Passed> {
        let tolerances_only = !self.rtol.is_empty() && !self.study.has_steps();
        let group = if tolerances_only { "usual-adaptive" } else { "paper" };
        let mut study = self.study.study_of(self.study.problem.load()?, group)?;
        study.reference_budget = self.budget.seconds;
        if tolerances_only {
            study.steps.clear();
        }
        let mut rtols = if self.rtol.is_empty() && !self.study.has_steps() {
            DEFAULT_TOLERANCES.into()
        } else {
            self.rtol
        };
        rtols.sort_by(|a, b| b.total_cmp(a));
        rtols.dedup();
        console.check_out()?;
        if self.limits.are_given()
            && (rtols.is_empty() || !study.methods.iter().any(|method| method.is_adaptive()))
        {
            return Err(Error::argument(
                "--max-step, --stops",
                "they need a tolerance, and a method that takes one",
            ));
        }
        let controlled =
            |&rtol: &f64| self.limits.apply(RunOptions::tolerances(rtol, self.atol.unwrap_or(rtol)));
        let tolerances: Vec<RunOptions> = rtols.iter().map(controlled).collect();
        let results = study.work_precision(&tolerances, self.repeats, console)?;
        let mut answer = serde_json::json!(results);
        (answer["repeats"], answer["cheapest"]) =
            (self.repeats.into(), serde_json::json!(cheapest(&results)));
        let stem = |suffix: &str| console.stem(&results.problem.name, &format!("-work-precision{suffix}"));
        console.write_data(&stem(""), &answer, &full_table(&results))?;
        for (cost, figure) in report::figures(&results).iter().filter(|entry| !entry.1.panels.is_empty()) {
            console.write_figure(&stem(&format!("-{cost}")), figure)?;
        }
        console.answer(&answer, &report::summary(&results).text()).map(|()| true)
    }
}
