//! What Octave's `save` writes by default: each variable as `# key: value` lines, then its numbers.

use super::binary::positions;
use crate::base::lines::TextLines;
use crate::store::fields::archive::{
    Archive, Entry, MOST_ENTRIES, Notation, count, last_of_each_name, lengths, transposed,
};
use crate::store::fields::request::Reading;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// `base:increment:limit`, which Octave stores as those three numbers.
#[derive(Clone, Copy)]
pub struct Progression {
    pub base: f64,
    pub limit: f64,
    pub increment: f64,
}

impl Progression {
    pub fn shape(self) -> Vec<usize> {
        vec![((self.limit - self.base) / self.increment + 1.0 + 1e-9).floor() as usize, 1]
    }

    pub fn read(self, ranges: &[Range<usize>]) -> Vec<f64> {
        ranges[0].clone().map(|index| self.base + index as f64 * self.increment).collect()
    }
}

#[derive(Default)]
struct Variable {
    name: String,
    kind: String,
    /// In Octave's order.
    dimensions: Vec<usize>,
    /// Whether the numbers come row by row; otherwise the first index runs fastest.
    by_rows: bool,
    /// Of a struct or an object; or the variables that a function has captured.
    fields: usize,
    first_line: usize,
    /// How many numbers follow, and the first three.
    count: usize,
    leading: Vec<f64>,
    is_cut: bool,
}

impl Variable {
    fn progression(&self) -> Option<Progression> {
        let &[base, limit, increment] = &self.leading[..] else { return None };
        self.kind.ends_with("range").then_some(Progression { base, limit, increment })
    }

    fn entry(&self) -> Entry {
        let (name, kind) = (self.name.clone(), self.kind.trim_start_matches("global "));
        let is_real = ["scalar", "matrix"].iter().any(|end| kind.ends_with(end))
            && !["complex", "sparse", "diagonal", "permutation", "bool"]
                .iter()
                .any(|word| kind.contains(word));
        match self.progression() {
            _ if self.is_cut => Entry::lost(name, "it is truncated: the file's last line has no end"),
            Some(progression) => Entry::new(name, progression.shape()),
            None if !is_real => {
                Entry::unreadable(name, format!("its type is `{kind}`; save plain matrices, or use -v7"))
            }
            None if self.count != count(&self.dimensions) => Entry::lost(name, "it is truncated or damaged"),
            None => Entry::new(name, self.dimensions.iter().rev().copied().collect()),
        }
    }

    /// How many of the variables that follow lie inside this one.
    fn members(&self) -> usize {
        match self.kind.trim_start_matches("global ") {
            "cell" => count(&self.dimensions),
            "lazy_index" => 1,
            _ => self.fields,
        }
    }

    /// Takes note of a line below the name.
    fn note(&mut self, line: &str, lines: &mut TextLines<File>) -> Reading<()> {
        let whole = |text: &str| text.trim().parse::<usize>().unwrap_or(0);
        match line.strip_prefix("# ").map(|rest| rest.split_once(": ").unwrap_or_default()) {
            Some(("type", kind)) => self.kind = kind.trim().chars().take(60).collect(),
            Some(("length", len)) if !self.kind.ends_with("string") => self.fields = whole(len),
            Some(("rows" | "columns", len)) if self.dimensions.len() < 2 => {
                self.dimensions.push(whole(len));
                self.by_rows = true;
            }
            Some(("ndims", _)) => {
                let (number, text) = lines.next_line()?.unwrap_or_default();
                (self.dimensions, self.by_rows) = (text.split_whitespace().map(whole).collect(), false);
                self.first_line = number + 1;
            }
            Some(_) => {}
            None => {
                let words = line.split_whitespace();
                self.leading.extend(words.clone().take(3 - self.leading.len()).flat_map(str::parse::<f64>));
                self.count += words.count();
            }
        }
        Ok(())
    }
}

pub struct OctaveText {
    path: PathBuf,
    longest_line: usize,
    variables: Vec<Variable>,
    entries: Vec<Entry>,
}

impl OctaveText {
    pub fn open(path: &Path, longest_line: usize) -> Reading<Self> {
        let mut lines = TextLines::open(path, longest_line)?;
        let mut variables: Vec<Variable> = Vec::new();
        while let Some((number, line)) = lines.next_line()? {
            if variables.len() > MOST_ENTRIES {
                return Err(format!("it has more than {MOST_ENTRIES} arrays"));
            } else if let Some(name) = line.strip_prefix("# name: ") {
                variables.push(Variable {
                    name: name.trim().into(),
                    first_line: number + 1,
                    ..Variable::default()
                });
            } else if let Some(variable) = variables.last_mut() {
                variable.note(&line, &mut lines)?;
            }
        }
        // Octave ends every line, so the last number of a file without a line end may have lost digits.
        variables.last_mut().into_iter().for_each(|last| last.is_cut = !lines.has_line_end());
        let mut inside = 0usize;
        variables.retain(|variable| {
            let is_top = inside == 0;
            inside = inside.saturating_sub(1).saturating_add(variable.members());
            is_top
        });
        let variables = last_of_each_name(variables, |variable| &variable.name);
        let entries = variables.iter().map(Variable::entry).collect();
        Ok(Self { path: path.into(), longest_line, variables, entries })
    }

    /// The numbers of a variable at the given places, which ascend.
    fn numbers(&self, variable: &Variable, wanted: impl Iterator<Item = usize>) -> Reading<Vec<f64>> {
        let (mut lines, mut wanted) = (TextLines::open(&self.path, self.longest_line)?, wanted.peekable());
        let (mut values, mut position) = (Vec::new(), 0);
        while wanted.peek().is_some() {
            let (number, line) = lines.next_line()?.ok_or("the file is truncated")?;
            if number < variable.first_line || line.starts_with("# ") {
                continue;
            }
            for word in line.split_whitespace() {
                if wanted.next_if_eq(&position).is_some() {
                    values.push(
                        word.parse().map_err(|_| format!("line {number}: `{word:.60}` is not a number"))?,
                    );
                }
                position += 1;
            }
        }
        Ok(values)
    }
}

impl Archive for OctaveText {
    fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn notation(&self) -> Notation {
        Notation::Matlab
    }

    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        let variable = &self.variables[entry];
        if let Some(progression) = variable.progression() {
            return Ok(progression.read(ranges));
        }
        if !variable.by_rows {
            return self.numbers(variable, positions(&self.entries[entry].shape, ranges));
        }
        let ranges: Vec<Range<usize>> = ranges.iter().rev().cloned().collect();
        Ok(transposed(&self.numbers(variable, positions(&variable.dimensions, &ranges))?, &lengths(&ranges)))
    }
}
