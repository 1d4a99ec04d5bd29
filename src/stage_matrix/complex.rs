//! The systems `(I - g J) w = b` for up to four complex shifts `g` at once, as Radau IIA needs them.

use crate::base::error::StageError;
use crate::base::simd::{LANES, Line, from_planes, to_planes, vectorized};
use crate::linear::pivoted::Pivoted;
use crate::linear::planned::{FourComplex, Planned};
use crate::linear::shifted::Jacobian;
use crate::operator::MatrixFree;
use num_complex::Complex64;

/// The first lane of the imaginary parts.
pub const IMAGINARY: usize = LANES / 2;
/// The element growth that factors without row exchanges may have. It costs a solve up to six
/// digits, which the Newton iteration around it makes up for.
const GROWTH: f64 = 1e6;

/// A [`Line`] holds one number of each system: four real parts, and then the imaginary ones.
#[derive(Clone, Copy)]
pub struct Shifts {
    /// The first is real, and the largest in magnitude.
    pub values: Line,
    pub count: usize,
}

impl Shifts {
    fn get(&self, index: usize) -> Complex64 {
        Complex64::new(self.values.0[index], self.values.0[IMAGINARY + index])
    }
}

#[derive(Default)]
pub struct ComplexFactors {
    pub built: u64,
    /// The real shift that there are factors for. The others are fixed multiples of it.
    shift: Option<f64>,
    together: Planned<Line>,
    /// Present where rows had to be exchanged: the real factor, and the complex ones.
    apart: Option<(Pivoted<f64>, Vec<Pivoted<Complex64>>)>,
    /// For systems that are solved one by one.
    planes: Vec<f64>,
    vector: Vec<Complex64>,
}

impl ComplexFactors {
    pub fn clear(&mut self) {
        self.shift = None;
    }

    pub fn fit(&self, shifts: &Shifts) -> bool {
        self.shift == Some(shifts.values.0[0])
    }

    fn factor(&mut self, jacobian: &mut Jacobian, shifts: &Shifts) -> Result<(), StageError> {
        let real = shifts.values.0[0];
        (self.shift, self.apart) = (None, None);
        self.built += shifts.count as u64;
        let claim = jacobian.claim_for(&self.together)?;
        let is_stable = vectorized!(simd => jacobian.factor_planned(FourComplex(simd), (&shifts.values, real), GROWTH, &mut self.together));
        drop(claim);
        if !is_stable {
            let complex = (1..shifts.count).map(|index| jacobian.factor_pivoted(shifts.get(index)));
            let complex = complex.collect::<Result<_, _>>()?;
            self.apart = Some((jacobian.factor_pivoted(real)?, complex));
        }
        self.shift = Some(real);
        Ok(())
    }

    pub fn solve(
        &mut self,
        jacobian: &mut Jacobian,
        shifts: &Shifts,
        wanted: usize,
        w: &mut [Line],
    ) -> Result<(), StageError> {
        if !self.fit(shifts) {
            self.factor(jacobian, shifts)?;
        }
        let Self { apart: Some((real, complex)), planes, vector, .. } = self else {
            vectorized!(simd => self.together.solve(FourComplex(simd), w));
            return Ok(());
        };
        one_by_one(w, wanted, planes, |index, re, im| {
            if index == 0 {
                real.solve(re);
                return Ok(());
            }
            vector.clear();
            vector.extend(re.iter().zip(&*im).map(|(&re, &im)| Complex64::new(re, im)));
            complex[index - 1].solve(vector);
            vector.iter().zip(re).zip(im).for_each(|((z, re), im)| (*re, *im) = (z.re, z.im));
            Ok(())
        })
    }

    pub fn iterate(
        &mut self,
        iteration: &mut dyn MatrixFree,
        shifts: &Shifts,
        wanted: usize,
        w: &mut [Line],
    ) -> Result<(), StageError> {
        one_by_one(w, wanted, &mut self.planes, |index, re, im| match index {
            0 => iteration.solve(shifts.get(0).re, re),
            _ => iteration.solve_complex(shifts.get(index), re, im),
        })
    }
}

/// Calls `solve(index, real parts, imaginary parts)` for the first `count` systems.
fn one_by_one(
    w: &mut [Line],
    count: usize,
    planes: &mut Vec<f64>,
    mut solve: impl FnMut(usize, &mut [f64], &mut [f64]) -> Result<(), StageError>,
) -> Result<(), StageError> {
    planes.resize(LANES * w.len(), 0.0);
    to_planes(w, planes);
    let (real, imaginary) = planes.split_at_mut(IMAGINARY * w.len());
    let systems = real.chunks_mut(w.len()).zip(imaginary.chunks_mut(w.len())).take(count);
    systems.enumerate().try_for_each(|(index, (re, im))| solve(index, re, im))?;
    from_planes(planes, w);
    Ok(())
}
