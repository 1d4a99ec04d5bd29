//! The exact derivative of a network by time at a fixed state, by the chain rule through its steps.

use super::{FieldId, FieldValues, Network, Rule};
use crate::base::error::StageError;
use crate::formula::{FIRST_SPECIES, Graph, Program, T};
use crate::operator::{Operator, TimeDependence};

/// A field that changes with time at a fixed state.
struct TimeDependentField {
    field: FieldId,
    /// Its inputs that change with time.
    inputs: Vec<FieldId>,
    /// For a formula: its derivative by time, and then by each of those inputs.
    partials: Option<Program>,
}

struct TimeSlopes {
    network: Network,
    moving: Vec<TimeDependentField>,
    /// The derivative of each field; empty if it does not move.
    rates: Vec<Vec<f64>>,
    zero_state: Vec<f64>,
    partials: Vec<f64>,
}

impl Network {
    pub fn time_dependence(self, graph: &mut Graph) -> TimeDependence {
        let mut moving: Vec<TimeDependentField> = Vec::new();
        for (index, field) in self.fields.iter().enumerate() {
            let moves = |input: &FieldId| moving.iter().any(|earlier| earlier.field == *input);
            let inputs: Vec<FieldId> = field.inputs.iter().flatten().copied().filter(moves).collect();
            let partials = match &field.step {
                // Their positions come from a search, not from a formula.
                Rule::Layers(layers) if layers.moves => return TimeDependence::Unknown,
                Rule::Formula(formula) if !inputs.is_empty() || graph.uses(formula.expr, |k| k == T) => {
                    let variables = [T].into_iter().chain(inputs.iter().map(|input| FIRST_SPECIES + input));
                    let partials: Vec<_> = variables.map(|k| graph.derivative(formula.expr, k)).collect();
                    Some(Program::new(graph, &partials))
                }
                _ if inputs.is_empty() => continue,
                _ => None,
            };
            moving.push(TimeDependentField { field: index, inputs, partials });
        }
        if moving.is_empty() {
            return TimeDependence::None;
        }
        let mut rates = vec![Vec::new(); self.fields.len()];
        moving.iter().for_each(|one| rates[one.field] = vec![0.0; self.fields[one.field].size()]);
        let zero_state = vec![0.0; self.state_size()];
        TimeDependence::Exact(Box::new(TimeSlopes {
            network: self,
            moving,
            rates,
            zero_state,
            partials: Vec::new(),
        }))
    }
}

impl Operator for TimeSlopes {
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), StageError> {
        let network = &mut self.network;
        if self.moving.iter().any(|one| matches!(network.fields[one.field].step, Rule::Upwind { .. })) {
            network.linearize(t, u);
        } else {
            network.compute(t, u);
        }
        let (cells, species) = (network.grid.cells(), network.species);
        for TimeDependentField { field, inputs, partials } in &mut self.moving {
            let (earlier, rest) = self.rates.split_at_mut(*field);
            let (rate, changes) =
                (&mut rest[0], FieldValues { state: &self.zero_state, cells, species, values: earlier });
            let Some(program) = partials else {
                let slopes = network.linearization.slopes.get(*field).map_or(&[][..], Vec::as_slice);
                network.fields[*field].propagate(slopes, changes, rate);
                continue;
            };
            let size = rate.len();
            self.partials.resize((1 + inputs.len()) * size, 0.0);
            FieldValues { state: u, cells, species, values: &network.values }.run(
                program,
                t,
                size,
                &mut self.partials,
            );
            rate.copy_from_slice(&self.partials[..size]);
            for (&input, partials) in inputs.iter().zip(self.partials[size..].chunks(size)) {
                for ((rate, partial), &change) in rate.iter_mut().zip(partials).zip(&earlier[input]) {
                    // An infinite partial does no harm where its input stands still.
                    *rate += if change == 0.0 { 0.0 } else { partial * change };
                }
            }
        }
        out.fill(0.0);
        network.add_outputs(&self.zero_state, &self.rates, out);
        Ok(())
    }
}
