//! The simplified Newton iteration for the increments `Z_i = Y_i - u` of one step.
//!
//! The equations are `A^-1 Z = dt F(u + Z)`. With one Jacobian for all stages they decouple along
//! the eigenvectors of `A`: a mode with the eigenvalue `g` needs one solve with `I - g dt J`
//! (Hairer and Wanner, Solving ODEs II, IV.8, equation 8.14).

use super::tableau::RadauTableau;
use crate::base::error::StageError;
use crate::base::simd::{LANES, Line, from_planes, to_planes, vectorized};
use crate::linear::combine::{add_combination, field_sizes};
use crate::newton::convergence::{Convergence, Iterate, Verdict};
use crate::newton::jacobian_age::JacobianAge;
use crate::newton::tuning::*;
use crate::stage_matrix::Shifts;
use crate::step::{Run, StageTime, Step};
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use sprs::CsMat;

pub struct StageIteration<'a> {
    tableau: &'a RadauTableau,
    field_len: usize,
    pub age: JacobianAge,
    /// It judges each species in all stages at once.
    convergence: Convergence,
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

impl<'a> StageIteration<'a> {
    pub fn new(tableau: &'a RadauTableau, size: usize, field_len: usize) -> Self {
        let lines = || vec![Line::default(); size];
        Self {
            tableau,
            field_len,
            age: JacobianAge::Expired,
            convergence: Convergence::new(size / field_len, LANES * field_len),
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
        let mut times = self.tableau.nodes;
        for time in &mut times.0 {
            *time = if *time == 1.0 { step.end } else { step.t + *time * step.dt };
        }
        times
    }

    fn shifts(&self, dt: f64) -> Shifts {
        Shifts {
            values: Line(self.tableau.shifts.0.map(|shift| dt * shift)),
            count: self.tableau.eigenvalues.len(),
        }
    }

    /// Renews the Jacobian at `step.t` and `u` if it has expired. `slope` is `F` there.
    pub fn prepare(&mut self, run: &mut Run, step: Step, u: &[f64], slope: &[f64]) -> Result<(), StageError> {
        let t = run.time_of(StageTime { time: step.t, step: step.number, stage: 0 });
        let (shifts, (matrix, operator)) = (self.shifts(step.dt), run.stage_matrix());

        self.age.before_solve(matrix.is_factored_complex(&shifts));
        // Without factors to keep, a new Jacobian costs next to nothing.
        if self.age == JacobianAge::Expired || operator.matrix_free().is_some() {
            matrix.update(operator, (t, u), (step.dt, slope))?;
            self.age = JacobianAge::Current;
        }
        // A step that outruns the growth of a species would lead to another root.
        let is_absent = |i: usize| u[i] == 0.0 && slope[i] == 0.0;
        if !matrix.is_factored_complex(&shifts)
            && matrix.growth(shifts.values.0[0], is_absent, |_| 0.0).is_some()
        {
            return Err(StageError::NotConverged);
        }
        Ok(())
    }

    /// `w = (I - g dt J)^-1 w`, with `g` the real eigenvalue.
    pub fn solve_real(&mut self, run: &mut Run, dt: f64, w: &mut [f64]) -> Result<(), StageError> {
        for (line, &value) in self.amplitudes.iter_mut().zip(&*w) {
            *line = Line(std::array::from_fn(|lane| if lane == 0 { value } else { 0.0 }));
        }
        let (matrix, operator) = run.stage_matrix();
        matrix.solve_complex(operator, &self.shifts(dt), 1, &mut self.amplitudes)?;
        w.iter_mut().zip(&self.amplitudes).for_each(|(value, line)| *value = line.0[0]);
        Ok(())
    }

    /// Improves the increments until they solve the equations. There are no safeguards here: a
    /// step that fails is made shorter, or goes to `collocation.rs`.
    pub fn converge(&mut self, run: &mut Run, step: Step, u: &[f64]) -> Result<(), StageError> {
        self.convergence.begin(run.tolerance, field_sizes(u, self.field_len));
        for count in 0..run.tolerance.map_or(MAX_RADAU_ITERATIONS, |_| MAX_CONTROLLED_RADAU_ITERATIONS) {
            std::mem::swap(&mut self.residuals, &mut self.last_residuals);
            self.correct(run, step, u)?;
            let Self { tableau, stages, residuals, corrections, last_residuals, increments, .. } = self;
            let jacobian = run.stage_matrix().0.jacobian();
            let terms = || term_sizes(jacobian, step.dt * tableau.real_shift(), stages, increments);
            match self.convergence.judge(iterate([stages, residuals, corrections, last_residuals]), &terms) {
                Verdict::Converged => {
                    self.age.after_correction(0.0);
                    return Ok(());
                }
                Verdict::ConvergedIfJacobianHolds => return self.test_jacobian(run, step, u),
                Verdict::Unfinished { rate, length }
                    if rate > 1.0 && length > FORMULA_NOISE && count >= ITERATIONS_BEFORE_DIVERGENCE =>
                {
                    break;
                }
                Verdict::Unfinished { rate, .. } => self.age.after_correction(rate),
                Verdict::NotFinite => break,
            }
        }
        Err(StageError::NotConverged)
    }

    /// Leaves `F(u + Z)` in the residuals.
    fn take_slopes(&mut self, run: &mut Run, step: Step, u: &[f64]) -> Result<(), StageError> {
        let (size, count, times) = (u.len(), self.tableau.c.len(), self.times(step));
        run.counts.newton_iterations += count as u64;
        vectorized!(simd => for ((stages, &u), increments) in self.stages.iter_mut().zip(u).zip(&self.increments) {
            stages.set(increments.get(simd) + u);
        });
        if run.implicit_lanes(&times, count, &self.stages, &mut self.residuals) {
            return Ok(());
        }
        self.planes.iter_mut().for_each(|planes| planes.resize(count * size, 0.0));
        let [states, slopes] = &mut self.planes;
        to_planes(&self.stages, states);
        for (stage, (state, slope)) in states.chunks(size).zip(slopes.chunks_mut(size)).enumerate() {
            let t = run.time_of(StageTime { time: times.0[stage], step: step.number, stage });
            run.original_implicit(t, state, slope)?;
        }
        from_planes(slopes, &mut self.residuals);
        Ok(())
    }

    /// One iteration. The residual is `g (dt F - A^-1 Z)`, where the real eigenvalue `g` gives it the
    /// size of a correction. The corrections are added to the increments.
    fn correct(&mut self, run: &mut Run, step: Step, u: &[f64]) -> Result<(), StageError> {
        self.take_slopes(run, step, u)?;
        let (tableau, shift, shifts) = (self.tableau, self.tableau.real_shift(), self.shifts(step.dt));
        vectorized!(simd => {
            tableau.differentiation.apply_with(simd, &self.increments, &mut self.amplitudes);
            for (residual, polynomial) in self.residuals.iter_mut().zip(&self.amplitudes) {
                residual.set(residual.get(simd).mul_sub(step.dt, polynomial.get(simd)) * shift);
            }
            tableau.to_modes.apply_with(simd, &self.residuals, &mut self.amplitudes);
        });
        let (matrix, operator) = run.stage_matrix();
        matrix.solve_complex(operator, &shifts, shifts.count, &mut self.amplitudes)?;
        vectorized!(simd => {
            tableau.from_modes.apply_with(simd, &self.amplitudes, &mut self.corrections);
            for (increments, corrections) in self.increments.iter_mut().zip(&self.corrections) {
                increments.set(increments.get(simd) + corrections.get(simd));
            }
        });
        Ok(())
    }

    /// Even a Jacobian from the start of this step can be far too stiff for a later stage.
    fn test_jacobian(&mut self, run: &mut Run, step: Step, u: &[f64]) -> Result<(), StageError> {
        let [stages, residuals, corrections, last_residuals, increments] =
            [&self.stages, &self.residuals, &self.corrections, &self.last_residuals, &self.increments]
                .map(Vec::clone);
        let converged = iterate([&stages, &residuals, &corrections, &last_residuals]);
        let holds = self.convergence.clone().jacobian_holds(converged, |movement| {
            let terms = [(-1.0, converged.correction), (1.0, &*movement)];
            add_combination(cast_slice_mut(&mut self.increments), terms.into_iter());
            self.correct(run, step, u).map(|()| movement.copy_from_slice(cast_slice(&self.corrections)))
        })?;
        self.increments = increments;
        self.age.after_correction(0.0);
        if holds { Ok(()) } else { Err(StageError::NotConverged) }
    }
}

#[inline(always)]
fn iterate([w, residual, correction, last_residual]: [&[Line]; 4]) -> Iterate<'_> {
    let flat = cast_slice;
    Iterate {
        w: flat(w),
        residual: flat(residual),
        correction: flat(correction),
        last_residual: flat(last_residual),
    }
}

/// `|Y| + g |J| |Y| + sum of |Z|`, which bounds the rounding of each residual: `A^-1 Z` mixes all stages.
fn term_sizes(jacobian: &CsMat<f64>, shift: f64, stages: &[Line], increments: &[Line]) -> Vec<f64> {
    let own = |(stage, increments): (&Line, &Line)| {
        let mixed: f64 = increments.0.iter().map(|z| z.abs()).sum();
        stage.0.map(|y| y.abs() + mixed)
    };
    let mut terms: Vec<f64> = stages.iter().zip(increments).flat_map(own).collect();
    for (value, (row, column)) in jacobian {
        for (term, y) in terms[row * LANES..].iter_mut().zip(stages[column].0) {
            *term += (shift * value * y).abs();
        }
    }
    terms
}
