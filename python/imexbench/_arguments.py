"""Turns arguments into what the compiled module takes, or says what is wrong with them."""

import importlib
import itertools
import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, InputTypeError, MissingPackageError

Array: TypeAlias = NDArray[np.float64]
# Doubles, or complex numbers where the user gave such.
State: TypeAlias = NDArray[Any]
Path: TypeAlias = str | os.PathLike[str]
T = TypeVar("T")
# A list of settings is read no further than this, so that `range(10**9)` is refused at once.
LONGEST_LIST = 1_000_000

LARGEST_COUNT = 2**62


def wrong_type(name: str, expected: str, found: object) -> InputTypeError:
    return InputTypeError(f"{name}: expected {expected}, found {type(found).__name__} {reprlib.repr(found)}")


def number(value: Any, name: str) -> float:
    """A real number of any type: also a Fraction, a SymPy expression, or an array without dimensions."""
    is_array = isinstance(value, np.ndarray | np.generic)
    if is_array and (value.ndim > 0 or value.dtype.kind not in "fiu") or isinstance(value, str | bytes | bool):
        raise wrong_type(name, "a real number", value)
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise wrong_type(name, "a real number", value) from None


def positive(value: object, name: str) -> float:
    found = number(value, name)
    if not 0 < found < np.inf:
        raise InputError(f"{name}: {found} is not positive and finite")
    return found


def count(value: object, name: str, most: int = LARGEST_COUNT) -> int:
    """A whole number of at least 1, which may be written as 1e4."""
    found = number(value, name)
    if not (found.is_integer() and found >= 1):
        raise InputError(f"{name}: expected a whole number of at least 1, found {value}")
    if found > most:
        raise InputError(f"{name}: {value} exceeds the limit of {most}")
    return int(found)


def optional(convert: Callable[[Any, str], T], value: object, name: str) -> T | None:
    return None if value is None else convert(value, name)


def several(convert: Callable[[Any, str], T], values: object, name: str) -> list[T]:
    """None, one value, or any sequence of them."""
    if values is None:
        return []
    is_single = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", 1) == 0
    items = values if isinstance(values, Iterable) and not is_single else [values]
    converted = [convert(item, name) for item in itertools.islice(items, LONGEST_LIST + 1)]
    if len(converted) > LONGEST_LIST:
        raise InputError(f"{name}: the number of values exceeds the limit of {LONGEST_LIST}")
    return converted


def text(value: object, name: str) -> str:
    """A string or a path."""
    found = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(found, str):
        raise wrong_type(name, "a string", value)
    try:
        found.encode()
    except UnicodeEncodeError:
        raise InputError(f"{name}: {found!r} is not valid Unicode") from None
    return found


def name_or_path(value: object, name: str) -> str:
    """A path object is never taken for a bundled name."""
    return os.path.join(os.curdir, text(value, name)) if isinstance(value, os.PathLike) else text(value, name)


def real_array(value: Any, name: str) -> Array:
    """Any real numbers, as doubles. Nothing is dropped silently: no imaginary part, and no mask."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise wrong_type(name, "an array of real numbers", value) from None
    if array.dtype.kind == "c":
        raise InputTypeError(f"{name}: expected real numbers, found {array.dtype}")
    is_exact = array.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in array.flat)
    if array.dtype.kind not in "fiu" and not is_exact:
        raise wrong_type(name, "an array of real numbers", value)
    if isinstance(value, np.ma.MaskedArray) and np.any(value.mask):
        raise InputError(f"{name}: some values are masked")
    try:
        return array.astype(np.float64, copy=False)
    except OverflowError:
        raise InputError(f"{name}: a value is too large for a double") from None


def holds_complex(value: Any) -> bool:
    try:
        return bool(np.iscomplexobj(value))
    except (TypeError, ValueError):
        return False


def complex_array(value: Any, name: str) -> State:
    """Any real or complex numbers, as complex doubles."""
    # This refuses what is no number, or is masked.
    real_array(np.real(value) if holds_complex(value) else value, name)
    return np.asarray(value, dtype=np.complex128)


def state(value: object, name: str, size: int, *, is_complex: bool = False) -> State:
    """A new flat array of `size` numbers."""
    array = complex_array(value, name) if is_complex else real_array(value, name)
    if array.shape != (size,) and not (array.ndim == 0 and size == 1):
        advice = "; `.ravel()` flattens it, with one species after the other" if array.size == size else ""
        raise InputError(f"{name}: expected the shape ({size},), found {array.shape}{advice}")
    return array.flatten()


def package(module: str, purpose: str) -> ModuleType:
    """Imports an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise MissingPackageError(f"{purpose} needs {name}: pip install {name}") from error
