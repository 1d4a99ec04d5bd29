//! Values at removable singularities, by l'Hôpital's rule: where `a = b = 0`, `a / b` is `a' / b'`.
//!
//! The rule is used where the denominator depends on one variable only. With more, as in
//! `u / (u + v)`, the limit would depend on the direction.

use super::graph::{Expr, Graph, Node};
use super::operation::Binary;
use std::collections::HashMap;

/// How often the rule is applied: enough for `(1 - cos(u)) / u^2`.
const DEPTH: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Dependence {
    Constant,
    On(usize),
    Several,
}

impl Graph {
    /// The quotients within `roots` that can become `0 / 0`, each with its denominator's variable.
    pub fn removable_quotients(&self, roots: &[Expr]) -> HashMap<Expr, usize> {
        let (mut dependences, mut quotients) = (HashMap::new(), HashMap::new());
        for part in self.reachable(roots) {
            let node = self.node(part);
            let own =
                if let Node::Variable(index) = node { Dependence::On(index) } else { Dependence::Constant };
            let dependence =
                node.operands().fold(own, |so_far, operand| match (so_far, dependences[&operand]) {
                    (Dependence::Constant, other) | (other, Dependence::Constant) => other,
                    (a, b) if a == b => a,
                    _ => Dependence::Several,
                });
            dependences.insert(part, dependence);
            if let Node::Binary(Binary::Divide, a, b) = node
                && let (None, Dependence::On(variable)) = (self.value(a), dependences[&b])
            {
                quotients.insert(part, variable);
            }
        }
        quotients
    }

    /// The same expressions, with their limits in place of `0 / 0`.
    pub(super) fn with_limits(&mut self, roots: &[Expr]) -> Vec<Expr> {
        let quotients = self.removable_quotients(roots);
        let mut rewritten: HashMap<Expr, Expr> = HashMap::new();
        for part in self.reachable(roots) {
            let new = match self.node(part) {
                Node::Number(_) | Node::Variable(_) => part,
                Node::Unary(operation, a) => self.unary(operation, rewritten[&a]),
                Node::Binary(operation, a, b) => match quotients.get(&part) {
                    Some(&variable) => self.limit(rewritten[&a], rewritten[&b], variable, DEPTH),
                    None => self.binary(operation, rewritten[&a], rewritten[&b]),
                },
                Node::Select(a, b, c) => self.select(rewritten[&a], rewritten[&b], rewritten[&c]),
            };
            rewritten.insert(part, new);
        }
        roots.iter().map(|root| rewritten[root]).collect()
    }

    fn limit(&mut self, a: Expr, b: Expr, variable: usize, depth: usize) -> Expr {
        let quotient = self.binary(Binary::Divide, a, b);
        let [da, db] = [a, b].map(|expr| self.derivative(expr, variable));
        if depth == 0 || self.is_zero(db) {
            return quotient;
        }
        let zero = self.number(0.0);
        let [a_vanishes, b_vanishes] = [a, b].map(|expr| self.binary(Binary::Equal, expr, zero));
        let both_vanish = self.binary(Binary::And, b_vanishes, a_vanishes);
        let limit = self.limit(da, db, variable, depth - 1);
        self.select(both_vanish, limit, quotient)
    }
}

#[cfg(test)]
mod tests {
    use crate::formula::{FIRST_SPECIES, Graph, Names, Program, T};

    #[test]
    fn removable_singularities_have_their_limits_and_others_none() {
        let variables = [("t", T), ("u", FIRST_SPECIES), ("v", FIRST_SPECIES + 1)];
        let scope = Names {
            variables: variables.map(|(name, index)| (name.into(), index)).into(),
            ..Names::default()
        };
        for (text, expected) in [
            ("(2 + v)*u/(1 - exp(-u/10))", Some(20.0)),
            ("(1 - cos(u))/u^2 + sin(3*t)/t", Some(3.5)),
            ("u/(u + v)", None),
            ("u/abs(u)", None),
        ] {
            let mut graph = Graph::default();
            let expr = graph.parse(text, &scope).unwrap();
            let mut program = Program::new(&graph, &[expr]);
            program.run(0.0, 1, |_| &[0.0]);
            assert_eq!(Some(program.output(0)[0]).filter(|value| value.is_finite()), expected, "{text}");
        }
    }
}
