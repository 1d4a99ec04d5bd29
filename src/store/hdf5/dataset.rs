//! One dataset, which is read in parts.

use super::{container::BLOCK, guard::guarded};
use crate::store::count;
use rust_hdf5::{ByteOrder, DatatypeMessage, H5Attribute, H5Dataset, Hdf5Error};
use std::ops::Range;

/// A chunk is unpacked whole, however little of it is wanted. In values.
const LARGEST_CHUNK: usize = 1 << 25;

pub struct Dataset {
    handle: H5Dataset,
    pub shape: Vec<usize>,
}

fn as_floats(integers: Vec<i64>) -> Vec<f64> {
    integers.into_iter().map(|integer| integer as f64).collect()
}

pub(super) fn numbers_of(attribute: &H5Attribute) -> Result<Vec<f64>, Hdf5Error> {
    attribute.read_numeric_as().or_else(|_| attribute.read_numeric_as().map(as_floats))
}

impl Dataset {
    pub(super) fn new(handle: H5Dataset) -> Self {
        Self { shape: handle.shape(), handle }
    }

    /// The bytes of one stored value.
    pub fn width(&self) -> usize {
        self.handle.element_size()
    }

    /// Why it cannot be read as real numbers.
    pub fn defect(&self) -> Option<String> {
        let find = || {
            let is_elsewhere = !self.handle.external_files()?.is_empty()
                || self.handle.virtual_mappings().is_ok_and(|mappings| !mappings.is_empty());
            Ok::<_, Hdf5Error>(match self.handle.datatype()? {
                _ if is_elsewhere => Some("its data are kept in another file"),
                _ if self.handle.is_null() => Some("it holds no data"),
                DatatypeMessage::FloatingPoint { size: ..=8, .. }
                | DatatypeMessage::FixedPoint { size: ..=8, .. } => None,
                DatatypeMessage::Compound { .. } => Some("it is complex or holds records; save real numbers"),
                _ => Some("it holds no real numbers of up to 64 bits"),
            })
        };
        guarded(find).map_or_else(Some, |defect| defect.map(String::from))
    }

    pub fn has_attribute(&self, name: &str) -> bool {
        guarded(|| self.handle.attr_names()).is_ok_and(|names| names.iter().any(|own| own == name))
    }

    /// An attribute's numbers, if it has any.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        guarded(|| numbers_of(&self.handle.attr(name)?)).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        guarded(|| self.handle.attr(name)?.read_string()).ok()
    }

    /// A field of a dataset that is a single small record.
    pub fn member(&self, name: &str) -> Option<f64> {
        let DatatypeMessage::Compound { members, .. } = guarded(|| self.handle.datatype()).ok()? else {
            return None;
        };
        let member = members
            .iter()
            .find(|member| member.name == name && count(&self.shape) == 1 && self.width() <= 64)?;
        let DatatypeMessage::FloatingPoint { size: 8, byte_order, .. } = member.datatype else { return None };
        let record = guarded(|| self.handle.read_raw_bytes()).ok()?;
        let bytes = *record.get(member.offset as usize..)?.first_chunk()?;
        Some(if byte_order == ByteOrder::BigEndian {
            f64::from_be_bytes(bytes)
        } else {
            f64::from_le_bytes(bytes)
        })
    }

    /// The values within one range for each dimension.
    pub fn read(&self, ranges: &[Range<usize>]) -> Result<Vec<f64>, String> {
        let (starts, lengths): (Vec<usize>, Vec<usize>) =
            ranges.iter().map(|range| (range.start, range.len())).unzip();
        let handle = &self.handle;
        if count(&handle.chunk_dims().unwrap_or_default()) > LARGEST_CHUNK.max(count(&lengths)) {
            return Err("its chunks are too large; save the final state alone".into());
        }
        let values = guarded(|| match (handle.datatype()?, lengths == self.shape) {
            (DatatypeMessage::FixedPoint { .. }, true) => handle.read_numeric_as().map(as_floats),
            (DatatypeMessage::FixedPoint { .. }, false) => {
                handle.read_numeric_slice_as(&starts, &lengths).map(as_floats)
            }
            (_, true) => handle.read_numeric_as(),
            (_, false) => handle.read_numeric_slice_as(&starts, &lengths),
        });
        let values = values.map_err(|reason| format!("it cannot be read ({reason})"))?;
        if values.len() == count(&lengths) { Ok(values) } else { Err("it holds no data".into()) }
    }

    pub(super) fn whole(&self) -> Vec<Range<usize>> {
        self.shape.iter().map(|&len| 0..len).collect()
    }

    /// All values in order, a few rows at a time, until one cannot be read.
    pub(super) fn blocks(self) -> impl Iterator<Item = Vec<f64>> {
        let rows = self.shape.first().map_or(1, |&rows| if count(&self.shape) == 0 { 0 } else { rows });
        let step = (BLOCK / count(self.shape.get(1..).unwrap_or(&[])).max(1)).max(1);
        (0..rows).step_by(step).map_while(move |start| {
            let mut ranges = self.whole();
            ranges.iter_mut().take(1).for_each(|range| *range = start..rows.min(start + step));
            self.read(&ranges).ok()
        })
    }
}
