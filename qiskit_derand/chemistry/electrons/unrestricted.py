"""Different orbitals for α and β electrons, known only by the integrals over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_derand.chemistry.electrons.active_space import ActiveSpace
from qiskit_derand.chemistry.electrons.integrals import Integrals, UnrestrictedIntegrals

_SAME_LEVEL = 1e-7  # In Hartree.


def without_needless_spin(integrals: UnrestrictedIntegrals) -> Integrals:
    """The α integrals alone if the β orbitals only rotate the α ones, and else all of them.

    A rotation keeps the levels of an electron in any field, so they are compared in a random one.
    """
    size = len(integrals.one_body)
    alpha, beta = np.random.default_rng(0).normal(size=(2, size, size)) / size
    on_alpha = integrals.one_body + np.tensordot(integrals.two_body, alpha)
    on_alpha += np.tensordot(integrals.two_body_mixed, beta)
    on_beta = integrals.one_body_beta + np.tensordot(integrals.two_body_beta, beta)
    on_beta += np.tensordot(alpha, integrals.two_body_mixed)
    if np.allclose(np.linalg.eigvalsh(on_alpha), np.linalg.eigvalsh(on_beta), 0, _SAME_LEVEL):
        return Integrals(integrals.one_body, integrals.two_body, integrals.energy_offset)
    return integrals


@dataclass(frozen=True)
class UnrestrictedOrbitals:
    """Integrals that depend on spin, and the (α, β) electrons.

    Orbital k stands for the k-th α and the k-th β orbital: the filled ones first, then by energy.
    """

    given: UnrestrictedIntegrals
    electrons: tuple[int, int]

    @property
    def filling_order(self) -> list[int]:
        return list(range(len(self.given.one_body)))

    def integrals(self, space: ActiveSpace) -> UnrestrictedIntegrals:
        """The integrals of the active orbitals in the mean field of the other electrons."""
        given = self.given
        core = np.setdiff1d(range(self.electrons[1]), space.orbitals)
        cores = [order[core] for order in self._orders]
        focks = _fock_matrices(given, cores)
        offset = given.energy_offset + sum(
            np.diag(bare + fock)[filled].sum() / 2
            for bare, fock, filled in zip(_one_body(given), focks, cores, strict=True)
        )
        a, b = (order[list(space.orbitals)] for order in self._orders)
        return UnrestrictedIntegrals(
            one_body=focks[0][np.ix_(a, a)],
            one_body_beta=focks[1][np.ix_(b, b)],
            two_body=given.two_body[np.ix_(a, a, a, a)],
            two_body_beta=given.two_body_beta[np.ix_(b, b, b, b)],
            two_body_mixed=given.two_body_mixed[np.ix_(a, a, b, b)],
            energy_offset=float(offset),
        )

    @cached_property
    def _orders(self) -> list[np.ndarray]:
        """The α and the β orbitals as they fill. Molpro, for one, lists them by symmetry."""
        filled = _lowest_determinant(self.given, self.electrons)
        focks = _fock_matrices(self.given, [np.flatnonzero(spin) for spin in filled])
        # Rounded, so that noise does not reorder a degenerate level.
        return [
            np.lexsort((np.diag(fock).round(5), -spin))
            for fock, spin in zip(focks, filled, strict=True)
        ]


def _one_body(integrals: UnrestrictedIntegrals) -> list[np.ndarray]:
    return [integrals.one_body, integrals.one_body_beta]


def _fock_matrices(integrals: UnrestrictedIntegrals, filled: Sequence[np.ndarray]) -> np.ndarray:
    """For α and for β electrons, when these α and these β orbitals are filled."""
    same = integrals.two_body, integrals.two_body_beta
    mixed = integrals.two_body_mixed, integrals.two_body_mixed.T
    focks = np.array(_one_body(integrals))
    for spin, (own, other) in enumerate([filled, filled[::-1]]):
        focks[spin] += same[spin][:, :, own, own].sum(axis=2) - same[spin][:, own, own].sum(axis=1)
        focks[spin] += mixed[spin][:, :, other, other].sum(axis=2)
    return focks


def _lowest_determinant(integrals: UnrestrictedIntegrals, electrons: tuple[int, int]) -> np.ndarray:
    """The α and the β occupations that moving one electron at a time leads down to."""
    size = len(integrals.one_body)
    levels = np.concatenate([np.diag(each) for each in _one_body(integrals)])
    alpha, beta = (
        np.einsum("ppqq->pq", each) - np.einsum("pqqp->pq", each)
        for each in (integrals.two_body, integrals.two_body_beta)
    )
    mixed = np.einsum("ppqq->pq", integrals.two_body_mixed)
    repulsion = np.block([[alpha, mixed], [mixed.T, beta]])
    is_same_spin = np.kron(np.eye(2), np.ones((size, size)))

    def descend(ranks: np.ndarray) -> np.ndarray:
        filled = (ranks < np.reshape(electrons, (2, 1))).ravel().astype(float)
        while True:
            fock = levels + repulsion @ filled
            gains = (fock[:, None] - fock + repulsion) * np.outer(filled, 1 - filled) * is_same_spin
            if gains.max() < _SAME_LEVEL:
                return filled
            filled[list(np.unravel_index(gains.argmax(), gains.shape))] = 0, 1

    starts = np.arange(size), levels.reshape(2, size).argsort().argsort()
    lowest = min(map(descend, starts), key=lambda n: round(n @ (levels + repulsion @ n / 2), 7))
    return lowest.reshape(2, size)
