//! One dataset, which is read in parts.

use super::{container::BLOCK, guard::guarded};
use crate::base::memory;
use crate::store::count;
use rust_hdf5::format::messages::filter;
use rust_hdf5::{
    ByteOrder, Complex32, Complex64, DatatypeMessage, FillValue, H5Attribute, H5Dataset, H5Type, Hdf5Error,
    ReadNumeric,
};
use std::ops::Range;

/// A chunk is unpacked whole, however little of it is wanted. In values.
const LARGEST_CHUNK: usize = 1 << 25;

/// As it is stored, and before and after each filter.
const CHUNK_COPIES: f64 = 4.0;

/// The filters that the library can undo.
const KNOWN_FILTERS: [u16; 15] = [
    filter::FILTER_DEFLATE,
    filter::FILTER_SHUFFLE,
    filter::FILTER_FLETCHER32,
    filter::FILTER_SZIP,
    filter::FILTER_NBIT,
    filter::FILTER_SCALEOFFSET,
    filter::FILTER_BZIP2,
    filter::FILTER_LZF,
    filter::FILTER_BLOSC,
    filter::FILTER_LZ4,
    filter::FILTER_BSHUF,
    filter::FILTER_ZSTD,
    filter::FILTER_BITGROOM,
    filter::FILTER_BITROUND,
    filter::FILTER_BLOSC2,
];

/// What h5py, MATLAB and Octave, and Julia call the two parts of a complex number.
const PART_NAMES: [[&str; 2]; 3] = [["r", "i"], ["real", "imag"], ["re", "im"]];

/// How a dataset stores each number. Widths are in bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum StoredType {
    Float { width: u32 },
    Integer { width: u32, signed: bool },
}

pub struct Dataset {
    handle: H5Dataset,
    pub shape: Vec<usize>,
}

fn from_signed(integers: Vec<i64>) -> Vec<f64> {
    integers.into_iter().map(|integer| integer as f64).collect()
}

fn from_unsigned(integers: Vec<u64>) -> Vec<f64> {
    integers.into_iter().map(|integer| integer as f64).collect()
}

pub(super) fn numbers_of(attribute: &H5Attribute) -> Result<Vec<f64>, Hdf5Error> {
    let numbers = attribute.read_numeric_as().or_else(|_| attribute.read_numeric_as().map(from_signed));
    numbers.or_else(|_| attribute.read_numeric_as().map(from_unsigned))
}

fn to_lengths(dimensions: Vec<u64>) -> Vec<usize> {
    dimensions.into_iter().map(|len| len.try_into().unwrap_or(usize::MAX)).collect()
}

/// The start and the length of each range.
fn hyperslab(ranges: &[Range<usize>]) -> (Vec<u64>, Vec<u64>) {
    ranges.iter().map(|range| (range.start as u64, range.len() as u64)).unzip()
}

impl Dataset {
    pub(super) fn new(handle: H5Dataset) -> Result<Self, Hdf5Error> {
        Ok(Self { shape: to_lengths(handle.shape()?), handle })
    }

    /// The type of its values, or why they are not real numbers.
    pub fn stored_type(&self) -> Result<StoredType, String> {
        match guarded(|| self.handle.datatype())? {
            _ if self.handle.is_null() => Err("it holds no data".into()),
            DatatypeMessage::FloatingPoint { size: width @ 1..=8, .. } => Ok(StoredType::Float { width }),
            DatatypeMessage::FixedPoint { size: width @ 1..=8, signed, .. } => {
                Ok(StoredType::Integer { width, signed })
            }
            DatatypeMessage::Compound { .. } => {
                Err("it is complex or holds records; save real numbers".into())
            }
            _ => Err("it holds no real numbers of up to 64 bits".into()),
        }
    }

    /// Whether its values are records of a real and an imaginary part, in single or double precision.
    pub fn is_complex(&self) -> bool {
        let Ok(DatatypeMessage::Compound { members, size }) = guarded(|| self.handle.datatype()) else {
            return false;
        };
        let [re, im] = &members[..] else { return false };
        let is_float = |datatype: &DatatypeMessage| matches!(*datatype, DatatypeMessage::FloatingPoint { size: own @ (4 | 8), .. } if 2 * own == size);
        PART_NAMES.contains(&[&re.name, &im.name])
            && [re.offset, im.offset] == [0, size / 2]
            && is_float(&re.datatype)
            && is_float(&im.datatype)
    }

    /// A missing part of such data reads as the fill value, without an error.
    pub(super) fn is_elsewhere(&self) -> bool {
        guarded(|| self.handle.external_files()).is_ok_and(|files| !files.is_empty())
            || guarded(|| self.handle.virtual_mappings()).is_ok_and(|mappings| !mappings.is_empty())
    }

    /// The integer that stands wherever nothing was written, if the dataset sets one.
    pub fn integer_fill(&self) -> Option<f64> {
        let DatatypeMessage::FixedPoint { byte_order, signed, .. } =
            guarded(|| self.handle.datatype()).ok()?
        else {
            return None;
        };
        let FillValue::UserDefined(mut bytes) = guarded(|| self.handle.fill_value()).ok()? else {
            return None;
        };
        if byte_order != ByteOrder::BigEndian {
            bytes.reverse();
        }
        let sign = -i128::from(signed && *bytes.first()? >= 0x80);
        Some(bytes.iter().fold(sign, |number, &byte| number << 8 | i128::from(byte)) as f64)
    }

    pub fn has_attribute(&self, name: &str) -> bool {
        guarded(|| self.handle.attr_names()).is_ok_and(|names| names.iter().any(|own| own == name))
    }

    pub fn holds_floats(&self, name: &str) -> bool {
        matches!(guarded(|| self.handle.attr(name)?.datatype()), Ok(DatatypeMessage::FloatingPoint { .. }))
    }

    /// An attribute's numbers, if it has any.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        guarded(|| numbers_of(&self.handle.attr(name)?)).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.texts(name).into_iter().next()
    }

    /// An attribute's texts, if it has any.
    pub fn texts(&self, name: &str) -> Vec<String> {
        guarded(|| self.handle.attr(name)?.read_strings_lossy()).unwrap_or_default()
    }

    pub(super) fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        guarded(|| self.handle.attr(name)?.read_raw()).ok()
    }

    /// The values, if they are texts.
    pub fn read_texts(&self) -> Vec<String> {
        guarded(|| self.handle.read_strings_lossy()).unwrap_or_default()
    }

    /// A field of a dataset that is a single small record.
    pub fn member(&self, name: &str) -> Option<f64> {
        let DatatypeMessage::Compound { members, .. } = guarded(|| self.handle.datatype()).ok()? else {
            return None;
        };
        let member = members.iter().find(|member| {
            member.name == name && count(&self.shape) == 1 && self.handle.element_size() <= 64
        })?;
        let DatatypeMessage::FloatingPoint { size: 8, byte_order, .. } = member.datatype else { return None };
        let record = guarded(|| self.handle.read_raw_bytes()).ok()?;
        let bytes = *record.get(member.offset as usize..)?.first_chunk()?;
        Some(if byte_order == ByteOrder::BigEndian {
            f64::from_be_bytes(bytes)
        } else {
            f64::from_le_bytes(bytes)
        })
    }

    /// Why the values cannot be had, with the remedy.
    fn check_storage(&self, wanted: usize) -> Result<(), String> {
        if self.is_elsewhere() {
            return Err(
                "its data are kept in another dataset or file; save them in the dataset itself".into()
            );
        }
        let chunk = count(&to_lengths(self.handle.chunk_dims().unwrap_or_default()));
        if chunk > LARGEST_CHUNK.max(wanted) {
            return Err("its chunks are too large; save the final state alone".into());
        }
        memory::require(CHUNK_COPIES * chunk as f64 * self.handle.element_size() as f64).map_err(
            |error| {
                format!(
                    "unpacking one of its chunks takes too much memory ({error}); save the final state alone"
                )
            },
        )?;
        let filters = guarded(|| self.handle.filters())?;
        let Some(unknown) = filters.iter().find(|filter| !KNOWN_FILTERS.contains(&filter.id)) else {
            return Ok(());
        };
        let name = unknown.name.as_ref().map_or(String::new(), |name| format!(" ({name:.40})"));
        Err(format!(
            "it is compressed with filter {}{name}, which cannot be read here; make a plain copy with \
             `nccopy -F none FILE COPY.nc`, or with `h5repack -f NONE FILE COPY.h5`",
            unknown.id
        ))
    }

    /// The values within one range for each dimension. A complex one gives its real and then its imaginary part.
    pub fn read(&self, ranges: &[Range<usize>]) -> Result<Vec<f64>, String> {
        let wanted = count(&Vec::from_iter(ranges.iter().map(Range::len)));
        self.check_storage(wanted)?;
        if self.is_complex() {
            let values = match self.handle.element_size() {
                8 => self.read_records(ranges, |z: Complex32| [z.re.into(), z.im.into()]),
                _ => self.read_records(ranges, |z: Complex64| [z.re, z.im]),
            };
            let values = values.map_err(|reason| format!("it cannot be read ({reason})"))?;
            return if values.len() == 2 * wanted { Ok(values) } else { Err("it holds no data".into()) };
        }
        let values = match self.stored_type()? {
            StoredType::Float { .. } => self.read_as(ranges),
            StoredType::Integer { signed: true, .. } => self.read_as(ranges).map(from_signed),
            StoredType::Integer { signed: false, .. } => self.read_as(ranges).map(from_unsigned),
        };
        let values = values.map_err(|reason| format!("it cannot be read ({reason})"))?;
        if values.len() == wanted { Ok(values) } else { Err("it holds no data".into()) }
    }

    fn read_records<T: H5Type>(
        &self,
        ranges: &[Range<usize>],
        parts: fn(T) -> [f64; 2],
    ) -> Result<Vec<f64>, String> {
        let (starts, lengths) = hyperslab(ranges);
        let records = guarded(|| match ranges == self.whole() {
            true => self.handle.read_raw(),
            false => self.handle.read_slice(&starts, &lengths),
        })?;
        Ok(records.into_iter().flat_map(parts).collect())
    }

    fn read_as<T: ReadNumeric>(&self, ranges: &[Range<usize>]) -> Result<Vec<T>, String> {
        let (starts, lengths) = hyperslab(ranges);
        guarded(|| match ranges == self.whole() {
            true => self.handle.read_numeric_as(),
            false => self.handle.read_numeric_slice_as(&starts, &lengths),
        })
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
