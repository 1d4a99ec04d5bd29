//! The work of a run. A new kind of work is one more line of the list here.

use serde::{Deserialize, Serialize};

macro_rules! counts {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// The work of one run.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct Counts {
            $($(#[$doc])* pub $name: u64,)*
        }

        impl Counts {
            /// As results and tables call them.
            pub(crate) const NAMES: &[&str] = &[$(stringify!($name)),*];

            pub(crate) fn values(self) -> impl Iterator<Item = u64> {
                [$(self.$name),*].into_iter()
            }

            pub(crate) fn plus(self, other: Self) -> Self {
                Self { $($name: self.$name + other.$name),* }
            }
        }
    };
}

counts! {
    /// Stage equations solved by the method itself, those that filter an error estimate included.
    /// Those of Rosenbrock methods and of Krylov iterations are linear.
    implicit_solves,
    /// Evaluations of `F0` by the method itself.
    explicit_evaluations,
    /// Evaluations of `F1` outside the stage solver; for a method that does not split, inside it too.
    implicit_evaluations,
    /// Stage equations solved for starting values and snapshots, each with one `F0`.
    starting_solves,
    /// Stage matrices factored, the start included.
    factorizations,
    /// Newton iterations, the start included.
    newton_iterations,
    /// Steps that step-size control rejected.
    rejected_steps,
    /// Jacobians evaluated, the start included.
    jacobians,
    /// Fast transforms of one field, forwards or backwards, the start included.
    transforms,
}
