"""IMEX-Peer4 on the three problems with NumPy, SciPy and Numba.

    numpy_peer.py PROBLEM STEPS METHOD.json OUTPUT.npy

Written as a careful user would: one matrix-vector product per stage, F1 recovered from the stage
equation, cosine transforms for diffusion and Numba for the 1D kernels. Only the steps are timed,
not the start or the compilation. Prints one JSON line.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.float64]


@dataclass
class Problem:
    initial: Array
    t_end: float
    explicit: Callable[[float, Array, Array], None]
    """Writes F0(t, w) to its last argument."""
    solve: Callable[[float, Array, Array], None]
    """Writes the solution of w - g F1(w) = b to its last argument."""
    constant_start: bool = False


@numba.njit(error_model="numpy")
def advect(t: float, w: Array, out: Array) -> None:
    m = w.size // 2
    inflow = 1 - math.sin(12 * t) ** 4
    out[0] = -m / 6 * (-2 * inflow - 3 * w[0] + 6 * w[1] - w[2])
    out[1] = -m / 12 * (inflow - 8 * w[0] + 8 * w[2] - w[3])
    for i in range(m - 4):
        out[i + 2] = -m / 12 * (w[i] - 8 * w[i + 1] + 8 * w[i + 3] - w[i + 4])
    out[m - 2] = -m / 6 * (w[m - 4] - 6 * w[m - 3] + 3 * w[m - 2] + 2 * w[m - 1])
    out[m - 1] = -m / 6 * (-2 * w[m - 4] + 9 * w[m - 3] - 18 * w[m - 2] + 11 * w[m - 1])
    out[m:] = 1


@numba.njit(error_model="numpy")
def exchange(g: float, b: Array, out: Array) -> None:
    m, scale = b.size // 2, g / (1 + 3e6 * g)
    for i in range(m):
        moved = scale * (1e6 * b[i] - 2e6 * b[m + i])
        out[i], out[m + i] = b[i] - moved, b[m + i] + moved


@numba.njit(error_model="numpy", inline="always")
def weno5(a: float, b: float, c: float, d: float, e: float) -> float:
    w0 = 0.1 / (1e-12 + 13 / 12 * (a - 2 * b + c) ** 2 + 0.25 * (a - 4 * b + 3 * c) ** 2) ** 2
    w1 = 0.6 / (1e-12 + 13 / 12 * (b - 2 * c + d) ** 2 + 0.25 * (b - d) ** 2) ** 2
    w2 = 0.3 / (1e-12 + 13 / 12 * (c - 2 * d + e) ** 2 + 0.25 * (3 * c - 4 * d + e) ** 2) ** 2
    total = w0 * (2 * a - 7 * b + 11 * c) + w1 * (5 * c + 2 * d - b) + w2 * (2 * c + 5 * d - e)
    return total / (6 * (w0 + w1 + w2))


@numba.njit(error_model="numpy")
def transport(t: float, w: Array, out: Array) -> None:
    m = w.size // 2
    velocity = -3 / math.pi * math.atan(100 * (t - 1))
    u, face = np.empty(m + 6), np.empty(m + 1)
    for i in range(m):
        u[i + 3] = w[i]
    if velocity >= 0:
        u[:3], u[m + 3 :] = math.sin(6 * math.pi * t) ** 2, w[m - 1]
        for i in range(m + 1):
            face[i] = weno5(u[i], u[i + 1], u[i + 2], u[i + 3], u[i + 4])
    else:
        u[:3], u[m + 3 :] = w[0], 0
        for i in range(m + 1):
            face[i] = weno5(u[i + 5], u[i + 4], u[i + 3], u[i + 2], u[i + 1])
    for i in range(m):
        out[i] = velocity * m * (face[i] - face[i + 1])
    out[m:] = 0


@numba.njit(error_model="numpy")
def relax(g: float, b: Array, out: Array) -> None:
    m, weight = b.size // 2, 1e6 * g / (1 + 1e6 * g)
    for i in range(m):
        target = b[i] + weight * b[m + i]
        linear = 1 + 50 * weight - 100 * target
        total = abs(linear) + math.sqrt(linear * linear + 400 * target)
        out[i] = 2 * target / total if linear >= 0 else total / 200
        out[m + i] = b[i] + b[m + i] - out[i]


def advection_reaction() -> Problem:
    u = 1 + np.arange(1, 401) / 400
    return Problem(np.concatenate([u, (1e6 * u + 1) / 2e6]), 1.0, advect, exchange)


def adsorption_desorption() -> Problem:
    return Problem(np.zeros(1600), 1.25, transport, relax, constant_start=True)


def schnakenberg() -> Problem:
    m, a, b = 400, 0.1305, 0.7695
    x = (np.arange(m) + 0.5) / m
    bump = 1e-3 * np.exp(-100 * ((x - 1 / 3) ** 2 + (x[:, None] - 0.5) ** 2))
    line = (2 * m * np.sin(np.pi * np.arange(m) / (2 * m))) ** 2
    eigenvalues = np.multiply.outer([0.05, 1.0], line + line[:, None])
    filters: dict[float, Array] = {}

    def react(_: float, w: Array, out: Array) -> None:
        (u, v), (du, dv) = w.reshape(2, -1), out.reshape(2, -1)
        np.multiply(u, u, out=dv)
        dv *= v
        np.subtract(dv, u, out=du)
        du += a
        np.subtract(b, dv, out=dv)
        out *= 100

    def diffuse(g: float, rhs: Array, out: Array) -> None:
        if g not in filters:
            filters.clear()
            filters[g] = 1 / (1 + g * eigenvalues)
        out[:] = rhs
        for field, damping in zip(out.reshape(2, m, m), filters[g], strict=True):
            modes = fft.dctn(field, overwrite_x=True)
            modes *= damping
            field[:] = fft.idctn(modes, overwrite_x=True)

    initial = np.concatenate([(a + b + bump).ravel(), np.full(m * m, b / (a + b) ** 2)])
    return Problem(initial, 1.0, react, diffuse)


def accurate_step(problem: Problem, t: float, h: float, w: Array) -> Array:
    """One step of extrapolated IMEX Euler."""
    counts, table, slope = [1, 2, 3, 4, 6, 8], list[Array](), np.empty_like(w)
    for level, count in enumerate(counts):
        state = w.copy()
        for k in range(count):
            problem.explicit(t + k * h / count, state, slope)
            problem.solve(h / count, state + h / count * slope, state)
        table.append(state)
        for k in reversed(range(level)):
            table[k] = table[k + 1] + (table[k + 1] - table[k]) / (count / counts[k] - 1)
    return table[0]


def integrate(problem: Problem, method: dict[str, Array], steps: int) -> tuple[Array, float]:
    """Return the final state and the seconds per stage."""
    c, r, s2 = method["c"], method["R"], method["S2"]
    s, dt = c.size, problem.t_end / steps
    new, old = np.vander(c, increasing=True), np.vander(c - 1, increasing=True)
    slopes = np.column_stack([np.zeros(s), new[:, :-1] * np.arange(1, s)])
    p = (new - r @ slopes) @ np.linalg.inv(old)
    s1 = (np.eye(s) - s2) @ new @ np.linalg.inv(old)
    # With the stage equations solved for F1, a stage needs only earlier values and their F0.
    unmix = r[0, 0] * np.linalg.inv(r)
    values, explicit = np.hstack([unmix @ p, np.eye(s) - unmix]), dt * r[0, 0] * np.hstack([s1, s2])
    weights = np.stack([values, explicit], axis=2).reshape(s, 4 * s)
    # Rows come in pairs (w, F0); the two halves take turns as the old and the new step.
    rows, rhs = np.zeros((4 * s, problem.initial.size)), np.empty(problem.initial.size)
    state, g = problem.initial, dt * r[0, 0]
    for i, (before, node) in enumerate(zip([0, *c], c, strict=False)):
        if not problem.constant_start:
            state = accurate_step(problem, before * dt, (node - before) * dt, state)
        rows[2 * i] = state
        problem.explicit(node * dt, state, rows[2 * i + 1])
    problem.solve(g, state, rhs)
    plans = [
        [(weights[i, : 2 * (s + i)], rows[: 2 * (s + i)], rows[2 * (s + i)], rows[2 * (s + i) + 1]) for i in range(s)],
        [(np.roll(weights[i], 2 * s), rows, rows[2 * i], rows[2 * i + 1]) for i in range(s)],
    ]
    nodes, start = c.tolist(), time.perf_counter()
    for step in range(1, steps):
        for node, (row, known, value, slope) in zip(nodes, plans[(step + 1) % 2], strict=True):
            np.dot(row, known, out=rhs)
            problem.solve(g, rhs, value)
            problem.explicit((step + node) * dt, value, slope)
    return plans[steps % 2][-1][2], (time.perf_counter() - start) / (s * (steps - 1))


def main() -> None:
    name, steps, method_file, output = sys.argv[1:]
    problems = {
        "advection-reaction": advection_reaction,
        "adsorption-desorption": adsorption_desorption,
        "schnakenberg": schnakenberg,
    }
    definition = json.loads(Path(method_file).read_text())
    method = {key: np.array(definition[key], dtype=float) for key in ("c", "R", "S2")}
    state, stage_seconds = integrate(problems[name](), method, int(steps))
    np.save(output, state)
    print(json.dumps({"stage_seconds": stage_seconds}))


if __name__ == "__main__":
    main()
