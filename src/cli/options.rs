//! Arguments that several commands share.

use super::console::Console;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::formula;
use crate::integrate::Splitting;
use crate::method::{self, Method, catalogue};
use crate::problem::{Problem, ProblemOptions};
use crate::space::diffusion_solver::LinearSolver;
use crate::study::{Observer, Study};
use clap::Args;

/// Cells along x, or along each direction.
#[derive(Clone)]
pub struct Cells(pub Vec<usize>);

pub fn cells(text: &str) -> Result<Cells, String> {
    let counts = text.split(['x', 'X', '×', ',']).map(|count| count.trim().parse());
    counts
        .collect::<Result<_, _>>()
        .map(Cells)
        .map_err(|_| "expected a whole number of cells such as 400, or 400x200".into())
}

/// A number, or a formula such as `1/400`.
pub fn number(text: &str) -> Result<f64, String> {
    text.trim().parse().or_else(|_| {
        formula::constant(text, &Default::default())
            .map_err(|error| format!("expected a finite number ({})", error.message))
    })
}

/// A whole number, which may be written as `1e4`.
pub fn count(text: &str) -> Result<usize, String> {
    let value = text.trim().parse::<f64>().ok().filter(|value| *value >= 1.0 && value.fract() == 0.0);
    value.map(|value| value as usize).ok_or("expected a whole number of at least 1".into())
}

/// The number of steps of length `dt`, which must divide the problem's interval.
pub fn steps_of(problem: &Problem, dt: f64) -> Result<usize> {
    if !(dt.is_finite() && dt > 0.0) {
        return Err(Error::argument("--dt", format!("{dt} is not a positive, finite step")));
    }
    let span = problem.span();
    let steps = span / dt;
    limits::check("number of steps", steps as u64, limits::STEPS)?;
    if steps.round() >= 1.0 && (steps - steps.round()).abs() <= (1e-9 * steps).min(1e-3) {
        return Ok(steps.round() as usize);
    }
    let mut nearest = vec![steps.floor().max(1.0), steps.ceil().max(1.0)];
    nearest.dedup();
    let offers: Vec<String> = nearest.iter().map(|n| format!("--steps {n} (dt = {:?})", span / n)).collect();
    let reason = format!("{dt:?} does not divide T = {span:?}; try {}", offers.join(" or "));
    Err(Error::argument("--dt", reason))
}

pub fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as kappa=50")?;
    Ok((name.trim().into(), number(value)?))
}

#[derive(Args, Clone)]
pub struct ProblemArguments {
    /// A bundled problem (see `imexbench problems`) or a problem file
    problem: String,
    /// Cells per direction: M, NXxNY or NXxNYxNZ
    #[arg(long, value_name = "M", value_parser = cells, allow_negative_numbers = true)]
    grid: Option<Cells>,
    /// Change a parameter, or t_end; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
    /// The solver for a linear implicit part
    #[arg(long, value_enum, default_value_t)]
    linear_solver: LinearSolver,
}

impl ProblemArguments {
    pub fn load(&self) -> Result<Problem> {
        self.load_on(self.grid.as_ref())
    }

    pub fn sets(&self, parameter: &str) -> bool {
        self.set.iter().any(|setting| setting.0 == parameter)
    }

    fn sets_end_time(&self) -> bool {
        self.set.iter().any(|setting| setting.0.eq_ignore_ascii_case("t_end"))
    }

    pub fn load_on(&self, grid: Option<&Cells>) -> Result<Problem> {
        let cells = grid.map(|cells| cells.0.clone());
        Problem::load_with(
            &self.problem,
            &ProblemOptions { cells, parameters: self.set.clone(), linear_solver: self.linear_solver },
        )
    }
}

fn tolerance(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|value| value.is_finite() && *value > 0.0)
        .ok_or("expected a positive, finite number".into())
}

#[derive(Args, Clone, Copy)]
pub struct CoefficientTolerance {
    /// Accept coefficients that are accurate only to this, as when copied from print
    #[arg(long = "coefficient-tolerance", id = "coefficient-tolerance", value_name = "X", value_parser = tolerance, default_value = "1e-12")]
    pub value: f64,
}

impl CoefficientTolerance {
    pub fn load(self, name_or_path: &str) -> Result<Method> {
        Method::load_with_tolerance(name_or_path, self.value.max(method::STRICT_TOLERANCE))
    }
}

#[derive(Args)]
pub struct MethodList {
    /// Names, method files, or groups: paper, all, imex, adaptive or a family [default: paper]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    methods: Vec<String>,
    #[command(flatten)]
    tolerance: CoefficientTolerance,
}

impl MethodList {
    pub fn load_or(&self, default_group: &str) -> Result<Vec<Method>> {
        let words = if self.methods.is_empty() { &[default_group.to_string()][..] } else { &self.methods };
        catalogue::resolve(words, self.tolerance.value)
    }
}

#[derive(Args)]
pub struct StudyArguments {
    #[command(flatten)]
    pub problem: ProblemArguments,
    #[command(flatten)]
    pub methods: MethodList,
    /// Numbers of steps [default: the problem's]
    #[arg(long, value_name = "N,N", value_delimiter = ',', value_parser = count, allow_negative_numbers = true)]
    steps: Vec<usize>,
    /// Step sizes, each of which must divide the final time
    #[arg(long, value_name = "X,X", value_delimiter = ',', value_parser = number, conflicts_with = "steps", allow_hyphen_values = true)]
    pub dt: Vec<f64>,
    /// The species that the headline error covers [default: the problem's]
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    species: Vec<String>,
    /// What the implicit part of each method is given
    #[arg(long, value_enum, default_value_t)]
    splitting: Splitting,
}

impl StudyArguments {
    pub fn has_steps(&self) -> bool {
        !(self.steps.is_empty() && self.dt.is_empty())
    }

    /// With one more parameter set, and up to the time that the file gives for constant steps.
    pub fn for_convergence(&self, setting: Option<(String, f64)>) -> Result<Study> {
        let mut arguments = self.problem.clone();
        arguments.set.extend(setting);
        let mut problem = arguments.load()?;
        if let Some(t_end) = problem.study.t_end.filter(|_| !arguments.sets_end_time()) {
            arguments.set.push(("t_end".into(), t_end));
            problem = arguments.load()?;
        }
        self.study_of(problem, "paper")
    }

    pub fn note_shortening(&self, problem: &Problem, console: &Console) {
        if problem.study.t_end == Some(problem.t_end) && !self.problem.sets_end_time() {
            let t_end = problem.t_end;
            console.note(&format!(
                "This study stops at t = {t_end:?}, as the problem's file asks; --set t_end=T changes that."
            ));
        }
    }

    pub fn study_of(&self, problem: Problem, default_group: &str) -> Result<Study> {
        let problem =
            if self.species.is_empty() { problem } else { problem.with_headline_species(&self.species)? };
        let mut steps =
            self.dt.iter().map(|&dt| steps_of(&problem, dt)).collect::<Result<Vec<_>, Error>>()?;
        steps.extend(if self.has_steps() { &self.steps } else { &problem.study.steps });
        Ok(Study::new(problem)
            .methods(self.methods.load_or(default_group)?)
            .steps(&steps)
            .splitting(self.splitting))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn steps_must_divide_the_interval_at_any_scale() {
        for scale in [1.0, 1e-9] {
            let problem = crate::testing::ode(&[0.0], scale, |_, _, _| {}, |_, _, _| {});
            assert_eq!(super::steps_of(&problem, 0.1 * scale).unwrap(), 10);
            let refusal = super::steps_of(&problem, 0.3 * scale).unwrap_err().to_string();
            assert!(refusal.contains("--steps 3 ") && refusal.contains("--steps 4 "), "{refusal}");
        }
    }
}
