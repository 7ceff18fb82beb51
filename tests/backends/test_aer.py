"""Aer with and without noise, and sampling from a saved state."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import (
    BELL_TEST,
    assert_within_error,
    estimate,
    ghz,
    rotation,
)
from problems import random_ansatz_state
from qiskit_derand.backends.aer.statevector import sample_statevector
from qiskit_derand.support.bits import labels


def test_resets_and_mid_circuit_measurements_are_sampled_anew_for_each_shot():
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.reset(2)
    circuit.measure_all()
    assert_within_error(estimate(circuit, ["IZZ", "IIZ", "IIX", "ZII"]), [1, 0, 0, 1])


def test_a_noise_model_is_honoured():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), "x")
    circuit = QuantumCircuit(1)
    circuit.x(0)
    assert_within_error(estimate(circuit, "Z", backend=AerSimulator(noise_model=noise)), -0.8)


def test_idle_qubits_are_not_measured():
    class Inspecting(AerSampler):
        def run(self, pubs, *, shots=None):
            assert pubs[0][0].count_ops()["measure"] == 1
            return super().run(pubs, shots=shots)

    for sampler in (None, Inspecting()):
        assert estimate(QuantumCircuit(100), "Z" + "I" * 99, sampler=sampler).data.evs == 1


def test_wide_circuits_need_no_state_vector():
    observable = SparsePauliOp(["X" * 130, "Z" + "I" * 128 + "Z", "YY" + "X" * 128], [1, 2, 4])
    assert estimate(ghz(130), observable, default_shots=300).data.evs == pytest.approx(-1)
    shallow = QuantumCircuit(70)
    shallow.ry(0.6, range(0, 70, 2))
    shallow.crx(np.pi, range(0, 70, 2), range(1, 70, 2))
    pairs = [(letters, [q, q + 1], 1) for q in range(0, 70, 2) for letters in ("XY", "IZ")]
    result = estimate(shallow, SparsePauliOp.from_sparse_list(pairs, 70), default_shots=1000)
    assert_within_error(result, 35 * (np.cos(0.6) - np.sin(0.6)))


def test_the_preparation_is_simulated_once_for_pilot_and_all_bases():
    class CountingAer(AerSimulator):
        simulated = 0

        def run(self, circuits, **options):
            CountingAer.simulated += len(circuits)
            return super().run(circuits, **options)

    assert estimate(ghz(2), BELL_TEST, backend=CountingAer()).metadata["num_bases"] >= 3
    assert CountingAer.simulated == 1


def test_state_vector_samples_follow_the_born_rule():
    state, qubits, shots = random_ansatz_state(5, 0), np.array([3, 0, 4]), 100_000
    bases = np.array([[0, 1, 2], [1, 1, 0], [2, 2, 2]], np.uint8)
    rng = np.random.default_rng(0)
    outcomes = sample_statevector(state.data, qubits, bases, np.full(3, shots), rng)
    for index, basis in enumerate(labels(bases)):
        expected = state.evolve(rotation(basis), qubits.tolist()).probabilities(qubits.tolist())
        samples = outcomes.of_basis(index)
        seen = np.bincount(samples.bits[:, 0].astype(int), samples.counts, 8) / shots
        assert (abs(seen - expected) < 4 * np.sqrt(expected / shots)).all()
