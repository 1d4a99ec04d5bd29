//! The exact Jacobian of a network, by the chain rule through its steps.
//!
//! Products with a vector go forwards through the fields; the entries of a row are found
//! backwards from its output (Griewank and Walther, Evaluating Derivatives, 2008, chapter 3).

use super::{Changes, Field, FieldId, FieldValues, Linearization, Network, Rule, SparseSum};
use crate::base::simd::vectorized;
use crate::linear::sparse::Triplets;
use crate::space::upwind::WINDOW;

/// An upwind step keeps for each face the slopes by the flux, by the state, and by the speed.
pub(super) const UPWIND_SLOPES: usize = 2 * WINDOW + 1;

impl SparseSum {
    fn add(&mut self, index: usize, weight: f64) {
        match &mut self.values[index] {
            Some(sum) => *sum += weight,
            unused => {
                *unused = Some(weight);
                self.used.push(index);
            }
        }
    }

    fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.used.drain(..).filter_map(|index| Some((index, self.values[index].take()?)))
    }
}

impl Field {
    /// Reports what one value depends on, as `(field, index, slope)`. Spectral steps report nothing.
    /// `slope(k)` is the value's `k`-th stored slope.
    pub(super) fn dependence(
        &self,
        slope: impl Fn(usize) -> f64,
        index: usize,
        mut term: impl FnMut(Option<FieldId>, usize, f64),
    ) {
        match &self.step {
            Rule::Formula(formula) => {
                formula
                    .unknowns
                    .iter()
                    .enumerate()
                    .for_each(|(k, &input)| term(Some(input), index, slope(k)));
            }
            Rule::Stencil { stencil, .. } => {
                stencil.row(index, |source, at, weight| term(self.inputs[source], at, weight));
            }
            Rule::Upwind { scheme, .. } => {
                (0..2 * WINDOW)
                    .for_each(|k| term(self.inputs[k / WINDOW], scheme.cell(index, k % WINDOW), slope(k)));
                term(self.inputs[2], index, slope(2 * WINDOW));
            }
            _ => {}
        }
    }

    /// `changes` holds the changes of the earlier fields; those that cannot change are empty.
    pub(super) fn propagate(&mut self, slopes: &[f64], changes: FieldValues, out: &mut [f64]) {
        match &self.step {
            Rule::Formula(formula) => {
                out.fill(0.0);
                for (&input, slopes) in formula.unknowns.iter().zip(slopes.chunks_exact(out.len())) {
                    let change = changes.get(Some(input));
                    vectorized!(_ => for ((out, slope), change) in out.iter_mut().zip(slopes).zip(change) {
                        *out += slope * change;
                    });
                }
            }
            Rule::Upwind { .. } => {
                for (index, out) in out.iter_mut().enumerate() {
                    *out = 0.0;
                    self.dependence(
                        |k| slopes[k * self.size() + index],
                        index,
                        |field, at, slope| {
                            *out += slope * changes.get(field).get(at).unwrap_or(&0.0);
                        },
                    );
                }
            }
            Rule::Roots(_) => out.fill(0.0),
            // Only its boundary data change.
            Rule::Stencil { stencil, .. } if changes.get(self.inputs[0]).is_empty() => {
                stencil.apply_to_data([1, 2].map(|k| changes.get(self.inputs[k])), out);
            }
            _ => self.compute(0.0, changes, out),
        }
    }
}

impl Network {
    /// Keeps the slopes of every step at this state.
    pub fn linearize(&mut self, t: f64, state: &[f64]) {
        self.compute(t, state);
        let fields =
            FieldValues { state, cells: self.grid.cells(), species: self.species, values: &self.values };
        self.linearization.slopes.resize(self.fields.len(), Vec::new());
        for (field, slopes) in self.fields.iter_mut().zip(&mut self.linearization.slopes) {
            let size = field.size();
            match &mut field.step {
                Rule::Formula(formula) if !formula.unknowns.is_empty() => {
                    slopes.resize(formula.unknowns.len() * size, 0.0);
                    fields.run(&mut formula.slopes, t, size, slopes);
                }
                Rule::Upwind { scheme, .. } => {
                    slopes.resize(UPWIND_SLOPES * size, 0.0);
                    for face in 0..size {
                        let found = scheme.slopes(fields.upwind_inputs(&field.inputs), face);
                        let all = found.by_flux.into_iter().chain(found.by_state).chain([found.by_speed]);
                        all.enumerate().for_each(|(k, slope)| slopes[k * size + face] = slope);
                    }
                }
                _ => {}
            }
            // An infinite slope, as of a wave speed `sqrt(u)` at zero, would spoil every product.
            slopes.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        }
    }

    /// `out += J v`, with the Jacobian of the last [`Self::linearize`].
    pub fn add_product(&mut self, v: &[f64], out: &mut [f64]) {
        let Linearization { slopes, tangents, .. } = &mut self.linearization;
        tangents.resize(self.fields.len(), Vec::new());
        for (index, field) in self.fields.iter_mut().enumerate().skip(self.species) {
            let (values, rest) = tangents.split_at_mut(index);
            if field.changes == Changes::WithState {
                rest[0].resize(field.size(), 0.0);
                let changes =
                    FieldValues { state: v, cells: self.grid.cells(), species: self.species, values };
                field.propagate(&slopes[index], changes, &mut rest[0]);
            }
        }
        self.add_outputs(v, &self.linearization.tangents, out);
    }

    /// Appends the Jacobian of the last [`Self::linearize`].
    pub fn add_entries(&mut self, entries: &mut Triplets) {
        if self.is_dense() {
            return self.add_dense_entries(entries);
        }
        let Linearization { slopes, weights, .. } = &mut self.linearization;
        let cells = self.grid.cells();
        weights.resize(self.fields.len(), SparseSum::default());
        for (field, sum) in self.fields.iter().zip(&mut *weights) {
            sum.values.resize(if field.changes == Changes::WithState { field.size() } else { 0 }, None);
        }
        let changing =
            self.outputs.iter().filter(|output| self.fields[output.field].changes == Changes::WithState);
        for (output, cell) in changing.flat_map(|output| (0..cells).map(move |cell| (output, cell))) {
            weights[output.field].add(cell, 1.0);
            for index in (self.species..=output.field).rev() {
                let (earlier, own) = weights.split_at_mut(index);
                for (at, weight) in own[0].drain() {
                    let field = &self.fields[index];
                    field.dependence(
                        |k| slopes[index][k * field.size() + at],
                        at,
                        |input, at, slope| {
                            if let Some(input) = input.filter(|&input| !earlier[input].values.is_empty()) {
                                earlier[input].add(at, weight * slope);
                            }
                        },
                    );
                }
            }
            let row = output.species * cells + cell;
            for (species, sum) in weights[..self.species].iter_mut().enumerate() {
                entries.extend(sum.drain().map(|(at, weight)| (row, species * cells + at, weight)));
            }
        }
    }

    /// Column by column, as products with unit vectors.
    fn add_dense_entries(&mut self, entries: &mut Triplets) {
        let size = self.state_size();
        let (mut unit, mut values) = (vec![0.0; size], vec![0.0; size]);
        for column in 0..size {
            values.fill(0.0);
            unit[column] = 1.0;
            self.add_product(&unit, &mut values);
            unit[column] = 0.0;
            entries.extend(values.iter().enumerate().map(|(row, &value)| (row, column, value)));
        }
    }
}
