//! Complex formulas, as pairs of real ones.
//!
//! A formula is read with the imaginary unit as one more variable, and then taken apart. Logarithms,
//! roots and powers have their principal values.

use super::graph::{Expr, Graph, IMAGINARY_UNIT, Node};
use super::operation::{Binary, Unary};
use std::collections::HashMap;

/// The real and the imaginary part.
pub type Parts = [Expr; 2];

/// Up to this exponent a power is a product, which is smooth at zero.
const HIGHEST_PRODUCT: f64 = 1024.0;

impl Graph {
    /// `re + i im`.
    pub fn complex(&mut self, [re, im]: Parts) -> Expr {
        if self.is_zero(im) {
            return re;
        }
        let unit = self.variable(IMAGINARY_UNIT);
        let imaginary = self.multiply(unit, im);
        self.add(re, imaginary)
    }

    /// The error names an operation that has no meaning for complex numbers.
    pub fn parts(&mut self, expr: Expr) -> Result<Parts, String> {
        let (zero, mut known) = (self.number(0.0), HashMap::<Expr, Parts>::new());
        for part in self.reachable(&[expr]) {
            let (node, of) =
                (self.node(part), |operand: Expr| known.get(&operand).copied().unwrap_or([operand, zero]));
            let parts = match node {
                Node::Variable(IMAGINARY_UNIT) => [zero, self.number(1.0)],
                _ if !node.operands().any(|operand| known.contains_key(&operand)) => continue,
                Node::Unary(operation, a) => {
                    self.complex_unary(operation, of(a)).ok_or_else(|| only_real(operation.name()))?
                }
                Node::Binary(operation, a, b) => {
                    self.complex_binary(operation, of(a), of(b)).ok_or_else(|| only_real(operation.name()))?
                }
                Node::Select(condition, yes, no) if self.is_zero(of(condition)[1]) => {
                    [0, 1].map(|k| self.select(of(condition)[0], of(yes)[k], of(no)[k]))
                }
                _ => return Err("a condition cannot be complex".into()),
            };
            known.insert(part, parts);
        }
        Ok(known.get(&expr).copied().unwrap_or([expr, zero]))
    }

    /// `|z|`. Its powers are formed from its square, so that `abs(z)^2` has a slope at zero.
    pub(super) fn modulus(&mut self, z: Parts) -> Expr {
        if self.is_zero(z[1]) {
            return self.unary(Unary::Abs, z[0]);
        }
        let square = self.squared_modulus(z);
        let modulus = self.unary(Unary::Sqrt, square);
        self.squared_moduli.insert(modulus, square);
        modulus
    }

    /// `base^exponent`, as a formula that is typed means it.
    pub(super) fn typed_power(&mut self, base: Expr, exponent: Expr) -> Expr {
        let Some(&square) = self.squared_moduli.get(&base) else {
            return self.binary(Binary::Power, base, exponent);
        };
        let half = self.scaled(0.5, exponent);
        self.binary(Binary::Power, square, half)
    }

    fn squared_modulus(&mut self, z: Parts) -> Expr {
        let squares = z.map(|part| self.multiply(part, part));
        self.sum(squares)
    }

    pub(super) fn conjugate(&mut self, [re, im]: Parts) -> Parts {
        [re, self.negative(im)]
    }

    /// A zero stays positive, which decides the side of a branch cut.
    fn negative(&mut self, value: Expr) -> Expr {
        if self.is_zero(value) { value } else { self.unary(Unary::Negate, value) }
    }

    fn complex_product(&mut self, [a, b]: Parts, [c, d]: Parts) -> Parts {
        let [ac, bd, ad, bc] = [(a, c), (b, d), (a, d), (b, c)].map(|(x, y)| self.multiply(x, y));
        [self.subtract(ac, bd), self.add(ad, bc)]
    }

    fn complex_quotient(&mut self, numerator: Parts, denominator: Parts) -> Parts {
        if self.is_zero(denominator[1]) {
            return numerator.map(|part| self.binary(Binary::Divide, part, denominator[0]));
        }
        let (conjugate, square) = (self.conjugate(denominator), self.squared_modulus(denominator));
        self.complex_product(numerator, conjugate).map(|part| self.binary(Binary::Divide, part, square))
    }

    fn complex_power(&mut self, base: Parts, exponent: Parts) -> Option<Parts> {
        let whole = self.value(exponent[0]).filter(|n| n.fract() == 0.0 && n.abs() <= HIGHEST_PRODUCT);
        let Some(n) = whole.filter(|_| self.is_zero(exponent[1])) else {
            let logarithm = self.complex_unary(Unary::Log, base)?;
            let product = self.complex_product(exponent, logarithm);
            return self.complex_unary(Unary::Exp, product);
        };
        // By repeated squaring.
        let one = [1.0, 0.0].map(|value| self.number(value));
        let (mut power, mut square, mut left) = (one, base, n.abs() as u32);
        while left > 0 {
            if left % 2 == 1 {
                power = self.complex_product(power, square);
            }
            (square, left) = (self.complex_product(square, square), left / 2);
        }
        Some(if n < 0.0 { self.complex_quotient(one, power) } else { power })
    }

    fn complex_binary(&mut self, operation: Binary, a: Parts, b: Parts) -> Option<Parts> {
        match operation {
            Binary::Add | Binary::Subtract => Some([0, 1].map(|k| self.binary(operation, a[k], b[k]))),
            Binary::Multiply => Some(self.complex_product(a, b)),
            Binary::Divide => Some(self.complex_quotient(a, b)),
            Binary::Power => self.complex_power(a, b),
            _ => {
                (self.is_zero(a[1]) && self.is_zero(b[1])).then(|| [self.binary(operation, a[0], b[0]), a[1]])
            }
        }
    }

    fn complex_unary(&mut self, operation: Unary, z @ [a, b]: Parts) -> Option<Parts> {
        use Unary::*;
        let [zero, half, one] = [0.0, 0.5, 1.0].map(|value| self.number(value));
        // `[f(a) g(b), h(a) k(b)]`, from `[(f, g), (h, k)]`.
        let products = |graph: &mut Self, functions: [(Unary, Unary); 2]| {
            functions.map(|(of_a, of_b)| {
                let (first, second) = (graph.unary(of_a, a), graph.unary(of_b, b));
                graph.multiply(first, second)
            })
        };
        Some(match operation {
            Negate => z.map(|part| self.negative(part)),
            _ if operation.direction().is_some() => z.map(|part| self.unary(operation, part)),
            Exp => products(self, [(Exp, Cos), (Exp, Sin)]),
            Sinh => products(self, [(Sinh, Cos), (Cosh, Sin)]),
            Cosh => products(self, [(Cosh, Cos), (Sinh, Sin)]),
            Sin => products(self, [(Sin, Cosh), (Cos, Sinh)]),
            Cos => {
                let conjugate = products(self, [(Cos, Cosh), (Sin, Sinh)]);
                self.conjugate(conjugate)
            }
            // By the addition theorem, in which nothing overflows.
            Tanh | Tan => {
                let terms =
                    [self.unary(operation, a), self.unary(if operation == Tan { Tanh } else { Tan }, b)];
                let product = self.multiply(terms[0], terms[1]);
                let signed = if operation == Tan { self.negative(product) } else { product };
                self.complex_quotient(terms, [one, signed])
            }
            Sech => {
                let cosh = self.complex_unary(Cosh, z)?;
                self.complex_quotient([one, zero], cosh)
            }
            Log => {
                let modulus = self.modulus(z);
                [self.unary(Log, modulus), self.binary(Binary::Atan2, b, a)]
            }
            Sqrt => self.complex_power(z, [half, zero])?,
            _ => return self.is_zero(b).then(|| [self.unary(operation, a), b]),
        })
    }
}

fn only_real(name: &str) -> String {
    format!("`{name}` takes no complex numbers; use `real`, `imag`, `abs` or `arg` within it")
}
