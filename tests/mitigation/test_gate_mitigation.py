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
from qiskit_derand import MitigationWarning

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
    assert set(about["parts"].values()) <= ({"twin", "zne"} if method is True else {method})
    assert set(about["parts"]) == {"all-Z terms", "other terms"}
    assert {each.metadata["shots"] for each in results} == {16_384}


def test_rows_of_twirls_undo_a_coherent_error_with_a_true_error_bar():
    sampler = AerSampler.from_backend(noisy_aer(0.005, overshoot=0.15))
    options = {"sampler": sampler, "mitigate_gates": "zne", "default_shots": 4000}
    results = [estimate(hopping(1.0), "XX", seed=seed, **options) for seed in range(25)]
    assert_unbiased_and_honest(results, np.sin(1.0))


def mirrored():
    """Far from any Clifford circuit on its way, though it ends in the zero state."""
    half = QuantumCircuit(3)
    for _ in range(3):
        half.ry(0.7, range(3))
        half.cz([0, 1], [1, 2])
        half.rz(0.6, range(3))
        half.barrier()
    return half.compose(half.inverse())


MAGNETISATION = SparsePauliOp(["IIZ", "IZI", "ZII"]) / 3


def test_twins_are_chosen_where_they_feel_the_circuits_noise_and_folding_elsewhere():
    options = {"backend": noisy_aer(0.01), "mitigate_gates": True, "default_shots": 200_000}
    near = estimate(hopping(0.02), HOPPING, **options)
    far = estimate(mirrored(), MAGNETISATION, **options)
    assert near.metadata["mitigation"]["method"] == "twin"
    assert far.metadata["mitigation"]["method"] == "zne"
    assert_within_error(near, exact(hopping(0.02), HOPPING))
    assert_within_error(far, 1)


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


def test_a_clifford_circuit_is_its_own_twin():
    result = estimate(ghz(2), "XX", backend=noisy_aer(0.05), mitigate_gates="twin")
    assert result.metadata["mitigation"]["method"] == "twin"
    assert_within_error(result, 1)


def test_a_forced_twin_that_does_not_exist_is_warned_of():
    with pytest.warns(MitigationWarning, match='"twin" cannot be used .* zne took its place'):
        result = estimate(ghz(2), "XY", backend=noisy_aer(0.05), mitigate_gates="twin")
    assert result.metadata["mitigation"]["method"] == "zne"
    assert_within_error(result, 0)


def test_the_bias_of_a_forced_twin_far_from_the_state_is_found():
    options = {"backend": noisy_aer(), "mitigate_gates": "twin", "default_shots": 200_000}
    with pytest.warns(MitigationWarning, match="may be larger than the error bar"):
        result = estimate(mirrored(), MAGNETISATION, **options)
    error = abs(result.data.evs - 1)
    assert error > 5 * result.data.stds
    assert result.metadata["mitigation"]["bias_estimate"] == pytest.approx(error, rel=0.4)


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
