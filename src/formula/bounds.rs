//! Bounds on a formula's value from bounds on its variables.

use super::graph::{Expr, Graph, Node};
use super::interval::Interval;
use super::operation::{Binary, Unary};

/// One formula as a list of operations whose operands are positions in the list.
#[derive(Debug, Clone)]
pub struct Bounds(Vec<Node>);

impl Bounds {
    pub fn new(graph: &Graph, expr: Expr) -> Self {
        let parts = graph.reachable(&[expr]);
        let position = |operand: Expr| Expr(parts.partition_point(|part| part.0 < operand.0));
        let renumbered = |&part: &Expr| match graph.node(part) {
            Node::Unary(operation, a) => Node::Unary(operation, position(a)),
            Node::Binary(operation, a, b) => Node::Binary(operation, position(a), position(b)),
            Node::Select(a, b, c) => Node::Select(position(a), position(b), position(c)),
            leaf => leaf,
        };
        Self(parts.iter().map(renumbered).collect())
    }

    /// The values that the formula can be computed to have. `scratch` is any list.
    pub fn over(&self, variable: impl Fn(usize) -> Interval, scratch: &mut Vec<Interval>) -> Interval {
        self.evaluate(variable, 0.0, scratch)
    }

    /// The same, had each operation rounded the other way.
    pub fn with_rounding(
        &self,
        variable: impl Fn(usize) -> Interval,
        scratch: &mut Vec<Interval>,
    ) -> Interval {
        self.evaluate(variable, f64::EPSILON, scratch)
    }

    fn evaluate(
        &self,
        variable: impl Fn(usize) -> Interval,
        rounding: f64,
        bounds: &mut Vec<Interval>,
    ) -> Interval {
        use {Binary::*, Unary::*};
        bounds.clear();
        for &node in &self.0 {
            let value = match node {
                Node::Number(bits) => Interval::point(f64::from_bits(bits)),
                Node::Variable(index) => variable(index),
                Node::Unary(operation, a) => bounds[a.0].unary(operation),
                Node::Binary(operation, a, b) => bounds[a.0].binary(operation, bounds[b.0]),
                Node::Select(a, b, c) => bounds[a.0].select(bounds[b.0], bounds[c.0]),
            };
            bounds.push(match node {
                _ if rounding == 0.0 => value,
                Node::Unary(Negate | Abs | Sign | Heaviside | Floor | Ceil, _) => value,
                Node::Unary(..)
                | Node::Binary(Add | Subtract | Multiply | Divide | Power | Atan2 | Mod, ..) => {
                    value.widened(rounding)
                }
                _ => value,
            });
        }
        bounds[self.0.len() - 1]
    }
}
