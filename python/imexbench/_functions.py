"""A system that is given by Python functions."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native
from ._arguments import Array, State
from .errors import AccuracyWarning, InputError, RunError

Slope: TypeAlias = Callable[[float, State], ArrayLike]
StageSolve: TypeAlias = Callable[[float, float, State], ArrayLike]
Entries: TypeAlias = tuple[NDArray[np.uintp], NDArray[np.uintp], Array]

# Misfits of a Jacobian: one that is more than rounding, and one that is worth a warning.
NOTICEABLE, WRONG = 1e-8, 1e-3
# The share of the time span after which functions are tried out a second time; jumps lie at rounder ones.
LATER = 0.0437


@contextlib.contextmanager
def tentatively() -> Iterator[None]:
    """For a call at a state that the solution need not pass, and where a function may be undefined."""
    with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError, ValueError, RunError):
        yield


def entries(jacobian: Any, name: str, size: int, t: float, u: State) -> Entries:
    """The entries of a dense or sparse matrix, or of the one that a function returns."""
    numbers = _arguments.complex_array if np.iscomplexobj(u) else _arguments.real_array
    matrix = jacobian(t, u) if callable(jacobian) else jacobian
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        matrix = np.atleast_2d(numbers(matrix, name))
    if matrix.shape != (size, size):
        raise InputError(f"{name}: expected the shape {(size, size)}, found {matrix.shape}")
    if is_sparse:
        matrix = matrix.tocoo()
        rows, columns, values = matrix.row, matrix.col, numbers(matrix.data, name)
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    return rows.astype(np.uintp), columns.astype(np.uintp), values.flatten()


def joined(parts: Array) -> State:
    """A complex state from its real parts and then its imaginary parts."""
    return np.ascontiguousarray(parts.reshape(2, -1).T).view(np.complex128).ravel()


def by_parts(function: Callable[..., ArrayLike], name: str, *arguments: Any) -> Array:
    """Calls a function whose last argument and whose result are complex states."""
    u = joined(arguments[-1])
    result = _arguments.state(function(*arguments[:-1], u), f"the result of `{name}`", u.size, is_complex=True)
    return np.concatenate([result.real, result.imag])


def entries_by_parts(jacobian: Any, name: str, size: int, t: float, u: Array) -> Entries:
    """The real matrix [[A, -B], [B, A]] for the complex A + iB."""
    rows, columns, values = entries(jacobian, name, size, t, joined(u))
    low, right = rows + np.uintp(size), columns + np.uintp(size)
    blocks = np.concatenate([values.real, -values.imag, values.imag, values.real])
    return np.concatenate([rows, rows, low, low]), np.concatenate([columns, right, columns, right]), blocks


@dataclasses.dataclass(frozen=True)
class System:
    """What the compiled module reads."""

    u0: list[float]
    t_span: tuple[float, float]
    explicit: Slope | None
    implicit: Slope | None
    implicit_jacobian: Callable[[float, Array], Entries] | None
    rhs_jacobian: Callable[[float, Array], Entries] | None
    solve_stage: StageSolve | None
    is_complex: bool = False
    """Then all the above are for the real parts followed by the imaginary parts."""

    @classmethod
    def checked(cls, u0: ArrayLike, t_span: object, jacobian: Any, rhs_jacobian: Any, **functions: Any) -> "System":
        for name, function in functions.items():
            if not (function is None or callable(function)):
                raise _arguments.wrong_type(name, "a function", function)
        if functions["explicit"] is None and functions["implicit"] is None:
            raise InputError("give `explicit`, `implicit` or both")
        is_complex = _arguments.holds_complex(u0)
        initial = np.atleast_1d((_arguments.complex_array if is_complex else _arguments.real_array)(u0, "u0"))
        initial = _arguments.state(initial, "u0", initial.size, is_complex=is_complex)
        if initial.size == 0 or not np.isfinite(initial).all():
            raise InputError("u0: expected at least one value, all finite")
        times = _arguments.several(_arguments.number, t_span, "t_span")
        if len(times) != 2 or not -np.inf < times[0] < times[1] < np.inf:
            raise InputError(f"t_span: expected two finite times that ascend, found {t_span}")
        read = entries_by_parts if is_complex else entries
        first, second = (
            None if given is None else functools.partial(read, given, name, initial.size)
            for name, given in [("jacobian", jacobian), ("rhs_jacobian", rhs_jacobian)]
        )
        if is_complex:
            initial = np.concatenate([initial.real, initial.imag])
            functions = {
                name: None if function is None else functools.partial(by_parts, function, name)
                for name, function in functions.items()
            }
        functions |= {"implicit_jacobian": first, "rhs_jacobian": second}
        return cls(initial.tolist(), (times[0], times[1]), is_complex=is_complex, **functions)

    def build(self, name: str) -> _native.Problem:
        """Holds each Jacobian against differences, and the stage solver against its equation.

        `Problem.jacobian` and SciPy's `jac` mean that of the sum, so one given as `jacobian` is taken for what it is.
        """
        core = _native.problem_from_functions(name, self, self.is_complex)
        for keyword, part, given in [("jacobian", 0, self.implicit_jacobian), ("rhs_jacobian", 1, self.rhs_jacobian)]:
            if given is None:
                continue
            misfits = self.misfits(core, given)
            if self.rhs_jacobian is None and misfits[0] > max(NOTICEABLE, 10 * misfits[1]):
                return dataclasses.replace(self, implicit_jacobian=None, rhs_jacobian=given).build(name)
            if misfits[part] > WRONG:
                warnings.warn(
                    f"`{keyword}` is {misfits[part]:.1%} off the derivative of {['`implicit`', 'the sum'][part]} near "
                    "the initial state: Newton's method may fail, and Rosenbrock methods lose their order",
                    AccuracyWarning,
                    stacklevel=2,
                )
        if self.solve_stage is not None:
            self.check_stage_solver(core)
        return core.fresh()

    def nearby(self, core: _native.Problem) -> tuple[float, Array]:
        """A later time, and a state a little way along the slope. Terms that vanish at the start show there."""
        (start, end), u = self.t_span, np.array(self.u0)
        step, room = LATER * (end - start), 0.1 * np.where(u == 0, np.abs(u).max() or 1.0, np.abs(u))
        return start + step, u + np.clip(step * core.rhs(start + step, u), -room, room)

    def misfits(self, core: _native.Problem, jacobian: Callable[[float, Array], Entries]) -> Array:
        """How far it is from the derivative of `implicit`, and from that of the sum."""
        found = np.array(core.jacobian_misfits(self.t_span[0], self.u0, jacobian(self.t_span[0], np.array(self.u0))))
        with tentatively():
            t, u = self.nearby(core)
            later = np.array(core.jacobian_misfits(t, u.tolist(), jacobian(t, u.copy())))
            found = np.maximum(found, later) if np.isfinite(later).all() else found
        return found

    def check_stage_solver(self, core: _native.Problem) -> None:
        """Far from round-off, since the solver may be an iterative one."""
        residual = allowed = 0.0
        with tentatively():
            (t, b), g = self.nearby(core), 1e-3 * (self.t_span[1] - self.t_span[0])
            w = core.solve_stage(t, g, b, None)
            change = g * core.implicit(t, w)
            allowed = 0.05 * (np.abs(w - b).max() + np.abs(change).max()) + 1e-6 * np.abs(b).max()
            residual = np.abs(w - b - change).max()
        if residual > allowed:
            message = f"`solve_stage` leaves a residual of {residual:.1e} in w - g implicit(t, w) = b, with g = {g:.1e}"
            warnings.warn(f"{message}: results that use it will be wrong", AccuracyWarning, stacklevel=2)

    def fingerprint(self) -> bytes:
        """Some slopes, which change with the global variables that the functions read."""
        (start, end), slopes = self.t_span, []
        for index, t in enumerate(np.linspace(start, end, 9)):
            u = np.array(self.u0) * (1 + index / 80) + index * 1e-4
            for function in filter(None, (self.explicit, self.implicit)):
                with tentatively():
                    slopes.append(_arguments.real_array(function(float(t), u.copy()), "slope").tobytes())
        return b"".join(slopes)
