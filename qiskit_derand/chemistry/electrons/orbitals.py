"""Hartree-Fock orbitals that come out the same on every run."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyscf import gto, scf
from pyscf.lib.exceptions import BasisNotFoundError, PointGroupSymmetryError

from qiskit_derand.chemistry.electrons.geometry import Atom

DEGENERACY_TOLERANCE = 1e-7
NEGLIGIBLE_COEFFICIENT = 1e-4


def build_mole(atoms: Sequence[Atom], *, basis: str, charge: int, spin: int | None) -> gto.Mole:
    """PySCF's description of a molecule. Quick: nothing is solved yet."""
    electrons = sum(atom.atomic_number for atom in atoms) - charge
    if electrons < 1:
        raise ValueError(f"a charge of {charge} leaves no electrons")
    if spin is None:
        spin = electrons % 2
    if not 0 <= spin <= electrons or (electrons - spin) % 2:
        raise ValueError(
            f"spin {spin} is impossible with {electrons} electrons: spin is the number of "
            "unpaired electrons (0 for a singlet, 1 for a doublet, 2 for a triplet)"
        )
    shells = {atom.symbol: _load_basis(basis, atom.symbol) for atom in atoms}
    options = {"atom": list(atoms), "basis": shells, "charge": charge, "spin": spin, "verbose": 0}
    try:
        mole = gto.M(symmetry=True, **options)
    except (PointGroupSymmetryError, IndexError):
        # PySCF can detect a group that coordinates rounded to a few digits then fail to obey.
        mole = gto.M(symmetry=False, **options)
    if mole.nelec[0] > mole.nao:
        raise ValueError(
            f"{electrons} electrons with spin {spin} do not fit into "
            f"the {mole.nao} orbitals of the basis {basis}"
        )
    return mole


def _load_basis(name: str, symbol: str) -> list:
    # PySCF would read anything but a plain name as a basis definition, and `eval` parts of it.
    if not re.fullmatch(r"[A-Za-z0-9+*(),_ -]+", name) or Path(name).is_file():
        raise ValueError(f"the basis must be a name such as sto-3g or 6-31g, not {name!r}")
    with warnings.catch_warnings(action="ignore"):  # An unknown name draws an advertisement.
        try:
            shells = gto.format_basis({symbol: name})[symbol]
        except (BasisNotFoundError, KeyError, OSError):
            raise ValueError(f"PySCF has no basis {name!r} for {symbol}") from None
    if gto.mole.bse_predefined_ecp(name, symbol)[1]:
        raise ValueError(f"{name} needs a core potential for {symbol}; use an all-electron basis")
    return shells


def solve_hartree_fock(mole: gto.Mole) -> scf.hf.SCF:
    """Restricted (open-shell) Hartree-Fock, its orbitals by falling occupation, then by energy."""
    solution = scf.RHF(mole).set(conv_tol=1e-11, chkfile=None).run()
    if not solution.converged:
        solution = solution.newton().run(solution.mo_coeff, solution.mo_occ, conv_tol=1e-9)
    if not solution.converged:
        raise ValueError("Hartree-Fock did not converge; check the geometry, charge and spin")

    order = np.lexsort((solution.mo_energy, -solution.mo_occ))
    energies, occupations = solution.mo_energy[order], solution.mo_occ[order]
    new_level = (np.diff(energies) > DEGENERACY_TOLERANCE) | (np.diff(occupations) != 0)
    levels = np.split(np.asarray(solution.mo_coeff)[:, order], np.flatnonzero(new_level) + 1, 1)
    orbitals = [orbital for level in levels for orbital in _canonical_orbitals(level)]
    return solution.set(mo_coeff=np.column_stack(orbitals), mo_energy=energies, mo_occ=occupations)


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
