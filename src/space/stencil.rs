//! Linear stencils along one direction, with their closures at the ends.

use super::ghosts::{Combination, Datum, Fit};
use super::grid::Axis;
use crate::base::threads;
use crate::linear::combine::{add_scaled, set_combination};
use crate::linear::lines::Lines;
use num_complex::Complex64;
use std::ops::Range;

/// How a line continues beyond its ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Continuation {
    /// With this many points in a period.
    Periodic(usize),
    /// At the low and the high end. A slope is taken along the axis.
    Fitted([Fit; 2]),
}

/// `out[i] = sum over k of weights[k] * input[i + first + k]`, away from the ends.
#[derive(Debug, Clone, PartialEq)]
pub struct InteriorWeights {
    pub first: isize,
    pub weights: Vec<f64>,
}

impl InteriorWeights {
    pub fn new(first: isize, numerators: &[f64], denominator: f64) -> Self {
        Self { first, weights: numerators.iter().map(|weight| weight / denominator).collect() }
    }

    fn terms(&self, row: usize) -> impl Iterator<Item = (isize, f64)> {
        (row as isize + self.first..).zip(self.weights.iter().copied())
    }
}

/// One value of the result, written out.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StencilRow {
    /// Positions in the line, with their weights.
    pub terms: Vec<(usize, f64)>,
    /// The weights of the data at the low and the high end.
    pub data: [f64; 2],
}

impl StencilRow {
    /// Adds `weight` times a combination that was fitted at one side of a line.
    fn add_fitted(&mut self, weight: f64, fitted: &Combination, side: usize, len: usize, datum_unit: f64) {
        let position = |depth: usize| if side == 0 { depth } else { len - 1 - depth };
        self.terms.extend(fitted.cells.iter().enumerate().map(|(depth, w)| (position(depth), weight * w)));
        self.data[side] += weight * fitted.datum * datum_unit;
    }
}

/// One step along the axis, counted inwards from a side.
fn inward_step(side: usize, width: f64) -> f64 {
    [width, -width][side]
}

/// What turns a datum into the units of [`Fit`].
fn datum_unit(fit: Fit, side: usize, width: f64) -> f64 {
    if fit.datum == Datum::Slope { inward_step(side, width) } else { 1.0 }
}

/// Boundary data at the low and the high end, one value for each line. Empty ones are zero.
pub type EndData<'a> = [&'a [f64]; 2];

#[derive(Debug, Clone, PartialEq)]
pub struct LineStencil {
    input: Lines,
    output: Lines,
    interior: InteriorWeights,
    /// The positions of the result at which `interior` holds.
    regular: Range<usize>,
    /// The other positions.
    closures: Vec<(usize, StencilRow)>,
}

impl LineStencil {
    /// Applies `interior` at `outputs` positions, to a line with points `width` apart.
    pub fn new(
        input: Lines,
        width: f64,
        outputs: usize,
        interior: InteriorWeights,
        beyond: Continuation,
    ) -> Self {
        let inside = match beyond {
            Continuation::Periodic(period) => period,
            Continuation::Fitted(_) => input.len,
        } as isize;
        let start = (-interior.first).clamp(0, outputs as isize);
        let end =
            (inside + 1 - interior.first - interior.weights.len() as isize).clamp(start, outputs as isize);
        let regular = start as usize..end as usize;
        let close = |position: usize| {
            let mut row = StencilRow::default();
            for (at, weight) in interior.terms(position) {
                match beyond {
                    Continuation::Fitted(fits) if !(0..inside).contains(&at) => {
                        let side = usize::from(at >= 0);
                        let distance = if side == 0 { at } else { inside - 1 - at } as f64 + 0.5;
                        let unit = datum_unit(fits[side], side, width);
                        row.add_fitted(weight, &fits[side].value_at(distance), side, input.len, unit);
                    }
                    _ => row.terms.push((at.rem_euclid(inside) as usize, weight)),
                }
            }
            (position, row)
        };
        let closures = (0..regular.start).chain(regular.end..outputs).map(close).collect();
        Self { input, output: input.with_len(outputs), interior, regular, closures }
    }

    /// The fitted polynomial at one end of each line: its value, or its slope along the axis.
    pub fn at_end(input: Lines, axis: &Axis, side: usize, fit: Fit, wanted: Datum) -> Self {
        let (width, fitted) = (axis.width_at(side), fit.at_end(&axis.depths(side, fit.conditions), wanted));
        let weight = if wanted == Datum::Slope { 1.0 / inward_step(side, width) } else { 1.0 };
        let mut row = StencilRow::default();
        row.add_fitted(weight, &fitted, side, input.len, datum_unit(fit, side, width));
        Self::of_row(input, row)
    }

    /// One value for each line: the combination of its positions that `row` gives.
    pub fn of_row(input: Lines, row: StencilRow) -> Self {
        let interior = InteriorWeights::new(0, &[], 1.0);
        Self { input, output: input.with_len(1), interior, regular: 0..0, closures: vec![(0, row)] }
    }

    /// Gives the first (side 0) or the last position of the result another row.
    pub fn replace_end(&mut self, side: usize, row: StencilRow) {
        let position = side * (self.output.len - 1);
        self.regular = match side {
            0 => self.regular.start.max(1)..self.regular.end.max(1),
            _ => self.regular.start.min(position)..self.regular.end.min(position),
        };
        self.closures.retain(|closure| closure.0 != position);
        self.closures.push((position, row));
    }

    /// The length of a line of the result.
    pub fn outputs(&self) -> usize {
        self.output.len
    }

    pub fn apply(&self, input: &[f64], data: EndData, out: &mut [f64]) {
        let (from, to) = (self.input.slab(), self.output.slab());
        let count = threads::part_len(self.input.slabs, 1, (self.interior.weights.len() + 1) * out.len());
        threads::each(input.chunks(count * from).zip(out.chunks_mut(count * to)), |(input, out)| {
            input
                .chunks_exact(from)
                .zip(out.chunks_exact_mut(to))
                .for_each(|(input, out)| self.apply_to_slab(input, out));
        });
        self.add_data(data, out);
    }

    fn apply_to_slab(&self, input: &[f64], out: &mut [f64]) {
        let stride = self.input.stride;
        if !self.regular.is_empty() {
            let terms = self
                .interior
                .terms(self.regular.start)
                .map(|(at, weight)| (weight, &input[at as usize * stride..]));
            set_combination(&mut out[self.regular.start * stride..self.regular.end * stride], terms);
        }
        for (position, row) in &self.closures {
            let terms = row.terms.iter().map(|&(at, weight)| (weight, &input[at * stride..]));
            match stride {
                1 => out[*position] = terms.fold(0.0, |sum, (weight, values)| sum + weight * values[0]),
                _ => set_combination(&mut out[position * stride..][..stride], terms),
            }
        }
    }

    /// The same for an input of zero.
    pub fn apply_to_data(&self, data: EndData, out: &mut [f64]) {
        out.fill(0.0);
        self.add_data(data, out);
    }

    fn add_data(&self, data: EndData, out: &mut [f64]) {
        let stride = self.output.stride;
        for (position, row) in &self.closures {
            for (data, weight) in data.iter().zip(row.data).filter(|entry| entry.1 != 0.0) {
                for (data, out) in data.chunks(stride).zip(out.chunks_mut(self.output.slab())) {
                    add_scaled(&mut out[position * stride..], weight, data);
                }
            }
        }
    }

    /// Reports what one value of the result is made of, as `(source, index, weight)`. The source
    /// is 0 for the input, and 1 and 2 for the data at the low and the high end.
    pub fn row(&self, index: usize, mut term: impl FnMut(usize, usize, f64)) {
        let (line, position) = (self.output.line(index), self.output.position(index));
        let Some((_, row)) = self.closures.iter().find(|closure| closure.0 == position) else {
            let terms = self.interior.terms(position);
            return terms.for_each(|(at, weight)| term(0, self.input.index(line, at as usize), weight));
        };
        row.terms.iter().for_each(|&(at, weight)| term(0, self.input.index(line, at), weight));
        (0..2).filter(|&side| row.data[side] != 0.0).for_each(|side| term(1 + side, line, row.data[side]));
    }

    /// The factor on a wave that advances by `angle` from point to point, away from the ends.
    pub fn symbol(&self, angle: f64) -> Complex64 {
        // Each term is taken relative to a constant, so long waves lose no digits.
        let change = |at: isize| {
            let phase = angle * at as f64;
            Complex64::new(-2.0 * (0.5 * phase).sin().powi(2), phase.sin())
        };
        let weights = &self.interior.weights;
        let mirrored_sum: f64 = weights.iter().zip(weights.iter().rev()).map(|(a, b)| 0.5 * (a + b)).sum();
        self.interior.terms(0).map(|(at, weight)| weight * change(at)).sum::<Complex64>() + mirrored_sum
    }
}
