//! A cheap test for the cells in which a switch may change, so that most steps need no interpolation.
//!
//! Each unknown is given a box around its values at the ends of the step. With `d` its change in
//! this step and `e` the change that the last step's slope predicts, a parabola bulges beyond its
//! ends by less than `|d - e| / 4`. The box allows `|d - e| + |d| / 2`, which also covers a quarter of a step beyond the end.

use crate::formula::{FIRST_SPECIES, Interval, Switch, T, X};
use crate::space::grid::Points;
use crate::step::Step;

/// Cells are first tested together in blocks of so many.
const BLOCK: usize = 32;

pub struct Candidates {
    cells: usize,
    coordinates: [Vec<f64>; 3],
    /// The slope of each unknown over the last step; empty after a start.
    last_slopes: Vec<f64>,
    boxes: Vec<Interval>,
    scratch: Vec<Interval>,
}

impl Candidates {
    pub fn new(centres: &Points) -> Self {
        let coordinates = [0, 1, 2].map(|direction| centres.coordinates(direction));
        Self {
            cells: centres.size(),
            coordinates,
            last_slopes: Vec::new(),
            boxes: Vec::new(),
            scratch: Vec::new(),
        }
    }

    pub fn position(&self, cell: usize) -> [f64; 3] {
        [0, 1, 2].map(|direction| self.coordinates[direction][cell])
    }

    /// That of one unknown over the last step; zero after a start.
    pub fn last_slope(&self, unknown: usize) -> f64 {
        self.last_slopes.get(unknown).copied().unwrap_or(0.0)
    }

    pub fn forget(&mut self) {
        self.last_slopes.clear();
    }

    /// Takes note of an accepted step.
    pub fn remember(&mut self, step: Step, [start, end]: [&[f64]; 2]) {
        let per_time = 1.0 / (step.end - step.t);
        self.last_slopes.clear();
        self.last_slopes.extend(start.iter().zip(end).map(|(start, end)| (end - start) * per_time));
    }

    /// The cells in which some switch may change during the step, or before the time `until`.
    pub fn cells(&mut self, switches: &[Switch], step: Step, until: f64, ends: [&[f64]; 2]) -> Vec<usize> {
        let mut found = Vec::new();
        if self.last_slopes.is_empty() {
            return (0..self.cells).collect();
        }
        for first in (0..self.cells).step_by(BLOCK) {
            let block = first..self.cells.min(first + BLOCK);
            if self.may_change(switches, step, until, ends, block.clone()) {
                let is_alone = block.len() == 1;
                found.extend(block.filter(|&cell| {
                    is_alone || self.may_change(switches, step, until, ends, cell..cell + 1)
                }));
            }
        }
        found
    }

    fn may_change(
        &mut self,
        switches: &[Switch],
        step: Step,
        until: f64,
        [start, end]: [&[f64]; 2],
        cells: std::ops::Range<usize>,
    ) -> bool {
        let dt = step.end - step.t;
        let of_species = |species: usize| {
            Interval::hull(cells.clone().map(|cell| {
                let i = species * self.cells + cell;
                let change = end[i] - start[i];
                let room = (change - dt * self.last_slopes[i]).abs() + 0.5 * change.abs();
                Interval { low: start[i].min(end[i]) - room, high: start[i].max(end[i]) + room }
            }))
        };
        self.boxes.clear();
        self.boxes.extend((0..start.len() / self.cells).map(of_species));
        let variable = |index: usize| match index.checked_sub(FIRST_SPECIES) {
            Some(species) => self.boxes[species],
            None if index == T => Interval { low: step.t, high: until },
            None => Interval::hull(
                self.coordinates[index - X][cells.clone()].iter().copied().map(Interval::point),
            ),
        };
        switches.iter().any(|switch| !switch.state.over(variable, &mut self.scratch).is_constant())
    }
}
