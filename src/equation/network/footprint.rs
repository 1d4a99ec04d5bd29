//! The memory that a copy of a network takes in a run, in bytes.

use super::slopes::{Reductions, UPWIND_SLOPES};
use super::{Changes, Field, Network, Rule};
use crate::base::memory::doubles;
use std::collections::BTreeSet;

impl Network {
    fn changing_fields(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.changes == Changes::WithState && !self.is_empty())
    }

    /// Its fields, and the scratch memory of its transforms.
    pub fn evaluation_bytes(&self) -> f64 {
        let scratch = |field: &Field| match &field.step {
            Rule::Spectral { operator, .. } => operator.scratch_bytes(),
            _ => 0.0,
        };
        self.fields[self.species..].iter().map(|field| doubles(field.size()) + scratch(field)).sum()
    }

    /// What [`Self::linearize`] adds.
    pub fn slope_bytes(&self) -> f64 {
        let slopes = |field: &Field| match &field.step {
            Rule::Formula(formula) => formula.unknowns.len(),
            Rule::Upwind { .. } => UPWIND_SLOPES,
            _ => 0,
        };
        self.fields.iter().map(|field| doubles(slopes(field) * field.size())).sum()
    }

    /// What [`Self::add_product`] adds.
    pub fn product_bytes(&self) -> f64 {
        self.changing_fields().skip(self.species).map(|field| doubles(field.size())).sum()
    }

    /// What [`Self::set_symbols`] holds for a while: a factor for each input of a step and each wave of a line.
    pub fn symbol_bytes(&self) -> f64 {
        let links: usize = self.changing_fields().map(|field| field.inputs.iter().flatten().count()).sum();
        doubles(links * self.grid.counts().into_iter().fold(1, usize::max))
    }

    /// What [`Self::add_entries`] adds, beside the entries.
    pub fn listing_bytes(&self) -> f64 {
        if self.is_dense() {
            return self.product_bytes();
        }
        self.changing_fields().map(|field| (field.size() * size_of::<Option<f64>>()) as f64).sum()
    }

    /// How many entries [`Self::add_entries`] lists, judged by the rows of a cell in the middle of the grid.
    pub fn entry_count(&self) -> f64 {
        if self.is_dense() {
            return (self.state_size() as f64).powi(2);
        }
        self.count_entries(Reductions::Followed)
    }

    /// The same for [`Self::add_local_entries`].
    pub fn local_entry_count(&self) -> f64 {
        self.count_entries(Reductions::Fixed)
    }

    /// What [`Self::couplings`] gives: a column and a row for each reduction.
    pub fn coupling_bytes(&self) -> f64 {
        doubles(3 * self.reductions().count() * self.state_size())
    }

    fn count_entries(&self, reductions: Reductions) -> f64 {
        let [nx, ny, nz] = self.grid.counts();
        let middle = (nz / 2 * ny + ny / 2) * nx + nx / 2;
        let row_len = |field: usize| {
            // By field, so that the last is one which no other waits for.
            let mut reached = BTreeSet::from([(field, middle)]);
            while let Some(&(field, index)) = reached.last().filter(|last| last.0 >= self.species) {
                reached.pop_last();
                if reductions == Reductions::Fixed && matches!(self.fields[field].step, Rule::Broadcast) {
                    continue;
                }
                let reach = |input: Option<usize>, at, _| {
                    let changing = input.filter(|&input| self.fields[input].changes == Changes::WithState);
                    reached.extend(changing.map(|input| (input, at)));
                };
                self.fields[field].dependence(|_| 0.0, index, reach);
            }
            reached.len()
        };
        self.outputs.iter().map(|output| row_len(output.field)).sum::<usize>() as f64
            * self.grid.cells() as f64
    }
}
