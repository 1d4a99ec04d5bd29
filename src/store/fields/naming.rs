//! What the name of an array or a column suggests about its values.

use super::request::Request;

/// Words in the names of what is kept beside a result.
#[rustfmt::skip]
const NOT_RESULTS: [&str; 21] = [
    "init", "initial", "ic", "start", "old", "prev", "exact", "analytic", "analytical", "ref", "reference",
    "err", "error", "errors", "residual", "rhs", "dudt", "dydt", "dt", "dts", "weights",
];
/// Words in the names of results.
#[rustfmt::skip]
const RESULTS: [&str; 20] = [
    "final", "fin", "end", "last", "new", "next", "num", "numeric", "numerical", "approx", "computed",
    "sol", "soln", "solution", "state", "states", "result", "results", "out", "output",
];
/// What textbooks and ODE solvers call the unknowns.
const UNKNOWNS: [&str; 2] = ["u", "y"];

fn words(name: &str) -> impl Iterator<Item = String> {
    name.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase)
}

fn has_word(name: &str, among: &[&str]) -> bool {
    words(name).any(|word| among.contains(&word.as_str()))
}

/// Such as `y0`, `u_0` or `initial/u`.
pub fn seems_no_result(path: &str) -> bool {
    let is_numbered_zero = |name: &str| match name.strip_suffix("_0") {
        Some(stem) => stem.len() <= 2,
        None => name
            .split('_')
            .filter_map(|word| word.strip_suffix('0'))
            .any(|stem| stem.ends_with(char::is_alphabetic)),
    };
    path.rsplit('/').next().is_some_and(is_numbered_zero) || has_word(path, &NOT_RESULTS)
}

/// Such as `y`, `state` or `u_end`.
pub fn seems_state(name: &str, request: &Request) -> bool {
    let is_known = has_word(name, &RESULTS)
        || has_word(name, &UNKNOWNS)
        || request.species.iter().any(|species| has_word(name, &[&species.to_lowercase()]));
    is_known && !seems_no_result(name)
}

/// Whether a path could be meant for `species` although something else has its very name:
/// `U`, `u_final`, `unew`, `result/u`, or `u.1`, which pandas makes of a second `u`.
pub fn is_rival(path: &str, species: &str, request: &Request) -> bool {
    let (groups, name) = path.rsplit_once('/').unwrap_or(("", path));
    if seems_no_result(path) || (name != species && request.is_species(name)) {
        return false;
    }
    if name == species || request.is_other_case(name, species) {
        return groups.is_empty() || has_word(groups, &RESULTS);
    }
    let (name, species) = (name.to_lowercase(), species.to_lowercase());
    let is_repeat = |rest: &str| rest.strip_prefix('.').is_some_and(|count| count.parse::<u32>().is_ok());
    let is_result = |rest: &str| RESULTS.contains(&rest.trim_matches(|c: char| !c.is_alphanumeric()));
    name.strip_prefix(&species).is_some_and(|rest| is_result(rest) || is_repeat(rest))
        || name.strip_suffix(&species).is_some_and(is_result)
}
