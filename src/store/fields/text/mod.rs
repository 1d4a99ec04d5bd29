//! Tables of numbers as spreadsheets and scripts save them, read line by line.

mod head;
mod labelled;
mod matrix;
mod number;
mod rows;
mod titles;

use super::{Found, Reading, Request, arrays};
use crate::base::lines::TextLines;
use head::Head;
use matrix::TextMatrix;
use rows::{Dialect, Row, Rows};
use std::fs::File;
use std::path::Path;

/// The lines of numbers in a file.
#[derive(Clone, Copy)]
struct Body<'a> {
    path: &'a Path,
    longest_line: usize,
    dialect: Dialect,
    first_line: usize,
}

pub fn open_lines(path: &Path, longest: usize) -> Reading<TextLines<File>> {
    TextLines::new(File::open(path).map_err(|error| error.to_string())?, longest)
}

impl Body<'_> {
    fn rows(self) -> Reading<impl Iterator<Item = Reading<Row>>> {
        let rows = Rows::new(open_lines(self.path, self.longest_line)?, self.dialect);
        Ok(rows.filter(move |row| {
            row.as_ref().map_or(true, |row| row.line >= self.first_line && !row.is_comment())
        }))
    }
}

pub fn read(path: &Path, request: &Request) -> Reading<Found> {
    let longest_line = request.longest_line();
    let head = Head::read(open_lines(path, longest_line)?, request)?;
    let body = Body { path, longest_line, dialect: head.dialect, first_line: head.body[0].line };
    let found = read_body(body, &head, request)?;
    Ok(Found { warning: titles::other_time(&head, request).or(found.warning), ..found })
}

fn read_body(body: Body, head: &Head, request: &Request) -> Reading<Found> {
    let is_chosen = !request.columns().is_empty()
        || (0..request.species.len()).any(|index| request.dataset(index).is_some());
    if is_chosen {
        return labelled::read_chosen(body, head, request);
    }
    if let Some(header) = &head.header
        && let Some(found) = labelled::read_unless_title(body, header, request)?
    {
        return Ok(found);
    }
    let found = read_bare(body, head, request)?;
    titles::check_order(head, request)?;
    titles::check_content(head, request).map(|()| found)
}

/// A table without a header that names anything.
fn read_bare(body: Body, head: &Head, request: &Request) -> Reading<Found> {
    let read = |body, has_index| arrays::read(&TextMatrix::scan(body, has_index, request)?, request);
    let Some((below, has_corner)) = below_column_numbers(body, head) else { return read(body, false) };
    if has_corner {
        return read(below, true);
    }
    // Without the corner, 0 and 1 may as well be data.
    read(body, false).or_else(|reason| read(below, false).or(Err(reason)))
}

/// pandas heads unnamed columns with 0, 1, 2, …, after an empty corner if it writes its index.
fn below_column_numbers<'a>(body: Body<'a>, head: &Head) -> Option<(Body<'a>, bool)> {
    let [first, second, ..] = &head.body[..] else { return None };
    let has_corner = first.cells[0].is_empty() && !second.cells[0].is_empty();
    let mut labels = first.cells[usize::from(has_corner)..].iter().zip(0..);
    labels
        .all(|(label, number)| label.parse() == Ok(number))
        .then_some((Body { first_line: second.line, ..body }, has_corner))
}
