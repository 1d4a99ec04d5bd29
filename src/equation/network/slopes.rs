//! The exact Jacobian of a network, by the chain rule through its steps.
//!
//! Products with a vector go forwards through the fields; the entries of a row are found
//! backwards from its output (Griewank and Walther, Evaluating Derivatives, 2008, chapter 3).

use super::{Changes, Field, FieldId, FieldValues, Linearization, Network, Output, Rule, SparseSum};
use crate::base::simd::vectorized;
use crate::linear::sparse::Triplets;
use crate::space::upwind::WINDOW;

/// An upwind step keeps for each face the slopes by the flux, by the state, and by the speed.
pub(super) const UPWIND_SLOPES: usize = 2 * WINDOW + 1;

/// The term `column * row'` that one reduction adds to the Jacobian.
#[derive(PartialEq)]
pub struct Coupling {
    /// The slopes of the rates by the reduction, with the state and the other reductions held fixed.
    pub column: Vec<f64>,
    /// The slopes of the reduction by the state, each with its index.
    pub row: Vec<(usize, f64)>,
}

/// What the slopes of a field by the state take the reductions for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reductions {
    Fixed,
    Followed,
}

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
            Rule::Reduce { weights, .. } => {
                weights.iter().enumerate().for_each(|(at, &weight)| term(self.inputs[0], at, weight));
            }
            Rule::Broadcast => term(self.inputs[0], 0, 1.0),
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
        self.add_change(v, None, out);
    }

    /// The change of the rates when the state changes by `v`. If one reduction is given, that changes by 1
    /// and the others not at all.
    fn add_change(&mut self, v: &[f64], reduction: Option<FieldId>, out: &mut [f64]) {
        let Linearization { slopes, tangents, .. } = &mut self.linearization;
        tangents.resize(self.fields.len(), Vec::new());
        for (index, field) in self.fields.iter_mut().enumerate().skip(self.species) {
            let (values, rest) = tangents.split_at_mut(index);
            if field.changes == Changes::WithState {
                rest[0].resize(field.size(), 0.0);
                let changes =
                    FieldValues { state: v, cells: self.grid.cells(), species: self.species, values };
                match (&field.step, reduction) {
                    (Rule::Reduce { .. }, Some(moved)) => rest[0][0] = f64::from(index == moved),
                    _ => field.propagate(&slopes[index], changes, &mut rest[0]),
                }
            }
        }
        self.add_outputs(v, &self.linearization.tangents, out);
    }

    /// Appends the Jacobian of the last [`Self::linearize`].
    pub fn add_entries(&mut self, entries: &mut Triplets) {
        if self.is_dense() {
            return self.add_dense_entries(entries);
        }
        self.add_rows(Reductions::Followed, entries);
    }

    /// Appends that Jacobian without its [`Self::couplings`].
    pub fn add_local_entries(&mut self, entries: &mut Triplets) {
        self.add_rows(Reductions::Fixed, entries);
    }

    /// One for each reduction, at the last [`Self::linearize`].
    pub fn couplings(&mut self) -> Vec<Coupling> {
        self.prepare_sums();
        let zero = vec![0.0; self.state_size()];
        let reductions = Vec::from_iter(self.reductions());
        let coupling = |(field, _): (FieldId, usize)| {
            let (mut column, mut row) = (zero.clone(), Vec::new());
            self.add_change(&zero, Some(field), &mut column);
            self.gradient((field, 0), Reductions::Followed, |index, slope| row.push((index, slope)));
            Coupling { column, row }
        };
        reductions.into_iter().map(coupling).collect()
    }

    fn prepare_sums(&mut self) {
        let weights = &mut self.linearization.weights;
        weights.resize(self.fields.len(), SparseSum::default());
        for (field, sum) in self.fields.iter().zip(weights) {
            sum.values.resize(if field.changes == Changes::WithState { field.size() } else { 0 }, None);
        }
    }

    fn add_rows(&mut self, reductions: Reductions, entries: &mut Triplets) {
        self.prepare_sums();
        let cells = self.grid.cells();
        for Output { species, field } in self.outputs.clone() {
            if self.fields[field].changes == Changes::WithState {
                for cell in 0..cells {
                    let row = species * cells + cell;
                    self.gradient((field, cell), reductions, |column, slope| {
                        entries.push((row, column, slope))
                    });
                }
            }
        }
    }

    /// Reports the slopes of one value of a field by the state, as `(index, slope)`.
    fn gradient(
        &mut self,
        (field, position): (FieldId, usize),
        reductions: Reductions,
        mut entry: impl FnMut(usize, f64),
    ) {
        let Linearization { slopes, weights, .. } = &mut self.linearization;
        weights[field].add(position, 1.0);
        for index in (self.species..=field).rev() {
            let (earlier, own) = weights.split_at_mut(index);
            if reductions == Reductions::Fixed && matches!(self.fields[index].step, Rule::Broadcast) {
                own[0].drain().for_each(drop);
            }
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
        let cells = self.grid.cells();
        for (species, sum) in weights[..self.species].iter_mut().enumerate() {
            sum.drain().for_each(|(at, weight)| entry(species * cells + at, weight));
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
