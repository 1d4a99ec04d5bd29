#![allow(dead_code)]
mod base;
mod formula;
mod integrate;
mod linear;
mod method;
mod problem;
mod space;
#[cfg(test)]
mod testing;
pub use integrate::*;
pub use method::Method;
pub use problem::*;
