//! The numerical flux for a nonlinear `f(u)`, of the local Lax-Friedrichs kind.
//!
//! With a bound `a` on the wave speeds at a face, and reconstructions `L` and `R` from its left and
//! its right, the flux is `(L f + R f)/2 + (L (a u) - R (a u))/2`. For a linear stencil this is the
//! usual splitting into `(f + a u)/2` and `(f - a u)/2` (Shu, Essentially non-oscillatory and
//! weighted essentially non-oscillatory schemes, 1998, section 2.3). WENO would lose order on those
//! halves, because one of them is nearly flat at every face.

use super::advection::{Reconstruction, Stencil};
use super::weno::GHOSTS;
use crate::base::simd::vectorized;
use crate::linear::lines::Lines;

/// The cells that one face looks at.
pub const WINDOW: usize = 2 * GHOSTS;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Upwind {
    pub reconstruction: Reconstruction,
    /// The lines of cells, with [`GHOSTS`] more at each end.
    pub padded: Lines,
}

/// Whole fields: `f` and `u` on the padded lines, and the speed on the faces.
#[derive(Clone, Copy)]
pub struct UpwindInputs<'a> {
    pub flux: &'a [f64],
    pub state: &'a [f64],
    pub speed: &'a [f64],
}

/// The derivatives of one face's numerical flux.
pub struct FaceSlopes {
    pub by_flux: [f64; WINDOW],
    pub by_state: [f64; WINDOW],
    pub by_speed: f64,
}

impl Upwind {
    pub fn faces(&self) -> Lines {
        self.padded.with_len(self.padded.len + 1 - WINDOW)
    }

    /// Where the padded field holds cell `k` of a face's window.
    pub fn cell(&self, face: usize, k: usize) -> usize {
        face + (face / self.faces().slab() * (WINDOW - 1) + k) * self.padded.stride
    }

    pub fn apply(&self, inputs: UpwindInputs, out: &mut [f64]) {
        let of = |stencil: Stencil| Reconstruction { stencil, ..self.reconstruction };
        vectorized!(_ => match self.reconstruction.stencil {
            Stencil::Upwind3 => self.sweep(of(Stencil::Upwind3), inputs, out),
            Stencil::Central4 => self.sweep(of(Stencil::Central4), inputs, out),
            Stencil::Weno5 => self.sweep(of(Stencil::Weno5), inputs, out),
        })
    }

    #[inline(always)]
    fn sweep(&self, reconstruction: Reconstruction, inputs: UpwindInputs, out: &mut [f64]) {
        let len = self.faces().slab();
        for (slab, out) in out.chunks_exact_mut(len).enumerate() {
            let starts: [usize; WINDOW] = std::array::from_fn(|k| self.cell(slab * len, k));
            let f = starts.map(|start| &inputs.flux[start..][..len]);
            let u = starts.map(|start| &inputs.state[start..][..len]);
            let speed = &inputs.speed[slab * len..][..len];
            for i in 0..len {
                let f = [f[0][i], f[1][i], f[2][i], f[3][i], f[4][i], f[5][i]];
                let a = speed[i];
                let au = [a * u[0][i], a * u[1][i], a * u[2][i], a * u[3][i], a * u[4][i], a * u[5][i]];
                let central = reconstruction.face(f, true) + reconstruction.face(f, false);
                let damping = reconstruction.face(au, true) - reconstruction.face(au, false);
                out[i] = 0.5 * (central + damping);
            }
        }
    }

    pub fn slopes(&self, inputs: UpwindInputs, face: usize) -> FaceSlopes {
        let window = |field: &[f64]| std::array::from_fn(|k| field[self.cell(face, k)]);
        let (f, u, speed) = (window(inputs.flux), window(inputs.state), inputs.speed[face]);
        let both = |window| [true, false].map(|rightwards| self.reconstruction.slopes(window, rightwards));
        let (of_flux, of_state) = (both(f), both(u.map(|value| speed * value)));
        let spread: [f64; WINDOW] = std::array::from_fn(|k| 0.5 * (of_state[0][k] - of_state[1][k]));
        FaceSlopes {
            by_flux: std::array::from_fn(|k| 0.5 * (of_flux[0][k] + of_flux[1][k])),
            by_state: spread.map(|weight| weight * speed),
            by_speed: spread.iter().zip(u).map(|(weight, u)| weight * u).sum(),
        }
    }
}
