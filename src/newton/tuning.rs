//! The thresholds of Newton's method, each with its reason.

// When to stop.

/// The share of the tolerance that the iteration's error may use. Hairer and Wanner (Solving ODEs
/// II, IV.8) find 0.01 to 0.1 best.
pub const SHARE_OF_TOLERANCE: f64 = 0.01;
/// Under a tolerance, no better rate than this is relied on. The errors that the iteration leaves have
/// one sign, and would add up to far more than a Peer method's own.
pub const LEAST_RATE: f64 = 0.01;
/// For the same reason, constant steps leave no more than so many roundings in a solve.
pub const ROUNDINGS_LEFT: f64 = 0.1;
/// Corrections that shrink by less than this have stalled. It lies above the rates 1/2 and 2/3 at
/// which Newton's method nears a double and a triple root.
pub const STALL_RATE: f64 = 0.75;
/// A residual within so many roundings of its terms is as small as it can get.
pub const ROUNDINGS: f64 = 4.0;
/// A stalled correction below this share of the species' largest size so far is noise. A formula such
/// as `1 - exp(z)` keeps its absolute rounding error while `z` decays.
pub const NOISE_OF_PEAK: f64 = 1e-13;
/// A formula whose terms cancel can be noisy up to this share of its species: the square root of the
/// precision, after which one step of quadratic convergence would leave nothing.
pub const FORMULA_NOISE: f64 = 1.5e-8;
/// A kink can stall the iteration at that level too, so the safeguards get so many iterations first.
pub const ITERATIONS_BEFORE_NOISE: usize = 20;
/// A residual that a correction changes by less than this fraction is stuck: the Jacobian may be far too stiff.
pub const STUCK_RESIDUAL: f64 = 0.5;
/// A residual or a move is clear of the noise if it is this many times as large.
pub const CLEAR_OF_NOISE: f64 = 10.0;

// When to give up.

/// Escaping from an unstable state gains one digit an iteration, of the 300 that a double spans.
pub const MAX_ITERATIONS: usize = 300;
/// Under a tolerance a smaller time step is cheaper.
pub const MAX_CONTROLLED_ITERATIONS: usize = 2 * ITERATIONS_BEFORE_NOISE;
/// Radau IIA can fall back on the safeguarded iteration, or under a tolerance on a smaller time step.
pub const MAX_RADAU_ITERATIONS: usize = 30;
/// Hairer and Wanner (ibid.) allow 7 to 10.
pub const MAX_CONTROLLED_RADAU_ITERATIONS: usize = 10;
/// It gives up early on corrections that grow, but only after so many iterations: in the first ones, a
/// species that starts from zero changes by its whole size. Stiff ODEs cost up to a tenth more without.
pub const ITERATIONS_BEFORE_DIVERGENCE: usize = 3;

// When to take a new Jacobian.

/// An old Jacobian is replaced once corrections gain less than a digit each.
pub const SLOW_RATE: f64 = 0.1;
/// Where a new shift needs new factors anyway, two digits are asked for. Radau IIA costs up to a tenth more without.
pub const SLOW_RATE_BEFORE_FACTORING: f64 = 0.01;

// Which root.

/// A step that changes a species by more than this share may pass a root.
pub const LONG_STEP: f64 = 0.2;
/// The search for a root along a long step ends after so many halvings in a row that find none.
pub const CLEAR_HALVINGS: usize = 3;
/// A reduced shift lets an unstable component grow by about this factor in one iteration.
pub const UNSTABLE_GROWTH: f64 = 10.0;
/// A cell's equation is nearly linear while its stage matrix's diagonal changes by less than this
/// share. Kantorovich's theorem then guarantees the root.
pub const STEADY_DIAGONAL: f64 = 0.5;
/// Such an equation gains all digits of a double in fewer iterations than this.
pub const PLAIN_ITERATIONS: usize = 8;
