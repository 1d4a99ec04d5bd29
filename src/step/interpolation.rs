//! The state inside a step, for methods that have no polynomial of their own.

use super::run::Run;
use super::terms::Step;
use crate::base::error::RunFailure;
use crate::linear::combine::set_combination;

/// The weights of `u_0`, `u_1`, `u'_0` and `u'_1` in the cubic that has these values and slopes at
/// the ends of a step (Hairer, Norsett and Wanner, Solving ODEs I, equation II.6.7).
pub fn hermite_weights(step: Step, t: f64) -> [f64; 4] {
    let (dt, x) = (step.end - step.t, (t - step.t) / (step.end - step.t));
    let of_end = x * x * (3.0 - 2.0 * x);
    [1.0 - of_end, of_end, dt * x * (x - 1.0) * (x - 1.0), dt * x * x * (x - 1.0)]
}

/// Writes that cubic's value at `t`, with slopes from the right-hand side.
pub fn hermite(
    run: &mut Run,
    step: Step,
    ends: [&[f64]; 2],
    t: f64,
    out: &mut [f64],
) -> Result<(), RunFailure> {
    let mut slopes = ends.map(<[f64]>::to_vec);
    for ((time, u), slope) in [step.t, step.end].into_iter().zip(ends).zip(&mut slopes) {
        run.slope(time, u, slope)?;
    }
    set_combination(
        out,
        hermite_weights(step, t).into_iter().zip([ends[0], ends[1], &slopes[0], &slopes[1]]),
    );
    Ok(())
}
