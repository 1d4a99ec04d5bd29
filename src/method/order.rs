//! Finds an order from the backward errors of its conditions.
//!
//! A small error alone proves no order, since an accurate method misses the next one only narrowly:
//! Radau IIA with seven stages by 1e-8. But rounding spoils all conditions alike, whereas true error
//! terms grow from each order to the next. So the order is where the errors last jump from a low level.

use super::condition::{highest, worst};
use super::family::{Aspect, Family};
use serde::{Serialize, Serializer};
use std::fmt;

/// A rise by this factor from one order to the next is a jump. True error terms rise by about the order.
const JUMP: f64 = 50.0;
/// Errors up to this are those of double precision, and need no jump.
const ROUND_OFF: f64 = 1e-14;

/// An order that the conditions have shown. In JSON it is a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Order {
    pub value: usize,
    /// The conditions of the next order are too many to check, or the coefficients too coarse to refute them.
    pub is_lower_bound: bool,
}

impl fmt::Display for Order {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", if self.is_lower_bound { "at least " } else { "" }, self.value)
    }
}

impl Serialize for Order {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value.serialize(serializer)
    }
}

/// The backward errors of one aspect, order by order. Each is computed when it is first needed.
pub struct OrderErrors<'a> {
    family: &'a dyn Family,
    aspect: Aspect,
    /// The highest order to try.
    max: usize,
    /// By order, the worst so far. None is below the precision of a double.
    errors: Vec<f64>,
}

impl<'a> OrderErrors<'a> {
    pub fn new(family: &'a dyn Family, aspect: Aspect) -> Self {
        Self { family, aspect, max: family.max_order(aspect), errors: vec![f64::EPSILON] }
    }

    /// `None` if the family has no such aspect.
    pub fn of(family: &'a dyn Family, aspect: Aspect) -> Option<Self> {
        family.conditions(aspect, 1).map(|_| Self::new(family, aspect))
    }

    pub fn up_to(self, max: usize) -> Self {
        Self { max: self.max.min(max), ..self }
    }

    fn error(&mut self, order: usize) -> f64 {
        for next in self.errors.len()..=order {
            let own = self.family.conditions(self.aspect, next).map_or(f64::MAX, |all| worst(&all));
            self.errors.push(own.max(self.errors[next - 1]));
        }
        self.errors[order]
    }

    /// The highest order whose errors are within `bound`, be they rounding or not.
    pub fn highest_within(&mut self, bound: f64) -> usize {
        highest(self.max, |order| self.error(order) <= bound)
    }

    /// The order, if the coefficients may be wrong by `bound`. Up to `expected`, that is all it takes.
    /// A higher one must hold to round-off, or end with a jump.
    pub fn order(&mut self, expected: usize, bound: f64) -> Order {
        let within = self.highest_within(bound);
        let mut is_shown = |order: usize| {
            let error = self.error(order);
            error <= ROUND_OFF || (order < self.max && self.error(order + 1) >= JUMP * error)
        };
        let value = (1..=within).rfind(|&order| order <= expected || is_shown(order)).unwrap_or(0);
        Order { value, is_lower_bound: value < within || value == self.max }
    }
}
