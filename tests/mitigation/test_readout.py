"""Readout mitigation: its bias, its error bar and its calibration."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp, Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_mitigation import TREX

from exact import moments
from helpers import PUB, assert_within_error, estimate, ghz
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule
from qiskit_derand.mitigation.readout import ReadoutCalibration
from qiskit_derand.runs import memory
from stand_ins import Watched, misreading_aer

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:qiskit_derand")


def test_mitigation_is_on_by_default_for_ibm_devices_only():
    zero = (QuantumCircuit(4), SparsePauliOp("ZZZZ"))
    assert_within_error(estimate(*zero, backend=FakeManilaV2()), 1)
    assert estimate(*zero, backend=FakeManilaV2(), mitigate_readout=False).data.evs < 0.97
    assert estimate(*zero, backend=misreading_aer()).data.evs < 0.8


def test_mitigated_energies_are_unbiased_with_honest_error_bars():
    # XZZX has a ghost, XIIX, whose weights cancel only if it is corrected too.
    operator = Molecule("H2").hamiltonian + SparsePauliOp(["XZZX", "IXXI", "IYYI"], 0.3)
    circuit = QuantumCircuit(4)
    circuit.x(1)
    circuit.ry(0.8, 0)
    circuit.cx(0, 3)
    options = {"backend": misreading_aer(), "default_shots": 2048, "mitigate_readout": True}
    results = [estimate(circuit, operator, seed=seed, **options) for seed in range(60)]
    assert not any(result.metadata["bias_bound"] for result in results)
    errors = np.array([r.data.evs for r in results]) - moments(operator, Statevector(circuit))[0]
    assert abs(errors.mean()) < 3.5 * errors.std() / 60**0.5
    assert 0.6 < np.mean([r.data.stds**2 for r in results]) / np.mean(errors**2) < 1.6


def test_the_calibrations_uncertainty_is_in_the_error_bar_and_in_a_precision():
    options = {"backend": misreading_aer(), "mitigate_readout": True}
    pub = (QuantumCircuit(1), "Z")
    stds = [
        estimate(*pub, default_shots=16_000, seed=seed, **options).data.stds for seed in range(6)
    ]
    each = 0.93**-2 - 1
    assert np.mean(np.square(stds)) == pytest.approx(each / 12_000 + each / 4000, rel=0.15)
    precise = [estimate(*PUB, None, 0.01, seed=seed, **options) for seed in range(4)]
    assert 0.008 < np.mean([each.data.stds for each in precise]) < 0.0115


def test_corrections_agree_with_qiskit_mitigation():
    calibration = ReadoutCalibration(np.arange(3), np.array([2, 5, 3]) * 10**6, 10**8)
    noise = PauliLindbladMap.from_sparse_list(
        [("X", [qubit], -np.log(value) / 2) for qubit, value in enumerate([0.96, 0.9, 0.94])], 3
    )
    ours = calibration.corrections(np.array([[True, False, True]]))[0]
    assert ours == pytest.approx(TREX.calculate_trex_factor(noise, "ZIZ"))


def test_a_calibration_is_reused_until_it_expires(monkeypatch):
    sampler = Watched(FakeManilaV2())
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=512)

    def circuits_sent():
        estimator.run([(ghz(2), "ZZ")]).result()
        return len(sampler.sent[-1][0])

    assert [circuits_sent(), circuits_sent()] == [2, 1]
    monkeypatch.setattr(memory, "CALIBRATION_LIFETIME", 0)
    assert circuits_sent() == 2
