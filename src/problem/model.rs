//! What every kind of problem provides: its data, and its operators for each run.

use crate::equation::SlidingRule;
use crate::formula::{Bounds, Surface, Switch, TimeFeatures};
use crate::linear::modal::ModalOperator;
use crate::linear::sparse::Triplets;
use crate::operator::{Abilities, Footprint, Operator, Part, TimeDependence, Tolerance};
use std::sync::Arc;

/// The unchanging description of a problem, shared by all its runs.
pub trait Model: Send + Sync {
    fn initial_state(&self) -> Vec<f64>;

    /// A new operator. That of the implicit part always solves stage equations.
    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator>;

    fn abilities(&self, part: Part) -> Abilities;

    fn time_dependence(&self, _part: Part) -> TimeDependence {
        TimeDependence::Unknown
    }

    /// The constant matrix of an affine `F1`, if transforms make it block diagonal. It is zero on
    /// the fields that none of these covers.
    fn modal_operators(&self) -> Option<Vec<ModalOperator>> {
        None
    }

    /// How the stage equation of the implicit part is solved, in words.
    fn stage_solver(&self) -> String;

    /// The memory that the operator of a part will take.
    fn footprint(&self, part: Part) -> Footprint;

    /// The jumps and pulses in time that the problem's formulas show.
    fn time_features(&self) -> Option<&TimeFeatures> {
        None
    }

    /// The switches in its formulas that depend on a species or on space. The last are the [`Self::sliding_conditions`].
    fn switches(&self) -> &[Switch] {
        &[]
    }

    /// The equations of a solution that slides along one of their jumps, in a system of ODEs.
    fn sliding_along(&self, _surface: Surface) -> Option<&Arc<dyn Model>> {
        None
    }

    /// The same for one cell of a grid, if the last of these jumps lies in the pointwise terms.
    fn sliding_rule(&self, _surfaces: &[Surface], _tolerance: Tolerance) -> Option<SlidingRule> {
        None
    }

    /// The two expressions that are equal on such a surface.
    fn sides_of(&self, _surface: Surface) -> Option<[Bounds; 2]> {
        None
    }

    /// Three for each surface that these equations slide along. They hold for as long as it attracts the solution.
    fn sliding_conditions(&self) -> &[Switch] {
        &[]
    }

    /// What could hold a short pulse that [`Self::switches`] and [`Self::time_features`] do not show, in words.
    fn unsearched(&self) -> Option<&'static str> {
        None
    }

    /// The same equations with their terms changed by a few roundings, if they are formulas.
    fn with_rounded_terms(&self) -> Option<Arc<dyn Model>> {
        None
    }

    /// Whether the right-hand side may jump or bend at some states.
    fn has_kinks(&self) -> bool {
        false
    }

    /// Whether transport alone keeps a species from turning negative. Derivatives above the second and reductions do not.
    fn has_minimum_principle(&self, _field: usize) -> bool {
        true
    }

    /// The solution of the PDE on the grid, where it is known.
    fn exact(&self, _t: f64) -> Option<Vec<f64>> {
        None
    }

    /// Its matrices that do not change, for `export`.
    fn constant_matrices(&self) -> Vec<ConstantMatrix<'_>> {
        Vec::new()
    }
}

pub struct ConstantMatrix<'a> {
    pub name: &'static str,
    /// The most entries that `list` gives,
    pub entries: f64,
    /// and the bytes that it takes beside them.
    pub scratch: f64,
    pub list: Box<dyn FnOnce() -> Option<Triplets> + 'a>,
}

impl<'a> ConstantMatrix<'a> {
    /// One that takes no scratch memory.
    pub fn new(name: &'static str, entries: f64, list: impl FnOnce() -> Triplets + 'a) -> Self {
        Self { name, entries, scratch: 0.0, list: Box::new(|| Some(list())) }
    }
}
