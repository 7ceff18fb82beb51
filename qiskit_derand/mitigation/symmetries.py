"""Operators of I and Z whose values on the ideal state are known."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..paulis.terms import Terms
from ..support.bits import Z, parity_signs, unpack
from ..support.storage import decode_array, encode_array

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Symmetries:
    """Symmetry s holds on a bit string if `coefficients[s]` · its parities is `values[s]`."""

    masks: np.ndarray
    """The packed qubits of each Z string."""
    coefficients: np.ndarray
    values: np.ndarray
    numbers: np.ndarray
    """Each one's position in the user's list."""

    @classmethod
    def from_terms(cls, terms: Terms, values: np.ndarray) -> Self:
        numbers = np.arange(len(values))
        return cls(terms.z, terms.coefficients.toarray(), values - terms.constants, numbers)

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros((0, 1), np.uint64), np.zeros((0, 0)), np.zeros(0), np.zeros(0, int))

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, kept: np.ndarray) -> Self:
        coefficients = self.coefficients[kept]
        used = coefficients.any(axis=0)
        return type(self)(
            self.masks[used], coefficients[:, used], self.values[kept], self.numbers[kept]
        )

    def hold(self, bits: np.ndarray) -> np.ndarray:
        """Whether each symmetry (columns) holds on each packed bit string (rows)."""
        found = parity_signs(bits, self.masks) @ self.coefficients.T
        return abs(found - self.values) <= _TOLERANCE * abs(self.coefficients).sum(axis=1) + 1e-12

    def visible(self, bases: np.ndarray) -> np.ndarray:
        """Whether each basis (rows) reads all qubits of each symmetry (columns) in Z."""
        acts = (self.coefficients != 0) @ unpack(self.masks, bases.shape[1])
        return ~((bases != Z) @ acts.T)

    def to_json(self) -> dict[str, Any]:
        return {name: encode_array(array) for name, array in vars(self).items()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{name: decode_array(array) for name, array in data.items()})
