//! Formulas of space and time, evaluated on a lattice of points.

use crate::formula::{self, BLOCK, Expr, Graph, Program};

pub struct Sampler {
    program: Program,
    xs: Vec<f64>,
    ys: Vec<f64>,
    varies_in_time: bool,
    last_time: Option<f64>,
}

impl Sampler {
    pub fn new(graph: &Graph, expr: Expr, xs: Vec<f64>, ys: Vec<f64>) -> Self {
        let varies_in_time = graph.uses(expr, |variable| variable == formula::T);
        Self { program: Program::new(graph, &[expr]), xs, ys, varies_in_time, last_time: None }
    }

    pub fn varies_in_time(&self) -> bool {
        self.varies_in_time
    }

    /// Whether the values at `t` may differ from those last written.
    pub fn is_stale(&self, t: f64) -> bool {
        self.last_time.is_none_or(|last| self.varies_in_time && last != t)
    }

    /// Writes the first `out.len()` values of the lattice, x running fastest.
    pub fn fill(&mut self, t: f64, out: &mut [f64]) {
        self.last_time = Some(t);
        let (mut x, mut y) = ([0.0; BLOCK], [0.0; BLOCK]);
        let mut points = self.ys.iter().flat_map(|&y| self.xs.iter().map(move |&x| (x, y)));
        for block in out.chunks_mut(BLOCK) {
            for (k, point) in points.by_ref().take(block.len()).enumerate() {
                (x[k], y[k]) = point;
            }
            self.program.run(t, block.len(), |variable| if variable == formula::X { &x } else { &y });
            block.copy_from_slice(&self.program.output(0)[..block.len()]);
        }
    }
}

/// A sampler with its values, which are recomputed only when they can have changed.
pub struct Sampled {
    sampler: Sampler,
    pub values: Vec<f64>,
}

impl Sampled {
    pub fn new(graph: &Graph, expr: Expr, (xs, ys): (Vec<f64>, Vec<f64>)) -> Self {
        Self { values: vec![0.0; xs.len() * ys.len()], sampler: Sampler::new(graph, expr, xs, ys) }
    }

    pub fn at(&mut self, t: f64) -> &[f64] {
        if self.sampler.is_stale(t) {
            self.sampler.fill(t, &mut self.values);
        }
        &self.values
    }
}
