import pickle

import numpy as np
import pytest
from pyscf import fci, gto, scf
from qiskit.quantum_info import Statevector, random_pauli_list, random_statevector
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.transformers import ActiveSpaceTransformer, FreezeCoreTransformer
from scipy.stats import ortho_group

from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.electrons.integrals import Integrals
from qiskit_derand.chemistry.electrons.orbitals import _canonical_orbitals
from qiskit_derand.chemistry.qubits.mapping import MAPPERS, qubit_hamiltonian
from qiskit_derand.chemistry.sparse_state import SparseState, pack_bits, pauli_expectations

H3 = [("H", (0, 0, 0)), ("H", (0.9, 0, 0)), ("H", (0.3, 1.1, 0))]


def total_energy(molecule, state):
    return state.expectation_value(molecule.hamiltonian).real + molecule.energy_offset


@pytest.mark.parametrize(
    ("name", "basis", "qubits", "electronic_energy"),
    [
        ("h2", "6-31G", 8, -1.860861),
        ("LIH", "sto-3g", 12, -8.908299),
        ("BeH2", "sto-3g", 14, -19.045050),
        ("h2o", "sto-3g", 14, -83.599430),
        ("NH3", "sto-3g", 16, -66.881299),
    ],
)
def test_named_molecules_have_the_published_energies(name, basis, qubits, electronic_energy):
    molecule = Molecule(name, basis=basis)
    assert molecule.num_qubits == qubits
    energy = molecule.ground_energy - molecule.energy_offset
    assert energy == pytest.approx(electronic_energy, abs=1e-6)


@pytest.mark.parametrize("mapping", MAPPERS)
def test_hamiltonian_equals_qiskit_natures(mapping):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(5, 3, 3))
    one_body, *factors = factors + factors.transpose(0, 2, 1)
    two_body = np.einsum("kpq,krs->pqrs", factors, factors)
    mapper = MAPPERS[mapping]()
    expected = mapper.map(ElectronicEnergy.from_raw_integrals(one_body, two_body).second_q_op())
    assert qubit_hamiltonian(Integrals(one_body, two_body, 0), mapper).equiv(expected)


@pytest.mark.parametrize("mapping", MAPPERS)
@pytest.mark.parametrize(("charge", "spin"), [(0, 1), (0, 3), (1, 0), (1, 2), (-1, 0), (2, 1)])
def test_states_have_pyscfs_energies_for_that_charge_and_spin(mapping, charge, spin):
    molecule = Molecule(H3, charge=charge, spin=spin, mapping=mapping)
    hartree_fock = scf.RHF(gto.M(atom=H3, charge=charge, spin=spin, verbose=0)).run()
    exact = fci.FCI(hartree_fock).kernel()[0]

    assert molecule.ground_energy == pytest.approx(exact)
    assert total_energy(molecule, molecule.ground_state.to_statevector()) == pytest.approx(exact)
    start = Statevector.from_label(molecule.hartree_fock)
    assert total_energy(molecule, start) == pytest.approx(hartree_fock.e_tot)
    zeros = np.zeros(molecule.ansatz.num_parameters)
    assert Statevector(molecule.ansatz.assign_parameters(zeros)).equiv(start)


@pytest.mark.parametrize(
    ("options", "transformer"),
    [
        ({"frozen_core": True}, FreezeCoreTransformer()),
        ({"active_space": (2, 2)}, ActiveSpaceTransformer(2, 2)),
        ({"active_space": (2, [1, 2, 5])}, ActiveSpaceTransformer(2, 3, [1, 2, 5])),
    ],
)
def test_active_spaces_agree_with_qiskit_nature(options, transformer):
    molecule = Molecule("LiH", **options)
    energy = transformer.transform(PySCFDriver("Li 0 0 0; H 0 0 1.548").run()).hamiltonian
    matrix = JordanWignerMapper().map(energy.second_q_op()).to_matrix().real
    assert molecule.energy_offset == pytest.approx(sum(energy.constants.values()))
    lowest = np.linalg.eigvalsh(matrix)[0]
    assert molecule.ground_energy - molecule.energy_offset == pytest.approx(lowest)


def test_ground_state_may_have_another_symmetry_than_hartree_fock():
    oxygen = [("O", (0, 0, 0)), ("O", (0, 0, 1.2))]
    molecule = Molecule(oxygen, active_space=(2, 2))
    matrix = molecule.hamiltonian.to_matrix()
    one_of_each_spin = [0b0101, 0b0110, 0b1001, 0b1010]
    lowest = np.linalg.eigvalsh(matrix[np.ix_(one_of_each_spin, one_of_each_spin)])[0]
    assert molecule.ground_energy - molecule.energy_offset == pytest.approx(lowest)
    assert int(molecule.hartree_fock, 2) not in molecule.ground_state.support


@pytest.mark.parametrize("size", [1, 2, 3])
def test_degenerate_orbitals_lose_their_sign_and_rotation(size):
    level = ortho_group.rvs(6, random_state=0)[:, :size]
    rotation = -ortho_group.rvs(size, random_state=1) if size > 1 else -np.eye(1)
    orbitals = np.array(_canonical_orbitals(level))
    np.testing.assert_allclose(_canonical_orbitals(level @ rotation), orbitals, atol=1e-12)
    np.testing.assert_allclose(orbitals.T @ orbitals, level @ level.T, atol=1e-12)


@pytest.mark.parametrize("name", ["LiH", "NH3"])
def test_hamiltonian_survives_a_change_in_rounding_noise(name):
    molecule = Molecule(name)
    shifted = Molecule([(symbol, np.add(place, 0.123)) for symbol, place in molecule.atoms])
    assert shifted.hamiltonian.paulis == molecule.hamiltonian.paulis
    np.testing.assert_allclose(shifted.hamiltonian.coeffs, molecule.hamiltonian.coeffs, atol=1e-6)


def test_large_hamiltonian_needs_no_ground_state():
    molecule = Molecule("H2O", basis="cc-pvdz")
    assert molecule.num_qubits == 48
    assert len(molecule.hamiltonian) > 100_000
    paulis = molecule.hamiltonian.paulis
    filled = np.array([bit == "1" for bit in reversed(molecule.hartree_fock)])
    diagonal = ~paulis.x.any(axis=1) * (-1) ** (paulis.z & filled).sum(axis=1)
    energy = molecule.hamiltonian.coeffs.real @ diagonal + molecule.energy_offset
    mole = gto.M(atom=list(molecule.atoms), basis="cc-pvdz", verbose=0)
    assert energy == pytest.approx(scf.RHF(mole).kernel(), abs=1e-6)
    with pytest.raises(ValueError, match="active space"):
        _ = molecule.ground_state


def test_a_molecule_can_be_sent_to_another_process():
    molecule = Molecule("H2", taper=True)
    assert pickle.loads(pickle.dumps(molecule)).hamiltonian == molecule.hamiltonian


def test_oversized_hamiltonian_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="145 orbitals and the limit is 64"):
        _ = Molecule("NH3", basis="cc-pvqz").hamiltonian


@pytest.mark.parametrize(("name", "space"), [("LiH", (2, 3)), ("NH3", (4, 4)), ("BeH2", (2, 2))])
def test_cutting_a_degenerate_level_warns(name, space):
    with pytest.warns(UserWarning, match="cuts a degenerate level"):
        _ = Molecule(name, active_space=space).hamiltonian


@pytest.mark.parametrize("space", [(2, 2), (2, 4), (2, [1, 3, 4])])
def test_whole_levels_do_not_warn(space, recwarn):
    _ = Molecule("LiH", active_space=space).hamiltonian
    assert not [each for each in recwarn if each.category is UserWarning]


def test_sparse_expectations_match_qiskits():
    support = np.array([0, 3, 5, 6, 9, 10, 12, 13])
    state = SparseState(4, support, random_statevector(8, seed=0).data)
    paulis = random_pauli_list(4, 200, seed=0, phase=False)
    expected = [state.to_statevector().expectation_value(pauli).real for pauli in paulis]
    values = pauli_expectations(state, pack_bits(paulis.x), pack_bits(paulis.z))
    np.testing.assert_allclose(values, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("geometry", "options", "cause"),
    [
        ("H3O", {}, "neither an XYZ file nor one of H2, LiH"),
        ([], {}, "at least one atom"),
        ([("H", (0, 0))], {}, "three finite numbers"),
        ("H2", {"basis": "sto-99"}, "no basis 'sto-99' for H"),
        ("H2", {"basis": "H S\n 1+1 1"}, "must be a name"),
        ([("I", (0, 0, 0))], {"basis": "def2-svp"}, "core potential"),
        ("H2O", {"basis": "ccECP-cc-pVDZ"}, "core potential"),
        ("H2", {"basis": "bfd-vdz"}, "core potential"),
        ("LiH", {"basis": "gth-szv"}, "core potential"),
        ("Na 0 0 0", {"basis": "lanl2dz"}, "core potential"),
        ("I 0 0 0", {"basis": "def2-mtzvp"}, "core potential"),
        ("H2", {"charge": 0.5}, "whole number"),
        ("H2", {"unit": "nm"}, "angstrom or bohr"),
        ("H2", {"unit": "bohr"}, "does not apply to a named molecule"),
        ([("C", (0, 0, 2 * z)) for z in range(200)], {}, "1,000 basis functions"),
        ((("H", (0, 0, z)) for z in range(10**9)), {}, "more atoms than the limit"),
        ("H2", {"mapping": "ternary"}, "unknown mapping 'ternary'"),
        ("H2", {"charge": 2}, "no electrons"),
        ("H2", {"charge": -3}, "do not fit"),
        ("H2", {"spin": 1}, "spin 1 is impossible with 2 electrons"),
        ("LiH", {"charge": 2, "frozen_core": True}, "too few to freeze"),
        ("LiH", {"active_space": (3, 3)}, "cannot hold 3 electrons"),
        ("LiH", {"active_space": (4, 4), "frozen_core": True}, "cannot hold 4 electrons"),
        ("LiH", {"active_space": (2, 6)}, "1 to 5 orbitals, not 6"),
        ("LiH", {"active_space": (2, [1, 6])}, "from 0 to 5"),
        ("LiH", {"active_space": (2, [2, 3])}, "hold 0 α and 0 β electrons"),
    ],
)
def test_bad_input_is_refused_at_once(geometry, options, cause):
    with pytest.raises(ValueError, match=cause):
        Molecule(geometry, **options)


def test_active_electrons_may_be_a_pair_that_fits_the_spin():
    assert Molecule("LiH", active_space=((1, 1), 2)).active_space == (2, [1, 2])
    assert Molecule("LiH", spin=2, active_space=([2, 0], [1, 2, 5])).num_particles == (2, 0)
    with pytest.raises(ValueError, match="pass spin=2"):
        Molecule("LiH", active_space=((2, 0), 2))
