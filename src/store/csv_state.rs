//! Tables of numbers as spreadsheets and scripts save them.

use super::Array;

/// A line's number and its cells.
type Row = (usize, Vec<String>);

/// Delimiters and decimal marks, the most common first.
const DIALECTS: [(u8, char); 9] = [
    (b',', '.'),
    (b';', '.'),
    (b';', ','),
    (b'\t', '.'),
    (b'\t', ','),
    (b'|', '.'),
    (b' ', '.'),
    (b',', ','),
    (b' ', ','),
];

pub struct Table {
    /// The line that names the wanted columns, if there is one.
    pub header: Option<Vec<String>>,
    rows: Vec<Row>,
    decimal: char,
}

/// The cells of every line that has any. A space as delimiter means any run of blanks.
fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let tidy = |cell: &str| cell.trim().trim_matches(['"', '\'']).trim().to_string();
    let mut rows: Vec<Row> = if delimiter == b' ' {
        text.lines()
            .enumerate()
            .map(|(index, line)| (index + 1, line.split_whitespace().map(tidy).collect()))
            .collect()
    } else {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(text.as_bytes());
        let line = |record: &csv::StringRecord| {
            // The reader reports a record as starting at the blank lines before it.
            let position = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
            position.0 + text.as_bytes()[position.1..].iter().take_while(|&&byte| byte == b'\n').count()
        };
        reader.records().flatten().map(|record| (line(&record), record.iter().map(tidy).collect())).collect()
    };
    for (_, cells) in &mut rows {
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    }
    rows.retain(|row| !row.1.is_empty());
    let margin =
        rows.iter().map(|row| row.1.iter().take_while(|cell| cell.is_empty()).count()).min().unwrap_or(0);
    rows.iter_mut().for_each(|row| drop(row.1.drain(..margin)));
    rows
}

/// Reads a number whose decimal mark is given; the other mark may group thousands.
fn number(cell: &str, decimal: char) -> Option<f64> {
    let cell = cell.strip_prefix("=\"").or(cell.strip_prefix('=')).unwrap_or(cell);
    let grouping = [if decimal == '.' { ',' } else { '.' }, ' ', '\u{a0}', '\u{202f}', '\'', '’'];
    let (whole, fraction) =
        cell.split_once(decimal).map_or((cell, None), |(whole, fraction)| (whole, Some(fraction)));
    let mut groups = whole.split(grouping);
    let leading = groups.next()?.trim_start_matches(['+', '-', '−']);
    let is_grouped = (1..=3).contains(&leading.len()) && !leading.starts_with('0') && fraction.is_some();
    if !groups.all(|group| is_grouped && group.len() == 3) {
        return None;
    }
    let plain =
        whole.replace(grouping, "") + &fraction.map_or(String::new(), |fraction| format!(".{fraction}"));
    plain.replace('−', "-").replace(['D', 'd'], "e").parse().ok()
}

/// The columns labelled `name`. Case and a trailing unit such as `(mol/l)` matter only in a tie.
pub fn columns_named(header: &[String], name: &str) -> Vec<usize> {
    let matching =
        |same: &dyn Fn(&str) -> bool| Vec::from_iter((0..header.len()).filter(|&index| same(&header[index])));
    let exact = matching(&|label| label == name);
    let bare = |label: &str| label.split(['(', '[']).next().unwrap_or("").trim().eq_ignore_ascii_case(name);
    if exact.is_empty() { matching(&bare) } else { exact }
}

/// A header's labels, without the `#` that NumPy puts in front.
fn labels(cells: &[String], delimiter: u8) -> Vec<String> {
    let labels = cells.iter().map(|cell| cell.trim_start_matches(['#', '%']).trim().to_string());
    labels.filter(|label| delimiter != b' ' || !label.is_empty()).collect()
}

impl Table {
    /// `names` are the columns that a header may have. The dialect that reads the most wins.
    pub fn parse(text: &str, names: &[String]) -> Result<Self, String> {
        let sample: String = text.lines().take(200).flat_map(|line| [line, "\n"]).collect();
        let merit = |&dialect: &(u8, char)| {
            let table = Self::in_dialect(&sample, dialect, names);
            let width = table.header.as_ref().map_or(usize::MAX, Vec::len);
            let fitting = table.rows.iter().filter(|row| row.1.len() <= width);
            let numbers = |row: &Row| table.numbers_in(row);
            let whole = fitting.clone().filter(|row| numbers(row) == row.1.len()).count();
            (
                table.header.is_some() && fitting.clone().count() > 0,
                whole,
                fitting.map(numbers).sum::<usize>(),
            )
        };
        let table = Self::in_dialect(
            text,
            DIALECTS.into_iter().rev().max_by_key(merit).unwrap_or(DIALECTS[0]),
            names,
        );
        let width = table.header.as_ref().or(table.rows.first().map(|row| &row.1)).map_or(0, Vec::len);
        match table.rows.iter().find(|row| row.1.len() > width) {
            Some((line, cells)) => {
                Err(format!("line {line} has {} values, but the table has {width} columns", cells.len()))
            }
            None if table.rows.is_empty() => Err("no line holds numbers".into()),
            None => Ok(table),
        }
    }

    fn in_dialect(text: &str, (delimiter, decimal): (u8, char), names: &[String]) -> Self {
        let (mut table, mut rows) =
            (Self { header: None, rows: Vec::new(), decimal }, split(text, delimiter));
        // A title may hold a number or two; a row of data, even a damaged one, is mostly numbers.
        let is_comment = |row: &Row| row.1[0].starts_with('%') || row.1[0].split(' ').next() == Some("#");
        let is_data = |row: &Row| !is_comment(row) && 2 * table.numbers_in(row) > row.1.len();
        let named = |labels: &Vec<String>| {
            names.iter().filter(|name| !columns_named(labels, name).is_empty()).count()
        };
        let first =
            rows.iter().position(is_data).or_else(|| rows.iter().position(|row| table.numbers_in(row) > 1));
        let titles = &rows[..first.unwrap_or(rows.len())];
        let candidates = titles.iter().map(|row| labels(&row.1, delimiter)).enumerate();
        let header = candidates.filter(|entry| named(&entry.1) > 0).max_by_key(|entry| named(&entry.1));
        // Below a header, lines without any number hold units.
        let units = |start: usize| rows[start..].iter().take_while(|row| table.numbers_in(row) == 0).count();
        let start = header.as_ref().map_or(titles.len(), |entry| entry.0 + 1 + units(entry.0 + 1));
        table.header = header.map(|entry| entry.1);
        let is_repeat =
            |row: &Row| table.header.as_ref().is_some_and(|header| *header == labels(&row.1, delimiter));
        let body =
            rows.split_off(start).into_iter().filter(|row| !is_comment(row) && !is_repeat(row)).collect();
        Self { rows: body, ..table }
    }

    fn numbers_in(&self, row: &Row) -> usize {
        row.1.iter().filter(|cell| number(cell, self.decimal).is_some()).count()
    }

    /// The line on which each row stands.
    pub fn lines(&self) -> Vec<usize> {
        self.rows.iter().map(|row| row.0).collect()
    }

    /// The cells in the first row.
    pub fn width(&self) -> usize {
        self.rows[0].1.len()
    }

    fn value(&self, (line, cells): &Row, column: usize) -> Result<f64, String> {
        let (cell, decimal) = (cells.get(column).map_or("", String::as_str), self.decimal);
        number(cell, decimal).ok_or_else(|| match cell {
            "" => format!("line {line}, column {}: the cell is empty", column + 1),
            _ => format!(
                "line {line}, column {}: `{cell}` is not a number with `{decimal}` as its decimal mark",
                column + 1
            ),
        })
    }

    pub fn column(&self, column: usize) -> Result<Vec<f64>, String> {
        self.rows.iter().map(|row| self.value(row, column)).collect()
    }

    /// The whole table, rows by columns.
    pub fn numbers(&self) -> Result<Array, String> {
        let cells =
            self.rows.iter().flat_map(|row| (0..self.width()).map(move |column| self.value(row, column)));
        Ok(Array { values: cells.collect::<Result<_, _>>()?, shape: vec![self.rows.len(), self.width()] })
    }
}
