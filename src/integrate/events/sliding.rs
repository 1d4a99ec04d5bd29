//! Decides, whenever a method starts, along which jumps the solution of a system of ODEs slides.

use crate::formula::{FIRST_SPECIES, Interval, Surface, Switch, SwitchKind, T};
use crate::problem::Problem;
use crate::problem::model::Model;
use std::sync::Arc;
use tracing::debug;

/// A state within so many roundings of a surface lies on it.
const ON_SURFACE: f64 = 64.0 * f64::EPSILON;

/// The states of a switch near `(t, u)`: within the given share of each value.
pub fn states_near(switch: &Switch, t: f64, u: &[f64], share: f64) -> Interval {
    let variable = |index: usize| match index.checked_sub(FIRST_SPECIES) {
        Some(species) => {
            let room = share * (u[species].abs() + f64::MIN_POSITIVE / f64::EPSILON);
            Interval { low: u[species] - room, high: u[species] + room }
        }
        None => Interval::point(if index == T { t } else { 0.0 }),
    };
    switch.state.over(variable, &mut Vec::new())
}

/// Whether `(t, u)` lies on a surface, if each species is known only to within its `room`, and then time.
///
/// The surface may itself jump, as a set point does. So of the changes to either side, the smaller counts.
fn lies_on(model: &dyn Model, surface: Surface, t: f64, u: &[f64], room: &[f64]) -> bool {
    let Some(sides) = model.sides_of(surface) else { return false };
    let gap = |moved: usize, by: f64| {
        let variable = |index: usize| {
            let value = index.checked_sub(FIRST_SPECIES).map_or(if index == T { t } else { 0.0 }, |k| u[k]);
            Interval::point(if index == moved { value + by } else { value })
        };
        sides[0].over(variable, &mut Vec::new()).low - sides[1].over(variable, &mut Vec::new()).low
    };
    let here = gap(T, 0.0);
    let change =
        |(index, &by): (usize, &f64)| (gap(index, by) - here).abs().min((gap(index, -by) - here).abs());
    here.abs() <= (FIRST_SPECIES..FIRST_SPECIES + u.len()).chain([T]).zip(room).map(change).sum()
}

#[derive(Default)]
pub struct Sliding {
    /// In the order in which they were met.
    pub surfaces: Vec<Surface>,
    /// Those that were crossed on the way to the present state.
    pub crossed: Vec<Surface>,
}

impl Sliding {
    /// The equations that hold from `(t, u)` on. `room` is the uncertainty of each species, and then of time.
    pub fn model<'a>(&mut self, problem: &'a Problem, t: f64, u: &[f64], room: &[f64]) -> &'a Arc<dyn Model> {
        let along = |surfaces: &[Surface]| {
            surfaces.iter().try_fold(&problem.model, |model, &surface| model.sliding_along(surface))
        };
        // Whether both sides push the solution onto the surface with this index.
        let attracts = |model: &dyn Model, index: usize| {
            model.sliding_conditions()[3 * index..][..3]
                .iter()
                .all(|it| states_near(it, t, u, 0.0).low == 1.0)
        };
        let is_on = |surface: Surface| lies_on(&*problem.model, surface, t, u, room);
        let mut touched = std::mem::take(&mut self.crossed);
        while let Some(model) = along(&self.surfaces)
            && let Some(index) = (0..self.surfaces.len())
                .find(|&index| !is_on(self.surfaces[index]) || !attracts(&**model, index))
        {
            debug!(t, "the solution leaves a jump that it slid along");
            self.surfaces.remove(index);
        }
        touched.extend(problem.model.switches().iter().filter_map(|switch| match switch.kind {
            SwitchKind::Jump(surface) if !states_near(switch, t, u, ON_SURFACE).is_constant() => surface,
            _ => None,
        }));
        for surface in touched {
            let extended = [&self.surfaces[..], &[surface]].concat();
            if is_on(surface) && along(&extended).is_some_and(|model| attracts(&**model, self.surfaces.len()))
            {
                debug!(t, "the solution slides along a jump");
                self.surfaces = extended;
            }
        }
        along(&self.surfaces).unwrap_or(&problem.model)
    }
}
