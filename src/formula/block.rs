//! The operations of a program, each over a whole block of cells.

use super::operation::{Binary, Unary, power, select};
use crate::base::aligned::Aligned;
use crate::base::simd::vectorized;

#[derive(Debug, Clone, Copy)]
pub enum Operand {
    Input(usize),
    Slot(usize),
}

#[derive(Debug, Clone, Copy)]
pub enum Operation {
    Copy(Operand),
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    FixedPower(Operand, f64),
    Scale(Operand, f64),
    Select([Operand; 3]),
}

pub fn execute<'a>(
    operations: &[(Operation, usize)],
    slots: &mut [Aligned],
    len: usize,
    input: &dyn Fn(usize) -> &'a [f64],
) {
    vectorized!(_ => for &(operation, slot) in operations {
        let mut result = std::mem::take(&mut slots[slot]);
        let read = |source| match source {
            Operand::Input(variable) => &input(variable)[..len],
            Operand::Slot(slot) => &slots[slot][..len],
        };
        apply(operation, read, &mut result[..len]);
        slots[slot] = result;
    })
}

/// The cheap operations get a loop of their own, which the compiler vectorises.
#[inline(always)]
fn apply<'a>(operation: Operation, read: impl Fn(Operand) -> &'a [f64], out: &mut [f64]) {
    macro_rules! each {
        ($a:expr, |$x:ident| $value:expr) => {
            for (out, &$x) in out.iter_mut().zip(read($a)) {
                *out = $value;
            }
        };
        ($a:expr, $b:expr, $operation:expr) => {
            for ((out, &x), &y) in out.iter_mut().zip(read($a)).zip(read($b)) {
                *out = $operation.apply(x, y);
            }
        };
    }
    match operation {
        Operation::Copy(a) => out.copy_from_slice(read(a)),
        Operation::Unary(Unary::Negate, a) => each!(a, |x| -x),
        Operation::Unary(Unary::Abs, a) => each!(a, |x| x.abs()),
        Operation::Unary(Unary::Sqrt, a) => each!(a, |x| x.sqrt()),
        Operation::Unary(function, a) => apply_unary(function, read(a), out),
        Operation::Scale(a, factor) => each!(a, |x| x * factor),
        Operation::FixedPower(a, 2.0) => each!(a, |x| power(x, 2.0)),
        Operation::FixedPower(a, 3.0) => each!(a, |x| power(x, 3.0)),
        Operation::FixedPower(a, 4.0) => each!(a, |x| power(x, 4.0)),
        Operation::FixedPower(a, exponent) => each!(a, |x| x.powf(exponent)),
        Operation::Binary(Binary::Add, a, b) => each!(a, b, Binary::Add),
        Operation::Binary(Binary::Subtract, a, b) => each!(a, b, Binary::Subtract),
        Operation::Binary(Binary::Multiply, a, b) => each!(a, b, Binary::Multiply),
        Operation::Binary(Binary::Divide, a, b) => each!(a, b, Binary::Divide),
        Operation::Binary(Binary::Min, a, b) => each!(a, b, Binary::Min),
        Operation::Binary(Binary::Max, a, b) => each!(a, b, Binary::Max),
        Operation::Binary(Binary::Less, a, b) => each!(a, b, Binary::Less),
        Operation::Binary(Binary::LessEqual, a, b) => each!(a, b, Binary::LessEqual),
        Operation::Binary(Binary::And, a, b) => each!(a, b, Binary::And),
        Operation::Binary(Binary::Or, a, b) => each!(a, b, Binary::Or),
        Operation::Binary(function, a, b) => apply_binary(function, read(a), read(b), out),
        Operation::Select([a, b, c]) => {
            for (((out, &a), &b), &c) in out.iter_mut().zip(read(a)).zip(read(b)).zip(read(c)) {
                *out = select(a, b, c);
            }
        }
    }
}

/// Library functions gain nothing from a copy for each instruction set.
#[inline(never)]
fn apply_unary(function: Unary, a: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(a).for_each(|(out, &x)| *out = function.apply(x));
}

#[inline(never)]
fn apply_binary(function: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(a).zip(b).for_each(|((out, &x), &y)| *out = function.apply(x, y));
}
