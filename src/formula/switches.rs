//! The places where formulas jump, bend or have a narrow feature, as far as they depend on a species or on space.
//!
//! Each is described by a state, such as the truth of a comparison, that is constant in between.
//! Those that depend on time alone are in `jumps.rs`.

use super::bounds::Bounds;
use super::graph::{Expr, FIRST_NOISE, FIRST_SPECIES, Graph, Node, T};
use super::operation::{Binary, Unary};
use indexmap::IndexMap;
use std::collections::HashSet;

/// Where two expressions are equal. They are in the order of the graph, so that a surface has one spelling.
pub type Surface = [Expr; 2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SwitchKind {
    /// The value jumps. A solution can slide along the surface, if there is just one.
    Jump(Option<Surface>),
    /// The slope jumps.
    Kink,
    /// The edge of a smooth feature, which matters only if one step passes two of them.
    Edge,
}

#[derive(Debug, Clone)]
pub struct Switch {
    pub kind: SwitchKind,
    pub state: Bounds,
    pub species: Vec<usize>,
    pub uses_time: bool,
}

/// The switches of some formulas. One that holds a derivative or a random field has no value in a
/// single cell. It is left out, and the flag says whether there is one.
pub fn switches(graph: &mut Graph, formulas: &[Expr]) -> (Vec<Switch>, bool) {
    use {Binary::*, Unary::*};
    let uses = |graph: &Graph, wanted: &dyn Fn(usize) -> bool| {
        graph.dependents_among(formulas, |part| graph.as_variable(part).is_some_and(wanted))
    };
    let (beyond_time, changing) = (uses(graph, &|k| k != T), uses(graph, &|k| k == T || k >= FIRST_SPECIES));
    let mut left_out = uses(graph, &|k| k >= FIRST_NOISE);
    left_out.extend(graph.dependents_among(formulas, |part| graph.as_derivative(part).is_some()));
    let counts = |part: &Expr| beyond_time.contains(part) && changing.contains(part);
    let (mut states, zero) = (IndexMap::new(), graph.number(0.0));
    let (mut divisors, mut has_others) = (HashSet::new(), false);
    // From the outside in, so that a divisor is known as one before its parts are met.
    for part in graph.reachable(formulas).into_iter().rev() {
        let (node, is_divisor) = (graph.node(part), divisors.contains(&part));
        match node {
            Node::Binary(Divide, _, b) => divisors.extend([b]),
            Node::Binary(Power, a, b) if is_divisor || graph.value(b).is_some_and(|n| n < 0.0) => {
                divisors.extend([a])
            }
            Node::Binary(Multiply, ..) | Node::Unary(Sqrt | Cbrt | Abs | Negate, _) if is_divisor => {
                divisors.extend(node.operands());
            }
            _ => {}
        }
        let mut add = |state: Expr, kind: SwitchKind| match kind {
            _ if left_out.contains(&part) => has_others = true,
            // A jump and a kink can have the same state.
            SwitchKind::Jump(Some(_)) => _ = states.insert(state, kind),
            _ => _ = states.entry(state).or_insert(kind),
        };
        match node {
            _ if !counts(&part) => {}
            Node::Binary(Less | LessEqual, ..) => add(part, SwitchKind::Jump(graph.surface(part))),
            Node::Unary(Sign | Heaviside, a) => {
                add(graph.less(a, zero), SwitchKind::Jump(graph.surface(part)))
            }
            Node::Unary(Floor | Ceil, _) => add(part, SwitchKind::Jump(None)),
            Node::Binary(Mod, a, b) => {
                let quotient = graph.binary(Divide, a, b);
                add(graph.unary(Floor, quotient), SwitchKind::Jump(None));
            }
            Node::Unary(Abs, a) => add(graph.less(a, zero), SwitchKind::Kink),
            Node::Binary(Min | Max, a, b) => add(graph.less(a, b), SwitchKind::Kink),
            // The exponential of a linear function of the species, as in a diode, has no bell or sigmoid in them.
            Node::Unary(Exp, a)
                if graph.uses(a, |k| k >= FIRST_SPECIES) && graph.is_affine(a, |k| k != T) => {}
            // A bell or a sigmoid does most of what it does while its argument lies between -1 and 1.
            Node::Unary(Tanh | Sech | Cosh | Erf | Erfc | Atan | Exp, a) => {
                for level in [-1.0, 1.0].map(|level| graph.number(level)) {
                    add(graph.less(a, level), SwitchKind::Edge);
                }
            }
            // A divisor such as `K^2 + S^2` makes a peak or a dip while one of its terms is the smaller.
            Node::Binary(Add | Subtract, a, b) if is_divisor => {
                let [a, b] = [a, b].map(|term| graph.unary(Abs, term));
                add(graph.less(a, b), SwitchKind::Edge);
            }
            _ => {}
        }
    }
    (states.into_iter().map(|(state, kind)| Switch::new(graph, state, kind)).collect(), has_others)
}

impl Switch {
    pub fn new(graph: &Graph, state: Expr, kind: SwitchKind) -> Self {
        let variables = graph.variables(state);
        Self {
            kind,
            state: Bounds::new(graph, state),
            species: variables.iter().filter_map(|variable| variable.checked_sub(FIRST_SPECIES)).collect(),
            uses_time: variables.contains(&T),
        }
    }
}

impl Graph {
    /// The `[a, b]` of a comparison, or of a `sign` or `heaviside` of `a - b`.
    fn compared(&mut self, part: Expr) -> Option<[Expr; 2]> {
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

    fn surface(&mut self, part: Expr) -> Option<Surface> {
        self.compared(part).map(|[a, b]| if a.0 < b.0 { [a, b] } else { [b, a] })
    }

    /// The formula that `expr` is on one side of a surface `[a, b]`: where `a - b` has the given sign.
    pub fn beside(&mut self, expr: Expr, surface: Surface, sign: f64) -> Expr {
        self.rewrite(expr, |graph, part, rebuilt| {
            let difference = match graph.compared(part) {
                Some(pair) if pair == surface => sign,
                Some([b, a]) if [a, b] == surface => -sign,
                _ => return rebuilt,
            };
            let value = match graph.node(part) {
                Node::Unary(operation, _) => operation.apply(difference),
                _ => f64::from(difference < 0.0),
            };
            graph.number(value)
        })
    }
}
