"""The orbitals that get qubits."""

import warnings
from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np

NOBLE_GAS_NUMBERS = (2, 10, 18, 36, 54, 86)
# In Hartree. Coordinates that are rounded to three decimals split a level by about this much.
NEARLY_DEGENERATE = 1e-3

ActiveSpaceLike = tuple[int | tuple[int, int], int | Sequence[int]]


@dataclass(frozen=True)
class ActiveSpace:
    """Orbitals, counted from 0 and in the order they fill, and their (α, β) electrons."""

    orbitals: tuple[int, ...]
    electrons: tuple[int, int]


def choose_active_space(
    filling_order: list[int],
    electrons: tuple[int, int],
    frozen: int,
    request: ActiveSpaceLike | None,
) -> ActiveSpace:
    """The requested (electrons, orbitals), or else every orbital but the first ``frozen``."""
    alpha, beta = electrons
    total, size = alpha + beta, len(filling_order)
    if frozen > beta or frozen == alpha:
        raise ValueError(f"{total} electrons are too few to freeze {frozen} core orbitals")
    available = total - 2 * frozen
    active, orbitals = _counted(request, alpha - beta) if request else (available, size - frozen)

    fewest = alpha - beta or 2
    if active not in range(fewest, available + 1, 2):
        raise ValueError(
            f"the active space cannot hold {active} electrons: the others must pair up, "
            f"which allows {fewest} to {available} in steps of 2"
        )
    core = int(total - active) // 2
    if isinstance(orbitals, int | np.integer):
        if not alpha - core <= orbitals <= size - core:
            raise ValueError(
                f"an active space of {active} electrons needs "
                f"{alpha - core} to {size - core} orbitals, not {orbitals}"
            )
        orbitals = filling_order[core : core + orbitals]

    chosen = tuple(sorted(orbitals))
    if len(set(chosen)) < len(chosen) or not set(chosen) <= set(filling_order[frozen:]):
        raise ValueError(
            f"active orbitals must be distinct and from {frozen} to {size - 1}, not {chosen}"
        )
    ranks = sorted(map(filling_order.index, chosen))
    held = (sum(rank < alpha for rank in ranks), sum(rank < beta for rank in ranks))
    if held != (alpha - core, beta - core):
        raise ValueError(
            f"the active orbitals {chosen} hold {held[0]} α and {held[1]} β electrons in the "
            f"Hartree-Fock state, not {alpha - core} and {beta - core}"
        )
    return ActiveSpace(tuple(filling_order[rank] for rank in ranks), held)


def _counted(request: ActiveSpaceLike, spin: int) -> tuple[int, int | Sequence[int]]:
    """The request with its electrons as one number, where they came as (α, β)."""
    if not isinstance(request, Sized) or len(request) != 2:
        raise ValueError(f"an active space is (electrons, orbitals), not {request!r}")
    electrons, orbitals = request
    if np.shape(electrons) not in [(), (2,)]:
        raise ValueError(f"the active electrons are a number or (α, β), not {electrons!r}")
    counts = np.ravel(electrons).tolist()
    if len(counts) == 2 and counts[0] - counts[1] != spin:
        alpha, beta = counts
        advice = f"pass spin={alpha - beta}" if alpha >= beta else "put the larger number first"
        raise ValueError(
            f"{alpha} α and {beta} β active electrons do not fit the molecule's spin of {spin} "
            f"unpaired electrons; {advice}"
        )
    return sum(counts), orbitals


def core_orbital_count(atomic_number: int, replaced_electrons: int = 0) -> int:
    """The orbitals of an atom's noble-gas core that no core potential has replaced."""
    core = max((noble for noble in NOBLE_GAS_NUMBERS if noble < atomic_number), default=0)
    return max(core - replaced_electrons, 0) // 2


def warn_of_cut_level(space: ActiveSpace, energies: np.ndarray) -> None:
    """Warn if an orbital is left out although an active one has the same energy."""
    left_out = np.setdiff1d(range(len(energies)), space.orbitals)
    for active in space.orbitals:
        partners = left_out[abs(energies[left_out] - energies[active]) < NEARLY_DEGENERATE]
        if len(partners):
            level = np.flatnonzero(abs(energies - energies[active]) < NEARLY_DEGENERATE)
            warnings.warn(
                f"the active space cuts a degenerate level: of the orbitals {level.tolist()} at "
                f"{energies[active]:.4f} Ha it leaves out {partners.tolist()}, so the energy can "
                "depend on how the molecule is turned. Take all of them or none.",
                stacklevel=2,
            )
