"""The quick paths on noisy Aer, against Aer itself, which runs every row."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate, efficient_su2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, random_unitary
from qiskit_aer import AerSimulator, noise
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import estimate, ghz
from noisy_devices import HOPPING, hopping, noisy_aer
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.backends.aer.choice import rehearsal_seconds

PAULIS = ["IIZ", "IXI", "YII", "ZZI", "XIX", "IYZ", "XYZ"]


def everything():
    """Each way that a noise model can attach an error."""
    model = noise.NoiseModel(basis_gates=["rz", "sx", "x", "cx", "ccx", "ry"])
    lopsided = noise.amplitude_damping_error(0.2).tensor(noise.phase_damping_error(0.3))
    model.add_all_qubit_quantum_error(lopsided, "cx")
    model.add_quantum_error(noise.pauli_error([("XI", 0.2), ("II", 0.8)]), "cx", [0, 1], False)
    model.add_all_qubit_quantum_error(
        noise.coherent_unitary_error(random_unitary(2, 1) ** 0.1), "sx"
    )
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 3), "ccx")
    model.add_all_qubit_quantum_error(noise.reset_error(0.3), "marked")
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.1), ["measure", "reset"])
    model.add_all_qubit_readout_error([[0.97, 0.03], [0.1, 0.9]])
    model.add_readout_error([[0.8, 0.2], [0.05, 0.95]], [1], False)
    circuit = QuantumCircuit(3, 1)
    circuit.ry(0.7, [0, 1])
    circuit.append(XGate(label="marked"), [2])
    circuit.cx(0, 1)
    circuit.cx(2, 1)
    circuit.reset(0)
    circuit.ry(1.9, 0)
    circuit.measure(1, 0)
    circuit.ccx(0, 1, 2)
    circuit.sx([0, 1, 2])
    return AerSimulator(noise_model=model, method="density_matrix"), circuit


def relaxing():
    """A device's own noise, with a long wait."""
    circuit = efficient_su2(3, reps=1).assign_parameters(np.arange(12.0))
    circuit.delay(300_000, 0)
    return AerSimulator.from_backend(GenericBackendV2(4, seed=0)), circuit


def assert_same(fast, rows):
    assert np.all(
        abs(fast.data.evs - rows.data.evs) < 4.5 * np.hypot(fast.data.stds, rows.data.stds)
    )


@pytest.mark.parametrize("case", [everything, relaxing])
@pytest.mark.parametrize("mitigate_readout", [False, True])
def test_no_noise_is_lost(case, mitigate_readout):
    backend, circuit = case()
    options = {"mitigate_readout": mitigate_readout, "default_shots": 60_000}
    job = DerandomizedEstimator(backend, seed=0, **options).run([(circuit, PAULIS)])
    rows = estimate(circuit, PAULIS, sampler=AerSampler.from_backend(backend), **options)
    assert_same(job.result()[0], rows)
    assert job.provider_job_ids == []


@pytest.mark.parametrize("method", ["twin", "zne"])
def test_the_exact_average_of_twirls_is_what_rows_approach(method):
    backend = noisy_aer(0.01, misread=0.01, overshoot=0.2)
    pub, options = (hopping(0.5), HOPPING), {"mitigate_gates": method, "default_shots": 60_000}
    fast = estimate(*pub, backend=backend, **options)
    rows = estimate(*pub, sampler=AerSampler.from_backend(backend), **options)
    assert_same(fast, rows)
    unmitigated = [each.metadata["mitigation"]["unmitigated"] for each in (fast, rows)]
    assert unmitigated[0] == pytest.approx(unmitigated[1], abs=0.02)


def test_what_has_no_quick_method_runs_as_rows():
    steered = QuantumCircuit(2, 1)
    steered.measure(0, 0)
    with steered.if_test((0, 0)):
        steered.x(1)
    for circuit in (ghz(13), steered):
        estimator = DerandomizedEstimator(noisy_aer(overshoot=0.1), default_shots=50)
        job = estimator.run([(circuit, "Z" * circuit.num_qubits)])
        assert job.result()[0].metadata["shots"] == 50
        assert len(job.provider_job_ids) == 1


def test_a_noise_model_set_later_is_honoured():
    backend = AerSimulator()
    estimator, pub = DerandomizedEstimator(backend, seed=0), (ghz(2), SparsePauliOp("ZZ"))
    assert estimator.run([pub]).result()[0].data.evs == 1
    backend.set_options(noise_model=noisy_aer(0.2).options.noise_model)
    assert estimator.run([pub]).result()[0].data.evs == pytest.approx(0.8, abs=0.03)


def test_a_noise_model_changed_in_place_is_honoured():
    backend, pub = noisy_aer(0.2), (ghz(2), SparsePauliOp("ZZ"))
    estimator = DerandomizedEstimator(backend, seed=0)
    assert estimator.run([pub]).result()[0].data.evs == pytest.approx(0.8, abs=0.03)
    backend.options.noise_model.add_readout_error([[0.75, 0.25], [0.25, 0.75]], [0])
    assert estimator.run([pub]).result()[0].data.evs == pytest.approx(0.4, abs=0.03)


@pytest.mark.filterwarnings("ignore::qiskit_derand.MitigationWarning")
def test_a_wide_twirled_circuit_needs_no_rows():
    width, fault = 40, 0.01
    circuit = QuantumCircuit(width)
    circuit.ry(0.4, 0)
    circuit.cx(range(width - 1), range(1, width))
    options = {"mitigate_gates": "zne", "default_shots": 200_000, "seed": 0}
    estimator = DerandomizedEstimator(noisy_aer(fault, overshoot=1e-3), **options)
    job = estimator.run([(circuit, "Z" + "I" * (width - 1))])
    (result,) = job.result()
    raw = result.metadata["mitigation"]["unmitigated"]
    assert raw == pytest.approx(np.cos(0.4) * (1 - fault) ** (width - 1), abs=0.01)
    assert result.data.evs == pytest.approx(np.cos(0.4), abs=0.02)
    assert job.provider_job_ids == []


def test_qubits_that_no_gate_joins_are_simulated_apart():
    backend, width = noisy_aer(0.05, misread=0.02, overshoot=0.3), 16
    one = estimate(hopping(0.7), ["ZZ", "XX"], backend=backend, default_shots=10**6).data.evs
    observables = ["ZZ" + "I" * (width - 2), "XX" + "I" * (width - 4) + "ZZ", "Z" * width]
    estimator = DerandomizedEstimator(backend, default_shots=200_000, seed=0)
    job = estimator.run([(hopping(0.7, width // 2), observables)])
    expected = [one[0], one[0] * one[1], one[0] ** 8]
    assert job.result()[0].data.evs == pytest.approx(expected, abs=0.015)
    assert job.provider_job_ids == []


def test_a_long_wait_is_announced_before_it_begins():
    circuit = efficient_su2(24, reps=3).assign_parameters(np.arange(192.0))
    estimator = DerandomizedEstimator(noisy_aer(overshoot=0.1), default_shots=10_000)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        job = estimator.run([(circuit, "Z" * 24)])
        with pytest.raises(UserWarning, match=r"noisy shots will take about [\d,]+ (hours|days)"):
            job.result()
    assert job.provider_job_ids == []


def test_the_wait_can_be_asked_for():
    backend, circuit = noisy_aer(overshoot=0.1), ghz(26)
    circuit.ry(0.3, 0)
    assert rehearsal_seconds(backend, circuit, [], 10**5) < 1
    assert rehearsal_seconds(backend, circuit, [], 10**5, mitigate_gates=False) > 86_400


def test_noise_on_id_survives_twirling():
    model = noise.NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 1), "id")
    circuit = QuantumCircuit(1)
    circuit.id(0)
    circuit.ry(0.6, 0)
    circuit.id(0)
    backend, options = AerSimulator(noise_model=model), {"default_shots": 400_000}
    result = estimate(circuit, "Z", backend=backend, mitigate_gates="zne", **options)
    raw = result.metadata["mitigation"]["unmitigated"]
    assert raw == pytest.approx(0.9**2 * np.cos(0.6), abs=0.01)
    assert result.data.evs == pytest.approx(np.cos(0.6), abs=0.01)
