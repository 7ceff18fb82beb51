"""The two-qubit reduction, tapering, and the symmetries that remain."""

from functools import cache

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from qiskit.quantum_info import Statevector
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import ParityMapper

from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.optimizer import sweep
from qiskit_derand.chemistry.vqe import exact_energy

MAPPINGS = ["jw", "parity", "bk"]
REDUCTIONS = [{}, {"two_qubit_reduction": True}, {"taper": True}]
# Atoms, spin, active electrons and orbitals, and the qubits that each reduction leaves.
CASES = {
    "H2": ("H 0 0 0; H 0 0 0.74", 0, (2, 2), (4, 2, 1)),
    "H3": ("H 0 0 0; H 0.9 0 0; H 0.3 1.1 0", 1, (3, 3), (6, 4, 4)),
    "water": ("O 0 0 0; H 0.769 0 0.683; H -0.769 0 0.683", 0, (4, 4), (8, 6, 4)),
    "triplet": ("C 0 0 0; H 0.99 0 0.42; H -0.99 0 0.42", 2, (4, 4), (8, 6, 4)),
    "He": ("He 0 0 0", 0, (2, 1), (2, 1, 1)),
}


@cache
def pyscf_energies(case):
    atoms, spin, (electrons, orbitals), _ = CASES[case]
    field = scf.RHF(gto.M(atom=atoms, spin=spin, verbose=0)).run(conv_tol=1e-12)
    return field.e_tot, mcscf.CASCI(field, orbitals, electrons).kernel()[0]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("reduction", range(3), ids=["whole", "two qubits", "tapered"])
def test_energies_states_and_symmetries_match(case, mapping, reduction):
    atoms, spin, space, qubits = CASES[case]
    options = {"spin": spin, "active_space": space, "mapping": mapping, **REDUCTIONS[reduction]}
    molecule = Molecule(atoms, **options)
    hartree_fock, exact = (energy - molecule.energy_offset for energy in pyscf_energies(case))
    hamiltonian = molecule.hamiltonian
    assert hamiltonian.num_qubits == molecule.num_qubits == qubits[reduction]

    start = Statevector.from_label(molecule.hartree_fock)
    assert start.expectation_value(hamiltonian) == pytest.approx(hartree_fock, abs=1e-6)
    ground = molecule.ground_state.to_statevector()
    assert ground.expectation_value(hamiltonian) == pytest.approx(exact, abs=1e-6)
    assert molecule.ground_energy - molecule.energy_offset == pytest.approx(exact, abs=1e-6)

    angles = np.random.default_rng(0).uniform(-3, 3, molecule.ansatz.num_parameters)
    state = Statevector(molecule.ansatz.assign_parameters(angles))
    whole = Molecule(atoms, spin=spin, active_space=space) if reduction else molecule
    assert exact_energy(molecule, angles) == pytest.approx(exact_energy(whole, angles), abs=1e-7)
    selected = np.full(2**molecule.num_qubits, True)
    for operator, value in molecule.symmetries:
        assert not operator.paulis.x.any()
        selected &= np.isclose(operator.to_matrix().diagonal(), value)
    assert state.probabilities()[selected].sum() == pytest.approx(1)
    if case != "He":  # Its last qubit is kept although it is fixed.
        matrix = hamiltonian.to_matrix()[np.ix_(selected, selected)]
        assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_symmetries_of_h2_allow_only_its_two_determinants(mapping):
    molecule = Molecule("H2", mapping=mapping)
    assert [value for _, value in molecule.symmetries][:2] == [1, 1]
    holds = [operator.to_matrix().diagonal() == value for operator, value in molecule.symmetries]
    assert len(holds) == 5
    assert np.flatnonzero(np.all(holds, axis=0)).tolist() == molecule.ground_state.support.tolist()


@pytest.mark.parametrize(("atoms", "spin"), [case[:2] for case in (CASES["H2"], CASES["H3"])])
def test_the_parity_reduction_is_qiskit_natures(atoms, spin):
    problem = PySCFDriver(atoms, spin=spin).run()
    expected = ParityMapper(problem.num_particles).map(problem.hamiltonian.second_q_op())
    ours = Molecule(problem, mapping="parity", two_qubit_reduction=True).hamiltonian
    np.testing.assert_allclose(ours.to_matrix(), expected.to_matrix(), atol=1e-7)


def test_the_search_works_on_a_tapered_ansatz():
    molecule = Molecule("H2", basis="6-31g", taper=True)
    angles = np.zeros(molecule.ansatz.num_parameters)
    for _ in range(2):
        angles = sweep(lambda rows: [exact_energy(molecule, row) for row in rows], angles)
    assert exact_energy(molecule, angles) == pytest.approx(molecule.ground_energy, abs=2e-5)


def test_tapering_away_the_ground_state_warns():
    oxygen = {"geometry": "O 0 0 0; O 0 0 1.2", "active_space": (2, 2)}
    tapered = Molecule(**oxygen, taper=True)
    with pytest.warns(UserWarning, match="another symmetry"):
        assert tapered.ground_energy > Molecule(**oxygen).ground_energy + 0.01
    lowest = np.linalg.eigvalsh(tapered.hamiltonian.to_matrix())[0]
    assert tapered.ground_energy == pytest.approx(lowest + tapered.energy_offset)


def test_a_degenerate_ground_state_survives_tapering(recwarn):
    whole, tapered = (Molecule("O 0 0 0; H 0 0 0.97", taper=taper) for taper in (False, True))
    state = tapered.ground_state.to_statevector()
    energy = state.expectation_value(tapered.hamiltonian).real + tapered.energy_offset
    assert energy == pytest.approx(whole.ground_energy)
    assert not [each for each in recwarn if each.category is UserWarning]
