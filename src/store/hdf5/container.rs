//! The content of a file of ours, its checksum, and how it is written.

use super::guard::guarded;
use crate::base::{error::Result, sha256};
use crate::store::{Array, atomic};
use rust_hdf5::{Complex64, H5File, Hdf5Error};
use std::collections::{BTreeMap, BTreeSet};
use std::{io, path::Path};

pub const CHECKSUM: &str = "checksum";
pub const CHECKSUM_PREFIX: &str = "sha256:";
/// About how many values are hashed at a time.
pub const BLOCK: usize = 1 << 20;

#[derive(Debug, Clone, PartialEq)]
pub enum Attribute {
    Integer(i64),
    Number(f64),
    Text(String),
}

impl Attribute {
    pub(super) fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(*value as f64),
            Self::Number(value) => Some(*value),
            Self::Text(text) => text.trim().parse().ok(),
        }
    }
}

/// The root attributes and the numeric datasets of a file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Container {
    pub attributes: BTreeMap<String, Attribute>,
    /// By path, without the leading slash.
    pub datasets: BTreeMap<String, Array>,
    /// Those datasets that are stored as 64-bit integers.
    pub integers: BTreeSet<String>,
    /// Those that are written as complex numbers. Their values are pairs of a real and an imaginary part.
    pub complex: BTreeSet<String>,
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
        self.attributes.get(name)?.number()
    }

    /// Covers every attribute, and the given datasets: each a name, a shape, and its values in
    /// blocks. `docs/file-formats.md` defines it.
    pub(super) fn checksum<'a, Blocks: Iterator<Item: AsRef<[f64]>>>(
        &self,
        datasets: impl Iterator<Item = (&'a str, Vec<usize>, Blocks)>,
    ) -> String {
        let bytes = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
        let attributes = self.attributes.keys().flat_map(|name| {
            let value = self.text(name).map_or_else(|| bytes(self.number(name).as_slice()), Vec::from);
            [format!("{name}\0").into_bytes(), value, vec![0]]
        });
        let datasets = datasets.flat_map(|(name, shape, blocks)| {
            let shape: Vec<f64> = shape.iter().map(|&len| len as f64).collect();
            let start = [format!("{name}\0").into_bytes(), bytes(&shape)];
            start.into_iter().chain(blocks.map(|block| bytes(block.as_ref())))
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
        let datasets = self
            .datasets
            .iter()
            .map(|(name, array)| (name.as_str(), array.shape.clone(), array.values.chunks(BLOCK)));
        file.set_attr_string(CHECKSUM, &self.checksum(datasets))?;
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
            let shape = Vec::from_iter(shape.iter().map(|&len| len as u64));
            if self.integers.contains(path) {
                let whole: Vec<i64> = values.iter().map(|&value| value as i64).collect();
                group.new_dataset::<i64>().shape(shape).create(name)?.write_raw(&whole)?;
            } else if self.complex.contains(path) {
                let numbers =
                    Vec::from_iter(values.as_chunks().0.iter().map(|&[re, im]| Complex64 { re, im }));
                group.new_dataset::<Complex64>().shape(shape).create(name)?.write_raw(&numbers)?;
            } else {
                group.new_dataset::<f64>().shape(shape).create(name)?.write_raw(values)?;
            }
        }
        drop(groups);
        // The caller syncs the file, in a way that network shares allow.
        file.close_no_sync()
    }
}
