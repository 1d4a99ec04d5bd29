//! Grids and stencils.

pub mod advection;
#[allow(missing_docs, reason = "public for the benchmarks only")]
mod axis;
pub mod central;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod conserving_solver;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod diffusion;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod diffusion_solver;
pub mod ghosts;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod grid;
pub mod interpolation;
pub mod spectral;
pub mod staggered;
pub mod stencil;
pub mod upwind;
pub mod weno;
