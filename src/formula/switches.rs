//! The places where formulas jump, bend or have a narrow feature, as far as they depend on a species or on space.
//!
//! Each is described by a state, such as the truth of a comparison, that is constant in between.
//! Those that depend on time alone are in `jumps.rs`.

use super::bounds::Bounds;
use super::graph::{Expr, FIRST_NOISE, FIRST_SPECIES, Graph, Node, T};
use super::operation::{Binary, Unary};
use super::surfaces::Surface;
use indexmap::IndexMap;
use std::collections::HashSet;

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
            Node::Binary(Less | LessEqual, ..) => add(part, SwitchKind::Jump(graph.compared(part))),
            Node::Unary(Sign | Heaviside, a) => {
                add(graph.less(a, zero), SwitchKind::Jump(graph.compared(part)))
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
    unify_surfaces(graph, states.values_mut());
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

/// Gives the jumps that share a surface one spelling of it. Sliding must change them all together,
/// so there is none along a surface that is only a part of another.
fn unify_surfaces<'a>(graph: &Graph, kinds: impl Iterator<Item = &'a mut SwitchKind>) {
    let mut surfaces: Vec<&mut Option<Surface>> = kinds
        .filter_map(|kind| if let SwitchKind::Jump(surface) = kind { Some(surface) } else { None })
        .collect();
    let mut distinct: Vec<Surface> = Vec::new();
    for surface in surfaces.iter_mut().filter_map(|surface| surface.as_mut()) {
        match distinct.iter().find(|&&known| graph.orientation(*surface, known).is_some()) {
            Some(&known) => *surface = known,
            None => distinct.push(*surface),
        }
    }
    let overlaps = |one: &mut Surface| {
        distinct
            .iter()
            .any(|&other| other != *one && (graph.is_part_of(*one, other) || graph.is_part_of(other, *one)))
    };
    surfaces.into_iter().for_each(|surface| _ = surface.take_if(overlaps));
}
