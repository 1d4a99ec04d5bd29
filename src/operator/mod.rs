//! The seam between problems and methods: `F0`, `F1` and their sum as operators.
//!
//! An operator belongs to one run and owns its scratch memory. It says what it can do in its
//! [`Abilities`], and whatever it does may fail.

mod differences;
mod footprint;
mod sum;
mod tolerance;
mod zero;

pub use differences::{Differences, update_jacobian};
pub use footprint::{Blocks, Footprint, SolverFootprint};
pub use sum::Sum;
pub use tolerance::Tolerance;
pub use zero::Zero;

use crate::base::aligned::Aligned;
use crate::base::error::{Counts, StageError};
use crate::base::simd::Line;
use crate::linear::combine::add_scaled;
use crate::linear::sparse::Triplets;
use num_complex::Complex64;
use std::ops::Range;

/// A part of the right-hand side `F = F0 + F1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// `F0`.
    Explicit,
    /// `F1`, the stiff part.
    Implicit,
    /// The sum, for methods that do not split.
    Whole,
}

/// What an operator can do beyond being evaluated, and what is known about it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Abilities {
    /// [`Operator::jacobian`] works.
    pub jacobian: bool,
    /// [`Operator::matrix_free`] is present.
    pub matrix_free: bool,

    /// `F(t, u) = J u`, with one constant matrix `J`.
    pub linear: bool,
    /// `F(t, u) = J u + f(t)`, likewise.
    pub affine: bool,
}

impl Abilities {
    /// Whether Newton's method can solve its stage equation.
    pub fn can_iterate(self) -> bool {
        self.jacobian || self.matrix_free
    }
}

/// What is known about `dF/dt` at a fixed state.
pub enum TimeDependence {
    None,
    /// The operator evaluates that derivative.
    Exact(Box<dyn Operator>),
    Unknown,
}

/// The equation `w - shift F(t, w) = b` of one stage.
#[derive(Debug, Clone, Copy)]
pub struct StageEquation<'a> {
    pub t: f64,
    pub shift: f64,
    /// The state from which the wanted root continues. Empty if the operator does not iterate.
    pub guess: &'a [f64],
    /// An iteration may stop at a fraction of this. Without it, it runs to round-off.
    pub tolerance: Option<Tolerance<'a>>,
}

impl<'a> StageEquation<'a> {
    /// An equation that is to be solved to round-off.
    pub fn new(t: f64, shift: f64, guess: &'a [f64]) -> Self {
        Self { t, shift, guess, tolerance: None }
    }
}

pub trait Operator {
    /// `out = F(t, u)`.
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError>;

    /// The same for `count` times and states at once, one in each lane; the other lanes repeat the last.
    /// Returns false if the operator has no quicker way than to take them in turn.
    fn evaluate_lanes(&mut self, _times: &Line, _count: usize, _u: &[Line], _out: &mut [Line]) -> bool {
        false
    }

    /// Appends the entries of `dF/du`. A pattern that stays the same is analysed only once.
    fn add_jacobian(&mut self, _t: f64, _u: &[f64], _entries: &mut Triplets) -> Result<(), StageError> {
        Err(StageError::Unsupported)
    }

    /// Solves a stage equation; `w` holds `b` on entry.
    fn solve(&mut self, _stage: StageEquation, _w: &mut [f64]) -> Result<(), StageError> {
        Err(StageError::Unsupported)
    }

    /// Replaces a small vector `v` by `(I - shift J)^-1 v`, with `J` the Jacobian at `stage.guess`.
    ///
    /// By default this is how far the root `guess` moves when its `b` moves by `v`.
    fn filter(&mut self, stage: StageEquation, v: &mut [f64], scratch: &mut [f64]) -> Result<(), StageError> {
        self.evaluate(stage.t, stage.guess, scratch)?;
        for ((v, u), slope) in v.iter_mut().zip(stage.guess).zip(&*scratch) {
            *v += u - stage.shift * slope;
        }
        self.solve(stage, v)?;
        add_scaled(v, -1.0, stage.guess);
        Ok(())
    }

    /// Appends, one field after the other, the values that `F` divides by in each cell.
    fn add_denominators(&mut self, _t: f64, _u: &[f64], _values: &mut Vec<f64>) {}

    /// Whether [`Operator::solve`] looks at its guess.
    fn iterates(&self) -> bool {
        false
    }

    /// Present if the operator couples no cells, so that it can be formed and used block by block.
    fn pointwise(&mut self) -> Option<&mut dyn Pointwise> {
        None
    }

    /// Present if the operator forms Fourier derivatives on a line, so that spectra save it transforms.
    fn in_waves(&mut self) -> Option<&mut dyn InWaves> {
        None
    }

    /// Present if the Jacobian is not worth storing; iterations then use this in its place.
    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree> {
        None
    }

    /// Announces how many different shifts take turns.
    fn keep_factorizations(&mut self, _count: usize) {}

    /// Adds the solver's own work to `counts`.
    fn add_work(&self, _counts: &mut Counts) {}
}

/// Solves with `I - shift J`, without a stored `J`. The vectors hold the right-hand side on entry.
pub trait MatrixFree {
    /// Keeps `J(t, u)`; evaluating the operator does not disturb it.
    fn linearize(&mut self, t: f64, u: &[f64]) -> Result<(), StageError>;

    /// Asks every later solve for this relative residual, if that is smaller than before.
    fn tighten(&mut self, residual: f64);

    fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError>;

    fn solve_complex(&mut self, shift: Complex64, re: &mut [f64], im: &mut [f64]) -> Result<(), StageError>;
}

/// The two parts of a right-hand side, as an IMEX method takes them.
pub struct Split {
    pub explicit: Box<dyn Operator>,
    pub implicit: Box<dyn Operator>,
}

/// The most cells in one call of [`Pointwise::evaluate_block`].
pub const POINTWISE_BLOCK: usize = crate::formula::BLOCK;

pub trait Pointwise: Send {
    fn species(&self) -> usize;

    /// A copy for another thread.
    fn fork(&self) -> Box<dyn Pointwise>;

    /// Writes `F` in some cells, whose values `field(species)` gives; the species lie `stride` apart in `out`.
    fn evaluate_block<'a>(
        &mut self,
        t: f64,
        field: &dyn Fn(usize) -> &'a [f64],
        cells: Range<usize>,
        out: &mut [f64],
        stride: usize,
    );
}

/// A pointwise operator with room for its results: what one thread needs for its blocks.
pub struct BlockWorker {
    pub operator: Option<Box<dyn Pointwise>>,
    pub results: Aligned,
}

impl Clone for BlockWorker {
    fn clone(&self) -> Self {
        Self {
            operator: self.operator.as_ref().map(|operator| operator.fork()),
            results: self.results.clone(),
        }
    }
}

/// An operator on a periodic line that can take and give the spectra of its fields.
pub trait InWaves {
    /// `waves` holds the spectra of `u`, species after species. `F(t, u)` is the sum of the spectra
    /// in `out_waves` and, if the result is true, of the values in `out`.
    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        waves: &[Complex64],
        out: &mut [f64],
        out_waves: &mut [Complex64],
    ) -> bool;
}

/// `0..cells` in blocks of at most [`POINTWISE_BLOCK`].
pub fn blocks(cells: usize) -> impl Iterator<Item = Range<usize>> {
    (0..cells).step_by(POINTWISE_BLOCK).map(move |start| start..cells.min(start + POINTWISE_BLOCK))
}

/// The Jacobian at one state, as a new list of entries.
pub fn jacobian(operator: &mut dyn Operator, t: f64, u: &[f64]) -> Result<Triplets, StageError> {
    let mut entries = Vec::new();
    operator.add_jacobian(t, u, &mut entries).map(|()| entries)
}
