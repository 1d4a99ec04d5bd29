//! The memory that a problem's operators and their solvers take, in bytes.
//!
//! A factorisation is sized from the symbolic analysis of its matrix, which is made once for a problem.

use super::Problem;
use crate::base::error::StageError;
use crate::base::memory::{self, doubles};
use crate::linear::modal::ModalOperator;
use crate::linear::modes::Ends;
use crate::linear::sizes::{FactorBytes, JacobianSize, assembly_bytes, list_bytes};
use crate::operator::{Footprint, Part, SolverFootprint, jacobian};
use crate::space::conserving_solver::ConservingSolver;
use crate::space::diffusion::Diffusion;
use crate::stage_matrix::StageMatrix;
use std::sync::OnceLock;

/// With up to so many unknowns even full factors are small, and no analysis is made.
const SMALL: usize = 128;
/// The states that Newton's method holds, and two for its safeguards.
pub const NEWTON_VECTORS: usize = 7;

/// The results of a problem's analyses, which its clones share.
#[derive(Default)]
pub struct Analyses {
    /// By [`Part`].
    jacobians: [OnceLock<JacobianSize>; 3],
    cholesky: OnceLock<FactorBytes>,
    wave_entries: OnceLock<usize>,
}

/// Which factorisations are kept at once.
#[derive(Clone, Copy)]
pub enum Factors {
    /// One for each of so many real shifts.
    Real(usize),
    /// Those for so many coupled stages.
    Coupled(usize),
}

/// The kept result, or that of a new analysis if there is memory for one. No thread waits for another's.
fn analysed<T: Copy>(kept: &OnceLock<T>, needs: f64, analyse: impl FnOnce() -> Option<T>) -> Option<T> {
    kept.get().copied().or_else(|| {
        memory::require(needs).ok()?;
        let found = analyse();
        memory::release_freed();
        found.inspect(|&found| _ = kept.set(found))
    })
}

impl Problem {
    /// The bytes of so many states.
    pub(crate) fn states_bytes(&self, count: usize) -> f64 {
        count as f64 * doubles(self.size())
    }

    /// To list the entries of a part's Jacobian and assemble them, beside the operator's evaluation.
    pub(crate) fn assembly_bytes(&self, own: &Footprint) -> f64 {
        own.linearization + list_bytes(own.entries) + assembly_bytes(self.size() as f64, own.entries)
    }

    /// Where the analysis itself does not fit, the size without any fill, which then does not fit either.
    fn jacobian_size(&self, part: Part, own: &Footprint) -> JacobianSize {
        let size = self.size();
        if size <= SMALL {
            return JacobianSize::assuming(size, own.entries, (size * size) as f64);
        }
        let mut listed = own.entries;
        let analyse = || {
            let entries = jacobian(&mut *self.operator(part), self.t_start, &self.initial_state());
            listed = match &entries {
                Ok(entries) => entries.len() as f64,
                Err(StageError::OutOfMemory) => size as f64 * size as f64,
                Err(_) => return None,
            };
            memory::require(assembly_bytes(size as f64, listed)).ok()?;
            JacobianSize::analyse(size, entries.ok()?).ok()
        };
        let needs = own.evaluation + own.unused_solver + self.assembly_bytes(own) + self.states_bytes(1);
        let found = analysed(&self.analyses.jacobians[part as usize], needs, analyse);
        found.unwrap_or(JacobianSize::assuming(size, listed, listed))
    }

    /// For all the species that have one.
    fn cholesky_bytes(&self, species: &[Ends]) -> FactorBytes {
        let analyse = || {
            species.chunk_by(|a, b| a == b).try_fold(FactorBytes::default(), |sum, alike| {
                let operator = Diffusion::uniform(self.grid.clone(), alike[0], 1.0);
                let one = ConservingSolver::new(&operator).factor_bytes().ok()?;
                let kept = sum.kept + alike.len() as f64 * one.kept;
                // The species may be factored side by side.
                Some(FactorBytes { kept, passing: sum.passing + alike.len() as f64 * one.passing })
            })
        };
        let needs = ConservingSolver::assembly_bytes(&self.grid);
        analysed(&self.analyses.cholesky, needs, analyse).unwrap_or(FactorBytes { kept: 0.0, passing: needs })
    }

    /// The entries of the implicit part's blocks for all waves, whose transforms take so many bytes.
    pub(crate) fn wave_entries(&self, transforms: f64) -> usize {
        let analyse = || Some(self.model.modal_operators()?.iter().map(ModalOperator::real_entries).sum());
        let analysed =
            (self.size() > SMALL).then(|| analysed(&self.analyses.wave_entries, transforms, analyse));
        analysed.flatten().unwrap_or(2 * self.species.len() * self.size())
    }

    /// A part's stored Jacobian, with its factors.
    pub(crate) fn stored_matrix_bytes(&self, part: Part, factors: Factors) -> f64 {
        let own = self.model.footprint(part);
        let size = self.jacobian_size(part, &own);
        own.linearization
            + match factors {
                Factors::Real(shifts) => size.with_real_factors(shifts),
                Factors::Coupled(stages) => size.with_complex_factors(stages),
            }
    }

    /// A part's stage matrix, which is stored unless the operator has an iteration of its own.
    pub(crate) fn stage_matrix_bytes(&self, part: Part, factors: Factors) -> f64 {
        let field_len = self.field_len_for_iterations();
        match (self.model.footprint(part).solver, factors) {
            (SolverFootprint::Iterative { fixed, per_part }, Factors::Real(_)) => fixed + per_part,
            (SolverFootprint::Iterative { fixed, per_part }, Factors::Coupled(_)) => fixed + 2.0 * per_part,
            (_, Factors::Real(shifts)) => {
                // Without cells, the test for growth has a factor of its own.
                let factors = Factors::Real(shifts + usize::from(field_len == 1));
                self.stored_matrix_bytes(part, factors) + StageMatrix::growth_bytes(self.size(), field_len)
            }
            (_, Factors::Coupled(_)) => self.stored_matrix_bytes(part, factors),
        }
    }

    /// Newton's method on a part, with so many shifts.
    pub(crate) fn newton_bytes(&self, part: Part, shifts: usize) -> f64 {
        self.states_bytes(NEWTON_VECTORS) + self.stage_matrix_bytes(part, Factors::Real(shifts))
    }

    /// The implicit part's own stage solver, with so many shifts.
    pub(crate) fn stage_solver_bytes(&self, shifts: usize) -> f64 {
        let SolverFootprint::Direct { fixed, per_shift, cholesky } =
            self.model.footprint(Part::Implicit).solver
        else {
            return self.newton_bytes(Part::Implicit, shifts);
        };
        let factors = if cholesky.is_empty() { 0.0 } else { self.cholesky_bytes(&cholesky).times(shifts) };
        fixed + shifts as f64 * per_shift + factors
    }
}
