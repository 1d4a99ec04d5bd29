//! Grids and stencils.

pub mod advection;
pub mod central;
pub mod diffusion;
pub mod diffusion_solver;
pub mod grid;
pub mod weno;
