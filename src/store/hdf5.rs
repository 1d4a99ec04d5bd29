//! The only module that touches the HDF5 library.
//!
//! The library can return zeros for a truncated file and can panic on a damaged one, so the
//! length is checked first, shapes are capped, panics are caught, and our files carry a checksum.

use super::{Array, atomic, shape_text};
use crate::base::error::{Error, Result};
use crate::base::{limits, sha256};
use rust_hdf5::format::superblock::{SuperblockV0V1, SuperblockV2V3};
use rust_hdf5::{H5File, Hdf5Error};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read, Seek, SeekFrom};
use std::panic::{self, AssertUnwindSafe};
use std::{cell::Cell, fs, path::Path, sync::Once};

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
const CHECKSUM: &str = "checksum";
const CHECKSUM_PREFIX: &str = "sha256:";

#[derive(Debug, Clone, PartialEq)]
pub enum Attribute {
    Integer(i64),
    Number(f64),
    Text(String),
}

/// The root attributes and the numeric datasets of a file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Container {
    pub attributes: BTreeMap<String, Attribute>,
    /// By path, without the leading slash.
    pub datasets: BTreeMap<String, Array>,
    /// Those datasets that are stored as 64-bit integers.
    pub integers: BTreeSet<String>,
    /// Datasets that exist but were not read, with the reason.
    pub skipped: BTreeMap<String, String>,
    /// Whether the file had a checksum of ours, which then was found to hold.
    pub verified: bool,
}

impl Container {
    pub fn set(&mut self, name: &str, value: Attribute) {
        self.attributes.insert(name.into(), value);
    }

    pub fn set_text(&mut self, name: &str, text: impl ToString) {
        self.set(name, Attribute::Text(text.to_string()));
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        match self.attributes.get(name)? {
            Attribute::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        match self.attributes.get(name)? {
            Attribute::Integer(value) => Some(*value as f64),
            Attribute::Number(value) => Some(*value),
            Attribute::Text(text) => text.trim().parse().ok(),
        }
    }

    /// Covers every attribute and dataset; `docs/file-formats.md` defines it.
    fn checksum(&self) -> String {
        let bytes = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
        let attributes = self.attributes.keys().flat_map(|name| {
            let value = self.text(name).map_or_else(|| bytes(self.number(name).as_slice()), Vec::from);
            [format!("{name}\0").into_bytes(), value, vec![0]]
        });
        let datasets = self.datasets.iter().flat_map(|(name, array)| {
            let shape: Vec<f64> = array.shape.iter().map(|&len| len as f64).collect();
            [format!("{name}\0").into_bytes(), bytes(&shape), bytes(&array.values)]
        });
        format!("{CHECKSUM_PREFIX}{}", sha256(attributes.chain(datasets)))
    }

    /// Writes atomically, with a checksum.
    pub fn write(&self, path: &Path) -> Result<()> {
        atomic::replace(path, |temporary| guarded(|| self.write_to(temporary)).map_err(io::Error::other))
    }

    fn write_to(&self, path: &Path) -> Result<(), Hdf5Error> {
        let file = H5File::options().no_locking().track_times(false).create(path)?;
        for (name, value) in &self.attributes {
            match value {
                Attribute::Integer(value) => file.set_attr_numeric(name, value)?,
                Attribute::Number(value) => file.set_attr_numeric(name, value)?,
                Attribute::Text(text) => file.set_attr_string(name, text)?,
            }
        }
        file.set_attr_string(CHECKSUM, &self.checksum())?;
        let mut groups = BTreeMap::from([("", file.root_group())]);
        for (path, Array { shape, values }) in &self.datasets {
            let mut parent = "";
            for (end, _) in path.match_indices('/') {
                if !groups.contains_key(&path[..end]) {
                    let group =
                        groups[parent].create_group(path[parent.len()..end].trim_start_matches('/'))?;
                    groups.insert(&path[..end], group);
                }
                parent = &path[..end];
            }
            let (group, name) = (&groups[parent], path[parent.len()..].trim_start_matches('/'));
            if self.integers.contains(path) {
                let whole: Vec<i64> = values.iter().map(|&value| value as i64).collect();
                group.new_dataset::<i64>().shape(shape).create(name)?.write_raw(&whole)?;
            } else {
                group.new_dataset::<f64>().shape(shape).create(name)?.write_raw(values)?;
            }
        }
        drop(groups);
        file.close()
    }

    /// Reads a file of ours whole. In any other, datasets beyond `largest` values are skipped.
    pub fn read(path: &Path, largest: usize) -> Result<Self> {
        let length = check_length(path)?;
        let damaged =
            |reason| Error::file(path.display(), format!("damaged or unsupported HDF5 file: {reason}"));
        let mut container = guarded(|| Self::read_from(path, largest, length)).map_err(damaged)?;
        let ours = container.text(CHECKSUM).is_some()
            && (container.text("kind").is_some() || is_our_checksum(container.text(CHECKSUM)));
        if ours && let Some(Attribute::Text(stated)) = container.attributes.remove(CHECKSUM) {
            if stated != container.checksum() {
                let reason = "the checksum does not match: the file is damaged. If you changed it on purpose, delete its `checksum` attribute";
                return Err(Error::file(path.display(), reason));
            }
            container.verified = true;
        }
        Ok(container)
    }

    fn read_from(path: &Path, largest: usize, length: u64) -> Result<Self, Hdf5Error> {
        let file = H5File::options().no_locking().open(path)?;
        let mut container = Self::default();
        if let Some(reason) = file.attrs_unreadable_reason()? {
            return Err(io::Error::other(reason).into());
        }
        for name in file.attr_names()? {
            let attribute = file.attr(&name);
            let numbers = |attribute: &rust_hdf5::H5Attribute| {
                let whole = || {
                    attribute.read_numeric_as::<i64>().map(|list| list.iter().map(|&n| n as f64).collect())
                };
                attribute.read_numeric_as::<f64>().or_else(|_| whole())
            };
            match attribute.as_ref().map(|attribute| numbers(attribute).map_err(|_| attribute.read_string()))
            {
                Ok(Ok(list)) if list.len() == 1 => container.set(&name, Attribute::Number(list[0])),
                Ok(Err(Ok(text))) => container.set_text(&name, text),
                _ if name == CHECKSUM => container.set_text(&name, CHECKSUM_PREFIX),
                _ => {}
            }
        }
        // We never compress, so nothing of ours is larger than its file.
        let largest = if is_our_checksum(container.text(CHECKSUM)) { (length / 8) as usize } else { largest };
        for name in file.dataset_names() {
            let key = name.trim_start_matches('/').to_string();
            match read_dataset(&file, &name, largest) {
                Ok(array) => drop(container.datasets.insert(key, array)),
                Err(reason) => drop(container.skipped.insert(key, reason)),
            }
        }
        Ok(container)
    }
}

fn is_our_checksum(text: Option<&str>) -> bool {
    text.is_some_and(|text| text.starts_with(CHECKSUM_PREFIX))
}

fn read_dataset(file: &H5File, name: &str, largest: usize) -> Result<Array, String> {
    let dataset = file.dataset(name).map_err(|error| error.to_string())?;
    let count = |shape: &[usize]| shape.iter().fold(1usize, |count, &len| count.saturating_mul(len));
    let (shape, chunk) = (dataset.shape(), dataset.chunk_dims().unwrap_or_default());
    if count(&shape) > largest || count(&chunk) > largest.max(1 << 24) || dataset.element_size() > 16 {
        return Err(format!("its shape {} is not the expected one", shape_text(&shape)));
    }
    let elsewhere = dataset.external_files().is_ok_and(|files| !files.is_empty())
        || dataset.virtual_mappings().is_ok_and(|maps| !maps.is_empty());
    if elsewhere {
        return Err("its data are kept in another file".into());
    }
    let whole = |error| {
        dataset.read_numeric_as::<i64>().map(|list| list.iter().map(|&n| n as f64).collect()).or(Err(error))
    };
    let values: Vec<f64> = dataset
        .read_numeric_as::<f64>()
        .or_else(whole)
        .map_err(|error| format!("it cannot be read as real numbers ({error})"))?;
    if values.len() == count(&shape) { Ok(Array { shape, values }) } else { Err("it holds no data".into()) }
}

/// The start of the superblock and its offset: byte 0, 512, 1024, ...
fn find_superblock(path: &Path) -> io::Result<Option<(u64, Vec<u8>)>> {
    let mut file = fs::File::open(path)?;
    let length = file.metadata()?.len();
    for offset in std::iter::successors(Some(0u64), |offset| Some((2 * offset).max(512)))
        .take_while(|&offset| offset < length)
    {
        let mut head = Vec::new();
        file.seek(SeekFrom::Start(offset))?;
        (&file).take(256).read_to_end(&mut head)?;
        if head.starts_with(SIGNATURE) {
            return Ok(Some((offset, head)));
        }
    }
    Ok(None)
}

pub fn is_hdf5(path: &Path) -> Result<bool> {
    Ok(find_superblock(path).map_err(Error::io("read", path))?.is_some())
}

/// The file's length, if it is all there.
fn check_length(path: &Path) -> Result<u64> {
    let length = fs::metadata(path).map_err(Error::io("read", path))?.len();
    limits::check(format!("size of {} in bytes", path.display()), length, limits::DATA_FILE)?;
    let invalid = |reason: String| Error::file(path.display(), reason);
    let found = find_superblock(path).map_err(Error::io("read", path))?;
    let (offset, head) = found.ok_or_else(|| invalid("not an HDF5 file, or its start is damaged".into()))?;
    let addresses = guarded(|| match head.get(SIGNATURE.len()) {
        Some(0 | 1) => {
            SuperblockV0V1::decode(&head).map(|block| (block.base_address, block.end_of_file_address))
        }
        _ => SuperblockV2V3::decode(&head).map(|block| (block.base_address, block.end_of_file_address)),
    });
    let (base, end) =
        addresses.map_err(|reason| invalid(format!("truncated or damaged HDF5 superblock: {reason}")))?;
    // A user block that was put in front later moves everything, the end included.
    let expected = end.saturating_add(offset).saturating_sub(base.min(offset));
    if length < expected {
        return Err(invalid(format!("the HDF5 file is truncated: it has {length} of {expected} bytes")));
    }
    Ok(length)
}

/// Runs library code, and turns its errors and panics into a message.
fn guarded<T, E: ToString>(call: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    thread_local!(static QUIET: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !QUIET.get() {
                report(info)
            }
        }));
    });
    QUIET.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    QUIET.set(false);
    outcome.map_err(|_| "its structure is inconsistent".to_string())?.map_err(|error| error.to_string())
}
