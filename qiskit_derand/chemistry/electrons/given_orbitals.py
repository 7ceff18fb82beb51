"""Orbitals that another program chose, known only by the integrals over them."""

import itertools
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import ao2mo, gto, scf

from qiskit_derand.chemistry.electrons.active_space import ActiveSpace, warn_of_cut_level
from qiskit_derand.chemistry.electrons.hartree_fock import (
    ScfSolution,
    lowest_solution,
    mean_field,
    polish,
)
from qiskit_derand.chemistry.electrons.integrals import Integrals
from qiskit_derand.chemistry.electrons.orbitals import standard_form

# In Hartree. Natural and CASSCF orbitals are mostly closer than this to Hartree-Fock, and stay.
_WORTH_ROTATING = 0.01
_CANONICAL_TOLERANCE = 1e-3


@dataclass(frozen=True)
class FixedOrbitals:
    """Integrals over orbitals that fill in their order, and that a user's circuit relies on."""

    given: Integrals
    electrons: tuple[int, int]

    @property
    def filling_order(self) -> list[int]:
        return list(range(len(self.given.one_body)))

    def integrals(self, space: ActiveSpace) -> Integrals:
        """The integrals of the active orbitals in the mean field of the other electrons."""
        core = np.setdiff1d(range(self.electrons[1]), space.orbitals).tolist()
        return self.given.restricted_to(space.orbitals, core)


@dataclass(frozen=True)
class GivenOrbitals:
    """Integrals over orbitals in any order, and the (α, β) electrons in them."""

    given: Integrals
    electrons: tuple[int, int]

    @cached_property
    def filling_order(self) -> list[int]:
        """By falling occupation; then by energy if the orbitals have one, or else as given."""
        within = np.zeros(len(self._occupations)) if self._levels is None else self._levels
        # Rounded, so that noise does not reorder a degenerate level.
        return np.lexsort((within.round(5), -self._occupations)).tolist()

    def integrals(self, space: ActiveSpace) -> Integrals:
        """The integrals of the active orbitals in the mean field of the other electrons."""
        if self._levels is not None:
            warn_of_cut_level(space, self._levels)
        core = np.setdiff1d(np.flatnonzero(self._occupations), space.orbitals).tolist()
        return _near_hartree_fock(self.given.restricted_to(space.orbitals, core), space.electrons)

    @cached_property
    def _occupations(self) -> np.ndarray:
        """The lowest determinant found. Molpro, for one, lists orbitals by symmetry."""
        in_order = _filled_in_order(len(self.given.one_body), self.electrons)
        by_energy = in_order[np.argsort(np.argsort(np.diag(self.given.one_body)))]
        first, second = (_swap_downhill(self.given, each) for each in (in_order, by_energy))
        gain = _determinant_energy(self.given, first) - _determinant_energy(self.given, second)
        return second if gain > 1e-8 else first

    @cached_property
    def _levels(self) -> np.ndarray | None:
        """The orbital energies, if these are canonical Hartree-Fock orbitals."""
        fock = self.given.fock(self._occupations)
        levels = np.diag(fock)
        couplings = (fock - np.diag(levels))[np.equal.outer(self._occupations, self._occupations)]
        return levels if abs(couplings).max() < _CANONICAL_TOLERANCE else None


def _filled_in_order(size: int, electrons: tuple[int, int]) -> np.ndarray:
    return np.sum([np.arange(size) < count for count in electrons], axis=0, dtype=float)


def _determinant_energy(integrals: Integrals, occupations: np.ndarray) -> float:
    coulomb, exchange = (np.einsum(f"{each}->pq", integrals.two_body) for each in ("ppqq", "pqqp"))
    energy = occupations @ np.diag(integrals.one_body) + occupations @ coulomb @ occupations / 2
    same_spin = sum(spin @ exchange @ spin for spin in (occupations > 0, occupations > 1))
    return float(energy - same_spin / 2)


def _swap_downhill(integrals: Integrals, occupations: np.ndarray) -> np.ndarray:
    """Exchange the occupations of two orbitals for as long as that lowers the energy."""
    while True:
        best, lowest = occupations, _determinant_energy(integrals, occupations) - 1e-8
        for p, q in itertools.combinations(range(len(occupations)), 2):
            if occupations[p] != occupations[q]:
                swapped = occupations.copy()
                swapped[[p, q]] = occupations[[q, p]]
                if (energy := _determinant_energy(integrals, swapped)) < lowest:
                    best, lowest = swapped, energy
        if best is occupations:
            return best
        occupations = best


def _near_hartree_fock(integrals: Integrals, electrons: tuple[int, int]) -> Integrals:
    """The same Hamiltonian, in Hartree-Fock orbitals if the given ones make a poor start."""
    size = len(integrals.one_body)
    occupations = _filled_in_order(size, electrons)
    energy = _determinant_energy(integrals, occupations)
    start = ScfSolution(energy, np.eye(size), np.diag(integrals.fock(occupations)), occupations)
    field = _mean_field_of(integrals, electrons)
    lowest = lowest_solution(field, start)
    if lowest.energy > energy - _WORTH_ROTATING:
        return integrals
    warnings.warn(
        f"the given orbitals start {energy - lowest.energy:.3f} Ha above Hartree-Fock, so the "
        "active ones were rotated into Hartree-Fock orbitals; the exact energies stay the same",
        stacklevel=2,
    )
    orbitals = standard_form(polish(field, lowest)).orbitals
    return Integrals(
        orbitals.T @ integrals.one_body @ orbitals,
        ao2mo.restore(1, ao2mo.full(ao2mo.restore(8, integrals.two_body, size), orbitals), size),
        integrals.energy_offset,
        orbitals=integrals.orbitals @ orbitals,
    )


def _mean_field_of(integrals: Integrals, electrons: tuple[int, int]) -> scf.hf.SCF:
    size = len(integrals.one_body)
    mole = gto.M(verbose=0).set(incore_anyway=True, nao=size)
    mole.nelec = electrons
    return mean_field(mole).set(
        get_hcore=lambda *_: integrals.one_body,
        get_ovlp=lambda *_: np.eye(size),
        _eri=ao2mo.restore(8, integrals.two_body, size),
        init_guess="1e",
    )
