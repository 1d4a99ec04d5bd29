//! The times that step-size control must land on: jumps, listed stops, pulses and the end.

use crate::formula::{Jump, is_same_moment};
use crate::problem::Problem;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stop {
    pub time: f64,
    /// Present if the right-hand side may jump here, so that the method must start anew.
    pub jump: Option<Jump>,
    /// Whether the state at this time is a result in itself.
    pub is_result: bool,
}

pub struct Stops<'a> {
    problem: &'a Problem,
    /// In ascending order.
    listed: Vec<f64>,
}

impl<'a> Stops<'a> {
    pub fn new(problem: &'a Problem, listed: &[f64]) -> Self {
        let mut listed = [listed, &problem.stepping.stops].concat();
        listed.sort_by(f64::total_cmp);
        Self { problem, listed }
    }

    fn coincide(&self, a: f64, b: f64) -> bool {
        is_same_moment(a, b, self.problem.span())
    }

    /// The first jump of the formulas from `from` until just after `to`.
    fn jump(&self, from: f64, to: f64) -> Option<Jump> {
        let reach = to + 16.0 * f64::EPSILON * to.abs();
        self.problem.model.time_features()?.jumps.first(from, reach, self.problem.span())
    }

    /// The first time from `t` on that lies beyond any jump at `t`.
    pub fn clear_of_jumps(&self, t: f64) -> f64 {
        let mut clear = t;
        if self
            .listed
            .get(self.listed.partition_point(|&stop| stop < t && !self.coincide(stop, t)))
            .is_some_and(|&stop| self.coincide(stop, t))
        {
            clear = around(t).after;
        }
        while let Some(jump) =
            self.jump(clear, self.problem.t_end).filter(|jump| self.coincide(jump.before, clear))
        {
            clear = jump.after;
        }
        clear
    }

    /// The first stop after `t`, which is clear of jumps.
    pub fn next(&self, t: f64) -> Stop {
        let t_end = self.problem.t_end;
        let listed =
            self.listed.get(self.listed.partition_point(|&stop| stop <= t || self.coincide(stop, t)));
        let mut stop = match listed {
            Some(&time) if self.coincide(time, t_end) => {
                Stop { time: t_end, jump: Some(around(time)), is_result: true }
            }
            Some(&time) if time < t_end => Stop { time, jump: Some(around(time)), is_result: true },
            _ => Stop { time: t_end, jump: None, is_result: true },
        };
        match self.jump(t, stop.time) {
            Some(jump) if jump.after >= stop.time || self.coincide(jump.after, stop.time) => {
                stop.jump = Some(jump)
            }
            Some(jump) => stop = Stop { time: jump.after, jump: Some(jump), is_result: false },
            None => {}
        }
        // One this near the stops on either side would only force a tiny step.
        let margin = 1e-6 * (stop.time - t) + 1e3 * f64::EPSILON * t.abs().max(stop.time.abs());
        let peaks = self.problem.model.time_features().map(|table| &table.peaks);
        match peaks.and_then(|marks| marks.first(t + margin, stop.time - margin, self.problem.span())) {
            Some(mark) => Stop { time: mark.after, jump: None, is_result: false },
            None => stop,
        }
    }
}

/// A jump that a listed stop may stand for, with room for the rounding of `t - stop` and the like.
fn around(time: f64) -> Jump {
    let room = 8.0 * f64::EPSILON * time.abs() + f64::MIN_POSITIVE;
    Jump { before: time - room, after: time + room }
}
