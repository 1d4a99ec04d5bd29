//! Tells a file's format from its first bytes, and unpacks gzip.

use super::request::Request;
use crate::base::error::{Error, Result};
use crate::base::{limits, text};
use crate::store::hdf5;
use flate2::read::MultiGzDecoder;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

#[derive(Clone, Copy)]
pub enum Format {
    Hdf5,
    Mat,
    Npy,
    Npz,
    OctaveText,
    Table,
}

const GZIP: &[u8] = b"\x1f\x8b";
const HEAD: u64 = 1024;

const READ: [(&[u8], Format); 7] = [
    (hdf5::SIGNATURE, Format::Hdf5),
    (b"MATLAB 7.3 MAT-file", Format::Hdf5),
    (b"MATLAB 5.0 MAT-file", Format::Mat),
    (b"\x93NUMPY", Format::Npy),
    (b"PK\x03\x04", Format::Npz),
    (b"PK\x05\x06", Format::Npz),
    (b"# Created by Octave", Format::OctaveText),
];

const REFUSED: [(&[u8], &str); 37] = [
    (b"CDF\x01", "classic netCDF (netCDF-3)"),
    (b"CDF\x02", "classic netCDF (netCDF-3, 64-bit offset)"),
    (b"CDF\x05", "classic netCDF (netCDF-3, CDF-5)"),
    (b"\x0e\x03\x13\x01", "HDF4"),
    (b"Octave-1-", "Octave's binary format"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook (.xls) or another Office file"),
    (b"PAR1\x15", "Parquet"),
    (b"ARROW1", "Arrow (Feather)"),
    (b"FEA1\0", "Feather"),
    (b"SQLite format 3", "an SQLite database"),
    (b"SIMPLE  =", "FITS"),
    (b"# vtk DataFile", "VTK"),
    (b"RDX2\n", "R data (.RData)"),
    (b"RDX3\n", "R data (.RData)"),
    (b"X\n\0\0\0", "R data (.rds)"),
    (b"7JL", "a Julia serialisation"),
    (b"\x80\x02", "a Python pickle"),
    (b"\x80\x03", "a Python pickle"),
    (b"\x80\x04", "a Python pickle"),
    (b"\x80\x05", "a Python pickle"),
    (GZIP, "compressed with gzip twice"),
    (b"BZh", "compressed with bzip2"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard (zstd)"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"\x89PNG", "a PNG picture"),
    (b"\xff\xd8\xff", "a JPEG picture"),
    (b"%PDF", "PDF"),
    (b"<VTKFile", "VTK"),
    (b"<?xml", "XML, such as VTK or XDMF"),
    (b"{\"", "JSON"),
    (b"[[", "JSON"),
    (b"[{", "JSON"),
    (b"<table", "HTML"),
    (b"<html", "HTML"),
    (b"<!DOCTYPE", "HTML or XML"),
];

/// A file that can be read more than once.
pub struct Source {
    pub format: Format,
    original: PathBuf,
    /// Of what came through gzip or a pipe.
    copy: Option<TempPath>,
}

impl Source {
    pub fn open(path: &Path, request: &Request) -> Result<Self> {
        let unreadable = || Error::io("read", path);
        let mut file = File::open(path).map_err(unreadable())?;
        let meta = file.metadata().map_err(unreadable())?;
        limits::check(format!("size of {} in bytes", path.display()), meta.len(), limits::DATA_FILE)?;
        let mut head = head_of(&mut file).map_err(unreadable())?;
        let is_plain = meta.is_file() && !head.starts_with(GZIP);
        let mut rest: Box<dyn Read> = Box::new(file);
        if head.starts_with(GZIP) {
            rest = Box::new(MultiGzDecoder::new(io::Cursor::new(head).chain(rest)));
            head = head_of(&mut rest).map_err(Error::io("unpack the gzip file", path))?;
        }
        let is_called_hdf5 =
            path.extension().is_some_and(|extension| extension == "h5" || extension == "hdf5");
        let is_other_format = READ.iter().any(|entry| head.starts_with(entry.0))
            || REFUSED.iter().any(|entry| head.starts_with(entry.0));
        // HDF5 may follow a block of any other bytes.
        let format = match is_plain && ((is_called_hdf5 && !is_other_format) || hdf5::is_hdf5(path)?) {
            true => Format::Hdf5,
            false => format_of(&head).map_err(|name| {
                let reason =
                    format!("this is {name}; save it as HDF5, netCDF-4, a MAT-file, .npy, .npz or CSV");
                Error::file(path.display(), reason)
            })?,
        };
        let copy = (!is_plain).then(|| copy_of(head.chain(rest), path, request)).transpose()?;
        Ok(Self { format, original: path.into(), copy })
    }

    pub fn path(&self) -> &Path {
        self.copy.as_deref().unwrap_or(&self.original)
    }
}

fn head_of(stream: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    stream.take(HEAD).read_to_end(&mut head).map(|_| head)
}

fn copy_of(stream: impl Read, path: &Path, request: &Request) -> Result<TempPath> {
    let limit = limits::DATA_FILE.min(limits::UNPACKED_FILE + 400 * request.unknowns() as u64);
    let mut copy =
        tempfile::NamedTempFile::new().map_err(Error::io("write to the folder", &std::env::temp_dir()))?;
    let len = io::copy(&mut stream.take(limit + 1), &mut copy).map_err(Error::io("unpack", path))?;
    limits::check(
        format!("unpacked size of {} in bytes (a plain file may be larger)", path.display()),
        len,
        limit,
    )?;
    Ok(copy.into_temp_path())
}

/// The format, or the name of one that is not read.
fn format_of(head: &[u8]) -> Result<Format, &'static str> {
    if let Some((_, format)) = READ.iter().find(|entry| head.starts_with(entry.0)) {
        return Ok(*format);
    }
    if let Some((_, name)) = REFUSED.iter().find(|entry| head.starts_with(entry.0)) {
        return Err(name);
    }
    let holds = |at: usize, bytes: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    let is_json = matches!(head, [b'{' | b'[', next, ..] if next.is_ascii_whitespace())
        || matches!(head, [b'[', b'-' | b'0'..=b'9', b'.' | b',', ..]);
    // Octave's first line is optional.
    let mut lines = head.split(|&byte| byte == b'\n');
    let is_octave = [&b"# name: "[..], b"# type: "]
        .iter()
        .all(|key| lines.next().is_some_and(|line| line.starts_with(key)));
    if holds(124, b"\0\x01IM") || holds(124, b"\x01\0MI") {
        Ok(Format::Mat)
    } else if holds(512, hdf5::SIGNATURE) {
        Ok(Format::Hdf5)
    } else if is_octave {
        Ok(Format::OctaveText)
    } else if holds(257, b"ustar") {
        Err("a tar archive")
    } else if is_json {
        Err("JSON")
    } else if is_mat_4(head) {
        Err("a MAT-file of version 4")
    } else if is_binary(head) {
        Err("binary data of no known format, such as raw numbers or Fortran's unformatted output")
    } else {
        Ok(Format::Table)
    }
}

/// It has no signature, but starts with a type, two lengths, a flag and the length of a name.
fn is_mat_4(head: &[u8]) -> bool {
    let words: Vec<u32> = head.as_chunks().0.iter().take(5).map(|word| u32::from_le_bytes(*word)).collect();
    matches!(words[..], [0..=52, (1..), (1..), 0 | 1, 2..=64])
}

/// Text has no control characters but blanks, save for padding at its end and the zeros of UTF-16.
fn is_binary(head: &[u8]) -> bool {
    let Ok((encoding, _)) = text::encoding_of(head) else { return false };
    let text = encoding.decode(head).0;
    let is_odd = |c: char| c.is_ascii_control() && !c.is_whitespace() && c != '\u{1b}';
    text::without_marks(&text).contains(is_odd) || head.starts_with(&[0, 0])
}
