//! Linear advection with a stiff exchange between two species.
//!
//! `u_t + alpha1 u_x = -k1 u + k2 v + s1`, `v_t = k1 u - k2 v + s2`, `u(0, t) = 1 - sin(12 t)^4`.

use super::description::{BuiltIn, Sign, abilities, add_exchange_jacobian, exchange_footprint, whole};
use crate::base::error::StageError;
use crate::base::simd::vectorized;
use crate::linear::sparse::Triplets;
use crate::operator::{Abilities, Footprint, Operator, Part, StageEquation, TimeDependence};
use crate::problem::model::{ConstantMatrix, Model};
use crate::space::central;
use crate::space::grid::Axis;
use std::sync::Arc;

pub const BUILT_IN: BuiltIn = BuiltIn {
    name: "advection-reaction",
    dimensions: 1,
    offset: 1.0,
    min_cells: central::MIN_NODES,
    parameters: &[
        ("alpha1", Sign::NonNegative),
        ("k1", Sign::NonNegative),
        ("k2", Sign::Positive),
        ("s1", Sign::Any),
        ("s2", Sign::Any),
    ],
    build: |setup| {
        let [alpha1, k1, k2, s1, s2] = std::array::from_fn(|i| setup.values[i]);
        Arc::new(AdvectionReaction { axis: setup.grid.axis(0).clone(), alpha1, k1, k2, s1, s2 })
    },
};

#[derive(Clone)]
struct AdvectionReaction {
    axis: Axis,
    alpha1: f64,
    k1: f64,
    k2: f64,
    s1: f64,
    s2: f64,
}

impl AdvectionReaction {
    fn exchange(&self) -> Triplets {
        let mut entries = Vec::new();
        add_exchange_jacobian(self.axis.cells, |_| (self.k1, -self.k2), &mut entries);
        entries
    }

    /// The matrix of the advection term, and the column that multiplies the inflow value.
    fn advection(&self) -> (Triplets, Triplets) {
        let (m, scale) = (self.axis.cells, -self.alpha1 / self.axis.width());
        let (mut matrix, mut column) = (Vec::new(), vec![0.0; m]);
        // No row reaches further than three nodes, so every seventh can be probed at once.
        for first in 0..7.min(m) {
            let probe: Vec<f64> = (0..m).map(|i| f64::from(i % 7 == first)).collect();
            central::derivative(0.0, &probe, scale, 0.0, &mut column);
            let probed = |row: usize| (row + 10 - first) / 7 * 7 + first - 7;
            let rows = column.iter().enumerate().filter(|entry| *entry.1 != 0.0);
            matrix.extend(rows.map(|(row, &value)| (row, probed(row), value)));
        }
        central::derivative(1.0, &vec![0.0; m], scale, 0.0, &mut column);
        (matrix, vec![(0, 0, column[0]), (1, 0, column[1])])
    }
}

impl Model for AdvectionReaction {
    fn initial_state(&self) -> Vec<f64> {
        let u = self.axis.points().into_iter().map(|x| 1.0 + self.s2 * x);
        u.clone().chain(u.map(|u| (self.k1 * u + self.s2) / self.k2)).collect()
    }

    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator> {
        match part {
            Part::Explicit => Box::new(Transport(Self::clone(&self))),
            Part::Implicit => Box::new(Exchange(Self::clone(&self))),
            Part::Whole => whole(self),
        }
    }

    fn stage_solver(&self) -> String {
        "closed form per node".into()
    }

    fn footprint(&self, part: Part) -> Footprint {
        exchange_footprint(part, self.axis.cells, 0, 4)
    }

    fn abilities(&self, part: Part) -> Abilities {
        abilities(part, true)
    }

    fn time_dependence(&self, part: Part) -> TimeDependence {
        match part {
            Part::Implicit => TimeDependence::None,
            _ => TimeDependence::Exact(Box::new(InflowChange { column: self.advection().1 })),
        }
    }

    fn constant_matrices(&self) -> Vec<ConstantMatrix<'_>> {
        let entries = |part| self.footprint(part).entries;
        vec![
            ConstantMatrix::new("implicit", entries(Part::Implicit), || self.exchange()),
            ConstantMatrix::new("advection", entries(Part::Explicit), || self.advection().0),
            ConstantMatrix::new("inflow", 2.0, || self.advection().1),
        ]
    }
}

struct Transport(AdvectionReaction);

impl Operator for Transport {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let AdvectionReaction { ref axis, alpha1, s1, s2, .. } = self.0;
        let m = axis.cells;
        let inflow = 1.0 - (12.0 * t).sin().powi(4);
        central::derivative(inflow, &u[..m], -alpha1 / axis.width(), s1, &mut out[..m]);
        out[m..].fill(s2);
        Ok(())
    }

    fn add_jacobian(&mut self, _t: f64, _u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        entries.extend(self.0.advection().0);
        Ok(())
    }
}

/// The derivative of the transport by time.
struct InflowChange {
    column: Triplets,
}

impl Operator for InflowChange {
    fn evaluate(&mut self, t: f64, _u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let (sine, cosine) = (12.0 * t).sin_cos();
        out.fill(0.0);
        self.column.iter().for_each(|&(row, _, weight)| out[row] = weight * -48.0 * sine.powi(3) * cosine);
        Ok(())
    }
}

struct Exchange(AdvectionReaction);

impl Operator for Exchange {
    fn evaluate(&mut self, _t: f64, state: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let AdvectionReaction { ref axis, k1, k2, .. } = self.0;
        let ((u, v), (du, dv)) = (state.split_at(axis.cells), out.split_at_mut(axis.cells));
        vectorized!(_ => for (((du, dv), u), v) in du.iter_mut().zip(dv).zip(u).zip(v) {
            *dv = k1 * u - k2 * v;
            *du = -*dv;
        });
        Ok(())
    }

    fn add_jacobian(&mut self, _t: f64, _u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        entries.extend(self.0.exchange());
        Ok(())
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        let AdvectionReaction { ref axis, k1, k2, .. } = self.0;
        let scale = stage.shift / (1.0 + stage.shift * (k1 + k2));
        let (forward, backward) = (scale * k1, scale * k2);
        let (u, v) = w.split_at_mut(axis.cells);
        vectorized!(_ => for (u, v) in u.iter_mut().zip(v) {
            let moved = forward * *u - backward * *v;
            *u -= moved;
            *v += moved;
        });
        Ok(())
    }
}
