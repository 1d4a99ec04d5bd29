//! Constant steps of an exponential method. Where a transform applies, the stages are kept as spectra,
//! and only `N` is formed on the grid. On a periodic line, only the products in `N` are.

use super::coefficients::Exponential;
use super::coordinates::Coordinates;
use super::krylov::RationalKrylov;
use super::products::{Blocks, Matrices, Products};
use crate::base::error::{FailureCause, RunFailure, StageError};
use crate::linear::combine::{add_scaled, is_bounded};
use crate::linear::sparse::Triplets;
use crate::operator::{Part, TimeDependence, jacobian};
use crate::step::{Run, Splitting, StageTime, Step, Stepper, TimeGrid};
use faer::Mat;
use num_complex::Complex64;

/// Up to so many unknowns, the functions of a general `L` are formed as matrices.
const DENSE_LIMIT: usize = 128;
/// Some modes of a real field are conjugates of others, and round-off breaks that symmetry. `N` does not see
/// the difference, so it cannot limit its growth. The modes are therefore recomputed after so many steps.
const STEPS_TO_REFRESH: usize = 16;

enum Functions {
    Blocks(Products),
    Dense(Matrices),
    Krylov(Box<RationalKrylov>),
}

/// The part of `F1` that does not depend on the state, as boundary data give. It belongs to `N`.
struct Forcing {
    zero_state: Vec<f64>,
    values: Vec<f64>,
    is_steady: bool,
    time: Option<f64>,
}

pub struct ExponentialStepper<'a> {
    method: &'a Exponential,
    nodes: Vec<f64>,
    coordinates: Coordinates,
    functions: Functions,
    forcing: Option<Forcing>,
    /// In the coordinates.
    sources: Vec<Vec<f64>>,
    /// On the grid: each stage in turn, and so the solution between steps; and its `N`.
    state: Vec<f64>,
    slope: Vec<f64>,
    /// The spectra of the two, if `F0` can use them.
    spectra: Option<[Vec<Complex64>; 2]>,
}

/// One block for each cell, if the matrix couples no cells.
fn cell_blocks(entries: &Triplets, cells: usize, fields: usize) -> Option<Blocks> {
    if cells == 1 || entries.iter().any(|entry| entry.0 % cells != entry.1 % cells) {
        return None;
    }
    let mut blocks = vec![Complex64::ZERO; cells * fields * fields];
    for &(row, column, value) in entries {
        blocks[(row % cells * fields + row / cells) * fields + column / cells] += value;
    }
    Some(Blocks { first: 0, count: cells, size: fields, is_complex: false, entries: blocks })
}

impl Functions {
    /// For an `L` that no transform suits.
    fn of_matrix(
        method: &Exponential,
        run: &mut Run,
        time_grid: TimeGrid,
        u: &[f64],
    ) -> Result<Self, StageError> {
        let (t, dt, cells) = (time_grid.start, time_grid.dt(), run.problem.grid.cells());
        let is_small = u.len() <= DENSE_LIMIT;
        if is_small || run.implicit_operator().matrix_free().is_none() {
            let entries = jacobian(run.implicit_operator(), t, u)?;
            if let Some(blocks) = cell_blocks(&entries, cells, u.len() / cells) {
                return Ok(Self::Blocks(Products::new(method, &[blocks], dt)));
            }
            if is_small {
                let mut matrix = Mat::zeros(u.len(), u.len());
                entries.iter().for_each(|&(row, column, value)| matrix[(row, column)] += value);
                return Ok(Self::Dense(Matrices::new(method, &matrix, dt)));
            }
        }
        Ok(Self::Krylov(Box::new(RationalKrylov::new(method, run, (t, u))?)))
    }
}

impl<'a> ExponentialStepper<'a> {
    pub fn new(
        method: &'a Exponential,
        run: &mut Run,
        time_grid: TimeGrid,
        u: &[f64],
    ) -> Result<Self, StageError> {
        let (model, cells) = (&run.problem.model, run.problem.grid.cells());
        let is_as_given = run.setting.splitting == Splitting::Imex;
        let operators = model.modal_operators().filter(|_| is_as_given);
        let has_transform = operators.is_some();
        let coordinates = Coordinates::new(operators.unwrap_or_default(), cells, u.len() / cells);
        let forcing = (is_as_given && !run.setting.is_linear).then(|| Forcing {
            zero_state: vec![0.0; u.len()],
            values: vec![0.0; u.len()],
            is_steady: matches!(model.time_dependence(Part::Implicit), TimeDependence::None),
            time: None,
        });
        let functions = match has_transform {
            true => Functions::Blocks(Products::new(method, &coordinates.blocks(), time_grid.dt())),
            false => Functions::of_matrix(method, run, time_grid, u)?,
        };
        if !matches!(functions, Functions::Krylov(_)) {
            run.counts.factorizations += method.fractions.iter().filter(|&&at| at != 0.0).count() as u64;
        }
        let waves = coordinates.waves().filter(|_| run.in_waves().is_some());
        Ok(Self {
            spectra: waves.map(|count| [0; 2].map(|_| vec![Complex64::ZERO; u.len() / cells * count])),
            method,
            nodes: method.nodes(),
            sources: vec![vec![0.0; coordinates.len]; 2 * method.rows.len() + 1],
            coordinates,
            functions,
            forcing,
            state: u.to_vec(),
            slope: u.to_vec(),
        })
    }

    /// Sets `sources[2 row + 1]` to `N` of the state, whose coordinates are `sources[2 row]`.
    fn evaluate(&mut self, run: &mut Run, place: StageTime, row: usize) -> Result<(), RunFailure> {
        let (t, mut is_on_grid) = (run.time_of(place), true);
        if let (Some([waves, slope_waves]), Some(explicit)) = (&mut self.spectra, run.in_waves()) {
            self.coordinates.write_spectra(&self.sources[2 * row], waves);
            is_on_grid = explicit.evaluate(t, &self.state, waves, &mut self.slope, slope_waves);
            run.counts.explicit_evaluations += 1;
        } else {
            run.explicit(place, &self.state, &mut self.slope)?;
        }
        if let Some(Forcing { zero_state, values, is_steady, time }) = &mut self.forcing {
            if time.replace(place.time).is_none_or(|last| !*is_steady && last != place.time) {
                run.implicit(place, zero_state, values)?;
            }
            add_scaled(&mut self.slope, 1.0, values);
        }
        let source = &mut self.sources[2 * row + 1];
        if is_on_grid || self.forcing.is_some() {
            self.coordinates.forward(&mut self.slope, source);
            run.counts.transforms += self.coordinates.transforms();
        } else {
            source.fill(0.0);
        }
        self.spectra.iter().for_each(|[_, slope_waves]| self.coordinates.add_spectra(slope_waves, source));
        Ok(())
    }
}

impl Stepper for ExponentialStepper<'_> {
    fn solution(&self) -> &[f64] {
        &self.state
    }

    fn candidate(&mut self) -> &mut [f64] {
        &mut self.state
    }

    fn attempt(&mut self, run: &mut Run, step: Step) -> Result<(), RunFailure> {
        let (stages, transforms) = (self.method.rows.len(), self.coordinates.transforms());
        if (step.number - 1).is_multiple_of(STEPS_TO_REFRESH) {
            self.slope.copy_from_slice(&self.state);
            self.coordinates.forward(&mut self.slope, &mut self.sources[0]);
            run.counts.transforms += transforms;
        }
        for row in 0..stages {
            let time = if self.nodes[row] == 1.0 { step.end } else { step.t + self.nodes[row] * step.dt };
            let place = StageTime { time, step: step.number, stage: row };
            self.evaluate(run, place, row)?;
            let (known, rest) = self.sources.split_at_mut(2 * row + 2);
            match &mut self.functions {
                Functions::Blocks(products) => products.apply(row, known, &mut rest[0]),
                Functions::Dense(matrices) => matrices.apply(row, known, &mut rest[0]),
                Functions::Krylov(krylov) => {
                    if !is_bounded(&known[2 * row + 1], f64::MAX) {
                        return Err(run.failure(FailureCause::Diverged, place));
                    }
                    let applied = krylov.apply(run, (self.method, row), step.dt, known, &mut rest[0]);
                    run.placed(applied, place)?;
                }
            }
            self.coordinates.inverse(&rest[0], &mut self.state);
            run.counts.transforms += transforms;
            run.require_bounded(&self.state, place)?;
        }
        self.sources.swap(0, 2 * stages);
        Ok(())
    }
}
