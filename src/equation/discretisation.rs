//! Hands each term of a part to a tuned kernel, or else to the network.

use super::advection_term::{AdvectionChange, PlainAdvection};
use super::diffusion_term::PlainDiffusion;
use super::lower::{Location, Lowered, Lowering, Substitutions, Walls};
use super::network::Network;
use super::reaction::Reaction;
use super::sampler::Sampler;
use super::sorted::{SortedEquation, boundary_sees_state, given_multiple};
use super::system::{Boundary, Pde, Refusal, Space, sees_state};
use crate::formula::{Expr, FIRST_SPECIES, Graph, Scaled, T};
use crate::operator::{Operator, Part, Sum, TimeDependence};
use crate::space::staggered::OuterFlux;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kernels {
    Tuned,
    /// The same discretisation as one network, which gives its Fourier symbol.
    NetworkOnly,
    /// Only plain advection keeps its kernel: the network upwinds a varying velocity differently.
    TunedAdvection,
}

/// The terms of `F0`, of `F1` or of their sum, from which each run makes its operator.
pub struct Discretisation {
    pub advection: Vec<PlainAdvection>,
    pub diffusion: Vec<PlainDiffusion>,
    pub reaction: Option<Reaction>,
    pub network: Network,
}

struct Builder<'a> {
    graph: &'a mut Graph,
    pde: &'a Pde,
    equations: &'a [SortedEquation],
    kernels: Kernels,
    discretisation: Discretisation,
}

impl Discretisation {
    pub fn new(graph: &mut Graph, pde: &Pde, part: Part, kernels: Kernels) -> Result<Self, Refusal> {
        let count = pde.species.len();
        let refusal = |species: usize| move |reason: String| Refusal { species, reason };
        let equations = SortedEquation::all(graph, pde)?;
        let network = Network::new(pde.grid.clone(), count);
        let discretisation = Self { advection: Vec::new(), diffusion: Vec::new(), reaction: None, network };
        let mut builder = Builder { graph, pde, equations: &equations, kernels, discretisation };
        let parts = if part == Part::Whole { &[Part::Explicit, Part::Implicit][..] } else { &[part] };
        let rates: Vec<Expr> = (0..count)
            .map(|k| builder.add_species(k, parts).map_err(refusal(k)))
            .collect::<Result<_, _>>()?;
        let mut discretisation = builder.discretisation;
        discretisation.network.prune();
        if rates.iter().any(|&rate| !graph.is_zero(rate)) {
            discretisation.reaction = Some(Reaction::new(graph, &pde.grid, &rates));
        }
        Ok(discretisation)
    }

    /// `dF/dt` of a part.
    pub fn time_dependence(mut graph: Graph, pde: &Pde, part: Part) -> TimeDependence {
        let Ok(Self { advection, network, .. }) = Self::new(&mut graph, pde, part, Kernels::TunedAdvection)
        else {
            return TimeDependence::Unknown;
        };
        let mut terms: Vec<Box<dyn Operator>> = match network.time_dependence(&mut graph) {
            TimeDependence::Unknown => return TimeDependence::Unknown,
            TimeDependence::Exact(derivative) => vec![derivative],
            TimeDependence::None => Vec::new(),
        };
        for change in advection.iter().flat_map(|plain| AdvectionChange::all(&mut graph, pde, plain)) {
            terms.push(Box::new(change));
        }
        let sum = terms.into_iter().reduce(|a, b| Box::new(Sum::new([a, b])));
        sum.map_or(TimeDependence::None, TimeDependence::Exact)
    }

    /// `dF/dt` as one program, if the part is pointwise.
    pub fn pointwise_time_slope(&self, graph: &Graph, pde: &Pde) -> Option<Reaction> {
        let rates = &self.reaction.as_ref().filter(|_| self.is_pointwise())?.formulas;
        let mut graph = graph.clone();
        let slopes: Vec<Expr> = rates.iter().map(|&rate| graph.derivative(rate, T)).collect();
        Some(Reaction::new(&mut graph, &pde.grid, &slopes))
    }

    /// Whether it couples no cells.
    pub fn is_pointwise(&self) -> bool {
        self.advection.is_empty() && self.diffusion.is_empty() && self.network.is_empty()
    }

    /// Whether the Jacobian of the diffusion and the network is constant.
    pub fn has_steady_transport(&self) -> bool {
        !self.diffusion.iter().any(|term| term.varies_in_time())
            && self.network.is_affine()
            && !self.network.slopes_vary_in_time()
    }

    /// Whether each species only diffuses, apart from sources that see no species.
    pub fn is_forced_diffusion(&self) -> bool {
        self.advection.is_empty()
            && self.network.is_empty()
            && self.reaction.as_ref().is_none_or(Reaction::is_given)
    }
}

impl Builder<'_> {
    fn lowering(&mut self, species: usize) -> Lowering<'_> {
        Lowering::new(self.graph, self.pde, self.equations, &mut self.discretisation.network, species)
    }

    /// Returns the pointwise terms that are left to the tuned kernel.
    fn add_species(&mut self, species: usize, parts: &[Part]) -> Lowered<Expr> {
        let (mut pointwise, mut others, mut formulas) = (Vec::new(), Vec::new(), Vec::new());
        for &part in parts {
            let sorted = self.equations[species].part(part);
            pointwise.push(sorted.pointwise);
            others.push(sorted.others);
            if !self.add_plain_diffusion(species, part)? {
                for direction in 0..self.pde.grid.dimensions() {
                    let (terms, walls) =
                        (&sorted.fluxes[direction], self.walls(species, direction, Some(part)));
                    if !terms.is_empty() || walls.inflows != [None; 2] {
                        let power = self.pde.grid.geometry.radial_power(direction);
                        formulas.push(self.lowering(species).divergence(direction, power, terms, walls)?);
                    }
                }
            }
            if part == self.pde.advection_part {
                formulas.extend(self.add_advection(species)?);
            }
        }
        if self.kernels != Kernels::Tuned || self.pde.space == (Space::Fourier { dealias: true }) {
            others.append(&mut pointwise);
        }
        let others = self.graph.sum(others);
        formulas.push(self.lowering(species).at(others, Location::Cells)?);
        let total = self.graph.sum(formulas);
        if !self.graph.is_zero(total) {
            let field = self.lowering(species).store(total, Location::Cells);
            self.discretisation.network.add_output(species, field);
        }
        Ok(self.graph.sum(pointwise))
    }

    /// The walls for the central fluxes of a part, or with `None` for the advective flux.
    fn walls(&self, species: usize, direction: usize, part: Option<Part>) -> Walls {
        let (own, mut walls) = (&self.pde.species[species], Walls::NONE);
        for side in 0..2 {
            let Some(Boundary::Flux(inflow)) = own.side(direction, side) else { continue };
            let has_inflow = !self.graph.is_zero(inflow);
            // A closed wall keeps the plain sum of the cells, which is the mass that users check.
            let is_fourth_order = has_inflow
                && self.pde.space == Space::Central4
                && self.graph.is_zero(own.advective[direction]);
            walls.outer_fluxes[side] =
                if is_fourth_order { OuterFlux::PrescribedToFourthOrder } else { OuterFlux::Prescribed };
            walls.inflows[side] = (has_inflow
                && part == Some(self.equations[species].inflow_part[direction]))
            .then_some(inflow);
        }
        walls
    }

    fn add_advection(&mut self, species: usize) -> Lowered<Vec<Expr>> {
        let own = &self.pde.species[species];
        let moving: Vec<usize> =
            (0..own.advective.len()).filter(|&k| !self.graph.is_zero(own.advective[k])).collect();
        let (one, unknown) = (self.graph.number(1.0), self.graph.variable(FIRST_SPECIES + species));
        let needs_network = |side: Boundary| match side {
            Boundary::Value(data) => sees_state(self.graph, data),
            _ => matches!(side, Boundary::Gradient(_)),
        };
        let has_kernel = self.kernels != Kernels::NetworkOnly
            && moving.iter().all(|&direction| self.pde.grid.is_uniform_along(direction))
            && !own.sides().any(|(k, _, side)| moving.contains(&k) && needs_network(side));
        let velocity = |&flux: &Expr| match self.graph.is_zero(flux) {
            true => Some(flux),
            false => given_multiple(self.graph, &[Scaled { factor: one, core: flux }], unknown),
        };
        if let Some(velocity) =
            own.advective.iter().map(velocity).collect::<Option<Vec<Expr>>>().filter(|_| has_kernel)
        {
            self.discretisation
                .advection
                .extend((!moving.is_empty()).then_some(PlainAdvection { species, velocity }));
            return Ok(Vec::new());
        }
        let lower = |&direction: &usize| {
            let walls = self.walls(species, direction, None);
            self.lowering(species).advection(direction, walls)
        };
        moving.iter().map(lower).collect()
    }

    /// Takes the fluxes of a part if they are `D grad u` with a given `D` that is not negative.
    fn add_plain_diffusion(&mut self, species: usize, part: Part) -> Lowered<bool> {
        let (pde, equation) = (self.pde, &self.equations[species]);
        let fluxes = &equation.part(part).fluxes[..pde.grid.dimensions()];
        if self.kernels != Kernels::Tuned
            || pde.space != Space::Central2
            || !pde.grid.is_uniform()
            || pde.species[species].has_second_conditions()
            || fluxes.iter().all(Vec::is_empty)
            || boundary_sees_state(self.graph, pde, species)
        {
            return Ok(false);
        }
        let unknown = self.graph.variable(FIRST_SPECIES + species);
        let mut diffusivity = Vec::new();
        for (direction, terms) in fluxes.iter().enumerate() {
            let slope = self.graph.along(direction, unknown);
            match given_multiple(self.graph, terms, slope) {
                Some(given) if !self.is_ever_negative(given, direction) => diffusivity.push(given),
                _ => return Ok(false),
            }
        }
        let is_uniform = !diffusivity.iter().any(|&given| self.graph.uses(given, |variable| variable != T));
        let (mut network, mut fields) = (Network::new(pde.grid.clone(), pde.species.len()), Vec::new());
        for (direction, &given) in diffusivity.iter().enumerate() {
            fields.push(if is_uniform {
                network.formula(self.graph, given, [1; 3])
            } else {
                let mut lowering = Lowering::new(self.graph, pde, self.equations, &mut network, species);
                let formula = lowering.diffusivity(given, direction, &Substitutions::new())?;
                lowering.store(formula, Location::Faces(direction))
            });
        }
        let has_inflow = equation.inflow_part.map(|inflow| inflow == part);
        self.discretisation.diffusion.push(PlainDiffusion {
            species,
            diffusivity,
            is_uniform,
            network,
            fields,
            has_inflow,
        });
        Ok(true)
    }

    fn is_ever_negative(&self, coefficient: Expr, direction: usize) -> bool {
        if let Some(value) = self.graph.value(coefficient) {
            return value < 0.0;
        }
        let (sampler, times) =
            (Sampler::new(self.graph, coefficient, self.pde.grid.faces(direction)), self.pde.sample_times());
        sampler.history(&times).flat_map(|sample| sample.1).any(|value| value < 0.0)
    }
}
