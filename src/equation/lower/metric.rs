//! Stretched and curved grids, by finite volumes of order 2.
//!
//! The stencils are those of a uniform grid with the mean width. The factors here turn their results into
//!
//! ```text
//! slope on a face:       (u_right - u_left) / (x_right - x_left)
//! value on a face:       the line through the two cells
//! divergence in a cell:  (A_right f_right - A_left f_left) / V
//! ```
//!
//! with the areas `A = x^k` and the volume `V`, the integral of `x^k` over the cell. So the sum of `V u` is
//! conserved. On a uniform grid they change nothing.

use super::{Location, Lowering};
use crate::equation::network::FieldId;
use crate::formula::Expr;

impl Lowering<'_> {
    /// A formula times a factor that varies along one direction.
    fn times_profile(&mut self, formula: Expr, place: Location, direction: usize, factors: Vec<f64>) -> Expr {
        let field = self.network.coordinate(self.points(place).with(direction, factors), direction);
        let profile = self.symbol(field);
        self.graph.multiply(profile, formula)
    }

    /// A field on the faces, times a function of the widths of each face's two cells.
    fn times_widths(&mut self, field: FieldId, direction: usize, factor: impl Fn([f64; 2]) -> f64) -> Expr {
        let (axis, is_periodic) = (self.pde.grid.axis(direction), self.own().is_periodic(direction));
        let factors = (0..=axis.cells).map(|face| factor(axis.widths_beside(face, is_periodic))).collect();
        let symbol = self.symbol(field);
        self.times_profile(symbol, Location::Faces(direction), direction, factors)
    }

    /// The slope on the faces of a stretched axis, from that of the uniform stencil.
    pub(super) fn true_slope(&mut self, slope: FieldId, direction: usize) -> FieldId {
        let width = self.width(direction);
        let formula = self.times_widths(slope, direction, |[left, right]| 2.0 * width / (left + right));
        self.store(formula, Location::Faces(direction))
    }

    /// The value on the faces of a stretched axis, from the mean and the slope of the uniform stencils.
    pub(super) fn true_value(&mut self, mean: FieldId, slope: FieldId, direction: usize) -> FieldId {
        let width = self.width(direction);
        let shift = self
            .times_widths(slope, direction, |[left, right]| 0.5 * width * (left - right) / (left + right));
        let mean = self.symbol(mean);
        let formula = self.graph.add(mean, shift);
        self.store(formula, Location::Faces(direction))
    }

    /// A slope on the boundary, as the uniform stencil takes it.
    pub(super) fn unstretched_slope(&mut self, slope: Expr, direction: usize, side: usize) -> Expr {
        let axis = self.pde.grid.axis(direction);
        self.graph.scaled(axis.width_at(side) / axis.width(), slope)
    }

    /// A flux on all faces or on the outer ones, times their areas.
    pub(super) fn times_area(&mut self, flux: Expr, place: Location, radial_power: i32) -> Expr {
        if radial_power == 0 || self.graph.is_zero(flux) {
            return flux;
        }
        let areas = self.points(place).per_axis[0].iter().map(|radius| radius.powi(radial_power)).collect();
        self.times_profile(flux, place, 0, areas)
    }

    /// The divergence, from the uniform stencil's difference of the fluxes times their areas.
    pub(super) fn per_volume(&mut self, difference: Expr, direction: usize, radial_power: i32) -> Expr {
        let axis = self.pde.grid.axis(direction);
        if radial_power == 0 && !axis.is_stretched() {
            return difference;
        }
        let factors = axis.measures(radial_power).iter().map(|volume| axis.width() / volume).collect();
        self.times_profile(difference, Location::Cells, direction, factors)
    }
}
