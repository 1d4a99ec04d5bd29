//! Second-order `div(D grad u)` on a cell-centred grid, with homogeneous boundary data.

use super::grid::Grid;
use crate::base::simd::vectorized;
use crate::base::threads;
use crate::linear::End;
use crate::linear::lines::Lines;
use crate::linear::modes::Ends;

#[derive(Clone)]
pub struct Diffusion {
    pub grid: Grid,
    pub ends: Ends,
    /// The diffusivity along each direction, if it is the same everywhere.
    pub uniform: Option<[f64; 3]>,
    /// Conductances `D / h^2` on the faces of each direction, outer faces weighted by their end.
    /// A uniform operator stores one row for x, and for y and z a first, an inner and a last row.
    faces: [Vec<f64>; 3],
}

impl Diffusion {
    pub fn uniform(grid: Grid, ends: Ends, diffusivity: f64) -> Self {
        let mut operator = Self::new(grid, ends, true);
        operator.set_diffusivity(|_, faces| faces.fill(diffusivity));
        operator
    }

    /// An operator whose diffusivity [`Self::set_diffusivity`] is yet to give.
    pub fn new(grid: Grid, ends: Ends, is_uniform: bool) -> Self {
        let uniform = is_uniform.then_some([0.0; 3]);
        let mut operator = Self { grid, ends, uniform, faces: Default::default() };
        for direction in 0..operator.grid.dimensions() {
            let stored = operator.stored(direction);
            operator.faces[direction] = vec![0.0; stored.len * stored.count()];
        }
        operator
    }

    /// The memory of one.
    pub fn bytes(grid: &Grid, is_uniform: bool) -> f64 {
        let per_direction = if is_uniform { grid.cells().min(3 * grid.axis(0).cells) } else { grid.cells() };
        8.0 * (grid.dimensions() * per_direction) as f64
    }

    /// The most entries that [`Self::entries`] gives.
    pub fn entry_count(grid: &Grid) -> f64 {
        ((2 * grid.dimensions() + 1) * grid.cells()) as f64
    }

    /// How the conductances of a direction are stored.
    fn stored(&self, direction: usize) -> Lines {
        let (lines, nx) = (self.grid.lines(direction), self.grid.axis(0).cells);
        match (self.uniform, direction) {
            (None, _) => lines.with_len(lines.len + 1),
            (Some(_), 0) => Lines { len: nx + 1, stride: 1, slabs: 1 },
            (Some(_), _) => Lines { len: 3, stride: nx, slabs: 1 },
        }
    }

    /// `fill(direction, values)` writes `D` on that direction's faces.
    pub fn set_diffusivity(&mut self, mut fill: impl FnMut(usize, &mut [f64])) {
        for direction in 0..self.grid.dimensions() {
            let (stored, [low, high]) = (self.stored(direction), self.ends[direction]);
            let faces = &mut self.faces[direction];
            fill(direction, faces);
            if let Some(uniform) = &mut self.uniform {
                uniform[direction] = faces[0];
            }
            let scale = self.grid.axis(direction).width().powi(-2);
            faces.iter_mut().for_each(|face| *face *= scale);
            for line in 0..stored.count() {
                let (first, last) = (stored.index(line, 0), stored.index(line, stored.len - 1));
                // The two outer faces of a periodic direction are one face.
                faces[last] = high.weight() * faces[if high == End::Periodic { first } else { last }];
                faces[first] *= low.weight();
            }
        }
    }

    /// The conductances between the cells of a row along x, outer faces included.
    pub fn x_faces(&self, row: usize) -> &[f64] {
        let len = self.grid.axis(0).cells + 1;
        &self.faces[0][if self.uniform.is_some() { 0 } else { row * len }..][..len]
    }

    /// The conductances on one side of a cell, and of the cells that follow it in its row.
    pub fn faces_from(&self, cell: usize, direction: usize, side: usize) -> &[f64] {
        let (lines, stored) = (self.grid.lines(direction), self.stored(direction));
        let face = lines.position(cell) + side;
        let index = match (self.uniform, direction) {
            (None, _) => stored.index(lines.line(cell), face),
            (Some(_), 0) => face,
            (Some(_), _) => stored.index(cell % stored.stride, face.min(1) + usize::from(face == lines.len)),
        };
        &self.faces[direction][index..]
    }

    /// The cell across one face of a cell, if there is one.
    pub fn neighbour(&self, cell: usize, direction: usize, side: usize) -> Option<usize> {
        let lines = self.grid.lines(direction);
        let (is_outer, span) = (lines.position(cell) == side * (lines.len - 1), lines.slab() - lines.stride);
        match (is_outer, side) {
            (false, 0) => Some(cell - lines.stride),
            (false, _) => Some(cell + lines.stride),
            _ if self.ends[direction][side] != End::Periodic => None,
            (true, 0) => Some(cell + span),
            (true, _) => Some(cell - span),
        }
    }

    /// `out += L u`.
    pub fn add_to(&self, u: &[f64], out: &mut [f64]) {
        let nx = self.grid.axis(0).cells;
        let len = threads::part_len(out.len(), nx, 4 * out.len());
        threads::each(out.chunks_mut(len).enumerate(), |(part, out)| {
            self.add_to_rows(u, part * len / nx, out)
        });
    }

    /// `out` starts at the row `first`.
    fn add_to_rows(&self, u: &[f64], first: usize, out: &mut [f64]) {
        let nx = self.grid.axis(0).cells;
        let wraps = self.ends[0][0] == End::Periodic;
        for (j, (row, out)) in (first..).zip(u[first * nx..].chunks_exact(nx).zip(out.chunks_exact_mut(nx))) {
            let k = self.x_faces(j);
            let [before, after] = if wraps { [row[nx - 1], row[0]] } else { [0.0; 2] };
            for (i, left, right) in [(0, before, row[1]), (nx - 1, row[nx - 2], after)] {
                out[i] += k[i] * (left - row[i]) + k[i + 1] * (right - row[i]);
            }
            vectorized!(_ => {
                let cells = row.iter().zip(&row[1..]).zip(&row[2..]);
                let faces = k[1..].iter().zip(&k[2..]);
                for ((out, ((left, own), right)), (a, b)) in out[1..].iter_mut().zip(cells).zip(faces) {
                    *out += a * (left - own) + b * (right - own);
                }
            });
            for (direction, side) in self.sides().skip(2) {
                let neighbour = self.neighbour(j * nx, direction, side);
                let (present, other) = neighbour.map_or((0.0, row), |first| (1.0, &u[first..]));
                let faces = self.faces_from(j * nx, direction, side);
                vectorized!(_ => for (((out, own), other), k) in out.iter_mut().zip(row).zip(other).zip(faces) {
                    *out += k * (present * other - own);
                });
            }
        }
    }

    /// The sides of a cell, as `(direction, side)`.
    pub fn sides(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..2 * self.grid.dimensions()).map(|index| (index / 2, index % 2))
    }

    /// Reports the entries of `L` as `(row, column, value)`.
    pub fn entries(&self, mut entry: impl FnMut(usize, usize, f64)) {
        for cell in 0..self.grid.cells() {
            let mut diagonal = 0.0;
            for side in 0..2 {
                for direction in 0..self.grid.dimensions() {
                    let k = self.faces_from(cell, direction, side)[0];
                    diagonal -= k;
                    if let Some(other) = self.neighbour(cell, direction, side) {
                        entry(cell, other, k);
                    }
                }
            }
            entry(cell, cell, diagonal);
        }
    }
}
