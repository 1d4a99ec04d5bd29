//! Finds HDF5 in a file, and whether all of it is there.

use super::guard::guarded;
use crate::base::error::{Error, Result};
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

/// The file's length, if it is all there.
pub fn check_length(path: &Path) -> Result<u64, String> {
    let length = fs::metadata(path).map_err(|error| error.to_string())?.len();
    let found = find_superblock(path).map_err(|error| error.to_string())?;
    let (offset, head) = found.ok_or("not an HDF5 file, or its start is damaged")?;
    let addresses = guarded(|| match head.get(SIGNATURE.len()) {
        Some(0 | 1) => {
            SuperblockV0V1::decode(&head).map(|block| (block.base_address, block.end_of_file_address))
        }
        _ => SuperblockV2V3::decode(&head).map(|block| (block.base_address, block.end_of_file_address)),
    });
    let (base, end) =
        addresses.map_err(|reason| format!("truncated or damaged HDF5 superblock: {reason}"))?;
    // A user block that was put in front later moves everything, the end included.
    let expected = end.saturating_add(offset).saturating_sub(base.min(offset));
    if length < expected {
        return Err(format!("the HDF5 file is truncated: it has {length} of {expected} bytes"));
    }
    Ok(length)
}
