//! A [`SplitSystem`] as a problem.

use super::memory::NEWTON_VECTORS;
use super::model::Model;
use super::split_system::{SplitSystem, StageSolver};
use super::{Problem, StudyDefaults};
use crate::base::error::{Error, Result, StageError};
use crate::base::memory::doubles;
use crate::base::{limits, max_abs, names};
use crate::linear::sparse::Triplets;
use crate::newton::Iterated;
use crate::operator::{
    Abilities, Differences, Footprint, Operator, Part, SolverFootprint, StageEquation, Sum,
};
use crate::space::grid::{Axis, Grid};
use std::sync::Arc;

/// The most unknowns for which a Jacobian is formed by finite differences.
const DIFFERENCE_LIMIT: u64 = 2000;

impl Problem {
    /// The unknowns that share a scale in Newton's method. Nothing tells which unknowns of a
    /// system in Rust share a unit, so each has its own.
    pub(crate) fn field_len_for_iterations(&self) -> usize {
        if self.definition.is_none() { 1 } else { self.field_len() }
    }

    /// Wraps a system of your own. Its error norm is the root mean square.
    pub fn from_system(name: &str, system: impl SplitSystem) -> Result<Self> {
        names::check_label(name).map_err(|reason| Error::argument("name", reason))?;
        let (initial, t_start, t_end) = (system.initial_state(), system.start_time(), system.end_time());
        let size = initial.len();
        if size == 0 || !max_abs(initial.iter().copied()).is_finite() {
            return Err(Error::argument("initial_state", "expected at least one value, all finite"));
        }
        if !(t_end.is_finite() && t_start.is_finite() && t_end - t_start > 1e-10 * t_start.abs()) {
            let reason = format!("{t_end} is not finite and clearly after the initial time, {t_start}");
            return Err(Error::argument("end_time", reason));
        }
        let is_given = |name: &str, jacobian: Result<Option<Triplets>, StageError>| match jacobian
            .map_err(Error::Stage)?
            .map(|entries| entries.into_iter().find(|entry| entry.0.max(entry.1) >= size))
        {
            Some(Some((row, column, _))) => {
                let reason = format!("entry ({row}, {column}) lies outside a system of {size} unknowns");
                Err(Error::argument(name, reason))
            }
            given => Ok(given.is_some()),
        };
        let has_jacobian = is_given("implicit_jacobian", system.try_implicit_jacobian(t_start, &initial))?;
        let has_whole_jacobian = is_given("whole_jacobian", system.try_whole_jacobian(t_start, &initial))?;
        let own_solver = system.stage_solver();
        let solver = match own_solver {
            Some(_) => "supplied by the system",
            _ if has_jacobian => "sparse Newton",
            _ if has_whole_jacobian && size as u64 > DIFFERENCE_LIMIT => {
                "Newton with the Jacobian of the sum"
            }
            _ => {
                let what = "unknowns of a system with neither a Jacobian nor a stage solver";
                limits::check(what, size as u64, DIFFERENCE_LIMIT)?;
                "Newton with finite differences"
            }
        };
        Ok(Self {
            name: name.into(),
            description: String::new(),
            about: Default::default(),
            t_start,
            t_end,
            grid: Grid::new(&[Axis::centred(0.0, 1.0, size)]),
            species: vec!["u".into()],
            scalars: 0,
            parameters: Default::default(),
            study: StudyDefaults::default(),
            stepping: Default::default(),
            linear_solver: Default::default(),
            definition: None,
            analyses: Default::default(),
            model: Arc::new(Custom {
                system: Arc::new(system),
                initial,
                solver,
                has_solver: own_solver.is_some(),
                has_jacobian,
                has_whole_jacobian,
            }),
        })
    }
}

struct Custom {
    system: Arc<dyn SplitSystem>,
    initial: Vec<f64>,
    solver: &'static str,
    has_solver: bool,
    has_jacobian: bool,
    has_whole_jacobian: bool,
}

impl Model for Custom {
    fn unsearched(&self) -> Option<&'static str> {
        Some("the problem's functions")
    }

    fn has_kinks(&self) -> bool {
        true
    }

    fn initial_state(&self) -> Vec<f64> {
        self.initial.clone()
    }

    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator> {
        let size = self.initial.len();
        let system = self.system.clone();
        match part {
            Part::Explicit | Part::Implicit => {
                let solver = (part == Part::Implicit).then(|| system.stage_solver()).flatten();
                let iterates = part == Part::Implicit && solver.is_none();
                let operator =
                    Box::new(OnePart { system, part, solver, differences: Differences::default() });
                if iterates { Box::new(Iterated::new(operator, size, 1)) } else { operator }
            }
            Part::Whole => {
                let sum = Sum::new([Part::Explicit, Part::Implicit].map(|part| self.clone().operator(part)));
                Box::new(Whole { system, sum })
            }
        }
    }

    fn abilities(&self, part: Part) -> Abilities {
        let is_implicit = part == Part::Implicit;
        let is_small = self.initial.len() as u64 <= DIFFERENCE_LIMIT;
        Abilities {
            jacobian: is_small
                || (is_implicit && self.has_jacobian)
                || (part == Part::Whole && self.has_whole_jacobian),
            ..Abilities::default()
        }
    }

    /// What the system itself holds is not known. Its entries show in the analysis of its Jacobian.
    fn footprint(&self, part: Part) -> Footprint {
        let has_solver = self.has_solver && part == Part::Implicit;
        let solver = if has_solver { SolverFootprint::NOTHING } else { SolverFootprint::Stored };
        Footprint {
            solver,
            unused_solver: doubles(NEWTON_VECTORS * self.initial.len()),
            ..Footprint::default()
        }
    }

    fn stage_solver(&self) -> String {
        self.solver.into()
    }
}

/// `F0` or `F1`.
struct OnePart {
    system: Arc<dyn SplitSystem>,
    part: Part,
    solver: Option<Box<dyn StageSolver>>,
    differences: Differences,
}

fn evaluate(
    system: &dyn SplitSystem,
    part: Part,
    t: f64,
    u: &[f64],
    out: &mut [f64],
) -> Result<(), StageError> {
    out.fill(0.0);
    if part == Part::Explicit { system.try_explicit(t, u, out) } else { system.try_implicit(t, u, out) }
}

impl Operator for OnePart {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        evaluate(&*self.system, self.part, t, u, out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        let given = match self.part {
            Part::Implicit => match self.system.try_implicit_jacobian(t, u)? {
                None if u.len() as u64 > DIFFERENCE_LIMIT => self.system.try_whole_jacobian(t, u)?,
                given => given,
            },
            _ => None,
        };
        match given {
            Some(given) => add_given(given, u.len(), entries),
            None => self.differences.add_jacobian(
                |u, out| evaluate(&*self.system, self.part, t, u, out),
                u,
                entries,
            ),
        }
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        self.solver.as_mut().ok_or(StageError::Unsupported)?.solve(stage.t, stage.shift, w)
    }
}

struct Whole {
    system: Arc<dyn SplitSystem>,
    sum: Sum,
}

impl Operator for Whole {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.sum.evaluate(t, u, out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        match self.system.try_whole_jacobian(t, u)? {
            Some(given) => add_given(given, u.len(), entries),
            None => self.sum.add_jacobian(t, u, entries),
        }
    }
}

/// An entry outside the matrix fails the stage, not the program.
fn add_given(given: Triplets, size: usize, entries: &mut Triplets) -> Result<(), StageError> {
    if given.iter().any(|entry| entry.0.max(entry.1) >= size) {
        return Err(StageError::NotConverged);
    }
    entries.extend(given);
    Ok(())
}
