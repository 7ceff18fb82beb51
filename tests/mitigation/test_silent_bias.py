"""Noise that breaks mitigation's assumptions: the value is right, or a warning says why not."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator, noise

import differential
from differential import OpaqueSampler
from helpers import assert_within_error, estimate, ghz
from noisy_devices import exact, hopping, noisy_aer
from qiskit_derand import MitigationWarning
from qiskit_derand.mitigation.rehearsal import model as circuit_model
from qiskit_derand.runs.tasks import variants
from qiskit_derand.support.cache import Cache

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(params=["simulated", "too large to simulate"])
def either_size(request, monkeypatch):
    """No check may rest on a simulation of the state alone."""
    if request.param != "simulated":
        monkeypatch.setattr(circuit_model, "_DEAREST_STATE", 0)
        monkeypatch.setattr(variants, "_models", Cache(16))
        monkeypatch.setattr("qiskit_derand.runs.tasks.comparison._known", Cache(16))


def model_with(**errors):
    model = noise.NoiseModel(["rz", "sx", "x", "cz"])
    for gate, error in errors.items():
        model.add_all_qubit_quantum_error(error, gate)
    return model


def two_pairs(first, second, angle=1.0):
    circuit = QuantumCircuit(4).compose(hopping(angle, repeats=first), [0, 1])
    return circuit.compose(hopping(angle, repeats=second), [2, 3])


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_and_noise_on_both_paths(seed):
    case = differential.draw(seed)._replace(shots=4000)
    pair = differential.outcomes(case, differential.METHODS[seed % 3], seed)
    assert all(each.warnings or not each.is_wrong for each in pair)
    assert differential.paths_agree(case, *pair)


@pytest.mark.usefixtures("either_size")
def test_noise_that_a_bit_string_does_not_feel_on_a_device_that_reports_nothing():
    half = QuantumCircuit(2)
    half.ry(0.7, [0, 1])
    for _ in range(4):
        half.cz(0, 1)
        half.rz(0.3, [0, 1])
        half.barrier()
    error = noise.coherent_unitary_error(RZZGate(0.2).to_matrix())
    options = {"sampler": OpaqueSampler(model_with(cz=error)), "default_shots": 40_000}
    result = estimate(half.compose(half.inverse()), "IZ", mitigate_gates=True, **options)
    assert result.metadata["mitigation"]["unmitigated"] < 0.96
    assert result.metadata["mitigation"]["method"] == "zne"  # a twin would leave it as it is
    assert_within_error(result, 1, largest=0.03)


@pytest.mark.usefixtures("either_size")
def test_terms_that_decay_unequally_are_extrapolated_apart():
    circuit, observable = two_pairs(1, 41, 0.3), SparsePauliOp(["IIIZ", "IZII"])
    result = estimate(
        circuit, observable, backend=noisy_aer(), mitigate_gates="zne", default_shots=10**6
    )
    assert_within_error(result, exact(circuit, observable), largest=0.02)


@pytest.mark.usefixtures("either_size")
@pytest.mark.parametrize("method", [True, "twin", "zne"])
def test_a_dead_value_is_named_beside_a_healthy_one(method):
    with pytest.warns(MitigationWarning, match=r"^pub 0, evs\[1\]: too little signal") as caught:
        result = estimate(
            two_pairs(1, 61), ["IIXX", "XXII"], backend=noisy_aer(0.1), mitigate_gates=method
        )
    assert len(caught) == 1
    assert result.data.evs[0] == pytest.approx(np.sin(1), abs=0.1)


@pytest.mark.usefixtures("either_size")
def test_relaxation_during_a_delay_is_noise():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.delay(160)
    backend = AerSimulator(noise_model=model_with(delay=noise.phase_damping_error(0.999)))
    with pytest.warns(MitigationWarning, match="too little signal"):
        estimate(circuit, "X", backend=backend, mitigate_gates=True)


@pytest.mark.usefixtures("either_size")
def test_preparation_error_is_undone_by_a_twin_and_warned_of_under_folding():
    flips = noise.pauli_error([("X", 0.06), ("I", 0.94)])
    options = {"sampler": OpaqueSampler(model_with(reset=flips)), "default_shots": 40_000}
    assert_within_error(estimate(ghz(3), "XXX", mitigate_gates=True, **options), 1, largest=0.02)
    with pytest.warns(MitigationWarning, match="outside the range|larger than the error bar"):
        estimate(ghz(3), "XXX", mitigate_gates="zne", **options)


@pytest.mark.parametrize("method", [False, True, "zne"])
def test_a_stuck_readout_is_warned_of(method):
    model = model_with(cz=noise.depolarizing_error(0.01, 2))
    model.add_readout_error([[1, 0], [1, 0]], [1])
    options = {"sampler": OpaqueSampler(model), "mitigate_readout": True, "default_shots": 4000}
    with pytest.warns(MitigationWarning) as caught:
        estimate(hopping(0.4), ["IZ", "ZI"], mitigate_gates=method, **options)
    assert any(re.match(r"pub 0, evs\[1\]: .*(stuck|signal)", str(each.message)) for each in caught)


def test_noise_that_rewriting_a_gate_loses_is_warned_of():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.rzz(0.4, 0, 1)
    backend = AerSimulator(noise_model=model_with(rzz=noise.depolarizing_error(0.1, 2)))
    with pytest.warns(MitigationWarning, match="errors on rzz are missing"):
        estimate(circuit, "IX", backend=backend, mitigate_gates=True)


def test_a_device_that_prepares_another_state_gives_that_states_value_and_a_warning():
    turn = noise.coherent_unitary_error(np.array([[0, 1], [1, 0]]))
    options = {"sampler": OpaqueSampler(model_with(reset=turn)), "mitigate_readout": False}
    circuit = QuantumCircuit(1)
    circuit.ry(0.5, 0)
    with pytest.warns(MitigationWarning):
        result = estimate(circuit, "Z", mitigate_gates="zne", default_shots=4000, **options)
    assert_within_error(result, -np.cos(0.5))


def test_error_bars_cover_a_rare_string_of_huge_energy():
    """Selection lets through the few shots in which both bits flip."""
    options = {"backend": noisy_aer(4e-3), "symmetries": [(SparsePauliOp("ZZ"), -1)]}
    results = [
        estimate(
            hopping(0), {"IZ": 100}, mitigate_gates="twin", default_shots=1000, seed=s, **options
        )
        for s in range(30)
    ]
    pulls = np.array([(each.data.evs - 100) / each.data.stds for each in results])
    assert abs(pulls).max() < 3
    assert pulls.std() > 0.5
