//! The paper's search for the extrapolation matrix: minimise `-|S_beta| + weight |c_ex - c0|`.

use super::region::{Region, Resolution, area_only};
use super::response::Response;
use super::{alpha_of, check_angle};
use crate::base::error::{Error, Result};
use crate::linear::dense::{Matrix, Vector, euclidean_norm, left_null_space};
use crate::method::Method;
use crate::method::recurrence::defects::{DefectPart, defect};
use crate::method::recurrence::peer::{extrapolation_error, most_recent_extrapolation};
use crate::method::recurrence::{BlockMethod, Coefficients};
use argmin::core::{CostFunction, Executor, State};
use argmin::solver::neldermead::NelderMead;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;

/// Simplex searches per start; a fresh simplex frees one that has collapsed.
const ROUNDS: usize = 5;
const ITERATIONS_PER_PARAMETER: usize = 70;

/// How one extrapolation matrix does on the objective.
#[derive(Debug, Clone, Serialize)]
pub struct ObjectiveValue {
    pub objective: f64,
    pub area: f64,
    pub area_error: f64,
    pub x_max: f64,
    pub c_ex: f64,
    /// The entries below the diagonal, row by row.
    pub parameters: Vec<f64>,
}

pub struct Objective<'a> {
    method: &'a Method,
    block: &'a BlockMethod,
    c: &'a Vector,
    r: &'a Matrix,
    pub angle_deg: f64,
    pub weight: f64,
    pub c0: f64,
    /// The method's own parameters.
    pub given: Vec<f64>,
    /// Those of the extrapolation from the most recent values.
    pub start: Vec<f64>,
    /// Orthonormal directions in which a move would cost a superconvergent method its order.
    forbidden: Vec<Vector>,
}

fn below_diagonal(matrix: &Matrix) -> Vec<f64> {
    matrix.indexed_iter().filter(|((i, j), _)| j < i).map(|entry| *entry.1).collect()
}

impl<'a> Objective<'a> {
    /// By default the angle is the method's own and the weight is the paper's `1.5 * 10^s`.
    pub fn new(method: &'a Method, angle_deg: Option<f64>, weight: Option<f64>) -> Result<Self> {
        let refuse = |reason: &str| Error::argument(format!("method {}", method.name()), reason);
        let extrapolating = |block: &'a BlockMethod| {
            Some(block).zip(block.coefficients.extrapolation().filter(|parts| parts.0.len() > 1))
        };
        let (block, (c, r, s2)) = method.definition.block().and_then(extrapolating)
            .ok_or_else(|| refuse("it has no extrapolation matrix; use a peer, bdf or dimsim-extrapolated method of two or more stages"))?;
        let angle_deg = angle_deg
            .or_else(|| alpha_of(method))
            .ok_or_else(|| refuse("its implicit part is stable in no sector"))?;
        check_angle(angle_deg)?;
        let weight = weight.unwrap_or(1.5 * 10f64.powi(c.len() as i32));
        if !(weight.is_finite() && weight >= 0.0) {
            return Err(Error::argument(
                "penalty",
                format!("{weight} is not a finite weight of zero or more"),
            ));
        }
        let recent = most_recent_extrapolation(c);
        let c0 = euclidean_norm(&extrapolation_error(c, r, &recent));
        let (given, start) = (below_diagonal(s2), below_diagonal(&recent));
        let mut objective =
            Self { method, block, c, r, angle_deg, weight, c0, given, start, forbidden: Vec::new() };
        if method.order() > c.len() {
            objective.forbidden = objective.superconvergence_directions();
        }
        Ok(objective)
    }

    pub fn matrix(&self, parameters: &[f64]) -> Matrix {
        let s = self.c.len();
        Matrix::from_shape_fn((s, s), |(i, j)| if j < i { parameters[i * (i - 1) / 2 + j] } else { 0.0 })
    }

    fn coefficients(&self, parameters: &[f64]) -> Coefficients {
        self.block.coefficients.with_extrapolation(self.matrix(parameters))
    }

    /// The gradient of an affine or smooth function of the parameters.
    fn gradient(at: &[f64], step: f64, function: impl Fn(&[f64]) -> f64) -> Vector {
        let moved = |k: usize, by: f64| {
            function(&Vec::from_iter(at.iter().enumerate().map(|(i, p)| p + by * f64::from(i == k))))
        };
        (0..at.len()).map(|k| (moved(k, step) - moved(k, -step)) / (2.0 * step)).collect()
    }

    /// The superconvergence condition of the explicit part is affine in the parameters.
    fn superconvergence_directions(&self) -> Vec<Vector> {
        let drift = Matrix::eye(self.c.len()) - self.block.recurrence.total_values();
        let mut directions: Vec<Vector> = Vec::new();
        for p in left_null_space(&drift, 1e-7) {
            let condition = |at: &[f64]| {
                p.dot(&defect(
                    &self.coefficients(at).recurrence(),
                    DefectPart::Explicit,
                    self.method.order(),
                    1.0,
                ))
            };
            let direction = without(Self::gradient(&self.given, 1.0, condition), &directions);
            let length = euclidean_norm(&direction);
            directions.extend((length > 1e-9).then(|| direction / length));
        }
        directions
    }

    /// The nearest parameters that keep the method's order.
    fn admissible(&self, parameters: &[f64]) -> Vec<f64> {
        if self.forbidden.is_empty() {
            return parameters.to_vec();
        }
        let given = Vector::from(self.given.clone());
        (without(Vector::from(parameters.to_vec()) - &given, &self.forbidden) + given).to_vec()
    }

    fn c_ex(&self, parameters: &[f64]) -> f64 {
        euclidean_norm(&extrapolation_error(self.c, self.r, &self.matrix(parameters)))
    }

    /// Moves to where `c_ex = c0`. The penalty has a crease there, along which a simplex crawls.
    fn onto_crease(&self, parameters: &[f64]) -> Vec<f64> {
        let mut point = self.admissible(parameters);
        for _ in 0..12 {
            let (gap, slope) = (
                self.c0 - self.c_ex(&point),
                without(Self::gradient(&point, 1e-5, |at| self.c_ex(at)), &self.forbidden),
            );
            let step = gap / slope.dot(&slope);
            if gap.abs() < 1e-13 * self.c0 || !step.is_finite() {
                break;
            }
            point.iter_mut().zip(&slope).for_each(|(p, slope)| *p += step * slope);
        }
        point
    }

    fn response(&self, parameters: &[f64]) -> Response<'static> {
        Response::of_roots(
            self.coefficients(parameters).recurrence().normalized().characteristic(),
            self.method.verification.residual,
        )
    }

    fn value(&self, parameters: &[f64], area: f64) -> f64 {
        self.weight * (self.c_ex(parameters) - self.c0).abs() - area
    }

    pub fn score(&self, parameters: &[f64]) -> ObjectiveValue {
        let Region { area, area_error, x_max, .. } =
            Region::measure(&self.response(parameters), Some(self.angle_deg));
        ObjectiveValue {
            objective: self.value(parameters, area),
            area,
            area_error,
            x_max,
            c_ex: self.c_ex(parameters),
            parameters: parameters.to_vec(),
        }
    }

    /// Start 0 is the paper's; the others are scattered around it by the seed.
    pub fn search(&self, starts: usize, seed: u64, round_done: &(dyn Fn(f64) + Sync)) -> ObjectiveValue {
        let from = |index: usize| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            random.set_stream(index as u64);
            let spread = if index == 0 { 0.0 } else { random.random_range(0.1..0.8) };
            let start =
                self.start.iter().map(|p| p + spread * (p.abs() + 1.0) * random.random_range(-1.0..1.0));
            let mut best = self.score(&self.admissible(&start.collect::<Vec<_>>()));
            for round in 0..ROUNDS {
                let search = Search { objective: self, on_crease: round % 2 == 1 && self.weight > 0.0 };
                let found = search.run(
                    &best.parameters,
                    if round + 1 == ROUNDS { 0.01 } else { 0.05 * (1 + round / 2) as f64 },
                );
                best = better(best, self.score(&found));
                round_done(1.0 / (ROUNDS * starts) as f64);
            }
            best
        };
        let results: Vec<ObjectiveValue> = (0..starts).into_par_iter().map(from).collect();
        results.into_iter().reduce(better).unwrap_or_else(|| self.score(&self.given))
    }
}

fn better(best: ObjectiveValue, other: ObjectiveValue) -> ObjectiveValue {
    if other.objective < best.objective { other } else { best }
}

/// `vector` less its components along orthonormal directions.
fn without(vector: Vector, directions: &[Vector]) -> Vector {
    directions.iter().fold(vector, |rest, direction| &rest - direction * direction.dot(&rest))
}

#[derive(Clone, Copy)]
struct Search<'a> {
    objective: &'a Objective<'a>,
    on_crease: bool,
}

impl Search<'_> {
    fn place(&self, point: &[f64]) -> Vec<f64> {
        if self.on_crease { self.objective.onto_crease(point) } else { self.objective.admissible(point) }
    }

    /// One Nelder-Mead search from a simplex of the given relative size.
    fn run(self, from: &[f64], size: f64) -> Vec<f64> {
        let vertex = |k: usize| {
            from.iter().enumerate().map(|(i, p)| p + size * p.abs().max(0.5) * f64::from(i == k)).collect()
        };
        let iterations = (ITERATIONS_PER_PARAMETER * from.len()) as u64;
        let outcome =
            NelderMead::new((0..=from.len()).map(vertex).collect()).with_sd_tolerance(1e-5).and_then(
                |solver| Executor::new(self, solver).configure(|state| state.max_iters(iterations)).run(),
            );
        let best = outcome.ok().and_then(|outcome| outcome.state().get_best_param().cloned());
        self.place(best.as_deref().unwrap_or(from))
    }
}

impl CostFunction for Search<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let (objective, point) = (self.objective, self.place(point));
        let area = area_only(&objective.response(&point), objective.angle_deg, Resolution::SEARCH);
        Ok(objective.value(&point, area).min(1e300))
    }
}
