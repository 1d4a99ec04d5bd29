//! MAT-files of level 5, which MATLAB (`-v6`, `-v7`), Octave and SciPy write.
//!
//! The file is a list of tagged elements, each a matrix or a matrix compressed with zlib. A matrix
//! is such a list too: flags, dimensions, a name, and its values or fields. The crate for this
//! format holds the whole file in memory, and passes over structs.

use super::binary::{self, NumberKind, NumberType, damaged};
use crate::store::fields::archive::{Archive, Entry, MOST_ENTRIES, Notation, count, last_of_each_name};
use crate::store::fields::request::Reading;
use flate2::bufread::ZlibDecoder;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

const HEADER: u64 = 128;
const TAG: u64 = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCT_CLASS: u32 = 2;
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;
const DEEPEST: usize = 8;
const LONGEST_NAME: usize = 64;
/// Of an element that is held whole: dimensions or names.
const LONGEST_ELEMENT: u64 = 1 << 20;
const INCONSISTENT: &str = "the MAT-file is damaged: its structure is inconsistent";

/// A top-level element in the file.
#[derive(Clone, Copy)]
struct MatVariable {
    start: u64,
    len: u64,
    compressed: bool,
}

/// The arrays in one top-level variable: itself, or the fields of a struct.
#[derive(Default)]
struct Listing {
    takes_complex: bool,
    name: String,
    arrays: Vec<(Entry, DataLocation)>,
}

/// Where the numbers of an entry lie.
struct DataLocation {
    variable: MatVariable,
    /// Of their tag, after unpacking.
    offset: u64,
}

pub struct Mat {
    path: PathBuf,
    big_endian: bool,
    entries: Vec<Entry>,
    places: Vec<DataLocation>,
}

struct Tag {
    kind: u32,
    len: u64,
    /// Where the next element starts.
    end: u64,
}

struct Stream {
    bytes: Box<dyn BufRead>,
    position: u64,
    big_endian: bool,
}

impl Stream {
    fn word(&mut self) -> Reading<u32> {
        let mut bytes = [0; 4];
        self.bytes.read_exact(&mut bytes).map_err(damaged)?;
        self.position += 4;
        Ok(self.decode(bytes))
    }

    fn decode(&self, word: [u8; 4]) -> u32 {
        if self.big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
    }

    /// Up to four bytes of data share eight with their tag; more are padded to a multiple of eight.
    fn tag(&mut self) -> Reading<Tag> {
        let first = self.word()?;
        if first >> 16 != 0 {
            return Ok(Tag { kind: first & 0xffff, len: (first >> 16).into(), end: self.position + 4 });
        }
        let len = u64::from(self.word()?);
        Ok(Tag { kind: first, len, end: self.position + len.next_multiple_of(TAG) })
    }

    fn skip_to(&mut self, position: u64) -> Reading<()> {
        binary::skip(&mut self.bytes, position.checked_sub(self.position).ok_or(INCONSISTENT)?)?;
        self.position = position;
        Ok(())
    }

    fn element(&mut self) -> Reading<Vec<u8>> {
        let tag = Some(self.tag()?).filter(|tag| tag.len <= LONGEST_ELEMENT).ok_or(INCONSISTENT)?;
        let mut bytes = vec![0; tag.len as usize];
        self.bytes.read_exact(&mut bytes).map_err(damaged)?;
        self.position += tag.len;
        self.skip_to(tag.end).map(|()| bytes)
    }

    fn words(&mut self) -> Reading<Vec<u32>> {
        Ok(self.element()?.as_chunks().0.iter().map(|word| self.decode(*word)).collect())
    }

    /// The type of the values that follow, which must be those of `shape`. It need not be the array's own.
    fn number(&mut self, shape: &[usize]) -> Reading<NumberType> {
        let tag = self.tag()?;
        let (kind, width) = match tag.kind {
            1 => (NumberKind::Signed, 1),
            2 => (NumberKind::Unsigned, 1),
            3 => (NumberKind::Signed, 2),
            4 => (NumberKind::Unsigned, 2),
            5 => (NumberKind::Signed, 4),
            6 => (NumberKind::Unsigned, 4),
            7 => (NumberKind::Float, 4),
            9 => (NumberKind::Float, 8),
            12 => (NumberKind::Signed, 8),
            13 => (NumberKind::Unsigned, 8),
            _ => return Err(INCONSISTENT.into()),
        };
        let number = NumberType::new(kind, width, self.big_endian);
        number.filter(|number| number.bytes_of(shape) == Some(tag.len)).ok_or(INCONSISTENT.into())
    }
}

fn name_of(bytes: &[u8]) -> String {
    let len = bytes.iter().take(LONGEST_NAME).take_while(|&&byte| byte != 0).count();
    String::from_utf8_lossy(&bytes[..len]).into()
}

/// Why an array with these flags holds no numbers.
fn defect(flags: u32) -> Option<&'static str> {
    match flags & 0xff {
        _ if flags & LOGICAL_FLAG != 0 => Some("it is logical"),
        1 => Some("it is a cell array"),
        STRUCT_CLASS => Some("it is an array of structs, or nested too deeply"),
        4 => Some("it is text"),
        5 => Some("it is sparse; save it with `full`"),
        6..=15 => None,
        _ => Some("it is an object"),
    }
}

impl Mat {
    pub fn open(path: &Path, takes_complex: bool) -> Reading<Self> {
        let mut file = File::open(path).map_err(damaged)?;
        let size = file.metadata().map_err(damaged)?.len();
        let mut header = [0; HEADER as usize];
        file.read_exact(&mut header).map_err(damaged)?;
        let big_endian = match header {
            [.., b'I', b'M'] => false,
            [.., b'M', b'I'] => true,
            _ => return Err("the MAT-file's header is damaged".into()),
        };
        let mut mat = Self { path: path.into(), big_endian, entries: Vec::new(), places: Vec::new() };
        let (mut start, mut listings, mut room) = (HEADER, Vec::new(), MOST_ENTRIES);
        while start < size {
            let tag = mat.stream(MatVariable { start, len: TAG, compressed: false })?.tag()?;
            let end = start + TAG + tag.len;
            if end > size {
                return Err("the MAT-file is truncated".into());
            }
            let variable = match tag.kind {
                COMPRESSED => MatVariable { start: start + TAG, len: tag.len, compressed: true },
                _ => MatVariable { start, len: TAG + tag.len, compressed: false },
            };
            let mut listing = Listing { takes_complex, ..Listing::default() };
            listing.add(&mut mat.stream(variable)?, variable, None, &mut room)?;
            listings.push(listing);
            start = end;
        }
        let listings = last_of_each_name(listings, |listing| &listing.name);
        (mat.entries, mat.places) = listings.into_iter().flat_map(|listing| listing.arrays).unzip();
        Ok(mat)
    }

    /// The real (0) or the imaginary (1) parts, which are two elements in a row.
    fn read_component(&self, entry: usize, ranges: &[Range<usize>], component: usize) -> Reading<Vec<f64>> {
        let (DataLocation { variable, offset }, shape) = (&self.places[entry], &self.entries[entry].shape);
        let mut stream = self.stream(*variable)?;
        stream.skip_to(*offset)?;
        if component == 1 {
            let end = stream.tag()?.end;
            stream.skip_to(end)?;
        }
        let values = stream.number(shape)?.read_part(&mut stream.bytes, shape, ranges)?;
        if variable.compressed {
            binary::finish(&mut stream.bytes)?;
        }
        Ok(values)
    }

    fn stream(&self, variable: MatVariable) -> Reading<Stream> {
        let mut file = File::open(&self.path).map_err(damaged)?;
        file.seek(SeekFrom::Start(variable.start)).map_err(damaged)?;
        let stored = BufReader::new(file.take(variable.len));
        let bytes: Box<dyn BufRead> = match variable.compressed {
            true => Box::new(BufReader::new(ZlibDecoder::new(stored))),
            false => Box::new(stored),
        };
        Ok(Stream { bytes, position: 0, big_endian: self.big_endian })
    }
}

impl Listing {
    /// Notes the matrix at which the stream stands, and returns where it ends. A struct's `field` has
    /// a path. `room` is how many more matrices the file may have.
    fn add(
        &mut self,
        stream: &mut Stream,
        variable: MatVariable,
        field: Option<String>,
        room: &mut usize,
    ) -> Reading<u64> {
        let tag = Some(stream.tag()?).filter(|tag| tag.kind == MATRIX).ok_or(INCONSISTENT)?;
        *room = room.checked_sub(1).ok_or_else(|| format!("it has more than {MOST_ENTRIES} arrays"))?;
        if tag.len == 0 {
            return Ok(tag.end);
        }
        let flags = *stream.words()?.first().ok_or(INCONSISTENT)?;
        let dimensions = if flags & 0xff == OPAQUE_CLASS { Vec::new() } else { stream.words()? };
        let shape: Vec<usize> = dimensions.iter().rev().map(|&len| len as usize).collect();
        let name = name_of(&stream.element()?);
        if field.is_none() {
            self.name.clone_from(&name);
        }
        let path = field.unwrap_or(name);
        if flags & 0xff == STRUCT_CLASS && count(&shape) == 1 && path.matches('/').count() < DEEPEST {
            let width = *stream.words()?.first().ok_or(INCONSISTENT)?;
            for name in stream.element()?.chunks(width.max(1) as usize).map(name_of) {
                let end = self.add(stream, variable, Some(format!("{path}/{name}")), room)?;
                stream.skip_to(end)?;
            }
        } else if !path.is_empty() {
            // The matrix without a name holds the insides of objects.
            let place = DataLocation { variable, offset: stream.position };
            let entry = match defect(flags) {
                Some(defect) => Entry::unreadable(path, defect),
                None if flags & COMPLEX_FLAG != 0 => Entry::complex(path, shape, self.takes_complex),
                None if shape.contains(&0) => Entry::new(path, shape),
                None => stream.number(&shape).map(|_| Entry::new(path, shape))?,
            };
            self.arrays.push((entry, place));
        }
        Ok(tag.end)
    }
}

impl Archive for Mat {
    fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn notation(&self) -> Notation {
        Notation::Matlab
    }

    fn read(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        self.read_component(entry, ranges, 0)
    }

    fn read_imaginary(&self, entry: usize, ranges: &[Range<usize>]) -> Reading<Vec<f64>> {
        self.read_component(entry, ranges, 1)
    }
}
