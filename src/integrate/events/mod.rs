//! The monitor for switches that depend on a species or on space. Step-size control keeps two rules:
//!
//! 1. No step passes two changes of the switches in one cell. So a narrow feature or a graze is never stepped over.
//! 2. An event is located, and the method starts anew behind it. Events are the jumps on a small
//!    grid, and the kinks of a system of ODEs. On a larger grid a front crosses a switch in some cell
//!    at every step. There a jump is an event only if it matters to that step's error, or stops the
//!    solution. The same holds while the solution chatters: it crosses a jump again and again, and cannot slide along it.
//!
//! A step that holds an event has used both sides' formulas, so its interpolant is poor. Steps
//! therefore close in from the near side, and the last one's polynomial is continued over the
//! remaining distance (Carver, Math. Comput. Simulation 20, 1978).

mod candidates;
mod path;
mod scan;
mod sliding;
mod sliding_cells;

use super::monitor::{Decision, Monitor, StepView};
use super::stops::Stops;
use crate::base::error::RunFailure;
use crate::formula::{Interval, Switch, SwitchKind};
use crate::linear::combine::add_scaled;
use crate::operator::Tolerance;
use crate::problem::Problem;
use crate::step::{Run, StageTime, Step};
use candidates::Candidates;
use path::{Path, Samples};
use scan::{CellScan, Moment};
use sliding::{Sliding, states_near};
use sliding_cells::CellSliding;
use std::sync::Arc;

/// On up to so many cells every jump is located. That costs some ten steps for each.
const SMALL_GRID: usize = 32;
/// On a larger grid, a jump `J` is an event if `dt J` exceeds so many tolerances. The weights of an
/// error estimate see about a tenth of it, so the step would fail its test, or pass by luck.
const UNSEEN_JUMP: f64 = 10.0;
/// A polynomial is continued by at most this share of its step, beyond which its error grows steeply.
const REACH: f64 = 0.25;
/// The next step covers this share of the way to an event that was found inside a step, where the interpolant is poor,
const APPROACH_INSIDE: f64 = 0.9;
/// and this share of the way to one ahead.
const APPROACH_AHEAD: f64 = 0.98;
/// The share of the tolerance that continuing the polynomial may use.
const CONTINUATION_ERROR: f64 = 0.1;
/// A change in this first share of a step is the one that it started on.
const AT_THE_START: f64 = 1e-9;
/// A species that moves by fewer roundings than this has no path to speak of: its polynomial is mostly noise.
const ROUNDINGS: f64 = 1e3;
/// A solution chatters once so many events in a row have moved it by less than the tolerance.
const CHATTER: usize = 10;

pub struct Events<'a> {
    problem: &'a Problem,
    tolerance: Tolerance<'a>,
    candidates: Candidates,
    samples: Samples,
    sliding: Sliding,
    cell_sliding: Option<CellSliding<'a>>,
    /// The state at an event, and the events since then that lay within the tolerance of it.
    event_state: Option<Vec<f64>>,
    idle_events: usize,

    scratch: Vec<Interval>,
}

/// What one step holds in all cells together.
#[derive(Default)]
struct Findings {
    /// The share at which the step must end for rule 1.
    between_two: Option<f64>,
    /// The first possible event inside the step, and within reach beyond it.
    inside: Option<Moment>,
    ahead: Option<Moment>,
}

impl<'a> Events<'a> {
    pub fn new(problem: &'a Problem, tolerance: Tolerance<'a>) -> Self {
        let (samples, sliding, scratch) = Default::default();
        Self {
            problem,
            tolerance,
            candidates: Candidates::new(&problem.grid.centres()),
            samples,
            sliding,
            cell_sliding: (problem.grid.dimensions() > 0)
                .then(|| CellSliding::new(problem, tolerance))
                .flatten(),
            event_state: None,
            idle_events: 0,

            scratch,
        }
    }

    fn is_ode(&self) -> bool {
        self.problem.grid.dimensions() == 0
    }

    fn locates_every_jump(&self) -> bool {
        self.problem.grid.cells() <= SMALL_GRID && self.idle_events < CHATTER
    }

    fn count_event(&mut self, t: f64, u: &[f64]) {
        let distance = |earlier: &Vec<f64>| {
            self.tolerance.norm(&Vec::from_iter(u.iter().zip(earlier).map(|(u, earlier)| u - earlier)), u)
        };
        if self.event_state.as_ref().is_some_and(|earlier| distance(earlier) <= 1.0) {
            self.idle_events += 1;
        } else {
            (self.event_state, self.idle_events) = (Some(u.to_vec()), 0);
        }
        tracing::debug!(t, chatters = self.idle_events >= CHATTER, "the method starts anew behind an event");
    }

    /// The error that is allowed in a species with this value.
    fn allowed(&self, species: usize, value: f64) -> f64 {
        self.tolerance.atol[species] + self.tolerance.rtol * value.abs()
    }

    /// Runs `work` on the switches of one cell. A switch is left out while all that it depends on moves by mere noise.
    fn scan<T>(
        &mut self,
        switches: &[Switch],
        step: Step,
        cell: usize,
        work: impl FnOnce(&mut CellScan) -> T,
    ) -> T {
        let cells = self.problem.grid.cells();
        let paths: Vec<Path> =
            (0..self.problem.species.len()).map(|k| self.samples.path(k * cells + cell)).collect();
        let sliding = self.cell_sliding.as_ref().map_or(&[][..], |it| it.surfaces_of(cell));
        let moves = |switch: &&Switch| {
            let is_exact = self.locates_every_jump() && switch.kind != SwitchKind::Kink;
            let moves = |&species: &usize| {
                let (range, size) = (paths[species].range([0.0, 1.0]), paths[species].end.abs());
                let noise =
                    if is_exact { ROUNDINGS * f64::EPSILON * size } else { self.allowed(species, size) };
                range.high - range.low > noise
            };
            let slides = matches!(switch.kind, SwitchKind::Jump(Some(surface)) if sliding.contains(&surface));
            !slides && (switch.uses_time || switch.species.iter().any(moves))
        };
        let makes_events = |switch: &Switch| match switch.kind {
            SwitchKind::Jump(_) => true,
            SwitchKind::Kink => self.is_ode(),
            SwitchKind::Edge => false,
        };
        let switches: Vec<_> =
            switches.iter().filter(moves).map(|switch| (switch, makes_events(switch))).collect();
        let position = self.candidates.position(cell);
        work(&mut CellScan { step, position, paths: &paths, switches: &switches, scratch: &mut self.scratch })
    }

    fn find(&mut self, switches: &[Switch], step: Step, cells: &[usize], reach: f64) -> Findings {
        let mut found = Findings::default();
        for &cell in cells {
            self.scan(switches, step, cell, |scan| {
                let moments = scan.moments([AT_THE_START, 1.0]);
                if let [first, second, ..] = moments[..] {
                    let between = 0.5 * (first.after + second.before);
                    found.between_two = Some(found.between_two.map_or(between, |share| share.min(between)));
                }
                if let Some(&moment) = moments.iter().find(|moment| moment.is_event)
                    && found.inside.is_none_or(|first| moment.before < first.after)
                {
                    let moment = scan.narrowed(moment);
                    found.inside = found.inside.filter(|first| first.before < moment.before).or(Some(moment));
                }
                let limit = found.ahead.map_or(1.0 + reach, |moment| moment.after);
                if limit > 1.0
                    && let Some(moment) =
                        scan.moments([1.0, limit]).into_iter().find(|moment| moment.is_event)
                {
                    found.ahead = Some(scan.narrowed(moment));
                }
            });
        }
        found
    }

    fn state_at(&self, share: f64) -> Vec<f64> {
        (0..self.problem.size()).map(|unknown| self.samples.path(unknown).at(share)).collect()
    }

    /// Whether a jump is too large for the step's error, or stops a species that a jump depends on.
    fn matters(&self, run: &mut Run, step: Step, moment: Moment) -> Result<bool, RunFailure> {
        let [before, after] = [moment.before, moment.after].map(|share| self.state_at(share));
        let [mut slope, mut jump] = [before.clone(), after.clone()];
        run.slope(step.t + moment.before * step.dt, &before, &mut slope)?;
        run.slope(step.t + moment.after * step.dt, &after, &mut jump)?;
        let cells = self.problem.grid.cells();
        let stops = |&species: &usize| {
            // Elsewhere a slope may change its sign by rounding.
            let is_large =
                |i: usize| (slope[i] - jump[i]).abs() * self.problem.span() > self.allowed(species, after[i]);
            (species * cells..(species + 1) * cells).any(|i| slope[i] * jump[i] <= 0.0 && is_large(i))
        };
        let may_slide =
            self.cell_sliding.is_some() && run.model.switches().iter().flat_map(|it| &it.species).any(stops);
        add_scaled(&mut jump, -1.0, &slope);
        Ok(may_slide || step.dt * self.tolerance.norm(&jump, &after) > UNSEEN_JUMP)
    }

    /// Lengthens the step to just beyond an event, if its polynomial can be continued that far.
    fn cross(&self, view: &mut StepView, moment: Moment) -> Decision {
        let (Step { t, end, .. }, cells) = (view.step, self.problem.grid.cells());
        let is_accurate = (0..self.problem.size()).all(|unknown| {
            let path = self.samples.path(unknown);
            path.continuation_error(moment.after)
                <= CONTINUATION_ERROR * self.allowed(unknown / cells, path.end)
        });
        let Some(state) = view.end_mut().filter(|_| is_accurate) else {
            let distance = APPROACH_AHEAD * (moment.before - 1.0) * (end - t);
            return Decision::Approach {
                longest: distance.max(ROUNDINGS * f64::EPSILON * end.abs()).max(AT_THE_START * (end - t)),
            };
        };
        state.copy_from_slice(&self.state_at(moment.after));
        view.step.end = (t + moment.after * (end - t)).next_up().min(view.horizon);
        Decision::Restart
    }

    /// Notes the jumps of a system of ODEs that differ at the two ends of a step. Returns whether there are any.
    fn note_crossed(&mut self, switches: &[Switch], view: &mut StepView) -> bool {
        let (step, start, end) = (view.step, view.start, view.end());
        let mut is_any = false;
        for switch in switches {
            if let SwitchKind::Jump(surface) = switch.kind
                && states_near(switch, step.t, start, 0.0) != states_near(switch, step.end, end, 0.0)
            {
                self.sliding.crossed.extend(surface);
                is_any = true;
            }
        }
        is_any
    }

    fn decide(
        &mut self,
        run: &mut Run,
        view: &mut StepView,
        switches: &[Switch],
    ) -> Result<Decision, RunFailure> {
        let (step, start) = (view.step, view.start);

        let reach = REACH.min((view.horizon - step.end) / step.dt);
        let cells = self.candidates.cells(switches, step, step.end + reach * step.dt, [start, view.end()]);

        if cells.is_empty() {
            self.idle_events = 0;
            return Ok(Decision::Accept);
        }
        self.samples.take(run, view)?;
        let mut found = self.find(switches, step, &cells, reach);
        for event in [&mut found.inside, &mut found.ahead] {
            if let Some(moment) = *event
                && !self.locates_every_jump()
                && !self.matters(run, step, moment)?
            {
                *event = None;
            }
        }
        let shares =
            found.inside.map(|moment| APPROACH_INSIDE * moment.before).into_iter().chain(found.between_two);
        Ok(match (shares.reduce(f64::min), found.ahead) {
            // Time cannot be resolved any better.
            (Some(share), _) if share * step.dt <= ROUNDINGS * f64::EPSILON * step.t.abs() => {
                Decision::Accept
            }
            (Some(share), _) => Decision::Reject { share, reason: "it passes a switch in the formulas" },
            (None, Some(moment)) => self.cross(view, moment),
            (None, None) => Decision::Accept,
        })
    }
}

impl<'a> Monitor<'a> for Events<'a> {
    fn prepare(&mut self, run: &mut Run<'a>, t: f64, u: &mut [f64]) -> Result<(), RunFailure> {
        if let Some(sliding) = &mut self.cell_sliding {
            let t = Stops::new(self.problem, &[]).clear_of_jumps(t);
            let model = run.placed(sliding.model(t, u), StageTime { time: t, step: 0, stage: 0 })?;
            run.follow(model, t, u)?;
        } else if self.is_ode() {
            let t = Stops::new(self.problem, &[]).clear_of_jumps(t);
            let moment = 2.0 * ROUNDINGS * f64::EPSILON * t.abs();
            let room = |k: usize| self.allowed(k, u[k]) + moment * self.candidates.last_slope(k).abs();
            let room: Vec<f64> = (0..u.len()).map(room).chain([moment]).collect();
            let mut model = self.sliding.model(self.problem, t, u, &room);
            // A solution that has reached a surface is put exactly onto it, where it may not be held after all.
            if !Arc::ptr_eq(model, &run.model)
                && let Some(mut rule) =
                    self.problem.model.sliding_rule(&self.sliding.surfaces, self.tolerance)
            {
                let mut slope = u.to_vec();
                run.slope(t, u, &mut slope)?;
                let falls =
                    Vec::from_iter(rule.contacts(t, u, &slope).last().map(|contact| (0, contact.gap)));
                rule.lower(t, u, &slope, &falls);
                model = self.sliding.model(self.problem, t, u, &room);
            }
            run.follow(model.clone(), t, u)?;
        }
        self.candidates.forget();
        Ok(())
    }

    fn longest_start(&self) -> f64 {
        self.cell_sliding.as_ref().map_or(f64::INFINITY, |sliding| sliding.next_arrival)
    }

    fn needs_start(&self, _step: Step) -> bool {
        true
    }

    fn check(&mut self, run: &mut Run<'a>, view: &mut StepView) -> Result<Decision, RunFailure> {
        let model = run.model.clone();
        let switches = model.switches();
        let mut decision = self.decide(run, view, switches)?;
        if let Some(sliding) = &mut self.cell_sliding
            && !matches!(decision, Decision::Reject { .. })
        {
            let place = StageTime { time: view.step.end, step: view.step.number, stage: 0 };
            decision = decision
                .or_stricter(run.placed(sliding.check(view.step, run.time_of(place), view.end()), place)?);
        }
        // The error test knows nothing of sliding, so no step may pass its end, even at the very start.
        let (step, start) = (view.step, view.start);
        let moment = ROUNDINGS * f64::EPSILON * step.t.abs().max(self.problem.span());
        if matches!(decision, Decision::Accept | Decision::Approach { .. })
            && step.dt > 2.0 * moment
            && model
                .sliding_conditions()
                .iter()
                .any(|it| states_near(it, step.t, start, 0.0) != states_near(it, step.end, view.end(), 0.0))
        {
            return Ok(Decision::Reject {
                share: moment / step.dt,
                reason: "the solution ceases to slide at its start",
            });
        }
        let watched = if self.locates_every_jump() { switches } else { model.sliding_conditions() };
        // However a jump came to be crossed, the solution may slide from there on.
        let is_crossed =
            self.is_ode() && !matches!(decision, Decision::Reject { .. }) && self.note_crossed(watched, view);
        if is_crossed || matches!(decision, Decision::Restart) {
            self.count_event(view.step.end, view.end());
            return Ok(Decision::Restart);
        }
        Ok(decision)
    }

    fn observe(&mut self, _run: &mut Run<'a>, view: &mut StepView) -> Result<(), RunFailure> {
        self.candidates.remember(view.step, [view.start, view.end()]);
        Ok(())
    }
}
