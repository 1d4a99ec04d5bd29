//! Linear solvers for stage equations `(I - g A) w = b`, and small dense algebra.

pub mod band;
pub mod cache;
pub mod combine;
pub mod dense;
mod elimination;
mod fft;
pub mod gmres;
pub mod line_map;
pub mod lines;
pub mod modal;
pub mod modes;
pub mod phi;
pub mod pivoted;
mod pivots;
pub mod planned;
pub mod shifted;
pub mod sizes;
pub mod sparse;
mod strips;
pub mod transform;
pub mod tridiagonal;

/// How a line of cells ends, with homogeneous data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// Zero flux through the outer face.
    Neumann,
    /// Zero value on the outer face.
    Dirichlet,
    /// Joined to the other end.
    Periodic,
}

impl End {
    /// The outer face's share of the diagonal, in units of an inner face.
    pub fn weight(self) -> f64 {
        match self {
            End::Neumann => 0.0,
            End::Dirichlet => 2.0,
            End::Periodic => 1.0,
        }
    }
}
