"""Methods, and the check of their coefficients."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from . import _arguments, _coefficients, _native
from ._figure import data_frame
from .errors import InputError

MethodLike: TypeAlias = Any
"""A `Method`, or anything that makes one."""

STRICT = 1e-12


class Method:
    """A time integrator whose order conditions have been verified.

    `source` is a bundled name (see `methods`), the path of a method file, a dict with the keys of such a file,
    a NodePy or qmat method, or a pair `(explicit, implicit)` of those. A dict may hold NumPy arrays, `Fraction`s,
    SymPy numbers, and NodePy methods as its tables.

    Coefficients whose conditions show them to be wrong by more than `tolerance` raise `ConditionError`.
    """

    def __init__(self, source: MethodLike, *, name: str | None = None, tolerance: float = STRICT) -> None:
        self._tolerance = _arguments.positive(tolerance, "tolerance")
        if isinstance(source, Method):
            self._tolerance = max(self._tolerance, source._tolerance)
        elif name is not None and isinstance(source, str | os.PathLike):
            source = Method(source, tolerance=tolerance)
        self._core = _native.Method(*locate(source, name), self._tolerance)

    @classmethod
    def _of(cls, core: _native.Method) -> "Method":
        method = cls.__new__(cls)
        method._core, method._tolerance = core, STRICT
        return method

    @property
    def name(self) -> str:
        """The name that labels results."""
        return self._core.name

    @property
    def family(self) -> str:
        """The family, as in a method file."""
        return self._core.family

    @property
    def order(self) -> int:
        """The order at constant steps, computed from the coefficients; a lower bound if `check` says so."""
        return self._core.order

    @property
    def solves_per_step(self) -> int:
        """The implicit solves in one step."""
        return self._core.solves_per_step

    @property
    def is_adaptive(self) -> bool:
        """Whether it can choose its steps from a tolerance."""
        return self._core.is_adaptive

    @property
    def definition(self) -> dict[str, Any]:
        """The content of its method file, as a new dict."""
        return dict(json.loads(self._core.to_json()))

    @property
    def coefficients(self) -> dict[str, Any]:
        """The same, with vectors and matrices as NumPy arrays: to change and give to `Method` again."""
        return dict(with_arrays(self.definition))

    def check(self) -> "Check":
        """The orders of its parts, and the residuals of its conditions."""
        return check(self)

    def save(self, path: _arguments.Path) -> None:
        """Writes a method file for the command line."""
        _native.save(_arguments.text(path, "path"), self._core.to_json())

    def __getstate__(self) -> tuple[str, float]:
        return self._core.to_json(), self._tolerance

    def __setstate__(self, state: tuple[str, float]) -> None:
        self._core, self._tolerance = _native.Method(state[0], True, state[1]), state[1]

    def __repr__(self) -> str:
        return f"<Method {self.name!r}: {self.family}, order {self.order}>"


@dataclasses.dataclass(frozen=True, repr=False)
class Check:
    """What a set of coefficients gives. An order is None where the family has no such part.

    `findings["lower_bounds"]` names the orders that may be higher than the check can tell.
    """

    name: str
    family: str
    passed: bool
    order: int
    order_explicit: int | None
    order_implicit: int | None
    order_coupling: int | None
    order_embedded: int | None
    stage_order: int
    zero_stable: bool
    residual: float
    """The largest among the conditions of the declared order, or else of the order found."""
    principal_error: float | None
    findings: dict[str, Any]
    """Every field of `imexbench methods check --json`."""
    text: str

    def to_pandas(self) -> Any:
        """The findings as a DataFrame of one row."""
        return data_frame([self.findings])

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text.rstrip()


def check(method: MethodLike, *, tolerance: float = STRICT) -> Check:
    """Computes the orders of any coefficients that `Method` takes. A failed condition is a finding, not an error."""
    allowed = max(_arguments.positive(tolerance, "tolerance"), method._tolerance if isinstance(method, Method) else 0)
    view = json.loads(_native.check(*locate(method, None), allowed))
    findings, text = view["findings"], view["text"]
    fields = {field.name: findings[field.name] for field in dataclasses.fields(Check) if field.name in findings}
    return Check(**fields, findings=findings, text=text)


def methods(group: str = "all") -> list[str]:
    """The names of the bundled methods of a group: `all`, `paper`, `imex`, `adaptive` or a family."""
    return [method.name for method in _native.group(_arguments.text(group, "group"))]


def locate(source: MethodLike, name: str | None) -> tuple[str, bool]:
    """The text of a method file and True, or a name or a path and False."""
    if isinstance(source, str | os.PathLike):
        return _arguments.name_or_path(source, "method"), False
    source = source.definition if isinstance(source, Method) else source
    return _coefficients.method_file(source, _arguments.optional(_arguments.text, name, "name")), True


def with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: with_arrays(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    items = [_native.constant(item) if isinstance(item, str) else with_arrays(item) for item in value]
    return items if any(isinstance(item, dict | list) for item in items) else np.array(items, dtype=float)


def as_method(method: MethodLike) -> Method:
    return method if isinstance(method, Method) else Method(method)


def is_single(source: object) -> bool:
    """Whether it stands for one method, group or solver, and is no list of them."""
    is_known = isinstance(source, Method | str | os.PathLike | Mapping) or _coefficients.is_foreign(source)
    is_pair = isinstance(source, tuple) and len(source) == 2 and all(map(_coefficients.is_part, source))
    return is_known or is_pair or not hasattr(source, "__iter__")


def listed(sources: Any) -> list[Any]:
    return [sources] if is_single(sources) else list(sources)


def members(source: MethodLike) -> list[Method]:
    """The methods of a group, which a study skips where they do not apply; or the one method."""
    if isinstance(source, str):
        with contextlib.suppress(InputError):
            return [Method._of(core) for core in _native.group(_arguments.text(source, "methods"))]
    return [as_method(source)]
