"""Integrate an exported problem with SciPy, and let imexbench grade the result.

    python examples/score_with_scipy.py [OUTPUT_FOLDER]

The integrator is Crank-Nicolson for diffusion with Adams-Bashforth for the reaction. It needs
NumPy, SciPy and h5py, and `imexbench` on the PATH.
"""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

Array = NDArray[np.float64]
PROBLEM = ["schnakenberg", "--grid", "24"]


def imexbench(*arguments: str | Path) -> str:
    return subprocess.run(["imexbench", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


class Exported:
    def __init__(self, path: Path) -> None:
        with h5py.File(path) as file:
            self.shape, self.t_end = file["u"].shape, file.attrs["t_end"]
            self.parameters = json.loads(file.attrs["parameters"])
            self.initial = np.concatenate([file["u"][:].ravel(), file["v"][:].ravel()])
            matrix = file["operators/implicit"]
            entries = (matrix["data"][:], (matrix["row"][:], matrix["col"][:]))
            self.diffusion = sparse.csc_array(entries, shape=(self.initial.size,) * 2)
            # The samples show at once whether the port is right.
            for state, f0, f1 in zip(*(file["samples"][name] for name in ("state", "F0", "F1")), strict=True):
                np.testing.assert_allclose(self.reaction(state), f0, atol=1e-10)
                np.testing.assert_allclose(self.diffusion @ state, f1, atol=1e-10)

    def reaction(self, state: Array) -> Array:
        u, v = state.reshape(2, -1)
        kappa, a, b = (self.parameters[name] for name in ("kappa", "a", "b"))
        return np.concatenate([kappa * (a - u + u * u * v), kappa * (b - u * u * v)])

    def integrate(self, steps: int) -> Array:
        dt, state = self.t_end / steps, self.initial
        solver = splu(sparse.eye_array(state.size, format="csc") - dt / 2 * self.diffusion)
        previous = self.reaction(state)
        for _ in range(steps):
            current = self.reaction(state)
            state = solver.solve(state + dt * (self.diffusion @ state / 2 + 1.5 * current - 0.5 * previous))
            previous = current
        return state


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
    imexbench("export", *PROBLEM, "--output", folder / "problem.h5")
    problem, files = Exported(folder / "problem.h5"), []
    for steps in (3200, 6400, 12800):
        files.append(folder / f"cnab-{steps}.h5")
        with h5py.File(files[-1], "w") as file:
            file["u"], file["v"] = problem.integrate(steps).reshape(2, *problem.shape)
            file.attrs.update(time=problem.t_end, steps=steps)
    print(imexbench("score", *PROBLEM, *files, "--label", "CNAB", "--methods", "peer2,bdf2,adams2", "--out", folder))


if __name__ == "__main__":
    main()
