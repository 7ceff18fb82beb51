"""From electrons to qubits. Modes are ordered as in Qiskit Nature: all α, then all β."""

import re

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit_nature.second_q.mappers import BravyiKitaevMapper, JordanWignerMapper, ParityMapper
from qiskit_nature.second_q.mappers.mode_based_mapper import ModeBasedMapper
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_derand.chemistry.electrons.integrals import Integrals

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
    p, q = np.triu_indices(size)
    hops = [mapper.map(_hop(i, j, size)) for i, j in zip(p.tolist(), q.tolist(), strict=True)]
    all_hops = SparsePauliOp.sum(hops)
    hop_lengths = [len(hop) for hop in hops]

    def weighted_hops(matrix: np.ndarray) -> SparsePauliOp:
        weights = np.repeat(matrix[p, q], hop_lengths)
        return SparsePauliOp(all_hops.paulis, all_hops.coeffs * weights)

    parts = [weighted_hops(integrals.one_body - np.einsum("prrq->pq", integrals.two_body) / 2)]
    for hop, matrix in zip(hops, integrals.two_body[p, q], strict=True):
        parts.append(hop @ weighted_hops(matrix / 2))
    total = SparsePauliOp.sum(parts).simplify(atol=0)
    kept = total[abs(total.coeffs.real) > NEGLIGIBLE_TERM]
    return SparsePauliOp(kept.paulis, kept.coeffs.real).sort()


def _hop(p: int, q: int, size: int) -> FermionicOp:
    """a†_p a_q + a†_q a_p for both spins; for p = q, the occupation number."""
    labels = [f"+_{i + spin} -_{j + spin}" for spin in (0, size) for i, j in ((p, q), (q, p))]
    return FermionicOp(dict.fromkeys(labels, 1.0), num_spin_orbitals=2 * size)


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
