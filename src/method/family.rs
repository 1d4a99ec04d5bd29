//! What a family of methods provides: its order conditions, its stability function, and its step.

use super::condition::Condition;
use super::json::Fields;
use super::trees;
use crate::base::error::{Result, RunFailure};
use crate::step::{Run, StartMode, Started};
use num_complex::Complex64;
use std::{any::Any, fmt::Debug, sync::Arc};

/// How the method files of one `family` are read.
pub struct FamilyReader {
    pub family: &'static str,
    pub keys: &'static [&'static str],
    pub read: fn(&Fields) -> Result<Arc<dyn Family>>,
}

/// How a step deals with stiffness.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Technique {
    /// It solves equations `w - g F(t, w) = b`.
    StageEquations,
    /// It solves linear systems with a Jacobian.
    Jacobian,
    /// It applies functions of the matrix of a linear `F1`.
    Exponentials,
    /// It only evaluates `F0 + F1`.
    Evaluations,
}

/// What a step takes.
#[derive(Debug, Clone, Copy)]
pub struct Needs {
    pub technique: Technique,
    /// The stages as the method's file counts them.
    pub stages: usize,
    /// The stage values that one step computes.
    pub computed_stages: usize,
    /// The implicit solves in one step.
    pub solves: usize,
    /// The same under step-size control, where BDF takes single steps.
    pub controlled_solves: usize,
    /// How many different stage matrices those have.
    pub shifts: usize,
    pub has_negative_shift: bool,
    /// The method takes all of `F0 + F1` implicitly, and needs the Jacobian of that sum.
    pub is_unsplit: bool,
    /// It solves for all its stages at once.
    pub couples_stages: bool,
    /// The constant steps that the starting values cover.
    pub start_steps: usize,
    /// How many steps' length the starting values span under step-size control.
    pub start_span: f64,
    /// The states held during constant steps.
    pub vectors: usize,
    /// The states held if a step may have to be repeated.
    pub vectors_to_repeat: usize,
    pub functions: MatrixFunctions,
}

/// What an exponential method forms of the matrix of `F1`.
#[derive(Debug, Clone, Copy, Default)]
pub struct MatrixFunctions {
    /// The different multiples of the matrix,
    pub arguments: usize,
    /// and the combinations of their functions.
    pub terms: usize,
    /// The states held where a Krylov method applies them.
    pub krylov_vectors: usize,
}

impl Needs {
    /// Those of a one-step method that solves nothing, to be amended.
    pub fn one_step(technique: Technique, stages: usize, vectors: usize) -> Self {
        Self {
            technique,
            stages,
            computed_stages: stages,
            solves: 0,
            controlled_solves: 0,
            shifts: 1,
            has_negative_shift: false,
            is_unsplit: false,
            couples_stages: false,
            start_steps: 0,
            start_span: 0.0,
            vectors,
            vectors_to_repeat: vectors,
            functions: MatrixFunctions::default(),
        }
    }

    /// Amended for one solve with each of these factors of `dt F` in the stages' own equations.
    pub fn with_solves(self, mut diagonal: Vec<f64>) -> Self {
        let (solves, has_negative_shift) = (diagonal.len(), diagonal.iter().any(|&entry| entry < 0.0));
        diagonal.sort_by(f64::total_cmp);
        diagonal.dedup();
        Self { solves, controlled_solves: solves, shifts: diagonal.len(), has_negative_shift, ..self }
    }

    /// Whether the method treats `F0` and `F1` differently.
    pub fn splits(&self) -> bool {
        !self.is_unsplit && self.technique != Technique::Evaluations
    }
}

/// Which order conditions are meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aspect {
    Whole,
    /// With `F1 = 0`.
    Explicit,
    /// With `F0 = 0`.
    Implicit,
    /// Those that hold both parts.
    Coupling,
    /// All, for the embedded weights.
    Embedded,
    /// All, with any matrix in place of the Jacobian.
    InexactJacobian,
}

/// Properties of the coefficients; each is `None` where the family has none.
#[derive(Debug, Clone, Copy, Default)]
pub struct Structure {
    /// The result is the last stage of the implicit part,
    pub stiffly_accurate: Option<bool>,
    /// and of the explicit part too.
    pub globally_stiffly_accurate: Option<bool>,
    pub ssp_explicit: Option<f64>,
    pub ssp_implicit: Option<f64>,
}

/// What a step does to the solution of `u' = lambda0 u + lambda1 u`. A method that does not split
/// sees `z1` alone.
pub enum Growth<'a> {
    Roots(Characteristic<'a>),
    Factor(Amplification<'a>),
    /// The polynomial, which has exact limits, unless it has lost digits that the factor keeps.
    RootsOrFactor(Characteristic<'a>, Amplification<'a>),
    /// The method adapts its stages to `z1`; this is the factor with so many.
    Example(Amplification<'a>, usize),
}

/// The growth factor of a one-step method.
pub struct Amplification<'a> {
    /// The factors of `dt F1` in the implicit stages' own equations.
    pub diagonal: Vec<f64>,
    /// Whether it oscillates for ever along the imaginary axis, as `exp(z1)` does.
    pub oscillates: bool,
    /// Its value at `(z0, z1)`.
    pub value: Box<dyn Fn(Complex64, Complex64) -> Complex64 + Send + Sync + 'a>,
}

/// The polynomial whose roots `w` are the growth factors on `u' = lambda0 u + lambda1 u`.
pub struct Characteristic<'a> {
    /// Bounds on its degrees in `w`, `z1 = dt lambda1` and `z0 = dt lambda0`.
    pub degrees: [usize; 3],
    /// The factors of `dt F1` in the implicit stages' own equations.
    pub diagonal: Vec<f64>,
    /// Its value at `[w, z1, z0]`.
    pub value: Box<dyn Fn([Complex64; 3]) -> Complex64 + 'a>,
}

/// The coefficients of one method.
pub trait Family: Any + Debug + Send + Sync {
    fn needs(&self) -> Needs;

    /// The highest order whose conditions can be checked.
    fn max_order(&self, _aspect: Aspect) -> usize {
        trees::max_order(2)
    }

    /// All conditions for this order; `None` if the family has no such aspect.
    fn conditions(&self, aspect: Aspect, order: usize) -> Option<Vec<Condition>>;

    /// The backward error that cancellation may have left in coefficients that follow from those of the file.
    fn derivation_error(&self) -> f64 {
        0.0
    }

    /// Whether a step uses nothing of earlier steps. Its conditions are then those of trees.
    fn is_one_step(&self) -> bool {
        true
    }

    /// The backward errors of the stages being exact on `t^degree`: in the implicit part, and in the explicit one.
    fn stage_defects(&self, degree: usize) -> [f64; 2] {
        [f64::from(degree > 1); 2]
    }

    /// The root condition, if it is violated by more than `tolerance`.
    fn zero_instability(&self, _tolerance: f64) -> Option<Condition> {
        None
    }

    /// The power of `dt` in an error estimate without embedded weights, if its conditions hold to `allowed`.
    fn own_estimator_order(&self, _order: usize, _allowed: f64) -> Option<usize> {
        None
    }

    /// Whether the embedded weights give the same result as the others on every linear problem.
    fn has_blind_estimate(&self, _allowed: f64) -> bool {
        false
    }

    /// Coefficients that differ by up to `noise` count as equal.
    fn structure(&self, _noise: f64) -> Structure {
        Structure::default()
    }

    /// The coefficients that follow from those of the file.
    fn derived_numbers(&self) -> Vec<f64> {
        Vec::new()
    }

    fn growth(&self) -> Growth<'_>;

    /// Computes the starting values from the state `u`.
    fn start(&self, run: &mut Run, mode: StartMode, u: &[f64]) -> Result<Started<'_>, RunFailure>;
}
