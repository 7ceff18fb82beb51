"""The benchmark's exact errors, against brute force, simulated experiments and the paper."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp, random_statevector
from qiskit_aer import AerSimulator
from scipy.optimize import minimize
from scipy.special import softmax

from qiskit_derand import plan_measurements
from qiskit_derand.chemistry import Molecule, run_benchmark
from qiskit_derand.chemistry.benchmark.catalog import METHODS
from qiskit_derand.chemistry.benchmark.derandomized import WeightedStrategy
from qiskit_derand.chemistry.benchmark.grouping import QiskitGrouping
from qiskit_derand.chemistry.benchmark.sampling import measure
from qiskit_derand.chemistry.benchmark.shadows import ClassicalShadow, LocallyBiasedShadow
from qiskit_derand.chemistry.sparse_state import SparseState, parity_signs

STATE = SparseState(3, np.arange(8), random_statevector(8, seed=0).data)
TERMS = {"XIZ": 0.9, "YYI": -0.5, "IZZ": 0.3, "ZZZ": 0.7, "XYZ": -0.2, "IIX": 0.4, "IYI": 0.6}
HAMILTONIAN = SparsePauliOp.from_list([*TERMS.items(), ("III", 5)])


def expectation(operator):
    return STATE.to_statevector().expectation_value(operator).real


def hit_probability(label, probabilities):
    letters = zip(reversed(label), probabilities, strict=True)
    return np.prod([row["ZXY".index(letter)] for letter, row in letters if letter != "I"])


@pytest.mark.parametrize("kind", [ClassicalShadow, LocallyBiasedShadow])
def test_shadow_variance_equals_a_sum_over_all_bases(kind):
    method = kind(HAMILTONIAN, STATE)
    probabilities = method.letter_probabilities
    second_moment = 0
    for basis in itertools.product("XYZ", repeat=3):
        hit = [
            (label, coefficient / hit_probability(label, probabilities))
            for label, coefficient in TERMS.items()
            if all(letter in ("I", chosen) for letter, chosen in zip(label, basis, strict=True))
        ]
        estimate = SparsePauliOp.from_list(hit, num_qubits=3)
        second_moment += hit_probability(basis, probabilities) * expectation(estimate @ estimate)
    variance = second_moment - (expectation(HAMILTONIAN) - 5) ** 2
    assert method.exact_error(10, None) == pytest.approx((np.sqrt(variance / 10), 0))


def test_biased_letters_match_a_general_optimiser():
    def cost(probabilities):
        return sum(a**2 / hit_probability(label, probabilities) for label, a in TERMS.items())

    best = minimize(lambda logits: cost(softmax(logits.reshape(3, 3), axis=1)), np.zeros(9))
    found = LocallyBiasedShadow(HAMILTONIAN, STATE).letter_probabilities
    assert cost(found) == pytest.approx(best.fun, rel=1e-4)


def test_single_shots_follow_the_born_rule():
    shots = 40_000
    x, z = np.full(shots, 0b110), np.full(shots, 0b011)  # The basis XYZ.
    outcomes = measure(STATE, x, z, np.random.default_rng(0))
    labels = ["".join(letters) for letters in itertools.product("IX", "IY", "IZ")]
    expected = [expectation(SparsePauliOp(label)) for label in labels]
    assert parity_signs(np.arange(8), outcomes).mean(axis=1) == pytest.approx(expected, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*unmeasured")
def test_plan_error_includes_the_bias_of_unmeasured_terms():
    method = WeightedStrategy(HAMILTONIAN, STATE)
    plan = plan_measurements(method.terms, shots=2, strategy="weighted")
    fragments = plan.fragments()
    bias = sum(map(expectation, fragments)) - expectation(method.terms)
    variances = [expectation(each @ each) - expectation(each) ** 2 for each in fragments]
    error = np.sqrt(np.divide(variances, plan.shots).sum() + bias**2)
    assert abs(bias) > 0.01
    assert method.exact_error(2, None) == pytest.approx((error, bias))


def test_qiskit_column_is_the_error_of_backend_estimator():
    molecule = Molecule("H2", mapping="parity")
    method = QiskitGrouping(molecule.hamiltonian, molecule.ground_state)
    circuit = QuantumCircuit(molecule.num_qubits)
    circuit.initialize(molecule.ground_state.to_statevector())
    estimator = BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 0})
    runs = 400
    pub = (circuit, method.terms, np.empty((runs, 0)))
    result = estimator.run([pub], precision=0.1).result()[0]
    error = np.sqrt(np.mean((result.data.evs - method.energy) ** 2))
    exact, _ = method.exact_error(result.metadata["shots"] * len(method.groups), None)
    assert error == pytest.approx(exact, rel=3 / np.sqrt(2 * runs))


@pytest.mark.parametrize("method", METHODS)
def test_sampled_errors_agree_with_exact_ones(method):
    runs = 200
    options = {"basis": "sto-3g", "mappings": "bk", "methods": method}
    (exact,) = run_benchmark("H2", **options).rows
    (sampled,) = run_benchmark("H2", sampled_runs=runs, **options).rows
    assert sampled.error == pytest.approx(exact.error, rel=3 / np.sqrt(2 * runs))
    assert sampled.bias == pytest.approx(exact.bias, abs=3 * exact.error / np.sqrt(runs))


def test_comparison_methods_reproduce_the_printed_figures():
    for row in run_benchmark("LiH", methods=["shadow", "biased-shadow", "ldf"]).rows:
        assert row.error == pytest.approx(row.paper_error, rel=0.05)


def test_printed_shadow_errors_of_h2_are_those_of_300_shots():
    few = run_benchmark("H2", methods="shadow", shots=300).rows
    printed = [row.paper_error for row in run_benchmark("H2", methods="shadow").rows]
    assert [row.error for row in few] == pytest.approx(printed, abs=0.01)
