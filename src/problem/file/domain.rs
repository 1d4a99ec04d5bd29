//! Reads the table `domain` of a problem that is given by formulas.

use super::scheme::Scheme;
use super::table::TomlValue;
use crate::base::error::Result;
use crate::equation::{Sampler, Space};
use crate::formula::{Expr, Graph, Names, X};
use crate::space::grid::{AXIS_NAMES, Axis, Geometry, Grid};
use serde_json::{Map, Value, json};

/// A stretch may miss 0 and 1 by this much, as one with a constant of ten digits does.
const END_TOLERANCE: f64 = 1e-9;

/// All of a domain but its numbers of cells. A system of ODEs has the default.
#[derive(Default)]
pub struct Domain<'a> {
    pub intervals: Vec<[f64; 2]>,
    pub geometry: Geometry,
    stretches: Vec<Stretch<'a>>,
}

/// A formula in `s` that places the faces along one direction.
struct Stretch<'a> {
    direction: usize,
    field: TomlValue<'a>,
    graph: Graph,
    map: Expr,
    printed: String,
}

impl<'a> Domain<'a> {
    pub fn read(table: &TomlValue<'a>, constants: &Names, scheme: &Scheme) -> Result<Self> {
        table.allow(&["x", "y", "z", "cells", "geometry", "stretch"])?;
        let dimensions =
            if table.get("z")?.is_some() { 3 } else { 1 + usize::from(table.get("y")?.is_some()) };
        let interval = |name: &&str| {
            let field = table.require(name)?;
            match field.items().iter().map(|item| item.number(constants)).collect::<Result<Vec<_>>>()?[..] {
                [start, end] if start < end => Ok([start, end]),
                _ => Err(field.error("expected [start, end] with start below end")),
            }
        };
        let names = &AXIS_NAMES[..dimensions];
        let mut domain =
            Self { intervals: names.iter().map(interval).collect::<Result<_>>()?, ..Self::default() };
        if let Some(field) = table.get("geometry")? {
            domain.geometry = field.choice(&Geometry::ALL)?;
            domain.check_geometry(table)?;
            if domain.geometry != Geometry::Cartesian {
                check_space(&field, scheme)?;
            }
        }
        if let Some(stretch) = table.get("stretch")? {
            stretch.allow(names)?;
            for (direction, name) in names.iter().enumerate() {
                let Some(field) = stretch.get(name)? else { continue };
                if let Some(stretch) = Stretch::read(direction, field, constants)? {
                    check_space(&stretch.field, scheme)?;
                    domain.stretches.push(stretch);
                }
            }
        }
        Ok(domain)
    }

    fn check_geometry(&self, table: &TomlValue) -> Result<()> {
        let (dimensions, reason) = match self.geometry {
            Geometry::Cartesian => return Ok(()),
            Geometry::Cylindrical => (2, "a cylinder has only its radius x and its axis y"),
            Geometry::Spherical => (1, "a sphere has only its radius x"),
        };
        if self.intervals.len() > dimensions {
            return Err(table.require(AXIS_NAMES[dimensions])?.key_error(reason));
        }
        if self.intervals[0][0] < 0.0 {
            return Err(table.require("x")?.error("x is the radius, so it cannot be negative"));
        }
        Ok(())
    }

    /// A uniform grid over the intervals, given this geometry and these stretches.
    pub fn shape(&self, uniform: &Grid, table: &TomlValue) -> Result<Grid> {
        let mut axes: Vec<Axis> = uniform.axes().collect();
        for stretch in &self.stretches {
            axes[stretch.direction] = stretch.apply(uniform.axis(stretch.direction))?;
        }
        let mut grid = Grid::new(&axes);
        grid.geometry = self.geometry;
        let is_usable = |(direction, axis): (usize, &Axis)| {
            let volumes = axis.measures(self.geometry.radial_power(direction));
            (0..axis.cells).all(|cell| axis.width_of(cell).powi(-2).is_normal() && volumes[cell].is_normal())
        };
        if !axes.iter().enumerate().all(is_usable) {
            return Err(table.error("the mesh width is too small or too large to compute with"));
        }
        Ok(grid)
    }

    /// What a problem's definition holds of it, beside the intervals. That is nothing for a uniform grid.
    pub fn definition(&self) -> Map<String, Value> {
        let mut described = Map::new();
        if self.geometry != Geometry::Cartesian {
            described.insert("geometry".into(), json!(self.geometry.name()));
        }
        for Stretch { direction, printed, .. } in &self.stretches {
            described.insert(format!("stretch_{}", AXIS_NAMES[*direction]), json!(printed));
        }
        described
    }
}

fn check_space(field: &TomlValue, scheme: &Scheme) -> Result<()> {
    let cause = match scheme.space {
        Space::Central2 => return Ok(()),
        Space::Central4 => "`central4` has its order only where the cells are all alike",
        Space::Fourier { .. } => "`fourier` needs a periodic grid whose cells are all alike",
    };
    Err(field.error(format!("{cause}; use `space = \"central2\"`")))
}

impl<'a> Stretch<'a> {
    /// `None` for `s` itself.
    fn read(direction: usize, field: TomlValue<'a>, constants: &Names) -> Result<Option<Self>> {
        let (mut graph, scope) =
            (Graph::default(), Names { variables: vec![("s".into(), X)], ..constants.clone() });
        let map = field.formula(&mut graph, &scope)?;
        if graph.uses(map, |variable| variable != X) {
            return Err(field.error("it cannot be complex, or hold noise"));
        }
        let printed = graph.print(map, &scope);
        Ok(graph.as_variable(map).is_none().then_some(Self { direction, field, graph, map, printed }))
    }

    fn apply(&self, axis: &Axis) -> Result<Axis> {
        let (cells, unit) = (axis.cells, Grid::new(&[Axis::centred(0.0, 1.0, axis.cells)]).faces(0));
        let s = unit.per_axis[0].clone();
        let shares = Sampler::new(&self.graph, self.map, unit).values(0.0);
        if let Some(face) = shares.iter().position(|share| !share.is_finite()) {
            return Err(self.field.error(format!("it is not finite at s = {}", s[face])));
        }
        if let Some(face) =
            [0, cells].into_iter().find(|&face| (shares[face] - s[face]).abs() > END_TOLERANCE)
        {
            let reason =
                format!("it must map [0, 1] onto itself, but gives {} at s = {}", shares[face], s[face]);
            return Err(self.field.error(reason));
        }
        let mut faces =
            Vec::from_iter(shares.iter().map(|share| axis.start + share * (axis.end - axis.start)));
        (faces[0], faces[cells]) = (axis.start, axis.end);
        if let Some(cell) = faces.windows(2).position(|pair| pair[1] <= pair[0]) {
            let reason =
                format!("it must rise, but leaves no cell between s = {} and s = {}", s[cell], s[cell + 1]);
            return Err(self.field.error(reason));
        }
        Ok(Axis::stretched(faces))
    }
}
