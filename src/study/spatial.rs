//! Errors of the discretisation in space.

use super::job::{self, Job};
use super::order::slope;
use super::{Observer, ReferenceRequest};
use crate::base::error::{Error, Result};
use crate::integrate::RunOptions;
use crate::linear::lines::Lines;
use crate::method::Method;
use crate::problem::Problem;
use crate::problem::norm::{Norm, Norms};
use indexmap::IndexMap;
use serde::Serialize;

/// One grid of a refinement study.
#[derive(Serialize)]
pub struct GridRecord {
    pub grid: String,
    /// The mesh width along x.
    pub h: f64,
    pub error: f64,
    pub norms: Norms,
    /// The largest error in each species.
    pub species_errors: IndexMap<String, f64>,
    /// The slope from the next coarser grid.
    pub order: Option<f64>,
    /// The error of the time integration.
    pub time_error: f64,
    /// Whether that integration is certified.
    pub certified: bool,
}

/// The distance from the exact solution on each grid, with the time error far below it.
pub fn refine(problems: &[Problem], budget: Option<f64>, observer: &dyn Observer) -> Result<Vec<GridRecord>> {
    let mut records: Vec<GridRecord> = Vec::new();
    for problem in problems {
        let refuse = |reason| Error::argument(format!("problem {}", problem.name), reason);
        if problem.grid.dimensions() == 0 {
            return Err(refuse("a system of ODEs has no grid to refine"));
        }
        let exact = problem.model.exact(problem.t_end);
        let exact = exact.ok_or_else(|| refuse("grid refinement needs `exact` for every species"))?;
        let reference =
            ReferenceRequest::of_states(problem, vec![&exact]).with_budget(budget).obtain(observer)?;
        let (h, error) = (problem.grid.axis(0).width(), problem.distance(&reference.state, &exact));
        let time_error = reference.info.error_estimate.max(problem.round_off(&exact));
        let coarser = records
            .last()
            .filter(|last| last.h > h && last.error > error && error > reference.info.reach(time_error));
        let order = coarser.map(|last| slope(&[(last.h, last.error), (h, error)]));
        records.push(GridRecord {
            grid: problem.grid.label(),
            h,
            error,
            norms: problem.norms(&reference.state, &exact),
            species_errors: problem.species_errors(&reference.state, &exact),
            order,
            time_error,
            certified: reference.info.certified,
        });
    }
    Ok(records)
}

/// The distance between the solutions on a grid and on one that is a whole factor finer.
/// Where no fine point coincides with a coarse one, the fine cells are averaged.
pub fn against_finer_grid(
    [coarse, fine]: [&Problem; 2],
    method: &Method,
    steps: [usize; 2],
    norm: Norm,
    observer: &dyn Observer,
) -> Result<f64> {
    let job = |problem, steps| Job::new(problem, method, &RunOptions::steps(steps));
    observer.begin(&format!("spatial error of {}", coarse.name));
    let states = job::run_all(&[job(coarse, steps[0])?, job(fine, steps[1])?], observer, |_, outcome| {
        Ok(outcome?.state)
    })?;
    let mut restricted = states[1].clone();
    let mut counts = fine.grid.counts();
    for (direction, axis) in coarse.grid.axes().enumerate() {
        let from = Lines::along(direction, counts);
        let (to, factor) = (from.with_len(axis.cells), from.len / axis.cells);
        let position = axis.offset * (factor - 1) as f64;
        let within =
            if position.fract() == 0.0 { position as usize..position as usize + 1 } else { 0..factor };
        let mean = |index: usize| {
            let fine_value =
                |k: usize| restricted[from.index(to.line(index), to.position(index) * factor + k)];
            within.clone().map(fine_value).sum::<f64>() / within.len() as f64
        };
        restricted = (0..restricted.len() / factor).map(mean).collect();
        counts[direction] = axis.cells;
    }
    Ok(norm.distance(&coarse.grid, &states[0], &restricted))
}
