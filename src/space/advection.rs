//! Conservative finite differences for `-(a u)_x` along one line of cells.
//!
//! The flux `f = a u` is formed at cell centres, extended into ghost cells by polynomial
//! extrapolation, and reconstructed at each face from the side that its velocity comes from.

use super::weno::{self, GHOSTS};
use crate::base::simd::vectorized;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stencil {
    Upwind3,
    Central4,
    #[default]
    Weno5,
}

impl Stencil {
    /// The order of accuracy, which is also the number of points in a boundary closure.
    pub fn order(self) -> usize {
        match self {
            Stencil::Upwind3 => 3,
            Stencil::Central4 => 4,
            Stencil::Weno5 => 5,
        }
    }
}

/// A stencil, and the size of the fluxes that it will meet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reconstruction {
    pub stencil: Stencil,
    /// WENO tells smooth from rough in this unit.
    pub unit: f64,
}

impl Reconstruction {
    /// The face value from the three cells on each side.
    #[inline(always)]
    pub fn face(self, [a, b, c, d, e, f]: [f64; 6], rightwards: bool) -> f64 {
        let upwind = if rightwards { [a, b, c, d, e] } else { [f, e, d, c, b] };
        match self.stencil {
            Stencil::Upwind3 => (5.0 * upwind[2] + 2.0 * upwind[3] - upwind[1]) * (1.0 / 6.0),
            Stencil::Central4 => (7.0 * (c + d) - (b + e)) * (1.0 / 12.0),
            Stencil::Weno5 => self.unit * weno::face(self.in_units(upwind)),
        }
    }

    #[inline(always)]
    fn in_units(self, [a, b, c, d, e]: [f64; 5]) -> [f64; 5] {
        let scale = 1.0 / self.unit;
        [scale * a, scale * b, scale * c, scale * d, scale * e]
    }

    /// The derivatives of [`Self::face`] by its six cells.
    pub fn slopes(self, [a, b, c, d, e, f]: [f64; 6], rightwards: bool) -> [f64; 6] {
        let upwind = if rightwards { [a, b, c, d, e] } else { [f, e, d, c, b] };
        let [a, b, c, d, e] = match self.stencil {
            Stencil::Upwind3 => [0.0, -1.0, 5.0, 2.0, 0.0].map(|weight| weight / 6.0),
            Stencil::Central4 => [0.0, -1.0, 7.0, 7.0, -1.0].map(|weight| weight / 12.0),
            Stencil::Weno5 => weno::slopes(self.in_units(upwind)),
        };
        if rightwards { [a, b, c, d, e, 0.0] } else { [0.0, e, d, c, b, a] }
    }
}

/// What happens at one end of the line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Closure {
    Periodic,
    /// The boundary value of `u`, used where the flow enters.
    Value(f64),
    /// Nothing is carried through the outer face.
    Wall,
    /// The flow leaves freely; where it enters, it brings the last cell's value.
    Open,
}

/// One line's velocities and ends.
pub struct LineFlow<'a> {
    pub at_cells: &'a [f64],
    pub at_faces: &'a [f64],
    pub ends: [Closure; 2],
}

/// The derivatives by time of one line's velocities at the cells, and of `velocity * value` at its ends.
pub struct FlowChange<'a> {
    pub at_cells: &'a [f64],
    pub inflows: [f64; 2],
}

/// A ghost value: a constant plus a combination of the fluxes in up to five cells.
#[derive(Clone, Copy, Default)]
struct Ghost {
    constant: f64,
    /// The weight of the boundary's `velocity * value` in that constant.
    inflow_weight: f64,
    terms: [(usize, f64); 5],
}

/// Extrapolation weights for each ghost cell, nearest first.
type GhostWeights = [Vec<f64>; GHOSTS];

fn extrapolation(nodes: impl Iterator<Item = f64> + Clone) -> GhostWeights {
    std::array::from_fn(|ghost| {
        let at = -0.5 - ghost as f64;
        let others = |node: f64| nodes.clone().filter(move |&other| other != node);
        nodes.clone().map(|node| others(node).map(|x| (at - x) / (node - x)).product()).collect()
    })
}

pub struct Advection {
    reconstruction: Reconstruction,
    width: f64,
    /// Through the boundary value (first weight) and the nearest cells.
    inflow: GhostWeights,
    outflow: GhostWeights,
    linear: GhostWeights,
    constant: GhostWeights,
    padded: Vec<f64>,
    fluxes: Vec<f64>,
}

impl Advection {
    pub fn new(reconstruction: Reconstruction, cells: usize, width: f64) -> Self {
        let stencil = reconstruction.stencil;
        let centres = |count: usize| (0..count).map(|i| i as f64 + 0.5);
        Self {
            reconstruction,
            width,
            inflow: extrapolation(std::iter::once(0.0).chain(centres(stencil.order() - 1))),
            outflow: extrapolation(centres(stencil.order())),
            linear: extrapolation(centres(2)),
            constant: extrapolation(centres(1)),
            padded: vec![0.0; cells + 2 * GHOSTS],
            fluxes: vec![0.0; cells + 1],
        }
    }

    /// The rule for position `index` of the padded line, if that is a ghost cell.
    fn ghost(&self, flow: &LineFlow, index: usize) -> Option<Ghost> {
        let n = flow.at_cells.len();
        let (side, depth) = match index {
            _ if index < GHOSTS => (0, GHOSTS - 1 - index),
            _ => (1, index.checked_sub(n + GHOSTS)?),
        };
        let inward = |k: usize| if side == 0 { k } else { n - 1 - k };
        let velocity = flow.at_faces[side * n];
        let enters = if side == 0 { velocity > 0.0 } else { velocity < 0.0 };
        let mut ghost = Ghost::default();
        let weights = match flow.ends[side] {
            Closure::Periodic => {
                ghost.terms[0] = (inward(n - 1 - depth), 1.0);
                return Some(ghost);
            }
            Closure::Value(value) if enters || velocity == 0.0 => {
                ghost.inflow_weight = self.inflow[depth][0];
                ghost.constant = ghost.inflow_weight * velocity * value;
                &self.inflow[depth][1..]
            }
            Closure::Open if enters => &self.constant[depth],
            Closure::Value(_) | Closure::Open => &self.outflow[depth],
            Closure::Wall => &self.linear[depth],
        };
        for (k, (term, &weight)) in ghost.terms.iter_mut().zip(weights).enumerate() {
            *term = (inward(k), weight);
        }
        Some(ghost)
    }

    fn pad(&mut self, flow: &LineFlow, u: &[f64]) {
        let n = u.len();
        for ((flux, a), u) in self.padded[GHOSTS..].iter_mut().zip(flow.at_cells).zip(u) {
            *flux = a * u;
        }
        for index in (0..GHOSTS).chain(n + GHOSTS..n + 2 * GHOSTS) {
            let ghost = self.ghost(flow, index).unwrap_or_default();
            let cells = ghost.terms.iter().map(|&(cell, weight)| weight * self.padded[GHOSTS + cell]);
            self.padded[index] = ghost.constant + cells.sum::<f64>();
        }
    }

    /// `out -= (a u)_x`.
    pub fn add_to(&mut self, flow: &LineFlow, u: &[f64], out: &mut [f64]) {
        let n = u.len();
        self.pad(flow, u);
        let (padded, fluxes) = (&self.padded, &mut self.fluxes[..]);
        let of = |stencil: Stencil| Reconstruction { stencil, ..self.reconstruction };
        vectorized!(_ => match self.reconstruction.stencil {
            Stencil::Upwind3 => reconstruct(of(Stencil::Upwind3), padded, flow.at_faces, fluxes),
            Stencil::Central4 => reconstruct(of(Stencil::Central4), padded, flow.at_faces, fluxes),
            Stencil::Weno5 => reconstruct(of(Stencil::Weno5), padded, flow.at_faces, fluxes),
        });
        for side in 0..2 {
            match flow.ends[side] {
                Closure::Wall => fluxes[side * n] = 0.0,
                Closure::Periodic => fluxes[n] = fluxes[0],
                _ => {}
            }
        }
        let scale = 1.0 / self.width;
        for ((out, left), right) in out.iter_mut().zip(&*fluxes).zip(&fluxes[1..]) {
            *out += scale * (left - right);
        }
    }

    /// Adds the derivative of [`Self::add_to`] by time.
    pub fn add_time_slope(&mut self, flow: &LineFlow, change: &FlowChange, u: &[f64], out: &mut [f64]) {
        let n = u.len();
        self.pad(flow, u);
        let in_cell = |cell: usize| change.at_cells[cell] * u[cell];
        let padded_change = |index: usize| match self.ghost(flow, index) {
            None => in_cell(index - GHOSTS),
            Some(Ghost { inflow_weight, terms, .. }) => {
                let cells = terms.iter().map(|&(cell, weight)| weight * in_cell(cell));
                inflow_weight * change.inflows[usize::from(index >= GHOSTS)] + cells.sum::<f64>()
            }
        };
        let flux_change = |face: usize| match face == 0 || face == n {
            true if flow.ends[face / n] == Closure::Wall => 0.0,
            is_end => {
                let face = if is_end && flow.ends[0] == Closure::Periodic { 0 } else { face };
                let window = std::array::from_fn(|k| self.padded[face + k]);
                let slopes = self.reconstruction.slopes(window, flow.at_faces[face] >= 0.0);
                slopes.iter().enumerate().map(|(k, slope)| slope * padded_change(face + k)).sum()
            }
        };
        let mut left = flux_change(0);
        for (cell, out) in out.iter_mut().enumerate() {
            let right = flux_change(cell + 1);
            *out += (std::mem::replace(&mut left, right) - right) / self.width;
        }
    }

    /// Reports the Jacobian of [`Self::add_to`] as `(row, column, value)`.
    pub fn jacobian(&mut self, flow: &LineFlow, u: &[f64], mut entry: impl FnMut(usize, usize, f64)) {
        let n = u.len();
        self.pad(flow, u);
        for face in 0..=n {
            if (face == 0 || face == n) && flow.ends[face / n] == Closure::Wall {
                continue;
            }
            let window = std::array::from_fn(|k| self.padded[face + k]);
            let slopes = self.reconstruction.slopes(window, flow.at_faces[face] >= 0.0);
            for (k, slope) in slopes.into_iter().enumerate() {
                let ghost = self.ghost(flow, face + k);
                let own = [((face + k).wrapping_sub(GHOSTS), 1.0)];
                let terms = ghost.as_ref().map_or(&own[..], |ghost| &ghost.terms);
                for &(cell, weight) in terms.iter().filter(|term| term.1 != 0.0) {
                    let value = slope * weight * flow.at_cells[cell] / self.width;
                    if face > 0 {
                        entry(face - 1, cell, -value);
                    }
                    if face < n {
                        entry(face, cell, value);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn reconstruct(reconstruction: Reconstruction, padded: &[f64], velocities: &[f64], fluxes: &mut [f64]) {
    let n = fluxes.len();
    let (velocities, p) = (&velocities[..n], &padded[..n + 5]);
    for i in 0..n {
        let window = [p[i], p[i + 1], p[i + 2], p[i + 3], p[i + 4], p[i + 5]];
        fluxes[i] = reconstruction.face(window, velocities[i] >= 0.0);
    }
}
