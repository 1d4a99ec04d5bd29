//! The words of the formula language.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    /// Such as `2j`, with its letter.
    Imaginary(f64, &'a str),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

pub fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

pub fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_ascii_digit()
}
