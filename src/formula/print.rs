//! Writes an expression so that parsing it gives the same expression.

use super::graph::{Expr, Graph, Node, Reduction};
use super::operation::{Binary, Unary};
use super::parser::Names;
use super::reduction::SIDES;
use crate::base::sha256;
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

/// A shared node is written out at each use, so the text can grow exponentially with the graph.
const MAX_TEXT: usize = 1 << 20;

/// What remains to be written.
enum Piece {
    Text(String),
    /// It gets brackets if its precedence is below this.
    Operand(Expr, u8),
}

impl Graph {
    /// The formula with its parameters filled in. If that is longer than a megabyte, it is replaced
    /// by a digest, which identifies the formula just as well but cannot be parsed.
    pub fn print(&self, expr: Expr, scope: &Names) -> String {
        let (mut text, mut pending) = (String::new(), vec![Piece::Operand(expr, 0)]);
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Text(part) => text += &part,
                Piece::Operand(part, least) => match self.pieces(part, scope) {
                    (own, pieces) if own >= least => pending.extend(pieces.into_iter().rev()),
                    _ => pending.extend([
                        Piece::Text(")".into()),
                        Piece::Operand(part, 0),
                        Piece::Text("(".into()),
                    ]),
                },
            }
            if text.len() > MAX_TEXT {
                return format!("sha256:{}", self.digest(expr, scope));
            }
        }
        text
    }

    /// Each node's text is hashed with the digests of its operands in their place.
    fn digest(&self, expr: Expr, scope: &Names) -> String {
        let mut digests: HashMap<Expr, String> = HashMap::new();
        for part in self.reachable(&self.with_arguments(vec![expr])) {
            let pieces = self.pieces(part, scope).1.into_iter().map(|piece| match piece {
                Piece::Text(text) => text,
                Piece::Operand(operand, _) => digests[&operand].clone(),
            });
            digests.insert(part, sha256(pieces));
        }
        digests[&expr].clone()
    }

    /// The precedence of one node, and its text.
    fn pieces(&self, expr: Expr, scope: &Names) -> (u8, Vec<Piece>) {
        use Piece::{Operand, Text};
        let call = |name: &str| {
            let arguments =
                self.node(expr).operands().flat_map(|a| [Text(", ".into()), Operand(a, 0)]).skip(1);
            (
                ATOM,
                [Text(format!("{name}("))].into_iter().chain(arguments).chain([Text(")".into())]).collect(),
            )
        };
        match self.node(expr) {
            Node::Number(bits) => {
                let (level, text) = number(f64::from_bits(bits));
                (level, vec![Text(text)])
            }
            Node::Variable(index) => {
                let reduced = |name: &str, a: Expr, end: String| {
                    (ATOM, vec![Text(format!("{name}(")), Operand(a, 0), Text(end)])
                };
                match self.reduction_of(index) {
                    Some(Reduction::Integral(a)) => return reduced("integral", a, ")".into()),
                    Some(Reduction::Mean(a)) => return reduced("mean", a, ")".into()),
                    Some(Reduction::At(a, [k, side])) => {
                        return reduced("at", a, format!(", {})", SIDES[k][side]));
                    }
                    Some(Reduction::Scalar(_)) | None => {}
                }
                let name = scope.variables.iter().find(|entry| entry.1 == index).map(|entry| entry.0.clone());
                let name = name.or(self.noise_of(index).map(|noise| noise.to_string()));
                (ATOM, vec![Text(name.unwrap_or_else(|| format!("#{index}")))])
            }
            Node::Unary(Unary::Negate, a) => (SIGN, vec![Text("-".into()), Operand(a, SIGN)]),
            Node::Unary(operation, _) => call(operation.name()),
            Node::Binary(operation, a, b) => match precedence(operation) {
                Some([own, left, right]) => {
                    let gap = if own < 5 { " " } else { "" };
                    (
                        own,
                        vec![
                            Operand(a, left),
                            Text(format!("{gap}{}{gap}", operation.name())),
                            Operand(b, right),
                        ],
                    )
                }
                None => call(operation.name()),
            },
            Node::Select(..) => call("if"),
        }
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
