//! IMEX linear multistep methods.

use super::form::{Lag, Recurrence};
use crate::base::error::Result;
use crate::base::limits;
use crate::linear::dense::{Matrix, Vector};
use crate::method::json::Fields;

/// `u_n = sum_{j>=1} a_j u_{n-j} + dt sum_{j>=1} b_explicit_j F0_{n-j} + dt sum_{j>=0} b_implicit_j F1_{n-j}`.
pub fn read(fields: &Fields) -> Result<Recurrence> {
    let a = fields.leading_vector("a", limits::NODES)?;
    let (b_explicit, mut b_implicit) =
        (fields.vector("b_explicit", a.len())?, fields.vector("b_implicit", a.len() + 1)?);
    b_implicit[0] = fields.zero_if_negligible(b_implicit[0]);
    let steps = a.len();
    let single = |value: f64| Matrix::from_elem((1, 1), value);
    let lag = |j: usize| {
        let earlier = |list: &Vector| single(j.checked_sub(1).map_or(0.0, |j| list[j]));
        Lag { values: earlier(&a), explicit: earlier(&b_explicit), implicit: single(b_implicit[j]) }
    };
    let recurrence = Recurrence::two_step(&Vector::ones(1), (0..=steps).map(lag).collect());
    Ok(Recurrence { start_stages: steps, start_steps: steps - 1, ..recurrence })
}
