"""A molecule's Hamiltonian between determinants, whatever its mapping."""

import numpy as np

from qiskit_derand.chemistry.compact.excitations import Excitation, singles_and_doubles
from qiskit_derand.chemistry.molecule import Molecule
from qiskit_derand.chemistry.sparse_state import pack_bits, parity_signs


class DeterminantSpace:
    """Determinants as bit strings of qubits, and the matrix elements between them.

    Attributes:
        hartree_fock (int): The determinant that every excitation starts from.
        excitations (list[Excitation]): The singles and doubles that symmetry allows.
    """

    def __init__(self, molecule: Molecule) -> None:
        self._mode_flips, self._kept = molecule._mode_flips, molecule._sector.kept
        self._packed_flips = pack_bits(self._mode_flips)
        num_modes, (alpha, beta) = len(self._mode_flips), molecule.num_particles
        self.hartree_fock = (1 << alpha) - 1 | ((1 << beta) - 1) << num_modes // 2

        hamiltonian = molecule._full_hamiltonian
        x, z = pack_bits(hamiltonian.paulis.x), pack_bits(hamiltonian.paulis.z)
        weights = hamiltonian.coeffs * 1j ** np.bitwise_count(x & z)
        order = np.argsort(x, kind="stable")
        self._z, self._weights = z[order], weights.real[order]
        self._flips, self._starts = np.unique(x[order], return_index=True)

        every = singles_and_doubles(num_modes, molecule.num_particles)
        flips = self._encoded(np.array([each.flip for each in every], dtype=int))
        self.excitations: list[Excitation] = [
            each for each, kept in zip(every, np.isin(flips, self._flips), strict=True) if kept
        ]

    def qubits(self, determinants: np.ndarray) -> np.ndarray:
        """A row of bits on the molecule's qubits for each determinant. The map is linear."""
        return (self._encoded(determinants)[:, None] >> self._kept & 1).astype(bool)

    def matrix(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """⟨row|H|column⟩ for every pair of these determinants."""
        strings = self._encoded(columns)
        terms = self._weights[:, None] * parity_signs(self._z, strings)
        by_flip = np.add.reduceat(terms, self._starts)
        flips = self._encoded(rows)[:, None] ^ strings
        found = np.searchsorted(self._flips, flips) % len(self._flips)
        return np.where(self._flips[found] == flips, by_flip[found, np.arange(len(columns))], 0.0)

    def energies(self, determinants: np.ndarray) -> np.ndarray:
        """⟨x|H|x⟩ for each determinant."""
        count = np.append(self._starts, len(self._z))[1]
        return self._weights[:count] @ parity_signs(self._z[:count], self._encoded(determinants))

    def _encoded(self, determinants: np.ndarray) -> np.ndarray:
        """As state-vector indices, before any qubit is tapered."""
        filled = determinants[:, None] >> np.arange(len(self._packed_flips)) & 1
        return np.bitwise_xor.reduce(filled * self._packed_flips, axis=1)
