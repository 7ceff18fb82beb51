"""Twins and folding: right values, true error bars, and warnings where they fail."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import CountingSampler, assert_within_error, estimate, ghz
from noisy_devices import (
    HOPPING,
    ONE_PARTICLE,
    assert_unbiased_and_honest,
    exact,
    hopping,
    noisy_aer,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CIRCUIT = hopping(0.4)
VALUE = exact(CIRCUIT, HOPPING)


@pytest.mark.parametrize("method", [True, "twin", "zne"])
@pytest.mark.parametrize("symmetries", [None, ONE_PARTICLE], ids=["", "selected"])
def test_the_value_is_right_and_its_error_bar_true(method, symmetries):
    options = {
        "backend": noisy_aer(misread=0.015),
        "mitigate_gates": method,
        "symmetries": symmetries,
    }
    results = [estimate(CIRCUIT, HOPPING, seed=seed, **options) for seed in range(60)]
    assert_unbiased_and_honest(results, VALUE)
    about = json.loads(json.dumps(results[0].metadata))["mitigation"]
    assert about["unmitigated"] < VALUE - 0.08
    assert about["method"] == method or method is True
    assert {each.metadata["shots"] for each in results} == {16_384}


def test_rows_of_twirls_undo_a_coherent_error_with_a_true_error_bar():
    sampler = AerSampler.from_backend(noisy_aer(0.005, overshoot=0.15))
    options = {"sampler": sampler, "mitigate_gates": "zne", "default_shots": 4000}
    results = [estimate(hopping(1.0), "XX", seed=seed, **options) for seed in range(25)]
    assert_unbiased_and_honest(results, np.sin(1.0))


def test_the_twin_is_chosen_near_its_bit_string_and_folding_far_from_it():
    options = {"backend": noisy_aer(), "mitigate_gates": True, "default_shots": 10**6}
    near, far = (estimate(hopping(angle), HOPPING, **options) for angle in (0.02, 1.4))
    assert near.metadata["mitigation"]["parts"]["all-Z terms"] == "twin"
    assert far.metadata["mitigation"]["method"] == "zne"
    assert_within_error(far, exact(hopping(1.4), HOPPING))


def test_terms_that_cancel_are_extrapolated_all_the_same():
    circuit = (
        QuantumCircuit(4)
        .compose(hopping(0, repeats=1), [0, 1])
        .compose(hopping(0, repeats=5), [2, 3])
    )
    observable = SparsePauliOp(["IIIZ", "IZII"], [1, -1])
    result = estimate(circuit, observable, backend=noisy_aer(0.01), mitigate_gates="zne")
    assert_within_error(result, 0)
    assert result.data.stds < 0.02


def test_a_forced_twin_that_does_not_exist_is_warned_of():
    with pytest.warns(UserWarning, match="twin does not prepare one bit string"):
        result = estimate(ghz(2), "XX", backend=noisy_aer(0.05), mitigate_gates="twin")
    assert result.metadata["mitigation"]["method"] == "zne"
    assert_within_error(result, 1)


def test_a_forced_twin_far_from_the_state_is_warned_of():
    circuit = QuantumCircuit(2)
    for _ in range(3):
        circuit.ry(0.7, 0)
        circuit.cx(1, 0)
        circuit.rz(0.7, 0)
    with pytest.warns(UserWarning, match="far from its Clifford twin"):
        estimate(circuit, "IZ", backend=noisy_aer(), mitigate_gates="twin")


@pytest.mark.parametrize("method", [True, "twin", "zne"])
@pytest.mark.parametrize("fault", [0.5, 0.95])
def test_noise_is_never_divided_by_noise(method, fault):
    with pytest.warns(UserWarning, match="signal") as caught:
        result = estimate(CIRCUIT, HOPPING, backend=noisy_aer(fault), mitigate_gates=method)
    assert abs(result.data.evs) < abs(HOPPING.coeffs).sum()
    assert str(caught[0].message) in result.metadata["mitigation"]["warnings"]


def test_a_value_that_is_truly_zero_brings_no_warning():
    assert_within_error(estimate(CIRCUIT, "XY", backend=noisy_aer(), mitigate_gates="zne"), 0)


def test_without_noise_nothing_is_done_unless_it_is_forced():
    plain, chosen, forced = (
        estimate(CIRCUIT, HOPPING, mitigate_gates=m) for m in (False, True, "zne")
    )
    assert (chosen.data.evs, chosen.metadata["mitigation"]["method"]) == (plain.data.evs, "none")
    assert forced.metadata["mitigation"]["method"] == "zne"
    assert_within_error(forced, VALUE)


@pytest.mark.parametrize("instruction", ["reset", "measure"])
def test_a_circuit_that_cannot_run_backwards_is_refused(instruction):
    circuit, sampler = QuantumCircuit(1, 1), CountingSampler()
    circuit.h(0)
    circuit.reset(0) if instruction == "reset" else circuit.measure(0, 0)
    circuit.h(0)
    with pytest.raises(ValueError, match=f"run backwards, and this one has a {instruction}"):
        estimate(circuit, "Z", sampler=sampler, mitigate_gates=True)
    assert sampler.jobs == []


@pytest.mark.parametrize(
    "options", [{"mitigate_gates": "pec"}, {"mitigate_gates": True, "default_shots": 20}]
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(ValueError, match=r"mitigate_gates|default_shots=20 is too few"):
        estimate(CIRCUIT, HOPPING, backend=noisy_aer(), **options)


@pytest.mark.parametrize("method", [True, "zne"])
def test_a_hundred_qubits(method):
    observable = SparsePauliOp.from_sparse_list(
        [("Z", [q], (-1) ** q / 100) for q in range(100)], 100
    )
    backend = noisy_aer(0.03, gate="cx", method="stabilizer")
    result = estimate(
        hopping(0, pairs=50), observable, backend=backend, mitigate_gates=method, default_shots=300
    )
    assert_within_error(result, 1)
    assert result.metadata["mitigation"]["unmitigated"] < 0.94
