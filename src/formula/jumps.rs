//! The times at which formulas jump or bend, found from their parts that depend on time alone.
//!
//! Each such comparison, `floor`, `abs` or the like has a state that is constant in between.
//! Bisection with interval bounds finds its changes, however short a pulse may be.

use super::T;
use super::graph::{Expr, Graph, Node};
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

/// One state, as a list of operations on time whose operands are positions in the list.
#[derive(Debug, Clone)]
struct Switch(Vec<Node>);

#[derive(Debug, Clone, Default)]
pub struct Switches(Vec<Switch>);

/// What a problem's formulas say about time.
#[derive(Debug, Clone, Default)]
pub struct TimeFeatures {
    /// Where a formula or its slope jumps.
    pub jumps: Switches,
    /// Where the argument of a bell or a sigmoid passes zero or 1, as in `exp(-(t - 5)^2 / s)`. A step
    /// that lands there cannot miss it.
    pub peaks: Switches,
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
            Switches(states.iter().map(|&state| Switch::new(graph, state)).collect())
        };
        Self { jumps: compile(jumps), peaks: compile(peaks) }
    }
}

impl Switches {
    /// The first jump between two times. `span` is the length of the whole run.
    pub fn first(&self, from: f64, to: f64, span: f64) -> Option<Jump> {
        let earliest = |from: f64, to: f64| {
            let earlier = |found: Option<Jump>, switch: &Switch| {
                switch.first_change(from, found.map_or(to, |jump| jump.after), span).or(found)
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

impl Switch {
    fn new(graph: &Graph, state: Expr) -> Self {
        let parts = graph.reachable(&[state]);
        let position = |operand: Expr| Expr(parts.partition_point(|part| part.0 < operand.0));
        let renumbered = |&part: &Expr| match graph.node(part) {
            Node::Unary(operation, a) => Node::Unary(operation, position(a)),
            Node::Binary(operation, a, b) => Node::Binary(operation, position(a), position(b)),
            Node::Select(a, b, c) => Node::Select(position(a), position(b), position(c)),
            leaf => leaf,
        };
        Self(parts.iter().map(renumbered).collect())
    }

    /// The states that can occur at these times. `bounds` is scratch memory.
    fn states(&self, times: Interval, bounds: &mut Vec<Interval>) -> Interval {
        bounds.clear();
        for &node in &self.0 {
            bounds.push(match node {
                Node::Number(bits) => Interval::point(f64::from_bits(bits)),
                Node::Variable(_) => times,
                Node::Unary(operation, a) => bounds[a.0].unary(operation),
                Node::Binary(operation, a, b) => bounds[a.0].binary(operation, bounds[b.0]),
                Node::Select(a, b, c) => bounds[a.0].select(bounds[b.0], bounds[c.0]),
            });
        }
        bounds[self.0.len() - 1]
    }

    fn first_change(&self, from: f64, to: f64, span: f64) -> Option<Jump> {
        let mut bounds = Vec::with_capacity(self.0.len());
        let initial = self.states(Interval::point(from), &mut bounds).low;
        let (mut pending, mut tries) = (vec![Interval { low: from, high: to }], 0);
        while let Some(times @ Interval { low, high }) = pending.pop().filter(|_| from < to) {
            tries += 1;
            let last = self.states(Interval::point(high), &mut bounds).low;
            let has_changed = last != initial && !(last.is_nan() && initial.is_nan());
            let middle = low + 0.5 * (high - low);
            let is_finest = middle <= low || middle >= high || high - low <= FINEST_SHARE * span;
            if has_changed && is_finest {
                return Some(Jump { before: low, after: high });
            }
            let is_given_up = tries > PATIENCE && high - low <= COARSE_SHARE * span;
            if has_changed || !(is_finest || is_given_up || self.states(times, &mut bounds).is_constant()) {
                pending.extend([Interval { low: middle, high }, Interval { low, high: middle }]);
            }
        }
        None
    }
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

    fn all(switches: &Switches, end: f64) -> Vec<f64> {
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
