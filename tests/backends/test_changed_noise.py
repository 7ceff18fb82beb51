"""Nothing that was measured under one noise model is used under another."""

import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import PUB, ghz
from qiskit_derand import DerandomizedEstimator


def misreading(chance, model=None):
    model = model or NoiseModel()
    model.add_readout_error(ReadoutError([[1 - chance, chance], [chance, 1 - chance]]), [0], False)
    return model


def ibms_sampler(backend):
    from qiskit_ibm_runtime import SamplerV2

    return {"sampler": SamplerV2(backend)}


RUNNERS = {
    "backend": lambda backend: {"backend": backend},
    "Aer's sampler": lambda backend: {"sampler": AerSampler.from_backend(backend)},
    "Qiskit's sampler": lambda backend: {"sampler": BackendSamplerV2(backend=backend)},
    "IBM's sampler": ibms_sampler,
}


def value(estimator):
    return estimator.run([(ghz(2), "ZZ")]).result()[0].data.evs


def calibrating(**runner):
    return DerandomizedEstimator(**runner, mitigate_readout=True, default_shots=4000, seed=0)


@pytest.mark.parametrize("is_in_place", [False, True])
@pytest.mark.parametrize("runner", RUNNERS)
def test_a_calibration_does_not_outlive_its_noise(runner, is_in_place):
    backend = AerSimulator(noise_model=misreading(0.2))
    estimator = calibrating(**RUNNERS[runner](backend))
    assert value(estimator) == pytest.approx(1, abs=0.15)
    if is_in_place:
        misreading(0.01, backend.options.noise_model)
    else:
        backend.set_options(noise_model=misreading(0.01))
    assert value(estimator) == pytest.approx(1, abs=0.05)


def test_a_model_in_a_samplers_options_counts_too():
    sampler = AerSampler(options={"run_options": {"noise_model": misreading(0.2)}})
    estimator = calibrating(sampler=sampler)
    value(estimator)
    sampler.options.run_options["noise_model"] = misreading(0.01)
    assert value(estimator) == pytest.approx(1, abs=0.05)


def test_a_result_that_is_collected_after_the_change_is_not_remembered():
    backend = AerSimulator(noise_model=misreading(0.2))
    estimator = calibrating(backend=backend)
    late = estimator.run([(ghz(2), "ZZ")])
    while not late.in_final_state():
        pass
    backend.set_options(noise_model=misreading(0.01))
    estimator.dry_run([PUB])
    late.result()
    assert value(estimator) == pytest.approx(1, abs=0.05)


def test_only_a_change_costs_a_new_pilot():
    backend = GenericBackendV2(2, seed=0)  # it gives itself a noise model at its first run
    estimator = DerandomizedEstimator(backend, default_shots=1000, seed=0)

    def has_a_pilot():
        job = estimator.run([PUB])
        job.result()
        return not all(each.is_final for each in job.record._data.measurements)

    assert [has_a_pilot(), has_a_pilot()] == [True, False]
    backend.set_options(noise_model=misreading(0.01))
    assert [has_a_pilot(), has_a_pilot()] == [True, False]
    backend.options.noise_model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    assert has_a_pilot()
