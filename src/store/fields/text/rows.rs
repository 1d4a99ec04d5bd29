//! Splits lines into cells.

use super::number;
use crate::base::lines::TextLines;
use crate::store::fields::request::Reading;
use std::{io::Read, path::Path};

/// A quoted cell may span so many lines.
const MOST_JOINED: usize = 10;

#[derive(Clone, Copy)]
pub struct Dialect {
    /// A space means any run of blanks.
    pub delimiter: u8,
    pub decimal: char,
}

impl Dialect {
    /// The most common first.
    pub const ALL: [Self; 9] = [
        Self::new(b',', '.'),
        Self::new(b';', '.'),
        Self::new(b';', ','),
        Self::new(b'\t', '.'),
        Self::new(b'\t', ','),
        Self::new(b'|', '.'),
        Self::new(b' ', '.'),
        Self::new(b',', ','),
        Self::new(b' ', ','),
    ];

    const fn new(delimiter: u8, decimal: char) -> Self {
        Self { delimiter, decimal }
    }

    pub fn is_blank(self) -> bool {
        self.delimiter == b' '
    }

    pub fn numbers_in(self, row: &Row) -> usize {
        row.cells.iter().filter(|cell| number::parse(cell, self.decimal).is_some()).count()
    }

    pub fn value(self, row: &Row, column: usize) -> Reading<f64> {
        let (cell, decimal) = (row.cells.get(column).map_or("", String::as_str), self.decimal);
        number::parse(cell, decimal).ok_or_else(|| {
            let shown: String = cell.chars().take(60).collect();
            let fault = match cell {
                "" => "the cell is empty".into(),
                _ => format!("`{shown}` is not a number with `{decimal}` as its decimal mark"),
            };
            format!("line {}, column {}: {fault}", row.line, column + 1)
        })
    }
}

#[derive(Clone)]
pub struct Row {
    pub line: usize,
    /// At least one, and the last is not empty.
    pub cells: Vec<String>,
    pub has_line_end: bool,
}

impl Row {
    /// The fences of Markdown around a pasted table are comments too. A spreadsheet's errors, such as
    /// `#N/A` and `####`, are none.
    pub fn is_comment(&self) -> bool {
        let starts_words =
            |rest: &str| rest.is_empty() || rest.starts_with(|c: char| c == ' ' || c.is_lowercase());
        let first = &self.cells[0];
        first.starts_with('%')
            || first.starts_with("```")
            || first.strip_prefix('#').is_some_and(starts_words)
    }

    pub fn check_width(&self, width: usize) -> Reading<()> {
        if self.cells.len() <= width {
            return Ok(());
        }
        Err(format!("line {} has {} values, but the table has {width} columns", self.line, self.cells.len()))
    }
}

/// The lines that have any cells.
pub struct Rows<R> {
    lines: TextLines<R>,
    dialect: Dialect,
    parser: csv_core::Reader,
}

impl<R: Read> Rows<R> {
    pub fn new(lines: TextLines<R>, dialect: Dialect) -> Self {
        Self { lines, dialect, parser: csv_core::ReaderBuilder::new().delimiter(dialect.delimiter).build() }
    }

    /// `None` if the text ends inside quotes.
    fn split_quoted(&mut self, text: &str) -> Option<Vec<String>> {
        let input = format!("{text}\n");
        let (mut output, mut ends) = (vec![0; input.len()], vec![0; input.len()]);
        self.parser.reset();
        let (outcome, .., count) = self.parser.read_record(input.as_bytes(), &mut output, &mut ends);
        let starts = std::iter::once(&0).chain(&ends);
        let cells = starts
            .zip(&ends[..count])
            .map(|(&start, &end)| tidy(&String::from_utf8_lossy(&output[start..end])));
        (outcome == csv_core::ReadRecordResult::Record).then(|| cells.collect())
    }

    fn split(&mut self, line: usize, mut text: String) -> Reading<Vec<String>> {
        if self.dialect.is_blank() {
            let quoted =
                text.contains('"').then(|| self.split_quoted(&text.replace(char::is_whitespace, " ")));
            let mut cells = quoted.flatten().unwrap_or_else(|| text.split_whitespace().map(tidy).collect());
            cells.retain(|cell| !cell.is_empty());
            return Ok(cells);
        }
        if !text.contains('"') || text.starts_with("# ") {
            return Ok(text.split(char::from(self.dialect.delimiter)).map(tidy).collect());
        }
        for _ in 0..MOST_JOINED {
            if let Some(cells) = self.split_quoted(&text) {
                return Ok(cells);
            }
            let Some((_, next)) = self.lines.next_line()? else { break };
            text = format!("{text} {next}");
        }
        Err(format!("line {line} opens a quote that is not closed"))
    }

    fn next_row(&mut self) -> Reading<Option<Row>> {
        while let Some((line, text)) = self.lines.next_line()? {
            let mut cells = self.split(line, text)?;
            if let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) {
                cells.truncate(last + 1);
                return Ok(Some(Row { line, cells, has_line_end: self.lines.has_line_end() }));
            }
        }
        Ok(None)
    }
}

impl<R: Read> Iterator for Rows<R> {
    type Item = Reading<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_row().transpose()
    }
}

/// The lines of numbers in a file.
#[derive(Clone, Copy)]
pub struct Body<'a> {
    pub path: &'a Path,
    pub longest_line: usize,
    pub dialect: Dialect,
    pub first_line: usize,
}

impl Body<'_> {
    pub fn rows(self) -> Reading<impl Iterator<Item = Reading<Row>>> {
        let rows = Rows::new(TextLines::open(self.path, self.longest_line)?, self.dialect);
        Ok(rows.filter(move |row| {
            row.as_ref().map_or(true, |row| row.line >= self.first_line && !row.is_comment())
        }))
    }
}

fn tidy(cell: &str) -> String {
    cell.trim().trim_matches(['"', '\'']).trim().into()
}
