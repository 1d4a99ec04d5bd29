//! The thresholds of step-size control, each with its reason or source.

// The next step size.

/// The error to aim for, far enough below 1 that few steps are rejected.
pub const TARGET: f64 = 0.4;
/// The exponents of Gustafsson's PI rule, times the order (Hairer and Wanner, Solving ODEs II, IV.2).
pub const GAINS: [f64; 2] = [0.7, 0.4];
/// A new step size costs a factorisation, so a smaller gain is not taken (ibid., IV.8).
pub const WORTHWHILE_GROWTH: f64 = 1.2;
/// For the same reason a step is kept until its error passes this. Radau IIA costs up to 6% more without.
pub const NEAR_REJECTION: f64 = 0.7;
/// Errors below this say more about round-off, or a zero of the estimate, than about the next step.
pub const LEAST_ERROR: f64 = 1e-4;
/// An error that calls for a smaller factor than this is not of the asymptotic form.
pub const MAX_SHRINK: f64 = 0.1;
/// A rising error constant is extrapolated, but shortens a step by no more than this factor.
pub const MAX_TREND: f64 = 0.5;
/// The factor after a stage that could not be solved, as in CVODE.
pub const AFTER_FAILURE: f64 = 0.25;
/// The accepted steps to wait after a rejection before growing again. Radau IIA costs 3% more without.
pub const STEPS_WITHOUT_GROWTH: usize = 2;

// Starting, and giving up.

/// The least step, relative to the time.
pub const LEAST_STEP: f64 = 2.0 * f64::EPSILON;
/// A start of fewer least steps than this has rounded times, and so an estimate that is noise.
pub const LEAST_START: f64 = 100.0;
/// At time zero there is no least step. So many rejections in a row have passed any sensible scale.
pub const MAX_REJECTIONS: usize = 100;
/// After so many rejections in a row, a multistep history is to blame, and is made anew, as in CVODE.
pub const REJECTIONS_TO_RESTART: usize = 3;
/// Starting values choose their own steps, so a shorter span helps only where it avoids trouble.
pub const FAILED_STARTS: usize = 8;
/// The most of the way to the next stop that a start may cover with a guessed step,
pub const GUESSED_START: f64 = 0.01;
/// and with one that was tried.
pub const LONGEST_START: f64 = 0.25;
/// A step within this share of the way to a stop is that way, so that rounding adds no step.
pub const LANDING_SLACK: f64 = 1e-9;
/// Step sizes within this share of each other differ only by the rounding of their sum.
pub const LANDING_ROUNDING: f64 = 1e-13;

// The filter of the error estimate.

/// A stiff error acts on the explicit part, and on snapshots, before it is damped. This share of it always counts.
pub const FILTER_FLOOR: f64 = 0.1;
/// A filter that leaves more than this share of an estimate is not worth its solve,
pub const IDLE_FILTER: f64 = 0.5;
/// and rests for so many steps, unless one would be rejected. BDF costs 5% more without.
pub const FILTER_REST: usize = 10;
