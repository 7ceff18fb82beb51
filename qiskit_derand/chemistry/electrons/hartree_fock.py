"""The search for the lowest stable restricted (open-shell) Hartree-Fock solution.

Plain iteration stops at any stationary point. With a half-filled level or a stretched bond that is
often a saddle or a higher minimum, so the search goes downhill from several starts.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from pyscf import gto, lib, scf
from pyscf.lib.exceptions import PointGroupSymmetryError
from pyscf.soscf import newton_ah
from scipy.linalg import expm
from scipy.sparse.linalg import LinearOperator, minres

# In Hartree.
_SAME_ENERGY = 1e-7
_WIDE_GAP = 0.35
_FRONTIER_WIDTH = 0.5

_NEGATIVE_CURVATURE = -1e-5
_MAX_DESCENTS = 10
_SHUFFLED_STARTS = 8
_MAX_ORBITALS_TO_SHUFFLE = 100


class ScfSolution(NamedTuple):
    """A total energy, with orbitals in columns and their energies and occupations."""

    energy: float
    orbitals: np.ndarray
    levels: np.ndarray
    occupations: np.ndarray


def mean_field(mole: gto.Mole) -> scf.hf.SCF:
    """PySCF's solver for the molecule, not yet run."""
    return scf.RHF(mole).set(conv_tol=1e-11, chkfile=None)


def solve_molecule(field: scf.hf.SCF) -> ScfSolution:
    """The lowest solution; among equals, the one whose orbitals obey the point group exactly."""
    try:
        adapted = mean_field(field.mol.copy().build(False, False, symmetry=True)).run()
    except (PointGroupSymmetryError, IndexError):
        # PySCF can detect a group that coordinates rounded to a few digits then fail to obey.
        return polish(field, lowest_solution(field, _solution_of(field.copy().run())))
    field._eri = adapted._eri
    first = _solution_of(adapted)
    lowest = lowest_solution(field, first)
    if adapted.converged and first.energy < lowest.energy + _SAME_ENERGY:
        return first
    return polish(field, lowest)


def lowest_solution(field: scf.hf.SCF, start: ScfSolution) -> ScfSolution:
    """The lowest minimum found from ``start`` and, unless that is plainly right, from others."""
    if _needs_no_search(field, start):
        return _solution_of(field.copy().run())
    best = _descend(field, start.orbitals, start.occupations)
    if best is None or best.energy < start.energy - _SAME_ENERGY or not _has_wide_gap(best):
        for orbitals, occupations in _other_starts(field, best or start):
            other = _descend(field, orbitals, occupations)
            if other and (best is None or other.energy < best.energy - _SAME_ENERGY):
                best = other
    if best is None:
        raise ValueError("Hartree-Fock did not converge; check the geometry, charge and spin")
    return best


def _solution_of(field: scf.hf.SCF) -> ScfSolution:
    arrays = (field.mo_coeff, field.mo_energy, field.mo_occ)
    return ScfSolution(float(field.e_tot), *map(np.asarray, arrays))


def _needs_no_search(field: scf.hf.SCF, solution: ScfSolution) -> bool:
    """One electron is solved exactly, and equally filled orbitals make only one determinant."""
    return field.mol.nelectron == 1 or np.ptp(solution.occupations) == 0


def _has_wide_gap(solution: ScfSolution) -> bool:
    if (solution.occupations == 1).any():
        return False
    filled = solution.occupations > 0
    return solution.levels[~filled].min() - solution.levels[filled].max() > _WIDE_GAP


def _other_starts(field: scf.hf.SCF, near: ScfSolution) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Plain iteration without symmetry, then random mixtures of the frontier orbitals."""
    plain = field.copy().run(conv_tol=1e-7)
    yield plain.mo_coeff, plain.mo_occ
    if len(near.levels) > _MAX_ORBITALS_TO_SHUFFLE:
        return
    highest = near.levels[near.occupations > 0].max()
    lowest = near.levels[near.occupations < 2].min()
    frontier = np.flatnonzero(
        (near.levels > min(highest, lowest) - _FRONTIER_WIDTH)
        & (near.levels < max(highest, lowest) + _FRONTIER_WIDTH)
    )
    rng = np.random.default_rng(0)
    for _ in range(_SHUFFLED_STARTS):
        orbitals = near.orbitals.copy()
        orbitals[:, frontier] @= np.linalg.qr(rng.normal(size=(len(frontier),) * 2)).Q
        yield orbitals, near.occupations


def _descend(
    field: scf.hf.SCF, orbitals: np.ndarray, occupations: np.ndarray
) -> ScfSolution | None:
    """The minimum that Newton's method reaches when it is pushed off every saddle."""
    for _ in range(_MAX_DESCENTS):
        newton = field.copy().newton().run(orbitals, occupations, conv_tol=1e-9)
        found = _solution_of(newton)
        downhill = _downhill_direction(field, found)
        if downhill is None and newton.converged:
            return found
        orbitals = found.orbitals if downhill is None else _rotated(found, 0.5 * downhill)
    return None


def _derivatives(field: scf.hf.SCF, at: ScfSolution) -> tuple[np.ndarray, Callable, np.ndarray]:
    """The energy's gradient in orbital rotations, its Hessian as a function, and its diagonal."""
    derive = newton_ah.gen_g_hop_rohf if field.mol.spin else newton_ah.gen_g_hop_rhf
    return derive(field, at.orbitals, at.occupations)


def _downhill_direction(field: scf.hf.SCF, at: ScfSolution) -> np.ndarray | None:
    _, hessian, diagonal = _derivatives(field, at)
    # PySCF's `stability` starts along the gradient, so it can miss a way that breaks a symmetry.
    trials = np.random.default_rng(0).normal(size=(min(3, len(diagonal)), len(diagonal)))
    trials /= (diagonal - diagonal.min() + 0.1) ** 2
    _, curvatures, directions = lib.davidson1(
        lambda vectors: [hessian(vector) for vector in vectors],
        list(np.linalg.qr(trials.T).Q.T),
        diagonal,
        tol=1e-7,
        max_cycle=100,
        max_space=30,
        nroots=min(2, len(diagonal)),
        verbose=0,
    )
    return directions[0] if curvatures[0] < _NEGATIVE_CURVATURE else None


def _rotated(solution: ScfSolution, step: np.ndarray) -> np.ndarray:
    return solution.orbitals @ expm(scf.hf.unpack_uniq_var(step, solution.occupations))


def polish(field: scf.hf.SCF, solution: ScfSolution) -> ScfSolution:
    """Converge to rounding error, so that integrals which a symmetry forbids do vanish."""
    if _needs_no_search(field, solution):
        return solution
    gradient, hessian, _ = _derivatives(field, solution)
    for _ in range(6):
        if np.linalg.norm(gradient) < 1e-12:
            break
        operator = LinearOperator((len(gradient),) * 2, hessian, dtype=float)
        # The shift keeps the step finite where turning the whole solution costs no energy.
        step = minres(operator, -gradient, shift=-1e-6, rtol=1e-6, maxiter=200)[0]
        moved = solution._replace(orbitals=_rotated(solution, step))
        new_gradient, hessian, _ = _derivatives(field, moved)
        if np.linalg.norm(new_gradient) >= np.linalg.norm(gradient):
            break
        solution, gradient = moved, new_gradient
    levels, orbitals = field.canonicalize(solution.orbitals, solution.occupations)
    return solution._replace(orbitals=np.asarray(orbitals), levels=np.asarray(levels))
