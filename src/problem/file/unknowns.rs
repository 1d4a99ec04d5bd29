//! The species and scalars of a file, as the real fields that make up a state.

use super::entries;
use super::table::TomlValue;
use crate::base::error::Result;
use crate::store::fields::COMPLEX_PARTS;

/// What is taken of a formula that may be complex.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Component {
    /// All of it, so it must be real.
    Whole,
    Real,
    Imaginary,
}

/// One field of a state. A complex species has two, its real part first.
pub struct StateField<'a> {
    /// The name and the table of its species.
    pub entry: (&'a str, TomlValue<'a>),
    pub component: Component,
    pub is_scalar: bool,
}

impl StateField<'_> {
    pub fn name(&self) -> String {
        let suffix = match self.component {
            Component::Whole => "",
            Component::Real => COMPLEX_PARTS[0],
            Component::Imaginary => COMPLEX_PARTS[1],
        };
        format!("{}{suffix}", self.entry.0)
    }
}

/// The scalars come last. Without a domain they are species like any other.
pub fn state_fields<'a>(root: &TomlValue<'a>) -> Result<Vec<StateField<'a>>> {
    let mut fields = Vec::new();
    for (key, is_scalar) in [("species", false), ("scalars", root.get("domain")?.is_some())] {
        for entry in entries(root, key)? {
            let components: &[Component] = match entry.1.get("complex")? {
                Some(field) if field.boolean()? => &[Component::Real, Component::Imaginary],
                _ => &[Component::Whole],
            };
            fields.extend(components.iter().map(|&component| StateField {
                entry: entry.clone(),
                component,
                is_scalar,
            }));
        }
    }
    Ok(fields)
}
