//! Reads a formula with the precedence that mathematics gives it.

use super::graph::{Expr, Graph, Reduction};
use super::lexer::{FormulaError, tokenize};
use super::operation::{Binary, DERIVATIVES, Unary, directions};
use super::pasted;
use super::reduction::SIDES;
use super::token::{Token, continues_name, starts_name};
use crate::base::names;
use std::f64::consts::{E, PI};

const MAX_LENGTH: usize = 10_000;
const MAX_NESTING: usize = 100;
/// Each costs a solve with every factorisation.
const MAX_REDUCTIONS: usize = 256;
const CONDITIONALS: [&str; 3] = ["if", "ifelse", "where"];
/// Functions that are made of others.
const COMPOSED: [&str; 16] = [
    "dxx",
    "dxxx",
    "dxxxx",
    "dyy",
    "dzz",
    "lap",
    "clip",
    "noise",
    "smooth_noise",
    "integral",
    "mean",
    "at",
    "real",
    "imag",
    "conj",
    "arg",
];

/// The names that a formula may use.
#[derive(Debug, Clone, Default)]
pub struct Names {
    pub constants: Vec<(String, f64)>,
    pub variables: Vec<(String, usize)>,
    /// Named formulas of the graph that is being parsed into.
    pub definitions: Vec<(String, Expr)>,
    /// How many directions there are to differentiate along.
    pub dimensions: usize,
    /// 1 if x is the radius of a cylinder, 2 if that of a sphere, and else 0.
    pub radial_power: i32,
    /// Names that exist but may not be used here, each with the reason.
    pub barred: Vec<(String, &'static str)>,
}

fn functions() -> Vec<&'static str> {
    let unary = Unary::NAMES.iter().map(|entry| entry.0);
    let binary = Binary::NAMES.iter().map(|entry| entry.0);
    let all = unary.chain(binary).chain(CONDITIONALS).chain(COMPOSED);
    let mut names = Vec::from_iter(all.filter(|name| is_valid_name(name)));
    names.dedup();
    names
}

pub fn is_valid_name(name: &str) -> bool {
    name.starts_with(starts_name) && name.chars().all(continues_name)
}

/// Whether `name` cannot be redefined. A function's can: its bracket tells it from a value.
pub fn is_reserved(name: &str) -> bool {
    ["t", "pi", "π", "and", "or", "not"].contains(&name)
}

type Parsed = Result<Expr, FormulaError>;

impl Graph {
    pub fn parse(&mut self, text: &str, scope: &Names) -> Parsed {
        if text.len() > MAX_LENGTH {
            let message = format!("the formula is longer than the limit of {MAX_LENGTH} bytes");
            return Err(FormulaError { offset: 0, message });
        }
        let mut parser = Parser { graph: self, scope, tokens: tokenize(text)?, next: 0, nesting: 0 };
        let expr = parser.conditional()?;
        match parser.peek() {
            Token::End => Ok(expr),
            Token::Symbol(")") => Err(parser.error("this `)` closes nothing")),
            Token::Symbol(",") => Err(parser.error("unexpected `,`; decimals are written with a point")),
            _ => Err(parser.missing("an operator")),
        }
    }
}

struct Parser<'a> {
    graph: &'a mut Graph,
    scope: &'a Names,
    tokens: Vec<(usize, Token<'a>)>,
    next: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].1
    }

    fn error(&self, message: impl Into<String>) -> FormulaError {
        FormulaError { offset: self.tokens[self.next].0, message: message.into() }
    }

    fn missing(&self, expected: &str) -> FormulaError {
        self.error(match self.peek() {
            Token::End => format!("expected {expected}, but the formula ends"),
            Token::Symbol(symbol) if symbol != "(" => format!("expected {expected}, found `{symbol}`"),
            _ => format!("expected {expected}; a product needs its `*`"),
        })
    }

    fn take(&mut self, symbols: &[&'static str]) -> Option<&'static str> {
        let found = symbols.iter().copied().find(|&symbol| self.peek() == Token::Symbol(symbol));
        self.next += usize::from(found.is_some());
        found
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), FormulaError> {
        self.take(&[symbol]).map(drop).ok_or_else(|| self.missing(&format!("`{symbol}`")))
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Parsed) -> Parsed {
        if self.nesting == MAX_NESTING {
            return Err(self.error(format!("nested deeper than the limit of {MAX_NESTING} levels")));
        }
        self.nesting += 1;
        let expr = rule(self);
        self.nesting -= 1;
        expr
    }

    fn join(&mut self, symbol: &str, a: Expr, b: Expr) -> Expr {
        match (symbol, Binary::named(symbol)) {
            (_, Some(Binary::Power)) => self.graph.typed_power(a, b),
            (_, Some(operation)) => self.graph.binary(operation, a, b),
            (">", _) => self.graph.binary(Binary::Less, b, a),
            _ => self.graph.binary(Binary::LessEqual, b, a),
        }
    }

    fn chain(&mut self, symbols: &[&'static str], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(symbol) = self.take(symbols) {
            let right = operand(self)?;
            left = self.join(symbol, left, right);
        }
        Ok(left)
    }

    fn conditional(&mut self) -> Parsed {
        let condition = self.chain(&["||"], |parser| parser.chain(&["&&"], Self::comparison))?;
        if self.take(&["?"]).is_none() {
            return Ok(condition);
        }
        let yes = self.nested(Self::conditional)?;
        self.expect(":")?;
        let no = self.nested(Self::conditional)?;
        Ok(self.graph.select(condition, yes, no))
    }

    /// `a < x < b` means `a < x and x < b`.
    fn comparison(&mut self) -> Parsed {
        if self.peek() == Token::Name("not") {
            self.next += 1;
            let (operand, zero) = (self.nested(Self::comparison)?, self.graph.number(0.0));
            return Ok(self.join("==", operand, zero));
        }
        let (mut left, mut all) = (self.sum()?, None);
        while let Some(symbol) = self.take(&["<", "<=", ">", ">=", "==", "!="]) {
            let right = self.sum()?;
            let holds = self.join(symbol, left, right);
            all = Some(all.map_or(holds, |all| self.join("&&", all, holds)));
            left = right;
        }
        Ok(all.unwrap_or(left))
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&["+", "-"], |parser| parser.chain(&["*", "/"], Self::signed))
    }

    /// A power binds tighter than a sign, and groups to the right.
    fn signed(&mut self) -> Parsed {
        if let Some(sign) = self.take(&["-", "+"]) {
            let operand = self.nested(Self::signed)?;
            return Ok(if sign == "-" { self.graph.unary(Unary::Negate, operand) } else { operand });
        }
        let base = self.atom()?;
        match self.take(&["^", ".^"]) {
            None => return Ok(base),
            Some(".^") => return self.matlab_power(base),
            Some(_) => {}
        }
        let exponent = self.nested(Self::signed)?;
        Ok(self.join("^", base, exponent))
    }

    /// MATLAB groups `a.^b.^c` to the left and mathematics to the right, so it is refused.
    fn matlab_power(&mut self, base: Expr) -> Parsed {
        let is_negative = self.take(&["-", "+"]) == Some("-");
        let size = self.atom()?;
        if matches!(self.peek(), Token::Symbol("^" | ".^")) {
            return Err(self.error("a power of a power needs brackets: `(a^b)^c` or `a^(b^c)`"));
        }
        let exponent = if is_negative { self.graph.unary(Unary::Negate, size) } else { size };
        Ok(self.join("^", base, exponent))
    }

    fn atom(&mut self) -> Parsed {
        let (offset, token) = self.tokens[self.next];
        if matches!(token, Token::End | Token::Symbol(_)) && token != Token::Symbol("(") {
            return Err(self.missing("a number, a name or `(`"));
        }
        self.next += 1;
        let at_start = |message| FormulaError { offset, message };
        match token {
            Token::Number(value) => Ok(self.graph.number(value)),
            Token::Imaginary(_, letter) if self.name(letter).is_ok() => Err(at_start(format!(
                "`{letter}` is a name here, and a product needs its `*`; an imaginary number may end in `i` or in `j`"
            ))),
            Token::Imaginary(value, _) => {
                let parts = [0.0, value].map(|part| self.graph.number(part));
                Ok(self.graph.complex(parts))
            }
            Token::Name("at") if self.take(&["("]).is_some() => {
                let argument = self.nested(Self::conditional)?;
                let side = self.side()?;
                self.expect(")")?;
                self.reduce("at", argument, |part| Reduction::At(part, side)).map_err(at_start)
            }
            Token::Name(name) if self.take(&["("]).is_some() => {
                let mut arguments = vec![self.nested(Self::conditional)?];
                while self.take(&[","]).is_some() {
                    arguments.push(self.nested(Self::conditional)?);
                }
                self.expect(")")?;
                self.call(name, &arguments).map_err(at_start)
            }
            Token::Name(name) => self.name(name).map_err(at_start),
            _ => {
                let inner = self.nested(Self::conditional)?;
                self.expect(")")?;
                Ok(inner)
            }
        }
    }

    /// The second argument of `at`, with its comma.
    fn side(&mut self) -> Result<[usize; 2], FormulaError> {
        let names = SIDES[..self.scope.dimensions.max(1)].as_flattened();
        let found =
            self.take(&[","]).and_then(|_| names.iter().position(|&name| self.peek() == Token::Name(name)));
        let index = found
            .ok_or_else(|| self.error(format!("`at` takes a formula and a side: {}", names.join(", "))))?;
        self.next += 1;
        Ok([index / 2, index % 2])
    }

    fn reduce(
        &mut self,
        name: &str,
        argument: Expr,
        reduction: impl Fn(Expr) -> Reduction,
    ) -> Result<Expr, String> {
        if self.scope.dimensions == 0 {
            return Err(format!("`{name}` cannot be used: there is no domain here"));
        }
        let parts = self.graph.parts(argument)?.map(|part| match self.graph.is_zero(part) {
            true => part,
            false => {
                let variable = self.graph.reduction(reduction(part));
                self.graph.variable(variable)
            }
        });
        if self.graph.count_reductions() > MAX_REDUCTIONS {
            return Err(format!("there are more scalars and reductions than the limit of {MAX_REDUCTIONS}"));
        }
        Ok(self.graph.complex(parts))
    }

    fn complex_function(&mut self, name: &str, argument: Expr) -> Result<Expr, String> {
        let parts @ [re, im] = self.graph.parts(argument)?;
        Ok(match name {
            "real" => re,
            "imag" => im,
            "abs" => self.graph.modulus(parts),
            "arg" => self.graph.binary(Binary::Atan2, im, re),
            _ => {
                let conjugate = self.graph.conjugate(parts);
                self.graph.complex(conjugate)
            }
        })
    }

    fn name(&mut self, name: &str) -> Result<Expr, String> {
        let Names { constants, variables, definitions, barred, .. } = self.scope;
        if let Some((_, index)) = variables.iter().find(|entry| entry.0 == name) {
            return Ok(self.graph.variable(*index));
        }
        if let Some((_, expr)) = definitions.iter().find(|entry| entry.0 == name) {
            return Ok(*expr);
        }
        if let Some((_, reason)) = barred.iter().find(|entry| entry.0 == name) {
            return Err(format!("`{name}` cannot be used here: {reason}"));
        }
        let own = constants.iter().map(|(name, value)| (name.as_str(), *value));
        let constants = own.chain([("pi", PI), ("π", PI), ("e", E)]);
        if let Some((_, value)) = constants.clone().find(|entry| entry.0 == name) {
            return Ok(self.graph.number(value));
        }
        if functions().contains(&name) {
            return Err(format!("`{name}` is a function; write `{name}(...)`"));
        }
        let variables = variables.iter().map(|entry| entry.0.as_str());
        if let Some(call) = pasted::subscripted_derivative(name, variables.clone()) {
            return Err(format!("unknown name `{name}`; write `{call}`"));
        }
        let variables = variables.chain(definitions.iter().map(|entry| entry.0.as_str()));
        let known = constants.map(|entry| entry.0).filter(|&name| name != "π").chain(variables);
        Err(format!("unknown name `{name}`; {}", names::hint(name, &known.collect::<Vec<_>>())))
    }

    /// The derivative along each of the directions in turn, the last one first.
    fn differentiate(&mut self, name: &str, directions: &[usize], argument: Expr) -> Result<Expr, String> {
        if directions.iter().any(|&direction| direction >= self.scope.dimensions) {
            let lacking = ["there is no domain here", "the domain has only x", "the domain has no z"];
            return Err(format!("`{name}` cannot be used: {}", lacking[self.scope.dimensions]));
        }
        Ok(directions.iter().rev().fold(argument, |inner, &k| self.graph.unary(DERIVATIVES[k], inner)))
    }

    fn divergence(&mut self, name: &str, direction: usize, flux: Expr) -> Result<Expr, String> {
        match (direction, self.scope.radial_power) {
            (0, power @ 1..) => Ok(self.graph.divergence(direction, power, flux)),
            _ => self.differentiate(name, &[direction], flux),
        }
    }

    fn laplacian(&mut self, argument: Expr) -> Result<Expr, String> {
        let mut sum = self.graph.number(0.0);
        for direction in 0..self.scope.dimensions.max(1) {
            let slope = self.differentiate("lap", &[direction], argument)?;
            let second = self.divergence("lap", direction, slope)?;
            sum = self.graph.binary(Binary::Add, sum, second);
        }
        Ok(sum)
    }

    fn call(&mut self, spelling: &str, arguments: &[Expr]) -> Result<Expr, String> {
        let name = pasted::function(spelling);
        let derivative = name.strip_prefix('d').and_then(directions);
        match (name, derivative, arguments) {
            (_, Some(directions), &[a]) => self.differentiate(name, &directions, a),
            ("lap", _, &[a]) => self.laplacian(a),
            ("divx", _, &[a]) => self.divergence(name, 0, a),
            ("integral", _, &[a]) => self.reduce(name, a, Reduction::Integral),
            ("mean", _, &[a]) => self.reduce(name, a, Reduction::Mean),
            ("real" | "imag" | "conj" | "abs" | "arg", _, &[a]) => self.complex_function(name, a),
            ("pow", _, &[a, b]) => Ok(self.join("^", a, b)),
            ("noise", _, &[seed]) => self.graph.noise(seed, None),
            ("smooth_noise", _, &[seed, wavelength]) => self.graph.noise(seed, Some(wavelength)),
            ("square", _, &[a]) => Ok(self.join("*", a, a)),
            ("clip", _, &[a, low, high]) => {
                let raised = self.join("max", a, low);
                Ok(self.join("min", raised, high))
            }
            ("heaviside", _, &[a, at_zero]) => {
                let zero = self.graph.number(0.0);
                let (is_zero, is_positive) = (self.join("==", a, zero), self.join(">", a, zero));
                Ok(self.graph.select(is_zero, at_zero, is_positive))
            }
            (_, Some(_), _)
            | (
                "lap" | "divx" | "integral" | "mean" | "real" | "imag" | "conj" | "arg" | "noise" | "square",
                ..,
            ) => Err(miscounted(name, "one argument", arguments)),
            ("smooth_noise", ..) => Err(miscounted(name, "a seed and a wavelength", arguments)),
            ("clip", ..) => Err(miscounted(name, "three arguments", arguments)),
            _ => self.call_operation(name, arguments),
        }
    }

    fn call_operation(&mut self, name: &str, arguments: &[Expr]) -> Result<Expr, String> {
        let expected = match (Unary::named(name), Binary::named(name), arguments) {
            (Some(operation), _, &[a]) => return Ok(self.graph.unary(operation, a)),
            (Some(_), ..) => "one argument",
            (_, Some(operation @ (Binary::Min | Binary::Max)), &[first, _, ..]) => {
                return Ok(arguments[1..].iter().fold(first, |a, &b| self.graph.binary(operation, a, b)));
            }
            (_, Some(operation), &[a, b]) => return Ok(self.graph.binary(operation, a, b)),
            (_, Some(_), _) => "two arguments",
            (.., &[condition, yes, no]) if CONDITIONALS.contains(&name) => {
                return Ok(self.graph.select(condition, yes, no));
            }
            _ if CONDITIONALS.contains(&name) => "three arguments",
            _ if self.name(name).is_ok() => {
                return Err(format!("`{name}` is not a function; write `{name}*(...)`"));
            }
            _ => {
                let hint = pasted::advice(name).map_or_else(|| names::hint(name, &functions()), String::from);
                return Err(format!("unknown function `{name}`; {hint}"));
            }
        };
        Err(miscounted(name, expected, arguments))
    }
}

fn miscounted(name: &str, expected: &str, arguments: &[Expr]) -> String {
    format!("`{name}` takes {expected}, not {}", arguments.len())
}
