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
    let found =
        fields::read(path, &request).or_else(|error| read_vector(path, problem, &request).ok_or(error))?;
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

/// A state that is saved as one vector, with a single number for each scalar.
fn read_vector(path: &Path, problem: &Problem, request: &Request) -> Option<Found> {
    let is_whole = (1..problem.species.len()).all(|index| request.dataset(index) == request.dataset(0));
    if problem.scalars == 0 || !is_whole {
        return None;
    }
    let (species, axes) = (&["state".into()], &[Axis::centred(0.0, 1.0, problem.compact_size())]);
    let found = fields::read(path, &Request { species, scalars: 0, axes, ..*request }).ok()?;
    let state = (0..problem.size()).map(|index| found.state[problem.compact_index(index)]).collect();
    Some(Found { state, read_from: vec![found.read_from[0].clone(); problem.species.len()], ..found })
}
