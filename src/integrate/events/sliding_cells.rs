//! Decides which cells of a grid slide along a jump, and finds when that changes.

use super::{APPROACH_INSIDE, ROUNDINGS};
use crate::base::error::StageError;
use crate::equation::{Contact, SlidingRule};
use crate::formula::{Surface, SwitchKind};
use crate::integrate::monitor::Decision;
use crate::operator::{Operator, Part, Tolerance};
use crate::problem::Problem;
use crate::problem::model::Model;
use crate::problem::sliding::SlidingModel;
use crate::step::Step;
use indexmap::{IndexMap, IndexSet};
use std::sync::Arc;

/// A cell that ceases to slide starts so many times its room from the surface. If it is pushed
/// back from there, as by diffusion, it has nowhere to go within the tolerance, and slides on.
const RELEASE: f64 = 4.0;

/// What holds for one cell at one time.
#[derive(Clone, Copy, Default)]
struct CellState {
    /// The index of its rule, if it slides.
    rule: Option<usize>,
    /// The weakest push onto one of its surfaces, and the least room around one.
    push: f64,
    room: f64,
    /// The rate at which that push changed in the last step, if there was one.
    trend: Option<f64>,
}

impl CellState {
    /// Takes the trend of the push from the state a step of `dt` before, and gives the longest next step.
    ///
    /// A cell that slides shows the error test nothing of its push. So the step must be too short
    /// for the push's slope or its curvature to reverse it, by more than the room allows.
    fn follow(&mut self, before: &Self, dt: f64) -> f64 {
        let (push, slope) = (self.push.max(0.0), (self.push - before.push) / dt);
        let curvature = before.trend.map_or(0.0, |trend| (slope - trend).abs() / dt);
        self.trend = Some(slope);
        let by_slope = (push / slope.min(0.0).abs()).max((self.room / slope.abs()).sqrt());
        by_slope.min((push / curvature).sqrt().max((self.room / curvature).cbrt()))
    }
}

pub struct CellSliding<'a> {
    problem: &'a Problem,
    tolerance: Tolerance<'a>,
    whole: Box<dyn Operator>,
    surfaces: Vec<Surface>,
    /// For each list of surfaces that has been tried.
    rules: IndexMap<Vec<Surface>, SlidingRule>,
    /// At the end of the last step.
    cells: Vec<CellState>,
    /// A time within which no cell is expected to reach a surface that would hold it.
    pub next_arrival: f64,
}

fn weakest(contacts: &[Contact]) -> f64 {
    contacts.iter().flat_map(|contact| contact.pushes).fold(f64::INFINITY, f64::min)
}

impl<'a> CellSliding<'a> {
    /// `None` if no cell can slide.
    pub fn new(problem: &'a Problem, tolerance: Tolerance<'a>) -> Option<Self> {
        let jumps = problem.model.switches().iter().filter(|switch| !switch.species.is_empty());
        let surfaces = jumps
            .filter_map(|switch| if let SwitchKind::Jump(surface) = switch.kind { surface } else { None });
        let rule =
            |surface: Surface| Some((vec![surface], problem.model.sliding_rule(&[surface], tolerance)?));
        let rules: IndexMap<_, _> = surfaces.filter_map(rule).collect();
        (!rules.is_empty()).then(|| Self {
            problem,
            tolerance,
            whole: problem.operator(Part::Whole),
            surfaces: rules.keys().map(|list| list[0]).collect(),
            rules,
            cells: vec![CellState::default(); problem.grid.cells()],
            next_arrival: f64::INFINITY,
        })
    }

    /// The surfaces along which a cell slides.
    pub fn surfaces_of(&self, cell: usize) -> &[Surface] {
        self.cells[cell].rule.map_or(&[], |rule| self.surfaces_in(rule))
    }

    fn surfaces_in(&self, rule: usize) -> &[Surface] {
        self.rules.get_index(rule).map_or(&[], |entry| entry.0)
    }

    /// Whether both sides push the solution onto a surface. A push the wrong way does not count if
    /// it would not carry the cell off the surface in the whole run.
    fn attracts(&self, contact: &Contact) -> bool {
        let [below, above] = contact.pushes;
        below + above > 0.0 && below.min(above) >= -contact.room / self.problem.span()
    }

    /// Gives each cell one surface after the other, if it holds together with those before. The cells
    /// that slide are put exactly onto their surfaces, and those that cease to are released.
    fn decide(&mut self, t: f64, u: &mut [f64]) -> Result<Vec<CellState>, StageError> {
        let mut cells = vec![CellState::default(); self.cells.len()];
        self.next_arrival = f64::INFINITY;
        for surface in self.surfaces.clone() {
            for before in IndexSet::<Option<usize>>::from_iter(cells.iter().map(|cell| cell.rule)) {
                let list = [before.map_or(&[][..], |rule| self.surfaces_in(rule)), &[surface]].concat();
                if !self.rules.contains_key(&list) {
                    self.rules.extend(
                        self.problem
                            .model
                            .sliding_rule(&list, self.tolerance)
                            .map(|rule| (list.clone(), rule)),
                    );
                }
                if let Some(rule) = self.rules.get_index_of(&list) {
                    self.try_rule(t, u, before, rule, &mut cells)?;
                }
            }
        }
        Ok(cells)
    }

    /// Moves the cells for which it holds from one rule to another, which has one more surface.
    fn try_rule(
        &mut self,
        t: f64,
        u: &mut [f64],
        before: Option<usize>,
        rule: usize,
        cells: &mut [CellState],
    ) -> Result<(), StageError> {
        let (slope, count) = (self.slope(t, u)?, self.surfaces_in(rule).len());
        let (surface, contacts) =
            (self.surfaces_in(rule)[count - 1], self.rules[rule].contacts(t, u, &slope));
        let (mut held, mut released) = (Vec::new(), Vec::new());
        for (cell, contacts) in contacts.chunks(count).enumerate().filter(|it| cells[it.0].rule == before) {
            let Contact { gap, room, pushes: [below, above] } = contacts[count - 1];
            let is_on = gap.abs() <= room + 2.0 * ROUNDINGS * f64::EPSILON * t.abs() * (below + above);
            match (is_on, contacts.iter().all(|contact| self.attracts(contact))) {
                (true, true) => held.push((cell, gap)),
                (true, false) if below + above > 0.0 && self.surfaces_of(cell).contains(&surface) => {
                    released.push((cell, gap - (RELEASE * room).copysign(below - above)));
                }
                (false, true) => {
                    let push = if gap > 0.0 { above } else { below };
                    self.next_arrival = self.next_arrival.min(APPROACH_INSIDE * gap.abs() / push.max(0.0));
                }
                _ => {}
            }
        }
        if !released.is_empty() {
            let mut moved = u.to_vec();
            self.rules[rule].lower(t, &mut moved, &slope, &released);
            let moved_slope = self.slope(t, &moved)?;
            let there = self.rules[rule].contacts(t, &moved, &moved_slope);
            let returns =
                |it: &mut (usize, f64)| there[it.0 * count..][..count].iter().all(|it| self.attracts(it));
            held.extend(
                released
                    .extract_if(.., returns)
                    .map(|(cell, _)| (cell, contacts[(cell + 1) * count - 1].gap)),
            );
        }
        for &(cell, _) in &held {
            let contacts = &contacts[cell * count..][..count];
            let room = contacts.iter().map(|contact| contact.room).fold(f64::INFINITY, f64::min);
            cells[cell] = CellState { rule: Some(rule), push: weakest(contacts), room, trend: None };
        }
        self.rules[rule].lower(t, u, &slope, &[held, released].concat());
        Ok(())
    }

    fn slope(&mut self, t: f64, u: &[f64]) -> Result<Vec<f64>, StageError> {
        let mut slope = u.to_vec();
        self.whole.evaluate(t, u, &mut slope).map(|()| slope)
    }

    /// The equations that hold from `(t, u)` on.
    pub fn model(&mut self, t: f64, u: &mut [f64]) -> Result<Arc<dyn Model>, StageError> {
        self.cells = self.decide(t, u)?;
        let used: IndexSet<usize> = self.cells.iter().filter_map(|cell| cell.rule).collect();
        let original = self.problem.model.clone();
        if used.is_empty() {
            return Ok(original);
        }
        let cells: Vec<_> = self.cells.iter().map(|cell| used.get_index_of(&cell.rule?)).collect();
        tracing::debug!(t, "{} cells slide along a jump", cells.iter().flatten().count());
        let rules = used.iter().map(|&rule| self.rules[rule].clone()).collect();
        Ok(Arc::new(SlidingModel { original, size: u.len(), rules, cells }))
    }

    /// Looks at the end `(t, u)` of a step. The method starts anew if a cell begins or ceases to slide.
    ///
    /// A push that falls at the rate `r` and is overrun for the time `s` leaves the error `r s^2 / 2`.
    /// If that is too much, the step is cut to end just after the push has vanished.
    pub fn check(&mut self, step: Step, t: f64, u: &[f64]) -> Result<Decision, StageError> {
        let (mut now, dt) = (self.decide(t, &mut u.to_vec())?, step.end - step.t);
        let changed: Vec<usize> =
            (0..now.len()).filter(|&cell| now[cell].rule != self.cells[cell].rule).collect();
        if changed.is_empty() {
            let sliding = now.iter_mut().zip(&self.cells).filter(|it| it.0.rule.is_some());
            let longest =
                sliding.map(|(now, before)| now.follow(before, dt)).fold(self.next_arrival, f64::min);
            self.cells = now;
            return Ok(Decision::Approach { longest });
        }
        let (slope, mut share) = (self.slope(t, u)?, f64::INFINITY);
        for rule in IndexSet::<usize>::from_iter(changed.iter().filter_map(|&cell| self.cells[cell].rule)) {
            let contacts = self.rules[rule].contacts(t, u, &slope);
            for (cell, contacts) in self.cells.iter().zip(contacts.chunks(contacts.len() / now.len())) {
                let (before, after) = (cell.push, weakest(contacts));

                let (vanishes, overrun) =
                    (before.max(0.0) / (before - after), (2.0 * cell.room / (dt * (before - after))).sqrt());
                if cell.rule == Some(rule) && after < 0.0 && vanishes + overrun < 1.0 {
                    share = share.min(vanishes + 0.5 * overrun);
                }
            }
        }
        let is_resolvable = share < 1.0 && share * dt > ROUNDINGS * f64::EPSILON * t.abs();
        Ok(if is_resolvable {
            Decision::Reject { share, reason: "a cell ceases to slide within it" }
        } else {
            Decision::Restart
        })
    }
}
