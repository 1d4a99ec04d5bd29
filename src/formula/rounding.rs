//! Changes the terms of sums by a few roundings, to show what cancellation does to a solution.
//!
//! Each term is multiplied by `1 + k eps`, with a small whole `k`. Terms that round alike get the
//! same `k`: `-c*a` in one equation and `2*c*a` in another keep their balance, as they do when they are computed.

use super::bounds::Bounds;
use super::graph::{Expr, Graph, Node, T};
use super::interval::Interval;
use super::operation::{Binary, Unary};
use std::collections::{HashMap, HashSet};

/// Terms get these `k` in turn, so that two which cancel differ.
const ROUNDINGS: [f64; 8] = [1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.0, -4.0];
const MANTISSA: u64 = (1 << 52) - 1;

#[derive(Default)]
pub struct TermRounding {
    /// By [`Self::key`], which is the same for terms that round alike. Each number gets a factor of its own.
    factors: HashMap<u64, f64>,
    handed_out: usize,
    /// The parts that have been met, each with the terms inside it changed.
    changed: HashMap<Expr, Expr>,
    /// Those that are sums, and so no terms themselves; and the sums that have `t` as a term.
    sums: HashSet<Expr>,
    times: HashSet<Expr>,
    with_derivatives: HashSet<Expr>,
}

impl TermRounding {
    /// The explicit and the implicit part of one equation.
    ///
    /// A term that is added and taken away again would cancel exactly, and yet it rounds all that is
    /// added in between. So that rounding becomes a term of its own.
    pub fn equation(&mut self, graph: &mut Graph, parts: [Expr; 2]) -> [Expr; 2] {
        let mut seen = HashSet::new();
        parts.map(|part| {
            let (mut changed, mut pending, mut opened) =
                (self.apply(graph, part), vec![part], HashSet::new());
            while let Some(term) = pending.pop() {
                if self.sums.contains(&term) {
                    pending.extend(graph.node(term).operands().filter(|_| !opened.contains(&term)));
                    opened.insert(term);
                } else if let Some(key) = self.key(graph, term)
                    && key != 0
                    && !seen.insert(key)
                {
                    let rounding = graph.scaled(2.0 * f64::EPSILON, term);
                    changed = graph.add(changed, rounding);
                }
            }
            changed
        })
    }

    /// A term's mantissa at an arbitrary point. `None` for a number, and for a term with a derivative.
    fn key(&self, graph: &Graph, term: Expr) -> Option<u64> {
        let arbitrary = |variable: usize| Interval::point(0.6 + 0.3 * (variable as f64 + 1.0).sin());
        (graph.value(term).is_none() && !self.with_derivatives.contains(&term))
            .then(|| Bounds::new(graph, term).over(arbitrary, &mut Vec::new()).low.to_bits() & MANTISSA)
    }

    /// The formula as a term of the right-hand side. The arguments of jumps and of roots stay as they
    /// are, so that no switch moves and no root becomes imaginary.
    fn apply(&mut self, graph: &mut Graph, formula: Expr) -> Expr {
        use {Binary::*, Unary::*};
        self.with_derivatives.extend(graph.dependents(formula, |part| graph.as_derivative(part).is_some()));
        for part in graph.reachable(&[formula]) {
            if self.changed.contains_key(&part) {
                continue;
            }
            let node = graph.node(part);
            let is_sum = matches!(node, Node::Binary(Add | Subtract, ..))
                || matches!(node, Node::Unary(Negate, a) if self.sums.contains(&a));
            // A time since some origin is exact, and the time itself is perturbed by the run.
            let is_time = node == Node::Variable(T)
                || (is_sum && node.operands().any(|operand| self.times.contains(&operand)));
            self.sums.extend(is_sum.then_some(part));
            self.times.extend(is_time.then_some(part));
            let new = match node {
                _ if is_time => part,
                Node::Binary(operation @ (Add | Subtract), a, b) => {
                    let [a, b] = [a, b].map(|term| self.term(graph, term));
                    graph.binary(operation, a, b)
                }
                Node::Binary(Power, _, b) if graph.value(b).is_some_and(|n| n.fract() != 0.0) => part,
                Node::Binary(operation @ (Multiply | Divide | Power | Min | Max), a, b) => {
                    graph.binary(operation, self.changed[&a], self.changed[&b])
                }
                Node::Unary(
                    Sign | Heaviside | Floor | Ceil | Sqrt | Asin | Acos | Acosh | Dx | Dy | Dz,
                    _,
                ) => part,
                Node::Unary(operation, a) => graph.unary(operation, self.changed[&a]),
                Node::Select(condition, a, b) => graph.select(condition, self.changed[&a], self.changed[&b]),
                _ => part,
            };
            self.changed.insert(part, new);
        }
        self.term(graph, formula)
    }

    fn term(&mut self, graph: &mut Graph, term: Expr) -> Expr {
        if self.sums.contains(&term) || self.with_derivatives.contains(&term) {
            return self.changed[&term];
        }
        let key = self.key(graph, term);
        let mut next = || {
            self.handed_out += 1;
            1.0 + f64::EPSILON * ROUNDINGS[(self.handed_out - 1) % ROUNDINGS.len()]
        };
        let factor = match key {
            Some(key) => *self.factors.entry(key).or_insert_with(next),
            None => next(),
        };
        graph.scaled(factor, self.changed[&term])
    }
}

#[test]
fn cancellation_shows_and_balances_are_kept() {
    let variables = vec![("a".into(), super::FIRST_SPECIES), ("b".into(), super::FIRST_SPECIES + 1)];
    let (names, mut graph) = (super::Names { variables, ..Default::default() }, Graph::default());
    let mut rounding = TermRounding::default();
    let [lost, gained, cancelled] =
        ["-3e7*a*b + 0.1*b", "-0.2*b + 2*3e7*a*b", "(a + 1e9) - 1e9"].map(|text| {
            let formula = graph.parse(text, &names).unwrap();
            let changed = rounding.apply(&mut graph, formula);
            Bounds::new(&graph, changed).over(|_| Interval::point(0.7), &mut Vec::new()).low
        });
    assert_eq!(gained, -2.0 * lost);
    assert!((2e-7..2e-6).contains(&(cancelled - 0.7).abs()), "{cancelled}");
}
