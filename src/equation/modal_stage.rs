//! Stage equations with `F(t, u) = A(t) u + f(t)`, where a transform makes `A` block diagonal.

use super::network::{CoupledSpecies, Network};
use crate::base::error::{Counts, StageError};
use crate::base::memory::doubles;
use crate::linear::combine::add_scaled;
use crate::linear::modal::ModalOperator;
use crate::linear::sparse::Triplets;
use crate::operator::{Operator, SolverFootprint, StageEquation};
use crate::space::grid::Grid;

pub struct ModalStage {
    /// The same operator, by its fastest kernels.
    terms: Box<dyn Operator>,
    network: Network,
    /// One for each group of coupled species.
    groups: Vec<ModalOperator>,
    zero: Vec<f64>,
    /// `f`, if it is not zero.
    forcing: Option<Vec<f64>>,
    /// The time that the symbols and the forcing belong to.
    time: Option<f64>,
    symbol_updates: u64,
}

impl ModalStage {
    pub fn new(
        terms: Box<dyn Operator>,
        network: Network,
        groups: &[CoupledSpecies],
        grid: &Grid,
        is_forced: bool,
    ) -> Self {
        let zero = vec![0.0; network.state_size()];
        let groups =
            groups.iter().map(|group| ModalOperator::new(grid.counts(), group.ends, group.species.clone()));
        let forcing = is_forced.then(|| zero.clone());
        Self { terms, network, groups: groups.collect(), zero, forcing, time: None, symbol_updates: 0 }
    }

    pub fn footprint(network: &Network, groups: &[CoupledSpecies], grid: &Grid) -> SolverFootprint {
        let groups =
            groups.iter().map(|group| ModalOperator::bytes(grid.counts(), group.ends, group.species.len()));
        let linearized = network.evaluation_bytes() + network.slope_bytes() + network.symbol_bytes();
        let fixed = linearized + groups.sum::<f64>() + doubles(2 * network.state_size());
        SolverFootprint::Direct { fixed, per_shift: 0.0, cholesky: Vec::new() }
    }

    fn move_to(&mut self, t: f64) -> Result<(), StageError> {
        let last = self.time.replace(t);
        if last.is_some_and(|last| last == t || !self.network.varies_in_time()) {
            return Ok(());
        }
        if last.is_none() || self.network.slopes_vary_in_time() {
            self.network.linearize(t, &self.zero);
            self.groups.iter_mut().for_each(|group| self.network.set_symbols(group));
            self.symbol_updates += 1;
        }
        self.forcing.iter_mut().try_for_each(|forcing| self.terms.evaluate(t, &self.zero, forcing))
    }
}

impl Operator for ModalStage {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.terms.evaluate(t, u, out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        self.terms.add_jacobian(t, u, entries)
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        self.move_to(stage.t)?;
        self.forcing.iter().for_each(|forcing| add_scaled(w, stage.shift, forcing));
        self.groups.iter_mut().try_for_each(|group| group.solve(stage.shift, w))
    }

    fn filter(
        &mut self,
        stage: StageEquation,
        v: &mut [f64],
        _scratch: &mut [f64],
    ) -> Result<(), StageError> {
        self.move_to(stage.t)?;
        self.groups.iter_mut().try_for_each(|group| group.solve(stage.shift, v))
    }

    fn add_work(&self, counts: &mut Counts) {
        self.terms.add_work(counts);
        counts.factorizations += self.symbol_updates;
        counts.transforms += self.groups.iter().map(|group| group.modes.transforms).sum::<u64>();
    }
}
