//! Traces the boundary of a set in the left half plane that is symmetric about the real axis.
//!
//! Marching squares follows each closed curve on a fine lattice, so the set may have holes,
//! pinches and several pieces. Only points near a curve, and a coarse net, are ever tested.

use crate::base::bisect;
use num_complex::Complex64;
use std::collections::{HashMap, HashSet};

/// A lattice point: column 0 is the imaginary axis, columns left of it are negative.
type MeshNode = (i32, i32);
/// A lattice edge from a node inside the set to one outside.
type MeshEdge = (MeshNode, MeshNode);

/// The net that finds the curves has about this many lines each way.
const NET: i32 = 20;

pub struct Tracer<'a> {
    contains: &'a dyn Fn(Complex64) -> bool,
    /// The width and the half height of a box that holds the set.
    extent: (f64, f64),
    cells: i32,
    halvings: usize,
    nodes: HashMap<MeshNode, bool>,
    crossings: HashMap<MeshEdge, f64>,
    traced: HashSet<MeshEdge>,
    curves: Vec<Vec<Complex64>>,
}

impl<'a> Tracer<'a> {
    pub fn new(
        contains: &'a dyn Fn(Complex64) -> bool,
        extent: (f64, f64),
        cells: i32,
        halvings: usize,
    ) -> Self {
        let (nodes, crossings, traced) = Default::default();
        Self { contains, extent, cells, halvings, nodes, crossings, traced, curves: Vec::new() }
    }

    fn point(&self, i: f64, j: f64) -> Complex64 {
        let cells = f64::from(self.cells);
        // Just off the imaginary axis, where stability is marginal.
        Complex64::new((i / cells).min(-1e-7) * self.extent.0, j / cells * self.extent.1)
    }

    fn along(&self, ((i, j), (k, l)): MeshEdge, fraction: f64) -> Complex64 {
        self.point(f64::from(i) + fraction * f64::from(k - i), f64::from(j) + fraction * f64::from(l - j))
    }

    fn is_inside(&mut self, (i, j): MeshNode) -> bool {
        if i > 0 || i < -self.cells || j.abs() > self.cells {
            return false;
        }
        let point = self.point(f64::from(i), f64::from(j.abs()));
        *self.nodes.entry((i, j.abs())).or_insert_with(|| (self.contains)(point))
    }

    fn crossing(&mut self, edge: MeshEdge) -> Complex64 {
        let upper = ((edge.0.0, edge.0.1.abs()), (edge.1.0, edge.1.1.abs()));
        if !self.crossings.contains_key(&upper) {
            let halvings = if edge.1.0 > 0 { 0 } else { self.halvings };
            let (inside, outside) =
                bisect((0.0, 1.0), halvings, |fraction| (self.contains)(self.along(upper, fraction)));
            self.crossings.insert(upper, 0.5 * (inside + outside));
        }
        self.along(edge, self.crossings[&upper])
    }

    /// Follows the curve through `start`, keeping the set on the left.
    fn follow(&mut self, start: MeshEdge) {
        let (mut edge, mut curve) = (start, Vec::new());
        while self.traced.insert(edge) {
            curve.push(self.crossing(edge));
            let (inside, outside) = edge;
            let ahead = |(i, j): MeshNode| (i - (outside.1 - inside.1), j + (outside.0 - inside.0));
            let (left, right) = (ahead(inside), ahead(outside));
            edge = match (self.is_inside(left), self.is_inside(right)) {
                (true, false) => (left, right),
                (true, true) => (right, outside),
                // A saddle: the cell's centre says whether the two corners are connected.
                (false, true) if (self.contains)(self.along((inside, right), 0.5)) => (right, outside),
                (false, _) => (inside, left),
            };
        }
        if !curve.is_empty() {
            self.curves.push(curve);
        }
    }

    /// Follows a curve that passes between two nodes of one lattice line, if they differ.
    fn probe(&mut self, a: MeshNode, b: MeshNode) {
        let (mut inside, mut outside) = match (self.is_inside(a), self.is_inside(b)) {
            (true, false) => (a, b),
            (false, true) => (b, a),
            _ => return,
        };
        while (inside.0 - outside.0).abs() + (inside.1 - outside.1).abs() > 1 {
            let middle = ((inside.0 + outside.0) / 2, (inside.1 + outside.1) / 2);
            *(if self.is_inside(middle) { &mut inside } else { &mut outside }) = middle;
        }
        self.follow((inside, outside));
        self.follow(((inside.0, -inside.1), (outside.0, -outside.1)));
    }

    /// All closed curves that the net, the real axis or one of the `hints` meets.
    pub fn curves(mut self, hints: &[Complex64]) -> Vec<Vec<Complex64>> {
        let stride = (self.cells / NET).max(1);
        for j in (0..=self.cells).step_by(stride as usize) {
            let step = if j == 0 { 1 } else { stride };
            for i in (-self.cells..=0).rev().step_by(step as usize) {
                self.probe((i, j), (i + step, j));
                self.probe((i, j), (i - step, j));
                self.probe((i, j), (i, j + stride));
            }
        }
        for hint in hints {
            let cells = f64::from(self.cells);
            let index =
                |value: f64, extent: f64| (value / extent * cells).round().clamp(-cells, cells) as i32;
            let (i, j) = (index(hint.re, self.extent.0), index(hint.im, self.extent.1));
            for neighbour in [(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)] {
                self.probe((i, j), neighbour);
            }
        }
        self.curves
    }
}

/// The area that the curves enclose; holes run clockwise and count negative.
pub fn area(curves: &[Vec<Complex64>]) -> f64 {
    let segments = curves.iter().flat_map(|curve| curve.iter().zip(curve.iter().cycle().skip(1)));
    segments.map(|(from, to)| 0.5 * (from.re + to.re) * (to.im - from.im)).sum::<f64>().abs()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::PI;

    #[test]
    fn measures_holes_and_separate_pieces() {
        let disc = |z: Complex64, re: f64, im: f64, radius: f64| (z - Complex64::new(re, im)).norm() < radius;
        let set = |z: Complex64| {
            let z = Complex64::new(z.re, z.im.abs());
            (disc(z, 0.0, 0.0, 2.0) && !disc(z, -1.0, 0.0, 0.5)) || disc(z, -3.0, 2.0, 0.4)
        };
        let curves = Tracer::new(&set, (4.0, 3.0), 200, 12).curves(&[]);
        assert_eq!(curves.len(), 4);
        assert!((area(&curves) - PI * (2.0 - 0.25 + 2.0 * 0.16)).abs() < 1e-3);
    }
}
