//! How advice names an argument. Each front end chooses its spelling once, as it starts.

use std::fmt::Display;
use std::sync::{PoisonError, RwLock};

/// Who reads the messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    /// `` `max_step` ``
    Library,
    /// `--max-step`
    Flag,
    /// `max_step=`
    Python,
}

static CHOSEN: RwLock<Spelling> = RwLock::new(Spelling::Library);

impl Spelling {
    /// Holds for the whole process. Returns the spelling that it replaces.
    pub fn choose(self) -> Self {
        std::mem::replace(&mut CHOSEN.write().unwrap_or_else(PoisonError::into_inner), self)
    }
}

/// An argument with a value, which may be empty.
pub fn argument(name: &str, value: impl Display) -> String {
    let value = value.to_string();
    match *CHOSEN.read().unwrap_or_else(PoisonError::into_inner) {
        Spelling::Library => format!("`{name}` {value}").trim_end().into(),
        Spelling::Flag => format!("--{} {value}", name.replace('_', "-")).trim_end().into(),
        Spelling::Python if value.contains(',') => format!("{name}=[{}]", value.replace(',', ", ")),
        Spelling::Python => format!("{}={value}", name.replace("coefficient_tolerance", "tolerance")),
    }
}

/// An argument that is switched on.
pub fn switch(name: &str) -> String {
    let is_python = *CHOSEN.read().unwrap_or_else(PoisonError::into_inner) == Spelling::Python;
    argument(name, if is_python { "True" } else { "" })
}
