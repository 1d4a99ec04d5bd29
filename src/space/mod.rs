//! Grids and stencils.

pub mod advection;
pub mod central;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod diffusion;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod diffusion_solver;
#[allow(missing_docs, reason = "public for the benchmarks only")]
pub mod grid;
pub mod weno;
