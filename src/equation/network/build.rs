//! Adds fields to a network. A field that exists already is used again.

use super::{Changes, Field, FieldId, Formula, Network, Output, Rule, Waves};
use crate::equation::layers::Layers;
use crate::equation::roots::RootFinder;
use crate::formula::{Expr, FIRST_SPECIES, Graph, Program, T, placeholder};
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
            (Rule::Roots(a), Rule::Roots(b)) => a.residuals == b.residuals && a.starts == b.starts,
            (Rule::Stretch(a), Rule::Stretch(b)) => a == b,
            (Rule::Broadcast, Rule::Broadcast) => true,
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
        let gradient = graph.gradients(&[expr], |variable| self.is_unknown(variable)).remove(0);
        let slopes: Vec<Expr> = unknowns.iter().map(|variable| gradient[variable]).collect();
        let in_slopes = graph.dependents_among(&slopes, |part| graph.as_variable(part).is_some());
        let slope_variables =
            Vec::from_iter(in_slopes.into_iter().filter_map(|part| graph.as_variable(part)));
        let is_affine = graph.is_affine(expr, |variable| self.is_unknown(variable));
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
            has_uniform_slopes: slope_variables.iter().all(|&variable| variable == T),
            has_steady_slopes: !slope_variables.iter().any(|&variable| self.depends_on_time(variable)),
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

    /// The number that a variable of the equations stands for, if it has been added.
    pub fn reduction(&self, wanted: usize) -> Option<FieldId> {
        self.fields
            .iter()
            .position(|field| matches!(field.step, Rule::Reduce { variable, .. } if variable == wanted))
    }

    pub fn reduce(&mut self, variable: usize, input: FieldId, weights: Vec<f64>) -> FieldId {
        self.push(Rule::Reduce { variable, weights: weights.into() }, vec![Some(input)], [1; 3], false)
    }

    pub fn broadcast(&mut self, number: FieldId, counts: [usize; 3]) -> FieldId {
        self.push(Rule::Broadcast, vec![Some(number)], counts, false)
    }

    /// `inputs` holds the padded flux, the padded state and the speed.
    pub fn upwind(&mut self, direction: usize, scheme: Upwind, inputs: [FieldId; 3]) -> FieldId {
        self.push(Rule::Upwind { direction, scheme }, inputs.map(Some).into(), self.counts(inputs[2]), false)
    }

    /// The fields that [`Layers::find`] writes one after the other.
    pub fn layers(&mut self, layers: Layers) -> Vec<FieldId> {
        let (counts, fields, moves) = (layers.faces.counts(), layers.fields(), layers.moves);
        self.push_several(Rule::Layers(Box::new(layers)), Vec::new(), counts, fields, moves)
    }

    /// The results of a step that writes several fields, one after the other.
    fn push_several(
        &mut self,
        step: Rule,
        inputs: Vec<Option<FieldId>>,
        counts: [usize; 3],
        fields: usize,
        uses_time: bool,
    ) -> Vec<FieldId> {
        let size: usize = counts.iter().product();
        let all = self.push(step, inputs, [fields * size, 1, 1], uses_time);
        (0..fields).map(|k| self.push(Rule::Stretch(k * size), vec![Some(all)], counts, false)).collect()
    }

    /// The solution `w` of `F(w) = 0` at each point, where unknown `k` is the variable `placeholder(k)`.
    /// Where the iteration from `starts` finds none, the result is `starts`.
    ///
    /// The result is the formula `w - J⁻¹ F(w)`, in which the computed `w` and `J⁻¹` count as constants.
    /// Its derivatives by the other fields and by time are those of the implicit function theorem.
    pub fn roots(
        &mut self,
        graph: &mut Graph,
        residuals: &[Expr],
        starts: &[Expr],
        counts: [usize; 3],
    ) -> Vec<Expr> {
        let variables =
            starts.iter().map(|&start| FIRST_SPECIES + self.formula(graph, start, counts)).collect();
        let finder = RootFinder::new(graph, residuals, variables);
        let mut variables = Vec::from_iter(residuals.iter().flat_map(|&residual| graph.variables(residual)));
        variables.retain(|&variable| !finder.is_unknown(variable));
        let inputs = variables.iter().chain(&finder.starts).filter_map(|&k| field_of(k)).map(Some).collect();
        let (n, fields, step) = (residuals.len(), finder.fields(), Rule::Roots(Box::new(finder)));
        let fields = self.push_several(step, inputs, counts, fields, variables.contains(&T));
        let symbols = Vec::from_iter(fields.into_iter().map(|field| graph.variable(FIRST_SPECIES + field)));
        let (is_found, (roots, inverse)) = (symbols[0], symbols[1..].split_at(n));
        let at_root = (0..n).map(|k| (graph.variable(placeholder(k)), roots[k])).collect();
        let residuals =
            Vec::from_iter(residuals.iter().map(|&residual| graph.substitute(residual, &at_root)));
        let solution = |row: usize| {
            let terms = Vec::from_iter((0..n).map(|k| graph.multiply(inverse[k * n + row], residuals[k])));
            let step = graph.sum(terms);
            let root = graph.subtract(roots[row], step);
            let chosen = graph.select(is_found, root, starts[row]);
            let field = self.formula(graph, chosen, counts);
            graph.variable(FIRST_SPECIES + field)
        };
        (0..n).map(solution).collect()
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
