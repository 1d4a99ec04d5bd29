"""States as users see them: complex if a species is, and with one number for each scalar.

The compiled module has real fields of one length instead: two for a complex species, and a filled one for a scalar.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments
from ._arguments import Array, State
from .errors import InputError

Indices = NDArray[np.intp]
# As a share of a Jacobian's largest entry, a smaller difference is round-off.
ROUND_OFF = 1e-12


class Layout:
    """Converts between the two, for the problem that `info` describes."""

    def __init__(self, info: dict[str, Any]) -> None:
        self.shapes: dict[str, tuple[int, ...]] = {
            name: (1,) if name in info["scalars"] else tuple(info["shape"]) for name in info["species"]
        }
        self.complex: list[str] = info["complex"]
        self.cells = int(np.prod(info["shape"]))
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        self.is_plain = not (self.complex or info["scalars"])

    @cached_property
    def _sources(self) -> tuple[Indices, NDArray[np.bool_], NDArray[np.bool_]]:
        """For each inner value: its index in a state, whether it is an imaginary part, and whether it is no repeat."""
        fields = []
        for name, indices in self.split(np.arange(self.size)).items():
            filled, is_first = np.resize(indices, self.cells), np.arange(self.cells) < indices.size
            parts = [False, True] if name in self.complex else [False]
            fields += [(filled, np.full(self.cells, is_imaginary), is_first) for is_imaginary in parts]
        source, is_imaginary, is_first = map(np.concatenate, zip(*fields, strict=True))
        return source, is_imaginary, is_first

    def split(self, u: State) -> dict[str, State]:
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(u, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def fields(self, u: State) -> dict[str, State]:
        """Views by species."""
        return {name: part if name in self.complex else part.real for name, part in self.split(u).items()}

    def inner(self, value: object, name: str) -> Array:
        u = _arguments.state(value, name, self.size, is_complex=bool(self.complex))
        if self.is_plain:
            return u
        for species, part in self.split(u).items():
            if species not in self.complex and np.any(np.abs(part.imag) > 0):
                raise InputError(f"{name}: `{species}` is real, but has an imaginary part")
        source, is_imaginary, _ = self._sources
        return np.where(is_imaginary, u.imag[source], u.real[source])

    def outer(self, values: Array) -> State:
        if self.is_plain:
            return values
        source, is_imaginary, is_first = self._sources
        u = values[is_first & ~is_imaginary]
        if not self.complex:
            return u
        whole = u.astype(np.complex128)
        whole.imag[source[is_first & is_imaginary]] = values[is_first & is_imaginary]
        return whole

    def matrix(self, rows: NDArray[Any], columns: NDArray[Any], values: Array, real: bool) -> Any:
        """A Jacobian from its inner entries. That of a complex problem is complex, or with `real` twice as large."""
        size = self.size * (2 if self.complex else 1)
        if not self.is_plain:
            source, is_imaginary, is_first = self._sources
            place, kept = source + self.size * is_imaginary, is_first[rows]
            rows, columns, values = place[rows[kept]], place[columns[kept]], values[kept]
        # SuperLU takes 32-bit indices only.
        positions = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = _arguments.package("scipy.sparse", "jacobian()").csc_array((values, positions), shape=(size, size))
        if real or not self.complex:
            return matrix
        slopes = matrix[: self.size] + 1j * matrix[self.size :]
        by_real, by_imaginary = slopes[:, : self.size], slopes[:, self.size :]
        if abs(by_imaginary - 1j * by_real).max() > ROUND_OFF * abs(slopes).max():
            raise InputError(
                "the terms have no complex derivative, as with `abs`, `conj` or a real species; "
                "`real=True` gives the Jacobian by the real parts and then the imaginary parts"
            )
        return by_real
