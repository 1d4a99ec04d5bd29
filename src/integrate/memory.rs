//! An upper estimate of a run's memory.

use super::options::{Control, RunOptions};
use crate::method::family::Needs;
use crate::operator::Part;
use crate::problem::Problem;
use crate::step::{RunSetting, STARTER_VECTORS, Splitting};

/// The states that the driver and the operators hold.
const DRIVER_VECTORS: usize = 8;

/// In bytes.
pub fn estimate(problem: &Problem, needs: &Needs, setting: RunSetting, options: &RunOptions) -> u64 {
    let may_repeat = options.splitting != Splitting::Imex || !matches!(options.control, Control::Steps(_));
    let stepping = if may_repeat { needs.vectors_to_repeat } else { needs.vectors };
    let vectors = DRIVER_VECTORS + STARTER_VECTORS + stepping + options.save_at.len();
    if !setting.is_unsplit {
        return problem.memory(vectors, needs.shifts + 1);
    }
    // A complex factor counts twice, and so each of the coupled stages once.
    let factors = if needs.couples_stages { needs.solves } else { needs.shifts };
    problem.memory(vectors, 0) + (factors as u64 + 1) * 8 * unsplit_factor_len(problem) as u64
}

/// Roughly the numbers in the LU factors of the whole Jacobian, whose fill grows with the dimension.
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
