"""Gate mitigation beside the estimator's other features."""

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import CountingSampler, assert_within_error, estimate
from noisy_devices import HOPPING, ONE_PARTICLE, exact, hopping, noisy_aer
from problems import random_observable
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.planning.strategies import STRATEGIES
from qiskit_derand.records.measurement import by_calibration
from qiskit_derand.runs import memory

ANSATZ = hopping(Parameter("t"))
MITIGATED = {"mitigate_gates": True, "symmetries": ONE_PARTICLE}


def shared_shots(job):
    """What a job paid for twins, and for readout calibrations."""
    job.result()
    shared = by_calibration(each for each in job.record._data.measurements if each.is_final)
    readout = sum(each.paid_shots for each in shared.pop(None, []))
    return [sum(each.paid_shots for own in shared.values() for each in own), readout]


@pytest.mark.parametrize("rows", [False, True])
def test_broadcasting_keeps_to_the_budget(rows):
    backend, angles = noisy_aer(misread=0.01), np.array([0.1, 1.2, 3.0])
    device = {"sampler": AerSampler.from_backend(backend)} if rows else {"backend": backend}
    observables = [[HOPPING], [SparsePauliOp("XX")], [SparsePauliOp("II")], [SparsePauliOp("ZI")]]
    result = estimate(ANSATZ, observables, angles[:, None], **device, **MITIGATED)
    assert_within_error(result, [[exact(hopping(a), o) for a in angles] for (o,) in observables])
    assert np.shape(result.metadata["mitigation"]["unmitigated"]) == (4, 3)
    assert 0.98 * 3 * 16_384 < result.metadata["shots"] <= 3 * 16_384


@pytest.mark.parametrize("method", [True, "twin", "zne", False])
def test_a_precision_is_the_true_error(method):
    options = {"backend": noisy_aer(0.03, misread=0.02), **MITIGATED, "mitigate_gates": method}
    results = [estimate(hopping(0.4), HOPPING, None, 0.01, seed=s, **options) for s in range(40)]
    assert 0.008 < np.sqrt(np.mean([each.data.stds**2 for each in results])) < 0.0112
    assert np.std([each.data.evs for each in results]) < 0.0135


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("shots", [200, 8000])
def test_every_strategy_and_small_budgets(strategy, shots):
    options = {"strategy": strategy, "default_shots": shots, **MITIGATED}
    result = estimate(hopping(0.4), HOPPING, backend=noisy_aer(), **options)
    assert_within_error(result, exact(hopping(0.4), HOPPING), largest=5 / shots**0.5)
    assert result.metadata["shots"] == shots


@pytest.mark.filterwarnings("ignore:some terms went unmeasured")
@pytest.mark.parametrize("strategy", ["variance", "weighted"])
@pytest.mark.parametrize("cap", [1, 2, 12])
def test_the_cap_counts_all_circuits_bases(strategy, cap):
    observable, circuit = random_observable(4, 20, 0), hopping(0.4, pairs=2)
    options = {"mitigate_gates": "zne", "max_bases": cap, "strategy": strategy}
    result = estimate(circuit, observable, backend=noisy_aer(), **options)
    assert result.metadata["num_bases"] <= cap
    error = abs(result.data.evs - exact(circuit, observable))
    assert error < 4.5 * result.data.stds + result.metadata["bias_bound"]


def test_max_shots_and_a_dry_run():
    sampler = CountingSampler()
    estimator = DerandomizedEstimator(sampler=sampler, max_shots=20_000, seed=0, **MITIGATED)
    cost = estimator.dry_run([(hopping(0.4), HOPPING)])
    with pytest.raises(ValueError, match="over max_shots"):
        estimator.run([(hopping(0.4), HOPPING)], precision=1e-3)
    assert sampler.jobs == []
    estimator.run([(hopping(0.4), HOPPING)]).result()
    assert cost.jobs == len(sampler.jobs) == 2
    assert cost.shots == pytest.approx(sum(sampler.jobs), rel=0.01)


def test_a_vqe_pays_for_its_twin_and_its_calibration_once(monkeypatch):
    for method, kind in (("twin", 0), ("zne", 1)):
        estimator = DerandomizedEstimator(noisy_aer(misread=0.02), mitigate_gates=method, seed=0)

        def paid(angle, estimator=estimator):
            return shared_shots(estimator.run([(ANSATZ, HOPPING, [angle])]))

        assert paid(0.3)[kind] > 1000
        assert [paid(angle) for angle in (0.35, 0.2, -0.3)] == [[0, 0]] * 3
        assert (paid(3.0)[0] > 0) == (method == "twin")  # another bit string
        with monkeypatch.context() as patch:
            patch.setattr(memory, "CALIBRATION_LIFETIME", 0)
            assert paid(0.3)[kind] > 1000


def test_a_step_near_the_last_takes_one_job():
    sampler = CountingSampler()
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=2000, seed=0, **MITIGATED)
    for angle in (0.3, 0.32, 0.28):
        estimator.run([(ANSATZ, HOPPING, [angle])]).result()
    assert len(sampler.jobs) == 4


def test_a_readout_calibration_gets_the_share_that_it_earns():
    def share(misread):
        estimator = DerandomizedEstimator(noisy_aer(misread=misread), mitigate_readout=True, seed=0)
        return shared_shots(estimator.run([(hopping(1.3), HOPPING)]))[1] / 16_384

    assert share(0.001) < 0.05 < share(0.03) < 0.2
