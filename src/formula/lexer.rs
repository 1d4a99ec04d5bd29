//! Splits a formula into numbers, names and symbols.

use super::pasted::{self, Pasted};
use super::token::{Token, continues_name, starts_name};

#[derive(Debug, Clone, PartialEq)]
pub struct FormulaError {
    /// In bytes from the start of the formula.
    pub offset: usize,
    pub message: String,
}

/// Spellings and their meaning, longest first. Typeset forms arrive by copy and paste.
const SYMBOLS: &[(&str, &str)] = &[
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("&&", "&&"),
    ("||", "||"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    ("<", "<"),
    (">", ">"),
    ("?", "?"),
    (":", ":"),
    ("−", "-"),
    ("–", "-"),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
];

fn prefix_len(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

fn number_len(text: &str) -> usize {
    let digits = prefix_len(text, |c| c.is_ascii_digit() || c == '.');
    // The point of `2.lt.x` or of `0.5.*x` belongs to the operator.
    let mantissa = (1..digits).find(|&at| pasted::is_operator(&text[at..])).unwrap_or(digits);
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E', 'd', 'D']) else { return mantissa };
    let unsigned = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
    match prefix_len(unsigned, |c| c.is_ascii_digit()) {
        0 => mantissa,
        digits => text.len() - unsigned.len() + digits,
    }
}

/// The tokens with their byte offsets, closed by [`Token::End`].
pub fn tokenize(text: &str) -> Result<Vec<(usize, Token<'_>)>, FormulaError> {
    let (mut tokens, mut offset) = (Vec::new(), 0);
    while let Some(first) = text[offset..].chars().next() {
        let rest = &text[offset..];
        let fail = |message: String| FormulaError { offset, message };
        let len = if first.is_whitespace() {
            first.len_utf8()
        } else if let Some(Pasted { len, token }) = pasted::read(&text[..offset], rest).map_err(fail)? {
            tokens.extend(token.map(|token| (offset, token)));
            len
        } else if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_len(rest)];
            let plain = digits.replace('−', "-").replace(['d', 'D'], "e");
            let value = plain.parse::<f64>().ok().filter(|value| value.is_finite());
            let value = value.ok_or_else(|| fail(format!("`{digits}` is not a finite number")))?;
            let after = &rest[digits.len()..];
            let (token, suffix) = match &after[..prefix_len(after, continues_name)] {
                letter @ ("i" | "j") => (Token::Imaginary(value, letter), 1),
                _ => (Token::Number(value), pasted::kind_suffix_len(after)),
            };
            tokens.push((offset, token));
            digits.len() + suffix
        } else if starts_name(first) {
            let name = &rest[..prefix_len(rest, continues_name)];
            let token = match name {
                "and" => Token::Symbol("&&"),
                "or" => Token::Symbol("||"),
                _ => Token::Name(name),
            };
            tokens.push((offset, token));
            name.len()
        } else if let Some(power) = "²³⁴".chars().position(|c| c == first) {
            tokens.extend([(offset, Token::Symbol("^")), (offset, Token::Number(power as f64 + 2.0))]);
            first.len_utf8()
        } else {
            let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(symbol.0));
            let symbol = symbol.ok_or_else(|| fail(pasted::unexpected(first)))?;
            tokens.push((offset, Token::Symbol(symbol.1)));
            symbol.0.len()
        };
        offset += len;
    }
    tokens.push((text.len(), Token::End));
    Ok(tokens)
}

/// The names that a formula uses as values; none if it cannot be read.
pub fn names_in(text: &str) -> Vec<&str> {
    let tokens = tokenize(text).unwrap_or_default();
    let name = |pair: &[(usize, Token<'_>)]| match pair[0] {
        (offset, Token::Name(name)) if pair[1].1 != Token::Symbol("(") => {
            text.get(offset..offset + name.len())
        }
        _ => None,
    };
    tokens.windows(2).filter_map(name).collect()
}
