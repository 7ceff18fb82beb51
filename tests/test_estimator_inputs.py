"""Pubs of every shape, and the inputs that have broken other estimators."""

import json
import warnings

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate, real_amplitudes
from qiskit.primitives import (
    BackendSamplerV2,
    BaseEstimatorV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.primitives.containers import EstimatorPub
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from problems import heisenberg
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.planning.strategies import STRATEGIES
from support import (
    BELL_TEST,
    BELL_VALUE,
    CountingSampler,
    assert_within_error,
    estimate,
    ghz,
    line_device,
    plus,
)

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


@pytest.mark.parametrize(
    ("observable", "value"),
    [
        (SparsePauliOp(["ZY", "ZY", "ZI"], [0.4j, -0.4j, 0.2]), 0.2),
        (SparseObservable("00"), 1),
        ("1I", 0),
        (Pauli("-ZZ"), -1),
        ({Pauli("-IZ"): 2.0, "ZI": 0.5}, -1.5),
        (SparsePauliOp("ZZ", 1e-15), 1e-15),
    ],
)
def test_forms_of_observable_on_the_zero_state(observable, value):
    assert estimate(QuantumCircuit(2), observable).data.evs == pytest.approx(value, abs=1e-25)


def test_error_bars_include_covariances():
    observables = [SparsePauliOp(["ZII", "IZI", "IIZ"]), SparsePauliOp(["ZII", "IZI"], [1, -1])]
    result = estimate(ghz(3), observables, default_shots=10_000)
    assert result.data.stds[0] == pytest.approx(0.03, rel=0.01)
    assert (result.data.evs[1], result.data.stds[1]) == (0, 0)
    assert (result.metadata["shots"], result.metadata["num_bases"]) == (10_000, 1)


@pytest.mark.parametrize("sampler", [None, AerSampler()])
@pytest.mark.parametrize("name", ["c", "meas", "derand"])
def test_registers_and_parameters_do_not_clash(name, sampler):
    circuit = QuantumCircuit(QuantumRegister(2, "derandx"), ClassicalRegister(1, name))
    circuit.rx(Parameter("derand_angle[0]"), 0)
    assert estimate(circuit, "IZ", [np.pi], sampler=sampler).data.evs == -1


@pytest.mark.parametrize("sampler", [None, AerSampler()])
def test_final_measurements_are_removed_and_the_inputs_left_alone(sampler):
    circuit, observable = plus(), SparsePauliOp(["X", "X"], [0.5, 0.5])
    circuit.measure_all()
    before = circuit.copy(), observable.copy()
    assert estimate(circuit, observable, sampler=sampler).data.evs == 1
    assert (circuit, observable) == before


def test_values_are_bound_by_name():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(2)
    circuit.rx(b, 0)
    circuit.rx(a, 1)
    for values in ({b: np.pi, a: 0}, {("b", "a"): [np.pi, 0]}):
        assert estimate(circuit, ["IZ", "ZI"], values).data.evs.tolist() == [-1, 1]


@pytest.mark.parametrize("backend", [None, line_device()])
def test_a_transpiled_circuit_gives_the_logical_value(backend):
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.h(1)
    circuit.cx(0, 2)
    routed = transpile(circuit, line_device(), initial_layout=[4, 2, 0], seed_transpiler=0)
    observable = SparsePauliOp(["IIZ", "IXI", "ZII", "IZI"], [1, 2, 4, 1e-3])
    result = estimate(
        routed, observable.apply_layout(routed.layout), backend=backend, reference="101"
    )
    assert result.data.evs == pytest.approx(-3, abs=1e-3)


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


def wrapped(angle):
    inner = QuantumCircuit(1, name="same")
    inner.ry(angle, 0)
    return inner.to_gate()


@pytest.mark.parametrize(
    "gates",
    [
        [wrapped(0.3), wrapped(2.0)],
        [UnitaryGate(random_unitary(2, seed)) for seed in (1, 2)],
        [PauliEvolutionGate(SparsePauliOp("X", size), 1, label="same") for size in (0.2, 1.2)],
    ],
)
def test_circuits_are_told_apart_by_content(gates):
    estimator, circuit = DerandomizedEstimator(seed=0), QuantumCircuit(1)
    for gate in gates:
        circuit.clear()
        circuit.append(gate, [0])
        result = estimator.run([(circuit, "Z")]).result()[0]
        assert_within_error(result, Statevector(circuit).expectation_value(Pauli("Z")).real)


def test_the_preparation_is_simulated_once_for_pilot_and_all_bases():
    class CountingAer(AerSimulator):
        simulated = 0

        def run(self, circuits, **options):
            CountingAer.simulated += len(circuits)
            return super().run(circuits, **options)

    assert estimate(ghz(2), BELL_TEST, backend=CountingAer()).metadata["num_bases"] >= 3
    assert CountingAer.simulated == 1


def test_unmeasured_terms_are_reported_and_warned_of_once():
    estimator = DerandomizedEstimator(default_shots=2, seed=0)
    pub = (ghz(2), SparsePauliOp(["XX", "YY", "ZZ"], [3, 2, 2.5]))
    with pytest.warns(UserWarning, match="unmeasured"):
        assert estimator.run([pub]).result()[0].metadata["bias_bound"] == 2
    with warnings.catch_warnings(action="error"):
        assert estimator.run([pub]).result()[0].metadata["bias_bound"] == 2


ROTATION = QuantumCircuit(1)
ROTATION.rx(Parameter("a"), 0)


@pytest.mark.parametrize(
    ("pub", "message"),
    [
        ((ghz(2), SparsePauliOp(["XX", "ZZ"], [1, 1j])), "non-Hermitian"),
        ((ghz(2), "Z"), "circuit has 2 and the observable has 1"),
        ((ghz(40), SparseObservable("0" * 40)), "limit .* is 65536"),
        ((plus(), "Z", None, 0), "precision must be positive"),
        ((plus(), "Z", None, np.nan), "precision must be positive"),
        ((plus(), "Z", None, np.inf), "precision must be positive"),
        ((plus(), "Z", None, 1e-3), "over max_shots=100,000"),
        ((plus(), "Z", None, 1e-200), "over max_shots"),
        ((ROTATION, "Z", np.zeros((7, 1))), "114,688 shots"),
        ((ROTATION, "Z", [np.nan]), "NaN or infinite"),
        ((ROTATION, "Z", [1j]), "must be real"),
        ((ROTATION, "Z"), "1 parameters"),
        ((ROTATION, "Z", {"b": 1}), "parameter 'b'"),
        ((ROTATION, ["Z", "X"], np.zeros((3, 1))), "not broadcastable"),
        (plus(), "run takes a list"),
        (("circuit", "Z"), "QuantumCircuit"),
    ],
)
def test_a_bad_pub_is_refused_before_any_pub_spends_a_shot(pub, message):
    sampler = CountingSampler()
    with pytest.raises((ValueError, TypeError), match=message):
        DerandomizedEstimator(sampler=sampler, max_shots=100_000).run([(plus(), "Z"), pub])
    assert sampler.jobs == []


def test_a_cost_that_only_the_pilot_reveals_is_refused_after_it():
    sampler = CountingSampler()
    observable = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(10)], 10)
    job = DerandomizedEstimator(sampler=sampler, max_shots=5000).run(
        [(ghz(10), observable, None, 0.1)]
    )
    with pytest.raises(ValueError, match="over max_shots"):
        job.result()
    assert len(sampler.jobs) == 1
    assert job.record.result(partial=True)[0].metadata["shots"] == sampler.jobs[0] < 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "best"}, "unknown strategy"),
        ({"default_shots": 0}, "default_shots"),
        ({"default_precision": -1}, "default_precision"),
        ({"max_shots": np.nan}, "max_shots"),
        ({"max_bases": 1.5}, "max_bases"),
        ({"mitigate_readout": "yes"}, "mitigate_readout"),
        ({"backend": "aer"}, "BackendV2"),
        ({"backend": AerSampler()}, "sampler="),
        ({"sampler": AerSimulator()}, "BaseSamplerV2"),
        ({"backend": AerSimulator(), "sampler": AerSampler()}, "not both"),
        ({"backend": line_device()}, "6 qubits and the backend only 5"),
        ({"reference": "01"}, "reference has 2 qubits"),
    ],
)
def test_a_bad_option_names_its_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DerandomizedEstimator(**options).run([(ghz(6), "Z" * 6)])
