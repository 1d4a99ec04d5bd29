//! The `imexbench` program.

fn main() -> std::process::ExitCode {
    imexbench::unstable::main()
}
