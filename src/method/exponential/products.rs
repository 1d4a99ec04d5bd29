//! A method's coefficient functions, formed once for an `L` that consists of small blocks.

use super::coefficients::{Exponential, PhiTerm, VectorIndex};
use crate::base::simd::vectorized;
use crate::base::threads::each_stretch;
use crate::linear::phi::{PHIS, matrix_phis, phis};
use faer::{Mat, Scale};
use num_complex::Complex64;

/// `count` square blocks of `L`: one for each mode, or each cell. Block `m` couples the `m`-th
/// entries of some lanes of `count` coordinates, which follow each other from `first`.
pub struct Blocks {
    pub first: usize,
    pub count: usize,
    pub size: usize,
    /// Whether each row of a block has two lanes: the real and the imaginary parts.
    pub is_complex: bool,
    /// Block by block, each row-major.
    pub entries: Vec<Complex64>,
}

/// `out[to + m] += factors[m] * source[from + m]`.
struct Product {
    source: VectorIndex,
    from: usize,
    to: usize,
    factors: Vec<f64>,
}

/// For each row of the method.
pub struct Products(Vec<Vec<Product>>);

impl Blocks {
    fn lanes(&self) -> usize {
        self.size * (1 + usize::from(self.is_complex))
    }

    /// The entry between two lanes, in a real form of the matrix `entry(row, column)`.
    fn between(&self, to: usize, from: usize, entry: impl Fn(usize, usize) -> Complex64) -> f64 {
        if !self.is_complex {
            return entry(to, from).re;
        }
        let value = entry(to / 2, from / 2);
        [[value.re, -value.im], [value.im, value.re]][to % 2][from % 2]
    }

    /// Writes the functions of `scale * block`: for each pair of lanes, `phi_0` to `phi_3`.
    fn functions(&self, block: &[Complex64], scale: f64, out: &mut [[f64; PHIS]]) {
        let lanes = self.lanes();
        let pairs = out.iter_mut().enumerate().map(|(pair, out)| (pair / lanes, pair % lanes, out));
        if let [only] = block {
            let values = phis(scale * only);
            return pairs
                .for_each(|(to, from, out)| *out = values.map(|value| self.between(to, from, |_, _| value)));
        }
        let entry = |to, from| scale * self.between(to, from, |row, column| block[row * self.size + column]);
        let values = matrix_phis(&Mat::from_fn(lanes, lanes, entry), PHIS);
        pairs.for_each(|(to, from, out)| *out = std::array::from_fn(|k| values[k][(to, from)]));
    }

    /// For each pair of lanes, the functions of `scale` times every block.
    /// A pair that no block couples is left empty.
    fn tabulate(&self, scale: f64) -> Vec<Vec<[f64; PHIS]>> {
        let mut table = vec![Vec::new(); self.lanes().pow(2)];
        let (mut values, mut last) = (vec![[0.0; PHIS]; table.len()], &[][..]);
        for (index, block) in self.entries.chunks(self.size * self.size).enumerate() {
            if std::mem::replace(&mut last, block) != block {
                self.functions(block, scale, &mut values);
            }
            for (column, values) in table.iter_mut().zip(&values).filter(|entry| *entry.1 != [0.0; PHIS]) {
                column.resize(self.count, [0.0; PHIS]);
                column[index] = *values;
            }
        }
        table
    }
}

impl Products {
    pub fn new(method: &Exponential, all_blocks: &[Blocks], dt: f64) -> Self {
        let mut rows: Vec<Vec<Product>> = method.rows.iter().map(|_| Vec::new()).collect();
        for blocks in all_blocks {
            for (fraction, at) in method.fractions.iter().enumerate() {
                for (pair, functions) in
                    blocks.tabulate(at * dt).iter().enumerate().filter(|entry| !entry.1.is_empty())
                {
                    let [to, from] = [pair / blocks.lanes(), pair % blocks.lanes()]
                        .map(|lane| blocks.first + lane * blocks.count);
                    for (products, terms) in rows.iter_mut().zip(&method.rows) {
                        for term in terms.iter().filter(|term| term.fraction == fraction) {
                            let weights = term.scaled_weights(dt);
                            let factor = |values: &[f64; PHIS]| {
                                weights.iter().zip(values).map(|(w, phi)| w * phi).sum()
                            };
                            let factors = functions.iter().map(factor).collect();
                            products.push(Product { source: term.source, from, to, factors });
                        }
                    }
                }
            }
        }
        Self(rows)
    }

    pub fn apply(&self, row: usize, sources: &[Vec<f64>], out: &mut [f64]) {
        each_stretch(out, 2 * sources.len(), &|first, out| {
            out.fill(0.0);
            vectorized!(_ => for Product { source, from, to, factors } in &self.0[row] {
                // Where the stretch begins within the product, and the product within the stretch.
                let skipped = first.saturating_sub(*to).min(factors.len());
                let out = out.get_mut(to.saturating_sub(first)..).unwrap_or_default();
                for ((out, factor), value) in out.iter_mut().zip(&factors[skipped..]).zip(&sources[*source][from + skipped..]) {
                    *out += factor * value;
                }
            })
        });
    }
}

/// The same for one dense block: for each row of the method, a matrix for each term.
pub struct Matrices(Vec<Vec<(VectorIndex, Mat<f64>)>>);

impl Matrices {
    pub fn new(method: &Exponential, linear: &Mat<f64>, dt: f64) -> Self {
        let functions: Vec<_> =
            method.fractions.iter().map(|at| matrix_phis(&(linear * Scale(at * dt)), PHIS)).collect();
        let matrix = |term: &PhiTerm| {
            let mut sum = Mat::zeros(linear.nrows(), linear.ncols());
            term.scaled_weights(dt)
                .iter()
                .zip(&functions[term.fraction])
                .for_each(|(&w, phi)| sum += phi * Scale(w));
            (term.source, sum)
        };
        Self(method.rows.iter().map(|terms| terms.iter().map(matrix).collect()).collect())
    }

    pub fn apply(&self, row: usize, sources: &[Vec<f64>], out: &mut [f64]) {
        out.fill(0.0);
        vectorized!(_ => for (source, matrix) in &self.0[row] {
            for (column, value) in sources[*source].iter().enumerate() {
                for (out, entry) in out.iter_mut().zip(matrix.col_as_slice(column)) {
                    *out += entry * value;
                }
            }
        })
    }
}
