//! Groups and datasets by their addresses in the file.
//!
//! The library knows objects by their paths only. But two names are the same dataset, and a
//! dimension refers to its scale, by address. The structures are those of the HDF5 File Format
//! Specification; the library decodes each, and this module follows the addresses between them.

use super::superblock::Superblock;
use rust_hdf5::format::btree_v1::BTreeV1Node;
use rust_hdf5::format::dense_link::read_dense_links;
use rust_hdf5::format::global_heap::{GlobalHeapCollection, decode_vlen_reference, vlen_reference_size};
use rust_hdf5::format::local_heap::{LocalHeapHeader, local_heap_get_bytes};
use rust_hdf5::format::messages::link::{LinkMessage, LinkTarget};
use rust_hdf5::format::messages::{self, continuation::ContinuationMessage, link_info::LinkInfoMessage};
use rust_hdf5::format::object_header::ObjectHeader;
use rust_hdf5::format::reference::decode_object_element;
use rust_hdf5::format::superblock::SymbolTableCache;
use rust_hdf5::format::symbol_table::SymbolTableNode;
use rust_hdf5::format::{BlockReader, FormatError, FormatResult};
use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, SeekFrom};
use std::{fs::File, path::Path};

/// In bytes. Most structures fit, and a longer one is read again.
const FIRST_READ: u64 = 512;
/// In bytes: room for the names of a million links. A damaged length must not fill the memory.
const LONGEST_READ: u64 = 1 << 26;

pub enum Object {
    /// With its links, by name.
    Group(Vec<(String, LinkTarget)>),
    Dataset,
    Other,
}

pub struct Objects {
    file: File,
    pub superblock: Superblock,
    /// By address. One heap serves many datasets.
    heaps: HashMap<u64, GlobalHeapCollection>,
}

fn inconsistent() -> FormatError {
    FormatError::InvalidData("its structure is inconsistent".into())
}

impl BlockReader for Objects {
    fn read_block(&mut self, address: u64, len: u64) -> FormatResult<Vec<u8>> {
        let mut bytes = Vec::new();
        let start = self.file.seek(SeekFrom::Start(self.superblock.offset.saturating_add(address)));
        let read = start.and_then(|_| (&self.file).take(len.min(LONGEST_READ)).read_to_end(&mut bytes));
        read.map(|_| bytes).map_err(|error| FormatError::InvalidData(error.to_string()))
    }
}

impl Objects {
    pub fn open(path: &Path) -> Result<Self, String> {
        let file = File::open(path).map_err(|error| error.to_string())?;
        Ok(Self { file, superblock: Superblock::read(path)?, heaps: HashMap::new() })
    }

    /// A structure whose length only its decoder knows.
    fn decode<T>(&mut self, address: u64, decode: impl Fn(&[u8]) -> FormatResult<T>) -> FormatResult<T> {
        let mut len = FIRST_READ;
        loop {
            let bytes = self.read_block(address, len)?;
            match decode(&bytes) {
                Err(FormatError::BufferTooShort { needed, .. }) if bytes.len() as u64 == len => {
                    len = (2 * len).max(needed as u64);
                }
                outcome => return outcome,
            }
        }
    }

    /// The type and content of each message in an object's header, which may continue in further blocks.
    fn messages(&mut self, address: u64) -> FormatResult<Vec<(u16, Vec<u8>)>> {
        let (header, _) = self.decode(address, ObjectHeader::decode_any)?;
        let is_version_2 = self.read_block(address, 4)? == b"OHDR";
        // Each message starts with its type and its length. Version 2 also frames a block with a
        // signature and a checksum.
        let (frame, type_len, prefix_len) =
            if is_version_2 { (4, 1, header.message_envelope_size()) } else { (0, 2, 8) };
        let mut found = Vec::from_iter(header.messages.into_iter().map(|own| (own.msg_type, own.data)));
        let (mut next, mut seen) = (0, HashSet::new());
        while let Some((kind, content)) = found.get(next) {
            next += 1;
            if *kind != messages::MSG_OBJ_HEADER_CONTINUATION {
                continue;
            }
            let (more, _) = ContinuationMessage::decode(content, &self.superblock.context)?;
            let block = self.read_block(more.offset, more.length)?;
            let inside = block.get(frame..block.len().saturating_sub(frame));
            let mut rest = inside.filter(|_| seen.insert(more.offset)).ok_or_else(inconsistent)?;
            while let Some((prefix, after)) = rest.split_at_checked(prefix_len) {
                let (kind, len) = (number(&prefix[..type_len]), number(&prefix[type_len..][..2]));
                let (content, after) = after.split_at_checked(len as usize).ok_or_else(inconsistent)?;
                found.push((kind as u16, content.into()));
                rest = after;
            }
        }
        Ok(found)
    }

    pub fn object(&mut self, address: u64) -> FormatResult<Object> {
        let context = self.superblock.context;
        let (mut links, mut is_group) = (Vec::new(), false);
        for (kind, content) in self.messages(address)? {
            match kind {
                messages::MSG_DATA_LAYOUT => return Ok(Object::Dataset),
                messages::MSG_LINK => links.push(LinkMessage::decode(&content, &context)?.0),
                messages::MSG_SYMBOL_TABLE => links.extend(self.symbol_table(&content)?),
                messages::MSG_LINK_INFO => {
                    let (info, _) = LinkInfoMessage::decode(&content, &context)?;
                    if info.is_dense() {
                        links.extend(read_dense_links(&info, &context, self)?.whole()?);
                    }
                }
                _ => continue,
            }
            is_group = true;
        }
        links.sort_by(|a, b| a.name.cmp(&b.name));
        let links = links.into_iter().map(|link| (link.name, link.target)).collect();
        Ok(if is_group { Object::Group(links) } else { Object::Other })
    }

    /// The links of a group in the oldest form: a B-tree of tables, whose names lie in a heap.
    fn symbol_table(&mut self, message: &[u8]) -> FormatResult<Vec<LinkMessage>> {
        let context = self.superblock.context;
        let (address_len, size_len) = (context.sizeof_addr.into(), context.sizeof_size.into());
        let (tree, heap) = message.get(..2 * address_len).ok_or_else(inconsistent)?.split_at(address_len);
        let heap =
            self.decode(number(heap), |bytes| LocalHeapHeader::decode(bytes, address_len, size_len))?;
        let heap = self.read_block(heap.data_addr, heap.data_size)?;
        let text = |offset| local_heap_get_bytes(&heap, offset).map(String::from_utf8_lossy);
        let (mut links, mut waiting, mut seen) = (Vec::new(), vec![(number(tree), false)], HashSet::new());
        while let Some((address, is_table)) = waiting.pop() {
            if !seen.insert(address) {
                return Err(inconsistent());
            }
            if !is_table {
                let node = self
                    .decode(address, |bytes| BTreeV1Node::decode(bytes, address_len, size_len, u16::MAX))?;
                waiting.extend(node.children.iter().map(|&child| (child, node.level == 0)));
                continue;
            }
            let table = self
                .decode(address, |bytes| SymbolTableNode::decode(bytes, address_len, size_len, u16::MAX))?;
            for entry in table.entries {
                let name = text(entry.name_offset)?;
                links.push(match entry.cache {
                    SymbolTableCache::SoftLink { value_offset } => {
                        LinkMessage::soft(&name, &text(value_offset.into())?)
                    }
                    _ => LinkMessage::hard(&name, entry.obj_header_addr),
                });
            }
        }
        Ok(links)
    }

    /// For each list of object references in an attribute's bytes, the address of the first object.
    pub fn first_references(&mut self, lists: &[u8]) -> FormatResult<Vec<Option<u64>>> {
        let context = self.superblock.context;
        let first = |list: &[u8]| {
            let (len, address, index) = decode_vlen_reference(list, &context)?;
            if len == 0 {
                return Ok(None);
            }
            if !self.heaps.contains_key(&address) {
                let (heap, _) =
                    self.decode(address, |bytes| GlobalHeapCollection::decode(bytes, &context))?;
                self.heaps.insert(address, heap);
            }
            let references = self.heaps[&address].get_object(index as u16).ok_or_else(inconsistent)?;
            decode_object_element(references, &context)
        };
        lists.chunks(vlen_reference_size(&context)).map(first).collect()
    }
}

/// The format's integers are little-endian.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}
