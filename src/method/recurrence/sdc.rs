//! IMEX spectral deferred correction (Minion, Commun. Math. Sci. 1, 2003), as a Runge-Kutta pair.
//!
//! The first sweep is IMEX Euler from node to node. With `d_m` the distance between nodes and
//! `S_m` the integral over it of the polynomial through the old sweep's `F`, each further one is
//!
//! ```text
//! U_m = U_m-1 + dt d_m (F0(U_m-1) - F0(old_m-1) + F1(U_m) - F1(old_m)) + dt S_m
//! ```

use super::ark::Ark;
use crate::base::error::Result;
use crate::base::limits;
use crate::linear::dense::{Matrix, right_divide, vandermonde};
use crate::method::json::Fields;
use crate::method::tableau::Tableau;

pub fn read(fields: &Fields) -> Result<Ark> {
    let nodes = fields.nodes()?;
    if nodes[0] < 0.0 || nodes.windows(2).into_iter().any(|pair| pair[0] > pair[1]) {
        return Err(fields.error("c", "the nodes must ascend, from zero or above"));
    }
    let sweeps = fields.count("sweeps", limits::STAGES as usize)?;
    let sweeps = sweeps.ok_or_else(|| fields.error("sweeps", "it is missing"))?;
    // Zero, and then the nodes beyond it. A sweep computes a stage at each of those.
    let added = usize::from(nodes[0] != 0.0);
    let times: Vec<f64> = std::iter::repeat_n(0.0, added).chain(nodes.iter().copied()).collect();
    let per_sweep = times.len() - 1;
    let stages = 1 + sweeps * per_sweep;
    if stages as u64 > limits::STAGES {
        return Err(
            fields.error("sweeps", format!("they make {stages} stages; the limit is {}", limits::STAGES))
        );
    }
    // The quadrature weights from zero to each time, for the values at all times.
    let moment = |(i, power): (usize, usize)| times[i].powi(power as i32 + 1) / (power + 1) as f64;
    let moments = Matrix::from_shape_fn((times.len(), nodes.len()), moment);
    let mut integrals = Matrix::zeros((times.len(), times.len()));
    integrals.slice_mut(ndarray::s![.., added..]).assign(&right_divide(&moments, &vandermonde(&nodes)));
    // The table of the part whose Euler step takes its slope `back` nodes before its end.
    let table = |back: usize| {
        let stage = |sweep: usize, node: usize| if node == 0 { 0 } else { sweep * per_sweep + node };
        let mut a = Matrix::zeros((stages, stages));
        for (sweep, node) in (0..sweeps).flat_map(|sweep| (1..=per_sweep).map(move |node| (sweep, node))) {
            let mut row = a.row_mut(stage(sweep, node));
            for end in 1..=node {
                let distance = times[end] - times[end - 1];
                row[stage(sweep, end - back)] += distance;
                if sweep > 0 {
                    row[stage(sweep - 1, end - back)] -= distance;
                }
            }
            if sweep > 0 {
                (0..=per_sweep).for_each(|old| row[stage(sweep - 1, old)] += integrals[(node, old)]);
            }
        }
        let b = a.row(stages - 1).to_owned();
        Tableau::new(a, b)
    };
    Ok(Ark { explicit: table(1), implicit: table(0) })
}
