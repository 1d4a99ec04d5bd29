//! A system given by formulas, and the stage solver that its implicit part calls for.

mod footprint;

use super::model::{ConstantMatrix, Model};
use crate::equation::{
    CoupledSpecies, Discretisation, Kernels, KrylovJacobian, ModalStage, Network, NonlocalJacobian, Pde,
    Reaction, Refusal, Sampler, SlidingRule, Species, Terms, check_conditions, slide,
};
use crate::formula::{
    Binary, Bounds, Expr, FIRST_SPECIES, Graph, Surface, Switch, SwitchKind, T, TermRounding, TimeFeatures,
    switches,
};
use crate::linear::End;
use crate::linear::modal::ModalOperator;
use crate::newton::{Cellwise, Iterated};
use crate::operator::{Abilities, Footprint, Operator, Part, TimeDependence, Tolerance, jacobian};
use crate::space::advection::Stencil;
use crate::space::diffusion_solver::{Choice, LinearSolver};
use std::sync::{Arc, OnceLock};

/// From so many equations on, an ODE's Jacobian is worth keeping, and its zeros are worth knowing.
const SPARSE_ODE: usize = 4;

enum Strategy {
    /// Nothing is implicit.
    Identity,
    CellNewton,
    /// A linear solve for each species that diffuses.
    Diffusion(Vec<Choice>),
    /// Linear with constant coefficients.
    Transform(Network, Vec<CoupledSpecies>),
    KrylovNewton(Network),
    MatrixNewton,
}

pub struct FormulaModel {
    pub graph: Graph,
    pub pde: Pde,
    explicit: Discretisation,
    implicit: Discretisation,
    whole: Discretisation,
    /// The whole as one network, if its Jacobian is dense.
    dense_whole: Option<Network>,
    setting: LinearSolver,
    strategy: Strategy,
    /// Whether `F1(t, 0) = 0`, and whether `F1(t, u) = J u` with a constant `J`.
    is_homogeneous: bool,
    is_linear: bool,
    /// Whether `F1(t, u) = J u + f(t)` with a constant `J`.
    is_affine: bool,
    /// If that `J` is best applied by transforms, the species that it couples.
    groups: Option<Vec<CoupledSpecies>>,
    time_features: TimeFeatures,
    switches: Vec<Switch>,
    has_unsearched_switches: bool,
    /// Not negative for as long as the solution slides along the surfaces that these equations were made for.
    conditions: Vec<Expr>,
    /// Those surfaces. They are no longer in the equations, but may jump away.
    surfaces: Vec<Surface>,
    /// By switch, once a run has met its surface.
    sliding: Vec<OnceLock<Option<Arc<dyn Model>>>>,
    has_kinks: bool,
    uses_time: bool,
    /// `dF/dt` of each part that is pointwise, once a run has asked for it.
    time_slopes: [OnceLock<Option<Reaction>>; 3],
    footprints: [OnceLock<Footprint>; 3],
}

fn strategy(pde: &Pde, tuned: &Discretisation, network: Network, setting: LinearSolver) -> Strategy {
    if tuned.is_pointwise() {
        return match &tuned.reaction {
            None => Strategy::Identity,
            Some(kinetics) if kinetics.cells == 1 && kinetics.species >= SPARSE_ODE => Strategy::MatrixNewton,
            Some(_) => Strategy::CellNewton,
        };
    }
    let choices =
        tuned.diffusion.iter().map(|term| Choice::make(setting, pde.grid.dimensions(), term.is_uniform));
    if let Some(choices) = choices.collect::<Option<_>>().filter(|_| tuned.is_forced_diffusion()) {
        return Strategy::Diffusion(choices);
    }
    let has_constant_coefficients = network.is_affine() && network.has_uniform_slopes();
    let is_wanted = |groups: &Vec<CoupledSpecies>| match setting {
        LinearSolver::Sparse => pde.space.is_fourier(),
        LinearSolver::Transform => true,
        // A band keeps the digits of the small values that a profile between walls often has.
        _ => pde.grid.dimensions() > 1 || groups.iter().all(|group| group.ends[0][0] == End::Periodic),
    };
    match network.groups().filter(|groups| has_constant_coefficients && is_wanted(groups)) {
        Some(groups) => Strategy::Transform(network, groups),
        None if network.is_dense() => Strategy::KrylovNewton(network),
        None => Strategy::MatrixNewton,
    }
}

/// The formulas of the implicit part, with the boundary data that it can see.
fn implicit_formulas(graph: &Graph, pde: &Pde) -> Vec<Expr> {
    let is_advected = pde.advection_part == Part::Implicit;
    let mut formulas: Vec<Expr> = pde.species.iter().map(|one| one.implicit).collect();
    formulas.extend(pde.species.iter().filter(|_| is_advected).flat_map(|one| one.advective.iter().copied()));
    if is_advected || formulas.iter().any(|&expr| graph.has_derivative(expr) || graph.has_reduction(expr)) {
        formulas.extend(pde.species.iter().flat_map(|one| one.boundary_data().map(|side| side.2)));
    }
    graph.with_arguments(formulas)
}

/// The switches that can be followed from the values in one cell, and whether there are others. The
/// species in a flux or in boundary data have their values on a face, and so may those in a reduction.
fn searched_switches(graph: &mut Graph, pde: &Pde, on_walls: &[Expr], more: &[Expr]) -> (Vec<Switch>, bool) {
    let terms = pde.species.iter().flat_map(|one| [one.explicit, one.implicit]);
    let inside = terms.map(|terms| graph.with_scalars_as_species(terms));
    let inside = Vec::from_iter(inside.chain(more.iter().copied()));
    let (mut found, has_others) = switches(graph, &inside);
    let (at_walls, has_more) = switches(graph, on_walls);
    let (given, of_species): (Vec<_>, Vec<_>) =
        at_walls.into_iter().partition(|switch| switch.species.is_empty());
    found.extend(given);
    let formulas = Vec::from_iter(pde.species.iter().flat_map(Species::formulas));
    let mut elsewhere = graph.with_arguments(formulas.clone()).split_off(formulas.len());
    elsewhere.extend(pde.species.iter().flat_map(|one| one.advective.clone()));
    let (in_fluxes_or_sums, has_still_more) = switches(graph, &elsewhere);
    (
        found,
        has_others || has_more || has_still_more || !of_species.is_empty() || !in_fluxes_or_sums.is_empty(),
    )
}

fn vanishes_with_the_state(graph: &mut Graph, expr: Expr) -> bool {
    let at_zero = graph.rewrite(expr, |graph, _, part| match graph.as_variable(part) {
        Some(variable) if variable >= FIRST_SPECIES => graph.number(0.0),
        _ => part,
    });
    graph.is_zero(at_zero)
}

impl FormulaModel {
    pub fn new(graph: Graph, pde: Pde, setting: LinearSolver) -> Result<Self, Refusal> {
        Self::with_conditions(graph, pde, setting, Vec::new(), Vec::new())
    }

    fn with_conditions(
        mut graph: Graph,
        pde: Pde,
        setting: LinearSolver,
        conditions: Vec<Expr>,
        surfaces: Vec<Surface>,
    ) -> Result<Self, Refusal> {
        check_conditions(&mut graph, &pde)?;
        let mut build = |part: Part, kernels: Kernels| Discretisation::new(&mut graph, &pde, part, kernels);
        let explicit = build(Part::Explicit, Kernels::Tuned)?;
        let implicit = build(Part::Implicit, Kernels::Tuned)?;
        let whole = build(Part::Whole, Kernels::Tuned)?;
        let dense_whole =
            whole.network.is_dense().then(|| build(Part::Whole, Kernels::NetworkOnly)).transpose()?;
        let network = build(Part::Implicit, Kernels::NetworkOnly)?.network;
        let formulas = implicit_formulas(&graph, &pde);
        let is_homogeneous = formulas.iter().all(|&expr| vanishes_with_the_state(&mut graph, expr));
        let is_steady = !formulas.iter().any(|&expr| graph.uses(expr, |variable| variable == T));
        let is_linear = is_homogeneous && is_steady && network.is_affine();
        let is_affine = network.is_affine() && !network.slopes_vary_in_time();
        let may_transform = setting != LinearSolver::Sparse || pde.space.is_fourier();
        let is_modal = is_affine && may_transform && network.has_uniform_slopes() && !implicit.is_pointwise();
        let groups = is_modal.then(|| network.groups()).flatten();
        let strategy = strategy(&pde, &implicit, network, setting);
        let formulas = graph.with_arguments(pde.species.iter().flat_map(Species::formulas).collect());
        let has_kinks = graph.has_kinks(&formulas, |variable| variable >= FIRST_SPECIES);
        let uses_time = formulas.iter().any(|&expr| graph.uses(expr, |variable| variable == T));
        let on_walls = pde.wall_data(&mut graph);
        let time_features = TimeFeatures::new(&mut graph, &[&formulas[..], &on_walls].concat());
        let (mut switches, has_unsearched_switches) =
            searched_switches(&mut graph, &pde, &on_walls, &[&conditions, surfaces.as_flattened()].concat());
        for pushes in conditions.chunks(2) {
            let (zero, both) = (graph.number(0.0), graph.add(pushes[0], pushes[1]));
            let hold = [(Binary::LessEqual, pushes[0]), (Binary::LessEqual, pushes[1]), (Binary::Less, both)];
            let hold = hold.map(|(comparison, push)| graph.binary(comparison, zero, push));
            switches.extend(hold.map(|holds| Switch::new(&graph, holds, SwitchKind::Jump(None))));
        }
        let dense_whole = dense_whole.map(|discretisation| discretisation.network);
        Ok(Self {
            graph,
            pde,
            explicit,
            implicit,
            whole,
            dense_whole,
            setting,
            strategy,
            is_homogeneous,
            is_linear,
            is_affine,
            groups,
            time_features,
            sliding: switches.iter().map(|_| OnceLock::new()).collect(),
            switches,
            has_unsearched_switches,
            conditions,
            surfaces,
            has_kinks,
            uses_time,
            time_slopes: Default::default(),
            footprints: Default::default(),
        })
    }

    fn discretisation(&self, part: Part) -> &Discretisation {
        match part {
            Part::Explicit => &self.explicit,
            Part::Implicit => &self.implicit,
            Part::Whole => &self.whole,
        }
    }

    fn terms(&self, part: Part) -> Box<Terms> {
        Box::new(Terms::new(&self.graph, &self.pde, self.discretisation(part)))
    }

    /// The terms of a part, ready for Newton's method with sparse factors.
    fn factored(&self, part: Part) -> Box<dyn Operator> {
        match self.discretisation(part).network.is_nonlocal() {
            true => {
                Box::new(NonlocalJacobian::new(|| *self.terms(part), self.pde.size(), self.pde.grid.cells()))
            }
            false => self.terms(part),
        }
    }

    /// The first species whose rate in a part is not finite at the initial state. The tuned kernels
    /// for transport are left out: their coefficients are checked one by one.
    pub fn undefined_rate(&self, part: Part) -> Option<usize> {
        let Discretisation { reaction, network, .. } = self.discretisation(part);
        if reaction.is_none() && network.is_empty() {
            return None;
        }
        let (t, initial) = (self.pde.times[0], self.initial_state());
        let mut rates = vec![0.0; initial.len()];
        network.clone().add_to(t, &initial, &mut rates);
        reaction.iter().for_each(|reaction| reaction.clone().add_to(t, &initial, &mut rates));
        rates.iter().position(|rate| !rate.is_finite()).map(|index| index / self.pde.grid.cells())
    }

    pub fn discretisation_version(&self) -> u32 {
        self.whole.network.version
    }

    /// Whether some face's diffusivity is not simply its value there.
    pub fn is_layered(&self) -> bool {
        let times = self.pde.sample_times();
        self.whole.network.has_layers(&times)
            || self.whole.diffusion.iter().any(|term| term.is_layered(&times))
    }

    /// Whether a plain sparse solve would lose digits of the mean in one long step, which the
    /// conserving solver keeps.
    pub fn needs_conserving_solver(&self) -> bool {
        /// From this `T D / h^2` on, the loss would exceed a tight reference's error.
        const STIFFNESS: f64 = 1e8;
        let Pde { grid, times: [start, end], species, .. } = &self.pde;
        let times = self.pde.sample_times();
        grid.dimensions() > 1
            && self.implicit.is_forced_diffusion()
            && self.implicit.diffusion.iter().any(|term| {
                let is_closed = !species[term.species].ends().as_flattened().contains(&End::Dirichlet);
                let is_stiff = |(direction, &diffusivity): (usize, &Expr)| {
                    let least = STIFFNESS * grid.axis(direction).width().powi(2) / (end - start);
                    let history =
                        Sampler::new(&self.graph, diffusivity, grid.faces(direction)).history(&times);
                    history.flat_map(|sample| sample.1).any(|value| value > least)
                };
                is_closed && !term.is_uniform && term.diffusivity.iter().enumerate().any(is_stiff)
            })
    }
}

impl Model for FormulaModel {
    fn initial_state(&self) -> Vec<f64> {
        (0..self.pde.species.len()).flat_map(|species| self.pde.initial_field(&self.graph, species)).collect()
    }

    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator> {
        let (pde, grid) = (&self.pde, &self.pde.grid);
        let krylov =
            |network: &Network| Box::new(KrylovJacobian::new(self.terms(part), network.clone(), grid));
        let iterated =
            |operator: Box<dyn Operator>| Box::new(Iterated::new(operator, pde.size(), grid.cells()));
        match (part, &self.strategy, &self.implicit.reaction) {
            (Part::Whole, ..) => match &self.dense_whole {
                Some(network) => krylov(network),
                None => self.factored(part),
            },
            (Part::Implicit, Strategy::CellNewton, Some(reaction)) => {
                Box::new(Cellwise::new(reaction.clone(), pde.species.len(), grid.cells()))
            }
            (Part::Implicit, Strategy::Diffusion(choices), _) => {
                Box::new(self.terms(part).with_solvers(choices))
            }
            (Part::Implicit, Strategy::Transform(network, groups), _) => Box::new(ModalStage::new(
                self.terms(part),
                network.clone(),
                groups,
                grid,
                !self.is_homogeneous,
            )),
            (Part::Implicit, Strategy::KrylovNewton(network), _) => iterated(krylov(network)),
            (Part::Implicit, Strategy::MatrixNewton, _) => iterated(self.factored(part)),
            _ => self.terms(part),
        }
    }

    fn abilities(&self, part: Part) -> Abilities {
        let network = &self.discretisation(part).network;
        Abilities {
            jacobian: !network.has_long_rows() || self.pde.size() <= KrylovJacobian::DENSE_LIMIT,
            matrix_free: match part {
                Part::Explicit => false,
                Part::Implicit => matches!(self.strategy, Strategy::KrylovNewton(_)) || network.is_nonlocal(),
                Part::Whole => self.dense_whole.is_some() || network.is_nonlocal(),
            },

            linear: part == Part::Implicit && self.is_linear,
            affine: part == Part::Implicit && self.is_affine,
        }
    }

    fn time_dependence(&self, part: Part) -> TimeDependence {
        if !self.uses_time {
            return TimeDependence::None;
        }
        let pointwise = || self.discretisation(part).pointwise_time_slope(&self.graph, &self.pde);
        match self.time_slopes[part as usize].get_or_init(pointwise) {
            Some(slope) => TimeDependence::Exact(Box::new(slope.clone())),
            None => Discretisation::time_dependence(self.graph.clone(), &self.pde, part),
        }
    }

    fn modal_operators(&self) -> Option<Vec<ModalOperator>> {
        let (groups, mut graph) = (self.groups.clone()?, self.graph.clone());
        let mut network =
            Discretisation::new(&mut graph, &self.pde, Part::Implicit, Kernels::NetworkOnly).ok()?.network;
        network.linearize(self.pde.times[0], &vec![0.0; self.pde.size()]);
        let operator = |group: CoupledSpecies| {
            let mut operator = ModalOperator::new(self.pde.grid.counts(), group.ends, group.species);
            network.set_symbols(&mut operator);
            operator
        };
        Some(groups.into_iter().map(operator).collect())
    }

    fn stage_solver(&self) -> String {
        match &self.strategy {
            Strategy::Identity => "none (nothing is implicit)".into(),
            Strategy::CellNewton if self.pde.grid.dimensions() == 0 => "dense Newton".into(),
            Strategy::CellNewton => "Newton per cell".into(),
            Strategy::Transform(..) => "transform".into(),
            Strategy::KrylovNewton(_) => "Newton with GMRES".into(),
            Strategy::MatrixNewton if self.implicit.network.is_nonlocal() => {
                "sparse Newton with a low-rank correction".into()
            }
            Strategy::MatrixNewton if self.pde.grid.dimensions() == 0 => "dense Newton".into(),
            Strategy::MatrixNewton if self.pde.grid.dimensions() == 1 => "banded Newton".into(),
            Strategy::MatrixNewton => "sparse Newton".into(),
            Strategy::Diffusion(choices) => {
                let names: indexmap::IndexSet<_> = choices.iter().map(|choice| choice.name()).collect();
                Vec::from_iter(names).join(" and ")
            }
        }
    }

    fn footprint(&self, part: Part) -> Footprint {
        self.footprints[part as usize].get_or_init(|| self.measure(part)).clone()
    }

    fn switches(&self) -> &[Switch] {
        &self.switches
    }

    fn sliding_along(&self, surface: Surface) -> Option<&Arc<dyn Model>> {
        let index = self.switches.iter().position(|switch| switch.kind == SwitchKind::Jump(Some(surface)))?;
        let build = || {
            let (mut graph, mut pde, mut conditions) =
                (self.graph.clone(), self.pde.clone(), self.conditions.clone());
            let mut rates = Vec::from_iter(pde.species.iter().map(|one| [one.explicit, one.implicit]));
            slide(&mut graph, &mut rates, surface, &mut conditions);
            for (one, rate) in pde.species.iter_mut().zip(rates) {
                [one.explicit, one.implicit] = rate;
            }
            let surfaces = [&self.surfaces[..], &[surface]].concat();
            let model = Self::with_conditions(graph, pde, LinearSolver::default(), conditions, surfaces);
            Some(Arc::new(model.ok()?) as _)
        };
        self.sliding[index].get_or_init(build).as_ref()
    }

    fn sliding_rule(&self, surfaces: &[Surface], tolerance: Tolerance) -> Option<SlidingRule> {
        let (mut graph, grid) = (self.graph.clone(), &self.pde.grid);
        let zero = graph.number(0.0);
        let pointwise = |k: usize| {
            [&self.explicit, &self.implicit]
                .map(|part| part.reaction.as_ref().map_or(zero, |it| it.formulas[k]))
        };
        let reactions: Vec<[Expr; 2]> = (0..self.pde.species.len()).map(pointwise).collect();
        let last = *surfaces.last()?;
        let jumps = reactions
            .as_flattened()
            .iter()
            .any(|&rate| graph.beside(rate, last, 1.0) != graph.beside(rate, last, -1.0));
        (jumps && self.abilities(Part::Whole).jacobian)
            .then(|| SlidingRule::new(&mut graph, grid, &reactions, surfaces, tolerance))
    }

    fn unsearched(&self) -> Option<&'static str> {
        self.has_unsearched_switches.then_some(match self.graph.count_reductions() {
            0 => "a boundary condition, a flux or a function of a derivative",
            _ => "a boundary condition, a flux, a reduction or a function of a derivative",
        })
    }

    fn sides_of(&self, surface: Surface) -> Option<[Bounds; 2]> {
        Some(surface.map(|side| Bounds::new(&self.graph, side)))
    }

    fn sliding_conditions(&self) -> &[Switch] {
        &self.switches[self.switches.len() - 3 * self.surfaces.len()..]
    }

    fn with_rounded_terms(&self) -> Option<Arc<dyn Model>> {
        let (mut graph, mut pde, mut rounding) =
            (self.graph.clone(), self.pde.clone(), TermRounding::default());
        for one in &mut pde.species {
            [one.explicit, one.implicit] = rounding.equation(&mut graph, [one.explicit, one.implicit]);
        }
        Some(Arc::new(Self::new(graph, pde, self.setting).ok()?))
    }

    fn has_kinks(&self) -> bool {
        self.has_kinks
    }

    fn has_minimum_principle(&self, field: usize) -> bool {
        let Species { explicit, implicit, is_complex, .. } = self.pde.species[field];
        !is_complex
            && [explicit, implicit].iter().all(|&terms| {
                self.graph.derivative_order(terms, |_| true) <= 2 && !self.graph.has_reduction(terms)
            })
    }

    fn time_features(&self) -> Option<&TimeFeatures> {
        Some(&self.time_features)
    }

    fn exact(&self, t: f64) -> Option<Vec<f64>> {
        let formulas: Vec<Expr> =
            self.pde.species.iter().map(|species| species.exact).collect::<Option<_>>()?;
        Some(
            formulas
                .into_iter()
                .flat_map(|expr| Sampler::on_cells(&self.graph, expr, &self.pde.grid).values(t))
                .collect(),
        )
    }

    fn constant_matrices(&self) -> Vec<ConstantMatrix<'_>> {
        let Discretisation { diffusion, advection, network, .. } = &self.whole;
        let mut velocities = advection.iter().flat_map(|term| &term.velocity);
        let is_steady = !velocities.any(|&a| self.graph.uses(a, |variable| variable == T));
        // Beside a network, the tuned kernels may hold only some of the diffusion or the advection.
        let are_whole = !network.sees_state();
        let matrix = |name, part, entries, alone: fn(Terms) -> Terms| {
            let list = move || {
                jacobian(&mut alone(*self.terms(part)), self.pde.times[0], &self.initial_state()).ok()
            };
            let own = self.footprint(part);
            let scratch = own.evaluation + if part == Part::Whole { 0.0 } else { own.linearization };
            ConstantMatrix { name, entries, scratch, list: Box::new(list) }
        };
        let mut matrices = Vec::new();
        if are_whole && !diffusion.is_empty() && !diffusion.iter().any(|term| term.varies_in_time()) {
            let entries = self.whole.diffusion_entries(&self.pde);
            matrices.push(matrix("diffusion", Part::Whole, entries, Terms::diffusion_alone));
        }
        if are_whole && !advection.is_empty() && is_steady && self.pde.stencil != Stencil::Weno5 {
            let entries = self.whole.advection_entries(&self.graph, &self.pde);
            matrices.push(matrix("advection", Part::Whole, entries, Terms::advection_alone));
        }
        if self.is_linear && self.abilities(Part::Implicit).jacobian {
            matrices.push(matrix(
                "implicit",
                Part::Implicit,
                self.footprint(Part::Implicit).entries,
                |all| all,
            ));
        }
        matrices
    }
}
