//! When a Newton iteration gets a new Jacobian.
//!
//! A Jacobian is kept, from stage to stage and from step to step, until it expires. That happens
//!
//! - when corrections shrink slowly with an old one, or only fairly fast and a new shift needs new factors anyway;
//! - when the iteration fails, or a safeguard changes a correction;
//! - when it fails the test of [`Convergence::jacobian_holds`](super::convergence::Convergence::jacobian_holds).

use super::tuning::{SLOW_RATE, SLOW_RATE_BEFORE_FACTORING};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum JacobianAge {
    /// There is none that can be trusted; the next iteration takes one.
    Expired,
    /// Taken at the present iterate.
    Current,
    /// Taken at an earlier iterate, perhaps of an earlier stage. `rate` is the slowest that it has given in the latest solve.
    Old { rate: f64 },
}

impl JacobianAge {
    pub fn expire(&mut self, reason: &str) {
        tracing::debug!("the Jacobian is renewed: {reason}");
        *self = Self::Expired;
    }

    /// After a correction that was `rate` times as long as the one before.
    pub fn after_correction(&mut self, rate: f64) {
        match *self {
            Self::Current => *self = Self::Old { rate: 0.0 },
            Self::Old { .. } if rate > SLOW_RATE => self.expire("the corrections shrink slowly"),
            Self::Old { rate: slowest } => *self = Self::Old { rate: slowest.max(rate) },
            Self::Expired => {}
        }
    }

    /// Before an equation is solved. `is_factored`: there are factors for its shift.
    pub fn before_solve(&mut self, is_factored: bool) {
        match *self {
            Self::Old { rate } if !is_factored && rate > SLOW_RATE_BEFORE_FACTORING => {
                self.expire("a new shift needs new factors anyway")
            }
            Self::Old { .. } => *self = Self::Old { rate: 0.0 },
            Self::Current | Self::Expired => {}
        }
    }
}

#[test]
fn only_an_old_jacobian_is_blamed_for_a_slow_iteration() {
    use JacobianAge::*;
    let old = Old { rate: 0.0 };
    for (mut age, rate, is_factored, expected) in [
        (old, 0.05, true, old),
        (old, 0.5, true, Expired),
        (Current, 0.9, true, old),
        (old, 0.05, false, Expired),
    ] {
        age.after_correction(rate);
        age.before_solve(is_factored);
        assert_eq!(age, expected);
    }
}
