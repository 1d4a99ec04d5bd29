//! Linear solves for a Fourier discretisation, whose Jacobian is dense but quick to multiply with.
//!
//! GMRES is preconditioned from the right by the operator with each coefficient at its mean, which
//! a transform inverts. Should it stall on a small system, the matrix is formed and factored.

use super::network::Network;
use crate::base::error::{Counts, StageError};
use crate::base::memory::{self, doubles};
use crate::linear::combine::largest;
use crate::linear::gmres::{Gmres, add_multiple};
use crate::linear::modal::ModalOperator;
use crate::linear::sizes::list_bytes;
use crate::linear::sparse::Triplets;
use crate::operator::{MatrixFree, Operator, SolverFootprint};
use crate::space::grid::Grid;
use faer::Mat;
use faer::linalg::solvers::{PartialPivLu, Solve};
use num_complex::Complex64;

/// Each Newton iteration then gains as much as it would with an exact solve.
const TOLERANCE: f64 = 1e-8;
/// Restarts before GMRES gives up, without and with a dense matrix to fall back on.
const CYCLES: [usize; 2] = [25, 3];
/// Radau IIA takes turns with a real and a complex shift.
const DENSE_FACTORS: usize = 2;

/// The Jacobian `J`, and the nearest operator with constant coefficients.
struct FrozenSlopes {
    network: Network,
    means: Vec<ModalOperator>,
    /// For each species. Residuals are measured in these, so that its unit does not matter.
    units: Vec<f64>,
    cells: usize,
    product: Vec<f64>,
}

impl FrozenSlopes {
    fn size(&self) -> usize {
        self.cells * self.units.len()
    }

    fn scale(&self, v: &mut [f64], power: i32) {
        for (field, unit) in v.chunks_mut(self.cells).zip(self.units.iter().cycle()) {
            let factor = unit.powi(power);
            field.iter_mut().for_each(|value| *value *= factor);
        }
    }

    /// From a vector in units to the correction that it stands for.
    fn precondition(&mut self, shift: Complex64, v: &mut [f64]) -> Result<(), StageError> {
        self.scale(v, 1);
        let (re, im) = v.split_at_mut(self.size());
        self.means.iter_mut().try_for_each(|mean| match im.is_empty() {
            true => mean.solve(shift.re, re),
            false => mean.solve_complex(shift, re, im),
        })
    }

    /// `out = (I - shift J) precondition(v)`, in units.
    fn multiply(&mut self, shift: Complex64, v: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let size = self.size();
        out.copy_from_slice(v);
        self.precondition(shift, out)?;
        let product = &mut self.product[..v.len()];
        product.fill(0.0);
        for (part, product) in out.chunks(size).zip(product.chunks_mut(size)) {
            self.network.add_product(part, product);
        }
        add_multiple(size, out, -shift, product);
        self.scale(out, -1);
        Ok(())
    }

    fn factor(&mut self, shift: Complex64) -> Result<PartialPivLu<Complex64>, StageError> {
        // The matrix, and its two factors.
        let count = self.size().pow(2);
        let _claim = memory::claim(list_bytes(count as f64) + 3.0 * doubles(2 * count))?;
        let (mut matrix, mut entries) = (Mat::<Complex64>::identity(self.size(), self.size()), Vec::new());
        self.network.add_entries(&mut entries);
        entries.into_iter().for_each(|(row, column, value)| matrix[(row, column)] -= shift * value);
        Ok(matrix.partial_piv_lu())
    }
}

pub struct KrylovJacobian {
    linearized: FrozenSlopes,
    /// Evaluates, and gives entries, without disturbing the linearisation.
    terms: Box<dyn Operator>,
    gmres: Gmres,
    tolerance: f64,
    /// By shift, where GMRES has stalled with this Jacobian.
    factors: Vec<(Complex64, PartialPivLu<Complex64>)>,
    /// A right-hand side while it is being solved for.
    vector: Vec<f64>,
}

impl KrylovJacobian {
    /// The most unknowns for which a dense Jacobian is formed.
    pub const DENSE_LIMIT: usize = 2048;

    /// With GMRES at its longest basis, and without dense factors.
    pub fn footprint(network: &Network, grid: &Grid) -> SolverFootprint {
        /// Beside those of GMRES: a product, a right-hand side and a spectrum.
        const VECTORS: usize = 3;
        let groups = network.groups().unwrap_or_default().into_iter();
        let means = groups.map(|group| ModalOperator::bytes(grid.counts(), group.ends, group.species.len()));
        let linearized = network.evaluation_bytes()
            + network.slope_bytes()
            + network.product_bytes()
            + network.symbol_bytes();
        let per_part = doubles((Gmres::VECTORS + VECTORS) * network.state_size());
        SolverFootprint::Iterative { fixed: linearized + means.sum::<f64>(), per_part }
    }

    pub fn new(terms: Box<dyn Operator>, network: Network, grid: &Grid) -> Self {
        let size = network.state_size();
        let groups = network.groups().unwrap_or_default().into_iter();
        let means = groups
            .map(|group| ModalOperator::new(grid.counts(), group.ends, group.species).with_complex_shifts());
        let linearized = FrozenSlopes {
            means: means.collect(),
            network,
            units: vec![1.0; size / grid.cells()],
            cells: grid.cells(),
            product: vec![0.0; 2 * size],
        };
        Self {
            linearized,
            terms,
            gmres: Gmres::new(size),
            tolerance: TOLERANCE,
            factors: Vec::new(),
            vector: Vec::new(),
        }
    }

    fn solve_parts(&mut self, shift: Complex64, re: &mut [f64], im: &mut [f64]) -> Result<(), StageError> {
        let is_small = re.len() <= Self::DENSE_LIMIT;
        if !self.factors.iter().any(|factor| factor.0 == shift) {
            match self.iterate(shift, re, im, CYCLES[usize::from(is_small)]) {
                Err(_) if is_small => {
                    self.factors.drain(..(self.factors.len() + 1).saturating_sub(DENSE_FACTORS));
                    self.factors.push((shift, self.linearized.factor(shift)?));
                }
                outcome => return outcome,
            }
        }
        let mut w =
            Mat::from_fn(re.len(), 1, |row, _| Complex64::new(re[row], im.get(row).copied().unwrap_or(0.0)));
        self.factors
            .iter()
            .filter(|factor| factor.0 == shift)
            .for_each(|factor| factor.1.solve_in_place(&mut w));
        re.iter_mut().enumerate().for_each(|(row, value)| *value = w[(row, 0)].re);
        im.iter_mut().enumerate().for_each(|(row, value)| *value = w[(row, 0)].im);
        if largest(re).is_finite() { Ok(()) } else { Err(StageError::Singular) }
    }

    /// Leaves the right-hand side as it is if it fails.
    fn iterate(
        &mut self,
        shift: Complex64,
        re: &mut [f64],
        im: &mut [f64],
        cycles: usize,
    ) -> Result<(), StageError> {
        let (w, linearized) = (&mut self.vector, &mut self.linearized);
        w.clear();
        w.extend(re.iter().chain(&*im));
        linearized.scale(w, -1);
        self.gmres.solve(w, self.tolerance, cycles, |v, out| linearized.multiply(shift, v, out))?;
        linearized.precondition(shift, w)?;
        re.iter_mut().chain(im).zip(&*w).for_each(|(to, from)| *to = *from);
        Ok(())
    }
}

impl MatrixFree for KrylovJacobian {
    fn linearize(&mut self, t: f64, u: &[f64]) -> Result<(), StageError> {
        /// A species that is this much smaller than the largest may be zero but for round-off.
        const SMALLEST_UNIT: f64 = 1e-8;
        let FrozenSlopes { network, means, units, cells, .. } = &mut self.linearized;
        network.linearize(t, u);
        means.iter_mut().for_each(|mean| network.set_symbols(mean));
        let overall = Some(largest(u)).filter(|size| size.is_normal()).unwrap_or(1.0);
        for (unit, field) in units.iter_mut().zip(u.chunks(*cells)) {
            *unit = Some(largest(field)).filter(|&size| size > SMALLEST_UNIT * overall).unwrap_or(overall);
        }
        self.factors.clear();
        Ok(())
    }

    fn tighten(&mut self, residual: f64) {
        self.tolerance = self.tolerance.min(residual);
    }

    fn solve(&mut self, shift: f64, w: &mut [f64]) -> Result<(), StageError> {
        self.solve_parts(shift.into(), w, &mut [])
    }

    fn solve_complex(&mut self, shift: Complex64, re: &mut [f64], im: &mut [f64]) -> Result<(), StageError> {
        self.solve_parts(shift, re, im)
    }
}

impl Operator for KrylovJacobian {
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
        let FrozenSlopes { network, means, .. } = &self.linearized;
        self.terms.add_work(counts);
        counts.transforms +=
            network.transforms() + means.iter().map(|mean| mean.modes.transforms).sum::<u64>();
    }
}
