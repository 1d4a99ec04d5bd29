//! Radau IIA: the collocation methods of order `2s - 1` whose last node is 1.
//!
//! They take the whole right-hand side implicitly, and are L-stable with stage order `s`
//! (Hairer and Wanner, Solving ODEs II, IV.5 and IV.8).

mod collocation;
mod iteration;
mod mixing;
mod stepper;
mod tableau;

use super::condition::{Condition, error_scale};
use super::family::{Aspect, Characteristic, Family, FamilyReader, Growth, Needs, Structure, Technique};
use super::{monotonicity, trees};
use crate::base::error::RunFailure;
use crate::base::simd::LANES;
use crate::linear::dense::{Vector, determinant};
use crate::step::{Run, StartMode, Started};
use num_complex::Complex64;
use std::sync::Arc;
use stepper::RadauStepper;
use tableau::RadauTableau;

pub const READER: FamilyReader = FamilyReader {
    family: "radau",
    keys: &["stages"],
    read: |fields| {
        let stages = fields.count("stages", usize::MAX)?.filter(|stages| [3, 5, 7].contains(stages));
        let tableau = stages.and_then(RadauTableau::new);
        Ok(Arc::new(tableau.ok_or_else(|| fields.error("stages", "expected 3, 5 or 7"))?))
    },
};

impl RadauTableau {
    fn power(&self, exponent: usize) -> Vector {
        self.c.mapv(|node| node.powi(exponent as i32))
    }

    /// Butcher's `C(k)`, `A c^(k-1) = c^k / k`: its residuals and their sensitivities. The last is his `B(k)`.
    fn stage_defect(&self, k: usize) -> [Vector; 2] {
        let power = self.power(k - 1);
        [self.a.dot(&power) - self.power(k) / k as f64, self.a.mapv(error_scale).dot(&power)]
    }

    fn stage_condition(&self, k: usize) -> Condition {
        let [residuals, sensitivities] = self.stage_defect(k);
        Condition::by_stage(&format!("C({k})"), &residuals, &sensitivities)
    }

    /// `B(p)`, `C(s)` and `D(s - 1)` give order `p` (ibid., Theorem IV.5.1).
    fn simplifying_conditions(&self, order: usize) -> Vec<Condition> {
        let stages = self.c.len();
        let b = self.a.row(stages - 1);
        let quadrature = (1..=order).map(|k| {
            let [residual, sensitivity] = self.stage_defect(k).map(|by_stage| by_stage[stages - 1]);
            Condition::new(format!("B({k})"), residual, sensitivity)
        });
        let rows = (1..=stages.min(order)).map(|k| self.stage_condition(k));
        let columns = (1..stages.min(order)).map(|k| {
            let defect = (&b * &self.power(k - 1)).dot(&self.a) - &b * &(1.0 - self.power(k)) / k as f64;
            Condition::by_stage(
                &format!("D({k})"),
                &defect,
                &self.power(k - 1).dot(&self.a.mapv(error_scale)),
            )
        });
        quadrature.chain(rows).chain(columns).collect()
    }
}

impl Family for RadauTableau {
    fn needs(&self) -> Needs {
        let stages = self.c.len();
        // Ten vectors with a lane for each stage, and some plain ones.
        let needs = Needs::one_step(Technique::StageEquations, stages, 10 * LANES + 6);
        Needs { is_unsplit: true, couples_stages: true, ..needs.with_solves(vec![self.real_shift(); stages]) }
    }

    fn max_order(&self, _aspect: Aspect) -> usize {
        2 * self.c.len()
    }

    fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        match aspect {
            Aspect::Whole => Some(self.simplifying_conditions(order)),
            Aspect::Implicit => {
                Some(trees::plain_conditions(&self.a, &self.a.row(self.c.len() - 1).to_owned(), order))
            }
            _ => None,
        }
    }

    fn stage_defects(&self, degree: usize) -> [f64; 2] {
        [self.stage_condition(degree).backward_error; 2]
    }

    fn own_estimator_order(&self, _order: usize, _allowed: f64) -> Option<usize> {
        Some(self.c.len() + 1)
    }

    fn structure(&self, noise: f64) -> Structure {
        let ssp = monotonicity::of_table(&self.a, self.a.row(self.c.len() - 1), noise);
        Structure { stiffly_accurate: Some(true), ssp_implicit: Some(ssp), ..Structure::default() }
    }

    fn derived_numbers(&self) -> Vec<f64> {
        self.a.iter().copied().collect()
    }

    /// `w det(I - z A) - det(I - z A + z e b^T)`, with `z = z1`.
    fn growth(&self) -> Growth<'_> {
        let stages = self.c.len();
        let shifted = move |z: Complex64, weight: f64| {
            let entry = |(i, j)| f64::from(i == j) - z * (self.a[(i, j)] - weight * self.a[(stages - 1, j)]);
            determinant(stages, entry)
        };
        Growth::Roots(Characteristic {
            degrees: [1, stages, 0],
            diagonal: vec![self.real_shift(); stages],
            value: Box::new(move |[w, z, _]| w * shifted(z, 0.0) - shifted(z, 1.0)),
        })
    }

    fn start(&self, run: &mut Run, mode: StartMode, u: &[f64]) -> Result<Started<'_>, RunFailure> {
        Ok(Started { stepper: Box::new(RadauStepper::new(self, run, u)), t: mode.time() })
    }
}
