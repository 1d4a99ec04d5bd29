"""imexbench with other programs: h5py, SciPy and Open MPI. Needs `imexbench` on the PATH."""

import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse

ROOT = Path(__file__).resolve().parent.parent.parent
PAPER_PROBLEMS = ["advection-reaction", "adsorption-desorption", "schnakenberg"]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IMEXBENCH_CACHE_DIR", str(tmp_path / "cache"))


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True)


def imexbench(arguments):
    return json.loads(run("imexbench", *arguments.split(), "--json").stdout)


def checksum(file):
    """As docs/file-formats.md defines it."""
    digest, names = hashlib.sha256(), []
    for name, value in sorted(file.attrs.items()):
        if name != "checksum":
            digest.update(
                f"{name}\0".encode()
                + (value.encode() if isinstance(value, str) else np.array(value, "<f8").tobytes())
                + b"\0"
            )
    file.visit(names.append)
    for name in sorted(name for name in names if isinstance(file[name], h5py.Dataset)):
        digest.update(
            f"{name}\0".encode() + np.array(file[name].shape, "<f8").tobytes() + file[name][:].astype("<f8").tobytes()
        )
    return "sha256:" + digest.hexdigest()


@pytest.mark.parametrize("problem", PAPER_PROBLEMS)
def test_h5py_reads_the_references(problem):
    independent = json.loads((ROOT / "tests/fixtures/independent-errors.json").read_text())[problem]["reference"]
    with h5py.File(ROOT / "reference" / f"{problem}.h5") as file:
        assert file.attrs["format"] == 1 and 0 < file.attrs["error_estimate"] < 1e-7
        assert json.loads(file.attrs["problem"])["equations"] == problem
        assert file.attrs["checksum"] == checksum(file)
        for species, expected in independent.items():
            field = file[species][:]
            assert field.dtype == np.float64 and field.shape[-1] == file["x"].size
            assert [field.mean(), field.max()] == pytest.approx([expected["mean"], expected["max"]], rel=1e-7)


def test_h5py_reads_snapshots_as_rows_by_columns():
    imexbench("solve schnakenberg --grid 30x20 --method ark3 --rtol 1e-4 --save-at 0,0.37,1 --output run.h5")
    with h5py.File("run.h5") as file:
        assert file["snapshots/u"].shape == (3, 20, 30) and list(file["snapshots/t"]) == [0, 0.37, 1]
        assert np.array_equal(file["snapshots/v"][2], file["v"]) and file.attrs["checksum"] == checksum(file)
        bump = np.exp(-100 * ((file["x"][:] - 1 / 3) ** 2 + (file["y"][:][:, None] - 0.5) ** 2))
        np.testing.assert_allclose(file["snapshots/u"][0], 0.9 + 1e-3 * bump, rtol=1e-14)


def test_exported_operators_reproduce_the_samples():
    imexbench("export advection-reaction --grid 23 --output problem.h5")
    with h5py.File("problem.h5") as file:
        matrices = {
            name: sparse.coo_array((group["data"][:], (group["row"][:], group["col"][:])), shape=(46, 46))
            for name, group in file["operators"].items()
        }
        for t, state, f0, f1 in zip(*(file["samples"][name] for name in ("t", "state", "F0", "F1")), strict=True):
            inflow = matrices["inflow"].toarray()[:, 0] * (1 - np.sin(12 * t) ** 4)
            np.testing.assert_allclose(matrices["advection"] @ state + inflow + np.repeat([0, 1], 23), f0, atol=1e-12)
            np.testing.assert_allclose(matrices["implicit"] @ state, f1, atol=1e-9)


def test_a_transposed_square_field_is_pointed_out():
    with h5py.File(ROOT / "reference/schnakenberg.h5") as reference, h5py.File("mine.h5", "w") as file:
        file["u"], file["v"] = reference["u"][:].T + 1e-4, reference["v"][:].T
    assert "transposed" in imexbench("score schnakenberg mine.h5")["runs"][0]["warning"]
    assert imexbench("score schnakenberg mine.h5 --transpose")["runs"][0]["norms"]["max"] == pytest.approx(1e-4)


def test_of_a_thousand_snapshots_only_the_final_state_is_read():
    with h5py.File(ROOT / "reference/schnakenberg.h5") as reference:
        final = {name: reference[name][:] for name in "uv"}
    shape = final["u"].shape
    with h5py.File("apart.h5", "w") as apart, h5py.File("stacked.h5", "w") as stacked:
        stacked["t"] = np.linspace(0, 1, 1000)
        for name, field in final.items():
            apart[name] = field + 1e-4
            stacked.create_dataset(name, (1000, *shape), "f8", chunks=(1, *shape), compression="gzip")[-1] = (
                field + 1e-4
            )
        for index in range(1000):
            apart.create_dataset(f"snapshots/{index}", shape, "f8", compression="gzip")
    for file in ["apart.h5", "stacked.h5"]:
        assert imexbench(f"score schnakenberg {file}")["runs"][0]["norms"]["max"] == pytest.approx(1e-4)
        run("bash", "-c", f"ulimit -d 300000; imexbench score schnakenberg {file} --threads 1")


def test_the_scipy_example_shows_second_order():
    printed = run(sys.executable, ROOT / "examples/score_with_scipy.py").stdout
    assert re.search(r"^CNAB", printed, re.MULTILINE) and Path("results/schnakenberg-score.png").is_file()
    assert json.loads(Path("results/schnakenberg-score.json").read_text())["fitted_order"] == pytest.approx(2, abs=0.35)


def test_two_mpi_ranks_give_the_results_of_one_process():
    study = "convergence schnakenberg --grid 20 --steps 100,200,400"
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    launcher = [
        "mpirun",
        *as_root,
        "--host",
        "localhost:2",
        "--mca",
        "plm_rsh_agent",
        "false",
        "--bind-to",
        "none",
        "-n",
        "2",
    ]
    messages = run(*launcher, "imexbench", *study.split(), "--shard", "auto", "--out", "shards").stderr
    assert messages.count("Computing a reference") == 1
    merged, whole = imexbench("merge shards"), imexbench(f"{study} --out whole")
    assert [run["error"] for run in merged["runs"]] == [run["error"] for run in whole["runs"]]


@pytest.mark.parametrize("is_listed_by_cell", [False, True])
def test_auxiliary_coordinates_tell_the_order_of_the_cells(is_listed_by_cell):
    species = 'species.u = { initial = "x + 2*y", explicit = 0 }'
    Path("p.toml").write_text(f'name = "p"\nt_end = 1\ndomain = {{ x = [0, 1], y = [0, 1], cells = 4 }}\n{species}')
    centres = (np.arange(4) + 0.5) / 4
    x, y = np.meshgrid(centres, centres, indexing="ij")
    with h5py.File("s.nc", "w") as file:
        file["u"], file["i"], file["j"] = x + 2 * y, np.arange(4), np.arange(4)
        file["x"], file["y"] = (x, y) if is_listed_by_cell else (centres, centres)
        file["u"].attrs["coordinates"] = "x y"
        for axis, (scale, positions) in enumerate(["ix", "jy"]):
            file[scale].make_scale(scale)
            file["u"].dims[axis].attach_scale(file[scale])
            file[positions].dims[axis if is_listed_by_cell else 0].attach_scale(file[scale])
    if is_listed_by_cell:
        with pytest.raises(subprocess.CalledProcessError) as refusal:
            imexbench("score p.toml s.nc")
        assert "--transpose" in refusal.value.stderr
    assert imexbench("score p.toml s.nc" + is_listed_by_cell * " --transpose")["runs"][0]["error"] < 1e-14
