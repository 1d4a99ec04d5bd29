//! Central differences of order 2 and 4 in conservative form.
//!
//! A derivative at a cell is the difference of a numerical flux on its two faces, over the width.
//! To fourth order that flux is not `f` but `f - h^2 f''/24` (Shu and Osher, J. Comput. Phys. 83,
//! 1989). Face `i` lies between the cells `i - 1` and `i`.

use super::ghosts::{Datum, Fit};
use super::stencil::{Continuation, InteriorWeights, LineStencil, StencilRow};
use crate::linear::lines::Lines;

/// The quantity on a face that a stencil forms from the cells around it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ToFaces {
    Value,
    Slope,
    /// The numerical flux of the values: its difference is the usual central first derivative.
    FluxOfValue,
    /// The numerical flux of the slope: its difference is the usual central second derivative.
    FluxOfSlope,
}

impl ToFaces {
    pub fn weights(self, order: usize, width: f64) -> InteriorWeights {
        match (self, order) {
            (Self::Value | Self::FluxOfValue, 2) => InteriorWeights::new(-1, &[1.0, 1.0], 2.0),
            (Self::Slope | Self::FluxOfSlope, 2) => InteriorWeights::new(-1, &[-1.0, 1.0], width),
            (Self::Value, _) => InteriorWeights::new(-2, &[-1.0, 9.0, 9.0, -1.0], 16.0),
            (Self::Slope, _) => InteriorWeights::new(-2, &[1.0, -27.0, 27.0, -1.0], 24.0 * width),
            (Self::FluxOfValue, _) => InteriorWeights::new(-2, &[-1.0, 7.0, 7.0, -1.0], 12.0),
            (Self::FluxOfSlope, _) => InteriorWeights::new(-2, &[1.0, -15.0, 15.0, -1.0], 12.0 * width),
        }
    }
}

/// Lines of faces continue periodically, or as the cubic through the last four.
fn beyond_faces(faces: Lines, periodic: bool) -> Continuation {
    match periodic {
        true => Continuation::Periodic(faces.len - 1),
        false => Continuation::Fitted([Fit { datum: Datum::Nothing, conditions: 4 }; 2]),
    }
}

/// The fourth-order numerical flux from a flux on the faces.
pub fn numerical_flux(faces: Lines, periodic: bool) -> LineStencil {
    let weights = InteriorWeights::new(-1, &[-1.0, 26.0, -1.0], 24.0);
    LineStencil::new(faces, 1.0, faces.len, weights, beyond_faces(faces, periodic))
}

/// The value on the face that lies `offset` further on. Beyond a wall it is that on the wall.
pub fn neighbour(faces: Lines, offset: isize, periodic: bool) -> LineStencil {
    let beyond = match periodic {
        true => Continuation::Periodic(faces.len - 1),
        false => Continuation::Fitted([Fit { datum: Datum::Nothing, conditions: 1 }; 2]),
    };
    LineStencil::new(faces, 1.0, faces.len, InteriorWeights::new(offset, &[1.0], 1.0), beyond)
}

/// The flux through an outer face.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OuterFlux {
    /// The flux that was computed there.
    Computed,
    /// The datum, which flows into the domain, as the numerical flux.
    Prescribed,
    /// The numerical flux of fourth order that goes with the datum as the true flux.
    PrescribedToFourthOrder,
}

/// The derivative at the cells from a numerical flux on the faces; `None` for a periodic line.
pub fn difference(faces: Lines, width: f64, ends: Option<[OuterFlux; 2]>) -> LineStencil {
    let (cells, weights) = (faces.len - 1, InteriorWeights::new(0, &[-1.0, 1.0], width));
    let mut stencil = LineStencil::new(faces, width, cells, weights, beyond_faces(faces, ends.is_none()));
    for (side, outer_flux) in ends.into_iter().flatten().enumerate() {
        // From f = F + (2 F0 - 5 F1 + 4 F2 - F3)/24 at the outer face, solved for F0.
        let (inner_faces, datum): (&[f64], f64) = match outer_flux {
            OuterFlux::Computed => continue,
            OuterFlux::Prescribed => (&[1.0], 1.0),
            OuterFlux::PrescribedToFourthOrder => (&[21.0 / 26.0, 4.0 / 26.0, -1.0 / 26.0], 24.0 / 26.0),
        };
        let term = |(depth, weight): (usize, &f64)| match side {
            0 => (1 + depth, weight / width),
            _ => (cells - 1 - depth, -weight / width),
        };
        let mut row =
            StencilRow { terms: inner_faces.iter().enumerate().map(term).collect(), data: [0.0; 2] };
        row.data[side] = datum / width;
        stencil.replace_end(side, row);
    }
    stencil
}
