"""Shots with their own Pauli faults, against the density matrices of Aer."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import pauli_basis
from qiskit_aer import AerSimulator, noise
from scipy.stats import chi2

from qiskit_derand.backends.aer.channels import Noise
from qiskit_derand.backends.aer.noisy_circuit import qubit_groups, readings
from qiskit_derand.backends.aer.pauli_noise import pauli_noise
from qiskit_derand.backends.aer.trajectories import PauliCircuit, Trajectories, sample_trajectories
from qiskit_derand.backends.experiment import State
from qiskit_derand.circuits.compiler import Compiler
from qiskit_derand.circuits.template import template_for
from qiskit_derand.support.bits import X, Z, unpack

ENTANGLERS = ("cz", "cx", "ecr")


def lopsided(width, rate, rng):
    """A Pauli error that tells all strings apart."""
    chances = rate * rng.dirichlet(np.full(4**width - 1, 0.3))
    return noise.pauli_error(list(zip(pauli_basis(width), [1 - rate, *chances], strict=True)))


def pauli_aer(rng):
    model = noise.NoiseModel(basis_gates=["rz", "sx", "x", "id", *ENTANGLERS])
    for name in ("rz", "sx", "x", "id", "measure"):
        model.add_all_qubit_quantum_error(lopsided(1, 0.004, rng), name)
    for name in ENTANGLERS:
        model.add_all_qubit_quantum_error(lopsided(2, 0.05, rng), name)
    return AerSimulator(noise_model=model)


def random_gates(width, rotations, rng):
    circuit = QuantumCircuit(width)
    turned = rng.choice(40, rotations, replace=False)
    for index in range(40):
        a, b = rng.choice(width, 2, replace=False).tolist()
        circuit.rz(rng.uniform(-4, 4) if index in turned else rng.integers(-4, 4) * np.pi / 2, a)
        name = rng.choice(["sx", "sx", "sx", "x", "id", *ENTANGLERS])
        getattr(circuit, name)(*((a, b) if name in ENTANGLERS else (a,)))
    return circuit


def trajectories_of(backend, circuit, qubits):
    compiler, model = Compiler(backend), Noise(backend.options.noise_model)
    ((preparation, angles),) = compiler.prepare(circuit, [np.zeros(0)])
    state = State(preparation, angles, np.array(qubits))
    groups = qubit_groups(state, model, readings(state.qubits, model, compiler, flips=False))
    template = template_for(preparation, state.qubits, compiler)
    return Trajectories(PauliCircuit([(g, pauli_noise(g)) for g in groups]), angles), template


def aer_chances(backend, template, qubits, basis):
    (row,) = template.rows(np.zeros(0), basis[None], np.zeros((1, len(basis))))
    circuit = template.circuit.assign_parameters(row).remove_final_measurements(inplace=False)
    for qubit in qubits:
        circuit.append(backend.options.noise_model._default_quantum_errors["measure"], [qubit])
    circuit.save_probabilities(qubits)
    return backend.run(circuit, method="density_matrix", shots=1).result().data()["probabilities"]


def assert_drawn_from(samples, chances):
    counts = np.bincount(samples.bits[:, 0].astype(int), samples.counts, len(chances))
    expected = chances * samples.shots + 1e-9
    assert ((counts - expected) ** 2 / expected).sum() < chi2.isf(1e-5, len(chances) - 1)


@pytest.mark.parametrize("rotations", [0, 2, 5, 10, 20, 40])
def test_shots_follow_aers_density_matrix(rotations):
    rng = np.random.default_rng(rotations)
    backend, qubits = pauli_aer(rng), [4, 0, 3, 1]
    trajectories, template = trajectories_of(backend, random_gates(5, rotations, rng), qubits)
    bases, shots = rng.integers(3, size=(6, 4), dtype=np.uint8), np.arange(6) * 1000 + 30_000
    outcomes = sample_trajectories([trajectories], bases, shots, rng)
    assert outcomes.shots.tolist() == shots.tolist()
    for index, basis in enumerate(bases):
        assert_drawn_from(outcomes.of_basis(index), aer_chances(backend, template, qubits, basis))


def test_a_wide_state_needs_only_its_rank():
    width, angle, fault = 150, 1.0, 0.002
    model = noise.NoiseModel(basis_gates=["rz", "sx", "cx"])
    model.add_all_qubit_quantum_error(noise.pauli_error([("XI", fault), ("II", 1 - fault)]), "cx")
    circuit = QuantumCircuit(width)
    circuit.ry(angle, 0)
    circuit.cx(range(width - 1), range(1, width))
    trajectories, _ = trajectories_of(AerSimulator(noise_model=model), circuit, range(width))
    assert trajectories.rank == 1

    bases, shots = np.array([[Z] * width, [X] * width], np.uint8), np.array([20_000] * 2)
    outcomes = sample_trajectories([trajectories], bases, shots, np.random.default_rng(0))
    in_z, in_x = outcomes.of_basis(0), outcomes.of_basis(1)
    means = np.average(1 - 2.0 * unpack(in_z.bits, width), axis=0, weights=in_z.counts)
    assert means == pytest.approx(np.cos(angle) * (1 - 2 * fault) ** np.arange(width), abs=0.03)
    parity = np.average((-1.0) ** unpack(in_x.bits, width).sum(axis=1), weights=in_x.counts)
    assert parity == pytest.approx(np.sin(angle), abs=0.02)
