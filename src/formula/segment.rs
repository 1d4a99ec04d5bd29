//! Roots and means of a formula along a segment, themselves written as formulas.
//!
//! A variable `s` runs from 0 to 1 along the segment. The results no longer hold it, and can be
//! differentiated and run over blocks of cells like any other formula.

use super::graph::{Expr, Graph, Node};
use super::operation::{Binary, Unary};

/// Half the bits of a double. The secant step that follows gives the other half.
const BISECTIONS: usize = 26;
/// The outer nodes of Simpson's rule lie this share of a piece inside it. They then take the piece's
/// own side of a jump in spite of rounding, and the rule changes by only this share of its correction.
const INSET: f64 = 1e-6;

impl Graph {
    /// `(1 - s) a + s b`.
    pub fn between(&mut self, [a, b]: [Expr; 2], s: Expr) -> Expr {
        let (gap, one) = (self.subtract(b, a), self.number(1.0));
        let step = self.multiply(s, gap);
        // This form is exact where `a = b`, and the selection makes it so at `s = 1`.
        let (inside, is_end) = (self.add(a, step), self.binary(Binary::Equal, s, one));
        self.select(is_end, b, inside)
    }

    /// The value of the variable `s` between `low` and `high` at which `f > 0` starts or ceases to
    /// hold; `high` if it is the same at both. Bisection is followed by one secant step, through which
    /// the root gets its derivatives.
    pub fn sign_change(&mut self, f: Expr, s: usize, [mut low, mut high]: [Expr; 2]) -> Expr {
        let (variable, zero, end) = (self.variable(s), self.number(0.0), high);
        let is_positive = |graph: &mut Self, position: Expr| {
            let value = graph.replace(f, variable, position);
            graph.less(zero, value)
        };
        let [at_low, at_high] = [low, high].map(|position| is_positive(self, position));
        for _ in 0..if self.is_affine(f, |k| k == s) { 0 } else { BISECTIONS } {
            let sum = self.add(low, high);
            let middle = self.scaled(0.5, sum);
            let at_middle = is_positive(self, middle);
            let is_before = self.binary(Binary::Equal, at_middle, at_low);
            (low, high) = (self.select(is_before, middle, low), self.select(is_before, high, middle));
        }
        let [f_low, f_high] = [low, high].map(|position| self.replace(f, variable, position));
        let fall = self.subtract(f_low, f_high);
        let share = self.binary(Binary::Divide, f_low, fall);
        let (root, changes) =
            (self.between([low, high], share), self.binary(Binary::NotEqual, at_low, at_high));
        self.select(changes, root, end)
    }

    /// The integral of `f` over the variable `s` from 0 to 1. The interval is cut where `f` jumps or
    /// bends, and each piece gets Simpson's rule, `(f(a) + 4 f((a + b)/2) + f(b)) (b - a)/6`.
    pub fn mean(&mut self, f: Expr, s: usize) -> Expr {
        let (variable, ends) = (self.variable(s), [0.0, 1.0].map(|end| self.number(end)));
        let mut bounds = vec![ends[0]];
        for switch in self.switches(f, s) {
            // An insertion sort keeps the bounds in ascending order.
            let mut new = self.sign_change(switch, s, ends);
            for bound in &mut bounds[1..] {
                (*bound, new) =
                    (self.binary(Binary::Min, *bound, new), self.binary(Binary::Max, *bound, new));
            }
            bounds.push(new);
        }
        bounds.push(ends[1]);
        let mut pieces = Vec::new();
        for piece in bounds.windows(2) {
            let length = self.subtract(piece[1], piece[0]);
            let terms = [(INSET, 1.0), (0.5, 4.0), (1.0 - INSET, 1.0)].map(|(node, weight)| {
                let offset = self.scaled(node, length);
                let position = self.add(piece[0], offset);
                let value = self.replace(f, variable, position);
                self.scaled(weight / 6.0, value)
            });
            let mean = self.sum(terms);
            let integral = self.multiply(length, mean);
            // An empty piece counts for nothing, even if `f` is infinite there.
            pieces.push(self.select(length, integral, ends[0]));
        }
        self.sum(pieces)
    }

    /// The formulas of the variable `s` that change sign where `f` jumps or bends.
    fn switches(&mut self, f: Expr, s: usize) -> Vec<Expr> {
        use {Binary::*, Unary::*};
        let mut switches = indexmap::IndexSet::new();
        for part in self.reachable(&[f]) {
            match self.node(part) {
                Node::Binary(Less | LessEqual | Min | Max, a, b) => switches.insert(self.subtract(a, b)),
                Node::Unary(Abs | Sign | Heaviside, a) => switches.insert(a),
                _ => continue,
            };
        }
        switches.into_iter().filter(|&switch| self.uses(switch, |k| k == s)).collect()
    }
}
