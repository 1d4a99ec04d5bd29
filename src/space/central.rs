//! Fourth-order central differences on nodes, with an inflow value at the left.

use crate::base::simd::vectorized;

/// The widest row needs this many nodes.
pub const MIN_NODES: usize = 4;

/// `out = scale * h u_x + source`. The first row and the last two are third-order closures.
pub fn derivative(inflow: f64, u: &[f64], scale: f64, source: f64, out: &mut [f64]) {
    let m = u.len();
    let (sixth, twelfth) = (scale / 6.0, scale / 12.0);
    let interior = |a: f64, b: f64, d: f64, e: f64| twelfth * (8.0 * (d - b) - (e - a)) + source;
    let (a, b, d, e) = (&u[..m - 4], &u[1..m - 3], &u[3..m - 1], &u[4..]);
    let inner = &mut out[2..m - 2];
    vectorized!(_ => for ((((out, a), b), d), e) in inner.iter_mut().zip(a).zip(b).zip(d).zip(e) {
        *out = interior(*a, *b, *d, *e);
    });
    out[0] = sixth * (2.0 * (u[0] - inflow) + 6.0 * (u[1] - u[0]) - (u[2] - u[0])) + source;
    out[1] = interior(inflow, u[0], u[2], u[3]);
    let [a, b, c] = [u[m - 4], u[m - 3], u[m - 2]].map(|value| value - u[m - 1]);
    out[m - 2] = sixth * (a - 6.0 * b + 3.0 * c) + source;
    out[m - 1] = sixth * (-2.0 * a + 9.0 * b - 18.0 * c) + source;
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_row_is_exact_for_a_cubic() {
        for m in [4, 5, 23] {
            let u: Vec<f64> = (1..=m).map(|i| f64::from(i).powi(3) + 2.0).collect();
            let mut out = vec![0.0; u.len()];
            super::derivative(2.0, &u, 1.0, 0.5, &mut out);
            for (i, value) in (1..).zip(out) {
                assert!((value - 3.0 * f64::from(i * i) - 0.5).abs() < 1e-11);
            }
        }
    }
}
