//! Uniform grids with up to three axes. A system of ODEs has none, and one cell.

use crate::linear::lines::Lines;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
/// The label of a grid without axes.
pub const NO_GRID: &str = "none";

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    pub start: f64,
    pub end: f64,
    pub cells: usize,
    /// Where in its cell an unknown sits: 0.5 at the centre, 1 at the right end.
    pub offset: f64,
}

impl Axis {
    pub fn centred(start: f64, end: f64, cells: usize) -> Self {
        Self { start, end, cells, offset: 0.5 }
    }

    pub fn width(&self) -> f64 {
        (self.end - self.start) / self.cells as f64
    }

    fn at(&self, position: f64) -> f64 {
        self.start + (self.end - self.start) * position / self.cells as f64
    }

    pub fn points(&self) -> Vec<f64> {
        (0..self.cells).map(|i| self.at(i as f64 + self.offset)).collect()
    }

    pub fn faces(&self) -> Vec<f64> {
        (0..=self.cells).map(|i| self.at(i as f64)).collect()
    }
}

/// Fields are stored with x running fastest, then y.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    /// Those beyond `dimensions` have one cell of unit width.
    axes: [Axis; 3],
    dimensions: usize,
}

impl Grid {
    pub fn new(axes: &[Axis]) -> Self {
        let absent = Axis::centred(-0.5, 0.5, 1);
        Self { axes: std::array::from_fn(|k| *axes.get(k).unwrap_or(&absent)), dimensions: axes.len() }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub fn axes(&self) -> impl Iterator<Item = Axis> + use<> {
        self.axes.into_iter().take(self.dimensions)
    }

    /// 0 for x, 1 for y, 2 for z.
    pub fn axis(&self, direction: usize) -> Axis {
        self.axes[direction]
    }

    /// The cells along x, y and z.
    pub fn counts(&self) -> [usize; 3] {
        self.axes.map(|axis| axis.cells)
    }

    pub fn cells(&self) -> usize {
        self.counts().iter().product()
    }

    pub fn cell_volume(&self) -> f64 {
        self.axes().map(|axis| axis.width()).product()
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
        Points { per_axis: self.axes.map(|axis| axis.points()), dimensions: self.dimensions }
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

    /// `"x = 0.5, y = 1, t = 2"`.
    pub fn describe(&self, index: usize, t: f64) -> String {
        let coordinates = AXIS_NAMES.iter().zip(self.point(index)).take(self.dimensions);
        let mut text: String = coordinates.map(|(name, value)| format!("{name} = {value}, ")).collect();
        text += &format!("t = {t}");
        text
    }
}
