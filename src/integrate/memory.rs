//! An upper estimate of a run's memory, in bytes.

use super::plan::{RunPlan, StepPlan};
use super::trace::Trace;
use crate::base::aligned::Aligned;
use crate::base::memory::doubles;
use crate::linear::sizes::list_bytes;
use crate::method::Method;
use crate::method::family::{Needs, Technique};
use crate::operator::{Blocks, Part};
use crate::problem::Problem;
use crate::problem::memory::Factors;
use crate::step::{RunSetting, STARTER_VECTORS, Splitting};

/// The states that the driver and its monitors hold: with constant steps, and under step-size control.
const DRIVER_VECTORS: [usize; 2] = [2, 6];
/// More to locate events.
const EVENT_VECTORS: usize = 8;
/// For gaps in the heap, and for the small things that grow with the grid.
const MARGIN: f64 = 1.1;

impl RunPlan {
    /// The first call for a problem may analyse its Jacobian.
    pub fn memory(&self, problem: &Problem, method: &Method) -> f64 {
        let (needs, setting) = (&method.needs, self.setting);
        let steps = if let StepPlan::Constant(grid) = &self.steps { Some(grid.steps) } else { None };
        let is_start_constant = setting.constant_start && needs.start_steps <= 1 && steps.is_some();
        let has_start = (needs.start_steps > 0 || needs.start_span > 0.0) && !is_start_constant;
        let has_events = steps.is_none() && !problem.model.switches().is_empty();
        let driver =
            DRIVER_VECTORS[usize::from(steps.is_none())] + if has_events { EVENT_VECTORS } else { 0 };
        // The starter is gone before the stepper is built.
        let start = if has_start { STARTER_VECTORS + needs.computed_stages + needs.start_steps } else { 0 };
        let may_repeat = setting.splitting == Splitting::LinearlyImplicit || steps.is_none();
        let mut bytes = problem.states_bytes(driver + self.save_at.len())
            + problem.states_bytes(start).max(stepper(problem, needs, may_repeat))
            + operators(problem, setting)
            + solvers(problem, needs, setting, has_start);
        if !self.save_at.is_empty() {
            // Snapshots have operators of their own.
            bytes += problem.states_bytes(STARTER_VECTORS)
                + operators(problem, setting)
                + stage_solver(problem, setting, setting.shifts);
        }
        MARGIN * bytes + if self.traced { Trace::bytes(problem, steps) } else { 0.0 }
    }
}

fn stepper(problem: &Problem, needs: &Needs, may_repeat: bool) -> f64 {
    /// With constant steps, all running sums share one list.
    const CONSTANT_STEP_LISTS: usize = 5;
    let vectors = if may_repeat { needs.vectors_to_repeat } else { needs.vectors };
    // Only the block recurrences keep their vectors on huge pages.
    let padded = match needs.technique == Technique::StageEquations && !needs.couples_stages {
        true if may_repeat => vectors,
        true => vectors.min(CONSTANT_STEP_LISTS),
        false => 0,
    };
    problem.states_bytes(vectors) + padded as f64 * Aligned::padding(problem.size())
}

fn implicit_part(setting: RunSetting) -> Part {
    if setting.is_unsplit { Part::Whole } else { Part::Implicit }
}

fn operators(problem: &Problem, setting: RunSetting) -> f64 {
    let parts = if setting.is_unsplit { &[Part::Whole][..] } else { &[Part::Explicit, Part::Implicit] };
    parts.iter().map(|&part| problem.model.footprint(part).evaluation).sum()
}

/// What solves the stage equations of the implicit part, as it is before any linearisation.
fn stage_solver(problem: &Problem, setting: RunSetting, shifts: usize) -> f64 {
    if setting.is_unsplit || setting.has_negative_shift {
        return problem.newton_bytes(implicit_part(setting), shifts);
    }
    problem.stage_solver_bytes(shifts)
}

fn solvers(problem: &Problem, needs: &Needs, setting: RunSetting, has_start: bool) -> f64 {
    let (part, factors) = (implicit_part(setting), Factors::Real(needs.shifts));
    let linearized = |shifts| match setting.splitting {
        Splitting::Imex => 0.0,
        _ => problem.stored_matrix_bytes(part, Factors::Real(shifts)),
    };
    match needs.technique {
        Technique::Evaluations => 0.0,
        Technique::Exponentials => linearized(0) + exponentials(problem, needs, setting),
        _ if needs.couples_stages => problem.stage_matrix_bytes(part, Factors::Coupled(needs.solves)),
        Technique::Jacobian => {
            let matrix = match setting.splitting {
                Splitting::FrozenJacobian => linearized(needs.shifts),
                _ if !setting.is_unsplit && problem.model.abilities(part).affine => {
                    problem.stage_solver_bytes(needs.shifts)
                }
                _ => linearized(0) + problem.stage_matrix_bytes(part, factors),
            };
            matrix + problem.model.footprint(part).time_slope
        }
        Technique::StageEquations if setting.splitting == Splitting::Imex => {
            stage_solver(problem, setting, needs.shifts)
        }
        Technique::StageEquations => {
            linearized(needs.shifts) + if has_start { stage_solver(problem, setting, 1) } else { 0.0 }
        }
    }
}

/// The functions of the implicit part's matrix: tabulated for its blocks, or else by a Krylov method.
fn exponentials(problem: &Problem, needs: &Needs, setting: RunSetting) -> f64 {
    /// For each entry of a block: itself as a complex number, and its four functions.
    const TABULATED: usize = 6;
    let own = problem.model.footprint(Part::Implicit);
    let tables = |entries: usize| (TABULATED + needs.functions.terms) as f64 * doubles(entries);
    match own.blocks {
        Some(Blocks::Cells) => tables(problem.species.len() * problem.size()) + list_bytes(own.entries),
        Some(Blocks::Waves(transforms)) if setting.splitting == Splitting::Imex => {
            tables(problem.wave_entries(transforms)) + transforms
        }
        _ => {
            problem.states_bytes(needs.functions.krylov_vectors)
                + problem.stage_matrix_bytes(Part::Implicit, Factors::Real(needs.functions.arguments))
        }
    }
}

/// Roughly the numbers in the LU factors of the whole Jacobian, whose fill grows with the dimension.
/// It tells how long a fully implicit method would take, and needs no analysis.
pub fn unsplit_factor_len(problem: &Problem) -> f64 {
    let (size, cells) = (problem.size() as f64, problem.grid.cells() as f64);
    let row = match problem.grid.axes().count() {
        _ if !problem.model.abilities(Part::Whole).jacobian => 30.0,
        0 | 1 => 9.0,
        2 => 10.0 * cells.log2(),
        _ => 3.0 * cells.powf(2.0 / 3.0),
    };
    size * size.min(row * size / cells)
}
