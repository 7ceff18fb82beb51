"""The density-matrix path against Aer itself, which runs every row."""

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
