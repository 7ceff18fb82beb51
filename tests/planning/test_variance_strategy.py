"""The default strategy's plans, scored exactly."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import problems
from exact import moments, plan_error, plan_moments
from helpers import distributions, draw_counts
from qiskit_derand import plan_measurements


def z_counts(state, shots, seed=0):
    state.seed(seed)
    return state.sample_counts(shots)


def commonest(state):
    return f"{state.probabilities().argmax():0{state.num_qubits}b}"


def test_lih_needs_many_times_fewer_shots_than_with_the_papers_method(lih):
    operator, state = lih
    paper = plan_error(plan_measurements(operator, 1000, strategy="weighted"), *lih)
    hartree_fock = QuantumCircuit(12)
    hartree_fock.x([qubit for qubit, bit in enumerate(commonest(state)[::-1]) if bit == "1"])
    for reference in (z_counts(state, 79), commonest(state), hartree_fock):
        plan = plan_measurements(operator, 921, reference=reference)
        assert (paper / plan_error(plan, *lih)) ** 2 > 6


def test_without_a_reference_it_is_no_worse_than_the_papers_method():
    ratios = []
    for mapping in ("jordan-wigner", "parity", "bravyi-kitaev"):
        problem = problems.molecule_and_state("BeH2", mapping=mapping)
        plans = [plan_measurements(problem[0], 1000, strategy=s) for s in ("variance", "weighted")]
        ratios.append(plan_error(plans[0], *problem) / plan_error(plans[1], *problem))
    assert np.prod(ratios) < 1


def test_a_wrong_reference_adds_no_bias(h2_large):
    operator, state = h2_large[0], problems.random_ansatz_state(8, 0)
    plan = plan_measurements(operator, 3000, reference="10110100")
    assert plan_moments(plan, state)[0] == pytest.approx(moments(operator, state)[0], abs=1e-10)


def test_twenty_shots_a_group_measure_every_term(lih):
    spread = problems.random_observable(9, 300, seed=0)
    spread.coeffs = np.logspace(0, -10, len(spread))
    for operator, reference in ((lih[0], commonest(lih[1])), (spread, "0" * 9), (spread, None)):
        shots = 20 * len(operator.group_commuting(qubit_wise=True))
        assert plan_measurements(operator, shots, reference=reference).bias_bounds[0] == 0


@pytest.mark.parametrize("reference", [None, "0" * 14])
def test_an_all_z_observable_takes_one_basis(reference):
    plan = plan_measurements(problems.maxcut(14)[0], 777, reference=reference)
    assert (plan.bases, plan.shots) == (["Z" * 14], [777])


@pytest.mark.parametrize(("shots", "low", "high"), [(1000, 0.7, 1.6), (10_000, 0.8, 1.25)])
def test_error_bars_are_honest_when_many_bases_have_one_shot(lih, shots, low, high):
    operator, state = lih
    plan = plan_measurements(operator, shots, reference=z_counts(state, 100))
    assert plan.shots.count(1) > 50
    rng, probabilities = np.random.default_rng(0), distributions(plan, state)
    stds = [plan.estimate(draw_counts(plan, probabilities, rng))[1][0] for _ in range(20)]
    assert low < np.mean(np.square(stds)) / plan_error(plan, *lih) ** 2 < high


def test_a_plan_predicts_its_error_and_the_shots_for_a_precision(lih):
    operator, state = lih
    reference = z_counts(state, 2000)
    plan = plan_measurements(operator, 20_000, reference=reference)
    assert plan.predicted_stds[0] == pytest.approx(plan_error(plan, *lih), rel=0.15)
    larger = plan_measurements(operator, plan.shots_for(1.6e-3), reference=reference)
    assert plan_error(larger, *lih) == pytest.approx(1.6e-3, rel=0.15)


def test_a_cap_that_allows_qiskits_groups_measures_every_term(lih):
    operator, state = lih
    groups, reference = len(operator.group_commuting(qubit_wise=True)), commonest(state)
    errors = []
    for cap in (groups, 2 * groups, None):
        plan = plan_measurements(operator, 20_000, reference=reference, max_bases=cap)
        assert len(plan.bases) <= (cap or np.inf)
        assert plan.bias_bounds[0] == 0
        errors.append(plan_error(plan, *lih))
    assert errors[0] < 1.5 * errors[2]
    assert errors[1] < 1.05 * errors[2]


@pytest.mark.parametrize("strategy", ["variance", "weighted"])
def test_too_small_a_cap_keeps_the_heavy_terms_and_reports_the_rest(strategy):
    operator = SparsePauliOp(["XX", "YY", "ZZ"], [3, 0.5, 2])
    plan = plan_measurements(operator, 1000, strategy=strategy, max_bases=2)
    assert dict(zip(plan.bases, plan.shots, strict=True)) == pytest.approx(
        {"XX": 600, "ZZ": 400}, abs=2
    )
    assert plan.bias_bounds[0] == 0.5


def test_plans_do_not_depend_on_the_number_of_threads(lih, monkeypatch):
    plans = []
    for threads in (1, 3):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        plan = plan_measurements(lih[0], 5000, reference=commonest(lih[1]))
        plans.append((plan.bases, plan.shots, plan.predicted_stds.tolist()))
    assert plans[0] == plans[1]


@pytest.mark.parametrize("width", [6, 127])
def test_a_spin_chain_keeps_its_three_obvious_bases(width):
    plan = plan_measurements(problems.heisenberg(width), 9000)
    assert dict(zip(plan.bases, plan.shots, strict=True)) == {p * width: 3000 for p in "XYZ"}
