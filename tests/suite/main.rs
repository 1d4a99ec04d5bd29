//! The program and the library as their users meet them. One binary, to link once.

mod bad_input;
mod cancelling;
mod certificates;
mod classic_problems;
mod commands;
mod default_studies;
mod documentation;
mod library;
mod long_studies;
#[cfg(target_os = "linux")]
mod memory;
mod order_regression;
mod other_solvers;
mod own_solvers;
mod problem_library;
mod processors;
mod rank;
mod references;
mod rivals;
mod sandbox;
#[cfg(unix)]
mod shell;
mod species;
mod stored_formats;
