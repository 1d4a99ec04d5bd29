//! Writes an expression so that parsing it gives the same expression.

use super::graph::{Expr, Graph, Node};
use super::operation::{Binary, Unary};
use super::parser::Names;
use std::collections::HashMap;

const SIGN: u8 = 6;
const ATOM: u8 = 8;

/// An infix operator's precedence, and the least that its two operands need.
fn precedence(operation: Binary) -> Option<[u8; 3]> {
    use Binary::*;
    Some(match operation {
        Or => [1, 1, 2],
        And => [2, 2, 3],
        Less | LessEqual | Equal | NotEqual => [3, 4, 4],
        Add | Subtract => [4, 4, 5],
        Multiply | Divide => [5, 5, SIGN],
        Power => [7, ATOM, SIGN],
        Min | Max | Atan2 | Mod => return None,
    })
}

/// Shared nodes are written out, so nested chains of comparisons can grow without bound.
const MAX_TEXT: usize = 1 << 20;

impl Graph {
    /// The formula with its parameters filled in; `None` if it is absurdly long.
    pub fn print(&self, expr: Expr, scope: &Names) -> Option<String> {
        let mut texts: HashMap<Expr, (u8, String)> = HashMap::new();
        for part in self.reachable(&[expr]) {
            let at_least = |level: u8, operand: Expr| match &texts[&operand] {
                (own, text) if *own >= level => text.clone(),
                (_, text) => format!("({text})"),
            };
            let call = |name: &str| {
                let arguments: Vec<_> = self.node(part).operands().map(|a| at_least(0, a)).collect();
                (ATOM, format!("{name}({})", arguments.join(", ")))
            };
            let text = match self.node(part) {
                Node::Number(bits) => number(f64::from_bits(bits)),
                Node::Variable(index) => match self.noise_of(index) {
                    Some(noise) => (ATOM, noise.to_string()),
                    None => (ATOM, scope.variables.iter().find(|entry| entry.1 == index)?.0.clone()),
                },
                Node::Unary(Unary::Negate, a) => (SIGN, format!("-{}", at_least(SIGN, a))),
                Node::Unary(operation, _) => call(operation.name()),
                Node::Binary(operation, a, b) => match precedence(operation) {
                    Some([own, left, right]) => {
                        let gap = if own < 5 { " " } else { "" };
                        let (a, b) = (at_least(left, a), at_least(right, b));
                        (own, format!("{a}{gap}{}{gap}{b}", operation.name()))
                    }
                    None => call(operation.name()),
                },
                Node::Select(..) => call("if"),
            };
            if text.1.len() > MAX_TEXT {
                return None;
            }
            texts.insert(part, text);
        }
        texts.remove(&expr).map(|text| text.1)
    }
}

fn number(value: f64) -> (u8, String) {
    match value {
        _ if value.is_nan() => (ATOM, "(0/0)".into()),
        _ if value.is_infinite() => (ATOM, format!("({}/0)", value.signum())),
        _ => {
            let text = format!("{value:?}");
            (if value.is_sign_negative() { SIGN } else { ATOM }, text.trim_end_matches(".0").into())
        }
    }
}
