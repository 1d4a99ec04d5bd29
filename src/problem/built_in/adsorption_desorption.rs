//! Transport with stiff Langmuir adsorption, and a flow that reverses at t = 1.
//!
//! `u_t + a u_x = kappa (v - phi(u))`, `v_t = -kappa (v - phi(u))`, `phi = k1 u / (1 + k2 u)`.

use super::description::{BuiltIn, Sign, abilities, add_exchange_jacobian, exchange_footprint, whole};
use crate::base::error::{Counts, StageError};
use crate::base::simd::vectorized;
use crate::linear::sparse::Triplets;
use crate::operator::{Abilities, Footprint, Operator, Part, StageEquation, TimeDependence};
use crate::problem::model::Model;
use crate::space::grid::Axis;
use crate::space::weno::{self, GHOSTS};
use std::{f64::consts::PI, sync::Arc};

pub const BUILT_IN: BuiltIn = BuiltIn {
    name: "adsorption-desorption",
    dimensions: 1,
    offset: 0.5,
    min_cells: 5,
    parameters: &[("kappa", Sign::NonNegative), ("k1", Sign::Positive), ("k2", Sign::NonNegative)],
    build: |setup| {
        let [kappa, k1, k2] = std::array::from_fn(|i| setup.values[i]);
        let relaxation = Relaxation { kappa, k1, k2 };
        Arc::new(Adsorption { axis: setup.grid.axis(0).clone(), relaxation, newton: setup.newton })
    },
};

/// Concentrations below this are set to zero, before their squares become subnormal.
const NEGLIGIBLE: f64 = 1e-100;

#[derive(Clone, Copy)]
pub struct Relaxation {
    pub kappa: f64,
    pub k1: f64,
    pub k2: f64,
}

impl Relaxation {
    /// The stage equation keeps `u + v`, and leaves `u + weight phi(u) = b_u + weight b_v`.
    fn weight(&self, shift: f64) -> f64 {
        shift * self.kappa / (1.0 + shift * self.kappa)
    }

    /// The root right of the pole at `-1 / k2`, from the quadratic and without cancellation.
    #[inline(always)]
    fn root(&self, weight: f64, target: f64) -> f64 {
        let linear = 1.0 + weight * self.k1 - self.k2 * target;
        let sum = linear.abs() + (linear * linear + 4.0 * self.k2 * target).abs().sqrt();
        let (top, bottom) = if linear >= 0.0 { (2.0 * target, sum) } else { (sum, 2.0 * self.k2) };
        top / bottom
    }

    /// The same root by Newton's method, and the iterations it took. The function is concave,
    /// so only a step to the left can overshoot; one that would cross the pole is cut short.
    fn newton_root(&self, weight: f64, target: f64, guess: f64) -> Option<(f64, u64)> {
        let pole = -1.0 / self.k2;
        let mut u = if guess > pole { guess } else { 0.0 };
        for iteration in 1..=200 {
            let saturation = 1.0 / (1.0 + self.k2 * u);
            let slope = weight * self.k1 * saturation;
            let step = (target - u - slope * u) / (1.0 + slope * saturation);
            let next = if u + step > pole { u + step } else { 0.5 * (u + pole) };
            // Near the pole a step is tiny without the root being near.
            if step.abs() <= 1e-10 * next.abs().min(next - pole) + NEGLIGIBLE || next == u {
                return Some((next, iteration));
            }
            u = next;
        }
        None
    }

    /// Solves the stage equation in every cell; `w` holds `b` on entry.
    pub fn solve(self, shift: f64, w: &mut [f64]) {
        let weight = self.weight(shift);
        let (u, v) = w.split_at_mut(w.len() / 2);
        vectorized!(_ => for (u, v) in u.iter_mut().zip(v) {
            let total = *u + *v;
            let root = self.root(weight, *u + weight * *v);
            let empty = u.abs() + v.abs() < NEGLIGIBLE;
            (*u, *v) = if empty { (0.0, 0.0) } else { (root, total - root) };
        })
    }
}

#[derive(Clone)]
struct Adsorption {
    axis: Axis,
    relaxation: Relaxation,
    newton: bool,
}

impl Model for Adsorption {
    fn initial_state(&self) -> Vec<f64> {
        vec![0.0; 2 * self.axis.cells]
    }

    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator> {
        match part {
            Part::Explicit => Box::new(WenoTransport::new(self.axis.clone())),
            Part::Implicit => Box::new(Sorption { model: Self::clone(&self), iterations: 0 }),
            Part::Whole => whole(self),
        }
    }

    fn footprint(&self, part: Part) -> Footprint {
        exchange_footprint(part, self.axis.cells, 2, 10)
    }

    fn abilities(&self, part: Part) -> Abilities {
        abilities(part, false)
    }

    fn time_dependence(&self, part: Part) -> TimeDependence {
        match part {
            Part::Implicit => TimeDependence::None,
            _ => TimeDependence::Exact(Box::new(TransportChange(WenoTransport::new(self.axis.clone())))),
        }
    }

    fn stage_solver(&self) -> String {
        if self.newton { "safeguarded Newton per cell" } else { "closed form per cell" }.into()
    }
}

struct WenoTransport {
    axis: Axis,
    padded: Vec<f64>,
    faces: Vec<f64>,
}

impl WenoTransport {
    fn new(axis: Axis) -> Self {
        Self { padded: vec![0.0; axis.cells + 2 * GHOSTS], faces: vec![0.0; axis.cells + 1], axis }
    }

    /// Fills the ghost cells around `u`, and returns the velocity.
    fn pad(&mut self, t: f64, u: &[f64]) -> f64 {
        let m = self.axis.cells;
        let velocity = -3.0 / PI * (100.0 * (t - 1.0)).atan();
        let inflow = (6.0 * PI * t).sin().powi(2);
        let (left, right) = if velocity >= 0.0 { (inflow, u[m - 1]) } else { (u[0], 0.0) };
        self.padded[..GHOSTS].fill(left);
        self.padded[GHOSTS..GHOSTS + m].copy_from_slice(&u[..m]);
        self.padded[GHOSTS + m..].fill(right);
        velocity
    }
}

impl Operator for WenoTransport {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let velocity = self.pad(t, u);
        weno::faces(&self.padded, velocity >= 0.0, &mut self.faces);
        let (faces, scale) = (&self.faces, velocity / self.axis.width());
        vectorized!(_ => for ((out, left), right) in out.iter_mut().zip(faces).zip(&faces[1..]) {
            *out = scale * (left - right);
        });
        out[self.axis.cells..].fill(0.0);
        Ok(())
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        let (m, velocity) = (self.axis.cells, self.pad(t, u));
        let rightwards = velocity >= 0.0;
        let scale = velocity / self.axis.width();
        for face in 0..=m {
            let window: [usize; 5] = std::array::from_fn(|k| face + if rightwards { k } else { 5 - k });
            for (at, slope) in window.into_iter().zip(weno::slopes(window.map(|at| self.padded[at]))) {
                let is_inflow = if rightwards { at < GHOSTS } else { at >= GHOSTS + m };
                if is_inflow {
                    continue;
                }
                // The ghost cells of the outflow copy the last cell.
                let cell = at.clamp(GHOSTS, GHOSTS + m - 1) - GHOSTS;
                entries.extend((face < m).then_some((face, cell, scale * slope)));
                entries.extend(face.checked_sub(1).map(|row| (row, cell, -scale * slope)));
            }
        }
        Ok(())
    }
}

/// The derivative of the transport by time, through the velocity and the inflow.
struct TransportChange(WenoTransport);

impl Operator for TransportChange {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let velocity = self.0.pad(t, u);
        let acceleration = -300.0 / PI / (1.0 + (100.0 * (t - 1.0)).powi(2));
        let inflow_rate = if velocity >= 0.0 { 6.0 * PI * (12.0 * PI * t).sin() } else { 0.0 };
        let WenoTransport { axis, padded, faces } = &mut self.0;
        weno::faces(padded, velocity >= 0.0, faces);
        faces.iter_mut().for_each(|face| *face *= acceleration);
        for face in 0..GHOSTS {
            let slopes = weno::slopes(std::array::from_fn(|k| padded[face + k]));
            faces[face] += velocity * inflow_rate * slopes[..GHOSTS - face].iter().sum::<f64>();
        }
        out.fill(0.0);
        out.iter_mut()
            .zip(faces.windows(2))
            .for_each(|(out, flux)| *out = (flux[0] - flux[1]) / axis.width());
        Ok(())
    }
}

struct Sorption {
    model: Adsorption,
    iterations: u64,
}

impl Operator for Sorption {
    fn evaluate(&mut self, _t: f64, state: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let (Relaxation { kappa, k1, k2 }, m) = (self.model.relaxation, self.model.axis.cells);
        let ((u, v), (du, dv)) = (state.split_at(m), out.split_at_mut(m));
        vectorized!(_ => for (((du, dv), u), v) in du.iter_mut().zip(dv).zip(u).zip(v) {
            *du = kappa * (v - k1 * u / (1.0 + k2 * u));
            *dv = -*du;
        });
        Ok(())
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        let StageEquation { shift, guess, .. } = stage;
        let relaxation = self.model.relaxation;
        if relaxation.kappa == 0.0 {
            return Ok(());
        }
        if !self.model.newton {
            relaxation.solve(shift, w);
            return Ok(());
        }
        let weight = relaxation.weight(shift);
        let (u, v) = w.split_at_mut(self.model.axis.cells);
        for ((u, v), &guess) in u.iter_mut().zip(v).zip(guess) {
            let found = relaxation.newton_root(weight, *u + weight * *v, guess);
            let (root, iterations) = found.ok_or(StageError::NotConverged)?;
            (*u, *v) = (root, *u + *v - root);
            self.iterations += iterations;
        }
        Ok(())
    }

    fn iterates(&self) -> bool {
        self.model.newton
    }

    fn add_jacobian(&mut self, _t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        let Relaxation { kappa, k1, k2 } = self.model.relaxation;
        let slopes = |i: usize| (kappa * k1 / (1.0 + k2 * u[i]).powi(2), -kappa);
        add_exchange_jacobian(self.model.axis.cells, slopes, entries);
        Ok(())
    }

    fn add_work(&self, counts: &mut Counts) {
        counts.jacobians += self.iterations / self.model.axis.cells as u64;
        counts.newton_iterations += self.iterations / self.model.axis.cells as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::Relaxation;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(5000))]

        #[test]
        fn closed_form_equals_safeguarded_newton(
            size in -12.0..3.0f64,
            sign in prop::sample::select(&[-1.0, 1.0][..]),
            guess in -0.1..2.0,
            log_shift in -9.0..0.0f64,
            k2 in prop::sample::select(&[0.0, 1.0, 100.0][..]),
        ) {
            let relaxation = Relaxation { kappa: 1e6, k1: 50.0, k2 };
            let (weight, target) = (relaxation.weight(10f64.powf(log_shift)), sign * 10f64.powf(size));
            let closed = relaxation.root(weight, target);
            let (newton, _) = relaxation.newton_root(weight, target, guess).unwrap();
            prop_assert!(1.0 + k2 * closed > 0.0);
            prop_assert!((closed - newton).abs() <= 1e-13 * closed.abs(), "{closed} against {newton}");
        }
    }
}
