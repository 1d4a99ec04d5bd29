//! One run's view of a formula problem: its two parts and its stage solver.

use super::cell_newton::CellNewton;
use super::reaction::Reaction;
use super::transport::{AdvectionTerm, DiffusionTerm};
use super::{Pde, Strategy, Term};
use crate::base::error::{Counts, StageError};
use crate::linear::sparse::Triplets;
use crate::problem::newton::{Differentiable, SparseNewton};
use crate::problem::system::{Pointwise, System};
use std::ops::Range;

/// The sum of some terms. Transport is listed with the range of its species in the state.
pub struct Terms {
    advection: Vec<(Range<usize>, AdvectionTerm)>,
    diffusion: Vec<(Range<usize>, DiffusionTerm)>,
    reaction: Option<Reaction>,
}

impl Terms {
    pub fn new(pde: &Pde, reaction: &Reaction, terms: Vec<Term>) -> Self {
        let cells = pde.grid.cells();
        let with = |term: Term| {
            let wanted = terms.contains(&term);
            let species =
                pde.species.iter().enumerate().filter(move |entry| wanted && pde.has(entry.1, term));
            species.map(move |(index, one)| (index * cells..(index + 1) * cells, one))
        };
        Self {
            advection: with(Term::Advection)
                .map(|(range, one)| (range, AdvectionTerm::new(pde, one)))
                .collect(),
            diffusion: with(Term::Diffusion)
                .map(|(range, one)| (range, DiffusionTerm::new(pde, one)))
                .collect(),
            reaction: terms.contains(&Term::Reaction).then(|| reaction.clone()),
        }
    }
}

impl Differentiable for Terms {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        out.fill(0.0);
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

    fn jacobian(&mut self, t: f64, u: &[f64]) -> Triplets {
        let mut entries = Vec::new();
        for (range, term) in &mut self.advection {
            term.add_jacobian(t, &u[range.clone()], range.start, &mut entries);
        }
        for (range, term) in &mut self.diffusion {
            term.add_jacobian(t, range.start, &mut entries);
        }
        if let Some(reaction) = &mut self.reaction {
            reaction.add_jacobian(t, u, &mut entries);
        }
        entries
    }
}

enum Solver {
    /// Each diffusion term solves its own equation, if there is any.
    Direct,
    Cells(CellNewton),
    Sparse(Box<SparseNewton>),
}

pub struct Workspace {
    explicit: Terms,
    implicit: Terms,
    solver: Solver,
}

impl Workspace {
    pub(super) fn new(pde: &Pde, reaction: &Reaction, strategy: &Strategy) -> Self {
        let mut implicit = Terms::new(pde, reaction, pde.terms(true));
        let cells = pde.grid.cells();
        let solver = match strategy {
            Strategy::Identity => Solver::Direct,
            Strategy::Diffusion(choices) => {
                let terms = implicit.diffusion.iter_mut().zip(choices.iter().flatten());
                terms.for_each(|((_, term), &choice)| term.attach_solver(choice));
                Solver::Direct
            }
            Strategy::CellNewton => Solver::Cells(CellNewton::new(reaction)),
            Strategy::SparseNewton => {
                Solver::Sparse(Box::new(SparseNewton::new(cells * pde.species.len(), cells)))
            }
        };
        Self { explicit: Terms::new(pde, reaction, pde.terms(false)), implicit, solver }
    }
}

impl System for Workspace {
    fn explicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.explicit.evaluate(t, u, out);
    }

    fn implicit(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.implicit.evaluate(t, u, out);
    }

    fn solve(&mut self, t: f64, shift: f64, w: &mut [f64], guess: &[f64]) -> Result<(), StageError> {
        match (&mut self.solver, &mut self.implicit) {
            (Solver::Sparse(newton), terms) => newton.solve(terms, (t, shift), w, guess),
            (Solver::Cells(newton), Terms { reaction: Some(reaction), .. }) => {
                newton.solve(reaction, (t, shift), w, guess)
            }
            (_, Terms { diffusion, .. }) => {
                diffusion.iter_mut().try_for_each(|(range, term)| term.solve(t, shift, &mut w[range.clone()]))
            }
        }
    }

    fn implicit_jacobian(&mut self, t: f64, u: &[f64]) -> Triplets {
        self.implicit.jacobian(t, u)
    }

    fn pointwise(&mut self) -> Option<&mut dyn Pointwise> {
        let Terms { advection, diffusion, reaction } = &mut self.explicit;
        Some(reaction.as_mut().filter(|_| advection.is_empty() && diffusion.is_empty())?)
    }

    fn iterates(&self) -> bool {
        !matches!(self.solver, Solver::Direct)
    }

    fn keep_factorizations(&mut self, count: usize) {
        if let Solver::Sparse(newton) = &mut self.solver {
            newton.keep_factorizations(count);
        }
        let solvers = self.implicit.diffusion.iter_mut().filter_map(|entry| entry.1.solver.as_mut());
        solvers.for_each(|solver| solver.keep_factorizations(count));
    }

    fn add_work(&self, counts: &mut Counts) {
        match (&self.solver, &self.implicit.reaction) {
            (Solver::Sparse(newton), _) => newton.add_work(counts),
            (Solver::Cells(newton), Some(reaction)) => {
                counts.newton_iterations += newton.iterations(reaction)
            }
            _ => {
                let solvers = self.implicit.diffusion.iter().filter_map(|entry| entry.1.solver.as_ref());
                counts.factorizations += solvers.map(|solver| solver.factorizations()).max().unwrap_or(0);
            }
        }
    }
}
