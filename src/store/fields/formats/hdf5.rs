//! HDF5, with the conventions that netCDF-4, MATLAB (`-v7.3`) and Octave add to it.

use super::octave::Progression;
use crate::store::fields::archive::{Archive, Entry, Notation};
use crate::store::fields::request::Reading;
use crate::store::hdf5::{Container, Dataset, Hdf5Reader};
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::Path;

/// netCDF keeps a dataset of zeros, so named, for a dimension that has no coordinates.
const PLACEHOLDER: &str = "This is a netCDF dimension but not a netCDF variable";
/// What netCDF puts where no floating-point value was written.
const NETCDF_FILL: f64 = 9.969_209_968_386_869e36;

pub struct Hdf5 {
    reader: Hdf5Reader,
    notation: Notation,
    entries: Vec<Entry>,
    /// For each entry.
    stored: Vec<StoredDataset>,
    /// netCDF's dimensions, by their numbers.
    dimensions: HashMap<u64, String>,
}

struct StoredDataset {
    path: String,
    progression: Option<Progression>,
    /// The numbers of its netCDF dimensions.
    dimensions: Vec<f64>,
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
    let class = dataset
        .text("MATLAB_class")
        .filter(|class| ["char", "logical", "cell", "string"].contains(&class.as_str()));
    let is_empty =
        ["MATLAB_empty", "OCTAVE_EMPTY_MATRIX"].iter().any(|mark| !dataset.numbers(mark).is_empty());
    class.map(|class| format!("its class is `{class}`")).or_else(|| is_empty.then(|| "it is empty".into()))
}

fn octave_progression(dataset: &Dataset) -> Option<Progression> {
    let [base, limit, increment] = ["base", "limit", "increment"].map(|name| dataset.member(name));
    Some(Progression { base: base?, limit: limit?, increment: increment? })
}

impl Hdf5 {
    pub fn open(path: &Path) -> Reading<Self> {
        let reader = Hdf5Reader::open(path)?;
        let paths = reader.paths().to_vec();
        let all: HashSet<&str> = paths.iter().map(String::as_str).collect();
        let mut groups = paths.iter().filter_map(|path| path.strip_suffix("/type"));
        let is_octave = groups.any(|group| reader.number(group, "OCTAVE_NEW_FORMAT").is_some());
        let notation = if is_octave { Notation::Matlab } else { Notation::Hdf5 };
        let mut file =
            Self { reader, notation, entries: Vec::new(), stored: Vec::new(), dimensions: HashMap::new() };
        // MATLAB keeps the insides of cells and objects in groups such as `#refs#`.
        for path in paths.iter().filter(|path| !path.starts_with('#')) {
            let shown = if is_octave { without_octave_groups(path, &all) } else { Some(path.clone()) };
            shown.into_iter().for_each(|shown| file.list(path, shown));
        }
        Ok(file)
    }

    fn list(&mut self, path: &str, shown: String) {
        let mut stored = StoredDataset { path: path.into(), progression: None, dimensions: Vec::new() };
        let entry = match self.reader.dataset(path) {
            Err(defect) => Entry::unreadable(shown, defect),
            Ok(dataset) => {
                let is_scale = dataset.text("CLASS").is_some_and(|class| class == "DIMENSION_SCALE");
                if let (true, &[number]) = (is_scale, &dataset.numbers("_Netcdf4Dimid")[..]) {
                    self.dimensions.insert(number as u64, path.rsplit('/').next().unwrap_or("").into());
                }
                if dataset.text("NAME").is_some_and(|name| name.starts_with(PLACEHOLDER)) {
                    return;
                }
                if dataset.text("MATLAB_class").is_some() {
                    self.notation = Notation::Matlab;
                }
                stored.dimensions = dataset.numbers("_Netcdf4Coordinates");
                stored.progression = octave_progression(&dataset);
                match (stored.progression, matlab_defect(&dataset).or_else(|| dataset.defect())) {
                    (Some(progression), _) => Entry::new(shown, progression.shape()),
                    (_, Some(defect)) => Entry::unreadable(shown, defect),
                    _ => Entry::new(shown, dataset.shape.clone()),
                }
            }
        };
        self.entries.push(entry);
        self.stored.push(stored);
    }

    pub fn own_header(&self) -> Option<Container> {
        Some(self.reader.header.clone()).filter(|header| header.verified)
    }
}

/// Undoes netCDF's packing: a value is `stored * scale_factor + add_offset`.
fn unpack(values: &mut [f64], dataset: &Dataset) -> Reading<()> {
    let missing =
        [dataset.numbers("_FillValue"), dataset.numbers("missing_value"), vec![NETCDF_FILL]].concat();
    if let Some(value) = values.iter().find(|value| missing.contains(value)) {
        return Err(format!("some values are missing: they hold the fill value {value:?}"));
    }
    if dataset.text("_Unsigned").is_some_and(|text| text.eq_ignore_ascii_case("true")) {
        let wrap = 256f64.powi(dataset.width() as i32);
        values.iter_mut().filter(|value| **value < 0.0).for_each(|value| *value += wrap);
    }
    let number = |name: &str| match dataset.numbers(name)[..] {
        [number] => Ok(Some(number)),
        _ if dataset.has_attribute(name) => Err(format!("its `{name}` is not one number")),
        _ => Ok(None),
    };
    if let Some(scale) = number("scale_factor")? {
        values.iter_mut().for_each(|value| *value *= scale);
    }
    if let Some(offset) = number("add_offset")? {
        values.iter_mut().for_each(|value| *value += offset);
    }
    Ok(())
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
        unpack(&mut values, &dataset).map(|()| values)
    }

    fn attribute(&self, owner: &str, name: &str) -> Option<f64> {
        self.reader.number(owner, name)
    }

    fn dimension_names(&self, entry: usize) -> Vec<String> {
        let names = self.stored[entry]
            .dimensions
            .iter()
            .map(|&number| self.dimensions.get(&(number as u64)).cloned());
        let names: Option<Vec<String>> = names.collect();
        names.filter(|names| names.len() == self.entries[entry].shape.len()).unwrap_or_default()
    }
}
