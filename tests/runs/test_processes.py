"""Forked workers, pickled jobs, and a trap that optimisers fall into."""

import multiprocessing
import pickle
import warnings
from concurrent.futures import CancelledError

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from scipy.optimize import minimize

from helpers import PUB, ghz
from qiskit_derand import DerandomizedEstimator


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(("seed", "distinct"), [(None, 3), (5, 1)])
def test_forked_workers_draw_their_own_shots_unless_seeded(seed, distinct):
    estimator, context = DerandomizedEstimator(seed=seed), multiprocessing.get_context("fork")
    values = context.SimpleQueue()
    DerandomizedEstimator().run([PUB]).result()  # Aer's own thread does not survive a fork

    def work():
        values.put(tuple(estimator.run([(ghz(1), ["Z", "Y"])]).result()[0].data.evs))

    for _ in range(3):
        worker = context.Process(target=work, daemon=True)
        worker.start()
        worker.join(60)
        assert worker.exitcode == 0
    assert len({values.get() for _ in range(3)}) == distinct


def test_a_job_pickles_with_its_result_and_its_record():
    job = DerandomizedEstimator().run([PUB])
    copy = pickle.loads(pickle.dumps(job))
    assert (copy.done(), copy.job_id(), copy.cancel()) == (True, job.job_id(), False)
    assert copy.result()[0].data.evs == job.result()[0].data.evs == copy.record.result()[0].data.evs


def test_a_failed_or_cancelled_job_pickles_as_such():
    failed = DerandomizedEstimator(max_shots=5000).run(
        [(ghz(4), {"IIIZ": 1, "IIZI": 1, "IZII": 1, "ZIII": 1}, None, 0.04)]
    )
    with pytest.raises(ValueError, match="over max_shots"):
        pickle.loads(pickle.dumps(failed)).result()
    cancelled = DerandomizedEstimator(default_shots=10**7).run([PUB])
    assert cancelled.cancel()
    with pytest.raises(CancelledError):
        pickle.loads(pickle.dumps(cancelled)).result()


@pytest.mark.parametrize(("method", "count"), [("SLSQP", 1), ("L-BFGS-B", 1), ("COBYLA", 0)])
def test_finite_differences_of_shot_noise_are_warned_of_once(method, count):
    estimator, ansatz = DerandomizedEstimator(default_shots=200, seed=0), real_amplitudes(2, reps=1)

    def energy(values):
        return float(estimator.run([(ansatz, "ZZ", values)]).result()[0].data.evs)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        minimize(energy, np.full(4, 0.7), method=method, options={"maxiter": 2 if count else 60})
    assert sum("parameter-shift" in str(each.message) for each in caught) == count
