"""What an estimator learns from one call serves the next, as inside an optimiser."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from exact import job_variance, plans_of
from helpers import CountingSampler, ghz
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule


@pytest.mark.parametrize("reference", [None, "0101"])
def test_an_optimiser_step_costs_one_job_and_a_jump_takes_a_new_pilot(reference):
    molecule, sampler = Molecule("H2"), CountingSampler()
    estimator = DerandomizedEstimator(
        sampler=sampler, default_shots=2000, reference=reference, seed=0
    )
    first = 1 if reference else 2

    def jobs_for(values, circuit=molecule.ansatz):
        before = len(sampler.jobs)
        estimator.run([(circuit, molecule.hamiltonian, values)]).result()
        return len(sampler.jobs) - before

    assert [jobs_for([0.05 * step]) for step in range(5)] == [first, 1, 1, 1, 1]
    shifts = np.array([[1.2], [-1.2]])
    assert [jobs_for(shifts), jobs_for(shifts + 0.02)] == [2, 1]
    assert jobs_for(None, ghz(4)) == first


def test_optimiser_steps_meet_a_precision_with_one_plan_and_no_search(monkeypatch):
    molecule, variances, plans = Molecule("LiH"), [], []
    ansatz, operator = molecule.ansatz, molecule.hamiltonian
    for seed in range(6):
        estimator = DerandomizedEstimator(default_precision=0.003, seed=seed)
        rng = np.random.default_rng(seed)
        values = rng.normal(0, 0.01, ansatz.num_parameters)
        estimator.run([(ansatz, operator, values)]).result()
        with monkeypatch.context() as patch:
            patch.delattr("qiskit_derand.planning.variance.search.Search.propose")
            for _ in range(2):
                values = values + rng.normal(0, 0.002, len(values))
                job = estimator.run([(ansatz, operator, values)])
                plans.append(len(plans_of(job)))
                assert all(each.is_final for each in job.record._data.measurements)
                variances.append(job_variance(job, Statevector(ansatz.assign_parameters(values))))
    assert np.sqrt(np.mean(variances)) <= 1.15 * 0.003
    assert np.median(plans) == 1  # only a step whose error came out too large buys more shots


def test_it_adapts_to_a_state_that_has_moved(h2_large):
    operator, ansatz = h2_large[0], Molecule("H2", basis="6-31g").ansatz
    far = np.random.default_rng(0).uniform(-1, 1, ansatz.num_parameters)
    estimator = DerandomizedEstimator(seed=0)
    for values in (0 * far, far, 0 * far, 0 * far + 0.02):
        pub, state = (ansatz, operator, values), Statevector(ansatz.assign_parameters(values))
        fresh = job_variance(DerandomizedEstimator(seed=1).run([pub]), state)
        assert job_variance(estimator.run([pub]), state) < 1.25 * fresh
