//! The Schnakenberg reaction-diffusion system on the unit square, with no-flux walls.
//!
//! `u_t = D1 Lap u + kappa (a - u + u^2 v)`, `v_t = D2 Lap v + kappa (b - u^2 v)`.

use super::description::{BuiltIn, Sign, abilities, whole};
use crate::base::error::{Counts, StageError};
use crate::base::memory::doubles;
use crate::base::simd::{LANES, vectorized};
use crate::base::threads;
use crate::linear::combine::set_zero;
use crate::linear::modal::ModalOperator;
use crate::linear::transform::PASSES;
use crate::linear::{End, sparse::Triplets};
use crate::operator::{
    Abilities, Blocks, Footprint, Operator, Part, Pointwise, SolverFootprint, StageEquation, TimeDependence,
};
use crate::problem::model::{ConstantMatrix, Model};
use crate::space::conserving_solver::ConservingSolver;
use crate::space::diffusion::Diffusion;
use crate::space::diffusion_solver::{Choice, DiffusionSolver, LinearSolver, modal_form};
use crate::space::grid::Grid;
use std::{ops::Range, sync::Arc};

pub const BUILT_IN: BuiltIn = BuiltIn {
    name: "schnakenberg",
    dimensions: 2,
    offset: 0.5,
    min_cells: 3,
    parameters: &[
        ("D1", Sign::NonNegative),
        ("D2", Sign::NonNegative),
        ("kappa", Sign::Any),
        ("a", Sign::Any),
        ("b", Sign::Any),
    ],
    build: |setup| {
        let [d1, d2, kappa, a, b] = std::array::from_fn(|i| setup.values[i]);
        let choice =
            if setup.linear_solver == LinearSolver::Sparse { Choice::Sparse } else { Choice::Transform };
        Arc::new(Schnakenberg { grid: setup.grid.clone(), diffusivities: [d1, d2], kappa, a, b, choice })
    },
};

#[derive(Clone)]
struct Schnakenberg {
    grid: Grid,
    diffusivities: [f64; 2],
    kappa: f64,
    a: f64,
    b: f64,
    choice: Choice,
}

impl Schnakenberg {
    fn diffusion(&self) -> [Diffusion; 2] {
        self.diffusivities
            .map(|diffusivity| Diffusion::uniform(self.grid.clone(), [[End::Neumann; 2]; 3], diffusivity))
    }

    fn diffusion_matrix(&self) -> Triplets {
        let mut entries = Vec::new();
        for (operator, first) in self.diffusion().iter().zip([0, self.grid.cells()]) {
            operator.entries(|row, column, value| entries.push((first + row, first + column, value)));
        }
        entries
    }

    fn react(&self, u: &[f64], v: &[f64], du: &mut [f64], dv: &mut [f64]) {
        let Self { kappa, a, b, .. } = *self;
        vectorized!(_ => for (((du, dv), u), v) in du.iter_mut().zip(dv).zip(u).zip(v) {
            let production = u * u * v;
            *du = kappa * (a - u + production);
            *dv = kappa * (b - production);
        })
    }
}

impl Model for Schnakenberg {
    fn initial_state(&self) -> Vec<f64> {
        let (xs, sum) = (self.grid.axis(0).points(), self.a + self.b);
        let bump = |x: f64, y: f64| 1e-3 * (-100.0 * ((x - 1.0 / 3.0).powi(2) + (y - 0.5).powi(2))).exp();
        let rows = self.grid.axis(1).points().into_iter();
        let u = rows.flat_map(|y| xs.iter().map(move |&x| sum + bump(x, y)));
        u.chain(std::iter::repeat_n(self.b / (sum * sum), self.grid.cells())).collect()
    }

    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator> {
        match part {
            Part::Explicit => Box::new(SchnakenbergReaction(Self::clone(&self))),
            Part::Implicit => {
                let stencils = self.diffusion();
                let solvers = stencils.each_ref().map(|stencil| DiffusionSolver::new(stencil, self.choice));
                Box::new(SchnakenbergDiffusion { model: Self::clone(&self), stencils, solvers })
            }
            Part::Whole => whole(self),
        }
    }

    fn stage_solver(&self) -> String {
        self.choice.name().into()
    }

    fn footprint(&self, part: Part) -> Footprint {
        let (grid, ends) = (&self.grid, [[End::Neumann; 2]; 3]);
        let (reaction, diffusion) = (4.0 * grid.cells() as f64, 2.0 * Diffusion::entry_count(grid));
        let transforms = 2.0 * ModalOperator::bytes(grid.counts(), ends, 1);
        let unused_solver =
            if self.choice == Choice::Sparse { 2.0 * ConservingSolver::assembly_bytes(grid) } else { 0.0 };
        match part {
            Part::Explicit => Footprint { entries: reaction, ..Footprint::default() },
            Part::Implicit => Footprint {
                entries: diffusion,
                unused_solver,
                solver: SolverFootprint::of_diffusion(grid, [(ends, self.choice); 2].into_iter()),
                blocks: (self.choice == Choice::Transform).then_some(Blocks::Waves(transforms)),
                ..Footprint::default()
            },
            Part::Whole => Footprint {
                // It is the sum of the two, solvers and all.
                evaluation: doubles(2 * grid.cells()) + unused_solver,
                entries: reaction + diffusion,
                ..Footprint::default()
            },
        }
    }

    fn abilities(&self, part: Part) -> Abilities {
        abilities(part, true)
    }

    fn time_dependence(&self, _part: Part) -> TimeDependence {
        TimeDependence::None
    }

    fn modal_operators(&self) -> Option<Vec<ModalOperator>> {
        let operators =
            self.diffusion().into_iter().zip(0..).map(|(operator, field)| modal_form(&operator, field));
        (self.choice == Choice::Transform).then(|| operators.collect())
    }

    fn constant_matrices(&self) -> Vec<ConstantMatrix<'_>> {
        vec![ConstantMatrix::new("implicit", self.footprint(Part::Implicit).entries, || {
            self.diffusion_matrix()
        })]
    }
}

struct SchnakenbergReaction(Schnakenberg);

impl Operator for SchnakenbergReaction {
    fn evaluate(&mut self, _t: f64, state: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let cells = state.len() / 2;
        let ((u, v), (du, dv)) = (state.split_at(cells), out.split_at_mut(cells));
        let len = threads::part_len(cells, LANES, 2 * state.len());
        let parts = u.chunks(len).zip(v.chunks(len)).zip(du.chunks_mut(len).zip(dv.chunks_mut(len)));
        threads::each(parts, |((u, v), (du, dv))| self.0.react(u, v, du, dv));
        Ok(())
    }

    fn add_jacobian(&mut self, _t: f64, state: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        let (kappa, cells) = (self.0.kappa, state.len() / 2);
        for (u, v) in (0..cells).zip(cells..) {
            let by_u = 2.0 * kappa * state[u] * state[v];
            let by_v = kappa * state[u] * state[u];
            entries.extend([(u, u, by_u - kappa), (u, v, by_v), (v, u, -by_u), (v, v, -by_v)]);
        }
        Ok(())
    }

    fn pointwise(&mut self) -> Option<&mut dyn Pointwise> {
        Some(self)
    }
}

impl Pointwise for SchnakenbergReaction {
    fn species(&self) -> usize {
        2
    }

    fn fork(&self) -> Box<dyn Pointwise> {
        Box::new(Self(self.0.clone()))
    }

    fn evaluate_block<'a>(
        &mut self,
        _t: f64,
        field: &dyn Fn(usize) -> &'a [f64],
        cells: Range<usize>,
        out: &mut [f64],
        stride: usize,
    ) {
        let (du, dv) = out.split_at_mut(stride);
        self.0.react(field(0), field(1), &mut du[..cells.len()], dv);
    }
}

/// The diffusion of both species.
struct SchnakenbergDiffusion {
    model: Schnakenberg,
    stencils: [Diffusion; 2],
    solvers: [DiffusionSolver; 2],
}

impl Operator for SchnakenbergDiffusion {
    fn evaluate(&mut self, _t: f64, state: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let cells = self.model.grid.cells();
        set_zero(out);
        for ((stencil, field), out) in
            self.stencils.iter().zip(state.chunks(cells)).zip(out.chunks_mut(cells))
        {
            stencil.add_to(field, out);
        }
        Ok(())
    }

    fn add_jacobian(&mut self, _t: f64, _u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        entries.extend(self.model.diffusion_matrix());
        Ok(())
    }

    fn solve(&mut self, stage: StageEquation, w: &mut [f64]) -> Result<(), StageError> {
        let (cost, (u, v), [first, second]) =
            (PASSES * w.len(), w.split_at_mut(w.len() / 2), &mut self.solvers);
        threads::try_each(&mut [(first, u), (second, v)], cost, |(solver, field)| {
            solver.solve(stage.shift, field)
        })
    }

    fn keep_factorizations(&mut self, count: usize) {
        self.solvers.iter_mut().for_each(|solver| solver.keep_factorizations(count));
    }

    fn add_work(&self, counts: &mut Counts) {
        counts.factorizations += self.solvers[0].factorizations();
        counts.transforms += self.solvers.iter().map(DiffusionSolver::transforms).sum::<u64>();
    }
}
