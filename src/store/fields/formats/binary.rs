//! Parts of a packed array, from a stream that is read once.

use crate::store::fields::archive::{count, lengths};
use crate::store::fields::request::Reading;
use std::io::{self, BufRead};
use std::ops::Range;

#[derive(Clone, Copy)]
pub enum NumberKind {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy)]
pub struct NumberType {
    kind: NumberKind,
    /// In bytes.
    pub width: usize,
    big_endian: bool,
}

pub fn damaged(error: io::Error) -> String {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => "the file is truncated".into(),
        _ => format!("the file is damaged or unreadable ({error})"),
    }
}

pub fn skip(stream: &mut dyn BufRead, mut len: u64) -> Reading<()> {
    while len > 0 {
        let step = len.min(stream.fill_buf().map_err(damaged)?.len() as u64);
        if step == 0 {
            return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
        }
        stream.consume(step as usize);
        len -= step;
    }
    Ok(())
}

/// A compressed stream's checksum is tested at its end.
pub fn finish(stream: &mut dyn BufRead) -> Reading<()> {
    io::copy(stream, &mut io::sink()).map(drop).map_err(damaged)
}

/// IEEE 754's binary16: a sign, five bits of exponent and ten of fraction.
fn from_half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f64::from(bits & 0x3ff) / 1024.0);
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 0 { size } else { -size }
}

impl NumberType {
    pub fn new(kind: NumberKind, width: usize, big_endian: bool) -> Option<Self> {
        let is_known =
            matches!((kind, width), (_, 2 | 4 | 8) | (NumberKind::Signed | NumberKind::Unsigned, 1));
        is_known.then_some(Self { kind, width, big_endian })
    }

    /// The bytes of an array, if they can be counted.
    pub fn bytes_of(self, shape: &[usize]) -> Option<u64> {
        count(shape).checked_mul(self.width).filter(|&bytes| bytes < usize::MAX).map(|bytes| bytes as u64)
    }

    fn read(self, stream: &mut dyn BufRead) -> Reading<f64> {
        let mut bytes = [0; 8];
        stream.read_exact(&mut bytes[..self.width]).map_err(damaged)?;
        if self.big_endian {
            bytes[..self.width].reverse();
        }
        let bits = u64::from_le_bytes(bytes);
        let unused = 64 - 8 * self.width;
        Ok(match self.kind {
            NumberKind::Float if self.width == 8 => f64::from_bits(bits),
            NumberKind::Float if self.width == 2 => from_half(bits as u16),
            NumberKind::Float => f32::from_bits(bits as u32).into(),
            NumberKind::Signed => ((bits << unused).cast_signed() >> unused) as f64,
            NumberKind::Unsigned => bits as f64,
        })
    }

    /// The values within `ranges` of a row-major array at which the stream stands.
    pub fn read_part(
        self,
        stream: &mut dyn BufRead,
        shape: &[usize],
        ranges: &[Range<usize>],
    ) -> Reading<Vec<f64>> {
        let mut values = Vec::new();
        let mut passed = 0;
        for position in positions(shape, ranges) {
            skip(stream, ((position - passed) * self.width) as u64)?;
            values.push(self.read(stream)?);
            passed = position + 1;
        }
        Ok(values)
    }
}

/// Where the values within `ranges` lie in a row-major array, in ascending order.
pub fn positions(shape: &[usize], ranges: &[Range<usize>]) -> impl Iterator<Item = usize> {
    ndarray::indices(lengths(ranges)).into_iter().map(move |index| {
        (0..shape.len()).fold(0, |position, k| position * shape[k] + ranges[k].start + index[k])
    })
}
