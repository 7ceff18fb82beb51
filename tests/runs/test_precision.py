"""A precision is met, in the observable's unit, without overspending."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector

import problems
from exact import job_variance, plan_error
from hard_cases import HARD_CASES, near_zero_state, repeated
from helpers import estimate, ghz, plus
from qiskit_derand import DerandomizedEstimator, plan_measurements


@pytest.mark.parametrize("chance", [0.0005, 0.005, 0.05])
def test_a_precision_is_met_although_the_pilot_may_miss_a_rare_outcome(chance):
    result = repeated(near_zero_state(chance), "Z", 600, precision=0.003)
    assert np.sqrt(np.mean((result.data.evs - (1 - 2 * chance)) ** 2)) < 1.15 * 0.003


def test_a_precision_is_in_the_observables_own_unit():
    result = estimate(plus(), SparsePauliOp("Z", 100), None, 0.1)
    assert result.data.stds == pytest.approx(0.1, rel=0.05)
    assert 10**6 <= result.metadata["shots"] < 1.1 * 10**6


@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.parametrize("reference", [False, True])
def test_a_precision_is_met_without_overspending(case, reference):
    operator, state = HARD_CASES[case]()
    state.seed(0)
    best = plan_measurements(operator, 30_000, reference=state.sample_counts(50_000))
    target = plan_error(best, operator, state)
    options = {
        "reference": "1" * state.num_qubits if reference else None,
        "default_precision": target,
    }
    pub = (problems.preparing(state), operator)
    jobs = [DerandomizedEstimator(seed=seed, **options).run([pub]) for seed in range(3)]
    assert np.sqrt(np.mean([job_variance(job, state) for job in jobs])) <= 1.15 * target
    assert np.mean([job.result()[0].metadata["shots"] for job in jobs]) <= 1.5 * 30_000


def test_a_precision_holds_where_the_hamiltonian_misjudges_the_rare_outcomes(lih):
    operator, state = lih[0], problems.slightly_excited(lih[1], 0.01)
    pub = (problems.preparing(state), operator, None, 0.003)
    jobs = [DerandomizedEstimator(seed=seed).run([pub]) for seed in range(8)]
    assert np.sqrt(np.mean([job_variance(job, state) for job in jobs])) <= 1.15 * 0.003


def test_a_precision_allows_for_covariances_that_the_model_cannot_see():
    circuit = ghz(8)
    circuit.h(range(8))
    operator = problems.ising(8, 1.0)  # all eight X terms move together
    job = DerandomizedEstimator(seed=0).run([(circuit, operator, None, 0.05)])
    assert 0.04 < job_variance(job, Statevector(circuit)) ** 0.5 < 1.15 * 0.05


def test_observables_share_shots_and_each_meets_the_precision(h2_large):
    operator, state = h2_large
    observables = [
        operator,
        0.3 * problems.heisenberg(8),
        0.5 * operator,
        SparsePauliOp("XXIIIIYY"),
    ]
    circuit = problems.preparing(state)
    job = DerandomizedEstimator(seed=0).run([(circuit, observables, None, 0.01)])
    assert max(job_variance(job, state, index) for index in range(4)) ** 0.5 < 1.15 * 0.01
    apart = sum(estimate(circuit, each, None, 0.01).metadata["shots"] for each in observables)
    assert job.result()[0].metadata["shots"] < 0.9 * apart
