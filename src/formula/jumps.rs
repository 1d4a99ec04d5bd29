//! The times at which formulas jump or bend, found from their parts that depend on time alone.
//!
//! Each such comparison, `floor`, `abs` or the like has a state that is constant in between.
//! Bisection with interval bounds finds its changes, however short a pulse may be.

use super::bounds::Bounds;
use super::graph::{Expr, Graph, Node, T};
use super::interval::Interval;
use super::operation::{Binary, Unary};
use indexmap::IndexSet;
use std::collections::HashMap;

/// Changes closer together than this, relative to the time, are one jump. Two formulas for the
/// same moment can differ by so much.
const SAME_MOMENT: f64 = 64.0 * f64::EPSILON;
/// Near time zero the search stops at this share of the interval.
const FINEST_SHARE: f64 = 1e-30;
/// Bounds on a formula like `t - t` never close. After so many tries, intervals of the following
/// share are judged by their ends alone.
const PATIENCE: usize = 20_000;
const COARSE_SHARE: f64 = 1e-4;

/// A change is confirmed by the state up to this share of the interval behind it.
const LOOK_AHEAD: f64 = 1e-9;

/// A higher power than this, as of `sin(t)`, makes pulses.
const STEEP_POWER: f64 = 16.0;

/// The last time on one side of a jump, and the first on the other.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Jump {
    pub before: f64,
    pub after: f64,
}

/// Whether two times cannot be told apart by a jump between them.
pub fn is_same_moment(a: f64, b: f64, span: f64) -> bool {
    (a - b).abs() <= SAME_MOMENT * a.abs().max(b.abs()) + 4.0 * FINEST_SHARE * span
}

#[derive(Debug, Clone, Default)]
pub struct TimeSwitches(Vec<Bounds>);

/// What a problem's formulas say about time.
#[derive(Debug, Clone, Default)]
pub struct TimeFeatures {
    /// Where a formula or its slope jumps.
    pub jumps: TimeSwitches,
    /// Where the argument of a bell or a sigmoid passes zero or 1, as in `exp(-(t - 5)^2 / s)`. A step
    /// that lands there cannot miss it.
    pub peaks: TimeSwitches,
}

impl TimeFeatures {
    pub fn new(graph: &mut Graph, formulas: &[Expr]) -> Self {
        use {Binary::*, Unary::*};
        let (mut jumps, mut peaks) = (IndexSet::new(), IndexSet::new());
        let mut of_time_alone: HashMap<Expr, bool> = HashMap::new();
        let zero = graph.number(0.0);
        for part in graph.reachable(formulas) {
            let node = graph.node(part);
            let is_of_time = match node {
                Node::Variable(index) => index == T,
                _ => node.operands().all(|operand| of_time_alone[&operand]),
            };
            of_time_alone.insert(part, is_of_time);
            match node {
                _ if !is_of_time => false,
                Node::Binary(Less | LessEqual, ..) | Node::Unary(Sign | Heaviside | Floor | Ceil, _) => {
                    jumps.insert(part)
                }
                Node::Unary(Abs, a) | Node::Binary(Atan2, a, _) => jumps.insert(graph.binary(Less, a, zero)),
                Node::Binary(Min | Max, a, b) => jumps.insert(graph.binary(Less, a, b)),
                Node::Binary(Mod, a, b) => {
                    let quotient = graph.binary(Divide, a, b);
                    jumps.insert(graph.unary(Floor, quotient))
                }
                Node::Binary(Multiply, a, b) if a != b => false,
                Node::Unary(Tanh | Sech | Cosh | Erf | Erfc | Atan | Exp, a) => {
                    // A pulse can vanish at its centre, so its flanks are marked too.
                    peaks.extend([-1.0, 1.0].map(|level| {
                        let level = graph.number(level);
                        graph.binary(Less, a, level)
                    }));
                    peaks.insert(graph.binary(Less, a, zero))
                }
                Node::Binary(Power, _, b) if graph.value(b) > Some(STEEP_POWER) => {
                    let half = graph.number(0.5);
                    let size = graph.unary(Abs, part);
                    peaks.insert(graph.binary(Less, size, half))
                }
                Node::Binary(Power | Multiply, a, _) => peaks.insert(graph.binary(Less, a, zero)),
                _ => false,
            };
        }
        let compile = |states: IndexSet<Expr>| {
            TimeSwitches(states.iter().map(|&state| Bounds::new(graph, state)).collect())
        };
        Self { jumps: compile(jumps), peaks: compile(peaks) }
    }
}

impl TimeSwitches {
    /// The first jump between two times. `span` is the length of the whole run.
    pub fn first(&self, from: f64, to: f64, span: f64) -> Option<Jump> {
        let earliest = |from: f64, to: f64| {
            let earlier = |found: Option<Jump>, switch: &Bounds| {
                first_change(switch, from, found.map_or(to, |jump| jump.after), span).or(found)
            };
            self.0.iter().fold(None, earlier)
        };
        let mut jump = earliest(from, to)?;
        let reach = jump.after + SAME_MOMENT * jump.after.abs() + 2.0 * FINEST_SHARE * span;
        while let Some(twin) = earliest(jump.after, reach) {
            jump.after = twin.after;
        }
        Some(jump)
    }
}

/// A state that rounding could have decided the other way is no change: `min(1, x)` does not bend
/// again and again while `x` is 1 but for rounding.
fn first_change(state: &Bounds, from: f64, to: f64, span: f64) -> Option<Jump> {
    let scratch = &mut Vec::new();
    let initial = state.over(|_| Interval::point(from), scratch).low;
    let differs = |t: f64, scratch: &mut Vec<Interval>| {
        let now = state.over(|_| Interval::point(t), scratch).low;
        now != initial && !(now.is_nan() && initial.is_nan())
    };
    let middle = |low: f64, high: f64| {
        Some(low + 0.5 * (high - low))
            .filter(|&middle| low < middle && middle < high && high - low > FINEST_SHARE * span)
    };
    let (mut pending, mut tries) = (vec![Interval { low: from, high: to + LOOK_AHEAD * span }], 0);
    // The latest time that is known to have the initial state.
    let mut before = from;
    while let Some(times @ Interval { low, high }) = pending.pop().filter(|_| from < to && before < to) {
        tries += 1;
        let has_flipped = differs(high, scratch);
        let has_changed =
            has_flipped && state.with_rounding(|_| Interval::point(high), scratch).is_constant();
        let is_given_up = tries > PATIENCE && high - low <= COARSE_SHARE * span;
        match middle(low, high) {
            Some(middle) if has_changed || !(is_given_up || state.over(|_| times, scratch).is_constant()) => {
                pending.extend([Interval { low: middle, high }, Interval { low, high: middle }]);
            }
            None if has_changed => {
                let mut after = high;
                while let Some(middle) = middle(before, after) {
                    *if differs(middle, scratch) { &mut after } else { &mut before } = middle;
                }
                return (after <= to).then_some(Jump { before, after });
            }
            _ if has_flipped => {}
            _ => before = high,
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::{FIRST_SPECIES, Names};
    use std::f64::consts::PI;

    fn time_features(text: &str) -> TimeFeatures {
        let variables = vec![("t".into(), T), ("u".into(), FIRST_SPECIES)];
        let mut graph = Graph::default();
        let expr = graph.parse(text, &Names { variables, ..Names::default() }).unwrap();
        TimeFeatures::new(&mut graph, &[expr])
    }

    fn all(switches: &TimeSwitches, end: f64) -> Vec<f64> {
        let next = |jump: &Jump| switches.first(jump.after, end, end);
        std::iter::successors(switches.first(0.0, end, end), next).map(|jump| jump.after).collect()
    }

    #[test]
    fn jumps_are_found_however_they_are_spelt() {
        let crest = 0.999_999_999f64.asin();
        for (text, end, expected) in [
            ("u*(4 < t < 5)", 10.0, &[4.0, 5.0][..]),
            ("if(abs(t - 3) < 1e-9, u, 0)", 1e11, &[3.0 - 1e-9, 3.0, 3.0 + 1e-9]),
            ("heaviside(t - 1) - sign(2 - t)", 3.0, &[1.0, 2.0]),
            ("mod(t, 0.3) < 1e-7", 0.5, &[1e-7, 0.3, 0.3 + 1e-7]),
            ("floor(10*t) + mod(t, 0.1) + ceil(t/0.1)", 0.35, &[0.0, 0.1, 0.2, 0.3]),
            ("sin(t) > 0.999999999", 4.0, &[crest, PI - crest]),
            ("max(0, 1 - t^2) + min(u, t)", 4.0, &[1.0]),
            ("t*t - 2*t + 0.75 < 0", 4.0, &[0.5, 1.5]),
            ("if(t > 1, sqrt(t - 1) > 1, 0)", 4.0, &[1.0, 2.0]),
            ("(t - t < 0) + (u < t) + sin(t)", 4.0, &[]),
        ] {
            let found = all(&time_features(text).jumps, end);
            let agrees = found.len() == expected.len()
                && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-11);
            assert!(agrees, "{text}: {found:?}");
        }
    }

    #[test]
    fn the_centre_and_the_flanks_of_a_smooth_pulse_are_peaks() {
        assert_eq!(all(&time_features("u*exp(-((t - 5)/1e-3)^2)").peaks, 10.0).len(), 3);
        let marks = all(&time_features("sech(1e4*(t - 2))").peaks, 10.0);
        assert!(
            marks.len() == 3
                && marks.iter().zip([1.9999, 2.0, 2.0001]).all(|(mark, t)| (mark - t).abs() < 1e-12)
        );
    }
}
