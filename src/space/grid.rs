//! Grids with up to three axes. A system of ODEs has none, and one cell.

pub use super::axis::Axis;
use crate::linear::lines::Lines;
use std::f64::consts::TAU;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
/// The label of a grid without axes.
pub const NO_GRID: &str = "none";

/// What the coordinates mean. In a cylinder or a sphere x is the radius, and a cylinder's axis is y.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Geometry {
    #[default]
    Cartesian,
    Cylindrical,
    Spherical,
}

impl Geometry {
    pub const ALL: [(&str, Self); 3] =
        [("cartesian", Self::Cartesian), ("cylindrical", Self::Cylindrical), ("spherical", Self::Spherical)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The power of the coordinate with which the faces across a direction grow.
    pub fn radial_power(self, direction: usize) -> i32 {
        if direction == 0 { self as i32 } else { 0 }
    }

    /// The circumference of the unit circle, or the area of the unit sphere.
    fn full_angle(self) -> f64 {
        [1.0, TAU, 2.0 * TAU][self as usize]
    }
}

/// Fields are stored with x running fastest, then y.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    /// Those beyond `dimensions` have one cell of unit width.
    axes: [Axis; 3],
    dimensions: usize,
    pub geometry: Geometry,
}

impl Grid {
    pub fn new(axes: &[Axis]) -> Self {
        let absent = Axis::centred(-0.5, 0.5, 1);
        let all = std::array::from_fn(|k| axes.get(k).unwrap_or(&absent).clone());
        Self { axes: all, dimensions: axes.len(), geometry: Geometry::Cartesian }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub fn axes(&self) -> impl Iterator<Item = Axis> + use<> {
        self.axes.clone().into_iter().take(self.dimensions)
    }

    /// 0 for x, 1 for y, 2 for z.
    pub fn axis(&self, direction: usize) -> &Axis {
        &self.axes[direction]
    }

    /// The cells along x, y and z.
    pub fn counts(&self) -> [usize; 3] {
        self.axes.each_ref().map(|axis| axis.cells)
    }

    pub fn cells(&self) -> usize {
        self.counts().iter().product()
    }

    /// Whether the cells along a direction are all alike.
    pub fn is_uniform_along(&self, direction: usize) -> bool {
        self.geometry.radial_power(direction) == 0 && !self.axes[direction].is_stretched()
    }

    pub fn is_uniform(&self) -> bool {
        (0..self.dimensions).all(|direction| self.is_uniform_along(direction))
    }

    /// Whether a side is the axis of a cylinder or the centre of a sphere, and so has no area.
    pub fn is_origin(&self, direction: usize, side: usize) -> bool {
        self.geometry.radial_power(direction) > 0 && side == 0 && self.axes[direction].start == 0.0
    }

    /// The volume that all cells have, if the grid is uniform.
    pub fn cell_volume(&self) -> Option<f64> {
        self.is_uniform().then(|| self.axes().map(|axis| axis.width()).product())
    }

    /// The volume of each cell. A cylinder without y has unit length.
    pub fn volumes(&self) -> Vec<f64> {
        self.measures().products(self.geometry.full_angle())
    }

    /// The faces of one side of a direction, up to a common factor in their areas.
    pub fn cross_sections(&self, direction: usize) -> Vec<f64> {
        self.measures().with(direction, vec![1.0]).products(1.0)
    }

    /// For each cell, a factor of its volume from each direction.
    fn measures(&self) -> Points {
        let per_axis = std::array::from_fn(|k| self.axes[k].measures(self.geometry.radial_power(k)));
        Points { per_axis, dimensions: self.dimensions }
    }

    /// `(1)` for an ODE, else `(m)`, `(ny, nx)` or `(nz, ny, nx)`, as in stored files.
    pub fn shape(&self) -> Vec<usize> {
        self.counts()[..self.dimensions.max(1)].iter().rev().copied().collect()
    }

    /// The lines of cells along a direction.
    pub fn lines(&self, direction: usize) -> Lines {
        Lines::along(direction, self.counts())
    }

    /// Where the unknowns are.
    pub fn centres(&self) -> Points {
        Points { per_axis: self.axes.each_ref().map(Axis::points), dimensions: self.dimensions }
    }

    /// The faces that cross a direction.
    pub fn faces(&self, direction: usize) -> Points {
        self.centres().with(direction, self.axes[direction].faces())
    }

    /// The outer faces at the low (0) or high (1) side of a direction.
    pub fn edge(&self, direction: usize, side: usize) -> Points {
        let Axis { start, end, .. } = self.axes[direction];
        self.centres().with(direction, vec![[start, end][side]])
    }

    /// `"400"` or `"400x200"`, x first.
    pub fn label(&self) -> String {
        if self.dimensions == 0 {
            return NO_GRID.into();
        }
        self.axes().map(|axis| axis.cells.to_string()).collect::<Vec<_>>().join("x")
    }
}

/// The points that have one of the given values in each coordinate, with x running fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Points {
    pub per_axis: [Vec<f64>; 3],
    dimensions: usize,
}

impl Points {
    /// The same, with other values of one coordinate.
    pub fn with(mut self, direction: usize, points: Vec<f64>) -> Self {
        self.per_axis[direction] = points;
        self
    }

    pub fn counts(&self) -> [usize; 3] {
        self.per_axis.each_ref().map(Vec::len)
    }

    pub fn size(&self) -> usize {
        self.counts().iter().product()
    }

    pub fn point(&self, index: usize) -> [f64; 3] {
        let [xs, ys, zs] = &self.per_axis;
        [xs[index % xs.len()], ys[index / xs.len() % ys.len()], zs[index / (xs.len() * ys.len())]]
    }

    /// One coordinate of every point.
    pub fn coordinates(&self, direction: usize) -> Vec<f64> {
        (0..self.size()).map(|index| self.point(index)[direction]).collect()
    }

    /// For every point, the product of its coordinates and a factor.
    fn products(&self, factor: f64) -> Vec<f64> {
        let [xs, ys, zs] = &self.per_axis;
        let rows = zs.iter().flat_map(|z| ys.iter().map(move |y| factor * y * z));
        rows.flat_map(|row| xs.iter().map(move |x| row * x)).collect()
    }

    /// `"x = 0.5, y = 1, t = 2"`.
    pub fn describe(&self, index: usize, t: f64) -> String {
        let coordinates = AXIS_NAMES.iter().zip(self.point(index)).take(self.dimensions);
        let mut text: String = coordinates.map(|(name, value)| format!("{name} = {value}, ")).collect();
        text += &format!("t = {t}");
        text
    }
}
