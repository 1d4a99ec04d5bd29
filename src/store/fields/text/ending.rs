//! Whether a table's last number is whole.
//!
//! A file that was cut short, as by a full disk, can end inside a number, and what is left of it
//! is a number too. But many whole files have no last line end either. So the last number is
//! compared with those that the same program wrote before it.

use super::rows::{Body, Row};
use crate::store::fields::request::Reading;
use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

/// Fewer numbers do not show how they were written.
const FEWEST_COMPARED: usize = 3;

/// How a number is written, in characters.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct NumberForm {
    /// The decimal mark and the digits after it.
    fraction: usize,
    /// All that follows them.
    exponent: usize,
}

impl NumberForm {
    fn of(cell: &str, decimal: char) -> Self {
        let is_digit = |c: char| c.is_ascii_digit();
        let tail = cell.trim_start_matches(['+', '-', '−']).trim_start_matches(is_digit);
        let exponent = tail.trim_start_matches(decimal).trim_start_matches(is_digit).len();
        Self { fraction: tail.len() - exponent, exponent }
    }

    /// Whether it is what cutting a number of the form `whole` can leave.
    fn is_start_of(self, whole: Self) -> bool {
        match self.exponent {
            0 => self.fraction < whole.fraction || (self.fraction == whole.fraction && whole.exponent > 0),
            _ => self.fraction == whole.fraction && self.exponent < whole.exponent,
        }
    }
}

/// A shortcut that spares nearly every file another pass.
fn ends_with_newline(body: Body) -> bool {
    let mut last = [0];
    let read = |mut file: File| file.seek(SeekFrom::End(-1)).and_then(|_| file.read_exact(&mut last));
    File::open(body.path).and_then(read).is_ok() && last == *b"\n"
}

/// An error if the last number was cut short, and a warning if it may have been.
pub fn check(body: Body) -> Reading<Option<String>> {
    if ends_with_newline(body) {
        return Ok(None);
    }
    let form = |cell: &String| NumberForm::of(cell, body.dialect.decimal);
    // How often each form occurs before the last number.
    let (mut earlier, mut last) = (HashMap::<NumberForm, usize>::new(), None::<Row>);
    for row in body.rows()? {
        if let Some(cell) = last.replace(row?).as_ref().and_then(|row| row.cells.last()) {
            *earlier.entry(form(cell)).or_default() += 1;
        }
    }
    let Some(row) = last.filter(|row| !row.has_line_end) else { return Ok(None) };
    let Some((cell, beside)) = row.cells.split_last() else { return Ok(None) };
    // The numbers above it were written most alike. Where those are few, the rest of its row is added.
    if earlier.values().sum::<usize>() < FEWEST_COMPARED {
        beside.iter().for_each(|cell| *earlier.entry(form(cell)).or_default() += 1);
    }
    if earlier.values().sum::<usize>() < FEWEST_COMPARED || body.dialect.value(&row, beside.len()).is_err() {
        return Ok(None);
    }
    let earlier = Vec::from_iter(earlier.into_keys());
    let own = form(cell);
    let fault =
        format!("line {} has no end, and `{cell:.60}` is shorter than the numbers before it", row.line);
    let is_shortest = earlier.iter().all(|&other| own.is_start_of(other));
    let may_lack_exponent = earlier.iter().any(|&other| other.exponent > 0 && own.is_start_of(other));
    match earlier[..] {
        [only] if is_shortest && only.exponent > 0 => {
            Err(format!("the file is truncated: {fault}. If the number is whole, end the line"))
        }
        _ => Ok((is_shortest || may_lack_exponent).then(|| format!("it may be truncated: {fault}"))),
    }
}
