"""Writes tests/fixtures/foreign/rules: files that use the less common rules of their formats.

Needs NumPy, SciPy, h5py, hdf5plugin, netCDF4, xarray and Octave. The state is that of foreign_fixtures.py.
Each file in `read/` holds it, and none in `refused/` surely does. The files are kept in gzip, since
they are mostly zeros.
"""

import gzip
import io
import subprocess
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import xarray as xr
from scipy.io import savemat

from foreign_fixtures import HISTORY, STATE, TIMES, U, V, X, Y

FOLDER = Path(__file__).resolve().parent.parent / "tests/fixtures/foreign/rules"
READ, REFUSED = FOLDER / "read", FOLDER / "refused"
STALE = STATE + 100

OCTAVE = """
state = reshape(0.5 + 1.25 * (0:23), 3, 4, 2);
u = state(:, :, 1) + 100; v = u; f = @(t) u * t;
save('-text', 'appended.txt', 'u', 'v'); save('-v7', 'appended-octave.mat', 'u', 'v');
u = state(:, :, 1); v = state(:, :, 2);
save('-text', '-append', 'appended.txt', 'u', 'v'); save('-v7', '-append', 'appended-octave.mat', 'u', 'v');
index = find(u > 3);
save('-text', 'captured.txt', 'index', 'u', 'v', 'f');
save_header_format_string('');
save('-text', 'no-first-line.txt', 'v', 'u');
"""


@contextmanager
def beside_stale(path: Path, **options: Any) -> Iterator[h5py.File]:
    """A file with an earlier state, which a reader that passes over links would take."""
    with h5py.File(path, "w", **options) as file:
        file["coarse/u"], file["coarse/v"] = STALE
        yield file


def write_links() -> None:
    for name, layout in [("old", "earliest"), ("new", "latest")]:
        with beside_stale(READ / f"links-{name}.h5", libver=layout, userblock_size=512) as file:
            file["fine/a"], file["fine/b"] = STATE
            # So many links go into a B-tree in the old layout, and into a heap in the new one.
            for index in range(20):
                file[f"back{index}"] = h5py.SoftLink("/")
            file["fine/up"], file["loop"] = file["/"], h5py.SoftLink("/loop")
            file["fine/last"], file["u"] = h5py.SoftLink("./a"), h5py.SoftLink("fine/last")
            file["v"] = file["fine/b"]
    with h5py.File(READ / "linked-group.h5", "w") as file:
        file["step40/u"], file["step40/v"] = STATE
        file["final"] = h5py.SoftLink("/step40")
        file["mesh"] = h5py.ExternalLink("mesh.h5", "/")
    with beside_stale(REFUSED / "external-group.h5") as file:
        file["final"] = h5py.ExternalLink("run.h5", "/")
    for name, link in [("dangling", h5py.SoftLink("/gone")), ("external", h5py.ExternalLink("run.h5", "/u"))]:
        with beside_stale(REFUSED / f"{name}.h5") as file:
            file["fine/u"], file["fine/v"] = link, V
    with h5py.File(REFUSED / "link-to-earlier.h5", "w") as file:
        file["step2/a"], file["step2/b"] = HISTORY[2]
        file["step2"].attrs["time"] = TIMES[2]
        file["u"], file["v"] = h5py.SoftLink("/step2/a"), h5py.SoftLink("/step2/b")


def write_filters() -> None:
    filters: dict[str, Any] = {
        "zstd": hdf5plugin.Zstd(),
        "bzip2": hdf5plugin.BZip2(),
        "lz4": hdf5plugin.LZ4(),
        "blosc": hdf5plugin.Blosc("lz4"),
        "blosc2": hdf5plugin.Blosc2("zstd"),
        "bitshuffle": hdf5plugin.Bitshuffle(),
        "lzf": {"compression": "lzf"},
        "zfp": hdf5plugin.Zfp(reversible=True),
    }
    # A chunk that does not shrink is stored as it is, so the history starts with many zeros.
    history = np.concatenate([np.zeros((60, 2, 4, 3)), [STATE]])
    for name, options in filters.items():
        with h5py.File((REFUSED if name == "zfp" else READ) / f"{name}.h5", "w") as file:
            file["t"] = np.linspace(0, 1, len(history), dtype="f4")
            state = file.create_dataset("state", data=history, chunks=history.shape, **options)
            assert state.id.get_chunk_info(0).filter_mask == 0


def write_dimensions() -> None:
    with h5py.File(READ / "scales.h5", "w") as file:
        file["u"], file["v"], file["grid/a"], file["grid/b"] = U.T, V, X, Y
        for scale, name, of_u in [("grid/a", "x", 0), ("grid/b", "y", 1)]:
            file[scale].make_scale(name)
            file["u"].dims[of_u].attach_scale(file[scale])
            file["v"].dims[1 - of_u].attach_scale(file[scale])
    with h5py.File(READ / "one-label.h5", "w") as file:
        for name, field in zip("uv", STATE, strict=True):
            file[name] = field.T
            file[name].dims[0].label = "x"

    def by_axes(times: Any) -> xr.Dataset:
        axes = {"lon": (X, "X"), "record": (times, "T"), "lat": (Y[::-1], "Y")}
        coordinates = {name: (name, values, {"axis": axis}) for name, (values, axis) in axes.items()}
        fields = HISTORY[-len(times) :, :, ::-1].transpose(1, 3, 0, 2)
        return xr.Dataset({"u": (list(axes), fields[0]), "v": (list(axes), fields[1])}, coordinates)

    by_axes(TIMES).to_netcdf(READ / "axes.nc")
    by_axes([0.5]).to_netcdf(REFUSED / "axes-earlier.nc")
    fields = xr.Dataset({"v": (("xc", "yc"), V.T), "u": (("xc", "yc"), U.T)}, {"xc": X, "yc": Y})
    fields.to_dataarray().to_netcdf(READ / "labelled-species.nc")
    fields.assign_coords(xc=X + 1 / 6).to_netcdf(REFUSED / "edges.nc")


def write_variable(path: Path, kind: str, u: Any, **attributes: Any) -> None:
    """`u` is stored as given, but for its masked cells, which are never written."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("y", 4)
        file.createDimension("x", 3)
        file.createVariable("v", "f8", ("y", "x"))[:] = V
        variable = file.createVariable("u", kind, ("y", "x"))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        for row, column in np.argwhere(~np.ma.getmaskarray(u)):
            variable[row, column] = u[row, column]


def write_missing_values() -> None:
    quarters, is_hole = 4 * U, np.equal(U, U[1, 1])
    for kind in ["i2", "u2", "i4", "i8", "u8", "f4"]:
        write_variable(REFUSED / f"hole-{kind}.nc", kind, np.ma.array(quarters, mask=is_hole), scale_factor=0.25)
    write_variable(REFUSED / "hole-rounded.nc", "f4", np.where(is_hole, 1e20, U), missing_value=1e20)
    write_variable(REFUSED / "hole-text.nc", "f8", np.where(is_hole, -999, U), missing_value="-999")
    write_variable(REFUSED / "hole-range.nc", "f8", np.where(is_hole, -1, U), valid_min=0.0)
    write_variable(READ / "range-unpacked.nc", "i2", quarters, scale_factor=0.25, valid_range=[0.0, 20.0])
    signed = (16 * U).astype("u1").view("i1")
    write_variable(READ / "range-unsigned.nc", "i1", signed, scale_factor=1 / 16, valid_range=np.array([0, 255], "i2"))
    wrapped = (quarters - 20).astype("i1").view("u1")
    write_variable(READ / "said-signed.nc", "u1", wrapped, scale_factor=0.25, add_offset=5.0, _Unsigned="false")
    with h5py.File(READ / "no-fill.h5", "w") as file:
        file["u"], file["v"] = (quarters - 32769).astype("i2"), V
        file["u"].attrs.update(scale_factor=0.25, add_offset=32769 / 4)


def npy(array: Any) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def write_numpy() -> None:
    record = np.zeros(2, [("shape", "f8"), ("it's, (odd", "i4")])
    whole = [("u.npy", npy(U)), ("v.npy", npy(V))]
    for path, members in [
        (READ / "odd-members.npz", [*whole, ("log.npy", npy(X)[:-5]), ("info.npy", npy(record)), ("a.npy", b"a")]),
        (READ / "macos.npz", [("arr_0.npy", npy(STATE)), ("__MACOSX/._arr_0.npy", b"\0\5\26\7")]),
        (READ / "appended.npz", [("u.npy", npy(STALE[0])), *whole]),
        (READ / "no-suffix.npz", [("u", npy(U)), ("v", npy(V))]),
        (REFUSED / "cut-rival.npz", [*whole, ("u_new.npy", npy(U)[:-5])]),
        (REFUSED / "cut-time.npz", [*whole, ("t.npy", npy(0.5)[:20])]),
    ]:
        with zipfile.ZipFile(path, "w") as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for name, content in members:
                archive.writestr(zipfile.ZipInfo(name), content)
    (READ / "half.npy").write_bytes(npy(STATE.astype(">f2")))
    (REFUSED / "several.npy").write_bytes(npy(STALE) + npy(STATE))


def write_matlab() -> None:
    with (READ / "appended.mat").open("wb") as stream:
        savemat(stream, {"result": {"U": STALE[0].T}, "u": STALE[0].T, "v": V.T})
        savemat(stream, {"result": 0, "u": U.T}, do_compression=True)
    header = "save_header_format_string('# Created by Octave');"
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", header + OCTAVE], cwd=READ, check=True)
    (REFUSED / "cut-octave.txt").write_text((READ / "appended.txt").read_text().rstrip()[:-1])


if __name__ == "__main__":
    for folder in (READ, REFUSED):
        folder.mkdir(parents=True, exist_ok=True)
    for write in (write_links, write_filters, write_dimensions, write_missing_values, write_numpy, write_matlab):
        write()
    for plain in [path for path in FOLDER.glob("*/*") if path.suffix != ".gz"]:
        plain.with_name(f"{plain.name}.gz").write_bytes(gzip.compress(plain.read_bytes(), mtime=0))
        plain.unlink()
