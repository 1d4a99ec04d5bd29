//! The linear systems `(I - g dt J) w = b` of a step, one for each eigenvalue `g` of `A`.
//!
//! A [`Line`] holds one unknown of them all: four real parts, and then the imaginary ones.

use super::mixing::{from_planes, to_planes};
use super::tableau::{IMAGINARY, RadauTableau};
use crate::base::error::StageError;
use crate::base::simd::{LANES, Line, vectorized};
use crate::linear::pivoted::Pivoted;
use crate::linear::planned::{FourComplex, Planned};
use crate::linear::shifted::Jacobian;
use crate::operator::MatrixFree;
use num_complex::Complex64;

/// The growth that the factors may have. The iteration makes up for what that costs a solve.
const GROWTH: f64 = 1e6;

#[derive(Default)]
pub struct ModeSolver {
    /// The step that there are factors for.
    pub dt: Option<f64>,
    together: Planned<Line>,
    /// Present where rows had to be exchanged: the real factor, and the complex ones.
    apart: Option<(Pivoted<f64>, Vec<Pivoted<Complex64>>)>,
    /// For systems that are solved one by one.
    planes: Vec<f64>,
    amplitude: Vec<Complex64>,
}

impl ModeSolver {
    pub fn factor(
        &mut self,
        tableau: &RadauTableau,
        jacobian: &mut Jacobian,
        dt: f64,
    ) -> Result<(), StageError> {
        (self.dt, self.apart) = (None, None);
        let shifts = Line(tableau.shifts.0.map(|shift| dt * shift));
        if !vectorized!(simd => jacobian.factor_planned(FourComplex(simd), (&shifts, dt * tableau.real_shift()), GROWTH, &mut self.together))
        {
            let complex =
                tableau.eigenvalues[1..].iter().map(|eigenvalue| jacobian.factor_pivoted(dt * eigenvalue));
            let complex = complex.collect::<Result<_, _>>()?;
            self.apart = Some((jacobian.factor_pivoted(dt * tableau.real_shift())?, complex));
        }
        self.dt = Some(dt);
        Ok(())
    }

    /// Solves the systems of the given eigenvalues, which are the first ones, and perhaps the others too.
    pub fn solve(
        &mut self,
        mut implied: Option<&mut dyn MatrixFree>,
        eigenvalues: &[Complex64],
        dt: f64,
        w: &mut [Line],
    ) -> Result<(), StageError> {
        if implied.is_none() && self.apart.is_none() {
            self.dt.ok_or(StageError::NotConverged)?;
            vectorized!(simd => self.together.solve(FourComplex(simd), w));
            return Ok(());
        }
        self.planes.resize(LANES * w.len(), 0.0);
        to_planes(w, &mut self.planes);
        let (real, imaginary) = self.planes.split_at_mut(IMAGINARY * w.len());
        let parts = real.chunks_mut(w.len()).zip(imaginary.chunks_mut(w.len()));
        for (mode, (eigenvalue, (re, im))) in eigenvalues.iter().zip(parts).enumerate() {
            match (&mut implied, &mut self.apart) {
                (Some(implied), _) if mode == 0 => implied.solve(dt * eigenvalue.re, re)?,
                (Some(implied), _) => implied.solve_complex(dt * eigenvalue, re, im)?,
                (_, Some((real, _))) if mode == 0 => real.solve(re),
                (_, Some((_, complex))) => {
                    self.amplitude.clear();
                    self.amplitude.extend(re.iter().zip(&*im).map(|(&re, &im)| Complex64::new(re, im)));
                    complex[mode - 1].solve(&mut self.amplitude);
                    self.amplitude.iter().zip(re).zip(im).for_each(|((z, re), im)| (*re, *im) = (z.re, z.im));
                }
                (None, None) => {}
            }
        }
        from_planes(&self.planes, w);
        Ok(())
    }
}
