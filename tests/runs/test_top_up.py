"""A precision where the pilot, or an earlier call, has misjudged the variance."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import estimate, ghz
from qiskit_derand import DerandomizedEstimator, RunRecord
from qiskit_derand.runs.tasks.planners import BlindPlanner


def uniform(width):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    circuit.global_phase = Parameter("unused")
    return circuit


def rarely_all_ones(width, chance):
    circuit = QuantumCircuit(width, global_phase=Parameter("unused"))
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    circuit.cx(0, range(1, width))
    return circuit


def magnetisation(width, field=0.0):
    terms = [("Z", [qubit], 1) for qubit in range(width)] + [("X", [0], field)]
    return SparsePauliOp.from_sparse_list(terms, width)


RARE = {
    "one string of many": (uniform(8), "0" * 8, 1e-3, 2**-8),
    "in the X basis": (rarely_all_ones(8, 0), "+" * 8, 1e-3, 2**-8),
    "beside another basis": (uniform(7), {"0" * 7: 1, "X" * 7: 0.001}, 2e-3, 2**-7 + 0.001),
    "all flip together": (rarely_all_ones(6, 0.003), magnetisation(6), 0.02, 6 * 0.994),
    "and a field": (rarely_all_ones(6, 0.003), magnetisation(6, 0.05), 0.02, 6 * 0.994),
}


@pytest.mark.filterwarnings("ignore:a standard error is over")
@pytest.mark.parametrize("case", RARE)
def test_a_rare_outcome_is_met_to_its_precision(case):
    circuit, observable, precision, value = RARE[case]
    data = estimate(circuit, observable, np.zeros((150, 1)), precision).data
    assert np.sqrt(np.mean((data.evs - value) ** 2)) < 1.3 * precision
    assert data.stds.min() > 0


def test_a_budget_that_saw_no_rare_outcome_still_has_an_error_bar():
    data = estimate(uniform(10), "0" * 10, np.zeros((50, 1)), default_shots=300).data
    assert (data.evs == 0).any()
    assert np.all(abs(data.evs - 2**-10) < 4 * data.stds)


@pytest.fixture
def careless_pilot(monkeypatch):
    """Every pilot claims a sixteenth of the variance that a fair coin has."""

    def learn(planner, *arguments):
        planner._scales /= 16

    monkeypatch.setattr(BlindPlanner, "learn", learn)


@pytest.mark.parametrize("sampler", [None, AerSampler()])
def test_missing_shots_are_bought_and_saved(careless_pilot, sampler, tmp_path):
    job = DerandomizedEstimator(sampler=sampler, seed=0).run([(ghz(1), "Z", None, 0.01)])
    result = job.result()[0]
    assert result.data.stds == pytest.approx(0.01, rel=0.1)
    assert result.metadata["shots"] < 12_000
    job.record.save(tmp_path / "record.json")
    assert RunRecord.load(tmp_path / "record.json").result()[0].data.evs == result.data.evs


@pytest.mark.filterwarnings("ignore:a standard error is over")
def test_buying_more_adds_no_bias(careless_pilot):
    # About two rare outcomes fall into the main round, and the decision hangs on them. Keeping the
    # runs that look precise, and pooling the others, would be off by several standard errors.
    chance, runs = 0.03, 4000
    data = estimate(rarely_all_ones(2, chance), "IZ", np.zeros((runs, 1)), 0.03).data
    assert abs(data.evs.mean() - (1 - 2 * chance)) < 3 * data.evs.std() / runs**0.5


def test_max_shots_stops_the_buying_and_the_miss_is_warned_of(careless_pilot):
    with pytest.warns(UserWarning, match="over 1.5 times the precision"):
        result = estimate(ghz(4), magnetisation(4), None, 0.03, max_shots=5000, default_shots=10)
    assert result.metadata["shots"] <= 5000


@pytest.mark.parametrize("formula", [lambda t, w: t * w, lambda t, w: (t * w).sin() * 2])
def test_what_was_learned_is_not_reused_after_a_small_step_of_a_fast_angle(formula):
    circuit, observable = QuantumCircuit(1), SparsePauliOp(["Z", "X"], [1, 0.01])
    circuit.ry(formula(Parameter("t"), Parameter("w")), 0)
    estimator = DerandomizedEstimator(default_precision=0.004, seed=0)
    estimator.run([(circuit, observable, [0, 300])]).result()
    job = estimator.run([(circuit, observable, [0.004, 300])])
    assert job.result()[0].data.stds < 0.0046
    assert [each.is_final for each in job.record._data.measurements] == [False, True]
