//! Step-size control for embedded ARK pairs and variable-step Peer methods.

use super::history::History;
use super::run::{Place, Run};
use crate::base::error::{FailureCause, RunFailure};
use crate::base::limits;
use crate::linear::combine::{add_combination, add_scaled};
use crate::method::{Coefficients, Method};

const SAFETY: f64 = 0.85;
/// A new step size costs a factorisation, so a gain smaller than this is not taken.
const WORTHWHILE_GROWTH: f64 = 1.2;
const MAX_SHRINK: f64 = 0.2;
/// Accepted steps to wait after a rejection before growing again.
const CAUTION: usize = 3;

struct Controller {
    rtol: f64,
    atol: f64,
    /// The power of `dt` in the estimate.
    order: f64,
    max_growth: f64,
    /// The estimate's weights on `dt F0` and `dt F1`, each with its (lag, stage).
    weights: Vec<((usize, usize), [f64; 2])>,
    estimate: Vec<f64>,
}

impl Controller {
    fn new(method: &Method, rtol: f64, atol: f64, size: usize) -> Self {
        let (mut weights, mut max_growth) = (Vec::new(), 5.0);
        match &method.definition.coefficients {
            Coefficients::Ark(ark) => {
                for stage in 0..ark.explicit.b.len() {
                    let gaps = [&ark.explicit, &ark.implicit]
                        .map(|part| part.b[stage] - part.b_embedded.as_ref().unwrap_or(&part.b)[stage]);
                    weights.push((ark.position(stage, method.recurrence.stages()), gaps));
                }
            }
            Coefficients::Peer(peer) => {
                weights.extend(
                    peer.estimator().iter().enumerate().map(|(stage, &weight)| ((0, stage), [weight; 2])),
                );
                // Faster growth would extrapolate too far, and push negative nodes before t = 0.
                max_growth = (1.0 - 1.0 / earliest_node(method)).clamp(WORTHWHILE_GROWTH, 1.5);
            }
            _ => {}
        }
        let order = method.verification.estimator_order.unwrap_or(1) as f64;
        Self { rtol, atol, order, max_growth, weights, estimate: vec![0.0; size] }
    }

    /// The root mean square of `values` in units of the tolerance at `u`.
    fn norm(&self, values: &[f64], u: &[f64]) -> f64 {
        let scaled = values.iter().zip(u).map(|(value, u)| value / (self.atol + self.rtol * u.abs()));
        (scaled.map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
    }

    /// The local error of the step at `lag`; at most 1 for an acceptable step.
    fn error(&mut self, history: &History, lag: usize, dt: f64) -> f64 {
        let terms = self.weights.iter().flat_map(|&((back, stage), [explicit, implicit])| {
            let stage = &history.steps[lag + back][stage];
            [(dt * explicit, &stage.explicit[..]), (dt * implicit, &stage.implicit[..])]
        });
        self.estimate.fill(0.0);
        add_combination(&mut self.estimate, terms);
        self.norm(&self.estimate, history.solution(lag)).min(f64::MAX)
    }

    fn ideal_factor(&self, error: f64) -> f64 {
        (SAFETY * error.powf(-1.0 / self.order)).clamp(MAX_SHRINK, self.max_growth)
    }

    /// A first step from the size of the first two derivatives (Hairer, Norsett and Wanner).
    fn first_step(&self, run: &mut Run) -> f64 {
        let (u, t_end) = (run.initial.clone(), run.problem.t_end);
        let mut slope = |t: f64, u: &[f64]| {
            let (mut explicit, mut implicit) = (u.to_vec(), u.to_vec());
            run.explicit(t, u, &mut explicit);
            run.implicit(t, u, &mut implicit);
            add_scaled(&mut explicit, 1.0, &implicit);
            explicit
        };
        let first = slope(0.0, &u);
        // Rates are per unit of t_end, so the choice does not depend on the unit of time.
        let (size, rate) = (self.norm(&u, &u), t_end * self.norm(&first, &u));
        let probe = if size < 1e-5 || rate < 1e-5 { 1e-6 } else { (0.01 * size / rate).min(1e-3) };
        let mut moved = u.clone();
        add_scaled(&mut moved, probe * t_end, &first);
        let mut change = slope(probe * t_end, &moved);
        add_scaled(&mut change, -1.0, &first);
        let largest = rate.max(t_end * self.norm(&change, &u) / probe);
        t_end * (0.01 / largest).powf(1.0 / self.order).min(100.0 * probe).clamp(1e-12, 0.01)
    }
}

fn earliest_node(method: &Method) -> f64 {
    method.recurrence.implicit_nodes.iter().copied().fold(-0.0, |a, b| if b < a { b } else { a })
}

/// Starting values for steps of `dt` with the earliest node at zero, and the time they reach.
pub(super) fn start(run: &mut Run, dt: f64) -> Result<(History, f64), RunFailure> {
    let positions: Vec<f64> = run.method.recurrence.starting_stages().map(|stage| stage.1).collect();
    let earliest = positions.iter().copied().fold(f64::INFINITY, f64::min);
    let times: Vec<f64> = positions.iter().map(|position| (position - earliest) * dt).collect();
    let values = run.accurate_states(0.0, &run.initial.clone(), &times)?;
    Ok((History::new(run, &times, &values), times[times.len() - 1]))
}

/// Returns the final state and the number of accepted steps.
pub fn integrate(run: &mut Run, rtol: f64, atol: f64) -> Result<(Vec<f64>, usize), RunFailure> {
    let (method, t_end) = (run.method, run.problem.t_end);
    let peer = method.definition.coefficients.as_peer();
    let mut controller = Controller::new(method, rtol, atol, run.initial.len());
    let smallest = 1e-14 * t_end;
    let mut dt = controller.first_step(run).min(0.25 * t_end / (1.0 - earliest_node(method)));
    let (mut history, mut t) = start(run, dt)?;
    while peer.is_some()
        && dt > 1e3 * smallest
        && let error = controller.error(&history, 1, dt)
        && error > 1.0
    {
        dt *= controller.ideal_factor(error);
        (history, t) = start(run, dt)?;
    }
    run.reached(0.0, t, &run.initial.clone())?;
    let (mut steps, mut last_dt, mut calm) = (usize::from(peer.is_some()), dt, CAUTION);
    let (mut recurrence, mut ratio) = (method.recurrence.clone(), 1.0);
    let mut cause = FailureCause::StepTooSmall;
    while t < t_end {
        // The last two steps are made equal, so that neither is tiny.
        let left = ((t_end - t) / dt * (1.0 - 1e-9)).ceil();
        if left <= 2.0 && ((t_end - t) / (left * dt) - 1.0).abs() > 1e-12 {
            dt = (t_end - t) / left;
        }
        if dt < smallest || steps as u64 >= limits::STEPS {
            return Err(run.failure(cause, Place { time: t, step: steps + 1, stage: 0 }));
        }
        if let Some(peer) = peer
            && dt / last_dt != ratio
        {
            ratio = dt / last_dt;
            recurrence = peer.recurrence(ratio);
        }
        if run.relinearizes() && calm > 0 {
            history.relinearize(run, t);
        }
        let attempt = history.attempt(run, &recurrence, steps + 1, (t, dt));
        cause = attempt.as_ref().map_or_else(|failure| failure.cause, |()| FailureCause::StepTooSmall);
        let error = if attempt.is_ok() { controller.error(&history, 0, dt) } else { f64::MAX };
        let factor = controller.ideal_factor(error);
        if error > 1.0 {
            run.counts.rejected_steps += 1;
            (dt, calm) = (dt * factor, 0);
            continue;
        }
        let end = if left <= 1.0 { t_end } else { t + dt };
        run.reached(t, end, history.solution(1))?;
        history.accept();
        (t, last_dt, steps, calm) = (end, dt, steps + 1, calm + 1);
        if (factor >= WORTHWHILE_GROWTH && calm > CAUTION) || error > 0.85 {
            dt *= factor;
        }
    }
    Ok((history.solution(1).to_vec(), steps))
}
