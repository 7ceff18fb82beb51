"""From electrons to qubits. Modes are ordered as in Qiskit Nature: all α, then all β."""

import re

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit_nature.second_q.mappers import BravyiKitaevMapper, JordanWignerMapper, ParityMapper
from qiskit_nature.second_q.mappers.mode_based_mapper import ModeBasedMapper
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_derand.chemistry.electrons.integrals import Integrals, UnrestrictedIntegrals

MAPPERS = {
    "jordan-wigner": JordanWignerMapper,
    "parity": ParityMapper,
    "bravyi-kitaev": BravyiKitaevMapper,
}
_ABBREVIATIONS = {"jw": "jordan-wigner", "bk": "bravyi-kitaev"}

# In Hartree. Below this lies the rounding noise of integrals that vanish by symmetry.
NEGLIGIBLE_TERM = 1e-9


def mapping_name(text: str) -> str:
    """The key of ``MAPPERS`` that ``text`` spells or abbreviates."""
    name = re.sub(r"[ _]", "-", text.strip().lower())
    name = _ABBREVIATIONS.get(name, name)
    if name not in MAPPERS:
        raise ValueError(f"unknown mapping {text!r}; choose from {', '.join(MAPPERS)}")
    return name


def qubit_hamiltonian(integrals: Integrals, mapper: ModeBasedMapper) -> SparsePauliOp:
    """The electronic Hamiltonian as sorted Pauli terms, without the energy offset.

    With real orbitals, H = Σ k_P S_P + ½ Σ (P|Q) S_P S_Q over pairs P = (p ≤ q), where S_P hops
    between p and q and k_pq = h_pq − ½ Σ_r (pr|rq). So only n² operators go through the mapper,
    which takes a millisecond for each, instead of n⁴.
    """
    size = len(integrals.one_body)
    if isinstance(integrals, UnrestrictedIntegrals):
        alpha, beta = _Hops(mapper, size, [0]), _Hops(mapper, size, [size])
        parts = [
            *alpha.energy(integrals.one_body, integrals.two_body),
            *beta.energy(integrals.one_body_beta, integrals.two_body_beta),
            *alpha.times(beta, integrals.two_body_mixed),
        ]
    else:
        parts = _Hops(mapper, size, [0, size]).energy(integrals.one_body, integrals.two_body)
    total = SparsePauliOp.sum(parts).simplify(atol=0)
    kept = total[abs(total.coeffs.real) > NEGLIGIBLE_TERM]
    return SparsePauliOp(kept.paulis, kept.coeffs.real).sort()


class _Hops:
    """S_P = a†_p a_q + a†_q a_p for p < q, and the occupation for p = q, on qubits.

    Each is summed over the spins whose modes start at ``first_modes``.
    """

    def __init__(self, mapper: ModeBasedMapper, size: int, first_modes: list[int]) -> None:
        self._pairs = np.triu_indices(size)
        self._each = []
        for p, q in np.transpose(self._pairs).tolist():
            labels = [f"+_{i + m} -_{j + m}" for m in first_modes for i, j in ((p, q), (q, p))]
            hop = FermionicOp(dict.fromkeys(labels, 1.0), num_spin_orbitals=2 * size)
            self._each.append(mapper.map(hop))
        self._all = SparsePauliOp.sum(self._each)
        self._lengths = [len(hop) for hop in self._each]

    def weighted(self, matrix: np.ndarray) -> SparsePauliOp:
        """Σ matrix_P S_P."""
        weights = np.repeat(matrix[self._pairs], self._lengths)
        return SparsePauliOp(self._all.paulis, self._all.coeffs * weights)

    def times(self, other: "_Hops", tensor: np.ndarray) -> list[SparsePauliOp]:
        """The parts of Σ tensor_PQ S_P S_Q, where S_Q is the other's."""
        pairs = zip(self._each, tensor[self._pairs], strict=True)
        return [hop @ other.weighted(matrix) for hop, matrix in pairs]

    def energy(self, one_body: np.ndarray, two_body: np.ndarray) -> list[SparsePauliOp]:
        """The parts of the Hamiltonian of these spins alone."""
        kinetic = self.weighted(one_body - np.einsum("prrq->pq", two_body) / 2)
        return [kinetic, *self.times(self, two_body / 2)]


def number_operators(mapper: ModeBasedMapper, size: int) -> list[SparsePauliOp]:
    """The numbers of α and of β electrons in ``size`` orbitals."""
    spins = (range(size), range(size, 2 * size))
    numbers = ({f"+_{mode} -_{mode}": 1.0 for mode in modes} for modes in spins)
    return [mapper.map(FermionicOp(terms, num_spin_orbitals=2 * size)) for terms in numbers]


def mode_flips(mapper: ModeBasedMapper, num_modes: int) -> np.ndarray:
    """Row m marks the qubits that flip when mode m is filled or emptied.

    All three mappings are linear: a determinant's bit string is the XOR of its modes' rows.
    """
    return np.array([Pauli(majorana).x for majorana, _ in mapper.pauli_table(num_modes)])
