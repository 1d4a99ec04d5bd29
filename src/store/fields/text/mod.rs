//! Tables of numbers as spreadsheets and scripts save them, read line by line.

mod ending;
mod head;
mod labelled;
mod matrix;
mod number;
mod rows;
mod titles;

use super::arrays;
use super::request::{Found, Reading, Request};
use crate::base::lines::TextLines;
use head::{Head, below_column_numbers};
use matrix::TextMatrix;
use rows::Body;
use std::path::Path;

pub fn read(path: &Path, request: &Request) -> Reading<Found> {
    let longest_line = request.longest_line();
    let head = Head::read(TextLines::open(path, longest_line)?, request)?;
    let body = Body { path, longest_line, dialect: head.dialect, first_line: head.body[0].line };
    let found = read_body(body, &head, request)?;
    let warning = ending::check(body)?.or_else(|| titles::other_time(&head, request));
    Ok(Found { warning: warning.or(found.warning), ..found })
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
