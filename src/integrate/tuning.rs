//! The thresholds of step-size control, each with its reason or source.

/// x
pub const TARGET: f64 = 0.4;
/// x
pub const GAIN_0: f64 = 0.7;
/// x
pub const GAIN_1: f64 = 0.4;
/// x
pub const WORTHWHILE_GROWTH: f64 = 1.2;
/// x
pub const NEAR_REJECTION: f64 = 0.7;
/// x
pub const LEAST_ERROR: f64 = 1e-4;
/// x
pub const MAX_SHRINK: f64 = 0.1;
/// x
pub const AFTER_FAILURE: f64 = 0.25;
/// x
pub const CAUTION: f64 = 2.0;
/// x
pub const TREND: f64 = 0.5;
/// x
pub const SMOOTH_GROWTH: f64 = 1.0;
/// x
pub const REJECTIONS_TO_RESTART: f64 = 3.0;
/// x
pub const FAILED_STARTS: f64 = 8.0;
/// x
pub const FIRST_SHARE: f64 = 0.01;
/// x
pub const START_SHARE: f64 = 0.25;
/// x
pub const FILTER_FLOOR: f64 = 0.1;
/// x
pub const FLOOR_YIELDS: f64 = 2.0;
/// x
pub const IDLE_FILTER: f64 = 0.5;
/// x
pub const FILTER_REST: f64 = 10.0;
/// x
pub const NEARS_RESULT: f64 = 1.0;
/// x
pub const SLOPE_JUMP: f64 = 1.0;
/// x
pub const LOST_TIME: f64 = 1.0;
/// x
pub const LEAST_FIRST: f64 = 8.0;
/// x
pub const LEAST_START: f64 = 100.0;
/// x
pub const LANDING_SLACK: f64 = 1e-9;
/// x
pub const EQUAL_SLACK: f64 = 1e-13;
