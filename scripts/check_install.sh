#!/usr/bin/env bash
# Installs the program from its package and from git, and runs it away from the sources.
set -euo pipefail
cd "$(dirname "$0")/.."
repository=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Only this crate is compiled again; its dependencies are already there.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$repository/target} IMEXBENCH_CACHE_DIR=$scratch/cache

rm -f "$CARGO_TARGET_DIR"/package/imexbench-*.crate
cargo package --locked --no-verify --allow-dirty
crate=$(echo "$CARGO_TARGET_DIR"/package/imexbench-*.crate)
size=$(wc -c <"$crate")
echo "package: $size bytes"
((size < 10000000))
mkdir "$scratch/source" "$scratch/elsewhere"
tar -xzf "$crate" -C "$scratch/source" --strip-components 1 --touch
cargo install --locked --path "$scratch/source" --root "$scratch/from-package"
cargo install --locked --git "file://$repository" --rev "$(git rev-parse HEAD)" --root "$scratch/from-git" imexbench
rm -rf "$scratch/source"

cd "$scratch/elsewhere"
for origin in from-package from-git; do
    "$scratch/$origin/bin/imexbench" convergence schnakenberg --methods bdf2 --steps 100,200 --out $origin | tee $origin.txt
    grep -q embedded $origin.txt
    test -s $origin/schnakenberg.png
done
"$scratch/from-git/bin/imexbench" compare from-package from-git --tolerance 0
