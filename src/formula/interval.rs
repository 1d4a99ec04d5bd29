//! Bounds on an operation's value from bounds on its operands (Moore, Interval Analysis, 1966).
//!
//! Rounded arithmetic is monotone, so the bounds hold for the computed values as they stand.

use super::operation::{Binary, Unary};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// Both ends are NaN where the value is undefined throughout.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

const ANYTHING: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
const UNDECIDED: Interval = Interval { low: 0.0, high: 1.0 };

impl Interval {
    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// The least interval that holds all these.
    pub fn hull(intervals: impl Iterator<Item = Self>) -> Self {
        let empty = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
        intervals.fold(empty, |all, one| Self { low: all.low.min(one.low), high: all.high.max(one.high) })
    }

    /// With each end moved outwards by a share of its size.
    pub fn widened(self, share: f64) -> Self {
        let scaled = |end: f64, sign: f64| end * (1.0 + sign * share.copysign(end));
        Self { low: scaled(self.low, -1.0), high: scaled(self.high, 1.0) }
    }

    /// Whether the value is the same throughout.
    pub fn is_constant(self) -> bool {
        self.low == self.high || self.low.is_nan()
    }

    fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return ANYTHING;
        }
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        Self { low, high: values.iter().copied().fold(low, f64::max) }
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether `phase + k period` lies within, for some whole `k`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= ((self.high - phase) / period).floor()
    }

    /// For a function that is monotone on each side of zero.
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let nearest_zero = 0f64.clamp(self.low, self.high);
        Self::around(&[self.low, nearest_zero, self.high].map(function))
    }

    /// The same, for a function that is undefined outside a domain.
    fn map_within(self, [low, high]: [f64; 2], function: impl Fn(f64) -> f64) -> Self {
        if self.high < low || self.low > high {
            return Self::point(f64::NAN);
        }
        Self { low: self.low.max(low), high: self.high.min(high) }.map(function)
    }

    pub fn unary(self, operation: Unary) -> Self {
        use Unary::*;
        let function = |x: f64| operation.apply(x);
        match operation {
            _ if self.is_constant() => Self::point(function(self.low)),
            Sin | Cos => {
                let crest = if operation == Sin { FRAC_PI_2 } else { 0.0 };
                let ends = Self::around(&[function(self.low), function(self.high)]);
                Self {
                    low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low },
                    high: if self.meets(crest, TAU) { 1.0 } else { ends.high },
                }
            }
            Tan if self.meets(FRAC_PI_2, PI) => ANYTHING,
            Asin | Acos | Atanh => self.map_within([-1.0, 1.0], function),
            Log1p => self.map_within([-1.0, f64::INFINITY], function),
            Acosh => self.map_within([1.0, f64::INFINITY], function),
            Log | Log10 | Log2 | Sqrt => self.map_within([0.0, f64::INFINITY], function),
            _ => self.map(function),
        }
    }

    pub fn binary(self, operation: Binary, other: Self) -> Self {
        use Binary::*;
        let function = |x: f64, y: f64| operation.apply(x, y);
        let corners = || {
            let ends = [
                (self.low, other.low),
                (self.low, other.high),
                (self.high, other.low),
                (self.high, other.high),
            ];
            Self::around(&ends.map(|(x, y)| function(x, y)))
        };
        match operation {
            And => self.select(other.truth(), Self::point(0.0)),
            Or => self.select(Self::point(1.0), other.truth()),
            _ if self.low.is_nan() || other.low.is_nan() => Self::point(f64::NAN),
            _ if self.is_constant() && other.is_constant() => Self::point(function(self.low, other.low)),
            Divide if other.contains(0.0) => ANYTHING,
            Power if self.low > 0.0 => corners(),
            Power if !other.is_constant() || (other.low < 0.0 && self.contains(0.0)) => ANYTHING,
            Power if other.low.fract() == 0.0 => self.map(|x| function(x, other.low)),
            Power => self.map_within([0.0, f64::INFINITY], |x| function(x, other.low)),
            Equal | NotEqual if self.low <= other.high && other.low <= self.high => UNDECIDED,
            Atan2 if self.contains(0.0) && other.low <= 0.0 => Self { low: -PI, high: PI },
            Mod => match self.binary(Divide, other).unary(Unary::Floor) {
                whole if whole.is_constant() => self.binary(Subtract, other.binary(Multiply, whole)),
                _ => Self::around(&[0.0, other.low, other.high]),
            },
            _ => corners(),
        }
    }

    fn truth(self) -> Self {
        self.select(Self::point(1.0), Self::point(0.0))
    }

    /// With `self` as the condition.
    pub fn select(self, yes: Self, no: Self) -> Self {
        match self {
            _ if self.low.is_nan() => self,
            _ if !self.contains(0.0) => yes,
            _ if self.is_constant() => no,
            _ => Self::around(&[yes.low, yes.high, no.low, no.high]),
        }
    }
}
