//! The simplified Newton iteration for the increments `Z_i = Y_i - u` of one step.
//!
//! The equations are `A^-1 Z = dt F(u + Z)`. With one Jacobian for all stages they decouple along
//! the eigenvectors of `A`: a mode with the eigenvalue `g` needs one solve with `I - g dt J`
//! (Hairer and Wanner, Solving ODEs II, IV.8, equation 8.14).

use super::mixing::{from_planes, to_planes};
use super::modes::ModeSolver;
use super::tableau::RadauTableau;
use crate::base::error::{RunFailure, StageError};
use crate::base::simd::{LANES, Line, vectorized};
use crate::linear::combine::field_sizes;
use crate::linear::shifted::Jacobian;
use crate::linear::sparse::Triplets;
use crate::newton::convergence::{ConvergenceTest, Iterate, NOISE, Progress, SpeciesHistory, Verdict};
use crate::newton::jacobian_age::JacobianAge;
use crate::newton::orientation::Orientation;
use crate::operator::{Tolerance, update_jacobian};
use crate::step::{Run, StageTime, Step};
use bytemuck::cast_slice;
use fearless_simd::prelude::*;

/// Under a tolerance a smaller step is cheaper than more iterations.
const MAX_ITERATIONS: usize = 30;
const MAX_ITERATIONS_UNDER_TOLERANCE: usize = 10;
/// Along a chain of species that rise from zero, each iteration reaches one more, however small the
/// step. After so many iterations, those far below their `atol` are no longer waited for.
const PATIENCE_WITH_TRACES: usize = 3;
/// The Jacobian is too stiff for a stage if it overstates a row by more than this factor.
const OVERSTATED: f64 = 4.0;

pub struct Iteration<'a> {
    tableau: &'a RadauTableau,
    field_len: usize,
    pub age: JacobianAge,
    /// The slowest rate of the last iteration that converged.
    last_rate: f64,
    jacobian: Jacobian,
    entries: Triplets,
    modes: ModeSolver,
    orientation: Orientation,
    /// Each is judged in all stages at once.
    species: Vec<SpeciesHistory>,
    pub increments: Vec<Line>,
    stages: Vec<Line>,
    residuals: Vec<Line>,
    last_residuals: Vec<Line>,
    corrections: Vec<Line>,
    /// The modes' amplitudes; between iterations, scratch memory.
    amplitudes: Vec<Line>,
    /// The stages and their slopes one after the other, for an operator that takes them in turn.
    planes: [Vec<f64>; 2],
}

/// One stage of some vector.
fn stage_of(lines: &[Line], stage: usize) -> Vec<f64> {
    lines.iter().map(|line| line.0[stage]).collect()
}

impl<'a> Iteration<'a> {
    pub fn new(tableau: &'a RadauTableau, size: usize, field_len: usize) -> Self {
        let lines = || vec![Line::default(); size];
        Self {
            tableau,
            field_len,
            age: JacobianAge::Expired,
            last_rate: 0.0,
            jacobian: Jacobian::zero(size),
            entries: Vec::new(),
            modes: ModeSolver::default(),
            orientation: Orientation::new(size, field_len),
            species: vec![SpeciesHistory::default(); size / field_len],
            increments: lines(),
            stages: lines(),
            residuals: lines(),
            last_residuals: lines(),
            corrections: lines(),
            amplitudes: lines(),
            planes: Default::default(),
        }
    }

    pub fn place(&self, step: Step, stage: usize) -> StageTime {
        StageTime { time: self.times(step).0[stage], step: step.number, stage }
    }

    fn times(&self, step: Step) -> Line {
        Line(self.tableau.nodes.0.map(|node| if node == 1.0 { step.end } else { step.t + node * step.dt }))
    }

    /// Renews the Jacobian at `step.t` and `u` if it has expired, and the factors if they do not fit
    /// the step. `slope` is `F` there.
    pub fn prepare(&mut self, run: &mut Run, step: Step, u: &[f64], slope: &[f64]) -> Result<(), StageError> {
        let t = run.time_of(StageTime { time: step.t, step: step.number, stage: 0 });
        if self.modes.dt != Some(step.dt) {
            self.age = self.age.before_factoring(self.last_rate);
        }
        let is_renewed = self.age == JacobianAge::Expired || run.implicit_operator().matrix_free().is_some();
        run.counts.jacobians += u64::from(is_renewed);
        let operator = run.implicit_operator();
        if let Some(implied) = operator.matrix_free() {
            self.age = JacobianAge::Current;
            return implied.linearize(t, u);
        }
        if self.age == JacobianAge::Expired {
            let sizes = field_sizes(u, self.field_len).zip(field_sizes(slope, self.field_len));
            let scales = sizes.map(|(size, speed)| if size > 0.0 { size } else { step.dt * speed });
            self.jacobian.set_scales(self.field_len, scales);
            self.modes.dt = None;
            update_jacobian(&mut self.jacobian, operator, (t, u), &mut self.entries)?;
            self.age = JacobianAge::Current;
        }
        if self.modes.dt == Some(step.dt) {
            return Ok(());
        }
        // A step that outruns the growth of a species would lead to another root.
        let shift = step.dt * self.tableau.real_shift();
        let is_absent = |i: usize| u[i] == 0.0 && slope[i] == 0.0;
        if self.orientation.growth(&self.jacobian, shift, is_absent, |_| 0.0).is_some() {
            return Err(StageError::NotConverged);
        }
        run.counts.factorizations += self.tableau.eigenvalues.len() as u64;
        self.modes.factor(self.tableau, &mut self.jacobian, step.dt)
    }

    /// `w = (I - g dt J)^-1 w`, with `g` the real eigenvalue.
    pub fn solve_real(&mut self, run: &mut Run, dt: f64, w: &mut [f64]) -> Result<(), StageError> {
        for (line, &value) in self.amplitudes.iter_mut().zip(&*w) {
            *line = Line(std::array::from_fn(|lane| if lane == 0 { value } else { 0.0 }));
        }
        let implied = run.implicit_operator().matrix_free();
        self.modes.solve(implied, &self.tableau.eigenvalues[..1], dt, &mut self.amplitudes)?;
        w.iter_mut().zip(&self.amplitudes).for_each(|(value, line)| *value = line.0[0]);
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        let [w, residual, correction] =
            [&self.stages, &self.residuals, &self.corrections].map(|lines| cast_slice(lines));
        Iterate { w, residual, correction }
    }

    /// Improves the increments until they solve the equations. Returns whether they do.
    pub fn converge(&mut self, run: &mut Run, step: Step, u: &[f64]) -> Result<bool, RunFailure> {
        let tolerance = run.tolerance.map(|given| Tolerance { field_len: LANES * given.field_len, ..given });
        let mut test = ConvergenceTest::new(tolerance, LANES * self.field_len);
        self.species
            .iter_mut()
            .zip(field_sizes(u, self.field_len))
            .for_each(|(species, size)| species.begin(size));
        let times = self.times(step);
        let budget = if run.tolerance.is_some() { MAX_ITERATIONS_UNDER_TOLERANCE } else { MAX_ITERATIONS };
        let (mut slowest, mut last_length) = (0f64, f64::INFINITY);
        let mut was_settled = false;
        for iteration in 0..budget {
            test.heeds_traces = iteration < PATIENCE_WITH_TRACES;
            std::mem::swap(&mut self.residuals, &mut self.last_residuals);
            self.take_slopes(run, step, &times, u)?;
            if let Err(error) = self.take_corrections(run, step.dt) {
                return run.placed(Err(error), self.place(step, 0));
            }
            let mut species = std::mem::take(&mut self.species);
            let Verdict { progress, length, residual_is_small: is_proven, .. } =
                test.judge(self.iterate(), &mut species);
            self.species = species;
            if length.is_nan() {
                return Ok(false);
            }
            let rate = length / std::mem::replace(&mut last_length, length);
            let is_settled = progress != Progress::Unfinished
                || (rate >= 0.5 && self.is_at_round_off(run.tolerance, test, step.dt));
            let is_confirmed = iteration > 0 && (was_settled || !test.needs_second_look());
            was_settled = is_settled;
            if is_settled && (is_proven || is_confirmed) {
                (self.age, self.last_rate) = (JacobianAge::Old.after(slowest), slowest);
                let holds = is_proven || self.jacobian_holds(run, step, test);
                return Ok(holds);
            }
            if length > NOISE {
                slowest = slowest.max(rate);
            }
            // A species that starts from zero changes by its whole size in each of the first iterations.
            if rate > 1.0 && length > NOISE && iteration >= PATIENCE_WITH_TRACES && !is_settled {
                break;
            }
        }
        Ok(false)
    }

    /// Leaves `F(u + Z)` in the residuals.
    fn take_slopes(&mut self, run: &mut Run, step: Step, times: &Line, u: &[f64]) -> Result<(), RunFailure> {
        let (size, count) = (u.len(), self.tableau.c.len());
        run.counts.newton_iterations += count as u64;
        vectorized!(simd => for ((stages, &u), increments) in self.stages.iter_mut().zip(u).zip(&self.increments) {
            stages.set(increments.get(simd) + u);
        });
        if run.implicit_lanes(times, count, &self.stages, &mut self.residuals) {
            return Ok(());
        }
        self.planes.iter_mut().for_each(|planes| planes.resize(count * size, 0.0));
        let [states, slopes] = &mut self.planes;
        to_planes(&self.stages, states);
        for (stage, (state, slope)) in states.chunks(size).zip(slopes.chunks_mut(size)).enumerate() {
            run.implicit(StageTime { time: times.0[stage], step: step.number, stage }, state, slope)?;
        }
        from_planes(slopes, &mut self.residuals);
        Ok(())
    }

    /// `residual = g (dt F - A^-1 Z)`, where the real eigenvalue `g` gives it the size of a correction.
    /// Then solves for the corrections, and adds them to the increments.
    fn take_corrections(&mut self, run: &mut Run, dt: f64) -> Result<(), StageError> {
        let (tableau, shift) = (self.tableau, self.tableau.real_shift());
        vectorized!(simd => {
            tableau.differentiation.apply_with(simd, &self.increments, &mut self.amplitudes);
            for (residual, polynomial) in self.residuals.iter_mut().zip(&self.amplitudes) {
                residual.set(residual.get(simd).mul_sub(dt, polynomial.get(simd)) * shift);
            }
            tableau.to_modes.apply_with(simd, &self.residuals, &mut self.amplitudes);
        });
        self.modes.solve(
            run.implicit_operator().matrix_free(),
            &tableau.eigenvalues,
            dt,
            &mut self.amplitudes,
        )?;
        vectorized!(simd => {
            tableau.from_modes.apply_with(simd, &self.amplitudes, &mut self.corrections);
            for (increments, corrections) in self.increments.iter_mut().zip(&self.corrections) {
                increments.set(increments.get(simd) + corrections.get(simd));
            }
        });
        Ok(())
    }

    /// Whether each stage's residual is within the rounding of its terms.
    fn is_at_round_off(&self, tolerance: Option<Tolerance>, test: ConvergenceTest, dt: f64) -> bool {
        let (stages, shift) = (self.tableau.c.len(), dt * self.tableau.real_shift());
        let test = ConvergenceTest { tolerance, field_len: self.field_len, ..test };
        (0..stages).rev().all(|stage| {
            let [w, residual, correction] =
                &[&self.stages, &self.residuals, &self.corrections].map(|lines| stage_of(lines, stage));
            // The sum `A^-1 Z` has the rounding of all stages.
            let rounding = |line: &Line| line.0[..stages].iter().map(|z| 4.0 * z.abs()).sum();
            let mut terms: Vec<f64> = self.increments.iter().map(rounding).collect();
            let iterate = Iterate { w, residual, correction };
            test.is_round_off(iterate, self.jacobian.matrix(), shift, &mut terms, &self.species)
        })
    }

    /// A Jacobian that is far too stiff for some stage makes its corrections look like round-off.
    /// Where a residual is stuck, this compares it with that stage's own Jacobian.
    fn jacobian_holds(&mut self, run: &mut Run, step: Step, test: ConvergenceTest) -> bool {
        if !test.is_stuck(self.iterate(), cast_slice(&self.last_residuals), &self.species) {
            return true;
        }
        let (test, shift) = (
            ConvergenceTest { tolerance: run.tolerance, field_len: self.field_len, ..test },
            step.dt * self.tableau.real_shift(),
        );
        let mut stages = (0..self.tableau.c.len()).rev().map(|stage| {
            (stage, [&self.stages, &self.residuals, &self.last_residuals].map(|lines| stage_of(lines, stage)))
        });
        let Some((stage, [mut state, residual, _])) = stages.find(|(_, [w, residual, last])| {
            test.is_stuck(Iterate { w, residual, correction: residual }, last, &self.species)
        }) else {
            return true;
        };
        // A little towards the residual: on a kink, that is the side that matters.
        let time = run.time_of(self.place(step, stage));
        for (value, residual) in state.iter_mut().zip(&residual) {
            *value += (2.0 * f64::EPSILON * *value).copysign(*residual);
        }
        let operator = run.implicit_operator();
        self.entries.clear();
        if operator.matrix_free().is_some() || operator.add_jacobian(time, &state, &mut self.entries).is_err()
        {
            return true;
        }
        let scale = |index: usize| self.species[index / self.field_len].scale;
        let (mut used, mut own) = (vec![0.0; state.len()], Vec::from_iter((0..state.len()).map(scale)));
        self.jacobian
            .matrix()
            .iter()
            .for_each(|(value, (row, column))| used[row] += (shift * value).abs() * scale(column));
        self.entries
            .iter()
            .for_each(|&(row, column, value)| own[row] += (shift * value).abs() * scale(column));
        !used.iter().zip(&own).any(|(used, own)| *used > OVERSTATED * own)
    }
}
