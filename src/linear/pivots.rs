//! Tridiagonal factors along y for eight transform modes at once.

use super::End;
use crate::base::simd::{LANES, Line};

/// Factors `diagonal - coupling * (second difference)` for one tile of modes.
pub struct Pivots {
    /// Inverse pivots, until they stop changing: a few rows for all but the smoothest modes.
    leading: Vec<Line>,
    last: Line,
    rows: usize,
    /// For a periodic line: `q = T^-1 (e_first - e_last)` by row, with `T` the no-flux matrix.
    pub wrap: Vec<Line>,
    /// The Sherman-Morrison scale: the solution is `T^-1 b - wrap_scale (q . b) q`.
    pub wrap_scale: Line,
}

fn lanes(value: impl FnMut(usize) -> f64) -> Line {
    Line(std::array::from_fn(value))
}

impl Pivots {
    pub fn new(diagonal: [f64; LANES], coupling: f64, rows: usize, ends: [End; 2]) -> Self {
        let outer = ends.map(|end| if end == End::Periodic { 0.0 } else { end.weight() * coupling });
        // A pivot is kept as its excess over the coupling, which needs no subtraction.
        let mut excess = lanes(|k| diagonal[k] + outer[0]);
        let mut leading = Vec::new();
        loop {
            let inverse = lanes(|k| 1.0 / (excess.0[k] + coupling));
            leading.push(inverse);
            let next = lanes(|k| diagonal[k] + coupling * (1.0 / (1.0 + coupling / excess.0[k])));
            if leading.len() == rows || next == excess {
                break;
            }
            excess = next;
        }
        let last = lanes(|k| 1.0 / (excess.0[k] + outer[1]));
        let mut pivots = Self { leading, last, rows, wrap: Vec::new(), wrap_scale: Line::default() };
        if ends[0] == End::Periodic {
            pivots.close_periodic_line(coupling);
        }
        pivots
    }

    /// The inverse pivot of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &Line {
        if row + 1 == self.rows { &self.last } else { &self.leading[row.min(self.leading.len() - 1)] }
    }

    /// The inverse pivot that all of `rows` share, if they do.
    #[inline(always)]
    pub fn settled(&self, rows: std::ops::Range<usize>) -> Option<&Line> {
        self.leading.last().filter(|_| rows.start + 1 >= self.leading.len() && rows.end < self.rows)
    }

    fn close_periodic_line(&mut self, coupling: f64) {
        let last = self.rows - 1;
        let mut wrap = vec![Line::default(); self.rows];
        let mut carry = Line::default();
        // Entries that have decayed to nothing would only slow the solve down as subnormals.
        let flush = |value: f64| if value.abs() < 1e-100 { 0.0 } else { value };
        for (row, q) in wrap.iter_mut().enumerate() {
            let source = f64::from(row == 0) - f64::from(row == last);
            carry = lanes(|k| flush((source + coupling * carry.0[k]) * self.row(row).0[k]));
            *q = carry;
        }
        carry = Line::default();
        for (row, q) in wrap.iter_mut().enumerate().rev() {
            carry = lanes(|k| flush(q.0[k] + coupling * self.row(row).0[k] * carry.0[k]));
            *q = carry;
        }
        self.wrap_scale = lanes(|k| coupling / (1.0 + coupling * (wrap[0].0[k] - wrap[last].0[k])));
        self.wrap = wrap;
    }
}
