//! One direction of a grid: an interval that is cut into cells.

use std::sync::Arc;

#[derive(Debug, Clone, PartialEq)]
pub struct Axis {
    pub start: f64,
    pub end: f64,
    pub cells: usize,
    /// Where in its cell an unknown sits: 0.5 at the centre, 1 at the right end.
    pub offset: f64,
    /// Present if the cells differ in width.
    stretched_faces: Option<Arc<[f64]>>,
}

impl Axis {
    pub fn centred(start: f64, end: f64, cells: usize) -> Self {
        Self { start, end, cells, offset: 0.5, stretched_faces: None }
    }

    /// The cells between rising faces, with the unknowns midway between them.
    pub fn stretched(faces: Vec<f64>) -> Self {
        let cells = faces.len() - 1;
        let even = Self::centred(faces[0], faces[cells], cells);
        Self { stretched_faces: Some(faces.into()), ..even }
    }

    /// The same interval, with so many cells of one width.
    pub fn evenly(&self, cells: usize, offset: f64) -> Self {
        Self { offset, ..Self::centred(self.start, self.end, cells) }
    }

    pub fn is_stretched(&self) -> bool {
        self.stretched_faces.is_some()
    }

    /// The mean width of the cells.
    pub fn width(&self) -> f64 {
        (self.end - self.start) / self.cells as f64
    }

    pub fn width_of(&self, cell: usize) -> f64 {
        self.stretched_faces.as_ref().map_or(self.width(), |faces| faces[cell + 1] - faces[cell])
    }

    /// The width of the outermost cell at the low (0) or high (1) side.
    pub fn width_at(&self, side: usize) -> f64 {
        self.width_of(side * (self.cells - 1))
    }

    /// The widths of the two cells of a face. Beyond a wall lies the mirror image of the last cell.
    pub fn widths_beside(&self, face: usize, is_periodic: bool) -> [f64; 2] {
        let cells = match is_periodic {
            true => [(face + self.cells - 1) % self.cells, face % self.cells],
            false => [face.saturating_sub(1), face.min(self.cells - 1)],
        };
        cells.map(|cell| self.width_of(cell))
    }

    /// How far the centres of the first `count` cells lie from a side, in widths of the outermost one.
    pub fn depths(&self, side: usize, count: usize) -> Vec<f64> {
        let (unit, mut passed) = (self.width_at(side), 0.0);
        let depth = |k: usize| {
            let width = self.width_of([k, self.cells - 1 - k][side]) / unit;
            passed += width;
            passed - 0.5 * width
        };
        (0..count.min(self.cells)).map(depth).collect()
    }

    /// The coordinate at a position that counts cells, with the faces at whole numbers.
    fn at(&self, position: f64) -> f64 {
        let Some(faces) = &self.stretched_faces else {
            return self.start + (self.end - self.start) * position / self.cells as f64;
        };
        match (position as usize, position.fract()) {
            (face, 0.0) => faces[face],
            (cell, share) => faces[cell] + share * self.width_of(cell),
        }
    }

    /// Where a point would lie if all cells had the mean width.
    pub fn unstretched(&self, coordinate: f64) -> f64 {
        let Some(faces) = &self.stretched_faces else { return coordinate };
        let cell = self.cell_at(coordinate);
        self.start + (cell as f64 + (coordinate - faces[cell]) / self.width_of(cell)) * self.width()
    }

    /// The cell that holds a point, or else the nearest one.
    pub fn cell_at(&self, coordinate: f64) -> usize {
        match &self.stretched_faces {
            Some(faces) => faces[1..self.cells].partition_point(|&face| face <= coordinate),
            None => (((coordinate - self.start) / self.width()) as usize).min(self.cells - 1),
        }
    }

    pub fn point(&self, cell: usize) -> f64 {
        self.at(cell as f64 + self.offset)
    }

    pub fn points(&self) -> Vec<f64> {
        (0..self.cells).map(|cell| self.point(cell)).collect()
    }

    pub fn faces(&self) -> Vec<f64> {
        (0..=self.cells).map(|i| self.at(i as f64)).collect()
    }

    /// The integral of `x^power` over each cell.
    pub fn measures(&self, power: i32) -> Vec<f64> {
        // `(b^(n+1) - a^(n+1)) / (b - a)` as a sum, which loses no digits in a thin cell.
        let measure = |(cell, ends): (usize, &[f64])| {
            let sum: f64 = (0..=power).map(|k| ends[0].powi(k) * ends[1].powi(power - k)).sum();
            self.width_of(cell) * sum / f64::from(power + 1)
        };
        self.faces().windows(2).enumerate().map(measure).collect()
    }
}
