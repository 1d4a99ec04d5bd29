#!/usr/bin/env bash
# Checks that the library, the program, the tests and the Python binding compile for Windows and macOS.
# Nothing is linked or run. Needs micromamba.
# Usage: check_platforms.sh [TARGET...]
set -euo pipefail
cd "$(dirname "$0")/.."
targets=("$@")
((${#targets[@]})) || targets=(x86_64-pc-windows-msvc aarch64-apple-darwin)

# A standard library works only with the compiler that built it, so both come from conda-forge.
version=1.96.0
folder=${CARGO_TARGET_DIR:-$PWD/target}/platforms
packages=("rust=$version")
for target in "${targets[@]}"; do
    packages+=("rust-std-$target=$version")
done
[[ -d $folder/rust ]] && action=install || action=create
micromamba "$action" --yes --quiet --prefix "$folder/rust" --channel conda-forge "${packages[@]}"

export PATH=$folder/rust/bin:$PATH CARGO_TARGET_DIR=$folder/build
# The binding uses Python's stable ABI, so it needs no interpreter of the other platform.
export PYO3_NO_PYTHON=1
cargo check --locked --workspace --all-targets --keep-going "${targets[@]/#/--target=}"
