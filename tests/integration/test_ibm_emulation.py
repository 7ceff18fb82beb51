"""The benchmark's emulation of IBM's resilience level 2, against IBM's own local mode."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2

from ibm_emulation import EmulatedJob

GATES = ["rz", "sx", "x", "cz"]
OBSERVABLE = SparsePauliOp(["ZZI", "IIZ", "XXY", "YXX", "III"], [1.0, -0.5, 1.0, 0.7, 2.0])


@pytest.fixture(scope="module")
def circuit():
    circuit = QuantumCircuit(3)
    circuit.rx(0.9, 0)
    circuit.cx([0, 1], [1, 2])
    return transpile(circuit, basis_gates=GATES, optimization_level=1)


def test_without_noise_every_fold_gives_the_exact_value(circuit):
    job = EmulatedJob(AerSimulator(), (circuit, OBSERVABLE))
    result, shots = job.run(400_000, np.random.default_rng(0), calibration_share=0.25)
    exact = Statevector(circuit).expectation_value(OBSERVABLE).real
    assert result.data.evs_noise_factors == pytest.approx([exact] * 3, abs=0.025)
    assert shots == pytest.approx(400_000, abs=20)


@pytest.mark.filterwarnings("ignore:No positive, finite standard errors")
@pytest.mark.parametrize("strategy", ["active-accum", "active"])
def test_each_fold_decays_as_in_ibms_local_mode(circuit, strategy):
    noise = NoiseModel(basis_gates=GATES)
    noise.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cz")
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), "sx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.03, 0.97]]))
    backend, pub = AerSimulator(noise_model=noise, method="density_matrix"), (circuit, OBSERVABLE)
    options = {
        "resilience_level": 2,
        "default_shots": 100_000,
        "twirling": {"strategy": strategy, "num_randomizations": 2},
        "simulator": {"seed_simulator": 1},
    }
    real = EstimatorV2(backend, options).run([pub]).result()[0].data.evs_noise_factors
    emulated, _ = EmulatedJob(backend, pub, strategy=strategy).run(
        1_000_000, np.random.default_rng(0)
    )
    assert np.ptp(real) > 0.3
    assert emulated.data.evs_noise_factors == pytest.approx(real, abs=0.025)
