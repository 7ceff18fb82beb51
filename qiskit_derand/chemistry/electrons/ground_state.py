"""The exact ground state among the determinants with the right numbers of electrons."""

import math
from collections.abc import Callable

import numpy as np
from pyscf.fci import cistring, direct_spin1, direct_uhf
from scipy.sparse.linalg import LinearOperator, eigsh

from qiskit_derand.chemistry.electrons.integrals import Integrals, UnrestrictedIntegrals
from qiskit_derand.chemistry.sparse_state import SparseState, pack_bits

MAX_DETERMINANTS = 1_000_000
MAX_QUBITS = 62  # A bit string must fit a signed 64-bit integer.
NEGLIGIBLE_AMPLITUDE = 1e-10


def check_solvable(num_orbitals: int, electrons: tuple[int, int]) -> None:
    """Refuse a problem that would take hours, before any of it is computed."""
    determinants = math.prod(math.comb(num_orbitals, count) for count in electrons)
    if determinants > MAX_DETERMINANTS or 2 * num_orbitals > MAX_QUBITS:
        raise ValueError(
            f"the exact ground state has {determinants:,} determinants on {2 * num_orbitals} "
            f"qubits, and the limits are {MAX_DETERMINANTS:,} and {MAX_QUBITS}; "
            "freeze the core or choose an active space"
        )


def solve_ground_state(
    integrals: Integrals,
    electrons: tuple[int, int],
    mode_flips: np.ndarray,
    allows: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[float, SparseState]:
    """The lowest energy, without the offset, and its state on the qubits.

    ``allows`` marks the state-vector indices of one symmetry sector, to search only there.
    """
    alpha, beta = (
        np.bitwise_xor.reduce(flips[cistring.gen_occslst(range(len(flips)), count)], axis=1)
        for flips, count in zip(np.split(pack_bits(mode_flips), 2), electrons, strict=True)
    )
    support = (alpha[:, None] ^ beta).ravel()
    allowed = np.full(len(support), True) if allows is None else allows(support)
    energy, amplitudes = _full_configuration_interaction(integrals, electrons, allowed)
    support = support[allowed]
    order = np.argsort(support)
    kept = order[abs(amplitudes[order]) > NEGLIGIBLE_AMPLITUDE]
    return energy, SparseState(len(mode_flips), support[kept], amplitudes[kept])


def _full_configuration_interaction(
    integrals: Integrals, electrons: tuple[int, int], allowed: np.ndarray
) -> tuple[float, np.ndarray]:
    orbitals = len(integrals.one_body)
    size = int(allowed.sum())
    if isinstance(integrals, UnrestrictedIntegrals):
        solver = direct_uhf
        one_body = integrals.one_body, integrals.one_body_beta
        two_body = integrals.two_body, integrals.two_body_mixed, integrals.two_body_beta
        tensor = solver.absorb_h1e(one_body, two_body, orbitals, electrons, fac=0.5)
    else:
        solver = direct_spin1
        tensor = solver.absorb_h1e(
            integrals.one_body, integrals.two_body, orbitals, electrons, fac=0.5
        )

    def apply(vector: np.ndarray) -> np.ndarray:
        whole = np.zeros(len(allowed))
        whole[allowed] = vector
        return np.ravel(solver.contract_2e(tensor, whole, orbitals, electrons))[allowed]

    if size == 1:
        return float(apply(np.ones(1))[0]), np.ones(1)
    # PySCF's own solver starts from one determinant and can stay in its symmetry sector.
    start = np.random.default_rng(0).normal(size=size)
    hamiltonian = LinearOperator((size, size), apply, dtype=float)
    energies, vectors = eigsh(hamiltonian, k=1, which="SA", v0=start)
    amplitudes = vectors[:, 0]
    return float(energies[0]), amplitudes * np.sign(amplitudes @ start)
