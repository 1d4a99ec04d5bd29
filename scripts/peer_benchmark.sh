#!/usr/bin/env bash
# Installs ARKODE, NumPy, SciPy and Numba, and measures imexbench beside them (Debian or Ubuntu).
# Usage: scripts/peer_benchmark.sh [stages] [check] [arkode]
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/install.sh
work=target/peers

install_packages gcc libsundials-dev libsuitesparse-dev >&2
python_environment "$work/venv" numpy scipy numba >&2
cargo build --release --locked
gcc -O3 -march=native -Wall -I/usr/include/suitesparse scripts/peers/arkode_driver.c -o "$work/arkode_driver" \
    -lsundials_arkode -lsundials_nvecserial -lsundials_sunlinsolklu -lsundials_sunmatrixsparse -lm

echo "$(target/release/imexbench --version); SUNDIALS $(dpkg-query -W -f '${source:Upstream-Version}' libsundials-dev);" \
    "$("$work/venv/bin/python" -m pip freeze | grep -E '^(numpy|scipy|numba)=' | sed 's/==/ /' | paste -sd, | sed 's/,/, /g')"
"$work/venv/bin/python" scripts/peers/compare.py "$@"
