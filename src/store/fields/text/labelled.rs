//! Tables whose columns have names. Of a history, only the rows of the final time are kept.

use super::head::{Head, Header, below_column_numbers, starts_with_index};
use super::rows::{Body, Row};
use crate::base::names::listed;
use crate::store::fields::columns::{self, HOW_TO_CHOOSE, Roles};
use crate::store::fields::naming::{is_rival, seems_no_result};
use crate::store::fields::request::{Found, Reading, Request};

/// The rows of one time.
struct Kept {
    /// By column; empty for those that are not used.
    table: Vec<Vec<f64>>,
    lines: Vec<usize>,
    /// Rows beyond the number of cells are counted only.
    count: usize,
    time: Option<f64>,
}

/// `None` if the header turns out to be a title.
pub fn read_unless_title(body: Body, header: &Header, request: &Request) -> Reading<Option<Found>> {
    let starts_with_species =
        request.species.iter().any(|name| columns::labelled(&header.labels, name, request) == [0]);
    // A comment such as `u final values`, over the grid and all species.
    let may_be_title = header.row.is_comment()
        && starts_with_species
        && !request.axes.is_empty()
        && header.labels.len() == request.axes.len() + request.species.len();
    let roles = match Roles::from_labels(&header.labels, request) {
        Err(_) if may_be_title => return Ok(None),
        roles => roles?,
    };
    let kept = Kept::read(body, Some(&header.row), header.labels.len(), &roles, request)?;
    if !roles.has_coordinates() && roles.time.is_none() {
        let is_no_species = |column: &usize| {
            let values = &kept.table[*column];
            columns::is_grid(values, request) || (*column == 0 && columns::is_index(values))
        };
        let may_be_matrix = kept.count != request.cells() && header.row.is_comment();
        // If every column is named as a species, none is left to be the grid.
        let has_other_columns = header.labels.len() != request.species.len();
        if has_other_columns && (may_be_matrix || roles.species.iter().any(is_no_species)) {
            return Ok(None);
        }
    }
    check_rivals(&header.labels, &roles, request)?;
    kept.found(&roles, &header.labels, request).map(Some)
}

/// Refuses `u` beside `u_num`, which may be the result, and `u (exact)`, which is none.
fn check_rivals(labels: &[String], roles: &Roles, request: &Request) -> Reading<()> {
    for (name, &column) in request.species.iter().zip(&roles.species).filter(|_| request.end.is_some()) {
        let is_candidate = |other: &usize| {
            *other == column || (roles.time != Some(*other) && is_rival(&labels[*other], name, request))
        };
        let candidates = Vec::from_iter((0..labels.len()).filter(is_candidate).map(|other| &labels[other]));
        let remark = labels[column].split_once(['(', '[']).map_or("", |(_, remark)| remark);
        if candidates.len() > 1 || seems_no_result(remark) {
            return Err(format!(
                "it is not clear which column is `{name}` at the end; candidates: {}{}",
                listed(&candidates, columns::MOST_LISTED),
                request.advice(HOW_TO_CHOOSE)
            ));
        }
    }
    Ok(())
}

/// With the columns that the user names.
pub fn read_chosen(body: Body, head: &Head, request: &Request) -> Reading<Found> {
    let own = head.header.as_ref().map_or_else(|| head.any_labels(), |header| header.labels.clone());
    let numbered = below_column_numbers(body, head);
    let width = head.body[usize::from(numbered.is_some())].cells.len();
    let labels = columns::chosen_labels(&own, width, request).or_else(|reason| {
        // The user need not name an index.
        let is_indexed =
            width > 1 && starts_with_index(&head.body[usize::from(numbered.is_some())..], head.dialect);
        let rest =
            columns::chosen_labels(&[], width - 1, request).ok().filter(|_| is_indexed).ok_or(reason)?;
        Ok::<_, String>([vec![String::new()], rest].concat())
    })?;
    let roles = Roles::from_labels(&labels, request)?;
    let repeated = head.header.as_ref().map(|header| &header.row);
    let shown =
        if labels.ends_with(request.columns()) && !request.columns().is_empty() { &labels } else { &own };
    let read =
        |body| Kept::read(body, repeated, labels.len(), &roles, request)?.found(&roles, shown, request);
    read(body).or_else(|reason| numbered.and_then(|(below, _)| read(below).ok()).ok_or(reason))
}

impl Kept {
    fn new(width: usize, time: Option<f64>) -> Self {
        Self { table: vec![Vec::new(); width], lines: Vec::new(), count: 0, time }
    }

    fn read(
        body: Body,
        header: Option<&Row>,
        width: usize,
        roles: &Roles,
        request: &Request,
    ) -> Reading<Self> {
        let (needed, possible) = roles.columns();
        let mut kept = Self::new(width, None);
        let mut last_time = None;
        // Whether rows of other times came before the kept ones, and none after them.
        let mut ends_history = false;
        for row in body.rows()? {
            let row = row?;
            if header.is_some_and(|header| header.cells == row.cells) {
                continue;
            }
            row.check_width(width)?;
            last_time = roles.time.map(|column| body.dialect.value(&row, column)).transpose()?;
            if last_time.is_some_and(|time| request.check_time(time).is_err()) {
                ends_history = kept.count == 0;
                continue;
            }
            // The later time counts if there is no end to look for, or after a last step of the size of round-off.
            let is_repeat = ends_history && kept.count == request.cells();
            if last_time != kept.time && (request.end.is_none() || is_repeat) {
                kept.restart();
            }
            kept.time = last_time;
            kept.count += 1;
            if kept.count <= request.cells() {
                kept.lines.push(row.line);
                for &column in &needed {
                    kept.table[column].push(body.dialect.value(&row, column)?);
                }
                for &column in &possible {
                    kept.table[column].push(body.dialect.value(&row, column).unwrap_or(f64::NAN));
                }
            } else if kept.count == request.cells() + 1 {
                // Words below the table are a likelier cause than its length.
                body.dialect.value(&row, needed[0])?;
            }
        }
        last_time.filter(|_| kept.count == 0).map_or(Ok(()), |time| request.check_time(time))?;
        Ok(kept)
    }

    fn restart(&mut self) {
        self.table.iter_mut().for_each(Vec::clear);
        self.lines.clear();
        self.count = 0;
    }

    fn found(&self, roles: &Roles, labels: &[String], request: &Request) -> Reading<Found> {
        let (count, cells) = (self.count, request.cells());
        let when = self.time.map_or(String::new(), |time| format!(" at time {time}"));
        if count != cells {
            let advice = request.advice("another grid needs --grid, and a history a column `t`");
            return Err(format!(
                "wrong shape: the table has {count} rows of numbers{when}, expected {cells}, one per cell{advice}"
            ));
        }
        let source = |&column: &usize| match labels.get(column).filter(|label| !label.is_empty()) {
            Some(label) => format!("column {} ({label}){when}", column + 1),
            None => format!("column {}{when}", column + 1),
        };
        Ok(Found {
            state: roles.state(&self.table, |row| format!("line {}", self.lines[row]), request)?,
            read_from: roles.species.iter().map(source).collect(),
            ..Found::default()
        })
    }
}
