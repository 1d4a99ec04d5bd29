//! Runs formulas as a list of operations, each over a whole block of cells.

use super::block::{Operand, Operation, execute};
use super::graph::{Expr, Graph, Node, T};
use super::operation::Binary;
use super::scalar::ScalarProgram;
use crate::base::aligned::Aligned;
use crate::base::simd::Line;
use crate::base::threads::{self, CellRange};
use crate::linear::combine::{add_scaled, largest};
use std::collections::HashMap;
use std::sync::Arc;

/// The most cells that one call evaluates.
pub const BLOCK: usize = 256;

#[derive(Default)]
struct Code {
    /// What depends on time alone, with the slot that it fills; run when the time changes.
    uniform: Vec<(Operation, usize)>,
    per_cell: Vec<(Operation, usize)>,
    /// What each slot holds at first.
    constants: Vec<f64>,
    time_slot: Option<usize>,
    outputs: Vec<usize>,
}

impl Code {
    fn new_slot(&mut self) -> usize {
        self.constants.push(0.0);
        self.constants.len() - 1
    }
}

#[derive(Clone, Default)]
pub struct Program {
    code: Arc<Code>,
    /// Made for the first block.
    slots: Vec<Aligned>,
    time: Option<f64>,
    scalar: ScalarProgram,
    /// Whether the last run was of a single cell.
    is_scalar: bool,
    /// Present if some quotient can become `0 / 0`.
    limits: Option<Box<LimitProgram>>,
    /// Copies for other threads.
    helpers: Vec<Program>,
}

/// The same outputs with limits at removable singularities: slower, so run only after a NaN.
#[derive(Clone)]
struct LimitProgram {
    graph: Arc<Graph>,
    outputs: Vec<Expr>,
    program: Option<Program>,
    is_in_use: bool,
}

impl Program {
    pub fn new(graph: &Graph, outputs: &[Expr]) -> Self {
        let limits = (!graph.removable_quotients(outputs).is_empty()).then(|| {
            Box::new(LimitProgram {
                graph: Arc::new(graph.clone()),
                outputs: outputs.to_vec(),
                program: None,
                is_in_use: false,
            })
        });
        Self { limits, ..Self::compile(graph, outputs) }
    }

    fn compile(graph: &Graph, outputs: &[Expr]) -> Self {
        let parts = graph.reachable(outputs);
        let mut last_use: HashMap<Expr, Expr> = HashMap::new();
        for &part in &parts {
            last_use.extend(graph.node(part).operands().map(|operand| (operand, part)));
        }
        // An output keeps its slot to the end.
        outputs.iter().for_each(|output| _ = last_use.remove(output));
        let mut program = Code::default();
        // Each value's source, and whether it varies from cell to cell.
        let mut placed: HashMap<Expr, (Operand, bool)> = HashMap::new();
        let mut free = Vec::new();
        for part in parts {
            let node = graph.node(part);
            let source = |operand: Expr| placed[&operand].0;
            let operation = match node {
                Node::Number(_) | Node::Variable(T) => {
                    let slot = program.new_slot();
                    match graph.value(part) {
                        Some(value) => program.constants[slot] = value,
                        None => program.time_slot = Some(slot),
                    }
                    placed.insert(part, (Operand::Slot(slot), false));
                    continue;
                }
                Node::Variable(index) => {
                    placed.insert(part, (Operand::Input(index), true));
                    continue;
                }
                Node::Unary(operation, a) => Operation::Unary(operation, source(a)),
                Node::Binary(operation, a, b) => match (operation, graph.value(b)) {
                    (Binary::Power, Some(exponent)) => Operation::FixedPower(source(a), exponent),
                    (Binary::Divide, Some(divisor)) if is_power_of_two(divisor) => {
                        Operation::Scale(source(a), 1.0 / divisor)
                    }
                    _ => Operation::Binary(operation, source(a), source(b)),
                },
                Node::Select(a, b, c) => Operation::Select([a, b, c].map(source)),
            };
            let varies = node.operands().any(|operand| placed[&operand].1);
            let slot = varies.then(|| free.pop()).flatten().unwrap_or_else(|| program.new_slot());
            if varies { &mut program.per_cell } else { &mut program.uniform }.push((operation, slot));
            for operand in node.operands() {
                if let (Operand::Slot(slot), true) = placed[&operand]
                    && last_use.get(&operand) == Some(&part)
                {
                    last_use.remove(&operand);
                    free.push(slot);
                }
            }
            placed.insert(part, (Operand::Slot(slot), varies));
        }
        for output in outputs {
            let slot = match placed[output].0 {
                Operand::Slot(slot) => slot,
                input => {
                    let slot = program.new_slot();
                    program.per_cell.push((Operation::Copy(input), slot));
                    slot
                }
            };
            program.outputs.push(slot);
        }
        Self { code: Arc::new(program), scalar: ScalarProgram::new(graph, outputs), ..Self::default() }
    }

    /// Evaluates `len` cells. `input(variable)` gives at least that many values.
    #[inline]
    pub fn run<'a>(&mut self, t: f64, len: usize, input: impl Fn(usize) -> &'a [f64]) {
        self.is_scalar = len == 1;
        if self.is_scalar {
            self.scalar.run(t, |variable| input(variable)[0]);
        } else {
            self.run_block(t, len, &input);
        }
        if self.limits.is_some() {
            self.take_limits(t, len, &input);
        }
    }

    /// Evaluates all cells. Each output is written to its field of `out`, or with a scale added to it.
    pub fn run_grid<'a>(
        &mut self,
        t: f64,
        cells: usize,
        input: &(dyn Fn(usize) -> &'a [f64] + Sync),
        scale: Option<f64>,
        out: &mut [f64],
    ) {
        let (fields, mut helpers) = (out.len() / cells, std::mem::take(&mut self.helpers));
        let len = threads::part_len(cells, BLOCK, cells * (self.code.per_cell.len() / 2 + 2 * fields));
        while (helpers.len() + 1) * len < cells {
            helpers.push(self.clone());
        }
        let programs = [&mut *self].into_iter().chain(&mut helpers);
        threads::each(CellRange::cut(out, cells, len).zip(programs), |(mut out, program)| {
            for block in out.blocks(BLOCK) {
                program.run(t, block.len(), |variable| &input(variable)[block.start..]);
                for field in 0..fields {
                    let (out, values) =
                        (out.get_mut(field, block.clone()), &program.output(field)[..block.len()]);
                    match scale {
                        Some(scale) => add_scaled(out, scale, values),
                        None => out.copy_from_slice(values),
                    }
                }
            }
        });
        self.helpers = helpers;
    }

    /// Adds `scale` times each output for one cell to `out`.
    #[inline]
    pub fn add_single<'a>(
        &mut self,
        t: f64,
        input: impl Fn(usize) -> &'a [f64],
        scale: f64,
        out: &mut [f64],
    ) {
        self.run(t, 1, input);
        out.iter_mut().zip(self.in_use().scalar.outputs()).for_each(|(out, value)| *out += scale * value);
    }

    /// Evaluates one cell for several states, as [`ScalarProgram::run_lanes`] does.
    /// Returns false if a lane needs a limit, which only [`Self::run`] takes.
    pub fn run_lanes(
        &mut self,
        times: &Line,
        count: usize,
        inputs: (usize, &[Line]),
        out: &mut [Line],
    ) -> bool {
        self.scalar.run_lanes(times, count, inputs, out);
        self.limits.is_none() || !largest(bytemuck::cast_slice(out)).is_nan()
    }

    fn run_block<'a>(&mut self, t: f64, len: usize, input: &dyn Fn(usize) -> &'a [f64]) {
        if self.slots.is_empty() {
            self.slots = self.code.constants.iter().map(|&value| Aligned::copy_of(&[value; BLOCK])).collect();
        }
        if let Some(time_slot) = self.code.time_slot
            && self.time.replace(t) != Some(t)
        {
            self.slots[time_slot].fill(t);
            execute(&self.code.uniform, &mut self.slots, 1, input);
            for &(_, slot) in &self.code.uniform {
                let value = self.slots[slot][0];
                self.slots[slot].fill(value);
            }
        }
        execute(&self.code.per_cell, &mut self.slots, len, input);
    }

    fn take_limits<'a>(&mut self, t: f64, len: usize, input: &dyn Fn(usize) -> &'a [f64]) {
        let Some(limits) = &mut self.limits else { return };
        limits.is_in_use = match self.is_scalar {
            true => self.scalar.outputs().any(f64::is_nan),
            false => self.code.outputs.iter().any(|&slot| largest(&self.slots[slot][..len]).is_nan()),
        };
        if limits.is_in_use {
            let program = limits.program.get_or_insert_with(|| {
                let mut graph = Graph::clone(&limits.graph);
                let outputs = graph.with_limits(&limits.outputs);
                Self::compile(&graph, &outputs)
            });
            program.run(t, len, input);
        }
    }

    #[inline]
    fn in_use(&self) -> &Self {
        match self.limits.as_deref() {
            Some(LimitProgram { is_in_use: true, program: Some(program), .. }) => program,
            _ => self,
        }
    }

    /// One output of the last run; only its first `len` values count.
    #[inline]
    pub fn output(&self, index: usize) -> &[f64] {
        let program = self.in_use();
        match program.is_scalar {
            true => std::slice::from_ref(program.scalar.output(index)),
            false => &program.slots[program.code.outputs[index]],
        }
    }
}

/// Whether dividing by it is exactly multiplying by its inverse.
fn is_power_of_two(value: f64) -> bool {
    value.is_normal() && value.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1
}
