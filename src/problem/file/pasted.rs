//! What copying and typing do to a TOML file: read where the meaning is certain, else refused with the
//! spelling to use.

use crate::formula::{self, Names};
use std::borrow::Cow;
use toml::de::{DeTable, DeValue};

/// A text that is not TOML, without a Markdown fence around it and with plain spaces for typeset ones.
/// Every character keeps its line and column.
pub fn cleaned(text: &str) -> Cow<'_, str> {
    let is_typeset_space = |c: char| !c.is_ascii() && (c.is_whitespace() || c == '\u{200b}');
    let is_fence = |line: &str| ["```", "~~~"].iter().any(|fence| line.trim_start().starts_with(fence));
    if !(text.contains(is_typeset_space) || text.lines().any(is_fence)) || DeTable::parse(text).is_ok() {
        return text.into();
    }
    let spaced = text.replace(is_typeset_space, " ");
    let mut lines: Vec<&str> = spaced.split('\n').collect();
    let is_filled = |line: &&str| !line.trim().is_empty();
    for end in [lines.iter().position(is_filled), lines.iter().rposition(is_filled)].into_iter().flatten() {
        if is_fence(lines[end]) {
            lines[end] = "";
        }
    }
    lines.join("\n").into()
}

/// What to write instead, for a line with a syntax error at this byte.
pub fn advice(line: &str, at: usize) -> Option<String> {
    if line.contains(['“', '”', '‘', '’']) {
        return Some("use straight quotes".into());
    }
    if line.trim_start().starts_with("```") {
        return Some("keep only the text between the two Markdown fences".into());
    }
    let (before, after) = line.split_at_checked(at).filter(|halves| halves.0.contains('='))?;
    let start = before.rfind(['=', '[', ',']).map_or(0, |found| found + 1);
    let value = line[start..at + after.find([',', ']', '}', '#']).unwrap_or(after.len())].trim();
    let number =
        formula::constant(value, &Names::default()).ok().filter(|_| DeValue::parse(value).is_err())?;
    let is_literal = value.replace(['d', 'D'], "e").replace('−', "-").parse::<f64>().is_ok();
    Some(if is_literal {
        format!("write `{number:?}` for `{value}`")
    } else {
        format!("write \"{value}\" in quotes")
    })
}
