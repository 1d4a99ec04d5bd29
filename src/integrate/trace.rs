//! A thinned record of a run's own steps, for a picture. It costs no step and no solve.

use crate::problem::Problem;

/// The most states that are kept of a system of ODEs, and of a problem on a line.
const MOST_STATES: [usize; 2] = [4096, 512];
/// The most cells that are kept of each species.
const MOST_CELLS: usize = 512;

#[derive(Debug, Clone, Default)]
pub struct Trace {
    pub times: Vec<f64>,
    /// The cells that are kept.
    pub cells: Vec<usize>,
    /// State after state, and within each, species after species.
    values: Vec<f64>,
    /// The values in one kept state, and in one whole field.
    width: usize,
    field_len: usize,
    /// Zero if nothing is recorded.
    capacity: usize,
    /// Every so many steps one is kept.
    stride: usize,
    steps_seen: usize,
}

impl Trace {
    /// It stays empty in more than one dimension.
    pub fn new(problem: &Problem) -> Self {
        let Some(&capacity) = MOST_STATES.get(problem.grid.dimensions()) else { return Self::default() };
        let (field_len, kept) = (problem.grid.cells(), problem.grid.cells().min(MOST_CELLS));
        let width = kept * problem.species.len();
        Self {
            times: Vec::with_capacity(capacity),
            cells: (0..kept).map(|k| (2 * k + 1) * field_len / (2 * kept)).collect(),
            values: Vec::new(),
            width,
            field_len,
            capacity,
            stride: 1,
            steps_seen: 0,
        }
    }

    /// Its memory after so many steps, or after any number.
    pub fn bytes(problem: &Problem, steps: Option<usize>) -> f64 {
        let capacity = MOST_STATES.get(problem.grid.dimensions()).copied().unwrap_or(0);
        let states = steps.map_or(capacity, |steps| (steps + 1).next_power_of_two().min(capacity));
        (8 * states * problem.grid.cells().min(MOST_CELLS) * problem.species.len()) as f64
    }

    /// Hears of the initial state and of each accepted step. The last is always kept.
    pub fn record(&mut self, t: f64, state: &[f64], is_last: bool) {
        if self.capacity > 0 && (is_last || self.steps_seen.is_multiple_of(self.stride)) {
            self.keep(t, state);
        }
        self.steps_seen += 1;
    }

    fn keep(&mut self, t: f64, state: &[f64]) {
        if self.times.len() == self.capacity {
            self.drop_every_other();
        }
        if self.values.len() == self.values.capacity() {
            // Doubling whole states, it never outgrows its capacity.
            self.values.reserve_exact(self.values.len().max(self.width));
        }
        self.times.push(t);
        for field in state.chunks(self.field_len) {
            self.values.extend(self.cells.iter().map(|&cell| field[cell]));
        }
    }

    fn drop_every_other(&mut self) {
        let kept = self.capacity / 2;
        for k in 0..kept {
            self.times[k] = self.times[2 * k];
            self.values.copy_within(2 * k * self.width..(2 * k + 1) * self.width, k * self.width);
        }
        self.times.truncate(kept);
        self.values.truncate(kept * self.width);
        self.stride *= 2;
    }

    /// The kept cells of one species at one of the times.
    pub fn field(&self, time: usize, species: usize) -> &[f64] {
        &self.values[time * self.width + species * self.cells.len()..][..self.cells.len()]
    }
}
