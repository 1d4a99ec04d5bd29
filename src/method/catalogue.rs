//! The bundled methods, and lists of methods as users write them.

use super::file::{self, Definition};
use super::{Method, STRICT_TOLERANCE};
use crate::base::error::{Error, Result};
use crate::base::{limits, names, text};
use std::{path::Path, sync::LazyLock};

macro_rules! bundle {
    ($($name:literal),+) => {
        &[$(($name, include_str!(concat!("bundled/", $name, ".json")))),+]
    };
}

#[rustfmt::skip]
const BUNDLED: &[(&str, &str)] = bundle![
    "peer2", "peer3", "peer4", "peer3-opt", "peer4-opt",
    "peer2s", "peer3s", "peer4s", "peer2sve", "peer3sv", "peer4sv", "peer4sve",
    "bdf1", "bdf2", "bdf3", "bdf4", "bdf5",
    "dimsim2", "dimsim3", "dimsim4", "dimsim3-e", "dimsim4-e", "dimsim3b", "dimsim4z", "dimsim5z",
    "ars222", "ark3", "ark4", "ark4b", "ark5",
    "ars111", "ars232", "ars233", "ars343", "ark2", "ark5-2003", "bhr553", "bpr353", "cb4", "dbm453",
    "imkg242a", "imkg343a", "ssp222", "ssp2-332", "ssp3-332", "ssp433",
    "adams2", "adams3", "tvb33", "tvb55",
    "sdc3", "sdc4", "sdc6",
    "lie", "strang",
    "etdrk2", "etdrk4", "krogstad4", "lawson4",
    "ros2", "ros3p", "ros34pw2", "rodas3", "rodas4", "rodas5p",
    "trbdf2", "sdirk4", "esdirk4", "esdirk5",
    "radau5", "radau9",
    "rkc2"
];

/// The methods of Lang and Hundsdorfer's paper.
pub const PAPER: [&str; 9] =
    ["peer2", "peer3", "peer4", "bdf2", "bdf3", "bdf4", "dimsim2", "dimsim3", "dimsim4"];

/// The methods that are compared at tolerances when none are named.
const USUAL_ADAPTIVE: [&str; 6] = ["peer3sv", "peer4sv", "ark3", "ark4", "ark4b", "ark5"];

static ALL: LazyLock<Vec<Method>> = LazyLock::new(|| BUNDLED.iter().map(|entry| bundled(entry.0)).collect());

/// A method that is known to be bundled.
pub fn bundled(name: &str) -> Method {
    Method::load_with_tolerance(name, STRICT_TOLERANCE).expect("bundled methods are verified by the tests")
}

pub fn groups() -> Vec<&'static str> {
    ["paper", "all", "imex", "adaptive", "usual-adaptive"].into_iter().chain(file::family_names()).collect()
}

/// The methods of a group. `dimsim` covers both kinds.
pub fn group(name: &str) -> Option<Vec<Method>> {
    let is_member = |method: &&Method| match name {
        "all" => true,
        "imex" => method.definition.block().is_some_and(|block| block.is_imex()),
        "adaptive" => method.is_adaptive(),
        family => method.family().starts_with(family),
    };
    let unnamed = |method: &Method| Method { is_named: false, ..method.clone() };
    match name {
        "paper" => Some(PAPER.map(bundled).into()),
        "usual-adaptive" => Some(USUAL_ADAPTIVE.map(bundled).into()),
        _ => groups().contains(&name).then(|| ALL.iter().filter(is_member).map(unnamed).collect()),
    }
}

pub fn find(name_or_path: &str) -> Result<Definition> {
    if let Some((name, text)) = BUNDLED.iter().find(|entry| entry.0 == name_or_path) {
        return file::parse(name, text);
    }
    if !names::is_path(name_or_path) {
        return Err(names::unknown(
            "method",
            name_or_path,
            &BUNDLED.iter().map(|entry| entry.0).collect::<Vec<_>>(),
        ));
    }
    file::parse(name_or_path, &text::read(Path::new(name_or_path), limits::DEFINITION_FILE)?)
}

/// Expands names, groups and paths. A method that is listed twice counts once.
pub fn resolve(words: &[String], tolerance: f64) -> Result<Vec<Method>> {
    let mut methods = Vec::new();
    for word in words.iter().map(|word| word.trim()) {
        match group(word) {
            Some(members) => methods.extend(members),
            None => methods.push(Method::load_with_tolerance(word, tolerance)?),
        }
    }
    distinct(methods)
}

/// Drops repeats, and refuses two different methods of one name.
pub fn distinct(methods: Vec<Method>) -> Result<Vec<Method>> {
    let mut kept: Vec<Method> = Vec::new();
    for method in methods {
        match kept.iter_mut().find(|other| other.name() == method.name()) {
            None => kept.push(method),
            Some(other) if other.fingerprint() == method.fingerprint() => other.is_named |= method.is_named,
            Some(_) => {
                let reason =
                    format!("two different methods are named `{}`; change `name` in the file", method.name());
                return Err(Error::argument("methods", reason));
            }
        }
    }
    if kept.is_empty() { Err(Error::argument("methods", "expected at least one method")) } else { Ok(kept) }
}
