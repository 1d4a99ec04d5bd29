//! The next step size from the error estimates of the last two steps.
//!
//! With errors `e` in units of the tolerance and an estimate of order `k`, Gustafsson's PI rule
//! (Hairer and Wanner, Solving ODEs II, IV.2) is
//!
//! ```text
//! dt_new = dt (TARGET / e_n)^(0.7 / k) (e_n-1 / TARGET)^(0.4 / k)
//! ```

use super::tuning::*;

#[derive(Debug, Clone, Copy)]
pub struct Controller {
    /// The power of `dt` in the estimate.
    order: f64,
    /// The error and the size of the last accepted step.
    last: Option<(f64, f64)>,
    steps_to_wait: usize,
}

impl Controller {
    pub fn new(order: usize) -> Self {
        Self { order: order as f64, last: None, steps_to_wait: 0 }
    }

    /// Forgets the steps before a jump.
    pub fn reset(&mut self) {
        (self.last, self.steps_to_wait) = (None, 0);
    }

    /// The factor that would meet the target if the error were exactly `C dt^order`.
    fn ideal_factor(&self, error: f64) -> f64 {
        (TARGET / error).powf(1.0 / self.order)
    }

    /// The factor for the next step, after one of size `dt` was accepted.
    pub fn after_acceptance(&mut self, error: f64, dt: f64, max_growth: f64) -> f64 {
        let ideal = self.ideal_factor(error).min(max_growth);
        let last = self.last.replace((error.max(LEAST_ERROR), dt));
        let may_grow = self.steps_to_wait == 0;
        self.steps_to_wait = self.steps_to_wait.saturating_sub(1);
        if error <= NEAR_REJECTION && !(may_grow && ideal >= WORTHWHILE_GROWTH) {
            return 1.0;
        }
        let Some((last_error, last_dt)) = last.filter(|_| error > LEAST_ERROR) else { return ideal };
        let smoothed = ideal.powf(GAINS[0]) * self.ideal_factor(last_error).powf(-GAINS[1]);
        if ideal > 1.0 {
            // While the step grows, a small last error was intended, and must not hold it back.
            let smoothed = if dt > last_dt { ideal } else { smoothed };
            return smoothed.clamp(WORTHWHILE_GROWTH.min(max_growth), ideal);
        }
        // If the error constant keeps rising as it did, the step must fall faster (ibid., IV.8).
        let trend = (dt / last_dt) * (last_error / error).powf(1.0 / self.order);
        (smoothed.min(ideal) * trend.clamp(MAX_TREND, 1.0)).max(MAX_SHRINK)
    }

    /// The factor for the next attempt. Without an error, the step could not be computed.
    pub fn after_rejection(&mut self, error: Option<f64>) -> f64 {
        self.steps_to_wait = STEPS_WITHOUT_GROWTH;
        error.map_or(AFTER_FAILURE, |error| self.ideal_factor(error).max(MAX_SHRINK))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rejections and the changes of step size in 300 steps with the error `constant(n) dt^4`.
    fn follow(constant: impl Fn(i32) -> f64) -> (usize, usize) {
        let (mut controller, mut dt) = (Controller::new(4), 1e-3f64);
        let (mut rejections, mut changes) = (0, 0);
        for n in 0..300 {
            let error = constant(n) * dt.powi(4);
            let factor = if error > 1.0 {
                rejections += 1;
                controller.after_rejection(Some(error))
            } else {
                controller.after_acceptance(error, dt, 5.0)
            };
            changes += usize::from(factor != 1.0);
            dt *= factor;
        }
        assert!((0.01..2.0).contains(&(constant(300) * dt.powi(4))));
        (rejections, changes)
    }

    #[test]
    fn a_steady_error_settles_and_a_rising_one_is_anticipated() {
        let (rejections, changes) = follow(|_| 1.0);
        assert!(rejections == 0 && changes < 10);
        assert!(follow(|n| 1.3f64.powi(n)).0 < 10);
    }
}
