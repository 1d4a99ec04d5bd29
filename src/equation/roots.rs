//! Solves a small nonlinear system `F(w) = 0` at each point of a field.
//!
//! This is Newton's method, damped by the natural monotonicity test: a step `-λ J⁻¹ F(w)` is halved
//! until `J⁻¹ F` at its end is smaller than at its start (Deuflhard, Newton Methods for Nonlinear
//! Problems, 2004, section 3.3). It stays on the branch of its start: it crosses no pole of `F`, and
//! gives up where the determinant of `J` is not positive.

use crate::formula::{Expr, FIRST_SPECIES, Graph, Program, placeholder};
use crate::linear::dense::solve_in_place;

/// A relative step below this ends the iteration. The caller takes that step, which reaches round-off.
const TOLERANCE: f64 = 1e-9;
/// Far from the root of `w^p`, a step gains a factor `1 - 1/p`. For `p = 4` this allows 12 decades.
const MOST_STEPS: usize = 100;
/// A step that was halved once for each bit of a double changes nothing.
const MOST_HALVINGS: i32 = 52;

/// Unknown `k` is the variable `placeholder(k)`. All other variables are time and fields.
#[derive(Clone)]
pub struct RootFinder {
    pub residuals: Vec<Expr>,
    /// The variable that holds the start of each unknown.
    pub starts: Vec<usize>,
    /// `F`, then `J` row by row, then the denominators of `F`.
    program: Program,
    outputs: usize,
}

impl RootFinder {
    pub fn new(graph: &mut Graph, residuals: &[Expr], starts: Vec<usize>) -> Self {
        let mut outputs = residuals.to_vec();
        for &residual in residuals {
            outputs.extend((0..residuals.len()).map(|k| graph.derivative(residual, placeholder(k))));
        }
        outputs.extend(graph.denominators(residuals));
        Self {
            residuals: residuals.into(),
            starts,
            program: Program::new(graph, &outputs),
            outputs: outputs.len(),
        }
    }

    pub fn is_unknown(&self, variable: usize) -> bool {
        placeholder(0).wrapping_sub(variable) < self.starts.len()
    }

    /// How many fields [`Self::find`] writes.
    pub fn fields(&self) -> usize {
        1 + self.starts.len() * (1 + self.starts.len())
    }

    /// Writes one field after the other: 1 where a root was found and else 0, the root, and the
    /// columns of `J⁻¹` there. `field(k)` gives the values of field `k`.
    pub fn find<'a>(&mut self, t: f64, field: impl Fn(usize) -> &'a [f64], out: &mut [f64]) {
        let (n, size) = (self.starts.len(), out.len() / self.fields());
        out.fill(0.0);
        for point in 0..size {
            let given = |variable: usize| &field(variable - FIRST_SPECIES)[point..];
            let start: Vec<f64> = self.starts.iter().map(|&variable| given(variable)[0]).collect();
            let evaluate = |w: &[f64]| {
                self.program.run(t, 1, |variable| match placeholder(0) - variable {
                    k if k < n => &w[k..],
                    _ => given(variable),
                });
                Vec::from_iter((0..self.outputs).map(|k| self.program.output(k)[0]))
            };
            let Some((root, jacobian)) = newton(&start, evaluate) else { continue };
            let column = |k: usize| {
                let unit = Vec::from_iter((0..n).map(|row| f64::from(row == k)));
                solved(&jacobian, &unit).unwrap_or(vec![0.0; n])
            };
            for (k, value) in [1.0].into_iter().chain(root).chain((0..n).flat_map(column)).enumerate() {
                out[k * size + point] = value;
            }
        }
    }
}

/// `J⁻¹ b`, if it is finite and the determinant is positive.
fn solved(jacobian: &[f64], b: &[f64]) -> Option<Vec<f64>> {
    let mut x = b.to_vec();
    let determinant = solve_in_place(&mut jacobian.to_vec(), &mut x);
    (determinant > 0.0 && x.iter().all(|value| value.is_finite())).then_some(x)
}

/// The root, and the Jacobian there.
fn newton(start: &[f64], mut evaluate: impl FnMut(&[f64]) -> Vec<f64>) -> Option<(Vec<f64>, Vec<f64>)> {
    let (n, mut w, mut values) = (start.len(), start.to_vec(), evaluate(start));
    for _ in 0..MOST_STEPS {
        let (residual, (jacobian, denominators)) = (&values[..n], values[n..].split_at(n * n));
        let is_root = residual.iter().all(|&value| value == 0.0);
        let step = if is_root { vec![0.0; n] } else { solved(jacobian, residual)? };
        if (0..n).all(|k| step[k].abs() <= TOLERANCE * w[k].abs()) {
            return Some((w, jacobian.into()));
        }
        let scales = Vec::from_iter((0..n).map(|k| w[k].abs().max(start[k].abs()).max(step[k].abs())));
        let norm = |v: &[f64]| {
            (0..n).filter(|&k| scales[k] > 0.0).map(|k| (v[k] / scales[k]).abs()).fold(0.0, f64::max)
        };
        let better = (0..MOST_HALVINGS).find_map(|halvings| {
            let trial = Vec::from_iter((0..n).map(|k| w[k] - step[k] * 0.5_f64.powi(halvings)));
            let new = evaluate(&trial);
            let crosses_pole = new[n + n * n..].iter().zip(denominators).any(|(new, old)| new * old < 0.0);
            (!crosses_pole && norm(&solved(jacobian, &new[..n])?) < norm(&step)).then_some((trial, new))
        });
        match better {
            Some(next) => (w, values) = next,
            // Round-off hides a root near zero from the relative test above.
            None => return (norm(&step) <= TOLERANCE).then(|| (w, jacobian.into())),
        }
    }
    None
}
