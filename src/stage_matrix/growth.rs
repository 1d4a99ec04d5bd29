//! Tells the root that continues from the start of a step from the others.
//!
//! As the shift `g` grows from zero, `I - g J` at that root stays regular, so `g J` has no real
//! eigenvalue above 1 there. It has one at the negative root of `a + b -> 0`, and at the state
//! without predators in a food web. The test is made cell by cell.

use crate::linear::dense::{Matrix, eigenvalues, solve_in_place};
use crate::linear::planned::Planned;
use crate::linear::shifted::Jacobian;
use crate::linear::sparse::columns;
use sprs::CsMat;

/// Eigenvalues cost the cube of the species in each cell. With more than this, only the diagonal is looked at.
const MOST_SPECIES: usize = 64;
/// Factors with this element growth keep half of their digits, and so the signs of their pivots.
const SIGN_GROWTH: f64 = 1e8;
/// Rounding can split a multiple real eigenvalue into complex ones, by up to this share.
const NEARLY_REAL: f64 = 1e-3;
/// Balancing need only be rough.
const BALANCING_SWEEPS: usize = 8;

/// The largest real eigenvalue of the row-major block `g J`, if it exceeds 1. `scratch` is as
/// long as the block and one row more.
pub fn block_growth(block: &[f64], n: usize, scratch: &mut [f64]) -> Option<f64> {
    let largest = match *block {
        [only] => only,
        [a, b, c, d] => 0.5 * (a + d) + (0.25 * (a - d) * (a - d) + b * c).sqrt(),
        _ => {
            let (matrix, rhs) = scratch.split_at_mut(n * n);
            matrix.iter_mut().zip(block).for_each(|(to, from)| *to = -from);
            (0..n).for_each(|k| matrix[k * n + k] += 1.0);
            // The determinant misses an even number of such eigenvalues; the diagonal mostly shows them.
            if (0..n).all(|k| matrix[k * n + k] > 0.0) && solve_in_place(matrix, rhs) > 0.0 {
                return None;
            }
            let found = eigenvalues(&balanced(block, n))?;
            let real = found.iter().filter(|root| root.im.abs() <= NEARLY_REAL * root.re);
            real.map(|root| root.re).reduce(f64::max)?
        }
    };
    (largest > 1.0).then_some(largest)
}

/// A similar matrix whose rows and columns match in size, whatever the species' units (Osborne 1960).
fn balanced(block: &[f64], n: usize) -> Matrix {
    let mut matrix = Matrix::from_shape_fn((n, n), |(i, j)| block[i * n + j]);
    for k in (0..n).cycle().take(BALANCING_SWEEPS * n) {
        let others = (0..n).filter(|&other| other != k);
        let row: f64 = others.clone().map(|j| matrix[(k, j)].abs()).sum();
        let column: f64 = others.clone().map(|i| matrix[(i, k)].abs()).sum();
        // A species that only feeds the others, or is only fed, does not change their eigenvalues.
        let [down, up] =
            if row * column > 0.0 { [(column / row).sqrt(), (row / column).sqrt()] } else { [0.0; 2] };
        for other in others {
            matrix[(k, other)] *= down;
            matrix[(other, k)] *= up;
        }
    }
    matrix
}

/// The test on a whole state, whose Jacobian couples the cells.
pub struct GrowthTest {
    species: usize,
    cells: usize,
    /// By cell: its own block of `g J`, then that block with the other cells' entries added in.
    /// For transport those cancel, and leave the kinetics.
    blocks: Vec<f64>,
    /// For each unknown, its cell and where its row starts among the blocks.
    places: Vec<(usize, usize)>,
    factor: Planned<f64>,
    scratch: Vec<f64>,
}

impl GrowthTest {
    pub fn new(size: usize, cells: usize) -> Self {
        let (blocks, places, factor, scratch) = Default::default();
        Self { species: size / cells, cells, blocks, places, factor, scratch }
    }

    pub fn bytes(size: usize, cells: usize) -> f64 {
        let species = size / cells;
        8.0 * size as f64 * if species > MOST_SPECIES { 1.0 } else { (2 * species + 3) as f64 }
    }

    /// A quick proof that there is no growth: by Gershgorin's discs, which hold for every block too,
    /// or by the test of [`block_growth`] on sparse factors.
    fn is_plainly_damped(&mut self, jacobian: &Jacobian, shift: f64) -> bool {
        self.scratch.clear();
        self.scratch.resize(self.species * self.cells, 0.0);
        let mut has_damped_diagonal = true;
        for (column, (rows, values)) in columns(jacobian.matrix()).enumerate() {
            for (&row, value) in rows.iter().zip(values) {
                self.scratch[row] += if row == column { shift * value } else { (shift * value).abs() };
                has_damped_diagonal &= row != column || shift * value < 1.0;
            }
        }
        self.scratch.iter().all(|&edge| edge <= 1.0)
            || (self.cells == 1
                && has_damped_diagonal
                && jacobian.factor_real(shift, SIGN_GROWTH, &mut self.factor)
                && self.factor.has_positive_pivots())
    }

    /// An eigenvalue of `g J` above 1 that would lead Newton's method to another root.
    ///
    /// `is_absent(i)`: the unknown is zero and stays so. `alignment(i)`: its residual times its
    /// correction, over its scale squared.
    pub fn growth(
        &mut self,
        jacobian: &Jacobian,
        shift: f64,
        is_absent: impl Fn(usize) -> bool,
        alignment: impl Fn(usize) -> f64,
    ) -> Option<f64> {
        let (n, cells) = (self.species, self.cells);
        if n * cells > 2 && self.is_plainly_damped(jacobian, shift) {
            return None;
        }
        if n > MOST_SPECIES {
            return unchecked_growth(jacobian.matrix(), shift, is_absent);
        }
        if self.places.is_empty() {
            let rows =
                (0..n).flat_map(|species| (0..cells).map(move |cell| (cell, (2 * n * cell + species) * n)));
            self.places.extend(rows);
        }
        self.blocks.clear();
        self.blocks.resize(2 * n * n * cells, 0.0);
        self.scratch.resize(n * (n + 1), 0.0);
        let positions = (0..n).flat_map(|species| (0..cells).map(move |cell| (species, cell)));
        for ((species, cell), (rows, values)) in positions.zip(columns(jacobian.matrix())) {
            for (&row, value) in rows.iter().zip(values).filter(|entry| !is_absent(*entry.0)) {
                let (own_cell, start) = self.places[row];
                self.blocks[start + species] += if own_cell == cell { shift * value } else { 0.0 };
                self.blocks[start + species + n * n] += shift * value;
            }
        }
        let (mut local, mut kinetic, mut agreement) = (0f64, 0f64, 0.0);
        for (cell, blocks) in self.blocks.chunks(2 * n * n).enumerate() {
            let (own, lumped) = blocks.split_at(n * n);
            local = local.max(block_growth(own, n, &mut self.scratch).unwrap_or(0.0));
            if cells > 1
                && let Some(growth) = block_growth(lumped, n, &mut self.scratch)
            {
                kinetic = kinetic.max(growth);
                agreement += (0..n).map(|species| alignment(species * cells + cell)).sum::<f64>();
            }
        }
        // Diffusion may hold unstable kinetics in check. If not, Newton moves against the residual.
        (local > 0.0 || agreement < 0.0).then_some(local.max(kinetic))
    }
}

/// The largest diagonal entry of `g J` above 1 that no negative feedback loop of two checks.
fn unchecked_growth(jacobian: &CsMat<f64>, shift: f64, is_absent: impl Fn(usize) -> bool) -> Option<f64> {
    let growing = jacobian.outer_iterator().enumerate().filter_map(|(k, column)| {
        let growth = shift * column.get(k)?;
        let feeds_back =
            |(row, value): (usize, &f64)| jacobian.get(k, row).is_some_and(|back| back * value < 0.0);
        (growth > 1.0 && !is_absent(k) && !column.iter().any(feeds_back)).then_some(growth)
    });
    growing.reduce(f64::max)
}

#[cfg(test)]
mod tests {
    use super::block_growth;

    #[test]
    fn finds_real_growth_in_any_units_and_ignores_oscillation() {
        let scratch = &mut [0.0; 12];
        let two_growing = [5.0, 1e20, 0.0, 1e-20, 5.0, 0.0, 1.0, 1.0, -3.0];
        assert!((block_growth(&two_growing, 3, scratch).unwrap() - 6.0).abs() < 1e-12);
        assert_eq!(block_growth(&[3.0, -10.0, 10.0, 3.0], 2, scratch), None);
        assert_eq!(block_growth(&[3.0, -10.0, 0.0, 10.0, -9.0, 0.0, 0.0, 0.0, 0.5], 3, scratch), None);
    }
}
