//! The error types of the crate.

pub use super::counts::Counts;
use std::{fmt, io, path::Path, path::PathBuf};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request could not be carried out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A method, problem or parameter name that does not exist.
    #[error("unknown {kind} `{name}`; {hint}")]
    #[non_exhaustive]
    UnknownName {
        /// What was looked for, such as `"method"`.
        kind: &'static str,
        /// The name as given.
        name: String,
        /// The nearest name and the valid ones.
        hint: String,
    },
    /// A setting whose value cannot be used.
    #[error("{argument}: {reason}")]
    #[non_exhaustive]
    InvalidArgument {
        /// The setting at fault.
        argument: String,
        /// What is wrong, and how to put it right.
        reason: String,
    },
    /// A file whose content cannot be used.
    #[error("{location}: {reason}")]
    #[non_exhaustive]
    InvalidFile {
        /// The file, with line and column where they are known.
        location: String,
        /// What is wrong, starting with the field where there is one.
        reason: String,
    },
    /// Coefficients that do not give the order they declare, or are not zero-stable.
    #[error("method `{method}` fails {condition}: residual {residual:.2e}. {hint}")]
    #[non_exhaustive]
    FailedCondition {
        /// The method's name.
        method: String,
        /// The first condition that fails.
        condition: String,
        /// By how much it fails.
        residual: f64,
        /// What can be done about it.
        hint: String,
    },
    /// A request beyond a stated limit or the machine's memory.
    #[error("{what}: {requested} exceeds the limit of {limit}")]
    #[non_exhaustive]
    LimitExceeded {
        /// The limited quantity.
        what: String,
        /// The amount asked for.
        requested: u64,
        /// The most that is allowed.
        limit: u64,
    },
    /// A file or folder that could not be read or written.
    #[error("cannot {action} {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The operation, such as `"read"`.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The operating system's error.
        source: io::Error,
    },
    /// A time integration that did not reach the end.
    #[error(transparent)]
    Run(RunFailure),
    /// No reference solution could be computed.
    #[error("no reference solution for `{problem}`: {reason}")]
    #[non_exhaustive]
    NoReference {
        /// The problem's name.
        problem: String,
        /// How the last attempt ended.
        reason: String,
    },
    /// A stage equation that an [`Evaluator`](crate::Evaluator) could not solve.
    #[error(transparent)]
    Stage(StageError),
    /// An [`Observer`](crate::Observer) stopped the work.
    #[error("the work was cancelled")]
    Cancelled,
    /// Work that was under way needed more memory than the process had left.
    #[error("out of memory: the work needs more than is left (a smaller grid, or fewer threads, need less)")]
    OutOfMemory,
}

impl From<RunFailure> for Error {
    /// A lack of memory says nothing about the method, so it is no failed run.
    fn from(failure: RunFailure) -> Self {
        match failure.cause {
            FailureCause::Stage(StageError::OutOfMemory) => Self::OutOfMemory,
            _ => Self::Run(failure),
        }
    }
}

impl Error {
    pub(crate) fn argument(argument: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::InvalidArgument { argument: argument.into(), reason: reason.into() }
    }

    pub(crate) fn file(location: impl fmt::Display, reason: impl fmt::Display) -> Self {
        Self::InvalidFile { location: location.to_string(), reason: reason.to_string() }
    }

    pub(crate) fn stage(error: StageError) -> Self {
        if error == StageError::OutOfMemory { Self::OutOfMemory } else { Self::Stage(error) }
    }

    /// For `map_err` on an I/O result.
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action, path: path.into(), source }
    }
}

/// Why the equation `w - g F1(t, w) = b` could not be solved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StageError {
    /// The stage matrix has no inverse.
    #[error("the stage matrix is singular")]
    Singular,
    /// The iteration found no root.
    #[error("the stage iteration did not converge")]
    NotConverged,
    /// The method asked the problem for something that it cannot do.
    #[error("the problem lacks an operation that the method needs")]
    Unsupported,
    /// A function of a [`SplitSystem`](crate::SplitSystem) has failed for good. No smaller step is
    /// tried, and a study ends with it.
    #[error("a function of the problem failed")]
    Aborted,
    /// A factorisation does not fit. The run, and a study with it, ends with [`Error::OutOfMemory`].
    #[error("the stage solver is out of memory")]
    OutOfMemory,
}

/// What stopped a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FailureCause {
    /// The solution blew up: a value is not finite, or is beyond the divergence limit.
    #[error("the solution diverged")]
    Diverged,
    /// The implicit solver gave up.
    #[error(transparent)]
    Stage(#[from] StageError),
    /// Step-size control needed a step below round-off, or too many steps.
    #[error("the step size collapsed")]
    StepTooSmall,
    /// The equations drive a species below zero that is declared nonnegative.
    #[error("a nonnegative species turned negative")]
    TurnedNegative,
    /// An explicit method would need more stages or evaluations than it is allowed.
    #[error("the problem is too stiff for an explicit method")]
    TooStiff,
    /// The run was stopped from outside, or used up the work that it was allowed.
    #[error("the run was cut short")]
    Interrupted,
}

impl FailureCause {
    /// Whether no smaller step could cure it.
    pub(crate) fn is_final(self) -> bool {
        use StageError::{Aborted, OutOfMemory, Unsupported};
        matches!(
            self,
            Self::Interrupted
                | Self::TooStiff
                | Self::TurnedNegative
                | Self::Stage(Unsupported | Aborted | OutOfMemory)
        )
    }
}

/// A run that stopped early: why, where, and after how much work.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{cause} at t = {time:.6e} (step {step}, stage {stage}){}", detail.iter().map(|detail| format!(": {detail}")).collect::<String>())]
#[non_exhaustive]
pub struct RunFailure {
    /// What went wrong.
    pub cause: FailureCause,
    /// The time of the failing stage.
    pub time: f64,
    /// Its step, from 1; 0 while the starting values are computed.
    pub step: usize,
    /// Its stage within the step, from 1.
    pub stage: usize,
    /// The work done until then.
    pub counts: Counts,
    /// The wall time until then.
    pub seconds: f64,
    /// The limit that was passed, and how to raise it. A thin pointer keeps results small.
    pub(crate) detail: Option<std::sync::Arc<String>>,
    /// For a reference's run: the species that has fallen below its `atol` and grown back.
    pub(crate) regrown: Option<u16>,
}

impl RunFailure {
    pub(crate) fn because(self, detail: String) -> Self {
        Self { detail: Some(detail.into()), ..self }
    }
}
