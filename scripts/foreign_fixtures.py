"""Write the test fixtures that stand for other programs' files."""

from pathlib import Path

import h5py
import numpy as np

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "fixtures" / "foreign"
# Two species on three columns by four rows.
STATE = (0.5 + 1.25 * np.arange(24)).reshape(2, 4, 3)


def write_matlab_layout(path: Path) -> None:
    """Lay a file out as `save -v7.3` does: a text header, chunks, scalars as 1 x 1 arrays."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"u": STATE[0], "v": STATE[1], "t": [[1.0]], "steps": [[400.0]]}.items():
            dataset = file.create_dataset(name, data=values, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\x00\x02IM")


def main() -> None:
    with h5py.File(FOLDER / "h5py.h5", "w") as file:
        file["u"] = STATE[0]
        file.create_dataset("v", data=STATE[1].astype(">f4"), compression="gzip", shuffle=True)
        file.attrs.update(time=1.0, steps=400, solver="mine")
    with h5py.File(FOLDER / "transposed.h5", "w") as file:
        file["u"], file["v"] = STATE[0].T, STATE[1].T
    write_matlab_layout(FOLDER / "matlab.mat")
    np.save(FOLDER / "c-order.npy", STATE)
    np.save(FOLDER / "fortran-order.npy", np.asfortranarray(STATE).astype(">f8"))


if __name__ == "__main__":
    main()
