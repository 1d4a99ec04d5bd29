//! Final states of a problem that other programs wrote.

use super::state_file;
use crate::base::error::{Error, Result};
use crate::problem::Problem;
use crate::space::grid::Axis;
use crate::store::fields::{self, Choices, EndTime, Found, Request};
use std::path::Path;

/// The final state of `problem` that a file holds. For `choices`, a `bool` says whether it is transposed.
pub fn read(path: &Path, problem: &Problem, choices: impl Into<Choices>) -> Result<Found> {
    let axes: Vec<Axis> = problem.grid.axes().collect();
    let end = EndTime { time: problem.end_time(), span: problem.span() };
    let request = Request {
        species: &problem.species,
        scalars: problem.scalars,
        axes: &axes,
        end: Some(end),
        choices: Some(&choices.into()),
    };
    let found = fields::read(path, &request)?;
    if let Some(header) = &found.own_header {
        state_file::check_format(header, path)?;
        // The same equations typed as formulas, or split another way, have the same solution.
        if let Some(difference) = state_file::difference(header, problem, &["norm", "implicit", "equations"])
        {
            return Err(Error::file(path.display(), format!("it solves another problem: {difference}")));
        }
    }
    Ok(found)
}
