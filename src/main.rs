//! The `imexbench` program.

use imexbench::unstable::{Allocator, exit_for_lack_of_memory};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator(exit_for_lack_of_memory);

fn main() -> std::process::ExitCode {
    imexbench::unstable::main()
}
