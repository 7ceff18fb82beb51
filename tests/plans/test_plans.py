"""What holds for the plans of every strategy: their fragments and their estimates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import BitArray
from qiskit.quantum_info import SparsePauliOp

from exact import moments, plan_moments
from helpers import as_dict, distributions, draw_counts, hit_counts, hits
from problems import random_ansatz_state, random_observable
from qiskit_derand import plan_measurements
from qiskit_derand.planning.strategies import STRATEGIES


@st.composite
def problems(draw):
    width = draw(st.sampled_from([1, 2, 5, 7, 70]))
    # Mostly Z and I, so that terms share blocks, and the all-Z ones overflow theirs.
    chances = draw(st.sampled_from([[0.25] * 4, [0.48, 0.04, 0.0, 0.48], [0.9, 0.01, 0.01, 0.08]]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    observables = []
    for size in draw(st.lists(st.integers(1, 120), min_size=1, max_size=6)):
        labels = ["".join(row) for row in rng.choice(list("IXYZ"), (size, width), p=chances)]
        observables.append(
            SparsePauliOp(labels, rng.normal(size=size) * 10 ** rng.uniform(-6, 2, size))
        )
    strings = ["".join(row) for row in rng.choice(list("01"), (4, width))]
    reference = draw(st.sampled_from([None, strings[0], dict.fromkeys(strings, 40)]))
    return observables, reference


@given(
    problems(),
    st.sampled_from([*STRATEGIES, "variance", "variance"]),
    st.sampled_from([1, 2, 9, 60, 3000]),
    st.sampled_from([None, None, 1, 4, 30]),
)
def test_fragments_add_up_to_what_is_measured(problem, strategy, shots, max_bases):
    observables, reference = problem
    plan = plan_measurements(
        observables, shots, strategy=strategy, reference=reference, max_bases=max_bases, seed=0
    )
    assert len(set(plan.bases)) == len(plan.bases) <= (max_bases or shots)
    assert min(plan.shots) >= 1
    assert sum(plan.shots) <= shots
    for index, observable in enumerate(observables):
        fragments = plan.fragments(index)
        for basis, fragment in zip(plan.bases, fragments, strict=True):
            assert all(hits(basis, label) for label in fragment.paulis.to_labels())
        wanted, total = as_dict(observable), as_dict(SparsePauliOp.sum(fragments))
        tolerance, left_out = 1e-11 * abs(observable.coeffs).sum(), 0.0
        for label in wanted.keys() | total.keys():
            if label in total:
                assert total[label] == pytest.approx(wanted.get(label, 0), abs=tolerance)
            else:
                left_out += abs(wanted[label])
        assert plan.bias_bounds[index] == pytest.approx(left_out, abs=tolerance)


def test_a_block_too_large_for_a_word_is_split():
    labels = [f"XX{index:08b}".replace("0", "I").replace("1", "Z") for index in range(200)]
    operator = SparsePauliOp([*labels, "ZZ" + "X" * 8], np.linspace(1, 2, 201))
    plan = plan_measurements(operator, 500, reference="0" * 10)
    assert SparsePauliOp.sum(plan.fragments()).equiv(operator)


@pytest.mark.parametrize("strategy", ["variance", "weighted"])
@pytest.mark.parametrize("reference", [None, "00000"])
def test_estimates_scatter_round_the_truth_as_their_error_bars_say(strategy, reference):
    operator, state = random_observable(5, 60, seed=2), random_ansatz_state(5, seed=2)
    plan = plan_measurements(operator, 700, strategy=strategy, reference=reference)
    rng, probabilities = np.random.default_rng(0), distributions(plan, state)
    runs = [plan.estimate(draw_counts(plan, probabilities, rng)) for _ in range(200)]
    evs, stds = np.array(runs)[..., 0].T
    variance = plan_moments(plan, state)[1]
    assert evs.mean() == pytest.approx(moments(operator, state)[0], abs=4 * (variance / 200) ** 0.5)
    assert evs.var() == pytest.approx(variance, rel=0.3)
    assert np.mean(stds**2) == pytest.approx(variance, rel=0.05)


def test_estimate_is_the_sum_of_fragment_means_at_any_width():
    operator = random_observable(140, 12, seed=0, density=0.05) + 3 * SparsePauliOp("I" * 140)
    plan, rng = plan_measurements([operator, 2 * operator], 40), np.random.default_rng(0)
    arrays = [BitArray.from_bool_array(rng.random((n + 1, 140)) < 0.3) for n in plan.shots]
    expected = 0
    for fragment, array in zip(plan.fragments(), arrays, strict=True):
        labels = [
            label.replace("X", "Z").replace("Y", "Z") for label in fragment.paulis.to_labels()
        ]
        expected += array.expectation_values(labels) @ fragment.coeffs.real
    for counts in (arrays, [array.get_counts() for array in arrays]):
        assert plan.estimate(counts)[0] == pytest.approx([expected, 2 * expected])


def test_a_rare_outcome_that_did_not_show_up_still_leaves_an_error_bar():
    evs, stds = plan_measurements("Z", 1000).estimate([{"0": 1000}])
    assert evs[0] == 1
    assert stds[0] == pytest.approx(2**0.5 / 1000, rel=0.01)


def test_tiny_units_and_constants_survive():
    plan = plan_measurements(SparsePauliOp(["X", "Z"], [1e-20, 3e-20]), 100)
    assert hit_counts(plan, ["X", "Z"]) == pytest.approx([25, 75], abs=1)
    constant = plan_measurements(SparsePauliOp("II", 2.5))
    assert as_dict(constant.fragments()[0]) == {"II": 2.5}
    assert constant.estimate([{"01": 1}]) == ([2.5], [0])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([{"00": 5}], "1 sets of counts for 2 bases"),
        ([{"00": 5}, {"000": 5}], "not a bit string for 2 qubits"),
        ([{"00": 5}, {7: 5}], "not a bit string for 2 qubits"),
        ([{"00": 5}, {}], "no shots"),
        ([{"00": 5}, {"00": 0.5}], "whole number"),
        ([{"00": 5}, BitArray.from_samples(["000"], 3)], "3 bits for 2 qubits"),
        ({"00": 5, "11": 5}, "must be a list"),
    ],
)
def test_counts_that_do_not_fit_the_plan_are_refused(counts, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plan_measurements(["XX", "ZZ"], 10).estimate(counts)
