//! Picks the solver for one species' implicit diffusion.

use super::conserving_solver::ConservingSolver;
use super::diffusion::Diffusion;
use super::grid::Grid;
use crate::base::error::StageError;
use crate::base::memory::doubles;
use crate::linear::End;
use crate::linear::modal::ModalOperator;
use crate::linear::modes::{Ends, transform_bytes};
use crate::linear::transform::{Direction, TransformSolver};
use crate::linear::tridiagonal::LineSolver;
use serde::{Deserialize, Serialize};

/// The solver for implicit diffusion.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LinearSolver {
    /// The fastest solver that applies.
    #[default]
    Auto,
    /// A sparse factorisation, which always applies.
    Sparse,
    /// A fast transform, for constant diffusivity on a rectangle.
    Transform,
}

/// The solver that a [`LinearSolver`] setting comes to for one operator.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    Transform,
    Tridiagonal,
    Sparse,
}

impl Choice {
    /// `None` if the transform was asked for and does not apply.
    pub fn make(setting: LinearSolver, dimensions: usize, uniform: bool) -> Option<Self> {
        let transform = uniform.then_some(Self::Transform);
        match setting {
            LinearSolver::Sparse => Some(Self::Sparse),
            LinearSolver::Transform => transform,
            LinearSolver::Auto if dimensions > 1 => transform.or(Some(Self::Sparse)),
            LinearSolver::Auto => Some(Self::Tridiagonal),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Transform => "transform",
            Self::Tridiagonal => "tridiagonal",
            Self::Sparse => "sparse Cholesky",
        }
    }
}

pub enum DiffusionSolver {
    /// A transform along x, tuned for rectangles, with the diffusivity along x and y.
    Transform(Box<TransformSolver>, [f64; 2]),
    /// A transform along every direction, for whatever that one does not cover.
    Modal(Box<ModalOperator>),
    Tridiagonal(LineSolver),
    Sparse(Box<ConservingSolver>),
}

/// The eigenvalues `-4 D sin^2(angle/2) / h^2`, summed over the directions.
fn set_eigenvalues(modal: &mut ModalOperator, operator: &Diffusion) {
    let diffusivity = operator.uniform.unwrap_or([f64::NAN; 3]);
    for (symbol, waves) in modal.symbols.iter_mut().zip(modal.modes.waves()) {
        let along = |direction: usize| {
            let root = 2.0 * (0.5 * modal.modes.angles[direction][waves[direction]]).sin();
            -diffusivity[direction] * (root / operator.grid.axis(direction).width()).powi(2)
        };
        *symbol = (0..3).map(along).sum::<f64>().into();
    }
}

/// A uniform operator on one field of a state, mode by mode.
pub fn modal_form(operator: &Diffusion, field: usize) -> ModalOperator {
    let mut modal = ModalOperator::new(operator.grid.counts(), operator.ends, vec![field]);
    set_eigenvalues(&mut modal, operator);
    modal
}

impl DiffusionSolver {
    pub fn new(operator: &Diffusion, choice: Choice) -> Self {
        let (grid, ends) = (&operator.grid, operator.ends);
        let direction = |k: usize| Direction {
            cells: grid.axis(k).cells,
            conductance: if k < grid.dimensions() { grid.axis(k).width().powi(-2) } else { 0.0 },
            ends: ends[k],
        };
        match (choice, operator.uniform) {
            (Choice::Transform, Some([x, y, _]))
                if grid.dimensions() < 3 && TransformSolver::applies(ends[0]) =>
            {
                Self::Transform(Box::new(TransformSolver::new(direction(0), direction(1))), [x, y])
            }
            (Choice::Transform, Some(_)) => Self::Modal(Box::new(modal_form(operator, 0))),
            (Choice::Tridiagonal, _) => {
                Self::Tridiagonal(LineSolver::new(operator.x_faces(0), ends[0][0] == End::Periodic))
            }
            _ => Self::Sparse(Box::new(ConservingSolver::new(operator))),
        }
    }

    /// The memory of one: for all shifts, and for each. That of a Cholesky factor comes on top.
    pub fn bytes(grid: &Grid, ends: Ends, choice: Choice) -> [f64; 2] {
        let field = doubles(grid.cells());
        let wrap = |direction: usize| if ends[direction][0] == End::Periodic { field } else { 0.0 };
        match choice {
            Choice::Transform if grid.dimensions() < 3 && TransformSolver::applies(ends[0]) => {
                // It transforms several rows at once, and has some lines of pivots for each mode.
                const LINES: usize = 64;
                let columns = grid.axis(0).cells;
                [
                    doubles(LINES * columns) + transform_bytes(columns),
                    field + wrap(1) + doubles(LINES * columns / 2),
                ]
            }
            Choice::Transform => [ModalOperator::bytes(grid.counts(), ends, 1), 0.0],
            Choice::Tridiagonal => [field, 2.0 * field + wrap(0)],
            Choice::Sparse => [ConservingSolver::bytes(grid), field],
        }
    }

    /// Follows a change of the diffusivity.
    pub fn update(&mut self, operator: &Diffusion) {
        match self {
            Self::Transform(_, diffusivity) => {
                let [x, y, _] = operator.uniform.unwrap_or([f64::NAN; 3]);
                *diffusivity = [x, y];
            }
            Self::Modal(modal) => set_eigenvalues(modal, operator),
            Self::Tridiagonal(solver) => solver.set_conductances(operator.x_faces(0)),
            Self::Sparse(solver) => solver.update(operator),
        }
    }

    /// Solves `(I - shift L) w = b`; `w` holds `b` on entry.
    pub fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        match self {
            Self::Transform(solver, diffusivity) => {
                solver.solve(diffusivity.map(|diffusivity| shift * diffusivity), w);
                Ok(())
            }
            Self::Modal(modal) => modal.solve(shift, w),
            Self::Tridiagonal(solver) => solver.solve(shift, w),
            Self::Sparse(solver) => solver.solve(shift, w),
        }
    }

    pub fn keep_factorizations(&mut self, count: usize) {
        match self {
            Self::Transform(solver, _) => solver.factors.set_capacity(count),
            Self::Modal(_) => {}
            Self::Tridiagonal(solver) => solver.factors.set_capacity(count),
            Self::Sparse(solver) => solver.keep_factorizations(count),
        }
    }

    pub fn transforms(&self) -> u64 {
        match self {
            Self::Transform(solver, _) => solver.transforms,
            Self::Modal(modal) => modal.modes.transforms,
            Self::Tridiagonal(_) | Self::Sparse(_) => 0,
        }
    }

    pub fn factorizations(&self) -> u64 {
        match self {
            Self::Transform(solver, _) => solver.factors.built(),
            Self::Modal(_) => 0,
            Self::Tridiagonal(solver) => solver.factors.built(),
            Self::Sparse(solver) => solver.sparse.factors.built(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::End::*;
    use crate::linear::combine::largest_difference;
    use crate::space::grid::Axis;

    const ALL_ENDS: [[End; 2]; 5] =
        [[Neumann; 2], [Dirichlet; 2], [Periodic; 2], [Dirichlet, Neumann], [Neumann, Dirichlet]];

    fn rough_field(len: usize) -> Vec<f64> {
        (0..len).map(|i| 1.0 + ((i * i) as f64).sin()).collect()
    }

    fn solved(solver: &mut DiffusionSolver, shift: f64, len: usize) -> Vec<f64> {
        let mut w = rough_field(len);
        solver.solve(shift, &mut w).unwrap();
        w
    }

    /// Both solvers agree, and the stencil confirms their answer.
    fn assert_solves(operator: &Diffusion, choice: Choice) {
        let (len, shift) = (operator.grid.cells(), 2e-3);
        let w = solved(&mut DiffusionSolver::new(operator, choice), shift, len);
        let sparse = solved(&mut DiffusionSolver::new(operator, Choice::Sparse), shift, len);
        let case = format!("{} {:?}", operator.grid.label(), operator.ends);
        assert!(largest_difference(&w, &sparse) < 1e-12, "{case}");
        let mut lw = vec![0.0; len];
        operator.add_to(&w, &mut lw);
        let b: Vec<f64> = w.iter().zip(lw).map(|(w, lw)| w - shift * lw).collect();
        assert!(largest_difference(&b, &rough_field(len)) < 1e-11, "{case}");
    }

    fn rectangle(nx: usize, ny: usize) -> Grid {
        Grid::new(&[Axis::centred(0.0, 1.0, nx), Axis::centred(-1.0, 0.5, ny)])
    }

    #[test]
    fn transform_equals_sparse_at_awkward_sizes() {
        let sizes = [(2, 2), (3, 17), (8, 16), (13, 5), (30, 33), (49, 8), (64, 100), (97, 31), (210, 9)];
        for (nx, ny) in sizes {
            for x_ends in ALL_ENDS {
                for y_ends in ALL_ENDS {
                    let operator = Diffusion::uniform(rectangle(nx, ny), [x_ends, y_ends, [Neumann; 2]], 0.7);
                    assert_solves(&operator, Choice::Transform);
                }
            }
        }
    }

    #[test]
    fn transform_equals_sparse_in_3d_with_a_diffusivity_per_direction() {
        let axes = [(1.0, 6), (0.7, 5), (2.0, 4)].map(|(end, cells)| Axis::centred(0.0, end, cells));
        for case in 0..125 {
            let ends = [case % 5, case / 5 % 5, case / 25].map(|kind| ALL_ENDS[kind]);
            for dimensions in [2, 3] {
                let mut operator = Diffusion::new(Grid::new(&axes[..dimensions]), ends, true);
                operator.set_diffusivity(|direction, faces| faces.fill([0.7, 2.0, 5.0][direction]));
                assert_solves(&operator, Choice::Transform);
            }
        }
    }

    #[test]
    fn closed_regions_keep_their_means_at_any_shift() {
        let mut operator = Diffusion::new(rectangle(8, 6), [[Neumann; 2]; 3], false);
        // No conductance between the fourth and the fifth column.
        let is_cut = |direction: usize, face: usize| direction == 0 && face % 9 == 4;
        operator.set_diffusivity(|direction, faces| {
            for (face, value) in faces.iter_mut().enumerate() {
                *value = if is_cut(direction, face) { 0.0 } else { 1.0 + face as f64 };
            }
        });
        let halves = |w: &[f64]| [0, 1].map(|half| w.chunks(4).skip(half).step_by(2).flatten().sum::<f64>());
        for shift in [1e-9, 1.0, 1e10, 1e25] {
            let w = solved(&mut DiffusionSolver::new(&operator, Choice::Sparse), shift, 48);
            assert!(largest_difference(&halves(&w), &halves(&rough_field(48))) < 1e-12, "{shift}");
        }
    }

    #[test]
    fn transform_equals_sparse_at_full_size() {
        let operator = Diffusion::uniform(rectangle(400, 400), [[Neumann; 2]; 3], 1.0);
        assert_solves(&operator, Choice::Transform);
    }

    #[test]
    fn line_solvers_equal_sparse() {
        for cells in [2, 3, 50] {
            let grid = Grid::new(&[Axis::centred(0.0, 1.0, cells)]);
            for ends in ALL_ENDS {
                let mut operator = Diffusion::new(grid.clone(), [ends, [Neumann; 2], [Neumann; 2]], false);
                operator.set_diffusivity(|_, faces| faces.copy_from_slice(&rough_field(cells + 1)));
                assert_solves(&operator, Choice::Tridiagonal);
            }
            assert_solves(&Diffusion::uniform(grid, [[Neumann; 2]; 3], 1.0), Choice::Transform);
        }
    }

    #[test]
    fn a_new_shift_never_meets_an_old_factor() {
        let line = Grid::new(&[Axis::centred(0.0, 1.0, 240)]);
        let cases = [
            (rectangle(20, 12), Choice::Transform),
            (line.clone(), Choice::Sparse),
            (line, Choice::Tridiagonal),
        ];
        for (grid, choice) in cases {
            let operator = Diffusion::uniform(grid, [[Neumann; 2]; 3], 1.0);
            let mut used = DiffusionSolver::new(&operator, choice);
            for shift in [0.01, 0.01, 0.0115, 0.01] {
                let fresh = solved(&mut DiffusionSolver::new(&operator, choice), shift, 240);
                assert_eq!(solved(&mut used, shift, 240), fresh);
            }
            assert_eq!(used.factorizations(), 3);
        }
    }
}
