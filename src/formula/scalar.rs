//! Runs formulas for a single cell, where a loop for each operation would cost more than the operation.
//!
//! Sums, differences and products all become one instruction, `a b + c d`, which rounds as they do.
//! The same code runs on single values, and on the stages of a step side by side.

use super::graph::{Expr, Graph, Node, T};
use super::operation::{Binary, Unary, select};
use crate::base::simd::{Line, vectorized};
use fearless_simd::Simd;
use std::collections::HashMap;
use std::sync::Arc;

type Register = u32;

/// The first registers hold 1, -1, -0 (which changes no sum) and the time.
const ONE: Register = 0;
const MINUS_ONE: Register = 1;
const NOTHING: Register = 2;
const TIME: Register = 3;

#[derive(Clone, Copy)]
enum Instruction {
    Products([Register; 4]),
    Divide(Register, Register),
    Unary(Unary, Register),
    Binary(Binary, Register, Register),
    Select(Register, Register, Register),
}

#[derive(Default)]
struct ScalarCode {
    /// Each with its register.
    variables: Vec<(usize, usize)>,
    /// Their results fill the last registers. Those of time alone come first.
    instructions: Vec<Instruction>,
    timed: usize,
    outputs: Vec<Register>,
}

#[derive(Clone, Default)]
pub struct ScalarProgram {
    code: Arc<ScalarCode>,
    registers: Vec<f64>,
    /// Made on first use.
    lanes: Vec<Line>,
}

struct Compiler<'a> {
    graph: &'a Graph,
    /// Each value that is computed, or waits to become part of a sum, as a product of two registers.
    factors: HashMap<Expr, [Register; 2]>,
    /// The registers before those of the instructions.
    leaves: Vec<f64>,
    code: ScalarCode,
}

impl Compiler<'_> {
    fn emit(&mut self, instruction: Instruction) -> Register {
        self.code.instructions.push(instruction);
        (self.leaves.len() + self.code.instructions.len() - 1) as Register
    }

    fn register(&mut self, expr: Expr) -> Register {
        let register = match self.factors[&expr] {
            [register, ONE] => register,
            [a, b] => self.emit(Instruction::Products([a, b, NOTHING, ONE])),
        };
        self.factors.insert(expr, [register, ONE]);
        register
    }

    fn negated(&mut self, expr: Expr) -> [Register; 2] {
        match self.factors[&expr] {
            [register, MINUS_ONE] => [register, ONE],
            // Each constant is followed by its negative.
            [a, b] if self.is_constant(a) => [a ^ 1, b],
            [a, b] if self.is_constant(b) => [a, b ^ 1],
            _ => [self.register(expr), MINUS_ONE],
        }
    }

    fn is_constant(&self, register: Register) -> bool {
        (TIME as usize + 1..self.leaves.len() - self.code.variables.len()).contains(&(register as usize))
    }

    fn translate(&mut self, part: Expr) -> [Register; 2] {
        let sum = |[a, b]: [Register; 2], [c, d]: [Register; 2]| Instruction::Products([a, b, c, d]);
        let instruction = match self.graph.node(part) {
            Node::Number(_) | Node::Variable(_) => return self.factors[&part],
            Node::Unary(Unary::Negate, a) => return self.negated(a),
            Node::Binary(Binary::Multiply, a, b) => return [self.register(a), self.register(b)],
            Node::Binary(Binary::Power, a, b) if self.graph.value(b) == Some(2.0) => {
                return [self.register(a); 2];
            }
            Node::Binary(Binary::Add, a, b) => sum(self.factors[&a], self.factors[&b]),
            Node::Binary(Binary::Subtract, a, b) => sum(self.factors[&a], self.negated(b)),
            Node::Binary(Binary::Divide, a, b) => Instruction::Divide(self.register(a), self.register(b)),
            Node::Binary(operation, a, b) => {
                Instruction::Binary(operation, self.register(a), self.register(b))
            }
            Node::Unary(operation, a) => Instruction::Unary(operation, self.register(a)),
            Node::Select(a, b, c) => {
                Instruction::Select(self.register(a), self.register(b), self.register(c))
            }
        };
        [self.emit(instruction), ONE]
    }
}

impl ScalarProgram {
    pub fn new(graph: &Graph, outputs: &[Expr]) -> Self {
        let (parts, mut code) = (graph.reachable(outputs), ScalarCode::default());
        let (mut leaves, mut factors) = (vec![1.0, -1.0, -0.0, f64::NAN], HashMap::new());
        for (&part, value) in parts.iter().filter_map(|part| Some((part, graph.value(*part)?))) {
            factors.insert(part, [leaves.len() as Register, ONE]);
            leaves.extend([value, -value]);
        }
        // The parts in an order in which those of time alone come first, and few wait for the one before.
        let mut depths: HashMap<Expr, usize> = HashMap::new();
        for &part in &parts {
            let deepest = graph.node(part).operands().map(|operand| depths[&operand]).max().unwrap_or(0);
            depths.insert(part, if deepest > 0 { deepest + 1 } else { 0 });
            match graph.node(part) {
                Node::Variable(T) => _ = factors.insert(part, [TIME, ONE]),
                Node::Variable(index) => {
                    depths.insert(part, 1);
                    factors.insert(part, [leaves.len() as Register, ONE]);
                    code.variables.push((index, leaves.len()));
                    leaves.push(0.0);
                }
                _ => {}
            }
        }
        let mut compiler = Compiler { graph, factors, leaves, code };
        let mut ordered = parts;
        ordered.sort_by_cached_key(|part| depths[part]);
        for part in ordered {
            let factors = compiler.translate(part);
            compiler.factors.insert(part, factors);
            if depths[&part] == 0 {
                compiler.register(part);
                compiler.code.timed = compiler.code.instructions.len();
            }
        }
        compiler.code.outputs = outputs.iter().map(|&output| compiler.register(output)).collect();
        let Compiler { leaves: mut registers, code, .. } = compiler;
        registers.resize(registers.len() + code.instructions.len(), 0.0);
        Self { code: Arc::new(code), registers, lanes: Vec::new() }
    }

    #[inline]
    pub fn run(&mut self, t: f64, input: impl Fn(usize) -> f64) {
        self.code
            .variables
            .iter()
            .for_each(|&(variable, register)| self.registers[register] = input(variable));
        let is_new = std::mem::replace(&mut self.registers[TIME as usize], t).to_bits() != t.to_bits();
        execute(self.code.due(is_new), &mut self.registers);
    }

    #[inline]
    pub fn output(&self, index: usize) -> &f64 {
        &self.registers[self.code.outputs[index] as usize]
    }

    pub fn outputs(&self) -> impl Iterator<Item = f64> {
        self.code.outputs.iter().map(|&register| self.registers[register as usize])
    }

    /// Runs the first `count` lanes, which the others repeat. `inputs` start at the variable `first`.
    pub fn run_lanes(
        &mut self,
        times: &Line,
        count: usize,
        (first, inputs): (usize, &[Line]),
        out: &mut [Line],
    ) {
        if self.lanes.is_empty() {
            self.lanes = self.registers.iter().map(|&value| Line([value; _])).collect();
            self.lanes[TIME as usize] = Line([f64::NAN; _]);
        }
        let (code, registers) = (&*self.code, &mut self.lanes[..]);
        vectorized!(simd => {
            for &(variable, register) in &code.variables {
                registers[register].set(inputs[variable - first].get(simd));
            }
            let is_new = code.timed > 0 && registers[TIME as usize] != *times;
            registers[TIME as usize].set(times.get(simd));
            execute_lanes(simd, code.due(is_new), count, registers);
            for (out, &register) in out.iter_mut().zip(&code.outputs) {
                out.set(registers[register as usize].get(simd));
            }
        })
    }
}

impl ScalarCode {
    #[inline(always)]
    fn due(&self, is_new_time: bool) -> &[Instruction] {
        &self.instructions[if is_new_time { 0 } else { self.timed }..]
    }
}

impl Instruction {
    #[inline(always)]
    fn result(self, read: impl Fn(Register) -> f64) -> f64 {
        match self {
            Self::Products([a, b, c, d]) => read(a) * read(b) + read(c) * read(d),
            Self::Divide(a, b) => read(a) / read(b),
            Self::Unary(operation, a) => operation.apply(read(a)),
            Self::Binary(operation, a, b) => operation.apply(read(a), read(b)),
            Self::Select(a, b, c) => select(read(a), read(b), read(c)),
        }
    }

    #[inline(never)]
    fn single(self, registers: &[f64]) -> f64 {
        self.result(|register| registers[register as usize])
    }

    #[inline(never)]
    fn lane(self, registers: &[Line], lane: usize) -> f64 {
        self.result(|register| registers[register as usize].0[lane])
    }
}

fn execute(instructions: &[Instruction], registers: &mut [f64]) {
    for (target, instruction) in (registers.len() - instructions.len()..).zip(instructions) {
        let read = |register: Register| registers[register as usize];
        registers[target] = match *instruction {
            Instruction::Products([a, b, c, d]) => read(a) * read(b) + read(c) * read(d),
            other => other.single(registers),
        };
    }
}

#[inline(always)]
fn execute_lanes<S: Simd>(simd: S, instructions: &[Instruction], count: usize, registers: &mut [Line]) {
    for (target, instruction) in (registers.len() - instructions.len()..).zip(instructions) {
        let result = match *instruction {
            Instruction::Products(operands) => {
                let [a, b, c, d] = operands.map(|register| &registers[register as usize]);
                a.get(simd) * b.get(simd) + c.get(simd) * d.get(simd)
            }
            Instruction::Divide(a, b) => registers[a as usize].get(simd) / registers[b as usize].get(simd),
            other => Line::padded(count, |lane| other.lane(registers, lane)).get(simd),
        };
        registers[target].set(result);
    }
}
