//! `dF/dt` at the start of a step: exact where the problem knows it, else from differences.

use crate::base::error::StageError;
use crate::linear::combine::{add_scaled, is_bounded};
use crate::operator::{Operator, Part, TimeDependence};
use crate::step::{Run, Step};

/// One-sided differences on so many further points, this share of a step apart. They see nothing
/// beyond the step, and their error is far below that of the step itself.
const POINTS: usize = 4;
const SPACING: f64 = 1.0 / 64.0;

pub struct TimeSlope {
    exact: Option<Box<dyn Operator>>,
    /// Empty if the part does not depend on time.
    pub values: Vec<f64>,
    /// The part now, and at a later time.
    scratch: [Vec<f64>; 2],
}

impl TimeSlope {
    /// Of the part that the method takes implicitly.
    pub fn new(run: &Run) -> Self {
        let part = if run.setting.is_unsplit { Part::Whole } else { Part::Implicit };
        let (exact, size) = match run.model.time_dependence(part) {
            TimeDependence::None => (None, 0),
            TimeDependence::Exact(derivative) => (Some(derivative), run.problem.size()),
            TimeDependence::Unknown => (None, run.problem.size()),
        };
        Self { exact, values: vec![0.0; size], scratch: [vec![0.0; size], vec![0.0; size]] }
    }

    /// Returns whether the values also serve a step of another size.
    pub fn renew(&mut self, run: &mut Run, t: f64, step: Step, u: &[f64]) -> Result<bool, StageError> {
        // On a bend the formula's derivative may be that of the side behind. Step-size control starts beyond it.
        let near = 1e-9 * step.dt + 16.0 * f64::EPSILON * t.abs();
        let time_features = run.problem.model.time_features().filter(|_| run.tolerance.is_none());
        if let Some(bend) =
            time_features.and_then(|table| table.jumps.first(t - near, t + near, run.problem.span()))
            && !self.values.is_empty()
        {
            return self.differentiate(run, bend.after.max(t), SPACING * step.dt, u).map(|()| false);
        }
        if let Some(exact) = &mut self.exact {
            exact.evaluate(t, u, &mut self.values)?;
        }
        // A forcing such as `sqrt(t)` has no slope where it sets in.
        if self.values.is_empty() || (self.exact.is_some() && is_bounded(&self.values, f64::MAX)) {
            return Ok(true);
        }
        self.differentiate(run, t, SPACING * step.dt, u).map(|()| false)
    }

    /// The slope at `t` of the polynomial through the points, where rounding has put them.
    fn differentiate(&mut self, run: &mut Run, t: f64, spacing: f64, u: &[f64]) -> Result<(), StageError> {
        let spacing = spacing.max(4.0 * f64::EPSILON * t.abs());
        let offsets: [f64; POINTS] = std::array::from_fn(|k| (t + (k + 1) as f64 * spacing) - t);
        let [now, later] = &mut self.scratch;
        self.values.fill(0.0);
        run.original_implicit(t, u, now)?;
        for &offset in offsets.iter().rev() {
            run.original_implicit(t + offset, u, later)?;
            if offset == offsets[POINTS - 1] && later == now {
                break;
            }
            let others = offsets.iter().filter(|&&other| other != offset);
            let weight = others.map(|other| other / (other - offset)).product::<f64>() / offset;
            add_scaled(later, -1.0, now);
            add_scaled(&mut self.values, weight, later);
        }
        Ok(())
    }
}
