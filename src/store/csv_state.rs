//! Tables of numbers as spreadsheets and scripts save them.

use super::Array;

pub struct Table {
    /// The labels above the columns, if the line above the numbers has any.
    pub header: Option<Vec<String>>,
    /// Rows by columns.
    pub numbers: Array,
    /// The line on which each row stands.
    pub lines: Vec<usize>,
}

type Row = (usize, Vec<String>);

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

fn is_numeric(cells: &[String], decimal: char) -> bool {
    cells.iter().all(|cell| number(cell, decimal).is_some())
}

pub fn parse(text: &str) -> Result<Table, String> {
    // The dialect that reads the most rows wins; a comma that splits `1,5;2,5` reads none.
    let dialects = [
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
    let sample: String = text.lines().take(200).flat_map(|line| [line, "\n"]).collect();
    let merit = |&(delimiter, decimal): &(u8, char)| {
        let rows = split(&sample, delimiter);
        let numbers = |row: &Row| row.1.iter().filter(|cell| number(cell, decimal).is_some()).count();
        (
            rows.iter().filter(|row| is_numeric(&row.1, decimal)).count(),
            rows.iter().map(numbers).sum::<usize>().min(1),
        )
    };
    let (delimiter, decimal) = dialects.into_iter().rev().max_by_key(merit).unwrap_or(dialects[0]);
    let rows = split(text, delimiter);
    let is_comment = |row: &Row| row.1[0].starts_with(['#', '%']);
    let has_number = |row: &Row| !is_comment(row) && row.1.iter().any(|cell| number(cell, decimal).is_some());
    let first =
        rows.iter().position(|row| is_numeric(&row.1, decimal)).ok_or("no line holds numbers only")?;
    let width = rows[first].1.len();
    // A line of that width with some numbers in it is a damaged row, not a title.
    let first =
        first - rows[..first].iter().rev().take_while(|row| row.1.len() == width && has_number(row)).count();
    let header =
        rows[..first].iter().rev().map(|row| labels(&row.1, delimiter)).find(|labels| labels.len() == width);
    let (mut values, mut lines) = (Vec::new(), Vec::new());
    for (line, cells) in rows[first..].iter().filter(|row| !is_comment(row)) {
        if header.as_ref() == Some(&labels(cells, delimiter)) {
            continue;
        }
        if cells.len() != width {
            return Err(format!(
                "line {line} has {} values, but line {} has {width}",
                cells.len(),
                rows[first].0
            ));
        }
        for (column, cell) in cells.iter().enumerate() {
            let unreadable = || {
                format!(
                    "line {line}, column {}: `{cell}` is not a number with `{decimal}` as its decimal mark",
                    column + 1
                )
            };
            values.push(number(cell, decimal).ok_or_else(unreadable)?);
        }
        lines.push(*line);
    }
    Ok(Table { header, numbers: Array { shape: vec![lines.len(), width], values }, lines })
}

/// A header's labels, without the `#` that NumPy puts in front.
fn labels(cells: &[String], delimiter: u8) -> Vec<String> {
    let labels = cells.iter().map(|cell| cell.trim_start_matches(['#', '%']).trim().to_string());
    labels.filter(|label| delimiter != b' ' || !label.is_empty()).collect()
}
