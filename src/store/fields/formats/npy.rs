//! NumPy's `.npy` and `.npz`, for real arrays. The crates for them cannot read a part of one.

use super::binary::{self, NumberKind, NumberType, damaged};
use crate::store::fields::archive::{Archive, Entry, Notation, lengths, transposed};
use crate::store::fields::request::Reading;
use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use zip::ZipArchive;

const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: u32 = 1 << 20;

/// The dictionary at the start of an array.
struct NpyHeader {
    text: String,
    /// In bytes, with all that comes before it.
    len: u64,
}

impl NpyHeader {
    fn read(stream: &mut dyn BufRead) -> Reading<Self> {
        let mut start = [0; 8];
        stream.read_exact(&mut start).map_err(damaged)?;
        let width = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err("it is not .npy, or of an unknown version".into()),
        };
        let mut len = [0; 4];
        stream.read_exact(&mut len[..width]).map_err(damaged)?;
        let len = Some(u32::from_le_bytes(len))
            .filter(|&len| len <= LONGEST_HEADER)
            .ok_or("the .npy header is damaged")?;
        let mut text = vec![0; len as usize];
        stream.read_exact(&mut text).map_err(damaged)?;
        Ok(Self {
            text: String::from_utf8_lossy(&text).into(),
            len: (start.len() + width + text.len()) as u64,
        })
    }

    /// The text that follows `'key':`.
    fn field(&self, key: &str) -> Reading<&str> {
        let after = self.text.split_once(key).and_then(|(_, rest)| rest.split_once(':'));
        after.map(|(_, value)| value.trim_start()).ok_or_else(|| format!("the .npy header has no `{key}`"))
    }

    fn number(&self) -> Reading<NumberType> {
        let quoted = self
            .field("descr")?
            .strip_prefix(['\'', '"'])
            .ok_or("it holds records; save each field as an array")?;
        let name = quoted.split(['\'', '"']).next().unwrap_or("");
        let number =
            |kind, width: u8| NumberType::new(kind, usize::from(width - b'0'), name.starts_with('>'));
        let known = match *name.as_bytes() {
            [_, b'f', width @ b'1'..=b'8'] => number(NumberKind::Float, width),
            [_, b'i', width @ b'1'..=b'8'] => number(NumberKind::Signed, width),
            [_, b'u', width @ b'1'..=b'8'] => number(NumberKind::Unsigned, width),
            [_, b'c', ..] => return Err("it is complex; save its real part".into()),
            [_, b'O', ..] => return Err("it holds pickled Python objects; save arrays of float64".into()),
            _ => None,
        };
        known.ok_or_else(|| format!("it has the type `{name:.20}`; save it as float64"))
    }

    fn shape(&self) -> Reading<Vec<usize>> {
        let inside = self.field("shape")?.trim_start_matches('(').split(')').next().unwrap_or("");
        let lengths = inside.split(',').map(str::trim).filter(|len| !len.is_empty());
        let shape: Result<_, _> = lengths.map(|len| len.trim_end_matches('L').parse()).collect();
        shape.or(Err("the .npy header has no valid shape".into()))
    }

    /// `size` is that of the whole `.npy`.
    fn entry(&self, name: &str, size: u64) -> Reading<Entry> {
        let shape = self.shape()?;
        let expected = match self.number() {
            Ok(number) => number.bytes_of(&shape),
            Err(defect) => return Ok(Entry::unreadable(name.into(), defect)),
        };
        match (size.saturating_sub(self.len), expected) {
            (found, Some(expected)) if found == expected => Ok(Entry::new(name.into(), shape)),
            (found, _) => {
                Err(format!("the .npy data are truncated or damaged: {found} bytes do not make up the shape"))
            }
        }
    }
}

fn read_part(stream: &mut dyn BufRead, shape: &[usize], ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
    let header = NpyHeader::read(stream)?;
    if !header.field("fortran_order")?.starts_with("True") {
        return header.number()?.read_part(stream, shape, ranges);
    }
    let shape: Vec<usize> = shape.iter().rev().copied().collect();
    let ranges: Vec<Range<usize>> = ranges.iter().rev().cloned().collect();
    Ok(transposed(&header.number()?.read_part(stream, &shape, &ranges)?, &lengths(&ranges)))
}

pub struct Npy {
    path: PathBuf,
    entry: [Entry; 1],
}

impl Npy {
    pub fn open(path: &Path) -> Reading<Self> {
        let file = File::open(path).map_err(damaged)?;
        let size = file.metadata().map_err(damaged)?.len();
        let entry = NpyHeader::read(&mut BufReader::new(file))?.entry("array", size)?;
        Ok(Self { path: path.into(), entry: [entry] })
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
        read_part(&mut BufReader::new(File::open(&self.path).map_err(damaged)?), &self.entry[0].shape, ranges)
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

impl Npz {
    pub fn open(path: &Path) -> Reading<Self> {
        let mut zip =
            ZipArchive::new(BufReader::new(File::open(path).map_err(damaged)?)).map_err(damaged_zip)?;
        let (mut entries, mut members) = (Vec::new(), Vec::new());
        for index in 0..zip.len() {
            let Some(name) =
                zip.name_for_index(index).and_then(|name| name.strip_suffix(".npy")).map(String::from)
            else {
                continue;
            };
            let member = zip.by_index(index).map_err(damaged_zip)?;
            let size = member.size();
            let entry =
                NpyHeader::read(&mut BufReader::new(member)).and_then(|header| header.entry(&name, size));
            entries.push(entry.map_err(|reason| format!("`{name}`: {reason}"))?);
            members.push(index);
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
}

impl Archive for Npz {
    fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn notation(&self) -> Notation {
        Notation::NumPy
    }

    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        let mut zip = self.zip.borrow_mut();
        let member = zip.by_index(self.members[entry]).map_err(damaged_zip)?;
        let size = member.size();
        let mut stream = BufReader::new(member.take(size.saturating_add(1)));
        let values = read_part(&mut stream, &self.entries[entry].shape, ranges)?;
        binary::finish(&mut stream)?;
        // A member that runs past its size has not come to its checksum.
        if stream.get_ref().limit() == 0 { Err("the file is damaged".into()) } else { Ok(values) }
    }
}
