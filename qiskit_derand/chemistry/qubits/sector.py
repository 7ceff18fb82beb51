"""Fewer qubits: each parity that is fixed makes one qubit a function of the others.

This is the tapering of Bravyi, Gambetta, Mezzacapo and Temme for symmetries of I and Z, done
without a change of basis: a bit string keeps its other bits, so states are reduced as easily as
operators.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_derand.chemistry.qubits.mapping import NEGLIGIBLE_TERM
from qiskit_derand.chemistry.qubits.parities import is_odd, row_reduce
from qiskit_derand.chemistry.sparse_state import SparseState, pack_bits, parity_signs


@dataclass(frozen=True, eq=False)
class Sector:
    """The bit strings in which parity k is ``odd[k]``. Only parity k has qubit ``removed[k]``."""

    parities: np.ndarray
    odd: np.ndarray
    removed: list[int]

    @classmethod
    def around(cls, bits: np.ndarray, parities: np.ndarray) -> Self:
        """The sector that holds ``bits``. One qubit always stays, for a circuit to act on."""
        parities, removed = row_reduce(parities)
        parities, removed = parities[: len(bits) - 1], removed[: len(bits) - 1]
        return cls(parities, is_odd(parities, bits), removed)

    @property
    def kept(self) -> np.ndarray:
        return np.setdiff1d(range(self.parities.shape[1]), self.removed)

    def contains(self, indices: np.ndarray) -> np.ndarray:
        """Which of these state-vector indices lie in the sector."""
        return (self.odd == (parity_signs(pack_bits(self.parities), indices) < 0).T).all(axis=1)

    def reduce(self, operator: SparsePauliOp) -> SparsePauliOp:
        """A Hermitian operator that conserves the parities, on the qubits that are kept."""
        if not self.removed:
            return operator
        paulis, signs = self.reduce_paulis(operator.paulis)
        reduced = SparsePauliOp(paulis, signs * operator.coeffs.real)
        return reduced.simplify(atol=NEGLIGIBLE_TERM, rtol=0).sort()

    def reduce_paulis(self, paulis: PauliList) -> tuple[PauliList, np.ndarray]:
        """Each Pauli on the qubits that are kept, and its sign: 0 if it leaves the sector."""
        x, z = paulis.x, paulis.z.copy()
        # A Pauli is i^|x∧z| X^x Z^z, and Z on a removed qubit is ± Z on the rest of its parity.
        quarter_turns = (x & z).sum(axis=1)
        stays = np.full(len(paulis), True)
        for parity, odd, qubit in zip(self.parities, self.odd, self.removed, strict=True):
            stays &= ~is_odd(parity, x)
            quarter_turns += 2 * (z[:, qubit] & odd)
            z ^= np.outer(z[:, qubit], parity)
        x, z = x[:, self.kept], z[:, self.kept]
        signs = np.where((quarter_turns - (x & z).sum(axis=1)) % 4, -1, 1)
        return PauliList.from_symplectic(z, x), signs * stays

    def reduce_state(self, state: SparseState) -> SparseState:
        """A state within the sector, on the qubits that are kept."""
        if not self.removed:
            return state
        support = pack_bits((state.support[:, None] >> self.kept) & 1)
        order = np.argsort(support)
        return SparseState(len(self.kept), support[order], state.amplitudes[order])
