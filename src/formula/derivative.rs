//! Symbolic differentiation.

use super::graph::{Expr, Graph, Node};
use super::operation::Binary::{self, *};
use super::operation::Unary::{self, *};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

/// Derivatives by variable.
pub type Gradient = BTreeMap<usize, Expr>;

impl Graph {
    pub fn derivative(&mut self, expr: Expr, variable: usize) -> Expr {
        let (gradients, zero) = (self.gradients(&[expr], |k| k == variable), self.number(0.0));
        gradients[0].get(&variable).copied().unwrap_or(zero)
    }

    /// For each root, its derivatives by those of its variables that are wanted, in one forward pass.
    pub fn gradients(&mut self, roots: &[Expr], wanted: impl Fn(usize) -> bool) -> Vec<Gradient> {
        let (parts, zero) = (self.reachable(roots), self.number(0.0));
        let mut uses: HashMap<Expr, usize> = HashMap::new();
        for used in parts.iter().flat_map(|&part| self.node(part).operands()).chain(roots.iter().copied()) {
            *uses.entry(used).or_default() += 1;
        }
        let mut gradients: HashMap<Expr, Gradient> = HashMap::new();
        for part in parts {
            let node = self.node(part);
            let mut operands = [Gradient::new(), Gradient::new(), Gradient::new()];
            for (gradient, operand) in operands.iter_mut().zip(node.operands()) {
                uses.entry(operand).and_modify(|left| *left -= 1);
                *gradient = match uses[&operand] {
                    0 => gradients.remove(&operand).unwrap_or_default(),
                    _ => gradients[&operand].clone(),
                };
            }
            // A sum keeps the derivatives of its first operand by the variables that its second one lacks.
            // Leaving those alone makes a sum of n terms cost n steps, not n^2.
            let is_sum = matches!(node, Node::Binary(Add | Subtract, ..));
            let mut variables =
                BTreeSet::from_iter(operands[usize::from(is_sum)..].iter().flat_map(Gradient::keys).copied());
            variables.extend(self.as_variable(part).filter(|&variable| wanted(variable)));
            for variable in variables {
                let slopes =
                    operands.each_ref().map(|gradient| gradient.get(&variable).copied().unwrap_or(zero));
                operands[0].insert(variable, self.chain_rule(part, slopes));
            }
            gradients.insert(part, std::mem::take(&mut operands[0]));
        }
        roots.iter().map(|root| gradients[root].clone()).collect()
    }

    /// The derivative of a node from those of its operands; that of a variable by itself.
    fn chain_rule(&mut self, part: Expr, slopes: [Expr; 3]) -> Expr {
        match self.node(part) {
            Node::Variable(_) => self.number(1.0),
            Node::Number(_) => self.number(0.0),
            _ if slopes.iter().all(|&slope| self.is_zero(slope)) => self.number(0.0),
            Node::Unary(operation, a) => {
                let outer = self.unary_slope(operation, a, part);
                self.binary(Multiply, outer, slopes[0])
            }
            Node::Binary(operation, a, b) => {
                self.binary_slope(operation, [a, b], [slopes[0], slopes[1]], part)
            }
            Node::Select(condition, ..) => self.select(condition, slopes[1], slopes[2]),
        }
    }

    /// `offset + sign * x^2`.
    fn shifted_square(&mut self, offset: f64, sign: f64, x: Expr) -> Expr {
        let (offset, square) = (self.number(offset), self.binary(Multiply, x, x));
        self.binary(if sign > 0.0 { Add } else { Subtract }, offset, square)
    }

    fn ratio(&mut self, numerator: f64, denominator: Expr) -> Expr {
        let numerator = self.number(numerator);
        self.binary(Divide, numerator, denominator)
    }

    /// The derivative of `value = operation(x)` by `x`.
    fn unary_slope(&mut self, operation: Unary, x: Expr, value: Expr) -> Expr {
        match operation {
            Negate => self.number(-1.0),
            Sin => self.unary(Cos, x),
            Cos => {
                let sine = self.unary(Sin, x);
                self.unary(Negate, sine)
            }
            Tan => self.shifted_square(1.0, 1.0, value),
            Asin | Acos | Asinh | Acosh => {
                let offset = if operation == Acosh { -1.0 } else { 1.0 };
                let sign = if matches!(operation, Asin | Acos) { -1.0 } else { 1.0 };
                let radicand = self.shifted_square(offset, sign, x);
                let root = self.unary(Sqrt, radicand);
                self.ratio(if operation == Acos { -1.0 } else { 1.0 }, root)
            }
            Atan | Atanh => {
                let denominator = self.shifted_square(1.0, if operation == Atan { 1.0 } else { -1.0 }, x);
                self.ratio(1.0, denominator)
            }
            Sinh => self.unary(Cosh, x),
            Cosh => self.unary(Sinh, x),
            Tanh => self.shifted_square(1.0, -1.0, value),
            Sech => {
                let (minus, tanh) = (self.unary(Negate, value), self.unary(Tanh, x));
                self.binary(Multiply, minus, tanh)
            }
            Exp => value,
            Expm1 => self.unary(Exp, x),
            Log1p => {
                let one = self.number(1.0);
                let sum = self.binary(Add, one, x);
                self.ratio(1.0, sum)
            }
            Log => self.ratio(1.0, x),
            Log10 => self.ratio(1.0 / LN_10, x),
            Log2 => self.ratio(1.0 / LN_2, x),
            Sqrt => self.ratio(0.5, value),
            Cbrt => {
                let square = self.binary(Multiply, value, value);
                self.ratio(1.0 / 3.0, square)
            }
            Erf | Erfc => {
                let square = self.binary(Multiply, x, x);
                let growth = self.unary(Exp, square);
                self.ratio(if operation == Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, growth)
            }
            Abs => self.unary(Sign, x),
            Sign | Heaviside | Floor | Ceil => self.number(0.0),
            // A derivative in space counts as a variable of its own.
            Dx | Dy | Dz | CylindricalDivergence | SphericalDivergence => self.number(0.0),
        }
    }

    fn binary_slope(
        &mut self,
        operation: Binary,
        [a, b]: [Expr; 2],
        [da, db]: [Expr; 2],
        value: Expr,
    ) -> Expr {
        let products = |graph: &mut Self, by_a: Expr, join: Binary, by_b: Expr| {
            let (left, right) = (graph.binary(Multiply, by_a, da), graph.binary(Multiply, by_b, db));
            graph.binary(join, left, right)
        };
        let one = self.number(1.0);
        match operation {
            Add | Subtract => self.binary(operation, da, db),
            Multiply => products(self, b, Add, a),
            Divide => {
                let numerator = products(self, one, Subtract, value);
                self.binary(Divide, numerator, b)
            }
            Power => {
                let lowered = self.binary(Subtract, b, one);
                let power = self.binary(Power, a, lowered);
                let log = self.unary(Log, a);
                let (by_a, by_b) = (self.binary(Multiply, b, power), self.binary(Multiply, value, log));
                products(self, by_a, Add, by_b)
            }
            Min | Max => {
                let first = if operation == Min { self.binary(Less, a, b) } else { self.binary(Less, b, a) };
                self.select(first, da, db)
            }
            Atan2 => {
                let numerator = products(self, b, Subtract, a);
                let (a2, b2) = (self.binary(Multiply, a, a), self.binary(Multiply, b, b));
                let denominator = self.binary(Add, a2, b2);
                self.binary(Divide, numerator, denominator)
            }
            Mod => {
                let quotient = self.binary(Divide, a, b);
                let whole = self.unary(Floor, quotient);
                products(self, one, Subtract, whole)
            }
            Less | LessEqual | Equal | NotEqual | And | Or => self.number(0.0),
        }
    }
}
