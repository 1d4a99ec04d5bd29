//! Formulas of space and time, evaluated on a grid of points.

use super::random;
use crate::formula::{self, BLOCK, Expr, Graph, Program};
use crate::space::grid::{Grid, Points};

pub struct Sampler {
    program: Program,
    points: Points,
    /// Random fields, by their variable.
    noises: Vec<(usize, Vec<f64>)>,
    varies_in_time: bool,
    /// What [`Self::at`] gave last, and for which time.
    values: Vec<f64>,
    time: Option<f64>,
}

impl Sampler {
    pub fn new(graph: &Graph, expr: Expr, points: Points) -> Self {
        let varies_in_time = graph.uses(expr, |variable| variable == formula::T);
        let program = Program::new(graph, &[expr]);
        Self { program, points, noises: Vec::new(), varies_in_time, values: Vec::new(), time: None }
    }

    /// On the cells a formula may also hold random fields.
    pub fn on_cells(graph: &Graph, expr: Expr, grid: &Grid) -> Self {
        let field = |variable: usize| Some((variable, random::field(graph.noise_of(variable)?, grid)));
        let noises = graph.variables(expr).into_iter().filter_map(field).collect();
        Self { noises, ..Self::new(graph, expr, grid.centres()) }
    }

    /// The values, which are recomputed only when they can have changed.
    pub fn at(&mut self, t: f64) -> &[f64] {
        if self.time.replace(t).is_none_or(|last| self.varies_in_time && last != t) {
            self.fill(t);
        }
        &self.values
    }

    pub fn values(&mut self, t: f64) -> Vec<f64> {
        self.fill(t);
        self.time = None;
        std::mem::take(&mut self.values)
    }

    /// Each of these times with its values; only the first if they do not change.
    pub fn history(mut self, times: &[f64]) -> impl Iterator<Item = (f64, Vec<f64>)> {
        times
            .iter()
            .take(if self.varies_in_time { times.len() } else { 1 })
            .map(move |&t| (t, self.values(t)))
    }

    fn fill(&mut self, t: f64) {
        self.values.resize(self.points.size(), 0.0);
        let mut coordinates = [[0.0; BLOCK]; 3];
        let [xs, ys, zs] = &self.points.per_axis;
        let rows = zs.iter().flat_map(|&z| ys.iter().map(move |&y| (y, z)));
        let mut positions = rows.flat_map(|(y, z)| xs.iter().map(move |&x| [x, y, z]));
        for (index, block) in self.values.chunks_mut(BLOCK).enumerate() {
            for (k, point) in positions.by_ref().take(block.len()).enumerate() {
                [coordinates[0][k], coordinates[1][k], coordinates[2][k]] = point;
            }
            self.program.run(t, block.len(), |variable| {
                match self.noises.iter().find(|noise| noise.0 == variable) {
                    Some((_, values)) => &values[index * BLOCK..],
                    None => &coordinates[variable - formula::X],
                }
            });
            block.copy_from_slice(&self.program.output(0)[..block.len()]);
        }
    }
}
