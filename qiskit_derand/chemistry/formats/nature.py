"""Take over a Qiskit Nature ``ElectronicStructureProblem``, transformed or not."""

import numpy as np
from qiskit_nature.second_q.operators import PolynomialTensor
from qiskit_nature.second_q.operators.symmetric_two_body import SymmetricTwoBodyIntegrals, unfold
from qiskit_nature.second_q.problems import ElectronicBasis, ElectronicStructureProblem
from qiskit_nature.units import DistanceUnit

from qiskit_derand.chemistry.electrons.geometry import Atom, formula, make_atom
from qiskit_derand.chemistry.electrons.integrals import (
    Integrals,
    UnrestrictedIntegrals,
    check_orbital_count,
)
from qiskit_derand.chemistry.electrons.system import (
    MolecularSystem,
    MoleculeSettings,
    system_of_integrals,
)
from qiskit_derand.chemistry.electrons.unrestricted import without_needless_spin
from qiskit_derand.chemistry.formats.xyz import in_angstrom
from qiskit_derand.chemistry.formats.xyz_columns import parse_element

_TOLERANCE = 1e-7  # In Hartree.


def read_problem(problem: ElectronicStructureProblem, given: MoleculeSettings) -> MolecularSystem:
    """The problem's own integrals and constants. Nothing is computed again from its geometry."""
    if problem.basis == ElectronicBasis.AO:
        raise ValueError("the problem is in atomic orbitals; transform it to the MO basis")
    if problem.num_particles is None:
        raise ValueError("the problem has no num_particles; set them")
    alpha, beta = map(int, problem.num_particles)
    integrals, atoms = _integrals(problem), _atoms(problem)
    if alpha < beta and isinstance(integrals, UnrestrictedIntegrals):
        integrals = integrals.with_spins_exchanged()
    charge = None if problem.molecule is None else int(problem.molecule.charge)
    stated = MoleculeSettings(charge=charge, spin=abs(alpha - beta))
    name = formula(atoms) or "problem"
    return system_of_integrals(name, atoms, integrals, alpha + beta, given, stated, "problem")


def _atoms(problem: ElectronicStructureProblem) -> list[Atom]:
    if (molecule := problem.molecule) is None:
        return []
    atoms = [
        make_atom(parse_element(symbol), position)
        for symbol, position in zip(molecule.symbols, molecule.coords, strict=True)
        if not symbol.upper().startswith(("X-", "GHOST"))
    ]
    return in_angstrom(atoms, "bohr" if molecule.units == DistanceUnit.BOHR else None)


def _integrals(problem: ElectronicStructureProblem) -> Integrals:
    energy = problem.hamiltonian
    blocks, size = energy.electronic_integrals, energy.register_length
    if not size:
        raise ValueError("the problem has no integrals")
    check_orbital_count(size)
    one_body, two_body = _arrays(blocks.alpha, size)
    constants = [*energy.constants.values(), blocks.alpha.get("", 0.0), blocks.beta.get("", 0.0)]
    offset = float(sum(np.real(np.asarray(constant)) for constant in constants))
    if not blocks.beta.is_empty():
        one_body_beta, two_body_beta = _arrays(blocks.beta, size)
        _, mixed = _arrays(blocks.beta_alpha, size)
        mixed = mixed.T  # Nature puts the β orbitals first.
        return without_needless_spin(
            UnrestrictedIntegrals(one_body, two_body, offset, one_body_beta, two_body_beta, mixed)
        )
    return Integrals(one_body, two_body, offset)


def _arrays(block: PolynomialTensor, size: int) -> tuple[np.ndarray, np.ndarray]:
    """One spin block as dense, real arrays in chemists' order."""
    if unknown := set(block) - {"", "+-", "++--"}:
        raise ValueError(
            f"the problem has terms of the kind {min(unknown)!r}, beyond two electrons"
        )
    one_body, two_body = np.zeros((size,) * 2), np.zeros((size,) * 4)
    if "+-" in block:
        one_body = _dense(block["+-"])
    if isinstance(block.get("++--"), SymmetricTwoBodyIntegrals):
        two_body = _dense(unfold(block["++--"]))
    elif "++--" in block:
        # Nature's operator is Σ t[p, q, r, s] a†p a†q a_r a_s, unless the tensor reorders it.
        two_body = np.einsum(
            f"{''.join(block['++--']._reverse_label_template('pqrs'))}->psqr", _dense(block["++--"])
        )
    twins = [(one_body, one_body.T), (two_body, two_body.swapaxes(0, 1))]
    if not all(np.allclose(a.real, b, 0, _TOLERANCE) for a, b in twins):
        raise ValueError("the problem's integrals lack the symmetry of real orbitals")
    return one_body.real, two_body.real


def _dense(tensor: SymmetricTwoBodyIntegrals) -> np.ndarray:
    array = tensor.array
    return np.array(array.todense() if hasattr(array, "todense") else array)
