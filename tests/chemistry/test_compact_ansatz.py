"""The compact ansatz against Qiskit Nature's own operators, on every mapping and wiring."""

import itertools

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp
from scipy.sparse.linalg import expm_multiply

from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.compact.determinants import DeterminantSpace
from qiskit_derand.chemistry.compact.placement import in_device_gates, placed
from qiskit_derand.chemistry.compact.ranking import rank_excitations
from qiskit_derand.chemistry.compact.swaps import with_swaps
from qiskit_derand.chemistry.compact.synthesis import synthesize
from qiskit_derand.chemistry.compact.trees import on_a_tree
from qiskit_derand.chemistry.vqe import exact_energy

H4 = "H 0 0 0; H 0 0 1.8; H 0 0 3.6; H 0 0 5.4"


def shuffled(space, count, seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(space.excitations))[:count]
    return [space.excitations[index] for index in order], rng.normal(size=len(order))


def by_matrices(molecule, excitations, angles):
    """The state in the Jordan-Wigner mapping, from the exponentials of sparse matrices."""
    state = Statevector.from_label(molecule.hartree_fock).data
    for (occupied, virtual), angle in zip(excitations, angles, strict=True):
        label = " ".join([*(f"+_{m}" for m in virtual), *(f"-_{m}" for m in occupied)])
        move = FermionicOp({label: angle}, num_spin_orbitals=molecule.num_qubits)
        generator = JordanWignerMapper().map(move - move.adjoint())
        state = expm_multiply(generator.to_matrix(sparse=True), state)
    return Statevector(state)


def energy_of(molecule, network, angles):
    packed = network.on({wire: index for index, wire in enumerate(network.wires)})
    state = Statevector(packed.circuit(molecule.hartree_fock).assign_parameters(angles))
    return state.expectation_value(molecule.hamiltonian, packed.outputs).real


@pytest.mark.parametrize("spin", [0, 2])
def test_the_gates_are_exactly_the_fermionic_excitations(spin):
    molecule = Molecule(H4, spin=spin)
    space = DeterminantSpace(molecule)
    for seed in range(4):
        excitations, angles = shuffled(space, 12, seed)
        circuit = synthesize(space, excitations, seed).circuit(molecule.hartree_fock)
        assert Statevector(circuit.assign_parameters(angles)) == by_matrices(
            molecule, excitations, angles
        )


@pytest.mark.parametrize(
    "options",
    [
        {"mapping": "bk"},
        {"mapping": "parity", "two_qubit_reduction": True},
        {"taper": True},
        {"mapping": "bk", "taper": True},
    ],
)
def test_every_mapping_gives_the_same_energy(options):
    plain, molecule = Molecule(H4, charge=1), Molecule(H4, charge=1, **options)
    space = DeterminantSpace(molecule)
    excitations, angles = shuffled(space, 8, 0)
    expected = by_matrices(plain, excitations, angles).expectation_value(plain.hamiltonian)
    network = synthesize(space, excitations, 0)
    assert energy_of(molecule, network, angles) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("geometry", "share"), [("LiH", 0.95), (H4, 0.9), ("O 0 0 0; H 0 0 0.97", 0.9)]
)
def test_eight_excitations_hold_most_of_the_correlation_energy(geometry, share, monkeypatch):
    molecule = Molecule(geometry)
    with monkeypatch.context() as patch:
        patch.delattr(Molecule, "_ground")
        space = DeterminantSpace(molecule)
        excitations, angles, gains, _ = zip(
            *itertools.islice(rank_excitations(space), 8), strict=True
        )
    network = synthesize(space, excitations, 0)
    circuit = network.circuit(molecule.hartree_fock)
    hartree_fock = exact_energy(molecule, np.zeros(8), circuit)
    gained = hartree_fock - exact_energy(molecule, angles, circuit)
    assert gained > share * (hartree_fock - molecule.ground_energy)
    assert gained == pytest.approx(sum(gains), abs=1e-5)
    assert network.num_cnots <= 4 * 8


@pytest.mark.parametrize(
    "wiring", [CouplingMap.from_heavy_hex(3), CouplingMap.from_line(8), CouplingMap.from_grid(3, 3)]
)
def test_routing_keeps_the_state_and_joins_only_neighbours(wiring):
    molecule = Molecule(H4)
    space = DeterminantSpace(molecule)
    for seed in range(3):
        excitations, angles = shuffled(space, 6, seed)
        network = synthesize(space, excitations, seed)
        for routed in with_swaps(network, wiring, seed), on_a_tree(network, wiring, seed, 200):
            pairs = {gate.wires for gate in routed.gates if len(gate.wires) == 2}
            assert pairs <= set(wiring.get_edges())
            expected = energy_of(molecule, network, angles)
            assert energy_of(molecule, routed, angles) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("entangler", ["cz", "ecr"])
def test_placement_avoids_broken_gates_and_keeps_fixed_angles_clifford(entangler):
    wiring = CouplingMap.from_line(20, bidirectional=False)
    gates = ["rz", "sx", "x", entangler]
    target = GenericBackendV2(20, gates, coupling_map=wiring, seed=0).target
    for first in (3, 8, 18):
        broken = InstructionProperties(duration=1e-7, error=1.0)
        target.update_instruction_properties(entangler, (first, first + 1), broken)
    molecule = Molecule(H4)
    space = DeterminantSpace(molecule)
    network = placed(space, shuffled(space, 4, 0)[0], target, tries=2)
    assert all(9 <= wire <= 18 for gate in network.gates for wire in gate.wires)
    circuit = in_device_gates(network.circuit(molecule.hartree_fock, 20), target)
    assert circuit.count_ops()[entangler] <= network.num_cnots
    for step in circuit.data:
        on = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        assert target.instruction_supported(step.name, on)
        if step.name == "rz" and not step.is_parameterized():
            assert np.sin(2 * step.params[0]) == pytest.approx(0, abs=1e-9)
