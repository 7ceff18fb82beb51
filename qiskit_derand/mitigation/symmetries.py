"""Operators whose values on the noiseless state are known, so that shots can be checked."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from ..circuits.clifford import sign_of
from ..circuits.pauli_group import PauliGroup, signed
from ..paulis.terms import Terms
from ..support.bits import Z, as_integers, as_words, parity_signs, unpack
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

    def single_strings(self) -> PauliGroup:
        """Those that say that one Z string is +1 or −1."""
        rows = np.flatnonzero(np.count_nonzero(self.coefficients, axis=1) == 1)
        columns = self.coefficients[rows].nonzero()[1]
        values = self.values[rows] / self.coefficients[rows, columns]
        pairs = zip(as_integers(self.masks[columns]), values.round(6).tolist(), strict=True)
        return PauliGroup(tuple(signed(0, z, int(value)) for z, value in pairs if abs(value) == 1))

    def to_json(self) -> dict[str, Any]:
        return {name: encode_array(array) for name, array in vars(self).items()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{name: decode_array(array) for name, array in data.items()})


@dataclass(frozen=True, eq=False)
class SelectionRule:
    """Which shots are kept: those that break no symmetry which their basis shows."""

    declared: Symmetries = field(default_factory=Symmetries.none)
    paulis: PauliGroup = field(default_factory=PauliGroup)

    def __bool__(self) -> bool:
        return bool(len(self.declared) or len(self.paulis))

    def in_basis(self, basis: np.ndarray) -> Symmetries:
        """The conditions on the bits that are read in a basis."""
        declared = self.declared
        if len(declared):
            declared = declared.subset(declared.visible(basis[None])[0])
        if not (shown := self.paulis.shown_by(basis).generators):
            return declared
        masks = as_words([x | z for x, z, _ in shown], len(basis))
        return Symmetries(
            np.vstack([declared.masks.reshape(-1, masks.shape[1]), masks]),
            block_diag(declared.coefficients, np.eye(len(shown))),
            np.append(declared.values, [sign_of(each) for each in shown]),
            np.append(declared.numbers, [-1] * len(shown)),
        )

    def to_json(self) -> dict[str, Any]:
        return {"declared": self.declared.to_json(), "paulis": self.paulis.to_json()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(Symmetries.from_json(data["declared"]), PauliGroup.from_json(data["paulis"]))
