//! The discretiser: from equations as typed to operators on a grid.
//!
//! Each part of an equation is sorted into fluxes, pointwise terms and the rest. Plain diffusion,
//! plain advection and pointwise terms have tuned kernels. Everything else is lowered to a network
//! of stencils and formulas, which also gives its Jacobian and its Fourier symbol.

mod advection_term;
mod conditions;
mod degenerate;
mod diffusion_term;
mod discretisation;
mod footprint;
mod fourth_order;
mod krylov;
mod layers;
mod lower;
mod modal_stage;
mod network;
mod nonlocal;
mod periodicity;
mod random;
mod reaction;
mod roots;
mod sampler;
mod sliding;
mod sliding_cells;
mod sorted;
mod system;
mod terms;
mod units;
mod wave_speeds;

pub use conditions::check_conditions;
pub use discretisation::{Discretisation, Kernels};
pub use fourth_order::complete_walls;
pub use krylov::KrylovJacobian;
pub use modal_stage::ModalStage;
pub use network::{CoupledSpecies, FIRST_DISCRETISATION, Network};
pub use nonlocal::NonlocalJacobian;
pub use random::count_waves;
pub use reaction::Reaction;
pub use sampler::Sampler;
pub use sliding::slide;
pub use sliding_cells::{Contact, SlidingCells, SlidingRule};
pub use system::{
    Boundary, Initial, Pde, Refusal, SecondCondition, SecondConditions, Space, Species, sees_state,
    species_in,
};
pub use terms::Terms;
pub use units::flux_units;
