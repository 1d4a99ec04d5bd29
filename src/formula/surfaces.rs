//! The surfaces on which comparisons change. `T < 20`, `20 - T > 0` and `T/20 < 1` all have the same one.

use super::bounds::Bounds;
use super::graph::{Expr, Graph, Node};
use super::interval::Interval;
use super::operation::{Binary, Unary};

/// Where two expressions are equal.
pub type Surface = [Expr; 2];

/// Two surfaces are compared at arbitrary points of these sizes. The smallest tells tiny thresholds apart.
const SIZES: [f64; 4] = [1e6, 7.0, 1e-100, 1.0];
/// Values that differ by less than this share differ by the rounding of their formulas.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

impl Graph {
    /// The `[a, b]` of a comparison, or of a `sign` or `heaviside` of `a - b`.
    pub(super) fn compared(&mut self, part: Expr) -> Option<Surface> {
        match self.node(part) {
            Node::Binary(Binary::Less | Binary::LessEqual, a, b) => Some([a, b]),
            Node::Unary(Unary::Sign | Unary::Heaviside, argument) => Some(match self.node(argument) {
                Node::Binary(Binary::Subtract, a, b) => [a, b],
                Node::Unary(Unary::Negate, b) => [self.number(0.0), b],
                _ => [argument, self.number(0.0)],
            }),
            _ => None,
        }
    }

    /// `a - b` where each variable has the given value, and its rounding error.
    fn gap(&self, surface: Surface, value: impl Fn(usize) -> f64) -> (f64, f64) {
        let [a, b] = surface
            .map(|side| Bounds::new(self, side).over(|k| Interval::point(value(k)), &mut Vec::new()).low);
        (a - b, ROUNDING * (a.abs() + b.abs()))
    }

    fn variables_of(&self, [a, b]: Surface) -> Vec<usize> {
        Vec::from_iter(std::collections::BTreeSet::from_iter([self.variables(a), self.variables(b)].concat()))
    }

    /// If `a - b` of the one surface is a constant multiple of the other's, the sign of that multiple.
    pub(super) fn orientation(&self, one: Surface, other: Surface) -> Option<f64> {
        if one == other || one == [other[1], other[0]] {
            return Some(if one == other { 1.0 } else { -1.0 });
        }
        // Formulas in pieces can agree at any number of points.
        if self.variables_of(one) != self.variables_of(other)
            || self.has_kinks(&[one, other].concat(), |_| true)
        {
            return None;
        }
        let gaps = SIZES.map(|size| {
            [one, other].map(|surface| {
                self.gap(surface, |variable| size * (0.6 + 0.3 * (size + variable as f64).sin()))
            })
        });
        let ratio = gaps[0][0].0 / gaps[0][1].0;
        let fits =
            |[one, other]: &[(f64, f64); 2]| (one.0 - ratio * other.0).abs() <= one.1 + ratio.abs() * other.1;
        (ratio.is_normal() && gaps.iter().all(fits)).then(|| ratio.signum())
    }

    /// Whether a surface that is a threshold of one variable is also a part of another, as `u = 2` is of `u^2 = 4`.
    pub(super) fn is_part_of(&self, one: Surface, other: Surface) -> bool {
        let variables = self.variables_of(one);
        let is_threshold = variables.len() == 1 && one.iter().all(|&side| self.is_affine(side, |_| true));
        if !is_threshold || variables != self.variables_of(other) {
            return false;
        }
        let [at_zero, at_one] = [0.0, 1.0].map(|value| self.gap(one, |_| value).0);
        let root = at_zero / (at_zero - at_one);
        let [below, above] =
            [-1.0, 1.0].map(|side| self.gap(other, |_| root + side * (ROUNDING * root.abs() + SIZES[2])).0);
        (below > 0.0) != (above > 0.0)
    }

    /// The formula that `expr` is on one side of a surface `[a, b]`: where `a - b` has the given sign.
    pub fn beside(&mut self, expr: Expr, surface: Surface, sign: f64) -> Expr {
        self.rewrite(expr, |graph, part, rebuilt| {
            let Some(orientation) = graph.compared(part).and_then(|own| graph.orientation(own, surface))
            else {
                return rebuilt;
            };
            let value = match graph.node(part) {
                Node::Unary(operation, _) => operation.apply(orientation * sign),
                _ => f64::from(orientation * sign < 0.0),
            };
            graph.number(value)
        })
    }
}
