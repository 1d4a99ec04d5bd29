//! Second-order `div(D grad u)` on a cell-centred grid, with homogeneous boundary data.

use super::grid::Grid;
use crate::base::simd::vectorized;
use crate::linear::End;

/// The ends of the x and y directions. In 1D the y ends are Neumann.
pub type Ends = [[End; 2]; 2];

#[derive(Clone)]
pub struct Diffusion {
    pub grid: Grid,
    pub ends: Ends,
    /// The diffusivity, if it is the same everywhere.
    pub uniform: Option<f64>,
    /// Conductances `D / h^2`, outer faces weighted by their end: `nx + 1` per row for x,
    /// `nx` per line of faces for y. A uniform operator stores one row and three lines.
    faces: [Vec<f64>; 2],
}

impl Diffusion {
    pub fn uniform(grid: Grid, ends: Ends, diffusivity: f64) -> Self {
        let nx = grid.x.cells;
        let faces = [vec![0.0; nx + 1], vec![0.0; 3 * nx]];
        let mut operator = Self { grid, ends, uniform: Some(diffusivity), faces };
        operator.set_diffusivity(|_, faces| faces.fill(diffusivity));
        operator
    }

    /// An operator whose diffusivity [`Self::set_diffusivity`] is yet to give.
    pub fn varying(grid: Grid, ends: Ends) -> Self {
        let (nx, ny) = (grid.x.cells, grid.rows());
        Self { grid, ends, uniform: None, faces: [vec![0.0; (nx + 1) * ny], vec![0.0; nx * (ny + 1)]] }
    }

    /// `fill(direction, values)` writes `D` on that direction's faces, row by row.
    pub fn set_diffusivity(&mut self, mut fill: impl FnMut(usize, &mut [f64])) {
        for direction in 0..self.grid.axes().count() {
            fill(direction, &mut self.faces[direction]);
        }
        self.uniform = self.uniform.map(|_| self.faces[0][0]);
        self.weigh_faces();
    }

    fn weigh_faces(&mut self) {
        let nx = self.grid.x.cells;
        let [x_faces, y_faces] = &mut self.faces;
        let x_scale = self.grid.x.width().powi(-2);
        let y_scale = self.grid.y.map_or(0.0, |y| y.width().powi(-2));
        x_faces.iter_mut().for_each(|face| *face *= x_scale);
        y_faces.iter_mut().for_each(|face| *face *= y_scale);
        // The two outer faces of a periodic direction are one face.
        let weigh = |faces: &mut [f64], first: usize, last: usize, [low, high]: [End; 2]| {
            faces[last] = high.weight() * faces[if high == End::Periodic { first } else { last }];
            faces[first] *= low.weight();
        };
        x_faces.chunks_mut(nx + 1).for_each(|row| weigh(row, 0, nx, self.ends[0]));
        let top = y_faces.len() - nx;
        (0..nx).for_each(|i| weigh(y_faces, i, top + i, self.ends[1]));
    }

    /// The conductances between the cells of a row, outer faces included.
    pub fn x_faces(&self, row: usize) -> &[f64] {
        let len = self.grid.x.cells + 1;
        &self.faces[0][if self.uniform.is_some() { 0 } else { row * len }..][..len]
    }

    /// The conductances below a row; `row = ny` gives the top edge.
    pub fn y_faces(&self, row: usize) -> &[f64] {
        let nx = self.grid.x.cells;
        let stored = match self.uniform {
            Some(_) => row.min(1) + usize::from(row == self.grid.rows()),
            None => row,
        };
        &self.faces[1][stored * nx..][..nx]
    }

    /// The cell or row across the low and the high face of `index`, if there is one.
    fn neighbours(&self, direction: usize, index: usize) -> [Option<usize>; 2] {
        let count = [self.grid.x.cells, self.grid.rows()][direction];
        let periodic = self.ends[direction][0] == End::Periodic;
        [
            (index > 0 || periodic).then_some((index + count - 1) % count),
            (index + 1 < count || periodic).then_some((index + 1) % count),
        ]
    }

    /// `out += L u`.
    pub fn add_to(&self, u: &[f64], out: &mut [f64]) {
        let nx = self.grid.x.cells;
        for (j, (row, out)) in u.chunks_exact(nx).zip(out.chunks_exact_mut(nx)).enumerate() {
            let k = self.x_faces(j);
            for i in [0, nx - 1] {
                let [left, right] = self.neighbours(0, i).map(|cell| cell.map_or(0.0, |i| row[i]));
                out[i] += k[i] * (left - row[i]) + k[i + 1] * (right - row[i]);
            }
            vectorized!(_ => {
                let cells = row.iter().zip(&row[1..]).zip(&row[2..]);
                let faces = k[1..].iter().zip(&k[2..]);
                for ((out, ((left, own), right)), (a, b)) in out[1..].iter_mut().zip(cells).zip(faces) {
                    *out += a * (left - own) + b * (right - own);
                }
            });
            if self.grid.y.is_none() {
                continue;
            }
            for (side, neighbour) in self.neighbours(1, j).into_iter().enumerate() {
                let (present, other) = neighbour.map_or((0.0, row), |j| (1.0, &u[j * nx..][..nx]));
                let faces = self.y_faces(j + side);
                vectorized!(_ => for (((out, own), other), k) in out.iter_mut().zip(row).zip(other).zip(faces) {
                    *out += k * (present * other - own);
                });
            }
        }
    }

    /// Reports the entries of `L` as `(row, column, value)`.
    pub fn entries(&self, mut entry: impl FnMut(usize, usize, f64)) {
        let nx = self.grid.x.cells;
        for cell in 0..self.grid.cells() {
            let (i, j) = (cell % nx, cell / nx);
            let mut diagonal = 0.0;
            for side in 0..2 {
                let along_x = self.neighbours(0, i)[side].map(|i| j * nx + i);
                let along_y = self.neighbours(1, j)[side].map(|j| j * nx + i);
                for (other, k) in [(along_x, self.x_faces(j)[i + side]), (along_y, self.y_faces(j + side)[i])]
                {
                    diagonal -= k;
                    if let Some(other) = other {
                        entry(cell, other, k);
                    }
                }
            }
            entry(cell, cell, diagonal);
        }
    }
}
