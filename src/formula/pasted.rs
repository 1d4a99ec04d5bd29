//! Spellings from MATLAB, NumPy and Fortran: read where their meaning is certain, else refused
//! with the spelling to use.

use super::operation::directions;
use super::token::{Token, continues_name};
use std::f64::consts::{E, PI};

/// Operators and their meaning, in any case.
const OPERATORS: [(&str, Token); 14] = [
    (".^", Token::Symbol(".^")),
    (".*", Token::Symbol("*")),
    ("./", Token::Symbol("/")),
    ("~=", Token::Symbol("!=")),
    ("/=", Token::Symbol("!=")),
    (".lt.", Token::Symbol("<")),
    (".le.", Token::Symbol("<=")),
    (".gt.", Token::Symbol(">")),
    (".ge.", Token::Symbol(">=")),
    (".eq.", Token::Symbol("==")),
    (".ne.", Token::Symbol("!=")),
    (".and.", Token::Symbol("&&")),
    (".or.", Token::Symbol("||")),
    (".not.", Token::Name("not")),
];

const MODULES: [&str; 7] = ["np.", "numpy.", "jnp.", "math.", "Math.", "scipy.special.", "special."];
/// Fortran's kinds of number.
const KINDS: [&str; 6] = ["_dp", "_wp", "_rk", "_real64", "_r8", "_8"];

/// Other names of our functions.
const FUNCTIONS: [(&str, &[&str]); 15] = [
    ("conj", &["conjugate", "conjg"]),
    ("arg", &["angle"]),
    ("max", &["maximum", "dmax1", "amax1"]),
    ("min", &["minimum", "dmin1", "amin1"]),
    ("pow", &["power"]),
    ("abs", &["fabs", "absolute", "dabs"]),
    ("exp", &["dexp"]),
    ("log", &["dlog", "alog"]),
    ("sqrt", &["dsqrt"]),
    ("sin", &["dsin"]),
    ("cos", &["dcos"]),
    ("tan", &["dtan"]),
    ("atan", &["datan"]),
    ("cosh", &["dcosh"]),
    ("tanh", &["dtanh"]),
];

/// A stretch of pasted text, and what it stands for.
pub struct Pasted {
    pub len: usize,
    pub token: Option<Token<'static>>,
}

fn operator(text: &str) -> Option<Pasted> {
    let starts =
        |spelling: &str| text.get(..spelling.len()).is_some_and(|start| start.eq_ignore_ascii_case(spelling));
    let (spelling, token) = OPERATORS.into_iter().find(|entry| starts(entry.0))?;
    // In `2.**x` the point belongs to the number.
    (!text.starts_with(".**")).then_some(Pasted { len: spelling.len(), token: Some(token) })
}

pub fn is_operator(text: &str) -> bool {
    operator(text).is_some()
}

/// Reads the start of `rest`, if it is in another language's spelling.
pub fn read(before: &str, rest: &str) -> Result<Option<Pasted>, String> {
    let found = |len: usize, token: Option<Token<'static>>| Ok(Some(Pasted { len, token }));
    if let Some(module) = MODULES.iter().find(|module| rest.starts_with(**module))
        && let member = &rest[module.len()..]
        && !is_operator(&rest[module.len() - 1..])
    {
        return match &member[..member.find(|c| !continues_name(c)).unwrap_or(member.len())] {
            "pi" => found(module.len() + 2, Some(Token::Number(PI))),
            "e" => found(module.len() + 1, Some(Token::Number(E))),
            name @ ("max" | "min") if module.contains('p') => {
                Err(format!("`{module}{name}` works on a whole array; for two values write `{name}(a, b)`"))
            }
            _ => found(module.len(), None),
        };
    }
    match rest.as_bytes() {
        [b'.', b'.', b'.', ..] => found(3, None),
        [b'/', b'/', ..] => Err("write `floor(a/b)` for `a // b`".into()),
        [b'&', b'&', ..] | [b'|', b'|', ..] => Ok(None),
        [b'|', ..] if before.trim_end().ends_with(|c| continues_name(c) || c == ')' || c == '.') => {
            found(1, Some(Token::Symbol("||")))
        }
        [b'&', ..] => {
            let next = rest[1..].trim_start_matches([' ', '\t']);
            let starts_line = before.trim_end_matches([' ', '\t']).ends_with('\n');
            if starts_line || next.starts_with(['\n', '+', '-', '*', '/', '&']) {
                return Err(
                    "leave out `&` as a continuation mark, and write `and` for the logical one".into()
                );
            }
            found(1, Some(Token::Symbol("&&")))
        }
        _ => Ok(operator(rest)),
    }
}

/// The length of a suffix such as that of `1.0_dp`.
pub fn kind_suffix_len(text: &str) -> usize {
    let ends_there =
        |kind: &&str| text.strip_prefix(kind).is_some_and(|rest| !rest.starts_with(continues_name));
    KINDS.into_iter().find(ends_there).map_or(0, str::len)
}

/// The message for a character that is no part of the language.
pub fn unexpected(character: char) -> String {
    let advice = match character {
        '%' => "; write `mod(a, b)` for a remainder, and leave out comments",
        '~' | '!' => "; write `not` for a negation, and leave out comments",
        '[' | ']' | '{' | '}' => "; use round brackets, and call a species by its name",
        '|' => "; write `abs(a)` for a magnitude",
        '=' => "; give only the right-hand side, and write `==` to compare",
        ';' | '\\' | '#' | '@' => "; give one expression, with nothing around it",
        _ => "",
    };
    format!("unexpected character {character:?}{advice}")
}

/// Our name for a function.
pub fn function(name: &str) -> &str {
    FUNCTIONS.iter().find(|entry| entry.1.contains(&name)).map_or(name, |entry| entry.0)
}

/// What to write in place of a function that we do not have.
pub fn advice(name: &str) -> Option<&'static str> {
    Some(match name {
        "del2" | "laplacian" | "laplace" | "Lap" => "write `lap(u)` for the Laplacian",
        "diff" | "gradient" | "grad" | "div" => "write derivatives with `dx(...)`, `dy(...)` and `dz(...)`",
        "rand" | "randn" | "random" => "write `noise(SEED)` for standard normal values",
        "merge" => "write `if(condition, a, b)`",
        "dble" | "float" | "double" => "every number is a double already, so leave it out",
        "rem" | "fmod" | "modulo" => "write `mod(a, b)`, which has the sign of b",
        _ => return None,
    })
}

/// `dxx(u)` for `u_xx` or `uxx`, if `u` is one of the variables.
pub fn subscripted_derivative<'a>(
    name: &str,
    mut variables: impl Iterator<Item = &'a str>,
) -> Option<String> {
    variables.find_map(|variable| {
        let letters = name.strip_prefix(variable)?.trim_start_matches('_');
        directions(letters).filter(|_| !"txyz".contains(variable)).map(|_| format!("d{letters}({variable})"))
    })
}
