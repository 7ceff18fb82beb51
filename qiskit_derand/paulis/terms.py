"""The Pauli terms of one or more observables."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ..support.bits import IDENTITY, letters_from_xz, unpack


@dataclass(frozen=True, eq=False)
class Terms:
    """Observable k is `constants[k] + Σ_l coefficients[k, l] · P_l`.

    The strings P_l are distinct and not the identity. `x` and `z` hold them in symplectic form,
    one row of packed words a term.
    """

    num_qubits: int
    x: np.ndarray
    z: np.ndarray
    coefficients: csr_array
    constants: np.ndarray

    def __len__(self) -> int:
        return len(self.x)

    @property
    def num_observables(self) -> int:
        return len(self.constants)

    @cached_property
    def letters(self) -> np.ndarray:
        """The terms unpacked, with shape (terms, qubits)."""
        return letters_from_xz(unpack(self.x, self.num_qubits), unpack(self.z, self.num_qubits))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of qubits that each term acts on."""
        return (self.letters != IDENTITY).sum(axis=1)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """Which terms have only Z and I."""
        return np.count_nonzero(self.x, axis=1) == 0

    @cached_property
    def magnitudes(self) -> np.ndarray:
        """Each term's largest |coefficient| in any observable."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.coefficients.indices, abs(self.coefficients.data))
        return largest

    @cached_property
    def key(self) -> bytes:
        """A digest of everything that planning depends on."""
        matrix = self.coefficients
        digest = hashlib.blake2b(str((self.num_qubits, matrix.shape)).encode(), digest_size=16)
        for array in (self.x, self.z, matrix.indptr, matrix.indices, matrix.data):
            digest.update(array.tobytes())
        return digest.digest()

    def subset(self, kept: np.ndarray) -> Self:
        """Some of the terms, without the constants."""
        coefficients = self.coefficients[:, np.flatnonzero(kept)]
        return type(self)(
            self.num_qubits, self.x[kept], self.z[kept], coefficients, 0 * self.constants
        )
