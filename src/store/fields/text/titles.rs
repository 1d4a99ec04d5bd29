//! What the lines above a table say against the way it was read.

use super::head::Head;
use super::number;
use crate::store::fields::columns::HOW_TO_CHOOSE;
use crate::store::fields::metadata::is_time_name;
use crate::store::fields::naming::seems_no_result;
use crate::store::fields::request::{Reading, Request};

/// Titles round their times. Relative to the problem's span.
const TIME_TOLERANCE: f64 = 1e-3;

/// Bare columns are taken in the order of the species, which a title such as `v_end, u_end` contradicts.
pub fn check_order(head: &Head, request: &Request) -> Reading<()> {
    let Some(title) = head.titles.last() else { return Ok(()) };
    let words = title.cells.iter().flat_map(|cell| cell.split(|c: char| !c.is_alphanumeric() && c != '_'));
    let species_in = |word: &str| {
        let position = |form: &str| {
            request.species.iter().position(|name| name == form || request.is_other_case(form, name))
        };
        position(word).or_else(|| word.split('_').find_map(position))
    };
    let mentioned: indexmap::IndexSet<usize> = words.filter_map(species_in).collect();
    if mentioned.iter().is_sorted() {
        return Ok(());
    }
    let advice = request.advice("name the columns in order with --columns");
    Err(format!(
        "line {} names the species in another order than the problem, but is no header{advice}",
        title.line
    ))
}

/// Bare columns are taken for the species, which a title such as `position error` contradicts.
pub fn check_content(head: &Head, request: &Request) -> Reading<()> {
    let labels = head.any_labels();
    let mut taken = labels.iter().rev().take(request.species.len()).filter(|_| request.end.is_some());
    match taken.find(|label| seems_no_result(label)) {
        Some(label) => {
            Err(format!("the column `{label}` does not seem to be a result{}", request.advice(HOW_TO_CHOOSE)))
        }
        None => Ok(()),
    }
}

/// A warning if the titles give times, as in `t = 0.5`, and none is the end. They may be a clock's.
pub fn other_time(head: &Head, request: &Request) -> Option<String> {
    let mut labels = head.header.iter().flat_map(|header| &header.labels);
    let has_time_column = labels.any(|label| is_time_name(label) && !request.is_species(label));
    let end = request.end.filter(|_| !has_time_column)?;
    let mut stated = Vec::new();
    for title in &head.titles {
        let text = title.cells.join(" ").replace([':', '='], " = ");
        let words = text.split([' ', '\t', '(', ')', '[', ']', '#', '%', ';']);
        let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
        for triple in words.windows(3) {
            if let ["t" | "time" | "Time", "=", value] = triple {
                let time = number::parse(value.trim_end_matches([',', '.', 's']), head.dialect.decimal);
                stated.extend(time.map(|time| (title.line, time)));
            }
        }
    }
    let has_end = stated.iter().any(|(_, time)| (time - end.time).abs() <= TIME_TOLERANCE * end.span);
    let (line, time) = stated.last().filter(|_| !has_end)?;
    Some(format!("line {line} gives the time {time}, but the problem ends at time {}", end.time))
}
