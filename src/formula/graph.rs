//! Expressions as a graph in which equal subexpressions are one node.

use super::operation::{Binary, Unary, select};
use std::collections::{BinaryHeap, HashMap};

/// Variable numbers: time, the three coordinates, then the species.
pub const T: usize = 0;
pub const X: usize = 1;
pub const FIRST_SPECIES: usize = X + 3;
/// The variable of the first random field, far beyond those of the species.
pub const FIRST_NOISE: usize = 1 << 30;
/// The variable of the first reduction, far beyond those of the random fields.
pub const FIRST_REDUCTION: usize = FIRST_NOISE + FIRST_NOISE / 2;
/// It is left only in a formula that has not yet been taken into its real and imaginary parts.
pub const IMAGINARY_UNIT: usize = FIRST_REDUCTION - 1;

/// The species that a variable stands for, if it does.
pub fn species_of(variable: usize) -> Option<usize> {
    variable.checked_sub(FIRST_SPECIES).filter(|_| variable < FIRST_NOISE)
}

/// A variable that no formula or field has, for a quantity that is substituted later.
pub const fn placeholder(index: usize) -> usize {
    FIRST_NOISE - 1 - index
}

/// A node of a [`Graph`]. Its operands always come before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Expr(pub(super) usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Number(u64),
    Variable(usize),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    Select(Expr, Expr, Expr),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Expr> {
        let operands = match self {
            Node::Number(_) | Node::Variable(_) => [None; 3],
            Node::Unary(_, a) => [Some(a), None, None],
            Node::Binary(_, a, b) => [Some(a), Some(b), None],
            Node::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Noise {
    pub seed: u64,
    /// The shortest wave of a smooth field; `None` for independent values in each cell.
    pub wavelength: Option<f64>,
}

/// One number that is made from a whole field.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reduction {
    /// The value of a scalar, by its place among the species.
    Scalar(usize),
    Integral(Expr),
    Mean(Expr),
    /// The mean over a direction's low (0) or high (1) side.
    At(Expr, [usize; 2]),
}

#[derive(Debug, Clone, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    known: HashMap<Node, Expr>,
    pub(super) noises: Vec<Noise>,
    pub(super) reductions: Vec<Reduction>,
    /// For each modulus of a complex number, its square.
    pub(super) squared_moduli: HashMap<Expr, Expr>,
}

impl Graph {
    fn intern(&mut self, node: Node) -> Expr {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Expr(self.nodes.len() - 1)
        })
    }

    pub(super) fn node(&self, expr: Expr) -> Node {
        self.nodes[expr.0]
    }

    pub fn number(&mut self, value: f64) -> Expr {
        self.intern(Node::Number(value.to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Expr {
        self.intern(Node::Variable(index))
    }

    /// The value of an expression that is a constant.
    pub fn value(&self, expr: Expr) -> Option<f64> {
        match self.node(expr) {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self, expr: Expr) -> bool {
        self.value(expr) == Some(0.0)
    }

    pub fn unary(&mut self, operation: Unary, a: Expr) -> Expr {
        match self.value(a).filter(|&x| x == 0.0 || operation.radial_power() == 0) {
            Some(x) => self.number(operation.apply(x)),
            None => self.intern(Node::Unary(operation, a)),
        }
    }

    /// Folds constants and drops neutral elements; nothing is reordered.
    pub fn binary(&mut self, operation: Binary, a: Expr, b: Expr) -> Expr {
        use Binary::*;
        match (operation, self.value(a), self.value(b)) {
            (_, Some(x), Some(y)) => self.number(operation.apply(x, y)),
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => b,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => a,
            (Multiply | Divide, Some(0.0), _) => a,
            (Subtract, Some(0.0), _) => self.unary(Unary::Negate, b),
            (Power, _, Some(0.0)) => self.number(1.0),
            _ => self.intern(Node::Binary(operation, a, b)),
        }
    }

    pub fn select(&mut self, condition: Expr, yes: Expr, no: Expr) -> Expr {
        match self.value(condition) {
            Some(value) if value.is_nan() => condition,
            Some(value) if select(value, 1.0, 0.0) == 1.0 => yes,
            Some(_) => no,
            None if yes == no => yes,
            None => self.intern(Node::Select(condition, yes, no)),
        }
    }

    /// All subexpressions of `roots`, operands first.
    pub(super) fn reachable(&self, roots: &[Expr]) -> Vec<Expr> {
        // The heap yields the latest node first, so all uses of a node are met before the node itself,
        // and the cost does not grow with the rest of the graph.
        let (mut pending, mut parts) = (BinaryHeap::from_iter(roots.iter().map(|root| root.0)), Vec::new());
        while let Some(index) = pending.pop() {
            if parts.last() != Some(&Expr(index)) {
                parts.push(Expr(index));
                pending.extend(self.nodes[index].operands().map(|operand| operand.0));
            }
        }
        parts.reverse();
        parts
    }

    /// Whether the expression holds a variable for which `wanted` is true.
    pub fn uses(&self, expr: Expr, wanted: impl Fn(usize) -> bool) -> bool {
        let is_wanted = |part: &Expr| matches!(self.node(*part), Node::Variable(index) if wanted(index));
        self.reachable(&[expr]).iter().any(is_wanted)
    }

    /// Whether `roots` jump or bend at some value of a variable for which `wanted` is true.
    pub fn has_kinks(&self, roots: &[Expr], wanted: impl Fn(usize) -> bool) -> bool {
        use {Binary::*, Unary::*};
        let mut depends = vec![false; self.nodes.len()];
        self.reachable(roots).into_iter().any(|part| {
            let node = self.node(part);
            depends[part.0] = matches!(node, Node::Variable(index) if wanted(index))
                || node.operands().any(|operand| depends[operand.0]);
            let switches = matches!(
                node,
                Node::Unary(Abs | Sign | Heaviside | Floor | Ceil, _)
                    | Node::Binary(Less | LessEqual | Min | Max | Mod, ..)
            );
            switches && depends[part.0]
        })
    }

    /// What `roots` divide by, outside conditionals: where one changes sign there is a pole.
    pub fn denominators(&self, roots: &[Expr]) -> Vec<Expr> {
        let (mut pending, mut found) = (roots.to_vec(), Vec::new());
        let mut seen = vec![false; self.nodes.len()];
        while let Some(expr) = pending.pop() {
            let node = self.node(expr);
            if std::mem::replace(&mut seen[expr.0], true) || matches!(node, Node::Select(..)) {
                continue;
            }
            match node {
                Node::Binary(Binary::Divide, _, b) => found.push(b),
                Node::Binary(Binary::Power, a, b) if self.value(b).is_some_and(|n| n < 0.0) => found.push(a),
                _ => {}
            }
            pending.extend(node.operands());
        }
        found
    }
}
