//! The library's errors name the argument at fault; on the command line that is a flag.

use crate::base::error::Error;

/// The settings that an [`Error::InvalidArgument`] can name, and that have a flag of that name.
const SETTINGS: [&str; 13] = [
    "atol",
    "grid",
    "linear_solver",
    "max_step",
    "methods",
    "penalty",
    "problems",
    "rtol",
    "save_at",
    "set",
    "splitting",
    "steps",
    "stops",
];

pub fn error_in_flags(error: &Error) -> String {
    if let Error::InvalidArgument { argument, reason } = error
        && let Some(setting) = argument.split(' ').next().filter(|word| SETTINGS.contains(word))
    {
        let (flag, rest) = (setting.replace('_', "-"), &argument[setting.len()..]);
        return format!("--{flag}{rest}: {reason}");
    }
    error.to_string()
}
