//! Typed access to the fields of a method file, with errors that name them.

use crate::base::error::{Error, Result};
use crate::base::{limits, names};
use crate::formula::{self, Names};
use crate::linear::dense::{Matrix, Vector};
use serde::de::{Deserialize, Deserializer, Error as _, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};
use std::cell::RefCell;

/// Accepts any JSON whose objects repeat no key; serde_json would keep the last silently.
struct UniqueKeys;

impl<'de> Deserialize<'de> for UniqueKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(UniqueKeys)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?)),+) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<Self, E> { Ok(self) })+
    };
}

impl<'de> Visitor<'de> for UniqueKeys {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("JSON")
    }

    accept!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut seen = std::collections::HashSet::new();
        while let Some((key, _)) = entries.next_entry::<String, Self>()? {
            if let Some(key) = seen.replace(key) {
                return Err(A::Error::custom(format!("the key `{key}` appears twice")));
            }
        }
        Ok(self)
    }
}

pub fn parse(origin: &str, text: &str) -> Result<Value> {
    let parsed = serde_json::from_str::<UniqueKeys>(text).and_then(|_| serde_json::from_str(text));
    parsed.map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("").trim();
        let hint = match () {
            _ if line.contains("//") || line.starts_with(['#', '/']) => "; JSON has no comments",
            _ if line.contains(['“', '”']) => "; use straight double quotes",
            _ if line.contains('/') && error.is_syntax() => "; a fraction goes in quotes, as \"1/3\"",
            _ => "",
        };
        Error::file(origin, format!("not valid JSON: {error}{hint}"))
    })
}

/// Optimisers leave such small entries where a zero is meant. On or above a diagonal they are taken as zero.
const NEGLIGIBLE: f64 = 1e-9;

/// What has been read of a file.
#[derive(Debug, Clone, Default)]
pub struct Numbers {
    pub all: Vec<f64>,
    /// The sum of the negligible entries that were taken as zero.
    pub dropped: f64,
    /// The most decimals in a coefficient that is typed as a number, and the most significant digits.
    decimals: usize,
    significant: usize,
}

impl Numbers {
    /// The digits to which the coefficients were rounded, whether to fixed decimals or to significant digits.
    pub fn digits(&self) -> usize {
        self.decimals.min(self.significant)
    }

    /// Takes note of a plain number's digits, in quotes or not. A formula has none.
    fn count_digits(&mut self, value: &Value) {
        let plain = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
        let text = plain.unwrap_or(0.0).abs().to_string();
        if let Some((whole, decimals)) = text.split_once('.') {
            self.decimals = self.decimals.max(decimals.len());
            self.significant = self.significant.max([whole, decimals].concat().trim_start_matches('0').len());
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Full,
    Lower,
    StrictlyLower,
}

pub struct Fields<'a> {
    origin: &'a str,
    prefix: String,
    map: &'a Map<String, Value>,
    /// Every coefficient read so far.
    numbers: &'a RefCell<Numbers>,
}

impl<'a> Fields<'a> {
    pub fn root(origin: &'a str, value: &'a Value, numbers: &'a RefCell<Numbers>) -> Result<Self> {
        let map = value.as_object().ok_or_else(|| Error::file(origin, "expected a JSON object"))?;
        Ok(Self { origin, prefix: String::new(), map, numbers })
    }

    pub fn error(&self, key: &str, reason: impl std::fmt::Display) -> Error {
        Error::file(self.origin, format!("field `{}{key}`: {reason}", self.prefix))
    }

    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        match self.map.keys().find(|key| !keys.contains(&key.as_str())) {
            Some(key) => Err(self.error(key, format!("unknown key; {}", names::hint(key, keys)))),
            None => Ok(()),
        }
    }

    pub fn get(&self, key: &str) -> Option<&'a Value> {
        self.map.get(key).filter(|value| !value.is_null())
    }

    fn require(&self, key: &str) -> Result<&'a Value> {
        self.get(key).ok_or_else(|| self.error(key, "it is missing"))
    }

    pub fn object(&self, key: &str) -> Result<Self> {
        let map = self.require(key)?.as_object().ok_or_else(|| self.error(key, "expected an object"))?;
        Ok(Self { prefix: format!("{key}."), map, ..*self })
    }

    pub fn text(&self, key: &str) -> Result<&'a str> {
        self.require(key)?.as_str().ok_or_else(|| self.error(key, "expected text in quotes"))
    }

    /// An optional whole number from 1 to `max`.
    pub fn count(&self, key: &str, max: usize) -> Result<Option<usize>> {
        let Some(value) = self.get(key) else { return Ok(None) };
        match number(value) {
            Ok(count) if count.fract() == 0.0 && (1.0..=max as f64).contains(&count) => {
                Ok(Some(count as usize))
            }
            _ => Err(self.error(key, format!("expected a whole number from 1 to {max}, found {value}"))),
        }
    }

    fn list(&self, key: &str, place: &str, value: &Value, len: Option<usize>) -> Result<Vec<f64>> {
        let items = value
            .as_array()
            .ok_or_else(|| self.error(key, format!("{place}expected a list of coefficients")))?;
        if let Some(len) = len
            && len != items.len()
        {
            return Err(self.error(key, format!("{place}expected {len} entries, found {}", items.len())));
        }
        let entry = |(index, item)| {
            number(item).map_err(|reason| self.error(key, format!("{place}entry {}: {reason}", index + 1)))
        };
        let values: Vec<f64> = items.iter().enumerate().map(entry).collect::<Result<_>>()?;
        let mut numbers = self.numbers.borrow_mut();
        numbers.all.extend(&values);
        items.iter().for_each(|item| numbers.count_digits(item));
        Ok(values)
    }

    /// The list whose length sets the number of stages.
    pub fn leading_vector(&self, key: &str, limit: u64) -> Result<Vector> {
        let values = self.list(key, "", self.require(key)?, None)?;
        if values.is_empty() {
            return Err(self.error(key, "expected at least one entry"));
        }
        limits::check(
            format!("{}: stages in `{}{key}`", self.origin, self.prefix),
            values.len() as u64,
            limit,
        )?;
        Ok(values.into())
    }

    /// Distinct nodes, of which the last is 1.
    pub fn nodes(&self) -> Result<Vector> {
        let mut c = self.leading_vector("c", limits::NODES)?;
        for (i, node) in c.iter().enumerate() {
            if let Some(j) = (0..i).find(|&j| (c[j] - node).abs() < 1e-9) {
                return Err(self.error(
                    "c",
                    format!("nodes {} and {} are both {node}; the nodes must be distinct", j + 1, i + 1),
                ));
            }
            if node.abs() > 100.0 {
                return Err(self.error("c", format!("node {} is {node}, more than 100 steps away", i + 1)));
            }
        }
        let last = c.len() - 1;
        if (c[last] - 1.0).abs() > 1e-14 {
            return Err(self.error(
                "c",
                format!("the last node is {}, but must be 1: that stage is the solution", c[last]),
            ));
        }
        c[last] = 1.0;
        Ok(c)
    }

    pub fn vector(&self, key: &str, len: usize) -> Result<Vector> {
        Ok(self.list(key, "", self.require(key)?, Some(len))?.into())
    }

    pub fn optional_vector(&self, key: &str, len: usize) -> Result<Option<Vector>> {
        self.get(key).map(|_| self.vector(key, len)).transpose()
    }

    /// A list of lists of objects.
    pub fn rows_of_objects(&self, key: &str) -> Result<Vec<Vec<Self>>> {
        let wrong = || self.error(key, "expected a list of rows, each a list of objects");
        let mut rows = Vec::new();
        for (i, row) in self.require(key)?.as_array().ok_or_else(wrong)?.iter().enumerate() {
            let object = |(j, item): (usize, &'a Value)| {
                let prefix = format!("{key}[{}][{}].", i + 1, j + 1);
                Ok(Self { prefix, map: item.as_object().ok_or_else(wrong)?, ..*self })
            };
            rows.push(
                row.as_array().ok_or_else(wrong)?.iter().enumerate().map(object).collect::<Result<_>>()?,
            );
        }
        Ok(rows)
    }

    pub fn number(&self, key: &str) -> Result<f64> {
        let value = number(self.require(key)?).map_err(|reason| self.error(key, reason))?;
        self.numbers.borrow_mut().all.push(value);
        Ok(value)
    }

    /// Takes a negligible entry as zero, and records its size.
    pub fn zero_if_negligible(&self, value: f64) -> f64 {
        if value.abs() >= NEGLIGIBLE {
            return value;
        }
        self.numbers.borrow_mut().dropped += value.abs();
        0.0
    }

    pub fn matrix(&self, key: &str, size: usize, shape: Shape) -> Result<Matrix> {
        let rows = self.require(key)?.as_array().ok_or_else(|| self.error(key, "expected a list of rows"))?;
        if rows.len() != size {
            return Err(self.error(key, format!("expected {size} rows, one per stage, found {}", rows.len())));
        }
        let mut matrix = Matrix::zeros((size, size));
        for (i, row) in rows.iter().enumerate() {
            for (j, value) in
                self.list(key, &format!("row {}: ", i + 1), row, Some(size))?.into_iter().enumerate()
            {
                let value =
                    if shape != Shape::Full && j >= i { self.zero_if_negligible(value) } else { value };
                let (is_outside, form) = match shape {
                    Shape::StrictlyLower => (j >= i, "strictly lower"),
                    _ => (shape == Shape::Lower && j > i, "lower"),
                };
                if is_outside && value != 0.0 {
                    let entry = format!("row {}, column {} is {value:?}", i + 1, j + 1);
                    return Err(self.error(key, format!("{entry}, but the matrix must be {form} triangular")));
                }
                matrix[(i, j)] = value;
            }
        }
        Ok(matrix)
    }
}

fn number(value: &Value) -> Result<f64, String> {
    let number = match value {
        Value::String(text) => formula::constant(text, &Names::default())
            .map_err(|error| format!("in {value}, {}", error.message))?,
        _ => value.as_f64().ok_or("expected a number, or a formula such as \"23/12\"")?,
    };
    if number.abs() > 1e12 { Err(format!("{number:e} is too large for a coefficient")) } else { Ok(number) }
}

/// JSON with one matrix row per line.
pub fn layout(value: &Value, indent: usize) -> String {
    let block = |open: char, lines: Vec<String>, close: char| {
        let inner = format!("\n{}", " ".repeat(indent + 2));
        format!("{open}{inner}{}\n{}{close}", lines.join(&format!(",{inner}")), " ".repeat(indent))
    };
    match value {
        Value::Object(map) => {
            let field = |(key, value): (&String, &Value)| {
                format!("{}: {}", Value::from(key.as_str()), layout(value, indent + 2))
            };
            block('{', map.iter().map(field).collect(), '}')
        }
        Value::Array(rows) if rows.iter().any(Value::is_array) => {
            block('[', rows.iter().map(|row| layout(row, 0)).collect(), ']')
        }
        Value::Array(items) => {
            format!("[{}]", items.iter().map(Value::to_string).collect::<Vec<_>>().join(", "))
        }
        _ => value.to_string(),
    }
}
