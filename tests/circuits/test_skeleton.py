"""Clifford frames, skeletons and folds, against Qiskit's operators."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Clifford, Operator, Pauli, Statevector
from scipy.linalg import expm

from noisy_devices import twirled
from qiskit_derand.circuits.clifford import CliffordFrame, sign_of
from qiskit_derand.circuits.folding import HALF_FOLDED, SCALES, folded
from qiskit_derand.circuits.skeleton import QUARTER, nearest_skeleton, split


def matrix(pauli, width=3):
    x, z = ([bool(bits >> qubit & 1) for qubit in range(width)] for bits in pauli[:2])
    return sign_of(pauli) * Pauli((z, x)).to_matrix()


@pytest.mark.parametrize("seed", range(5))
def test_a_frame_is_the_inverse_of_qiskits_clifford(seed):
    rng, circuit, frame = np.random.default_rng(seed), QuantumCircuit(3), CliffordFrame(3)
    for name in rng.choice(["s", "sx", "x", "cz", "cx", "ecr"], 30):
        on = rng.permutation(3)[: 1 + (name in ("cz", "cx", "ecr"))].tolist()
        getattr(circuit, name)(*on)
        frame.apply(name, on)
    for qubit in range(3):
        for letter, images in (("X", frame.x), ("Z", frame.z)):
            start = Pauli(letter).apply_layout([qubit], 3).evolve(Clifford(circuit))
            assert matrix(images[qubit]) == pytest.approx(start.to_matrix())


@pytest.mark.parametrize("carries", [False, True])
@pytest.mark.parametrize("which", ["rotations", "merged"])
def test_a_skeleton_after_its_rotations_is_the_circuit(carries, which):
    circuit = efficient_su2(3, reps=2).assign_parameters(np.arange(18.0))
    for angle in (0.7, 0.9):
        circuit.rz(angle, 0)
        circuit.cz(0, 1)
    base, angles, _ = twirled(circuit)
    skeleton = split(base.twirl.steps, 3, angles, base.is_variable, carries)
    unitary = np.eye(8)
    for each in getattr(skeleton, which):
        unitary = expm(-0.5j * each.angle * matrix(each.axis)) @ unitary
    clifford = base.preparation.circuit.assign_parameters(QUARTER * skeleton.quarters)
    assert Operator(Operator(clifford).data @ unitary).equiv(circuit)
    assert len(skeleton.merged) < len(skeleton.rotations)


@pytest.mark.parametrize("is_blocked", [False, True])
def test_a_clifford_gate_cut_into_pieces_still_leaves_its_bit_string(is_blocked):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    for angle in (0.7, 0.6, np.pi - 1.3):
        circuit.rz(angle, 0)
        circuit.rx(0.01 * is_blocked, 0)
        circuit.cz(0, 1)
    circuit.h(0)
    base, angles, _ = twirled(circuit)
    skeleton = nearest_skeleton(base.twirl.steps, 3, angles, base.is_variable, range(3))
    twin = base.preparation.circuit.assign_parameters(QUARTER * skeleton.quarters)
    assert skeleton.bit_string(range(3)).tolist() == [True, False, False]
    assert Statevector(twin).probabilities()[1] == pytest.approx(1)


def test_an_entangled_clifford_state_has_no_bit_string():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    base, angles, _ = twirled(circuit)
    assert split(base.twirl.steps, 2, angles, base.is_variable).bit_string([0, 1]) is None


def test_half_folds_keep_the_unitary_and_between_them_double_every_entangler():
    circuit = efficient_su2(3, reps=9).assign_parameters(np.arange(60.0))
    base, angles, compiler = twirled(circuit)
    counts = []
    for scale in HALF_FOLDED:
        variant = folded(base, scale, compiler)
        bound = variant.preparation.circuit.assign_parameters(variant.angles(angles))
        assert Operator(bound).equiv(circuit)
        counts.append(bound.count_ops()["cz"])
    assert sum(counts) == 2 * 2 * 18
    assert min(counts) > 1.6 * 18


@pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)
def test_a_wait_in_the_ground_state_is_not_repeated(scale):
    circuit = QuantumCircuit(1)
    circuit.delay(80, 0)
    circuit.h(0)
    base, _, compiler = twirled(circuit)
    assert folded(base, scale, compiler).preparation.circuit.count_ops()["delay"] == 1
