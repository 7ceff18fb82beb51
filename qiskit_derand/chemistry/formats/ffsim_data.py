"""Take over ffsim's ``MolecularData``, without importing ffsim."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from pyscf import ao2mo

from qiskit_derand.chemistry.electrons.given_orbitals import FixedOrbitals
from qiskit_derand.chemistry.electrons.integrals import Integrals, check_orbital_count
from qiskit_derand.chemistry.electrons.system import (
    MolecularSystem,
    MoleculeSettings,
    system_of_integrals,
)

if TYPE_CHECKING:
    from ffsim import MolecularData

_NAME = "MolecularData"
_TOLERANCE = 1e-7  # In Hartree.


def is_molecular_data(source: object) -> "TypeGuard[MolecularData]":
    """Whoever has such an object has imported ffsim already."""
    return isinstance(source, getattr(sys.modules.get("ffsim"), _NAME, ()))


def read_molecular_data(data: "MolecularData", given: MoleculeSettings) -> MolecularSystem:
    """The data's integrals. Orbitals keep their order and signs, so that ffsim's circuits fit."""
    check_orbital_count(data.norb)
    alpha, beta = map(int, data.nelec)
    if alpha < beta:
        raise ValueError(f"the {_NAME} has nelec={data.nelec}; put the larger number first")
    one_body, two_body = np.asarray(data.one_body_integrals), np.asarray(data.two_body_integrals)
    if one_body.shape != (data.norb,) * 2:
        raise ValueError(
            f"the one-body integrals have the shape {one_body.shape}, not (norb, norb)"
        )
    if not all(np.allclose(each.imag, 0, 0, _TOLERANCE) for each in (one_body, two_body)):
        raise ValueError(f"the {_NAME} has complex integrals; only real ones can be read")
    one_body = one_body.real.astype(float)
    two_body = ao2mo.restore(1, np.array(two_body.real, float, order="C"), data.norb)
    twins = [(one_body, one_body.T), (two_body, two_body.T), (two_body, two_body.swapaxes(0, 1))]
    if not all(np.allclose(a, b, 0, _TOLERANCE) for a, b in twins):
        raise ValueError(f"the {_NAME}'s integrals lack the symmetry of real orbitals")

    integrals = Integrals(one_body, two_body, float(data.core_energy))
    # Its atoms are not taken: they may be in Bohr or in Ångström, and it does not say which.
    stated = MoleculeSettings(spin=alpha - beta)
    system = system_of_integrals(_NAME, (), integrals, alpha + beta, given, stated, _NAME)
    return replace(system, orbitals=FixedOrbitals(integrals, system.filling.electrons))
