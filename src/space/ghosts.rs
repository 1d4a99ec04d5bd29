//! Values beyond the end of a line, from the polynomial that fits what is known near it.
//!
//! Distances are in cells and point inwards from the end, so cell `k` of a uniform grid lies at `k + 1/2`.

use crate::linear::dense::solve_in_place;

/// What is known at the end itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Datum {
    Nothing,
    Value,
    Slope,
}

/// The polynomial through a datum and the nearest cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fit {
    pub datum: Datum,
    /// How many conditions fix it, the datum included: its degree plus one.
    pub conditions: usize,
}

/// A number as a combination of the datum and the nearest cells.
pub struct Combination {
    pub datum: f64,
    pub cells: Vec<f64>,
}

fn monomial(power: usize, at: f64) -> f64 {
    at.powi(power as i32)
}

fn monomial_slope_at_end(power: usize) -> f64 {
    f64::from(power == 1)
}

impl Fit {
    pub fn value_at(self, distance: f64) -> Combination {
        self.weights(|cell| cell as f64 + 0.5, |power| monomial(power, distance))
    }

    /// The value or the slope at the end itself, from cells at the given distances.
    pub fn at_end(self, depths: &[f64], wanted: Datum) -> Combination {
        match wanted {
            Datum::Slope => self.weights(|cell| depths[cell], monomial_slope_at_end),
            _ => self.weights(|cell| depths[cell], |power| monomial(power, 0.0)),
        }
    }

    /// The weights that give `wanted(p)` for each monomial `x^p`: the method of undetermined
    /// coefficients (LeVeque, Finite Difference Methods, 2007, section 1.2).
    fn weights(self, depth: impl Fn(usize) -> f64, wanted: impl Fn(usize) -> f64) -> Combination {
        let n = self.conditions;
        let cells = n - usize::from(self.datum != Datum::Nothing);
        let condition = |index: usize, power: usize| match self.datum {
            _ if index < cells => monomial(power, depth(index)),
            Datum::Slope => monomial_slope_at_end(power),
            _ => monomial(power, 0.0),
        };
        let mut matrix: Vec<f64> = (0..n * n).map(|entry| condition(entry % n, entry / n)).collect();
        let mut weights: Vec<f64> = (0..n).map(wanted).collect();
        let determinant = solve_in_place(&mut matrix, &mut weights);
        debug_assert!(determinant != 0.0, "distinct points and one datum fix a polynomial");
        Combination { datum: weights.get(cells).copied().unwrap_or(0.0), cells: weights[..cells].to_vec() }
    }
}
