"""Problems: bundled, from a file or its text, or from Python functions."""

import dataclasses
import json
import os
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Array, State
from ._functions import Slope, StageSolve, System
from ._layout import Layout
from ._progress import Progress, displaying
from .errors import AccuracyWarning, InputError

PARTS = ("explicit", "implicit", "rhs")


@dataclasses.dataclass(frozen=True)
class File:
    """A problem file as it was read, and the changes to it."""

    origin: str
    text: str
    grid: list[int] | None
    parameters: list[tuple[str, float]]
    linear_solver: str

    @classmethod
    def checked(cls, origin: str, text: str, grid: object, parameters: object, linear_solver: object) -> "File":
        if not isinstance(parameters, Mapping | None):
            raise _arguments.wrong_type("parameters", "a dict of numbers", parameters)
        values = [
            (_arguments.text(name, "parameters"), _arguments.number(value, f"parameter {name}"))
            for name, value in (parameters or {}).items()
        ]
        cells = None if grid is None else _arguments.several(_arguments.count, grid, "grid")
        return cls(origin, text, cells, values, _arguments.text(linear_solver, "linear_solver"))

    def build(self) -> _native.Problem:
        return _native.Problem(self.origin, self.text, self.grid, self.parameters, self.linear_solver)


@dataclasses.dataclass(frozen=True, eq=False)
class Reference:
    """A certified solution at the final time."""

    u: State
    error_estimate: float
    """Its own error in the problem's headline norm."""
    certificate: dict[str, Any]
    """How it was computed: `reference` in results.json."""


class Problem:
    """An initial value problem u' = explicit(t, u) + implicit(t, u), discretised in space.

    `source` is a bundled name (see `problems`) or the path of a problem file. `grid` is the cells along x, or
    along each direction. `parameters` may also set `t_start` and `t_end`.

    A state is a flat vector: one species after the other, each with x running fastest, and one number for each
    scalar. A file's complex species has its real and then its imaginary field there; a complex vector is taken too,
    and answered in kind. Threads may share a problem, and it can be pickled.
    """

    _fingerprint: bytes | None = None

    def __init__(
        self,
        source: _arguments.Path,
        *,
        grid: int | Sequence[int] | None = None,
        parameters: Mapping[str, float] | None = None,
        linear_solver: Literal["auto", "sparse", "transform"] = "auto",
    ) -> None:
        given = _arguments.name_or_path(source, "source")
        if "\n" in given:
            raise InputError("source: expected a name or a path; Problem.from_toml takes the text of a file")
        origin, text = _native.find_problem(given)
        # Another process may have another working folder.
        origin = origin if given in problems() else os.path.join(os.getcwd(), origin)
        self._source: File | System = File.checked(origin, text, grid, parameters, linear_solver)
        self._label = ""
        self._core = self._source.build()

    @classmethod
    def _of(cls, source: File | System, label: str = "", core: _native.Problem | None = None) -> "Problem":
        problem = cls.__new__(cls)
        problem._source, problem._label = source, label
        if core is not None:
            problem._core = core
        return problem

    @classmethod
    def from_toml(
        cls,
        text: str,
        *,
        grid: int | Sequence[int] | None = None,
        parameters: Mapping[str, float] | None = None,
        linear_solver: Literal["auto", "sparse", "transform"] = "auto",
    ) -> "Problem":
        """A problem from the text of a problem file. Paths in it start at the working folder."""
        file = File.checked("problem", _arguments.text(text, "text"), grid, parameters, linear_solver)
        return cls._of(file, core=file.build())

    @classmethod
    def from_functions(
        cls,
        explicit: Slope | None = None,
        implicit: Slope | None = None,
        u0: ArrayLike | None = None,
        t_span: Sequence[float] | None = None,
        jacobian: Any = None,
        *,
        rhs_jacobian: Any = None,
        solve_stage: StageSolve | None = None,
        name: str = "own",
    ) -> "Problem":
        """A problem from functions of `(t, u)`; a part that is None is zero. Its error norm is the root mean square.

        `jacobian` is that of `implicit`: a dense or sparse matrix, or a function of `(t, u)` that returns one.
        `rhs_jacobian` is that of the sum, for methods that do not split; given as `jacobian`, it is recognised
        near the initial state. `solve_stage(t, g, b)` returns the w with w - g implicit(t, w) = b. With none of
        these, differences serve for up to 2000 unknowns.

        With a complex `u0`, the functions take and return complex states, and a Jacobian is the complex derivative.

        The functions are called one at a time, on the calling thread, each with its own copy of the state.
        """
        functions = {"explicit": explicit, "implicit": implicit, "solve_stage": solve_stage}
        system = System.checked(u0, t_span, jacobian, rhs_jacobian, **functions)  # type: ignore[arg-type]
        label = _arguments.text(name, "name")
        # Jacobians are tried out when the problem is built, which waits for its first use.
        return cls._of(system, label, system.build(label) if jacobian is None and rhs_jacobian is None else None)

    @cached_property
    def _core(self) -> _native.Problem:
        return self._source.build() if isinstance(self._source, File) else self._source.build(self._label)

    @cached_property
    def _per_thread(self) -> threading.local:
        return threading.local()

    @property
    def _solved(self) -> Counter[str]:
        """The work of this thread's calls of `solve`."""
        tally: Counter[str] = vars(self._per_thread).setdefault("solved", Counter())
        return tally

    def _grader(self) -> _native.Problem:
        """It keeps its reference, unless that belongs to functions that have changed since."""
        if isinstance(self._source, System) and (now := self._source.fingerprint()) != self._fingerprint:
            self._core.forget_reference()
            self._fingerprint = now
        return self._core

    @cached_property
    def _info(self) -> dict[str, Any]:
        info: dict[str, Any] = json.loads(self._core.describe())
        return info

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._info, isinstance(self._source, System) and self._source.is_complex)

    def _evaluate(self, part: Callable[[float, ArrayLike], Array], t: float, u: ArrayLike) -> State:
        """Callers skip this for a plain layout, since a solver calls them in its inner loop."""
        return self._layout.outer(part(t, self._layout.inner(u, "u")), u)

    def _fresh(self) -> "Problem":
        """For one timed run: no factorisation is kept, and no work is counted yet."""
        fresh = self._of(self._source, self._label, self._core.fresh())
        fresh._info, fresh._layout, fresh._fingerprint = self._info, self._layout, self._fingerprint
        return fresh

    def _for_convergence(self) -> "Problem":
        """Up to the time that the file gives for constant steps, unless `t_end` was set."""
        source, t_end = self._source, self._info["convergence_end_time"]
        if t_end is None or isinstance(source, System) or any(name.lower() == "t_end" for name, _ in source.parameters):
            return self
        return self._of(dataclasses.replace(source, parameters=[*source.parameters, ("t_end", t_end)]))

    def __reduce__(self) -> tuple[Any, ...]:
        definition = self._info["definition"] if isinstance(self._source, File) else None
        return restore, (self._source, self._label, definition)

    def __repr__(self) -> str:
        name = self._label or self.name
        source = self._source
        size = len(source.u0) // (1 + source.is_complex) if isinstance(source, System) else self.size
        return f"<Problem {name!r}: {size} unknowns>"

    @property
    def name(self) -> str:
        """The name that labels results."""
        return str(self._info["name"])

    @property
    def u0(self) -> State:
        """The initial state, as a new array."""
        return self._layout.outer(self._core.initial_state())

    @property
    def t_span(self) -> tuple[float, float]:
        """The initial and the final time."""
        return self._info["t_start"], self._info["t_end"]

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self._layout.size

    @property
    def species(self) -> list[str]:
        """The names of the fields of a state, in their order."""
        return list(self._info["species"])

    @property
    def scalars(self) -> list[str]:
        """The last of `species`: those that are one number each."""
        return list(self._info["scalars"])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one field: (nx,), (ny, nx) or (nz, ny, nx); (1,) for a system of ODEs."""
        return tuple(self._info["shape"])

    @property
    def coordinates(self) -> list[Array]:
        """Where the unknowns lie along x, y and z."""
        return self._core.coordinates()

    @property
    def cell_volumes(self) -> Array:
        """The volume of each cell, in the grid's shape: the weights of the norms `l1` and `l2`."""
        return self._core.cell_volumes().reshape(self.shape)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters with their values, as a new dict."""
        return dict(self._info["parameters"])

    @property
    def info(self) -> dict[str, Any]:
        """All that `imexbench problems --json` says of it: `description`, `norm`, `tags`, `source` and more."""
        return dict(json.loads(self._core.describe()))

    @property
    def counts(self) -> dict[str, int]:
        """The evaluations, solves and factorisations that this thread has asked of the problem, by `solve` too."""
        return {key: count + self._solved[key] for key, count in json.loads(self._core.counts()).items()}

    def fields(self, u: ArrayLike) -> dict[str, State]:
        """A copy of a state by species, each in the grid's shape. A scalar has the shape (1,)."""
        return self._layout.fields(self._layout.outer(self._layout.inner(u, "u")))

    def explicit(self, t: float, u: ArrayLike) -> State:
        """F0(t, u), the part that is not stiff."""
        return self._core.explicit(t, u) if self._layout.is_plain else self._evaluate(self._core.explicit, t, u)

    def implicit(self, t: float, u: ArrayLike) -> State:
        """F1(t, u), the stiff part."""
        return self._core.implicit(t, u) if self._layout.is_plain else self._evaluate(self._core.implicit, t, u)

    def rhs(self, t: float, u: ArrayLike) -> State:
        """F0 + F1, the `fun` of `scipy.integrate.solve_ivp`. For its `vectorized`, states may stand in columns."""
        try:
            return self._core.rhs(t, u) if self._layout.is_plain else self._evaluate(self._core.rhs, t, u)
        except InputError:
            if not (isinstance(u, np.ndarray) and u.ndim == 2 and u.shape[0] == self.size and u.size > 0):
                raise
        return np.column_stack([self._evaluate(self._core.rhs, t, column) for column in u.T])

    def jacobian(self, t: float, u: ArrayLike, part: Literal["rhs", "explicit", "implicit"] = "rhs") -> Any:
        """The Jacobian of `rhs`, or of one part, as a `scipy.sparse.csc_array`: the `jac` of BDF and Radau."""
        if _arguments.text(part, "part") not in PARTS:
            raise InputError(f"part: expected one of {', '.join(PARTS)}, found {part!r}")
        return self._layout.matrix(*self._core.jacobian(PARTS.index(part), t, self._layout.inner(u, "u")), u)

    def solve_stage(self, t: float, g: float, b: ArrayLike, guess: ArrayLike | None = None) -> State:
        """The w with w - g implicit(t, w) = b, to round-off, by the solver that the bundled methods use.

        Factorisations are kept for the last six values of g. An iteration starts from `guess`, or from b, and
        raises `RunError` if it finds no root.
        """
        layout = self._layout
        if layout.is_plain:
            return self._core.solve_stage(t, g, b, guess)
        start = _arguments.optional(layout.inner, guess, "guess")
        return layout.outer(self._core.solve_stage(t, g, layout.inner(b, "b"), start), b)

    def error(self, u: ArrayLike, *, reference_budget: float | None = None, progress: Progress = True) -> float:
        """The error of a final state in the headline norm, against the certified reference; inf if it diverged.

        The reference is computed if need be, within `reference_budget` seconds, and cached. An error that
        cannot be told from the reference's own comes with an `AccuracyWarning`.
        """
        budget = _arguments.optional(_arguments.positive, reference_budget, "reference_budget")
        with displaying(progress) as display:
            error, is_near = self._grader().error(self._layout.inner(u, "u"), budget, display.work())
        if is_near and error > 0:
            warnings.warn(f"the error {error:.1e} is near the reference's own", AccuracyWarning, stacklevel=2)
        return error

    def reference(self, *, reference_budget: float | None = None, progress: Progress = True) -> Reference:
        """The certified solution at the final time. Raises `NoReferenceError` if none can be certified."""
        budget = _arguments.optional(_arguments.positive, reference_budget, "reference_budget")
        with displaying(progress) as display:
            u, info = self._grader().reference(budget, display.work())
        certificate = json.loads(info)
        return Reference(self._layout.outer(u), certificate["error_estimate"], certificate)


def restore(source: File | System, label: str, definition: object) -> Problem:
    problem = Problem._of(source, label)
    if isinstance(source, File) and problem._info["definition"] != definition:
        raise InputError(f"{source.origin}: it is not the problem that was pickled; its data or imexbench has changed")
    return problem


def as_problem(problem: Problem | _arguments.Path) -> Problem:
    if not isinstance(problem, Problem | str | os.PathLike):
        raise _arguments.wrong_type("problem", "a Problem, a name or a path", problem)
    return problem if isinstance(problem, Problem) else Problem(problem)


def problems() -> list[str]:
    """The names of the bundled problems."""
    return _native.problem_names()
