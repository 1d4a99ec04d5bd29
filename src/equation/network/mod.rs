//! A discretised right-hand side as a list of fields, each made from earlier ones by one step.
//!
//! A step is a pointwise formula, acts along one direction, or sums a field. The first fields are the species.
//! In a formula, field `k` is the variable `FIRST_SPECIES + k`.

mod build;
mod footprint;
mod slopes;
mod symbol;
mod time_slopes;
mod waves;

use super::layers::Layers;
use super::roots::RootFinder;
use crate::formula::{Expr, FIRST_SPECIES, Program};
use crate::linear::End;
use crate::linear::combine::add_scaled;
use crate::linear::modes::Ends;
use crate::space::grid::{Grid, Points};
use crate::space::spectral::Spectral;
use crate::space::stencil::LineStencil;
use crate::space::upwind::{Upwind, UpwindInputs};
pub use slopes::Coupling;
use std::sync::Arc;

/// The version of the stencils that have never changed.
pub const FIRST_DISCRETISATION: u32 = 1;

/// The position of a field in its network.
pub type FieldId = usize;

/// When a field has to be computed again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Changes {
    Never,
    WithTime,
    WithState,
}

/// The eigenfunctions of a stencil: the sines, cosines or exponentials that it only multiplies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Waves {
    /// Those that satisfy these boundary conditions.
    Between([End; 2]),
    /// Those of its input, whichever they are.
    Any,
    None,
}

#[derive(Clone)]
struct Formula {
    expr: Expr,
    value: Program,
    /// The inputs that change with the state, and the derivatives by them.
    unknowns: Vec<FieldId>,
    slopes: Program,
    is_affine: bool,
    /// Present if the formula is a sum of its unknowns with these constant weights.
    weights: Option<Vec<f64>>,
    /// Whether the derivatives are the same at every point.
    has_uniform_slopes: bool,
    has_steady_slopes: bool,
}

#[derive(Clone)]
enum Rule {
    Species,
    Coordinate(Points, usize),
    Formula(Box<Formula>),
    /// Its inputs are a field, and the data at the low and the high end.
    Stencil {
        direction: usize,
        stencil: LineStencil,
        waves: Waves,
    },
    Spectral {
        direction: usize,
        operator: Box<Spectral>,
    },
    /// Its inputs are the parts of a [`UpwindInputs`].
    Upwind {
        direction: usize,
        scheme: Upwind,
    },
    Layers(Box<Layers>),
    /// Its results count as constants in derivatives; see [`Network::roots`].
    Roots(Box<RootFinder>),
    /// The stretch of its input that starts here.
    Stretch(usize),
    /// One number: the weighted sum of the first values of its input. It is that of a variable of the equations.
    Reduce {
        variable: usize,
        weights: Arc<[f64]>,
    },
    /// Its input is one number, which it has at every point.
    Broadcast,
}

#[derive(Clone)]
struct Field {
    step: Rule,
    /// `None` stands for boundary data of zero.
    inputs: Vec<Option<FieldId>>,
    counts: [usize; 3],
    changes: Changes,
}

impl Field {
    fn size(&self) -> usize {
        self.counts.iter().product()
    }
}

/// A field that is added to the rate of one species.
#[derive(Debug, Clone, Copy)]
struct Output {
    species: usize,
    field: FieldId,
}

/// Species that act on each other and on no others, and the waves that suit them.
#[derive(Debug, Clone)]
pub struct CoupledSpecies {
    pub species: Vec<usize>,
    pub ends: Ends,
}

#[derive(Clone, Default)]
struct Linearization {
    /// For each nonlinear step, one field of slopes after the other.
    slopes: Vec<Vec<f64>>,
    /// How each field changes with the state in a product.
    tangents: Vec<Vec<f64>>,
    /// How one row depends on each field.
    weights: Vec<SparseSum>,
}

/// A long vector of which few entries are in use.
#[derive(Clone, Default)]
struct SparseSum {
    values: Vec<Option<f64>>,
    used: Vec<usize>,
}

#[derive(Clone)]
struct WavePlan {
    /// The spectral steps whose results stay spectra, with their weights.
    spectra: Vec<(Output, f64)>,
    /// The outputs that are formed on the grid.
    values: Vec<Output>,
    /// For each field, whether it is formed on the grid.
    is_formed: Vec<bool>,
}

#[derive(Clone)]
pub struct Network {
    grid: Grid,
    species: usize,
    fields: Vec<Field>,
    outputs: Vec<Output>,
    uses_time: bool,
    /// The latest version of the discretisation that changed one of its stencils.
    pub version: u32,
    /// The values of every field but the species. Like all scratch memory, made on first use.
    values: Vec<Vec<f64>>,
    time: Option<f64>,
    linearization: Linearization,
    wave_plan: Option<WavePlan>,
}

/// Read access to the fields that come before the one that is being computed.
#[derive(Clone, Copy)]
struct FieldValues<'a> {
    state: &'a [f64],
    cells: usize,
    species: usize,
    values: &'a [Vec<f64>],
}

impl<'a> FieldValues<'a> {
    fn get(self, field: Option<FieldId>) -> &'a [f64] {
        match field {
            None => &[],
            Some(species) if species < self.species => &self.state[species * self.cells..][..self.cells],
            Some(field) => &self.values[field],
        }
    }

    fn upwind_inputs(self, inputs: &[Option<FieldId>]) -> UpwindInputs<'a> {
        UpwindInputs { flux: self.get(inputs[0]), state: self.get(inputs[1]), speed: self.get(inputs[2]) }
    }

    /// Runs a program on `size` points, and writes its outputs one after the other.
    fn run(self, program: &mut Program, t: f64, size: usize, out: &mut [f64]) {
        program.run_grid(t, size, &|variable| self.get(Some(variable - FIRST_SPECIES)), None, out);
    }
}

impl Field {
    fn compute(&mut self, t: f64, earlier: FieldValues, out: &mut [f64]) {
        let input = |k: usize| earlier.get(self.inputs[k]);
        match &mut self.step {
            Rule::Species => {}
            Rule::Coordinate(points, direction) => out.copy_from_slice(&points.coordinates(*direction)),
            Rule::Formula(formula) => earlier.run(&mut formula.value, t, out.len(), out),
            Rule::Stencil { stencil, .. } => stencil.apply(input(0), [input(1), input(2)], out),
            Rule::Spectral { operator, .. } => operator.apply(input(0), out),
            Rule::Upwind { scheme, .. } => scheme.apply(earlier.upwind_inputs(&self.inputs), out),
            Rule::Layers(layers) => layers.find(t, out),
            Rule::Roots(finder) => finder.find(t, |field| earlier.get(Some(field)), out),
            Rule::Stretch(start) => out.copy_from_slice(&input(0)[*start..][..out.len()]),
            Rule::Reduce { weights, .. } => {
                out[0] = weights.iter().zip(input(0)).map(|(w, value)| w * value).sum()
            }
            Rule::Broadcast => out.fill(input(0)[0]),
        }
    }
}

impl Network {
    pub fn new(grid: Grid, species: usize) -> Self {
        let field = Field {
            step: Rule::Species,
            inputs: Vec::new(),
            counts: grid.counts(),
            changes: Changes::WithState,
        };
        Self {
            grid,
            species,
            fields: vec![field; species],
            outputs: Vec::new(),
            uses_time: false,
            version: FIRST_DISCRETISATION,
            values: Vec::new(),
            time: None,
            linearization: Default::default(),
            wave_plan: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.outputs.is_empty()
    }

    pub fn varies_in_time(&self) -> bool {
        self.uses_time
    }

    pub fn sees_state(&self) -> bool {
        self.outputs.iter().any(|output| self.fields[output.field].changes == Changes::WithState)
    }

    /// Whether each rate depends on whole lines of cells.
    pub fn is_dense(&self) -> bool {
        self.fields
            .iter()
            .any(|field| matches!(field.step, Rule::Spectral { .. }) && field.changes == Changes::WithState)
    }

    /// Its sums that depend on the state, each with the number of its terms.
    fn reductions(&self) -> impl Iterator<Item = (FieldId, usize)> {
        self.fields.iter().enumerate().filter_map(|(index, field)| match &field.step {
            Rule::Reduce { weights, .. } if field.changes == Changes::WithState => {
                Some((index, weights.len()))
            }
            _ => None,
        })
    }

    /// Whether a rate depends on a scalar, or on a reduction of the state.
    pub fn is_nonlocal(&self) -> bool {
        self.reductions().next().is_some()
    }

    /// Whether the rows of its Jacobian grow with the grid.
    pub fn has_long_rows(&self) -> bool {
        self.is_dense() || self.reductions().any(|(_, terms)| terms > 1)
    }

    /// Whether a coefficient jumps near some face at one of these times.
    pub fn has_layers(&self, times: &[f64]) -> bool {
        self.fields
            .iter()
            .any(|field| matches!(&field.step, Rule::Layers(layers) if layers.clone().are_found(times)))
    }

    /// The number of transforms that its spectral steps have done.
    pub fn transforms(&self) -> u64 {
        let of = |field: &Field| {
            if let Rule::Spectral { operator, .. } = &field.step { operator.transforms } else { 0 }
        };
        self.fields.iter().map(of).sum()
    }

    pub fn state_size(&self) -> usize {
        self.species * self.grid.cells()
    }

    /// Brings every field up to date. `state` may be empty if no field needs it.
    pub fn compute(&mut self, t: f64, state: &[f64]) {
        self.compute_by(t, state, |_, field, earlier, out| field.compute(t, earlier, out));
    }

    fn compute_by(
        &mut self,
        t: f64,
        state: &[f64],
        compute: impl Fn(FieldId, &mut Field, FieldValues, &mut [f64]),
    ) {
        let stale = match self.time.replace(t) {
            None => Changes::Never,
            Some(last) if last != t => Changes::WithTime,
            Some(_) => Changes::WithState,
        };
        self.values.resize(self.fields.len(), Vec::new());
        for (index, field) in self.fields.iter_mut().enumerate().skip(self.species) {
            let (values, rest) = self.values.split_at_mut(index);
            if field.changes >= stale {
                rest[0].resize(field.size(), 0.0);
                let earlier = FieldValues { state, cells: self.grid.cells(), species: self.species, values };
                compute(index, field, earlier, &mut rest[0]);
            }
        }
    }

    /// A computed field other than a species.
    pub fn values(&self, field: FieldId) -> &[f64] {
        &self.values[field]
    }

    /// `out += F(t, u)`.
    pub fn add_to(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.compute(t, u);
        self.add_outputs(u, &self.values, out);
    }

    fn add_outputs(&self, state: &[f64], values: &[Vec<f64>], out: &mut [f64]) {
        let cells = self.grid.cells();
        let fields = FieldValues { state, cells, species: self.species, values };
        for output in &self.outputs {
            add_scaled(&mut out[output.species * cells..][..cells], 1.0, fields.get(Some(output.field)));
        }
    }
}
