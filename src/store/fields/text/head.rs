//! What the first lines of a table show: its dialect, its header, and where the numbers start.

use super::number;
use super::rows::{Body, Dialect, Row, Rows};
use crate::base::lines::TextLines;
use crate::store::fields::columns::labelled;
use crate::store::fields::request::{Reading, Request};
use std::collections::HashSet;
use std::io::Read;

const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 18;
/// Words that make a line a sentence.
const PROSE: [&str; 14] =
    ["and", "at", "after", "by", "for", "from", "in", "is", "of", "on", "the", "vs", "with", "="];

pub struct Header {
    pub row: Row,
    /// With an empty one in front for an index that the header leaves out.
    pub labels: Vec<String>,
    has_index: bool,
}

pub struct Head {
    pub dialect: Dialect,
    /// A line that names a species or a coordinate, and fits the numbers below it.
    pub header: Option<Header>,
    /// The lines above the first numbers.
    pub titles: Vec<Row>,
    /// The first lines of numbers.
    pub body: Vec<Row>,
}

/// The start of the text. Comments do not count towards its lines, since they can be many.
fn sample(mut lines: TextLines<impl Read>) -> Reading<String> {
    let (mut text, mut counted) = (String::new(), 0);
    while counted < SAMPLE_LINES && text.len() < SAMPLE_BYTES {
        let Some((_, line)) = lines.next_line()? else { break };
        let is_numeric = line.contains(|c: char| c.is_ascii_digit()) && !line.starts_with(['#', '%']);
        counted += usize::from(is_numeric);
        text.extend([&line, "\n"]);
    }
    Ok(text)
}

impl Head {
    /// The dialect that makes the most sense of the first lines wins.
    pub fn read(lines: TextLines<impl Read>, request: &Request) -> Reading<Self> {
        let sample = sample(lines)?;
        let mut best: Option<Self> = None;
        for dialect in Dialect::ALL {
            let rows =
                Rows::new(TextLines::new(sample.as_bytes(), sample.len())?, dialect).map_while(Result::ok);
            let head = Self::of(rows.collect(), dialect, request);
            if best.as_ref().is_none_or(|best| head.merit() > best.merit()) {
                best = Some(head);
            }
        }
        best.filter(|head| !head.body.is_empty()).ok_or("no line holds numbers".into())
    }

    fn of(mut rows: Vec<Row>, dialect: Dialect, request: &Request) -> Self {
        // A title may hold a number or two; a row of data, even a damaged one, is mostly numbers.
        let numbers: Vec<usize> =
            rows.iter().map(|row| if row.is_comment() { 0 } else { dialect.numbers_in(row) }).collect();
        let mostly_numbers = (0..rows.len()).find(|&index| 2 * numbers[index] > rows[index].cells.len());
        let first =
            mostly_numbers.or_else(|| numbers.iter().position(|&count| count > 1)).unwrap_or(rows.len());
        let mut best: Option<(usize, usize, Header)> = None;
        for index in first.saturating_sub(2 * SAMPLE_LINES)..first {
            // Below a header, lines without any number hold units.
            let Some(start) = (index + 1..rows.len()).find(|&below| numbers[below] > 0) else { break };
            let Some(header) = Header::of(&rows[index], &rows[start..], dialect, request) else { continue };
            let named = names_in(&header.labels, request);
            if best.as_ref().is_none_or(|best| named >= best.0) {
                best = Some((named, start, header));
            }
        }
        let (start, header) = best.map_or((first, None), |(_, start, header)| (start, Some(header)));
        let mut body = rows.split_off(start);
        body.retain(|row| {
            !row.is_comment() && header.as_ref().is_none_or(|header| header.row.cells != row.cells)
        });
        Self { dialect, header, titles: rows, body }
    }

    /// How well a header fits, how many rows are all numbers, and how many numbers there are.
    fn merit(&self) -> (u8, usize, usize) {
        let width = self.header.as_ref().map_or(usize::MAX, |header| header.labels.len());
        let fitting = self.body.iter().filter(|row| row.cells.len() <= width);
        let counts: Vec<(usize, usize)> =
            fitting.map(|row| (self.dialect.numbers_in(row), row.cells.len())).collect();
        let header = self.header.as_ref().filter(|_| !counts.is_empty());
        (
            header.map_or(0, |header| if header.has_index { 1 } else { 2 }),
            counts.iter().filter(|(numbers, cells)| numbers == cells).count(),
            counts.iter().map(|(numbers, _)| numbers).sum(),
        )
    }

    pub fn width(&self) -> usize {
        self.body[0].cells.len()
    }

    /// The labels in the last title that has one for each column, whatever they say.
    pub fn any_labels(&self) -> Vec<String> {
        let candidates = self
            .titles
            .iter()
            .rev()
            .take(SAMPLE_LINES)
            .map(|row| labels_of(&row.cells, self.dialect.is_blank()));
        let mut aligned = candidates.filter_map(|mut labels| {
            if labels.len() + 1 == self.width() && starts_with_index(&self.body, self.dialect) {
                labels.insert(0, String::new());
            }
            (labels.len() == self.width()).then_some(labels)
        });
        aligned.next().unwrap_or_default()
    }
}

/// How many of the species and coordinates the labels name.
fn names_in(labels: &[String], request: &Request) -> usize {
    let names = request.species.iter().map(String::as_str).chain(request.coordinates().iter().copied());
    let chosen = request
        .columns()
        .iter()
        .map(String::as_str)
        .chain((0..request.species.len()).filter_map(|index| request.dataset(index)));
    let chosen = chosen.filter(|name| name.parse::<usize>().is_err());
    names.chain(chosen).filter(|name| !labelled(labels, name, request).is_empty()).count()
}

/// Without the `#` that NumPy puts in front. Words lose a lead such as `columns:`, and keep their units.
fn labels_of(cells: &[String], are_words: bool) -> Vec<String> {
    let cells = cells.iter().map(|cell| cell.trim_start_matches(['#', '%']).trim());
    if !are_words {
        return cells.map(String::from).collect();
    }
    let mut labels: Vec<String> = Vec::new();
    for word in cells.map(|word| word.trim_end_matches([',', ';'])).filter(|word| !word.is_empty()) {
        match labels.last_mut() {
            _ if word.ends_with(':') => labels.clear(),
            Some(label) if word.starts_with(['(', '[']) => label.extend([" ", word]),
            _ => labels.push(word.into()),
        }
    }
    labels
}

/// Whether the first cells name the rows, as R and pandas have it.
pub fn starts_with_index(body: &[Row], dialect: Dialect) -> bool {
    let cells: Vec<&str> =
        body.iter().filter(|row| !row.is_comment()).map(|row| row.cells[0].as_str()).collect();
    let is_name =
        |cell: &&str| cell.starts_with(char::is_alphabetic) && number::parse(cell, dialect.decimal).is_none();
    let is_count = |cell: &&str| cell.parse::<u64>().is_ok_and(|number| cells.len() > 2 || number <= 2);
    let are_distinct = cells.iter().collect::<HashSet<_>>().len() == cells.len();
    are_distinct && (cells.iter().all(is_name) || cells.iter().all(is_count))
}

impl Header {
    fn of(row: &Row, below: &[Row], dialect: Dialect, request: &Request) -> Option<Self> {
        let width = below[0].cells.len();
        let mut labels = labels_of(&row.cells, dialect.is_blank());
        let mut are_words = dialect.is_blank();
        if labels.len() == 1 && width > 1 {
            // NumPy writes the header as it is given, whatever parts the numbers.
            let words: Vec<String> = labels[0].split([',', ';', '|', '\t', ' ']).map(String::from).collect();
            let words = labels_of(&words, true);
            if words.len() == width {
                (labels, are_words) = (words, true);
            }
        }
        let is_prose = |word: &String| {
            (PROSE.contains(&word.as_str()) && !request.is_species(word))
                || number::parse(word, '.').is_some_and(f64::is_finite)
        };
        if names_in(&labels, request) == 0 || (are_words && labels.iter().any(is_prose)) {
            return None;
        }
        let has_index = labels.len() + 1 == width && starts_with_index(below, dialect);
        if has_index {
            labels.insert(0, String::new());
        }
        // Cells may be empty, unless blanks part them. Too few labels are an error, unless they may be a title.
        let fits = labels.len() == width || !(are_words || (row.is_comment() && labels.len() < width));
        fits.then(|| Self { row: row.clone(), labels, has_index })
    }
}

/// pandas heads unnamed columns with 0, 1, 2, …, after an empty corner if it writes its index.
pub fn below_column_numbers<'a>(body: Body<'a>, head: &Head) -> Option<(Body<'a>, bool)> {
    let [first, second, ..] = &head.body[..] else { return None };
    let has_corner = first.cells[0].is_empty() && !second.cells[0].is_empty();
    let mut labels = first.cells[usize::from(has_corner)..].iter().zip(0..);
    labels
        .all(|(label, number)| label.parse() == Ok(number))
        .then_some((Body { first_line: second.line, ..body }, has_corner))
}
