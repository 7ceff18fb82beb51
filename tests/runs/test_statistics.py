"""Bias and error bars, over repeated runs."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import problems
from exact import grouping_error, job_variance, moments, plan_error, plans_of
from hard_cases import HARD_CASES, near_zero_state, repeated
from helpers import (
    BELL_TEST,
    estimate,
    ghz,
)
from qiskit_derand import DerandomizedEstimator, plan_measurements


def test_error_bars_include_covariances():
    observables = [SparsePauliOp(["ZII", "IZI", "IIZ"]), SparsePauliOp(["ZII", "IZI"], [1, -1])]
    result = estimate(ghz(3), observables, default_shots=10_000)
    assert result.data.stds[0] == pytest.approx(0.03, rel=0.01)
    assert (result.data.evs[1], result.data.stds[1]) == (0, 0)
    assert (result.metadata["shots"], result.metadata["num_bases"]) == (10_000, 1)


@pytest.mark.parametrize("case", HARD_CASES)
def test_it_is_never_a_bad_choice(case):
    operator, state = HARD_CASES[case]()
    weighted = plan_error(plan_measurements(operator, 10_000, strategy="weighted"), operator, state)
    pub = (problems.preparing(state), operator)
    jobs = [DerandomizedEstimator(default_shots=10_000, seed=seed).run([pub]) for seed in range(4)]
    ours = np.sqrt(np.mean([job_variance(job, state) for job in jobs]))
    assert ours <= 1.05 * min(weighted, grouping_error(operator, state, 10_000))


@pytest.mark.parametrize("reference", [None, "1010"])
def test_pilot_and_main_plan_add_up_to_the_observable(h2, reference):
    operator, state = h2
    for precision in (None, 0.01):
        pub = (problems.preparing(state), operator, None, precision)
        plans = plans_of(DerandomizedEstimator(reference=reference, seed=0).run([pub]))
        assert len(plans) == (1 if reference and not precision else 2)
        total = SparsePauliOp.sum([fragment for plan in plans for fragment in plan.fragments()])
        constant = operator[operator.paulis.to_labels().index("IIII")]
        assert total.equiv(operator + (len(plans) - 1) * constant)


@pytest.mark.parametrize(("shots", "low", "high"), [(1000, 0.7, 1.6), (10_000, 0.8, 1.25)])
@pytest.mark.parametrize("reference", [None, "1001"])
def test_unbiased_with_honest_error_bars(h2, reference, shots, low, high):
    operator, state = h2
    result = repeated(
        problems.preparing(state), operator, 500, default_shots=shots, reference=reference
    )
    errors = result.data.evs - moments(operator, state)[0]
    assert abs(errors.mean()) < 4 * errors.std() / 500**0.5
    assert low < np.mean(result.data.stds**2) / np.mean(errors**2) < high


def test_unbiased_on_a_noisy_state():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    result = repeated(
        ghz(2), BELL_TEST, 40, backend=AerSimulator(noise_model=noise), default_shots=1000
    )
    assert result.data.evs.mean() == pytest.approx(
        1.75 * 0.64, abs=4 * result.data.stds.mean() / 40**0.5
    )


def test_rare_outcomes_keep_the_error_bar_honest():
    result = repeated(near_zero_state(0.002), "Z", 2000, default_shots=1000)
    assert result.data.stds.min() > 0
    assert 0.8 < np.mean(result.data.stds**2) / np.mean((result.data.evs - 0.996) ** 2) < 1.25


@pytest.mark.parametrize("precision", [None, 0.01])
@pytest.mark.parametrize("extra", [0, 10])
def test_the_cap_counts_the_pilots_bases_too(h2_large, precision, extra):
    operator, state = h2_large
    cap = len(operator.group_commuting(qubit_wise=True)) + extra
    estimator = DerandomizedEstimator(max_bases=cap, seed=0)
    for _ in range(2):
        metadata = (
            estimator.run([(problems.preparing(state), operator, None, precision)])
            .result()[0]
            .metadata
        )
        assert metadata["num_bases"] <= cap
        assert metadata["bias_bound"] == 0
