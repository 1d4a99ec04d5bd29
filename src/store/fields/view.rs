//! A part of an array in an archive, and how users write it.

use super::archive::{Archive, Entry, Notation, count, lengths};
use super::request::Reading;
use crate::base::names;
use crate::store::shape_text;
use std::ops::Range;

const MOST_LISTED: usize = 12;

#[derive(Clone)]
pub struct View<'a> {
    pub archive: &'a dyn Archive,
    pub index: usize,
    pub ranges: Vec<Range<usize>>,
}

impl<'a> View<'a> {
    pub fn whole(archive: &'a dyn Archive, index: usize) -> Self {
        Self { archive, index, ranges: archive.entries()[index].shape.iter().map(|&len| 0..len).collect() }
    }

    pub fn all(archive: &'a dyn Archive) -> impl Iterator<Item = Self> {
        (0..archive.entries().len()).map(move |index| Self::whole(archive, index))
    }

    /// A path, which indices in the manner of NumPy, `u[-1, 0:10]`, or of MATLAB, `u(1:10, end)`, may follow.
    pub fn parse(archive: &'a dyn Archive, text: &str) -> Reading<Self> {
        let find = |path: &str| {
            let path = path.trim().trim_start_matches('/');
            let position = |path: &str| archive.entries().iter().position(|entry| entry.path == path);
            position(path)
                .or_else(|| position(&path.replace('.', "/")))
                .map(|index| Self::whole(archive, index))
        };
        if let Some(view) = find(text) {
            return Ok(view);
        }
        let (path, indices) = text.split_at(text.rfind(['[', '(']).unwrap_or(text.len()));
        let view = find(path)
            .ok_or_else(|| format!("no dataset `{path}`; the file has: {}", listed(Self::all(archive))))?;
        view.check_readable()?;
        let ranges = view.indexed(indices.trim());
        let ranges = ranges.ok_or_else(|| format!("`{indices}` is no part of {}", view.with_shape()))?;
        Ok(Self { ranges, ..view })
    }

    fn indexed(&self, indices: &str) -> Option<Vec<Range<usize>>> {
        let is_matlab = indices.starts_with('(');
        let mut items: Vec<&str> = indices[1..].strip_suffix([']', ')'])?.split(',').map(str::trim).collect();
        let shape = self.shape();
        if is_matlab {
            items.reverse();
        } else if items.len() < shape.len() {
            items.resize(shape.len(), ":");
        }
        let range = if is_matlab { matlab_range } else { numpy_range };
        let within = |(item, &len): (&&str, &usize)| {
            range(item, len).filter(|range| !range.is_empty() && range.end <= len)
        };
        (items.len() == shape.len()).then(|| items.iter().zip(&shape).map(within).collect())?
    }

    pub fn entry(&self) -> &'a Entry {
        &self.archive.entries()[self.index]
    }

    /// One for each dimension; empty where the file gives none.
    pub fn dimension_names(&self) -> Vec<String> {
        let mut names = Vec::from_iter(self.archive.dimensions(self.index).into_iter().map(|own| own.name));
        names.resize(self.ranges.len(), String::new());
        names
    }

    /// The numbers that the file attaches to a dimension, one for each index of the whole array.
    pub fn attached_list(&self, dimension: usize) -> Option<Self> {
        let list =
            Self::whole(self.archive, self.archive.dimensions(self.index).get(dimension)?.coordinates?);
        (list.shape() == [self.entry().shape[dimension]]).then_some(list)
    }

    /// The texts that the file attaches to a dimension, one for each index of this view, or none.
    pub fn attached_labels(&self, dimension: usize) -> Vec<String> {
        let list = self.archive.dimensions(self.index).get(dimension).and_then(|own| own.coordinates);
        let labels = list.map(|list| self.archive.texts(list, self.entry().shape[dimension]));
        labels.unwrap_or_default().get(self.ranges[dimension].clone()).map_or(Vec::new(), Vec::from)
    }

    pub fn shape(&self) -> Vec<usize> {
        lengths(&self.ranges)
    }

    /// The part within `range` of one dimension, counted from this view's start.
    pub fn narrowed(&self, dimension: usize, range: Range<usize>) -> Self {
        let mut view = self.clone();
        let start = self.ranges[dimension].start;
        view.ranges[dimension] = start + range.start..start + range.end;
        view
    }

    pub fn check_readable(&self) -> Reading<()> {
        self.entry().defect.as_ref().map_or(Ok(()), |defect| Err(format!("{}: {defect}", self.subject())))
    }

    pub fn read(&self) -> Reading<Vec<f64>> {
        self.check_readable()?;
        self.checked(self.archive.read(self.index, &self.ranges))
    }

    /// `None` for a real array.
    pub fn read_imaginary(&self) -> Reading<Option<Vec<f64>>> {
        self.entry()
            .is_complex
            .then(|| self.checked(self.archive.read_imaginary(self.index, &self.ranges)))
            .transpose()
    }

    fn checked(&self, values: Reading<Vec<f64>>) -> Reading<Vec<f64>> {
        match values {
            Ok(values) if values.len() == count(&self.shape()) => Ok(values),
            Ok(_) => Err(format!("{}: it holds no data", self.subject())),
            Err(reason) => Err(format!("{}: {reason}", self.subject())),
        }
    }

    /// For the start of a sentence.
    pub fn subject(&self) -> String {
        match self.archive.notation() {
            Notation::Text { .. } => "the table".into(),
            Notation::Hdf5 => format!("dataset {}", self.label()),
            Notation::NumPy | Notation::Matlab => format!("`{}`", self.label()),
        }
    }

    /// A shape in the order that the format's users see.
    pub fn shape_text(&self, shape: &[usize]) -> String {
        match self.archive.notation() {
            Notation::Matlab => shape_text(&Vec::from_iter(shape.iter().rev().copied())),
            _ => shape_text(shape),
        }
    }

    fn with_shape(&self) -> String {
        match self.entry().defect {
            Some(_) => self.label(),
            None => format!("{} {}", self.label(), self.shape_text(&self.shape())),
        }
    }

    /// Except for text, [`View::parse`] reads this back.
    pub fn label(&self) -> String {
        let Entry { path, shape, .. } = self.entry();
        // Only the dimensions that are not taken whole.
        let parts =
            self.ranges.iter().zip(shape).map(|(range, &len)| Some(range).filter(|range| range.len() < len));
        let indices = |first: usize| {
            parts.clone().map(move |part| match part {
                None => ":".to_string(),
                Some(range) if range.len() == 1 => (range.start + first).to_string(),
                Some(range) => format!("{}:{}", range.start + first, range.end),
            })
        };
        let is_whole = parts.clone().all(|part| part.is_none());
        let numpy =
            || if is_whole { String::new() } else { format!("[{}]", Vec::from_iter(indices(0)).join(", ")) };
        match self.archive.notation() {
            Notation::Hdf5 => format!("/{path}{}", numpy()),
            Notation::NumPy => format!("{path}{}", numpy()),
            Notation::Matlab if is_whole => path.replace('/', "."),
            Notation::Matlab => {
                format!("{}({})", path.replace('/', "."), Vec::from_iter(indices(1).rev()).join(", "))
            }
            Notation::Text { first_column } => {
                let spans = self.ranges.iter().zip([("row", 0), ("column", first_column)]);
                let words = |(range, (noun, skipped)): (&Range<usize>, (&str, usize))| match range.len() {
                    1 => format!("{noun} {}", skipped + range.end),
                    _ => format!("{noun}s {} to {}", skipped + range.start + 1, skipped + range.end),
                };
                Vec::from_iter(spans.map(words)).join(", ")
            }
        }
    }
}

/// The first few, each with its shape.
pub fn listed<'a>(views: impl IntoIterator<Item = View<'a>>) -> String {
    let items: Vec<String> = views.into_iter().map(|view| view.with_shape()).collect();
    if items.is_empty() { "no arrays".into() } else { names::listed(&items, MOST_LISTED) }
}

fn numpy_range(item: &str, len: usize) -> Option<Range<usize>> {
    let position = |text: &str| match text.trim().strip_prefix('-') {
        Some(back) => len.checked_sub(back.parse().ok()?),
        None => text.trim().parse().ok(),
    };
    let bound =
        |text: &str, default: usize| if text.trim().is_empty() { Some(default) } else { position(text) };
    match item.split_once(':') {
        Some((start, end)) => Some(bound(start, 0)?..bound(end, len)?),
        None => position(item).map(|index| index..index.saturating_add(1)),
    }
}

fn matlab_range(item: &str, len: usize) -> Option<Range<usize>> {
    let position = |text: &str| if text.trim() == "end" { Some(len) } else { text.trim().parse().ok() };
    let (first, last) = if item == ":" { ("1", "end") } else { item.split_once(':').unwrap_or((item, item)) };
    Some(position(first)?.checked_sub(1)?..position(last)?)
}
