//! Published values, and the same quantities in a state of ours.

use super::Problem;
use crate::base::max_abs;
use crate::formula::{self, FIRST_SPECIES, Program};
use crate::space::grid::Points;
use crate::space::interpolation::interpolate;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    RootMeanSquare,
    Largest,
}

#[derive(Clone)]
pub enum Sampling {
    /// One value for each point.
    Points(Vec<[f64; 3]>),
    /// One value for all the nodes of the source's grid.
    Nodes(Points, Measure),
}

/// A species or a definition, with its published values.
#[derive(Clone)]
pub struct Quantity {
    pub name: String,
    pub formula: Program,
    pub values: Vec<f64>,
}

#[derive(Clone)]
pub struct Published {
    pub credit: String,
    /// The parameters to which it belongs, where they are not the file's.
    pub settings: Vec<(String, f64)>,
    /// Whether the problem was loaded with just those parameters.
    pub applies: bool,
    /// Whether it was loaded on the file's grid, for which the allowance is stated.
    pub is_on_own_grid: bool,
    /// Whether it describes the initial state, not the final one.
    pub is_initial: bool,
    pub sampling: Sampling,
    /// How far the source can be trusted.
    pub rtol: f64,
    pub atol: f64,
    /// The relative difference that the two grids account for.
    pub grid_error: f64,
    pub quantities: Vec<Quantity>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Comparison {
    pub quantity: String,
    /// The point, or the measure; empty for an ODE.
    pub place: String,
    pub time: f64,
    pub published: f64,
    pub computed: f64,
    pub difference: f64,
    pub allowed: f64,
    /// `None` on another grid than the file's.
    pub agrees: Option<bool>,
    pub credit: String,
}

impl Quantity {
    fn at(
        &self,
        problem: &Problem,
        t: f64,
        state: &[f64],
        points: impl Iterator<Item = [f64; 3]>,
    ) -> Vec<f64> {
        let mut formula = self.formula.clone();
        let value = |point: [f64; 3]| {
            let fields = state.chunks(problem.grid.cells());
            let species: Vec<f64> = fields.map(|field| interpolate(&problem.grid, field, point)).collect();
            formula.run(t, 1, |variable| match variable.checked_sub(FIRST_SPECIES) {
                Some(index) => &species[index..],
                None => &point[variable - formula::X..],
            });
            formula.output(0)[0]
        };
        points.map(value).collect()
    }
}

impl Published {
    /// Our values of a quantity, each with its place in words.
    fn computed(&self, quantity: &Quantity, problem: &Problem, t: f64, state: &[f64]) -> Vec<(String, f64)> {
        match &self.sampling {
            Sampling::Points(points) => {
                let place = |point: &[f64; 3]| {
                    let coordinates =
                        point[..problem.grid.dimensions()].iter().map(|value| format!("{value:.4}"));
                    Vec::from_iter(coordinates).join(", ")
                };
                points.iter().map(place).zip(quantity.at(problem, t, state, points.iter().copied())).collect()
            }
            Sampling::Nodes(nodes, measure) => {
                let values =
                    quantity.at(problem, t, state, (0..nodes.size()).map(|index| nodes.point(index)));
                let mean_square = values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64;
                vec![match measure {
                    Measure::RootMeanSquare => ("rms".into(), mean_square.sqrt()),
                    Measure::Largest => ("max".into(), max_abs(values)),
                }]
            }
        }
    }

    fn compare(&self, problem: &Problem, last: &[f64]) -> Vec<Comparison> {
        let initial = self.is_initial.then(|| problem.initial_state());
        let (time, state) = initial.as_ref().map_or((problem.t_end, last), |state| (problem.t_start, state));
        let mut comparisons = Vec::new();
        for quantity in &self.quantities {
            for ((place, computed), &published) in
                self.computed(quantity, problem, time, state).into_iter().zip(&quantity.values)
            {
                let difference = computed - published;
                let allowed = self.atol + (self.rtol + self.grid_error) * published.abs();
                let agrees = self.is_on_own_grid.then_some(difference.abs() <= allowed);
                let (quantity, credit) = (quantity.name.clone(), self.credit.clone());
                comparisons.push(Comparison {
                    quantity,
                    place,
                    time,
                    published,
                    computed,
                    difference,
                    allowed,
                    agrees,
                    credit,
                });
            }
        }
        comparisons
    }
}

impl Problem {
    /// Every published value that belongs to these parameters, beside ours from a final state.
    pub(crate) fn compare_with_published(&self, last: &[f64]) -> Vec<Comparison> {
        let applying = self.about.published.iter().filter(|published| published.applies);
        applying.flat_map(|published| published.compare(self, last)).collect()
    }
}
