"""Selecting shots by symmetry, and declarations that are false."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import CountingSampler, assert_within_error, estimate, line_device
from noisy_devices import (
    HOPPING,
    ONE_PARTICLE,
    assert_unbiased_and_honest,
    exact,
    hopping,
    noisy_aer,
)
from qiskit_derand.backends.aer import noiseless
from qiskit_derand.mitigation import measured

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def selected_by_hand(fault):
    """IZ on the density matrix of three noisy gates, given one particle; and how often there is."""
    kept = (1 - fault) ** 3
    chances = kept * DensityMatrix(hopping(0.6)).probabilities() + (1 - kept) / 4
    return (chances[2] - chances[1]) / (chances[1] + chances[2]), chances[1] + chances[2]


def test_shots_that_break_a_symmetry_are_dropped_and_counted():
    value, acceptance = selected_by_hand(0.1)
    result = estimate(hopping(0.6), "IZ", backend=noisy_aer(0.1), symmetries=ONE_PARTICLE)
    about = result.metadata["mitigation"]
    assert_within_error(result, value)
    assert (about["method"], result.metadata["shots"]) == ("select", 16_384)
    assert about["acceptance"] == pytest.approx(acceptance, abs=0.015)
    assert about["unmitigated"] == pytest.approx(0.9**3 * np.cos(0.6), abs=0.03)


@pytest.mark.parametrize("widest", [12, 0], ids=["on all strings", "by sampling"])
def test_readout_error_is_undone_before_selecting(monkeypatch, widest):
    monkeypatch.setattr(measured, "_WIDEST_EXACT_IN_ONE_BASIS", widest)
    options = {"symmetries": ONE_PARTICLE, "mitigate_readout": True, "default_shots": 20_000}
    backend = noisy_aer(0.1, misread=0.07)
    results = [estimate(hopping(0.6), "IZ", backend=backend, seed=s, **options) for s in range(60)]
    assert_unbiased_and_honest(results, selected_by_hand(0.1)[0])


def test_a_parity_also_selects_in_other_bases_that_show_it():
    circuit = hopping(0.6, pairs=2)
    symmetries = [(SparsePauliOp("ZZII"), -1)]
    result = estimate(circuit, "IZXX", backend=noisy_aer(0.1), symmetries=symmetries)
    assert result.metadata["mitigation"]["acceptance"] == pytest.approx(
        selected_by_hand(0.1)[1], abs=0.015
    )
    assert_within_error(result, selected_by_hand(0.1)[0] * 0.9**3 * np.sin(0.6))


def test_without_noise_symmetries_cost_nothing():
    plain, declared = (estimate(hopping(0.6), HOPPING, symmetries=s) for s in (None, ONE_PARTICLE))
    assert (plain.data.evs, plain.data.stds) == (declared.data.evs, declared.data.stds)
    assert "mitigation" not in plain.metadata
    assert declared.metadata["mitigation"]["acceptance"] == 1


@pytest.mark.parametrize("is_logical", [True, False])
def test_either_order_will_do_where_a_layout_only_reorders_the_qubits(is_logical):
    circuit = QuantumCircuit(5).compose(hopping(0.6), [0, 1])
    routed = transpile(circuit, line_device(), initial_layout=[3, 2, 0, 1, 4], optimization_level=0)
    parity, observable = SparsePauliOp("IIIZZ"), SparsePauliOp("IIIIZ").apply_layout(routed.layout)
    symmetries = [(parity if is_logical else parity.apply_layout(routed.layout), -1)]
    result = estimate(routed, observable, backend=noisy_aer(0.1), symmetries=symmetries)
    assert_within_error(result, selected_by_hand(0.1)[0])


def test_the_logical_qubits_will_do_for_a_circuit_with_a_layout():
    routed = transpile(hopping(0.6), line_device(), initial_layout=[3, 2], optimization_level=0)
    observable = SparsePauliOp("IZ").apply_layout(routed.layout)
    result = estimate(routed, observable, backend=noisy_aer(0.1), symmetries=ONE_PARTICLE)
    assert_within_error(result, selected_by_hand(0.1)[0])


@pytest.mark.parametrize(
    "device", [dict, lambda: {"sampler": AerSampler()}, lambda: {"backend": noisy_aer(1e-9)}]
)
def test_a_symmetry_is_dropped_only_for_the_parameter_sets_that_break_it(device):
    circuit = hopping(0.6)
    circuit.rxx(Parameter("shift"), 0, 1)
    circuit.ry(Parameter("tilt"), 1)
    values = [[0, 0], [0.5, 0.8]]
    with pytest.warns(UserWarning, match="symmetry 0 .* does not hold"):
        result = estimate(circuit, HOPPING, values, symmetries=ONE_PARTICLE, **device())
    assert_within_error(result, [exact(circuit.assign_parameters(v), HOPPING) for v in values])


def test_a_near_symmetry_is_kept_only_while_shot_noise_hides_its_shift():
    circuit = hopping(0.6)
    circuit.ry(0.06, 1)
    options = {"backend": noisy_aer(1e-9), "symmetries": ONE_PARTICLE}
    rough = estimate(circuit, "ZI", default_shots=1000, **options)
    assert 0 < rough.metadata["mitigation"]["bias_estimate"] < rough.data.stds / 2
    with pytest.warns(UserWarning, match="does not hold"):
        fine = estimate(circuit, "ZI", default_shots=10**7, **options)
    assert_within_error(fine, exact(circuit, SparsePauliOp("ZI")))


def test_wide_and_dynamic_circuits_are_checked_too():
    number = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(40)], 40)
    wide, observable = hopping(0.6, pairs=20), "I" * 39 + "Z"
    assert estimate(wide, observable, symmetries=[(number, 0)], default_shots=100).metadata["shots"]
    wide.ry(1.0, 7)
    with pytest.warns(UserWarning, match="does not hold"):
        estimate(wide, observable, symmetries=[(number, 0)], default_shots=100)
    dynamic = hopping(1.5)
    dynamic.reset(0)
    with pytest.warns(UserWarning, match="does not hold"):
        estimate(dynamic, "ZI", symmetries=ONE_PARTICLE, default_shots=100)


def test_a_symmetry_that_cannot_be_checked_is_never_trusted_in_silence(monkeypatch):
    monkeypatch.setattr(noiseless, "_WIDEST_WITH_CONTROL", 1)
    circuit = hopping(1.5)
    circuit.reset(0)
    with pytest.warns(UserWarning, match="too large to check the declared symmetries"):
        estimate(circuit, "ZI", backend=noisy_aer(), symmetries=ONE_PARTICLE)


def test_too_few_accepted_shots_are_not_divided_by():
    symmetries = [
        (SparsePauliOp.from_sparse_list([("Z", [q], 1)], 10), (-1) ** q) for q in range(10)
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"backend": noisy_aer(0.6), "symmetries": symmetries, "default_shots": 300}
        result = estimate(hopping(0, pairs=5), "I" * 9 + "Z", **options)
    assert "too few shots kept the symmetries" in str(caught[0].message)
    assert_within_error(result, 0.4**3)


@pytest.mark.parametrize(
    ("symmetries", "message"),
    [
        ([(SparsePauliOp("XX"), 1)], "X or a Y"),
        ([(SparsePauliOp("ZZZ"), 1)], "symmetry has 3 qubits and the circuit 2"),
        ([(SparsePauliOp("ZZ"), np.nan)], "finite"),
        ([(SparsePauliOp("ZZ"), "one")], "finite"),
        ([SparsePauliOp("ZZ")], "pairs"),
        ("ZZ", "pairs"),
    ],
)
def test_a_bad_declaration_names_its_cause(symmetries, message):
    sampler = CountingSampler()
    with pytest.raises((ValueError, TypeError), match=message):
        estimate(efficient_su2(2, reps=0), "ZZ", [0] * 4, sampler=sampler, symmetries=symmetries)
    assert sampler.jobs == []


def test_constants_among_the_observables_and_symmetries():
    symmetries = [*ONE_PARTICLE, (SparsePauliOp("II", 2), 2)]
    result = estimate(QuantumCircuit(2), "II", backend=noisy_aer(), symmetries=symmetries)
    assert (result.data.evs, result.metadata["mitigation"]["unmitigated"]) == (1, 1)
    result = estimate(hopping(0), ["II", "ZZ"], backend=noisy_aer(), symmetries=symmetries)
    assert result.data.evs == pytest.approx([1, -1])
