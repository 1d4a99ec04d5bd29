//! A sum of terms as an operator.

use super::advection_term::AdvectionTerm;
use super::diffusion_term::DiffusionTerm;
use super::discretisation::Discretisation;
use super::network::{Coupling, Network};
use super::reaction::Reaction;
use super::system::Pde;
use crate::base::error::{Counts, StageError};
use crate::base::simd::Line;
use crate::base::threads;
use crate::formula::Graph;
use crate::linear::combine::set_zero;
use crate::linear::sparse::Triplets;
use crate::linear::transform::PASSES;
use crate::operator::{InWaves, Operator, Pointwise, StageEquation};
use crate::space::diffusion_solver::Choice;
use num_complex::Complex64;
use std::ops::Range;

/// The sum of some terms. Transport is listed with the range of its species in the state.
#[derive(Default)]
pub struct Terms {
    advection: Vec<(Range<usize>, AdvectionTerm)>,
    diffusion: Vec<(Range<usize>, DiffusionTerm)>,
    reaction: Option<Reaction>,
    network: Option<Network>,
    /// Whether the Jacobian of the diffusion and the network is constant, and if so its entries.
    is_steady: bool,
    steady_entries: Option<Triplets>,
    /// Whether its Jacobian leaves out the couplings through reductions.
    is_local: bool,
}

impl Terms {
    pub fn new(graph: &Graph, pde: &Pde, discretisation: &Discretisation) -> Self {
        let Discretisation { advection, diffusion, reaction, network } = discretisation;
        let range = |species: usize| species * pde.grid.cells()..(species + 1) * pde.grid.cells();
        Self {
            advection: advection
                .iter()
                .map(|one| (range(one.species), AdvectionTerm::new(graph, pde, one)))
                .collect(),
            diffusion: diffusion
                .iter()
                .map(|one| (range(one.species), DiffusionTerm::new(graph, pde, one)))
                .collect(),
            reaction: reaction.clone(),
            network: (!network.is_empty()).then(|| network.clone()),
            is_steady: discretisation.has_steady_transport(),
            steady_entries: None,
            is_local: false,
        }
    }

    /// The same, with a Jacobian that leaves out the [`Self::couplings`].
    pub fn local(self) -> Self {
        Self { is_local: true, ..self }
    }

    /// What the reductions add to the last Jacobian.
    pub fn couplings(&mut self) -> Vec<Coupling> {
        self.network.as_mut().map_or(Vec::new(), Network::couplings)
    }

    pub fn diffusion_alone(self) -> Self {
        Self { diffusion: self.diffusion, ..Self::default() }
    }

    pub fn advection_alone(self) -> Self {
        Self { advection: self.advection, ..Self::default() }
    }

    /// `out = ` all terms but the network.
    fn set_tuned(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        set_zero(out);
        for (range, term) in &mut self.advection {
            term.add_to(t, &u[range.clone()], &mut out[range.clone()]);
        }
        for (range, term) in &mut self.diffusion {
            term.add_to(t, &u[range.clone()], &mut out[range.clone()]);
        }
        if let Some(reaction) = &mut self.reaction {
            reaction.add_to(t, u, out);
        }
    }

    fn reaction_alone(&mut self) -> Option<&mut Reaction> {
        let is_alone = self.advection.is_empty() && self.diffusion.is_empty() && self.network.is_none();
        self.reaction.as_mut().filter(|_| is_alone)
    }

    /// Gives each species that diffuses its direct solver.
    pub fn with_solvers(mut self, choices: &[Choice]) -> Self {
        let terms = self.diffusion.iter_mut().zip(choices);
        terms.for_each(|((_, term), &choice)| term.attach_solver(choice));
        self
    }
}

impl Operator for Terms {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.set_tuned(t, u, out);
        if let Some(network) = &mut self.network {
            network.add_to(t, u, out);
        }
        Ok(())
    }

    fn evaluate_lanes(&mut self, times: &Line, count: usize, u: &[Line], out: &mut [Line]) -> bool {
        self.reaction_alone().is_some_and(|reaction| reaction.evaluate_lanes(times, count, u, out))
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        for (range, term) in &mut self.advection {
            term.add_jacobian(t, &u[range.clone()], range.start, entries);
        }
        if let Some(reaction) = &mut self.reaction {
            reaction.add_jacobian(t, u, entries)?;
        }
        if let Some(known) = &self.steady_entries {
            entries.extend_from_slice(known);
            return Ok(());
        }
        let first = entries.len();
        for (range, term) in &mut self.diffusion {
            term.add_jacobian(t, range.start, entries);
        }
        if let Some(network) = &mut self.network {
            network.linearize(t, u);
            if self.is_local { network.add_local_entries(entries) } else { network.add_entries(entries) }
        }
        self.steady_entries = self.is_steady.then(|| entries[first..].to_vec());
        Ok(())
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        self.reaction.iter_mut().for_each(|reaction| reaction.add_denominators(t, u, values));
    }

    /// For diffusion with given sources, once it has its solvers.
    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        self.reaction.iter_mut().for_each(|sources| sources.add_given(stage.t, stage.shift, w));
        let cost = PASSES * w.len();
        let (mut rest, mut passed) = (w, 0);
        let mut tasks = self.diffusion.iter_mut().map(|(range, term)| {
            let (field, later) = std::mem::take(&mut rest)[range.start - passed..].split_at_mut(range.len());
            (rest, passed) = (later, range.end);
            (term, field)
        });
        let solve =
            |(term, field): &mut (&mut DiffusionTerm, &mut [f64])| term.solve(stage.t, stage.shift, field);
        match threads::team(cost) {
            1 => tasks.try_for_each(|mut task| solve(&mut task)),
            _ => threads::try_each(&mut Vec::from_iter(tasks), cost, solve),
        }
    }

    fn in_waves(&mut self) -> Option<&mut dyn InWaves> {
        self.network.as_ref().is_some_and(Network::takes_waves).then_some(self)
    }

    fn pointwise(&mut self) -> Option<&mut dyn Pointwise> {
        Some(self.reaction_alone()?)
    }

    fn keep_factorizations(&mut self, count: usize) {
        let solvers = self.diffusion.iter_mut().filter_map(|entry| entry.1.solver.as_mut());
        solvers.for_each(|solver| solver.keep_factorizations(count));
    }

    fn add_work(&self, counts: &mut Counts) {
        let solvers = self.diffusion.iter().filter_map(|entry| entry.1.solver.as_ref());
        counts.transforms += solvers.clone().map(|solver| solver.transforms()).sum::<u64>();
        counts.transforms += self.network.as_ref().map_or(0, Network::transforms);
        counts.factorizations += solvers.map(|solver| solver.factorizations()).max().unwrap_or(0);
    }
}

impl InWaves for Terms {
    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        waves: &[Complex64],
        out: &mut [f64],
        out_waves: &mut [Complex64],
    ) -> bool {
        self.set_tuned(t, u, out);
        out_waves.fill(Complex64::ZERO);
        let has_tuned = !self.advection.is_empty() || !self.diffusion.is_empty() || self.reaction.is_some();
        self.network.as_mut().is_some_and(|network| network.add_in_waves(t, u, waves, out, out_waves))
            || has_tuned
    }
}
