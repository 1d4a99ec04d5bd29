"""The forms of a state.

The compiled module has real fields of one length: two for a complex species, and a filled one for a scalar. Users
get a real vector that has each scalar once, or a complex vector that also has each complex species once.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _arguments
from ._arguments import Array, State
from .errors import InputError

# The share of its largest entry by which a Jacobian from differences may miss the Cauchy-Riemann equations.
CAUCHY_RIEMANN = 1e-6


class Places(NamedTuple):
    """For each value of the compiled module's state."""

    in_real: NDArray[np.intp]
    in_complex: NDArray[np.intp]
    is_imaginary: NDArray[np.bool_]
    is_first: NDArray[np.bool_]
    """False where it only repeats a scalar."""


class Layout:
    """Converts between the forms, for the problem that `info` describes. `is_complex` says which form it gives."""

    def __init__(self, info: dict[str, Any], is_complex: bool) -> None:
        self.shapes: dict[str, tuple[int, ...]] = {
            name: (1,) if name in info["scalars"] else tuple(info["shape"]) for name in info["species"]
        }
        self.complex: list[str] = info["complex"]
        self.is_complex, self.is_plain = is_complex, not (self.complex or info["scalars"])
        self.cells = int(np.prod(info["shape"]))
        self.sizes = {name: int(np.prod(shape)) for name, shape in self.shapes.items()}
        self.complex_size = sum(self.sizes.values())
        self.real_size = self.complex_size + sum(self.sizes[name] for name in self.complex)
        self.size = self.complex_size if is_complex else self.real_size

    @cached_property
    def _places(self) -> Places:
        fields = []
        for name, indices in self._split(np.arange(self.complex_size)).items():
            filled, is_first = np.resize(indices, self.cells), np.arange(self.cells) < indices.size
            parts = [False, True] if name in self.complex else [False]
            fields += [(filled, np.full(self.cells, is_imaginary), is_first) for is_imaginary in parts]
        in_complex, is_imaginary, is_first = map(np.concatenate, zip(*fields, strict=True))
        return Places(np.cumsum(is_first) - 1, in_complex, is_imaginary, is_first)

    def _split(self, u: State) -> dict[str, State]:
        parts = zip(self.shapes.items(), np.split(u, np.cumsum(list(self.sizes.values()))[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def _has_complex_form(self, value: object) -> bool:
        return self.is_complex or (bool(self.complex) and _arguments.holds_complex(value))

    def fields(self, u: State) -> dict[str, State]:
        """A state by species. They are views, unless a complex species has to be joined."""
        whole = self._joined(self.inner(u, "u")) if self.complex else u
        return {name: part if name in self.complex else part.real for name, part in self._split(whole).items()}

    def inner(self, value: object, name: str) -> Array:
        """From either form, as a new array."""
        if not self._has_complex_form(value):
            u = _arguments.state(value, name, self.real_size)
            return u if self.is_plain else u[self._places.in_real]
        u, places = _arguments.state(value, name, self.complex_size, is_complex=True), self._places
        for species, part in self._split(u).items():
            if species not in self.complex and np.any(np.abs(part.imag) > 0):
                raise InputError(f"{name}: `{species}` is real, but has an imaginary part")
        return np.where(places.is_imaginary, u.imag[places.in_complex], u.real[places.in_complex])

    def outer(self, values: Array, like: object = None) -> State:
        """In the problem's own form, or in that of a state which the user gave."""
        if self._has_complex_form(like):
            return self._joined(values)
        return values if self.is_plain else values[self._places.is_first]

    def _joined(self, values: Array) -> State:
        _, in_complex, is_imaginary, is_first = self._places
        whole = values[is_first & ~is_imaginary].astype(np.complex128)
        whole.imag[in_complex[is_first & is_imaginary]] = values[is_first & is_imaginary]
        return whole

    def matrix(self, rows: NDArray[Any], columns: NDArray[Any], values: Array, like: object) -> Any:
        """A Jacobian from the compiled module's entries, for states in the form of `like`."""
        is_complex, n = self._has_complex_form(like), self.complex_size
        if not self.is_plain:
            places = self._places
            place = places.in_complex + n * places.is_imaginary if is_complex else places.in_real
            kept = places.is_first[rows]
            rows, columns, values = place[rows[kept]], place[columns[kept]], values[kept]
        # SuperLU takes 32-bit indices only.
        positions, size = (rows.astype(np.int32), columns.astype(np.int32)), 2 * n if is_complex else self.real_size
        matrix = _arguments.package("scipy.sparse", "jacobian()").csc_array((values, positions), shape=(size, size))
        if not is_complex:
            return matrix
        slopes = matrix[:n] + 1j * matrix[n:]
        by_real, by_imaginary = slopes[:, :n], slopes[:, n:]
        if abs(by_imaginary - 1j * by_real).max() > CAUCHY_RIEMANN * abs(slopes).max():
            advice = "" if self.is_complex else "; give the state in the real form of `u0`"
            raise InputError(f"u: the terms have no complex derivative, as with `abs` or `conj`{advice}")
        return by_real
