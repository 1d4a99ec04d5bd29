//! Where a diffusivity jumps between two cells, found from the comparisons in its formula.
//!
//! Layers that the flux crosses add up their resistances, and layers that lie beside each other
//! their conductances. With these means a jump costs no order, wherever in a cell it falls
//! (Tikhonov and Samarskii, Homogeneous difference schemes, 1962).

use crate::base::bisect;
use crate::formula::{self, Expr, Graph, Program};
use crate::linear::lines::Lines;
use crate::space::grid::{Axis, Grid, Points};

/// The layers that are told apart between two cell centres: enough for a thin membrane.
pub const PIECES: usize = 3;
/// As a share of a cell, a thinner layer is the round-off of a jump on the cell's centre or face.
const THINNEST: f64 = 1e-9;
/// One for each bit of a double, so that a jump is located to round-off.
const BISECTIONS: usize = 52;

#[derive(Clone)]
pub struct Layers {
    /// The axis along which layers are looked for.
    axis: Axis,
    pub faces: Points,
    /// The direction of the flux, and whether it is periodic.
    across: usize,
    wraps: bool,
    /// The direction along which layers are looked for.
    direction: usize,
    /// Whether the layers depend on time.
    pub moves: bool,
    indicators: Program,
    /// The indicators at the start of the piece that is being followed.
    current: Vec<f64>,
}

impl Layers {
    /// `None` if the coefficient cannot jump along `direction`.
    pub fn new(
        graph: &mut Graph,
        coefficient: Expr,
        grid: &Grid,
        [across, direction]: [usize; 2],
        wraps: bool,
    ) -> Option<Self> {
        let mut indicators = graph.jump_indicators(coefficient);
        indicators.retain(|&indicator| {
            let variables = graph.variables(indicator);
            let is_given = variables.iter().all(|&variable| variable < formula::FIRST_SPECIES);
            is_given && variables.contains(&(formula::X + direction)) && !graph.has_derivative(indicator)
        });
        (!indicators.is_empty()).then(|| Self {
            axis: grid.axis(direction).clone(),
            faces: grid.faces(across),
            across,
            wraps,
            direction,
            moves: indicators
                .iter()
                .any(|&indicator| graph.uses(indicator, |variable| variable == formula::T)),
            indicators: Program::new(graph, &indicators),
            current: vec![0.0; indicators.len()],
        })
    }

    pub fn fields(&self) -> usize {
        2 * PIECES
    }

    /// Writes the share of each piece at every face, then a position within each piece.
    /// A face without a jump has one piece, at its own position.
    pub fn find(&mut self, t: f64, out: &mut [f64]) {
        let (axis, size) = (self.axis.clone(), self.faces.size());
        let lines = Lines::along(self.direction, self.faces.counts());
        let is_bounded = self.direction == self.across && !self.wraps;
        for face in 0..size {
            let point = self.faces.point(face);
            let own = point[self.direction];
            let [before, after] = match self.direction == self.across {
                true => axis.widths_beside(lines.position(face), self.wraps),
                false => [axis.width_of(lines.position(face)); 2],
            };
            let reach = [own - 0.5 * before, own + 0.5 * after];
            let [low, high] =
                if is_bounded { reach.map(|end| end.clamp(axis.start, axis.end)) } else { reach };
            let mut bounds = [high; PIECES + 1];
            bounds[0] = low;
            for piece in 1..PIECES {
                bounds[piece] = self.next_jump(t, point, bounds[piece - 1], high);
            }
            for piece in 0..PIECES {
                let middle = 0.5 * (bounds[piece] + bounds[piece + 1]);
                out[piece * size + face] = (bounds[piece + 1] - bounds[piece]) / (high - low);
                out[(PIECES + piece) * size + face] = if bounds[1] == high {
                    self.unsplit_position(t, point, low, high)
                } else {
                    self.inside(middle)
                };
            }
        }
    }

    /// Whether, at one of these times, some face is not represented by its own position.
    pub fn are_found(&mut self, times: &[f64]) -> bool {
        let (size, own) = (self.faces.size(), self.faces.coordinates(self.direction));
        let mut found = vec![0.0; self.fields() * size];
        times[..if self.moves { times.len() } else { 1 }].iter().any(|&t| {
            self.find(t, &mut found);
            found[..size].iter().any(|&share| share < 1.0) || found[PIECES * size..][..size] != own
        })
    }

    /// The face itself, unless a jump lies exactly there, as it may on the boundary.
    fn unsplit_position(&mut self, t: f64, point: [f64; 3], low: f64, high: f64) -> f64 {
        let (own, margin) = (point[self.direction], THINNEST * (high - low));
        self.remember(t, point, low + margin);
        if self.differs(t, point, own) { self.inside(own.clamp(low + margin, high - margin)) } else { own }
    }

    /// The same position of a periodic direction, within the domain.
    fn inside(&self, position: f64) -> f64 {
        let axis = &self.axis;
        match position {
            _ if position < axis.start => position + (axis.end - axis.start),
            _ if position > axis.end => position - (axis.end - axis.start),
            _ => position,
        }
    }

    fn look(&mut self, t: f64, mut point: [f64; 3], position: f64) {
        point[self.direction] = self.inside(position);
        self.indicators.run(t, 1, |variable| &point[variable - formula::X..]);
    }

    fn remember(&mut self, t: f64, point: [f64; 3], position: f64) {
        self.look(t, point, position);
        self.current.iter_mut().enumerate().for_each(|(k, value)| *value = self.indicators.output(k)[0]);
    }

    fn differs(&mut self, t: f64, point: [f64; 3], position: f64) -> bool {
        self.look(t, point, position);
        self.current.iter().enumerate().any(|(k, value)| *value != self.indicators.output(k)[0])
    }

    /// The first jump after `from`, or `to` if there is none before it.
    fn next_jump(&mut self, t: f64, point: [f64; 3], from: f64, to: f64) -> f64 {
        /// Both ends of a layer can lie between two cells, and may come from one comparison.
        const PROBES: usize = 8;
        let margin = THINNEST * self.axis.width_of(self.axis.cell_at(from));
        let (start, last) = (from + margin, to - margin);
        if start >= last {
            return to;
        }
        self.remember(t, point, start);
        let mut probes = (1..=PROBES).map(|k| start + (last - start) * k as f64 / PROBES as f64);
        let Some(after) = probes.find(|&probe| self.differs(t, point, probe)) else { return to };
        bisect((start, after), BISECTIONS, |middle| !self.differs(t, point, middle)).1
    }
}
