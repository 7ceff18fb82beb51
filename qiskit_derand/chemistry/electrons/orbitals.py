"""A molecule's Hartree-Fock orbitals, the same on every run, and the integrals over them."""

from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, gto, mcscf

from qiskit_derand.chemistry.electrons.active_space import ActiveSpace, warn_of_cut_level
from qiskit_derand.chemistry.electrons.hartree_fock import ScfSolution, mean_field, solve_molecule
from qiskit_derand.chemistry.electrons.integrals import Integrals

DEGENERACY_TOLERANCE = 1e-7
NEGLIGIBLE_COEFFICIENT = 1e-4
MAX_BASIS_FUNCTIONS = 500


@dataclass(frozen=True)
class MolecularOrbitals:
    """The orbitals of a PySCF molecule. Nothing is solved until integrals are asked for."""

    mole: gto.Mole

    def __post_init__(self) -> None:
        if self.mole.nao > MAX_BASIS_FUNCTIONS:
            raise ValueError(
                f"the molecule has {self.mole.nao:,} basis functions and the limit is "
                f"{MAX_BASIS_FUNCTIONS}; choose a smaller basis"
            )

    @property
    def filling_order(self) -> list[int]:
        return list(range(self.mole.nao))

    def integrals(self, space: ActiveSpace) -> Integrals:
        """The integrals of the active orbitals in the mean field of the other electrons."""
        field = mean_field(self.mole)
        solution = standard_form(solve_molecule(field))
        if max(space.orbitals) >= len(solution.levels):
            raise ValueError(
                f"the basis is linearly dependent here and spans only {len(solution.levels)} "
                "orbitals; choose an active space or a smaller basis"
            )
        warn_of_cut_level(space, solution.levels)
        size = len(space.orbitals)
        casci = mcscf.casci.CASCI(field, size, space.electrons)
        orbitals = casci.sort_mo(list(space.orbitals), solution.orbitals, base=0)
        one_body, offset = casci.get_h1eff(orbitals)
        two_body = ao2mo.restore(1, casci.get_h2eff(orbitals), size)
        active = solution.orbitals[:, list(space.orbitals)]
        return Integrals(one_body, two_body, float(offset), orbitals=active)


def standard_form(solution: ScfSolution) -> ScfSolution:
    """The orbitals by falling occupation, then by energy, with signs and rotations fixed."""
    order = np.lexsort((solution.levels, -solution.occupations))
    energies, occupations = solution.levels[order], solution.occupations[order]
    new_level = (np.diff(energies) > DEGENERACY_TOLERANCE) | (np.diff(occupations) != 0)
    levels = np.split(solution.orbitals[:, order], np.flatnonzero(new_level) + 1, 1)
    orbitals = [orbital for level in levels for orbital in _canonical_orbitals(level)]
    return ScfSolution(solution.energy, np.column_stack(orbitals), energies, occupations)


def _canonical_orbitals(level: np.ndarray) -> list[np.ndarray]:
    """Orbitals that span the columns of ``level``, whatever their signs and rotation.

    Each takes all the remaining weight, with a plus sign, of the first atomic orbital that has any.
    """
    orbitals = []
    for _ in range(level.shape[1]):
        weights = np.linalg.norm(level, axis=1)
        pivot = np.argmax(weights > NEGLIGIBLE_COEFFICIENT)
        direction = level[pivot] / weights[pivot]
        orbitals.append(level @ direction)
        level = level - np.outer(orbitals[-1], direction)
    return orbitals
