//! Adds fields to a network. A field that exists already is used again.

use super::{Changes, Field, FieldId, Formula, Network, Output, Rule, Waves};
use crate::equation::layers::Layers;
use crate::formula::{Expr, FIRST_SPECIES, Graph, Program, T};
use crate::space::grid::Points;
use crate::space::spectral::{Spectral, SpectralRule};
use crate::space::stencil::LineStencil;
use crate::space::upwind::Upwind;
use std::collections::HashMap;

impl Rule {
    fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Rule::Coordinate(a, along), Rule::Coordinate(b, other)) => along == other && a == b,
            (Rule::Formula(a), Rule::Formula(b)) => a.expr == b.expr,
            (Rule::Stencil { stencil: a, .. }, Rule::Stencil { stencil: b, .. }) => a == b,
            (Rule::Spectral { operator: a, .. }, Rule::Spectral { operator: b, .. }) => a.rule == b.rule,
            _ => false,
        }
    }
}

/// The field that a variable stands for; `None` for time.
fn field_of(variable: usize) -> Option<FieldId> {
    variable.checked_sub(FIRST_SPECIES)
}

impl Network {
    fn push(
        &mut self,
        step: Rule,
        inputs: Vec<Option<FieldId>>,
        counts: [usize; 3],
        uses_time: bool,
    ) -> FieldId {
        self.uses_time |= uses_time;
        let is_same =
            |field: &Field| field.inputs == inputs && field.counts == counts && field.step.is_like(&step);
        self.fields.iter().position(is_same).unwrap_or_else(|| {
            let own = if uses_time { Changes::WithTime } else { Changes::Never };
            let changes =
                inputs.iter().flatten().map(|&input| self.fields[input].changes).fold(own, Ord::max);
            self.fields.push(Field { step, inputs, counts, changes });
            self.fields.len() - 1
        })
    }

    pub fn counts(&self, field: FieldId) -> [usize; 3] {
        self.fields[field].counts
    }

    /// The shape of a field after a step that changes the length of its lines.
    fn resized(&self, field: FieldId, direction: usize, len: usize) -> [usize; 3] {
        let mut counts = self.counts(field);
        counts[direction] = len;
        counts
    }

    fn is_unknown(&self, variable: usize) -> bool {
        field_of(variable).is_some_and(|field| self.fields[field].changes == Changes::WithState)
    }

    /// Whether a variable is time, or a given field that changes with it.
    fn depends_on_time(&self, variable: usize) -> bool {
        field_of(variable).is_none_or(|field| self.fields[field].changes == Changes::WithTime)
    }

    pub fn coordinate(&mut self, points: Points, direction: usize) -> FieldId {
        let counts = points.counts();
        self.push(Rule::Coordinate(points, direction), Vec::new(), counts, false)
    }

    /// The field of a formula in time and in other fields of the same shape.
    pub fn formula(&mut self, graph: &mut Graph, expr: Expr, counts: [usize; 3]) -> FieldId {
        if let Some(field) = graph.as_variable(expr).and_then(field_of) {
            return field;
        }
        let expr = self.with_coefficients_stored(graph, expr, counts);
        let variables = graph.variables(expr);
        let unknowns: Vec<usize> = variables.iter().copied().filter(|&k| self.is_unknown(k)).collect();
        let slopes: Vec<Expr> = unknowns.iter().map(|&variable| graph.derivative(expr, variable)).collect();
        let is_affine = graph.is_affine(expr, |variable| unknowns.contains(&variable));
        let zeros = unknowns.iter().map(|&variable| (graph.variable(variable), graph.number(0.0))).collect();
        let constant = graph.substitute(expr, &zeros);
        let is_linear = is_affine && graph.is_zero(constant);
        let formula = Formula {
            expr,
            value: Program::new(graph, &[expr]),
            slopes: Program::new(graph, &slopes),
            is_affine,
            weights: slopes
                .iter()
                .map(|&slope| graph.value(slope))
                .collect::<Option<_>>()
                .filter(|_| is_linear),
            has_uniform_slopes: slopes.iter().all(|&slope| !graph.uses(slope, |variable| variable != T)),
            has_steady_slopes: slopes
                .iter()
                .all(|&slope| !graph.uses(slope, |variable| self.depends_on_time(variable))),
            unknowns: unknowns.iter().copied().filter_map(field_of).collect(),
        };
        let inputs = variables.iter().filter_map(|&variable| field_of(variable)).map(Some).collect();
        self.push(Rule::Formula(Box::new(formula)), inputs, counts, variables.contains(&T))
    }

    /// Gives the parts that do not depend on the state fields of their own, which are computed less often.
    fn with_coefficients_stored(&mut self, graph: &mut Graph, expr: Expr, counts: [usize; 3]) -> Expr {
        let unknown =
            graph.dependents(expr, |part| graph.as_variable(part).is_some_and(|k| self.is_unknown(k)));
        if !unknown.contains(&expr) {
            return expr;
        }
        let mut stored = HashMap::new();
        for part in graph.outermost(expr, |part| !unknown.contains(&part)) {
            if graph.uses(part, |variable| variable != T) {
                let field = self.formula(graph, part, counts);
                stored.insert(part, graph.variable(FIRST_SPECIES + field));
            }
        }
        graph.substitute(expr, &stored)
    }

    pub fn stencil(
        &mut self,
        direction: usize,
        stencil: LineStencil,
        waves: Waves,
        input: FieldId,
        [low, high]: [Option<FieldId>; 2],
    ) -> FieldId {
        let counts = self.resized(input, direction, stencil.outputs());
        self.push(Rule::Stencil { direction, stencil, waves }, vec![Some(input), low, high], counts, false)
    }

    /// A plain derivative and the step that follows it along the same direction share one transform.
    pub fn spectral(&mut self, direction: usize, mut rule: SpectralRule, mut input: FieldId) -> FieldId {
        if let Field { step: Rule::Spectral { direction: earlier, operator }, inputs, .. } =
            &self.fields[input]
            && let (&[Some(source)], first) = (&inputs[..], operator.rule)
            && (*earlier, first.input.len, first.shift) == (direction, first.outputs, 0.0)
        {
            (input, rule.derivatives) = (source, rule.derivatives + first.derivatives);
        }
        let counts = self.resized(input, direction, rule.outputs);
        let step = Rule::Spectral { direction, operator: Box::new(Spectral::new(rule)) };
        self.push(step, vec![Some(input)], counts, false)
    }

    /// `inputs` holds the padded flux, the padded state and the speed.
    pub fn upwind(&mut self, direction: usize, scheme: Upwind, inputs: [FieldId; 3]) -> FieldId {
        self.push(Rule::Upwind { direction, scheme }, inputs.map(Some).into(), self.counts(inputs[2]), false)
    }

    /// The fields that [`Layers::find`] writes one after the other.
    pub fn layers(&mut self, layers: Layers) -> Vec<FieldId> {
        let (counts, size, fields) = (layers.faces.counts(), layers.faces.size(), layers.fields());
        let moves = layers.moves;
        let all = self.push(Rule::Layers(Box::new(layers)), Vec::new(), [fields * size, 1, 1], moves);
        (0..fields).map(|k| self.push(Rule::Stretch(k * size), vec![Some(all)], counts, false)).collect()
    }

    pub fn add_output(&mut self, species: usize, field: FieldId) {
        self.outputs.push(Output { species, field });
    }

    /// Which fields the given ones are made from, themselves included.
    pub(super) fn sources(&self, fields: impl Iterator<Item = FieldId>) -> Vec<bool> {
        let mut is_used = vec![false; self.fields.len()];
        fields.for_each(|field| is_used[field] = true);
        for (index, field) in self.fields.iter().enumerate().rev() {
            if is_used[index] {
                field.inputs.iter().flatten().for_each(|&input| is_used[input] = true);
            }
        }
        is_used
    }

    /// Empties the fields that no output needs, so that they cost nothing.
    pub fn prune(&mut self) {
        let is_used = self.sources(self.outputs.iter().map(|output| output.field));
        for (field, _) in self.fields.iter_mut().zip(is_used).skip(self.species).filter(|entry| !entry.1) {
            *field =
                Field { step: Rule::Species, inputs: Vec::new(), counts: [0; 3], changes: Changes::Never };
        }
    }
}
