"""Pubs of every shape, and what their results hold."""

import json
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import (
    BackendSamplerV2,
    BaseEstimatorV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import (
    BELL_TEST,
    BELL_VALUE,
    CountingSampler,
    assert_within_error,
    estimate,
    ghz,
    line_device,
    plus,
)
from problems import heisenberg
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.planning.strategies import STRATEGIES

DEVICES = {
    "default": dict,
    "aer sampler": lambda: {"sampler": AerSampler(seed=1)},
    "statevector sampler": lambda: {"sampler": StatevectorSampler(seed=1)},
    "backend sampler": lambda: {"sampler": BackendSamplerV2(backend=AerSimulator())},
    "basic simulator": lambda: {"backend": BasicSimulator()},
    "density matrix": lambda: {"backend": AerSimulator(method="density_matrix")},
    "matrix product": lambda: {"backend": AerSimulator(method="matrix_product_state")},
    "wired": lambda: {"backend": line_device()},
    "no rz or sx": lambda: {"backend": GenericBackendV2(3, ["rx", "ry", "cz"], noise_info=False)},
}


@pytest.mark.parametrize("device", DEVICES)
def test_broadcasting_agrees_with_qiskits_exact_estimator(device):
    circuit = real_amplitudes(3, reps=1, entanglement="full")
    circuit.s(1)
    observables = [[heisenberg(3)], ["IYX"], [{"III": 2.0}], [SparseObservable("+I1")]]
    values = np.random.default_rng(0).uniform(-2, 2, (2, circuit.num_parameters))
    exact = StatevectorEstimator().run([(circuit, observables[:3], values)]).result()[0].data.evs
    projector = SparsePauliOp.from_sparse_observable(observables[3][0].as_paulis())
    last = [Statevector(circuit.assign_parameters(v)).expectation_value(projector) for v in values]
    result = estimate(circuit, observables, values, default_shots=4000, **DEVICES[device]())
    assert result.data.evs.shape == result.data.stds.shape == result.data.shape == (4, 2)
    assert_within_error(result, np.vstack([exact, np.real(last)]))
    assert result.data.stds.max() < 0.1
    assert 7900 <= result.metadata["shots"] <= 8000


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("sampler", [None, AerSampler()])
def test_every_strategy_runs_a_budget_and_a_precision(strategy, sampler):
    options = {"strategy": strategy, "sampler": sampler, "default_shots": 1000}
    budgeted = estimate(ghz(2), BELL_TEST, **options)
    precise = estimate(ghz(2), BELL_TEST, None, 0.02, **options)
    assert budgeted.metadata["shots"] == 1000
    assert 0.01 < precise.data.stds < 0.023
    assert_within_error(budgeted, BELL_VALUE)
    assert_within_error(precise, BELL_VALUE)


def test_zipped_observables_and_empty_arrays():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("a"), 0)
    result = estimate(circuit, ["IZ", "IX", "ZI"], [[np.pi], [np.pi / 2], [1]])
    assert result.data.evs == pytest.approx([-1, 1, 1])
    assert estimate(circuit, "IZ", np.zeros((0, 1))).data.evs.shape == (0,)
    assert len(DerandomizedEstimator().run([]).result()) == 0


def test_metadata_is_plain_data_and_the_precision_has_its_priorities():
    circuit = plus()
    circuit.metadata = {"bond": np.float64(0.7), "handle": object()}
    estimator = DerandomizedEstimator(default_precision=0.1)
    assert isinstance(estimator, BaseEstimatorV2)
    pubs = [EstimatorPub.coerce((circuit, "Z", None, 0.3)), (circuit, "Z")]
    results = [*estimator.run(pubs, precision=0.2).result(), *estimator.run(pubs[1:]).result()]
    metadata = json.loads(json.dumps([result.metadata for result in results]))
    assert [each["target_precision"] for each in metadata] == [0.3, 0.2, 0.1]
    assert metadata[0]["circuit_metadata"] == {"bond": 0.7, "handle": "<object>"}
    assert (metadata[0]["num_bases"], metadata[0]["bias_bound"]) == (1, 0)


@pytest.mark.parametrize(
    ("observable", "value"),
    [("II", 1), (SparsePauliOp("ZI", 0), 0), (SparsePauliOp(["XI"] * 3, [0.1, 0.2, -0.3]), 0)],
)
def test_a_constant_costs_no_shot(observable, value):
    sampler = CountingSampler()
    result = estimate(QuantumCircuit(2, 2), observable, sampler=sampler)
    assert (result.data.evs, result.data.stds, result.metadata["shots"]) == (value, 0, 0)
    assert sampler.jobs == []


def test_values_are_bound_by_name():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(2)
    circuit.rx(b, 0)
    circuit.rx(a, 1)
    for values in ({b: np.pi, a: 0}, {("b", "a"): [np.pi, 0]}):
        assert estimate(circuit, ["IZ", "ZI"], values).data.evs.tolist() == [-1, 1]


def test_unmeasured_terms_are_reported_and_warned_of_once():
    estimator = DerandomizedEstimator(default_shots=2, seed=0)
    pub = (ghz(2), SparsePauliOp(["XX", "YY", "ZZ"], [3, 2, 2.5]))
    with pytest.warns(UserWarning, match="unmeasured"):
        assert estimator.run([pub]).result()[0].metadata["bias_bound"] == 2
    with warnings.catch_warnings(action="error"):
        assert estimator.run([pub]).result()[0].metadata["bias_bound"] == 2
