//! The thresholds of Newton's method, each with its reason.

// When to stop.

/// The share of the tolerance that the iteration's error may use. Hairer and Wanner (Solving ODEs
/// II, IV.8) find 0.01 to 0.1 best.
pub const SHARE_OF_TOLERANCE: f64 = 0.01;
/// A species far below its `atol` is still solved to this share of its own size.
pub const SHARE_OF_SPECIES: f64 = 1e-3;
/// Trace iterations.
pub const TRACE_ITERATIONS: f64 = 3.0;
/// Roundings.
pub const ROUNDINGS_LEFT: f64 = 0.1;
/// Least rate.
pub const LEAST_RATE: f64 = 1e-7;
/// Least rate.
pub const LEAST_RATE_UNDER_TOLERANCE: f64 = 0.01;
/// Corrections that shrink by less than this have stalled. It lies above the rates 1/2 and 2/3 at
/// which Newton's method nears a double and a triple root.
pub const STALL_RATE: f64 = 0.75;
/// A stalled correction below this share of its species is noise. It is the square root of the
/// precision, after which one step of quadratic convergence would leave nothing.
pub const NOISE: f64 = 1.5e-8;
/// So is one below this share of the species' largest size so far. A formula such as `1 - exp(z)`
/// keeps its absolute rounding error while `z` decays.
pub const NOISE_OF_PEAK: f64 = 1e-13;
/// A residual within so many roundings of its terms is as small as it can get.
pub const ROUNDINGS: f64 = 4.0;
/// x
pub const PATIENCE: f64 = 20.0;
/// x
pub const EARLY_NOISE: f64 = 1e-11;
/// Stuck.
pub const STUCK_RESIDUAL: f64 = 10.0;
/// Kinks.
pub const SECOND_LOOK: f64 = 1.0;
/// Nudge.
pub const NUDGE: f64 = 1.0;

// When to give up.

/// Constant steps have no other way out, and escaping from an unstable state gains only a digit
/// an iteration, of the 300 that a double spans.
pub const MAX_ITERATIONS: f64 = 300.0;
/// Under a tolerance a smaller step is cheaper than more iterations.
pub const MAX_ITERATIONS_UNDER_TOLERANCE: f64 = 40.0;

// When to take a new Jacobian.

/// An old Jacobian is replaced once corrections shrink by less than this.
pub const SLOW_RATE: f64 = 0.1;
/// It is replaced sooner where the matrix must be factored anyway.
pub const SLOW_RATE_BEFORE_FACTORING: f64 = 0.01;
/// Shared.
pub const NEWTON_BEFORE_FACTORING: f64 = 1.0;

// Which root.

/// A step is long, and may pass a root, if it changes a species by more than this share.
pub const LONG_STEP: f64 = 0.2;
/// Undo.
pub const LONG_STEP_UNDO: f64 = 0.2;
/// Overshoot.
pub const OVERSHOOT: f64 = 1.0;
/// Direction.
pub const OVERSHOOT_DIRECTION: f64 = 1.0;
/// The search for a root along a long step ends after so many halvings in a row that find none.
pub const CLEAR_HALVINGS: f64 = 3.0;
/// A reduced shift lets an unstable component grow by this factor in one iteration.
pub const ESCAPE: f64 = 10.0;
/// Growth.
pub const GROWTH_TEST: f64 = 1.0;
/// Poles.
pub const POLES: f64 = 1.0;
/// Cells.
pub const QUICK_ITERATIONS: f64 = 8.0;
/// Cells.
pub const QUICK_RATE: f64 = 0.2;
/// Cells.
pub const STEADY_DIAGONAL: f64 = 0.5;
/// Radau.
pub const RADAU_ITERATIONS: f64 = 30.0;
/// Radau.
pub const RADAU_ITERATIONS_UNDER_TOLERANCE: f64 = 10.0;
/// Radau.
pub const RADAU_DIVERGENCE: f64 = 3.0;
