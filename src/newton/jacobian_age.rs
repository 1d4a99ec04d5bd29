//! When a Newton iteration gets a new Jacobian.
//!
//! A Jacobian is kept, from stage to stage and from step to step, until it expires. That happens
//! when corrections shrink slowly with an old one, when the iteration fails or a safeguard changes a
//! step, and when it fails the test of [`Convergence::jacobian_holds`](super::convergence::Convergence::jacobian_holds).

use super::tuning::SLOW_RATE;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum JacobianAge {
    /// There is none that can be trusted; the next iteration takes one.
    Expired,
    /// Taken at the present iterate.
    Current,
    /// Taken at an earlier iterate, perhaps of an earlier stage.
    Old,
}

impl JacobianAge {
    pub fn expire(&mut self, reason: &str) {
        tracing::debug!("the Jacobian is renewed: {reason}");
        *self = Self::Expired;
    }

    /// After a correction that was `rate` times as long as the one before.
    pub fn after_correction(&mut self, rate: f64) {
        match self {
            Self::Current => *self = Self::Old,
            Self::Old if rate > SLOW_RATE => self.expire("the corrections shrink slowly"),
            Self::Old | Self::Expired => {}
        }
    }
}

#[test]
fn only_an_old_jacobian_is_blamed_for_a_slow_iteration() {
    use JacobianAge::*;
    for (mut age, rate, expected) in [(Old, 0.05, Old), (Old, 0.5, Expired), (Current, 0.9, Old)] {
        age.after_correction(rate);
        assert_eq!(age, expected);
    }
}
