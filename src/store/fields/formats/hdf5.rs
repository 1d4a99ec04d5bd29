//! HDF5, with the conventions that netCDF-4, MATLAB (`-v7.3`) and Octave add to it.

use super::netcdf;
use super::octave::Progression;
use crate::store::fields::archive::{Archive, Dimension, Entry, MOST_ENTRIES, Notation, count};
use crate::store::fields::request::Reading;
use crate::store::hdf5::{Container, Dataset, DatasetName, Hdf5Reader};
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::Path;

/// Groups count too, and MATLAB makes a dataset of each item of a cell array.
const MOST_LINKS: usize = 10 * MOST_ENTRIES;
/// MATLAB also keeps text, truth values and the handles of objects as numbers.
const MATLAB_NUMBERS: [&str; 10] =
    ["double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];

pub struct Hdf5 {
    reader: Hdf5Reader,
    notation: Notation,
    entries: Vec<Entry>,
    /// For each entry.
    stored: Vec<StoredDataset>,
    /// The datasets that are the coordinates of a dimension, by their addresses.
    scales: HashMap<u64, Dimension>,
}

#[derive(Default)]
struct StoredDataset {
    path: String,
    progression: Option<Progression>,
    /// For each dimension, the address of its scale and its label. Either list may be empty.
    scales: Vec<Option<u64>>,
    labels: Vec<String>,
}

/// Octave keeps a variable `u` as a group with `u/type` and `u/value`, and so each field of a struct.
/// Returns the variable's own path, and `None` for a `type`.
fn without_octave_groups(path: &str, all: &HashSet<&str>) -> Option<String> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut is_inside = false;
    for part in path.split('/') {
        is_inside = !is_inside && start > 0 && all.contains(format!("{}type", &path[..start]).as_str());
        match part {
            "value" if is_inside => {}
            _ if is_inside => return None,
            _ => parts.push(part),
        }
        start += part.len() + 1;
    }
    Some(parts.join("/"))
}

fn matlab_defect(dataset: &Dataset) -> Option<String> {
    let class = dataset.text("MATLAB_class").filter(|class| !MATLAB_NUMBERS.contains(&class.as_str()));
    let is_empty =
        ["MATLAB_empty", "OCTAVE_EMPTY_MATRIX"].iter().any(|mark| !dataset.numbers(mark).is_empty());
    class.map(|class| format!("its class is `{class}`")).or_else(|| is_empty.then(|| "it is empty".into()))
}

fn octave_progression(dataset: &Dataset) -> Option<Progression> {
    let [base, limit, increment] = ["base", "limit", "increment"].map(|name| dataset.member(name));
    Some(Progression { base: base?, limit: limit?, increment: increment? })
}

impl Hdf5 {
    pub fn open(path: &Path, takes_complex: bool) -> Reading<Self> {
        let mut reader = Hdf5Reader::open(path)?;
        let names = reader.names(MOST_LINKS)?;
        let all: HashSet<&str> = names.iter().map(|name| name.path.as_str()).collect();
        let mut groups = names.iter().filter_map(|name| name.path.strip_suffix("/type"));
        let is_octave = groups.any(|group| reader.number(group, "OCTAVE_NEW_FORMAT").is_some());
        let notation = if is_octave { Notation::Matlab } else { Notation::Hdf5 };
        let mut file =
            Self { reader, notation, entries: Vec::new(), stored: Vec::new(), scales: HashMap::new() };
        // MATLAB keeps the insides of cells and objects in groups such as `#refs#`.
        for name in names.iter().filter(|name| !name.path.starts_with('#')) {
            let shown = match is_octave {
                true => without_octave_groups(&name.path, &all),
                false => Some(netcdf::variable_path(&name.path)),
            };
            let Some(shown) = shown else { continue };
            if let Err(reason) = file.list(name, &shown, takes_complex) {
                file.entries.push(Entry::lost(shown, reason));
                file.stored.push(StoredDataset::default());
            }
        }
        Ok(file)
    }

    fn list(
        &mut self,
        DatasetName { path, target }: &DatasetName,
        shown: &str,
        takes_complex: bool,
    ) -> Reading<()> {
        let address = target.clone()?;
        let dataset = self.reader.dataset(path)?;
        let scales = self.reader.scales(&dataset)?;
        let is_placeholder = netcdf::is_placeholder(&dataset);
        let is_scale = dataset.text("CLASS").is_some_and(|class| class == "DIMENSION_SCALE");
        if is_scale {
            let name = netcdf::dimension_name(path.rsplit('/').next().unwrap_or(""), &dataset);
            let coordinates = (!is_placeholder).then_some(self.entries.len());
            self.scales.entry(address).or_insert(Dimension { name, coordinates });
        }
        if is_placeholder {
            return Ok(());
        }
        if dataset.text("MATLAB_class").is_some() {
            self.notation = Notation::Matlab;
        }
        let progression = octave_progression(&dataset);
        let entry = match (progression, matlab_defect(&dataset).or(dataset.stored_type().err())) {
            (Some(progression), _) => Entry::new(shown.into(), progression.shape()),
            _ if dataset.is_complex() => Entry::complex(shown.into(), dataset.shape.clone(), takes_complex),
            (_, Some(defect)) => Entry::unreadable(shown.into(), defect),
            _ => Entry::new(shown.into(), dataset.shape.clone()),
        };
        self.entries.push(Entry { address: Some(address), is_scale, ..entry });
        let labels = dataset.texts("DIMENSION_LABELS");
        self.stored.push(StoredDataset { path: path.clone(), progression, scales, labels });
        Ok(())
    }

    pub fn own_header(&self) -> Option<Container> {
        Some(self.reader.header.clone()).filter(|header| header.verified)
    }
}

impl Archive for Hdf5 {
    fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn notation(&self) -> Notation {
        self.notation
    }

    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        let stored = &self.stored[entry];
        if let Some(progression) = stored.progression {
            return Ok(progression.read(ranges));
        }
        let dataset = self.reader.dataset(&stored.path)?;
        let mut values = dataset.read(ranges)?;
        match self.entries[entry].is_complex {
            true => Ok(values.into_iter().step_by(2).collect()),
            false => netcdf::unpack(&mut values, &dataset).map(|()| values),
        }
    }

    fn read_imaginary(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        let pairs = self.reader.dataset(&self.stored[entry].path)?.read(ranges)?;
        Ok(pairs.into_iter().skip(1).step_by(2).collect())
    }

    fn attribute(&self, owner: &str, name: &str) -> Option<f64> {
        self.reader.number(owner, name)
    }

    fn dimensions(&self, entry: usize) -> Vec<Dimension> {
        let StoredDataset { scales, labels, .. } = &self.stored[entry];
        let positions = self.positions(entry);
        let dimension = |index: usize| {
            let address = scales.get(index).copied().flatten();
            let mut scale =
                address.and_then(|address| self.scales.get(&address)).cloned().unwrap_or_default();
            // One list of positions along a dimension is as good as its own coordinates.
            let along =
                positions.iter().filter(|list| address.is_some() && self.stored[list.1].scales == [address]);
            if let [(name, list)] = Vec::from_iter(along)[..]
                && !["x", "y", "z", "time"].contains(&&scale.name[..])
            {
                scale = Dimension { name: name.clone(), coordinates: Some(*list) };
            }
            let label = labels.get(index).filter(|label| !label.is_empty()).cloned();
            Dimension { name: label.unwrap_or(scale.name), ..scale }
        };
        (0..self.entries[entry].shape.len()).map(dimension).collect()
    }

    /// These are the auxiliary coordinates of the CF conventions, Section 5.
    fn positions(&self, entry: usize) -> Vec<(String, usize)> {
        let path = &self.stored[entry].path;
        let listed = self
            .reader
            .dataset(path)
            .ok()
            .and_then(|dataset| dataset.text("coordinates"))
            .unwrap_or_default();
        let group = &path[..path.rfind('/').map_or(0, |slash| slash + 1)];
        let find = |name: &str| {
            let index = self.stored.iter().position(|other| other.path.strip_prefix(group) == Some(name))?;
            let axis = netcdf::dimension_name(name, &self.reader.dataset(&self.stored[index].path).ok()?);
            ["x", "y", "z"].contains(&&axis[..]).then_some((axis, index))
        };
        listed.split_whitespace().filter_map(find).collect()
    }

    fn texts(&self, entry: usize, len: usize) -> Vec<String> {
        let dataset = self.reader.dataset(&self.stored[entry].path).ok();
        dataset.filter(|list| count(&list.shape) == len).map_or(Vec::new(), |list| list.read_texts())
    }
}
