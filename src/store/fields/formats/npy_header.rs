//! The start of a `.npy` array: a Python dictionary of its type, its order and its shape.

use super::binary::{NumberKind, NumberType, damaged};
use crate::store::fields::request::Reading;
use std::io::BufRead;

pub const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: u32 = 1 << 20;
const DAMAGED: &str = "the .npy header is damaged";

pub struct NpyHeader {
    /// The type of the values, or why they are no numbers.
    pub number: Reading<NumberType>,
    /// Whether each value is two such numbers: a real and an imaginary part.
    pub is_complex: bool,
    /// Whether the first index runs fastest.
    pub fortran_order: bool,
    pub shape: Vec<usize>,
    /// In bytes, with all that comes before it.
    pub len: u64,
}

impl NpyHeader {
    pub fn read(stream: &mut dyn BufRead) -> Reading<Self> {
        let mut start = [0; 8];
        stream.read_exact(&mut start).map_err(damaged)?;
        let width = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err("it is not .npy, or of an unknown version".into()),
        };
        let mut len = [0; 4];
        stream.read_exact(&mut len[..width]).map_err(damaged)?;
        let len = Some(u32::from_le_bytes(len)).filter(|&len| len <= LONGEST_HEADER).ok_or(DAMAGED)?;
        let mut bytes = vec![0; len as usize];
        stream.read_exact(&mut bytes).map_err(damaged)?;
        let text = String::from_utf8_lossy(&bytes);
        let items = items(&text);
        let value = |key: &str| {
            let mut pairs = items.iter().filter_map(|item| item.split_once(':'));
            let pair = pairs.find(|(own, _)| unquoted(own) == Some(key));
            pair.map(|(_, value)| value.trim()).ok_or_else(|| format!("the .npy header has no `{key}`"))
        };
        let fortran_order = match value("fortran_order")? {
            "True" => true,
            "False" => false,
            _ => return Err(DAMAGED.into()),
        };
        Ok(Self {
            number: number_type(value("descr")?),
            is_complex: value("descr")?.trim_start_matches(['\'', '"', '<', '>', '=', '|']).starts_with('c'),
            fortran_order,
            shape: shape(value("shape")?).ok_or("the .npy header has no valid shape")?,
            len: (start.len() + width + bytes.len()) as u64,
        })
    }
}

/// The items of the outermost brackets. Commas in texts and in inner brackets do not part them.
fn items(literal: &str) -> Vec<&str> {
    let (mut items, mut start, mut depth) = (Vec::new(), 0, 0);
    let (mut quote, mut is_escaped) = (None, false);
    for (at, c) in literal.char_indices() {
        match (quote, c) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) => quote = (c != open).then_some(open),
            (None, '\'' | '"') => quote = Some(c),
            (None, '{' | '[' | '(') => {
                depth += 1;
                start = if depth == 1 { at + 1 } else { start };
            }
            (None, ',' | '}' | ']' | ')') => {
                if depth == 1 {
                    items.push(literal[std::mem::replace(&mut start, at + 1)..at].trim());
                }
                depth -= i32::from(c != ',');
            }
            _ => {}
        }
    }
    items.retain(|item| !item.is_empty());
    items
}

fn unquoted(text: &str) -> Option<&str> {
    text.trim().strip_prefix(['\'', '"'])?.strip_suffix(['\'', '"'])
}

/// Python 2 wrote an `L` after a long integer.
fn shape(tuple: &str) -> Option<Vec<usize>> {
    let lengths = tuple.starts_with('(').then(|| items(tuple))?;
    lengths.iter().map(|len| len.trim_end_matches('L').parse().ok()).collect()
}

/// From a name such as `<f8`: the byte order, which may be left out, the kind and the width.
fn number_type(description: &str) -> Reading<NumberType> {
    let name = unquoted(description).ok_or("it holds records; save each field as an array")?;
    let number = |kind, width: u8| NumberType::new(kind, usize::from(width - b'0'), name.starts_with('>'));
    let known = match *name.trim_start_matches(['<', '>', '=', '|']).as_bytes() {
        [b'f', width @ b'1'..=b'8'] => number(NumberKind::Float, width),
        [b'i', width @ b'1'..=b'8'] => number(NumberKind::Signed, width),
        [b'u', width @ b'1'..=b'8'] => number(NumberKind::Unsigned, width),
        [b'c', b'8'] => number(NumberKind::Float, b'4'),
        [b'c', b'1', b'6'] => number(NumberKind::Float, b'8'),
        [b'O', ..] => return Err("it holds pickled Python objects; save arrays of float64".into()),
        _ => None,
    };
    known.ok_or_else(|| format!("it has the type `{name:.20}`; save it as float64"))
}
