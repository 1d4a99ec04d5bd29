//! The block recurrence itself.

use crate::linear::dense::{Matrix, Vector, determinant, inverse, largest_entry};
use crate::method::family::Characteristic;
use crate::method::monotonicity;
use ndarray::s;
use num_complex::Complex64;

/// Below this, a diagonal entry is never divided by.
const SMALL_DIAGONAL: f64 = 1e-3;

/// One of the two parts of a method.
#[derive(Clone, Copy, PartialEq)]
pub enum DefectPart {
    Explicit,
    Implicit,
}

impl DefectPart {
    pub const BOTH: [DefectPart; 2] = [DefectPart::Implicit, DefectPart::Explicit];

    pub fn name(self) -> &'static str {
        if self == DefectPart::Explicit { "explicit" } else { "implicit" }
    }
}

/// How the stages of one step enter a later one.
#[derive(Debug, Clone)]
pub struct Lag {
    pub values: Matrix,
    pub explicit: Matrix,
    pub implicit: Matrix,
}

impl Lag {
    pub fn zeros(stages: usize) -> Self {
        let zeros = Matrix::zeros((stages, stages));
        Self { values: zeros.clone(), explicit: zeros.clone(), implicit: zeros }
    }
}

/// The weights of one stage's `dt F0` and `dt F1` in an error estimate.
#[derive(Debug, Clone, Copy)]
pub struct SlopeWeights {
    pub lag: usize,
    pub stage: usize,
    pub explicit: f64,
    pub implicit: f64,
}

/// `W_n = sum_k values_k W_{n-k} + dt explicit_k F0(W_{n-k}) + dt implicit_k F1(W_{n-k})`.
///
/// At lag 0 the matrices are strictly lower triangular, but for the diagonal of `implicit`.
/// The last stage is the solution at the end of the step.
#[derive(Debug, Clone)]
pub struct Recurrence {
    /// The stage times of `F0`, in steps from the start of the step.
    pub explicit_nodes: Vector,
    pub implicit_nodes: Vector,
    pub lags: Vec<Lag>,
    /// Replaces `lags[1].explicit` in the step that follows the starting values.
    pub first_explicit: Option<Matrix>,
    /// How many consecutive stage values must be given to start.
    pub start_stages: usize,
    /// The steps that they cover.
    pub start_steps: usize,
}

impl Recurrence {
    /// A method that starts from one block of stage values. Negative nodes move that block
    /// by whole steps, so that none lies before the initial time and `dt` stays `T / N`.
    pub fn two_step(nodes: &Vector, lags: Vec<Lag>) -> Self {
        let earliest = nodes.iter().copied().fold(0.0, f64::min);
        Self {
            explicit_nodes: nodes.clone(),
            implicit_nodes: nodes.clone(),
            lags,
            first_explicit: None,
            start_stages: nodes.len(),
            start_steps: 1 + (-earliest).ceil() as usize,
        }
    }

    pub fn stages(&self) -> usize {
        self.implicit_nodes.len()
    }

    /// The factor of `dt F1` in a stage's own equation; zero for an explicit stage.
    pub fn diagonal(&self, stage: usize) -> f64 {
        self.lags[0].implicit[(stage, stage)]
    }

    /// Whether a stage's `F1` follows from its equation. That divides round-off by the diagonal.
    pub fn recovers_implicit(&self, stage: usize) -> bool {
        self.diagonal(stage).abs() >= SMALL_DIAGONAL
    }

    pub fn implicit_diagonal(&self) -> Vec<f64> {
        self.lags[0].implicit.diag().iter().copied().filter(|&entry| entry != 0.0).collect()
    }

    /// `det(w^K I - sum_k w^(K-k) (values_k + z0 explicit_k + z1 implicit_k))`, with `K` the last lag.
    pub fn characteristic(&self) -> Characteristic<'_> {
        let (stages, horizon) = (self.stages(), self.lags.len() - 1);
        let value = move |[w, z1, z0]: [Complex64; 3]| {
            determinant(stages, |entry| {
                let terms = self
                    .lags
                    .iter()
                    .map(|lag| lag.values[entry] + z0 * lag.explicit[entry] + z1 * lag.implicit[entry]);
                let identity = f64::from(entry.0 == entry.1) * w.powu(horizon as u32);
                identity - terms.fold(Complex64::ZERO, |sum, term| sum * w + term)
            })
        };
        Characteristic {
            degrees: [stages * horizon, stages, stages],
            diagonal: self.implicit_diagonal(),
            value: Box::new(value),
        }
    }

    /// That of one part, with the stages of all earlier steps as the inputs.
    pub fn ssp_coefficient(&self, part: DefectPart, noise: f64) -> f64 {
        let stages = self.stages();
        let old = stages * (self.lags.len() - 1);
        let mut inputs = Matrix::from_shape_fn((old + stages, old), |(i, j)| f64::from(i == j));
        let mut slopes = Matrix::zeros((old + stages, old + stages));
        for (back, lag) in self.lags.iter().enumerate() {
            let columns = old - back * stages..old + stages - back * stages;
            let weights = if part == DefectPart::Explicit { &lag.explicit } else { &lag.implicit };
            slopes.slice_mut(s![old.., columns.clone()]).assign(weights);
            if back > 0 {
                inputs.slice_mut(s![old.., columns]).assign(&lag.values);
            }
        }
        monotonicity::ssp_coefficient(&inputs, &slopes, old, noise)
    }

    /// The time from the earliest starting stage to the last, in steps.
    pub fn start_span(&self) -> f64 {
        let earliest = self.starting_stages().map(|stage| stage.1).fold(f64::INFINITY, f64::min);
        self.start_steps as f64 - earliest
    }

    /// The starting stages in order, each as (stage, time in steps).
    pub fn starting_stages(&self) -> impl Iterator<Item = (usize, f64)> {
        let stages = self.stages();
        (0..self.start_stages).rev().map(move |back| {
            let stage = stages - 1 - back % stages;
            (stage, self.start_steps as f64 - 1.0 - (back / stages) as f64 + self.implicit_nodes[stage])
        })
    }

    /// The recurrence as it takes in the starting values.
    pub fn first_step(&self) -> Self {
        let mut first = self.clone();
        if let Some(explicit) = first.first_explicit.take() {
            first.lags[1].explicit = explicit;
        }
        first
    }

    /// `sum_k values_k`.
    pub fn total_values(&self) -> Matrix {
        self.lags.iter().fold(Matrix::zeros((self.stages(), self.stages())), |sum, lag| sum + &lag.values)
    }

    /// Makes constants exact, as stepping in increments does. Rounded coefficients would
    /// otherwise put the principal root just outside the unit circle.
    pub fn normalized(mut self) -> Self {
        let (total, last) = (self.total_values(), self.stages() - 1);
        for (stage, row) in total.rows().into_iter().enumerate() {
            self.lags[1].values[(stage, last)] += 1.0 - row.sum();
        }
        self
    }

    /// The same method with no `F1` of this step but each stage's own, if the stage equations
    /// can be solved for them. This turns BDF back into its multistep form.
    pub fn unmixed(&self) -> Option<Self> {
        let diagonal = Matrix::from_diag(&self.lags[0].implicit.diag());
        let unmix = diagonal.dot(&inverse(&self.lags[0].implicit));
        if !(0..self.stages()).all(|stage| self.recovers_implicit(stage)) || largest_entry(&unmix) > 100.0 {
            return None;
        }
        let mut unmixed = self.clone();
        let matrices =
            unmixed.lags.iter_mut().flat_map(|lag| [&mut lag.values, &mut lag.explicit, &mut lag.implicit]);
        matrices.chain(&mut unmixed.first_explicit).for_each(|matrix| *matrix = unmix.dot(matrix));
        unmixed.lags[0].values += &(Matrix::eye(self.stages()) - unmix);
        unmixed.lags[0].implicit = diagonal;
        Some(unmixed)
    }

    /// Whether `F1` of earlier steps is used.
    pub fn remembers_implicit(&self) -> bool {
        self.lags[1..].iter().any(|lag| largest_entry(&lag.implicit) != 0.0)
    }

    /// Every earlier stage that `target` uses, as (lag, stage, stages back).
    pub fn sources(&self, target: usize) -> impl Iterator<Item = (usize, usize, usize)> + Clone + use<> {
        let stages = self.stages();
        let pairs =
            (0..self.lags.len()).flat_map(move |lag| (0..stages).rev().map(move |stage| (lag, stage)));
        pairs
            .filter(move |&(lag, stage)| lag > 0 || stage < target)
            .map(move |(lag, stage)| (lag, stage, lag * stages + target - stage))
    }
}
