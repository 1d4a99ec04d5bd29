//! A table without a header, as an archive of one array and perhaps its times.

use super::rows::Body;
use crate::store::fields::archive::{Archive, Dimension, Entry, Notation};
use crate::store::fields::request::{Reading, Request};
use std::ops::Range;

const VALUES: usize = 0;

pub struct TextMatrix<'a> {
    body: Body<'a>,
    /// The values, then the times if the rows start with one.
    entries: Vec<Entry>,
    /// Before it lie empty cells, an index or the time.
    first_column: usize,
}

impl<'a> TextMatrix<'a> {
    /// Measures the table, and keeps none of it.
    pub fn scan(body: Body<'a>, has_index: bool, request: &Request) -> Reading<Self> {
        let (mut rows, mut width, mut margin) = (0, 0, 0);
        let mut counts_from = [true; 2];
        let mut has_numeric_index = has_index;
        for row in body.rows()? {
            let row = row?;
            if request
                .species
                .iter()
                .position(|name| *name == row.cells[0])
                .is_some_and(|place| place != rows)
                && has_index
            {
                return Err(format!(
                    "line {}: the rows name the species in another order than the problem; save each as a column",
                    row.line
                ));
            }
            has_numeric_index = has_numeric_index && body.dialect.value(&row, 0).is_ok();
            let empty = row.cells.iter().take_while(|cell| cell.is_empty()).count();
            if rows == 0 {
                (width, margin) = (row.cells.len(), empty);
            }
            row.check_width(width)?;
            if row.cells.len() < width {
                (empty..width).try_for_each(|column| body.dialect.value(&row, column).map(drop))?;
            }
            margin = margin.min(empty);
            for (first, holds) in counts_from.iter_mut().enumerate() {
                *holds = *holds && body.dialect.value(&row, empty) == Ok((first + rows) as f64);
            }
            rows += 1;
        }
        let has_row_per_cell = rows == request.cells() && rows > 1;
        let mut first_column = margin + usize::from(has_index);
        let has_times = !has_row_per_cell && width == first_column + 1 + request.unknowns();
        // With a row for each cell, the count may also be the coordinate.
        let is_counted = !has_index && !has_row_per_cell && rows > 2 && counts_from.contains(&true);
        if has_times || (is_counted && width > first_column + 1) {
            first_column += 1;
        }
        // pandas' index is the time, unless it counts the rows or is the coordinate of a matrix.
        let is_indexed_by_time = has_numeric_index
            && !counts_from.contains(&true)
            && !has_row_per_cell
            && rows > 1
            && width == first_column + request.unknowns();
        let has_times = has_times || is_indexed_by_time;
        let mut entries = vec![Entry::new("table".into(), vec![rows, width.saturating_sub(first_column)])];
        entries.extend(has_times.then(|| Entry::new("t".into(), vec![rows])));
        Ok(Self { body, entries, first_column })
    }
}

impl Archive for TextMatrix<'_> {
    fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn notation(&self) -> Notation {
        Notation::Text { first_column: self.first_column }
    }

    fn dimensions(&self, entry: usize) -> Vec<Dimension> {
        let has_times = entry == VALUES && self.entries.len() > 1;
        let time = Dimension { name: "t".into(), coordinates: None };
        if has_times { vec![time, Dimension::default()] } else { Vec::new() }
    }

    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        let columns = match entry {
            VALUES => self.first_column + ranges[1].start..self.first_column + ranges[1].end,
            _ => self.first_column - 1..self.first_column,
        };
        let mut values = Vec::new();
        for row in self.body.rows()?.take(ranges[0].end).skip(ranges[0].start) {
            let row = row?;
            for column in columns.clone() {
                values.push(self.body.dialect.value(&row, column)?);
            }
        }
        Ok(values)
    }
}
