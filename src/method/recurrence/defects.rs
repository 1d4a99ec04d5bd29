//! Order conditions and zero-stability of a recurrence (Lang and Hundsdorfer 2017, Section 2).

pub use super::form::DefectPart;
use super::form::Recurrence;
use crate::base::max_abs;
use crate::linear::dense::{Matrix, Vector, eigenvalues, factorial, left_null_space};
use crate::method::condition::{Condition, error_scale};
use ndarray::s;

/// The paper's `d_j`: the error that one part makes in each stage on `t^j / j!`.
/// Earlier steps are `1 / ratio` times as long.
pub fn defect(recurrence: &Recurrence, part: DefectPart, degree: usize, ratio: f64) -> Vector {
    defect_and_sensitivity(recurrence, part, degree, ratio).0
}

fn defect_and_sensitivity(
    recurrence: &Recurrence,
    part: DefectPart,
    degree: usize,
    ratio: f64,
) -> (Vector, Vector) {
    let nodes =
        if part == DefectPart::Explicit { &recurrence.explicit_nodes } else { &recurrence.implicit_nodes };
    let power = |nodes: &Vector, n: usize| nodes.mapv(|node| node.powi(n as i32) / factorial(n));
    let mut defect = power(nodes, degree);
    // So far, that to the stage's own node.
    let mut sensitivity = power(nodes, degree.saturating_sub(1)).abs();
    let mut subtract = |weights: &Matrix, values: Vector| {
        defect -= &weights.dot(&values);
        sensitivity += &weights.mapv(error_scale).dot(&values.abs());
    };
    for (back, lag) in recurrence.lags.iter().enumerate() {
        let times = if back == 0 { nodes.clone() } else { (nodes - back as f64) / ratio };
        subtract(&lag.values, power(&times, degree));
        if degree > 0 {
            let slopes = if part == DefectPart::Explicit { &lag.explicit } else { &lag.implicit };
            subtract(slopes, power(&times, degree - 1));
        }
    }
    (defect, sensitivity)
}

pub fn stage_condition(recurrence: &Recurrence, part: DefectPart, degree: usize, ratio: f64) -> Condition {
    let name = match degree {
        0 => "pre-consistency (the weights of the old values sum to 1)".into(),
        _ => format!("d_{degree} = 0 ({} part)", part.name()),
    };
    let (defect, sensitivity) = defect_and_sensitivity(recurrence, part, degree, ratio);
    Condition::by_stage(&name, &defect, &sensitivity)
}

/// The conditions for convergence of a given order: stage order one less, and a leading
/// defect that the recurrence does not accumulate.
pub fn for_order(recurrence: &Recurrence, parts: &[DefectPart], order: usize, ratio: f64) -> Vec<Condition> {
    let stages = recurrence.stages();
    let degrees = (0..order + usize::from(stages == 1))
        .flat_map(|degree| parts.iter().map(move |&part| (part, degree)));
    let mut conditions: Vec<_> =
        degrees.map(|(part, degree)| stage_condition(recurrence, part, degree, ratio)).collect();
    if stages > 1 {
        let drift = Matrix::eye(stages) - recurrence.clone().normalized().total_values();
        let persistent = left_null_space(&drift, 1e-7);
        for &part in parts {
            let (defect, sensitivity) = defect_and_sensitivity(recurrence, part, order, ratio);
            let name = format!("superconvergence, p^T d_{order} = 0 ({} part)", part.name());
            let residual = max_abs(persistent.iter().map(|p| p.dot(&defect)));
            let sensitivity = max_abs(persistent.iter().map(|p| p.abs().dot(&sensitivity)));
            conditions.push(Condition::new(name, residual, sensitivity));
        }
    }
    conditions
}

/// The recurrence for `u' = 0` as a one-step map.
fn companion(recurrence: &Recurrence) -> Matrix {
    let (stages, older) = (recurrence.stages(), &recurrence.lags[1..]);
    let size = stages * older.len();
    let mut companion = Matrix::from_shape_fn((size, size), |(i, j)| f64::from(i == j + stages));
    for (k, lag) in older.iter().enumerate() {
        companion.slice_mut(s![..stages, k * stages..(k + 1) * stages]).assign(&lag.values);
    }
    companion
}

/// The root condition, if it is violated.
pub fn zero_instability(recurrence: &Recurrence, tolerance: f64) -> Option<Condition> {
    // Rounding splits a double root by about the square root of the precision.
    const CLUSTER: f64 = 1e-5;
    let companion = companion(recurrence);
    let Some(roots) = eigenvalues(&companion) else {
        return Some(Condition::new("zero-stability (the roots cannot be computed)", f64::MAX, 1.0));
    };
    for root in roots.iter().filter(|root| (root.norm() - 1.0).abs() < CLUSTER) {
        let multiplicity = roots.iter().filter(|other| (*other - root).norm() < CLUSTER).count();
        let shifted = &companion - Matrix::eye(roots.len()) * root.re;
        // For a complex pair, the real quadratic factor has the eigenvectors of both.
        let (factor, wanted) = match root.im.abs() < CLUSTER {
            true => (shifted, multiplicity),
            false => (shifted.dot(&shifted) + Matrix::eye(roots.len()) * root.im.powi(2), 2 * multiplicity),
        };
        if multiplicity > 1 && left_null_space(&factor, 10.0 * CLUSTER).len() < wanted {
            return Some(Condition::new("zero-stability (a root of modulus 1 is defective)", 1.0, 1.0));
        }
    }
    let radius = max_abs(roots.iter().map(|root| root.norm()));
    let name = format!("zero-stability (a root has modulus {radius:.6})");
    (radius > 1.0 + tolerance.clamp(1e-9, CLUSTER)).then(|| Condition::new(name, radius - 1.0, 1.0))
}
