//! An open file, of which nothing is held but the root's attributes and the names of the datasets.

use super::container::{Attribute, CHECKSUM, CHECKSUM_PREFIX, Container};
use super::dataset::{Dataset, numbers_of};
use super::guard::guarded;
use super::links::{self, DatasetName};
use super::objects::Objects;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::store::{Array, count};
use rust_hdf5::{H5Attribute, H5File, Hdf5Error};
use std::{fs, io, path::Path};

pub struct Hdf5Reader {
    file: H5File,
    objects: Objects,
    /// Without datasets.
    pub header: Container,
    /// One for each dataset; sorted, and without the leading slash.
    paths: Vec<String>,
}

fn value_of(attribute: &H5Attribute) -> Option<Attribute> {
    match numbers_of(attribute) {
        Ok(numbers) => (numbers.len() == 1).then(|| Attribute::Number(numbers[0])),
        Err(_) => attribute.read_string().ok().map(Attribute::Text),
    }
}

impl Hdf5Reader {
    /// A file of ours must match its checksum.
    pub fn open(path: &Path) -> Result<Self, String> {
        let objects = Objects::open(path)?;
        let length = objects.superblock.file_length;
        let mut reader = guarded(|| Self::list(path, objects))
            .map_err(|reason| format!("damaged or unsupported HDF5 file: {reason}"))?;
        let is_ours =
            |stated: &&str| stated.starts_with(CHECKSUM_PREFIX) || reader.header.text("kind").is_some();
        if let Some(stated) = reader.header.text(CHECKSUM).filter(is_ours).map(String::from) {
            reader.header.attributes.remove(CHECKSUM);
            // We never compress, so nothing of ours is larger than its file.
            let datasets = reader.numeric((length / 8) as usize);
            if stated
                != reader
                    .header
                    .checksum(datasets.map(|(name, dataset)| (name, dataset.shape.clone(), dataset.blocks())))
            {
                return Err("the checksum does not match: the file is damaged. If you changed it on purpose, delete its `checksum` attribute".into());
            }
            reader.header.verified = true;
        }
        Ok(reader)
    }

    fn list(path: &Path, objects: Objects) -> Result<Self, Hdf5Error> {
        let file = H5File::options().no_locking().open(path)?;
        if let Some(reason) = file.attrs_unreadable_reason()? {
            return Err(io::Error::other(reason).into());
        }
        let mut header = Container::default();
        for name in file.attr_names()? {
            match file.attr(&name).ok().as_ref().and_then(value_of) {
                Some(value) => header.set(&name, value),
                None if name == CHECKSUM => header.set_text(&name, CHECKSUM_PREFIX),
                None => {}
            }
        }
        let mut paths: Vec<String> =
            file.dataset_names()?.iter().map(|name| name.trim_start_matches('/').into()).collect();
        paths.sort();
        Ok(Self { file, objects, header, paths })
    }

    /// Every name of every dataset, with those that links give.
    pub fn names(&mut self, limit: usize) -> Result<Vec<DatasetName>, String> {
        guarded(|| links::dataset_names(&mut self.objects, limit))
    }

    pub fn dataset(&self, path: &str) -> Result<Dataset, String> {
        guarded(|| Dataset::new(self.file.dataset(path)?))
    }

    /// For each dimension of a dataset, the address of its scale, which is the list of its
    /// coordinates. Empty if no dimension has one.
    pub fn scales(&mut self, dataset: &Dataset) -> Result<Vec<Option<u64>>, String> {
        let Some(lists) = dataset.bytes("DIMENSION_LIST") else { return Ok(Vec::new()) };
        guarded(|| self.objects.first_references(&lists))
            .map_err(|reason| format!("the list of its dimensions is damaged ({reason})"))
    }

    /// The datasets of real or complex numbers, as far as they stay within `budget` values in all.
    pub(super) fn numeric(&self, mut budget: usize) -> impl Iterator<Item = (&str, Dataset)> {
        self.paths.iter().filter_map(move |path| {
            let dataset = self.dataset(path).ok().filter(|dataset| {
                (dataset.stored_type().is_ok() || dataset.is_complex()) && !dataset.is_elsewhere()
            })?;
            budget = budget.checked_sub(count(&dataset.shape))?;
            Some((path.as_str(), dataset))
        })
    }

    /// An attribute of a dataset, of a group, or of the root, which is `""`.
    pub fn number(&self, owner: &str, name: &str) -> Option<f64> {
        if owner.is_empty() {
            return self.header.number(name);
        }
        let attribute = guarded(|| match self.file.dataset(owner) {
            Ok(dataset) => dataset.attr(name).map(|attribute| value_of(&attribute)),
            Err(_) => self.file.root_group().group(owner)?.attr(name).map(|attribute| value_of(&attribute)),
        });
        attribute.ok()??.number()
    }
}

impl Container {
    /// Reads a file of ours whole. Of any other, datasets beyond `largest` values in all are left out.
    pub fn read(path: &Path, largest: usize) -> Result<Self> {
        let length = fs::metadata(path).map_err(Error::io("read", path))?.len();
        limits::check(format!("size of {} in bytes", path.display()), length, limits::DATA_FILE)?;
        let reader = Hdf5Reader::open(path).map_err(|reason| Error::file(path.display(), reason))?;
        let mut container = reader.header.clone();
        let budget = if container.verified { (length / 8) as usize } else { largest };
        for (name, dataset) in reader.numeric(budget) {
            match dataset.read(&dataset.whole()) {
                Ok(values) => {
                    drop(container.datasets.insert(name.into(), Array { shape: dataset.shape, values }))
                }
                Err(reason) if container.verified => return Err(Error::file(path.display(), reason)),
                Err(_) => {}
            }
        }
        Ok(container)
    }
}
