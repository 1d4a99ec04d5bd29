//! A run's options, checked against its problem and method and resolved into what the driver needs.

use super::options::{Budget, Control, RunOptions};
use super::setting::run_setting;

use crate::base::error::{Error, Result};
use crate::base::{limits, simd, spelling};
use crate::method::{Method, catalogue};
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::problem::norm::Norm;
use crate::step::{RunSetting, TimeGrid};

/// Below this an error estimate is all round-off.
const LEAST_RTOL: f64 = 1e-14;
/// Tolerances looser than the first are not tightened, and none is made tighter than the second.
const TIGHTENED_RANGE: [f64; 2] = [1e-2, 1e-13];

#[derive(Debug, Clone)]
pub struct RunPlan {
    /// As the user gave it.
    pub control: Control,
    pub setting: RunSetting,
    pub(super) steps: StepPlan,
    pub(super) save_at: Vec<f64>,
    pub(super) traced: bool,
    pub(super) budget: Budget,
}

#[derive(Debug, Clone)]
pub enum StepPlan {
    Constant(TimeGrid),
    Controlled(ControlPlan),
}

#[derive(Debug, Clone)]
pub struct ControlPlan {
    /// For each step, after tightening; `atol` by species.
    rtol: f64,
    atol: Vec<f64>,
    /// The same before tightening.
    pub given_rtol: f64,
    pub given_atol: Vec<f64>,
    is_normwise: bool,
    pub for_reference: bool,
    pub is_perturbed: bool,
    pub max_step: f64,
    pub stops: Vec<f64>,
}

impl RunPlan {
    /// Refuses settings that the problem or the method cannot honour.
    pub fn new(problem: &Problem, method: &Method, options: &RunOptions) -> Result<Self> {
        simd::instruction_set()?;
        check_times(problem, options)?;
        let mut setting = run_setting(problem, method, options.splitting, options.unsplit)
            .map_err(|reason| Error::argument(format!("method {}", method.name()), reason))?;
        setting.constant_start &= !options.for_reference;
        let steps = match options.control {
            Control::Steps(steps) => StepPlan::Constant(time_grid(problem, method, options, steps)?),
            Control::Tolerance { rtol, atol } => {
                StepPlan::Controlled(ControlPlan::new(problem, method, options, [rtol, atol])?)
            }
        };
        Ok(Self {
            control: options.control,
            setting,
            steps,
            save_at: options.save_at.clone(),
            traced: options.traced,
            budget: options.budget,
        })
    }

    pub fn is_overdue(&self) -> bool {
        self.budget.deadline.is_some_and(|deadline| std::time::Instant::now() > deadline)
    }
}

fn check_times(problem: &Problem, options: &RunOptions) -> Result<()> {
    let Problem { t_start, t_end, .. } = *problem;
    for (argument, times) in [("save_at", &options.save_at), ("stops", &options.stops)] {
        if let Some(time) = times.iter().find(|time| !(t_start..=t_end).contains(time)) {
            return Err(Error::argument(
                argument,
                format!("{time} lies outside the run, from {t_start} to {t_end}"),
            ));
        }
    }
    let max_step = options.max_step.unwrap_or(f64::INFINITY);
    if max_step.is_nan() || max_step <= 0.0 {
        return Err(Error::argument("max_step", format!("{max_step:?} is not positive")));
    }
    limits::check("number of steps", (problem.span() / max_step) as u64, limits::STEPS)
}

fn time_grid(problem: &Problem, method: &Method, options: &RunOptions, steps: usize) -> Result<TimeGrid> {
    if !options.stops.is_empty() || options.max_step.is_some() {
        let argument = if options.stops.is_empty() { "max_step" } else { "stops" };
        return Err(Error::argument(argument, "it needs a tolerance; constant steps cannot follow it"));
    }
    limits::check("number of steps", steps as u64, limits::STEPS)?;
    let (name, least) = (method.name(), method.least_steps());
    if steps < least {
        let reason = format!("{name} needs at least {least} to take one step beyond its start, not {steps}");
        return Err(Error::argument("steps", reason));
    }
    Ok(TimeGrid { start: problem.t_start, end: problem.t_end, steps })
}

impl ControlPlan {
    fn new(problem: &Problem, method: &Method, options: &RunOptions, [rtol, atol]: [f64; 2]) -> Result<Self> {
        if !method.is_adaptive() {
            let able = catalogue::group("adaptive").unwrap_or_default();
            let able = Vec::from_iter(able.iter().map(Method::name)).join(", ");
            let reason = format!(
                "{} {}; give {}, or use one of {able}",
                method.name(),
                method.lack_of_control(),
                spelling::argument("steps", "")
            );
            return Err(Error::argument("rtol", reason));
        }
        if !(LEAST_RTOL..1.0).contains(&rtol) {
            return Err(Error::argument("rtol", format!("{rtol:?} is not between {LEAST_RTOL:e} and 1")));
        }
        if !(atol.is_finite() && atol > 0.0) {
            return Err(Error::argument("atol", format!("{atol:?} is not positive and finite")));
        }
        let mut given_atol = vec![atol; problem.size() / problem.field_len()];
        problem.stepping.atol.iter().for_each(|&(field, own)| given_atol[field] = own);
        let tightening = if options.for_reference { 1.0 } else { tightening(method, rtol) };
        Ok(Self {
            rtol: rtol / tightening,
            atol: given_atol.iter().map(|atol| atol / tightening).collect(),
            given_rtol: rtol,
            given_atol,
            is_normwise: options.normwise,
            for_reference: options.for_reference,
            is_perturbed: options.perturbed,
            max_step: options.max_step.unwrap_or(f64::INFINITY),
            stops: options.stops.clone(),
        })
    }

    pub fn tolerance(&self, problem: &Problem) -> Tolerance<'_> {
        Tolerance {
            rtol: self.rtol,
            atol: &self.atol,
            field_len: problem.field_len(),
            is_l1: matches!(problem.study.norm, Norm::L1 | Norm::TotalL1),
            is_normwise: self.is_normwise,
        }
    }
}

/// By how much the local errors must stay below the tolerance.
///
/// A method that estimates its own error, of order `p + 1`, would have a global error like
/// `rtol^(p / (p + 1))`. The factor `rtol^(-1 / p)` makes that proportional to `rtol`, as it is
/// for the methods that go on with a better result than the one they estimate.
fn tightening(method: &Method, rtol: f64) -> f64 {
    if method.verification.estimator_order <= Some(method.order()) {
        return 1.0;
    }
    let [loosest, tightest] = TIGHTENED_RANGE;
    (loosest / rtol).powf(1.0 / method.order() as f64).min(rtol / tightest).max(1.0)
}
