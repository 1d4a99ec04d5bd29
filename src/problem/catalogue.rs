//! The bundled problem files.

use crate::base::error::Result;
use crate::base::{limits, names, text};
use std::path::Path;

macro_rules! bundle {
    ($($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../problems/", $name, ".toml")))),+]
    };
}

const BUNDLED: &[(&str, &str)] = bundle![
    "advection-reaction",
    "adsorption-desorption",
    "schnakenberg",
    "brusselator",
    "allen-cahn",
    "gray-scott",
    "travelling-wave",
    "driven-boundary",
    "rober",
    "hires",
    "orego",
    "vdpol",
    "e5",
    "pollu",
    "ring-modulator",
    "chemical-akzo",
    "prothero-robinson",
    "kaps",
    "pareschi-russo",
    "van-der-pol",
    "kpr",
    "brusselator-ode",
    "brusselator-stiff",
    "brusselator-2d",
    "nagumo",
    "heat-2d",
    "food-web",
    "allen-cahn-1d",
    "allen-cahn-circle",
    "belousov-zhabotinsky",
    "fisher",
    "cusp",
    "medical-akzo",
    "diffusion-sorption",
    "fitzhugh-nagumo",
    "brusselator-advection",
    "advection-reaction-3d",
    "diurnal",
    "sanz-serna",
    "acoustic-advection",
    "linear-relaxation",
    "broadwell",
    "burgers",
    "kdv",
    "kdv-burgers",
    "kuramoto-sivashinsky",
    "cahn-hilliard",
    "nonlinear-schrodinger",
    "swift-hohenberg",
    "battery-particle",
    "cahn-hilliard-walls",
    "tank",
    "ginzburg-landau"
];

/// The problems of Lang and Hundsdorfer's paper, in its order.
pub const PAPER: [&str; 3] = ["advection-reaction", "adsorption-desorption", "schnakenberg"];

pub fn names() -> Vec<&'static str> {
    BUNDLED.iter().map(|entry| entry.0).collect()
}

/// Where a problem comes from, for messages, and the text of its file.
pub fn find(name_or_path: &str) -> Result<(String, String)> {
    if let Some((name, text)) = BUNDLED.iter().find(|entry| entry.0 == name_or_path) {
        return Ok((format!("{name}.toml"), text.to_string()));
    }
    if !names::is_path(name_or_path) {
        return Err(names::unknown("problem", name_or_path, &names()));
    }
    Ok((name_or_path.into(), text::read(Path::new(name_or_path), limits::DEFINITION_FILE)?))
}
