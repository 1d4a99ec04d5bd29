"""Holds the references of random problems against exact solutions and SciPy's Radau.

Exits with 1 if a certified reference is further off than ten times its estimate plus the outside
value's own error, in any norm or species, or if under 97% of the well-posed problems are
certified. Needs `imexbench` on the PATH.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy.integrate import solve_ivp

from trial_closed_forms import WEAK_SPOTS
from trial_problems import AGAINST_SCIPY, WITH_CLOSED_FORM, Trial, Vector

KINDS = AGAINST_SCIPY + WITH_CLOSED_FORM + WEAK_SPOTS
# SciPy takes seconds for each value, so a kind with a closed form is drawn eight times as often.
TURNS = KINDS + 7 * (WITH_CLOSED_FORM + WEAK_SPOTS)
LEAST_CERTIFIED = 0.97
# An exact solution has the rounding of its formula, whose arguments reach thousands.
EXACT_ERROR = 1e-12
SCIPY_TOLERANCES = (1e-10, 1e-12)
# A problem is well posed only if the outside value is known to this share of each species.
WELL_POSED = 1e-6
# A species that has all but vanished is measured against this share of its peak.
VANISHED = 1e-8


@dataclass
class Outside:
    """One row for each species."""

    state: Vector
    error: Vector
    scale: Vector


@dataclass
class Outcome:
    kind: str
    is_well_posed: bool
    is_certified: bool
    # The distance over what is allowed, where that is largest.
    excess: float


def outside_value(trial: Trial) -> Outside:
    shape = (len(trial.species), trial.cells)
    if trial.exact:
        state = np.reshape(trial.exact, shape)
        return Outside(state, EXACT_ERROR * np.abs(state), np.abs(state))
    start, rhs = trial.functions()
    ends = []
    for rtol in SCIPY_TOLERANCES:
        run = solve_ivp(rhs, (0, trial.t_end), start, method="Radau", rtol=rtol, atol=1e-6 * rtol)
        ends.append(run.y[:, -1].reshape(shape) if run.success else np.full(shape, np.nan))
    peaks = np.abs(run.y).max(axis=1).reshape(shape)
    scale = np.maximum(np.abs(ends[1]), VANISHED * peaks).max(axis=1, keepdims=True)
    # The two runs can be closer to each other than to the solution.
    error = np.abs(ends[1] - ends[0]).max(axis=1, keepdims=True) + SCIPY_TOLERANCES[1] * (scale + 1e-6)
    return Outside(ends[1], error + np.zeros(shape), scale)


def norms(values: Vector) -> dict[str, float]:
    cells = values.shape[1]
    return {"l1": values.sum() / cells, "l2": np.sqrt((values**2).sum() / cells), "max": values.max()}


def judge(kind: str, trial: Trial, folder: Path, budget: float = 120.0) -> Outcome:
    outside = outside_value(trial)
    is_well_posed = trial.is_well_posed and bool(np.all(outside.error <= WELL_POSED * outside.scale + 1e-17))
    (folder / "trial.toml").write_text(trial.toml())
    command = ["imexbench", "reference", "trial.toml", "--output", "trial.h5", "--json", "--threads", "1"]
    command += ["--reference-budget", str(budget)]
    environment = {**os.environ, "IMEXBENCH_CACHE_DIR": str(folder)}
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if run.returncode == 1:
        if is_well_posed:
            print(f"{kind} refused: {run.stderr.splitlines()[-1]}\n{trial.toml()}", file=sys.stderr)
        return Outcome(kind, is_well_posed, False, 0.0)
    if run.returncode != 0:
        raise RuntimeError(run.stderr)
    info = json.loads(run.stdout)["reference"]
    with h5py.File(folder / "trial.h5") as file:
        state = np.array([file[name][:] for name in trial.species])
    distance, own = np.abs(state - outside.state), norms(outside.error)
    estimates = info["error_estimates"]
    ratios = [value / (10 * estimates[norm] + own[norm] + 1e-300) for norm, value in norms(distance).items()]
    for row, name in enumerate(trial.species):
        estimate = info["species_errors"][name] * info["species_scales"][name]
        ratios.append(distance[row].max() / (10 * estimate + outside.error[row].max() + 1e-300))
    excess = float(np.nanmax([0.0, *ratios]))
    if excess > 1:
        print(f"{kind} is {excess:.3g} times as far off as allowed:\n{trial.toml()}", file=sys.stderr)
    return Outcome(kind, is_well_posed, info["certified"], excess)


def draw(seed: int, budget: float, index: int) -> Outcome:
    kind = TURNS[index % len(TURNS)]
    with tempfile.TemporaryDirectory() as folder:
        return judge(kind.__name__, kind(np.random.default_rng([seed, index])), Path(folder), budget)


def table_row(title: str, outcomes: list[Outcome]) -> str:
    well = [it for it in outcomes if it.is_well_posed]
    counts = [len(outcomes), len(well), sum(it.is_certified for it in well), sum(it.excess > 1 for it in outcomes)]
    return f"| {title.replace('_', ' ')} | " + " | ".join(map(str, counts)) + " |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--budget", type=float, default=120.0, help="seconds for each reference")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(draw, arguments.seed, arguments.budget), range(arguments.count)))
    print("| Kind | Drawn | Well posed | Of those, certified | Too far off |\n" + "| --- " * 5 + "|")
    for kind in KINDS:
        print(table_row(kind.__name__, [it for it in outcomes if it.kind == kind.__name__]))
    print(table_row("all", outcomes))
    well = [it.is_certified for it in outcomes if it.is_well_posed]
    return int(any(it.excess > 1 for it in outcomes) or sum(well) < LEAST_CERTIFIED * len(well))


if __name__ == "__main__":
    sys.exit(main())
