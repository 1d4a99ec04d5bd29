//! Finds the moments at which the switches of one cell change along a path, by bisection with interval bounds.

use super::path::Path;
use crate::formula::{FIRST_SPECIES, Interval, Switch, T, X};
use crate::step::Step;

/// Bounds on a formula that uses a quantity twice, as `sin(t) - u` does while `u` follows `sin(t)`,
/// close only slowly. With more open intervals than this, those whose ends agree count as unchanged.
const MOST_OPEN: usize = 32;
/// One change could hide two more, so an interval that has one is halved at least this often.
const LEAST_HALVINGS: usize = 4;
/// Changes within so many roundings of the time are one moment.
const SAME_MOMENT: f64 = 64.0;

/// A change of one or more switches, between two shares of the step.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub before: f64,
    pub after: f64,
    /// Whether more than the edge of a smooth feature is passed.
    pub is_event: bool,
}

pub struct CellScan<'a> {
    pub step: Step,
    pub position: [f64; 3],
    /// By species.
    pub paths: &'a [Path],
    /// Each with whether its changes are events.
    pub switches: &'a [(&'a Switch, bool)],
    pub scratch: &'a mut Vec<Interval>,
}

impl CellScan<'_> {
    fn states(&mut self, switch: &Switch, [low, high]: [f64; 2]) -> Interval {
        let time = |x: f64| self.step.t + x * (self.step.end - self.step.t);
        let variable = |index: usize| match index.checked_sub(FIRST_SPECIES) {
            Some(species) if low == high => Interval::point(self.paths[species].at(low)),
            Some(species) => self.paths[species].range([low, high]),
            None if index == T => Interval { low: time(low), high: time(high) },
            None => Interval::point(self.position[index - X]),
        };
        switch.state.over(variable, self.scratch)
    }

    /// By how many levels a switch differs at the two ends. One that is undefined does not.
    fn levels(&mut self, switch: &Switch, [low, high]: [f64; 2]) -> f64 {
        (self.states(switch, [high; 2]).low - self.states(switch, [low; 2]).low).abs().max(0.0)
    }

    /// The least share of the step that time can resolve.
    fn resolution(&self) -> f64 {
        f64::EPSILON * (1.0 + self.step.end.abs().max(self.step.t.abs()) / (self.step.end - self.step.t))
    }

    /// The moments between two shares of the step, in order. A lone one is only roughly placed.
    pub fn moments(&mut self, shares: [f64; 2]) -> Vec<Moment> {
        let (mut open, mut found) = (vec![shares], Vec::new());
        for halvings in 0.. {
            let is_crowded = open.len() > MOST_OPEN;
            for ends @ [before, after] in std::mem::take(&mut open) {
                let (mut undecided, mut changes, mut is_event) = (0, 0.0, false);
                for &(switch, makes_events) in self.switches {
                    let levels = self.levels(switch, ends);
                    undecided +=
                        usize::from(levels > 0.0 || !(is_crowded || self.states(switch, ends).is_constant()));
                    changes += levels;
                    is_event |= makes_events && levels > 0.0;
                }
                let is_lone = undecided == 1 && changes == 1.0 && halvings >= LEAST_HALVINGS;
                if is_lone
                    || after - before <= self.resolution()
                    || (is_crowded && changes > 0.0 && found.len() > 1)
                {
                    found.extend((changes > 0.0).then_some(Moment { before, after, is_event }));
                } else if undecided > 0 {
                    let middle = 0.5 * (before + after);
                    open.extend([[before, middle], [middle, after]]);
                }
            }
            // Two moments tell that the step is too long, and many more would only cost time.
            open.truncate(4 * MOST_OPEN);
            if open.is_empty() {
                break;
            }
        }
        found.sort_by(|a, b| a.before.total_cmp(&b.before));
        if found.len() > 1 {
            found = found.into_iter().map(|moment| self.narrowed(moment)).collect();
        }
        let same = SAME_MOMENT * self.resolution();
        found.dedup_by(|next, first| {
            let is_same = next.after - first.before <= same;
            if is_same {
                (first.after, first.is_event) = (next.after, first.is_event || next.is_event);
            }
            is_same
        });
        found
    }

    /// The same moment, as exactly as time can be resolved.
    pub fn narrowed(&mut self, mut moment: Moment) -> Moment {
        while moment.after - moment.before > self.resolution() {
            let middle = 0.5 * (moment.before + moment.after);
            let switches = self.switches;
            match switches.iter().any(|(switch, _)| self.levels(switch, [moment.before, middle]) > 0.0) {
                true => moment.after = middle,
                false => moment.before = middle,
            }
        }
        moment
    }
}
