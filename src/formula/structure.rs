//! Takes expressions apart and rebuilds them, for the discretiser.

use super::graph::{Expr, Graph, Node, X};
use super::operation::{Binary, DERIVATIVES, Unary};
use std::collections::{HashMap, HashSet};

/// `factor * core`.
#[derive(Debug, Clone, Copy)]
pub struct Scaled {
    pub factor: Expr,
    pub core: Expr,
}

impl Graph {
    pub fn add(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Add, a, b)
    }

    pub fn subtract(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn less(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Less, a, b)
    }

    pub fn multiply(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = Expr>) -> Expr {
        let zero = self.number(0.0);
        terms.into_iter().fold(zero, |sum, term| self.add(sum, term))
    }

    pub fn scaled(&mut self, factor: f64, expr: Expr) -> Expr {
        let factor = self.number(factor);
        self.multiply(factor, expr)
    }

    /// `dx(expr)`, or the like for another direction.
    pub fn along(&mut self, direction: usize, expr: Expr) -> Expr {
        self.unary(DERIVATIVES[direction], expr)
    }

    /// One direction's part of a divergence: `dx(x^k flux)/x^k` for a radial power `k`.
    pub fn divergence(&mut self, direction: usize, radial_power: i32, flux: Expr) -> Expr {
        match radial_power {
            0 => self.along(direction, flux),
            1 => self.unary(Unary::CylindricalDivergence, flux),
            _ => self.unary(Unary::SphericalDivergence, flux),
        }
    }

    /// The `k` of a radial divergence, and zero for all else.
    pub fn radial_power(&self, expr: Expr) -> i32 {
        if let Node::Unary(operation, _) = self.node(expr) { operation.radial_power() } else { 0 }
    }

    /// What a radial divergence of `f` has beside `dx(f)`: `k f/x`. Zero for all else.
    pub fn curvature_term(&mut self, expr: Expr) -> Expr {
        let (power, radius) = (self.radial_power(expr), self.variable(X));
        let Some((_, flux)) = self.as_derivative(expr).filter(|_| power > 0) else { return self.number(0.0) };
        let scaled = self.scaled(power.into(), flux);
        self.binary(Binary::Divide, scaled, radius)
    }

    /// The same expression, with `dx(f) + k f/x` for each radial divergence outside of derivatives.
    pub fn with_plain_derivatives(&mut self, mut expr: Expr) -> Expr {
        while let Some(leaf) = self.leaves(expr).into_iter().find(|&leaf| self.radial_power(leaf) > 0)
            && let Some((direction, flux)) = self.as_derivative(leaf)
        {
            let (slope, rest) = (self.along(direction, flux), self.curvature_term(leaf));
            let plain = self.add(slope, rest);
            expr = self.rewrite(expr, |graph, part, rebuilt| match graph.as_derivative(part) {
                _ if part == leaf => plain,
                Some(_) => part,
                None => rebuilt,
            });
        }
        expr
    }

    /// A derivative in space, if its argument has none, with each variable but the coordinate held fixed.
    pub fn worked_out(&mut self, derivative: Expr) -> Expr {
        let Some((direction, inner)) = self.as_derivative(derivative) else { return derivative };
        let (slope, rest) = (self.derivative(inner, X + direction), self.curvature_term(derivative));
        if self.is_zero(rest) { slope } else { self.add(slope, rest) }
    }

    pub fn as_variable(&self, expr: Expr) -> Option<usize> {
        if let Node::Variable(index) = self.node(expr) { Some(index) } else { None }
    }

    /// The direction and the argument of a derivative in space, or of a radial divergence.
    pub fn as_derivative(&self, expr: Expr) -> Option<(usize, Expr)> {
        let Node::Unary(operation, argument) = self.node(expr) else { return None };
        Some((operation.direction()?, argument))
    }

    /// The variables of an expression, those within derivatives too.
    pub fn variables(&self, expr: Expr) -> Vec<usize> {
        self.reachable(&[expr]).into_iter().filter_map(|part| self.as_variable(part)).collect()
    }

    /// The deepest nesting of derivatives along the directions that count.
    pub fn derivative_order(&self, expr: Expr, counts: impl Fn(usize) -> bool) -> usize {
        self.nesting(expr, |part| self.as_derivative(part).is_some_and(|(direction, _)| counts(direction)))
    }

    /// The deepest nesting of derivatives along a direction around one variable.
    pub fn derivative_order_of(&self, expr: Expr, variable: usize, direction: usize) -> usize {
        let around = self.dependents(expr, |part| self.as_variable(part) == Some(variable));
        self.nesting(expr, |part| {
            around.contains(&part) && self.as_derivative(part).is_some_and(|own| own.0 == direction)
        })
    }

    /// The most parts that count on a path from an expression to one of its variables.
    fn nesting(&self, expr: Expr, counts: impl Fn(Expr) -> bool) -> usize {
        let mut orders: HashMap<Expr, usize> = HashMap::new();
        for part in self.reachable(&[expr]) {
            let inner = self.node(part).operands().map(|operand| orders[&operand]).max().unwrap_or(0);
            orders.insert(part, inner + usize::from(counts(part)));
        }
        orders[&expr]
    }

    pub fn has_derivative(&self, expr: Expr) -> bool {
        self.derivative_order(expr, |_| true) > 0
    }

    /// The parts that `is_source` picks, and all that are made from one.
    pub fn dependents(&self, expr: Expr, is_source: impl Fn(Expr) -> bool) -> HashSet<Expr> {
        self.dependents_among(&[expr], is_source)
    }

    /// The same within several expressions.
    pub fn dependents_among(&self, roots: &[Expr], is_source: impl Fn(Expr) -> bool) -> HashSet<Expr> {
        let mut found = HashSet::new();
        for part in self.reachable(roots) {
            if is_source(part) || self.node(part).operands().any(|operand| found.contains(&operand)) {
                found.insert(part);
            }
        }
        found
    }

    /// The parts that `is_wanted` picks and that lie within no other such part.
    pub fn outermost(&self, expr: Expr, is_wanted: impl Fn(Expr) -> bool) -> Vec<Expr> {
        let (mut pending, mut seen, mut found) = (vec![expr], HashSet::new(), Vec::new());
        while let Some(part) = pending.pop() {
            if !seen.insert(part) {
                continue;
            }
            if is_wanted(part) { found.push(part) } else { pending.extend(self.node(part).operands()) }
        }
        found
    }

    /// The variables and derivatives of which the expression is a pointwise function.
    pub fn leaves(&self, expr: Expr) -> Vec<Expr> {
        self.outermost(expr, |part| self.as_variable(part).is_some() || self.as_derivative(part).is_some())
    }

    /// Rebuilds from the inside out. `change` sees each part and its rebuilt form, and returns its replacement.
    pub fn rewrite(&mut self, expr: Expr, mut change: impl FnMut(&mut Self, Expr, Expr) -> Expr) -> Expr {
        let mut new: HashMap<Expr, Expr> = HashMap::new();
        for part in self.reachable(&[expr]) {
            let rebuilt = match self.node(part) {
                Node::Number(_) | Node::Variable(_) => part,
                Node::Unary(operation, a) => self.unary(operation, new[&a]),
                Node::Binary(operation, a, b) => self.binary(operation, new[&a], new[&b]),
                Node::Select(a, b, c) => self.select(new[&a], new[&b], new[&c]),
            };
            new.insert(part, change(self, part, rebuilt));
        }
        new[&expr]
    }

    pub fn substitute(&mut self, expr: Expr, replacements: &HashMap<Expr, Expr>) -> Expr {
        self.rewrite(expr, |_, part, rebuilt| replacements.get(&part).copied().unwrap_or(rebuilt))
    }

    pub fn replace(&mut self, expr: Expr, part: Expr, replacement: Expr) -> Expr {
        self.substitute(expr, &HashMap::from([(part, replacement)]))
    }

    /// With `max(a, 0)` for each variable `a` that `is_nonnegative` picks, wherever a root is taken of it
    /// outside a derivative. The formula is then defined where a stage undershoots zero.
    pub fn with_roots_of_positive_parts(
        &mut self,
        expr: Expr,
        is_nonnegative: impl Fn(usize) -> bool,
    ) -> Expr {
        let zero = self.number(0.0);
        let clipped = |graph: &mut Self, radicand: Expr| {
            graph.rewrite(radicand, |graph, _, part| match graph.as_variable(part) {
                Some(variable) if is_nonnegative(variable) => graph.binary(Binary::Max, part, zero),
                _ => part,
            })
        };
        self.rewrite(expr, |graph, part, rebuilt| match graph.node(part) {
            _ if graph.as_derivative(part).is_some() => part,
            Node::Unary(Unary::Sqrt, a) => {
                let a = clipped(graph, a);
                graph.unary(Unary::Sqrt, a)
            }
            Node::Binary(Binary::Power, a, b) if graph.value(b).is_none_or(|n| n.fract() > 0.0) => {
                let a = clipped(graph, a);
                graph.binary(Binary::Power, a, b)
            }
            _ => rebuilt,
        })
    }

    /// Takes off the signs, and the factors and divisors that `is_factor` accepts.
    pub fn peel(&mut self, expr: Expr, is_factor: impl Fn(Expr) -> bool) -> Scaled {
        let (mut factor, mut core) = (self.number(1.0), expr);
        loop {
            (factor, core) = match self.node(core) {
                Node::Unary(Unary::Negate, a) => (self.unary(Unary::Negate, factor), a),
                Node::Binary(Binary::Multiply, a, b) if is_factor(a) => (self.multiply(factor, a), b),
                Node::Binary(Binary::Multiply, a, b) if is_factor(b) => (self.multiply(factor, b), a),
                Node::Binary(Binary::Divide, a, b) if is_factor(b) => {
                    (self.binary(Binary::Divide, factor, b), a)
                }
                _ => return Scaled { factor, core },
            };
        }
    }

    /// The terms of a sum. Only the parts in `open` are taken apart, and a part that is not in
    /// `varying` may become a factor. A sum that occurs several times is taken apart once.
    pub fn terms(&mut self, expr: Expr, open: &HashSet<Expr>, varying: &HashSet<Expr>) -> Vec<Scaled> {
        let (zero, one) = (self.number(0.0), self.number(1.0));
        // Each operand is listed with the sum that it belongs to, and with whether it is subtracted.
        let (mut pending, mut seen) = (vec![(None, false, expr)], HashSet::new());
        let (mut sums, mut terms) = (Vec::new(), Vec::new());
        while let Some((sum, is_subtracted, operand)) = pending.pop() {
            let is_open = open.contains(&operand);
            let term = match is_open {
                true => self.peel(operand, |part| !varying.contains(&part)),
                false => Scaled { factor: one, core: operand },
            };
            match self.node(term.core) {
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), a, b) if is_open => {
                    sums.push((sum, is_subtracted, term));
                    if seen.insert(term.core) {
                        let sum = Some(term.core);
                        pending.extend([(sum, operation == Binary::Subtract, b), (sum, false, a)]);
                    }
                }
                _ => terms.push((sum, is_subtracted, term)),
            }
        }
        // Outer sums come later in the graph, so each sum has its whole factor before it is used.
        sums.sort_by_key(|entry| std::cmp::Reverse(entry.2.core.0));
        let mut factors: HashMap<Expr, Expr> = HashMap::new();
        let scaled =
            |graph: &mut Self, factors: &HashMap<Expr, Expr>, entry: (Option<Expr>, bool, Scaled)| {
                let (sum, is_subtracted, Scaled { factor, core }) = entry;
                let outer = sum.map_or(one, |sum| factors[&sum]);
                let signed = if is_subtracted { graph.unary(Unary::Negate, outer) } else { outer };
                Scaled { factor: graph.multiply(signed, factor), core }
            };
        for entry in sums {
            let Scaled { factor, core } = scaled(self, &factors, entry);
            let total = factors.entry(core).or_insert(zero);
            *total = self.add(*total, factor);
        }
        terms.into_iter().map(|entry| scaled(self, &factors, entry)).collect()
    }

    /// Whether the expression is linear in the unknown variables, but for a term without them.
    pub fn is_affine(&self, expr: Expr, is_unknown: impl Fn(usize) -> bool) -> bool {
        let unknown = self.dependents(expr, |part| self.as_variable(part).is_some_and(&is_unknown));
        unknown.iter().all(|&part| match self.node(part) {
            Node::Variable(_) | Node::Binary(Binary::Add | Binary::Subtract, ..) => true,
            Node::Unary(operation, _) => operation == Unary::Negate || operation.direction().is_some(),
            Node::Binary(Binary::Multiply, a, b) => !(unknown.contains(&a) && unknown.contains(&b)),
            Node::Binary(Binary::Divide, _, known) | Node::Select(known, ..) => !unknown.contains(&known),
            _ => false,
        })
    }

    /// An expression without species, with its derivatives worked out; `None` if one meets a jump.
    pub fn with_exact_derivatives(&mut self, expr: Expr) -> Option<Expr> {
        let mut is_smooth = true;
        let exact = self.rewrite(expr, |graph, _, part| {
            let Some((direction, inner)) = graph.as_derivative(part) else { return part };
            let indicators = graph.jump_indicators(inner);
            is_smooth &= !indicators.iter().any(|&indicator| graph.uses(indicator, |k| k == X + direction));
            graph.worked_out(part)
        });
        is_smooth.then_some(exact)
    }

    /// Piecewise constant formulas, one of which changes wherever the expression jumps.
    pub fn jump_indicators(&mut self, expr: Expr) -> Vec<Expr> {
        use {Binary::*, Unary::*};
        let mut indicators = Vec::new();
        for part in self.reachable(&[expr]) {
            match self.node(part) {
                Node::Binary(Less | LessEqual, ..) | Node::Unary(Sign | Heaviside | Floor | Ceil, _) => {
                    indicators.push(part);
                }
                Node::Binary(Mod, a, b) => {
                    let quotient = self.binary(Divide, a, b);
                    indicators.push(self.unary(Floor, quotient));
                }
                _ => {}
            }
        }
        indicators
    }
}
