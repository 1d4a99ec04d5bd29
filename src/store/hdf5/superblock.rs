//! Finds HDF5 in a file, and whether all of it is there.

use super::guard::guarded;
use crate::base::error::{Error, Result};
use rust_hdf5::format::FormatContext;
use rust_hdf5::format::superblock::{SuperblockV0V1, SuperblockV2V3};
use std::io::{self, Read, Seek, SeekFrom};
use std::{fs, path::Path};

pub const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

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

/// What is needed to follow the addresses in a file.
pub struct Superblock {
    /// Addresses count from this byte.
    pub offset: u64,
    /// The widths of addresses and lengths.
    pub context: FormatContext,
    /// The address of the root group.
    pub root: u64,
    pub file_length: u64,
}

impl Superblock {
    /// Fails unless the whole file is there.
    pub fn read(path: &Path) -> Result<Self, String> {
        let file_length = fs::metadata(path).map_err(|error| error.to_string())?.len();
        let found = find_superblock(path).map_err(|error| error.to_string())?;
        let (offset, head) = found.ok_or("not an HDF5 file, or its start is damaged")?;
        let decoded = guarded(|| match head.get(SIGNATURE.len()) {
            Some(0 | 1) => SuperblockV0V1::decode(&head).map(|block| {
                let root = block.root_symbol_table_entry.obj_header_addr;
                (
                    block.base_address,
                    block.end_of_file_address,
                    root,
                    block.sizeof_offsets,
                    block.sizeof_lengths,
                )
            }),
            _ => SuperblockV2V3::decode(&head).map(|block| {
                let root = block.root_group_object_header_address;
                (
                    block.base_address,
                    block.end_of_file_address,
                    root,
                    block.sizeof_offsets,
                    block.sizeof_lengths,
                )
            }),
        });
        let (base, end, root, sizeof_addr, sizeof_size) =
            decoded.map_err(|reason| format!("truncated or damaged HDF5 superblock: {reason}"))?;
        // A user block that was put in front later moves everything, the end included.
        let expected = end.saturating_add(offset).saturating_sub(base.min(offset));
        if file_length < expected {
            return Err(format!("the HDF5 file is truncated: it has {file_length} of {expected} bytes"));
        }
        Ok(Self { offset, context: FormatContext { sizeof_addr, sizeof_size }, root, file_length })
    }
}
