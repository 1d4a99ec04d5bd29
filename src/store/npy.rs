//! NumPy's `.npy` format, for real arrays. The crates for it need a C compiler.

use super::Array;
use ndarray::{ArrayD, IxDyn, ShapeBuilder};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The text that follows `'key':` in the header.
fn entry<'a>(header: &'a str, key: &str) -> Result<&'a str, String> {
    let after = header.split_once(key).and_then(|(_, rest)| rest.split_once(':'));
    after.map(|(_, value)| value.trim_start()).ok_or_else(|| format!("the .npy header has no `{key}`"))
}

pub fn parse(bytes: &[u8]) -> Result<Array, String> {
    let truncated = || "the .npy file is truncated".to_string();
    let (header_len, rest) = match *bytes.strip_prefix(MAGIC).ok_or("not a .npy file")? {
        [1, _, a, b, ref rest @ ..] => (usize::from(u16::from_le_bytes([a, b])), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]) as usize, rest),
        _ => return Err("the .npy file is truncated or of an unknown version".into()),
    };
    let (header, data) = rest.split_at_checked(header_len).ok_or_else(truncated)?;
    let header = String::from_utf8_lossy(header);
    let descr = entry(&header, "descr")?.split(['\'', '"']).nth(1).unwrap_or("");
    let (width, convert): (usize, fn([u8; 8]) -> f64) = match descr.get(1..) {
        Some("f8") => (8, f64::from_le_bytes),
        Some("f4") => (4, |[a, b, c, d, ..]| f32::from_le_bytes([a, b, c, d]).into()),
        Some("i8") => (8, |bytes| i64::from_le_bytes(bytes) as f64),
        Some("i4") => (4, |[a, b, c, d, ..]| i32::from_le_bytes([a, b, c, d]).into()),
        _ => return Err(format!("the array has type `{descr}`; save it as float64")),
    };
    let lengths = entry(&header, "shape")?.trim_start_matches('(').split(')').next().unwrap_or("").split(',');
    let shape =
        lengths.map(str::trim).filter(|len| !len.is_empty()).map(|len| len.trim_end_matches('L').parse());
    let shape: Vec<usize> =
        shape.collect::<Result<_, _>>().map_err(|_| "the .npy header has no valid shape")?;
    let expected = shape.iter().fold(width, |size, &len| size.saturating_mul(len));
    if data.len() != expected {
        return Err(format!(
            "the .npy file is truncated or damaged: it has {} bytes of data for {expected}",
            data.len()
        ));
    }
    let values = data.chunks_exact(width).map(|stored| {
        let mut bytes = [0; 8];
        bytes[..width].copy_from_slice(stored);
        if descr.starts_with('>') {
            bytes[..width].reverse();
        }
        convert(bytes)
    });
    let layout = IxDyn(&shape).set_f(entry(&header, "fortran_order")?.starts_with("True"));
    let array = ArrayD::from_shape_vec(layout, values.collect()).map_err(|error| error.to_string())?;
    Ok(Array { values: array.iter().copied().collect(), shape })
}
