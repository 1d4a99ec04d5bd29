//! Uniform grids on an interval or a rectangle.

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

/// Fields are stored row by row, with x running fastest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    pub x: Axis,
    pub y: Option<Axis>,
}

impl Grid {
    pub fn axes(&self) -> impl Iterator<Item = Axis> + use<> {
        std::iter::once(self.x).chain(self.y)
    }

    pub fn rows(&self) -> usize {
        self.y.map_or(1, |y| y.cells)
    }

    pub fn cells(&self) -> usize {
        self.x.cells * self.rows()
    }

    pub fn cell_volume(&self) -> f64 {
        self.axes().map(|axis| axis.width()).product()
    }

    /// `(m)` or `(ny, nx)`, as in stored files.
    pub fn shape(&self) -> Vec<usize> {
        self.y.iter().chain([&self.x]).map(|axis| axis.cells).collect()
    }

    /// The y of each row; a single zero in 1D.
    pub fn row_positions(&self) -> Vec<f64> {
        self.y.map_or(vec![0.0], |y| y.points())
    }

    /// The x and y whose product lattice holds the unknowns.
    pub fn centres(&self) -> (Vec<f64>, Vec<f64>) {
        (self.x.points(), self.row_positions())
    }

    /// The lattice of the faces that cross a direction (0 for x, 1 for y).
    pub fn faces(&self, direction: usize) -> (Vec<f64>, Vec<f64>) {
        match self.y {
            Some(y) if direction == 1 => (self.x.points(), y.faces()),
            _ => (self.x.faces(), self.row_positions()),
        }
    }

    /// The lattice of the outer faces at the low (0) or high (1) side of a direction.
    pub fn edge(&self, direction: usize, side: usize) -> (Vec<f64>, Vec<f64>) {
        let end = |axis: Axis| vec![[axis.start, axis.end][side]];
        match self.y {
            Some(y) if direction == 1 => (self.x.points(), end(y)),
            _ => (end(self.x), self.row_positions()),
        }
    }

    /// `"400"` or `"400x200"`, x first.
    pub fn label(&self) -> String {
        self.axes().map(|axis| axis.cells.to_string()).collect::<Vec<_>>().join("x")
    }
}
