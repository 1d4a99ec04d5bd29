//! Linear solves for equations with scalars or reductions, whose Jacobian has dense rows and columns.
//!
//! It is `J = S + U V'`, with a sparse `S` and one column of `U` and of `V` for each reduction. Only
//! `A = I - g S` is factored. By the formula of Sherman, Morrison and Woodbury,
//!
//! ```text
//! (I - g J)^-1 b = y + Z (I - V' Z)^-1 V' y,    where A y = b and A Z = g U.
//! ```

use super::network::{Coupling, Network};
use super::terms::Terms;
use crate::base::error::{Counts, StageError};
use crate::linear::band::{BandLu, Bandwidths, Scalar, real};
use crate::linear::cache::ShiftCache;
use crate::linear::combine::field_sizes;
use crate::linear::pivoted::Pivoted;
use crate::linear::shifted::{Factor, Jacobian};
use crate::linear::sizes::{JacobianSize, list_bytes};
use crate::linear::sparse::Triplets;
use crate::operator::{Footprint, MatrixFree, Operator, SolverFootprint, update_jacobian};
use num_complex::Complex64;

/// No bundled method takes turns with more shifts.
const KEPT_FACTORIZATIONS: usize = 6;

/// `Z`, and the factors of `I - V' Z`.
struct Correction<T> {
    columns: Vec<Vec<T>>,
    capacitance: BandLu<T>,
}

fn dot<T: Scalar>(row: &[(usize, f64)], vector: &[T]) -> T {
    row.iter().fold(real(0.0), |sum, &(index, slope)| sum + vector[index] * slope)
}

impl<T: Scalar> Correction<T> {
    /// `solve` applies `A^-1`.
    fn new(couplings: &[Coupling], shift: T, mut solve: impl FnMut(&mut [T])) -> Result<Self, StageError> {
        let column = |coupling: &Coupling| {
            let mut column = Vec::from_iter(coupling.column.iter().map(|&slope| shift * slope));
            solve(&mut column);
            column
        };
        let (columns, count) = (Vec::from_iter(couplings.iter().map(column)), couplings.len());
        let entry = |(i, j): (usize, usize)| {
            (i, j, real::<T>(f64::from(i == j)) - dot(&couplings[i].row, &columns[j]))
        };
        let entries = (0..count * count).map(|index| entry((index / count, index % count)));
        let capacitance = BandLu::new(count, Bandwidths { lower: count - 1, upper: count - 1 }, entries)?;
        Ok(Self { columns, capacitance })
    }

    /// Turns `y` into the solution.
    fn apply(&self, couplings: &[Coupling], y: &mut [T]) {
        let mut weights = Vec::from_iter(couplings.iter().map(|coupling| dot(&coupling.row, y)));
        self.capacitance.solve(&mut weights);
        for (column, weight) in self.columns.iter().zip(weights) {
            y.iter_mut().zip(column).for_each(|(y, &z)| *y += weight * z);
        }
    }
}

pub struct NonlocalJacobian {
    /// Evaluates, and gives all entries.
    terms: Terms,
    /// The same terms, for `S` and the couplings.
    local: Terms,
    cells: usize,
    sparse: Jacobian,
    entries: Triplets,
    couplings: Vec<Coupling>,
    real: ShiftCache<(Factor, Correction<f64>)>,
    complex: ShiftCache<(Pivoted<Complex64>, Correction<Complex64>), Complex64>,
}

impl NonlocalJacobian {
    /// For terms with this footprint and network. The fill of the factors is left out: they claim it when they are made.
    pub fn footprint(terms: &Footprint, network: &Network) -> SolverFootprint {
        let entries = terms.entries - network.entry_count() + network.local_entry_count();
        let linearized =
            network.slope_bytes() + network.listing_bytes() + network.product_bytes() + list_bytes(entries);
        let sparse = JacobianSize::assuming(network.state_size(), entries, entries)
            .with_real_factors(KEPT_FACTORIZATIONS);
        // The couplings are held twice while they are renewed, and each `Z` takes a third as much.
        let couplings = network.coupling_bytes();
        let fixed = terms.evaluation + linearized + sparse + 2.0 * couplings;
        SolverFootprint::Iterative { fixed, per_part: KEPT_FACTORIZATIONS as f64 * couplings / 3.0 }
    }

    /// `terms` makes an operator on `size` unknowns that has at least one reduction.
    pub fn new(terms: impl Fn() -> Terms, size: usize, cells: usize) -> Self {
        let (mut real, mut complex) = (ShiftCache::default(), ShiftCache::default());
        real.set_capacity(KEPT_FACTORIZATIONS);
        complex.set_capacity(KEPT_FACTORIZATIONS);
        let (terms, local, sparse) = (terms(), terms().local(), Jacobian::zero(size));
        Self { terms, local, cells, sparse, entries: Vec::new(), couplings: Vec::new(), real, complex }
    }
}

impl MatrixFree for NonlocalJacobian {
    fn linearize(&mut self, t: f64, u: &[f64]) -> Result<(), StageError> {
        let last = self.sparse.matrix().data().to_vec();
        self.sparse.set_scales(self.cells, field_sizes(u, self.cells));
        update_jacobian(&mut self.sparse, &mut self.local, (t, u), &mut self.entries)?;
        let couplings = self.local.couplings();
        if couplings != self.couplings || last != self.sparse.matrix().data() {
            self.couplings = couplings;
            self.real.clear();
            self.complex.clear();
        }
        Ok(())
    }

    /// Its solves are direct.
    fn tighten(&mut self, _residual: f64) {}

    fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        let (factor, correction) = self.real.get_or_rebuild(shift, |spare| {
            let mut factor = self.sparse.factor(shift, spare.map(|spare| spare.0))?;
            Correction::new(&self.couplings, shift, |w| factor.solve(w))
                .map(|correction| (factor, correction))
        })?;
        factor.solve(w);
        correction.apply(&self.couplings, w);
        Ok(())
    }

    fn solve_complex(&mut self, shift: Complex64, re: &mut [f64], im: &mut [f64]) -> Result<(), StageError> {
        let (factor, correction) = self.complex.get_or_build(shift, || {
            let mut factor = self.sparse.factor_pivoted(shift)?;
            Correction::new(&self.couplings, shift, |w| factor.solve(w))
                .map(|correction| (factor, correction))
        })?;
        let mut w = Vec::from_iter(re.iter().zip(&*im).map(|(&re, &im)| Complex64::new(re, im)));
        factor.solve(&mut w);
        correction.apply(&self.couplings, &mut w);
        w.iter().zip(re).zip(im).for_each(|((w, re), im)| (*re, *im) = (w.re, w.im));
        Ok(())
    }
}

impl Operator for NonlocalJacobian {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        self.terms.evaluate(t, u, out)
    }

    fn add_jacobian(&mut self, t: f64, u: &[f64], entries: &mut Triplets) -> Result<(), StageError> {
        self.terms.add_jacobian(t, u, entries)
    }

    fn add_denominators(&mut self, t: f64, u: &[f64], values: &mut Vec<f64>) {
        self.terms.add_denominators(t, u, values);
    }

    fn matrix_free(&mut self) -> Option<&mut dyn MatrixFree> {
        Some(self)
    }

    fn add_work(&self, counts: &mut Counts) {
        self.terms.add_work(counts);
        counts.factorizations += self.real.built() + self.complex.built();
    }
}
