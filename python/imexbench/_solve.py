"""One method on one problem."""

import html
import json
import warnings
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _arguments, _native
from ._arguments import Array, State
from ._figure import Figure, data_frame, notebook_html
from ._method import MethodLike, as_method
from ._problem import Problem, as_problem
from ._progress import Progress, displaying, printable
from .errors import AccuracyWarning, InputError

Splitting: TypeAlias = Literal["imex", "linearly-implicit", "frozen-jacobian"]

# No smaller problem gains from threads.
SERIAL_SIZE = 2048


class Solution:
    """A run that reached the final time."""

    def __init__(self, problem: Problem, label: str, core: _native.Solution) -> None:
        info = json.loads(core.describe())
        self._counted_by = id(problem)
        self._layout = problem._layout
        self.u: State = self._layout.outer(core.state())
        """The state at the final time."""
        self.t: float = problem.t_span[1]
        """The final time."""
        self.snapshots: list[tuple[float, State]] = [(t, self._layout.outer(u)) for t, u in core.snapshots()]
        """The times of `save_at` in ascending order, each with its state."""
        self.steps: int = info["steps"]
        """The accepted steps."""
        self.counts: dict[str, int] = info["counts"]
        """The work done, as in results.json."""
        self.seconds: float = info["seconds"]
        """The wall time."""
        self.warnings: list[str] = info["warnings"]
        """Reasons to doubt the result."""
        self._name, self._label, self._species = problem.name, label, problem.species
        self._shape, self._coordinates = problem.shape, problem.coordinates
        self._picture: Figure | _native.Solution = core

    @property
    def fields(self) -> dict[str, State]:
        """The final state by species, each in the grid's shape, or (1,) for a scalar. Without complex ones, views."""
        return self._layout.fields(self.u)

    @property
    def figure(self) -> Figure:
        """The picture that `imexbench solve` draws."""
        if not isinstance(self._picture, Figure):
            self._picture = Figure(json.loads(self._picture.figures(self._label))["solution"])
        return self._picture

    def plot(self, ax: Any = None, *, panel: int | None = None) -> Any:
        """Draws `figure` with matplotlib; see `Figure.plot`."""
        return self.figure.plot(ax, panel=panel)

    def to_pandas(self) -> Any:
        """The final state as a DataFrame: a row for each cell, with its coordinates and each species."""
        points = np.meshgrid(*reversed(self._coordinates), indexing="ij")[::-1]
        # A species may be called z.
        names = [name if name not in self._species else f"{name} coordinate" for name in "xyz"]
        fields = {name: np.broadcast_to(field, self._shape) for name, field in self.fields.items()}
        columns = {**dict(zip(names, points, strict=False)), **fields}
        return data_frame([]).assign(**{name: values.ravel() for name, values in columns.items()})

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_picture": self.figure}

    def _repr_html_(self) -> str:
        return notebook_html(f"<p>{html.escape(repr(self))}</p>".replace("\n", "<br>"), [self.figure])

    def __repr__(self) -> str:
        work = f"{self.steps} steps, {self.counts['implicit_solves']} implicit solves, {self.seconds:.3f} s"
        lines = [f"{self._name}, {self._label}: {work}", *(f"warning: {warning}" for warning in self.warnings)]
        return "\n".join(map(printable, lines))


def run_options(
    steps: int, tolerances: tuple[float, float] | None, max_step: object, stops: object, save_at: object, splitting: str
) -> _native.Options:
    return _native.Options(
        steps,
        tolerances,
        _arguments.optional(_arguments.number, max_step, "max_step"),
        _arguments.several(_arguments.number, stops, "stops"),
        _arguments.several(_arguments.number, save_at, "save_at"),
        _arguments.text(splitting, "splitting"),
    )


def with_atol(rtol: float, atol: object) -> tuple[float, float]:
    return rtol, rtol if atol is None else _arguments.positive(atol, "atol")


def solve(
    problem: Problem | _arguments.Path,
    method: MethodLike,
    *,
    steps: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    max_step: float | None = None,
    stops: Sequence[float] | Array = (),
    save_at: Sequence[float] | Array = (),
    splitting: Splitting = "imex",
    threads: int | None = None,
    progress: Progress = True,
) -> Solution:
    """Integrates with so many constant `steps`, or with steps chosen from `rtol` and `atol`, which defaults to it.

    Under a tolerance, no step is longer than `max_step`, and steps land on `stops`. The states at `save_at` are
    kept. A run that diverges or cannot solve a stage raises `RunError`.
    """
    if (steps is None) == (rtol is None) or (rtol is None and atol is not None):
        raise InputError("give either `steps`, or `rtol` and perhaps `atol`")
    count = 0 if steps is None else _arguments.count(steps, "steps")
    tolerances = None if rtol is None else with_atol(_arguments.number(rtol, "rtol"), atol)
    options = run_options(count, tolerances, max_step, stops, save_at, splitting)
    problem, method = as_problem(problem), as_method(method)
    with displaying(progress) as display:
        work = display.work(1 if threads is None and problem.size <= SERIAL_SIZE else threads)
        core = _native.solve(problem._core, method._core, options, work)
    control = f"{count} steps" if tolerances is None else f"rtol {tolerances[0]:g}, atol {tolerances[1]:g}"
    solution = Solution(problem, f"{method.name} with {control}", core)
    problem._solved.update(solution.counts)
    for warning in solution.warnings:
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return solution
