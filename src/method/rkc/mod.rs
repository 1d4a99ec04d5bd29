//! The Runge-Kutta-Chebyshev method of order 2 (Sommeijer, Shampine and Verwer, J. Comput. Appl.
//! Math. 88, 1998). It is explicit in all of `F0 + F1`. With `s` stages it is stable on about
//! `0.65 s^2` of the negative axis, but only in a narrow strip around it.

mod chebyshev;
mod radius;
mod stepper;

use super::condition::Condition;
use super::family::{Amplification, Aspect, Family, FamilyReader, Growth, Needs, Technique};
use super::trees;
use crate::base::error::RunFailure;
use crate::linear::dense::{Matrix, Vector};
use crate::step::{Run, StartMode, Started};
use chebyshev::Chebyshev;
use num_complex::Complex64;
use std::sync::Arc;
use stepper::RkcStepper;

pub const READER: FamilyReader = FamilyReader {
    family: "rkc",
    keys: &["damping"],
    read: |fields| match fields.number("damping")? {
        damping @ 0.0..=1.0 => Ok(Arc::new(Chebyshev { damping })),
        other => Err(fields.error("damping", format!("{other} is not between 0 and 1"))),
    },
};

/// The numbers of stages whose conditions are checked, and the one whose region is drawn.
const CHECKED_STAGES: [usize; 3] = [2, 5, 12];
const SHOWN_STAGES: usize = 5;

impl Chebyshev {
    /// The Butcher matrix, and the weights.
    fn table(self, stages: usize) -> (Matrix, Vector) {
        let mut rows = Matrix::zeros((stages + 1, stages));
        for (last, stage) in self.stages(stages).enumerate() {
            let mut row =
                stage.last * &rows.row(last) + stage.before_last * &rows.row(last.saturating_sub(1));
            row[last] += stage.last_slope;
            row[0] += stage.first_slope;
            rows.row_mut(last + 1).assign(&row);
        }
        (rows.slice(ndarray::s![..stages, ..]).to_owned(), rows.row(stages).to_owned())
    }
}

impl Family for Chebyshev {
    fn needs(&self) -> Needs {
        Needs::one_step(Technique::Evaluations, 2, 10)
    }

    fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        let conditions = |stages: usize| {
            let (a, b) = self.table(stages);
            trees::plain_conditions(&a, &b, order)
        };
        matches!(aspect, Aspect::Whole | Aspect::Explicit).then(|| CHECKED_STAGES.map(conditions).concat())
    }

    fn own_estimator_order(&self, order: usize, _allowed: f64) -> Option<usize> {
        Some(order + 1)
    }

    fn growth(&self) -> Growth<'_> {
        let value = |_: Complex64, z: Complex64| {
            let next = |[before_last, last]: [Complex64; 2], stage: chebyshev::ChebyshevStage| {
                let slopes = stage.last_slope * (1.0 + last) + stage.first_slope;
                [last, stage.last * last + stage.before_last * before_last + z * slopes]
            };
            1.0 + self.stages(SHOWN_STAGES).fold([Complex64::ZERO; 2], next)[1]
        };
        Growth::Example(
            Amplification { diagonal: Vec::new(), oscillates: false, value: Box::new(value) },
            SHOWN_STAGES,
        )
    }

    fn start(&self, run: &mut Run, mode: StartMode, u: &[f64]) -> Result<Started<'_>, RunFailure> {
        Ok(Started { stepper: Box::new(RkcStepper::new(*self, run, u)), t: mode.time() })
    }
}
