//! Text line by line, for files too large to hold.

use super::text;
use encoding_rs::{CoderResult, Decoder, UTF_8};
use std::io::{BufRead, BufReader, Read};
use std::{fs::File, path::Path};

/// Decodes UTF-16, or as [`text::from_utf8_or_legacy`] does, and numbers the lines from 1.
pub struct TextLines<R> {
    source: BufReader<R>,
    /// For UTF-16 only.
    decoder: Option<Decoder>,
    /// UTF-8 or a legacy code page; the lines before `start` have been given out.
    pending: Vec<u8>,
    start: usize,
    number: usize,
    longest: usize,
    ended: bool,
    has_line_end: bool,
}

impl TextLines<File> {
    pub fn open(path: &Path, longest: usize) -> Result<Self, String> {
        Self::new(File::open(path).map_err(|error| error.to_string())?, longest)
    }
}

impl<R: Read> TextLines<R> {
    /// A line of more than `longest` bytes is an error.
    pub fn new(source: R, longest: usize) -> Result<Self, String> {
        let mut source = BufReader::new(source);
        let (encoding, mark) = text::encoding_of(source.fill_buf().map_err(|error| error.to_string())?)?;
        source.consume(mark);
        let decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        Ok(Self {
            source,
            decoder,
            pending: Vec::new(),
            start: 0,
            number: 0,
            longest,
            ended: false,
            has_line_end: true,
        })
    }

    fn read_more(&mut self) -> Result<(), String> {
        self.pending.drain(..std::mem::take(&mut self.start));
        let bytes = self.source.fill_buf().map_err(|error| error.to_string())?;
        let len = bytes.len();
        self.ended = len == 0;
        match &mut self.decoder {
            None => self.pending.extend(bytes),
            Some(decoder) => {
                let mut text = String::with_capacity(decoder.max_utf8_buffer_length(len).unwrap_or(0));
                if let (CoderResult::OutputFull, ..) | (.., true) =
                    decoder.decode_to_string(bytes, &mut text, self.ended)
                {
                    return Err("the file is not valid UTF-16; save it as UTF-8".into());
                }
                self.pending.extend(text.as_bytes());
            }
        }
        self.source.consume(len);
        Ok(())
    }

    /// The length of the next line, and that of its end.
    fn measure(&mut self) -> Result<(usize, usize), String> {
        let mut len = 0;
        loop {
            let rest = &self.pending[self.start..];
            len += rest[len..].iter().take_while(|byte| !matches!(byte, b'\r' | b'\n')).count();
            if len > self.longest {
                let (line, longest) = (self.number + 1, self.longest);
                return Err(format!(
                    "line {line} is longer than the limit of {longest} bytes for this problem"
                ));
            }
            match rest[len..] {
                [b'\r', b'\r', b'\n', ..] => return Ok((len, 3)),
                [b'\r', b'\n', ..] => return Ok((len, 2)),
                [] | [b'\r'] | [b'\r', b'\r'] if !self.ended => self.read_more()?,
                [] => return Ok((len, 0)),
                _ => return Ok((len, 1)),
            }
        }
    }

    pub fn next_line(&mut self) -> Result<Option<(usize, String)>, String> {
        let (len, end) = self.measure()?;
        if len + end == 0 {
            return Ok(None);
        }
        let line = text::from_utf8_or_legacy(&self.pending[self.start..][..len]);
        self.start += len + end;
        self.number += 1;
        let line = text::without_marks(&line);
        self.has_line_end = end > 0 || line.is_empty();
        Ok(Some((self.number, line.into())))
    }

    /// Whether the line that was given last has its end, as only the last of a file may not.
    pub fn has_line_end(&self) -> bool {
        self.has_line_end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_and_characters_may_straddle_a_buffer() {
        for padding in 4090..4100 {
            let long = "é".repeat(padding) + "x";
            let text = format!("{long}\r\r\nb\r\n\rc\nd");
            let utf16: Vec<u8> =
                format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &utf16] {
                let mut lines = TextLines::new(bytes, 10_000).unwrap();
                let read: Vec<_> = std::iter::from_fn(|| lines.next_line().unwrap()).collect();
                assert_eq!(read, Vec::from_iter((1..).zip([&long, "b", "", "c", "d"].map(String::from))));
            }
        }
    }
}
