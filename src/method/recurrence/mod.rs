//! The IMEX families that reduce to one block recurrence: Peer, BDF, DIMSIM, Runge-Kutta and multistep.
//! Deferred correction, splitting and fully implicit DIRK methods are Runge-Kutta pairs of a special form.
//!
//! Each has its reader and its reduction. Order conditions, the stability polynomial and three
//! steppers work on the common form.

mod ark;
mod contributions;
pub mod defects;
mod dimsim;
mod form;
mod history;
pub mod in_place;
pub mod in_place_plan;
mod multistep;
pub mod peer;
mod running_sums;
mod sdc;
mod splitting;
mod starting_values;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod sum_update;
mod variable_bdf;

pub use form::Recurrence;

use super::condition::Condition;
use super::family::{Aspect, Family, FamilyReader, Growth, Needs, Structure, Technique};
use super::{monotonicity, trees};
use crate::base::error::{Result, RunFailure};
use crate::base::limits;
use crate::linear::dense::{Matrix, Vector};
use crate::step::{Run, StartMode, Started, Stepper};
use defects::DefectPart;
use history::{History, VariableSteps};
use in_place::InPlace;
use running_sums::RunningSums;
use starting_values::StartingValues;
use std::sync::Arc;
use variable_bdf::VariableBdf;

/// The highest order that the conditions of a recurrence are tried for. A zero-stable formula of `k` steps
/// has at most `k + 2`.
const MAX_ORDER: usize = limits::NODES as usize + 3;

/// With more stages than this, a pair's growth factor is not taken from a polynomial.
const POLYNOMIAL_STAGES: usize = 8;

pub const READERS: [FamilyReader; 9] = [
    FamilyReader {
        family: "peer",
        keys: &["c", "P", "Q", "R", "S2"],
        read: |fields| peer::Peer::read(fields).map(Coefficients::Peer).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "bdf",
        keys: &["a"],
        read: |fields| peer::Peer::read_bdf(fields).map(Coefficients::Bdf).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "dimsim-extrapolated",
        keys: &["c", "A", "v", "beta"],
        read: |fields| {
            dimsim::Extrapolated::read(fields).map(Coefficients::ExtrapolatedDimsim).map(BlockMethod::shared)
        },
    },
    FamilyReader {
        family: "dimsim",
        keys: &["c", "A_explicit", "A_implicit", "v"],
        read: |fields| dimsim::read_partitioned(fields).map(Coefficients::Dimsim).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "ark",
        keys: &["explicit", "implicit", "embedded_order"],
        read: |fields| ark::Ark::read(fields).map(Coefficients::Ark).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "multistep",
        keys: &["a", "b_explicit", "b_implicit"],
        read: |fields| multistep::read(fields).map(Coefficients::Multistep).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "sdc",
        keys: &["c", "sweeps"],
        read: |fields| sdc::read(fields).map(Coefficients::Ark).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "splitting",
        keys: &["explicit", "implicit"],
        read: |fields| splitting::read(fields).map(Coefficients::Splitting).map(BlockMethod::shared),
    },
    FamilyReader {
        family: "dirk",
        keys: &["A", "b", "b_embedded", "c", "embedded_order"],
        read: |fields| ark::Ark::read_dirk(fields).map(Coefficients::Dirk).map(BlockMethod::shared),
    },
];

#[derive(Debug, Clone)]
pub enum Coefficients {
    Peer(peer::Peer),
    /// `s` sub-steps of the s-step formula, in Peer form.
    Bdf(peer::Peer),
    ExtrapolatedDimsim(dimsim::Extrapolated),
    Dimsim(Recurrence),
    Ark(ark::Ark),
    Splitting(ark::Ark),
    /// Its explicit part is zero, and its implicit part takes `F0 + F1`.
    Dirk(ark::Ark),
    Multistep(Recurrence),
}

impl Coefficients {
    pub fn recurrence(&self) -> Recurrence {
        match self {
            Self::Peer(peer) | Self::Bdf(peer) => peer.recurrence(1.0),
            Self::ExtrapolatedDimsim(dimsim) => dimsim.recurrence(),
            Self::Dimsim(recurrence) | Self::Multistep(recurrence) => recurrence.clone(),
            Self::Ark(ark) | Self::Splitting(ark) | Self::Dirk(ark) => ark.recurrence(),
        }
    }

    /// The nodes, the implicit matrix and `S2` or `beta`, in the families that extrapolate `F0`.
    pub fn extrapolation(&self) -> Option<(&Vector, &Matrix, &Matrix)> {
        match self {
            Self::ExtrapolatedDimsim(dimsim) => Some((&dimsim.c, &dimsim.a, &dimsim.beta)),
            _ => self.as_peer().map(|peer| (&peer.c, &peer.r, &peer.s2)),
        }
    }

    pub fn with_extrapolation(&self, matrix: Matrix) -> Self {
        let mut changed = self.clone();
        match &mut changed {
            Self::Peer(peer) | Self::Bdf(peer) => peer.s2 = matrix,
            Self::ExtrapolatedDimsim(dimsim) => dimsim.beta = matrix,
            _ => {}
        }
        changed
    }

    fn as_pair(&self) -> Option<&ark::Ark> {
        match self {
            Self::Ark(ark) | Self::Splitting(ark) | Self::Dirk(ark) => Some(ark),
            _ => None,
        }
    }

    pub fn as_peer(&self) -> Option<&peer::Peer> {
        match self {
            Self::Peer(peer) | Self::Bdf(peer) => Some(peer),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub struct BlockMethod {
    pub coefficients: Coefficients,
    /// As the coefficients give it, for checking them.
    given: Recurrence,
    /// With constants made exact, for stepping and analysis.
    pub recurrence: Recurrence,
}

impl BlockMethod {
    fn shared(coefficients: Coefficients) -> Arc<dyn Family> {
        let given = coefficients.recurrence();
        Arc::new(Self { coefficients, recurrence: given.clone().normalized(), given })
    }

    /// Whether each stage advances both parts, one explicitly and one implicitly.
    pub fn is_imex(&self) -> bool {
        !matches!(self.coefficients, Coefficients::Splitting(_) | Coefficients::Dirk(_))
    }

    fn is_dirk(&self) -> bool {
        matches!(self.coefficients, Coefficients::Dirk(_))
    }

    /// The steps of the formula, in the family `bdf`.
    fn bdf_steps(&self) -> Option<usize> {
        matches!(self.coefficients, Coefficients::Bdf(_)).then(|| self.recurrence.stages())
    }

    fn variation(&self) -> VariableSteps<'_> {
        match &self.coefficients {
            Coefficients::Ark(ark) | Coefficients::Dirk(ark) => VariableSteps {
                estimator: ark.estimator(self.recurrence.stages()),
                is_unbounded: ark.implicit.has_unbounded_estimate(),
                peer: None,
            },
            Coefficients::Peer(peer) => {
                VariableSteps { estimator: peer.estimator(), is_unbounded: false, peer: Some(peer) }
            }
            _ => VariableSteps::default(),
        }
    }
}

impl Family for BlockMethod {
    fn needs(&self) -> Needs {
        let recurrence = &self.recurrence;
        let remembered = recurrence.stages() * recurrence.lags.len();
        let stages = self.coefficients.as_pair().map_or(recurrence.stages(), |ark| ark.explicit.b.len());
        // A running sum for each stage that waits, and three vectors for the stage in hand.
        let sums = if self.is_one_step() { recurrence.stages() } else { remembered };
        let needs = Needs {
            computed_stages: recurrence.stages(),
            is_unsplit: self.is_dirk(),
            start_steps: recurrence.start_steps,
            start_span: recurrence.start_span(),
            vectors_to_repeat: recurrence.start_stages + 4 * remembered,
            ..Needs::one_step(Technique::StageEquations, stages, recurrence.start_stages + sums + 3)
                .with_solves(recurrence.implicit_diagonal())
        };
        let Some(order) = self.bdf_steps() else { return needs };
        Needs { start_span: VariableBdf::start_span(order) as f64, controlled_solves: 1, ..needs }
    }

    fn max_order(&self, aspect: Aspect) -> usize {
        let is_one_table = self.is_dirk() || matches!(aspect, Aspect::Explicit | Aspect::Implicit);
        if self.is_one_step() { trees::max_order(if is_one_table { 1 } else { 2 }) } else { MAX_ORDER }
    }

    fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>> {
        let defects = |parts: &[DefectPart]| Some(defects::for_order(&self.given, parts, order, 1.0));
        match (self.coefficients.as_pair(), aspect) {
            (Some(ark), _) if self.is_dirk() => ark.dirk_conditions(aspect, order),
            (Some(ark), _) => ark.conditions(aspect, order),
            (None, Aspect::Whole) => defects(&DefectPart::BOTH),
            (None, Aspect::Explicit) => defects(&[DefectPart::Explicit]),
            (None, Aspect::Implicit) => defects(&[DefectPart::Implicit]),
            (None, _) => None,
        }
    }

    fn derivation_error(&self) -> f64 {
        match &self.coefficients {
            Coefficients::ExtrapolatedDimsim(dimsim) => dimsim.product_rounding(),
            _ => 0.0,
        }
    }

    fn is_one_step(&self) -> bool {
        self.coefficients.as_pair().is_some()
    }

    fn stage_defects(&self, degree: usize) -> [f64; 2] {
        let parts = if self.is_dirk() { [DefectPart::Implicit; 2] } else { DefectPart::BOTH };
        parts.map(|part| defects::stage_condition(&self.given, part, degree, 1.0).backward_error)
    }

    fn zero_instability(&self, tolerance: f64) -> Option<Condition> {
        defects::zero_instability(&self.recurrence, tolerance)
    }

    fn own_estimator_order(&self, order: usize, allowed: f64) -> Option<usize> {
        match &self.coefficients {
            Coefficients::Peer(peer) => peer.estimator_order(order, allowed),
            // A formula of this order on so many steps is the backward difference formula itself.
            Coefficients::Bdf(_) => (self.bdf_steps() == Some(order)
                && variable_bdf::ORDERS.contains(&order))
            .then_some(order + 1),
            _ => None,
        }
    }

    fn has_blind_estimate(&self, allowed: f64) -> bool {
        self.coefficients.as_pair().is_some_and(|ark| ark.has_blind_estimate(allowed))
    }

    fn structure(&self, noise: f64) -> Structure {
        let recurrence = &self.recurrence;
        let Some(ark) = self.coefficients.as_pair() else {
            // A DIMSIM's bounds rest on its external values, which the recurrence has eliminated.
            let is_dimsim =
                matches!(self.coefficients, Coefficients::Dimsim(_) | Coefficients::ExtrapolatedDimsim(_));
            let ssp = |part: DefectPart| (!is_dimsim).then(|| recurrence.ssp_coefficient(part, noise));
            return Structure {
                stiffly_accurate: Some(recurrence.diagonal(recurrence.stages() - 1) != 0.0),
                globally_stiffly_accurate: None,
                ssp_explicit: ssp(DefectPart::Explicit),
                ssp_implicit: ssp(DefectPart::Implicit),
            };
        };
        let [explicit, implicit] = [&ark.explicit, &ark.implicit];
        let (is_pair, is_accurate) = (!self.is_dirk(), implicit.is_stiffly_accurate(noise));
        Structure {
            stiffly_accurate: Some(is_accurate),
            globally_stiffly_accurate: is_pair.then(|| is_accurate && explicit.is_stiffly_accurate(noise)),
            ssp_explicit: is_pair.then(|| monotonicity::of_table(&explicit.a, explicit.b.view(), noise)),
            ssp_implicit: Some(monotonicity::of_table(&implicit.a, implicit.b.view(), noise)),
        }
    }

    fn derived_numbers(&self) -> Vec<f64> {
        let matrices =
            self.recurrence.lags.iter().flat_map(|lag| [&lag.values, &lag.explicit, &lag.implicit]);
        matrices.flatten().copied().collect()
    }

    fn growth(&self) -> Growth<'_> {
        match self.coefficients.as_pair() {
            Some(ark) if ark.explicit.b.len() > POLYNOMIAL_STAGES => Growth::Factor(ark.amplification()),
            Some(ark) => Growth::RootsOrFactor(self.recurrence.characteristic(), ark.amplification()),
            None => Growth::Roots(self.recurrence.characteristic()),
        }
    }

    fn start(&self, run: &mut Run, mode: StartMode, u: &[f64]) -> Result<Started<'_>, RunFailure> {
        let recurrence = &self.recurrence;
        let time_grid = match mode {
            StartMode::Controlled { t, dt } => {
                return match self.bdf_steps() {
                    Some(order) => VariableBdf::start(run, order, t, dt, u),
                    None => History::controlled(run, recurrence, self.variation(), t, dt, u),
                };
            }
            StartMode::Constant(time_grid) => time_grid,
        };
        let stepper: Box<dyn Stepper> = if run.relinearizes() {
            let start = StartingValues::compute(run, recurrence, time_grid, u)?;
            Box::new(History::new(run, recurrence, &start, time_grid.dt())?)
        } else if let Some(plan) = in_place_plan::Plan::choose(run, recurrence, time_grid) {
            Box::new(InPlace::start(run, recurrence, plan, time_grid, u)?)
        } else {
            Box::new(RunningSums::start(run, recurrence, time_grid, u)?)
        };
        Ok(Started { stepper, t: time_grid.time(recurrence.start_steps as f64) })
    }
}
