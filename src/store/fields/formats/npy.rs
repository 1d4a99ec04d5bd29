//! NumPy's `.npy` and `.npz`. The crates for them cannot read a part of one.

use super::binary::{self, damaged};
use super::npy_header::{MAGIC, NpyHeader};
use crate::store::fields::archive::{Archive, Entry, Notation, lengths, transposed};
use crate::store::fields::request::Reading;
use crate::store::is_macos_attribute_file;
use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use zip::ZipArchive;

/// What the header says of an array.
fn entry_of(stream: &mut dyn BufRead, name: &str, takes_complex: bool) -> Reading<Entry> {
    let header = NpyHeader::read(stream)?;
    Ok(match header.number {
        Ok(_) if header.is_complex => Entry::complex(name.into(), header.shape, takes_complex),
        Ok(_) => Entry::new(name.into(), header.shape),
        Err(defect) => Entry::unreadable(name.into(), defect),
    })
}

/// A part of the array in a `.npy` of `size` bytes: its real (0) or imaginary (1) component.
fn read_part(
    stream: &mut dyn BufRead,
    size: u64,
    ranges: &[Range<usize>],
    component: usize,
) -> Reading<Vec<f64>> {
    let NpyHeader { number, is_complex, fortran_order, mut shape, len } = NpyHeader::read(stream)?;
    let (number, found) = (number?, size.saturating_sub(len));
    let components = 1 + usize::from(is_complex);
    let expected = number.bytes_of(&[&shape[..], &[components]].concat()).unwrap_or(u64::MAX);
    if found < expected || shape.len() != ranges.len() {
        return Err(format!(
            "the .npy data are truncated or damaged: {found} bytes do not make up the shape"
        ));
    }
    // NumPy would load the first of several arrays that were saved to one open file, which is seldom the final one.
    if found > expected {
        let extra = found - expected;
        return Err(format!(
            "{extra} bytes follow the array: the file is damaged, or holds several; save the final state alone"
        ));
    }
    let mut ranges = ranges.to_vec();
    if fortran_order {
        shape.reverse();
        ranges.reverse();
    }
    // The components are one more dimension, which runs fastest.
    shape.push(components);
    ranges.push(component..component + 1);
    let values = number.read_part(stream, &shape, &ranges)?;
    Ok(if fortran_order { transposed(&values, &lengths(&ranges)) } else { values })
}

pub struct Npy {
    path: PathBuf,
    entry: [Entry; 1],
}

impl Npy {
    pub fn open(path: &Path, takes_complex: bool) -> Reading<Self> {
        let entry =
            entry_of(&mut BufReader::new(File::open(path).map_err(damaged)?), "array", takes_complex)?;
        Ok(Self { path: path.into(), entry: [entry] })
    }

    fn read_component(&self, ranges: &[Range<usize>], component: usize) -> Reading<Vec<f64>> {
        let file = File::open(&self.path).map_err(damaged)?;
        let size = file.metadata().map_err(damaged)?.len();
        read_part(&mut BufReader::new(file), size, ranges, component)
    }
}

impl Archive for Npy {
    fn entries(&self) -> &[Entry] {
        &self.entry
    }

    fn notation(&self) -> Notation {
        Notation::NumPy
    }

    fn read(&self, _entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        self.read_component(ranges, 0)
    }

    fn read_imaginary(&self, _entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        self.read_component(ranges, 1)
    }
}

pub struct Npz {
    zip: RefCell<ZipArchive<BufReader<File>>>,
    entries: Vec<Entry>,
    /// The place of each entry in the zip archive.
    members: Vec<usize>,
}

fn damaged_zip(error: zip::result::ZipError) -> String {
    format!("truncated, damaged or unsupported zip archive (.npz): {error}")
}

/// As in NumPy, a member is an array if it starts like one, and a fault in it harms no other.
fn member_entry(file_name: &str, member: Reading<impl BufRead>, takes_complex: bool) -> Option<Entry> {
    let name = file_name.strip_suffix(".npy");
    let entry = member.and_then(|mut stream| match stream.fill_buf().map_err(damaged)?.starts_with(MAGIC) {
        true => entry_of(&mut stream, name.unwrap_or(file_name), takes_complex),
        false => Err("it is not .npy".into()),
    });
    let name = name.filter(|_| !is_macos_attribute_file(file_name.as_ref()));
    entry.map_or_else(|reason| name.map(|name| Entry::lost(name.into(), reason)), Some)
}

impl Npz {
    pub fn open(path: &Path, takes_complex: bool) -> Reading<Self> {
        let mut zip =
            ZipArchive::new(BufReader::new(File::open(path).map_err(damaged)?)).map_err(damaged_zip)?;
        let (mut entries, mut members) = (Vec::new(), Vec::new());
        for index in 0..zip.len() {
            let name = zip.name_for_index(index).unwrap_or("").to_string();
            let member = zip.by_index(index).map(BufReader::new).map_err(damaged_zip);
            if let Some(entry) = member_entry(&name, member, takes_complex) {
                entries.push(entry);
                members.push(index);
            }
        }
        if entries.is_empty() {
            let holds = |part: &str| zip.file_names().any(|name| name.contains(part));
            let kinds = [
                ("xl/workbook", "an Excel workbook (.xlsx)"),
                ("content.xml", "an OpenDocument file (.ods)"),
                ("data.pkl", "a PyTorch file"),
            ];
            let kind = kinds
                .iter()
                .find(|kind| holds(kind.0))
                .map_or("a zip archive without .npy arrays", |kind| kind.1);
            return Err(format!("this is {kind}; save the state as CSV or .npy"));
        }
        Ok(Self { zip: RefCell::new(zip), entries, members })
    }

    fn read_component(&self, entry: usize, ranges: &[Range<usize>], component: usize) -> Reading<Vec<f64>> {
        let mut zip = self.zip.borrow_mut();
        let member = zip.by_index(self.members[entry]).map_err(damaged_zip)?;
        let size = member.size();
        let mut stream = BufReader::new(member.take(size.saturating_add(1)));
        let values = read_part(&mut stream, size, ranges, component)?;
        binary::finish(&mut stream)?;
        // A member that runs past its size has not come to its checksum.
        if stream.get_ref().limit() == 0 { Err("the file is damaged".into()) } else { Ok(values) }
    }
}

impl Archive for Npz {
    fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn notation(&self) -> Notation {
        Notation::NumPy
    }

    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        self.read_component(entry, ranges, 0)
    }

    fn read_imaginary(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        self.read_component(entry, ranges, 1)
    }
}
