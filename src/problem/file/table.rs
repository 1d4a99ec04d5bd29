//! SpeciesKeys access to a TOML document, with errors that name the line, column and field.

use super::pasted;
use crate::base::error::{Error, Result};
use crate::base::{names, text};
use crate::formula::{self, Expr, FormulaError, Graph, Names};
use std::path::{Path, PathBuf};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub struct Document<'a> {
    origin: &'a str,
    text: &'a str,
    root: Spanned<DeValue<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(origin: &'a str, text: &'a str) -> Result<Self> {
        let table = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let start = text[..text.floor_char_boundary(offset)].rfind('\n').map_or(0, |newline| newline + 1);
            let line = text[start..].lines().next().unwrap_or("");
            let shown: String = line.trim().chars().take(60).collect();
            let hint =
                pasted::advice(line, offset - start).map_or(String::new(), |advice| format!("; {advice}"));
            error_at(origin, text, offset, format!("{} in `{shown}`{hint}", error.message()))
        })?;
        Ok(Self { origin, text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    pub fn root(&self) -> TomlValue<'_> {
        TomlValue { document: self, path: String::new(), key_offset: 0, value: &self.root }
    }
}

fn error_at(origin: &str, text: &str, offset: usize, reason: String) -> Error {
    let (line, column) = text::position(text, offset);
    Error::file(format!("{origin}:{line}:{column}"), reason)
}

/// A value and its place in the document.
#[derive(Clone)]
pub struct TomlValue<'a> {
    document: &'a Document<'a>,
    path: String,
    key_offset: usize,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> TomlValue<'a> {
    fn error_at(&self, offset: usize, reason: impl std::fmt::Display) -> Error {
        let separator = if self.path.is_empty() { "" } else { ": " };
        error_at(
            self.document.origin,
            self.document.text,
            offset,
            format!("{}{separator}{reason}", self.path),
        )
    }

    pub fn error(&self, reason: impl std::fmt::Display) -> Error {
        self.error_at(self.value.span().start, reason)
    }

    pub fn key_error(&self, reason: impl std::fmt::Display) -> Error {
        self.error_at(self.key_offset, reason)
    }

    fn expected(&self, what: &str) -> Error {
        self.error(format!("expected {what}, found {}", self.value.get_ref().type_str()))
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    /// The entries of a table, in the order of the file.
    pub fn entries(&self) -> Result<Vec<(&'a str, TomlValue<'a>)>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        let mut entries: Vec<(&str, TomlValue)> = Vec::new();
        for (key, value) in table {
            let name: &str = key.get_ref();
            let path = if self.path.is_empty() { name.to_string() } else { format!("{}.{name}", self.path) };
            entries.push((
                name,
                TomlValue { document: self.document, path, key_offset: key.span().start, value },
            ));
        }
        entries.sort_by_key(|entry| entry.1.key_offset);
        Ok(entries)
    }

    /// Refuses every key but the given ones.
    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        match self.entries()?.into_iter().find(|entry| !keys.contains(&entry.0)) {
            Some((key, field)) => Err(field.key_error(format!("unknown key; {}", names::hint(key, keys)))),
            None => Ok(()),
        }
    }

    pub fn get(&self, key: &str) -> Result<Option<TomlValue<'a>>> {
        Ok(self.entries()?.into_iter().find(|entry| entry.0 == key).map(|entry| entry.1))
    }

    pub fn require(&self, key: &str) -> Result<TomlValue<'a>> {
        self.get(key)?.ok_or_else(|| self.error(format!("the key `{key}` is missing")))
    }

    /// The items of an array; any other value counts as a list of one.
    pub fn items(&self) -> Vec<TomlValue<'a>> {
        match self.value.get_ref() {
            DeValue::Array(array) => array.iter().map(|value| TomlValue { value, ..self.clone() }).collect(),
            _ => vec![self.clone()],
        }
    }

    pub fn string(&self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// A path, which starts at the document's folder if it is relative.
    pub fn path_beside_document(&self) -> Result<PathBuf> {
        Ok(Path::new(self.document.origin).parent().unwrap_or(Path::new("")).join(self.string()?))
    }

    pub fn boolean(&self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.expected("true or false, without quotes"))
    }

    /// One of the given words, in any case.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let given = self.string()?;
        let word = given.trim().to_lowercase().replace(['_', ' '], "-");
        let found = choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1);
        let known: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        found.ok_or_else(|| self.error(format!("unknown value `{given}`; {}", names::hint(given, &known))))
    }

    /// A number, or a formula of constants.
    pub fn number(&self, scope: &Names) -> Result<f64> {
        let value = match self.value.get_ref() {
            DeValue::String(text) => {
                return formula::constant(text, scope).map_err(|e| self.formula_error(text, e));
            }
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(n) => i128::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64),
            _ => return Err(self.expected("a number or a formula in quotes")),
        };
        value.filter(|value: &f64| value.is_finite()).ok_or_else(|| self.error("the number is not finite"))
    }

    pub fn count(&self, scope: &Names) -> Result<usize> {
        match self.number(scope)? {
            value if value >= 1.0 && value.fract() == 0.0 => Ok(value as usize),
            value => Err(self.error(format!("{value} is not a positive whole number"))),
        }
    }

    pub fn formula(&self, graph: &mut Graph, scope: &Names) -> Result<Expr> {
        match self.value.get_ref() {
            DeValue::String(text) => graph.parse(text, scope).map_err(|e| self.formula_error(text, e)),
            _ => Ok(graph.number(self.number(scope)?)),
        }
    }

    /// Finds the error in the file: quotes, escaped line ends and the like stand in between.
    fn formula_error(&self, formula: &str, error: FormulaError) -> Error {
        let span = self.value.span();
        let raw = &self.document.text[span.clone()];
        let quotes = if raw.starts_with("\"\"\"") || raw.starts_with("'''") { 3 } else { 1 };
        let mut at = quotes;
        for c in formula[..error.offset].chars() {
            at += raw[at..].find(c).map_or(0, |found| found + c.len_utf8());
        }
        at += formula[error.offset..].chars().next().and_then(|c| raw[at..].find(c)).unwrap_or(0);
        self.error_at(span.start + at, error.message)
    }
}
