"""The orbitals that get qubits, and the electronic Hamiltonian within them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, gto, mcscf, scf

NOBLE_GAS_NUMBERS = (2, 10, 18, 36, 54, 86)


@dataclass(frozen=True)
class ActiveSpace:
    """Hartree-Fock orbitals, counted from 0, and the (α, β) electrons that they hold."""

    orbitals: tuple[int, ...]
    electrons: tuple[int, int]


@dataclass(frozen=True)
class Integrals:
    """h[p, q] and (pq|rs) over the active orbitals, and the energy of nuclei and core."""

    one_body: np.ndarray
    two_body: np.ndarray
    energy_offset: float


def choose_active_space(
    mole: gto.Mole, *, frozen_core: bool, request: tuple[int, int | Sequence[int]] | None
) -> ActiveSpace:
    """The requested (electrons, orbitals), or else every orbital that is not frozen."""
    alpha, beta = mole.nelec
    frozen = sum(map(_core_orbital_count, mole.atom_charges())) if frozen_core else 0
    if frozen > beta or frozen == alpha:
        raise ValueError(f"{mole.nelectron} electrons are too few to freeze {frozen} core orbitals")
    available = mole.nelectron - 2 * frozen
    electrons, orbitals = request or (available, mole.nao - frozen)

    fewest = mole.spin or 2
    if electrons not in range(fewest, available + 1, 2):
        raise ValueError(
            f"the active space cannot hold {electrons} electrons: the others must pair up, "
            f"which allows {fewest} to {available} in steps of 2"
        )
    core = (mole.nelectron - electrons) // 2
    if isinstance(orbitals, int | np.integer):
        if not alpha - core <= orbitals <= mole.nao - core:
            raise ValueError(
                f"an active space of {electrons} electrons needs "
                f"{alpha - core} to {mole.nao - core} orbitals, not {orbitals}"
            )
        orbitals = range(core, core + orbitals)

    chosen = tuple(sorted(orbitals))
    if len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(frozen, mole.nao)):
        raise ValueError(
            f"active orbitals must be distinct and from {frozen} to {mole.nao - 1}, not {chosen}"
        )
    held = (sum(index < alpha for index in chosen), sum(index < beta for index in chosen))
    if held != (alpha - core, beta - core):
        raise ValueError(
            f"the active orbitals {chosen} hold {held[0]} α and {held[1]} β electrons in the "
            f"Hartree-Fock state, not {alpha - core} and {beta - core}"
        )
    return ActiveSpace(chosen, held)


def _core_orbital_count(atomic_number: int) -> int:
    return max((noble // 2 for noble in NOBLE_GAS_NUMBERS if noble < atomic_number), default=0)


def active_integrals(hartree_fock: scf.hf.SCF, space: ActiveSpace) -> Integrals:
    """The integrals of the active orbitals in the mean field of the other electrons."""
    size = len(space.orbitals)
    casci = mcscf.casci.CASCI(hartree_fock, size, space.electrons)
    orbitals = casci.sort_mo(list(space.orbitals), base=0)
    one_body, offset = casci.get_h1eff(orbitals)
    return Integrals(one_body, ao2mo.restore(1, casci.get_h2eff(orbitals), size), float(offset))
