"""Errors of the methods whose order cannot be observed, computed without imexbench.

    python3 scripts/independent_errors.py

Writes tests/fixtures/unobservable-orders.json for tests/suite/order_regression.rs. Only the coefficients
are shared with the program. The problems follow docs/problems.md, the steps follow the formulas in
docs/methods.md, and SciPy gives the starting values and the references.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
Method = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
FIXTURE = ROOT / "tests/fixtures/unobservable-orders.json"


@dataclass
class Problem:
    """w' = f0(t, w) + f1(w). A state holds all values of u, then all values of v."""

    initial: Array
    t_end: float
    f0: Callable[[float, Array], Array]
    f1: Callable[[Array], Array]
    solve: Callable[[float, Array], Array]
    """Given g and b, returns the w with w - g f1(w) = b."""
    norm: Callable[[Array], float]
    scipy_options: dict[str, Any]
    kinks: tuple[float, ...] = ()
    constant_start: bool = False


def advection_reaction(m: int) -> Problem:
    k1, k2 = 1e6, 2e6
    # Column 0 belongs to the inflow node.
    derivative = np.zeros((m, m + 1))
    derivative[0, :4] = np.array([-2, -3, 6, -1]) * m / 6
    for i in range(1, m - 2):
        derivative[i, i - 1 : i + 4] = np.array([1, -8, 0, 8, -1]) * m / 12
    derivative[-2, -4:] = np.array([1, -6, 3, 2]) * m / 6
    derivative[-1, -4:] = np.array([-2, 9, -18, 11]) * m / 6

    def f0(t: float, w: Array) -> Array:
        return np.concatenate([-derivative @ np.append(1 - math.sin(12 * t) ** 4, w[:m]), np.ones(m)])

    def f1(w: Array) -> Array:
        rate = k2 * w[m:] - k1 * w[:m]
        return np.concatenate([rate, -rate])

    def solve(g: float, b: Array) -> Array:
        return b + g / (1 + g * (k1 + k2)) * f1(b)

    def total_euclidean(error: Array) -> float:
        return float(np.linalg.norm(error[:m] + error[m:]))

    jacobian = np.kron([[-k1, k2], [k1, -k2]], np.eye(m))
    jacobian[:m, :m] -= derivative[:, 1:]
    u = 1 + np.arange(1, m + 1) / m
    options = {"method": "Radau", "jac": jacobian, "rtol": 1e-12, "atol": 1e-12}
    return Problem(np.concatenate([u, (k1 * u + 1) / k2]), 1.0, f0, f1, solve, total_euclidean, options)


def weno5(cells: Array) -> Array:
    """Jiang and Shu's values at the faces, for a flow to the right. There are 3 + 2 ghost cells."""
    a, b, c, d, e = cells[:-4], cells[1:-3], cells[2:-2], cells[3:-1], cells[4:]
    bend = 1e-12 + 13 / 12 * (cells[:-2] - 2 * cells[1:-1] + cells[2:]) ** 2
    w0 = 0.1 / (bend[:-2] + (a - 4 * b + 3 * c) ** 2 / 4) ** 2
    w1 = 0.6 / (bend[1:-1] + (b - d) ** 2 / 4) ** 2
    w2 = 0.3 / (bend[2:] + (3 * c - 4 * d + e) ** 2 / 4) ** 2
    total = w0 * (2 * a - 7 * b + 11 * c) + w1 * (5 * c + 2 * d - b) + w2 * (2 * c + 5 * d - e)
    return total / (6 * (w0 + w1 + w2))


def adsorption_desorption(m: int) -> Problem:
    kappa, k1, k2 = 1e6, 50, 100

    def f0(t: float, w: Array) -> Array:
        velocity = -3 / math.pi * math.atan(100 * (t - 1))
        inflow, downwind = (math.sin(6 * math.pi * t) ** 2, 1) if velocity >= 0 else (0.0, -1)
        u = w[:m][::downwind]
        faces = weno5(np.concatenate([[inflow] * 3, u, [u[-1]] * 2]))[::downwind]
        return np.concatenate([velocity * m * (faces[:-1] - faces[1:]), np.zeros(m)])

    def f1(w: Array) -> Array:
        rate = kappa * (w[m:] - k1 * w[:m] / (1 + k2 * w[:m]))
        return np.concatenate([rate, -rate])

    def solve(g: float, b: Array) -> Array:
        # The sum u + v is conserved. That leaves k2 u² + p u - q = 0, whose larger root is right of the pole.
        share = g * kappa / (1 + g * kappa)
        q = b[:m] + share * b[m:]
        p = 1 + share * k1 - k2 * q
        spread = np.abs(p) + np.sqrt(p * p + 4 * k2 * q)
        u = np.where(p >= 0, 2 * q / spread, spread / (2 * k2))
        return np.concatenate([u, b[:m] + b[m:] - u])

    def stiff_jacobian(_: float, w: Array) -> Array:
        rate = kappa * np.hstack([np.diag(-k1 / (1 + k2 * w[:m]) ** 2), np.eye(m)])
        return np.vstack([rate, -rate])

    def total_l1(error: Array) -> float:
        return float(np.abs(error[:m] + error[m:]).mean())

    options = {"method": "Radau", "jac": stiff_jacobian, "rtol": 1e-11, "atol": 1e-13}
    return Problem(np.zeros(2 * m), 1.25, f0, f1, solve, total_l1, options, kinks=(1.0,), constant_start=True)


def schnakenberg(m: int) -> Problem:
    """The state is the deviation from the steady state, because the instability amplifies early round-off."""
    kappa, a, b = 100, 0.1305, 0.7695
    steady_u, steady_v = a + b, b / (a + b) ** 2
    diffusivities = np.array([0.05, 1.0]).reshape(2, 1, 1)
    differences = m * np.diff(np.eye(m), axis=0)
    second = -differences.T @ differences
    eigenvalues, modes = np.linalg.eigh(second)
    spectrum = diffusivities * np.add.outer(eigenvalues, eigenvalues)

    def f0(_: float, w: Array) -> Array:
        du, dv = w.reshape(2, -1)
        # The deviation of u² v.
        growth = du * (2 * steady_u + du) * (steady_v + dv) + steady_u**2 * dv
        return kappa * np.concatenate([growth - du, -growth])

    def f1(w: Array) -> Array:
        fields = w.reshape(2, m, m)
        return np.ravel(diffusivities * (second @ fields + fields @ second))

    def solve(g: float, rhs: Array) -> Array:
        amplitudes = modes.T @ f1(rhs).reshape(2, m, m) @ modes
        return rhs + np.ravel(modes @ (g * amplitudes / (1 - g * spectrum)) @ modes.T)

    def mesh_l2(error: Array) -> float:
        return math.sqrt(error @ error / m)

    x = (np.arange(m) + 0.5) / m
    bump = 1e-3 * np.exp(-100 * np.add.outer((x - 1 / 2) ** 2, (x - 1 / 3) ** 2))
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-18}
    return Problem(np.append(bump, np.zeros(m * m)), 1.0, f0, f1, solve, mesh_l2, options)


def accurate(problem: Problem, times: Array) -> Array:
    """SciPy's solution, one row for each time. It lands on every time and kink, and never interpolates."""

    def slope(t: float, w: Array) -> Array:
        return problem.f0(t, w) + problem.f1(w)

    stops = sorted({0.0, *times, *(kink for kink in problem.kinks if kink < times.max())})
    states = {0.0: problem.initial}
    for start, end in zip(stops, stops[1:], strict=False):
        solution = solve_ivp(slope, (start, end), states[start], **problem.scipy_options)
        if not solution.success:
            raise RuntimeError(solution.message)
        states[end] = solution.y[:, -1]
    return np.array([states[time] for time in times])


def starting_block(problem: Problem, nodes: Array, dt: float) -> tuple[int, Array, Array, Array]:
    """The number of steps that the start covers, and its values with their f0 and f1."""
    shift = max(0, math.ceil(-nodes.min()))
    covered, times = shift + round(nodes.max()), (shift + nodes) * dt
    constant = problem.constant_start and covered == 1
    values = np.tile(problem.initial, (nodes.size, 1)) if constant else accurate(problem, times)
    f0 = np.array([problem.f0(t, w) for t, w in zip(times, values, strict=True)])
    return covered, values, f0, np.array([problem.f1(w) for w in values])


def stages(
    problem: Problem, times: Array, known: Array, explicit: Array, implicit: Array
) -> tuple[Array, Array, Array]:
    """Solves W = known + explicit f0(W) + implicit f1(W) row by row. Returns W, f0(W) and f1(W)."""
    values, f0, f1 = np.zeros((3, *known.shape))
    for i, t in enumerate(times):
        b, g = known[i] + explicit[i, :i] @ f0[:i] + implicit[i, :i] @ f1[:i], implicit[i, i]
        values[i] = problem.solve(g, b) if g else b
        # Evaluating a stiff f1 would amplify round-off, so it comes from the stage equation.
        f0[i], f1[i] = problem.f0(t, values[i]), (values[i] - b) / g if g else problem.f1(b)
    return values, f0, f1


def numbers(entries: Any) -> Array:
    """A vector or matrix of numbers and fractions."""
    return np.array([numbers(x) if isinstance(x, list) else float(Fraction(x)) for x in entries])


def lagrange_basis(nodes: Array) -> list[Polynomial]:
    products = [Polynomial.fromroots(np.delete(nodes, j)) for j in range(nodes.size)]
    return [product / product(node) for product, node in zip(products, nodes, strict=True)]


def extrapolation(c: Array, from_new: Array) -> Array:
    """The weights of the old stages that make the extrapolation exact for polynomials of degree s - 1."""
    return (np.eye(c.size) - from_new) @ np.column_stack([basis(c) for basis in lagrange_basis(c - 1)])


def peer(problem: Problem, method: Method, steps: int) -> Array:
    c, r, s2 = (numbers(method[key]) for key in ("c", "R", "S2"))
    s, dt = c.size, problem.t_end / steps
    old, k = np.vander(c - 1, increasing=True), np.arange(1, s + 1)
    # Exactness for t^k means c^k = P (c - 1)^k + k Q (c - 1)^(k-1) + k R c^(k-1).
    remainder = c[:, None] ** k - k * (r @ c[:, None] ** (k - 1))
    p_times_old = np.column_stack([np.ones(s), remainder[:, :-1]])
    p = numbers(method["P"]) if "P" in method else p_times_old @ np.linalg.inv(old)
    if method.get("Q") == "from-order-conditions":
        q = (remainder - p @ (c[:, None] - 1) ** k) @ np.linalg.inv(k * old)
    else:
        q = numbers(method["Q"]) if "Q" in method else np.zeros((s, s))
    q_explicit = q + r @ extrapolation(c, s2)
    covered, w, f0, f1 = starting_block(problem, c, dt)
    for n in range(covered, steps):
        known = p @ w + dt * (q_explicit @ f0 + q @ f1)
        w, f0, f1 = stages(problem, (n + c) * dt, known, dt * r @ s2, dt * r)
    return np.array(w[-1])


def linear_multistep(problem: Problem, a: Array, b0: Array, b1: Array, nodes: Array, steps: int) -> Array:
    """The starting values lie at `nodes`, in units of one step. The formula keeps their spacing."""
    dt, substeps = problem.t_end / steps, round(1 / (nodes[1] - nodes[0]))
    covered, *block = starting_block(problem, nodes, dt)
    # The newest value comes first.
    w, f0, f1 = (rows[::-1] for rows in block)
    h = dt / substeps
    for n in range(covered * substeps + 1, steps * substeps + 1):
        known = a @ w + h * (b0 @ f0 + b1[1:] @ f1)
        new = stages(problem, np.array([n * h]), known[None], np.zeros((1, 1)), h * b1[None, :1])
        w, f0, f1 = (np.vstack([row, rows[:-1]]) for row, rows in zip(new, (w, f0, f1), strict=True))
    return np.array(w[0])


def multistep(problem: Problem, method: Method, steps: int) -> Array:
    a, b0, b1 = (numbers(method[key]) for key in ("a", "b_explicit", "b_implicit"))
    return linear_multistep(problem, a, b0, b1, np.arange(a.size, dtype=float), steps)


def bdf(problem: Problem, method: Method, steps: int) -> Array:
    """One step is s steps of the s-step formula."""
    a = numbers(method["a"])
    s = a.size - 1
    b0 = np.array([(-1) ** (j + 1) * math.comb(s, j) for j in range(1, s + 1)])
    b1 = np.append(1.0, np.zeros(s))
    return linear_multistep(problem, -a[1:] / a[0], b0 / a[0], b1 / a[0], np.arange(1, s + 1) / s, steps)


def dimsim_weights(c: Array, a: Array, v: Array) -> Array:
    """Butcher's B = B0 - A B1 - V B2 + V A, which gives order and stage order s."""
    basis = lagrange_basis(c)
    b0 = np.column_stack([phi.integ()(1 + c) - phi.integ()(0) for phi in basis])
    b1 = np.column_stack([phi(1 + c) for phi in basis])
    b2 = np.column_stack([phi.integ()(c) - phi.integ()(0) for phi in basis])
    return np.array(b0 - a @ b1 - v @ b2 + v @ a)


def dimsim(problem: Problem, method: Method, steps: int) -> Array:
    c, a0, a1, v = (numbers(method[key]) for key in ("c", "A_explicit", "A_implicit", "v"))
    b0, b1, dt = dimsim_weights(c, a0, v), dimsim_weights(c, a1, v), problem.t_end / steps
    covered, w, f0, f1 = starting_block(problem, c, dt)
    # The block from which the stage equations would give the starting values.
    y = w - dt * (a0 @ f0 + a1 @ f1)
    for n in range(covered, steps):
        y = v @ y + dt * (b0 @ f0 + b1 @ f1)
        w, f0, f1 = stages(problem, (n + c) * dt, y, dt * a0, dt * a1)
    return np.array(w[-1])


def dimsim_extrapolated(problem: Problem, method: Method, steps: int) -> Array:
    c, a, v, beta = (numbers(method[key]) for key in ("c", "A", "v", "beta"))
    b, alpha, dt = dimsim_weights(c, a, v), extrapolation(c, beta), problem.t_end / steps
    covered, w, f0, f1 = starting_block(problem, c, dt)
    # The first step has no earlier stages to extrapolate from, so it takes f0 itself.
    slopes = f0 + f1
    y = w - dt * a @ slopes
    for n in range(covered, steps):
        y, from_old = v @ y + dt * b @ slopes, alpha @ f0
        w, f0, f1 = stages(problem, (n + c) * dt, y + dt * a @ from_old, dt * a @ beta, dt * a)
        slopes = from_old + beta @ f0 + f1
    return np.array(w[-1])


def ark(problem: Problem, method: Method, steps: int) -> Array:
    a0, b0, a1, b1 = (numbers(method[part][key]) for part in ("explicit", "implicit") for key in ("A", "b"))
    c, dt, w = a0.sum(axis=1), problem.t_end / steps, problem.initial
    for n in range(steps):
        _, f0, f1 = stages(problem, (n + c) * dt, np.tile(w, (c.size, 1)), dt * a0, dt * a1)
        w = w + dt * (b0 @ f0 + b1 @ f1)
    return w


FAMILIES = {
    "peer": peer,
    "bdf": bdf,
    "multistep": multistep,
    "dimsim": dimsim,
    "dimsim-extrapolated": dimsim_extrapolated,
    "ark": ark,
}
PROBLEMS = {
    "advection-reaction": advection_reaction,
    "adsorption-desorption": adsorption_desorption,
    "schnakenberg": schnakenberg,
}
# The problem, its grid, the number of steps and the methods.
STUDIES = [
    ("advection-reaction", 50, 500, "dimsim5z"),
    (
        "adsorption-desorption",
        50,
        1000,
        "peer4 peer4-opt peer4s peer4sv peer4sve bdf4 bdf5 dimsim4-e dimsim4z dimsim5z ark4 ark4b ark5 tvb55",
    ),
    ("schnakenberg", 16, 1600, "peer4sv bdf5 dimsim3b dimsim5z ark5"),
]


def errors(problem: Problem, steps: int, names: list[str]) -> dict[str, float]:
    reference = accurate(problem, np.array([problem.t_end]))[0]
    found = {}
    for name in names:
        method = json.loads((ROOT / f"src/method/bundled/{name}.json").read_text())
        error = problem.norm(FAMILIES[method["family"]](problem, method, steps) - reference)
        found[name] = float(f"{error:.3e}")
    return found


def main() -> None:
    fixture: dict[str, Any] = {"source": "Written by scripts/independent_errors.py with NumPy and SciPy."}
    for name, grid, steps, methods in STUDIES:
        fixture[name] = {"grid": grid, "steps": steps, "errors": errors(PROBLEMS[name](grid), steps, methods.split())}
    FIXTURE.write_text(json.dumps(fixture, indent=2, allow_nan=False) + "\n")


if __name__ == "__main__":
    main()
